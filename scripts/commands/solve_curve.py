"""`petrogym solve --method decline-curve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.output import print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.baselines.decline.optimise import DeclineSolution
    from petrogym.model.scenario import Scenario


def solve_under_curve(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    files: plan_report.PlanFiles,
    json: bool,
) -> "DeclineSolution":
    """Call `solve_decline_curve` with the arguments in `solver`, and report the result."""
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve_decline_curve
        from petrogym.baselines.decline.page import curve_facts
        from petrogym.simulation.simulator import Simulator

        result = solve_decline_curve(scenario, progress=progress, **solver)
        open_value = Simulator(scenario).open_value(scenario.prices.expected(scenario.months))
    plan = result.plan
    title = f"{Path(name).name} under a decline curve"
    if plan is not None:
        files.write(plan, title)
    if json:
        content: dict[str, Any] = {"scenario": name, "method": "decline-curve"}
        for key in ("value", "grid_value", "interval", "warnings"):
            content[key] = getattr(result, key)
        print_json(content | {"open": open_value} | plan_report.plan_json(plan))
    else:
        print_facts(title, curve_facts(result, open_value, files.units))
        if plan is not None:
            plan_report.print_plan(plan, files.units)
    warn(result.warnings)
    return result
