"""Seeds of episodes, in streams that share no price path.

Environments seeded with `seed + i` would give seeds 0 and 1 nearly the same paths. Here a purpose
and a seed are hashed into a stream of 63-bit seeds of its own.
"""

import enum

import numpy as np
from gymnasium.utils import seeding

from petrogym.common import limits
from petrogym.common.arrays import Floats, Keys
from petrogym.model.scenario import Scenario


class Purpose(enum.IntEnum):
    """The splits of the seeds. `SCORING` is the test split and `CHOOSING` the validation split."""

    SCORING = 1
    TUNING = 2
    TRAINING = 3
    MONITORING = 4
    CHOOSING = 5
    DATA = 6


def episode_seeds(purpose: Purpose, seed: int, episodes: int, branch: int = 0) -> list[int]:
    """Return seeds for `env.reset`. A longer list starts with the seeds of a shorter one.

    Args:
        purpose: The split to draw from.
        seed: Selects the stream within the split.
        episodes: The number of seeds.
        branch: Selects one of many further streams of the same seed.

    Returns:
        One 63-bit seed per episode.
    """
    seed = limits.seed(seed)
    episodes = limits.whole_number("episodes", episodes, 1, limits.EPISODES)
    stream = np.random.SeedSequence([seed], spawn_key=[purpose, branch] if branch else [purpose])
    words = stream.generate_state(episodes, np.uint64)
    return [word >> 1 for word in words.tolist()]


def price_paths(scenario: Scenario, seeds: list[int]) -> Floats:
    """Return the prices that the environment plays after `reset(seed=seed)`.

    Args:
        scenario: The scenario whose prices are drawn.
        seeds: The seed of each episode.

    Returns:
        The prices per Sm³, of shape (episodes, months).
    """
    limits.require_memory("episodes", 16.0 * len(seeds) * scenario.months, "use fewer")
    return scenario.prices.paths(episode_keys(scenario, seeds), scenario.months)


def episode_keys(scenario: Scenario, seeds: list[int]) -> Keys:
    """Return the keys that the environment draws after `reset(seed=seed)`. They fix an episode."""
    keys = np.zeros(len(seeds), np.uint64)
    if scenario.is_random:
        keys[:] = [seeding.np_random(seed)[0].bit_generator.random_raw() for seed in seeds]
    return keys
