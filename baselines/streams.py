"""Seeds of episodes, in streams that share no price path.

Environments seeded with `seed + i` would give seeds 0 and 1 nearly the same paths. Here a purpose
and a seed are hashed into a stream of 63-bit seeds of its own.
"""

import enum

import numpy as np
from gymnasium.utils import seeding

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.model.scenario import Scenario


class Purpose(enum.IntEnum):
    SCORING = 1
    TUNING = 2
    TRAINING = 3
    MONITORING = 4
    CHOOSING = 5
    DATA = 6


def episode_seeds(purpose: Purpose, seed: int, episodes: int, branch: int = 0) -> list[int]:
    """Seeds for `env.reset`. More episodes extend the list and leave its start as it is."""
    seed = limits.seed(seed)
    episodes = limits.whole_number("episodes", episodes, 1, limits.EPISODES)
    stream = np.random.SeedSequence([seed], spawn_key=[purpose, branch] if branch else [purpose])
    words = stream.generate_state(episodes, np.uint64)
    return [word >> 1 for word in words.tolist()]


def price_paths(scenario: Scenario, seeds: list[int]) -> Floats:
    """A row for each seed: the prices that the environment plays after `reset(seed=seed)`."""
    limits.require_memory("episodes", 16.0 * len(seeds) * scenario.months, "use fewer")
    keys = np.zeros(len(seeds), np.uint64)
    if scenario.prices.is_random:
        keys[:] = [seeding.np_random(seed)[0].bit_generator.random_raw() for seed in seeds]
    return scenario.prices.paths(keys, scenario.months)
