"""The result of matching a gas history."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, write_text
from petrogym.history.gas.defaults import first_month, starting_in
from petrogym.history.gas.diagnostics import SecondTank
from petrogym.history.gas.forward_model import Tanks, respond
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Interval
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.scenario import GasScenario

STARTS = ("discovery", "end")


@dataclass(frozen=True)
class GasFit:
    """Estimates in Sm³, bar, and reservoir m³ a month per bar, with 95 % intervals.

    An interval is None where the history sets no limit or the value was not fitted. `second_tank`
    is None where the history is too short to tell, or has no times.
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

    @property
    def gas_in_place(self) -> list[float]:
        return list(self.tanks.gas)

    @property
    def transmissivity(self) -> float | None:
        return self.tanks.transmissivity

    @property
    def initial_pressure(self) -> float:
        return self.tanks.pressure

    @property
    def total_interval(self) -> Interval | None:
        interval: Interval | None = self.intervals["total_gas_in_place"]
        return interval

    @property
    def max_relative_error(self) -> float:
        return float(np.abs(self.fitted_pressure / self.history.pressure - 1).max())

    @property
    def rms_error(self) -> float:
        return float(np.sqrt(np.mean((self.fitted_pressure - self.history.pressure) ** 2)))

    def scenario(self, start: str = "discovery") -> Scenario:
        """The fitted field as it was at "discovery", or as it is at the "end" of the history."""
        if start not in STARTS:
            raise InputError(f"--from: must be discovery or end, not {start!r}")
        scenario = self.field if start == "discovery" else self._at_end()
        month = first_month(self.history, start == "end") if self.prices_follow_history else None
        return starting_in(scenario, month) or scenario

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """The fit with other keys for what has no bearing on it, such as the well or the prices."""
        for key in changes:
            if key.startswith(("tank", "exchange", "rock", "fluid", "model")):
                raise InputError(f"--set {key}: bears on the fit; use its option, or add --base")
        return replace(
            self,
            field=cast(GasScenario, self.field.replace(changes)),
            not_fitted=self.not_fitted | {", ".join(changes): "as set"},
            prices_follow_history=self.prices_follow_history
            and not any(key.startswith("prices") for key in changes),
        )

    def _at_end(self) -> Scenario:
        production = self.history.production
        end = respond(self.field, self.tanks, production, production.months[-1:])
        pressures = [float(end.pressure[0]), float(end.second_pressure[0])]
        lowest = max(self.field.fluid.pressure[0], self.field.well.min_pressure)
        if pressures[0] <= lowest:
            raise InputError(
                f"--from end: the fitted pressure ends at {pressures[0]:.4g} bar, and the base "
                f"produces only above {lowest:g} bar; lower well.min_pressure or extend the fluid"
            )
        tanks = []
        for volume, pressure in zip(self.field.volumes(), pressures, strict=False):
            # The pores have shrunk and the water has swollen, and the tank stays the same tank.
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
        """Write the scenario, headed by what was fitted and what was not."""
        when = "discovery" if start == "discovery" else "the end of its history"
        remarks = [
            f"A fitted gas field, at {when}. Largest pressure error {self.max_relative_error:.2%}.",
            *(f"Not fitted: {part}: {origin}." for part, origin in self.not_fitted.items()),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        printable = ("".join(filter(str.isprintable, remark)) for remark in remarks)
        head = "".join(f"# {remark}\n" for remark in printable)
        write_text(path, head + self.scenario(start).to_toml(), overwrite)

    def plot(self, path: PathLike, *, title: str = "", overwrite: bool = False) -> None:
        """Draw measured and fitted pressure, p/z and the apparent gas in place."""
        from petrogym.history.gas.plot import plot_fit

        plot_fit(self, path, title, overwrite)

    def to_dict(self) -> dict[str, Any]:
        """What `petrogym fit --json` prints."""
        history = self.history
        return {
            "gas_in_place": self.gas_in_place,
            "transmissivity": self.transmissivity,
            "initial_pressure": self.initial_pressure,
            "intervals": self.intervals,
            "max_relative_error": self.max_relative_error,
            "rms_error": self.rms_error,
            "second_tank": self.second_tank and self.second_tank._asdict(),
            "produced": float(history.production.cumulative[-1]),
            "readings": {
                "month": history.months.tolist() if history.is_timed else None,
                "produced": history.produced.tolist(),
                "pressure": history.pressure.tolist(),
                "fitted_pressure": self.fitted_pressure.tolist(),
            },
            "not_fitted": self.not_fitted,
            "notes": self.notes,
            "warnings": self.warnings,
        }
