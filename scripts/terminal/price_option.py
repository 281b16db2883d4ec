"""The option `--prices FILE`, which replaces a scenario's prices."""

from collections.abc import Mapping
from typing import Any

import pydantic

from petrogym.common.errors import InputError, argument, argument_names
from petrogym.common.months import month_label, month_number
from petrogym.model.scenario import Scenario
from petrogym.prices.forward import ForwardPrices
from petrogym.prices.forward_curve import FileCurve
from petrogym.prices.from_file import READING_KEYS, FilePrices
from petrogym.schema.section import Month, explain, plain

_UNITS = {"gas": "EUR/MWh", "oil": "USD/bbl"}


def file_prices(keys: Mapping[str, Any], product: str = "gas") -> FilePrices:
    """Build file prices from the keys of `[prices]`. Errors say how to set a key in a command."""
    try:
        with argument_names({f"prices.{key}": f"--set prices.{key}" for key in READING_KEYS[1:]}):
            return FilePrices.model_validate({k: v for k, v in keys.items() if v is not None})
    except pydantic.ValidationError as error:
        key, _, problem = explain(error).partition(": ")
        prefix = "" if key == "file" else f"prices.{key}: "
        if key == "unit":
            problem += f", as in {argument('prices.unit', _UNITS.get(product, 'EUR/Sm3'))}"
        raise InputError(prefix + problem) from None


def with_price_file(
    base: Scenario, keys: Mapping[str, Any], changes: Mapping[str, Any]
) -> Scenario:
    """Return `base` with a file's prices. Changes to `prices.…` keys apply to the new prices."""
    if "prices" in changes:
        raise InputError("--prices: --set prices=… also replaces the prices; use only one of them")
    price_keys = {
        k.removeprefix("prices."): v for k, v in changes.items() if k.startswith("prices.")
    }
    others = {key: value for key, value in changes.items() if not key.startswith("prices.")}
    # The scenario's costs are in its own currency.
    source = file_prices({"currency": base.prices.currency, **keys, **price_keys}, base.product)
    source.require_product(base.product)
    prices = plain(source)
    months = others.get("months", base.months)
    if price_keys.get("start") is None and isinstance(months, int):
        first, last = source.span()
        # A scenario with a date of its own is never moved just because the file ends too soon.
        dated = _month(others.get("start", base.start))
        wanted = dated or base.prices.start
        start = month_number(wanted) if wanted else first
        latest = last if dated else last + 1 - months
        prices["start"] = month_label(start if first <= start <= latest else first)
    return base.replace(others, prices=prices)


def _month(given: Any) -> str | None:
    """Return the label of a month, or None. The scenario refuses a value that is not a month."""
    try:
        return pydantic.TypeAdapter[str](Month).validate_python(given)
    except pydantic.ValidationError:
        return None


def file_of(scenario: Scenario) -> FilePrices | None:
    """Return the file of the scenario's known prices or of its forward curve, if it has one."""
    source = scenario.prices
    if isinstance(source, ForwardPrices) and isinstance(source.curve, FileCurve):
        return source.curve.prices
    return source if isinstance(source, FilePrices) else None


def describe(scenario: Scenario) -> str:
    """Say which months of the price file are used, and how its currency is converted."""
    source = file_of(scenario)
    assert source is not None
    title, key = (
        ("Prices", "prices.start") if source is scenario.prices else ("Forward curve", "start")
    )
    currency = source.currency or "EUR"
    conversion = ""
    if source.exchange_rate is not None:
        conversion = f", at 1 {source.price_unit.currency} = {source.exchange_rate:g} {currency}"
    elif source.uses_built_in_rate:
        conversion = f", to {currency} at each month's rate"
    last = month_label(month_number(source.start) + scenario.months - 1)
    return (
        f"{title}: {source.name} in {source.price_unit}{conversion}, {source.start} to {last} "
        f"(--set {key}=MONTH changes the first month)"
    )
