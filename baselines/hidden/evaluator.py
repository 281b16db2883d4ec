"""Scoring on a hidden reservoir: each episode against the optimum of its true reservoir.

The mean of that loss is the upper bound minus the policy's expected NPV. It varies far less than
the NPV, which mostly shows how large the reservoir was.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from petrogym.baselines.reports.report import Bracket, Report
from petrogym.baselines.scoring.evaluator import Evaluator, Outcomes
from petrogym.baselines.scoring.rollout import PolicyRunner, Rollouts
from petrogym.common.arrays import Floats, Ints
from petrogym.common.intervals import Estimate
from petrogym.simulation.hidden import HiddenSimulator

BRACKETED = (
    "The reservoir is hidden, so its optimum is unknown and no regret here is exact. Regret and "
    "score are taken against the upper bound, the mean optimum when the reservoir is known."
)
NO_BRACKET = "Foresight here knows the hidden reservoir too, and there is no filter to compare."


class HiddenEvaluator(Evaluator):
    """Each support point of the prior has an evaluator, which takes the episodes that drew it."""

    simulator: HiddenSimulator

    def returns(self, controls: Floats) -> Floats:
        return self._gather(lambda evaluator, rows: [evaluator.returns(controls[rows])])[0]

    def outcomes(self, controls: Floats) -> Outcomes:
        return Outcomes(*self._gather(lambda evaluator, rows: evaluator.outcomes(controls[rows])))

    def step_regrets(self, controls: Floats) -> Floats:
        return self._gather(lambda evaluator, rows: [evaluator.step_regrets(controls[rows])])[0]

    @functools.cached_property
    def anticipative(self) -> Floats | None:
        if self.solution is not None:
            return None
        return self._gather(lambda evaluator, _: [evaluator.anticipative])[0]

    def score(
        self, name: str, rollouts: Rollouts, notes: Sequence[str], runner: PolicyRunner | None
    ) -> Report:
        if self.solution is None:
            return super().score(name, rollouts, [*notes, NO_BRACKET], runner)
        report = super().score(name, rollouts, [*notes, BRACKETED], runner)
        upper = self._optimum()
        lost = report.played.estimate(self._filter_regrets)
        behind = report.played.estimate(report.played.regrets - self._filter_regrets)
        scores = None
        if report.score is not None and report.played.gaps is not None:
            # The optimum is also at least what this policy earns, and what always open earns.
            gain = float(report.played.gaps.mean()) - report.regret
            gap = gain + max(behind.mean, 0.0)
            other = gain / gap if gap > 0 else -np.inf
            scores = min(report.score, other), max(report.score, other)
        bracket = Bracket(
            lower=upper - lost.mean,
            lower_interval=(upper - lost.high, upper - lost.low),
            upper=upper,
            behind_filter=behind.mean,
            behind_filter_interval=behind.interval,
            regret_range=(min(max(behind.mean, 0.0), report.regret), report.regret),
            score_range=scores,
        )
        low, high = report.regret_interval
        return dataclasses.replace(
            report,
            optimal=None,
            reference=None,
            reference_interval=None,
            regret_method="known reservoir",
            bracket=bracket,
            regret_range=bracket.regret_range,
            score_range=bracket.score_range,
            _expected=Estimate(upper - report.regret, upper - high, upper - low),
        )

    def _optimum(self) -> float:
        return float(self.solution.upper)

    def _gap_figures(self, *_: Any) -> dict[str, Any]:
        return {}  # The bracket gives them.

    @functools.cached_property
    def _filter_regrets(self) -> Floats:
        return self.outcomes(self.reference_controls).regrets

    @functools.cached_property
    def _evaluators(self) -> list[tuple[Ints, Evaluator]]:
        truths = self.simulator.truths(self.keys)
        evaluators = []
        for point in np.unique(truths).tolist():
            rows = np.flatnonzero(truths == point)
            best = None if self.solution is None else self.solution.known[point]
            known = Evaluator(
                self.simulator.candidates[point], best, None, [], False, self._threads
            )
            evaluators.append((rows, known.with_keys(self.keys[rows])))
        return evaluators

    def _gather(self, compute: Callable[[Evaluator, Ints], Sequence[Any]]) -> list[Floats]:
        """Compute arrays for each support point, and put their rows in episode order."""
        order = np.argsort(np.concatenate([rows for rows, _ in self._evaluators]))
        parts = [compute(evaluator, rows) for rows, evaluator in self._evaluators]
        return [np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True)]
