"""The task of a field whose size is hidden: a partially observed Markov decision process."""

from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.hidden.evaluator import HiddenEvaluator
from petrogym.baselines.hidden.heuristics import tune_constant_share, tune_prior_threshold
from petrogym.baselines.hidden.qmdp import BayesFilter
from petrogym.baselines.hidden.solution import HiddenSolution, default_nodes, solve_hidden
from petrogym.baselines.policies.heuristics import AlwaysOpen
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.tasks.interface import Task
from petrogym.jit.threads import Progress
from petrogym.simulation.hidden import HiddenSimulator

NO_OPTIMAL_POLICY = "No optimal policy is known for a hidden reservoir, so this is the filter."


class HiddenField(Task):
    """A Bayesian filter gives a lower bound, and the optimum of a known field an upper bound."""

    simulator: HiddenSimulator
    builders = {
        "open": lambda simulator, _: AlwaysOpen(simulator),
        "constant": lambda simulator, _: tune_constant_share(simulator),
        "threshold": lambda simulator, _: tune_prior_threshold(simulator, falling=False),
        "falling-threshold": lambda simulator, _: tune_prior_threshold(simulator, falling=True),
    }
    derived = {
        "blind": lambda best: BayesFilter(best._simulator, best.known, reads_gauge=False),
        "filter": lambda best: best,
        "optimal": lambda best: best,
    }
    baselines = (*builders, "blind", "filter")
    unavailable = dict.fromkeys(["greedy", "replan"], "needs a known reservoir, and this is hidden")
    notes = {"optimal": [NO_OPTIMAL_POLICY]}
    refusals = {
        "shaping": "shaped rewards would reveal the hidden reservoir; train without them",
        "regret info": "a hidden reservoir has no known optimal action or regret to put in info; "
        "use evaluate for bounds on the regret, or reveal=True for the true values",
        "policy values": "the value of an observation of a hidden reservoir depends on the whole "
        "history; use evaluate, or a known reservoir such as gas-one-tank",
        "backtest": "a backtest needs a known reservoir; use one such as gas-one-tank",
        "data set": "a data set needs a known reservoir; use one such as gas-one-tank",
    }

    def solve(
        self, nodes: Nodes = None, tolerance: float | None = None, progress: Progress | None = None
    ) -> HiddenSolution:
        return solve_hidden(self.simulator, nodes, tolerance, self.threads, progress)

    def has_default_mesh(self, solution: HiddenSolution) -> bool:
        return bool(solution.nodes == default_nodes(self.simulator))

    def evaluator(
        self, solution: Any, seed: int | None, seeds: list[int], foresight: bool
    ) -> Evaluator:
        return HiddenEvaluator(self.simulator, solution, seed, seeds, False, self.threads)
