"""What `evaluate`, `compare` and `score_recorded` return."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from petrogym.baselines.bounds.certificate import Certificate
from petrogym.baselines.reports import export, text
from petrogym.baselines.reports.episodes import Episodes as Episodes
from petrogym.baselines.reports.family import FamilyResults
from petrogym.baselines.reports.page import (
    comparison_page,
    comparison_summary,
    report_page,
    report_summary,
)
from petrogym.baselines.reports.regret_table import RegretTable, tabulate_regret
from petrogym.common import limits
from petrogym.common.exports import write_csv, write_json
from petrogym.common.files import PathLike
from petrogym.common.formatting import printable
from petrogym.common.intervals import Estimate
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult
from petrogym.model.scenario import Scenario

Interval: TypeAlias = tuple[float, float]
Method: TypeAlias = Literal["corrected returns", "paired returns", "foresight", "known reservoir"]


@dataclass(frozen=True, kw_only=True)
class Bracket:
    """Estimated bounds on a hidden reservoir's optimum, and on a policy's regret and score.

    Attributes:
        lower: What the Bayesian filter earns, with `lower_interval`.
        upper: The mean optimum when the reservoir is known.
        behind_filter: How much less the policy earns than the filter, with its interval.
        regret_range: The regret if the optimum is at the lower and at the upper bound.
        score_range: The same for the score.
    """

    lower: float
    lower_interval: Interval
    upper: float
    behind_filter: float
    behind_filter_interval: Interval
    regret_range: Interval
    score_range: Interval | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Report(HtmlResult):
    """One policy's score. Money is in millions of the scenario's currency, discounted to month 0.

    Each `…_interval` is a 95 % interval for the sampling error of the field before it.

    Attributes:
        score: 0 for the always-open policy and 1 for the optimal one. None if the two are equal.
        regret: The expected loss against the optimal policy.
        regret_method: How the regret of an episode is estimated.
        value: The mean NPV of the episodes. `expected_value` is a far more precise estimate.
        optimal: The solver's value, which is within about `grid_error` of the optimum.
        reference: An estimate of what the solver's policy earns.
        score_range: The score if the true optimum is at either end of its interval. That interval
            is proven if `certificate` has bounds, and is otherwise estimated from `grid_error`.
        regret_range: The same for the regret. Neither range covers the policy's sampling error.
        certificate: The certificate of the solution, if one was made.
        open: The expected NPV of the always-open policy.
        anticipative: The mean of what perfect foresight earns on these paths.
        value_of_information: What perfect foresight earns beyond the optimal policy.
        quantiles: The quantiles of the NPV, by probability.
        cvar: The mean NPV of the worst episodes, by their share.
        warnings: The reasons to doubt this score.
        notes: The warnings, and all else that a reader of the score should know.
        bracket: For a hidden reservoir, the bounds on its unknown optimum.
        against_solver: Whether the optimum is unknown, and regret and score are taken against the
            solver's policy. That holds for a portfolio with a capacity. `optimal` is then None.
        family: For a family, the gap between train and test, and the regret by field and parameter.
        played: The seed, prices, controls, return and step regrets of each episode.
    """

    name: str
    episodes: int
    seed: int | None
    actions: int | None
    value: float
    value_interval: Interval
    optimal: float | None
    open: float
    anticipative: float | None
    anticipative_interval: Interval | None
    value_of_information: float | None
    value_of_information_interval: Interval | None
    regret: float
    regret_interval: Interval
    regret_method: Method
    grid_error: float | None
    score: float | None
    score_interval: Interval | None
    quantiles: Mapping[float, float]
    cvar: Mapping[float, float]
    notes: tuple[str, ...]
    bracket: Bracket | None = None
    warnings: tuple[str, ...] = ()
    reference: float | None = None
    reference_interval: Interval | None = None
    score_range: Interval | None = None
    regret_range: Interval | None = None
    certificate: Certificate | None = None
    against_solver: bool = False
    family: FamilyResults | None = field(default=None, repr=False)
    scenario: Scenario = field(repr=False)
    played: Episodes = field(repr=False)
    # From a batch of observations to actions, for the map of the policy; None if it has memory.
    _policy: Any = field(repr=False)
    _optimum: Any = field(repr=False)
    _expected: Estimate | None = field(default=None, repr=False)
    _untraced: str | None = field(default=None, repr=False)  # why no map by month and price exists

    def __str__(self) -> str:
        return printable(text.describe(self))

    @property
    def is_against_bound(self) -> bool:
        """Whether the regret is taken against an optimum that knows what the policy must infer."""
        hides_field = self.family is not None and not self.family.scenario.context
        return self.bracket is not None or (hides_field and self.optimal is not None)

    @property
    def expected_value(self) -> Estimate:
        """An estimate of the policy's expected NPV, which varies far less than `value`."""
        return self._expected or Estimate(self.value, *self.value_interval)

    @property
    def expected_anticipative(self) -> Estimate | None:
        """The same for perfect foresight: `reference + value_of_information`, if both are known."""
        if self.reference is not None and self.value_of_information_interval is not None:
            figures = self.value_of_information or 0.0, *self.value_of_information_interval
            return Estimate(*(self.reference + figure for figure in figures))
        if self.anticipative is None or self.anticipative_interval is None:
            return None
        return Estimate(self.anticipative, *self.anticipative_interval)

    def curve(self, points: int = 20) -> list[dict[str, Any]]:
        """Score consecutive groups of episodes, such as those of a recorded training run.

        Args:
            points: The number of groups, at most one per episode.

        Returns:
            One row per group, with its `first_episode` and `last_episode`, counted from 0, and its
            `value`, `regret` and `score`. Each has its interval in `…_low` and `…_high`.
        """
        points = min(limits.whole_number("points", points, 1, limits.EPISODES), self.episodes)
        played = self.played
        rows = []
        for first, end in itertools.pairwise(np.arange(points + 1) * self.episodes // points):
            part = slice(first, end)
            has_gap = played.gaps is not None and played.gaps[part].mean() > 0
            figures = {
                "value": played.estimate(played.returns, part),
                "regret": played.estimate(played.regrets, part),
                "score": played.score(part) if self.score is not None and has_gap else None,
            }
            row: dict[str, Any] = {"first_episode": int(first), "last_episode": int(end) - 1}
            for key, found in figures.items():
                row |= export.flatten(export.estimated(key, found))
            rows.append(row)
        return rows

    def regret_table(self, month_bands: int = 6, price_bands: int = 5) -> RegretTable:
        """Sum the step regrets, to show in which months and at which prices the loss arises.

        Args:
            month_bands: The number of bands of months.
            price_bands: The number of bands of prices, which hold about equally many months.

        Returns:
            The table. Its total is near `regret`, but it depends on the solver's mesh.
        """
        return tabulate_regret(self, month_bands, price_bands)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that JSON can hold. An infinite end of an interval becomes None."""
        return export.report_dict(self)

    def to_json(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `to_dict()` as JSON.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_json(path, self.to_dict(), overwrite)

    def rows(self, per_episode: bool = False) -> list[dict[str, Any]]:
        """Tabulate the report.

        Args:
            per_episode: Give one row per episode in place of one row of summary.

        Returns:
            Rows that `pandas.DataFrame` takes.
        """
        return export.report_rows(self, per_episode)

    def to_csv(self, path: PathLike, *, per_episode: bool = False, overwrite: bool = False) -> None:
        """Write `rows(per_episode)` as CSV.

        Args:
            path: The file to write.
            per_episode: Write one row per episode.
            overwrite: Whether to replace an existing file.
        """
        write_csv(path, self.rows(per_episode), overwrite)

    def plot_regret(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw where the regret arose: by month and price, or in a family against each parameter.

        Args:
            path: A PNG, PDF or SVG file.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.reports.family_plot import plot_parameters
        from petrogym.baselines.reports.plots import plot_regret

        (plot_regret if self.family is None else plot_parameters)(self, path, overwrite)

    def plot_policy(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw the policy's actions above the optimal ones, at the states that it visited.

        Args:
            path: A PNG, PDF or SVG file.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.reports.plots import plot_policy

        plot_policy(self, path, overwrite)

    def plot_curve(self, path: PathLike, *, points: int = 20, overwrite: bool = False) -> None:
        """Draw `curve(points)`: the score over the order of the episodes.

        Args:
            path: A PNG, PDF or SVG file.
            points: The number of groups of episodes.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.reports.plots import plot_curve

        plot_curve(self, path, points, overwrite)

    def _summary(self) -> Page:
        return report_summary(self)

    def _page(self, units: str) -> Page:
        return report_page(self, units)


@dataclass(frozen=True, eq=False)
class Comparison(Mapping[str, Report], HtmlResult):
    """A mapping from each policy's name to its `Report`, all on the same price paths.

    Attributes:
        reports: The reports by name.
    """

    reports: Mapping[str, Report]

    def __getitem__(self, name: str) -> Report:
        return self.reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.reports)

    def __len__(self) -> int:
        return len(self.reports)

    def __str__(self) -> str:
        return printable(text.describe_comparison(self))

    def difference(self, first: str, second: str) -> Estimate:
        """Estimate how much more one policy earns than another, paired by episode.

        Args:
            first: The name of a policy.
            second: The name of the policy whose NPV is subtracted.

        Returns:
            The mean difference in millions, with its 95 % interval.
        """
        pair = self[first].played, self[second].played
        # If the prices of one policy's episodes repeat, the wider interval applies.
        found = (played.estimate(pair[1].regrets - pair[0].regrets) for played in pair)
        return max(found, key=lambda each: each.high - each.low)

    @property
    def best(self) -> str:
        """The name of the policy with the lowest regret."""
        return min(self, key=lambda name: self[name].regret)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that JSON can hold, with each report under `policies`."""
        return export.comparison_dict(self)

    def to_json(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `to_dict()` as JSON.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_json(path, self.to_dict(), overwrite)

    def rows(self, per_episode: bool = False) -> list[dict[str, Any]]:
        """Tabulate the reports.

        Args:
            per_episode: Give one row per policy and episode in place of one per policy.

        Returns:
            Rows that `pandas.DataFrame` takes.
        """
        return list(export.comparison_rows(self, per_episode))

    def to_csv(self, path: PathLike, *, per_episode: bool = False, overwrite: bool = False) -> None:
        """Write `rows(per_episode)` as CSV.

        Args:
            path: The file to write.
            per_episode: Write one row per policy and episode.
            overwrite: Whether to replace an existing file.
        """
        write_csv(path, export.comparison_rows(self, per_episode), overwrite)

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw each policy's regret and score with its interval, and the spread of its NPV.

        Args:
            path: A PNG, PDF or SVG file.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.reports.plots import plot_comparison

        plot_comparison(self, path, overwrite)

    def _summary(self) -> Page:
        return comparison_summary(self)

    def _page(self, units: str) -> Page:
        return comparison_page(self)
