"""One cell as a date. Time zones are dropped unapplied, so a date stays the one that is written."""

import datetime
import functools
import re
from typing import NamedTuple

from petrogym.common.words import WEEKDAYS, fold, month_named, vocabulary
from petrogym.tables.cells import Cell, text_of

ORDERS = ("dmy", "mdy", "ymd")
SERIAL_DAYS = range(12_001, 80_000)  # a spreadsheet's days, 1932 to 2119, above any month number

_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?))?")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<![\d:]))(\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\b\.?)?)"
)
_ZONE = re.compile(r"^ ?(?:[a-z]{1,5}\b(?!/))? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: ?[(\[].*[)\]])?")
_NAMED_ZONE = re.compile(r"(?<=\d)(?: ?(?:z|utc|gmt|[a-z]+/[a-z_]+)|\+\d\d:\d\d)$")
_THREE = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_YEAR_MONTH = re.compile(r"([12]\d{3})(?:[-/_]|[- ]?m)(\d\d?)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/]([12]\d{3}|(?<=/)\d\d)")
_FILLERS = vocabulary("st nd rd th er o of de del at um r г")
_UNIX_EPOCH, _SERIAL_EPOCH = datetime.datetime(1970, 1, 1), datetime.datetime(1899, 12, 30)


class Spelling(NamedTuple):
    """The year, month and day under each order, or under "" where the order is plain.

    A year below 100 lacks its century. Cells with the same `style` share their order.
    """

    fields: dict[str, tuple[int, int, int]]
    style: str = ""
    clock: str = ""


def spelling(cell: Cell) -> Spelling | None:
    """How a cell spells a date, which may not exist. A bare number is no date here."""
    if not isinstance(cell, str) or not 4 <= len(cell) <= 80:
        return None
    if match := _ISO.fullmatch(cell):  # the commonest, by a shorter way
        return Spelling({"": (int(match[1]), int(match[2]), int(match[3]))}, "", match[4] or "")
    text, clock = fold(cell), ""
    if match := _CLOCK.search(text):
        rest = _NAMED_ZONE.sub("", "0" + text[match.end() :])[1:]
        text, clock = f"{text[: match.start()]} {_ZONE.sub('', rest)}", match[1]
    text = _NAMED_ZONE.sub("", text.strip(" ,-"))
    found = _day(text)
    if found is None and (match := re.match(r"([a-z]{2,})[., ]+", text)):
        weekday = any(name.startswith(match[1]) for name in WEEKDAYS)
        found = _day(text[match.end() :]) if weekday else None
    if found is None and clock:
        found = _compact(text)
    return found and found._replace(clock=clock)


def coded_spelling(cell: Cell) -> Spelling | None:
    """A number as a date: 200601, 20060115, 2006.01, 01.2006, a spreadsheet's day or Unix time."""
    text = text_of(cell)
    if found := _compact(text):
        return found
    if match := re.fullmatch(r"((?:19|2\d)\d\d)\.(0[1-9]|1[0-2]?)", text):
        return _plain(match[1], match[2].ljust(2, "0"))  # a spreadsheet shows 2006.10 as 2006.1
    if match := re.fullmatch(r"(\d\d?)\.((?:19|2\d)\d\d)", text):
        return _plain(match[2], match[1])
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text) and int(text[:5]) in SERIAL_DAYS:
        moment = _SERIAL_EPOCH + datetime.timedelta(float(text.replace(",", ".")))
    elif re.fullmatch(r"\d{9,10}|\d{12,13}", text):
        moment = _UNIX_EPOCH + datetime.timedelta(seconds=int(text[:-3] if text[10:] else text))
    else:
        return None
    return spelling(moment.isoformat(timespec="seconds"))


@functools.lru_cache(maxsize=4096)
def seconds_of(clock: str) -> int:
    """The seconds since midnight. Raises ValueError for a time that does not exist."""
    if not clock:
        return 0
    if re.fullmatch(r"24:00(:00)?", clock):
        return 86_399
    from dateutil import parser

    time = parser.parse(clock.replace("h", ":"))
    return 3600 * time.hour + 60 * time.minute + time.second


def _plain(year: str, month: str | int, day: str = "1") -> Spelling:
    return Spelling({"": (int(year), int(month), int(day))})


def _compact(text: str) -> Spelling | None:
    match = re.fullmatch(r"((?:19|2\d)\d\d)(0[1-9]|1[0-2])(\d\d)?", text)
    return _plain(match[1], match[2], match[3] or "1") if match else None


def _day(text: str) -> Spelling | None:
    if match := _THREE.fullmatch(text):
        first, style, second, last = match.groups()
        if len(first) == 4 and len(last) <= 2:
            return _plain(first, second, last)
        if len(first) > 2 or len(last) not in (2, 4):
            return None
        a, b, c = int(first), int(second), int(last)
        fields = {"dmy": (c, b, a), "mdy": (c, a, b)}
        if len(first) == len(last):
            fields["ymd"] = (a, b, c)
        return Spelling(fields, style)
    if match := _YEAR_MONTH.fullmatch(text):
        return _plain(match[1], match[2])
    if match := _MONTH_YEAR.fullmatch(text):
        return _plain(match[2], match[1])
    return _with_month_name(text)


def _with_month_name(text: str) -> Spelling | None:
    names = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    month = month_named(names[0]) if len(names) == 1 else None
    if month is None or re.search(r"[^\w ,./'’-]", text):
        return None
    numbers = re.findall(r"\d+", text)
    match [len(number) for number in numbers]:
        case [2 | 4]:
            return _plain(numbers[0], month)
        case [4, 1 | 2]:
            return _plain(numbers[0], month, numbers[1])
        case [1 | 2, 2 | 4]:
            return _plain(numbers[1], month, numbers[0])
    return None
