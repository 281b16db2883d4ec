"""A waterflood's history: the oil and water of each month, from a user's table."""

from dataclasses import dataclass

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.common.months import month_label
from petrogym.history.reading.columns import find_column, is_cumulative, unit_of
from petrogym.history.reading.production import READINGS, is_history
from petrogym.history.reading.timeline import Timeline, read_timeline
from petrogym.tables import Column, Table, Unit, read_table
from petrogym.units.parse import DAYS_A_MONTH

SHORTEST_MONTH, LONGEST_STEP = 27, 45  # days


@dataclass(frozen=True)
class FloodHistory:
    """Sm³ in each month from the first with oil to the last with liquid; NaN is unknown water.

    `start` is the first month, counted as in `petrogym.common.months`, if the history is dated.
    """

    oil: Floats
    water: Floats
    start: int | None = None
    source: str = "history"
    notes: tuple[str, ...] = ()
    columns: str = ""

    def label(self, month: int) -> str:
        return f"month {month}" if self.start is None else month_label(self.start + month)


def read_flood_history(
    path: PathLike,
    *,
    oil_column: str | None = None,
    water_column: str | None = None,
    unit: str | None = None,
    production_is: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> FloodHistory:
    """Rows of one month, be they days or wells, are summed."""
    if production_is not in (None, *READINGS):
        raise InputError(f"--production-is: must be {', '.join(READINGS)}, not {production_is!r}")
    table = read_table(
        path,
        sheet=sheet,
        column=water_column,
        suits=lambda t: is_history(t, "water"),
        decimal=decimal,
    )
    line = read_timeline(table, time_column, time_unit, dates)
    line.require_times(table, "a waterflood")
    month, days, start = _calendar(table, line)
    columns = [
        find_column(table, line, "oil", oil_column, "--production-column"),
        find_column(table, line, "water", water_column, "--water-column"),
    ]
    if columns[0] is columns[1]:
        raise InputError(f"{table.source}: oil and water are both {columns[0]}; name two columns")
    oil, water = (
        _monthly(
            table,
            line,
            column,
            unit_of(table, column, unit, False, "--production-unit"),
            is_cumulative(column) if production_is is None else production_is == "cumulative",
            month,
            days,
        )
        for column in columns
    )
    if not (oil > 0).any():
        raise InputError(f"{table.source}: column {columns[0]} holds no oil; check the column")
    first, last = int(np.argmax(oil > 0)), np.flatnonzero((oil > 0) | (water > 0))[-1]
    oil, water = oil[first : last + 1], water[first : last + 1]
    known = oil[~np.isnan(oil)]
    grows = (np.diff(known) >= 0).all() and len(set(known)) > max(2, len(known) / 2)
    if grows and production_is is None and not is_cumulative(columns[0]):
        raise InputError(
            f"{table.source}: column {columns[0]} never falls; give --production-is cumulative, or "
            "--production-is after if each row holds its own oil"
        )
    notes = list(table.notes)
    if gaps := np.count_nonzero(np.isnan(oil)):
        notes.append(
            f"{table.source}: {gaps} months give no oil and count as shut in; if the field "
            "produced then, fill them in"
        )
    if unknown := np.count_nonzero((oil > 0) & ~(water >= 0)):
        notes.append(f"{table.source}: {unknown} months with no or negative water are not fitted")
    water = np.where((oil >= 0) & (water >= 0), water, np.nan)
    start = None if start is None else start + first
    named = f"{columns[0]} and {columns[1]}"
    history = FloodHistory(np.nan_to_num(oil), water, start, table.source, tuple(notes), named)
    for negative in np.flatnonzero(oil < 0)[:1]:
        raise InputError(
            f"{table.source}: the oil of {history.label(negative)} is negative; mend it"
        )
    return history


def _calendar(table: Table, line: Timeline) -> tuple[Ints, Floats, int | None]:
    """Each row's month, the days that it covers, and the first month if there are dates."""
    steps = np.diff(np.unique(line.days))
    step = float(np.median(steps)) if len(steps) else DAYS_A_MONTH
    if step > LONGEST_STEP:
        raise InputError(
            f"{table.source}: rows are {step:.0f} days apart; give one a month or more"
        )
    monthly = step >= SHORTEST_MONTH
    if line.dates is None:
        month = np.floor(line.months + (0.5 if monthly else 1e-9)).astype(np.int64)
        return month, np.full(len(month), DAYS_A_MONTH if monthly else step), None
    months = line.dates.astype("datetime64[M]")
    after = (months + np.timedelta64(1, "M")).astype("datetime64[D]")
    days = (after - months.astype("datetime64[D]")).astype(float)
    month = months.astype(np.int64)
    return (
        month - month[0],
        days if monthly else np.full(len(days), step),
        int(month[0]) + 12 * 1970,
    )


def _monthly(
    table: Table,
    line: Timeline,
    column: Column,
    unit: Unit,
    cumulative: bool,
    month: Ints,
    days: Floats,
) -> Floats:
    """Sm³ in each month, or NaN."""
    values = table.numbers(column)[line.rows]
    known = ~np.isnan(values)
    if unit.kind == "rate":
        if cumulative:
            raise InputError(f"{table.source}: {column} is cumulative, so its unit is no rate")
        share = np.where(days < SHORTEST_MONTH, days / DAYS_A_MONTH, 1.0)
        values = values * unit.size * (share if unit.days is None else days / unit.days)
    else:
        values = values * unit.size
    totals = np.bincount(month[known], values[known], month[-1] + 1).astype(float)
    seen = np.bincount(month[known], minlength=month[-1] + 1) > 0
    if cumulative:
        gains = np.diff(values[known], prepend=0.0)
        for row in line.rows[known][gains < 0][:1]:
            raise InputError(f"{table.where(row)}, column {column}: the total falls; mend it")
        if not seen.any():
            return np.full(len(seen), np.nan)
        # What was produced over a gap is spread evenly over its months.
        running = np.cumsum(np.bincount(month[known], gains, len(seen)))
        filled = np.interp(np.arange(len(seen)), np.flatnonzero(seen), running[seen], 0, np.nan)
        return np.diff(filled, prepend=0.0)
    return np.where(seen, totals, np.nan)
