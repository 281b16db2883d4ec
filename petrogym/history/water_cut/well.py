"""The capacity of a waterflood's well at the end of its history."""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.history.forecast import capacity

DECLINES = np.linspace(0, 0.1, 41)  # of the logarithm of the liquid rate, per month
ONSETS = (24, 18, 12, 9, 7, 5)  # months before the end at which a decline may follow a plateau
MIN_MONTHS = 4


class Capacity(NamedTuple):
    """What the well can lift in the first month after the history.

    Attributes:
        liquid: The rate, in reservoir m³/month.
        decline: The fraction by which that rate was falling each year.
        until: The index of the last month at capacity.
    """

    liquid: float
    decline: float
    until: int


def final_capacity(liquid: Floats) -> Capacity:
    """Continue the last months at capacity by one month. `liquid` is in reservoir m³/month."""
    months = np.flatnonzero(liquid > 0)
    logs = np.log(liquid[months])
    noise = capacity.noise_of(logs)
    # Time stands still while the field is shut in.
    ages = np.arange(len(months), 0, -1.0)
    kept = capacity.not_exceeded(logs, noise)
    if (in_season := kept & ~capacity.seasonal_lows(logs, months, noise)).any():
        kept = in_season
    age, on_curve = _trend(logs, ages, kept, noise, ())
    if not _is_seasonal(months, on_curve):
        age, on_curve = _trend(logs, ages, kept, noise, ONSETS)
    age = age[on_curve]
    logs = logs[on_curve]
    lengths = np.ones(len(logs))
    decline = 0.0
    if len(logs) >= MIN_MONTHS and np.ptp(age) > 0:
        slope = np.polyfit(age, logs, 1, w=np.sqrt(capacity.recency(lengths)))[0]
        decline = float(np.clip(slope, 0, DECLINES[-1]))
    level = capacity.latest_level(logs - decline * age, lengths)
    return Capacity(
        float(np.exp(level)), float(-np.expm1(-12 * decline)), int(months[on_curve][-1])
    )


def _trend(
    logs: Floats, ages: Floats, kept: Bools, noise: float, onsets: tuple[int, ...]
) -> tuple[Floats, Bools]:
    """Return the ages, capped where the decline began, and which months lie on the decline."""
    capped = np.minimum(ages, np.array([np.inf, *onsets])[:, None])
    shapes = (capped[:, None, kept] * DECLINES[:, None]).reshape(-1, kept.sum())
    best, on_kept = capacity.best_curve(logs[kept], shapes, np.ones(kept.sum()), noise)
    on_curve = kept.copy()
    on_curve[kept] = on_kept
    return capped[best // len(DECLINES)], on_curve


def _is_seasonal(months: Ints, on_curve: Bools) -> bool:
    """Return whether the months after the last at capacity were also below it a year earlier."""
    last = months[on_curve][-1]
    year_before = months[months > last] - 12
    if not len(year_before) or year_before[-1] > last:
        return False
    return bool(np.isin(year_before, months[on_curve]).mean() < 0.5)
