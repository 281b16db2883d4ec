"""A gas field's measured pressures and production, from a file."""

from dataclasses import dataclass, replace

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.history.reading.columns import find_column, likely_columns, unit_of
from petrogym.history.reading.production import Production, read_production
from petrogym.history.reading.timeline import Timeline
from petrogym.tables import Table

PRESSURES = (0.5, 2500.0)  # bar
Z_FACTORS = (0.2, 3.0)


@dataclass(frozen=True)
class GasHistory:
    """Readings of `pressure` (bar) at `months`, when `produced` Sm³ had left. z may be NaN."""

    source: str
    months: Floats
    pressure: Floats
    produced: Floats
    z: Floats
    production: Production
    is_timed: bool
    columns: str
    warnings: tuple[str, ...]


def read_gas_history(
    table: Table,
    line: Timeline,
    pressure_column: str | int | None,
    pressure_unit: str | None,
    production_column: str | int | None,
    production_unit: str | None,
    production_is: str | None,
    z_column: str | int | None,
) -> GasHistory:
    column = find_column(table, line, "pressure", pressure_column, "--pressure-column")
    unit = unit_of(table, column, pressure_unit, True, "--pressure-unit")
    gas = find_column(table, line, "gas", production_column, "--production-column")
    if not line.columns and _runs_backwards(table.numbers(gas), table.numbers(column)):
        line = replace(line, rows=line.rows[::-1])
    raw = table.numbers(column)[line.rows]
    warnings = []
    if (zeros := raw == 0).any():
        warnings.append(f"column {column} is 0 in {zeros.sum()} rows, read as no reading")
    pressure = unit.convert(np.where(zeros, np.nan, raw))
    _require_within(table, line, pressure, PRESSURES, f"column {column}", " bar")
    production = read_production(
        table, line, "gas", production_column, production_unit, production_is, pressure
    )

    z = np.full(len(table), np.nan)
    if z_column != "none" and (z_column is not None or likely_columns(table, line, "z")):
        factors = find_column(table, line, "z", z_column, "--z-column")
        z = table.numbers(factors)[line.rows]
        _require_within(table, line, z, Z_FACTORS, f"column {factors}", "")

    read = ~np.isnan(pressure)
    unknown = line.months > production.months[-1]
    if not line.is_timed:
        unknown |= np.isnan(table.numbers(gas)[line.rows]) & (line.months > 0)
    if count := np.count_nonzero(read & unknown):
        warnings.append(f"{count} pressures were left out, since the production then is unknown")
    read &= ~unknown
    months = line.months[read]
    return GasHistory(
        table.source,
        months,
        pressure[read],
        production.at(months),
        z[read],
        production,
        line.is_timed,
        f"{column} and {gas}",
        (*table.notes, *warnings, *production.warnings),
    )


def _runs_backwards(gas: Floats, pressure: Floats) -> bool:
    """Without times, a file is newest first if its pressure ends higher and its gas never rises."""
    gas, pressure = gas[~np.isnan(gas)], pressure[~np.isnan(pressure)]
    return bool(len(pressure) and pressure[-1] > pressure[0] and (np.diff(gas) <= 0).all())


def _require_within(
    table: Table, line: Timeline, values: Floats, span: tuple[float, float], what: str, unit: str
) -> None:
    for index in np.flatnonzero((values < span[0]) | (values > span[1]))[:1]:
        raise InputError(
            f"{table.where(line.rows[index])}, {what}: {values[index]:g}{unit} is outside "
            f"{span[0]:g} to {span[1]:g}{unit}; mend or empty it, or check the column and its unit"
        )
