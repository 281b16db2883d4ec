"""`petrogym fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.common.formatting import with_interval
from petrogym.scripts.commands import fit_waterflood
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, number, print_facts, print_json, warn

if TYPE_CHECKING:
    from petrogym.history.gas.result import GasFit

MEGA = 1e6


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def command(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="A table of pressures and production.")
    ],
    base: Annotated[
        str | None, _option("SCENARIO", "Gives what is not fitted: rock, fluid, well, prices.")
    ] = None,
    settings: options.Settings = None,
    tanks: Annotated[int, _option("N", "One tank or two.")] = 1,
    out: Annotated[Path | None, _option("FILE", "Write the fitted scenario.")] = None,
    start: Annotated[
        str, _option("discovery|end", "Where in the history that scenario starts.", "--from")
    ] = "discovery",
    gravity: Annotated[float | None, _option("AIR=1", "The gas's specific gravity.")] = None,
    temperature: Annotated[str | None, _option("T", "In °C, or such as 140F.")] = None,
    water_saturation: Annotated[float | None, _option("SHARE", "At discovery.")] = None,
    rock_compressibility: Annotated[str | None, _option("C", "A bar, or as 3e-6/psi.")] = None,
    water_compressibility: Annotated[str | None, _option("C", "A bar, or as 3e-6/psi.")] = None,
    initial_pressure: Annotated[
        str | None, _option("P", "Hold it at this: in bar, or such as 5482psia.")
    ] = None,
    oil_in_place: Annotated[
        str | None, _option("VOLUME", "Fit a waterflood with this: in Sm³, or such as 117MMstb.")
    ] = None,
    water_column: Annotated[str | None, _option("NAME", "A waterflood's produced water.")] = None,
    holdout: Annotated[int | None, _option("MONTHS", "Test a water cut on the last ones.")] = None,
    pressure_column: Annotated[str | None, _option("NAME", "Its name or number.")] = None,
    pressure_unit: Annotated[str | None, _option("UNIT", "Such as bar or psia.")] = None,
    production_column: Annotated[str | None, _option("NAME", "Its name or number.")] = None,
    production_unit: Annotated[str | None, _option("UNIT", "Such as MMscf or Sm3/day.")] = None,
    production_is: Annotated[
        str | None, _option("WHAT", "cumulative, or that of the time before or after its row.")
    ] = None,
    time_column: Annotated[str | None, _option("NAME", "Its name or number.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "days, months or years.")] = None,
    z_column: Annotated[str | None, _option("NAME", "Its name or number, or none.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    dates: Annotated[str | None, _option("ORDER", "dmy or mdy.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark, . or ,")] = None,
    plot: options.PlotFile = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fit a field to its history, and write its scenario."""
    options.check_outputs(force, out, figure=plot)
    for path in filter(None, (out, plot)):
        if path.exists() and history.exists() and path.samefile(history):
            raise InputError(f"{path}: is the history itself; choose another name")
    if start not in ("discovery", "end"):
        raise InputError(f"--from: must be discovery or end, not {start!r}")
    scenario = None if base is None else options.open_scenario(base, settings)

    if oil_in_place is not None or (scenario is not None and scenario.model == "waterflood"):
        from petrogym.history.water_cut.fit import fit_water_cut, read_flood_history

        fit_waterflood.refuse_options(
            "waterflood",
            {"tanks": None if tanks == 1 else tanks, "gravity": gravity, "z_column": z_column}
            | {"temperature": temperature, "initial_pressure": initial_pressure}
            | {"pressure_column": pressure_column, "pressure_unit": pressure_unit}
            | {"rock_compressibility": rock_compressibility}
            | {"water_compressibility": water_compressibility},
        )
        months = read_flood_history(
            history,
            oil_column=production_column,
            water_column=water_column,
            unit=production_unit,
            production_is=production_is,
            time_column=time_column,
            time_unit=time_unit,
            dates=dates,
            sheet=sheet,
            decimal=decimal,
        )
        changes = dict(map(options.parse_setting, settings or ())) if base is None else {}
        if water_saturation is not None:
            changes["reservoir.water_saturation"] = water_saturation
        oil = fit_waterflood.amount(oil_in_place)
        flood = fit_water_cut(months, scenario, oil_in_place=oil, holdout=holdout, changes=changes)
        fit_waterflood.report(flood, start, out, plot, force, json)
        return
    fit_waterflood.refuse_options("gas field", {"water_column": water_column, "holdout": holdout})
    if scenario is not None:
        scenario = scenario.replace(units="metric")  # as the fit writes its numbers

    from petrogym.history.gas.fit import fit_history

    fit = fit_history(
        history,
        scenario,
        tanks,
        gravity=gravity,
        temperature=temperature,
        water_saturation=water_saturation,
        rock_compressibility=rock_compressibility,
        water_compressibility=water_compressibility,
        initial_pressure=initial_pressure,
        pressure_column=pressure_column,
        pressure_unit=pressure_unit,
        production_column=production_column,
        production_unit=production_unit,
        production_is=production_is,
        time_column=time_column,
        time_unit=time_unit,
        z_column=z_column,
        sheet=sheet,
        dates=dates,
        decimal=decimal,
    )
    if base is None and settings:
        fit = fit.with_settings(dict(map(options.parse_setting, settings)))
    if out is not None:
        fit.save(out, start, overwrite=force)
        note(f"Wrote {out}")
    if plot is not None:
        fit.plot(plot, title=history.name, overwrite=force)
        note(f"Wrote {plot}")
    if json:
        print_json(fit.to_dict())
    else:
        print_facts(f"Fit to {history}, with 95 % intervals", _facts(fit))
    warn(fit.warnings)


def _facts(fit: "GasFit") -> dict[str, str]:
    intervals, history = fit.intervals, fit.history
    produced, total = history.production.cumulative[-1], sum(fit.gas_in_place)
    facts = {
        "Read": f"{len(history.pressure)} pressures, from columns {history.columns}",
        "Gas in place": _estimate(total, fit.total_interval, MEGA, "MSm³"),
    }
    if fit.transmissivity is not None:
        for index, gas in enumerate(fit.gas_in_place):
            interval = intervals["gas_in_place"][index]
            facts[f"  tank {index + 1}"] = _estimate(gas, interval, MEGA, "MSm³")
        facts["Transmissivity"] = _estimate(
            fit.transmissivity, intervals["transmissivity"], 1, "m³ a month per bar"
        )
    pressure = fit.initial_pressure
    facts["Initial pressure"] = (
        f"{with_interval(pressure, intervals['initial_pressure'], pressure, 4)} bar"
    )
    facts["Produced"] = f"{number(produced / MEGA)} MSm³ ({100 * produced / total:.1f} %)"
    facts["Largest error"] = (
        f"{100 * fit.max_relative_error:.2f} % of a pressure (rms {fit.rms_error:.2g} bar)"
    )
    if fit.second_tank is None:
        facts["Second tank"] = "not tested; that needs times and five pressures"
    else:
        verdict = "supported" if fit.second_tank.supported else "not supported"
        facts["Second tank"] = f"{verdict} by the data (p = {fit.second_tank.p_value:.2g})"
    facts["Not fitted"] = "\n".join(f"{part}: {how}" for part, how in fit.not_fitted.items())
    return facts | ({"Notes": "\n".join(fit.notes)} if fit.notes else {})


def _estimate(value: float, interval: tuple[float, float] | None, size: float, unit: str) -> str:
    if interval is None:
        return f"{number(value / size)} {unit}, which the history does not settle"
    ends = [end / size for end in interval]
    return f"{with_interval(value / size, ends, value / size, 4)} {unit}"
