"""The values of a policy on one known field."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.dp.grid_warnings import warn_outside_band, warn_outside_prices
from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.values.backup import Mixture
from petrogym.baselines.values.first_months import value_by_enumeration
from petrogym.baselines.values.markov import MarkovPolicy
from petrogym.baselines.values.mesh import mesh_for
from petrogym.baselines.values.table import SINGLE_PRECISION, PolicyTable
from petrogym.common.arrays import Floats, Observations
from petrogym.common.errors import InputError
from petrogym.jit.threads import Progress, part_of
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import StateBatch

QUERIES_AT_ONCE = 16_384
ACCURATE = 5e-5  # A larger relative error of the value is worth more work.
REFINEMENT = 4  # A single state can afford more draws or quadrature points than the table.


class PolicyValues:
    """The true values of a policy, as `policy_values` returns them.

    Every value is in millions of the scenario's currency, discounted to month 0 like the rewards.
    Observations and actions are those of the bare environment, as for a `Solution`.

    Attributes:
        scenario: The scenario.
        warnings: What to know before relying on the result.
    """

    scenario: Scenario
    warnings: tuple[str, ...]

    @property
    def value(self) -> float:
        """The policy's expected NPV."""
        return float(self._at_start()[0])

    @property
    def error(self) -> float:
        """An estimate of the error of `value`. It is not a bound."""
        return float(self._at_start()[1])

    def values(self, observation: ArrayLike) -> Any:
        """Return V, the expected sum of the rewards that the policy is still to earn.

        Args:
            observation: One observation, or a batch with one observation per row.

        Returns:
            A number, or an array of shape (n,) for a batch. It is 0 at the end of an episode.
        """
        return self._values(observation)[0]

    def q_values(self, observation: ArrayLike, action: ArrayLike | None = None) -> Any:
        """Return Q, the expected sum of rewards from taking `action` and then following the policy.

        Args:
            observation: One observation, or a batch with one observation per row.
            action: One action per observation. The default is every discrete action.

        Returns:
            A number, or an array of shape (n,) for a batch. Without `action`, there is a last axis
            with one entry per discrete action.
        """
        return self._q_values(observation, action)[0]

    def values_error(self, observation: ArrayLike) -> Any:
        """Estimate the error of `values`.

        Args:
            observation: As for `values`.

        Returns:
            An estimate for each value. It is infinite for a price outside the price grid.
        """
        return self._values(observation)[1]

    def q_values_error(self, observation: ArrayLike, action: ArrayLike | None = None) -> Any:
        """Estimate the error of `q_values`.

        Args:
            observation: As for `q_values`, and so is `action`.

        Returns:
            An estimate for each value. It is infinite for a price outside the price grid.
        """
        return self._q_values(observation, action)[1]

    def _at_start(self) -> Floats:
        """Return the value and its error. The next two methods have them on their first axis."""
        raise NotImplementedError

    def _values(self, observation: ArrayLike) -> Floats:
        raise NotImplementedError

    def _q_values(self, observation: ArrayLike, action: ArrayLike | None) -> Floats:
        raise NotImplementedError


class FieldValues(PolicyValues):
    """The values on one field. They need no table if neither prices nor actions are random."""

    def __init__(self, policy: MarkovPolicy, nodes: Nodes, progress: Progress | None) -> None:
        self.policy = policy
        self._simulator = simulator = policy.simulator
        self.scenario = simulator.scenario
        self.warnings = policy.warnings
        source = self.scenario.prices
        self._chain = chain = source.chain(simulator.months)
        self._tables = []
        with policy.adapter.playing(1):
            if chain.levels > 1 or not policy.is_certain:
                if simulator.reservoir.physical_size > 2:
                    raise InputError(
                        "with random prices or actions, the three states of this reservoir are "
                        "too many for a table of a policy's values; use evaluate",
                        key="env",
                    )
                self._mesh = mesh = mesh_for(policy, nodes, chain)
                grids = [] if source.is_exact_chain else source.coarser_grids()
                chains = [chain, *(each.chain(simulator.months) for each in grids)]
                for index, each in enumerate(chains):
                    part = part_of(progress, index, 1, len(chains))
                    self._tables.append(PolicyTable(policy, mesh, each, part))
            initial = simulator.reservoir.initial[None].copy()
            prices = np.array([chain.initial])
            start = StateBatch(np.zeros(1, np.int64), prices, initial, source.long_run_medians(1))
            self._first_obs = simulator.observe(start)
            self._start = self._under_policy(start, self._first_obs)[:, 0]
            is_finite = source.is_exact_chain and not (policy.is_sampled or policy.uses_quadrature)
            if self._tables and is_finite and self.error > ACCURATE * abs(self.value):
                self._start = value_by_enumeration(policy, chain, start, self._q)
                self._start[1] = max(self.error, SINGLE_PRECISION * abs(self.value))

    def __repr__(self) -> str:
        return f"PolicyValues(value={self.value:.6f}, error={self.error:.2g})"

    def _at_start(self) -> Floats:
        return self._start

    def _values(self, observation: ArrayLike) -> Floats:
        return self._query(observation, None)

    def _q_values(self, observation: ArrayLike, action: ArrayLike | None) -> Floats:
        count = len(self._simulator.decode_observation(observation).months)
        if action is not None:
            given = count if np.ndim(observation) == 2 else None
            return self._query(observation, self._simulator.controls(action, given))
        if (every := self._simulator.action_set.choices) is None:
            raise InputError("is required, because the actions are continuous", key="action")
        return np.stack([self._query(observation, np.tile(row, (count, 1))) for row in every], -1)

    def _query(self, observation: ArrayLike, controls: Floats | None) -> Floats:
        """Return the values of the controls, or of the policy's own if there are none."""
        batch = self._simulator.decode_observation(observation)
        if self._tables:
            remedy = "values_error and q_values_error estimate by how much"
            warn_outside_band(self._simulator, self._mesh, batch, remedy, stacklevel=4)
            warn_outside_prices(self._simulator, self._chain, batch, stacklevel=4)
        obs = np.atleast_2d(np.asarray(observation, np.float32))
        found = np.zeros((2, len(obs)))
        order = np.argsort(batch.months, kind="stable")
        running = order[batch.months[order] < self._simulator.months]
        if controls is None or not self._tables:
            self.policy.require_unchanged()
        with self.policy.adapter.playing(2):
            for first in range(0, len(running), QUERIES_AT_ONCE):
                rows = running[first : first + QUERIES_AT_ONCE]
                part = _rows(batch, rows)
                if controls is None:
                    found[:, rows] = self._under_policy(part, obs[rows])
                else:
                    found[:, rows] = self._q(part, Mixture.certain(controls[rows]))
        if controls is None:
            found[:, (obs == self._first_obs).all(axis=1)] = self._start[:, None]
        return found if np.ndim(observation) == 2 else found[:, 0]

    def _under_policy(self, batch: StateBatch, obs: Observations) -> Floats:
        mixture = self.policy.mixture(obs, REFINEMENT)
        found = self._q(batch, mixture)
        if self.policy.is_sampled:
            draws = mixture.controls.swapaxes(0, 1)
            values = [self._q(batch, Mixture.certain(each))[0] for each in draws]
            found[1] += 3 * np.std(values, axis=0, ddof=1) / np.sqrt(len(draws))
        return found

    def _q(self, batch: StateBatch, mixture: Mixture) -> Floats:
        if not self._tables:
            return self._play(batch, mixture.controls[:, 0])
        found, *coarser = (table.q_values(batch, mixture) for table in self._tables)
        if coarser:
            found[1] += np.max([np.abs(each[0] - found[0]) for each in coarser], axis=0)
            found[1, self._chain.is_outside(batch.months, batch.prices, batch.long_run)] = np.inf
        return found

    def _play(self, batch: StateBatch, controls: Floats) -> Floats:
        """Apply the controls, and then play the policy until the horizon on the known prices."""
        simulator = self._simulator
        states = batch.states.copy()
        returns = np.zeros(len(states))
        long_run = self.scenario.prices.long_run_medians(simulator.months)
        for month in range(int(batch.months.min()), simulator.months):
            rows = np.flatnonzero(batch.months <= month)
            later = batch.months[rows] < month
            prices = np.where(later, self._chain.prices[month, 0], batch.prices[rows])
            chosen = controls[rows]
            if count := int(later.sum()):
                quoted = None if long_run is None else np.full(count, long_run[month])
                now = StateBatch(np.full(count, month), prices[later], states[rows[later]], quoted)
                chosen[later] = self.policy.mixture(simulator.observe(now)).controls[:, 0]
            states[rows], sold, cost, _ = simulator.advance(month, states[rows], chosen)
            returns[rows] += simulator.discount[month] * (prices * sold - cost)
        returns += simulator.terminal_values(states)
        return np.array([returns, SINGLE_PRECISION * np.abs(returns)])


def _rows(batch: StateBatch, rows: Any) -> StateBatch:
    long_run = None if batch.long_run is None else batch.long_run[rows]
    return StateBatch(batch.months[rows], batch.prices[rows], batch.states[rows], long_run)
