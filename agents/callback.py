"""Regret and score while a model learns."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from petrogym.baselines.scoring.rollout import PolicyRunner, inspect_wrappers
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common import limits


class RegretCallback(BaseCallback):
    """Logs `petrogym/regret`, `petrogym/score` and `petrogym/value` about every `every` steps.

    They go to the model's logger, and so to TensorBoard, and into `history`. The deterministic
    policy plays `episodes` paths that neither training nor `evaluate` uses. `env` is what it is
    scored on, by default what it trains on. Nothing here changes the training. On a hidden
    reservoir, regret and score are against the upper end of the bracket.
    """

    def __init__(
        self, env: Any = None, every: int = 100_000, episodes: int = 200, seed: int = 0
    ) -> None:
        super().__init__()
        self.every = limits.whole_number("every", every, 1, limits.TRAINING_STEPS)
        self.history: list[dict[str, Any]] = []
        self._source, self._seed = env, seed
        self._seeds = episode_seeds(Purpose.MONITORING, seed, episodes)

    def _init_callback(self) -> None:
        source = self.training_env if self._source is None else self._source
        task = load_task(source, threads=1)
        simulator = task.simulator
        self._evaluator = task.evaluator(task.reference(), self._seed, self._seeds, False)
        self._runner = PolicyRunner(self.model, simulator, *inspect_wrappers(source, simulator))
        self._due = (self.model.num_timesteps // self.every + 1) * self.every

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        # Here the last update is done, which it is not at a rollout's end.
        if self.model.num_timesteps >= self._due:
            self._measure()

    def _on_training_end(self) -> None:
        if not self.history or self.history[-1]["steps"] < self.model.num_timesteps:
            self._measure()

    def _measure(self) -> None:
        steps, report = (
            self.model.num_timesteps,
            self._evaluator.report("agent", self._runner, [], None),
        )
        self._due = (steps // self.every + 1) * self.every
        measured = {"regret": report.regret, "score": report.score, "value": report.value}
        self.history.append({"steps": steps, **measured})
        for name, value in measured.items():
            if value is not None:
                self.logger.record(f"petrogym/{name}", value)
        self.logger.dump(steps)
