"""Getting the controls that any kind of policy takes on given price paths."""

import copy
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding

from petrogym.baselines.policies.base import Policy
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.envs.single import ReservoirEnv
from petrogym.envs.variants import episodes_for
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

# Wrappers, of Gymnasium, Stable-Baselines3 and ours, that leave observations and actions alone.
TRANSPARENT = {
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo", "Autoreset"),
    *("NormalizeReward", "TransformReward", "ClipReward", "DictInfoToList", "RenderCollection"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    *("RegretInfo", "VectorRegretInfo", "ShapedRewards"),
}


@dataclass
class PolicyRunner:
    """`wrapped` is a copy of the user's environment, if its wrappers matter to the policy."""

    policy: Any
    simulator: Simulator
    wrapped: gym.Env[Any, Any] | None = None
    normalization: Any = None
    deterministic: bool = True
    batched: bool = False

    def __post_init__(self) -> None:
        policy = self.policy
        if not (hasattr(policy, "predict") or callable(policy)):
            raise InputError(
                f"policy: must be a model, a baseline's name or a callable, not {policy!r:.60}"
            )
        if self.normalization is None and hasattr(policy, "get_vec_normalize_env"):
            self.normalization = policy.get_vec_normalize_env()
        if isinstance(policy, Policy):  # ours read the environment's own observations
            self.wrapped = self.normalization = None
        families = (kind.__module__.split(".")[0] for kind in type(policy).__mro__)
        self.batched |= isinstance(policy, Policy) or "stable_baselines3" in families
        self.batched |= getattr(policy, "takes_batches", False)
        self._require_same_spaces()

    def controls(self, seeds: list[int], paths: Floats) -> Floats:
        """The row of controls of each episode and month."""
        if self.batched and self.wrapped is None:
            return self._side_by_side(seeds, paths)
        return self._one_by_one(seeds)

    @property
    def repeats_itself(self) -> bool:
        """Whether the same prices are sure to bring the same actions."""
        is_model = self.batched and hasattr(self.policy, "predict")
        return isinstance(self.policy, Policy) or (is_model and self.deterministic)

    def without_memory(self) -> Callable[[Any], Any] | None:
        """From a batch of the environment's observations to actions, each as an episode's first."""
        if self.wrapped is not None or hasattr(getattr(self.policy, "policy", None), "lstm_actor"):
            return None
        return self._at_first_sight

    def _at_first_sight(self, seen: Any) -> Any:
        space = self.simulator.action_space()
        if self.batched:
            return _fitted(self._actor(len(seen))(seen), space, len(seen))
        return np.array([_fitted(self._actor(1)(row), space) for row in seen])

    def _require_same_spaces(self) -> None:
        env, simulator = self.wrapped, self.simulator
        seen = env.observation_space if env else simulator.observation_space()
        taken = env.action_space if env else simulator.action_space()
        own = getattr(self.policy, "observation_space", seen)
        if own.shape != seen.shape:
            raise InputError(
                f"policy: it takes observations of shape {own.shape} and the environment gives "
                f"{seen.shape}; use the field and the wrappers that it was made for"
            )
        maker = getattr(self.policy, "scenario", None)
        if (
            isinstance(maker, Scenario)
            and maker.fully_observed != simulator.scenario.fully_observed
        ):
            raise InputError(
                "policy: a hidden and a known reservoir give different observations; "
                "use the kind of field that it was made for"
            )
        own = getattr(self.policy, "action_space", taken)
        if own != taken:
            raise InputError(
                f"policy: its actions are {own} and the environment's are {taken}; "
                f"make the environment with actions={getattr(own, 'n', None)}"
            )

    def _actor(self, count: int) -> Callable[[Any], Any]:
        """From observations to actions, for `count` episodes that begin now."""
        function = getattr(self.policy, "predict", self.policy)
        accepted = inspect.signature(function).parameters if function is not self.policy else {}
        takes_any = any(each.kind is each.VAR_KEYWORD for each in accepted.values())
        offered = {"state": None, "episode_start": np.ones(count, bool)}
        extras: dict[str, Any] = offered | {"deterministic": self.deterministic}
        extras = {key: value for key, value in extras.items() if takes_any or key in accepted}

        def act(seen: Any) -> Any:
            if self.normalization is not None:
                seen = self.normalization.normalize_obs(seen)
            action = function(seen, **extras)
            if isinstance(action, tuple) and len(action) == 2:
                action, memory = action
                later = {"state": memory, "episode_start": np.zeros(count, bool)}
                extras.update({key: later[key] for key in later if key in extras})
            return action.detach().cpu().numpy() if hasattr(action, "detach") else action

        return act

    def _side_by_side(self, seeds: list[int], paths: Floats) -> Floats:
        simulator, (count, months) = self.simulator, paths.shape
        act, controls = self._actor(count), np.empty((count, months, simulator.action_set.width))
        episodes = episodes_for(simulator, count)
        seen, records = episodes.begin(np.arange(count), [seeding.np_random(s)[0] for s in seeds])
        for month in range(months):
            try:
                chosen = simulator.controls(
                    _fitted(act(seen), simulator.action_space(), count), count
                )
            except ValueError as error:
                raise _blamed(error, month) from None
            controls[:, month] = chosen
            seen = np.empty_like(seen)
            episodes.step(chosen, seen, records, np.empty(count))
        return controls

    def _one_by_one(self, seeds: list[int]) -> Floats:
        simulator = self.simulator
        env = self.wrapped or ReservoirEnv(simulator.scenario, actions=simulator.actions)
        inner: Any = env.unwrapped
        taken: list[list[float]] = []

        def recorded_step(action: Any) -> Any:
            result = type(inner).step(inner, action)
            taken.append(inner._control.tolist()[0])
            return result

        inner.step = recorded_step  # below every wrapper, whatever these do to actions
        controls = np.empty((len(seeds), simulator.months, simulator.action_set.width))
        for episode, seed in enumerate(seeds):
            taken.clear()
            (seen, _), act, ended, cut = env.reset(seed=seed), self._actor(1), False, False
            while not (ended or cut):
                try:
                    action = act(seen[None])[0] if self.batched else act(seen)
                    seen, _, ended, cut, _ = env.step(_fitted(action, env.action_space))
                except ValueError as error:
                    raise _blamed(error, len(taken)) from None
            if len(taken) != simulator.months:
                raise InputError(f"a wrapper cut the episode at month {len(taken)}; remove it")
            controls[episode] = taken
        return controls


def inspect_wrappers(source: Any, simulator: Simulator) -> tuple[gym.Env[Any, Any] | None, Any]:
    """What stands between an environment and its policy: a wrapped copy, and a `VecNormalize`."""
    layers = [each for each in _wrappers(source) if type(each).__name__ not in TRANSPARENT]
    normalization = next((each for each in layers if hasattr(each, "normalize_obs")), None)
    layers = [each for each in layers if each is not normalization]
    if not layers:
        return None, normalization
    if not all(isinstance(each, gym.Wrapper) for each in layers):
        raise InputError(
            f"the vector wrapper {type(layers[0]).__name__} cannot be replayed; pass a single "
            "environment with such a wrapper, or apply it inside your policy"
        )
    wrapped: gym.Env[Any, Any] = copy.deepcopy(layers[0])
    for layer in _wrappers(wrapped):
        if hasattr(type(layer), "update_running_mean"):
            layer.update_running_mean = False
    layer.env = ReservoirEnv(simulator.scenario, actions=simulator.actions)
    return wrapped, normalization


def _wrappers(env: Any) -> Iterator[Any]:
    """From the outside in; through a vector of single environments, those of the first."""
    while True:
        own = getattr(env, "__dict__", {})
        inner = own.get("venv", own.get("env"))
        if inner is not None:
            yield env
        elif "envs" in own:
            inner = own["envs"][0]
        else:
            return
        env = inner


def _fitted(action: Any, space: gym.Space[Any], count: int | None = None) -> Any:
    """The action in the space's shape, if only an axis of length one is missing or spare."""
    shape = (*([] if count is None else [count]), *(space.shape or ()))
    if getattr(action, "shape", None) == shape:
        return action
    given = np.asarray(action)
    return given.reshape(shape) if given.size == np.prod(shape) else given


def _blamed(error: ValueError, month: int) -> ValueError:
    if isinstance(error, InputError):
        return InputError(f"policy, in month {month}: {error}")
    if "nan" in str(error).lower() and "constraint" in str(error):  # torch's own check
        return InputError(f"policy, in month {month}: its output is NaN; check its weights")
    return error
