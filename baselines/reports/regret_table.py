"""Where a policy's regret arose, by band of months and of price."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.exports import for_json
from petrogym.common.formatting import number, text_table

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Report

NO_STEP_REGRETS = (
    "resampled history has no exact optimum, so regret cannot be traced to single months; "
    "score under a price process or under known prices"
)


@dataclass(frozen=True, eq=False)
class RegretTable:
    """The step regrets of a policy, summed by band of prices and band of months.

    Attributes:
        months: The first and last month of each band.
        prices: The lowest and highest price of each band.
        regret: The millions lost per episode, of shape (price bands, month bands).
        visits: Each cell's share of all months played, of the same shape.
        price_unit: The unit of `prices`.
    """

    months: list[tuple[int, int]]
    prices: list[tuple[float, float]]
    regret: Floats
    visits: Floats
    price_unit: str = "€/Sm³"

    @property
    def total(self) -> float:
        return float(self.regret.sum())

    @property
    def price_labels(self) -> list[str]:
        scale = float(np.median(np.abs(self.prices)))
        return [_span(number(low, 3, scale), number(high, 3, scale)) for low, high in self.prices]

    def to_dict(self) -> dict[str, Any]:
        return {key: for_json(value) for key, value in vars(self).items() if key != "price_unit"}

    def __str__(self) -> str:
        return text_table(self._rows())

    def _rows(self) -> list[list[str]]:
        scale = max(self.total, 0.01)
        spans = (f"{first}-{last}" if first < last else str(first) for first, last in self.months)
        rows = [[f"{self.price_unit} \\ month", *spans, "All"]]
        labels = [*self.price_labels[::-1], "All"]
        regrets, visits = (np.vstack([a[::-1], a.sum(axis=0)]) for a in (self.regret, self.visits))
        for label, lost, seen in zip(labels, regrets, visits, strict=True):
            cells = [number(x, 4, scale) if n else "-" for x, n in zip(lost, seen, strict=True)]
            rows.append([label, *cells, number(lost.sum(), 4, scale)])
        return rows


def tabulate_regret(report: "Report", month_bands: int, price_bands: int) -> RegretTable:
    regrets = report.played.step_regrets
    prices = report.played.prices
    if regrets is None:
        raise InputError(report._untraced or f"prices: {NO_STEP_REGRETS}")
    month_bands = limits.whole_number("month_bands", month_bands, 1, limits.MONTHS)
    price_bands = limits.whole_number("price_bands", price_bands, 1, limits.PRICE_LEVELS)
    months = np.array_split(np.arange(prices.shape[1]), min(month_bands, prices.shape[1]))
    ordered = np.sort(prices, axis=None)
    lows = np.unique(ordered[np.arange(price_bands) * len(ordered) // price_bands])
    highs = np.append(ordered[np.searchsorted(ordered, lows[1:]) - 1], ordered[-1])
    lost, visits = np.zeros((2, len(lows), len(months)))
    for column, span in enumerate(months):
        bands = np.searchsorted(lows, prices[:, span].ravel(), side="right") - 1
        lost[:, column] = np.bincount(bands, regrets[:, span].ravel(), len(lows))
        visits[:, column] = np.bincount(bands, minlength=len(lows))
    return RegretTable(
        [(int(span[0]), int(span[-1])) for span in months],
        list(zip(lows.tolist(), highs.tolist(), strict=True)),
        lost / len(prices),
        visits / prices.size,
        report.scenario.price_unit,
    )


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
