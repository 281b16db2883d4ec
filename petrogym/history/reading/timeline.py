"""The time of each row of a history: dated, or numbered in days, months or years."""

from dataclasses import dataclass

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument_names
from petrogym.common.words import DAY, MONTH, YEAR, fold, vocabulary, words
from petrogym.tables import Column, Table
from petrogym.tables.dates import Dates
from petrogym.tables.quantities import header_words
from petrogym.units.parse import DAYS_A_MONTH

_UNITS = (
    (DAY | {"d"}, 1.0),
    (MONTH - vocabulary("period periode periodo zeitraum") | {"mo", "monate"}, DAYS_A_MONTH),
    (YEAR | vocabulary("y yrs jahre années años anni"), 365.25),
    (vocabulary("h hr hrs hour hours"), 1 / 24),
    (vocabulary("week weeks"), 7.0),
)
_CLOCKS = vocabulary("t elapsed temps tijd czas время").union(*(names for names, _ in _UNITS[3:]))
_DURATIONS = vocabulary("on online stream onstream producing produced uptime downtime open")


@dataclass(frozen=True)
class Timeline:
    """`rows` lists the table's rows from first to last, and the other arrays follow that order.

    `months` and `days` count from the first row; dated months are those of the calendar. If not
    `is_timed`, the file gives no time or no unit for it, and both hold only a sequence.
    """

    rows: Ints
    months: Floats
    days: Floats
    dates: Dates | None = None
    columns: tuple[Column, ...] = ()
    is_timed: bool = True

    def require_times(self, table: Table, purpose: str) -> None:
        if self.is_timed:
            return
        if self.columns:
            cause = f"column {self.columns[0]} has no unit; give --time-unit days, months or years"
        else:
            cause = "it has none; give --time-column, or --time-unit if rows are a unit apart"
        raise InputError(f"{table.source}: the time is needed for {purpose}, but {cause}")


def read_timeline(
    table: Table, column: str | int | None = None, unit: str | None = None, dates: str | None = None
) -> Timeline:
    """`column`, `unit` and `dates` are the options --time-column, --time-unit and --dates."""
    step = None if unit is None else _days_in(frozenset([fold(unit)]))
    if unit is not None and step is None:
        raise InputError(f"--time-unit: must be hours, days, weeks, months or years, not {unit!r}")
    chosen = None if column is None else choose(table, column, [], "--time-column")
    if table.date_columns and (chosen is None or chosen in table.date_columns):
        return _within_limit(table, _dated(table, dates))
    if chosen is None:
        clocks = [c for c in table.value_columns if _is_clock(c)]
        if not clocks:
            rows = np.arange(len(table))
            days: Floats = rows.astype(np.float64) * (step or DAYS_A_MONTH)
            return Timeline(rows, days / DAYS_A_MONTH, days, is_timed=step is not None)
        chosen = choose(table, None, clocks, "--time-column")
    values = table.numbers(chosen)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{table.where(row)}, column {chosen}: the time is missing; add it")
    step = step or _days_in(header_words(chosen))
    rows = _in_order(values)
    days = (values[rows] - values.min()) * (step or 1.0)
    years = None
    if step == 365.25 and values.min() >= 1850 and values.max() < 2500:
        months = np.round(12 * (values[rows] - 1970)).astype(np.int64)
        years = months.astype("datetime64[M]").astype("datetime64[s]")
    line = Timeline(rows, days / DAYS_A_MONTH, days, years, (chosen,), step is not None)
    return _within_limit(table, line)


def choose(table: Table, name: str | int | None, likely: list[Column], option: str) -> Column:
    """`Table.choose`, with a message that names `option`."""
    with argument_names({"column": option}):
        return table.choose(name, likely)


def calendar_months(dates: Dates) -> Floats:
    """Months since January 1970, with the share of the month that has passed."""
    month = dates.astype("datetime64[M]")
    start, end = month.astype(dates.dtype), (month + np.timedelta64(1, "M")).astype(dates.dtype)
    return np.asarray(month.astype(np.int64) + (dates - start) / (end - start))


def _dated(table: Table, order: str | None) -> Timeline:
    dates = table.dates(order)
    assert dates is not None
    rows = _in_order(dates.astype(np.int64).astype(float))
    dates = dates[rows]
    months, days = calendar_months(dates), (dates - dates[0]) / np.timedelta64(1, "D")
    return Timeline(rows, months - months[0], days, dates, tuple(table.date_columns))


def _in_order(times: Floats) -> Ints:
    """Rows of one time keep their sequence, also in a file that runs backwards."""
    rows = np.arange(len(times))[:: -1 if times[0] > times[-1] else 1]
    return rows[np.argsort(times[rows], kind="stable")]


def _is_clock(column: Column) -> bool:
    found = set(words(column.name))
    if column.unit is not None or found & _DURATIONS:
        return False
    is_temperature = "t" in found and not found.isdisjoint(["c", "f", "k", "degc", "degf"])
    return bool(column.time_words or (found & _CLOCKS and "/" not in column.name)) and (
        not is_temperature
    )


def _days_in(found: frozenset[str]) -> float | None:
    return next((days for names, days in _UNITS if found & names), None)


def _within_limit(table: Table, line: Timeline) -> Timeline:
    if line.is_timed and line.months[-1] > limits.MONTHS:
        raise InputError(
            f"{table.source}: spans {line.months[-1]:,.0f} months, and the limit is "
            f"{limits.MONTHS:,}; check the times and --time-unit"
        )
    return line
