"""Fitting a price process to a monthly series, by the moments of its logarithm."""

import math
from typing import Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, suggestion
from petrogym.common.months import month_label, month_number
from petrogym.prices.base import price_source
from petrogym.prices.process import LEAST_VOLATILITY
from petrogym.prices.series import built_in_history, require_series
from petrogym.schema.section import Month, explain

PROCESSES = ("chain", "mean-reverting", "gbm")
LEAST_MONTHS = 12
LEAST_SEASONAL_MONTHS = 25  # two changes into each calendar month


def fit_prices(
    series: str | ArrayLike,
    *,
    start: str | None = None,
    months: int | None = None,
    process: str = "chain",
    seasonal: bool = False,
    initial: str = "first",
) -> dict[str, Any]:
    """The keys of `[prices]` for a process fitted to a series. See `docs/prices.md`.

    - `series`: a built-in name, or a price a month in €/Sm³.
    - `start`: the first month used of a built-in series, or the month of your first price.
    - `months`: how many to use; by default all.
    - `process`: "chain" (mean-reverting), "mean-reverting" (continuous) or "gbm".
    - `seasonal`: also fit a factor for each calendar month.
    - `initial`: begin at the "first" or the "last" of the months used.
    """
    if process not in PROCESSES:
        remedy = suggestion(str(process), PROCESSES)
        raise InputError(f"process: {process!r} cannot be fitted; {remedy}")
    if initial not in ("first", "last"):
        raise InputError(f"initial: must be 'first' or 'last', not {initial!r}")
    if not isinstance(seasonal, bool | np.bool_):
        raise InputError(f"seasonal: must be True or False, not {seasonal!r:.60}")
    prices, start = _window(series, start, months)
    least = LEAST_SEASONAL_MONTHS if seasonal else LEAST_MONTHS
    if len(prices) < least:
        raise InputError(f"series: this fit needs {least} months or more, not {len(prices)}")

    first, logs = 0 if start is None else month_number(start), np.log(prices)
    calendar = (first + np.arange(len(prices))) % 12
    seasons = _log_seasons(logs, calendar) if seasonal else np.zeros(12)
    logs -= seasons[calendar]
    keys: dict[str, Any] = {} if process == "chain" else {"process": process}
    keys |= _random_walk(logs) if process == "gbm" else _reversion(logs)

    offset = 0 if initial == "first" else len(prices) - 1
    keys["initial_price"] = float(prices[offset])
    if start is not None:
        keys["start"] = month_label(first + offset)
    if seasonal:
        # Without dates, the factors count from the month in which the process begins.
        keys["seasonal"] = np.roll(np.exp(seasons), -offset if start is None else 0).tolist()
    if isinstance(series, str):
        keys |= {"fitted_series": series, "fitted_start": start, "fitted_months": len(prices)}
    try:
        price_source(keys)
    except pydantic.ValidationError as error:
        raise InputError(
            f"series: its fit is no valid process ({explain(error).split(';')[0]}); "
            "check that it holds a price a month, in €/Sm³"
        ) from None
    return keys


def _window(series: Any, start: str | None, months: int | None) -> tuple[Floats, str | None]:
    """The prices to fit, and the month of the first if it is known."""
    if months is not None:
        months = limits.whole_number("months", months, 1, limits.MONTHS)
    if start is not None:
        try:
            start = pydantic.TypeAdapter(Month).validate_python(start)
        except pydantic.ValidationError:
            raise InputError(f'start: must be a month such as "2006-01", not {start!r}') from None
    if isinstance(series, str):
        history = built_in_history(require_series(series))
        return history.window(start, months, "start"), start or month_label(history.first)
    try:
        prices: Floats = np.ma.filled(np.ma.asarray(series, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError):
        prices = np.empty((0, 0))
    if prices.ndim != 1:
        raise InputError(f"series: must be a name or one list of prices, not {series!r:.60}")
    if months is not None and months > len(prices):
        raise InputError(f"months: is {months}, but series has {len(prices)} prices; lower it")
    prices = prices[:months]
    if len(prices) > limits.MONTHS:
        raise InputError(f"series: has over {limits.MONTHS:,} prices; give one a month, or months")
    for index in np.flatnonzero(~np.isfinite(prices)):
        raise InputError(f"series[{index}]: is {prices[index]}; give a price for every month")
    for index in np.flatnonzero(prices <= 0):
        raise InputError(
            f"series[{index}]: is {prices[index]:g}, but these processes have positive prices; "
            'resample it with process = "bootstrap", or write a Markov chain'
        )
    return prices, start


def _log_seasons(logs: Floats, calendar: Ints) -> Floats:
    """From the mean change into each calendar month, which a trend does not disturb."""
    changes = np.bincount(calendar[1:], np.diff(logs)) / np.bincount(calendar[1:])
    seasons = np.cumsum(changes - changes.mean())
    centred: Floats = seasons - seasons.mean()
    return centred


def _random_walk(logs: Floats) -> dict[str, float]:
    changes = np.diff(logs)
    volatility = float(changes.std(ddof=1))
    volatility *= volatility >= LEAST_VOLATILITY
    return {"drift": float(changes.mean()) + volatility**2 / 2, "volatility": volatility}


def _reversion(logs: Floats) -> dict[str, float]:
    level, deviation = math.exp(logs.mean()), float(logs.std())
    if deviation < LEAST_VOLATILITY:
        return {"level": level, "persistence": 0.0, "volatility": 0.0}
    varies = min(logs[:-1].std(), logs[1:].std()) > 1e-6 * deviation
    persistence = float(np.corrcoef(logs[:-1], logs[1:])[0, 1]) if varies else 0.0
    volatility = deviation * math.sqrt(1 - persistence**2)
    if volatility < LEAST_VOLATILITY:
        raise InputError(
            f"series: its persistence is {persistence:.6g}, so it does not revert to a level; "
            'fit the process "gbm"'
        )
    return {"level": level, "persistence": persistence, "volatility": volatility}
