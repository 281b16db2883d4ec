"""Fitting a waterflood's water-cut curve to its monthly oil and water.

See `docs/how-to/water-cut.md`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike, write_text
from petrogym.history.export import dated, starts_at_end, toml_header
from petrogym.history.forecast.capacity import start_warnings
from petrogym.history.forecast.hindcast import Hindcast, always_open, first_forecast_month
from petrogym.history.water_cut.curve import MIN_MONTHS, Curve, fit_curve
from petrogym.history.water_cut.holdout import Holdout, hold_out
from petrogym.history.water_cut.read import FloodHistory
from petrogym.history.water_cut.well import Capacity, final_capacity
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.waterflood import WaterfloodScenario

MAX_DECLINE = 0.1  # a liquid rate that falls by more than this in a year gives a warning


@dataclass(frozen=True)
class WaterCutFit:
    """A water-cut curve that was fitted to a history. `fit_water_cut` returns it.

    Attributes:
        history: The monthly oil and water.
        base: The scenario at discovery that supplies everything except the curve.
        recovery: The fraction of the oil in place that was produced by the start of each month
            and by the end of the last one, shape (months + 1,).
        cut: The measured water cut by reservoir volume, or NaN, shape (months,).
        curve: The fitted water cut as a function of recovery.
        error: The mean absolute error of the fitted cut, weighted by each month's liquid.
        holdout: The test on the last months, or None if no months were held out.
        warnings: What was assumed, and reasons to doubt the fit.
        prices_follow_history: Whether `scenario` moves the start of the prices to the history's
            dates.
        capacity: The liquid rate that continues the history's last months at capacity.
        well_is_fitted: Whether the well at the end of the history has that capacity. If not, it is
            the base's well.
        start_is_set: Whether `start` was given, and so does not follow the history's dates.
        hindcast: The forecast of the last months from the earlier ones, if it was asked for.
    """

    history: FloodHistory
    base: WaterfloodScenario
    recovery: Floats
    cut: Floats
    curve: Curve
    error: float
    holdout: Holdout | None
    warnings: tuple[str, ...]
    prices_follow_history: bool = False
    capacity: Capacity | None = None
    well_is_fitted: bool = False
    start_is_set: bool = False
    hindcast: Hindcast | None = None

    def saturation(self, recovery: Floats) -> Floats:
        """Convert recovery to water saturation.

        Args:
            recovery: Fractions of the oil in place that have been produced, of any shape.

        Returns:
            The water saturations, of the same shape.
        """
        initial = self.base.reservoir.water_saturation
        return initial + (1 - initial) * recovery

    def scenario(self, start: str = "discovery") -> Scenario:
        """Return the base with the fitted curve.

        Args:
            start: "discovery" for the full reservoir, or "end" for the end of the history.

        Returns:
            A scenario that can be solved, simulated or given to an environment.
        """
        table = {"saturation": self.saturation(self.curve.recovery), "fraction": self.curve.cut}
        changes: dict[str, Any] = {"water_cut": table}
        if at_end := starts_at_end(start):
            remaining = self.base.reservoir.oil_in_place - self.history.oil.sum()
            changes["reservoir.oil_in_place"] = remaining
            changes["reservoir.water_saturation"] = self.saturation(self.recovery)[-1]
            if self.capacity and self.well_is_fitted:
                drawdown = self.base.reservoir.pressure - self.base.well.min_pressure
                changes["well.productivity"] = self.capacity.liquid / drawdown
        scenario = self.base.replace(changes, units="metric")
        if self.start_is_set:
            return scenario
        elapsed = len(self.cut) if at_end else 0
        return dated(scenario, self.history.start, elapsed, self.prices_follow_history)

    def scenario_warnings(self, start: str = "discovery") -> list[str]:
        """List the reasons to doubt a plan for `scenario(start)`, apart from those in `warnings`.

        Args:
            start: "discovery" or "end", as for `scenario`.

        Returns:
            Warnings about the well, the dates of the prices and the discount rate.
        """
        scenario = self.scenario(start)
        capacity = self.capacity
        if capacity is None or not starts_at_end(start):
            return scenario.warnings
        oil = capacity.liquid * (1 - self.curve.at(self.recovery[-1])) / self.base.reservoir.bo
        rate = always_open(scenario, 1)["rate"][0]
        has_paused = capacity.until < len(self.cut) - 2
        last_month = self.history.label(capacity.until) if has_paused else None
        warnings = start_warnings(rate / oil if oil > 0 else 1.0, last_month, "oil")
        if capacity.decline > MAX_DECLINE:
            warnings.append(
                f"the liquid rate was falling by {capacity.decline:.0%} a year, and a waterflood "
                "holds it constant, so the later months of the forecast may be too high"
            )
        return [*warnings, *scenario.warnings]

    def save(self, path: PathLike, start: str = "discovery", *, overwrite: bool = False) -> None:
        """Write the scenario as TOML, with the fit's warnings as comments.

        Args:
            path: The file to write.
            start: "discovery" or "end", as for `scenario`.
            overwrite: Whether an existing file may be replaced.
        """
        when = "discovery" if start == "discovery" else "the end of its history"
        seen = self.saturation(np.array(self.curve.seen))
        remark = f"A waterflood at {when}. The water cut is fitted up to saturation {seen:.4f}."
        header = toml_header([remark], [*self.warnings, *self.scenario_warnings(start)])
        write_text(path, header + self.scenario(start).to_toml(Path(path).parent), overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Return the fit as plain data.

        Returns:
            The JSON of `petrogym fit`, with these keys:

            - `oil_in_place` and `produced`: The oil at discovery and the oil produced, in Sm³.
            - `water_cut`: The scenario's table of `saturation` and `fraction`.
            - `fitted_up_to`: The saturation beyond which the curve is extrapolated.
            - `error` and `warnings`: The attributes of these names.
            - `holdout`: The number of `months`, and the errors `cut` and `oil` of both `curve` and
              `last_water_cut`. It is None if no months were held out.
            - `hindcast`: The result of `Hindcast.to_dict`, or None.
        """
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
            "hindcast": self.hindcast and self.hindcast.to_dict(),
            "warnings": list(self.warnings),
        }


def fit_water_cut(
    history: FloodHistory,
    base: Any = None,
    *,
    oil_in_place: float | str | None = None,
    holdout: int | None = None,
    hindcast: int | None = None,
    changes: Mapping[str, Any] | None = None,
) -> WaterCutFit:
    """Fit a waterflood's water-cut curve to its monthly oil and water.

    The curve is fitted to every month. As a separate test, a second curve is fitted without the
    last `holdout` months and forecasts them.

    A month without oil counts as shut in, and a month without water is not fitted. Months with less
    than the median liquid have less weight. The oil stops moving at the last saturation of the
    base's `water_cut`. If the water-oil ratio does not rise, the curve is extrapolated as a
    straight line to a cut of 1, with a warning.

    Args:
        history: The monthly oil and water, for example from `read_flood_history`.
        base: The field at discovery: a waterflood scenario, a built-in name or a TOML file. The
            default is the built-in waterflood, with a well that just delivers the history. At
            the end of the history, that well has the capacity of the last months.
        oil_in_place: The oil in place at discovery in Sm³, or text such as "117MMstb". It is
            required if there is no `base`.
        holdout: The number of months to hold out. The default is a quarter of the history.
        hindcast: The number of last months whose oil is forecast from the earlier months alone, as
            a test. Unlike `holdout`, it does not use their liquid rates.
        changes: New values for keys of the base, as for `Scenario.replace`.

    Returns:
        A `WaterCutFit`. Its method `scenario` gives the field with the fitted curve.

    Example:
        >>> from petrogym import simulate
        >>> plan = simulate("waterflood", rates=[9e4] * 240)
        >>> history = FloodHistory(plan["rate"][:120], plan["water_rate"][:120])
        >>> fit = fit_water_cut(history, "waterflood")
        >>> round(float(fit.recovery[-1]), 2), fit.error < 0.001
        (0.33, True)
    """
    changes = dict(changes or {})
    if base is None and oil_in_place is None:
        raise InputError(f"{history.source}: give {argument('oil_in_place')} or {argument('base')}")
    field = _load_base(base, oil_in_place, changes)
    reservoir = field.reservoir
    liquid = history.oil * reservoir.bo + history.water * reservoir.bw
    cut = history.water * reservoir.bw / np.where(liquid > 0, liquid, np.nan)
    recovery = np.concatenate([[0.0], np.cumsum(history.oil)]) / reservoir.oil_in_place
    usable = np.flatnonzero(~np.isnan(cut))
    if (count := len(np.unique(recovery[usable]))) < MIN_MONTHS:
        raise InputError(
            f"{history.source}: has {count} months with oil and water; a fit needs {MIN_MONTHS}"
        )
    end = 1 - (1 - field.water_cut.saturation[-1]) / (1 - reservoir.water_saturation)
    if recovery[-1] >= end - 1e-6:
        raise InputError(
            f"{history.source}: {history.oil.sum():,.0f} Sm³ is {recovery[-1]:.0%} of the oil in "
            f"place, but only {end:.0%} is movable; check the units and {argument('oil_in_place')}"
            f", or raise the last water_cut.saturation of {argument('base')}"
        )
    curve = fit_curve(recovery[usable], cut[usable], liquid[usable], end)
    misfit = np.abs(curve.at(recovery[usable]) - cut[usable])
    held = hold_out(history, reservoir, recovery, cut, liquid, end, holdout)

    warnings = list(history.notes)
    if base is None:
        warnings.append(
            f"without {argument('base')}, the pressure, Bo, Bw, saturations, costs and prices are "
            "those of the built-in waterflood, and the well is sized by the history's "
            "rates, unless you have set them"
        )
    # The liquid that gives each month's oil at the fitted cut. The well must lift this too.
    oil_share = 1 - curve.at(recovery[:-1])
    lifted = np.where(oil_share > 1e-3, history.oil * reservoir.bo / np.maximum(oil_share, 1e-3), 0)
    highest = max(np.nanmax(liquid), lifted.max())
    needed = float(highest) / (reservoir.pressure - field.well.min_pressure)
    well_is_fitted = base is None and not {"well", "well.productivity"} & set(changes)
    if well_is_fitted:
        field = _require_waterflood(field.replace({"well.productivity": needed}, units="metric"))
    elif needed > 1.01 * field.well.productivity:
        warnings.append(
            f"the base's well cannot deliver the history's highest rate, which needs a "
            f"well.productivity of {needed:.4g} m³/month/bar"
        )
    if not curve.has_trend:
        warnings.append(
            "the water cut shows no rising trend, so beyond the history the curve is a straight "
            "line to 1 that no data support"
        )
    if held and held.errors.cut > held.naive_errors.cut + 0.001:
        warnings.append(
            "on the held-out months the curve forecasts worse than the last water cut does; new "
            "wells or workovers can cause that, so treat the curve past the history with caution"
        )
    error = float(np.average(misfit, weights=liquid[usable]))
    own_prices = any(key.startswith("prices") and key != "prices.currency" for key in changes)
    fit = WaterCutFit(
        history=history,
        base=field,
        recovery=recovery,
        cut=cut,
        curve=curve,
        error=error,
        holdout=held,
        warnings=tuple(warnings),
        prices_follow_history=history.start is not None and base is None and not own_prices,
        capacity=final_capacity(
            (lifted if lifted.any() else np.nan_to_num(liquid)) / history.lengths
        ),
        well_is_fitted=well_is_fitted,
        start_is_set="start" in changes,
    )
    if hindcast is None:
        return fit
    first = first_forecast_month(history.oil, hindcast)
    earlier = replace(history, oil=history.oil[:first], water=history.water[:first])
    refitted = fit_water_cut(earlier, base, oil_in_place=oil_in_place, holdout=0, changes=changes)
    test = Hindcast.of(history.oil, history.lengths, first, refitted.scenario("end"))
    return replace(fit, hindcast=test)


def _load_base(
    base: Any, oil_in_place: float | str | None, changes: dict[str, Any]
) -> WaterfloodScenario:
    """Return the base with the user's changes, and with a placeholder for the water-cut curve."""
    field = _require_waterflood(load_scenario("waterflood" if base is None else base))
    if oil_in_place is not None:
        changes = changes | {"reservoir.oil_in_place": oil_in_place}
    # Only the end of the base's curve is kept, so that any lower initial saturation is valid.
    ends = {"saturation": [0.0, field.water_cut.saturation[-1]], "fraction": [0.0, 1.0]}
    return _require_waterflood(field.replace({"water_cut": ends} | changes))


def _require_waterflood(scenario: Scenario) -> WaterfloodScenario:
    """Return the scenario, unless it is of another model."""
    if not isinstance(scenario, WaterfloodScenario):
        raise InputError(f"a water cut needs a waterflood, not {scenario.model!r}", key="base")
    return scenario
