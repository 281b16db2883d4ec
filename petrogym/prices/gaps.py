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


def span_of(months: Ints, fill: Fill | None) -> tuple[int, int]:
    """Return the first and last month that can have a price. Filling never extrapolates."""
    period = period_of(months) if fill == "period" else 1
    return int(months[0] // period * period), int((months[-1] // period + 1) * period - 1)


def filled(months: Ints, prices: Floats, wanted: Ints, fill: Fill | None) -> Floats:
    """Return the price of each `wanted` month within the span, or NaN if it has none."""
    if fill == "linear":
        return np.asarray(np.interp(wanted, months, prices))
    period = period_of(months) if fill == "period" else 1
    before = np.searchsorted(months // period, wanted // period, side="right") - 1
    is_known = (months[before] // period == wanted // period) | (fill == "previous")
    return np.where(is_known, prices[before], np.nan)
