"""Days on production, which turn a rate per producing day into a volume.

Volumes and calendar-day rates are not multiplied. A rate that names neither kind of day is taken
per producing day, except in daily rows, and a warning says so.
"""

import functools
from dataclasses import replace

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.words import DAY, vocabulary
from petrogym.history.reading.columns import (
    CALENDAR_DAY,
    DOWNTIME,
    HOURS,
    is_uptime,
    likely_columns,
    uptime_words,
)
from petrogym.history.reading.timeline import Timeline
from petrogym.history.reading.wells import FIELD, WELL, naming_columns
from petrogym.tables import Column, Table, Unit
from petrogym.tables.quantities import header_words

_PRODUCING_DAY = vocabulary("producing operating onstream stream online flowing pd sd uptime")
_OTHER_QUANTITY = vocabulary(
    "cut wct bsw ratio gor wor wgr cgr gravity api temperature temp choke price cost interest bg "
    "bo saturation porosity wells count pressure"
)
SLACK_DAYS = 1.0  # for a change of the clocks, and for months that are counted as 30.4 days


def uptime_for(
    table: Table, timeline: Timeline, column: Column, unit: Unit, warnings: list[str]
) -> Column | None:
    """Return the column of time on production that applies to the rates in `column`, if any."""
    found = header_words(column)
    if unit.kind != "rate" or unit.days is None or unit.days > 1 or found & CALENDAR_DAY:
        return None
    columns = [c for c in table.columns if is_uptime(c) and c not in timeline.columns]
    columns = [c for c in columns if c.kind == "number" or "%" in str(c.cells[0])]
    columns = [c for c in columns if not _is_elapsed(table, timeline, c)]
    columns = [c for c in columns if not uptime_words(c) & DOWNTIME] or columns
    if not columns:
        warnings += [
            f"column {c} is ignored, but its values look like the time on production; if {column} "
            f"is a rate while on production, add (days), (hours) or (%) to the header if it has "
            f"no unit, and give {argument('uptime_column', c.number)}"
            for c in _possible_uptimes(table, timeline)
            if c is not column
        ]
        if found & _PRODUCING_DAY and found & (DAY | {"pd", "sd"}):
            warnings.append(
                f"column {column} is a rate per producing day, but no column gives the days on "
                f"production, so every day counts; name one with {argument('uptime_column')}"
            )
        return None
    uptime = columns[0]
    if found & _PRODUCING_DAY or "uptime" in uptime.labels[1:]:
        return uptime
    if np.median(np.diff(np.unique(timeline.days))) <= 1:
        warnings.append(
            f"column {uptime} is ignored, and {column} is read as the volume of each day; if it is "
            f"the rate while on production, give {argument('uptime_column', uptime.number)}"
        )
        return None
    warnings.append(
        f"column {column} is read as a rate per producing day, and multiplied by the time on "
        f"production from {uptime}; if it is per calendar day, give "
        f"{argument('uptime_column', 'none')}"
    )
    return uptime


def producing_days(table: Table, uptime: Column, rows: Ints, days: Floats, rates: Floats) -> Floats:
    """Return the days on production of the table's `rows`, whose periods last `days`.

    A row needs no time on production if its entry in `rates` is 0.
    """
    values = _numbers(table, uptime)
    found = uptime_words(uptime)
    is_percent = "%" in f"{uptime.labels}{uptime.cells[0]}" or bool(found & {"percent", "pct"})
    given = values[rows]
    if is_percent:
        given = given / 100 * days
    elif found & HOURS:
        given = given / 24
    elif not found & (DAY | {"d"}):
        if np.nanmax(values) > 1:
            raise InputError(
                f"{table.source}: column {uptime} has no unit; add (days), (hours) or (%) to it"
            )
        given = given * days
    if found & DOWNTIME:
        given = days - np.nan_to_num(given)
    given = np.where(rates > 0, given, 0.0)
    wrong = ~((given >= -1e-9) & (given <= days + np.minimum(SLACK_DAYS, 0.1 * days)))
    for index in np.flatnonzero(wrong)[:1]:
        raise InputError(
            f"{table.where(rows[index])}, column {uptime}: the time on production is missing or "
            f"does not fit a period of {days[index]:.3g} days; fix the cell, or ignore the column "
            f"with {argument('uptime_column', 'none')}"
        )
    return given


def _possible_uptimes(table: Table, timeline: Timeline) -> list[Column]:
    """Return the columns whose values could be days, hours, a fraction or a percentage on line."""
    steps = np.diff(np.unique(timeline.days))
    if not len(steps):
        return []
    days = float(np.median(steps))
    skip = [*timeline.columns, *naming_columns(table, WELL | FIELD)]
    skip += [c for role in ("z", "pressure", "water") for c in likely_columns(table, role)]
    found = []
    for column in table.value_columns:
        if column in skip or column.unit is not None or header_words(column) & _OTHER_QUANTITY:
            continue
        try:
            values = _numbers(table, column)
        except InputError:  # a column that is not used may hold anything
            continue
        values = values[~np.isnan(values)]
        if len(values) and values.min() >= 0:
            wholes = (1.0, 100.0, 1.04 * days, 1.04 * 24 * days)
            if any(0.6 * whole <= values.max() <= whole for whole in wholes):
                found.append(column)
    return found


@functools.lru_cache(maxsize=1)
def _numbers(table: Table, column: Column) -> Floats:
    """Parse the column once for all wells. A per cent sign in a cell is dropped."""
    cells = [cell.rstrip("% ") if isinstance(cell, str) else cell for cell in column.cells]
    return table.numbers(replace(column, cells=cells))


def _is_elapsed(table: Table, timeline: Timeline, column: Column) -> bool:
    """Return whether a column such as `Days` counts the time since the start."""
    values = _numbers(table, column)[timeline.rows]
    if np.isnan(values).all():
        return True
    hours = 24 if uptime_words(column) & HOURS else 1
    longest = np.diff(timeline.days).max(initial=0)
    return bool(
        np.nanmax(values) > 1.5 * hours * longest
        and uptime_words(column) & (DAY | HOURS)
        and np.ptp(values) > 0
        and np.corrcoef(values, timeline.days)[0, 1] > 0.9
    )
