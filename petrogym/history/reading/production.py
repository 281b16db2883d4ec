"""Cumulative production over time, from a column of running totals, rates or volumes per row."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument, argument_names
from petrogym.common.files import PathLike
from petrogym.history.reading.columns import find_column, is_cumulative, likely_columns, unit_of
from petrogym.history.reading.timeline import Timeline, calendar_months, read_timeline
from petrogym.tables import Column, Table, Unit, read_table

LONG_GAP = 1.5  # times the median step
READING_KEYS = ("time_column", "production_is", "sheet", "dates", "decimal")


@dataclass(frozen=True)
class Production:
    """Cumulative production, which is linear between the given times.

    Attributes:
        months: Months since the first row, shape (n,).
        cumulative: Sm³ produced by each of these times, shape (n,). It starts at 0.
        origin: The date of the first row in months since January 1970, or None without dates.
        notes: How the file was read.
        warnings: What the user should check.
        water: The water that came with the gas, on the same time axis, if it was read.
    """

    months: Floats
    cumulative: Floats
    origin: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    water: "Production | None" = None

    def at(self, months: Floats) -> Floats:
        """Return the Sm³ produced by each of `months`."""
        return np.asarray(np.interp(months, self.months, self.cumulative))

    def monthly(self) -> tuple[Floats, Floats]:
        """Return the edges of whole months from the start, and the volume of each month."""
        count = max(int(np.ceil(self.months[-1] - self.months[0] - 1e-6)), 1)
        edges = self.months[0] + np.arange(count + 1)
        return edges, np.diff(self.at(edges))


def read_production_file(
    path: PathLike,
    product: str,
    history_column: str | None = None,
    history_unit: str | None = None,
    history_time_unit: str | None = None,
    **keys: Any,
) -> Production:
    """Read the production of "gas" or "oil" from a file, to draw it beside a plan.

    `keys` are any of `READING_KEYS`, which have the same meaning as in a fit.
    """
    names = {
        "production_column": argument("history_column"),
        "production_unit": argument("history_unit"),
        "time_unit": argument("history_time_unit"),
    }
    with argument_names(names):
        table = read_table(
            path,
            sheet=keys.get("sheet"),
            column=history_column,
            suits=lambda sheet: bool(likely_columns(sheet, product)),
            decimal=keys.get("decimal"),
        )
        timeline = read_timeline(
            table, keys.get("time_column"), history_time_unit, keys.get("dates")
        )
        timeline.require_times(table, "the plot")
        pressures = likely_columns(table, "pressure", timeline.columns)
        pressure = table.numbers(pressures[0])[timeline.rows] if pressures else None
        column = find_column(table, timeline, product, history_column, "production_column")
        side = keys.get("production_is")
        production = read_production(table, timeline, column, history_unit, side, pressure)
    return replace(production, warnings=(*table.notes, *production.warnings))


def check_production_is(value: str | None) -> None:
    """Refuse an unknown value of the argument `production_is`."""
    if value not in (None, "cumulative", "after", "before"):
        raise InputError(f"must be cumulative, after or before, not {value!r}", key="production_is")


def read_production(
    table: Table,
    timeline: Timeline,
    column: Column,
    unit_name: str | None,
    production_is: str | None,
    pressure: Floats | None,
) -> Production:
    """Read a column of production.

    If `production_is` is None, it is inferred from the header, the values and `pressure`, which
    has one value per row in the order of the timeline.
    """
    check_production_is(production_is)
    unit = unit_of(table, column, unit_name, "volume", "production_unit")
    values = table.numbers(column)[timeline.rows]
    for row in timeline.rows[values < 0][:1]:
        raise InputError(f"{table.where(row)}, column {column}: is negative; fix or empty the cell")
    known = values[~np.isnan(values)]
    if len(known) < 2 or not known.any():
        raise InputError(f"{table.source}: column {column} holds no production; check the file")

    notes = []
    warnings = []
    if production_is is None and unit.kind == "volume":
        if is_cumulative(column):
            production_is = "cumulative"
        elif (np.diff(known) >= 0).all() and len(set(known)) > max(2, len(known) / 3):
            production_is = "cumulative"
            warnings.append(f"column {column} never falls and was read as cumulative; {_per_row()}")
    if production_is == "cumulative":
        if unit.kind == "rate":
            raise InputError(f"{table.source}: column {column} is a rate and cannot be cumulative")
        months, total = _from_cumulative(table, timeline, column, values * unit.size, warnings)
    else:
        if unit.kind == "rate":
            timeline.require_times(table, "rates")
        side = production_is or _infer_side(timeline, values, pressure)
        if production_is is None:
            key = argument("production_is")
            notes.append(f"Each row of {column} covers the time {side} it; {key} changes that.")
        months, total = _from_periods(table, timeline, column, unit, values, side, warnings)
    origin = None if timeline.dates is None else float(calendar_months(timeline.dates[:1])[0])
    return Production(months, total, origin, tuple(notes), tuple(warnings))


def _per_row() -> str:
    """Return the remedy for a column that was wrongly read as cumulative."""
    return f"if each row holds its own volume, set {argument('production_is')} to after or before"


def _from_cumulative(
    table: Table, timeline: Timeline, column: Column, values: Floats, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Return the times and running totals, extended back to where the total was 0."""
    known = ~np.isnan(values)
    months = timeline.months[known]
    total = values[known]
    for row in timeline.rows[known][1:][np.diff(total) < 0][:1]:
        problem = "the cumulative volume falls; fix the cell"
        raise InputError(f"{table.where(row)}, column {column}: {problem}, or, {_per_row()}")
    if months[-1] == months[0] or total[-1] == total[0]:
        raise InputError(f"{table.source}: column {column} does not grow in time; check the file")
    if total[0] == 0:
        return months, total
    start = timeline.months[0]
    if known[0]:
        first = int(np.argmax((total > total[0]) & (months > months[0])))
        start -= total[0] * (months[first] - months[0]) / (total[first] - total[0])
        start = max(start, -10 * months[-1])
        warnings.append(
            f"column {column} does not start at 0; the volume before the first row is assumed to "
            "have flowed at the first rate"
        )
    return np.append(start, months), np.append(0.0, total)


def _infer_side(timeline: Timeline, values: Floats, pressure: Floats | None) -> str:
    """Return whether each row's production took place "before" or "after" the row's time."""
    if timeline.dates is not None:
        next_days = timeline.dates.astype("datetime64[D]") + np.timedelta64(1, "D")
        if (next_days == next_days.astype("datetime64[M]")).all():  # every date ends a month
            return "before"
    first = int(np.argmax(values > 0))
    if first == 0:
        return "after"
    if pressure is not None and not np.isnan(pressure[[first - 1, first]]).any():
        # The first production lowers the pressure either on its own row or on the next one.
        drops = -np.diff(pressure[first - 1 : first + 2])
        return "before" if drops[0] > 0.3 * np.nanmax(np.abs(drops)) else "after"
    return "before" if np.isnan(values[0]) and not np.isnan(values[-1]) else "after"


def _from_periods(
    table: Table,
    timeline: Timeline,
    column: Column,
    unit: Unit,
    values: Floats,
    side: str,
    warnings: list[str],
) -> tuple[Floats, Floats]:
    """Return the times and running totals of rates or of volumes per row."""
    known = ~np.isnan(values)
    steps = np.diff(timeline.months[known])
    for row in timeline.rows[known][1:][steps == 0][:1]:
        raise InputError(
            f"{table.where(row)}, column {column}: is a second value for the same time; "
            "give one row for the whole field"
        )
    median_step = float(np.median(steps))
    gaps = steps > LONG_GAP * median_step
    if gaps.any() and np.mean(np.abs(steps / median_step - 1) < 0.15) >= 0.5:
        effect = "the adjacent rate is held" if unit.kind == "rate" else "they add no production"
        warnings.append(
            f"column {column} has gaps ({gaps.sum()}), and {effect}; write 0 for a shut-in and an "
            "estimate for a missing value"
        )
    months = _period_edges(timeline.months, known, side)
    volumes = values[known]
    if unit.kind == "rate":
        days = _period_edges(timeline.days, known, side)
        volumes *= np.diff(months) if unit.days is None else np.diff(days) / unit.days
    return months, np.append(0.0, np.cumsum(volumes * unit.size))


def _period_edges(times: Floats, known: NDArray[np.bool_], side: str) -> Floats:
    """Return the edges of the periods that the `known` rows cover.

    The outermost period reaches the outermost row of the table, or else lasts the median step.
    """
    given = times[known]
    step = np.median(np.diff(given))
    if side == "after":
        return np.append(given, times[-1] if times[-1] > given[-1] else given[-1] + step)
    return np.append(times[0] if times[0] < given[0] else given[0] - step, given)
