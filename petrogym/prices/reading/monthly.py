"""From a user's file to monthly means, in the file's own unit."""

import re
from dataclasses import dataclass

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Ints
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.common.words import words
from petrogym.prices.reading.columns import constant_texts, header_unit, pick_series
from petrogym.prices.reading.gaps import month_runs
from petrogym.tables import Column, Table, read_table
from petrogym.tables.cells import text_of
from petrogym.units.price import PriceUnit, find_price_unit

EPOCH = 12 * 1970
# A month with less than this share of the usual rows is partial: the first or last, and any other.
FULL_END, FULL_MIDDLE = 0.8, 0.5


@dataclass(frozen=True)
class PriceFile:
    """`monthly` maps "2020-04" to the mean of that month's `rows`. `unit` is the file's own."""

    column: str
    sheet: str
    unit: PriceUnit | None
    monthly: dict[str, float]
    rows: dict[str, int]
    empty_rows: int
    partial: list[str]
    notes: list[str]

    @property
    def gaps(self) -> list[str]:
        """The months without a price between the first and the last."""
        span = range(month_number(min(self.monthly)), month_number(max(self.monthly)))
        return [month for month in map(month_label, span) if month not in self.monthly]


def read_prices(
    path: PathLike,
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> PriceFile:
    """The monthly means of a file's prices. See `docs/price-files.md`."""
    whole = read_table(path, sheet=sheet, column=column, suits=_has_prices, decimal=decimal)
    table, chosen, name = pick_series(whole, None if column is None else str(column))
    values, times = table.numbers(chosen), table.dates(dates)
    assert times is not None
    empty_rows = int(np.isnan(values).sum())
    rows = _distinct_rows(table, np.flatnonzero(~np.isnan(values)))
    if not len(rows):
        raise InputError(f"{table.source}: column {chosen} has no prices; give another --column")
    if np.abs(values[rows]).max() > limits.PRICE:
        place = table.where(int(np.nanargmax(np.abs(values))))
        raise InputError(f"{place}: a price must lie within ±{limits.PRICE:g}; check --column")
    values, times = values[rows], times[rows]
    _, firsts, repeats = np.unique(times, return_index=True, return_counts=True)
    if shared := np.count_nonzero(repeats > 1):
        table.notes.append(
            f"{table.where(rows[firsts[repeats > 1].min()])}: other rows have this date too "
            f"({shared} such dates); all of them enter the means"
        )

    numbers = times.astype("datetime64[M]").astype(np.int64) + EPOCH
    months, groups, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    if months[-1] - months[0] >= limits.MONTHS:
        span = month_runs([months[0], months[-1]])
        raise InputError(f"{table.source}: {span} are over {limits.MONTHS:,} months apart; mend it")
    labels = list(map(month_label, months.tolist()))
    means = np.bincount(groups, values) / counts
    least = np.full(len(months), FULL_MIDDLE)
    least[[0, -1]] = FULL_END
    partial = [labels[i] for i in np.flatnonzero(counts < least * _usual_rows(counts, times))]
    return PriceFile(
        name,
        table.sheet,
        _unit(table, chosen),
        dict(zip(labels, means.tolist(), strict=True)),
        dict(zip(labels, counts.tolist(), strict=True)),
        empty_rows,
        partial,
        list(dict.fromkeys(table.notes)),
    )


def _has_prices(table: Table) -> bool:
    is_index = "indices" in words(table.sheet) and not any(map(header_unit, table.columns))
    return bool(table.date_columns and table.value_columns) and not is_index


def _usual_rows(counts: Ints, times: np.ndarray) -> float:
    """Of a full month; daily rows make at least 20."""
    days = np.diff(np.unique(times)) / np.timedelta64(1, "D")
    by_spacing = 20.0 if len(days) and np.median(days) <= 1 else 0.0
    return max(float(np.median(counts)), by_spacing)


def _distinct_rows(table: Table, rows: Ints) -> Ints:
    """Downloads that overlap repeat whole rows, which would count twice."""
    contents = list(zip(*(column.cells for column in table.columns), strict=True))
    kept = sorted({contents[row]: row for row in rows[::-1].tolist()}.values())
    if dropped := len(rows) - len(kept):
        table.notes.append(f"{table.source}: repeated rows count once ({dropped} left out)")
    return np.array(kept, np.int64)


def _unit(table: Table, column: Column) -> PriceUnit | None:
    signs = {sign for cell in column.cells for sign in re.findall(r"[A-Z]*[€$£]", text_of(cell))}
    beside = [*constant_texts(table), *signs]
    if unit := header_unit(column, beside):
        return unit
    # A title does not overrule a header that has a unit of another kind, such as $/tonne.
    if any(re.search(r"[/€$£]|\bper\b", text) for text in (*column.labels, *beside)):
        return None
    titled = set(filter(None, map(find_price_unit, table.titles)))
    if len(titled) != 1:
        return None
    table.notes.append(f"{table.source}: the unit, {(unit := titled.pop())}, is from a title line")
    return unit
