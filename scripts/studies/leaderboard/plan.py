"""Which runs the leaderboard consists of, the most important first."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

from petrogym import load_scenario, scenario_names
from petrogym.agents.runs.settings import resolve_settings

# The steps of a run, chosen so that it takes about three CPU-minutes. Each budget is a whole
# number of every agent's rollouts, so that all agents on a task get equal steps.
STEPS = 24 * 2**20
OTHER_STEPS = {
    "gas-one-tank-stochastic": 32 * 2**20,
    "gas-two-tank-stochastic": 32 * 2**20,
    "waterflood-stochastic": 32 * 2**20,
    "black-oil-stochastic": 20 * 2**20,
    "gas-hidden-stochastic": 20 * 2**20,
    "gas-fields": 20 * 2**20,
    "waterflood-fields": 20 * 2**20,
}
SEEDS = 3
CHECKPOINTS = 6
EPISODES = 1000
ONE_TANK = "gas-one-tank-stochastic"
HIDDEN = "gas-hidden-stochastic"
# A critic that sees only noisy readings does not know the state, so bootstrapping from it is
# biased. Monte Carlo returns over whole episodes avoid this bias.
HIDDEN_SETTINGS = {"frames": 8, "gae_lambda": 1.0, "n_steps": 256, "environments": 256}
RULES = ("constant", "threshold", "falling-threshold", "pro-rata", "cheapest-first")
# The budget is divided by these numbers, because these algorithms take longer for each step.
SLOW_ALGORITHMS = {"sac": 4, "sac-stock": 4, "dqn": 4, "dqn-stock": 4}


class Agent(NamedTuple):
    """An algorithm of `train`, with changes to its tuned settings and its title in a table."""

    algo: str
    title: str
    changes: dict[str, Any] = {}


AGENTS = {
    "ppo": Agent("ppo", "Modified PPO"),
    "ppo-stock": Agent("ppo-stock", "Unmodified PPO"),
    "ppo-no-groups": Agent("ppo", "Modified PPO without shared paths", {"group": 1}),
    "ppo-no-penalty": Agent(
        "ppo",
        "Modified PPO without the overshoot penalty",
        {"policy_kwargs.overshoot_penalty": 0},
    ),
    "ppo-plain-critic": Agent(
        "ppo", "Modified PPO without the group critic", {"policy_kwargs.shared_weight": 1}
    ),
    "ppo-plain-start": Agent(
        "ppo",
        "Modified PPO without the fix for abandonment",
        {"policy_kwargs.rare_abandonment": False},
    ),
    "ppo-no-floor": Agent(
        "ppo", "Modified PPO without the minimum standard deviation", {"policy_kwargs.min_std": 0}
    ),
    "ppo-one-frame": Agent("ppo", "Modified PPO without memory", {"frames": 1}),
    "ppo-bootstrap": Agent(
        "ppo",
        "Modified PPO without Monte Carlo returns",
        {"gae_lambda": 0.9, "n_steps": 16, "environments": 1024},
    ),
    "sac": Agent("sac", "Modified SAC"),
    "sac-stock": Agent("sac-stock", "Unmodified SAC"),
    "dqn": Agent("dqn", "Modified DQN"),
    "dqn-stock": Agent("dqn-stock", "Unmodified DQN"),
    "dqn-no-dueling": Agent(
        "dqn", "Modified DQN without dueling", {"policy_kwargs.advantage_scale": 0}
    ),
}
MAIN = ("ppo", "ppo-stock")
ABLATIONS = {
    "gas-two-tank-stochastic": (
        "ppo-no-groups",
        "ppo-plain-critic",
        "ppo-no-penalty",
        "ppo-no-floor",
    ),
    "waterflood-operations-stochastic": ("ppo-plain-start",),
    HIDDEN: ("ppo-one-frame", "ppo-bootstrap"),
}
OFF_POLICY = {ONE_TANK: ("dqn", "dqn-stock", "dqn-no-dueling", "sac", "sac-stock")}


@functools.cache
def tasks() -> tuple[str, ...]:
    """Return the built-in scenarios with random prices."""
    return tuple(name for name in scenario_names() if load_scenario(name).prices.is_random)


def rows() -> Iterator[tuple[str, str]]:
    """Yield the task and the agent of every row."""
    for group in (dict.fromkeys(tasks(), MAIN), ABLATIONS, OFF_POLICY):
        for task, agents in group.items():
            yield from ((task, agent) for agent in agents)


def budget_of(task: str) -> int:
    """Return the number of steps that the published runs of a task have."""
    return OTHER_STEPS.get(task, STEPS)


def settings_of(task: str, agent: str, budget: int) -> dict[str, Any]:
    """Return all the settings of a run."""
    algo, _, changes = AGENTS[agent]
    steps = max(budget // SLOW_ALGORITHMS.get(algo, 1), 1)
    common = {"steps": steps, "checkpoints": CHECKPOINTS}
    of_task = HIDDEN_SETTINGS if task == HIDDEN else {}
    return resolve_settings(algo, False, {**common, **of_task, **changes})
