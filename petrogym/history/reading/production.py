"""Reading the production of a field: the sum of its wells, less the gas that was injected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument, argument_names
from petrogym.common.files import PathLike
from petrogym.history.reading.columns import (
    find_column,
    injection_columns,
    is_cumulative,
    likely_columns,
    restart_problem,
    restarts,
    unit_of,
)
from petrogym.history.reading.curves import (
    Curve,
    Stream,
    per_row_remedy,
    well_curves,
    with_early_starts,
)
from petrogym.history.reading.periods import align_periods
from petrogym.history.reading.prepare import prepare_table
from petrogym.history.reading.series import Well, never_falls, split_wells
from petrogym.history.reading.timeline import Timeline, calendar_months, read_timeline
from petrogym.history.reading.unused import unused_columns
from petrogym.history.reading.uptime import uptime_for
from petrogym.tables import Column, Table, read_table
from petrogym.tables.quantities import header_words
from petrogym.tables.table import list_some
from petrogym.units.parse import parse_unit

READING_KEYS = (
    "time_column",
    "production_is",
    "sheet",
    "dates",
    "decimal",
    "field",
    "wells",
    "uptime_column",
    "injection_column",
)
_NORMAL = parse_unit("Nm3")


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
        form: How the column was read: "cumulative", or the side of its row that a value covers.
        is_normal: Whether the file gave its volumes in Nm³.
    """

    months: Floats
    cumulative: Floats
    origin: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    water: "Production | None" = None
    form: str = "cumulative"
    is_normal: bool = False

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
        choices = (keys.get(key) for key in ("field", "wells", "uptime_column", "injection_column"))
        table = prepare_table(table, product, history_column, *choices)
        timeline = read_timeline(
            table, keys.get("time_column"), history_time_unit, keys.get("dates")
        )
        timeline.require_times(table, "the plot")
        timeline = align_periods(table, timeline, keys.get("production_is"))
        pressures = likely_columns(table, "pressure", timeline.columns)
        pressure = table.numbers(pressures[0])[timeline.rows] if pressures else None
        column = find_column(table, timeline, product, history_column, "production_column")
        side = keys.get("production_is")
        production = read_production(table, timeline, column, history_unit, side, pressure, product)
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
    fluid: str = "gas",
    also_used: Sequence[Column] = (),
) -> Production:
    """Read a column of production, summed over the wells and net of injected gas.

    If `production_is` is None, it is inferred from the header, the values and `pressure`, which
    has one value per row in the order of the timeline. `also_used` are the columns that the caller
    reads, which are not reported as ignored.
    """
    check_production_is(production_is)
    if restarts(column):
        raise InputError(restart_problem(table, column))
    unit = unit_of(table, column, unit_name, "volume", "production_unit")
    notes: list[str] = []
    warnings: list[str] = []
    uptime = uptime_for(table, timeline, column, unit, warnings)
    stream = Stream(table, column, unit, _volumes(table, column), uptime, notes, warnings)
    known = stream.values[~np.isnan(stream.values)]
    if len(known) < 2 or not known.any():
        raise InputError(f"{table.source}: column {column} holds no production; check the file")
    wells = split_wells(table, timeline, column, stream.values, warnings)
    # Water often rises from row to row, so it is a running total only beside one of gas.
    may_be_total = fluid != "water" or any(map(is_cumulative, likely_columns(table, "gas")))
    form = production_is or _infer_form(stream, wells, timeline, pressure, may_be_total)
    curves = well_curves(stream, wells, timeline, form)
    if len(wells) > 1:
        if unit.kind == "rate" and form == "after" and pressure is not None:
            curves = with_early_starts(curves, timeline, pressure, warnings)
        notes.append(f"Summed {len(wells)} wells: {list_some([name for name, _ in wells])}.")
    if uptime is not None:
        notes.append(f"The rates are multiplied by the time on production from {uptime}.")
    if is_normal := bool(np.isclose(unit.size, _NORMAL.size * 10.0 ** np.arange(13)).any()):
        notes.append(f"Nm³ (0 °C) are converted to Sm³ (15 °C): 1 Nm³ is {_NORMAL.size:.4f} Sm³.")
    used = [*timeline.columns, column, uptime, *also_used]
    injected = [c for c in injection_columns(table) if c is not column] if fluid == "gas" else []
    if injected:
        used.append(injected[0])
        own_unit = unit_name if injected[0].unit is None else None
        curves += _injection(stream, injected[0], own_unit, timeline, form, pressure)
    months = np.unique(np.concatenate([times for times, _ in curves]))
    months = months[np.append(True, np.diff(months) > 1e-9)]
    total = np.sum([np.interp(months, *curve) for curve in curves], axis=0)
    if len(curves) == 1:
        months, total = curves[0]  # keeps rows that share a time
    if total[-1] <= 0:
        raise InputError(
            f"{table.source}: no more gas was produced than injected; check the units, or give "
            f"{argument('injection_column', 'none')}"
        )
    remarks, doubts = unused_columns(table, used, fluid)
    origin = None if timeline.dates is None else float(calendar_months(timeline.dates[:1])[0])
    warnings = list(dict.fromkeys(warnings + doubts))
    return Production(
        months, total, origin, (*notes, *remarks), tuple(warnings), form=form, is_normal=is_normal
    )


def _volumes(table: Table, column: Column) -> Floats:
    """Return the numbers of a column, which must not be negative."""
    values = table.numbers(column)
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"{table.where(row)}, column {column}: is negative; fix or empty the cell")
    return values


def _infer_form(
    stream: Stream,
    wells: list[Well],
    timeline: Timeline,
    pressure: Floats | None,
    may_be_total: bool,
) -> str:
    """Return "cumulative", or the side of its row on which each row's production took place."""
    column = stream.column
    if stream.unit.kind == "volume":
        if is_cumulative(column):
            return "cumulative"
        if may_be_total and never_falls([stream.values[well.rows] for _, well in wells], 3):
            problem = f"column {column} never falls and was read as cumulative"
            stream.warnings.append(f"{problem}; {per_row_remedy()}")
            return "cumulative"
    side = timeline.side
    if side is not None and len(wells) == 1 and np.isnan(stream.values[timeline.rows[0]]):
        stream.warnings.append(f"column {column} is empty in the first period, which counts as 0")
    if side is None:
        values = stream.values[timeline.rows]
        if len(wells) > 1:
            timeline, values, pressure = _by_time(timeline, values, pressure)
        side = _infer_side(timeline, values, pressure)
    place = "around" if side == "middle" else side
    key = argument("production_is")
    stream.notes.append(f"Each row of {column} covers the time {place} it; {key} changes that.")
    return side


def _by_time(
    timeline: Timeline, values: Floats, pressure: Floats | None
) -> tuple[Timeline, Floats, Floats | None]:
    """Return one row for each time, with the largest of the values and pressures at that time."""
    is_first = np.append(True, np.diff(timeline.months) > 0)
    starts = np.flatnonzero(is_first)
    highest = None if pressure is None else np.fmax.reduceat(pressure, starts)
    return timeline.take(is_first), np.fmax.reduceat(values, starts), highest


def _injection(
    produced: Stream,
    column: Column,
    unit_name: str | None,
    timeline: Timeline,
    form: str,
    pressure: Floats | None,
) -> list[Curve]:
    """Return the cumulative injection of each well, as negative production."""
    table = produced.table
    values = table.numbers(column)
    if not np.nan_to_num(values).any():
        return []
    if column.unit is None and unit_name is None:
        raise InputError(
            f"{table.source}: column {column} names no unit; add one to its header, or ignore it "
            f"with {argument('injection_column', 'none')}"
        )
    values = -values if np.nanmax(values) <= 0 else _volumes(table, column)
    unit = unit_of(table, column, unit_name, "volume", "production_unit")
    stream = Stream(table, column, unit, values, None, [], produced.warnings)
    if produced.uptime is not None and unit.kind == "rate":
        stream.warnings.append(f"column {column} is read as a rate per calendar day")
    wells = split_wells(table, timeline, column, values, stream.warnings)
    if form == "cumulative" or is_cumulative(column):
        form = _infer_form(stream, wells, timeline, pressure, form == "cumulative")
        if form != "cumulative" and np.nan_to_num(produced.values[timeline.rows[0]]) > 0:
            form = "before"  # like the running total of its row
    if form != "cumulative":  # an empty cell beside a produced volume means no injection
        is_empty = np.isnan(values) & ~np.isnan(produced.values)
        stream = stream._replace(values=np.where(is_empty, 0.0, values))
        wells = split_wells(table, timeline, column, stream.values, [])
    if "net" in header_words(produced.column):
        stream.warnings.append(
            f"column {column} is subtracted from {produced.column}; if that is already net of "
            f"injection, give {argument('injection_column', 'none')}"
        )
    curves = well_curves(stream, wells, timeline, form)
    total = sum(float(volumes[-1]) for _, volumes in curves)
    produced.notes.append(
        f"The {total / 1e6:,.4g} MSm³ of {column} are subtracted from production."
    )
    return [(months, -volumes) for months, volumes in curves]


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
