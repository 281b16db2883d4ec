"""From a file of pressures and production to a fitted gas field."""

from typing import Any, cast

import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.history.gas import defaults, diagnostics, fixed_inputs
from petrogym.history.gas.forward_model import respond, with_tanks
from petrogym.history.gas.read import GasHistory, read_gas_history
from petrogym.history.gas.regression import MOST_IN_PLACE, Regression, fit_one_tank, fit_two_tanks
from petrogym.history.gas.result import GasFit
from petrogym.history.reading.production import is_history
from petrogym.history.reading.timeline import read_timeline
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.tables import read_table

LEAST_READINGS = {1: 2, 2: 5}
POOR_FIT = 0.05  # of the initial pressure
WIDE = 2.0  # the ratio of an interval's ends


def fit_history(
    path: PathLike,
    base: Scenario | PathLike | None = None,
    tanks: int = 1,
    *,
    gravity: float | None = None,
    temperature: float | str | None = None,
    water_saturation: float | None = None,
    rock_compressibility: float | str | None = None,
    water_compressibility: float | str | None = None,
    initial_pressure: float | str | None = None,
    pressure_column: str | int | None = None,
    pressure_unit: str | None = None,
    production_column: str | int | None = None,
    production_unit: str | None = None,
    production_is: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    z_column: str | int | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> GasFit:
    """Fit one or two gas tanks to a history. The keywords are the options of `petrogym fit`.

    A number is in °C, bar or 1/bar, and text may carry a unit: "140F", "3e-6/psi".
    """
    tanks = limits.whole_number("--tanks", tanks, 1, 2)
    given = base if isinstance(base, Scenario) else load_scenario(base or defaults.STAND_IN)
    if not isinstance(given, GasScenario):
        raise InputError(f"--base: must be a gas field to fit pressures, not a {given.model}")
    table = read_table(
        path, sheet=sheet, decimal=decimal, suits=lambda t: is_history(t, "pressure")
    )
    line = read_timeline(table, time_column, time_unit, dates)
    if tanks == 2:
        line.require_times(table, "two tanks")
    gas = production_column, production_unit, production_is
    history = read_gas_history(table, line, pressure_column, pressure_unit, *gas, z_column)
    _require_enough(history, tanks)
    has_own_gas = gravity is not None or np.count_nonzero(~np.isnan(history.z)) >= 2
    if base is None and not has_own_gas:
        raise InputError(
            f"{table.source}: the gas is unknown; give --gravity and --temperature, --z-column, or "
            "a --base with its fluid table"
        )

    notes, warnings = list(history.production.notes), list(history.warnings)
    if water_compressibility is not None:
        water_compressibility = fixed_inputs.per_bar(
            water_compressibility, "--water-compressibility"
        )
    celsius = None if temperature is None else fixed_inputs.celsius(temperature)
    fluid = fixed_inputs.fluid_table(
        history, given, gravity, celsius, water_compressibility, notes, warnings
    )
    field = _with_givens(given, fluid, history, water_saturation, rock_compressibility)
    held = None if initial_pressure is None else fixed_inputs.absolute_pressure(initial_pressure)
    if held is not None and not history.pressure.min() < held <= field.fluid.pressure[-1]:
        raise InputError(
            f"--initial-pressure: {held:.4g} bar is out of keeping with readings of "
            f"{history.pressure.min():.4g} to {history.pressure.max():.4g} bar; check its unit"
        )

    best, second = _match(field, history, tanks, held, notes, warnings)
    field = cast(GasScenario, with_tanks(field, best.tanks).replace())
    origin = "from the base" if base is not None else f"stand-ins from {defaults.STAND_IN}"
    not_fitted = {"well": origin, "prices, costs and horizon": origin}
    if base is None:
        sized, not_fitted["well"] = defaults.with_stand_ins(field, best.tanks, history, given)
        field = cast(GasScenario, sized)
    elif history.is_timed:
        load = defaults.well_load(field, best.tanks, history)
        if load > defaults.WELL_SHORTFALL:
            notes.append(f"The history flowed at up to {load:.3g} times what the base's well can.")
    properties = {
        "gas": has_own_gas or None,
        "water saturation": water_saturation,
        "rock compressibility": rock_compressibility,
        "water compressibility": water_compressibility,
    }
    if borrowed := [name for name, value in properties.items() if value is None]:
        not_fitted[", ".join(borrowed)] = origin
    intervals = _intervals(best)
    warnings += _doubts(field, history, best, intervals)
    fitted = history.pressure + best.residuals
    return GasFit(
        field,
        best.tanks,
        history,
        fitted,
        intervals,
        second,
        not_fitted,
        notes,
        warnings,
        base is None,
    )


def _require_enough(history: GasHistory, tanks: int) -> None:
    if len(history.pressure) < LEAST_READINGS[tanks] or np.ptp(history.produced) == 0:
        raise InputError(
            f"{history.source}: has {len(history.pressure)} pressures; --tanks {tanks} needs "
            f"{LEAST_READINGS[tanks]} or more, with production between them"
        )
    if len(history.pressure) > limits.HISTORY_READINGS:
        raise InputError(
            f"{history.source}: has {len(history.pressure):,} pressures, and the limit is "
            f"{limits.HISTORY_READINGS:,}; keep one a day or a month"
        )
    if history.pressure[1:].min() >= history.pressure[0]:
        raise InputError(
            f"{history.source}: the pressure never falls, so no tank fits; check the columns "
            f"({history.columns}) and the order of the rows"
        )


def _with_givens(
    base: GasScenario,
    fluid: dict[str, Any],
    history: GasHistory,
    saturation: float | None,
    compressibility: float | str | None,
) -> GasScenario:
    if saturation is not None and not 0 <= saturation < 1:
        raise InputError(f"--water-saturation: must be a fraction such as 0.25, not {saturation}")
    changes: dict[str, Any] = {"fluid": fluid}
    for index in range(len(base.tank)):
        changes[f"tank[{index}].initial_pressure"] = float(history.pressure.max())
        if saturation is not None:
            changes[f"tank[{index}].water_saturation"] = float(saturation)
    if compressibility is not None:
        changes["rock.compressibility"] = fixed_inputs.per_bar(
            compressibility, "--rock-compressibility"
        )
    return cast(GasScenario, base.replace(changes))


def _match(
    field: GasScenario,
    history: GasHistory,
    tanks: int,
    held: float | None,
    notes: list[str],
    warnings: list[str],
) -> tuple[Regression, diagnostics.SecondTank | None]:
    """The fit that was asked for, and what the other says about it."""
    one, two, second = fit_one_tank(field, history, held), None, None
    if history.is_timed and len(history.pressure) >= LEAST_READINGS[2]:
        two = fit_two_tanks(field, history, held, one.tanks)
        second = diagnostics.second_tank(one, two)
    if tanks == 2 and two and second:
        if not second.supported:
            warnings.append(
                f"the history does not support a second tank (p = {second.p_value:.2g}): one fits "
                "as well, so the split and the transmissivity mean little; use --tanks 1"
            )
        else:
            notes.append(
                "An aquifer would hold the pressure up as this second tank does. If the field has "
                "one, that tank's gas is not there."
            )
        return two, second
    pair = two.tanks if two and second and second.supported else None
    if (rise := diagnostics.pressure_support(field, history, one, pair)) is not None:
        warnings.append(
            f"the apparent gas in place keeps rising, by about {rise[1] / rise[0] - 1:.0%} in all, "
            "so this is no closed tank: an aquifer or a second tank holds the pressure up. "
            "With an aquifer, the gas in place may be several times too high, however well "
            "the pressures fit; for a second tank, try --tanks 2"
        )
        if held is None and history.produced[0] == 0:
            # A free initial pressure would only absorb the misfit, and raise the gas further.
            one = fit_one_tank(field, history, float(history.pressure[0]))
            notes.append("The initial pressure is held at the first reading.")
    return one, second


def _intervals(fit: Regression) -> dict[str, Any]:
    tanks, each = fit.tanks, np.eye(fit.jacobian.shape[1])
    gas, is_free = np.array(tanks.gas), len(each) == 2 * len(tanks.gas)
    return {
        "gas_in_place": [fit.interval(value, each[i]) for i, value in enumerate(tanks.gas)],
        "total_gas_in_place": fit.interval(gas.sum(), gas / gas.sum()),
        "transmissivity": tanks.transmissivity and fit.interval(tanks.transmissivity, each[2]),
        "initial_pressure": fit.interval(tanks.pressure, each[-1]) if is_free else None,
    }


def _doubts(
    field: GasScenario, history: GasHistory, fit: Regression, intervals: dict[str, Any]
) -> list[str]:
    doubts, total = [], intervals["total_gas_in_place"]
    if capped := respond(field, fit.tanks, history.production, history.months).capped_months:
        doubts.append(
            f"the exchange between the tanks is capped at equal pressures in {capped} months, "
            "where a higher transmissivity changes nothing; read the fitted one as a least value"
        )
    at_limit = max(fit.tanks.gas) > 0.99 * MOST_IN_PLACE * history.produced[-1]
    if total is None or total[1] > WIDE * total[0] or at_limit:
        doubts.append(
            "the history does not settle the gas in place within a factor of two; it needs more "
            "readings or a larger fall in pressure"
        )
    worst = int(np.argmax(np.abs(fit.residuals)))
    if abs(fit.residuals[worst]) > POOR_FIT * fit.tanks.pressure:
        doubts.append(
            f"the fit misses reading {worst + 1} ({history.pressure[worst]:.4g} bar) by "
            f"{abs(fit.residuals[worst]):.3g} bar; check that it is a shut-in reservoir pressure"
        )
    return doubts
