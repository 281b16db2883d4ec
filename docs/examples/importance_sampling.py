"""Estimate the value of one policy from the episodes of another, and compare it with the truth.

The horizon is short because a weight is a product of one ratio for each month. Its variance grows
exponentially with the horizon, and over 180 months no data set is large enough.
"""

import argparse
import tempfile

import numpy as np

from petrogym import load_scenario
from petrogym.agents import export_dataset
from petrogym.baselines import policy_values


def target(observations):
    """Return the probabilities of shutting and of opening: open more often at a high price."""
    opening = np.where(observations[:, 1] > 0.47, 0.7, 0.2)
    return np.column_stack([1 - opening, opening])


class Target:
    """The form in which `policy_values` takes a stochastic policy."""

    action_probabilities = staticmethod(target)

    def __call__(self, observations):
        return (np.random.random(len(observations)) < target(observations)[:, 1]).astype(int)


def weighted_return(episode):
    """Per-decision importance sampling: a reward is weighted by the ratios up to its month."""
    chosen = target(episode.observations[:-1])[np.arange(len(episode)), episode.actions]
    ratios = chosen / episode.infos["action_probability"][:-1]
    return ratios.cumprod() @ episode.rewards


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=1600)
    count = parser.parse_args().episodes
    field = load_scenario("gas-one-tank-stochastic").replace(months=4)
    with tempfile.TemporaryDirectory() as root:
        dataset = export_dataset(field, "soft-v0", "soft", count, noise=0.7, actions=2, folder=root)
        behaviour = dataset.storage.metadata["petrogym"]["values"]["soft"]["value"]
        samples = np.array([weighted_return(episode) for episode in dataset])

    truth = policy_values(Target(), field, actions=2, deterministic=False, batched=True).value
    print(f"True values: behaviour policy {behaviour:.3f}, target policy {truth:.3f} M€")
    for size in (count // 16, count // 4, count):
        error = samples[:size].std(ddof=1) / np.sqrt(size)
        print(f"{size:6} episodes: {samples[:size].mean():.3f}, standard error {error:.3f}")
