"""A column as dates. Day is settled against month from the whole column, its spacing included."""

import datetime
import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Ints
from petrogym.tables.cells import Cell, CellError, text_of
from petrogym.tables.date_spellings import ORDERS, Spelling, coded_spelling, seconds_of, spelling

Dates: TypeAlias = NDArray[np.datetime64]

FIRST_SHORT_YEAR = 46  # a column of two-digit years starts between 1946 and 2045
CLEARLY_MORE_EVEN = 8

_EPOCH = datetime.date(1970, 1, 1).toordinal()


def read_dates(cells: Sequence[Cell], order: str | None = None, monthly: bool = False) -> Dates:
    """The cells as datetime64[s]. `monthly` says that a row a month is expected."""
    spellings, seconds = [], []
    for index, cell in enumerate(cells):
        found = spelling(cell) or coded_spelling(cell)
        try:
            if found is None:
                raise ValueError
            seconds.append(seconds_of(found.clock))
        except ValueError:
            shown = f"{text_of(cell)!r:.40} is not a date" if cell != "" else "the date is missing"
            raise CellError(index, f"{shown}; write it like 2006-01 or 2006-01-31") from None
        spellings.append(found)

    styles = sorted({found.style for found in spellings})
    choices = [_days_by_order(cells, spellings, style, order) for style in styles]
    readings = {
        orders: np.sum([days[name] for days, name in zip(choices, orders, strict=True)], axis=0)
        for orders in itertools.product(*choices)
    }
    days = _settle(cells, readings, styles, monthly)
    return np.array(days * 86_400 + seconds, dtype="datetime64[s]")


def _days_by_order(
    cells: Sequence[Cell], spellings: list[Spelling], style: str, order: str | None
) -> dict[str, Ints]:
    """Days since 1970 of one style's cells, 0 elsewhere, under each order that fits them all."""
    rows = [row for row, found in enumerate(spellings) if found.style == style]
    offered = [name for name in ORDERS if all(name in spellings[row].fields for row in rows)]
    orders = [order] if order in offered else offered or [""]
    fitting, faults = {}, {}
    for name in orders:
        fields = [spellings[row].fields[name] for row in rows]
        century = _century({year for year, _, _ in fields if year < 100})
        days = np.zeros(len(cells), np.int64)
        for row, (year, month, day) in zip(rows, fields, strict=True):
            try:
                days[row] = datetime.date(century(year), month, day).toordinal() - _EPOCH
            except ValueError:
                faults[name] = row
                break
        else:
            fitting[name] = days
    if fitting:
        return fitting
    row, earlier = max(faults.values()), min(faults.values())
    remedy = "; correct it"
    if style and order in offered:
        remedy = f" in the order {order}; correct it or change --dates"
    elif row != earlier:
        remedy = f" in the order that {text_of(cells[earlier])!r} has; write all dates one way"
    raise CellError(row, f"{text_of(cells[row])!r} is not a date{remedy}")


def _century(short_years: set[int]) -> Callable[[int], int]:
    """Completes two-digit years so that they lie closest together."""
    years = sorted(short_years) or [0]
    first = years[int(np.argmax(np.diff([years[-1] - 100, *years])))]
    start = first + (1900 if first >= FIRST_SHORT_YEAR else 2000)
    return lambda year: year if year >= 100 else start + (year - first) % 100


def _settle(
    cells: Sequence[Cell], readings: dict[tuple[str, ...], Ints], styles: list[str], monthly: bool
) -> Ints:
    """Narrow the readings by each test in turn that some of them pass."""
    if len(readings) == 1:
        return next(iter(readings.values()))

    def keep(passes: Callable[[tuple[str, ...]], bool]) -> None:
        nonlocal readings
        readings = {orders: days for orders, days in readings.items() if passes(orders)} or readings

    if monthly:
        keep(lambda orders: _is_monthly(readings[orders]))
    keep(lambda orders: _is_sorted(readings[orders]))
    evenest = min(map(_unevenness, readings.values()))
    keep(lambda orders: _unevenness(readings[orders]) < CLEARLY_MORE_EVEN * evenest)
    keep(lambda orders: "ymd" not in orders)
    keep(lambda orders: (".", "mdy") not in zip(styles, orders, strict=True))
    first, *others = readings.values()
    for other in others:
        if (differing := np.flatnonzero(first != other)).size:
            row = int(differing[0])
            one, another = (np.datetime64(int(days[row]), "D") for days in (first, other))
            raise CellError(
                row,
                f"{text_of(cells[row])!r} could be {one} or {another}; "
                "add --dates dmy (day first) or --dates mdy (month first)",
            )
    return first


def _is_monthly(days: Ints) -> bool:
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    return len(np.unique(months)) == len(days)


def _is_sorted(days: Ints) -> bool:
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _unevenness(days: Ints) -> float:
    """The longest step over the usual one."""
    steps = np.diff(np.unique(days))
    return float(steps.max() / np.median(steps)) if steps.size else 1.0
