"""What `--prices FILE` does to a scenario."""

from collections.abc import Mapping
from typing import Any

import pydantic

from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_number
from petrogym.model.scenario import Scenario
from petrogym.prices.from_file import READING_KEYS, FilePrices
from petrogym.schema.section import explain, plain


def file_prices(keys: Mapping[str, Any]) -> FilePrices:
    """The source of these keys, with messages that say how to give a key."""
    try:
        return FilePrices.model_validate({k: v for k, v in keys.items() if v is not None})
    except pydantic.ValidationError as error:
        key, _, problem = explain(error).partition(": ")
        for name in READING_KEYS[1:]:
            problem = problem.replace(f"prices.{name}", f"--set prices.{name}")
        lead = "" if key == "file" else f"prices.{key}: "
        if key == "unit":
            problem += ", as in --set prices.unit=USD/bbl"
        raise InputError(lead + problem) from None


def with_price_file(own: Scenario, keys: Mapping[str, Any], changes: Mapping[str, Any]) -> Scenario:
    """The scenario on a file's prices. Changes to `prices.…` apply to those."""
    if "prices" in changes:
        raise InputError("--prices: --set prices=… replaces the prices too; keep one")
    theirs = {k.removeprefix("prices."): v for k, v in changes.items() if k.startswith("prices.")}
    others = {key: value for key, value in changes.items() if not key.startswith("prices.")}
    # The scenario's costs are in its own currency.
    source = file_prices({"currency": own.prices.currency, **keys, **theirs})
    source.require_product(own.product)
    prices, months = plain(source), others.get("months", own.months)
    if theirs.get("start") is None and isinstance(months, int):
        first, last = source.span()
        start = month_number(own.prices.start) if own.prices.start else first
        prices["start"] = month_label(start if first <= start <= last + 1 - months else first)
    return own.replace(others, prices=prices)


def describe(scenario: Scenario) -> str:
    """Which of a file's months are used, and in what money."""
    source = scenario.prices
    assert isinstance(source, FilePrices)
    unit, wanted = source.price_unit, source.currency or "EUR"
    money = ""
    if source.exchange_rate is not None:
        money = f", at 1 {unit.currency} = {source.exchange_rate:g} {wanted}"
    elif source.uses_built_in_rate:
        money = f", to {wanted} at each month's rate"
    last = month_label(month_number(source.start) + scenario.months - 1)
    return (
        f"Prices: {source.name} in {unit}{money}, {source.start} to {last} "
        "(--set prices.start=MONTH moves them)"
    )
