"""The environments that `train` learns in."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from petrogym.agents.vec_env import NativeVecEnv
from petrogym.baselines.policies.planners import GreedyOnOpen
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.catalog import load_problem
from petrogym.common.arrays import Observations
from petrogym.simulation.simulator import Simulator


class TrainingVecEnv(NativeVecEnv):
    """Episodes on the training stream of `seed`, each begun a different number of months ago.

    In lockstep, every batch would hold only a few neighbouring months. `branch` gives a resumed run
    paths that it has not seen. Each `group` of neighbours, set before the reset, shares its paths.
    """

    group = 1

    def __init__(
        self, source: Any, num_envs: int, actions: int | None, seed: int, branch: int
    ) -> None:
        super().__init__(source, num_envs, actions=actions, infos=False)
        *self._own_seeds, action_seed = episode_seeds(Purpose.TRAINING, seed, num_envs + 1, branch)
        self.native.action_space.seed(action_seed)

    def reset(self) -> Observations:
        native, months = self.native, self.native.scenario.months
        leaders = np.arange(self.num_envs) // self.group * self.group
        seen, _ = native.reset(seed=[self._own_seeds[leader] for leader in leaders])
        begins = leaders * months // self.num_envs
        for month in range(1, begins[-1] + 1):
            seen = native.step(native.action_space.sample())[0]
            if (begins == month).any():
                seen, _ = native.reset(options={"reset_mask": begins == month})
        return seen


class ShapedRewards(VecEnvWrapper):
    """Rewards each action with its advantage over staying open: Q_open(s, a) − V_open(s).

    That is the mean of r + V_open(s') − V_open(s), a potential-based shaping, so the optimal
    policy is unchanged. It uses the model and the price process, and nothing of the optimum.
    """

    def __init__(self, venv: VecEnv) -> None:
        super().__init__(venv)
        self._open = GreedyOnOpen(Simulator(*load_problem(venv)), threads=1)

    def reset(self) -> Any:
        self._seen: Any = self.venv.reset()
        return self._seen

    def step_async(self, actions: Any) -> None:
        self._rewards = self._open.advantages(self._seen, actions).astype(np.float32)
        self.venv.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        self._seen, _, ended, infos = self.venv.step_wait()
        return self._seen, self._rewards, ended, infos
