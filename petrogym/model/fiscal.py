"""Royalty, tax and cost inflation, each written as a fraction or as a percentage."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from petrogym.common.errors import InputError
from petrogym.model.discount_rate import as_fraction, percent_remedy
from petrogym.schema.section import Number

FISCAL_KEYS = ("royalty", "tax", "cost_inflation")
MAX_COST_GROWTH = 1e6
"""The largest factor by which inflation may raise or lower the costs over the horizon."""


def _parse(given: Any) -> Any:
    """Return a fraction below 1 in size, or say how to write it."""
    rate = as_fraction(given)
    if isinstance(rate, str):
        raise InputError(f'must be a number such as 0.3, or text such as "30%", not {given!r:.60}')
    if isinstance(given, str) and abs(rate) >= 1:
        raise InputError(f"must be less than 100 % in size, not {given!r:.60}")
    if type(given) in (int, float) and 1 <= abs(given) < 100:
        raise InputError(f"must be a fraction below 1, not {given:g}; {percent_remedy(given)}")
    return rate


FiscalRate = Annotated[Number, BeforeValidator(_parse)]
