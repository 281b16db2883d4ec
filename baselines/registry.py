"""The baseline policies, by name."""

from typing import Any

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.solver import load_task
from petrogym.baselines.tasks.hidden import HiddenField
from petrogym.baselines.tasks.interface import Task
from petrogym.baselines.tasks.known import KnownField
from petrogym.baselines.tasks.portfolio import Portfolio
from petrogym.common.errors import InputError, suggestion

BASELINES = KnownField.baselines
"""The names of the baselines for a field whose state is observed."""
HIDDEN_BASELINES = HiddenField.baselines
"""The names of the baselines for a hidden reservoir."""
PORTFOLIO_BASELINES = Portfolio.baselines
"""The names of the baselines for a portfolio."""
ALL_BASELINES = tuple(dict.fromkeys((*BASELINES, *HIDDEN_BASELINES, *PORTFOLIO_BASELINES)))
NEED_A_PROCESS = ("greedy", "replan", "optimal", "blind", "filter", "own-optimal", "solver")


def why_unavailable(name: str, task: Task) -> str | None:
    """Return why a baseline of some kind of task does not apply to this task, or None."""
    if name in task.unavailable or name in task.baselines or name in task.derived:
        return task.unavailable.get(name)
    return "needs a portfolio, as in gas-portfolio" if name in PORTFOLIO_BASELINES else None


def require_baseline(name: str, task: Task) -> None:
    """Refuse a name that is not a baseline of the task."""
    if name not in ALL_BASELINES:
        remedy = suggestion(name, task.baselines)
        raise InputError(f"{name!r} is not a baseline; {remedy}", key="policy")
    if reason := why_unavailable(name, task):
        raise InputError(f"{name} {reason}; use another baseline", key="policy")


def baseline(
    name: str, source: Any, *, actions: int | None = None, threads: int | None = None
) -> Policy:
    """Make a baseline policy for a field. A rule with parameters is tuned for that field.

    "falling-threshold" falls to the break-even price as 1 − (t/T)^k, where k is tuned too. With
    operating modes, the thresholds shut the well in, and "constant" keeps it open. On black oil,
    "open" and "constant" inject at the maximum rate, and so do the thresholds while they produce.

    Under known prices, "replan" is the optimum on a coarser mesh. "replan" and "greedy" take the
    same actions on `gas-one-tank-stochastic`, `gas-two-tank-stochastic` and
    `waterflood-stochastic`, where the best plan for the expected prices waits and then stays open.

    Args:
        name: A name in `BASELINES`, or in `HIDDEN_BASELINES` or `PORTFOLIO_BASELINES` for these.
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        actions: Allow only this many evenly spaced rates. An environment brings its own number.
        threads: The number of threads, by default one per core.

    Returns:
        A policy. Call it with an observation, or use `predict` as in Stable-Baselines3.

    Example:
        >>> policy = baseline("open", "gas-one-tank")
        >>> policy(policy.observe(month=0, price=0.2, state=1e9)).tolist()
        [1.0]
    """
    task = load_task(source, actions, threads)
    require_baseline(name, task)
    return task.baseline(name)
