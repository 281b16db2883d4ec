"""`petrogym fit`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.common.errors import InputError, argument_names
from petrogym.common.formatting import with_interval
from petrogym.scripts.commands import fit_aquifer, fit_waterflood
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.forecast import forecast_facts
from petrogym.scripts.terminal.output import note, number, print_facts, print_json, warn
from petrogym.units.display import DisplayUnits, Scale, display_units
from petrogym.units.parse import parse_unit

if TYPE_CHECKING:
    from petrogym.history.gas.result import GasFit

FLAGS = {"start": "--from", "changes": "--set"}
# These options go to the library unchanged, under their own names.
TABLE_OPTIONS = ("production_is", "time_column", "time_unit", "sheet", "dates", "decimal")
ROW_OPTIONS = ("field", "wells", "uptime_column")
FLUID_OPTIONS = ("gravity", "temperature", "rock_compressibility", "water_compressibility")
PRESSURE_OPTIONS = ("pressures", "initial_pressure", "pressure_column", "pressure_unit", "z_column")
AQUIFER_OPTIONS = (
    "aquifer_volume",
    "aquifer_productivity",
    "aquifer_compressibility",
    "residual_gas_saturation",
    "water_unit",
)


def _option(metavar: str, text: str, *names: str) -> Any:
    """Declare an option with its placeholder and its help text."""
    return typer.Option(*names, metavar=metavar, help=text)


ColumnName = Annotated[str | None, _option("NAME", "The name or number of the column.")]
Compressibility = Annotated[
    str | None, _option("C", "The compressibility, in 1/bar or with a unit: 3e-6/psi.")
]


def command(
    context: typer.Context,
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A table of pressures and production.")
    ],
    pressures: Annotated[
        Path | None, _option("FILE", "Dated pressure surveys, in a file of their own.")
    ] = None,
    base: Annotated[
        str | None,
        _option(
            "SCENARIO",
            "The scenario that supplies what is not fitted: rock, fluid, well and prices.",
        ),
    ] = None,
    settings: options.Settings = None,
    tanks: Annotated[int, _option("N", "The number of gas tanks, 1 or 2.")] = 1,
    aquifer: Annotated[
        bool, typer.Option("--aquifer", help="Fit an aquifer with the gas tank.")
    ] = False,
    aquifer_volume: Annotated[
        str | None,
        _option("VOLUME", "The aquifer's known water volume, in m³ or with a unit: 633MMrb."),
    ] = None,
    aquifer_productivity: Annotated[
        str | None,
        _option(
            "J", "The aquifer's known productivity, in m³/month/bar or with a unit: 485rb/d/psi."
        ),
    ] = None,
    aquifer_compressibility: Compressibility = None,
    residual_gas_saturation: Annotated[
        float | None,
        _option("SHARE", "The saturation of the gas that an aquifer's water traps, such as 0.3."),
    ] = None,
    out: Annotated[Path | None, _option("FILE", "Write the fitted scenario.")] = None,
    start: Annotated[
        str,
        _option(
            "discovery|end",
            "Start the scenario with full tanks, or with the volume left at the end of "
            "the history.",
            "--from",
        ),
    ] = "discovery",
    gravity: Annotated[float | None, _option("AIR=1", "The gas's specific gravity.")] = None,
    temperature: Annotated[
        str | None, _option("T", "The reservoir temperature, in °C or with a unit: 140F.")
    ] = None,
    water_saturation: Annotated[
        float | None, _option("SHARE", "The water saturation at discovery.")
    ] = None,
    rock_compressibility: Compressibility = None,
    water_compressibility: Compressibility = None,
    initial_pressure: Annotated[
        str | None,
        _option(
            "P",
            "The known initial pressure, which is then not fitted, in bar or with a "
            "unit: 5482psia.",
        ),
    ] = None,
    oil_in_place: Annotated[
        str | None,
        _option(
            "VOLUME",
            "Fit a water cut with this oil in place, in Sm³ or with a unit: 117MMstb. A "
            "waterflood as --base also selects that fit.",
        ),
    ] = None,
    water_column: Annotated[
        str | None,
        _option(
            "NAME", "The column of produced water, for a waterflood or a gas field with an aquifer."
        ),
    ] = None,
    water_unit: Annotated[
        str | None, _option("UNIT", "The unit of a gas field's produced water.")
    ] = None,
    holdout: Annotated[
        int | None,
        _option(
            "MONTHS", "The number of a waterflood's last months that are held out to test the fit."
        ),
    ] = None,
    hindcast: Annotated[
        int | None,
        _option(
            "MONTHS",
            "Forecast the last months from the earlier months, and compare with a decline curve.",
        ),
    ] = None,
    pressure_column: ColumnName = None,
    pressure_unit: Annotated[
        str | None,
        _option(
            "UNIT", "The unit of the pressures, such as bar or psia. It replaces the header's unit."
        ),
    ] = None,
    production_column: ColumnName = None,
    production_unit: Annotated[
        str | None,
        _option(
            "UNIT",
            "The unit of production, such as MMscf or Sm3/day. It replaces the header's unit.",
        ),
    ] = None,
    production_is: Annotated[
        str | None,
        _option(
            "WHAT",
            "cumulative, or before or after: the rate or volume of the time before or "
            "after its row.",
        ),
    ] = None,
    field: Annotated[
        str | None, _option("NAME", "The field to read from a file with several; all sums them.")
    ] = None,
    wells: Annotated[str | None, _option("A,B", "The wells to sum; by default all.")] = None,
    uptime_column: Annotated[
        str | None, _option("NAME", "The column of time on production; none ignores it.")
    ] = None,
    injection_column: Annotated[
        str | None, _option("NAME", "The column of injected gas; none ignores it.")
    ] = None,
    time_column: ColumnName = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "The unit of the time column: days, months or years.")
    ] = None,
    z_column: Annotated[
        str | None, _option("NAME", "The column of z-factors; none ignores it.")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    dates: Annotated[
        str | None, _option("ORDER", "The order in dates: dmy (day first) or mdy (month first).")
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: a point or a comma.")] = None,
    plot: options.PlotFile = None,
    units: options.Units = options.UnitSystem.METRIC,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fit a field to its history, and write its scenario."""
    from petrogym.history.export import starts_at_end

    options.check_outputs(force, out, figure=plot)
    for path in filter(None, (out, plot)):
        inputs = (file for file in (history, pressures) if file and file.exists())
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path}: is the history itself; choose another name")
    options.silence_scenario_warnings()
    starts_at_end(start)  # refuses a wrong value before the fit runs
    scenario = None if base is None else options.open_scenario(base, settings)
    changes = dict(map(options.parse_setting, settings or ())) if base is None else {}
    table_options = {name: context.params[name] for name in TABLE_OPTIONS + ROW_OPTIONS}
    gas_options = {name: context.params[name] for name in FLUID_OPTIONS + PRESSURE_OPTIONS}
    gas_options |= {name: context.params[name] for name in AQUIFER_OPTIONS}
    gas_options["injection_column"] = injection_column

    if oil_in_place is not None or (scenario is not None and scenario.model == "waterflood"):
        from petrogym.history.water_cut import fit_water_cut, read_flood_history

        _refuse_options("waterflood", tanks=None if tanks == 1 else tanks, **gas_options)
        _refuse_options("waterflood", aquifer=aquifer or None)
        with argument_names({"oil_column": "--production-column", "unit": "--production-unit"}):
            months = read_flood_history(
                history,
                oil_column=production_column,
                water_column=water_column,
                unit=production_unit,
                **table_options,
            )
        if water_saturation is not None:
            changes["reservoir.water_saturation"] = water_saturation
        oil = fit_waterflood.number_or_text(oil_in_place)
        flood = fit_water_cut(
            months, scenario, oil_in_place=oil, holdout=holdout, hindcast=hindcast, changes=changes
        )
        fit_waterflood.report(flood, start, out, plot, force, json, units)
        return

    from petrogym.history.gas.fit import fit_history

    _refuse_options("gas field", holdout=holdout)
    fit = fit_history(
        history,
        None if scenario is None else scenario.replace(units="metric"),  # the fit is in metric
        tanks,
        aquifer=aquifer,
        water_column=water_column,
        water_saturation=water_saturation,
        hindcast=hindcast,
        production_column=production_column,
        production_unit=production_unit,
        **gas_options,
        **table_options,
    )
    if changes:
        fit = fit.with_settings(changes)
    if out is not None:
        fit.save(out, start, overwrite=force)
        note(f"Wrote {out}")
    if plot is not None:
        fit.plot(plot, title=history.name, units=units, overwrite=force)
        note(f"Wrote {plot}")
    if json:
        print_json(fit.to_dict())
    else:
        facts = _facts(fit, units) | forecast_facts(fit, start, units)
        print_facts(f"Fit to {history}, with 95 % intervals", facts)
    warn(fit.warnings)
    if out is not None or start == "end":
        warn(fit.scenario_warnings(start))


def _refuse_options(kind: str, **given: Any) -> None:
    """Refuse any of these options that was given, since they do not apply to this kind of field."""
    for key, value in given.items():
        if value is not None:
            raise InputError(f"does not apply to a {kind}; leave it out", key=key)


def _facts(fit: "GasFit", units: str) -> dict[str, str]:
    """Return the rows of the summary of a gas fit."""
    unit = display_units(units, "gas")
    intervals = fit.intervals
    produced = fit.history.production.cumulative[-1]
    total = sum(fit.gas_in_place)
    facts = {
        "Read": f"{len(fit.history.pressure)} pressures, from columns {fit.history.columns}",
        "Gas in place": _estimate(total, intervals["total_gas_in_place"], unit.volume),
    }
    if fit.history.production.is_normal:
        normal = Scale("billion Nm³", 1e9 * parse_unit("Nm3").size)
        facts["  as in the file"] = _estimate(total, intervals["total_gas_in_place"], normal)
    if fit.transmissivity is not None:
        for i, gas in enumerate(fit.gas_in_place):
            facts[f"  tank {i + 1}"] = _estimate(gas, intervals["gas_in_place"][i], unit.volume)
        facts["Transmissivity"] = _estimate(
            fit.transmissivity, intervals["transmissivity"], unit.productivity
        )
    facts |= fit_aquifer.facts(fit, unit)
    facts["Initial pressure"] = _estimate(
        fit.initial_pressure,
        intervals["initial_pressure"] or (fit.initial_pressure,) * 2,
        unit.pressure,
    )
    facts["Produced"] = f"{unit.volume.text(produced)} ({100 * produced / total:.1f} %)"
    rms = unit.difference.text(round(fit.rms_error, 4), 2)
    facts["Largest error"] = f"{100 * fit.max_relative_error:.2f} % of a pressure (rms {rms})"
    if fit.aquifer is not None:
        facts["Second tank"] = "not tested; pressures cannot tell it from an aquifer"
    elif fit.second_tank is None:
        facts["Second tank"] = "not tested; that needs times and five pressures"
    else:
        verdict = "supported" if fit.second_tank.supported else "not supported"
        facts["Second tank"] = f"{verdict} by the data ({fit.second_tank.evidence})"
    remarks = {
        "Not fitted": [f"{part}: {how}" for part, how in fit.not_fitted.items()],
        "Notes": fit.notes,
    }
    return facts | {
        name: _restate("\n".join(lines), unit) for name, lines in remarks.items() if lines
    }


def _restate(text: str, unit: DisplayUnits) -> str:
    """Convert the pressures and gas volumes in a fit's remarks, which JSON holds in metric."""
    scales = {"bar": (1.0, unit.pressure), "MSm³": (1e6, unit.volume)}

    def convert(match: re.Match[str]) -> str:
        size, scale = scales[match[2]]
        value = size * float(match[1].replace(",", ""))
        return match[0] if scale.name == match[2] else scale.text(value, 3)

    return re.sub(
        r"(?<![\w.,])(?<!\d to )(\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?) (bar|MSm³)(?![\w/'])",
        convert,
        text,
    )


def _estimate(value: float, interval: tuple[float, float] | None, scale: Scale) -> str:
    """Format an estimate with its interval, in the unit `scale`."""
    unit, size = scale
    if interval is None:
        return f"{number(value / size)} {unit}, which the history does not determine"
    ends = [end / size for end in interval]
    return f"{with_interval(value / size, ends, value / size, 4)} {unit}"
