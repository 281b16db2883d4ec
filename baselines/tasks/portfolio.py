"""The task of a portfolio: several fields that share a price and a pipeline."""

import functools
from collections.abc import Mapping
from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.policies.heuristics import AlwaysOpen
from petrogym.baselines.portfolio import heuristics
from petrogym.baselines.portfolio.evaluator import (
    UNTRACED,
    PortfolioEvaluator,
    SharedCapacityEvaluator,
)
from petrogym.baselines.portfolio.solution import PortfolioSolution
from petrogym.baselines.portfolio.solve import checked_nodes, import_solution, solve_portfolio
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.tasks.interface import Task
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.jit.threads import Progress
from petrogym.simulation.portfolio import PortfolioSimulator

NO_REFERENCE = (
    "resampled history has no solver's policy to score a shared capacity against; use a price "
    "process or known prices"
)


class Portfolio(Task):
    """The solver's policy gives a lower bound, and a Lagrangian relaxation an upper bound."""

    simulator: PortfolioSimulator
    builders = {
        "open": lambda simulator, _: AlwaysOpen(simulator),
        "threshold": heuristics.tune_common_threshold,
        "falling-threshold": functools.partial(heuristics.tune_common_threshold, falling=True),
        "pro-rata": heuristics.tune_pro_rata,
        "cheapest-first": heuristics.tune_cheapest_first,
        "own-optimal": heuristics.own_optimal,
    }
    derived = {"solver": lambda best: best, "optimal": lambda best: best}
    baselines = (*builders, "solver")
    unavailable = dict.fromkeys(
        ["constant", "greedy", "replan", "blind", "filter"],
        "needs a single field, and a portfolio has several",
    )
    refusals = {
        "maps": UNTRACED,
        "policy values": "a portfolio has too many states for a table of values; use evaluate",
        "dqn": "DQN needs a short list of actions, and a portfolio has a continuous rate for each "
        "field; use ppo or sac",
        "shaping": "shaped rewards need a table of values, and a portfolio has too many states for "
        "one; train without them",
        "regret info": "a portfolio has no table of optimal values to take a step's regret from; "
        "use evaluate, or solve(env) for the solver's actions",
    }
    shares_solution = True

    def __init__(self, simulator: PortfolioSimulator, threads: int) -> None:
        super().__init__(simulator, threads)
        self._is_limited = simulator.scenario.capacity is not None

    def solve(
        self, nodes: Nodes = None, tolerance: float | None = None, progress: Progress | None = None
    ) -> PortfolioSolution:
        return solve_portfolio(self.simulator, nodes, tolerance, self.threads, progress)

    def has_default_mesh(self, solution: PortfolioSolution) -> bool:
        return solution._solved.given_nodes is None

    def require_nodes(self, nodes: Nodes) -> None:
        checked_nodes(self.simulator, nodes)

    def reference(self, given: Any = None, nodes: Nodes = None, certify: bool = False) -> Any:
        if self._is_limited and not self.scenario.prices.has_optimum:
            raise InputError(NO_REFERENCE, key="prices")
        return super().reference(given, nodes, certify)

    def evaluator(
        self, solution: Any, seed: int | None, seeds: list[int], foresight: bool
    ) -> Evaluator:
        kind = SharedCapacityEvaluator if self._is_limited else PortfolioEvaluator
        return kind(self.simulator, solution, seed, seeds, foresight, self.threads)

    def load_solution(self, path: PathLike) -> PortfolioSolution:
        return PortfolioSolution.load(path)

    def export_solution(self, solution: PortfolioSolution) -> dict[str, Any]:
        return solution.export()

    def import_solution(self, data: Mapping[str, Any]) -> PortfolioSolution:
        return import_solution(self.simulator, data, self.threads)
