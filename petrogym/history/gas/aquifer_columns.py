"""The columns of a history that only a fit with an aquifer reads: produced water and Bg."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from petrogym.common.errors import InputError, argument, argument_names
from petrogym.history.gas.read import GasHistory
from petrogym.history.reading.columns import find_column, is_cumulative, likely_columns
from petrogym.history.reading.production import read_production
from petrogym.history.reading.timeline import Timeline
from petrogym.reservoirs.gas import z_factor
from petrogym.tables import Column, Table, find_unit
from petrogym.tables.quantities import header_words
from petrogym.units import parse

BG_UNITS = (1.0, parse.BARREL / parse.CUBIC_FOOT / 1000, parse.BARREL / parse.CUBIC_FOOT)
"""m³/Sm³, rb/Mscf and rb/scf. They differ so much that only one gives a possible temperature."""
MAX_BG_MISFIT = 0.005


class AquiferColumns(NamedTuple):
    """The columns of produced water and of Bg in `table`, each None if it is not to be read."""

    table: Table
    water: Column | None = None
    bg: Column | None = None

    @classmethod
    def find(
        cls, table: Table, timeline: Timeline, water_column: str | int | None, needs_bg: bool
    ) -> Self:
        """Find the columns. Bg is only needed if neither gravity nor temperature is given."""
        likely = likely_columns(table, "water", timeline.columns)
        water = None
        if water_column != "none" and (water_column is not None or likely):
            water = find_column(table, timeline, "water", water_column, "water_column")
        factors = [column for column in table.value_columns if "bg" in header_words(column)]
        return cls(table, water, factors[0] if needs_bg and len(factors) == 1 else None)

    def others(self) -> Table:
        """Return the table without these columns, so that they are not reported as ignored."""
        kept = [c for c in self.table.columns if c is not self.water and c is not self.bg]
        return self.table if kept == self.table.columns else replace(self.table, columns=kept)

    def with_water(
        self, history: GasHistory, timeline: Timeline, unit_name: str | None, warnings: list[str]
    ) -> GasHistory:
        """Return the history with the produced water, if there is any."""
        column = self.water
        if column is None or not np.nan_to_num(self.table.numbers(column)).any():
            return history
        unit = column.unit if unit_name is None else find_unit(unit_name)
        if unit is None or unit.kind == "pressure" or unit.product == "gas":
            examples = "such as Sm3, stb or stb/d"
            if unit_name is not None:
                problem = f"must be a unit of water, {examples}, not {unit_name!r}"
                raise InputError(problem, key="water_unit")
            warnings.append(
                f"column {column} is ignored, because it names no unit of water; give "
                f"{argument('water_unit')}, {examples}"
            )
            return history
        # Water rises from row to row, so it takes the gas's form and is not judged by its values.
        form: str | None = history.production.form
        if unit.kind == "volume" and is_cumulative(column):
            form = "cumulative"
        elif form not in ("after", "before"):
            form = "before" if form == "cumulative" and unit.kind == "rate" else None
        with argument_names({"production_unit": argument("water_unit")}):
            water = read_production(self.table, timeline, column, unit_name, form, None, "water")
        warnings += [text for text in water.warnings if str(column) in text]
        production = replace(history.production, water=water)
        return replace(history, production=production, columns=f"{history.columns}, with {column}")

    def temperature(self, history: GasHistory, is_needed: bool, notes: list[str]) -> float | None:
        """Return the °C that Bg implies beside the z column, or None to leave it to the default.

        The temperature scales the gas's reservoir volume. If the aquifer's size is given, it thus
        changes the gas in place, and `is_needed` should be true.
        """
        celsius = self._from_bg(history) if history.has_z else None
        if celsius is not None:
            notes.append(f"Column {self.bg} sets the gas's volume, as at {celsius:.0f} °C.")
        elif is_needed and history.has_z:
            problem = "is needed to compare the gas with a given aquifer; give one such as 239F"
            raise InputError(problem, key="temperature")
        elif self.bg is not None:
            notes.append(f"Column {self.bg} is ignored, because no z column agrees with it.")
        return celsius

    def _from_bg(self, history: GasHistory) -> float | None:
        """Compare the least and the greatest Bg with z/p at the highest and the lowest pressure."""
        if self.bg is None:
            return None
        bg = self.table.numbers(self.bg)
        pressure = history.pressure[~np.isnan(history.z)]
        z = history.z[~np.isnan(history.z)]
        ends = [np.argmax(pressure), np.argmin(pressure)]
        ratios = [np.nanmin(bg), np.nanmax(bg)] / z_factor.bg_from_z(pressure[ends], 15.0, z[ends])
        if not abs(ratios[0] - ratios[1]) < MAX_BG_MISFIT * ratios[0]:
            return None
        celsius = np.array(BG_UNITS) * ratios.mean() * parse.STANDARD_KELVIN - parse.ZERO_CELSIUS
        return next((float(value) for value in celsius if 0 <= value <= 300), None)
