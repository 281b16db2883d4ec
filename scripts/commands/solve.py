"""`petrogym solve`: check the options, and pass the work to the module for the method."""

import enum
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petrogym.common.errors import InputError, argument_names, suggestion
from petrogym.scripts.commands.solve_curve import solve_under_curve
from petrogym.scripts.commands.solve_dp import solve_by_dp
from petrogym.scripts.commands.solve_family import solve_family
from petrogym.scripts.commands.solve_hidden import solve_hidden
from petrogym.scripts.commands.solve_portfolio import solve_portfolio
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.html_option import HtmlFile, check_html, write_html
from petrogym.scripts.terminal.output import warn
from petrogym.scripts.terminal.plan import PlanFiles

if TYPE_CHECKING:
    from petrogym.html_report.result import HtmlResult

FLAGS = {"solve": "--method dp"}


class Method(enum.StrEnum):
    DP = "dp"
    DECLINE_CURVE = "decline-curve"


def command(
    name: options.ScenarioName,
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    nodes: options.Nodes = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Instead of --nodes, refine the grid until the estimated relative error is "
            "this small.",
        ),
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Prove a lower and an upper bound on the optimum.")
    ] = False,
    actions: options.Actions = None,
    threads: options.Threads = None,
    method: Annotated[
        Method,
        typer.Option(
            help="dp optimises on the tank model by dynamic programming. decline-curve "
            "optimises under a decline curve."
        ),
    ] = Method.DP,
    breakpoints: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Solve the decline-curve problem as a mixed-integer linear program (MILP) on "
            "N points of the curve.",
        ),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The MILP's time limit.")
    ] = 60.0,
    csv: options.CsvFile = None,
    yearly: options.YearlyFile = None,
    plot: options.PlotFile = None,
    units: options.Units = options.UnitSystem.METRIC,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add this production history to the plot.")
    ] = None,
    history_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The history file's production column.")
    ] = None,
    history_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of the history's production.")
    ] = None,
    history_time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The history's time unit, such as days.")
    ] = None,
    history_set: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="How to read the history, such as dates=dmy. The keys are time_column, "
            "production_is, sheet, dates, decimal, field, wells, uptime_column and "
            "injection_column, which mean the same as the options of fit. Can be "
            "repeated.",
        ),
    ] = None,
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the solution, which Solution.load and evaluate --policy read.",
        ),
    ] = None,
    html: HtmlFile = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Find the production plan with the highest NPV."""
    options.check_outputs(force, csv, yearly, save, figure=plot)
    check_html(html, force, csv, yearly, save)
    scenario = options.open_scenario(name, settings, price_file, column, unit)

    def share(result: "HtmlResult", title: str) -> None:
        write_html(result, html, force, f"{title} {Path(name).name}", units)

    solver = {"nodes": nodes, "tolerance": tolerance, "actions": actions, "threads": threads}
    history_format = (history_column, history_unit, history_time_unit)
    if scenario.model == "family":
        flags = {"--plot": plot, "--save": save, "--certify": certify, "--yearly": yearly}
        flags |= {"--method": method is not Method.DP, "--breakpoints": breakpoints is not None}
        flags |= {"--history": bool(history or any(history_format) or history_set)}
        _refuse(flags, "needs one field, but this is a family")
        return share(solve_family(name, scenario, solver, csv, force, json), "Optima of")
    if not scenario.fully_observed:
        flags = {"--csv": csv, "--plot": plot, "--save": save, "--certify": certify}
        flags |= {"--method": method is not Method.DP, "--breakpoints": bool(breakpoints)}
        flags |= {"--yearly": yearly}
        flags |= {"--history": bool(history or any(history_format) or history_set)}
        _refuse(flags, "needs a known reservoir, but this reservoir is hidden")
        return share(solve_hidden(name, scenario, solver, json), "Bounds on the optimum of")
    if scenario.model == "gas-portfolio":
        flags = {"--method": method is not Method.DP, "--breakpoints": breakpoints is not None}
        flags |= {"--history": bool(history or any(history_format) or history_set)}
        _refuse(flags, "needs a single field, but a portfolio has several")
        files = PlanFiles(csv, plot, force, yearly=yearly, units=units)
        solved = solve_portfolio(name, scenario, solver, certify, files, save, json)
        return share(solved, "Production of the fields of")

    can_plot_policy = method is Method.DP and scenario.modes.can_stop
    if scenario.prices.is_random and (csv or yearly or (plot and (history or not can_plot_policy))):
        raise InputError(
            f"{name}: prices: random prices have a policy but no single plan; "
            f"use --save instead of {'--yearly' if yearly else '--csv'} and "
            f"{'--history' if can_plot_policy else '--plot'}"
        )
    if (any(history_format) or history_set) and not history:
        raise InputError("--history: is missing; the other --history options describe that file")
    if history and not plot:
        raise InputError("--history: adds a file's production to the plot; give it with --plot")
    files = PlanFiles(csv, plot, force, yearly=yearly, units=units)
    if history is not None:
        from petrogym.history.reading.production import READING_KEYS, read_production_file

        keys = dict(options.parse_setting(pair, "--history-set") for pair in history_set or ())
        for key in keys:
            if key not in READING_KEYS:
                raise InputError(f"--history-set {key}: unknown; {suggestion(key, READING_KEYS)}")
        with argument_names({key: f"--history-set {key}" for key in READING_KEYS}):
            production = read_production_file(history, scenario.product, *history_format, **keys)
        warn(production.warnings)
        files = files._replace(history=production)

    if method is Method.DP:
        if breakpoints is not None:
            raise InputError("--breakpoints: needs --method decline-curve; add that option")
        solution = solve_by_dp(name, scenario, solver, certify, files, save, json)
        return share(solution, "Optimal plan for" if solution.plan else "Optimal policy for")
    dp_only = {"--tolerance": tolerance, "--certify": certify, "--actions": actions, "--save": save}
    _refuse(dp_only, "applies to --method dp only")
    milp = {} if breakpoints is None else {"method": "milp", "breakpoints": breakpoints}
    curve_solver = {"nodes": nodes, "threads": threads, "time_limit": time_limit, **milp}
    result = solve_under_curve(name, scenario, curve_solver, files, json)
    return share(result, "Optimisation under a decline curve for")


def _refuse(flags: Mapping[str, object], reason: str) -> None:
    """Raise an error for the first of these flags that the user gave."""
    for flag, value in flags.items():
        if value:
            raise InputError(f"{flag}: {reason}; leave it out")
