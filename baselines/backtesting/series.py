"""The price history of a backtest. No month's price may depend on a later month."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pydantic

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.months import month_label, month_number
from petrogym.model.scenario import Scenario
from petrogym.prices import PriceSource, price_source
from petrogym.prices.from_file import FilePrices
from petrogym.prices.gaps import month_runs
from petrogym.prices.known import ListedPrices, SeriesPrices
from petrogym.prices.series import History, built_in_history, require_series
from petrogym.schema.section import explain, plain

PRODUCTS = {"gas-europe": "gas", "henry-hub": "gas", "brent": "oil", "wti": "oil"}


def load_history(scenario: Scenario, series: str | None, prices: Any) -> tuple[History, list[str]]:
    """Return the monthly prices per Sm³ in the scenario's currency, and warnings about them."""
    if series is not None and prices is not None:
        raise InputError(f"give either this or {argument('prices')}, not both", key="series")
    if series is not None:
        return _built_in(scenario, series), []
    keys = own_history(scenario) if prices is None else prices
    return _given(scenario, _source(keys, scenario.prices.currency))


def own_history(scenario: Scenario) -> dict[str, Any]:
    """Return the keys of the whole series or file that the scenario plays or was fitted to."""
    own = scenario.prices
    if isinstance(own, FilePrices):
        return dict(plain(own), start=None)
    used = own.history_used(scenario.months) or own.fitted_to()
    if used is None:
        problem = f"missing, and the scenario names none; give it, or {argument('prices')}"
        raise InputError(problem, key="series")
    return {"series": used[0], "start": month_label(built_in_history(used[0]).first)}


def _source(prices: Any, currency: str | None) -> PriceSource:
    keys = {"file": os.fspath(prices)} if isinstance(prices, str | os.PathLike) else prices
    if not isinstance(keys, Mapping):
        example = "{'values': [...], 'start': '2000-01'}"
        raise InputError(f"must be a file's path, or keys such as {example}", key="prices")
    try:
        return price_source(keys if "series" in keys else {"currency": currency, **keys})
    except pydantic.ValidationError as error:
        raise InputError(explain(error), key="prices") from None


def _given(scenario: Scenario, source: PriceSource) -> tuple[History, list[str]]:
    if source.symbol != scenario.prices.symbol and not isinstance(source, SeriesPrices):
        raise InputError("its currency is not that of the scenario; leave it out", key="prices")
    source.require_product(scenario.product)
    if not isinstance(source, FilePrices | ListedPrices | SeriesPrices):
        raise InputError("must be a history: give a file, values or a series", key="prices")
    if source.start is None:
        raise InputError("has no dates; add start, the month of the first value", key="prices")
    first = month_number(source.start)
    if isinstance(source, FilePrices):
        return _from_file(source, first)
    if isinstance(source, ListedPrices):
        return History("the given prices", first, np.array(source.values)), []
    whole = _built_in(scenario, source.series)
    return History(whole.name, first, whole.window(source.start, None)), []


def _built_in(scenario: Scenario, name: str) -> History:
    try:
        history = built_in_history(require_series(str(name)))
    except InputError as error:
        raise InputError(str(error), key="series") from None
    if PRODUCTS[name] != scenario.product:
        fitting = [other for other, product in PRODUCTS.items() if product == scenario.product]
        raise InputError(
            f"{name} is a price of {PRODUCTS[name]}, and this field yields {scenario.product}; "
            f"use {' or '.join(fitting)}",
            key="series",
        )
    if scenario.prices.currency != "USD":
        return history
    return History(name, history.first, history.values / built_in_history("eur-per-usd").values)


def _from_file(source: FilePrices, first: int) -> tuple[History, list[str]]:
    known = source.known_months
    if source.read.growth is not None:
        raise InputError(
            f"{source.name}: continues without end, as a forecast does; give a history"
        )
    if _has_long_periods(known, np.array([price for _, price in source.read.monthly])):
        raise InputError(
            f"{source.name}: has one price per quarter or year, which would show the later months "
            "of that period in advance; give monthly or daily prices"
        )
    asked = np.count_nonzero(known >= first)
    first = max(first, source.span()[0])
    months = max(source.span()[1] + 1 - first, 1)
    gaps = np.setdiff1d(first + np.arange(months), known)
    if len(gaps) and source.fill != "previous":
        cause = "; a linear fill would use later prices, so" if source.fill == "linear" else ";"
        raise InputError(
            f"{source.name}: has no price for {month_runs(gaps)}{cause} give "
            f"{argument('prices.fill', 'previous')}"
        )
    source = source.model_copy(update={"start": month_label(first)})
    notes = source.notes(months)
    if months - len(gaps) < asked:
        fix = argument("prices.currency", source.price_unit.currency)
        notes.append(
            f"{source.name}: only {month_runs(range(first, first + months))} is used, because the "
            f"built-in exchange rates cover no more; {fix} uses every month"
        )
    return History(source.name, first, source.path(months)), notes


def _has_long_periods(months: Ints, prices: Floats) -> bool:
    """Say whether the price changes only from one calendar quarter to the next."""
    within = np.diff(months // 3) == 0
    return bool(np.ptp(prices) > 0 and not np.diff(prices)[within].any())
