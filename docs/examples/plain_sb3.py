"""PPO with nothing but Stable-Baselines3's own tools, watched and scored by petrogym."""

import argparse

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from petrogym.agents import RegretCallback
from petrogym.baselines import evaluate

# The prefix makes each worker import petrogym, which registers the id.
ENV_ID = "petrogym:petrogym/GasOneTankStochastic-v0"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--workers", type=int, default=4)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    torch.set_num_threads(1)

    # Rewards are discounted already, so gamma is 1 in both places.
    env = VecNormalize(make_vec_env(ENV_ID, given.workers, vec_env_cls=SubprocVecEnv), gamma=1.0)
    model = PPO(
        "MlpPolicy",
        env,
        gamma=1.0,
        gae_lambda=0.3,
        n_steps=1024,
        batch_size=512,
        n_epochs=3,
        learning_rate=3e-3,
        policy_kwargs={"net_arch": [32, 32]},
        seed=given.seed * given.workers,  # worker i gets seed + i, so keep runs apart
    )
    watch = RegretCallback(every=max(given.steps // 5, 1))
    model.learn(given.steps, callback=watch)
    for row in watch.history:
        print(f"{row['steps']:>9,} steps: regret {row['regret']:.1f} M€, score {row['score']:.2f}")

    print(evaluate(model, env, foresight=False))
    env.close()
