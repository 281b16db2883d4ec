"""The fit of one or two closed tanks, with its intervals and its test for outside support."""

from typing import Any

import numpy as np

from petrogym.common.errors import argument
from petrogym.history.gas import diagnostics
from petrogym.history.gas.checks import MIN_READINGS, check_readings
from petrogym.history.gas.forward_model import Tanks
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Regression, fit_one_tank, fit_two_tanks
from petrogym.reservoirs.gas.aquifer import Aquifer
from petrogym.reservoirs.gas.scenario import GasScenario


def fit_tanks(
    field: GasScenario,
    history: GasHistory,
    tanks: int,
    initial_pressure: float | None,
    notes: list[str],
    warnings: list[str],
) -> tuple[Regression, diagnostics.SecondTank | None]:
    """Fit both one tank and two. Return the requested fit, and the test that compares them."""
    one = fit_one_tank(field, history, initial_pressure)
    two = second = None
    if history.is_timed and len(history.pressure) >= MIN_READINGS[2]:
        two = fit_two_tanks(field, history, initial_pressure, one.tanks)
        second = diagnostics.second_tank(history, one, two)
    if tanks == 2 and two and second:
        if not second.supported:
            warnings.append(
                f"the history does not support a second tank ({second.evidence}): one tank "
                "fits as well, so the split of the gas and the transmissivity are unreliable; "
                f"use {argument('tanks', 1)}"
            )
        else:
            notes.append(
                "An aquifer would support the pressure as this second tank does. If the field has "
                "an aquifer, the gas of the second tank may not exist; "
                f"try {argument('aquifer', True)}."
            )
        return two, second
    pair = two.tanks if two and second and second.supported else None
    if (rise := diagnostics.pressure_support(field, history, one, pair)) is not None:
        warnings.append(
            f"the apparent gas in place keeps rising, by about {rise:.0%} in total, so the tank is "
            "not closed: an aquifer or a second tank supports the pressure. With an aquifer, the "
            "gas in place may be several times too high, however well the pressures fit; "
            f"try {argument('aquifer', True)}, or {argument('tanks', 2)} for a second tank"
        )
        if initial_pressure is None and history.produced[0] == 0:
            # A free initial pressure would only absorb the misfit, and raise the gas further.
            first = np.median(history.pressure[history.occasions == 0])
            one = fit_one_tank(field, history, float(first))
            notes.append("The initial pressure is fixed at the first reading.")
    elif (fall := diagnostics.quick_support(field, history, one)) is not None:
        warnings.append(
            f"the apparent gas in place keeps falling, by about {fall:.0%} in total: an aquifer "
            "that responds quickly supports the pressure, or the rock is more compressible than "
            f"assumed. The gas in place is then too high; try {argument('aquifer', True)}, or "
            f"check {argument('rock_compressibility')}"
        )
    return one, second


def refit_tanks(
    field: GasScenario, tanks: int, pressure: float | None, history: GasHistory
) -> tuple[Tanks, Aquifer | None]:
    """Fit the tanks to a part of the history, for a hindcast."""
    check_readings(history, tanks)
    return fit_tanks(field, history, tanks, pressure, [], [])[0].tanks, None


def tank_intervals(fit: Regression) -> dict[str, Any]:
    """Return the confidence intervals, as `GasFit.intervals` holds them."""
    tanks = fit.tanks
    gas = np.array(tanks.gas)
    basis = np.eye(fit.jacobian.shape[1])
    is_fitted = len(basis) == 2 * len(gas)  # the initial pressure is the last parameter, if any
    return {
        "gas_in_place": [fit.interval(value, basis[i]) for i, value in enumerate(tanks.gas)],
        "total_gas_in_place": fit.interval(gas.sum(), gas / gas.sum()),
        "transmissivity": tanks.transmissivity and fit.interval(tanks.transmissivity, basis[2]),
        "initial_pressure": fit.interval(tanks.pressure, basis[-1]) if is_fitted else None,
    }
