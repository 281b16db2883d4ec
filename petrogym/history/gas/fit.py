"""History matching of a gas field: from a file of pressures and production to a scenario.

The steps are to read the file (`read`), fix the rock and fluid (`fixed_inputs`), fit the tanks
(`regression`) and test for a second tank or an aquifer (`diagnostics`). See
`docs/how-to/history-matching.md`.
"""

import functools
from collections.abc import Sequence
from typing import Any, cast

from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.history.gas import (
    aquifer_inputs,
    defaults,
    fixed_inputs,
    sensitivity,
    start,
)
from petrogym.history.gas.aquifer_columns import AquiferColumns
from petrogym.history.gas.aquifer_fit import fit_aquifer
from petrogym.history.gas.checks import check_readings, check_size, fit_warnings
from petrogym.history.gas.closed_tanks import fit_tanks, refit_tanks, tank_intervals
from petrogym.history.gas.forecast import with_fitted_well
from petrogym.history.gas.forward_model import Tanks, with_tanks
from petrogym.history.gas.outliers import without_outliers
from petrogym.history.gas.pressure_columns import has_pressures
from petrogym.history.gas.read import GasHistory, read_gas_history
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

    Pressures:

    - `p`, `SIBHP` and `FPR` are reservoir pressures. So is `Shut-in pressure`, with a warning.
      `FTP`, `SITHP` and `Pwf` are refused. `BHP` and `Downhole pressure` are read only from
      `pressure_column` or `pressures`.
    - 0 and -999.25 mean no reading. Rows whose `Type` is "flowing" are left out.
    - Each well or gauge gives its own reading. A value that is repeated for every well, or down
      the column until the next survey, counts once.
    - In rows of years or months, a header such as `Year-end pressure` or `Mid-year pressure` dates
      the reading. Otherwise it belongs to the period's end if production is cumulative, and to
      its start if not.
    - A survey in `pressures` with only a year belongs to mid-year. Surveys after production ends
      are left out. Those before it starts give the initial pressure, unless they fall by over 3 %.

    Production:

    - Cumulative production is preferred, but never a total such as `Cum gas YTD`.
    - `Well`, `Wellbore` or `API` names the wells, and `Field`, `Reservoir` or `Pool` the fields. A
      well without a row, when the others have one, is shut in.
    - Columns such as `A-1 gas` or `WGPT:PROD1` are summed, unless a column holds the whole field.
      Well names without a digit need `wells`.
    - With columns `Product` and `Volume`, each product becomes a column.
    - `Days on`, `PrdDays`, `DOP`, `On-stream hours` or `Downtime (h)` gives the time on production.
      Rates are then taken per producing day, unless the header says calendar day or rows are daily.
    - `*10**3`, `x 1000` or `thousands` multiplies the unit in a header, but not in a title.
    - Quarters such as `Q1 2012` or `1Q12` are calendar quarters.
    - Fuel, flared gas, injected water and working interests are ignored, with a warning.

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
        aquifer_compressibility: That of its rock plus its water, in 1/bar or as text. The default
            is that of the base's aquifer, or else that of the tank's rock plus its water.
            Pressures determine only its product with the volume.
        residual_gas_saturation: The gas saturation behind the water, as a fraction. The default is
            that of the base's aquifer, or else 0.3, up to half of the initial gas saturation.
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
    check_size(history)
    history = without_outliers(history, warnings)
    check_readings(history, tanks)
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
    refit = functools.partial(refit_tanks, scenario, tanks, initial_pressure)
    if has_aquifer:
        refit = functools.partial(_refit_aquifer, scenario, drive, base_aquifer, initial_pressure)
        scenario, water_drive = fit_aquifer(
            scenario, history, drive, base_aquifer, initial_pressure, not_fitted, notes, warnings
        )
        best = water_drive.as_regression()
    else:
        best, second = fit_tanks(scenario, history, tanks, initial_pressure, notes, warnings)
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
    intervals = water_drive.intervals() if water_drive else tank_intervals(best)
    if completed and len(best.jacobian.T) == 1:
        intervals |= {"gas_in_place": [completed[1]], "total_gas_in_place": completed[1]}
    total = intervals["total_gas_in_place"]
    warnings += fit_warnings(scenario, history, best, total)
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


def _refit_aquifer(
    field: GasScenario,
    options: aquifer_inputs.AquiferOptions,
    base: Aquifer | None,
    pressure: float | None,
    history: GasHistory,
) -> tuple[Tanks, Aquifer | None]:
    """Fit the tank and its aquifer to a part of the history, for a hindcast."""
    check_readings(history, 1)
    field, fit = fit_aquifer(field, history, options, base, pressure, {}, [], [])
    return fit.as_regression().tanks, field.aquifer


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
