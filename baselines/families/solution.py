"""The solution of a family: the optimal policy of whichever field is played."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.dp.mesh_size import Nodes, solver_grid_size
from petrogym.baselines.families.fieldwise import FieldwisePolicy
from petrogym.baselines.families.page import family_page, family_summary
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.common.errors import InputError
from petrogym.common.intervals import Estimate, estimate
from petrogym.families.scenario import FamilyScenario
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult
from petrogym.jit.progress import progress_lines
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.simulator import Simulator

USUAL_FIELDS = 200  # A larger split is represented by its first fields.
CHECKED_FIELDS = 8  # Estimating the grid error of a field takes longer than solving it.
MAX_COLUMNS = 600  # the default under random prices, so that 200 fields take under a minute
WHOLE_BYTES = 320 * 2**20  # Up to this size, a field that is being scored has its whole table.
ONE_FIELD = "applies to one field, not to a family; use solve(env).field(i)"


class FieldOptimum(NamedTuple):
    """What is kept of a solved field. Money is in millions."""

    value: float
    open_value: float
    nodes: int
    warnings: tuple[str, ...]


class FamilySolution(FieldwisePolicy, HtmlResult):
    """The optimal policy of each field of a family, as `solve` returns it.

    It reads the field from the context in the observation, and solves that field when it first
    meets it. The figures below are computed on first use, from the first 200 fields of the split.
    Under random prices, a field's default mesh has at most 600 nodes. While it plays a vector
    environment, the solution holds about 20 MB for each different field.

    Attributes:
        scenario: The family.
        tolerance: The `tolerance` of each solve, if one was given.
    """

    scenario: FamilyScenario
    certificate = None

    def __init__(
        self, simulator: FamilySimulator, nodes: Nodes, tolerance: float | None, threads: int
    ) -> None:
        build = functools.partial(_solve_field, nodes=nodes, tolerance=tolerance, threads=threads)
        super().__init__(simulator, "optimal", build)
        self.tolerance = tolerance
        self._nodes = nodes
        self._threads = threads
        self._optima: dict[Scenario, FieldOptimum] = {}
        self._errors: dict[Scenario, float] = {}

    def __repr__(self) -> str:
        family = self._simulator.scenario
        return f"FamilySolution(split={family.split!r}, fields={family.fields})"

    @property
    def value(self) -> float:
        """The mean of the fields' optima. Without context, it is an upper bound on the optimum."""
        return self._estimate.mean

    @property
    def value_interval(self) -> tuple[float, float]:
        """The 95 % interval of `value` as an estimate of the mean over the whole distribution."""
        return self._estimate.interval

    @property
    def open_value(self) -> float:
        """The mean expected NPV of always producing at the maximum rate."""
        return float(np.mean([each.open_value for each in self._surveyed()]))

    @property
    def nodes(self) -> int:
        """The number of mesh points of the first field."""
        return self._optimum_of(self._simulator.field(0)).nodes

    @property
    def grid_error(self) -> float:
        """An estimate of the error of `value`, from the relative errors of the first 8 fields."""
        sizes = [abs(each.value) for each in self._surveyed()]
        fields = map(self._simulator.field, range(min(len(sizes), CHECKED_FIELDS)))
        return self._relative_error(list(fields)) * float(np.mean(sizes))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the first field that has any, and how many fields have some."""
        warned = [(i, each.warnings) for i, each in enumerate(self._surveyed()) if each.warnings]
        if not warned:
            return ()
        index, texts = warned[0]
        others = f" ({len(warned)} fields have warnings)" * (len(warned) > 1)
        return tuple(f"field {index}: {text}{others}" for text in texts)

    def rows(self, progress: Progress | None = None) -> list[dict[str, Any]]:
        """Tabulate the first 200 fields.

        Args:
            progress: A function that is called with the fields solved and their total.

        Returns:
            One row per field: its number, its parameters, its `optimal` value and that of `open`.
        """
        parameters = self._simulator.scenario.parameters
        return [
            {"field": index, **parameters(index), "optimal": each.value, "open": each.open_value}
            for index, each in enumerate(self._surveyed(progress))
        ]

    def values(self, observation: ArrayLike) -> Any:
        """Return V* of each observation, in its own field. See `Solution.values`."""
        return self._by_field(observation, lambda best, obs, _: best.values(obs))

    def q_values(self, observation: ArrayLike, action: ArrayLike | None = None) -> Any:
        """Return Q* of each observation, in its own field. See `Solution.q_values`."""
        if action is None:
            return self._by_field(observation, lambda best, obs, _: best.q_values(obs))
        is_batch = np.ndim(observation) == 2
        self._simulator.controls(action, len(self._checked(observation)) if is_batch else None)
        actions = np.asarray(action if is_batch else [action])
        return self._by_field(
            observation, lambda best, obs, rows: best.q_values(obs, actions[rows])
        )

    def regret(self, observation: ArrayLike, action: ArrayLike) -> Any:
        """Return V* − Q* of each observation, in its own field. See `Solution.regret`."""
        return np.maximum(self.values(observation) - self.q_values(observation, action), 0.0)

    def certify(self, *_: Any, **__: Any) -> Any:
        """Refuse, because a proof is made for one field."""
        raise InputError(ONE_FIELD, key="certify")

    def save(self, *_: Any, **__: Any) -> None:
        """Refuse, because a file holds the table of one field."""
        raise InputError(ONE_FIELD, key="save")

    def _summary(self) -> Page:
        return family_summary(self)

    def _page(self, units: str) -> Page:
        return family_page(self)

    def _solve(self, field: Simulator, whole_bytes: int = 0, checked: bool = False) -> Solution:
        """Solve a field and keep only its figures. `checked` adds its grid error to them."""
        best: Solution = self._kept.get(field.scenario) or _solve_field(
            field, self._nodes, self.tolerance, self._threads, whole_bytes
        )
        figures = FieldOptimum(best.value, best.open_value, best.nodes, tuple(best.warnings))
        self._optima[field.scenario] = figures
        if checked and field.scenario not in self._errors:
            self._errors[field.scenario] = best.grid_error
        return best

    def _optimum_of(self, field: Simulator) -> FieldOptimum:
        if field.scenario not in self._optima:
            self._solve(field)
        return self._optima[field.scenario]

    def _relative_error(self, fields: list[Simulator]) -> float:
        """Return the sum of these fields' grid errors, as a share of the sum of their values."""
        for field in fields:
            if field.scenario not in self._errors:
                self._solve(field, checked=True)
        size = sum(abs(self._optima[field.scenario].value) for field in fields)
        return sum(self._errors[field.scenario] for field in fields) / size if size else 0.0

    def _surveyed(self, progress: Progress | None = None) -> list[FieldOptimum]:
        if "_survey" not in vars(self):
            count = min(self._simulator.scenario.fields, USUAL_FIELDS)
            progress = progress or progress_lines("Solving fields")
            optima = []
            for index in range(count):
                optima.append(self._optimum_of(self._simulator.field(index)))
                progress(index + 1, count)
            self._survey = optima
        return self._survey

    @property
    def _estimate(self) -> Estimate:
        return estimate(np.array([each.value for each in self._surveyed()]))


def _solve_field(
    field: Simulator, nodes: Nodes, tolerance: float | None, threads: int, whole_bytes: int = 0
) -> Solution:
    if nodes is None and tolerance is None and field.scenario.prices.is_random:
        levels = field.scenario.prices.chain(field.months).levels
        columns, rows = solver_grid_size(field, None, levels)
        nodes = MAX_COLUMNS if rows == 1 and columns > MAX_COLUMNS else None
    return solve_known_field(field, nodes, tolerance, threads, None, whole_bytes)
