"""The entry point for the true values of a policy."""

from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.evaluation import own_actions, warn_at_call
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.registry import require_baseline
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.scoring.stacks import Stack, stack_of
from petrogym.baselines.solver import load_task
from petrogym.baselines.tasks.interface import Task
from petrogym.baselines.values.markov import MarkovPolicy
from petrogym.baselines.values.result import FieldValues, PolicyValues
from petrogym.catalog import load_problem
from petrogym.common.arrays import Observations
from petrogym.common.errors import InputError
from petrogym.jit.threads import Progress
from petrogym.simulation.simulator import Simulator


def policy_values(
    policy: Any,
    env: Any,
    *,
    actions: int | None = None,
    normalization: Any = None,
    deterministic: bool = True,
    batched: bool = False,
    nodes: Nodes = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PolicyValues:
    """Compute the true values of a Markov policy by backward induction, without sampling prices.

    The policy is asked for its action at every month, price level and node of a mesh. A policy
    with memory raises `InputError`. The result calls the policy again, and so it refuses a policy
    that has been trained further. If neither prices nor actions are random, the policy is simply
    played. On a family, `value` is the mean over at most 200 fields, and `field(i)` gives the
    values of one field.

    The actions of a stochastic Stable-Baselines3 model are averaged by exact sums if they are
    discrete, and by quadrature if they are Gaussian. Your own policy gets exact sums if it has a
    method `action_probabilities(obs)`. For n observations, the method returns the probabilities of
    the discrete actions, shape (n, actions). Or it returns a pair: k actions, shape
    (n, k, controls), and their probabilities, shape (n, k). Any other stochastic policy is sampled
    a few times at each node, with a warning.

    A fixed threshold on the volume in place makes the values jump. The relative error of `value`
    can then be about 5e-4, and a state near a jump can be wrong by one month's cash flow, which its
    error estimate shows.

    Args:
        policy: Any policy that `evaluate` takes.
        env: As for `evaluate`. Its wrappers may only transform observations, actions and rewards.
        actions: As for `compare`, and so are `normalization` and `deterministic`.
        batched: Whether a function takes a batch of observations, which is much faster.
        nodes: The size of the mesh, as for `solve`. More nodes give a smaller error.
        threads: The number of threads with which a named baseline is made.
        progress: A function that is called now and then with the steps done and their total.

    Returns:
        `PolicyValues`, with `value`, `values(obs)` and `q_values(obs, action)` in the units of the
        bare environment's rewards, and an estimate of the error of each.

    Example:
        >>> round(policy_values("open", "gas-one-tank").value, 2)
        672.01
    """
    scenario, actions = load_problem(env, actions)
    if actions is None and not hasattr(env, "unwrapped"):
        actions = own_actions(policy)
    task = load_task(scenario, actions, threads)
    require_values(task, "env")
    if nodes is not None:
        task.require_nodes(nodes)
    stack = stack_of(env)
    if stack is not None:
        stack.require_horizon(scenario.months)
    if isinstance(policy, str):
        require_baseline(policy, task)
        policy = task.baseline(policy)
    runner = PolicyRunner(policy, task.simulator, stack, normalization, deterministic, batched)
    found = values_of(task, runner, stack, nodes, progress)
    warn_at_call(found.warnings)
    return found


def require_values(task: Task, key: str) -> None:
    """Refuse a task whose observations have no values. `key` is the argument that asks for them."""
    task.require("policy values", key)
    if not task.scenario.prices.has_optimum:
        problem = "these prices are no Markov process, so an observation has no value of its own"
        raise InputError(f"{problem}; use evaluate, or a fitted process", key=key)


def values_of(
    task: Task,
    runner: PolicyRunner,
    stack: Stack | None,
    nodes: Nodes = None,
    progress: Progress | None = None,
) -> PolicyValues:
    """Compute the values of a policy that has been checked against the environment."""

    def on_field(field: Simulator, context: Observations | None, own: Policy | None) -> FieldValues:
        player = runner if own is None else PolicyRunner(own, field)
        return FieldValues(MarkovPolicy(player, stack, field, context), nodes, progress)

    return task.policy_values(runner.policy, on_field)
