"""Turn prices as they were given into a sorted panel with time steps."""

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Bools, Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.months import month_number
from petrogym.prices.kalman.maturities import DAYS_PER_YEAR, WEEKDAYS_PER_YEAR
from petrogym.prices.kalman.panel import Panel
from petrogym.prices.kalman.reading import Quotes
from petrogym.prices.reading.monthly import EPOCH

MIN_DATES = 25
MAX_NOT_POSITIVE = 0.05  # a larger share of such prices suggests spreads, returns or logarithms


def build_panel(
    quotes: Quotes, step: float | None, start: str | None, months: int | None, notes: list[str]
) -> tuple[Panel, np.ndarray]:
    """Return the panel and its dates, which are row numbers if the input has no dates."""
    source = quotes.source
    is_dated = quotes.times.dtype.kind == "M"
    if not is_dated and step is None:
        raise InputError(
            f"{source}: has no dates, so the time between rows is unknown; add dates, or give it "
            f"as in {argument('step', 'weekly')}"
        )
    used = _in_window(quotes, start, months) & ~np.isnan(quotes.prices)
    kept = np.flatnonzero(used & _usable(quotes, used, notes))
    if len(kept) > limits.PANEL_PRICES:
        raise InputError(
            f"{source}: has {len(kept):,} prices and the limit is {limits.PANEL_PRICES:,}; use "
            f"fewer maturities, weekly rows, or {argument('start')}"
        )
    kept = kept[np.lexsort((quotes.months[kept], quotes.times[kept]))]
    kept = _without_repeats(quotes, kept, notes)
    dates, rows = np.unique(quotes.times[kept], return_inverse=True)
    if len(dates) < MIN_DATES:
        raise InputError(
            f"{source}: this fit needs prices on {MIN_DATES} dates or more, not {len(dates)}; "
            "give a longer history"
        )
    maturities = quotes.months[kept]
    if maturities.max() > limits.MATURITY_MONTHS:
        raise InputError(
            f"{source}: has a maturity of {maturities.max():,.0f} months and the limit is "
            f"{limits.MATURITY_MONTHS}; check its unit"
        )
    if is_dated:
        gaps = _dated_gaps(dates, step, notes)
        traded = dates.astype("datetime64[M]").astype(np.int64)[rows]
    else:
        assert step is not None
        gaps = np.diff(dates) * step
        traded = np.floor(dates * step * 12 + 1e-9).astype(np.int64)[rows]
    deliveries = traded + np.floor(maturities + 0.5).astype(np.int64)
    if quotes.deliveries is not None:
        deliveries = quotes.deliveries[kept]
    gaps = np.append(np.median(gaps), gaps)
    return Panel(gaps, rows, maturities / 12, np.log(quotes.prices[kept]), deliveries % 12), dates


def date_label(date: np.generic) -> str:
    """Name a date, or a row of an input without dates."""
    return str(date) if isinstance(date, np.datetime64) else f"row {date.item() + 1}"


def _in_window(quotes: Quotes, start: str | None, months: int | None) -> Bools:
    """Mark the prices of the `months` months from `start`."""
    if start is None and months is None:
        return np.ones(len(quotes.times), bool)
    key = "months" if start is None else "start"
    if quotes.times.dtype.kind != "M":
        raise InputError(f"{quotes.source} has no dates; leave this out", key=key)
    numbers = quotes.times.astype("datetime64[M]").astype(np.int64) + EPOCH
    first = numbers.min() if start is None else month_number(start)
    end = numbers.max() + 1 if months is None else first + months
    if not numbers.min() <= first < end <= numbers.max() + 1:
        span = f"{quotes.times.min()} to {quotes.times.max()}"
        raise InputError(f"{quotes.source} has prices from {span}; stay within them", key=key)
    return np.asarray((first <= numbers) & (numbers < end))


def _usable(quotes: Quotes, used: Bools, notes: list[str]) -> Bools:
    """Mark the prices that have a logarithm."""
    if np.any(np.abs(quotes.prices[used]) > limits.PRICE):
        raise InputError(f"{quotes.source}: a price must lie within ±{limits.PRICE:g}; check it")
    bad = np.flatnonzero(used & (quotes.prices <= 0))
    if len(bad):
        example = f"{quotes.prices[bad[0]]:g} on {date_label(quotes.times[bad[0]])}"
        if len(bad) > MAX_NOT_POSITIVE * used.sum():
            raise InputError(
                f"{quotes.source}: {len(bad):,} prices are not positive, such as {example}; give "
                "prices and not spreads or returns, and leave the cell of a missing price empty"
            )
        notes.append(
            f"{quotes.source}: the model has only positive prices, so others count as missing "
            f"({len(bad)} left out, such as {example})"
        )
    return np.asarray(quotes.prices > 0)


def _without_repeats(quotes: Quotes, kept: np.ndarray, notes: list[str]) -> np.ndarray:
    """Drop the repeats of overlapping downloads, and refuse two prices for one contract."""
    same = (np.diff(quotes.times[kept]).astype(int) == 0) & (np.diff(quotes.months[kept]) == 0)
    for i in np.flatnonzero(same & (np.diff(quotes.prices[kept]) != 0)):
        first, second = quotes.prices[kept[i : i + 2]]
        raise InputError(
            f"{quotes.source}: {date_label(quotes.times[kept[i]])} has two prices for one "
            f"maturity, {first:g} and {second:g}; keep one per day, or name a product with "
            f"{argument('column')}"
        )
    if same.any():
        notes.append(f"{quotes.source}: repeated prices count once ({same.sum()} left out)")
    return kept[np.append(True, ~same)] if len(kept) else kept


def _dated_gaps(dates: np.ndarray, step: float | None, notes: list[str]) -> Floats:
    """Return the years between dates.

    Months count as equally long. So do the weekdays of daily prices, because a weekend moves a
    market little more than one night does.
    """
    days = np.diff(dates).astype(float)
    months = np.diff(dates.astype("datetime64[M]")).astype(float)
    gaps: Floats = days / DAYS_PER_YEAR
    if np.median(days) >= 28 and months.min() >= 1:
        gaps = months / 12
    elif np.median(days) <= 1 and np.is_busday(dates).all():
        gaps = np.busday_count(dates[:-1], dates[1:]) / WEEKDAYS_PER_YEAR
    if step is None:
        return gaps
    if abs(step / gaps.mean() - 1) > 0.1:
        notes.append(
            f"the dates are {gaps.mean():.4g} years apart on average, but the {step:.4g} of "
            f"{argument('step')} is used"
        )
    return np.full(len(gaps), step)
