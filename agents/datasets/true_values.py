"""The true value of a behaviour policy, as it is stored in a data set."""

from typing import Any

from petrogym.agents.datasets.behaviour import Behaviour
from petrogym.baselines import policy_values
from petrogym.baselines.tasks.interface import Task
from petrogym.common.errors import InputError


def no_value(reason: str) -> dict[str, Any]:
    """Return the entry of a policy whose value is not known."""
    return {"value": None, "error": None, "reason": reason}


def true_value(behaviour: Behaviour, task: Task) -> dict[str, Any]:
    """Return the expected return and an estimate of its error, or the reason why there is none."""
    if reason := task.refusals.get("reference scores"):  # Each field would need its own solve.
        return no_value(f"{reason} value; use policy_values")
    options: dict[str, Any] = {"actions": task.simulator.actions, "threads": task.threads}
    try:
        found = [
            policy_values(policy, task.scenario, deterministic=False, batched=True, **options)
            for policy in behaviour.approximations()
        ]
    except InputError as error:
        return no_value(str(error))
    quadrature_error = abs(found[0].value - found[-1].value)
    return {"value": float(found[0].value), "error": float(found[0].error + quadrature_error)}
