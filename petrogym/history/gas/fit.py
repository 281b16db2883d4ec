"""History matching of a gas field: from a file of pressures and production to a scenario.

The steps are to read the file (`read`), fix the rock and fluid (`fixed_inputs`), fit the tanks
(`regression`) and test for a second tank or an aquifer (`diagnostics`). See `docs/fitting.md`.
"""

import functools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.history.gas import (
    aquifer_inputs,
    defaults,
    diagnostics,
    fixed_inputs,
    regression,
    sensitivity,
    start,
)
from petrogym.history.gas.aquifer_columns import AquiferColumns
from petrogym.history.gas.aquifer_fit import fit_aquifer
from petrogym.history.gas.forecast import with_fitted_well
from petrogym.history.gas.forward_model import Tanks, predict, with_tanks
from petrogym.history.gas.outliers import without_outliers
from petrogym.history.gas.pressure_columns import has_pressures
from petrogym.history.gas.read import GasHistory, read_gas_history
from petrogym.history.gas.regression import Interval, Regression, fit_one_tank, fit_two_tanks
from petrogym.history.gas.result import GasFit
from petrogym.history.gas.surveys import open_surveys
from petrogym.history.reading.columns import likely_columns
from petrogym.history.reading.periods import align_periods
from petrogym.history.reading.prepare import prepare_table
from petrogym.history.reading.timeline import read_timeline
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.aquifer import Aquifer
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.tables import read_table

MIN_READINGS = {1: 2, 2: 5}
POOR_FIT = 0.05  # a residual of this fraction of the initial pressure gives a warning
WIDE_INTERVAL = 2.0  # so does an interval whose ends have a larger ratio
MAX_WELL_SPREAD = 0.03  # so do wells whose mean residuals differ by this fraction
MAX_WELL_LOAD = 1.1  # a history that outproduces the base's well by more gives a note


def fit_history(
    path: PathLike,
    base: Scenario | PathLike | None = None,
    tanks: int = 1,
    *,
    pressures: PathLike | None = None,
    aquifer: bool = False,
    aquifer_volume: float | str | None = None,
    aquifer_productivity: float | str | None = None,
    aquifer_compressibility: float | str | None = None,
    residual_gas_saturation: float | None = None,
    water_column: str | int | None = None,
    water_unit: str | None = None,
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
    field: str | Sequence[str] | None = None,
    wells: str | Sequence[str] | None = None,
    uptime_column: str | int | None = None,
    injection_column: str | int | None = None,
    hindcast: int | None = None,
) -> GasFit:
    """Fit one or two gas tanks to measured pressures and production.

    The fit gives each tank's gas in place, the initial pressure and, for two tanks, the
    transmissivity. Columns and their units are found from the headers unless they are given.

    Args:
        path: A CSV file or workbook with shut-in reservoir pressures and gas production.
        base: A gas scenario, a built-in name or a TOML file that supplies what is not fitted:
            rock, fluid, well and prices. Without it, `gravity` or a z column must describe the
            gas, and the rest comes from "gas-one-tank".
        tanks: 1 or 2. Two tanks need times and at least five pressures.
        pressures: A file of dated pressure surveys. `path` then needs only the production.
        aquifer: Whether to fit a Fetkovich aquifer with the one tank. The next four arguments
            imply it. Without it, an aquifer of the base is taken as given.
        aquifer_volume: Fixes the aquifer's water, in reservoir m³ or as text such as "633MMrb".
        aquifer_productivity: Fixes its productivity index, in reservoir m³ per month per bar or as
            text such as "485rb/d/psi".
        aquifer_compressibility: That of its rock plus its water, in 1/bar or as text.
        residual_gas_saturation: The gas saturation behind the water, as a fraction.
        water_column: The name or number of the column of produced water, or "none" to ignore it.
            Only a fit with an aquifer reads it.
        water_unit: Its unit, such as "stb" or "Sm3/day".
        gravity: The specific gravity of the gas (air = 1). It needs `temperature`.
        temperature: The reservoir temperature in °C, or text such as "140F".
        water_saturation: The water saturation at discovery, as a fraction.
        rock_compressibility: In 1/bar, or text such as "3e-6/psi".
        water_compressibility: In 1/bar, or text such as "3e-6/psi".
        initial_pressure: Fixes the initial pressure, in bar or as text such as "5482psia".
        pressure_column: The name or number of the column of reservoir pressure or p/z.
        pressure_unit: Its unit, such as "bar" or "psia".
        production_column: The name or number of the production column.
        production_unit: Its unit, such as "MMscf" or "Sm3/day".
        production_is: "cumulative" for running totals. "after" or "before" if each row holds the
            rate or volume of the period after or before its time.
        time_column: The name or number of the time column.
        time_unit: "hours", "days", "weeks", "months" or "years".
        z_column: The name or number of the z-factor column, or "none" to ignore it.
        sheet: The name or number of a workbook's sheet.
        dates: The order of day, month and year in dates: "dmy", "mdy" or "ymd".
        decimal: The decimal mark, "." or ",".
        field: The field to read from a file with several, or "all" for their sum.
        wells: The wells to sum, as a list or as text with commas. The default is all of them.
        uptime_column: The column of days or hours on production, or "none" to ignore it.
        injection_column: The column of injected gas, or "none" to ignore it.
        hindcast: The number of last months to forecast from the earlier ones, as a test. The
            result is `GasFit.hindcast`.

    Returns:
        A `GasFit` with the estimates, their intervals and any warnings. Its method `scenario`
        gives the fitted field.

    Example:
        >>> import pathlib, tempfile
        >>> rows = ["Day,p (bar),Gp (MSm3)", "0,350,0", "200,303,300", "450,258,640", "700,226,910"]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "history.csv")
        ...     _ = path.write_text("\\n".join(rows))
        ...     fit = fit_history(path, base="gas-one-tank")
        >>> round(fit.gas_in_place[0] / 1e9, 1)  # in 10⁹ Sm³
        3.0
    """
    tanks = limits.whole_number(argument("tanks"), tanks, 1, 2)
    template = base if isinstance(base, Scenario) else load_scenario(base or defaults.DEFAULT_BASE)
    if not isinstance(template, GasScenario):
        problem = f"must be a gas field to fit pressures, not a {template.model}"
        raise InputError(problem, key="base")
    drive = aquifer_inputs.AquiferOptions(
        aquifer,
        aquifer_volume,
        aquifer_productivity,
        aquifer_compressibility,
        residual_gas_saturation,
    )
    base_aquifer = template.aquifer
    has_aquifer = drive.applies(
        base_aquifer, tanks, water_column=water_column, water_unit=water_unit
    )
    template = template.model_copy(update={"aquifer": None})
    table = read_table(
        path,
        sheet=sheet,
        decimal=decimal,
        suits=has_pressures if pressures is None else lambda t: bool(likely_columns(t, "gas")),
    )
    choices = field, wells, uptime_column, injection_column
    table = prepare_table(table, "gas", production_column, *choices)
    timeline = read_timeline(table, time_column, time_unit, dates)
    timeline = align_periods(table, timeline, production_is)
    if tanks == 2 or has_aquifer:
        timeline.require_times(table, "an aquifer" if has_aquifer else "two tanks")
    gas = production_column, production_unit, production_is
    surveys = None
    if pressures is not None:
        surveys = open_surveys(pressures, time_column, time_unit, dates, decimal, field, wells)
    extra = AquiferColumns(table)
    if has_aquifer:
        needs_bg = gravity is None and temperature is None
        extra = AquiferColumns.find(table, timeline, water_column, needs_bg)
    history = read_gas_history(
        extra.others(), timeline, pressure_column, pressure_unit, *gas, z_column, surveys
    )
    notes = [*history.production.notes, *history.notes]
    warnings = list(history.warnings)
    _check_size(history)
    history = without_outliers(history, warnings)
    _check_readings(history, tanks)
    history = extra.with_water(history, timeline, water_unit, warnings)
    has_own_gas = gravity is not None or history.has_z
    if base is None and not has_own_gas and not history.is_p_over_z:
        raise InputError(
            f"{table.source}: the gas properties are unknown; give {argument('gravity')} and "
            f"{argument('temperature')}, or {argument('z_column')}, or {argument('base')}"
        )

    given = {
        "water_saturation": water_saturation,
        "rock_compressibility": rock_compressibility,
        "water_compressibility": water_compressibility,
    }
    assumed = [key for key, value in given.items() if value is None and base is None]
    celsius = None if temperature is None else fixed_inputs.parse_temperature(temperature)
    if history.is_p_over_z:
        notes.append("The readings are p/z. The pressures that are shown follow from the gas.")
        if len(assumed) == len(given) and not has_aquifer:
            rock_compressibility = 0.0
            water_compressibility = 0.0
            notes.append("p/z is fitted as a straight line: rock and water are incompressible.")
        if base is None and gravity is None:
            gravity = defaults.GRAVITY
            celsius = defaults.TEMPERATURE if celsius is None else celsius
            warnings.append(
                "the gas is a default, which sets the pressures of the scenario but not the line "
                f"of p/z; give {argument('gravity')} and {argument('temperature')}"
            )
        history = fixed_inputs.from_p_over_z(history, template, gravity, celsius)
    if water_compressibility is not None:
        water_compressibility = fixed_inputs.parse_compressibility(
            water_compressibility, "water_compressibility"
        )
    if has_aquifer and celsius is None and gravity is None:
        is_needed = base is None and drive.given_size(None) != (None, None)
        celsius = extra.temperature(history, is_needed, notes)
    if initial_pressure is not None:
        initial_pressure = fixed_inputs.parse_initial_pressure(initial_pressure)

    def field_up_to(highest: float, notes: list[str], warnings: list[str]) -> GasScenario:
        fluid = fixed_inputs.fluid_table(
            history, template, gravity, celsius, water_compressibility, highest, notes, warnings
        )
        return _with_fixed_inputs(template, fluid, history, water_saturation, rock_compressibility)

    highest = start.highest_pressure(history, initial_pressure, lambda p: field_up_to(p, [], []))
    scenario = field_up_to(highest, notes, warnings)
    completed = None
    if initial_pressure is not None:
        start.check_initial_pressure(initial_pressure, history, scenario.fluid.pressure[-1])
        if not has_aquifer:  # a closed tank cannot estimate what a water drive has produced
            completed = start.with_earlier_production(scenario, history, initial_pressure, warnings)
        if completed:
            history = completed[0]

    origin = "from the base" if base is not None else f"defaults from {defaults.DEFAULT_BASE}"
    not_fitted = {"well": origin, "prices, costs and horizon": origin}
    water_drive = second = None
    refit = functools.partial(_refit, scenario, tanks, initial_pressure)
    if has_aquifer:
        refit = functools.partial(_refit_aquifer, scenario, drive, base_aquifer, initial_pressure)
        scenario, water_drive = fit_aquifer(
            scenario, history, drive, base_aquifer, initial_pressure, not_fitted, notes, warnings
        )
        best = water_drive.as_regression()
    else:
        best, second = _fit_tanks(scenario, history, tanks, initial_pressure, notes, warnings)
    if initial_pressure is None:
        start.report_extrapolation(scenario, history, best.tanks.pressure, notes, warnings)
    scenario = cast(
        GasScenario, with_tanks(scenario, best.tanks).replace()
    )  # `replace` validates it
    if base is None:
        inflow, not_fitted["well"] = defaults.scaled_inflow(scenario, best.tanks, history, template)
        scenario = cast(GasScenario, scenario.replace({"well.inflow": inflow}))
    elif history.is_timed:
        load = defaults.well_load(scenario, best.tanks, history)
        if load > MAX_WELL_LOAD:
            notes.append(f"The history flowed at up to {load:.3g} times the base's maximum rate.")
    properties = {
        "gas": has_own_gas or None,
        "water saturation": water_saturation,
        "rock compressibility": rock_compressibility,
        "water compressibility": water_compressibility,
    }
    if missing := [name for name, value in properties.items() if value is None]:
        not_fitted[", ".join(missing)] = origin
    intervals = water_drive.intervals() if water_drive else _intervals(best)
    if completed and len(best.jacobian.T) == 1:
        intervals |= {"gas_in_place": [completed[1]], "total_gas_in_place": completed[1]}
    total = intervals["total_gas_in_place"]
    warnings += _fit_warnings(scenario, history, best, total)
    assumed += ["pressure_unit"] if history.may_be_gauge else []
    fixed = None if completed else initial_pressure
    warnings += sensitivity.default_warnings(
        scenario,
        history,
        fixed,
        assumed,
        sum(best.tanks.gas),
        total,
        water_drive.refit if water_drive else None,
    )
    fit = GasFit(
        field=scenario,
        tanks=best.tanks,
        history=history,
        fitted_pressure=history.pressure + best.residuals,
        intervals=intervals,
        second_tank=second,
        not_fitted=not_fitted,
        notes=notes,
        warnings=warnings,
        prices_follow_history=base is None,
        aquifer=water_drive,
        default_well=scenario.well if base is None else None,
        refit=refit,
        hindcast_months=hindcast,
    )
    fit = with_fitted_well(fit)
    _ = fit.hindcast  # refuses a wrong number of months now
    return fit


def _refit(
    field: GasScenario, tanks: int, pressure: float | None, history: GasHistory
) -> tuple[Tanks, Aquifer | None]:
    """Fit the tanks to a part of the history, for a hindcast."""
    _check_readings(history, tanks)
    return _fit_tanks(field, history, tanks, pressure, [], [])[0].tanks, None


def _refit_aquifer(
    field: GasScenario,
    options: aquifer_inputs.AquiferOptions,
    base: Aquifer | None,
    pressure: float | None,
    history: GasHistory,
) -> tuple[Tanks, Aquifer | None]:
    """Fit the tank and its aquifer to a part of the history, for a hindcast."""
    _check_readings(history, 1)
    field, fit = fit_aquifer(field, history, options, base, pressure, {}, [], [])
    return fit.as_regression().tanks, field.aquifer


def _check_size(history: GasHistory) -> None:
    """Refuse a history with too many readings."""
    if len(history.pressure) > limits.HISTORY_READINGS:
        raise InputError(
            f"{history.source}: has {len(history.pressure):,} pressures, and the limit is "
            f"{limits.HISTORY_READINGS:,}; keep one per day or per month"
        )


def _check_readings(history: GasHistory, tanks: int) -> None:
    """Refuse a history with too few readings, or without depletion."""
    if len(history.pressure) < MIN_READINGS[tanks] or np.ptp(history.produced) == 0:
        raise InputError(
            f"{history.source}: has {len(history.pressure)} pressures; {argument('tanks', tanks)} "
            f"needs {MIN_READINGS[tanks]} or more, with production between them"
        )
    is_first = history.produced == history.produced[0]
    if history.pressure[~is_first].min() >= history.pressure[is_first].max():
        raise InputError(
            f"{history.source}: the pressure never falls, so no tank fits; check the columns "
            f"({history.columns}) and the order of the rows"
        )


def _with_fixed_inputs(
    base: GasScenario,
    fluid: dict[str, Any],
    history: GasHistory,
    saturation: float | None,
    compressibility: float | str | None,
) -> GasScenario:
    """Return the base with the fluid, water saturation and rock compressibility of this fit."""
    if saturation is not None and not 0 <= saturation < 1:
        problem = f"must be a fraction such as 0.25, not {saturation}"
        raise InputError(problem, key="water_saturation")
    changes: dict[str, Any] = {"fluid": fluid}
    for index in range(len(base.tank)):
        changes[f"tank[{index}].initial_pressure"] = float(history.pressure.max())
        if saturation is not None:
            changes[f"tank[{index}].water_saturation"] = float(saturation)
    if compressibility is not None:
        changes["rock.compressibility"] = fixed_inputs.parse_compressibility(
            compressibility, "rock_compressibility"
        )
    return cast(GasScenario, base.replace(changes))


def _fit_tanks(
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
                f"the history does not support a second tank (p = {second.p_value:.2g}): one tank "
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


def _intervals(fit: Regression) -> dict[str, Any]:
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


def _fit_warnings(
    field: GasScenario, history: GasHistory, fit: Regression, total: Interval | None
) -> list[str]:
    """Return the reasons to doubt a fit. `total` is the interval of the total gas in place."""
    warnings = []
    if capped := predict(field, fit.tanks, history.production, history.months).capped_months:
        warnings.append(
            f"the exchange between the tanks is capped at equal pressures in {capped} months, "
            "where a higher transmissivity changes nothing; the true one may be higher"
        )
    at_limit = max(fit.tanks.gas) > 0.99 * regression.MAX_IN_PLACE * history.produced[-1]
    if total is None or total[1] > WIDE_INTERVAL * total[0] or at_limit:
        warnings.append(
            "the history does not determine the gas in place within a factor of two; it needs "
            "more readings or a larger fall in pressure"
        )
    names, well, counts = np.unique(history.wells, return_inverse=True, return_counts=True)
    offsets = np.bincount(well, -fit.residuals) / counts
    if len(known := np.flatnonzero((counts >= 3) & (names != ""))) > 1:
        low, high = known[np.argsort(offsets[known])[[0, -1]]]
        if (gap := offsets[high] - offsets[low]) > MAX_WELL_SPREAD * fit.tanks.pressure:
            warnings.append(
                f"{str(names[high])!r} reads {gap:.3g} bar above {str(names[low])!r} on average, "
                "and one pressure is fitted to all wells; check that they drain the same "
                "reservoir, and that the pressures are at one depth"
            )
    worst = int(np.argmax(np.abs(fit.residuals)))
    if abs(fit.residuals[worst]) > POOR_FIT * fit.tanks.pressure:
        warnings.append(
            f"the fit misses the reading in {history.describe(worst)} by "
            f"{abs(fit.residuals[worst]):.3g} bar; check that it is a shut-in reservoir pressure"
        )
    return warnings
