"""A planner that tries each action on forks of the environment, and takes the best on average."""

import argparse

import gymnasium as gym
import numpy as np

import petrogym
from petrogym.baselines import evaluate

SHUT, OPEN = range(2)


def rollout(fork, action, threshold):
    """Take the action, then produce when the observed price is high or little time is left."""
    total = 0.0
    terminated = False
    while not terminated:
        obs, reward, terminated, _, _ = fork.step(action)
        total += reward
        action = OPEN if obs[1] > threshold or obs[0] < 0.25 else SHUT
    return total


def planner(env, futures, threshold):
    random = np.random.default_rng(0)

    def mean_return(action, seeds):
        # `copy.deepcopy(env)` would play the real future here.
        return np.mean([rollout(env.unwrapped.fork(seed), action, threshold) for seed in seeds])

    def policy(obs):
        seeds = random.integers(2**63, size=futures)  # Both actions meet the same futures.
        return max((SHUT, OPEN), key=lambda action: mean_return(action, seeds))

    return policy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--futures", type=int, default=16)
    given = parser.parse_args()
    # A small tank and a short horizon keep the rollouts short.
    prices = {"level": 0.22, "persistence": 0.7, "volatility": 0.2}
    changes = {"months": 24, "tank[0].gas_in_place": 2.5e8, "prices": prices}
    scenario = petrogym.load_scenario("gas-one-tank").replace(changes)
    env = gym.make("petrogym/GasOneTank-v0", scenario=scenario, actions=2, info=False)
    policy = planner(env, given.futures, threshold=0.5)
    print(evaluate(policy, env, episodes=given.episodes, foresight=False))
