"""A user's environment with all its wrappers and workers, behind one interface."""

import abc
import contextlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from petrogym.baselines.scoring.layers import (
    Layer,
    Tap,
    describe,
    freeze,
    origin,
    outermost,
    unwrap,
)
from petrogym.baselines.scoring.snapshot import Snapshot
from petrogym.common.arrays import Bools
from petrogym.common.errors import InputError
from petrogym.envs.autoreset import AutoresetMode
from petrogym.envs.log import Finished
from petrogym.envs.single import EnvMixin
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

USE_RECORD = "play it yourself with gym.make(..., record=FOLDER), and call score_recorded(FOLDER)"


class Stack(abc.ABC):
    """An environment as the user passed it.

    Attributes:
        env: The outermost object.
        size: The number of episodes that it plays at once.
        is_vector: Whether observations and actions have a batch axis.
        observation_space: The space of one episode's observations, as for `action_space`.
        normalizer: Its `VecNormalize`, if that normalises observations.
        chains: For each petrogym environment at the bottom, all its layers from the outside in.
    """

    is_vector = True
    observation_space: gym.Space[Any]
    action_space: gym.Space[Any]

    def __init__(self, env: Any, size: int) -> None:
        self.env = env
        self.size = size
        self._outer = unwrap(env)
        self._base = self._outer[-1]
        normalizers = [each for each in self._outer if _normalizes(each)]
        self.normalizer = normalizers[0] if normalizers else None
        shared = [_describe_outer(layer, self.normalizer) for layer in self._outer]
        self.chains = [shared + inner for inner in self._inner_layers()]

    @property
    def wrappers(self) -> list[Layer]:
        """The layers, apart from `normalizer`, that may change observations or actions."""
        return [layer for chain in self.chains for layer in chain if not layer.transparent]

    def require_horizon(self, months: int) -> None:
        """Refuse a time limit that is certain to end an episode before its last month."""
        for chain in self.chains:
            for layer in reversed(chain):
                if not layer.transparent:
                    break  # Above this layer, a step may be several months.
                if layer.max_steps is not None and layer.max_steps < months:
                    raise InputError(
                        f"max_episode_steps={layer.max_steps} cuts the horizon of {months} months; "
                        "remove that time limit, or shorten the scenario's months",
                        key="env",
                    )

    @contextlib.contextmanager
    def tapped(self, simulator: Simulator) -> Iterator[None]:
        """Within this context, statistics are frozen and episodes are logged. It restores all."""
        with contextlib.ExitStack() as undo:
            undo.callback(Snapshot(self.env).restore)
            for layer in self._outer:
                freeze(layer)
            ended = self._visit(_attach, simulator)
            undo.callback(self._release, np.concatenate(ended))
            yield

    def take(self) -> list[list[Finished]]:
        """Return the episodes that each environment has finished since the last call."""
        return [episodes for part in self._visit(_take) for episodes in part]

    @abc.abstractmethod
    def reset(self, seeds: list[int]) -> tuple[Any, Any]:
        """Start an episode in every environment. Return the observations and the info."""

    @abc.abstractmethod
    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        """Return the observations, whether each episode has ended, and the info."""

    @abc.abstractmethod
    def mask_function(self) -> Callable[[], Any] | None:
        """Return a function that calls the `action_masks` method of the environments, if any."""

    def _release(self, ended: Bools) -> None:
        # A worker that has died cannot be restored, and its error is already on its way.
        with contextlib.suppress(EOFError, OSError, AttributeError):
            self._visit(_detach)

    def _inner_layers(self) -> list[list[Layer]]:
        return [[]] if isinstance(self._base, EnvMixin) else self._visit(_describe_all)

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Call `function(outermost wrapper, petrogym environment, …)` for each at the bottom."""
        base = self._base
        if isinstance(base, EnvMixin):
            return [function(base, base, *arguments)]
        if "envs" in vars(base):
            return [function(env, env.unwrapped, *arguments) for env in base.envs]
        call = getattr(base, "env_method", None) or base.call
        return list(call("run_in_process", _in_worker, function, *arguments))


class SingleStack(Stack):
    """One Gymnasium environment."""

    is_vector = False

    def __init__(self, env: Any) -> None:
        super().__init__(env, 1)
        self.observation_space = env.observation_space
        self.action_space = env.action_space

    def reset(self, seeds: list[int]) -> tuple[Any, Any]:
        try:
            obs, info = self.env.reset(seed=seeds[0])
        except (TypeError, ValueError) as error:
            if not re.search("keyword argument '(seed|options)'|values to unpack", str(error)):
                raise
            problem = "a wrapper's reset must take seed= and options=, and return (obs, info)"
            raise InputError(f"{problem}; update it to Gymnasium's interface", key="env") from error
        return obs, info

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        obs, _, terminated, truncated, info = self.env.step(actions)
        return obs, terminated or truncated, info

    def mask_function(self) -> Callable[[], Any] | None:
        found = (getattr(layer, "action_masks", None) for layer in self._outer)
        return next(filter(callable, found), None)

    def _inner_layers(self) -> list[list[Layer]]:
        return [[]]

    def _visit(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        bottom = self.env.unwrapped
        return [function(bottom, bottom, *arguments)]


class GymnasiumVectorStack(Stack):
    """A Gymnasium `VectorEnv`."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, env.num_envs)
        self.observation_space = env.single_observation_space
        self.action_space = env.single_action_space
        self._mode = getattr(self._base, "autoreset_mode", AutoresetMode.NEXT_STEP)
        self._ended = np.zeros(self.size, bool)

    def reset(self, seeds: list[int]) -> tuple[Any, Any]:
        self._finish_autoreset()
        obs, info = self.env.reset(seed=seeds)
        return obs, info

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        obs, _, terminated, truncated, info = self.env.step(actions)
        self._ended = np.asarray(terminated | truncated)
        if self._mode is AutoresetMode.DISABLED and 0 < self._ended.sum() < self.size:
            obs, _ = self.env.reset(options={"reset_mask": self._ended.copy()})
        return obs, self._ended, info

    def mask_function(self) -> Callable[[], Any] | None:
        base = self._base
        if hasattr(base, "call") and all(base.call("has_wrapper_attr", "action_masks")):
            return lambda: np.array(base.call("action_masks"))
        return None

    def _finish_autoreset(self) -> None:
        """Let workers do their pending reset: without shared memory, `reset` leaves it pending."""
        if self._mode is AutoresetMode.NEXT_STEP and self._ended.any():
            self._base.step(self._base.action_space.sample())
        self._ended = np.zeros(self.size, bool)

    def _release(self, ended: Bools) -> None:
        # A worker's loop remembers whether its episode has ended, and no snapshot holds that.
        with contextlib.suppress(EOFError, OSError, AttributeError):
            if not ended.any():
                self._finish_autoreset()
            if not ended.all():
                self._base.reset(options={"reset_mask": ~ended} if ended.any() else None)
        self._ended = np.zeros(self.size, bool)
        super()._release(ended)


class StableBaselinesStack(Stack):
    """A Stable-Baselines3 `VecEnv`."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, env.num_envs)
        self.observation_space = env.observation_space
        self.action_space = env.action_space

    def reset(self, seeds: list[int]) -> tuple[Any, Any]:
        # `seed` would give consecutive seeds, so the list that it fills is set directly.
        self.env.unwrapped._seeds = list(seeds)
        return self.env.reset(), self.env.unwrapped.reset_infos

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        obs, _, dones, infos = self.env.step(actions)
        return obs, dones, infos

    def mask_function(self) -> Callable[[], Any] | None:
        if not self.env.has_attr("action_masks"):
            return None
        return lambda: np.stack(self.env.env_method("action_masks"))


def stack_of(source: Any) -> Stack | None:
    """Return the stack of an environment, or None for a scenario, its name or its file."""
    if isinstance(source, Scenario | Mapping | str | os.PathLike):
        return None
    kinds = [origin(kind) for kind in type(source).__mro__]
    if ("stable_baselines3", "VecEnv") in kinds:
        return StableBaselinesStack(source)
    if isinstance(source, VectorEnv):
        return GymnasiumVectorStack(source)
    if kinds[0] in (("torchrl", "GymEnv"), ("torchrl", "GymWrapper")):
        # These two only convert to tensors, unless they skip frames or show pixels.
        if source.frame_skip == 1 and not source.from_pixels:
            return stack_of(source._env)
    elif ("torchrl", "EnvBase") not in kinds and isinstance(source.unwrapped, EnvMixin):
        return SingleStack(source)
    raise InputError(
        f"a {type(source).__name__} has neither Gymnasium's nor Stable-Baselines3's interface, so "
        f"its transforms cannot be played here; {USE_RECORD}",
        key="env",
    )


def require_horizon(source: Any, months: int) -> None:
    """Refuse an environment whose time limit is certain to cut the scenario's horizon."""
    try:
        stack = stack_of(source)
    except InputError:  # Another library's environment can still be solved.
        return
    if stack is not None:
        stack.require_horizon(months)


def _normalizes(layer: Any) -> bool:
    return hasattr(type(layer), "normalize_obs") and getattr(layer, "norm_obs", True)


def _describe_outer(layer: Any, normalizer: Any) -> Layer:
    """A `VecNormalize` counts as transparent, because batched play applies its statistics too."""
    is_plain = origin(type(layer)) == ("stable_baselines3", "VecNormalize")
    if is_plain and (layer is normalizer or not layer.norm_obs):
        return describe(layer)._replace(transparent=True)
    return describe(layer)


def _in_worker(bottom: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(outermost(bottom), bottom, *arguments)


def _describe_all(env: Any, bottom: Any) -> list[Layer]:
    return [describe(layer) for layer in unwrap(env)]


def _attach(env: Any, bottom: Any, simulator: Simulator) -> Bools:
    """Start the log, and say which environments are waiting for a reset."""
    ended: Bools = bottom._episodes.months == simulator.months
    Tap(env, bottom, simulator)
    return ended


def _take(env: Any, bottom: Any) -> list[list[Finished]]:
    return bottom._tap.take() if hasattr(bottom, "_tap") else [[]]


def _detach(env: Any, bottom: Any) -> None:
    bottom._tap.close()
