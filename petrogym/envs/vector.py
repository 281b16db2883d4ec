"""The native vector environment: many episodes stepped by one compiled call."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from petrogym.common import limits
from petrogym.common.arrays import Bools, Floats, Observations
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.envs.autoreset import AutoresetMode
from petrogym.envs.meter import metered
from petrogym.envs.single import EnvMixin, ReservoirEnv
from petrogym.envs.starts import Start


@metered
class ReservoirVectorEnv(EnvMixin, VectorEnv[Observations, Any, Any]):
    """`num_envs` copies of `ReservoirEnv`, equal step for step to `SyncVectorEnv` over them.

    Args:
        num_envs: The number of episodes that run at once.
        scenario: As for `ReservoirEnv`, and so are `prices`, `actions`, `render_mode`, `reveal`,
            `record`, `info`, `fields`, `capacity`, `split` and `context`.
        autoreset_mode: Gymnasium's rule for when an episode that has ended starts again.
        max_episode_steps: Truncate each episode after this many months, as `TimeLimit` does.

    Attributes:
        scenario: The `Scenario` that is played. For a family it is the whole family, and
            `info["field"]` gives the field of each environment.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Any = "gas-one-tank",
        prices: Mapping[str, Any] | None = None,
        actions: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reveal: bool = False,
        record: PathLike | None = None,
        max_episode_steps: int | None = None,
        info: bool = True,
        *,
        fields: Any = ...,
        capacity: Any = ...,
        split: Any = ...,
        context: Any = ...,
    ) -> None:
        self.num_envs = count = limits.whole_number("num_envs", num_envs, 1, limits.ENVIRONMENTS)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = ", ".join(mode.value for mode in AutoresetMode)
            problem = f"use one of {modes}, not {autoreset_mode!r}"
            raise InputError(problem, key="autoreset_mode") from None
        keys = {"fields": fields, "capacity": capacity, "split": split, "context": context}
        self._describe(count, scenario, prices, actions, render_mode, reveal, record, info, **keys)
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):  # As in gym.make, -1 is no limit.
            steps = limits.whole_number("max_episode_steps", max_episode_steps, 1, 2**63 - 1)
            self.max_episode_steps = steps
        simulator = self._episodes.simulator
        self.metadata = {**ReservoirEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.single_observation_space = simulator.observation_space()
        self.single_action_space = simulator.action_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self._generators: dict[int, np.random.Generator] = {}
        self._seeds: dict[int, int] = {}
        self._obs = np.zeros((count, len(simulator.observed)), np.float32)
        self._needs_reset = np.zeros(count, bool)
        self._has_reset = False
        self._mask_names = [f"_{name}" for name in self._episodes.names]

    @property  # type: ignore[override]
    def np_random(self) -> tuple[np.random.Generator, ...]:
        """The generator of each environment, as in `SyncVectorEnv`."""
        for index in range(self.num_envs):
            self._seed(index, None)
        return tuple(self._generators[index] for index in range(self.num_envs))

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._generators = dict(enumerate(generator.spawn(self.num_envs)))
        self._seeds = dict.fromkeys(self._generators, -1)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each environment, as in `SyncVectorEnv`."""
        return tuple(self._seeds[index] for index in range(len(self.np_random)))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        count = self.num_envs
        keywords, start = self._check_options(options or {}, ("reset_mask",))
        if seed is None:
            seeds: Sequence[int | None] = [None] * count
        else:
            seeds = range(seed, seed + count) if isinstance(seed, int | np.integer) else seed
        if len(seeds) != count:
            raise InputError(f"seed: give one number, or {count} of them, not {len(seeds)}")
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(count, bool)))
        if chosen.shape != (count,) or chosen.dtype != bool or not chosen.any():
            raise InputError(f"reset_mask: must be {count} booleans, at least one of them true")
        if not (self._has_reset or chosen.all()):
            raise gym.error.ResetNeeded("the first reset() must reset every environment")
        for index in np.flatnonzero(chosen).tolist():
            self._seed(index, seeds[index])
        records = np.zeros((count, len(self._mask_names)))
        self._begin(chosen, records, start, **keywords)
        self._needs_reset[chosen] = False
        self._has_reset = True
        return self._obs.copy(), self._info(records, chosen)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, dict[str, Any]]:
        count = self.num_envs
        episodes = self._episodes
        mode = self.autoreset_mode
        restarting = np.count_nonzero(self._needs_reset)
        if not self._has_reset or (restarting and mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("an episode has ended or not begun; call reset()")
        controls = episodes.simulator.controls(actions, count)
        rewards = np.zeros(count)
        records = episodes.step_many(controls, self._obs, rewards, self._has_info)
        if self._log is not None:
            self._log.step(controls)
        if restarting:
            rewards[self._needs_reset] = 0.0  # A truncated episode has played a further month.
            self._begin(self._needs_reset, records)
        terminated = episodes.months == episodes.simulator.months
        if self._log is not None and np.count_nonzero(terminated):
            self._log.finish(terminated)
        if self.max_episode_steps is None:
            truncated = np.zeros(count, bool)
            ended = terminated.copy()
        else:
            first = 0 if episodes.first_months is None else episodes.first_months
            truncated = episodes.months - first >= self.max_episode_steps
            ended = terminated | truncated
        final: dict[str, Any] = {}
        if mode is not AutoresetMode.SAME_STEP:
            self._needs_reset = ended
        elif ended.any():
            final = self._final(records, ended)
            self._begin(ended, records)
        info = self._info(records, True) | final
        return self._obs.copy(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make_vec(..., render_mode='rgb_array')")
            return None
        if not self._has_reset:
            raise gym.error.ResetNeeded("call reset() before render()")
        return tuple(self._episodes.frame(index) for index in range(self.num_envs))

    def _seed(self, index: int, seed: int | None) -> None:
        if seed is not None or index not in self._generators:
            seed = None if seed is None else int(seed)
            self._generators[index], self._seeds[index] = seeding.np_random(seed)

    def _begin(
        self, chosen: Bools, records: Floats, start: Start | None = None, **keywords: Any
    ) -> None:
        indices = np.flatnonzero(chosen)
        generators = map(self._generators.__getitem__, indices.tolist())
        rows = slice(None) if len(indices) == self.num_envs else indices  # A slice is much faster.
        first = self._episodes.begin(indices, generators, **keywords)
        if self._log is not None:
            self._log.begin(indices)
        if start is not None:
            self._move(indices, start, *first)
        self._obs[rows], records[rows] = first

    def _info(self, records: Floats, present: Bools | bool) -> dict[str, Any]:
        if not self._has_info:
            return {}
        info = dict(zip(self._episodes.names, records.T, strict=True))
        for name in self._episodes.whole_numbers:
            info[name] = info[name].astype(np.int64)
        info.update(zip(self._mask_names, np.full(records.T.shape, present), strict=True))
        return info

    def _final(self, records: Floats, ended: Bools) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, dtype=object)
        for index, obs in zip(np.flatnonzero(ended), self._obs[ended], strict=True):
            observations[index] = obs
        return {
            "final_obs": observations,
            "_final_obs": ended.copy(),
            "final_info": self._info(np.where(ended[:, None], records, 0.0), ended),
            "_final_info": ended.copy(),
        }
