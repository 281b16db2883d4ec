"""Reading a gas field's measured pressures and production from a table."""

from dataclasses import dataclass, replace

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.history.reading.columns import find_column, likely_columns, unit_of
from petrogym.history.reading.production import Production, read_production
from petrogym.history.reading.timeline import Timeline
from petrogym.tables import Column, Table

PRESSURE_RANGE = (0.5, 2500.0)  # bar
Z_RANGE = (0.2, 3.0)


@dataclass(frozen=True)
class GasHistory:
    """The pressure readings of a gas field, and its production.

    Attributes:
        source: The name of the file, for messages.
        months: The time of each reading in months since the first row, shape (readings,).
        pressure: The reservoir pressure in bar, shape (readings,).
        produced: The Sm³ produced by the time of each reading, shape (readings,).
        z: The z-factor of each reading, or NaN, shape (readings,).
        production: The cumulative production, also between the readings.
        is_timed: False if `months` gives only the order of the readings.
        columns: The names of the columns that were read, for messages.
        warnings: What the user should check in the file.
    """

    source: str
    months: Floats
    pressure: Floats
    produced: Floats
    z: Floats
    production: Production
    is_timed: bool
    columns: str
    warnings: tuple[str, ...]

    @property
    def has_z(self) -> bool:
        """Whether there are enough z-factors to describe the gas."""
        return bool(np.count_nonzero(~np.isnan(self.z)) >= 2)


def read_gas_history(
    table: Table,
    timeline: Timeline,
    pressure_column: str | int | None,
    pressure_unit: str | None,
    production_column: str | int | None,
    production_unit: str | None,
    production_is: str | None,
    z_column: str | int | None,
) -> GasHistory:
    """Read the pressures, production and z-factors. The arguments are those of `fit_history`."""
    column = find_column(table, timeline, "pressure", pressure_column, "pressure_column")
    unit = unit_of(table, column, pressure_unit, "pressure", "pressure_unit")
    gas = find_column(table, timeline, "gas", production_column, "production_column")
    if not timeline.columns and _is_newest_first(table.numbers(gas), table.numbers(column)):
        timeline = replace(timeline, rows=timeline.rows[::-1])
    raw = table.numbers(column)[timeline.rows]
    warnings = []
    if (zeros := raw == 0).any():
        warnings.append(f"column {column} is 0 in {zeros.sum()} rows, which count as missing")
    pressure = unit.convert(np.where(zeros, np.nan, raw))
    _require_within(table, timeline.rows, pressure, PRESSURE_RANGE, column, " bar")
    production = read_production(table, timeline, gas, production_unit, production_is, pressure)

    z = np.full(len(table), np.nan)
    if z_column != "none" and (
        z_column is not None or likely_columns(table, "z", timeline.columns)
    ):
        factors = find_column(table, timeline, "z", z_column, "z_column")
        z = table.numbers(factors)[timeline.rows]
        _require_within(table, timeline.rows, z, Z_RANGE, factors, "")

    unknown = timeline.months > production.months[-1]
    if not timeline.is_timed:
        unknown |= np.isnan(table.numbers(gas)[timeline.rows]) & (timeline.months > 0)
    if count := np.count_nonzero(~np.isnan(pressure) & unknown):
        warnings.append(f"{count} pressures were left out: the production at their time is unknown")
    used = ~np.isnan(pressure) & ~unknown
    months = timeline.months[used]
    return GasHistory(
        table.source,
        months,
        pressure[used],
        production.at(months),
        z[used],
        production,
        timeline.is_timed,
        f"{column} and {gas}",
        (*table.notes, *warnings, *production.warnings),
    )


def _is_newest_first(gas: Floats, pressure: Floats) -> bool:
    """Return whether the pressure ends higher than it starts, while the gas never rises."""
    pressure = pressure[~np.isnan(pressure)]
    gas_never_rises = (np.diff(gas[~np.isnan(gas)]) <= 0).all()
    return bool(len(pressure) and pressure[-1] > pressure[0] and gas_never_rises)


def _require_within(
    table: Table, rows: Ints, values: Floats, span: tuple[float, float], column: Column, unit: str
) -> None:
    """Refuse the first value that lies outside `span`."""
    for index in np.flatnonzero((values < span[0]) | (values > span[1]))[:1]:
        raise InputError(
            f"{table.where(rows[index])}, column {column}: {values[index]:g}{unit} is outside "
            f"{span[0]:g} to {span[1]:g}{unit}; fix the cell, or check the column and its unit"
        )
