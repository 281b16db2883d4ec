"""A solution whose mesh follows the states that good policies visit."""

from collections.abc import Iterator, Sequence

import numpy as np

from petrogym.baselines.dp import lookahead
from petrogym.baselines.dp.candidate_actions import has_control_grid
from petrogym.baselines.dp.control_search import refine_controls
from petrogym.baselines.dp.mesh import Mesh
from petrogym.baselines.dp.value_table import ValueTable
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solution_file import Adaptation, write_solution
from petrogym.common.arrays import Floats, Ints
from petrogym.common.files import PathLike
from petrogym.jit.threads import run_together
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch

THREAD_STATES = 100  # a thread with fewer states costs more than it saves


class AdaptiveSolution(Solution):
    """A `Solution` with a mesh for each month, whose policy refines the best candidate action.

    `value` and `grid_error` come from simulations, which `_record` stores.
    """

    def __init__(
        self,
        simulator: Simulator,
        meshes: Sequence[Mesh],
        chain: PriceChain,
        table: Floats | ValueTable,
        controls: Floats,
        threads: int,
    ) -> None:
        self._meshes = meshes
        self._threads = threads
        super().__init__(simulator, meshes[0], chain, table, controls)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        parts = self._simulator, self._mesh, self._chain, self._table, self._planned
        adaptation = Adaptation(self._meshes, self.value, self.grid_error)
        write_solution(path, overwrite, parts, adaptation)

    def _record(self, value: float, grid_error: float) -> None:
        if self.plan is None:
            self.value = value
        self.grid_error = grid_error

    @property
    def _mesh_error(self) -> float:
        return self.grid_error

    def _mesh_spans(self) -> list[tuple[range, Mesh]]:
        return [(range(month, month + 1), mesh) for month, mesh in enumerate(self._meshes)]

    def _best(self, batch: StateBatch) -> tuple[Floats, Floats]:
        values = np.empty(len(batch.months))
        controls = np.empty((len(values), self._simulator.action_set.width))

        def job(problem: lookahead.Problem, chosen: Ints) -> Iterator[None]:
            arguments = self._arguments(batch, chosen)
            found = values[chosen], controls[chosen]
            lookahead.best_controls(problem, *arguments, *found)
            if has_control_grid(self._simulator):
                refine_controls(problem, *arguments, *found)
            values[chosen], controls[chosen] = found
            yield

        for problem, chosen in self._problems(batch):
            threads = max(min(self._threads, len(chosen) // THREAD_STATES), 1)
            run_together([job(problem, part) for part in np.array_split(chosen, threads)])
        return values, controls

    def _problems(self, batch: StateBatch) -> Iterator[tuple[lookahead.Problem, Ints]]:
        """Yield the problem of each month in the batch, and the indices of its states."""
        for held, table in self._table.segments(batch.months, len(batch.months)):
            problem = lookahead.problem_of(self._simulator, self._mesh, table, held.start)
            for month in filter(held.__contains__, np.unique(batch.months).tolist()):
                chosen = np.flatnonzero(batch.months == month)
                yield problem._replace(mesh=self._meshes[month]), chosen
