"""The environments beside CartPole. Actions are chosen before the clock starts."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from petrogym.scripts.benchmarks.measure import Row, Work, median_seconds
from petrogym.scripts.benchmarks.targets import verdict

FIELDS = ("GasOneTank", "GasTwoTank", "Waterflood")
PEER = "CartPole-v1"


def _episode(name: str, policy: Callable[[Any], Any] | None, steps: int) -> tuple[Work, int]:
    """Work that replays a recorded episode, about `steps` steps in all, and their number."""
    env, actions, ended = gym.make(name), [], False
    env.action_space.seed(0)
    seen, _ = env.reset(seed=0)
    while not ended:
        actions.append(policy(seen) if policy else env.action_space.sample())
        seen, _, terminated, truncated, _ = env.step(actions[-1])
        ended = terminated or truncated
    episodes = max(steps // len(actions), 1)

    def work() -> None:
        for _ in range(episodes):
            env.reset(seed=0)
            for action in actions:
                env.step(action)

    return work, episodes * len(actions)


def _balance(seen: Any) -> int:
    """Keeps the pole up, so that CartPole does not pay for frequent resets."""
    return int(seen[2] + seen[3] > 0)


def single(quick: bool) -> Iterator[Row]:
    steps = 1 if quick else 3_000
    peer, peer_steps = _episode(PEER, _balance, steps)
    for field in FIELDS:
        for name in (f"{field}-v0", f"{field}Stochastic-v0"):
            ours, our_steps = _episode(f"petrogym/{name}", None, steps)
            times = median_seconds(ours, peer, quick=quick)
            yield {
                "work": f"A step of {name}",
                "peer": PEER,
                **verdict(times[0] / our_steps, times[1] / peer_steps, 1, quick),
            }


def _batches(name: str, count: int, steps: int) -> Work:
    envs = gym.make_vec(name, count, vectorization_mode="vector_entry_point")
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(steps)]
    envs.reset(seed=0)

    def work() -> None:
        for action in actions:
            envs.step(action)

    work()
    return work


def vector(quick: bool) -> Iterator[Row]:
    count, steps = 16 if quick else 4_096, 200  # enough steps to include the resets
    peer = _batches(PEER, count, steps)
    for name in ("GasOneTank-v0", "GasOneTankStochastic-v0"):
        times = median_seconds(_batches(f"petrogym/{name}", count, steps), peer, quick=quick)
        yield {
            "work": f"A step of {count:,} × {name}",
            "peer": "CartPole's vector environment",
            **verdict(times[0] / steps, times[1] / steps, 1, quick),
        }
