"""Pressure surveys in a file of their own, placed on the time axis of the production.

A survey with only a year is placed in the middle of that year, unless the header says start or end.
Surveys after the production ends are left out. Surveys before it starts measure the initial
pressure, unless they fall by more than `MAX_EARLY_FALL`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.words import vocabulary
from petrogym.history.gas.pressure_columns import has_pressures
from petrogym.history.gas.readings import Readings, read_readings
from petrogym.history.reading.production import Production
from petrogym.history.reading.timeline import Timeline, calendar_months, read_timeline
from petrogym.history.reading.unused import unused_columns
from petrogym.history.reading.wells import Names, select_surveys
from petrogym.tables import Table, read_table
from petrogym.tables.quantities import header_words

MAX_EARLY_FALL = 0.03  # a larger fall before the first production shows that some is missing

_END = vocabulary("end yearend eoy eom closing jahresende fin")
_START = vocabulary("start beginning begin opening initial jahresanfang")


class Surveys(NamedTuple):
    """A table of pressures, and the time of its rows."""

    table: Table
    timeline: Timeline


def open_surveys(
    path: PathLike,
    time_column: str | int | None,
    time_unit: str | None,
    dates: str | None,
    decimal: str | None,
    field: Names = None,
    wells: Names = None,
) -> Surveys:
    """Open the file of the argument `pressures`. The others are those of `fit_history`."""
    table = read_table(path, decimal=decimal, suits=has_pressures)
    table = select_surveys(table, field, wells)
    is_shared = isinstance(time_column, str) and not time_column.isdecimal()
    column = time_column if is_shared and table.named(str(time_column)) else None
    timeline = read_timeline(table, column, time_unit, dates)
    if not timeline.columns:
        raise InputError(f"{table.source}: has no column of dates; add the date of each survey")
    timeline.require_times(table, "surveys")
    return Surveys(table, timeline)


def read_surveys(
    surveys: Surveys,
    table: Table,
    timeline: Timeline,
    production: Production,
    pressure_column: str | int | None,
    pressure_unit: str | None,
    z_column: str | int | None,
    notes: list[str],
    warnings: list[str],
) -> Readings:
    """Read the surveys, with times counted as those of `production`, which `table` holds."""
    timeline.require_times(table, argument("pressures"))
    options = pressure_column, pressure_unit, z_column
    readings = read_readings(surveys.table, surveys.timeline, *options, notes, warnings, True)
    z = [] if z_column is None else surveys.table.named(z_column)
    used = [*surveys.timeline.columns, *readings.columns, *z]
    notes += unused_columns(surveys.table, used, "gas")[0]
    dates = surveys.timeline.dates
    if dates is not None and production.origin is not None:
        months = calendar_months(dates)[readings.steps] - production.origin
        months += _months_into_year(surveys, readings, notes)
    elif dates is None and production.origin is None and timeline.columns:
        months = readings.months + _first_month(*surveys) - _first_month(table, timeline)
    else:
        raise InputError(
            f"{surveys.table.source} and {table.source} do not count time in the same way; "
            "give dates in both, or the time since the same day in both"
        )
    return replace(readings, months=months)


def without_early_surveys(
    readings: Readings, production: Production, is_extended: bool, warnings: list[str]
) -> Readings:
    """Keep the surveys from before the production only if they show the initial pressure.

    `is_extended` says that the production before the file's first row is only assumed.
    """
    start = production.months[0]
    # A running total that starts with one period's volume leaves nothing unknown.
    is_extended = is_extended and -start > 1.5 * np.median(np.diff(production.months))
    unknown = (readings.months > start) & (readings.months < -1e-6) & is_extended
    early = readings.pressure[readings.months <= start + 1e-6]
    third = max(len(early) // 3, 1)
    if len(early) and np.median(early[-third:]) < (1 - MAX_EARLY_FALL) * np.median(early[:third]):
        unknown |= readings.months < start - 1e-6
    if unknown.any():
        remedy = f"add that production, or give {argument('initial_pressure')}"
        warnings.append(
            f"{unknown.sum()} pressures from before the first row of production were left out: "
            f"the field had produced already, at unknown times; {remedy}"
        )
    return readings.select(~unknown)


def _first_month(table: Table, timeline: Timeline) -> float:
    """Return the time of the earliest row of a table that numbers its times, in months."""
    values: Floats = table.numbers(timeline.columns[0])
    if np.ptp(values) == 0:
        raise InputError(f"{table.source}: all rows have the same time; check the time column")
    return float(values.min() * timeline.months[-1] / np.ptp(values))


def _months_into_year(surveys: Surveys, readings: Readings, notes: list[str]) -> float:
    """Return how long after New Year the surveys were taken, if only their year is given."""
    if surveys.table.date_columns:
        return 0.0
    found = header_words(readings.columns[0])
    months = 12.0 if found & _END else 0.0 if found & _START else 6.0
    part = {0.0: "start", 6.0: "middle", 12.0: "end"}[months]
    notes.append(f"Each survey is placed at the {part} of its year.")
    return months
