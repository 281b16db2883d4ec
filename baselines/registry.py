"""The baselines, by name."""

import functools
from collections.abc import Callable
from typing import Any, cast

from petrogym.baselines.hidden.heuristics import tune_constant_share, tune_prior_threshold
from petrogym.baselines.hidden.qmdp import BayesFilter
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.policies.heuristics import AlwaysOpen, tune_constant_rate, tune_threshold
from petrogym.baselines.policies.planners import GreedyOnOpen, Replanning
from petrogym.baselines.solver import solve
from petrogym.catalog import load_problem
from petrogym.common.errors import InputError, suggestion
from petrogym.jit.threads import thread_count
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.hidden import HiddenGasScenario
from petrogym.simulation.hidden import HiddenSimulator, simulator_for
from petrogym.simulation.simulator import Simulator

_BUILDERS: dict[str, Callable[[Simulator, int], Policy]] = {
    "open": lambda simulator, _: AlwaysOpen(simulator),
    "constant": tune_constant_rate,
    "threshold": tune_threshold,
    "falling-threshold": functools.partial(tune_threshold, falling=True),
    "greedy": GreedyOnOpen,
    "replan": Replanning,
    "optimal": lambda simulator, threads: solve(
        simulator.scenario, actions=simulator.actions, threads=threads
    ),
}
BASELINES = tuple(_BUILDERS)
NEED_A_PROCESS = ("greedy", "replan", "optimal")
ONLY_IF_HIDDEN = ("blind", "filter")
HIDDEN_BASELINES = ("open", "constant", "threshold", "falling-threshold", *ONLY_IF_HIDDEN)


def obstacle(name: str, scenario: Scenario) -> str | None:
    """Why a baseline does not fit a scenario's reservoir, if it does not."""
    if not isinstance(scenario, HiddenGasScenario):
        return "needs a hidden reservoir, as in gas-hidden" if name in ONLY_IF_HIDDEN else None
    return "needs a known reservoir, and this is hidden" if name in ("greedy", "replan") else None


def require_baseline(name: str, scenario: Scenario) -> None:
    if name not in (*BASELINES, *ONLY_IF_HIDDEN):
        names = HIDDEN_BASELINES if isinstance(scenario, HiddenGasScenario) else BASELINES
        raise InputError(f"policy: {name!r} is not a baseline; {suggestion(name, names)}")
    if reason := obstacle(name, scenario):
        raise InputError(f"policy: {name} {reason}; use another baseline")


def baseline(
    name: str, source: Any, *, actions: int | None = None, threads: int | None = None
) -> Policy:
    """One of `BASELINES` or `HIDDEN_BASELINES`, made for an environment or a scenario."""
    scenario, actions = load_problem(source, actions)
    require_baseline(name, scenario)
    simulator, threads = simulator_for(scenario, actions), thread_count(threads)
    if isinstance(simulator, HiddenSimulator) and name != "open":
        if name == "constant":
            return tune_constant_share(simulator)
        if name.endswith("threshold"):
            return tune_prior_threshold(simulator, falling=name != "threshold")
        return from_solution(name, _BUILDERS["optimal"](simulator, threads))
    return _BUILDERS[name](simulator, threads)


def from_solution(name: str, solution: Any) -> Policy:
    """The baseline "optimal", "filter" or "blind", from what `solve` returned."""
    if name == "blind":
        return BayesFilter(solution._simulator, solution.known, reads_gauge=False)
    return cast(Policy, solution)
