"""`petrogym solve`."""

import dataclasses
import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.commands.solve_curve import solve_under_curve
from petrogym.scripts.commands.solve_hidden import solve_bracket
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.output import note, number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress
from petrogym.scripts.terminal.switching import DecisionsReport

if TYPE_CHECKING:
    from petrogym.baselines.bounds.certificate import Certificate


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
        float | None, typer.Option(metavar="SHARE", help="Choose the grid for this relative error.")
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Prove an upper bound on the optimum.")
    ] = False,
    actions: options.Actions = None,
    threads: options.Threads = None,
    method: Annotated[
        Method, typer.Option(help="Dynamic programming on the tanks, or under a decline curve.")
    ] = Method.DP,
    breakpoints: Annotated[
        int | None, typer.Option(metavar="N", help="Solve a decline curve of N points as a MILP.")
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For that MILP.")] = 60.0,
    csv: options.CsvFile = None,
    plot: options.PlotFile = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw this production beside the plan's.")
    ] = None,
    history_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The history's column of production.")
    ] = None,
    history_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The unit of that column.")
    ] = None,
    history_time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="days, months or years.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the solution, for Solution.load.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Find the production plan with the highest NPV."""
    options.check_outputs(force, csv, save, figure=plot)
    scenario = options.open_scenario(name, settings, price_file, column, unit)
    if not scenario.fully_observed:
        needing_truth: dict[str, object] = {"--csv": csv, "--plot": plot, "--save": save}
        needing_truth |= {"--certify": certify}
        needing_truth |= {"--method": method is not Method.DP, "--breakpoints": breakpoints}
        needing_truth |= {
            "--history": history or history_column or history_unit or history_time_unit
        }
        for option in filter(needing_truth.get, needing_truth):
            raise InputError(f"{option}: needs a known reservoir, and this is hidden; leave it out")
        solve_bracket(name, scenario, nodes, tolerance, actions, threads, json)
        return
    switches = method is Method.DP and scenario.modes.can_stop
    if scenario.prices.is_random and (csv or (plot and (history or not switches))):
        raise InputError(
            f"{name}: prices: random prices have a policy but no single plan; "
            f"use --save in place of --csv and {'--history' if switches else '--plot'}"
        )
    past, reading = None, (history_column, history_unit, history_time_unit)
    if (history and not plot) or (any(reading) and not history):
        raise InputError("--history: draws a file's production in the plot; give it with --plot")
    if history is not None:
        from petrogym.history.reading.production import read_production_file

        past = read_production_file(history, scenario.product, *reading)
        warn(past.warnings)

    if method is Method.DECLINE_CURVE:
        unusable = {
            "--tolerance": tolerance,
            "--certify": certify,
            "--actions": actions,
            "--save": save,
        }
        for option in filter(unusable.get, unusable):
            raise InputError(f"{option}: applies to --method dp only; leave it out")
        how = {"method": "milp", "breakpoints": breakpoints} if breakpoints is not None else {}
        solver = {"nodes": nodes, "threads": threads, "time_limit": time_limit, **how}
        solve_under_curve(name, scenario, solver, csv, plot, force, json, past)
        return
    if breakpoints is not None:
        raise InputError("--breakpoints: applies to --method decline-curve; add that")

    with show_progress("Solving") as progress:
        from petrogym.baselines import solve

        best = solve(
            scenario,
            nodes,
            tolerance=tolerance,
            actions=actions,
            threads=threads,
            progress=progress,
        )
        error = {"grid_error": best.grid_error} if best.plan is None or tolerance else {}
    plan, certificate, decisions = best.plan, None, None
    if plan is None and switches:
        with show_progress("Finding the switching prices"):
            decisions = DecisionsReport(best, every_month=bool(json or plot))
    if certify:
        with show_progress("Certifying") as progress:
            certificate = best.certify(min(tolerance or 1e-6, 1e-6), progress)

    if plan is not None:
        plan_report.write_plan(plan, Path(name).name, csv, plot, force, past)
    if decisions is not None and plot is not None:
        title = f"{Path(name).name}: expected NPV {number(best.value, 6)} M€"
        decisions.write_plot(plot, title, force)
    if save is not None:
        best.save(save, overwrite=force)
        note(f"Wrote {save}")

    if json:
        print_json(
            {
                "scenario": name,
                "method": method,
                "value": best.value,
                "grid_value": best.grid_value,
                **error,
                **(dataclasses.asdict(certificate) if certificate else {}),
                "open": best.open_value,
                "nodes": best.nodes,
                "warnings": [*scenario.prices.notes(scenario.months), *best.warnings],
                **(decisions.json() if decisions else {}),
                **({"plan": None} if plan is None else plan_report.plan_json(plan)),
            }
        )
    else:
        facts = plan_report.value_facts(best.value, best.open_value)
        facts["Grid estimate"] = f"{number(best.grid_value, 6)} M€ (--nodes {best.nodes})"
        if error:
            facts["Grid error"] = f"about {best.grid_error:.2g} M€, estimated on half the nodes"
        if certificate is not None:
            facts |= _certificate_facts(certificate)
        if plan is None:
            facts |= decisions.facts() if decisions else {}
            print_facts(f"Optimal policy for {name}, in expectation", facts)
            if decisions is not None:
                decisions.print_prices()
        else:
            print_facts(f"Optimal plan for {name}", facts | plan_report.plan_facts(plan))
            plan_report.print_plan(plan)
    warn(best.warnings)


def _certificate_facts(certificate: "Certificate") -> dict[str, str]:
    if certificate.upper_bound is None:
        return {
            "Upper bound": f"none: {certificate.reason}",
            "Grid error": f"about {certificate.error_estimate:.2g} M€, estimated on half the nodes",
        }
    gap = "" if certificate.gap is None else f" (relative gap {certificate.gap:.1e})"
    return {"Upper bound": f"{number(certificate.upper_bound, 8)} M€, proven{gap}"}
