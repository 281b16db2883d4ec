"""`petrogym solve --method decline-curve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.output import number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario


def solve_under_curve(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    files: plan_report.PlanFiles,
    json: bool,
) -> None:
    """Call `solve_decline_curve` with the arguments in `solver`, and report the result."""
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve_decline_curve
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
        facts = plan_report.value_facts(result.value, open_value, scenario.money_unit)
        facts["Curve's estimate"] = f"{number(result.grid_value, 6)} {scenario.money_unit}"
        if result.interval is not None:
            low, high = (number(end, 6) for end in result.interval)
            facts["NPV"] += f", an estimate; its 95 % interval is {low} to {high}"
        print_facts(title, facts | (plan_report.plan_facts(plan, files.units) if plan else {}))
        if plan is not None:
            plan_report.print_plan(plan, files.units)
    warn(result.warnings)
