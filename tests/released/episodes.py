"""Play stored actions, and return everything that an environment gives back."""

import gymnasium as gym
import numpy as np

SEED = 7


def play_single(env_id, actions, seed):
    """Play one episode. Row 0 of each returned column comes from `reset`."""
    env = gym.make(env_id)
    observation, info = env.reset(seed=seed)
    rows = [_row(observation, 0.0, False, False, info)]
    for action in actions:
        rows.append(_row(*env.step(action)))
        if rows[-1]["terminated"]:
            break
    return _columns(rows)


def play_vector(env_id, actions):
    """Play `actions`, of shape (steps, environments, controls), through any autoreset."""
    count = actions.shape[1]
    envs = gym.make_vec(env_id, num_envs=count)
    observations, infos = envs.reset(seed=SEED)
    no = np.zeros(count, bool)
    rows = [_row(observations, np.zeros(count), no, no, infos)]
    rows += [_row(*envs.step(action)) for action in actions]
    return _columns(rows)


def _row(observation, reward, terminated, truncated, info):
    row = {
        "observation": observation,
        "reward": reward,
        "terminated": terminated,
        "truncated": truncated,
    }
    return row | {f"info.{key}": value for key, value in info.items()}


def _columns(rows):
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
