"""The solution of a scenario: its value, policy and plan."""

import functools
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.bounds.certificate import Certificate, prove
from petrogym.baselines.dp.candidate_actions import has_control_grid
from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.lookahead import BLUR
from petrogym.baselines.dp.mesh import Mesh, build_mesh
from petrogym.baselines.dp.mesh_size import checked_tolerance
from petrogym.baselines.optimum.solution_file import read_solution, write_solution
from petrogym.baselines.optimum.switching import (
    Abandonment,
    SwitchingPrices,
    find_switching_prices,
    sample_abandonment,
)
from petrogym.baselines.policies.base import TablePolicy
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.common.plotting import require_figure_path
from petrogym.jit.threads import Progress, thread_count
from petrogym.plans.plan import Plan
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch


class Solution(TablePolicy):
    """What `solve` returns. Every value is in M€ of month 0, like the rewards.

    - `grid_value`: the value function at the start.
    - `value`: under known prices, what `plan` earns; under random ones, `grid_value`.
    - `open_value`: the expected NPV of always taking the highest rate.
    - `plan`: the optimal `Plan` under known prices, and otherwise None.
    - `nodes`, `rows`: the mesh's numbers of total contents, and of splits between two tanks.
    """

    name = "optimal"

    def __init__(
        self, simulator: Simulator, mesh: Mesh, chain: PriceChain, table: Floats, controls: Floats
    ) -> None:
        """`controls` is the plan, with no rows if prices are random."""
        super().__init__(simulator, mesh, chain, table)
        self.nodes, self.rows = mesh.axis1.shape
        self.grid_value = self.value = self._value_at_start()
        self.plan: Plan | None = None
        self._planned = controls
        if len(controls):
            self.plan = Plan.played(simulator, controls, chain.prices[:, 0].copy())
            self.value = self.plan.value
        self.warnings = (self.plan or Plan.played(simulator, 1.0, chain.prices[:, 0])).warnings

    @functools.cached_property
    def open_value(self) -> float:
        return self._simulator.open_value(self.scenario.prices.expected(self.scenario.months))

    def __repr__(self) -> str:
        return f"Solution(value={self.value:.6f}, nodes={self.nodes})"

    @functools.cached_property
    def grid_error(self) -> float:
        """An estimate of the error of `value`: its change on a grid of half the nodes.

        It is at least the distance of `value` from `grid_value`.
        Continuous prices lose half their levels too, and the two changes are added.
        """
        source = self.scenario.prices
        if source.is_exact_chain:
            return self._mesh_error
        fewer = source.coarser().chain(self.scenario.months)
        return self._mesh_error + abs(self._coarse_value(fewer) - self._value_on_half)

    def certify(self, tolerance: float = 1e-6, progress: Progress | None = None) -> Certificate:
        """Prove an upper bound on the optimum, aiming for this relative gap to `value`.

        Where no proof applies, the certificate holds `grid_error` as an estimate.
        """
        found = prove(
            self._simulator, self._chain, self.value, checked_tolerance(tolerance), progress
        )
        if isinstance(found, str):
            return Certificate(self.value, error_estimate=self.grid_error, reason=found)
        return found

    def values(self, observation: ArrayLike) -> Any:
        """V*: the most that the rewards still to come can add up to, in expectation."""
        batch, running = self._running(observation)
        return _as_given(observation, self._best(batch)[0] * running)

    def q_values(self, observation: ArrayLike, action: ArrayLike | None = None) -> Any:
        """Q*: the same after taking `action`; by default, for each of the discrete actions."""
        batch, running = self._running(observation)
        count = len(running)
        if action is None and (every := self._simulator.action_set.choices) is not None:
            values = [self._q(batch, np.tile(row, (count, 1))) for row in every]
            return _as_given(observation, np.column_stack(values) * running[:, None])
        if action is None:
            raise InputError("action: give one, since control is continuous")
        controls = self._simulator.controls(action, count if np.ndim(observation) == 2 else None)
        return _as_given(observation, self._q(batch, controls) * running)

    def regret(self, observation: ArrayLike, action: ArrayLike) -> Any:
        """V* − Q*: what taking `action` loses."""
        return np.maximum(self.values(observation) - self.q_values(observation, action), 0.0)

    def abandonment(self, episodes: int = 1000, seed: int = 0) -> Abandonment:
        """Estimate when the well is abandoned, on the price paths that `evaluate` plays."""
        return sample_abandonment(self, episodes, seed)

    def switching_prices(
        self, months: ArrayLike | None = None, reserves: ArrayLike | None = None
    ) -> SwitchingPrices:
        """The restart and shut-in prices under random prices, with `reserves` Sm³ in the tanks.

        By default: in every month, at four evenly spaced levels from the initial content down.
        """
        return find_switching_prices(self, months, reserves)

    def plot_decisions(self, path: PathLike, *, title: str = "", overwrite: bool = False) -> None:
        """Draw the switching prices and any abandonment, as PNG, PDF or SVG."""
        from petrogym.baselines.optimum.switching_plot import plot_decisions

        require_figure_path(path, overwrite)
        prices = self.switching_prices()
        ends = self.abandonment() if self._simulator.modes.can_abandon else None
        plot_decisions(self.scenario, prices, ends, path, title, overwrite)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a NumPy .npz archive that holds the scenario too, and no pickle."""
        parts = self._simulator, self._mesh, self._chain, self._table, self._planned
        write_solution(path, overwrite, parts)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls(*read_solution(path))

    def _controls(self, batch: StateBatch) -> Floats:
        controls = super()._controls(batch)
        if self.plan is not None:
            # On the plan itself, its polished actions are finer than the mesh's.
            months, prices, states = batch
            reach = BLUR * self._simulator.reservoir.highest
            on_plan = (np.abs(states - self._planned_states[months]) <= reach).all(axis=1)
            planned_prices = self.plan["price"][months]
            scale = (np.abs(planned_prices) + self.scenario.price_scale) ** 2
            on_plan &= np.abs(prices - planned_prices) <= BLUR * scale / self.scenario.price_scale
            controls[on_plan] = self._planned[months[on_plan]]
        return controls

    @functools.cached_property
    def _value_on_half(self) -> float:
        return self._coarse_value(self._chain)

    @property
    def _mesh_error(self) -> float:
        return max(abs(self._value_on_half - self.grid_value), abs(self.grid_value - self.value))

    def _coarse_value(self, chain: PriceChain) -> float:
        simulator, rows = self._simulator, max(self.rows // 2, min(self.rows, 2))
        mesh = build_mesh(simulator, max(self.nodes // 2, 2), rows)
        table = Induction(simulator, mesh).table(chain.prices, chain.transition, thread_count(None))
        return TablePolicy(simulator, mesh, chain, table)._value_at_start()

    @functools.cached_property
    def _planned_states(self) -> Floats:
        return self._simulator.trajectory(self._planned).states

    def _regrets(self, batch: StateBatch, controls: Floats) -> Floats:
        regrets = self._best(batch)[0] - self._q(batch, controls)
        # An action between those of a grid of controls can really gain on them.
        return regrets if has_control_grid(self._simulator) else np.maximum(regrets, 0.0)


def _as_given(observation: ArrayLike, values: Floats) -> Any:
    return values if np.ndim(observation) == 2 else values[0]
