"""The baselines, by name."""

import functools
from collections.abc import Callable
from typing import Any

from petrogym.baselines.planners import GreedyOnOpen, Replanning
from petrogym.baselines.policy import Policy
from petrogym.baselines.rules import AlwaysOpen, tune_constant_rate, tune_threshold
from petrogym.baselines.solver import solve
from petrogym.baselines.threads import thread_count
from petrogym.catalog import load_problem
from petrogym.errors import InputError, suggestion
from petrogym.simulator import Simulator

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


def require_baseline(name: str) -> None:
    if name not in BASELINES:
        raise InputError(f"policy: {name!r} is not a baseline; {suggestion(name, BASELINES)}")


def baseline(
    name: str, source: Any, *, actions: int | None = None, threads: int | None = None
) -> Policy:
    """One of `BASELINES`, tuned or solved for an environment or a scenario."""
    require_baseline(name)
    return _BUILDERS[name](Simulator(*load_problem(source, actions)), thread_count(threads))
