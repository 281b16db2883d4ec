"""The wrappers around one petrogym environment, in whichever process holds them.

A wrapper that is not listed here is stepped like any other. The lists only allow the faster
batched play, and name the switches that freeze statistics and stop logs.
"""

import inspect
from typing import Any, NamedTuple

import gymnasium as gym

from petrogym.baselines.scoring.snapshot import Snapshot
from petrogym.common.arrays import Ints
from petrogym.common.errors import InputError
from petrogym.envs.log import EpisodeLog, Finished
from petrogym.envs.single import EnvMixin
from petrogym.envs.variants import episodes_for
from petrogym.simulation.simulator import Simulator

# These very classes, and not their subclasses, leave observations and actions as they are.
TRANSPARENT = {
    "gymnasium": {
        *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Autoreset"),
        *("NormalizeReward", "TransformReward", "ClipReward", "DictInfoToList", "TimeLimit"),
        *("RecordVideo", "RenderCollection", "SyncVectorEnv", "AsyncVectorEnv"),
    },
    "stable_baselines3": {
        *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
        *("DummyVecEnv", "SubprocVecEnv"),
    },
    "petrogym": {
        *("ReservoirEnv", "ReservoirVectorEnv", "NativeVecEnv", "TrainingVecEnv"),
        *("RegretInfo", "VectorRegretInfo", "ShapedRewards"),
    },
}
# The attributes to set while scoring, on these classes and their subclasses.
SWITCHES: dict[tuple[str, str], dict[str, Any]] = {
    ("gymnasium", "RecordVideo"): {
        "episode_trigger": None,
        "step_trigger": None,
        "recording": False,
    },
    ("stable_baselines3", "Monitor"): {"results_writer": None, "allow_early_resets": True},
    ("stable_baselines3", "VecMonitor"): {"results_writer": None},
    ("stable_baselines3", "VecNormalize"): {"training": False},
    ("stable_baselines3", "VecVideoRecorder"): {
        "record_video_trigger": lambda _: False,
        "recording": False,
    },
}


class Layer(NamedTuple):
    """What scoring must know of one wrapper or environment.

    Attributes:
        name: The name of its class.
        transparent: Whether it certainly leaves observations and actions as they are.
        max_steps: The number of steps after which it truncates an episode, if it is known to.
        observations: For a wrapper that normalises observations, how many its statistics hold.
    """

    name: str
    transparent: bool
    max_steps: int | None
    observations: float | None


def origin(kind: type) -> tuple[str, str]:
    """Return the package and the name of a class, which identify it without an import."""
    return kind.__module__.partition(".")[0], kind.__qualname__


def unwrap(env: Any) -> list[Any]:
    """List an environment's layers from the outside in, down to one that wraps no single other."""
    layers = [env]
    while not isinstance(env, EnvMixin):
        attributes = getattr(env, "__dict__", {})
        env = next(
            (attributes[key] for key in ("venv", "env", "native") if key in attributes), None
        )
        if env is None or any(env is layer for layer in layers):
            break
        layers.append(env)
    return layers


def describe(layer: Any) -> Layer:
    kind = type(layer)
    attributes = getattr(layer, "__dict__", {})
    package, name = origin(kind)
    methods = getattr(kind, "step", None), getattr(kind, "reset", None)
    changes_only_rewards = methods == (gym.RewardWrapper.step, gym.Wrapper.reset)
    is_patched = "step" in attributes or "reset" in attributes
    transparent = (name in TRANSPARENT.get(package, ()) or changes_only_rewards) and not is_patched
    max_steps = None
    if transparent:
        max_steps = attributes.get("_max_episode_steps", attributes.get("max_episode_steps"))
    observations = None
    if hasattr(kind, "update_running_mean") and "obs_rms" in attributes:
        observations = float(getattr(layer.obs_rms, "count", float("inf")))
    return Layer(kind.__name__, transparent, max_steps, observations)


def freeze(layer: Any) -> None:
    """Stop a layer from updating its statistics and from writing its logs."""
    if hasattr(type(layer), "update_running_mean"):
        layer.update_running_mean = False
    for kind in type(layer).__mro__:
        for name, value in SWITCHES.get(origin(kind), {}).items():
            setattr(layer, name, value)


def outermost(bottom: Any) -> Any:
    """In a worker process, find the outermost wrapper of the environment that has been called.

    An environment does not know its wrappers, but the worker's loop holds the outermost one in a
    local variable.
    """
    frame = inspect.currentframe()
    while frame is not None:
        envs = [each for each in frame.f_locals.values() if isinstance(each, gym.Env)]
        if wrappers := [env for env in envs if env is not bottom and env.unwrapped is bottom]:
            return max(wrappers, key=lambda env: len(unwrap(env)))
        frame = frame.f_back
    return bottom


class Tap:
    """Logs the episodes of one petrogym environment while it is scored, and then restores it."""

    def __init__(self, env: Any, bottom: Any, simulator: Simulator) -> None:
        self._snapshot = Snapshot(env)
        self._finished: list[tuple[Ints, Finished]] = []
        for layer in unwrap(env):
            freeze(layer)
        if bottom.task_scenario != simulator.scenario:  # other prices, or other fields
            count = len(bottom._episodes.months)
            bottom.task_scenario = simulator.scenario
            bottom._episodes = episodes_for(
                simulator, count, bottom.render_mode, bottom._episodes.reveal
            )
        self._bottom = bottom
        bottom._log = EpisodeLog(bottom._episodes, self)
        bottom._tap = self

    def started(self, count: int) -> None:
        pass

    def moved(self) -> None:
        raise InputError(
            "a wrapper starts episodes at a given month, price or state, and only whole episodes "
            "have a score; score the environment without that wrapper",
            key="env",
        )

    def finished(self, indices: Ints, episodes: Finished) -> None:
        self._finished.append((indices, episodes._replace(controls=episodes.controls.copy())))

    def take(self) -> list[list[Finished]]:
        """Return the episodes that each environment has finished since the last call."""
        taken: list[list[Finished]] = [[] for _ in self._bottom._episodes.months]
        for indices, (keys, controls, checks) in self._finished:
            for row, index in enumerate(indices.tolist()):
                taken[index].append(Finished(keys[[row]], controls[:, [row]], checks[[row]]))
        self._finished.clear()
        return taken

    def close(self) -> None:
        self._snapshot.restore()
