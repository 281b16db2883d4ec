"""Fit a price process to a monthly series, by its moments or, with two factors, its likelihood."""

import math
import warnings
from typing import Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument, suggestion
from petrogym.common.months import month_label, month_number
from petrogym.prices.base import price_source
from petrogym.prices.kalman.diagnostics import describe_limits
from petrogym.prices.kalman.estimation import estimate
from petrogym.prices.kalman.panel import Panel
from petrogym.prices.process import MIN_VOLATILITY
from petrogym.prices.series import built_in_history, require_series
from petrogym.schema.section import Month, explain

PROCESSES = ("chain", "mean-reverting", "gbm", "two-factor")
MIN_MONTHS = 12
MIN_SEASONAL_MONTHS = 25  # gives two price changes into each calendar month


class PriceFitWarning(UserWarning):
    """What the prices of a fit leave open."""


def fit_prices(
    series: str | ArrayLike,
    *,
    start: str | None = None,
    months: int | None = None,
    process: str = "chain",
    seasonal: bool = False,
    initial: str = "first",
) -> dict[str, Any]:
    """Fit a random price process to a monthly series. See `docs/explanation/prices.md`.

    Args:
        series: The name of a built-in series, or one price per month, per Sm³, shape (months,).
        start: The first month to use of a built-in series, or the month of your first price.
            Write it as "2006-01".
        months: The number of months to use, by default all. At least 12 are needed, or 25 with
            seasons or two factors.
        process: "chain" (a mean-reverting Markov chain), "mean-reverting" (continuous), "gbm" or
            "two-factor". For the last, a `PriceFitWarning` says what one series leaves open.
        seasonal: Whether to also fit a factor for each calendar month. Without dates, the first
            factor belongs to the month in which the process begins.
        initial: Whether the process begins at the "first" or the "last" of the months used.

    Returns:
        The keys of a scenario's `[prices]` section, for `scenario.replace(prices=...)`.

    Example:
        >>> keys = fit_prices("gas-europe", start="2006-01", months=120)
        >>> [round(keys[key], 3) for key in ("level", "persistence", "volatility")]
        [0.261, 0.949, 0.063]
    """
    notes: list[str] = []
    keys = fit_keys(series, start, months, process, seasonal, initial, notes)
    if notes:
        text = ". ".join(notes)
        remedy = "fit_two_factor takes futures, fixes parameters and gives standard errors"
        warnings.warn(f"{text}. {remedy}", PriceFitWarning, stacklevel=2)
    return keys


def fit_keys(
    series: str | ArrayLike,
    start: str | None,
    months: int | None,
    process: str,
    seasonal: bool,
    initial: str,
    notes: list[str] | None = None,
) -> dict[str, Any]:
    """Fit as `fit_prices` does, but add the doubts to `notes`, if given, and do not warn."""
    if process not in PROCESSES:
        remedy = suggestion(str(process), PROCESSES)
        raise InputError(f"{process!r} cannot be fitted; {remedy}", key="process")
    if initial not in ("first", "last"):
        raise InputError(f"must be 'first' or 'last', not {initial!r}", key="initial")
    if not isinstance(seasonal, bool | np.bool_):
        raise InputError(f"must be True or False, not {seasonal!r:.60}", key="seasonal")
    prices, start = _window(series, start, months)
    needed = MIN_SEASONAL_MONTHS if seasonal or process == "two-factor" else MIN_MONTHS
    if len(prices) < needed:
        raise InputError(f"series: this fit needs {needed} months or more, not {len(prices)}")

    first = 0 if start is None else month_number(start)
    logs = np.log(prices)
    calendar = (first + np.arange(len(prices))) % 12
    offset = 0 if initial == "first" else len(prices) - 1
    keys: dict[str, Any] = {} if process == "chain" else {"process": process}
    if process == "two-factor":
        panel = Panel.of_monthly_spot(prices, first)
        found = estimate(panel, seasonal, {})
        if notes is not None:
            rows = np.arange(len(prices))
            dates = rows if start is None else (np.datetime64(start) + rows).astype("datetime64[D]")
            notes += describe_limits(panel, dates, found, {}, seasonal)
        seasons = found.seasons
        chi, xi = found.filtered.states[-1] if offset else found.filtered.first
        keys |= found.model.monthly_keys(chi, xi, risk_neutral=False)
    else:
        seasons = _fit_seasons(logs, calendar) if seasonal else np.zeros(12)
        logs -= seasons[calendar]
        keys |= _fit_random_walk(logs) if process == "gbm" else _fit_ar1(logs)

    keys["initial_price"] = float(prices[offset])
    if start is not None:
        keys["start"] = month_label(first + offset)
    if seasonal:
        keys["seasonal"] = np.roll(np.exp(seasons), -offset if start is None else 0).tolist()
    if isinstance(series, str):
        keys |= {"fitted_series": series, "fitted_start": start, "fitted_months": len(prices)}
    try:
        price_source(keys)
    except pydantic.ValidationError as error:
        raise InputError(
            f"series: the fit is not a valid process ({explain(error).split(';')[0]}); "
            "check that it holds one price per month, for one Sm³"
        ) from None
    return keys


def parse_start(start: Any) -> str:
    """Return the argument `start` as the label of a month."""
    try:
        return pydantic.TypeAdapter[str](Month).validate_python(start)
    except pydantic.ValidationError:
        raise InputError(f'must be a month such as "2006-01", not {start!r}', key="start") from None


def _window(series: Any, start: str | None, months: int | None) -> tuple[Floats, str | None]:
    """Return the prices to fit, and the month of the first one if it is known."""
    if months is not None:
        months = limits.whole_number("months", months, 1, limits.MONTHS)
    if start is not None:
        start = parse_start(start)
    if isinstance(series, str):
        history = built_in_history(require_series(series))
        return history.window(start, months, argument("start")), start or month_label(history.first)
    try:
        prices: Floats = np.ma.filled(np.ma.asarray(series, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError):
        prices = np.empty((0, 0))
    if prices.ndim != 1:
        raise InputError(f"series: must be a name or one list of prices, not {series!r:.60}")
    if months is not None and months > len(prices):
        raise InputError(
            f"is {months}, but series has {len(prices)} prices; lower it", key="months"
        )
    prices = prices[:months]
    if len(prices) > limits.MONTHS:
        raise InputError(f"series: has over {limits.MONTHS:,} prices; use fewer months")
    for index in np.flatnonzero(~np.isfinite(prices)):
        raise InputError(f"series[{index}]: is {prices[index]}; give a price for every month")
    for index in np.flatnonzero(prices <= 0):
        raise InputError(
            f"series[{index}]: is {prices[index]:g}, but these processes have positive prices; "
            'resample it with process = "bootstrap", or write a Markov chain'
        )
    return prices, start


def _fit_seasons(logs: Floats, calendar: Ints) -> Floats:
    """Return 12 log factors, from the mean change into each month, which ignores a trend."""
    changes = np.bincount(calendar[1:], np.diff(logs)) / np.bincount(calendar[1:])
    seasons = np.cumsum(changes - changes.mean())
    return np.asarray(seasons - seasons.mean())


def _fit_random_walk(logs: Floats) -> dict[str, float]:
    """Fit a geometric Brownian motion to log prices."""
    changes = np.diff(logs)
    volatility = float(changes.std(ddof=1))
    volatility = volatility if volatility >= MIN_VOLATILITY else 0.0
    return {"drift": float(changes.mean()) + volatility**2 / 2, "volatility": volatility}


def _fit_ar1(logs: Floats) -> dict[str, float]:
    """Fit an AR(1) process to log prices, by their mean, variance and autocorrelation."""
    level = math.exp(logs.mean())
    deviation = float(logs.std())
    if deviation < MIN_VOLATILITY:
        return {"level": level, "persistence": 0.0, "volatility": 0.0}
    varies = min(logs[:-1].std(), logs[1:].std()) > 1e-6 * deviation
    persistence = float(np.corrcoef(logs[:-1], logs[1:])[0, 1]) if varies else 0.0
    volatility = deviation * math.sqrt(1 - persistence**2)
    if volatility < MIN_VOLATILITY:
        raise InputError(
            f"series: its persistence is {persistence:.6g}, so it does not revert to a level; "
            'fit the process "gbm"'
        )
    return {"level": level, "persistence": persistence, "volatility": volatility}
