"""Which fields and episodes of a family are scored."""

import numpy as np

from petrogym.baselines.families.solution import USUAL_FIELDS
from petrogym.baselines.streams import episode_keys
from petrogym.simulation.family import FamilySimulator

EPISODES_PER_FIELD = 5  # More episodes than these on each of the usual fields bring more fields.


def fields_to_score(fields: int, episodes: int) -> int:
    """Return how many of a split's first fields the episodes are divided among."""
    return min(fields, episodes, max(USUAL_FIELDS, episodes // EPISODES_PER_FIELD))


def balanced_seeds(
    simulator: FamilySimulator, count: int, stream: list[int], episodes: int
) -> list[int]:
    """Return seeds that draw the first `count` fields in order, each equally often.

    A seed reaches the environment through any wrapper or worker, which the options of `reset` do
    not. Prices come from a hash of the episode's key, so this choice does not bias them.
    """
    waiting = [part.tolist() for part in np.array_split(np.arange(episodes), count)]
    generator = np.random.default_rng(stream)
    seeds = [0] * episodes
    while any(waiting):
        candidates = generator.integers(2**63, size=max(count, 16)).tolist()
        fields = simulator.fields_of(episode_keys(simulator.scenario, candidates))
        for seed, field in zip(candidates, fields.tolist(), strict=True):
            if field < count and waiting[field]:
                seeds[waiting[field].pop()] = seed
    return seeds
