"""`petrogym simulate`: replay a plan from a file."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from petrogym.plans.summary import plan_facts, value_facts
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.output import print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

FLAGS = {"prices.unit": "--set prices.unit"}  # here --unit describes the plan


class Control(enum.StrEnum):
    RATE = "rate"
    PRESSURE = "pressure"


class DateOrder(enum.StrEnum):
    DMY = "dmy"
    MDY = "mdy"


def command(
    name: options.ScenarioName,
    file: Annotated[
        Path, typer.Argument(metavar="PLAN", help="A table of rates or bottom-hole pressures.")
    ],
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The column to replay: its name, words of its header, or its number from 1.",
        ),
    ] = None,
    control: Annotated[
        Control | None,
        typer.Option(help="What the column holds: rate, or pressure for the bottom-hole pressure."),
    ] = None,
    unit: Annotated[
        str | None,
        typer.Option(
            help="The unit of the column, instead of the unit in its header. For the unit of "
            "a price file, use --set prices.unit=UNIT."
        ),
    ] = None,
    injection: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The column of injected water, if injection is a control."
        ),
    ] = None,
    abandon: Annotated[
        str | None,
        typer.Option(
            metavar="MONTH",
            help="Abandon the well in this month: its number from 0, or a date such as 2016-01.",
        ),
    ] = None,
    sheet: options.Sheet = None,
    dates: Annotated[
        DateOrder | None,
        typer.Option(help="The order in dates: dmy (day first) or mdy (month first)."),
    ] = None,
    decimal: options.Decimal = None,
    csv: options.CsvFile = None,
    yearly: options.YearlyFile = None,
    plot: options.PlotFile = None,
    units: options.Units = options.UnitSystem.METRIC,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Replay a plan of rates or bottom-hole pressures.

    If a month's rate is not admissible, the nearest admissible rate is used, with a warning.
    """
    options.check_outputs(force, csv, yearly, figure=plot)
    scenario = options.open_scenario(name, settings, price_file)

    with show_progress("Simulating"):
        from petrogym.plans.read import simulate_file
        from petrogym.simulation.simulator import Simulator

        plan = simulate_file(
            scenario,
            file,
            column=column,
            control=None if control is None else control.value,
            unit=unit,
            injection=injection,
            abandon=abandon,
            sheet=sheet,
            dates=None if dates is None else dates.value,
            decimal=decimal,
        )
        open_value = Simulator(plan.scenario).open_value(plan["price"])

    files = plan_report.PlanFiles(csv, plot, force, yearly=yearly, units=units)
    files.write(plan, f"{file.name} on {Path(name).name}")
    if json:
        totals = {"value": plan.value, "open": open_value, "warnings": plan.warnings}
        print_json({"scenario": name, **totals, **plan_report.plan_json(plan)})
    else:
        facts = value_facts(plan.value, open_value, scenario.money_unit)
        print_facts(f"{file} replayed on {name}", facts | plan_facts(plan, units))
        plan_report.print_plan(plan, units)
    warn(plan.warnings)
