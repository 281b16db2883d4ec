"""Fitting a waterflood's water-cut curve to its monthly oil and water. See `docs/water-cut.md`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, write_text
from petrogym.history.gas.defaults import starting_in
from petrogym.history.water_cut.curve import FEWEST_MONTHS, Curve, fit_curve
from petrogym.history.water_cut.holdout import Errors, Holdout, hold_out
from petrogym.history.water_cut.read import FloodHistory, read_flood_history
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.waterflood import WaterfloodScenario

__all__ = ["Errors", "FloodHistory", "WaterCutFit", "fit_water_cut", "read_flood_history"]


@dataclass(frozen=True)
class WaterCutFit:
    """`recovery` is that at each month's start and after the last; an unknown `cut` is NaN."""

    history: FloodHistory
    base: WaterfloodScenario
    recovery: Floats
    cut: Floats
    curve: Curve
    error: float
    holdout: Holdout | None
    warnings: tuple[str, ...]
    prices_follow_history: bool = False

    def saturation(self, recovery: Floats) -> Floats:
        initial = self.base.reservoir.water_saturation
        return initial + (1 - initial) * recovery

    def scenario(self, start: str = "discovery") -> Scenario:
        """The base with the fitted curve, at "discovery" or at the "end" of the history."""
        if start not in ("discovery", "end"):
            raise InputError(f"--from: must be discovery or end, not {start!r}")
        table = {"saturation": self.saturation(self.curve.recovery), "fraction": self.curve.cut}
        changes: dict[str, Any] = {"water_cut": table}
        if start == "end":
            left = self.base.reservoir.oil_in_place - self.history.oil.sum()
            changes["reservoir.oil_in_place"] = left
            changes["reservoir.water_saturation"] = self.saturation(self.recovery)[-1]
        scenario = self.base.replace(changes, units="metric")
        if not self.prices_follow_history:
            return scenario
        month = self.history.label(len(self.cut) if start == "end" else 0)
        return starting_in(scenario, month) or scenario

    def save(self, path: PathLike, start: str = "discovery", *, overwrite: bool = False) -> None:
        """Write the scenario, headed by the fit's warnings."""
        when = "discovery" if start == "discovery" else "the end of its history"
        seen = self.saturation(np.array(self.curve.seen))
        remarks = [
            f"A waterflood at {when}. The water cut is fitted up to a saturation of {seen:.4f}.",
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        head = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in remarks)
        write_text(path, head + self.scenario(start).to_toml(), overwrite)

    def to_dict(self) -> dict[str, Any]:
        """What `petrogym fit --json` prints."""
        held = self.holdout
        return {
            "oil_in_place": self.base.reservoir.oil_in_place,
            "produced": float(self.history.oil.sum()),
            "water_cut": self.scenario().to_dict()["water_cut"],
            "fitted_up_to": float(self.saturation(np.array(self.curve.seen))),
            "error": self.error,
            "holdout": held
            and {
                "months": len(self.cut) - held.first,
                "curve": held.errors._asdict(),
                "last_water_cut": held.naive_errors._asdict(),
            },
            "warnings": list(self.warnings),
        }


def fit_water_cut(
    history: FloodHistory,
    base: Any = None,
    *,
    oil_in_place: float | str | None = None,
    holdout: int | None = None,
    changes: Mapping[str, Any] | None = None,
) -> WaterCutFit:
    """Fit every month, and apart from that forecast the last `holdout` from the earlier ones.

    `base` is the field at discovery. Without one it is the built-in waterflood, with a well that
    just lifts the history's highest liquid rate. `changes` replace keys of either. `holdout` is by
    default a quarter of the months.
    """
    changes = dict(changes or {})
    field, warnings = _field(history, base, oil_in_place, changes)
    reservoir = field.reservoir
    liquid = history.oil * reservoir.bo + history.water * reservoir.bw
    cut = history.water * reservoir.bw / np.where(liquid > 0, liquid, np.nan)
    recovery = np.concatenate([[0.0], np.cumsum(history.oil)]) / reservoir.oil_in_place
    usable = np.flatnonzero(~np.isnan(cut))
    if (count := len(np.unique(recovery[usable]))) < FEWEST_MONTHS:
        raise InputError(
            f"{history.source}: has {count} months with oil and water; a fit needs {FEWEST_MONTHS}"
        )
    end = 1 - (1 - field.water_cut.saturation[-1]) / (1 - reservoir.water_saturation)
    if recovery[-1] >= end - 1e-6:
        raise InputError(
            f"{history.source}: {history.oil.sum():,.0f} Sm³ of oil is {recovery[-1]:.0%} of that "
            f"in place, but the base lets {end:.0%} move; check the units and --oil-in-place, or "
            "raise the last water_cut.saturation of --base"
        )
    curve = fit_curve(recovery[usable], cut[usable], liquid[usable], end)
    misfit = np.abs(curve.at(recovery[usable]) - cut[usable])
    held = hold_out(history, reservoir, recovery, cut, liquid, end, holdout)

    drawdown = reservoir.pressure - field.well.min_pressure
    needed = float(np.nanmax(liquid)) / drawdown
    if base is None and not {"well", "well.productivity"} & set(changes):
        field = _flood(field.replace({"well.productivity": needed}, units="metric"))
    elif needed > 1.01 * field.well.productivity:
        warnings.append(
            f"the base's well cannot lift the history's highest rate, which takes a "
            f"well.productivity of {needed:.4g} m³/month/bar"
        )
    if not curve.has_trend:
        warnings.append(
            "the history shows no rising water cut to continue, so past it the curve is a straight "
            "line to 1 that no data support"
        )
    if held and held.errors.cut > held.naive_errors.cut + 0.001:
        warnings.append(
            "on the held-out months the curve forecasts worse than the last water cut does; new "
            "wells or workovers can cause that, so treat the curve past the history with caution"
        )
    error = float(np.average(misfit, weights=liquid[usable]))
    notes = (*history.notes, *warnings)
    own_prices = base is not None or any(key.startswith("prices") for key in changes)
    follow = history.start is not None and not own_prices
    return WaterCutFit(history, field, recovery, cut, curve, error, held, notes, follow)


def _field(
    history: FloodHistory, base: Any, oil_in_place: float | str | None, changes: dict[str, Any]
) -> tuple[WaterfloodScenario, list[str]]:
    if base is None and oil_in_place is None:
        raise InputError(f"{history.source}: a waterflood needs --oil-in-place or --base")
    field = _flood(load_scenario("waterflood" if base is None else base))
    if oil_in_place is not None:
        changes = changes | {"reservoir.oil_in_place": oil_in_place}
    # Of the base's curve only the end is kept, so any lower initial saturation may be set.
    ends = {"saturation": [0.0, field.water_cut.saturation[-1]], "fraction": [0.0, 1.0]}
    field = _flood(field.replace({"water_cut": ends} | changes))
    if base is not None:
        return field, []
    return field, [
        "with no --base, and unless set, the pressure, Bo, Bw, saturations, costs and prices are "
        "the built-in waterflood's, and the well just lifts the history's highest liquid rate"
    ]


def _flood(scenario: Scenario) -> WaterfloodScenario:
    if not isinstance(scenario, WaterfloodScenario):
        raise InputError(
            f"--base: a water cut needs a waterflood, not the model {scenario.model!r}"
        )
    return scenario
