"""Training a Stable-Baselines3 agent into a run folder."""

import importlib.metadata
import os
import platform
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from petrogym import __version__
from petrogym.agents.callback import RegretCallback
from petrogym.agents.exploring import MinStdCallback
from petrogym.agents.runs import folder as files
from petrogym.agents.runs.checkpoints import (
    REJECTIONS,
    load_checkpoint,
    new_model,
    rejected,
    save_checkpoint,
)
from petrogym.agents.runs.envs import ShapedRewards, TrainingVecEnv
from petrogym.agents.runs.events import EventLog
from petrogym.agents.runs.frames import FramePolicy, stack_frames
from petrogym.agents.runs.requirements import require_trainable
from petrogym.agents.runs.run import Run
from petrogym.agents.runs.settings import completed, resolve_settings
from petrogym.agents.runs.writer import RunWriter, locked, require_run_folder
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.solver import task_of
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.baselines.true_values import require_values
from petrogym.catalog import load_problem, load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.folders import writing_in
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator
from petrogym.simulation.variants import simulator_for

VALIDATION_EPISODES = 1000
LIBRARIES = ("stable-baselines3", "torch", "gymnasium", "numpy", "numba")


def train(
    source: Any,
    algo: str = "ppo",
    *,
    out: PathLike,
    steps: int | None = None,
    seed: int = 0,
    shaped: bool = False,
    actions: int | None = None,
    settings: Mapping[str, Any] | None = None,
    solution: Any = None,
    threads: int = 1,
    overwrite: bool = False,
    progress: Progress | None = None,
    critic: bool = False,
    keep_last: bool = False,
) -> Run:
    """Train a Stable-Baselines3 agent, and save it in a run folder.

    Repeating the call resumes an interrupted run, or returns a finished run without training.
    `docs/how-to/train-agents.md` describes petrogym's additions to the algorithms. A PPO run that
    began with the settings of `ppo-earlier.toml` keeps them. A training that diverges ends with a
    message, and keeps its earlier checkpoints.

    `settings` has these keys. An invalid value is refused before anything is written.

    - `steps`: The number of months to learn from, rounded up to whole rollouts.
    - `environments`: The number of parallel episodes, which start in different months.
    - `group`: The number of episodes that share a price path, and in a family also a field.
    - `checkpoints`: How many times the policy is measured and saved.
    - `anneal`: Whether the learning rate falls linearly to zero.
    - `normalize_rewards`: Whether `VecNormalize` scales rewards. It always scales observations.
    - `frames`: The number of stacked observations, by default 1. Use more for a hidden reservoir.
      `Run.predict` then needs the `state` that it returned.
    - `actions`: DQN's number of evenly spaced rates.
    - `model`, or any other key: Keywords of the algorithm, such as `policy_kwargs.net_arch`.
    - `shaped`: Settings that replace the others when the rewards are shaped.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file. A family
            must have the train split.
        algo: "ppo", "sac" or "dqn", which have petrogym's additions, or "ppo-stock", "sac-stock"
            or "dqn-stock", which are Stable-Baselines3's own.
        out: The run folder.
        steps: The number of environment steps (months). The default is the tuned number.
        seed: Seeds the network and the training prices.
        shaped: Whether to train on the rewards of `ShapedRewards`.
        actions: The number of discrete rates. By default, PPO and SAC use continuous actions and
            DQN uses its tuned number.
        settings: Changes to the tuned settings, such as `{"learning_rate": 1e-3}`.
        solution: The result of `solve` for this task, to save solving it for the monitoring.
        threads: The number of threads for torch.
        overwrite: Whether to replace a run that is already in `out`. It is kept until the new run
            has its first checkpoint.
        progress: Called with the steps done and the total steps.
        critic: Whether to log the critic's error at each checkpoint, as `RegretCallback` can.
        keep_last: Whether to keep the last checkpoint too, for `Run(out, last=True)`.

    Returns:
        A `Run` with the checkpoint that has the highest mean NPV on the validation paths.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     small = {"environments": 8, "n_steps": 8, "batch_size": 64, "checkpoints": 1}
        ...     run = train("gas-one-tank", "ppo", out=out, steps=64, settings=small)
        >>> run.name, run.record["steps"]
        ('ppo', 64)
    """
    require_compiler("the solver that scores the checkpoints")
    scenario, actions = load_problem(source, actions)
    changes = {**(settings or {}), **({} if steps is None else {"steps": steps})}
    config = resolve_settings(algo, shaped, changes)
    earlier = resolve_settings(algo, shaped, changes, earlier=True)
    actions = config.pop("actions", None) if actions is None else actions
    task = require_trainable(scenario, algo, actions, shaped)
    if solution is not None:
        task.reference(solution)
    if critic:
        require_values(task, "critic")
        if "frames" in config:
            problem = "a policy with several frames has no value for one observation; leave it out"
            raise InputError(problem, key="critic")
    seed = limits.seed(seed)
    request = {"algo": algo, "seed": seed, "shaped": shaped, "actions": actions, "settings": config}
    threads = limits.whole_number("threads", threads, 1, limits.THREADS)
    folder = Path(out)
    with writing_in(folder):
        require_run_folder(folder, scenario, overwrite)
        if not overwrite and not os.access(folder, os.W_OK):  # No lock can be taken there.
            record = _earlier_record(folder, scenario, request, earlier)
            if record is not None and record["finished"]:
                return Run(folder)
        with locked(folder):
            record = None if overwrite else _earlier_record(folder, scenario, request, earlier)
            writer = RunWriter(folder, scenario, record or request | _empty_outcome())
            total = writer.record["settings"]["steps"]
            if writer.record["steps"] < total and not writer.record["finished"]:
                previous_threads = torch.get_num_threads()
                torch.set_num_threads(threads)
                try:
                    _learn(writer, scenario, solution, progress, critic)
                finally:
                    torch.set_num_threads(previous_threads)
            writer.finish(keep_last)
            return Run(folder)


def _earlier_record(
    folder: Path, scenario: Scenario, request: dict[str, Any], earlier: dict[str, Any]
) -> dict[str, Any] | None:
    """Return the record of the same run, if it has a checkpoint. Refuse another run that has.

    `earlier` holds the settings that the same call gave before the algorithm was tuned again.
    """
    if not (folder / files.RECORD).exists():
        return None
    remedy = f"choose another folder, or use {argument('overwrite', True)}"
    record = files.read_record(folder, remedy)
    if not record["steps"]:
        return None
    other = [key for key, value in request.items() if record[key] != value]
    stored = completed(request["algo"], request["shaped"], record["settings"])
    if other == ["settings"] and stored in (request["settings"], earlier):
        other = []
    other += ["scenario"] * (load_scenario(folder / files.SCENARIO) != scenario)
    if other:
        raise InputError(f"{folder}: holds a run with other {', '.join(other)}; {remedy}")
    return record


def _empty_outcome() -> dict[str, Any]:
    """Return the outcome part of the record of a run that has not started."""
    versions = {"petrogym": __version__, "python": platform.python_version()}
    versions |= {name: importlib.metadata.version(name) for name in LIBRARIES}
    return {"versions": versions, "steps": 0, "chosen": None, "finished": False, "history": []}


def _learn(
    writer: RunWriter, scenario: Scenario, solution: Any, progress: Progress | None, critic: bool
) -> None:
    """Train from the last checkpoint of the writer's record to the end."""
    folder = writer.folder
    record = writer.record
    settings = record["settings"]
    done = record["steps"]
    seed = record["seed"]
    env: VecEnv = TrainingVecEnv(scenario, settings["environments"], record["actions"], seed, done)
    env = ShapedRewards(env) if record["shaped"] else env
    frames = settings.get("frames", 1)
    env = stack_frames(env, frames)
    env = VecNormalize(env, gamma=1.0, norm_reward=settings["normalize_rewards"])
    if done:
        model = load_checkpoint(files.checkpoint_folder(folder, done), record["algo"], env, True)
        model.set_random_seed((seed + done) % 2**32)
    else:
        model = new_model(record["algo"], env, settings, seed)
    writer.begin()
    events = EventLog(folder / files.TENSORBOARD)
    model.set_logger(Logger(None, [events]))
    every = max(settings["steps"] // settings["checkpoints"], 1)
    monitor = _Monitor(frames, every=every, solution=solution, critic=critic)
    saver = CheckpointCallback(writer, scenario, monitor, events, progress)
    callbacks = [_DivergenceCheck(monitor), MinStdCallback(), monitor, saver]
    try:
        remaining = settings["steps"] - done
        model.learn(remaining, callbacks, log_interval=None, reset_num_timesteps=not done)
    except REJECTIONS as error:
        if saver.is_reporting:
            raise
        if _has_diverged(model) or re.search(r"\bnan\b|invalid values", str(error), re.IGNORECASE):
            raise InputError(
                f"settings: the training diverged by step {model.num_timesteps:,}; lower "
                "learning_rate, or bring the other settings closer to the tuned ones"
            ) from None
        if isinstance(error, InputError):
            raise
        raise rejected(record["algo"], error) from error


def _has_diverged(model: Any) -> bool:
    return not all(weights.isfinite().all() for weights in model.policy.parameters())


def _runner(model: Any, frames: int, simulator: Simulator) -> PolicyRunner:
    """Return what plays the model as it is now, in a bare environment."""
    return PolicyRunner(FramePolicy(model, frames), simulator)


class _Monitor(RegretCallback):
    """Scores a model with stacked frames in a bare environment, as `Run` will play it."""

    def __init__(self, frames: int, **options: Any) -> None:
        super().__init__(**options)
        self._frames = frames

    def _runner(self, simulator: Simulator) -> PolicyRunner:
        if self._frames > 1:
            return _runner(self.model, self._frames, simulator)
        return super()._runner(simulator)


class _DivergenceCheck(BaseCallback):
    """Stops a training whose weights are not finite. DQN would go on with them, and be saved."""

    def __init__(self, monitor: RegretCallback) -> None:
        super().__init__()
        self._every = monitor.every
        self._checked = 0

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if (period := self.model.num_timesteps // self._every) > self._checked:
            self._checked = period
            self._on_training_end()

    def _on_training_end(self) -> None:
        if _has_diverged(self.model):
            raise FloatingPointError("the weights are not finite")


class CheckpointCallback(BaseCallback):
    """Saves a checkpoint after each measurement of `monitor`, and keeps the last and the best.

    The best checkpoint has the highest mean NPV on the validation paths. The optimum is not used.

    Attributes:
        is_reporting: Whether `progress` is being called. An error from it is the caller's own.
    """

    def __init__(
        self,
        writer: RunWriter,
        scenario: Scenario,
        monitor: RegretCallback,
        events: EventLog,
        progress: Progress | None,
    ) -> None:
        super().__init__()
        self.is_reporting = False
        self._writer = writer
        self._record = record = writer.record
        self._events = events
        self._monitor = monitor
        self._progress = progress
        simulator = simulator_for(scenario, record["actions"])
        seeds = episode_seeds(Purpose.CHOOSING, 0, VALIDATION_EPISODES)
        self._evaluator = task_of(simulator, 1).evaluator(None, 0, seeds, False)
        spent = record["history"][-1] if record["history"] else {}
        self._wall_start = time.perf_counter() - spent.get("seconds", 0.0)
        self._cpu_start = time.process_time() - spent.get("cpu_seconds", 0.0)

    def _on_step(self) -> bool:
        if self._progress is not None:
            total = self._record["settings"]["steps"]
            self.is_reporting = True
            self._progress(min(self.num_timesteps, total), total)
            self.is_reporting = False
        return True

    def _on_rollout_start(self) -> None:
        record = self._record
        if not self._monitor.history or self._monitor.history[-1]["steps"] <= record["steps"]:
            return
        frames = record["settings"].get("frames", 1)
        controls = self._evaluator.play(_runner(self.model, frames, self._evaluator.simulator))
        measured = {
            "validation": float(self._evaluator.returns(controls).mean()),
            "seconds": time.perf_counter() - self._wall_start,
            "cpu_seconds": time.process_time() - self._cpu_start,
        }
        point = self._monitor.history[-1] | measured
        self._writer.add_checkpoint(point, lambda folder: save_checkpoint(folder, self.model))
        self._events.save()

    def _on_training_end(self) -> None:
        self._on_rollout_start()
