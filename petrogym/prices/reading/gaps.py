"""Months that have no price: naming them, and filling them."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.months import month_label

Fill: TypeAlias = Literal["previous", "linear", "period"]
RUNS_LISTED = 6


def month_runs(months: Sequence[int] | Ints) -> str:
    """Rising months, as "2006-01 to 2006-03, 2007-05"."""
    runs = np.split(np.asarray(months), np.flatnonzero(np.diff(months) != 1) + 1)
    listed = [
        " to ".join(map(month_label, sorted({int(run[0]), int(run[-1])})))
        for run in runs[:RUNS_LISTED]
    ]
    return ", ".join(listed) + (f" and {len(runs) - RUNS_LISTED} more" * (len(runs) > RUNS_LISTED))


def period_of(months: Ints) -> int:
    """12 for a price a year, 3 for one a quarter, and otherwise 1."""
    steps = np.diff(months)
    return next((n for n in (12, 3) if n in steps and not (steps % n).any()), 1)


def span_of(months: Ints, fill: Fill | None) -> tuple[int, int]:
    """The first and last month that can have a price. No fill reaches beyond the data."""
    period = period_of(months) if fill == "period" else 1
    return int(months[0] // period * period), int((months[-1] // period + 1) * period - 1)


def filled(months: Ints, prices: Floats, wanted: Ints, fill: Fill | None) -> Floats:
    """The price of each wanted month within the span, or NaN."""
    if fill == "linear":
        return np.asarray(np.interp(wanted, months, prices))
    period = period_of(months) if fill == "period" else 1
    before = np.searchsorted(months // period, wanted // period, side="right") - 1
    is_known = (months[before] // period == wanted // period) | (fill == "previous")
    return np.where(is_known, prices[before], np.nan)
