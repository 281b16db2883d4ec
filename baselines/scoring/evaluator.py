"""A policy's regret and score, against the reference policy on the same price paths.

The reference is the solver's policy, and what it earns is measured in the same way as what the
policy earns. So the reference scores 1, the always-open policy scores 0, and an error of the
solver's mesh cannot rank two policies in the wrong order.
"""

import copy
import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.candidate_actions import has_control_grid
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.policies.correction import OPEN, POLICY, REFERENCE, corrections
from petrogym.baselines.reports.episodes import Episodes, independent
from petrogym.baselines.reports.report import Method, Report
from petrogym.baselines.scoring import messages
from petrogym.baselines.scoring.optimality_gap import gap_figures
from petrogym.baselines.scoring.rollout import PolicyRunner, Rollouts
from petrogym.baselines.streams import episode_keys
from petrogym.common import limits
from petrogym.common.arrays import Floats, Keys
from petrogym.common.errors import InputError
from petrogym.common.intervals import Estimate, is_too_small, lower_tail_mean
from petrogym.jit.threads import Progress, part_of
from petrogym.simulation.simulator import Simulator, StateBatch

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
TAILS = (0.05, 0.25)
FORESIGHT_TEST = 4.5  # standard errors; an honest policy exceeds this about once in 70,000 scores
ROUNDING = 1e-7  # A difference of this share of the optimum means nothing.


class Outcomes(NamedTuple):
    """What a policy's episodes earned, with one row per episode.

    Attributes:
        returns: The NPV.
        reference: The reference's NPV. Under random prices it is corrected, as are the next two.
        regrets: The reference's NPV minus the policy's.
        gaps: The reference's NPV minus that of the always-open policy.
        plain_regrets: The regrets without the correction.
        martingales: Two sums that have mean zero unless the policy sees future prices. The first
            is its correction minus the reference's. The second is the covariance of its rate,
            beyond the reference's, with the surprise in the next price.
        variances: Estimates of the variances of `martingales`.
    """

    returns: Floats
    reference: Floats
    regrets: Floats
    gaps: Floats
    plain_regrets: Floats
    martingales: Floats
    variances: Floats


class Entry(NamedTuple):
    """A policy that is to be scored, with the notes for its report."""

    name: str
    runner: PolicyRunner
    notes: list[str]


class Evaluator:
    """Scores policies on the episodes of `seeds`. `solution` is None if no optimum is known."""

    def __init__(
        self,
        simulator: Simulator,
        solution: Any,
        seed: int | None,
        seeds: list[int],
        foresight: bool,
        threads: int,
    ) -> None:
        self.simulator = simulator
        self.solution = solution
        self.seed = seed
        self.seeds = seeds
        self._foresight = foresight or solution is None
        self._threads = threads
        self._require_memory(len(seeds))
        self.keys = episode_keys(simulator.scenario, seeds)

    def with_keys(self, keys: Keys) -> "Evaluator":
        """Return an evaluator of the episodes that these keys select."""
        if np.array_equal(keys, self.keys):
            return self
        self._require_memory(len(keys))
        other = copy.copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(other), name, None), functools.cached_property):
                delattr(other, name)
        other.keys = keys
        return other

    def play(self, runner: PolicyRunner, progress: Progress | None = None) -> Floats:
        """Return the controls that a policy applies in the bare environment."""
        return runner.play(self.seeds or [0] * len(self.keys), self.keys, progress).controls

    def returns(self, controls: Floats) -> Floats:
        """Return the NPV of each episode."""
        return self._replay(controls)[0]

    def reports(
        self,
        entries: Iterable[Entry],
        count: int,
        progress: Progress | None,
        gap_fields: int | None = None,
    ) -> dict[str, Report]:
        """Play and score `count` policies. `gap_fields` is as for `compare`."""
        if gap_fields:
            raise InputError("only a family has train fields; leave it out", key="gap_fields")
        reports = {}
        for index, entry in enumerate(entries):
            reports[entry.name] = self.report(*entry, part_of(progress, index, 1, count))
        return reports

    def report(
        self, name: str, runner: PolicyRunner, notes: list[str], progress: Progress | None
    ) -> Report:
        """Play a policy and score it."""
        if runner.policy is self.solution:
            played = Rollouts(self.keys, self.reference_controls)
        else:
            played = runner.play(self.seeds, self.keys, progress)
        if runner.may_hide_memory:
            notes = notes + [messages.RANDOM_OR_MEMORY] * self._acts_differently(played.controls)
        if not np.array_equal(played.keys, self.keys):
            played = played._replace(warnings=(*played.warnings, messages.OTHER_SEEDS))
        return self.with_keys(played.keys).score(name, played, notes, runner)

    def score(
        self, name: str, rollouts: Rollouts, notes: Sequence[str], runner: PolicyRunner | None
    ) -> Report:
        """Score the episodes of this evaluator's keys. `runner` played them, if it is known."""
        scenario = self.simulator.scenario
        solution = self.solution
        controls = rollouts.controls
        outcomes = self.outcomes(controls)
        keys = self.keys if scenario.is_random else None
        sees_future = _sees_future(outcomes, keys)
        method: Method = "corrected returns" if scenario.prices.is_random else "paired returns"
        method = "foresight" if solution is None else "paired returns" if sees_future else method
        played = Episodes(
            seeds=self.seeds,
            prices=self.paths,
            controls=controls[:, :, 0] if controls.shape[2] == 1 else controls,
            returns=outcomes.returns,
            regrets=outcomes.plain_regrets if sees_future else outcomes.regrets,
            step_regrets=None
            if solution is None
            else functools.partial(self.step_regrets, controls),
            anticipative=self.anticipative,
            gaps=outcomes.gaps,
            keys=self._clusters(),
            certain=keys is None and runner is not None and runner.is_direct,
        )
        always_open = self.open_returns.mean() if solution is None else solution.open_value
        noise = 1e-9 * max(abs(always_open), float(np.abs(outcomes.reference).mean()))
        has_score = outcomes.gaps.mean() > noise
        if solution is not None and scenario.is_random:
            # The error of a very coarse mesh is no sign that always open is optimal.
            doubt = min(solution.grid_error, 1e-3 * abs(always_open))
            has_score &= self._optimum() - always_open > doubt
        value = played.estimate(played.returns)
        regret = played.estimate(played.regrets)
        reference = None if solution is None else played.estimate(outcomes.reference)
        warnings = [*rollouts.warnings, *self._warnings(played, regret, sees_future, runner)]
        notes = [*warnings, *notes, *self._notes(reference)]
        open_regret = float(outcomes.gaps.mean()) if has_score else None
        is_as_made = runner is None or runner.simulator.price_model is None
        return Report(
            name=name,
            episodes=len(self.keys),
            seed=self.seed,
            actions=self.simulator.actions,
            **_figure("value", value),
            **_figure("regret", regret),
            **_figure("score", played.score() if has_score else None),
            **_figure("reference", reference),
            **_figure("anticipative", self._estimate(played, self.anticipative)),
            **_figure("value_of_information", self._estimate(played, self.information)),
            **self._gap_figures(reference, regret.mean, open_regret),
            optimal=None if solution is None else self._optimum(),
            open=float(always_open),
            regret_method=method,
            grid_error=None if solution is None else solution.grid_error,
            quantiles={share: float(np.quantile(played.returns, share)) for share in QUANTILES},
            cvar={share: lower_tail_mean(played.returns, share) for share in TAILS},
            notes=tuple(notes if has_score else [*notes, messages.OPEN_IS_BEST]),
            warnings=tuple(warnings),
            scenario=scenario,
            played=played,
            _expected=played.estimate(outcomes.reference - played.regrets) if reference else value,
            _policy=runner.without_memory() if runner and is_as_made else None,
            _optimum=solution,
        )

    def outcomes(self, controls: Floats) -> Outcomes:
        returns, states = self._replay(controls)
        untested = np.zeros((len(returns), 2))
        if self.solution is None or not self.simulator.scenario.prices.is_random:
            best = self.anticipative
            assert best is not None
            # Foresight comes from a coarse mesh, and the policy's own plan is a plan too.
            regrets = best - returns if self.solution else np.maximum(best - returns, 0.0)
            gaps = best - self.open_returns
            return Outcomes(returns, best, regrets, gaps, regrets, untested, untested)
        reference_returns, reference_states = self._reference
        found = corrections(
            self.solution,
            self.simulator,
            self.paths,
            states,
            reference_states,
            self._threads,
            self.long_run,
        )
        reference = reference_returns - found.sums[:, REFERENCE]
        effort = self.simulator.action_set.effort
        extra = (effort(controls) - effort(self.reference_controls))[:, :-1]
        shocks = found.shocks[:, 1:]
        difference = found.sums[:, POLICY] - found.sums[:, REFERENCE]
        variances = (extra**2 * (shocks**2 + 1) / 2).sum(axis=1)
        return Outcomes(
            returns=returns,
            reference=reference,
            regrets=reference - (returns - found.sums[:, POLICY]),
            gaps=reference - (self.open_returns - found.sums[:, OPEN]),
            plain_regrets=reference_returns - returns,
            martingales=np.column_stack([difference, (extra * shocks).sum(axis=1)]),
            variances=np.column_stack([found.variances, variances]),
        )

    def step_regrets(self, controls: Floats) -> Floats:
        """Return V* − Q* of each episode and month, on the solver's mesh."""
        solution: Solution = self.solution
        states = self._replay(controls)[1]
        count = states.shape[1]
        regrets = np.empty((count, self.simulator.months))
        for month, state in enumerate(states):
            long_run = None if self.long_run is None else self.long_run[:count, month]
            prices = self.paths[:count, month].copy()
            batch = StateBatch(np.full(count, month), prices, state, long_run)
            regrets[:, month] = solution._regrets(batch, controls[:count, month].copy())
        return regrets.repeat(len(controls) // count, axis=0)

    @functools.cached_property
    def paths(self) -> Floats:
        return self.simulator.scenario.prices.paths(self.keys, self.simulator.months)

    @functools.cached_property
    def long_run(self) -> Floats | None:
        return self.simulator.quotes(self.keys)[1] if self.simulator.has_long_run_price else None

    @functools.cached_property
    def reference_controls(self) -> Floats:
        return self.play(PolicyRunner(self.solution, self.simulator))

    @functools.cached_property
    def anticipative(self) -> Floats | None:
        if self.solution is not None and not self.simulator.scenario.prices.is_random:
            return np.full(len(self.keys), self.solution.value)
        if not self._foresight:
            return None
        return path_optima(self.simulator, self.paths, None, self._threads)

    @functools.cached_property
    def information(self) -> Floats | None:
        """What foresight earns on each path beyond the optimal policy."""
        if self.solution is None or self.anticipative is None:
            return None
        if not self.simulator.scenario.prices.is_random:
            return np.zeros(len(self.keys))
        return np.maximum(self.anticipative - self._reference[0], 0.0)

    @functools.cached_property
    def open_returns(self) -> Floats:
        return self.returns(np.ones((len(self.keys), self.simulator.months, 1)))

    @functools.cached_property
    def _reference(self) -> tuple[Floats, Floats]:
        return self._replay(self.reference_controls)

    def _replay(self, controls: Floats) -> tuple[Floats, Floats]:
        """Return the NPVs, and the states by month, episode and entry.

        If all episodes have the same controls, their physics is computed once. If they have the
        same prices too, the states are those of one episode.
        """
        simulator = self.simulator
        count = 1 if (controls == controls[0]).all() else len(controls)
        state = np.tile(simulator.reservoir.initial, (count, 1))
        kept = len(controls) if simulator.scenario.prices.is_random else count
        states = np.empty((simulator.months, kept, state.shape[1]))
        returns = np.zeros(len(controls))
        for month in range(simulator.months):
            states[month] = state
            state, sold, cost, _ = simulator.advance(month, state, controls[:count, month])
            returns += simulator.discount[month] * (self.paths[:, month] * sold - cost)
        return returns + simulator.terminal_values(state), states

    def _acts_differently(self, controls: Floats) -> bool:
        """Say whether two episodes have different controls while their prices are still equal."""
        order = np.lexsort(self.paths.T[::-1])
        is_same = np.logical_and.accumulate(np.diff(self.paths[order], axis=0) == 0, axis=1)
        differs = np.diff(controls[order], axis=0).any(axis=2)
        return self.simulator.scenario.fully_observed and bool((is_same & differs).any())

    def _clusters(self) -> Keys | None:
        """Mark with equal numbers the episodes that are not independent of each other."""
        return self.keys if self.simulator.scenario.is_random else None

    def _optimum(self) -> float:
        return float(self.solution.value)

    def _gap_figures(
        self, reference: Estimate | None, regret: float, open_regret: float | None
    ) -> dict[str, Any]:
        if reference is None:
            return {}
        return gap_figures(self.solution, reference, regret, open_regret)

    def _require_memory(self, episodes: int) -> None:
        per_month = 40.0 + 56.0 * self.simulator.action_set.width
        per_month += 80.0 * self.simulator.has_long_run_price
        limits.require_memory("episodes", per_month * episodes * self.simulator.months, "use fewer")

    def _estimate(self, played: Episodes, sample: Floats | None) -> Estimate | None:
        return None if sample is None else played.estimate(sample)

    def _warnings(
        self, played: Episodes, regret: Estimate, sees_future: bool, runner: PolicyRunner | None
    ) -> list[str]:
        scenario = self.simulator.scenario
        regrets = independent(played.regrets, played.keys)
        warnings = []
        if len(regrets) < len(played.regrets):
            warnings.append(messages.REPEATED.format(len(played.regrets), len(regrets)))
        if sees_future:
            warnings.append(messages.SEES_FUTURE)
        elif self.solution is not None and regret.high < -ROUNDING * abs(self._optimum()):
            warnings.append(messages.BEATS_REFERENCE)
        varies = np.ptp(regrets) > 0
        if runner is not None and runner.policy is self.solution and not varies:
            return warnings
        if scenario.is_random and len(regrets) > 1 and not played.regrets.any():
            warnings.append(messages.NO_LOSS.format(len(regrets), min(3 / len(regrets), 1)))
        elif scenario.is_random or varies:
            # Skewed returns show rare prices, on which a loss may not have been sampled yet.
            returns = independent(played.returns, played.keys)
            if is_too_small(regrets) or is_too_small(returns):
                warnings.append(messages.TOO_FEW.format(len(regrets)))
        return warnings

    def _notes(self, reference: Estimate | None) -> list[str]:
        if reference is None:
            return [messages.NO_OPTIMUM]
        notes = [messages.PRICE_GRID] * (not self.simulator.scenario.prices.is_exact_chain)
        notes += [messages.CONTROL_GRID] * has_control_grid(self.simulator)
        allowed = reference.high - reference.low + 1e-3 * abs(reference.mean)
        if abs(reference.mean - self._optimum()) > allowed:
            money = self.simulator.scenario.money_unit
            notes.append(messages.VALUE_IS_OFF.format(self._optimum(), reference.mean, money))
        return notes


def _sees_future(outcomes: Outcomes, keys: Keys | None) -> bool:
    """Test whether the corrections have mean zero. Episodes with the same prices count once."""
    weights = np.ones(len(outcomes.returns))
    if keys is not None:
        _, groups, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        weights /= sizes[groups]
    limit = FORESIGHT_TEST * np.sqrt(weights @ outcomes.variances)
    rounding = 1e-10 * np.abs(outcomes.reference).sum()
    return bool((np.abs(weights @ outcomes.martingales) > limit + rounding).any())


def _figure(name: str, found: Estimate | None) -> dict[str, Any]:
    return {name: found and found.mean, f"{name}_interval": found and found.interval}
