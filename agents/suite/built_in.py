"""Training a built-in agent within the suite's budget."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from petrogym import agents
from petrogym.agents.sweeps.planning import plan_agents, require_agents
from petrogym.baselines.tasks.interface import Task
from petrogym.common.errors import InputError, argument_names

PREPARATION = 10  # Staggering the episodes, and filling a buffer, each take at most 1 in so many.


def train_built_in(
    task: dict[str, Any], problem: Task, reference: Callable[[], Any], out: Path
) -> Any:
    """Train an agent from its start, and return the `Run` of its only checkpoint, the last."""
    name = task["agent"]["name"]
    agent = plan_agents([name], 1, None, {})[name]
    if agent["settings"] != task["agent"]["settings"]:
        raise InputError(f"{name} has other tuned settings than the suite began with; restore them")
    scenario = problem.training_scenario()
    with argument_names({"algos": "agent"}):
        require_agents("this task", scenario, {name: agent})
    settings = within_budget(agent["settings"], task["budget"], scenario.months)
    return agents.train(
        scenario,
        agent["algo"],
        out=out,
        seed=task["seed"],
        shaped=agent["shaped"],
        settings=settings,
        solution=None if settings.get("actions") else reference(),
        overwrite=True,  # The steps of an interrupted attempt were not counted here.
    )


def within_budget(tuned: dict[str, Any], budget: int, months: int) -> dict[str, Any]:
    """Return the tuned settings, changed so that all steps of a training fit in `budget`.

    Choosing among checkpoints would take steps too, so there is only one.
    """
    settings = copy.deepcopy(tuned)
    model = settings["model"]
    count = settings["environments"]
    while count > 1 and count * months * PREPARATION > budget:
        count //= 2
    steps = budget - count * months
    frequency = model.get("train_freq", model.get("n_steps", 1))
    rollout = count * (frequency[0] if isinstance(frequency, list) else frequency)
    if "learning_starts" in model:
        model["learning_starts"] = min(model["learning_starts"], budget // PREPARATION)
    if "buffer_size" in model:
        model["buffer_size"] = min(model["buffer_size"], budget)
    return settings | {"environments": count, "steps": steps // rollout * rollout, "checkpoints": 1}
