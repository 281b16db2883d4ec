"""Tianshou's DQN, scored as a function from a batch of observations to actions."""

import argparse

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from petrogym.baselines import evaluate

ENV_ID = "petrogym/GasOneTankStochastic-v0"
ENVS = 16


def make_env():
    env = gym.make(ENV_ID, actions=2)
    return gym.wrappers.TransformReward(env, lambda reward: reward / 100)


def train(steps, seed):
    np.random.seed(seed)
    torch.manual_seed(seed)
    envs = DummyVectorEnv([make_env] * ENVS)
    envs.seed(seed * ENVS)  # environment i gets seed + i, so keep runs apart
    policy = DiscreteQLearningPolicy(
        model=Net(state_shape=3, action_shape=2, hidden_sizes=[64, 64]),
        action_space=envs.action_space[0],
        eps_training=0.2,
    )
    # Rewards are discounted already, so gamma is 1.
    dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0, target_update_freq=20)
    collector = Collector(dqn, envs, VectorReplayBuffer(steps, ENVS), exploration_noise=True)
    dqn.run_training(
        OffPolicyTrainerParams(
            training_collector=collector,
            max_epochs=1,
            epoch_num_steps=steps,
            collection_step_num_env_steps=10 * ENVS,
            update_step_num_gradient_steps_per_sample=0.05,
            batch_size=128,
            verbose=False,
            show_progress=False,
        )
    )
    return policy


def score(policy, episodes):
    @torch.no_grad()
    def act(observations):
        return policy.map_action(policy(Batch(obs=observations, info={})).act)

    return evaluate(act, make_env(), episodes, batched=True, foresight=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=50_000)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    policy = train(given.steps, given.seed)
    report = score(policy, given.episodes)
    print(report)
