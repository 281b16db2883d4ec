"""The speed of the environments, compared with CartPole. Choosing actions is not timed."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from petrogym.catalog import load_scenario
from petrogym.scripts.benchmarks.measure import Row, Work, median_seconds
from petrogym.scripts.benchmarks.targets import verdict

FIELDS = ("GasOneTank", "GasTwoTank", "Waterflood")
PEER = "CartPole-v1"
FORK_SECONDS = 50e-6  # the target


def _episode(name: str, policy: Callable[[Any], Any] | None, steps: int) -> tuple[Work, int]:
    """Return a function that replays one episode for about `steps` steps, and the exact count."""
    env = gym.make(name)
    actions = []
    terminated = truncated = False
    env.action_space.seed(0)
    obs, _ = env.reset(seed=0)
    while not (terminated or truncated):
        actions.append(policy(obs) if policy else env.action_space.sample())
        obs, _, terminated, truncated, _ = env.step(actions[-1])
    episodes = max(steps // len(actions), 1)

    def work() -> None:
        for _ in range(episodes):
            env.reset(seed=0)
            for action in actions:
                env.step(action)

    return work, episodes * len(actions)


def _balance(obs: Any) -> int:
    """Keep the pole up, so that frequent resets do not slow CartPole down."""
    return int(obs[2] + obs[3] > 0)


def single(quick: bool) -> Iterator[Row]:
    """Time one step of each single environment."""
    steps = 1 if quick else 3_000
    peer, peer_steps = _episode(PEER, _balance, steps)
    for field in FIELDS:
        for name in (f"{field}-v0", f"{field}Stochastic-v0"):
            ours, our_steps = _episode(f"petrogym/{name}", None, steps)
            our_time, peer_time = median_seconds(ours, peer, quick=quick)
            timings = verdict(our_time / our_steps, peer_time / peer_steps, 3, quick)
            yield {"work": f"A step of {name}", "peer": PEER, **timings}


def _copies(name: str, count: int) -> tuple[Work, Work]:
    """Return functions that fork an episode `count` times in its second month, and copy it once."""
    env: Any = gym.make(name).unwrapped
    env.reset(seed=0)
    env.step([1.0])

    def work() -> None:
        for seed in range(count):
            env.fork(seed)

    work()
    return work, lambda: copy.deepcopy(env)


def forks(quick: bool) -> Iterator[Row]:
    """Time a fork. Its target is a time, which the row gives as a speed-up over a deep copy."""
    count = 1 if quick else 200
    for name in ("GasOneTankStochastic-v0", "GasTwoFactor-v0", "GasHiddenStochastic-v0"):
        our_time, peer_time = median_seconds(*_copies(f"petrogym/{name}", count), quick=quick)
        timings = verdict(our_time / count, peer_time, peer_time / FORK_SECONDS, quick)
        yield {"work": f"A fork of {name}", "peer": "copy.deepcopy", **timings}


def _batches(name: str, count: int, steps: int, **options: Any) -> Work:
    """Return a function that steps `count` environments together, `steps` times."""
    envs = gym.make_vec(name, count, vectorization_mode="vector_entry_point", **options)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(steps)]
    envs.reset(seed=0)

    def work() -> None:
        for action in actions:
            envs.step(action)

    work()
    return work


def vector(quick: bool) -> Iterator[Row]:
    """Time one step of a vector environment."""
    count = 16 if quick else 4_096
    steps = 200  # enough to include the resets
    peer = _batches(PEER, count, steps)
    for name in ("GasOneTank-v0", "GasOneTankStochastic-v0"):
        for info, note, target in ((True, "", 1), (False, ", info=False", 2)):
            ours = _batches(f"petrogym/{name}", count, steps, info=info)
            our_time, peer_time = median_seconds(ours, peer, quick=quick)
            timings = verdict(our_time / steps, peer_time / steps, target, quick)
            work = f"A step of {count:,} × {name}{note}"
            yield {"work": work, "peer": "CartPole's vector environment", **timings}


def families(quick: bool) -> Iterator[Row]:
    """Time one step of a family's vector environment, and of one of its fields alone."""
    count = 16 if quick else 4_096
    for name in ("GasFields-v0", "WaterfloodFields-v0"):
        env_id = f"petrogym/{name}"
        family: Any = load_scenario(gym.spec(env_id).kwargs["scenario"])
        if quick:
            family = family.replace(fields=5)
        steps = family.months + 1  # one episode and its reset
        ours = _batches(env_id, count, steps, scenario=family)
        peer = _batches(env_id, count, steps, scenario=family.field(0))
        our_time, peer_time = median_seconds(ours, peer, quick=quick)
        timings = verdict(our_time / steps, peer_time / steps, 0.5, quick)
        yield {"work": f"A step of {count:,} × {name}", "peer": "its field 0 alone", **timings}
