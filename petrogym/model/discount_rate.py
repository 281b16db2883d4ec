"""The yearly discount rate, written as a fraction or as a percentage."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from petrogym.common.errors import InputError
from petrogym.schema.section import Number

MAX_RATE = 10
_PERCENTAGE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+|\d+,\d\d?))\s*(?:%|percent)\s*", re.I)


class DiscountRateWarning(UserWarning):
    """A discount rate is so high that a percentage was probably meant."""


def as_fraction(given: Any) -> Any:
    """Convert text such as "10%" to 0.1. Any other value is returned unchanged."""
    if isinstance(given, str) and (match := _PERCENTAGE.fullmatch(given.replace("−", "-"))):
        return float(f"{match[1].replace(',', '.')}e-2")  # rounds once, unlike a division
    return given


def discount_warnings(given: Any) -> list[str]:
    """Return a warning if `given` is a number that looks like a percentage without its sign."""
    if type(given) not in (int, float) or not 1 <= given <= MAX_RATE:
        return []
    return [f"discount_rate = {given:g} means {100 * given:,g} % a year; {percent_remedy(given)}"]


def percent_remedy(number: float) -> str:
    """Say how to write `number` per cent."""
    return f'for {number:g} %, write "{number:g}%" or {number / 100:g}'


def _parse(given: Any) -> Any:
    """Return the rate as a fraction, or say how to write it."""
    rate = as_fraction(given)
    if isinstance(rate, str):
        raise InputError(f'must be a number such as 0.08, or text such as "8%", not {given!r:.60}')
    if type(given) in (int, float) and MAX_RATE < given <= 100:
        raise InputError(f"must be at most {MAX_RATE}, not {given:g}; {percent_remedy(given)}")
    return rate


DiscountRate = Annotated[Number, BeforeValidator(_parse)]
