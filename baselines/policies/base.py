"""The base classes of our policies, which have the interface of a Stable-Baselines3 model."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from petrogym.baselines.dp import lookahead
from petrogym.baselines.dp.mesh import Mesh
from petrogym.baselines.dp.value_table import ValueTable
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.prices.base import Located, PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch


class Policy:
    """A rule from month, price and state to an action, for one field."""

    name = "policy"

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.scenario = simulator.scenario
        self.actions = simulator.actions

    @functools.cached_property
    def observation_space(self) -> spaces.Space[Any]:
        return self._simulator.observation_space()

    @functools.cached_property
    def action_space(self) -> spaces.Space[Any]:
        return self._simulator.action_space()

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Choose an action, as a Stable-Baselines3 model does.

        Args:
            observation: One observation, or a batch with one row per episode.
            state: Ignored, as are `episode_start` and `deterministic`.

        Returns:
            The action or the batch of actions, and None in place of a recurrent state.
        """
        batch = self._simulator.decode_observation(observation)
        np.minimum(batch.months, self.scenario.months - 1, out=batch.months)
        actions = self._simulator.action_set.to_actions(self._controls(batch))
        return (actions if np.ndim(observation) == 2 else actions[0]), None

    def __call__(self, observation: ArrayLike) -> Any:
        return self.predict(observation)[0]

    def observe(
        self,
        month: ArrayLike,
        price: ArrayLike,
        state: ArrayLike,
        long_run_price: ArrayLike | None = None,
    ) -> Any:
        """Build the observation that the environment would give. The arguments broadcast.

        Args:
            month: The month, from 0.
            price: The price per Sm³.
            state: The state, such as the Sm³ in each tank, along the last axis.
            long_run_price: The long-run price per Sm³, which two-factor prices need.

        Returns:
            One observation, or a batch of them if an argument is an array.
        """
        reservoir = self._simulator.reservoir
        last = self.scenario.months
        size = len(reservoir.initial)
        states = np.asarray(state, dtype=float)
        if size == 1 and states.shape[-1:] != (1,):
            states = states[..., None]
        if states.shape[-1:] != (size,):
            raise InputError(f"state: give {', '.join(name for name, _ in reservoir.states)}")
        if self._simulator.has_long_run_price == (long_run_price is None):
            problem = "missing; two-factor prices need it"
            if long_run_price is not None:
                problem = "only two-factor prices have one; leave it out"
            raise InputError(problem, key="long_run_price")
        given = month, price, long_run_price
        shape = np.broadcast_shapes(*map(np.shape, given), states.shape[:-1])  # type: ignore[arg-type]
        months = np.full(shape, month).ravel()
        prices = np.full(shape, price, dtype=float).ravel()
        states = np.full((*shape, size), states).reshape(-1, size)
        if not np.isin(months, np.arange(last + 1)).all():
            raise InputError(f"month: must be a whole number from 0 to {last}")
        if not np.isfinite(prices).all():
            raise InputError("price: must be a finite number")
        if not ((states >= 0) & (states <= reservoir.highest * (1 + 1e-9))).all():
            raise InputError(f"state: must be from 0 to {reservoir.highest.tolist()}")
        long_run = None
        if long_run_price is not None:
            long_run = np.full(shape, long_run_price, dtype=float).ravel()
            if not (np.isfinite(long_run) & (long_run > 0)).all():
                raise InputError("must be a positive number", key="long_run_price")
        obs = self._simulator.observe(StateBatch(months.astype(np.int64), prices, states, long_run))
        return obs if shape else obs[0]

    def _controls(self, batch: StateBatch) -> Floats:
        """Return a row of controls, from -1 to 1, for each state of the batch."""
        raise NotImplementedError


class TablePolicy(Policy):
    """The greedy policy for a table of continuation values by month, node and price level."""

    def __init__(
        self, simulator: Simulator, mesh: Mesh, chain: PriceChain, table: Floats | ValueTable
    ) -> None:
        super().__init__(simulator)
        self._mesh = mesh
        self._chain = chain
        self._table = table if isinstance(table, ValueTable) else ValueTable(table)

    def _mesh_spans(self) -> list[tuple[range, Mesh]]:
        """Return each mesh of the table, with the months whose continuation values it holds."""
        return [(range(self._simulator.months), self._mesh)]

    def _controls(self, batch: StateBatch) -> Floats:
        return self._best(batch)[1]

    def _best(self, batch: StateBatch) -> tuple[Floats, Floats]:
        values = np.empty(len(batch.months))
        controls = np.empty((len(values), self._simulator.action_set.width))
        for problem, chosen in self._problems(batch):
            found = values[chosen], controls[chosen]
            lookahead.best_controls(problem, *self._arguments(batch, chosen), *found)
            values[chosen], controls[chosen] = found
        return values, controls

    def _q(self, batch: StateBatch, controls: Floats) -> Floats:
        values = np.empty(len(batch.months))
        for problem, chosen in self._problems(batch):
            found = values[chosen]
            lookahead.q_values(problem, controls[chosen], *self._arguments(batch, chosen), found)
            values[chosen] = found
        return values

    def _problems(self, batch: StateBatch) -> Iterator[tuple[lookahead.Problem, Ints | slice]]:
        """Yield each part of the table that the batch needs, with the states that it serves."""
        for months, table in self._table.segments(batch.months, len(batch.months)):
            chosen: Ints | slice = slice(None)
            if len(months) < self._simulator.months:
                chosen = np.flatnonzero(
                    (batch.months >= months.start) & (batch.months < months.stop)
                )
            yield lookahead.problem_of(self._simulator, self._mesh, table, months.start), chosen

    def _value_at_start(self) -> float:
        initial = self._simulator.reservoir.initial[None].copy()
        long_run = self.scenario.prices.long_run_medians(1)
        start = StateBatch(
            np.zeros(1, np.int64), np.array([self._chain.initial]), initial, long_run
        )
        return float(self._best(start)[0][0])

    def _running(self, observation: ArrayLike) -> tuple[StateBatch, Floats]:
        """Decode observations. The second result is 0 where an episode has ended, and else 1."""
        batch = self._simulator.decode_observation(observation)
        months = self.scenario.months
        running = (batch.months < months).astype(float)
        np.minimum(batch.months, months - 1, out=batch.months)
        return batch, running

    def _arguments(
        self, batch: StateBatch, chosen: Ints | slice
    ) -> tuple[tuple[Ints, Floats, Floats], Located, lookahead.Scratch]:
        months = batch.months[chosen]
        prices = batch.prices[chosen]
        long_run = None if batch.long_run is None else batch.long_run[chosen]
        levels = self._chain.position(months, prices, long_run)
        return (
            (months, prices, batch.states[chosen]),
            levels,
            lookahead.scratch_for(self._simulator),
        )
