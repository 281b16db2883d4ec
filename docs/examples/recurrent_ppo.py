"""sb3-contrib's RecurrentPPO. `evaluate` carries its LSTM state through each episode."""

import argparse

from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

from petrogym.agents import NativeVecEnv
from petrogym.baselines import evaluate


def train(steps, seed):
    # Rewards are discounted already, so gamma is 1 in both places.
    env = VecNormalize(NativeVecEnv("gas-one-tank-stochastic", 16), gamma=1.0)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        env,
        gamma=1.0,
        gae_lambda=0.3,
        n_steps=64,
        batch_size=512,
        n_epochs=3,
        learning_rate=3e-3,
        policy_kwargs={"net_arch": [32], "lstm_hidden_size": 16},
        seed=seed,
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
