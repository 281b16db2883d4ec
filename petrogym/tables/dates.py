"""Parse a column of dates. The whole column decides whether the day or the month is first."""

import datetime
import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Ints
from petrogym.common.errors import argument
from petrogym.tables.cells import Cell, CellError, text_of
from petrogym.tables.date_spellings import ORDERS, Spelling, coded_spelling, seconds_of, spelling

Dates: TypeAlias = NDArray[np.datetime64]

FIRST_SHORT_YEAR = 46  # a column of two-digit years starts between 1946 and 2045
UNEVENNESS_RATIO = 8  # an order is rejected if its dates are this much less evenly spaced

_EPOCH = datetime.date(1970, 1, 1).toordinal()


def read_dates(cells: Sequence[Cell], order: str | None = None, monthly: bool = False) -> Dates:
    """Parse cells as datetime64[s]. `monthly` says that one row per month is expected."""
    spellings = []
    seconds = []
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
    candidates = {
        orders: np.sum([days[name] for days, name in zip(choices, orders, strict=True)], axis=0)
        for orders in itertools.product(*choices)
    }
    days = _disambiguate(cells, candidates, styles, monthly)
    return np.array(days * 86_400 + seconds, dtype="datetime64[s]")


def _days_by_order(
    cells: Sequence[Cell], spellings: list[Spelling], style: str, order: str | None
) -> dict[str, Ints]:
    """Parse the cells of one style under each order that is valid for all of them.

    The values are days since 1970. Cells of other styles get 0.
    """
    rows = [row for row, found in enumerate(spellings) if found.style == style]
    offered = [name for name in ORDERS if all(name in spellings[row].fields for row in rows)]
    orders = [order] if order in offered else offered or [""]
    valid = {}
    bad_rows = {}
    for name in orders:
        fields = [spellings[row].fields[name] for row in rows]
        century = _century({year for year, _, _ in fields if year < 100})
        days = np.zeros(len(cells), np.int64)
        for row, (year, month, day) in zip(rows, fields, strict=True):
            try:
                days[row] = datetime.date(century(year), month, day).toordinal() - _EPOCH
            except ValueError:
                bad_rows[name] = row
                break
        else:
            valid[name] = days
    if valid:
        return valid
    row = max(bad_rows.values())
    earlier = min(bad_rows.values())
    remedy = "; correct it"
    if style and order in offered:
        remedy = f" in the order {order}; correct it or change {argument('dates')}"
    elif row != earlier:
        remedy = f" in the order that {text_of(cells[earlier])!r} has; write all dates one way"
    raise CellError(row, f"{text_of(cells[row])!r} is not a date{remedy}")


def _century(short_years: set[int]) -> Callable[[int], int]:
    """Return a function that completes two-digit years so that they lie closest together."""
    years = sorted(short_years) or [0]
    first = years[int(np.argmax(np.diff([years[-1] - 100, *years])))]
    start = first + (1900 if first >= FIRST_SHORT_YEAR else 2000)
    return lambda year: year if year >= 100 else start + (year - first) % 100


def _disambiguate(
    cells: Sequence[Cell], candidates: dict[tuple[str, ...], Ints], styles: list[str], monthly: bool
) -> Ints:
    """Pick one candidate. Each test in turn removes those that fail it, unless all fail."""
    if len(candidates) == 1:
        return next(iter(candidates.values()))

    def keep(passes: Callable[[tuple[str, ...]], bool]) -> None:
        nonlocal candidates
        candidates = {
            orders: days for orders, days in candidates.items() if passes(orders)
        } or candidates

    if monthly:
        keep(lambda orders: _is_monthly(candidates[orders]))
    keep(lambda orders: _is_sorted(candidates[orders]))
    evenest = min(map(_unevenness, candidates.values()))
    keep(lambda orders: _unevenness(candidates[orders]) < UNEVENNESS_RATIO * evenest)
    keep(lambda orders: "ymd" not in orders)
    keep(lambda orders: (".", "mdy") not in zip(styles, orders, strict=True))
    first, *others = candidates.values()
    for other in others:
        if (differing := np.flatnonzero(first != other)).size:
            row = int(differing[0])
            one, another = (np.datetime64(int(days[row]), "D") for days in (first, other))
            raise CellError(
                row,
                f"{text_of(cells[row])!r} could be {one} or {another}; "
                f"add {argument('dates', 'dmy')} (day first) "
                f"or {argument('dates', 'mdy')} (month first)",
            )
    return first


def _is_monthly(days: Ints) -> bool:
    """Return whether no two dates are in the same month."""
    return len(np.unique(days.astype("datetime64[D]").astype("datetime64[M]"))) == len(days)


def _is_sorted(days: Ints) -> bool:
    """Return whether the dates are in ascending or descending order."""
    steps = np.diff(days)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _unevenness(days: Ints) -> float:
    """Return the longest step between dates divided by the median step."""
    steps = np.diff(np.unique(days))
    return float(steps.max() / np.median(steps)) if steps.size else 1.0
