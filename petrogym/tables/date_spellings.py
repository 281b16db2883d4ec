"""Parse one cell as a date. Time zones are ignored, so the date stays as it is written."""

import datetime
import functools
import re
from typing import NamedTuple

from petrogym.common.words import WEEKDAYS, fold, month_named, vocabulary
from petrogym.tables.cells import Cell, text_of

ORDERS = ("dmy", "mdy", "ymd")
SERIAL_DAYS = range(12_001, 80_000)  # spreadsheet dates of 1932 to 2119, above any month number

_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?))?")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d:]))(\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?)"
)
_ZONE = re.compile(r"^ ?(?:[a-z]{1,5}\b(?!/))? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: ?[(\[].*[)\]])?")
_NAMED_ZONE = re.compile(r"(?<=\d)(?: ?(?:z|utc|gmt|[a-z]+/[a-z_]+)|\+\d\d:\d\d)$")
_THREE = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_YEAR_MONTH = re.compile(r"(?P<year>[12]\d{3})(?:[-/_]|[- ]?m)(?P<month>\d\d?)")
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?)[-/](?P<year>[12]\d{3}|(?<=/)\d\d)")
_FILLERS = vocabulary("st nd rd th er o of de del at um r г")
_UNIX_EPOCH = datetime.datetime(1970, 1, 1)
_SERIAL_EPOCH = datetime.datetime(1899, 12, 30)


class Spelling(NamedTuple):
    """The ways to read one cell as a date.

    Attributes:
        fields: (year, month, day) for each possible order, or for "" if there is only one.
            A year below 100 lacks its century.
        style: The separator. Cells with the same style must have the same order.
        clock: The time of day as written, or "".
    """

    fields: dict[str, tuple[int, int, int]]
    style: str = ""
    clock: str = ""


def spelling(cell: Cell) -> Spelling | None:
    """Parse text as a date, without checking that the day exists. Numbers give None."""
    if not isinstance(cell, str) or not 4 <= len(cell) <= 80:
        return None
    if match := _ISO.fullmatch(cell):  # a fast path for the usual form
        return Spelling({"": (int(match[1]), int(match[2]), int(match[3]))}, "", match[4] or "")
    text = fold(cell)
    clock = ""
    if match := _CLOCK.search(text):
        rest = _NAMED_ZONE.sub("", "0" + text[match.end() :])[1:]
        text = f"{text[: match.start()]} {_ZONE.sub('', rest)}"
        clock = match[1]
    text = _NAMED_ZONE.sub("", text.strip(" ,-"))
    found = _parse_day(text)
    if found is None and (match := re.match(r"([a-z]{2,})[., ]+", text)):
        weekday = any(name.startswith(match[1]) for name in WEEKDAYS)
        found = _parse_day(text[match.end() :]) if weekday else None
    if found is None and clock:
        found = _compact(text)
    return found and found._replace(clock=clock)


def coded_spelling(cell: Cell) -> Spelling | None:
    """Parse a number as a date: 200601, 20060115, 2006.01, 01.2006, serial day or Unix time."""
    text = text_of(cell)
    if found := _compact(text):
        return found
    if match := re.fullmatch(r"((?:19|2\d)\d\d)\.(0[1-9]|1[0-2]?)", text):
        return _unambiguous(
            match[1], match[2].ljust(2, "0")
        )  # a spreadsheet shows 2006.10 as 2006.1
    if match := re.fullmatch(r"(\d\d?)\.((?:19|2\d)\d\d)", text):
        return _unambiguous(match[2], match[1])
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text) and int(text[:5]) in SERIAL_DAYS:
        time = _SERIAL_EPOCH + datetime.timedelta(float(text.replace(",", ".")))
    elif re.fullmatch(r"\d{9,10}|\d{12,13}", text):
        time = _UNIX_EPOCH + datetime.timedelta(seconds=int(text[:-3] if text[10:] else text))
    else:
        return None
    return spelling(time.isoformat(timespec="seconds"))


@functools.lru_cache(maxsize=4096)
def seconds_of(clock: str) -> int:
    """Return the seconds since midnight. Raise ValueError if the time does not exist."""
    if not clock:
        return 0
    if re.fullmatch(r"24:00(:00)?", clock):
        return 86_399
    from dateutil import parser

    time = parser.parse(clock.replace("h", ":"))
    return 3600 * time.hour + 60 * time.minute + time.second


def _unambiguous(year: str, month: str | int, day: str = "1") -> Spelling:
    """Build the spelling of a date that has only one possible order."""
    return Spelling({"": (int(year), int(month), int(day))})


def _compact(text: str) -> Spelling | None:
    """Parse a date without separators, such as 200601 or 20060115."""
    match = re.fullmatch(r"((?:19|2\d)\d\d)(0[1-9]|1[0-2])(\d\d)?", text)
    return _unambiguous(match[1], match[2], match[3] or "1") if match else None


def _parse_day(text: str) -> Spelling | None:
    """Parse a date from which the time and the weekday have been removed."""
    if match := _THREE.fullmatch(text):
        first, style, second, last = match.groups()
        if len(first) == 4 and len(last) <= 2:
            return _unambiguous(first, second, last)
        if len(first) > 2 or len(last) not in (2, 4):
            return None
        a, b, c = map(int, (first, second, last))
        fields = {"dmy": (c, b, a), "mdy": (c, a, b)}
        if len(first) == len(last):
            fields["ymd"] = (a, b, c)
        return Spelling(fields, style)
    if match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
        return _unambiguous(match["year"], match["month"])
    return _with_month_name(text)


def _with_month_name(text: str) -> Spelling | None:
    """Parse a date such as `15 Jan 2006`."""
    names = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    month = month_named(names[0]) if len(names) == 1 else None
    if month is None or re.search(r"[^\w ,./'’-]", text):
        return None
    numbers = re.findall(r"\d+", text)
    match [len(number) for number in numbers]:
        case [2 | 4]:
            return _unambiguous(numbers[0], month)
        case [4, 1 | 2]:
            return _unambiguous(numbers[0], month, numbers[1])
        case [1 | 2, 2 | 4]:
            return _unambiguous(numbers[1], month, numbers[0])
    return None
