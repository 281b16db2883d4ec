"""What `evaluate` and `compare` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from petrogym.baselines.reports import export, text
from petrogym.baselines.reports.regret_table import RegretTable, tabulate_regret
from petrogym.common.arrays import Floats
from petrogym.common.exports import write_csv, write_json
from petrogym.common.files import PathLike
from petrogym.common.intervals import Estimate, estimate
from petrogym.model.scenario import Scenario

Interval: TypeAlias = tuple[float, float]
Method: TypeAlias = Literal["step regrets", "paired returns", "foresight", "known reservoir"]


@dataclass(frozen=True, eq=False)
class Episodes:
    """A row for each episode, and where it applies a column for each month.

    `env.reset(seed=seeds[i])` replays episode i. `controls` are actions from -1 to 1, with a
    third axis if there are several, and
    `step_regrets` are V* − Q*, where there is an optimum.
    """

    seeds: list[int]
    prices: Floats
    controls: Floats
    returns: Floats
    regrets: Floats
    step_regrets: Floats | None
    anticipative: Floats | None


@dataclass(frozen=True, kw_only=True)
class Bracket:
    """Where a hidden reservoir's optimum lies, and with it a policy's regret and score.

    The ranges span the bracket and are made of estimates: `docs/hidden.md` defines each field.
    """

    lower: float
    lower_interval: Interval
    upper: float
    behind_filter: float
    behind_filter_interval: Interval
    regret_range: Interval
    score_range: Interval | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """One policy's score. Money is in M€ of month 0, and intervals are at 95 %.

    `docs/evaluate.md` defines each field.
    """

    name: str
    episodes: int
    seed: int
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
    scenario: Scenario = field(repr=False)
    played: Episodes = field(repr=False)
    # From a batch of observations to actions, for the map of the policy; None if it has memory.
    _policy: Any = field(repr=False)
    _optimum: Any = field(repr=False)

    def __str__(self) -> str:
        return text.describe(self)

    @property
    def expected_value(self) -> Estimate:
        """The expected NPV as `optimal − regret`, which varies far less than `value`.

        A bracket's upper end stands in for `optimal`, and without either it is `value`. The
        interval leaves out the grid's error.
        """
        optimal = self.bracket.upper if self.bracket else self.optimal
        if optimal is None or self.regret_method == "paired returns":
            return Estimate(self.value, *self.value_interval)
        low, high = self.regret_interval
        return Estimate(optimal - self.regret, optimal - high, optimal - low)

    @property
    def expected_anticipative(self) -> Estimate | None:
        """Likewise for foresight: `optimal + value_of_information`, or else `anticipative`."""
        optimal, gain = self.optimal, self.value_of_information
        if optimal is not None and gain is not None and self.value_of_information_interval:
            low, high = self.value_of_information_interval
            return Estimate(optimal + gain, optimal + low, optimal + high)
        if self.anticipative is None or self.anticipative_interval is None:
            return None
        return Estimate(self.anticipative, *self.anticipative_interval)

    def regret_table(self, month_bands: int = 6, price_bands: int = 5) -> RegretTable:
        """Where the regret arose. The price bands hold about equally many months each."""
        return tabulate_regret(self, month_bands, price_bands)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold. An interval's infinite end becomes None."""
        return export.report_dict(self)

    def to_json(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_json(path, self.to_dict(), overwrite)

    def rows(self, per_episode: bool = False) -> list[dict[str, Any]]:
        """One row of summary, or a row an episode, as `pandas.DataFrame` takes them."""
        return export.episode_rows(self) if per_episode else [export.summary(self)]

    def to_csv(self, path: PathLike, *, per_episode: bool = False, overwrite: bool = False) -> None:
        write_csv(path, self.rows(per_episode), overwrite)

    def plot_regret(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw where the regret arose, by month and price, as PNG, PDF or SVG."""
        from petrogym.baselines.reports.plots import plot_regret

        plot_regret(self, path, overwrite)

    def plot_policy(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw the policy's actions above the optimal ones, at the states that it visited."""
        from petrogym.baselines.reports.plots import plot_policy

        plot_policy(self, path, overwrite)


@dataclass(frozen=True, eq=False)
class Comparison(Mapping[str, Report]):
    """Reports by name, all on the same price paths."""

    reports: Mapping[str, Report]

    def __getitem__(self, name: str) -> Report:
        return self.reports[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.reports)

    def __len__(self) -> int:
        return len(self.reports)

    def difference(self, first: str, second: str) -> Estimate:
        """How much more `first` earns than `second`, from their regrets path by path."""
        certain = self[first].regret_method == "paired returns"
        return estimate(self[second].played.regrets - self[first].played.regrets, certain)

    def __str__(self) -> str:
        return text.describe_comparison(self)

    @property
    def best(self) -> str:
        """The name of the policy with the least regret."""
        return min(self, key=lambda name: self[name].regret)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold, with each report under `policies`."""
        return export.comparison_dict(self)

    def to_json(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_json(path, self.to_dict(), overwrite)

    def rows(self, per_episode: bool = False) -> list[dict[str, Any]]:
        """A row a policy, or a row for each policy and episode."""
        return list(export.comparison_rows(self, per_episode))

    def to_csv(self, path: PathLike, *, per_episode: bool = False, overwrite: bool = False) -> None:
        write_csv(path, export.comparison_rows(self, per_episode), overwrite)

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw each policy's regret and score with its interval, and the spread of its NPV."""
        from petrogym.baselines.reports.plots import plot_comparison

        plot_comparison(self, path, overwrite)
