"""The solution of a scenario: its value, policy and plan."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.bounds.certificate import Certificate, prove, tighter
from petrogym.baselines.dp.candidate_actions import has_control_grid
from petrogym.baselines.dp.grid_warnings import warn_outside_band, warn_outside_prices
from petrogym.baselines.dp.lookahead import RESOLUTION
from petrogym.baselines.dp.mesh import Mesh
from petrogym.baselines.dp.mesh_size import check_tolerance, solver_grid_size
from petrogym.baselines.dp.value_table import ValueTable
from petrogym.baselines.optimum.intrinsic import on_the_curve
from petrogym.baselines.optimum.mesh_error import coarse_values, estimate_mesh_error
from petrogym.baselines.optimum.page import solution_page, solution_summary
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
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult
from petrogym.jit.threads import Progress, thread_count
from petrogym.plans.plan import Plan
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch


class Solution(TablePolicy, HtmlResult):
    """The optimal policy and its value, as `solve` returns them.

    A solution is a policy: call it on an observation, or use `predict`. Every value is in millions
    of the scenario's currency, discounted to month 0 like the rewards.

    Attributes:
        value: Under known prices, the NPV that `plan` earns. Under random prices, `grid_value`,
            or for black oil an estimate of what the policy earns, from seeded simulations.
        grid_value: The value function at the initial state.
        plan: The optimal `Plan` under known prices, and otherwise None.
        nodes: The number of mesh points along the total volume in place.
        rows: The number of mesh points along the second state, or 1 if there is none.
        warnings: What to know before relying on the result.
    """

    name = "optimal"

    def __init__(
        self,
        simulator: Simulator,
        mesh: Mesh,
        chain: PriceChain,
        table: Floats | ValueTable,
        controls: Floats,
    ) -> None:
        """Wrap a solved table. `controls` is the plan, which has no rows if prices are random."""
        super().__init__(simulator, mesh, chain, table)
        self.nodes, self.rows = mesh.axis1.shape
        self.grid_value = self.value = self._value_at_start()
        self.plan: Plan | None = None
        self._planned = controls
        self._certificate: Certificate | None = None
        if len(controls):
            self.plan = Plan.played(simulator, controls, chain.prices[:, 0].copy())
            self.value = self.plan.value
        self.warnings = (self.plan or Plan.played(simulator, 1.0, chain.prices[:, 0])).warnings

    @functools.cached_property
    def open_value(self) -> float:
        """The expected NPV of always producing at the maximum rate."""
        return self._simulator.open_value(self.scenario.prices.expected(self.scenario.months))

    @functools.cached_property
    def intrinsic_value(self) -> float | None:
        """The optimal NPV if prices follow the forward curve, or None if there is no curve.

        It is solved on first use, on the default mesh, or on this solution's if that is finer.
        """
        from petrogym.baselines.optimum.solve import solve_known_field

        if (scenario := on_the_curve(self.scenario)) is None:
            return None
        simulator = Simulator(scenario, self._simulator.actions)
        nodes = self.nodes if self.nodes > solver_grid_size(simulator, None, 1)[0] else None
        return solve_known_field(simulator, nodes, None, thread_count(None)).value

    @property
    def extrinsic_value(self) -> float | None:
        """`value` minus `intrinsic_value`: what reacting to prices adds. None without a curve.

        It has the error of `value`, so it can be slightly negative where the true value is 0.
        """
        return None if self.intrinsic_value is None else self.value - self.intrinsic_value

    def __repr__(self) -> str:
        return f"Solution(value={self.value:.6f}, nodes={self.nodes})"

    @functools.cached_property
    def grid_error(self) -> float:
        """An estimate of the error of `value`: its changes on three coarser meshes, extrapolated.

        It is not a bound, but `docs/explanation/validation.md` shows how often it covers the error.
        It is at least the difference between `value` and `grid_value`. For continuous prices, the
        change from halving the number of price levels is added. Black oil has its own estimate,
        which `docs/explanation/black-oil.md` describes.
        """
        source = self.scenario.prices
        if source.is_exact_chain:
            return self._mesh_error
        own = self._value_on_half(self._chain)
        fewer = (each.chain(self.scenario.months) for each in source.coarser_grids())
        return self._mesh_error + max(abs(self._value_on_half(chain) - own) for chain in fewer)

    @property
    def certificate(self) -> Certificate | None:
        """The tightest bounds that `certify` has found so far, or None before its first call."""
        return self._certificate

    def certify(self, tolerance: float = 1e-6, progress: Progress | None = None) -> Certificate:
        """Prove a lower and an upper bound on the optimum.

        Args:
            tolerance: The relative gap to aim for, between the bounds and from `value`.
            progress: A function that is called now and then with the steps done and their total.

        Returns:
            A `Certificate`. Where no proof applies, it holds `grid_error` as an estimate.

        Example:
            >>> from petrogym.baselines import solve
            >>> solve("gas-one-tank").certify(1e-4).gap < 1e-4
            True
        """
        check_tolerance(tolerance)
        found = prove(self._simulator, self._chain, self.value, tolerance, progress)
        if found.upper_bound is None:
            found = dataclasses.replace(found, error_estimate=self.grid_error)
        self._certificate = tighter(self._certificate, found)
        return found

    def values(self, observation: ArrayLike) -> Any:
        """Return V*, the maximum expected sum of the rewards that are still to come.

        Args:
            observation: One observation, or a batch with one observation per row.

        Returns:
            A number, or an array of shape (n,) for a batch. It is 0 at the end of an episode.
            With two tanks or an aquifer, a state far from those of whole episodes gives a warning.
            So does a price outside the grid of a continuous process.
        """
        batch, running = self._asked(observation)
        return _as_given(observation, self._best(batch)[0] * running)

    def q_values(self, observation: ArrayLike, action: ArrayLike | None = None) -> Any:
        """Return Q*, the expected sum of rewards from taking `action` and then acting optimally.

        Args:
            observation: One observation, or a batch with one observation per row.
            action: One action per observation. The default is every discrete action.

        Returns:
            A number, or an array of shape (n,) for a batch. Without `action`, there is a last axis
            with one entry per discrete action.
        """
        batch, running = self._asked(observation)
        count = len(running)
        if action is None and (every := self._simulator.action_set.choices) is not None:
            values = [self._q(batch, np.tile(row, (count, 1))) for row in every]
            return _as_given(observation, np.column_stack(values) * running[:, None])
        if action is None:
            raise InputError("is required, because the actions are continuous", key="action")
        controls = self._simulator.controls(action, count if np.ndim(observation) == 2 else None)
        return _as_given(observation, self._q(batch, controls) * running)

    def regret(self, observation: ArrayLike, action: ArrayLike) -> Any:
        """Return V* − Q*, the expected loss from taking `action` once.

        Args:
            observation: One observation, or a batch with one observation per row.
            action: One action per observation.

        Returns:
            A number that is at least 0, or an array of shape (n,) for a batch.
        """
        return np.maximum(self.values(observation) - self.q_values(observation, action), 0.0)

    def abandonment(self, episodes: int = 1000, seed: int = 0) -> Abandonment:
        """Estimate when the optimal policy abandons the well.

        Args:
            episodes: The number of price paths.
            seed: Selects the paths. They are those that `evaluate` uses with the same seed.

        Returns:
            An `Abandonment` with the month of each episode, and statistics of these months.
        """
        return sample_abandonment(self, episodes, seed)

    def switching_prices(
        self,
        months: ArrayLike | None = None,
        reserves: ArrayLike | None = None,
        long_run_price: float | None = None,
    ) -> SwitchingPrices:
        """Find the prices at which the well restarts and shuts in, under random prices.

        Args:
            months: The months to examine, counted from 0. The default is every month.
            reserves: The volumes in place to examine, in Sm³. The default is four evenly spaced
                volumes, from the initial one down.
            long_run_price: Under two-factor prices, the long-run price per Sm³ to examine. The
                default is the median of each month.

        Returns:
            `SwitchingPrices`, with one row per month and one column per volume.
        """
        return find_switching_prices(self, months, reserves, long_run_price)

    def plot_decisions(
        self, path: PathLike, *, title: str = "", units: str = "metric", overwrite: bool = False
    ) -> None:
        """Draw the switching prices and, if the well can be abandoned, when that happens.

        Args:
            path: A file name that ends in .png, .pdf or .svg.
            title: Replaces the default title.
            units: "metric" or "field".
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.optimum.switching_plot import plot_decisions

        require_figure_path(path, overwrite)
        prices = self.switching_prices()
        ends = self.abandonment() if self._simulator.modes.can_abandon else None
        plot_decisions(self.scenario, prices, ends, path, title, overwrite, units)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the solution and its scenario to a NumPy .npz archive, without pickle.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        parts = self._simulator, self._mesh, self._chain, self._table, self._planned
        write_solution(path, overwrite, parts)

    @classmethod
    def load(cls, path: PathLike) -> "Solution":
        """Read a solution that `save` wrote.

        Args:
            path: The .npz archive.

        Returns:
            The `Solution`, with its scenario.
        """
        from petrogym.baselines.optimum.adaptive_solution import AdaptiveSolution

        parts, adaptation = read_solution(path)
        if adaptation is None:
            return Solution(*parts)
        solution = AdaptiveSolution(parts[0], adaptation.meshes, *parts[2:], thread_count(None))
        solution._record(adaptation.value, adaptation.grid_error)
        return solution

    def _summary(self) -> Page:
        return solution_summary(self)

    def _page(self, units: str) -> Page:
        return solution_page(self, units)

    def _asked(self, observation: ArrayLike) -> tuple[StateBatch, Floats]:
        """Decode the observations whose values are asked, and warn where the grids fail."""
        batch, running = self._running(observation)
        asked = batch._replace(months=np.where(running, batch.months, self.scenario.months))
        remedy = "estimate it by playing episodes from that state"
        warn_outside_band(self._simulator, self._mesh, asked, remedy, stacklevel=3)
        warn_outside_prices(self._simulator, self._chain, asked, stacklevel=3)
        return batch, running

    def _controls(self, batch: StateBatch) -> Floats:
        controls = super()._controls(batch)
        if self.plan is not None:
            # On the plan itself, its refined actions are finer than the mesh's.
            months, prices, states, _ = batch
            margin = RESOLUTION * self._simulator.reservoir.highest
            on_plan = (np.abs(states - self._planned_states[months]) <= margin).all(axis=1)
            planned_prices = self.plan["price"][months]
            scale = (np.abs(planned_prices) + self.scenario.price_scale) ** 2
            on_plan &= (
                np.abs(prices - planned_prices) <= RESOLUTION * scale / self.scenario.price_scale
            )
            controls[on_plan] = self._planned[months[on_plan]]
        return controls

    @functools.cached_property
    def _mesh_error(self) -> float:
        if self._simulator.reservoir.physical_size == 3:
            change = abs(self._value_on_half(self._chain) - self.value)
        else:
            change = estimate_mesh_error(self._simulator, self._mesh, self._chain, self.value)
        return max(change, abs(self.grid_value - self.value))

    def _value_on_half(self, chain: PriceChain) -> float:
        return next(coarse_values(self._simulator, self._mesh, chain, (0.5,)))

    @functools.cached_property
    def _planned_states(self) -> Floats:
        return self._simulator.trajectory(self._planned).states

    def _regrets(self, batch: StateBatch, controls: Floats) -> Floats:
        regrets = self._best(batch)[0] - self._q(batch, controls)
        # An action that lies between the points of a control grid can beat all of them.
        return regrets if has_control_grid(self._simulator) else np.maximum(regrets, 0.0)


def _as_given(observation: ArrayLike, values: Floats) -> Any:
    return values if np.ndim(observation) == 2 else values[0]
