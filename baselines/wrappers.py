"""Wrappers that show the optimum in `info`, for studies of learning itself.

A policy that is trained on these keys has seen the solution, and its score means something else.
"""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.solver import load_task
from petrogym.common.errors import InputError, ScoreWarning
from petrogym.envs.autoreset import AutoresetMode
from petrogym.envs.starts import START_OPTIONS


def _optimum(env: Any, solution: Solution | None) -> Solution:
    task = load_task(env)
    task.require("regret info")
    optimum: Solution = task.reference(solution) or task.solve()
    inner = env.unwrapped
    if (env.observation_space, env.action_space) != (inner.observation_space, inner.action_space):
        raise InputError("put this wrapper inside those that change observations or actions")
    optimum._table.keep_whole()  # a wrapper reads the table in episode after episode
    return optimum


def _note_start(options: Any) -> None:
    if options and any(options.get(key) is not None for key in START_OPTIONS):
        warnings.warn(
            "this episode starts at a given month, price or state, so its regrets sum to the loss "
            "from there, and not to that of a whole episode; they are less accurate in states that "
            "no whole episode reaches",
            ScoreWarning,
            stacklevel=3,
        )


class RegretInfo(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Add the regret and the optimal action of each step to `info`.

    `regret` is V* − Q* of the step just taken, in millions discounted to month 0. `optimal_action`
    is the best action in that step. `next_optimal_action`, which `reset` gives too, is the best
    action for the observation that is returned.

    Args:
        env: A petrogym environment, with no wrapper that changes observations or actions.
        solution: The result of `solve(env)`, to save solving it again.
    """

    def __init__(self, env: gym.Env[Any, Any], solution: Solution | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.solution = _optimum(env, solution)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        _note_start(options)
        return obs, info | self._optimal_info(obs)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        regret = float(self.solution.regret(self._obs, action))
        info = info | {"regret": regret, "optimal_action": self._best}
        return obs, reward, terminated, truncated, info | self._optimal_info(obs)

    def _optimal_info(self, obs: Any) -> dict[str, Any]:
        self._obs = obs.copy()
        self._best = self.solution(obs)
        return {"next_optimal_action": self._best.copy()}


class VectorRegretInfo(VectorWrapper):
    """`RegretInfo` for a vector environment. A step that only resets has no regret.

    Args:
        env: A vector of petrogym environments.
        solution: The result of `solve(env)`, to save solving it again.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], solution: Solution | None = None) -> None:
        super().__init__(env)
        self.solution = _optimum(env, solution)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        _note_start(options)
        return obs, info | self._optimal_info(obs)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        played = np.ones(self.num_envs, bool)
        if self.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP) is AutoresetMode.NEXT_STEP:
            played = self._obs[:, 0] > 0
        info = info | {"regret": self.solution.regret(self._obs, actions), "_regret": played}
        info |= {"optimal_action": self._best, "_optimal_action": played.copy()}
        return obs, rewards, terminated, truncated, info | self._optimal_info(obs)

    def _optimal_info(self, obs: Any) -> dict[str, Any]:
        self._obs = obs.copy()
        self._best = self.solution(obs)
        everywhere = np.ones(self.num_envs, bool)
        return {"next_optimal_action": self._best.copy(), "_next_optimal_action": everywhere}
