"""Train d3rlpy on a Minari data set of any version of petrogym, and score the agent."""

import argparse

import d3rlpy
import gymnasium as gym
import minari

from petrogym.agents import export_dataset
from petrogym.baselines import evaluate


def load(dataset_id):
    """Return a replay buffer and the environment, as `d3rlpy.datasets.get_minari` does.

    In d3rlpy 2.8.1, that function keeps the last observation of each episode, which has no action.
    The observations of episode k are then k rows behind its actions and rewards.
    """
    dataset = minari.load_dataset(dataset_id)
    env = dataset.recover_environment()
    episodes = [
        d3rlpy.dataset.Episode(
            observations=episode.observations[:-1],
            actions=episode.actions.reshape(len(episode), -1),
            rewards=episode.rewards.reshape(-1, 1).astype("float32"),
            terminated=True,
        )
        for episode in dataset
    ]
    # With the environment, d3rlpy does not guess that actions of −1 and 1 are discrete.
    return d3rlpy.dataset.create_infinite_replay_buffer(episodes, env=env), env


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", default="petrogym/gas-one-tank/optimal-v0")
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--episodes", type=int, default=100, help="to export and to score")
    given = parser.parse_args()
    if given.id not in minari.list_local_datasets():
        export_dataset("gas-one-tank-stochastic", given.id, "optimal", given.episodes, values=False)

    buffer, env = load(given.id)
    d3rlpy.seed(0)
    is_discrete = isinstance(env.action_space, gym.spaces.Discrete)
    config = d3rlpy.algos.DiscreteBCConfig if is_discrete else d3rlpy.algos.BCConfig
    scaler = d3rlpy.preprocessing.StandardObservationScaler()
    agent = config(gamma=1.0, observation_scaler=scaler).create()
    logger = d3rlpy.logging.NoopAdapterFactory()
    agent.fit(buffer, given.steps, given.steps, logger_adapter=logger, show_progress=False)
    print(evaluate(agent.predict, env, given.episodes, batched=True, foresight=False))
