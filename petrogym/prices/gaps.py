"""Describe and fill the months that have no price."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.months import month_label

Fill: TypeAlias = Literal["previous", "linear", "period"]
RUNS_LISTED = 6


def month_runs(months: Sequence[int] | Ints) -> str:
    """Format ascending month numbers as "2006-01 to 2006-03, 2007-05"."""
    runs = np.split(np.asarray(months), np.flatnonzero(np.diff(months) != 1) + 1)
    ends = [sorted({int(run[0]), int(run[-1])}) for run in runs[:RUNS_LISTED]]
    more = f" and {len(runs) - RUNS_LISTED} more" if runs[RUNS_LISTED:] else ""
    return ", ".join(" to ".join(map(month_label, pair)) for pair in ends) + more


def period_of(months: Ints) -> int:
    """Return the months per price: 12 for yearly data, 3 for quarterly data, and otherwise 1."""
    steps = np.diff(months)
    return next((n for n in (12, 3) if n in steps and not (steps % n).any()), 1)


def periods_of(months: Ints, fill: Fill | None) -> tuple[Ints, Ints]:
    """Return the first and the last month for which each price holds.

    With the fill "period", months may be followed by quarters, and either of them by years.
    """
    period = period_of(months) if fill == "period" else 1
    firsts = months // period * period
    lengths = np.full(len(months), period)
    end = len(months) - 1
    for length in (12, 3) if fill == "period" else ():
        start = end
        while start and months[start] % length == 0 and months[start] - months[start - 1] == length:
            start -= 1
        if start < end:
            lengths[start : end + (end == len(months) - 1)] = length
        end = start
    return firsts, firsts + lengths - 1


def span_of(months: Ints, fill: Fill | None) -> tuple[int, int]:
    """Return the first and last month that can have a price. Filling never extrapolates."""
    firsts, lasts = periods_of(months, fill)
    return int(firsts[0]), int(lasts[-1])


def continued(months: Ints, prices: Floats, growth: float, last: int) -> tuple[Ints, Floats]:
    """Continue a deck to the month `last`: each month is that of a year before, plus `growth`."""
    ahead = np.arange(max(last - months[-1], 0))
    with np.errstate(over="ignore"):
        later = np.resize(prices[-12:], len(ahead)) * (1 + growth) ** (ahead // 12 + 1)
    return np.append(months, months[-1] + 1 + ahead), np.append(prices, later)


def filled(months: Ints, prices: Floats, wanted: Ints, fill: Fill | None) -> Floats:
    """Return the price of each `wanted` month within the span, or NaN if it has none."""
    if fill == "linear":
        return np.asarray(np.interp(wanted, months, prices))
    firsts, lasts = periods_of(months, fill)
    before = np.searchsorted(firsts, wanted, side="right") - 1
    is_known = ((before >= 0) & (wanted <= lasts[before])) | (fill == "previous")
    return np.where(is_known, prices[before], np.nan)
