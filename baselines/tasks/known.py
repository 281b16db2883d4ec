"""The task of one field whose state is fully observed: a Markov decision process."""

import functools
from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes, grid_size, solver_grid_size
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.baselines.policies.heuristics import AlwaysOpen, tune_constant_rate, tune_threshold
from petrogym.baselines.policies.planners import GreedyOnOpen, Replanning
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.tasks.interface import Task
from petrogym.jit.threads import Progress


class KnownField(Task):
    """Dynamic programming gives the optimal policy of this task."""

    builders = {
        "open": lambda simulator, _: AlwaysOpen(simulator),
        "constant": tune_constant_rate,
        "threshold": tune_threshold,
        "falling-threshold": functools.partial(tune_threshold, falling=True),
        "greedy": GreedyOnOpen,
        "replan": Replanning,
    }
    derived = {"optimal": lambda solution: solution}
    baselines = (*builders, *derived)
    unavailable = dict.fromkeys(["blind", "filter"], "needs a hidden reservoir, as in gas-hidden")

    def solve(
        self, nodes: Nodes = None, tolerance: float | None = None, progress: Progress | None = None
    ) -> Solution:
        return solve_known_field(self.simulator, nodes, tolerance, self.threads, progress)

    def require_nodes(self, nodes: Nodes) -> None:
        grid_size(self.simulator, nodes, 1)

    def has_default_mesh(self, solution: Solution) -> bool:
        default = solver_grid_size(self.simulator, None, solution._chain.levels)
        return (solution.nodes, solution.rows) == default

    def evaluator(
        self, solution: Any, seed: int | None, seeds: list[int], foresight: bool
    ) -> Evaluator:
        return Evaluator(self.simulator, solution, seed, seeds, foresight, self.threads)
