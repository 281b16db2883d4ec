"""Maturities and time steps as people write them: M1, CL5, 6m, CLZ27, Mar-27, 5/265."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.words import fold, month_named, vocabulary, words

DAYS_PER_YEAR = 365.25
WEEKDAYS_PER_YEAR = DAYS_PER_YEAR * 5 / 7
STEPS = {"daily": 1 / WEEKDAYS_PER_YEAR, "weekly": 7 / DAYS_PER_YEAR, "monthly": 1 / 12}
MONTHS_PER = {"d": 12 / DAYS_PER_YEAR, "w": 84 / DAYS_PER_YEAR, "m": 1.0, "y": 12.0}
MONTH_CODES = "fghjkmnquvxz"

_UNIT = r"d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
_SPAN = re.compile(rf"(?<![\d.])(\d{{1,4}}(?:\.\d+)?)[ -]?({_UNIT})(?![a-z\d])")
_NEARBY = re.compile(r"(?<![a-z\d])([a-z]*)[ .+-]?(\d{1,3})(?:st|nd|rd|th)?(?![a-z\d]|\.\d)")
_CODE = re.compile(r"(?!brn|mth|mon)(?:[a-z]{2,3})?[ghjknquvxz]")  # F and M may count months
_SPOT = vocabulary("spot cash")
_NOT_MONTHS = vocabulary(
    "q quarter y year yr cal h s season sum win w week wk d day v x col column unnamed price "
    "series var field"
)


class Tenor(NamedTuple):
    """A constant maturity in months, and the rest of its label, which names the product."""

    months: float
    product: str | None


def tenor(label: str) -> Tenor | None:
    """Read a label such as "M1", "CL5 Comdty", "Contract 2", "6m" or "Spot".

    The nth nearby contract counts as n months.
    """
    text = fold(label.replace("_", " "))
    text = re.sub(r"(?:/|\bper\b).*", "", re.sub(r"\([^)]*(?:/|\bper\b)[^)]*\)", "", text)).strip()
    if len(re.findall(r"\d+(?:\.\d+)?", text)) > 1:
        return None
    if match := _SPAN.search(text):
        return Tenor(float(match[1]) * MONTHS_PER[match[2][0]], _SPAN.sub("", text))
    if match := _NEARBY.search(text):
        is_dated = _CODE.fullmatch(match[1]) or any(map(month_named, words(text)))
        if match[1] in _NOT_MONTHS or "unnamed" in text or is_dated:
            return None
        return Tenor(float(match[2]), re.sub(r"\d+(?:st|nd|rd|th)?", "", text))
    if _SPOT.intersection(words(text)):
        return Tenor(0.0, None)
    return (
        Tenor(1.0, None) if re.search(r"(?:front|prompt)[ -]?month|month[ -]?ahead", text) else None
    )


def contract_month(label: str, near: int = 2000) -> int | None:
    """Return the delivery month of "CLZ27", "Mar-27" or "2027-03", counted from year 0.

    A year of two digits is put in the century that brings it closest to the year `near`.
    """
    text = fold(label).removesuffix(" comdty")
    month = None
    if match := re.fullmatch(r"((?:19|20)\d\d)[-/m ]?(0[1-9]|1[0-2])(?:-01)?", text):
        return 12 * int(match[1]) + int(match[2]) - 1
    if match := re.fullmatch(r"(?:[a-z]+ )?([a-z]{3,9})[ '.-]{0,2}(\d\d|\d{4})", text):
        month = month_named(match[1])
    code = rf"(?:[a-z]{{2,3}} ?)?([{MONTH_CODES}])(\d\d|\d{{4}})"
    if month is None and (match := re.fullmatch(code, text)):
        month = MONTH_CODES.index(match[1]) + 1
    if match is None or month is None:
        return None
    year = int(match[2])
    if year < 100:
        year += 100 * round((near - year) / 100)
    return 12 * year + month - 1


def contract_months(labels: Sequence[str], near: int) -> list[int] | None:
    """Return the delivery months if the labels are dated contracts, and not such as F13, F17."""
    months = [month for label in labels if (month := contract_month(label, near)) is not None]
    products = {found and found.product for found in map(tenor, labels)}
    is_bare = all(re.search(r"\b[fm]\d\d\b", fold(label)) for label in labels)
    is_nearby = is_bare and len(products) == 1
    return months if len(months) == len(labels) and not is_nearby else None


def parse_maturities(given: str | Sequence[float | str] | Floats) -> Floats:
    """Return the argument `maturities` in months."""
    items: Any = (
        re.split(r"\s*[,;]\s*|\s+", given.strip("[] ,")) if isinstance(given, str) else given
    )
    months = []
    for item in items if np.iterable(items) else [items]:
        try:
            value = float(item)
        except (TypeError, ValueError, OverflowError):
            found = tenor(str(item))
            value = math.nan if found is None else found.months
        if not 0 <= value <= limits.MATURITY_MONTHS:
            raise InputError(
                f"{item!r:.40} is not a number of months from 0 to {limits.MATURITY_MONTHS}; "
                "give one for each column of prices, such as 1,5,9,13,17",
                key="maturities",
            )
        months.append(value)
    if len(set(months)) < len(months):
        raise InputError("has a maturity twice; give each column its own", key="maturities")
    return np.array(months)


def parse_step(given: float | str) -> float:
    """Return the argument `step` in years."""
    top, slash, bottom = str(given).partition("/")
    try:
        years = STEPS.get(top.lower()) or float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        years = math.nan
    if not 1e-3 <= years <= 0.5:
        raise InputError(
            "must be daily, weekly, monthly, or 0.001 to 0.5 years, such as 1/52, "
            f"not {given!r:.40}",
            key="step",
        )
    return years
