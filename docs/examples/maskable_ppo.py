"""sb3-contrib's MaskablePPO. `evaluate` passes it the action masks of the environment."""

import argparse

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from petrogym.baselines import evaluate

ENV_ID = "petrogym/GasOneTankStochastic-v0"
ENVS = 16


class PriceFloor(gym.ObservationWrapper):
    """Allows only action 0, which shuts the well, while the observed price is low."""

    def observation(self, observation):
        self.price = observation[1]
        return observation

    def action_masks(self):
        return np.array([True, self.price > 0.42, self.price > 0.42])


def make_env():
    return PriceFloor(gym.make(ENV_ID, actions=3))


def train(steps, seed):
    # Rewards are discounted already, so gamma is 1 in both places.
    env = VecNormalize(make_vec_env(make_env, ENVS), gamma=1.0)
    model = MaskablePPO(
        "MlpPolicy",
        env,
        gamma=1.0,
        gae_lambda=0.3,
        n_steps=64,
        batch_size=512,
        n_epochs=3,
        learning_rate=3e-3,
        policy_kwargs={"net_arch": [32, 32]},
        seed=seed * ENVS,  # environment i gets seed + i, so keep runs apart
    )
    return model.learn(steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=50_000)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    model = train(given.steps, given.seed)
    report = evaluate(model, model.get_env(), given.episodes, foresight=False)
    print(report)
