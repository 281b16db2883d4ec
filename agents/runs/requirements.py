"""Which agents can learn which tasks."""

from petrogym.agents.runs.settings import base_algorithm
from petrogym.baselines.solver import load_task
from petrogym.baselines.tasks.interface import Task
from petrogym.common.errors import InputError
from petrogym.model.scenario import Scenario


def require_trainable(scenario: Scenario, algo: str, actions: int | None, shaped: bool) -> Task:
    """Refuse an agent that cannot learn this scenario, or must not. Return the task."""
    algo = base_algorithm(algo)
    if algo == "sac" and actions is not None:
        raise InputError("SAC needs continuous actions; omit it, or use ppo or dqn", key="actions")
    task = load_task(scenario, threads=1)
    if algo == "dqn":
        task.require("dqn", key="algo")
    if shaped:
        task.require("shaping", key="shaped")
    if task.training_scenario() != scenario:
        raise InputError(
            "split: these fields are kept for scoring, so no agent may learn on them; train with "
            'split = "train", and then score the run on this split'
        )
    return load_task(scenario, actions, threads=1)
