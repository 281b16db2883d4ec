"""The pressure readings in a table: one for each cell that holds a reservoir pressure or p/z.

Several wells or gauges on one date are separate readings, but an equal value on the row of every
well counts once. A survey that is repeated down the column until the next survey also counts once.
Rows whose type is "flowing" are left out.
"""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.words import UNIT, fold, vocabulary
from petrogym.history.gas.pressure_columns import (
    Kind,
    find_pressure_columns,
    ignored_pressures,
    kind_of,
    kind_of_survey,
    may_be_at_surface,
    says_reservoir,
)
from petrogym.history.gas.summed_fields import check_one_pressure
from petrogym.history.reading.columns import find_column, likely_columns, unit_of
from petrogym.history.reading.timeline import Timeline
from petrogym.history.reading.wells import WELL, names_in, naming_columns
from petrogym.tables import Column, Table, find_unit
from petrogym.tables.cells import text_of
from petrogym.tables.quantities import header_words
from petrogym.units.parse import ATMOSPHERE

PRESSURE_RANGE = (0.5, 2500.0)  # bar
Z_RANGE = (0.2, 3.0)
NULL_VALUES = (0.0, -99.0, -999.0, -999.25, -9999.0, -99999.0)  # what databases write for no value
MIN_JUMP = 0.005  # of the pressure; smaller steps between equal values come from rounding

_PLACE = vocabulary("location site cluster gauge locatie")  # these name a reading as a well does
_SURVEY_TYPE = vocabulary("type kind test survey status condition method typ art tipo soort")
_DEPTH = vocabulary("depth tvd tvdss md teufe tiefe diepte dybde profondeur profundidad")
_ABOVE_ATMOSPHERE = re.compile(r"\b(?:gauge|gage|relative) pressure|pressure\W+gauge\W+[a-z]{3}")
_SAYS_ABSOLUTE = re.compile(r"(?:psi|bars?|pa) ?\(?a\b|abs|\bata\b")


@dataclass(frozen=True)
class Readings:
    """Pressure readings in order of time. Each array has the shape (readings,).

    Attributes:
        steps: The position of each reading's row in the timeline of its table.
        months: The time of each reading, counted as the production's time is.
        pressure: The absolute pressure or p/z, in bar.
        z: The z-factor, or NaN.
        wells: The name of the well or gauge, or "".
        places: Where the reading is in its file, such as "line 7".
        columns: The columns that were read.
        is_p_over_z: Whether `pressure` holds p/z.
        may_be_gauge: Whether the unit leaves it open that the pressures are absolute.
    """

    steps: Ints
    months: Floats
    pressure: Floats
    z: Floats
    wells: NDArray[np.str_]
    places: NDArray[np.str_]
    columns: tuple[Column, ...]
    is_p_over_z: bool
    may_be_gauge: bool

    def select(self, kept: NDArray[np.bool_] | Ints) -> Self:
        """Return the readings that a mask or a list of indices selects."""
        arrays = ("steps", "months", "pressure", "z", "wells", "places")
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays})


def read_readings(
    table: Table,
    timeline: Timeline,
    pressure_column: str | int | None,
    pressure_unit: str | None,
    z_column: str | int | None,
    notes: list[str],
    warnings: list[str],
    is_survey: bool = False,
) -> Readings:
    """Read the pressures of a table, and add to `notes` and `warnings`.

    `is_survey` says that the file holds only pressures. The other arguments are those of
    `fit_history`.
    """
    columns = find_pressure_columns(table, timeline.columns, pressure_column, is_survey)
    first = columns[0]
    is_p_over_z = kind_of(first) is Kind.P_OVER_Z
    if kind_of(first) is Kind.DOWNHOLE:
        notes.append(f"Column {first} is taken as a shut-in pressure.")
    if pressure_column is None and may_be_at_surface(first):
        warnings.append(
            f"column {first} is taken at reservoir depth; a shut-in pressure at the well head "
            "would give a wrong gas in place"
        )
    if ignored := ignored_pressures(table, columns):
        notes.append(ignored)
    for depth in (c for c in table.value_columns if header_words(c) & _DEPTH and not kind_of(c)):
        if len(set(depth.cells) - {""}) > 1 and "datum" not in header_words(first):
            warnings.append(
                f"column {depth} varies and is ignored; correct the pressures to one depth"
            )

    rows = timeline.rows
    is_wrong = _other_surveys(table, first, is_survey, warnings)
    values = np.column_stack(
        [_in_bar(table, column, pressure_unit, is_wrong, notes, warnings) for column in columns]
    )[rows]
    steps, gauges = np.nonzero(~np.isnan(values))
    if timeline.is_timed:
        months = timeline.months[steps]
        check_one_pressure(table, rows[steps], months, values[steps, gauges], warnings)
    wells = _well_names(table)[rows][steps]
    if len(columns) > 1:
        names = np.array([column.name for column in columns])[gauges]
        wells = np.char.strip(np.char.add(np.char.add(wells, " "), names))
    headers = fold(pressure_unit or " ".join(first.labels)).replace("_", " ")
    unit = find_unit(pressure_unit) if pressure_unit else first.unit
    is_stated = unit is None or unit.offset > 0 or _SAYS_ABSOLUTE.search(headers)
    readings = Readings(
        steps,
        timeline.months[steps],
        values[steps, gauges],
        _z_factors(table, timeline, z_column)[rows][steps],
        wells,
        np.array([f"{table.place} {table.lines[row]}" for row in rows[steps]], dtype=str),
        tuple(columns),
        is_p_over_z,
        not (is_stated or is_p_over_z or _ABOVE_ATMOSPHERE.search(headers)),
    )
    if is_p_over_z and not np.isnan(readings.z).any():
        notes.append(f"The pressure is column {first} times z.")
        readings = replace(readings, pressure=readings.pressure * readings.z, is_p_over_z=False)
    elif is_p_over_z:
        readings = replace(readings, z=np.full(len(steps), np.nan))
    elif z_column is None and np.isnan(readings.z).all():
        readings = _with_z_from_ratio(table, timeline, readings, pressure_unit)
    if timeline.is_timed:
        readings = _without_copies(readings)
    return _without_held_values(readings, warnings)


def _in_bar(
    table: Table,
    column: Column,
    unit_name: str | None,
    skipped: NDArray[np.bool_],
    notes: list[str],
    warnings: list[str],
) -> Floats:
    """Return a column in absolute bar, with NaN for no reading, in the order of the file."""
    raw = np.where(skipped, np.nan, table.numbers(column))
    if (nulls := np.isin(raw, NULL_VALUES)).any():
        values = " or ".join(f"{value:g}" for value in np.unique(raw[nulls]))
        warnings.append(
            f"column {column} is {values} in {nulls.sum()} rows, which count as missing"
        )
        raw[nulls] = np.nan
    pressure = _by_unit_column(table, column, raw)
    if pressure is None:
        unit = unit_of(table, column, unit_name, "pressure", "pressure_unit")
        header = fold(" ".join(column.labels)).replace("_", " ")
        is_open = not (unit_name or unit.offset or _SAYS_ABSOLUTE.search(header))
        if is_open and _ABOVE_ATMOSPHERE.search(header) and kind_of(column) is not Kind.DOWNHOLE:
            unit = unit._replace(offset=ATMOSPHERE)
            notes.append(
                f"Column {column} is taken as above the atmosphere; if it is absolute, say so "
                f"with {argument('pressure_unit')}, such as bara or psia."
            )
        pressure = unit.convert(raw)
    _require_within(table, pressure, PRESSURE_RANGE, column, " bar")
    return pressure


def _by_unit_column(table: Table, column: Column, raw: Floats) -> Floats | None:
    """Convert each row by its own unit, if the table has a column with several units."""
    if "(several units)" not in column.labels:
        return None
    texts = [c for c in table.columns if c.kind == "text" and c.number > column.number]
    texts += [c for c in table.columns if fold(c.name) in UNIT]
    pressure = raw.copy()
    for row in np.flatnonzero(~np.isnan(raw)).tolist():
        units = filter(None, (find_unit(text_of(text.cells[row])) for text in texts))
        if (unit := next(units, None)) is None or unit.kind != "pressure":
            raise InputError(f"{table.where(row)}: has no unit of pressure; write bara or psia")
        pressure[row] = raw[row] * unit.size + unit.offset
    return pressure


def _other_surveys(
    table: Table, pressure: Column, is_survey: bool, warnings: list[str]
) -> NDArray[np.bool_]:
    """Return the rows that a column such as `Survey type` marks as flowing or at the surface."""
    skipped = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        found = header_words(column)
        if column.kind != "text" or not found & _SURVEY_TYPE:
            continue
        # The status of a well in a month does not say how its reservoir pressure was taken.
        is_of_well = found & WELL or not (is_survey or found & {"survey", "test", "pressure"})
        if is_of_well and says_reservoir(pressure):
            continue
        cells = np.array([text_of(cell) for cell in column.cells])
        texts = sorted(set(cells.tolist()))
        wrong = [text for text in texts if kind_of_survey(text) in (Kind.SURFACE, Kind.FLOWING)]
        wrong = [text for text in wrong if fold(text) != "producing"]
        if wrong:
            has_value = ~np.isnan(table.numbers(pressure))
            if not (marked := np.isin(cells, wrong) & has_value).any():
                continue
            skipped |= np.isin(cells, wrong)
            if skipped[has_value].all():
                raise InputError(
                    f"{table.source}: column {column} marks every pressure as flowing or taken at "
                    "the surface; a material balance needs shut-in pressures at reservoir depth"
                )
            warnings.append(
                f"{marked.sum()} rows were left out, because column {column} marks their pressure "
                f"as flowing or taken at the surface ({wrong[0]!r:.40})"
            )
    return skipped


def _well_names(table: Table) -> NDArray[np.str_]:
    """Return the well or gauge of each row, or "" if no column names it."""
    columns = naming_columns(table, WELL) or [
        column for column in naming_columns(table, _PLACE) if column.kind == "text"
    ]
    return np.array(names_in(columns[0]) if columns else [""] * len(table))


def _z_factors(table: Table, timeline: Timeline, name: str | int | None) -> Floats:
    """Return the z-factor of each row, or NaN, in the order of the file."""
    likely = [c for c in likely_columns(table, "z", timeline.columns) if not kind_of(c)]
    if name == "none" or (name is None and not likely):
        return np.full(len(table), np.nan)
    column = find_column(table, timeline, "z", name, "z_column")
    z = table.numbers(column)
    _require_within(table, z, Z_RANGE, column, "")
    return z


def _with_z_from_ratio(
    table: Table, timeline: Timeline, readings: Readings, unit_name: str | None
) -> Readings:
    """Take z from a column of p/z beside the pressure, if there is one and it is plausible."""
    ratios = [column for column in table.value_columns if kind_of(column) is Kind.P_OVER_Z]
    if len(ratios) != 1 or len(readings.columns) > 1:
        return readings
    unit = ratios[0].unit or unit_of(table, readings.columns[0], unit_name, "pressure", "")
    ratio = unit.size * table.numbers(ratios[0])[timeline.rows][readings.steps]
    z = readings.pressure / np.where(ratio > 0, ratio, np.nan)
    return readings if ((z < Z_RANGE[0]) | (z > Z_RANGE[1])).any() else replace(readings, z=z)


def _without_copies(readings: Readings) -> Readings:
    """Count a pressure once if it is repeated for one time, as it is on the row of each well."""
    pairs = np.column_stack([readings.months, readings.pressure])
    _, first, counts = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    wells = readings.wells.copy()
    wells[first[counts > 1]] = ""
    return replace(readings, wells=wells).select(np.sort(first))


def _without_held_values(readings: Readings, warnings: list[str]) -> Readings:
    """Drop the repeats of a survey that was filled down the column until the next one."""
    order = np.argsort(readings.wells, kind="stable")
    pressure = readings.pressure[order]
    same_well = readings.wells[order][1:] == readings.wells[order][:-1]
    jumps = np.abs(np.diff(pressure)) / pressure[1:]
    held = same_well & (jumps == 0)
    changes = jumps[same_well & ~held]
    if not 0 < len(changes) <= held.sum() or np.median(changes) < MIN_JUMP:
        return readings
    warnings.append(
        f"{held.sum()} pressures repeat the one before them and were left out; each survey is "
        "taken to be from the first row that shows it"
    )
    return readings.select(np.sort(order[np.append(True, ~held)]))


def _require_within(
    table: Table, values: Floats, span: tuple[float, float], column: Column, unit: str
) -> None:
    """Refuse the first value that lies outside `span`."""
    for row in np.flatnonzero((values < span[0]) | (values > span[1]))[:1]:
        raise InputError(
            f"{table.where(row)}, column {column}: {values[row]:g}{unit} is outside "
            f"{span[0]:g} to {span[1]:g}{unit}; fix the cell, or check the column and its unit"
        )
