"""Plain Gymnasium loops and small policies, which scoring is compared against."""

import gymnasium as gym
import numpy as np

from petrogym import load_scenario

ID = "petrogym/GasOneTankStochastic-v0"
_FIELD = load_scenario("gas-one-tank-stochastic")
PRICES = {"prices.nodes": 11, "prices.persistence": 0.9, "prices.volatility": 0.15}
TINY = _FIELD.replace(
    PRICES, months=16, tank=[_FIELD.to_dict()["tank"][0] | {"gas_in_place": 2.5e8}]
)


def make(**keywords):
    return gym.make(ID, scenario=TINY, **keywords)


def rule(obs):
    """Open when the price is above a threshold that falls with the time left."""
    obs = np.asarray(obs)
    return np.where(obs[..., 1:2] > 0.5 * np.abs(obs[..., :1]) ** 0.3, 1, -1).astype(np.float32)


class TrueReturn(gym.Wrapper):
    """Keeps the NPV of each finished episode, below whatever wrappers do to rewards."""

    def __init__(self, env):
        super().__init__(env)
        self.returns = []

    def reset(self, *, seed=None, options=None):
        self.total = 0.0
        return self.env.reset(seed=seed, options=options)

    def step(self, action):
        result = self.env.step(action)
        self.total += result[1]
        if result[2]:
            self.returns.append(self.total)
        return result


def play(policy, env, seeds):
    """Return the sum of the rewards of one episode for each seed."""
    totals = []
    for seed in seeds:
        obs, _ = env.reset(seed=seed)
        totals.append(0.0)
        done = False
        while not done:
            obs, reward, terminated, truncated, _ = env.step(policy(obs))
            totals[-1] += reward
            done = terminated or truncated
    return np.array(totals)
