"""Reading a gas field's measured pressures and production from a table."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.history.gas.pressure_columns import find_pressure_columns, ignored_pressures
from petrogym.history.gas.readings import read_readings
from petrogym.history.gas.surveys import Surveys, read_surveys, without_early_surveys
from petrogym.history.reading.columns import find_column, is_cumulative
from petrogym.history.reading.production import Production, read_production
from petrogym.history.reading.timeline import Timeline
from petrogym.tables import Column, Table

TIME_BLOCKS = 10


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
        wells: The well or gauge of each reading, or "", shape (readings,).
        places: The line or row of each reading in its file, shape (readings,).
        notes: How the pressures were read.
        is_p_over_z: Whether `pressure` still holds p/z. A fit converts it once the gas is known.
        may_be_gauge: Whether the file leaves it open that the pressures are absolute.
        outliers: The readings that were left out as outliers, or None.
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
    wells: NDArray[np.str_]
    places: NDArray[np.str_]
    notes: tuple[str, ...] = ()
    is_p_over_z: bool = False
    may_be_gauge: bool = False
    outliers: "GasHistory | None" = None

    @property
    def has_z(self) -> bool:
        """Whether there are enough z-factors to describe the gas."""
        return bool(np.count_nonzero(~np.isnan(self.z)) >= 2)

    @property
    def occasions(self) -> Ints:
        """A number from 0 for each reading, which the readings of one time share."""
        return np.unique(self.months if self.is_timed else self.produced, return_inverse=True)[1]

    @property
    def clusters(self) -> tuple[Ints, ...]:
        """The groupings of readings that may share an error: by time, by well and by period."""
        occasions = self.occasions
        groupings = [occasions, np.unique(self.wells, return_inverse=True)[1]]
        if (count := occasions.max() + 1) >= 2 * TIME_BLOCKS:
            groupings.append(occasions * TIME_BLOCKS // count)
        return tuple(groupings)

    def select(self, kept: NDArray[np.bool_], **changes: Any) -> Self:
        """Return the history with only the `kept` readings, and with any other `changes`."""
        arrays = ("months", "pressure", "produced", "z", "wells", "places")
        return replace(self, **{name: getattr(self, name)[kept] for name in arrays}, **changes)

    def to_records(self) -> list[dict[str, Any]]:
        """Return the readings as plain data, one dictionary for each."""
        return [
            {
                "place": str(self.places[index]),
                "well": str(self.wells[index]) or None,
                "month": float(self.months[index]) if self.is_timed else None,
                "pressure": float(pressure),
            }
            for index, pressure in enumerate(self.pressure)
        ]

    def describe(self, index: int) -> str:
        """Name a reading for a message: "line 7 ('A-1', 2019-03, 250.1 bar)"."""
        parts = [repr(str(self.wells[index]))] if self.wells[index] else []
        if (origin := self.production.origin) is not None:
            parts.append(str(np.datetime64(int(np.floor(origin + self.months[index] + 1e-6)), "M")))
        return f"{self.places[index]} ({', '.join([*parts, f'{self.pressure[index]:.4g} bar'])})"


def read_gas_history(
    table: Table,
    timeline: Timeline,
    pressure_column: str | int | None,
    pressure_unit: str | None,
    production_column: str | int | None,
    production_unit: str | None,
    production_is: str | None,
    z_column: str | int | None,
    surveys: Surveys | None = None,
) -> GasHistory:
    """Read the pressures, production and z-factors.

    The pressures come from `surveys` if it is given. The other arguments are as in `fit_history`.
    """
    notes: list[str] = []
    warnings: list[str] = []
    options = pressure_column, pressure_unit, z_column
    pressure = None
    used: list[Column] = []
    if surveys is None:
        column = find_pressure_columns(table, timeline.columns, pressure_column, False)[0]
    gas = find_column(table, timeline, "gas", production_column, "production_column")
    if surveys is None:
        if not timeline.columns and _is_newest_first(table.numbers(gas), table.numbers(column)):
            timeline = replace(timeline, rows=timeline.rows[::-1])
        readings = read_readings(table, timeline, *options, notes, warnings)
        pressure = np.full(len(timeline.rows), np.nan)
        pressure[readings.steps] = readings.pressure
        used = [*readings.columns, *([] if z_column is None else table.named(z_column))]
    production = read_production(
        table, timeline, gas, production_unit, production_is, pressure, also_used=used
    )
    if surveys is not None:
        readings = read_surveys(surveys, table, timeline, production, *options, notes, warnings)
        is_total = production_is == "cumulative" or is_cumulative(gas)
        readings = without_early_surveys(readings, production, is_total, warnings)
        notes += filter(None, [ignored_pressures(table, [])])
        warnings += surveys.table.notes

    unknown = readings.months > production.months[-1] + 1e-6
    if not timeline.is_timed:
        is_empty = np.isnan(table.numbers(gas)[timeline.rows][readings.steps])
        unknown |= is_empty & (readings.months > 0)
    if unknown.any():
        if surveys is not None and unknown.all():
            raise InputError(
                f"{surveys.table.source}: all surveys are later than the production in "
                f"{table.source}; check the dates in both files"
            )
        warnings.append(
            f"{unknown.sum()} pressures were left out: the production at their time is unknown"
        )
    readings = readings.select(~unknown)
    return GasHistory(
        table.source if surveys is None else surveys.table.source,
        readings.months,
        readings.pressure,
        production.at(readings.months),
        readings.z,
        production,
        timeline.is_timed,
        f"{', '.join(map(str, readings.columns))} and {gas}",
        (*table.notes, *warnings, *production.warnings),
        readings.wells,
        readings.places,
        tuple(notes),
        readings.is_p_over_z,
        readings.may_be_gauge,
    )


def _is_newest_first(gas: Floats, pressure: Floats) -> bool:
    """Return whether the pressure ends higher than it starts, while the gas never rises."""
    pressure = pressure[~np.isnan(pressure)]
    gas_never_rises = (np.diff(gas[~np.isnan(gas)]) <= 0).all()
    return bool(len(pressure) and pressure[-1] > pressure[0] and gas_never_rises)
