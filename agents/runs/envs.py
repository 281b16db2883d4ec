"""The environments that `train` uses."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from petrogym.agents.vec_env import NativeVecEnv
from petrogym.baselines.policies.planners import GreedyOnOpen
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common.arrays import Observations


class TrainingVecEnv(NativeVecEnv):
    """Episodes on the training seeds, whose start months are staggered.

    If all episodes started together, each batch would hold only a few consecutive months.

    Attributes:
        group: The number of consecutive environments that share their seed, and so their price
            paths and any field that is drawn. Set it before `reset`.
    """

    group = 1

    def __init__(
        self, source: Any, num_envs: int, actions: int | None, seed: int, branch: int
    ) -> None:
        """`branch` selects a separate stream of seeds, so that a resumed run sees new paths."""
        super().__init__(source, num_envs, actions=actions, infos=False)
        *self._own_seeds, action_seed = episode_seeds(Purpose.TRAINING, seed, num_envs + 1, branch)
        self.native.action_space.seed(action_seed)

    def reset(self) -> Observations:
        """Start all episodes, and play random actions until their months are evenly spread."""
        native = self.native
        leaders = np.arange(self.num_envs) // self.group * self.group
        obs, _ = native.reset(seed=[self._own_seeds[leader] for leader in leaders])
        start_months = leaders * native.scenario.months // self.num_envs
        for month in range(1, start_months[-1] + 1):
            obs = native.step(native.action_space.sample())[0]
            if (start_months == month).any():
                obs, _ = native.reset(options={"reset_mask": start_months == month})
        return obs


class ShapedRewards(VecEnvWrapper):
    """Replaces each reward by the advantage over the always-open policy, Q_open(s, a) − V_open(s).

    This is the expected value of r + V_open(s') − V_open(s). That is a potential-based shaping, so
    the optimal policy is unchanged. The wrapper uses the reservoir model and the price process,
    but not the optimal policy.

    Args:
        venv: A `VecEnv` of petrogym environments, whose observations are not normalised.
    """

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        task = load_task(venv, threads=1)
        task.require("shaping")
        self._greedy = GreedyOnOpen(task.simulator, threads=1)

    def reset(self) -> Any:
        """Reset every environment, and return observations of shape (environments, features)."""
        self._obs: Any = self.venv.reset()
        return self._obs

    def step_async(self, actions: Any) -> None:
        """Start a step with one action for each environment."""
        self._rewards = self._greedy.advantages(self._obs, actions).astype(np.float32)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Return the observations, the shaped rewards, the done flags and the infos."""
        self._obs, _, dones, infos = self.venv.step_wait()
        return self._obs, self._rewards, dones, infos
