"""The entry point for the true values of a policy."""

from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.evaluation import own_actions, warn_at_call
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.registry import require_baseline
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.scoring.stacks import stack_of
from petrogym.baselines.solver import load_task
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
    with memory raises `InputError`. `docs/true-values.md` describes stochastic policies.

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
        672.0
    """
    scenario, actions = load_problem(env, actions)
    if actions is None and not hasattr(env, "unwrapped"):
        actions = own_actions(policy)
    task = load_task(scenario, actions, threads)
    task.require("policy values", key="env")
    if not scenario.prices.has_optimum:
        problem = "these prices are no Markov process, so an observation has no value of its own"
        raise InputError(f"{problem}; use evaluate, or a fitted process", key="env")
    if nodes is not None:
        task.require_nodes(nodes)
    stack = stack_of(env)
    if stack is not None:
        stack.require_horizon(scenario.months)
    if isinstance(policy, str):
        require_baseline(policy, task)
        policy = task.baseline(policy)
    runner = PolicyRunner(policy, task.simulator, stack, normalization, deterministic, batched)

    def on_field(field: Simulator, context: Observations | None, own: Policy | None) -> FieldValues:
        player = runner if own is None else PolicyRunner(own, field)
        return FieldValues(MarkovPolicy(player, stack, field, context), nodes, progress)

    found = task.policy_values(policy, on_field)
    warn_at_call(found.warnings)
    return found
