"""Fitting one gas tank together with a Fetkovich aquifer. See `docs/explanation/aquifer.md`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from petrogym.common.errors import InputError, argument
from petrogym.history.gas.aquifer_inputs import AquiferOptions, total_compressibility
from petrogym.history.gas.aquifer_model import DriveModel
from petrogym.history.gas.aquifer_regression import (
    SIGNIFICANCE,
    Drive,
    DriveRegression,
    DriveSearch,
)
from petrogym.history.gas.forward_model import Tanks
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Regression
from petrogym.history.gas.well import recorded_times
from petrogym.reservoirs.gas import Aquifer, GasScenario

MAX_SWEPT = 0.95  # for a well that produced although the fitted water would have drowned it
EARLY = 0.02  # of the gas produced; by then the pressure cannot have fallen by MAX_EARLY_FALL
MAX_EARLY_FALL = 0.05
MIN_DECLINE = 0.03  # from one half-year to the next; a new field starts with a rise or a plateau
WIDE_INTERVAL = 1.25  # an interval of the gas whose ends have a larger ratio gives a warning


@dataclass(frozen=True)
class AquiferFit:
    """What a fit found about the aquifer. Its keys are in the fitted scenario's `aquifer`.

    Produced water frees pore space in the fit. A scenario produces no water, so a replay from
    discovery has somewhat higher pressures than such a history. In the scenario at the end of the
    history, the water that has stayed is part of the tank's water saturation, the aquifer has its
    own `initial_pressure`, and the well has only its remaining inflow. If the water would have
    flooded a producing well, the residual gas saturation is lowered, with a warning.

    In the fit's JSON, the key `aquifer` holds `water_volume`, `compressibility`, `productivity`
    and `residual_gas_saturation` at discovery, in metric units. It also holds `influx`,
    `produced_water`, `pressure`, `swept_fraction` and `supported` as described here, the `p_value`
    of the test against the closed tank, and `closed_tank_gas_in_place` in Sm³.

    Attributes:
        regression: The least-squares fit.
        influx: The water that has entered by the end of the history, in reservoir m³.
        produced_water: The water produced by then in Sm³, or None if it was not read.
        pressure: The aquifer's pressure then, in bar.
        swept_fraction: The share of its inflow that the well has lost to the water by then.
        given: The gas in place, the aquifer's volume and productivity, and the initial pressure,
            each None if it was fitted.
        shares_rock: Whether the aquifer's compressibility is that of the tank's rock and water.
    """

    regression: DriveRegression
    influx: float
    produced_water: float | None
    pressure: float
    swept_fraction: float
    given: tuple[float | None, ...]
    shares_rock: bool

    @property
    def supported(self) -> bool | None:
        """Whether the aquifer fits significantly better than none, or None if it was given."""
        p_value = self.regression.p_value
        return None if p_value is None else p_value < SIGNIFICANCE

    def as_regression(self) -> Regression:
        """Return the tank and the residuals. There is no Jacobian; use `intervals`."""
        gas, pressure, _ = self.regression.best
        residuals = self.regression.residuals
        return Regression(Tanks((gas,), pressure), residuals, np.empty((len(residuals), 0)))

    def refit(self, field: GasScenario, history: GasHistory) -> float:
        """Return the gas in place of a search that starts at this fit, with other fixed inputs."""
        best = self.regression.best
        if self.shares_rock:
            changed = best.aquifer.model_copy(
                update={"compressibility": total_compressibility(field)}
            )
            field = field.model_copy(update={"aquifer": changed})
        return DriveSearch(field, history, self.given).refine(best).gas

    def intervals(self) -> dict[str, Any]:
        """Return the confidence intervals, as `GasFit.intervals` holds them."""
        found = self.regression.intervals
        closed = {name: ends for name, ends in found.items() if ends and ends[1] is not None}
        return {
            "gas_in_place": [closed.get("gas_in_place")],
            "total_gas_in_place": closed.get("gas_in_place"),
            "transmissivity": None,
            "initial_pressure": closed.get("initial_pressure"),
            "aquifer_volume": found.get("aquifer_volume"),
            "aquifer_productivity": found.get("aquifer_productivity"),
        }

    def to_dict(self, aquifer: Aquifer | None) -> dict[str, Any]:
        """Return the key `aquifer` of the fit's JSON. `aquifer` is that of the scenario."""
        assert aquifer is not None
        return aquifer.model_dump(exclude={"initial_pressure"}) | {
            "influx": self.influx,
            "produced_water": self.produced_water,
            "pressure": self.pressure,
            "swept_fraction": self.swept_fraction,
            "supported": self.supported,
            "p_value": self.regression.p_value,
            "closed_tank_gas_in_place": self.regression.closed.gas,
        }


def fit_aquifer(
    field: GasScenario,
    history: GasHistory,
    options: AquiferOptions,
    base: Aquifer | None,
    initial_pressure: float | None,
    not_fitted: dict[str, str],
    notes: list[str],
    warnings: list[str],
) -> tuple[GasScenario, AquiferFit]:
    """Fit the tank and its aquifer, and add to `not_fitted`, `notes` and `warnings`.

    Args:
        field: A scenario with the fixed rock and fluid, and without an aquifer.
        history: The readings and the production.
        options: What the arguments say about the aquifer.
        base: The aquifer of the base scenario, if it has one.
        initial_pressure: The initial pressure in bar, or None to fit it.
        not_fitted: Where each part that is not fitted came from.
        notes: What was assumed.
        warnings: Reasons to doubt the fit.

    Returns:
        The field with the fitted aquifer, and the fit.
    """
    volume, productivity = options.given_size(base)
    given = None, volume, productivity, initial_pressure
    _check_readings(history, given.count(None), None in (volume, productivity))
    _check_start(history, initial_pressure)
    notes.append(
        "The fit assumes that the history holds all production since discovery, when the aquifer "
        "was at rest."
    )
    if sign := _sign_of_late_start(history, initial_pressure):
        warnings.append(
            f"{sign}, so the history may start in mid-life. The aquifer was then already flowing, "
            "and the gas in place and its interval may be far off; give the production since "
            "discovery, with its dates"
        )
    for name, value in {"aquifer_volume": volume, "aquifer_productivity": productivity}.items():
        if value is not None:
            origin = "from the base" if getattr(options, name) is None else "as given"
            not_fitted[name.replace("_", " ")] = origin
    empty = options.fixed_part(field, base, not_fitted)
    one_tank = {"tank": field.tank[:1], "exchange": None}
    field = field.model_copy(update=one_tank | {"aquifer": empty})
    regression = DriveSearch(field, history, given).fit()

    production = history.production
    edges, volumes = production.monthly()
    model = DriveModel(field, production, edges[:-1][volumes > 0])
    best = _with_open_well(field, model, regression.best, warnings)
    end = DriveModel(field, production, production.months[-1:]).run(*best)
    water = float(production.water.at(production.months)[-1]) if production.water else None
    if water:
        notes.append(
            "The produced water is part of the fit. A scenario produces no water, so all that "
            "enters stays in its tank."
        )
    if None in (volume, productivity):
        notes.append("The intervals assume that z is right. Its errors can look like an aquifer.")
    fit = AquiferFit(
        regression,
        influx=float(end.influx[0]),
        produced_water=water,
        pressure=float(end.aquifer_pressure[0]),
        swept_fraction=float(end.swept[0]),
        given=given,
        shares_rock=options.aquifer_compressibility is None and base is None,
    )
    warnings += _warnings(fit)
    return field.model_copy(update={"aquifer": best.aquifer}), fit


def _check_readings(history: GasHistory, unknowns: int, fits_aquifer: bool) -> None:
    """Refuse a history that cannot show the unknowns and also the noise."""
    times = len(np.unique(history.months))
    if fits_aquifer and (len(history.pressure) <= unknowns or times < unknowns):
        raise InputError(
            f"{history.source}: has pressures at {times} times, and this fit of an aquifer needs "
            f"{unknowns + 1}; add surveys, or give {argument('aquifer_volume')} and "
            f"{argument('aquifer_productivity')}"
        )


def _check_start(history: GasHistory, initial: float | None) -> None:
    """Refuse a history whose first pressures show that earlier production is missing."""
    early = history.pressure[history.produced <= EARLY * history.produced.max()]
    if initial is not None and len(early) and early.max() < (1 - MAX_EARLY_FALL) * initial:
        raise InputError(
            f"{history.source}: the production starts at {early.max():.4g} bar, far below the "
            f"initial {initial:.4g} bar, and an aquifer's influx depends on all earlier "
            "production; give the production since discovery"
        )


def _sign_of_late_start(history: GasHistory, initial: float | None) -> str | None:
    """Return what suggests that the field produced before the history's first period."""
    production = history.production
    times = recorded_times(production)
    if production.at(times[:1])[0] > EARLY * production.cumulative[-1]:
        return "the first row already holds earlier production, whose times are unknown"
    if initial is not None:
        return None  # `_check_start` has compared the first pressures with it
    span = max(6.0, float(np.median(np.diff(times))))
    volumes = np.diff(production.at(np.arange(times[0], times[-1] + 0.05, span)))
    if len(volumes) < 3 or volumes[0] < volumes.max():
        return None
    declines = (volumes[1:3] < (1 - MIN_DECLINE) * volumes[:2]).all()
    return "the rate declines from the first row on" if declines else None


def _with_open_well(
    field: GasScenario, model: DriveModel, drive: Drive, warnings: list[str]
) -> Drive:
    """Lower the residual gas saturation if the water would have drowned the producing well."""
    (tank,) = field.tank
    expansion = np.interp(drive.pressure, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    gas_saturation = 1 - tank.water_saturation
    pores = drive.gas / expansion / gas_saturation
    filled = model.run(*drive).retained.max() / pores
    residual = drive.aquifer.residual_gas_saturation
    if residual < gas_saturation - filled:
        return drive
    lowered = max(float(np.floor(1000 * (gas_saturation - filled / MAX_SWEPT)) / 1000), 0.0)
    warnings.append(
        f"with a residual gas saturation of {residual:g}, the fitted water would have drowned the "
        f"well during its history, so {lowered:g} is used and the field is almost watered out; if "
        "it is not, the gas in place is higher than the estimate"
    )
    changed = drive.aquifer.model_copy(update={"residual_gas_saturation": lowered})
    return drive._replace(aquifer=changed)


def _warnings(fit: AquiferFit) -> list[str]:
    """Return the reasons to doubt the split between gas and aquifer."""
    regression = fit.regression
    if fit.supported is None:
        return []
    warnings = []
    if not fit.supported:
        change = regression.closed.gas / regression.best.gas - 1
        amount = f"{abs(change):.0%} {'more' if change > 0 else 'less'}"
        warnings.append(
            f"the history does not show an aquifer (p = {regression.p_value:.2g}): a closed tank "
            f"with {amount if abs(change) >= 0.01 else 'the same'} gas fits about as "
            f"well; unless you know of an aquifer, leave out {argument('aquifer', True)}"
        )
    least, most = (drive.gas for drive in regression.extremes)
    if most > WIDE_INTERVAL * least:
        warnings.append(
            "the history cannot tell gas from aquifer: less gas with more water fits as well, "
            f"from {least / regression.best.gas:.0%} to {most / regression.best.gas:.0%} of the "
            f"estimated gas; if you know them, give {argument('aquifer_volume')} or "
            f"{argument('aquifer_productivity')}"
        )
    return warnings
