"""A waterflood's history: the oil and water of each month, from a user's table."""

from dataclasses import dataclass

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.months import month_label
from petrogym.history.forecast.month_lengths import relative_lengths
from petrogym.history.reading.columns import (
    FLUIDS,
    find_column,
    is_cumulative,
    is_uptime,
    likely_columns,
    unit_of,
)
from petrogym.history.reading.prepare import prepare_table
from petrogym.history.reading.production import check_production_is
from petrogym.history.reading.series import never_falls, split_wells
from petrogym.history.reading.timeline import EPOCH_MONTH, Timeline, read_timeline
from petrogym.history.reading.unused import unused_columns
from petrogym.history.reading.uptime import producing_days, uptime_for
from petrogym.history.reading.wells import Names, well_of_rows
from petrogym.tables import Column, Table, find_unit, read_table
from petrogym.tables.quantities import header_words
from petrogym.units.parse import DAYS_A_MONTH

MIN_MONTH_DAYS = 27  # rows that are at least this far apart are monthly
MAX_STEP_DAYS = 45


@dataclass(frozen=True)
class FloodHistory:
    """The monthly production of a waterflood, from the first oil to the last liquid.

    Attributes:
        oil: The oil of each month in Sm³, shape (months,).
        water: The water of each month in Sm³, or NaN where it is unknown, shape (months,).
        start: The first month as 12 × year + (month − 1), or None if there are no dates.
        source: The name of the file, for messages.
        notes: What the user should check in the file.
        columns: The names of the columns that were read, for messages.
    """

    oil: Floats
    water: Floats
    start: int | None = None
    source: str = "history"
    notes: tuple[str, ...] = ()
    columns: str = ""

    @property
    def lengths(self) -> Floats:
        """The length of each month over the mean length, shape (months,)."""
        origin = None if self.start is None else self.start - EPOCH_MONTH
        liquid = self.oil + np.nan_to_num(self.water)
        return relative_lengths(liquid, np.arange(len(liquid) + 1.0), origin)

    def label(self, month: int) -> str:
        """Name a month of the history.

        Args:
            month: The index of the month.

        Returns:
            Text such as "2006-01", or "month 3" if the history has no dates.
        """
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
    field: Names = None,
    wells: Names = None,
    uptime_column: str | None = None,
) -> FloodHistory:
    """Read a waterflood's oil and water from a table, and sum the rows of each month.

    The rows may be days, months or wells. Columns and their units are found from the headers unless
    they are given.

    Args:
        path: A CSV file or workbook.
        oil_column: The name or number of the oil column.
        water_column: The name or number of the column of produced water.
        unit: The unit of both columns, such as "Sm3" or "stb/d".
        production_is: "cumulative" for running totals. "after" or "before" if each row holds its
            own rate or volume; both count it in the month of the row.
        time_column: The name or number of the time column.
        time_unit: "hours", "days", "weeks", "months" or "years".
        dates: The order of day, month and year in dates: "dmy", "mdy" or "ymd".
        sheet: The name of a workbook's sheet.
        decimal: The decimal mark, "." or ",".
        field: The field to read from a file with several, or "all" for their sum.
        wells: The wells to sum, as a list or as text with commas. The default is all of them.
        uptime_column: The column of days or hours on production, or "none" to ignore it.

    Returns:
        A `FloodHistory` for `fit_water_cut`.
    """
    check_production_is(production_is)
    table = read_table(
        path,
        sheet=sheet,
        column=water_column,
        suits=lambda t: bool(likely_columns(t, "water")),
        decimal=decimal,
    )
    table = prepare_table(table, "oil", oil_column, field, wells, uptime_column)
    timeline = read_timeline(table, time_column, time_unit, dates)
    timeline.require_times(table, "a waterflood")
    start = _calendar(table, timeline, timeline)[2]
    columns = [
        find_column(table, timeline, "oil", oil_column, "oil_column"),
        find_column(table, timeline, "water", water_column, "water_column"),
    ]
    if columns[0] is columns[1]:
        raise InputError(f"{table.source}: oil and water are both {columns[0]}; name two columns")
    doubts: list[str] = []
    oil, water = (_summed(table, timeline, c, unit, production_is, doubts) for c in columns)
    uptimes = [c for c in table.columns if is_uptime(c)]
    doubts += unused_columns(table, [*timeline.columns, *columns, *uptimes], "oil")[1]
    if not (oil > 0).any():
        raise InputError(f"{table.source}: column {columns[0]} holds no oil; check the column")
    first = int(np.argmax(oil > 0))
    last = np.flatnonzero((oil > 0) | (water > 0))[-1]
    oil = oil[first : last + 1]
    water = water[first : last + 1]
    known = oil[~np.isnan(oil)]
    grows = (np.diff(known) >= 0).all() and len(set(known)) > max(2, len(known) / 2)
    if grows and production_is is None and not is_cumulative(columns[0]):
        raise InputError(
            f"{table.source}: column {columns[0]} never falls; set {argument('production_is')} to "
            "cumulative, or to after if each row holds its own oil"
        )
    notes = list(dict.fromkeys(table.notes + doubts))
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
    if (count := len(well_of_rows(table)[1])) > 1:
        named += f", summed over {count} wells"
    used = [*timeline.columns, *columns, *(uptimes if _has_rates(columns[0], unit) else ())]
    named = ". ".join([named, *unused_columns(table, used, "oil")[0]]).removesuffix(".")
    history = FloodHistory(np.nan_to_num(oil), water, start, table.source, tuple(notes), named)
    for index in np.flatnonzero(oil < 0)[:1]:
        raise InputError(f"{table.source}: the oil of {history.label(index)} is negative; fix it")
    return history


def _has_rates(column: Column, unit_name: str | None) -> bool:
    """Return whether a column holds rates."""
    unit = column.unit if unit_name is None else find_unit(unit_name)
    return unit is not None and unit.kind == "rate"


def _calendar(table: Table, timeline: Timeline, whole: Timeline) -> tuple[Ints, Floats, int | None]:
    """Return each row's month, the days that it covers, and the first month if there are dates.

    `timeline` has the rows of one well, and months count from the first row of the `whole` table.
    """
    steps = np.diff(np.unique(timeline.days))
    if not len(steps) or np.median(steps) > MAX_STEP_DAYS:  # a well that seldom produces
        steps = np.diff(np.unique(whole.days))
    step = float(np.median(steps)) if len(steps) else DAYS_A_MONTH
    if step > MAX_STEP_DAYS:
        raise InputError(f"{table.source}: rows are {step:.0f} days apart; give one for each month")
    monthly = step >= MIN_MONTH_DAYS
    if timeline.dates is None or whole.dates is None:
        month = np.floor(timeline.months + (0.5 if monthly else 1e-9)).astype(np.int64)
        return month, np.full(len(month), DAYS_A_MONTH if monthly else step), None
    months = timeline.dates.astype("datetime64[M]")
    ends = (months + np.timedelta64(1, "M")).astype("datetime64[D]")
    month_days = (ends - months.astype("datetime64[D]")).astype(float)
    days = month_days if monthly else np.full(len(months), step)
    month = months.astype(np.int64)
    first = int(whole.dates[:1].astype("datetime64[M]").astype(np.int64)[0])
    return month - first, days, first + EPOCH_MONTH


def _summed(
    table: Table,
    timeline: Timeline,
    column: Column,
    unit_name: str | None,
    production_is: str | None,
    warnings: list[str],
) -> Floats:
    """Return the column's Sm³ in each month over all wells, or NaN for a month without a value."""
    unit = unit_of(table, column, unit_name, "volume", "unit")
    cumulative = is_cumulative(column) if production_is is None else production_is == "cumulative"
    if cumulative and unit.kind == "rate":
        raise InputError(f"{table.source}: column {column} is a rate and cannot be cumulative")
    numbers = table.numbers(column) * unit.size
    uptime = uptime_for(table, timeline, column, unit, warnings)
    wells = [well for _, well in split_wells(table, timeline, column, numbers, warnings)]
    is_unlabelled = production_is is None and not cumulative and unit.kind == "volume"
    is_oil = not header_words(column) & FLUIDS["water"]
    if wells[1:] and is_unlabelled and is_oil and never_falls([numbers[w.rows] for w in wells], 2):
        raise InputError(
            f"{table.source}: column {column} never falls; set {argument('production_is')} to "
            "cumulative, or to after if each row holds its own oil"
        )
    count = _calendar(table, timeline, timeline)[0][-1] + 1
    total = np.full(count, np.nan)
    for well in wells:
        month, days, _ = _calendar(table, well, timeline)
        values = numbers[well.rows]
        if (np.diff(well.days[~np.isnan(values)]) == 0).any():
            warnings.append(f"{table.source}: rows of the same time are summed; remove any copies")
        if uptime is not None:
            values = values * producing_days(table, uptime, well.rows, days, values) / days
        if unit.kind == "rate":
            share = np.where(days < MIN_MONTH_DAYS, days / DAYS_A_MONTH, 1.0)
            values = values * (share if unit.days is None else days / unit.days)
        own = _monthly(table, well, column, values, cumulative, month, count)
        total = np.where(np.isnan(total), own, total + np.nan_to_num(own))
    return total


def _monthly(
    table: Table,
    timeline: Timeline,
    column: Column,
    values: Floats,
    cumulative: bool,
    month: Ints,
    count: int,
) -> Floats:
    """Return one well's Sm³ in each of `count` months, or NaN for a month without a value."""
    known = ~np.isnan(values)
    has_value = np.bincount(month[known], minlength=count) > 0
    if not cumulative or not has_value.any():
        return np.where(has_value, np.bincount(month[known], values[known], count), np.nan)
    gains = np.diff(values[known], prepend=0.0)
    for row in timeline.rows[known][gains < 0][:1]:
        raise InputError(f"{table.where(row)}, column {column}: the total falls; fix it")
    # What was produced during a gap is spread evenly over the months of the gap.
    running = np.cumsum(np.bincount(month[known], gains, count))
    filled = np.interp(np.arange(count), np.flatnonzero(has_value), running[has_value], 0, np.nan)
    return np.diff(filled, prepend=0.0)
