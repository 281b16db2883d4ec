"""The cumulative production of each well, from running totals, rates or volumes per row.

Production flows evenly between rows. Across a gap a rate is held, while volumes add nothing. A well
that has no row at a time when the other wells have one is shut in.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.history.reading.series import Well
from petrogym.history.reading.timeline import Timeline
from petrogym.history.reading.uptime import producing_days
from petrogym.history.reading.wells import WELL, names_in, naming_columns
from petrogym.tables import Column, Table, Unit

LONG_GAP = 1.5  # times the median step
JITTER = 0.15  # steps that differ by less than this fraction count as equal

Curve = tuple[Floats, Floats]  # months, and the Sm³ produced by then


class Stream(NamedTuple):
    """A column of volumes or rates, with `values` in the table's order, and the remarks on it."""

    table: Table
    column: Column
    unit: Unit
    values: Floats
    uptime: Column | None
    notes: list[str]
    warnings: list[str]


def well_curves(stream: Stream, wells: list[Well], timeline: Timeline, form: str) -> list[Curve]:
    """Return the cumulative production of each well."""
    table = stream.table
    if form != "cumulative":
        if stream.unit.kind == "rate":
            timeline.require_times(table, "rates")
        reported = timeline.take(~np.isnan(stream.values[timeline.rows]))
        if len(wells) == 1:
            return [_from_periods(stream, wells[0][1], form)]
        return [_well_periods(stream, well, reported, form) for _, well in wells]
    if stream.unit.kind == "rate":
        problem = f"column {stream.column} is a rate and cannot be cumulative"
        raise InputError(f"{table.source}: {problem}")
    if len(wells) == 1:
        well = wells[0][1]
        values = stream.values[well.rows] * stream.unit.size
        return [_from_cumulative(table, well, stream.column, values, stream.warnings)]
    timeline.require_times(table, "a sum of wells")
    end = max(well.months[-1] for _, well in wells)
    return [_well_cumulative(stream, well, timeline, end) for _, well in wells]


def with_early_starts(
    curves: list[Curve], timeline: Timeline, pressure: Floats, warnings: list[str]
) -> list[Curve]:
    """Start with the field each well whose first rate is less than one of its steps later.

    Such a well may be new, or may only report on other dates. It is started earlier only if the
    pressures then lie much closer to a smooth function of the production.
    """
    start = min(months[0] for months, _ in curves)
    earlier = []
    for months, total in curves:
        share = (months[0] - start) / (months[1] - months[0])
        if 0 < share < 1 - JITTER:
            earlier.append((np.append(start, months), np.append(0.0, total + share * total[1])))
        else:
            earlier.append((months, total))
    known = ~np.isnan(pressure)
    times = timeline.months[known]

    def misfit(candidate: list[Curve]) -> float:
        produced = np.sum([np.interp(times, *curve) for curve in candidate], axis=0)
        powers = np.vander(produced / max(produced.max(), 1.0), 5)
        fitted = powers @ np.linalg.lstsq(powers, pressure[known])[0]
        return float(np.linalg.norm(fitted - pressure[known]))

    if len(np.unique(times)) < 10 or misfit(earlier) >= misfit(curves) / 4:
        return curves
    warnings.append(
        "the pressures show that some wells produced before their first row, so their first rate "
        "is taken from the start of the history; to prevent this, give them a row with 0 there"
    )
    return earlier


def per_row_remedy() -> str:
    """Return the remedy for a column that was wrongly read as cumulative."""
    return f"if each row holds its own volume, set {argument('production_is')} to after or before"


def _well_cumulative(stream: Stream, well: Timeline, timeline: Timeline, end: float) -> Curve:
    """Return the running total of one well among several, whose last row is at `end`."""
    values = stream.values[well.rows] * stream.unit.size
    earlier = timeline.months[timeline.months < well.months[0]]
    if np.ptp(values) == 0:  # the well produced only before its first row
        start = earlier[-1] if len(earlier) else well.months[0] - 1
        return np.array([start, well.months[0]]), np.array([0.0, values[0]])
    doubts = [] if len(earlier) else stream.warnings
    months, total = _from_cumulative(stream.table, well, stream.column, values, doubts)
    step = months[-1] - months[-2]
    if 0 < end - months[-1] < 0.9 * step:  # the well's next row is not yet due
        stream.warnings.append("wells that report on other dates keep their last rate to the end")
        last = total[-1] + (total[-1] - total[-2]) * (end - months[-1]) / step
        return np.append(months, end), np.append(total, last)
    return months, total


def _well_periods(stream: Stream, well: Timeline, reported: Timeline, side: str) -> Curve:
    """Return the running total of one well among several, from its rates or volumes per row.

    The well is shut in where its next row is due and only other wells have one.
    """
    is_first = np.append(True, np.diff(reported.months) > 0)
    grid = reported.take(is_first)
    _require_one_per_time(stream, well)
    if len(grid.months) < 2:
        raise InputError(f"{stream.table.source}: all rows have the same time; check the file")
    steps = np.diff(well.months)
    step = float(np.median(np.diff(grid.months)))
    if len(steps):
        own = float(np.median(steps))
        is_regular = len(steps) > 1 and np.mean(np.abs(steps / own - 1) < JITTER) >= 0.5
        if is_regular or not np.isin(well.months, reported.months[~is_first]).all():
            step = own
    is_gap = steps > LONG_GAP * step
    ends = well.months[np.append(is_gap, True)]
    starts = well.months[np.append(True, is_gap)]
    due = np.append(ends + step, starts - step)
    nearest = np.round(np.interp(due, grid.months, np.arange(len(grid.months)))).astype(int)
    is_shut = np.abs(grid.months[nearest] - due) < JITTER * step
    if is_gap.any() and stream.unit.kind == "rate":
        stream.warnings.append(
            f"column {stream.column} has gaps in some wells; a well counts as shut in where other "
            "wells have a row, and otherwise keeps its rate"
        )
    shut = -1  # an added row without production
    rows = np.full(len(grid.rows), shut)
    places = np.searchsorted(grid.months, well.months)
    rows[places] = well.rows
    keep = np.isin(np.arange(len(rows)), np.append(places, nearest[is_shut]))
    padded = replace(grid, rows=rows).take(keep)
    values = np.append(stream.values, 0.0)
    months, total = _from_periods(stream._replace(values=values, warnings=[]), padded, side)
    inner = slice(int(padded.rows[0] == shut), -1 if padded.rows[-1] == shut else None)
    return months[inner], total[inner]


def _require_one_per_time(stream: Stream, timeline: Timeline) -> None:
    """Refuse two values of one well for the same time."""
    for row in timeline.rows[1:][np.diff(timeline.months) == 0][:1]:
        table = stream.table
        same = timeline.rows[timeline.months == timeline.months[timeline.rows == row][0]]
        other = f"{table.place} {table.lines[same[same != row][0]]}"
        problem = f"time as {other}; remove it, or add a column 'Well' that tells the rows apart"
        if wells := naming_columns(table, WELL):
            problem = (
                f"well ({names_in(wells[0])[row]!r:.40}) and time as {other}; remove it if it is a "
                "copy, or else add the two together"
            )
        raise InputError(
            f"{table.where(row)}, column {stream.column}: is a second value for the same {problem}"
        )


def _from_cumulative(
    table: Table, timeline: Timeline, column: Column, values: Floats, warnings: list[str]
) -> tuple[Floats, Floats]:
    """Return the times and running totals, extended back to where the total was 0."""
    known = ~np.isnan(values)
    months = timeline.months[known]
    total = values[known]
    for row in timeline.rows[known][1:][np.diff(total) < 0][:1]:
        problem = "the cumulative volume falls; fix the cell"
        gains = np.diff(total)
        # Volumes per row fall often. A total that restarts, or has a wrong cell, mostly rises.
        if (gains > 0).sum() < 3 * (gains < 0).sum():
            problem += f", or, {per_row_remedy()}"
        else:
            problem += ", or, if the total starts again, use a column with the volume of each row"
        raise InputError(f"{table.where(row)}, column {column}: {problem}")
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


def _from_periods(stream: Stream, timeline: Timeline, side: str) -> Curve:
    """Return the times and running totals of rates or of volumes per row."""
    table, column, unit, values, uptime, _, warnings = stream
    values = values[timeline.rows]
    known = ~np.isnan(values)
    _require_one_per_time(stream, timeline.take(known))
    steps = np.diff(timeline.months[known])
    if not len(steps):
        raise InputError(f"{table.source}: column {column} has one value; write 0 in other rows")
    median_step = float(np.median(steps))
    gaps = steps > LONG_GAP * median_step
    if gaps.any() and np.mean(np.abs(steps / median_step - 1) < JITTER) >= 0.5:
        effect = "the adjacent rate is held" if unit.kind == "rate" else "they add no production"
        warnings.append(
            f"column {column} has gaps ({gaps.sum()}), and {effect}; write 0 for a shut-in and an "
            "estimate for a missing value"
        )
    months = _period_edges(timeline.months, known, side)
    volumes = values[known]
    if unit.kind == "rate":
        days = np.diff(_period_edges(timeline.days, known, side))
        if uptime is not None:
            days = producing_days(table, uptime, timeline.rows[known], days, volumes)
        volumes *= np.diff(months) if unit.days is None else days / unit.days
    return months, np.append(0.0, np.cumsum(volumes * unit.size))


def _period_edges(times: Floats, known: NDArray[np.bool_], side: str) -> Floats:
    """Return the edges of the periods that the `known` rows cover.

    The outermost period reaches the outermost row of the table, or else lasts the median step.
    """
    given = times[known]
    step = np.median(np.diff(given))
    if side == "middle":
        return np.append(given - step / 2, given[-1] + step / 2)
    if side == "after":
        return np.append(given, times[-1] if times[-1] > given[-1] else given[-1] + step)
    return np.append(times[0] if times[0] < given[0] else given[0] - step, given)
