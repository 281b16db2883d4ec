"""Fit two-factor prices to a panel of futures, or to spot prices.

The yearly parameters of `model` convert exactly to a scenario's monthly keys, with χ and ξ as the
filter estimates them on the starting date:

    persistence      φ = exp(−κ / 12)
    volatility       σ_χ √((1 − φ²) / (2κ))
    long_volatility  σ_ξ / √12
    correlation      ρ σ_χ σ_ξ (1 − φ) / κ, divided by the two volatilities above
    long_drift       μ* / 12 if risk-neutral, and μ / 12 if real-world
    level            exp(ξ − λ / κ) if risk-neutral, and exp(ξ) if real-world
    initial_price    exp(χ + ξ), times the seasonal factor

As in the R package NFCP, the filter of futures starts one step before the first date, from χ = 0, ξ
= the first log price and a variance of 100 for each. The likelihood of one series is that of its
changes, with a stationary χ.
"""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument, suggestion
from petrogym.common.files import PathLike
from petrogym.common.months import month_number
from petrogym.prices.base import price_source
from petrogym.prices.fitting import parse_start
from petrogym.prices.kalman.cleaning import build_panel
from petrogym.prices.kalman.diagnostics import describe_limits
from petrogym.prices.kalman.estimation import ERROR_RANGE, RANGES, Estimate, error_names, estimate
from petrogym.prices.kalman.maturities import parse_maturities, parse_step
from petrogym.prices.kalman.panel import Panel
from petrogym.prices.kalman.reading import Quotes, read_quotes
from petrogym.prices.kalman.result import TwoFactorFit
from petrogym.prices.reading.monthly import EPOCH
from petrogym.prices.series import SERIES, built_in_history
from petrogym.schema.section import explain
from petrogym.units.price import PriceUnit, parse_price_unit

MEASURES = ("risk-neutral", "real-world")


def fit_two_factor(
    prices: PathLike | ArrayLike,
    *,
    maturities: str | Sequence[float | str] | None = None,
    step: float | str | None = None,
    start: str | None = None,
    months: int | None = None,
    seasonal: bool = False,
    measure: str | None = None,
    initial: str | None = None,
    fixed: Mapping[str, float] | None = None,
    unit: str | None = None,
    currency: str | None = None,
    exchange_rate: float | None = None,
    column: str | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> TwoFactorFit:
    """Fit the model of Schwartz and Smith by maximum likelihood. See `docs/how-to/futures-fit.md`.

    A price of zero or less counts as missing. Daily prices without weekends count time in weekdays.
    Each maturity has its own measurement error, but more than 12 maturities share errors in bands.
    Standard errors come from the information matrix.

    Args:
        prices: A file of futures or spot prices, the name of a built-in series, or an array of
            shape (dates, maturities) or (dates,), oldest first, with NaN for a missing price.
        maturities: The months to maturity of each column. The default is what the headers say.
        step: The years between rows, or "daily", "weekly" or "monthly". The default is taken from
            the dates.
        start: The first month to use, such as "2006-01". For an array, the month of its first row.
        months: The number of months to use. The default is all of them.
        seasonal: Whether to also fit a factor for each calendar month of delivery.
        measure: Whether to return the "risk-neutral" process, which is the default for futures,
            or the "real-world" process, which is all that one series gives.
        initial: Whether the process begins on the "last" date, which is the default for futures,
            or on the "first", which is the default for one series.
        fixed: Yearly parameters to hold at given values, by their names in the result.
        unit: The unit of the prices, such as "USD/bbl". The default is what the file states.
        currency: That of the result, "EUR" or "USD". The default is that of the prices.
        exchange_rate: The amount of `currency` that one unit of the prices' currency buys.
        column: The columns to read, separated by commas, or the product in a long table.
        sheet: The name of a workbook's sheet, or its number from 1.
        dates: The order within a date: "dmy", "mdy" or "ymd".
        decimal: The decimal mark, "." or ",".

    Returns:
        A `TwoFactorFit`. Its `prices` are the keys of a scenario's `[prices]` section, and its
        `notes` say what the data cannot identify.

    Example:
        >>> fit = fit_two_factor("henry-hub")
        >>> fit.measure, fit.status["rho"]
        ('real-world', 'not identified')
    """
    for key, value, choices in (
        ("measure", measure, MEASURES),
        ("initial", initial, ("first", "last")),
        ("currency", currency, ("EUR", "USD")),
    ):
        if value is not None and value not in choices:
            raise InputError(f"must be {' or '.join(choices)}, not {value!r:.60}", key=key)
    if not isinstance(seasonal, bool | np.bool_):
        raise InputError(f"must be True or False, not {seasonal!r:.60}", key="seasonal")
    start = None if start is None else parse_start(start)
    months = None if months is None else limits.whole_number("months", months, 1, limits.MONTHS)
    years = None if step is None else parse_step(step)
    terms = None if maturities is None else parse_maturities(maturities)
    is_built_in = isinstance(prices, str) and prices in SERIES
    if isinstance(prices, str | os.PathLike) and not is_built_in:
        quotes = read_quotes(prices, terms, column, dates, sheet=sheet, decimal=decimal)
    else:
        unused = {"column": column, "sheet": sheet, "dates": dates, "decimal": decimal}
        unused |= {"maturities": maturities, "unit": unit, "step": step} if is_built_in else {}  # type: ignore[dict-item]
        for key in (key for key, value in unused.items() if value is not None):
            raise InputError("describes a file of prices; leave it out", key=key)
        quotes = _built_in(str(prices)) if is_built_in else _from_array(prices, terms, years, start)

    notes = list(dict.fromkeys(quotes.notes))
    own_unit = _price_unit(quotes, unit, notes)
    panel, times = build_panel(quotes, years, start, months, notes)
    if times.dtype.kind != "M" and isinstance(prices, str | os.PathLike):
        notes.append(f"{quotes.source}: has no dates; check that its oldest row comes first")
    if terms is not None and terms.max() < 3 and np.any(terms % 1):
        notes.append(f"{argument('maturities')} counts in months; write years as 0.5y or 2y")
    if seasonal:
        _require_seasons(panel, times)
    held = _checked(fixed or {}, panel)
    measure = _measure(measure, panel, held)
    at_first = (initial or ("first" if panel.is_single_series else "last")) == "first"
    # One price of a panel cannot place two factors.
    row = int(np.argmax(panel.counts > 1)) if at_first else len(times) - 1
    month = str(times[row].astype("datetime64[M]")) if times.dtype.kind == "M" else None
    scale, currency = _conversion(own_unit, currency, exchange_rate, month, notes)

    found = estimate(panel, seasonal, held)
    notes += describe_limits(panel, times, found, held, seasonal)
    keys = _keys(found, row, month, measure, scale, seasonal)
    if currency == "USD":
        keys["currency"] = currency
    if is_built_in:
        first = str(times[0].astype("datetime64[M]"))
        keys |= {"fitted_series": prices, "fitted_start": first, "fitted_months": len(times)}
    try:
        price_source(keys)
    except pydantic.ValidationError as error:
        raise InputError(
            f"{quotes.source}: the fit is not a valid process ({explain(error).split(';')[0]}); "
            "check the prices, their dates and their maturities"
        ) from None
    if measure == "real-world" and "mu_xi" not in held:
        notes.append(
            f"the real-world drift is {found.model.mu_xi:.1%} a year. A price history says "
            "little about it, and it compounds over the horizon; consider setting mu_xi with "
            f"{argument('fixed')}"
        )

    errors = dict(zip(error_names(panel), found.errors.tolist(), strict=False))
    parameters = found.model._asdict() | errors
    status = dict.fromkeys(parameters, "estimated") | dict.fromkeys(held, "fixed")
    status |= dict.fromkeys(found.on_boundary, "on boundary")
    status |= dict.fromkeys(found.assumed + found.unidentified, "not identified")
    return TwoFactorFit(
        keys,
        measure,
        found.filtered.log_likelihood,
        parameters,
        {name: found.standard_errors.get(name) for name in parameters},
        {name: status[name] for name in parameters},
        None if own_unit is None else str(own_unit),
        times,
        notes,
        panel,
        found,
    )


def _keys(
    found: Estimate, row: int, month: str | None, measure: str, scale: float, seasonal: bool
) -> dict[str, Any]:
    """Return the keys of the process that begins on the date `row`."""
    chi, xi = (found.filtered.states[row] if row else found.filtered.first).tolist()
    keys: dict[str, Any] = {"process": "two-factor"}
    keys |= found.model.monthly_keys(chi, xi + math.log(scale), measure == "risk-neutral")
    if month is not None:
        keys["start"] = month
        if seasonal:
            keys["seasonal"] = np.exp(found.seasons).tolist()
            keys["initial_price"] *= keys["seasonal"][month_number(month) % 12]
    return keys


def _built_in(name: str) -> Quotes:
    history = built_in_history(name)
    months = (history.first - EPOCH + np.arange(len(history.values))).astype("datetime64[M]")
    days = months.astype("datetime64[D]")
    return Quotes(name, days, np.zeros(len(days)), history.values, unit=PriceUnit("EUR", "Sm3"))


def _from_array(
    given: Any, maturities: Floats | None, step: float | None, start: str | None
) -> Quotes:
    """Read an array. With `start`, its rows get dates."""
    try:
        prices: Floats = np.ma.filled(np.ma.asarray(given, dtype=float), np.nan)
    except (TypeError, ValueError, OverflowError):
        prices = np.empty(0)
    if prices.ndim not in (1, 2) or not prices.size:
        raise InputError(
            f"must be a file, a built-in series or an array of numbers, not {given!r:.60}",
            key="prices",
        )
    prices = prices.reshape(len(prices), -1)
    terms = np.zeros(1) if maturities is None else maturities
    if len(terms) != prices.shape[1]:
        raise InputError(
            f"needs the months to maturity of each of the {prices.shape[1]} columns",
            key="maturities",
        )
    times: np.ndarray = np.arange(len(prices))
    if start is not None and step is not None:
        months, part = np.divmod(times * step * 12 + 1e-9, 1)
        firsts = np.datetime64(start, "M") + months.astype(np.int64)
        days = firsts.astype("datetime64[D]")
        lengths = ((firsts + 1).astype("datetime64[D]") - days).astype(float)
        times = days + (part * lengths).astype(np.int64)
    return Quotes(
        "prices", np.repeat(times, len(terms)), np.tile(terms, len(prices)), prices.ravel()
    )


def _price_unit(quotes: Quotes, unit: str | None, notes: list[str]) -> PriceUnit | None:
    if unit is None:
        if quotes.unit is None:
            notes.append(
                f"{quotes.source}: states no unit, so level and initial_price are not converted "
                f"to a price per Sm³; give one, as in {argument('unit', 'USD/bbl')}"
            )
        return quotes.unit
    try:
        given = parse_price_unit(unit)
    except InputError as error:
        raise InputError(str(error), key="unit") from None
    if quotes.unit not in (None, given):
        notes.append(f"{quotes.source}: states {quotes.unit}, but is read as {given}")
    return given


def _conversion(
    unit: PriceUnit | None,
    currency: str | None,
    rate: float | None,
    month: str | None,
    notes: list[str],
) -> tuple[float, str | None]:
    """Return the factor from the input's unit to a price per Sm³, and that price's currency."""
    if unit is None:
        if currency is not None or rate is not None:
            raise InputError("is needed to convert the currency; give one like USD/bbl", key="unit")
        return 1.0, None
    own = unit.currency
    wanted = currency or ("USD" if own == "USD" and rate is None else "EUR")
    if own == wanted:
        if rate is not None:
            raise InputError(f"the prices are in {own} already; remove it", key="exchange_rate")
        return unit.per_sm3, wanted
    rates = built_in_history("eur-per-usd")
    is_known = month is not None and rates.first <= month_number(month) <= rates.last
    if rate is None and is_known and {own, wanted} == {"EUR", "USD"}:
        euros = float(rates.window(month, 1)[0])
        rate = euros if own == "USD" else 1 / euros
        notes.append(f"the fit is in {own}, and is converted at {month}'s {rate:.4g} {wanted}")
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 < rate < math.inf:
        raise InputError(f"give the {wanted} that one {own} buys", key="exchange_rate")
    return unit.per_sm3 * rate, wanted


def _require_seasons(panel: Panel, times: np.ndarray) -> None:
    if times.dtype.kind != "M":
        raise InputError("needs the calendar; give prices with dates", key="seasonal")
    years = 2 if panel.is_single_series else 1
    if len(np.unique(panel.deliveries)) < 12 or panel.gaps.sum() < years - 0.02:
        raise InputError(
            f"needs {12 * years} months of prices or more, with deliveries in every calendar "
            "month; give more, or leave it out",
            key="seasonal",
        )


def _checked(fixed: Mapping[str, Any], panel: Panel) -> dict[str, float]:
    """Check the names and the values of the fixed parameters."""
    if not isinstance(fixed, Mapping):
        raise InputError(f"must map names to values, not {fixed!r:.60}", key="fixed")
    ranges = RANGES | dict.fromkeys(error_names(panel), ERROR_RANGE)
    for name, value in fixed.items():
        if name not in ranges:
            remedy = suggestion(str(name), ranges)
            raise InputError(f"{name!r:.40} is not a parameter here; {remedy}", key="fixed")
        low, high = ranges[name][:2]
        is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
        if not (is_number and low <= value <= high):
            raise InputError(
                f"{name} must be a number from {low:g} to {high:g}, not {value!r:.40}", key="fixed"
            )
    return {name: float(value) for name, value in fixed.items()}


def _measure(measure: str | None, panel: Panel, fixed: Mapping[str, float]) -> str:
    if not panel.is_single_series:
        return measure or "risk-neutral"
    if measure == "risk-neutral" and not {"lambda_chi", "mu_xi_risk_neutral"} <= set(fixed):
        raise InputError(
            "one series of prices cannot identify the risk-neutral process; give futures of "
            "three or more maturities, or leave this out",
            key="measure",
        )
    return measure or "real-world"
