"""What a report adds for a family: the gap between train and test, and regret by parameter."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.baselines.reports.episodes import Episodes
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.exports import for_json
from petrogym.common.formatting import aligned, text_table, with_interval
from petrogym.common.intervals import Estimate
from petrogym.families.scenario import FamilyScenario

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Report

BANDS = 3


@dataclass(frozen=True, kw_only=True)
class SplitGap:
    """The score on train fields minus the score on fields that are held out.

    Attributes:
        difference: That gap with its 95 % interval. It is positive if the policy does better on
            the train fields.
        train: The score on the train split, and `held_out` that on the other split.
        train_fields: The number of fields behind `train`, and likewise `held_out_fields`.
        held_out_split: "test", or "shifted" if that split was scored.
    """

    difference: Estimate
    train: Estimate
    held_out: Estimate
    train_fields: int
    held_out_fields: int
    held_out_split: str


@dataclass(frozen=True, eq=False, kw_only=True)
class FamilyResults:
    """The fields behind the report of a family. Money is in millions, discounted to month 0.

    Attributes:
        scenario: The family.
        fields: The field of each episode.
        optima: The optimal expected NPV of each episode's field, if an optimum is known.
        played: The episodes, as in the report.
        has_score: Whether the optimum is above always open.
        gap: The gap between train and test. A recording has none.
    """

    scenario: FamilyScenario
    fields: Ints
    optima: Floats | None
    played: Episodes
    has_score: bool
    gap: SplitGap | None = None

    @property
    def count(self) -> int:
        """The number of different fields that were scored."""
        return len(self._parameters)

    def by_field(self) -> list[dict[str, Any]]:
        """Tabulate the fields.

        Returns:
            One row per field, with its number, its parameters, its `episodes` and its `optimal`
            value. `regret` is the policy's mean regret, and `open_regret` that of always open.
        """
        assert self.played.gaps is not None
        columns = {
            "optimal": self.optima,
            "regret": self.played.regrets,
            "open_regret": self.played.gaps,
        }
        counts = np.bincount(self.fields)
        sums = {key: x if x is None else np.bincount(self.fields, x) for key, x in columns.items()}
        return [
            {"field": index, **parameters, "episodes": int(counts[index])}
            | {key: x if x is None else float(x[index] / counts[index]) for key, x in sums.items()}
            for index, parameters in self._parameters.items()
        ]

    def by_parameter(self, bands: int = BANDS) -> list[dict[str, Any]]:
        """Score the fields in bands of each parameter.

        Args:
            bands: The number of bands, which hold about equally many fields.

        Returns:
            One row per parameter and band, with the band's `low` and `high` value, the number of
            its `fields`, and its `regret` and `score`, each with its 95 % `…_interval`.
        """
        bands = limits.whole_number("bands", bands, 1, 100)
        return [row for name in self.scenario.ranges for row in self._bands(name, bands)]

    def figures(self) -> dict[str, Any]:
        """Return the numbers that belong in a report's row of summary."""
        gap = self.gap
        figures: dict[str, Any] = {
            "split": self.scenario.split,
            "fields": self.count,
            "context": self.scenario.context,
        }
        figures |= _estimated("train_test_gap", gap.difference if gap else None)
        figures |= _estimated("train_score", gap.train if gap else None)
        figures |= _estimated("held_out_score", gap.held_out if gap else None)
        for key in ("held_out_split", "train_fields", "held_out_fields"):
            figures[key] = gap and getattr(gap, key)
        return figures

    def table(self, scale: float) -> str:
        """Format `by_parameter()`. `scale` is the size of a typical NPV."""
        return text_table(self._table_rows(scale), text_columns=5)

    def _table_rows(self, scale: float) -> list[list[str]]:
        rows = self.by_parameter()
        regrets = aligned(with_interval(x["regret"], x["regret_interval"], scale, 4) for x in rows)
        scores = aligned(with_interval(x["score"], x["score_interval"], 1, 3) for x in rows)
        lines = [["Parameter", "Band", "Fields", "Regret", "Score"]]
        for i, row in enumerate(rows):
            is_first = i == 0 or rows[i - 1]["parameter"] != row["parameter"]
            band = " to ".join(dict.fromkeys(f"{row[end]:,.6g}" for end in ("low", "high")))
            fields = f"{row['fields']:>6,}"
            lines.append([row["parameter"] * is_first, band, fields, regrets[i], scores[i]])
        return lines

    @functools.cached_property
    def _parameters(self) -> dict[int, dict[str, float]]:
        return {index: self.scenario.parameters(index) for index in np.unique(self.fields).tolist()}

    def _bands(self, name: str, bands: int) -> Iterator[dict[str, Any]]:
        played = self.played
        assert played.gaps is not None
        of_fields = np.array([each[name] for each in self._parameters.values()])
        values = of_fields[np.searchsorted(list(self._parameters), self.fields)]
        lows = np.unique(of_fields)
        if len(lows) > bands:
            lows = np.unique(np.sort(of_fields)[np.arange(bands) * len(of_fields) // bands])
        for low, end in zip(lows, [*lows[1:], math.inf], strict=True):
            part = (values >= low) & (values < end)
            # Where always open is about optimal, a ratio would show only noise.
            has_score = self.has_score and played.gaps[part].mean() > 1e-3 * played.gaps.mean()
            yield {
                "parameter": name,
                "low": float(low),
                "high": float(values[part].max()),
                "fields": len(np.unique(self.fields[part])),
                **_estimated("regret", played.estimate(played.regrets, part)),
                **_estimated("score", played.score(part) if has_score else None),
            }


def split_gap(first: "Report", second: "Report") -> SplitGap | None:
    """Return the gap between a policy's reports on the train split and on another, in any order."""
    sides = []
    for report in first, second:
        if report.family is None or report.score is None or report.score_interval is None:
            return None
        sides.append((report.family, Estimate(report.score, *report.score_interval)))
    sides.sort(key=lambda side: side[0].scenario.split != "train")
    (seen, train), (unseen, held_out) = sides
    return SplitGap(
        difference=difference_of(train, held_out),
        train=train,
        held_out=held_out,
        train_fields=seen.count,
        held_out_fields=unseen.count,
        held_out_split=unseen.scenario.split,
    )


def difference_of(first: Estimate, second: Estimate) -> Estimate:
    """Subtract independent estimates. Each side adds the lengths that act on it, as variances."""
    mean = first.mean - second.mean
    below = math.hypot(first.mean - first.low, second.high - second.mean)
    above = math.hypot(first.high - first.mean, second.mean - second.low)
    return Estimate(mean, mean - below, mean + above)


def _estimated(key: str, found: Estimate | None) -> dict[str, Any]:
    return dict(for_json({key: found and found.mean, f"{key}_interval": found and found.interval}))
