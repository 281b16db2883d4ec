"""What `solve` returns for a portfolio: a policy, its value, and a bound on the optimum."""

import dataclasses
import functools
from typing import Any, NoReturn

import numpy as np

from petrogym.baselines.bounds.certificate import Certificate
from petrogym.baselines.bounds.one_tank import GAP_TIMES_NODES
from petrogym.baselines.dp.lookahead import RESOLUTION
from petrogym.baselines.dp.mesh_size import check_tolerance
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.baselines.portfolio.bound import bound_portfolio, max_nodes
from petrogym.baselines.portfolio.page import portfolio_page, portfolio_summary
from petrogym.baselines.portfolio.policy import MarginalValuePolicy
from petrogym.baselines.portfolio.profile import Profile, profile_of
from petrogym.baselines.portfolio.solution_file import Solved, read_solved, to_text, write_solved
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.common.intervals import Estimate
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult
from petrogym.jit.threads import Progress, thread_count
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.simulator import StateBatch

CAPACITY_PATHS = 2000
NEGLIGIBLE = 1e-7  # of the cash flows; the bound adds about 1e-9 of them for rounding


class PortfolioSolution(MarginalValuePolicy, HtmlResult):
    """The best known policy for a portfolio, with a bracket on the optimum.

    A solution is a policy: call it on an observation, or use `predict`. Every value is an expected
    NPV, in millions of the scenario's currency.

    Attributes:
        is_exact: Whether the capacity can never bind, so that the fields are independent.
        value: If `is_exact`, the sum of the fields' optima. Otherwise it is what the policy earns,
            which under random prices is an estimate from paths that it was not fitted on.
        value_interval: The 95 % interval of that estimate. Otherwise both ends equal `value`.
        nodes: The number of mesh points for each field.
        warnings: What to know before relying on the result.
    """

    plan = None

    def __init__(self, simulator: PortfolioSimulator, solved: Solved, threads: int) -> None:
        multipliers = solved.multipliers
        super().__init__(simulator, simulator.capacity, multipliers, solved.table_nodes, threads)
        self._record(solved)

    def _record(self, solved: Solved) -> None:
        self._solved = solved
        self.is_exact = solved.is_exact
        self.name = "optimal" if solved.is_exact else "solver"
        self.value = solved.value
        self.value_interval = solved.low, solved.high
        self.nodes = solved.nodes
        self.warnings = solved.warnings

    def __repr__(self) -> str:
        bound = "None" if self.upper_bound is None else f"{self.upper_bound:.6f}"
        return f"PortfolioSolution(value={self.value:.6f}, upper_bound={bound})"

    @property
    def upper_bound(self) -> float | None:
        """No policy earns more in expectation. It is None if no proof applies: see `certify`."""
        return self._solved.upper_bound

    @property
    def gap(self) -> float | None:
        """`(upper_bound − value) / |value|`. It is None without a proof, or if `value` is 0."""
        if self.upper_bound is None or abs(self.value) <= self._negligible:
            return None
        return (self.upper_bound - self.value) / abs(self.value)

    @functools.cached_property
    def _negligible(self) -> float:
        """The amount of money that cannot be told from 0."""
        costs = self._simulator.open_value(np.zeros(self.scenario.months))
        return NEGLIGIBLE * (abs(costs) + abs(self.open_value - costs))

    @property
    def capacity_value(self) -> float:
        """An estimate of what one more MSm³ of capacity in every month would add."""
        return self._capacity_value.mean

    @property
    def capacity_value_interval(self) -> tuple[float, float]:
        """The 95 % interval of `capacity_value`, for the sampling of prices and no other error.

        If no prices are sampled, both ends equal `capacity_value`.
        """
        return self._capacity_value.interval

    @functools.cached_property
    def _capacity_value(self) -> Estimate:
        if self.is_exact or not self.scenario.prices.is_random:
            charged = self._multipliers.capacity_value(self._simulator.discount)
            return Estimate(charged, charged, charged)
        # Under random prices the mean charge can be over 10 % off, even with a narrow bracket.
        seeds = episode_seeds(Purpose.SCORING, 0, CAPACITY_PATHS)
        return self._gain_per_capacity(price_paths(self.scenario, seeds))

    @functools.cached_property
    def open_value(self) -> float:
        """The expected NPV if every field always requests its maximum rate."""
        return self._simulator.open_value(self.scenario.prices.expected(self.scenario.months))

    @functools.cached_property
    def grid_error(self) -> float:
        """An estimate of how far `value` can be from the optimum.

        If `is_exact`, it is the sum of the fields' `grid_error`. Otherwise it is the width of the
        bracket. For continuous prices, the bound on their grid takes the place of `upper_bound`.
        """
        if not self.is_exact:
            return max(self._solved.grid_bound - self.value, self.value - self._solved.low)
        given = self._solved.given_nodes, self._solved.tolerance, self._threads
        return sum(solve_known_field(each, *given).grid_error for each in self._simulator.fields)

    @property
    def certificate(self) -> Certificate:
        """The tightest bound so far. `lower_bound` is `value` under known prices, or else None."""
        lower = None if self.scenario.prices.is_random else self.value
        if self.upper_bound is None:
            return Certificate(self.value, None, None, self.grid_error, self._solved.reason, lower)
        return Certificate(self.value, self.upper_bound, self.gap, lower_bound=lower)

    def certify(self, tolerance: float = 1e-6, progress: Progress | None = None) -> Certificate:
        """Prove the upper bound again on finer meshes, which lowers it a little.

        Args:
            tolerance: The share of the bound that the meshes may add, if the limit on work allows.
                It does not narrow the gap that the shared capacity causes.
            progress: A function that is called now and then with the steps done and their total.

        Returns:
            A `Certificate`. Where no proof applies, it holds the reason and an estimate.
        """
        check_tolerance(tolerance)
        if self.upper_bound is not None:
            nodes = min(GAP_TIMES_NODES / tolerance, max_nodes(self._simulator, self._multipliers))
            given = self._multipliers, max(int(nodes), 2), self._threads, progress
            found = bound_portfolio(self._simulator, *given)
            if not isinstance(found, str) and found < self.upper_bound:
                self._solved = dataclasses.replace(self._solved, grid_bound=found)
        return self.certificate

    def profile(self, episodes: int = 1000, seed: int = 0) -> Profile:
        """Find what each field produces and earns in each month under this policy.

        Args:
            episodes: The number of price paths to average over. Known prices need only one.
            seed: Selects the paths. They are those that `evaluate` uses with the same seed.

        Returns:
            A `Profile`, which has `rates`, `to_csv` and `plot`.
        """
        return profile_of(self, self._simulator, episodes, seed)

    def values(self, *_: Any, **__: Any) -> NoReturn:
        """Raise an `InputError`, because V* and Q* of a portfolio are not computed."""
        raise InputError("V* and Q* of a portfolio are unknown; solve one of its scenarios instead")

    q_values = regret = values

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the solution and its scenario to a NumPy .npz archive, without pickle.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_solved(path, overwrite, self._simulator, self._solved)

    @classmethod
    def load(cls, path: PathLike) -> "PortfolioSolution":
        """Read a solution that `save` wrote.

        Args:
            path: The .npz archive.

        Returns:
            The `PortfolioSolution`, with its scenario.
        """
        return cls(*read_solved(path), thread_count(None))

    def _summary(self) -> Page:
        return portfolio_summary(self)

    def _page(self, units: str) -> Page:
        return portfolio_page(self, units)

    def _controls(self, batch: StateBatch) -> Floats:
        controls = super()._controls(batch)
        if len(planned := self._solved.controls):
            # On a field's own plan, its refined actions are finer than the policy's.
            months, prices, states, _ = batch
            planned_prices = self._chain.prices[months, 0]
            scale = self.scenario.price_scale
            margin = RESOLUTION * (np.abs(planned_prices) + scale) ** 2 / scale
            on_plan = (np.abs(prices - planned_prices) <= margin)[:, None] & (
                np.abs(states - self._planned_states[months])
                <= RESOLUTION * self._simulator.reservoir.highest
            )
            controls[on_plan] = planned[months][on_plan]
        return controls

    @functools.cached_property
    def _planned_states(self) -> Floats:
        return self._simulator.trajectory(self._solved.controls).states

    def export(self) -> dict[str, Any]:
        """Return data for JSON, from which `import_solution` rebuilds the solution."""
        return {"archive": to_text(self._simulator, self._solved)}
