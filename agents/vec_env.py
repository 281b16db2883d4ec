"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from petrogym.catalog import load_problem
from petrogym.common.arrays import Observations
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.envs.autoreset import AutoresetMode
from petrogym.envs.vector import ReservoirVectorEnv


class NativeVecEnv(VecEnv):
    """`num_envs` episodes in one compiled call, equal step for step to `DummyVecEnv` over them.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        num_envs: The number of episodes that run at once.
        actions: Make the action a choice among this many evenly spaced rates.
        infos: False leaves the physical quantities out of the infos. Building those dicts takes
            longer than the step.
        render_mode: "rgb_array" or None.
        record: A folder to which every finished episode is added, for `score_recorded`.
    """

    def __init__(
        self,
        source: Any,
        num_envs: int,
        *,
        actions: int | None = None,
        infos: bool = True,
        render_mode: str | None = None,
        record: PathLike | None = None,
    ) -> None:
        scenario, actions = load_problem(source, actions)
        self.native = native = ReservoirVectorEnv(
            num_envs,
            scenario,
            None,
            actions,
            render_mode,
            AutoresetMode.SAME_STEP,
            record=record,
            info=bool(infos),
        )
        self._names = list(native.info_units)
        super().__init__(num_envs, native.single_observation_space, native.single_action_space)
        self.metadata = dict(native.metadata)

    def reset(self) -> Observations:
        given = (key for each in self._options for key in each if each[key] is not None)
        options = {key: [each.get(key) for each in self._options] for key in dict.fromkeys(given)}
        obs, info = self.native.reset(seed=self._seeds, options=options)
        self.reset_infos = self._rows(info)
        self._reset_seeds()
        self._reset_options()
        return obs

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, _, info = self.native.step(self._actions)
        infos = self._rows(info)
        if terminated.any():
            finals = self._rows(info["final_info"])
            for index in np.flatnonzero(terminated).tolist():
                self.reset_infos[index] = infos[index]
                infos[index] = finals[index] | {"terminal_observation": info["final_obs"][index]}
        if self._names:
            for row in infos:
                row["TimeLimit.truncated"] = False
        return obs, rewards.astype(np.float32), terminated, infos

    def _rows(self, info: Mapping[str, Any]) -> list[dict[str, Any]]:
        if not self._names:
            return [{} for _ in range(self.num_envs)]
        rows = zip(*(info[name].tolist() for name in self._names), strict=True)
        return [dict(zip(self._names, row, strict=True)) for row in rows]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.native, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"{attr_name}: these environments are one object; make new ones instead")

    def env_method(self, method_name: str, *_: Any, **__: Any) -> list[Any]:
        raise InputError(f"{method_name}: these environments are one object; use DummyVecEnv")

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[Any]:
        return list(self.native.render() or [None] * self.num_envs)

    def close(self) -> None:
        self.native.close()
