"""Scoring on a hidden reservoir: each episode against the optimum of its true reservoir.

What a policy loses to that has `upper − its expected NPV` as its mean, and varies far less than
its NPV, which mostly says how large the reservoir was.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from gymnasium.utils import seeding

from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.reports.report import Bracket, Report
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.common.arrays import Floats
from petrogym.common.intervals import estimate
from petrogym.jit.threads import Progress
from petrogym.simulation.hidden import HiddenSimulator

if TYPE_CHECKING:
    from petrogym.baselines.hidden.solution import HiddenSolution

BRACKETED = (
    "The reservoir is hidden, so its optimum is unknown and no regret here is exact. Regret and "
    "score are taken against the upper end, the mean optimum when the reservoir is known."
)
NO_BRACKET = "Foresight here knows the hidden reservoir too, and there is no filter to compare."


class HiddenEvaluator(Evaluator):
    """A judge for each candidate takes the episodes that drew it."""

    def __init__(
        self,
        simulator: HiddenSimulator,
        solution: "HiddenSolution | None",
        seed: int,
        seeds: list[int],
        threads: int,
    ) -> None:
        super().__init__(simulator, cast(Solution, solution), seed, seeds, False, threads)
        self.known, self._filter = False, solution
        keys = [seeding.np_random(each)[0].bit_generator.random_raw() for each in seeds]
        truths, self._evaluators = simulator.truths(np.array(keys, np.uint64)), []
        for k in np.unique(truths).tolist():
            rows, best = np.flatnonzero(truths == k), solution.known[k] if solution else None
            own = [seeds[row] for row in rows]
            self._evaluators.append(
                (rows, Evaluator(simulator.candidates[k], best, seed, own, False, threads))
            )

    def earnings(self, controls: Floats) -> tuple[Floats, Floats | None]:
        returns, regrets = np.empty(len(controls)), np.empty(controls.shape[:2])
        for rows, evaluator in self._evaluators:
            returns[rows], lost = evaluator.earnings(controls[rows])
            if lost is not None:
                regrets[rows] = lost
        return returns, None if self.solution is None else regrets

    @functools.cached_property
    def anticipative(self) -> Floats | None:
        return (
            None if self.solution else self._gathered(lambda evaluator, _: evaluator.anticipative)
        )

    @functools.cached_property
    def open_returns(self) -> Floats:
        return self._gathered(lambda evaluator, _: evaluator.open_returns)

    def report(
        self, name: str, runner: PolicyRunner, notes: list[str], progress: Progress | None
    ) -> Report:
        if self._filter is None:
            return super().report(name, runner, [*notes, NO_BRACKET], progress)
        report = super().report(name, runner, [*notes, BRACKETED], progress)
        if runner.policy is self._filter:
            self._filter_regrets = report.played.regrets
        upper, lost = self._filter.upper, estimate(self._filter_regrets)
        behind = estimate(report.played.regrets - self._filter_regrets)
        lower, earned = upper - lost.mean, upper - report.regret
        scores = None
        if report.score is not None:
            # The optimum is also at least what this policy earns, and what always open does.
            gap, gain = max(lower, earned) - report.open, earned - report.open
            other = gain / gap if gap > 0 else -np.inf
            scores = min(report.score, other), max(report.score, other)
        bracket = Bracket(
            lower=lower,
            lower_interval=(upper - lost.high, upper - lost.low),
            upper=upper,
            behind_filter=behind.mean,
            behind_filter_interval=behind.interval,
            regret_range=(min(max(behind.mean, 0.0), report.regret), report.regret),
            score_range=scores,
        )
        return dataclasses.replace(
            report, optimal=None, regret_method="known reservoir", bracket=bracket
        )

    def _yardstick(self) -> float:
        assert self._filter is not None
        return self._filter.upper

    def _regrets(self, returns: Floats, step_regrets: Floats) -> Floats:
        return self._gathered(
            lambda evaluator, rows: evaluator._regrets(returns[rows], step_regrets[rows])
        )

    @functools.cached_property
    def _filter_regrets(self) -> Floats:
        returns, step_regrets = self.earnings(self.play(PolicyRunner(self._filter, self.simulator)))
        assert step_regrets is not None
        return self._regrets(returns, step_regrets)

    def _gathered(self, part: Callable[[Evaluator, Any], Any]) -> Floats:
        values = np.empty(len(self.seeds))
        for rows, evaluator in self._evaluators:
            values[rows] = part(evaluator, rows)
        return values
