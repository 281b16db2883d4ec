"""`petrogym solve` by dynamic programming, on a known reservoir."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.plans.summary import plan_facts
from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.output import note, number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress
from petrogym.scripts.terminal.switching import SwitchingReport

if TYPE_CHECKING:
    from petrogym.baselines import Solution
    from petrogym.model.scenario import Scenario


def solve_by_dp(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    certify: bool,
    files: plan_report.PlanFiles,
    save: Path | None,
    json: bool,
) -> "Solution":
    """Call `solve` with the arguments in `solver`, write the files and print the result."""
    tolerance = solver["tolerance"]
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve
        from petrogym.baselines.optimum import summary

        solution = solve(scenario, progress=progress, **solver)
        # The estimate costs further solves, so a plan gets it only on request.
        error = solution.grid_error if solution.plan is None or tolerance else None
        intrinsic = summary.intrinsic_json(solution)
    switching = certificate = None
    if solution.plan is None and scenario.modes.can_stop:
        with show_progress("Finding the switching prices"):
            switching = SwitchingReport(solution, bool(json or files.plot), files.units)
    if certify:
        with show_progress("Certifying") as progress:
            certificate = solution.certify(min(tolerance or 1e-6, 1e-6), progress)

    if solution.plan is not None:
        files.write(solution.plan, Path(name).name)
    elif switching is not None and files.plot is not None:
        title = f"{Path(name).name}: expected NPV {number(solution.value, 6)} {scenario.money_unit}"
        switching.write_plot(files.plot, title, files.force)
    if save is not None:
        solution.save(save, overwrite=files.force)
        note(f"Wrote {save}")

    rough = (
        [] if tolerance else summary.rough_value(solution, error)
    )  # A missed tolerance has its own.
    if json:
        content: dict[str, Any] = {"scenario": name, "method": "dp"}
        content |= {"value": solution.value, "grid_value": solution.grid_value}
        content |= {} if error is None else {"grid_error": error}
        content |= dataclasses.asdict(certificate) if certificate else {}
        content |= {"open": solution.open_value, "nodes": solution.nodes} | intrinsic
        content["warnings"] = [*scenario.prices.notes(scenario.months), *solution.warnings, *rough]
        content |= switching.json() if switching else {}
        print_json(content | plan_report.plan_json(solution.plan))
    else:
        facts = summary.solution_facts(solution, error, certificate)
        _print_summary(name, solution, facts, switching, files.units)
    warn([*solution.warnings, *rough, *summary.outside_the_bounds(solution, certificate)])
    return solution


def _print_summary(
    name: str,
    solution: "Solution",
    facts: dict[str, str],
    switching: SwitchingReport | None,
    units: str,
) -> None:
    """Print the facts, followed by the plan or the switching prices if there are any."""
    if solution.plan is not None:
        facts = facts | plan_facts(solution.plan, units)
        print_facts(f"Optimal plan for {name}", facts)
        plan_report.print_plan(solution.plan, units)
        return
    facts = facts | (switching.facts() if switching else {})
    print_facts(f"Optimal policy for {name}, in expectation", facts)
    if switching is not None:
        switching.print_prices()
