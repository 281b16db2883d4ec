"""A whole agent in NumPy: cross-entropy search over a policy of five weights."""

import argparse

import gymnasium as gym
import numpy as np

from petrogym.baselines import evaluate
from petrogym.baselines.streams import Purpose, episode_seeds

ENV_ID = "petrogym/GasOneTankStochastic-v0"
CANDIDATES, ELITE, PATHS = 48, 10, 64


def act(weights, seen):
    """Open or shut, for one observation or for a batch with a row of weights each."""
    time_left, price, gas = seen.T
    features = [np.ones_like(gas), 10 * price - 5, time_left, time_left**2, gas]
    return np.sign((weights * np.stack(features, axis=-1)).sum(axis=-1, keepdims=True))


def search(generations, seed):
    envs = gym.make_vec(ENV_ID, num_envs=CANDIDATES * PATHS)
    # The training stream shares no price path with the one that `evaluate` scores on.
    seeds = np.reshape(episode_seeds(Purpose.TRAINING, seed, generations * PATHS), (-1, PATHS))
    random, mean, spread = np.random.default_rng(seed), np.zeros(5), np.ones(5)
    for paths in seeds.tolist():
        candidates = random.normal(mean, spread, (CANDIDATES, 5))
        weights = candidates.repeat(PATHS, axis=0)
        seen, _ = envs.reset(seed=paths * CANDIDATES)  # all meet the same prices
        returns, ended = 0.0, [False]
        while not ended[0]:
            seen, rewards, ended, _, _ = envs.step(act(weights, seen))
            returns += rewards
        elite = candidates[returns.reshape(CANDIDATES, PATHS).mean(axis=1).argsort()[-ELITE:]]
        mean, spread = elite.mean(axis=0), elite.std(axis=0) + 0.1
    return mean


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=15)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    best = search(given.generations, given.seed)

    def policy(seen):
        return act(best, seen)

    print(evaluate(policy, gym.make(ENV_ID), batched=True, foresight=False))
