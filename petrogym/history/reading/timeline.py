"""The time of each row of a history: dated, or numbered in days, months or years."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument, argument_names
from petrogym.common.words import DAY, MONTH, YEAR, fold, vocabulary, words
from petrogym.tables import Column, Table
from petrogym.tables.dates import Dates
from petrogym.tables.quantities import header_words
from petrogym.units.parse import DAYS_A_MONTH

EPOCH_MONTH = 12 * 1970  # NumPy's month 0, counted as in `petrogym.common.months`
_HOURS = vocabulary("h hr hrs hour hours")
_WEEKS = vocabulary("week weeks")
_UNIT_DAYS = (
    (DAY | {"d"}, 1.0),
    (MONTH - vocabulary("period periode periodo zeitraum") | {"mo", "monate"}, DAYS_A_MONTH),
    (YEAR | vocabulary("y yrs jahre années años anni"), 365.25),
    (_HOURS, 1 / 24),
    (_WEEKS, 7.0),
)
_TIME_WORDS = vocabulary("t elapsed temps tijd czas время") | _HOURS | _WEEKS
_UPTIME_WORDS = vocabulary(
    "on online stream onstream producing produced prod operating flowing uptime downtime down open "
    "prd op oper"
)


@dataclass(frozen=True)
class Timeline:
    """The rows of a table in order of time.

    Attributes:
        rows: The table's row indices, earliest first. The other arrays follow this order.
        months: Months since the first row. In a dated file these are calendar months.
        days: Days since the first row.
        dates: The date of each row, if the file has dates.
        columns: The columns that the time was read from.
        is_timed: False if the file gives no time, or no unit for it. `months` and `days` then
            give only the order of the rows.
        side: "before" or "middle" if the headers put each row at the end or in the middle of the
            period that its production covers.
    """

    rows: Ints
    months: Floats
    days: Floats
    dates: Dates | None = None
    columns: tuple[Column, ...] = ()
    is_timed: bool = True
    side: str | None = None

    def take(self, keep: NDArray[np.bool_]) -> "Timeline":
        """Return the part of the timeline to `keep`. Times still count from the same row."""
        dates = None if self.dates is None else self.dates[keep]
        months = self.months[keep]
        return replace(self, rows=self.rows[keep], months=months, days=self.days[keep], dates=dates)

    def require_times(self, table: Table, purpose: str) -> None:
        """Refuse a table without times, and say that `purpose` needs them."""
        if self.is_timed:
            return
        unit = argument("time_unit")
        if self.columns:
            cause = f"column {self.columns[0]} has no unit; give {unit} as days, months or years"
        else:
            cause = f"it has none; give {argument('time_column')}, or {unit} for evenly spaced rows"
        raise InputError(f"{table.source}: the time is needed for {purpose}, but {cause}")


def read_timeline(
    table: Table, column: str | int | None = None, unit: str | None = None, dates: str | None = None
) -> Timeline:
    """Read the time of each row, given the user's `time_column`, `time_unit` and `dates`."""
    step = None if unit is None else _days_per_unit(frozenset([fold(unit)]))
    if unit is not None and step is None:
        problem = f"must be hours, days, weeks, months or years, not {unit!r}"
        raise InputError(problem, key="time_unit")
    chosen = None if column is None else choose_column(table, column, [], "time_column")
    if table.date_columns and (chosen is None or chosen in table.date_columns):
        return _check_span(table, _dated(table, dates))
    if chosen is None:
        candidates = [c for c in table.value_columns if _is_time_column(c)]
        if not candidates:
            rows = np.arange(len(table))
            days: Floats = rows.astype(np.float64) * (step or DAYS_A_MONTH)
            return Timeline(rows, days / DAYS_A_MONTH, days, is_timed=step is not None)
        chosen = choose_column(table, None, candidates, "time_column")
    values = table.numbers(chosen)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(f"{table.where(row)}, column {chosen}: the time is missing; add it")
    step = step or _days_per_unit(header_words(chosen))
    rows = _sorted_rows(values)
    days = (values[rows] - values.min()) * (step or 1.0)
    years = None
    if step == 365.25 and values.min() >= 1850 and values.max() < 2500:  # calendar years
        months = np.round(12 * (values[rows] - 1970)).astype(np.int64)
        years = months.astype("datetime64[M]").astype("datetime64[s]")
    timeline = Timeline(rows, days / DAYS_A_MONTH, days, years, (chosen,), step is not None)
    return _check_span(table, timeline)


def time_columns(table: Table) -> list[Column]:
    """Return the columns that probably give the time."""
    return table.date_columns or [c for c in table.value_columns if _is_time_column(c)][:1]


def choose_column(table: Table, name: str | int | None, likely: list[Column], key: str) -> Column:
    """Call `Table.choose`, so that its errors ask for the argument `key`."""
    with argument_names({"column": argument(key)}):
        return table.choose(name, likely)


def calendar_months(dates: Dates) -> Floats:
    """Return the months since January 1970, with the fraction of the month that has passed."""
    month = dates.astype("datetime64[M]")
    start = month.astype(dates.dtype)
    end = (month + np.timedelta64(1, "M")).astype(dates.dtype)
    return np.asarray(month.astype(np.int64) + (dates - start) / (end - start))


def _dated(table: Table, order: str | None) -> Timeline:
    """Return the timeline of a table that has dates."""
    dates = table.dates(order)
    assert dates is not None
    rows = _sorted_rows(dates.astype(np.int64).astype(float))
    dates = dates[rows]
    months = calendar_months(dates)
    days = (dates - dates[0]) / np.timedelta64(1, "D")
    return Timeline(rows, months - months[0], days, dates, tuple(table.date_columns))


def _sorted_rows(times: Floats) -> Ints:
    """Sort the rows by time. Ties keep their order, reversed if the file is newest first."""
    rows = np.arange(len(times))[:: -1 if times[0] > times[-1] else 1]
    return rows[np.argsort(times[rows], kind="stable")]


def _is_time_column(column: Column) -> bool:
    """Return whether the header names elapsed time, and not uptime or a temperature "T (C)"."""
    found = set(words(column.name))
    is_temperature = "t" in found and not found.isdisjoint(["c", "f", "k", "degc", "degf"])
    if column.unit is not None or found & _UPTIME_WORDS or is_temperature:
        return False
    return bool(column.time_words or (found & _TIME_WORDS and "/" not in column.name))


def _days_per_unit(found: frozenset[str]) -> float | None:
    """Return the length in days of the time unit that is among these words, if any."""
    return next((days for names, days in _UNIT_DAYS if found & names), None)


def _check_span(table: Table, timeline: Timeline) -> Timeline:
    """Return the timeline, unless it is longer than the limit."""
    if timeline.is_timed and timeline.months[-1] > limits.MONTHS:
        raise InputError(
            f"{table.source}: spans {timeline.months[-1]:,.0f} months, and the limit is "
            f"{limits.MONTHS:,}; check the times and {argument('time_unit')}"
        )
    return timeline
