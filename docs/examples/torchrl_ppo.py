"""TorchRL's PPO. It plays its own transformed environment, and the recording is scored."""

import argparse
import tempfile

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper, ObservationNorm, RewardScaling, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss

from petrogym.baselines import score_recorded
from petrogym.baselines.streams import Purpose, episode_seeds

ENV_ID = "petrogym/GasOneTankStochastic-v0"
MONTHS = 180
ENVS = 40


def make_env(seed, record=None):
    envs = gym.make_vec(ENV_ID, ENVS, actions=2, record=record, autoreset_mode="SameStep")
    env = GymWrapper(envs, categorical_action_encoding=True)
    env = env.append_transform(ObservationNorm(0.5, 0.1, ["observation"], standard_normal=True))
    env = env.append_transform(RewardScaling(0.0, 0.01))
    env.set_seed(seed)
    return env


def train(steps, seed):
    torch.manual_seed(seed)
    env = make_env(episode_seeds(Purpose.TRAINING, seed, 1)[0])
    logits = TensorDictModule(MLP(3, 2, num_cells=[32, 32]), ["observation"], ["logits"])
    actor = ProbabilisticActor(
        logits, ["logits"], distribution_class=torch.distributions.Categorical, return_log_prob=True
    )
    loss = ClipPPOLoss(actor, ValueOperator(MLP(3, 1, num_cells=[32, 32])))
    loss.make_value_estimator(gamma=1.0, lmbda=0.3)  # Rewards are discounted already.
    optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)
    for _ in range(0, steps, ENVS * MONTHS):
        with torch.no_grad():
            data = loss.value_estimator(env.rollout(MONTHS, actor)).reshape(-1)
        for rows in torch.randperm(len(data)).split(512):
            losses = loss(data[rows])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
            optimizer.step()
    return actor


def score(actor, episodes):
    with tempfile.TemporaryDirectory() as folder:
        env = make_env(episode_seeds(Purpose.SCORING, 0, 1)[0], record=folder)
        with torch.no_grad(), set_exploration_type("deterministic"):
            for _ in range(0, episodes, ENVS):
                env.rollout(MONTHS, actor)
        env.close()
        return score_recorded(folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200_000)
    parser.add_argument("--episodes", type=int, default=1000, help=f"a multiple of {ENVS}")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    actor = train(given.steps, given.seed)
    report = score(actor, given.episodes)
    print(report)
