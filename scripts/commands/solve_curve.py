"""`petrogym solve --method decline-curve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.output import number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.history.reading.production import Production
    from petrogym.model.scenario import Scenario


def solve_under_curve(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    csv: Path | None,
    plot: Path | None,
    force: bool,
    json: bool,
    history: "Production | None",
) -> None:
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve_decline_curve
        from petrogym.simulation.simulator import Simulator

        found = solve_decline_curve(scenario, progress=progress, **solver)
        expected = scenario.prices.expected(scenario.months)
        always_open = Simulator(scenario).open_value(expected)
    plan, title = found.plan, f"{Path(name).name} under a decline curve"
    if plan is not None:
        plan_report.write_plan(plan, title, csv, plot, force, history)
    if json:
        figures = {
            key: getattr(found, key) for key in ("value", "grid_value", "interval", "warnings")
        }
        rows = {"plan": None} if plan is None else plan_report.plan_json(plan)
        print_json(
            {"scenario": name, "method": "decline-curve", **figures, "open": always_open, **rows}
        )
    else:
        facts = plan_report.value_facts(found.value, always_open)
        facts["Curve's promise"] = f"{number(found.grid_value, 6)} M€"
        if found.interval is not None:
            low, high = (number(end, 6) for end in found.interval)
            facts["NPV"] += f", an estimate: {low} to {high} at 95 %"
        print_facts(title, facts | (plan_report.plan_facts(plan) if plan else {}))
        if plan is not None:
            plan_report.print_plan(plan)
    warn(found.warnings)
