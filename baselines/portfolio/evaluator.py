"""Scoring on a portfolio.

Without a capacity, the optimum and perfect foresight are sums over the fields. With a capacity the
optimum is unknown. The reference is then the solver's policy, and the upper bound limits how much
larger the true regret can be.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.reports.report import Report
from petrogym.baselines.scoring import messages
from petrogym.baselines.scoring.evaluator import Evaluator, Outcomes
from petrogym.baselines.scoring.rollout import PolicyRunner, Rollouts
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.intervals import Estimate
from petrogym.simulation.portfolio import PortfolioSimulator

UNTRACED = (
    "a map of actions or of regret needs a single field, and a portfolio has several; plot a "
    "comparison of several policies instead"
)
AGAINST_SOLVER = (
    "The optimum under a shared capacity is unknown, so regret and score are taken against the "
    "solver's policy. Always open asks for every field's highest rate, which the pipeline cuts."
)
NO_OPTIMAL_POLICY = "No optimal policy is known under a shared capacity, so this is the solver's."
NO_BOUND = "These prices give no proven upper bound, so the true score may be lower by any amount."
NO_FORESIGHT = "Perfect foresight is not computed under a shared capacity."
ABOVE_SOLVER = "The policy earns more than the solver's policy, so its score is above 1."
NO_GAIN = "The solver's policy earns no more than always open here, so there is no score."


class PortfolioEvaluator(Evaluator):
    """Scores a portfolio without a capacity, whose solver's policy is optimal."""

    simulator: PortfolioSimulator
    _is_optimal = True

    def score(
        self, name: str, rollouts: Rollouts, notes: Sequence[str], runner: PolicyRunner | None
    ) -> Report:
        return dataclasses.replace(super().score(name, rollouts, notes, runner), _untraced=UNTRACED)

    @functools.cached_property
    def open_returns(self) -> Floats:
        return self.returns(self._open_controls())

    def _open_controls(self) -> Floats:
        shape = len(self.keys), self.simulator.months, len(self.simulator.fields)
        return np.broadcast_to(1.0, shape)

    def _require_memory(self, episodes: int) -> None:
        per_month = 80.0 + 48.0 * len(self.simulator.fields)
        limits.require_memory("episodes", per_month * episodes * self.simulator.months, "use fewer")

    def _notes(self, reference: Estimate | None) -> list[str]:
        if reference is None:
            return [messages.NO_OPTIMUM]
        return [messages.PRICE_GRID] * (not self.simulator.scenario.prices.is_exact_chain)

    def outcomes(self, controls: Floats) -> Outcomes:
        if self.solution is None or (self._is_optimal and not self.simulator.scenario.is_random):
            return super().outcomes(controls)
        returns, luck = self._corrected(controls)
        reference_returns, reference_luck = self._corrected_reference
        reference = reference_returns - reference_luck
        open_returns, open_luck = self._corrected_open
        difference = luck - reference_luck
        extra = controls[:, :-1].mean(axis=2) - self.reference_controls[:, :-1].mean(axis=2)
        shocks = self._shocks
        variances = (extra**2 * (shocks**2 + 1) / 2).sum(axis=1)
        return Outcomes(
            returns=returns,
            reference=reference,
            regrets=reference - (returns - luck),
            gaps=reference - (open_returns - open_luck),
            plain_regrets=reference_returns - returns,
            martingales=np.column_stack([difference, (extra * shocks).sum(axis=1)]),
            variances=np.column_stack([difference**2, variances]),
        )

    def step_regrets(self, controls: Floats) -> None:  # type: ignore[override]
        """Return None, because they need the optimal values."""

    @functools.cached_property
    def anticipative(self) -> Floats | None:
        if not self._is_optimal:
            return None
        if self.solution is not None and not self.simulator.scenario.is_random:
            return np.full(len(self.keys), self.solution.value)
        if not self._foresight:
            return None
        optima = [
            path_optima(each, self.paths, None, self._threads) for each in self.simulator.fields
        ]
        return np.asarray(np.sum(optima, axis=0))

    def _corrected(self, controls: Floats) -> tuple[Floats, Floats]:
        """Return the NPVs, and the part of them that is due to the luck of the prices."""
        returns, states = self._replay(controls)
        if not self.simulator.scenario.prices.is_random:
            return returns, np.zeros(len(returns))
        return returns, self.solution.corrections(self.paths, states.swapaxes(0, 1))

    @functools.cached_property
    def _corrected_reference(self) -> tuple[Floats, Floats]:
        return self._corrected(self.reference_controls)

    @functools.cached_property
    def _corrected_open(self) -> tuple[Floats, Floats]:
        return self._corrected(self._open_controls())

    @functools.cached_property
    def _shocks(self) -> Floats:
        """The surprise in each price from month 1 on, with mean 0 and variance 1, or else 0."""
        source = self.simulator.scenario.prices
        paths = self.paths
        shocks = np.zeros_like(paths[:, 1:])
        if not source.is_random:
            return shocks
        forecasts, volatility = source.log_forecasts(paths)
        if volatility > 0:
            return np.asarray((np.log(paths[:, 1:]) - forecasts[:, 1:]) / volatility)
        chain = source.chain(self.simulator.months)
        for month in range(1, self.simulator.months if source.is_exact_chain else 1):
            powers = chain.prices[month] ** np.array([[1], [2]])
            moments = (powers @ chain.first_step())[:, None]
            if month > 1:
                levels = chain.prices[month - 1]
                rows = chain.expect(powers)
                moments = np.array([np.interp(paths[:, month - 1], levels, row) for row in rows])
            variances = moments[1] - moments[0] ** 2
            is_uncertain = variances > 1e-12 * moments[1]
            deviations = np.sqrt(np.where(is_uncertain, variances, np.inf))
            shocks[:, month - 1] = (paths[:, month] - moments[0]) / deviations
        return shocks


class SharedCapacityEvaluator(PortfolioEvaluator):
    """Scores a portfolio with a capacity against the solver's policy."""

    _is_optimal = False

    def score(
        self, name: str, rollouts: Rollouts, notes: Sequence[str], runner: PolicyRunner | None
    ) -> Report:
        if name == "optimal" and runner is not None and hasattr(runner.policy, "upper_bound"):
            notes = [*notes, NO_OPTIMAL_POLICY]
        report = super().score(name, rollouts, notes, runner)
        # The solver's policy may be beaten within the bracket, which is no reason for doubt.
        reworded = {messages.BEATS_REFERENCE: ABOVE_SOLVER, messages.OPEN_IS_BEST: NO_GAIN}
        kept = [
            text
            for text in report.notes
            if text != messages.BEATS_REFERENCE or report.score is not None
        ]
        return dataclasses.replace(
            report,
            optimal=None,
            against_solver=True,
            notes=tuple(reworded.get(text, text) for text in kept),
            warnings=tuple(text for text in report.warnings if text not in reworded),
        )

    def _gap_figures(
        self, reference: Estimate | None, regret: float, open_regret: float | None
    ) -> dict[str, Any]:
        """The optimum is at most the upper bound, and at least what either policy earns."""
        certificate = self.solution.certificate
        if certificate.upper_bound is None:
            return {"certificate": certificate}
        least = max(-regret, 0.0)
        shortfalls = least, max(certificate.upper_bound - self.solution.value_interval[0], least)
        scores = None
        if open_regret is not None:
            gain = open_regret - regret
            scores = tuple(sorted(gain / (open_regret + each) for each in shortfalls))
        return {
            "certificate": certificate,
            "regret_range": tuple(regret + each for each in shortfalls),
            "score_range": scores,
        }

    def _notes(self, reference: Estimate | None) -> list[str]:
        notes = [AGAINST_SOLVER] + [NO_BOUND] * (self.solution.upper_bound is None)
        return notes + [NO_FORESIGHT] * (
            self._foresight and self.simulator.scenario.prices.is_random
        )
