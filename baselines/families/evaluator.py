"""Scoring on a family: each episode against the optimum of its own field.

score = 1 − Σ regret / Σ (optimum − always open), with both sums over all episodes

A mean of each field's own score would be ruled by fields whose denominator is near zero. The
intervals count each field once, so they cover the draw of fields as well as that of prices.

All policies play first. Then each field is solved once, scores all its episodes, and is dropped.
"""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.families import messages as family_messages
from petrogym.baselines.families.episodes import EPISODES_PER_FIELD, balanced_seeds, fields_to_score
from petrogym.baselines.families.fieldwise import FieldwisePolicy, variant
from petrogym.baselines.families.rules import TRAIN_FIELDS
from petrogym.baselines.families.solution import (
    CHECKED_FIELDS,
    USUAL_FIELDS,
    WHOLE_BYTES,
    FamilySolution,
)
from petrogym.baselines.families.training import training_warnings
from petrogym.baselines.reports.episodes import Episodes, independent
from petrogym.baselines.reports.family import FamilyResults, split_gap
from petrogym.baselines.reports.report import Report
from petrogym.baselines.scoring import messages
from petrogym.baselines.scoring.evaluator import ROUNDING, Entry, Evaluator, Outcomes
from petrogym.baselines.scoring.rollout import PolicyRunner, Rollouts, maker_of
from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.common.intervals import MIN_SAMPLE, Estimate, estimate, is_too_small
from petrogym.families.draws import SPLITS
from petrogym.jit.progress import progress_lines
from petrogym.jit.threads import Progress, part_of
from petrogym.simulation.family import FamilySimulator

MAX_REJECTED = 50_000  # seeds; beyond that, an environment of only the scored fields is played


class _Played(NamedTuple):
    """A policy's episodes. Those of a `FieldwisePolicy` are played when their field is solved."""

    rollouts: Rollouts
    fields: Ints
    fieldwise: FieldwisePolicy | None = None


class _Means(NamedTuple):
    """What a report needs of a solution, as means over the fields of the episodes."""

    value: float
    open_value: float
    grid_error: float
    nodes: int
    actions: int | None
    certificate: None = None


class FamilyEvaluator(Evaluator):
    """Divides the episodes evenly among the first fields of the split."""

    simulator: FamilySimulator
    solution: FamilySolution | None

    def __init__(
        self,
        simulator: FamilySimulator,
        solution: FamilySolution | None,
        seed: int | None,
        seeds: list[int],
        foresight: bool,
        threads: int,
    ) -> None:
        self._family = family = simulator.scenario
        self._stream = seeds[:1]
        self._count = fields_to_score(family.fields, len(seeds))
        if seeds:
            if (family.fields - self._count) * len(seeds) > MAX_REJECTED * self._count:
                simulator = variant(simulator, family.split, self._count)
            stream = [*self._stream, SPLITS.index(family.split)]
            seeds = balanced_seeds(simulator, self._count, stream, len(seeds))
        super().__init__(simulator, solution, seed, seeds, foresight, threads)

    def play(self, runner: PolicyRunner, progress: Progress | None = None) -> Floats:
        return super().play(runner.on(self.simulator), progress)

    def returns(self, controls: Floats) -> Floats:
        returns = np.empty(len(controls))
        for index, rows in _groups(self.simulator.fields_of(self.keys)):
            field = self._field_evaluator(index, None).with_keys(self.keys[rows])
            returns[rows] = field.returns(controls[rows])
        return returns

    def report(
        self, name: str, runner: PolicyRunner, notes: list[str], progress: Progress | None
    ) -> Report:
        return self._reports([Entry(name, runner, notes)], progress)[0]

    def reports(
        self,
        entries: Iterable[Entry],
        count: int,
        progress: Progress | None,
        gap_fields: int | None = None,
    ) -> dict[str, Report]:
        """Score the policies here, and for the gap between train and test on the other split."""
        entries = list(entries)
        progress = progress or progress_lines("Scoring fields")
        others: dict[int, list[Entry]] = {}
        for entry in entries:
            if fields := self._fields_for_gap(entry.runner, gap_fields):
                others.setdefault(fields, []).append(entry)
        done = self._count
        total = done + sum(others)
        found = self._reports(entries, part_of(progress, 0, done, total))
        reports = {report.name: report for report in found}
        for fields, chosen in others.items():
            # A wrapper that chooses the fields was written for its own split.
            free = [x for x in chosen if family_messages.OTHER_FIELDS not in reports[x.name].notes]
            if free:
                other = self._other_split(fields)
                for each in other._reports(free, part_of(progress, done, fields, total)):
                    reports[each.name] = _with_gap(reports[each.name], each)
            done += fields
        return reports

    def score(
        self, name: str, rollouts: Rollouts, notes: Sequence[str], runner: PolicyRunner | None
    ) -> Report:
        played = _Played(rollouts, self._fields_of(rollouts))
        (measured,) = self._measure([played], progress_lines("Scoring fields"))
        return measured.score(name, rollouts, notes, runner)

    def _fields_for_gap(self, runner: PolicyRunner, given: int | None) -> int:
        """Choose how many fields of the other split to score. A policy's own count comes first."""
        if given is not None:
            return given
        count = min(self._count, TRAIN_FIELDS)
        if self._family.split == "train":
            return max(count, min(MIN_SAMPLE, len(self.seeds)))
        trained = maker_of(runner.policy)
        if getattr(trained, "split", None) == "train":
            return min(getattr(trained, "fields", count), count)
        return count

    def _other_split(self, fields: int) -> "FamilyEvaluator":
        split = "test" if self._family.split == "train" else "train"
        episodes = max(round(len(self.seeds) / self._count), 1) * fields
        # Few fields need more episodes each, or the noise of prices would hide the gap.
        episodes = max(episodes, len(self.seeds) // 2)
        if fields > USUAL_FIELDS:
            episodes = max(episodes, EPISODES_PER_FIELD * fields)
        simulator = variant(self.simulator, split, fields)
        seeds = self._stream * episodes
        return FamilyEvaluator(simulator, self.solution, self.seed, seeds, False, self._threads)

    def _reports(self, entries: list[Entry], progress: Progress | None) -> list[Report]:
        self._require_memory(len(self.keys) * (1 + len(entries) // 3))
        played = []
        for i, entry in enumerate(entries):
            # Playing is taken as a fifth of the work.
            played.append(self._play(entry.runner, part_of(progress, i, 1, 5 * len(entries))))
        measured = self._measure(played, part_of(progress, 1, 4, 5))
        reports = []
        for (name, runner, notes), each, field in zip(entries, played, measured, strict=True):
            if each.fieldwise is not None and not self._family.context:
                notes = [*notes, family_messages.KNOWS_FIELD]
            if field.acts_differently and runner.may_hide_memory:
                notes = [*notes, messages.RANDOM_OR_MEMORY]
            reports.append(field.score(name, each.rollouts, notes, runner))
        return reports

    def _play(self, runner: PolicyRunner, progress: Progress | None) -> _Played:
        if isinstance(runner.policy, FieldwisePolicy):
            shape = len(self.keys), self.simulator.months, self.simulator.action_set.width
            rollouts = Rollouts(self.keys, np.empty(shape))
            return _Played(rollouts, self._fields_of(rollouts), runner.policy)
        rollouts = runner.on(self.simulator).play(self.seeds, self.keys, progress)
        fields = self._fields_of(rollouts)
        if not np.array_equal(rollouts.keys, self.keys):
            rollouts = rollouts._replace(warnings=(*rollouts.warnings, messages.OTHER_SEEDS))
        elif not np.array_equal(fields, self.simulator.fields_of(self.keys)):
            warnings = *rollouts.warnings, family_messages.OTHER_FIELDS
            rollouts = rollouts._replace(warnings=warnings)
        return _Played(rollouts, fields)

    def _fields_of(self, rollouts: Rollouts) -> Ints:
        """The options of `reset` can choose a field, so what was logged comes before the key."""
        if rollouts.checks is None:
            return self.simulator.fields_of(rollouts.keys)
        return rollouts.checks[:, -1].astype(np.int64)

    def _field_evaluator(self, index: int, best: Any, foresight: bool = False) -> Evaluator:
        return Evaluator(self.simulator.field(index), best, None, [], foresight, self._threads)

    def _measure(self, played: list[_Played], progress: Progress | None) -> list["_Measured"]:
        """Solve each field that was played, and measure the episodes of every policy on it."""
        indices = np.unique(np.concatenate([each.fields for each in played])).tolist()
        groups = [dict(_groups(each.fields)) for each in played]
        parts: list[list[dict[str, Any]]] = [[] for _ in played]
        checked = indices[:CHECKED_FIELDS]
        for done, index in enumerate(indices, start=1):
            field = self._solved(index, index in checked)
            for each, rows, found in zip(played, groups, parts, strict=True):
                if index in rows:
                    field = field.with_keys(each.rollouts.keys[rows[index]])
                    found.append(self._measure_field(field, index, each, rows[index]))
            del field  # free its table before the next one is made
            if progress is not None:
                progress(done, len(indices))
        error = 0.0
        if self.solution is not None:
            error = self.solution._relative_error([self.simulator.field(i) for i in checked])
        return [_Measured(self, *pair, error) for pair in zip(played, parts, strict=True)]

    def _solved(self, index: int, checked: bool = False) -> Evaluator:
        best = None
        if self.solution is not None:
            best = self.solution._solve(self.simulator.field(index), WHOLE_BYTES, checked)
        return self._field_evaluator(index, best, self._foresight)

    def _measure_field(
        self, field: Evaluator, index: int, played: _Played, rows: Ints
    ) -> dict[str, Any]:
        """Return arrays with one row for each of the field's episodes."""
        controls = played.rollouts.controls
        best = field.solution
        if played.fieldwise is not None and played.fieldwise is self.solution:
            controls[rows] = field.reference_controls
        elif played.fieldwise is not None:
            policy = played.fieldwise.made_for(self.simulator, index)
            controls[rows] = field.play(PolicyRunner(policy, field.simulator))
        figures = {
            "optimal": None if best is None else best.value,
            "open": None if best is None else best.open_value,
            "nodes": None if best is None else best.nodes,
            "acts_differently": field._acts_differently(controls[rows]),
        }
        return {
            "rows": rows,
            "paths": field.paths,
            "anticipative": field.anticipative,
            "information": field.information,
            "open_returns": field.open_returns,
            **field.outcomes(controls[rows])._asdict(),
            **{key: None if x is None else np.full(len(rows), x) for key, x in figures.items()},
        }

    def _step_regrets(self, keys: Keys, fields: Ints, controls: Floats) -> Floats:
        """Solve the fields again. A report needs this only for its table by month and price."""
        regrets = np.empty(controls.shape[:2])
        for index, rows in _groups(fields):
            regrets[rows] = self._solved(index).with_keys(keys[rows]).step_regrets(controls[rows])
        return regrets


class _Measured(Evaluator):
    """The measured episodes of one policy, from which the usual report is made."""

    simulator: FamilySimulator

    def __init__(
        self, whole: FamilyEvaluator, played: _Played, parts: list[dict[str, Any]], error: float
    ) -> None:
        order = np.argsort(np.concatenate([part["rows"] for part in parts]))
        self._columns: dict[str, Any] = {
            key: None if first is None else np.concatenate([part[key] for part in parts])[order]
            for key, first in parts[0].items()
        }
        columns = self._columns
        means = None
        if whole.solution is not None:
            means = _Means(
                value=float(columns["optimal"].mean()),
                open_value=float(columns["open"].mean()),
                grid_error=error * float(np.abs(columns["optimal"]).mean()),
                nodes=int(columns["nodes"].min()),
                actions=whole.simulator.actions,
            )
        super().__init__(whole.simulator, means, whole.seed, [], False, 1)
        self._whole = whole
        self._fields = played.fields
        self.seeds = whole.seeds
        self.keys = played.rollouts.keys
        self.acts_differently = bool(columns["acts_differently"].any())
        self.paths = columns["paths"]
        self.anticipative = columns["anticipative"]
        self.information = columns["information"]
        self.open_returns = columns["open_returns"]

    def outcomes(self, controls: Floats) -> Outcomes:
        return Outcomes(*(self._columns[key] for key in Outcomes._fields))

    def step_regrets(self, controls: Floats) -> Floats:
        return self._whole._step_regrets(self.keys, self._fields, controls)

    def score(
        self, name: str, rollouts: Rollouts, notes: Sequence[str], runner: PolicyRunner | None
    ) -> Report:
        family = self._whole._family
        is_bound = not family.context and self.solution is not None
        notes = [*notes, *[family_messages.UPPER_BOUND] * is_bound]
        report = super().score(name, rollouts, notes, runner)
        results = FamilyResults(
            scenario=family,
            fields=self._fields,
            optima=self._columns["optimal"],
            played=report.played,
            has_score=report.score is not None,
        )
        # These ranges place the true optimum near the solver's value, which a bound need not be.
        ranges: dict[str, Any] = {"score_range": None, "regret_range": None} if is_bound else {}
        return dataclasses.replace(report, scenario=family, family=results, _policy=None, **ranges)

    def _clusters(self) -> Keys:
        return self._fields.astype(np.uint64)

    def _gap_figures(
        self, reference: Estimate | None, regret: float, open_regret: float | None
    ) -> dict[str, Any]:
        return super()._gap_figures(reference and self._reference_here(), regret, open_regret)

    def _notes(self, reference: Estimate | None) -> list[str]:
        if reference is None:
            return [messages.NO_OPTIMUM]
        field = Evaluator(self.simulator.field(0), self.solution, None, [], False, 1)
        return field._notes(self._reference_here())

    def _reference_here(self) -> Estimate:
        """Estimate what the reference earns on these very fields, without the noise of the draw."""
        excess = self._columns["reference"] - self._columns["optimal"]
        is_known = not self.simulator.scenario.prices.is_random
        found = estimate(independent(excess, self.keys), is_known)
        return Estimate(*(self._optimum() + figure for figure in found))

    def _warnings(
        self, played: Episodes, regret: Estimate, sees_future: bool, runner: PolicyRunner | None
    ) -> list[str]:
        warnings = []
        regrets = independent(played.regrets, played.keys)
        pairs = np.unique(np.column_stack([self.keys, self._clusters()]), axis=0)
        keys = len(np.unique(self.keys))
        if self.simulator.scenario.prices.is_random and keys < len(pairs) / 2:
            warnings.append(family_messages.SHARED_PRICES.format(len(self.keys), keys))
        if sees_future:
            warnings.append(messages.SEES_FUTURE)
        elif self.solution is not None and regret.high < -ROUNDING * abs(self._optimum()):
            warnings.append(messages.BEATS_REFERENCE)
        if played.regrets.any() and is_too_small(regrets):
            warnings.append(family_messages.FEW_FIELDS.format(len(regrets)))
        if runner is not None:
            warnings += training_warnings(runner.policy, self._whole._family, self._fields)
        return warnings


def _groups(fields: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each field with the numbers of its episodes."""
    order = np.argsort(fields, kind="stable")
    indices, starts = np.unique(fields[order], return_index=True)
    return zip(indices.tolist(), np.split(order, starts[1:]), strict=True)


def _with_gap(report: Report, other: Report) -> Report:
    assert report.family is not None
    gap = split_gap(report, other)
    # The warnings of playing are the same on both splits.
    own = [text for text in other.warnings if text == messages.SEES_FUTURE]
    notes = [family_messages.ON_OTHER_SPLIT + text for text in own if text not in report.warnings]
    results = dataclasses.replace(report.family, gap=gap)
    return dataclasses.replace(report, family=results, notes=(*report.notes, *notes))
