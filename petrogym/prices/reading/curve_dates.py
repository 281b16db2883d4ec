"""Read the dates of a curve: its trade dates, and delivery periods that are written as dates."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from petrogym.common.errors import InputError
from petrogym.common.words import fold, vocabulary
from petrogym.prices.reading.tenors import Tenor, parse_tenor
from petrogym.tables.cells import Cell, CellError, is_missing, text_of
from petrogym.tables.date_spellings import coded_spelling, spelling
from petrogym.tables.dates import read_dates

EXPIRY = vocabulary("expiry expiration expires expire exp maturity notice verfall")
TRADE = vocabulary(
    "trade trading traded as asof quote curve valuation business report published vintage "
    "effective settlement assessment handelstag"
)

_DAY = re.compile(
    r"\d{4}-\d\d-\d\d|(?<![\d./-])\d\d?([./-])\d\d?\1(?:\d\d){1,2}(?!\d)"
    r"|(?<!\d)\d\d?(?:st|nd|rd|th|\.)?[ -][^\W\d_]{3,}\.?,?[ -](?:\d\d){1,2}(?!\d)"
    r"|[^\W\d_]{3,}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}"
)


def day_in(text: str) -> str | None:
    """Find a date with a day in a text such as `Settlements of 18 December 2026`."""
    return next((match[0] for match in _DAY.finditer(text) if spelling(match[0])), None)


def month_of(cell: Cell) -> Tenor | None:
    """Return the month of a date that can be the first or the last day of a month."""
    is_code = re.fullmatch(r"\d{6}", text_of(cell))
    found = coded_spelling(cell) if is_code else spelling(cell)
    for year, month, day in found.fields.values() if found else ():
        if day == 1 or day >= 28:
            return Tenor("month", 12 * (year + 2000 * (year < 100)) + month - 1, 1, plain=True)
    return None


def days_of(
    cells: Sequence[Cell], order: str | None, place: str, lines: Sequence[int]
) -> list[str]:
    """Return trade dates as "2026-12-18". An empty cell has the date above it."""
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    try:
        days = dict(zip(distinct, _days(distinct, order), strict=True))
    except CellError as error:
        raise InputError(f"{place} {lines[cells.index(distinct[error.index])]}: {error}") from None
    found = [""]
    for cell in cells:
        found.append(str(days.get(cell, found[-1])))
    return found[1:]


def tenors_of(labels: Sequence[str], title: str, order: str | None) -> list[Tenor | None]:
    """Parse a column of periods, whose header is `title`."""
    found = {label: parse_tenor(label) for label in dict.fromkeys(labels)}
    dated = [x for x, tenor in found.items() if not tenor and (spelling(x) or month_of(x))]
    try:
        days = _days(dated, order, monthly=True)
    except CellError as error:
        raise InputError(str(error)) from None
    at_end = all(_is_last(day) for day in days)
    for label, day in zip(dated, days, strict=True):
        if day.day == 1 or at_end:
            found[label] = Tenor("month", _month(day), 1, plain=True)
    if sum(day.day != 1 for day in days) > len(days) / 2 and not at_end:
        found.update(dict.fromkeys(dated))
    for label, tenor in found.items():
        is_year = tenor and tenor.months == 12 and re.match(r"\d{4}(?![+\d])", label)
        if tenor and is_year and re.search(r"gas ?year|gasjahr", fold(title)):
            found[label] = Tenor("gas year", tenor.first + 9, 12)
    return [found[label] for label in labels]


def tenors_between(
    starts: Sequence[Cell], ends: Sequence[Cell], order: str | None
) -> list[Tenor | None] | None:
    """Return the periods between two columns of dates, or None if most are not whole months."""
    cells = [cell for cell in dict.fromkeys([*starts, *ends]) if spelling(cell)]
    try:
        days = dict(zip(cells, _days(cells, order), strict=True))
    except CellError as error:
        raise InputError(str(error)) from None
    pairs = [(days.get(start), days.get(end)) for start, end in zip(starts, ends, strict=True)]
    # An end on the first of a month is that whole month, unless the next period begins then.
    is_open = all(a != b for a, b in pairs if a) and any(
        end and end.day == 1 and end in {start for start, _ in pairs} for _, end in pairs
    )
    tenors: list[Tenor | None] = []
    for label, (start, end) in zip(starts, pairs, strict=True):
        if start is None or end is None:
            tenors.append(None if start else parse_tenor(text_of(label)))
            continue
        months = _month(end) - _month(start) + (not (is_open and end.day == 1))
        is_day = (
            start == end and bool(day_in(text_of(label))) and any(d.day > 1 for d in days.values())
        )
        is_whole = start.day == 1 and (end.day == 1 or _is_last(end)) and months > 0 and not is_day
        tenors.append(Tenor("strip", _month(start), months) if is_whole else None)
    return tenors if sum(map(bool, tenors)) >= min(2, len(tenors)) else None


def _days(cells: Sequence[Cell], order: str | None, monthly: bool = False) -> list[datetime.date]:
    """Parse cells as days."""
    if not cells:
        return []
    days: list[datetime.date] = read_dates(cells, order, monthly).astype(np.dtype("M8[D]")).tolist()
    return days


def _month(day: datetime.date) -> int:
    return 12 * day.year + day.month - 1


def _is_last(day: datetime.date) -> bool:
    """Return whether a day is the last of its month."""
    return day == datetime.date.max or (day + datetime.timedelta(1)).day == 1
