"""The result of matching a gas history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike, write_text
from petrogym.history.export import dated, starts_at_end, toml_header
from petrogym.history.forecast.hindcast import Hindcast
from petrogym.history.gas import forecast
from petrogym.history.gas.aquifer_fit import AquiferFit
from petrogym.history.gas.aquifer_model import state_at_end
from petrogym.history.gas.diagnostics import SecondTank
from petrogym.history.gas.forward_model import Tanks, predict
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.well import Deliverability
from petrogym.history.reading.timeline import EPOCH_MONTH
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.aquifer import Aquifer
from petrogym.reservoirs.gas.scenario import GasScenario, GasWell

FLOOR_KEY = "well.min_pressure"


@dataclass(frozen=True)
class GasFit:
    """A gas field that was fitted to its history. `fit_history` returns it.

    Attributes:
        field: The fitted scenario at discovery.
        tanks: The fitted parameters. The properties below also give them one by one.
        history: The readings and the production, as they were read from the file.
        fitted_pressure: The model's pressure at each reading in bar, shape (readings,).
        intervals: Estimated 95 % confidence intervals `(low, high)` under the keys `gas_in_place`
            (a list with one per tank), `total_gas_in_place`, `transmissivity` and
            `initial_pressure`. One is None if the value was not fitted or the data do not limit it.
        second_tank: Whether the data support a second tank, with the p-value. It is None if the
            history has no times or fewer than five readings.
        not_fitted: For each part of the scenario that was not fitted, where it came from.
        notes: How the file was read and what was assumed.
        warnings: Reasons to doubt the fit.
        prices_follow_history: Whether `scenario` moves the start of the prices to the history's
            dates.
        aquifer: What was found about the aquifer, or None without one. With one, `intervals` also
            has `aquifer_volume` and `aquifer_productivity`, whose upper end may be None.
        deliverability: The back-pressure equation that the history's rates follow, or None.
        default_well: The placeholder that the fitted well replaces, or None if the well was given.
        min_pressure_is_set: Whether `well.min_pressure` was given, and so is not fitted.
        start_is_set: Whether `start` was given, and so does not follow the history's dates.
        refit: Fits the tanks and any aquifer to another history in the same way.
        hindcast_months: The number of last months that `hindcast` forecasts, or None.
    """

    field: GasScenario
    tanks: Tanks
    history: GasHistory
    fitted_pressure: Floats
    intervals: dict[str, Any]
    second_tank: SecondTank | None
    not_fitted: dict[str, str]
    notes: list[str]
    warnings: list[str]
    prices_follow_history: bool = False
    aquifer: AquiferFit | None = None
    deliverability: Deliverability | None = None
    default_well: GasWell | None = None
    min_pressure_is_set: bool = False
    start_is_set: bool = False
    refit: Callable[[GasHistory], tuple[Tanks, Aquifer | None]] | None = None
    hindcast_months: int | None = None

    @cached_property
    def hindcast(self) -> Hindcast | None:
        """The forecast of the last months from the earlier ones, if `fit_history` was asked."""
        months = self.hindcast_months
        return None if months is None else forecast.gas_hindcast(self, months)

    @property
    def gas_in_place(self) -> list[float]:
        """The gas in place of each tank at discovery, in Sm³."""
        return list(self.tanks.gas)

    @property
    def transmissivity(self) -> float | None:
        """The transmissivity in reservoir m³ per month per bar, or None for one tank."""
        return self.tanks.transmissivity

    @property
    def initial_pressure(self) -> float:
        """The pressure at discovery, in bar."""
        return self.tanks.pressure

    @property
    def max_relative_error(self) -> float:
        """The largest error of a fitted pressure, as a fraction of the reading."""
        return float(np.abs(self.fitted_pressure / self.history.pressure - 1).max())

    @property
    def rms_error(self) -> float:
        """The root-mean-square error of the fitted pressures, in bar."""
        return float(np.sqrt(np.mean((self.fitted_pressure - self.history.pressure) ** 2)))

    def scenario(self, start: str = "discovery") -> Scenario:
        """Return the fitted field as a scenario.

        Args:
            start: "discovery" for full tanks, or "end" for the tanks at the end of the history.

        Returns:
            A scenario that can be solved, simulated or given to an environment.
        """
        at_end = starts_at_end(start)
        scenario = self._at_end() if at_end else self.field
        production = self.history.production
        if self.start_is_set or not self.history.is_timed:
            return scenario
        origin = production.origin
        first = None if origin is None else EPOCH_MONTH
        elapsed = round((origin or 0) + production.months[-1 if at_end else 0])
        return dated(scenario, first, elapsed, self.prices_follow_history)

    def scenario_warnings(self, start: str = "discovery") -> list[str]:
        """List the reasons to doubt a plan for `scenario(start)`, apart from those in `warnings`.

        Args:
            start: "discovery" or "end", as for `scenario`.

        Returns:
            Warnings about the well, the dates of the prices and the discount rate.
        """
        scenario = self.scenario(start)
        return [*forecast.well_warnings(self, starts_at_end(start)), *scenario.warnings]

    def with_settings(self, changes: Mapping[str, Any]) -> "GasFit":
        """Change scenario keys that do not affect the fit, such as the well or the prices.

        If `well.min_pressure` is the only key of the well, the inflow is fitted again for it.

        Args:
            changes: New values by dotted key, as for `Scenario.replace`.

        Returns:
            A copy of the fit with the changed scenario.
        """
        for key in changes:
            if key.startswith(("tank", "exchange", "aquifer", "rock", "fluid", "model")):
                problem = f"{key} affects the fit; use its own option, or give {argument('base')}"
                raise InputError(problem, key="changes")
        field: Any = self.field
        not_fitted = self.not_fitted | {", ".join(changes): "as set"}
        default_well = self.default_well
        if default_well and any(key.startswith("well") for key in changes.keys() - {FLOOR_KEY}):
            # A column of the user's table cannot be paired with one of the fitted table.
            floor = field.well.min_pressure if self.min_pressure_is_set else 0.0
            field = field.replace(well=default_well.model_copy(update={"min_pressure": floor}))
            not_fitted["well"] = "as set"
            default_well = None
        changed = replace(
            self,
            field=cast(GasScenario, field.replace(changes)),
            not_fitted=not_fitted,
            prices_follow_history=self.prices_follow_history
            and not any(key.startswith("prices") and key != "prices.currency" for key in changes),
            default_well=default_well,
            min_pressure_is_set=self.min_pressure_is_set or FLOOR_KEY in changes,
            start_is_set=self.start_is_set or "start" in changes,
        )
        return forecast.with_fitted_well(changed) if FLOOR_KEY in changes else changed

    def _at_end(self) -> Scenario:
        """Return the field with each tank in its state at the end of the history."""
        production = self.history.production
        end = predict(self.field, self.tanks, production, production.months[-1:])
        pressures = [float(end.pressure[0]), float(end.second_pressure[0])]
        min_pressure = max(self.field.fluid.pressure[0], self.field.well.min_pressure)
        if pressures[0] <= min_pressure:
            raise InputError(
                f"{argument('start', 'end')}: the fitted pressure ends at {pressures[0]:.4g} bar, "
                f"but the base produces only above {min_pressure:g} bar; lower well.min_pressure "
                "or extend the fluid table"
            )
        if self.aquifer is not None:
            return self.field.replace(state_at_end(self.field, production))
        tanks = []
        for volume, pressure in zip(self.field.volumes(), pressures, strict=False):
            # The pores have shrunk and the water has expanded, so the saturation has changed.
            water = volume.water * np.interp(pressure, volume.pressure, volume.bw)
            pores = volume.pores * np.exp(volume.compressibility * pressure)
            tanks.append(
                {
                    "gas_in_place": float(volume.content(pressure)),
                    "initial_pressure": pressure,
                    "water_saturation": float(water / pores),
                }
            )
        return self.field.replace(tank=tanks)

    def save(self, path: PathLike, start: str = "discovery", *, overwrite: bool = False) -> None:
        """Write the scenario as TOML, with comments on what was not fitted and any warnings.

        Args:
            path: The file to write.
            start: "discovery" or "end", as for `scenario`.
            overwrite: Whether an existing file may be replaced.
        """
        when = "discovery" if start == "discovery" else "the end of its history"
        remarks = [
            f"A fitted gas field, at {when}. Largest pressure error {self.max_relative_error:.2%}.",
            *(f"Not fitted: {part}: {origin}." for part, origin in self.not_fitted.items()),
        ]
        header = toml_header(remarks, [*self.warnings, *self.scenario_warnings(start)])
        write_text(path, header + self.scenario(start).to_toml(Path(path).parent), overwrite)

    def plot(
        self, path: PathLike, *, title: str = "", units: str = "metric", overwrite: bool = False
    ) -> None:
        """Draw the rates and pressures of history and forecast, p/z and the apparent gas in place.

        Args:
            path: The image to write. Its suffix selects the format.
            title: Text to put above the figure.
            units: "metric" or "field".
            overwrite: Whether an existing file may be replaced.
        """
        from petrogym.history.gas.plot import plot_fit

        plot_fit(self, path, title, overwrite, units)

    def to_dict(self) -> dict[str, Any]:
        """Return the fit as plain data.

        Returns:
            The JSON of `petrogym fit`. Most keys are the attributes of the same names. The others
            are:

            - `second_tank`: `supported` and `p_value`, or None if the test was not made.
            - `produced`: The gas produced by the end of the history, in Sm³.
            - `readings`: The lists `month`, `produced`, `pressure` and `fitted_pressure`.
            - `outliers`: For each reading that was left out, its `place` in the file, `well`,
              `month` and `pressure`.
            - `hindcast`: The result of `Hindcast.to_dict`, or None.
        """
        history = self.history
        return {
            "gas_in_place": self.gas_in_place,
            "transmissivity": self.transmissivity,
            "initial_pressure": self.initial_pressure,
            "intervals": self.intervals,
            "max_relative_error": self.max_relative_error,
            "rms_error": self.rms_error,
            "second_tank": self.second_tank and self.second_tank._asdict(),
            "aquifer": self.aquifer and self.aquifer.to_dict(self.field.aquifer),
            "produced": float(history.production.cumulative[-1]),
            "readings": {
                "month": history.months.tolist() if history.is_timed else None,
                "produced": history.produced.tolist(),
                "pressure": history.pressure.tolist(),
                "fitted_pressure": self.fitted_pressure.tolist(),
            },
            "outliers": [] if history.outliers is None else history.outliers.to_records(),
            "hindcast": self.hindcast and self.hindcast.to_dict(),
            "not_fitted": self.not_fitted,
            "notes": self.notes,
            "warnings": self.warnings,
        }
