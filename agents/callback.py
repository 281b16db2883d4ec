"""Regret and score while a model learns."""

import warnings
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from petrogym.agents.critics.error import CriticMeter, Subject, model_subject, require_measurable
from petrogym.baselines.scoring.messages import MORE_EPISODES
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.scoring.stacks import require_horizon, stack_of
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.baselines.tasks.interface import Task
from petrogym.baselines.true_values import require_values
from petrogym.common import limits
from petrogym.common.errors import InputError, ScoreWarning, argument
from petrogym.simulation.simulator import Simulator


class RegretCallback(BaseCallback):
    """Log `petrogym/regret`, `petrogym/score` and `petrogym/value` while a model learns.

    The deterministic policy is scored as by `evaluate`, on price paths that neither training nor
    `evaluate` uses. The environment is restored afterwards, so the training does not change. On a
    hidden reservoir, regret and score are taken against the upper bound. Of a family, only the
    first 16 fields of the environment's split are scored, and each score solves them again. A
    portfolio is scored against the solver's policy.

    Args:
        env: The environment to score on. By default it is the training environment.
        every: The approximate number of training steps between two scores.
        episodes: The number of price paths.
        seed: Selects the price paths.
        solution: The result of `solve(env)`, to save solving it again.
        critic: Whether to log the figures of `critic_error` too, as `critic_bias`, `critic_rmse`
            and `critic_reference_error`. Against the optimal values they are `critic_optimal_bias`
            and so on. Each score then takes a call of `policy_values`, which needs seconds.
        reward_scale: With `critic`, the factor by which wrappers of your own multiply the rewards.

    Attributes:
        history: One dict per score, with `steps`, `regret`, `score` and `value`. The same figures
            go to the model's logger, and so to TensorBoard.
    """

    def __init__(
        self,
        env: Any = None,
        every: int = 100_000,
        episodes: int = 200,
        seed: int = 0,
        *,
        solution: Any = None,
        critic: bool = False,
        reward_scale: float | None = None,
    ) -> None:
        super().__init__()
        self.every = limits.whole_number("every", every, 1, limits.TRAINING_STEPS)
        self.history: list[dict[str, Any]] = []
        self._source = env
        self._seed = seed
        self._solution = solution
        self._has_critic = critic
        self._reward_scale = reward_scale
        self._meter: CriticMeter | None = None
        if reward_scale is not None and not critic:
            raise InputError(f"needs {argument('critic', True)}", key="reward_scale")
        self._seeds = episode_seeds(Purpose.MONITORING, seed, episodes)

    def _init_callback(self) -> None:
        source = self.training_env if self._source is None else self._source
        task = load_task(source, threads=1)
        require_horizon(source, task.scenario.months)
        task = load_task(task.monitored_scenario(), task.simulator.actions, threads=1)
        self._runner(task.simulator)  # This refuses a wrong set-up before the training.
        if self._has_critic:
            require_values(task, "critic")
            require_measurable(task, self._subject(task))
        reference = task.reference(self._solution)
        if self._has_critic:
            self._meter = CriticMeter(task, self._seeds, reference)
        self._evaluator = task.evaluator(reference, self._seed, self._seeds, False)
        self._due = (self.model.num_timesteps // self.every + 1) * self.every

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        # The last update is done by now, which it is not at the end of a rollout.
        if self.model.num_timesteps >= self._due:
            self._measure()

    def _on_training_end(self) -> None:
        if not self.history or self.history[-1]["steps"] < self.model.num_timesteps:
            self._measure()

    def _runner(self, simulator: Simulator) -> PolicyRunner:
        if self._source is not None:
            return PolicyRunner(self.model, simulator, stack_of(self._source))
        # The statistics of the training environment are the model's own, however few they are.
        statistics = self.model.get_vec_normalize_env() or False
        return PolicyRunner(self.model, simulator, stack_of(self.training_env), statistics)

    def _subject(self, task: Task) -> Subject:
        if self._source is not None:
            return model_subject(self.model, self._source, task, None, self._reward_scale)
        statistics = self.model.get_vec_normalize_env() or False
        return model_subject(self.model, self.training_env, task, statistics, self._reward_scale)

    def _critic_figures(self, meter: CriticMeter, known: tuple[str, ...]) -> dict[str, float]:
        error = meter.measure(self._subject(meter.task))
        for text in error.warnings:
            if text not in known:
                warnings.warn(f"RegretCallback: {text}", ScoreWarning, stacklevel=1)
        return {
            f"{prefix}_{name}": getattr(errors, name)
            for prefix, errors in (("critic", error.own), ("critic_optimal", error.optimal))
            for name in ("bias", "rmse", "reference_error")
        }

    def _measure(self) -> None:
        steps = self.model.num_timesteps
        runner = self._runner(self._evaluator.simulator)
        report = self._evaluator.report("agent", runner, [], lambda *_: None)
        for text in report.warnings:
            if not text.startswith(MORE_EPISODES):  # The callback gives no intervals.
                warnings.warn(f"RegretCallback: {text}", ScoreWarning, stacklevel=1)
        self._due = (steps // self.every + 1) * self.every
        measured = {"regret": report.regret, "score": report.score, "value": report.value}
        if self._meter is not None:
            measured |= self._critic_figures(self._meter, report.warnings)
        self.history.append({"steps": steps, **measured})
        for name, value in measured.items():
            if value is not None:
                self.logger.record(f"petrogym/{name}", value)
        self.logger.dump(steps)
