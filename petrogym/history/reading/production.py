"""A history's production as a cumulative curve, from cumulative volumes, rates or volumes a row."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.history.reading.columns import find_column, is_cumulative, likely_columns, unit_of
from petrogym.history.reading.timeline import Timeline, calendar_months, read_timeline
from petrogym.tables import Column, Table, Unit, read_table

READINGS = ("cumulative", "after", "before")
LONG_GAP = 1.5  # of the usual step


@dataclass(frozen=True)
class Production:
    """`cumulative` Sm³ at `months` from the first row, linear in between. It starts at 0.

    `origin` is the first row's date, in months from January 1970.
    """

    months: Floats
    cumulative: Floats
    origin: float | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def at(self, months: Floats) -> Floats:
        return np.asarray(np.interp(months, self.months, self.cumulative))

    def monthly(self) -> tuple[Floats, Floats]:
        """The edges of whole months from the start, and the volume between them."""
        count = max(int(np.ceil(self.months[-1] - self.months[0] - 1e-6)), 1)
        edges = self.months[0] + np.arange(count + 1)
        return edges, np.diff(self.at(edges))


def read_production_file(
    path: PathLike,
    product: str,
    column: str | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
) -> Production:
    """The production of a history, for plotting. Messages name the options of `solve`."""
    try:
        table = read_table(path, column=column, suits=lambda table: is_history(table, product))
        line = read_timeline(table, unit=time_unit)
        line.require_times(table, "the plot")
        pressures = likely_columns(table, line, "pressure")
        pressure = table.numbers(pressures[0])[line.rows] if pressures else None
        found = read_production(table, line, product, column, unit, None, pressure)
        return replace(found, warnings=(*table.notes, *found.warnings))
    except InputError as error:
        message = re.sub("--production-(column|unit)", r"--history-\1", str(error))
        raise InputError(message.replace("--time-unit", "--history-time-unit")) from None


def is_history(table: Table, role: str) -> bool:
    nothing = np.zeros(0)
    return bool(likely_columns(table, Timeline(nothing.astype(int), nothing, nothing), role))


def read_production(
    table: Table,
    line: Timeline,
    product: str,
    name: str | int | None = None,
    unit_name: str | None = None,
    reading: str | None = None,
    pressure: Floats | None = None,
) -> Production:
    """`reading` is one of `READINGS`. `pressure`, in the timeline's order, helps to settle it."""
    if reading not in (None, *READINGS):
        raise InputError(f"--production-is: must be {', '.join(READINGS)}, not {reading!r}")
    column = find_column(table, line, product, name, "--production-column")
    unit = unit_of(table, column, unit_name, False, "--production-unit")
    values = table.numbers(column)[line.rows]
    for row in line.rows[values < 0][:1]:
        raise InputError(f"{table.where(row)}, column {column}: is negative; mend or empty it")
    known = values[~np.isnan(values)]
    if len(known) < 2 or not known.any():
        raise InputError(f"{table.source}: column {column} holds no production; check the file")

    notes, warnings = [], []
    if reading is None and unit.kind == "volume":
        if is_cumulative(column):
            reading = "cumulative"
        elif (np.diff(known) >= 0).all() and len(set(known)) > max(2, len(known) / 3):
            reading = "cumulative"
            warnings.append(
                f"column {column} never falls and was read as cumulative; if it holds each row's "
                "own volume, give --production-is after or before"
            )
    if reading == "cumulative":
        if unit.kind == "rate":
            raise InputError(f"{table.source}: column {column} is a rate, so not cumulative")
        months, total = _from_cumulative(table, line, column, values * unit.size, warnings)
    else:
        if unit.kind == "rate":
            line.require_times(table, "rates")
        if reading is None:
            reading = _side(line, values, pressure)
            notes.append(
                f"Each row of {column} covers the time {reading} it; --production-is changes that."
            )
        months, total = _from_periods(table, line, column, unit, values, reading, warnings)
    origin = None if line.dates is None else float(calendar_months(line.dates[:1])[0])
    return Production(months, total, origin, tuple(notes), tuple(warnings))


def _from_cumulative(
    table: Table, line: Timeline, column: Column, values: Floats, warnings: list[str]
) -> tuple[Floats, Floats]:
    known = ~np.isnan(values)
    months, total = line.months[known], values[known]
    for row in line.rows[known][1:][np.diff(total) < 0][:1]:
        raise InputError(
            f"{table.where(row)}, column {column}: a cumulative volume falls; mend it, or give "
            "--production-is after or before if each row holds its own volume"
        )
    if months[-1] == months[0] or total[-1] == total[0]:
        raise InputError(f"{table.source}: column {column} does not grow in time; check the file")
    if total[0] > 0:
        start = line.months[0]
        if known[0]:
            first = int(np.argmax((total > total[0]) & (months > months[0])))
            start -= total[0] * (months[first] - months[0]) / (total[first] - total[0])
            start = max(start, -10 * months[-1])
            warnings.append(
                f"column {column} does not start at 0; what came before the first row is taken to "
                "have flowed at the first rate"
            )
        months, total = np.append(start, months), np.append(0.0, total)
    return months, total


def _side(line: Timeline, values: Floats, pressure: Floats | None) -> str:
    """Whether a row's production came before or after its time."""
    if line.dates is not None:
        next_days = line.dates.astype("datetime64[D]") + np.timedelta64(1, "D")
        if (next_days == next_days.astype("datetime64[M]")).all():
            return "before"
    first = int(np.argmax(values > 0))
    if first == 0:
        return "after"
    if pressure is not None and not np.isnan(pressure[[first - 1, first]]).any():
        # The first production is followed by a drop in pressure: on its own row, or on the next.
        drops = -np.diff(pressure[first - 1 : first + 2])
        return "before" if drops[0] > 0.3 * np.nanmax(np.abs(drops)) else "after"
    return "before" if np.isnan(values[0]) and not np.isnan(values[-1]) else "after"


def _from_periods(
    table: Table,
    line: Timeline,
    column: Column,
    unit: Unit,
    values: Floats,
    side: str,
    warnings: list[str],
) -> tuple[Floats, Floats]:
    known = ~np.isnan(values)
    months, days, values = line.months[known], line.days[known], values[known]
    for row in line.rows[known][1:][np.diff(months) == 0][:1]:
        raise InputError(
            f"{table.where(row)}, column {column}: a second value for the same time; "
            "give one row for the whole field"
        )
    steps = np.diff(months)
    usual = float(np.median(steps))
    gaps = steps > LONG_GAP * usual
    if gaps.any() and np.mean(np.abs(steps / usual - 1) < 0.15) >= 0.5:
        taken = "the rate beside each is held" if unit.kind == "rate" else "they add no production"
        warnings.append(
            f"column {column} has gaps ({gaps.sum()}), and {taken}; write 0 for a shut-in and an "
            "estimate for a lost value"
        )
    months, days = (_edges(times, known, side) for times in (line.months, line.days))
    if unit.kind == "rate":
        values = values * (np.diff(months) if unit.days is None else np.diff(days) / unit.days)
    return months, np.append(0.0, np.cumsum(values * unit.size))


def _edges(times: Floats, known: NDArray[np.bool_], side: str) -> Floats:
    """The ends of the periods. The outermost reaches the outermost row, or lasts the usual step."""
    given = times[known]
    usual = np.median(np.diff(given))
    if side == "after":
        return np.append(given, times[-1] if times[-1] > given[-1] else given[-1] + usual)
    return np.append(times[0] if times[0] < given[0] else given[0] - usual, given)
