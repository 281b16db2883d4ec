"""How the forecast of a gas fit joins its history, and the test of that forecast."""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from petrogym.common.errors import InputError, argument
from petrogym.common.months import month_label
from petrogym.history.forecast.capacity import start_warnings
from petrogym.history.forecast.hindcast import Hindcast, always_open, first_forecast_month
from petrogym.history.gas.forward_model import predict, with_tanks
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.well import fit_well, months_short, period_lengths, whole_months
from petrogym.history.reading.timeline import EPOCH_MONTH
from petrogym.plans.plan import Plan
from petrogym.reservoirs.gas.scenario import GasScenario

if TYPE_CHECKING:
    from petrogym.history.gas.result import GasFit

MIN_DRAWDOWN = 0.15  # of the last pressure; a fitted well with less gives a warning
MAX_PAUSE = 1.5  # months after the last one at capacity; a longer time is reported


def with_fitted_well(fit: "GasFit") -> "GasFit":
    """Fit the well to the history's rates, and put it in the field unless the well was given."""
    if not fit.history.is_timed:
        return fit
    floor = fit.field.well.min_pressure if fit.min_pressure_is_set else None
    found = fit_well(fit.field, fit.tanks, fit.history.production, floor)
    if found is None or fit.default_well is None:
        return replace(fit, deliverability=found and found[1])
    well, curve = found
    how = "the smallest that delivers the history, which shows no decline at capacity"
    if curve.until is not None:
        how = (
            f"from the rates at capacity up to {_month_name(fit, curve.until - 1)}, with a lowest "
            f"bottom-hole pressure of {curve.min_pressure:.3g} bar"
        )
    field = cast(GasScenario, fit.field.replace(well=well, units="metric"))
    return replace(
        fit, field=field, deliverability=curve, not_fitted=fit.not_fitted | {"well": how}
    )


def well_warnings(fit: "GasFit", at_end: bool) -> list[str]:
    """Return the ways in which the scenario's well does not continue the history."""
    production = fit.history.production
    curve = fit.deliverability
    if not fit.history.is_timed:
        untimed = "the history has no times, so the well and its rates are a placeholder"
        return [untimed] if at_end and fit.default_well is not None else []
    if not at_end:
        short = months_short(fit.field, fit.tanks, production)
        cause = f"the well cannot deliver {short} months of the history"
        return [f"{cause}; check [well] and [limits], or let the well be fitted"] if short else []
    if curve is None:
        return []
    if curve.until is None:
        if fit.default_well is None:
            return []
        return [
            "the history shows no decline at capacity, so the well is the smallest that delivers "
            "it, and the true well may be larger; if you know the well, set [well]"
        ]
    end = predict(fit.field, fit.tanks, production, production.months[-1:])
    if end.pressure[0] <= curve.min_pressure:
        return []
    expected = float((np.exp(curve.logs(end.pressure)) * (1 - end.swept))[0])
    ratio = float(always_open(fit.scenario("end"), 1)["rate"][0]) / expected
    has_paused = production.months[-1] - curve.until > MAX_PAUSE
    last_month = _month_name(fit, curve.until - 1) if has_paused else None
    warnings = start_warnings(ratio, last_month, "gas")
    is_fitted = fit.default_well is not None and not fit.min_pressure_is_set
    if is_fitted and curve.min_pressure > (1 - MIN_DRAWDOWN) * end.pressure[0]:
        warnings.append(
            "the rates fell much faster than the pressure, so the fitted well stops at "
            f"{curve.min_pressure:.3g} bar, near the last pressure of {end.pressure[0]:.3g} bar; "
            "if the field was choked back or lost wells, set [well] or well.min_pressure"
        )
    return warnings


def forecast_plan(fit: "GasFit") -> Plan | None:
    """Return the months after the history with the well always open, if it can flow."""
    try:
        return always_open(fit.scenario("end"), fit.field.months)
    except InputError:
        return None


def gas_hindcast(fit: "GasFit", months: int) -> Hindcast:
    """Fit the tanks and the well again without the last `months`, and forecast those."""
    if not fit.history.is_timed or fit.refit is None:
        raise InputError(
            f"needs the time of each row; give {argument('time_unit')}", key="hindcast"
        )
    production = fit.history.production
    edges = whole_months(production)
    volumes = np.diff(production.at(edges))
    first = first_forecast_month(volumes, months)
    earlier = _until(fit.history, float(edges[first]))
    try:
        tanks, aquifer = fit.refit(earlier)
        field = cast(GasScenario, with_tanks(fit.field, tanks).replace(aquifer=aquifer))
        refitted = with_fitted_well(replace(fit, field=field, tanks=tanks, history=earlier))
        return Hindcast.of(
            volumes, period_lengths(production, edges), first, refitted.scenario("end")
        )
    except InputError as error:
        problem = f"without the last {months} months, {error}; hold out fewer"
        raise InputError(problem, key="hindcast") from None


def _until(history: GasHistory, end: float) -> GasHistory:
    """Return what was known `end` months after the first row."""
    production = history.production
    months = np.append(production.months[production.months < end - 1e-9], end)
    earlier = replace(production, months=months, cumulative=production.at(months))
    return history.select(history.months <= end + 1e-9, production=earlier)


def _month_name(fit: "GasFit", months: float) -> str:
    """Name the month that begins `months` after the first row."""
    origin = fit.history.production.origin
    if origin is None:
        return f"month {round(months)}"
    return month_label(EPOCH_MONTH + round(origin + months))
