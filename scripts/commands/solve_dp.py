"""`petrogym solve` by dynamic programming, on a known reservoir."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.scripts.terminal import plan as plan_report
from petrogym.scripts.terminal.intrinsic import intrinsic_facts, intrinsic_json
from petrogym.scripts.terminal.output import note, number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress
from petrogym.scripts.terminal.switching import SwitchingReport

if TYPE_CHECKING:
    from petrogym.baselines import Solution
    from petrogym.baselines.bounds.certificate import Certificate
    from petrogym.model.scenario import Scenario

NOTABLE_ERROR = 2e-4  # of the value; default meshes aim to stay below it

LARGE_ERROR = 0.05  # of the NPV


def solve_by_dp(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    certify: bool,
    files: plan_report.PlanFiles,
    save: Path | None,
    json: bool,
) -> None:
    """Call `solve` with the arguments in `solver`, write the files and print the result."""
    tolerance = solver["tolerance"]
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve

        solution = solve(scenario, progress=progress, **solver)
        # The estimate costs further solves, so a plan gets it only on request.
        error = solution.grid_error if solution.plan is None or tolerance else None
        intrinsic = intrinsic_json(solution)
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

    rough = [] if tolerance else _rough_value(solution, error)  # A missed tolerance has its own.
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
        facts = _value_facts(solution, error, certificate)
        _print_summary(name, solution, facts, switching, files.units)
    warn([*solution.warnings, *rough, *_outside_the_bounds(solution, certificate)])


def _rough_value(solution: "Solution", error: float | None) -> list[str]:
    """Return a warning if the estimated grid error is a large part of the NPV."""
    size = max(abs(solution.value), abs(solution.open_value))
    if error is None or error <= LARGE_ERROR * size + 1e-9:
        return []
    remedy = (
        "--nodes" if solution.scenario.prices.is_exact_chain else "--nodes or prices.resolution"
    )
    amount = f"{error:,.2f} {solution.scenario.money_unit}"
    return [
        f"the NPV is only a rough estimate, with a grid error of about {amount}; raise {remedy}"
    ]


def _outside_the_bounds(solution: "Solution", certificate: "Certificate | None") -> list[str]:
    """Return a warning if the certificate shows that the mesh is too coarse."""
    if certificate is None or certificate.lower_bound is None or certificate.upper_bound is None:
        return []
    value = solution.value
    error = max(certificate.lower_bound - value, value - certificate.upper_bound)
    if error <= NOTABLE_ERROR * abs(value) + 1e-9:
        return []
    amount = f"{error:.2g} {solution.scenario.money_unit}"
    return [f"the NPV lies {amount} outside the proven bounds; trust the bounds, or raise --nodes"]


def _value_facts(
    solution: "Solution", error: float | None, certificate: "Certificate | None"
) -> dict[str, str]:
    """Return the summary lines on the optimal value and its accuracy."""
    unit = solution.scenario.money_unit
    facts = plan_report.value_facts(solution.value, solution.open_value, unit)
    if solution.plan is None and solution.value != solution.grid_value:
        facts["NPV"] += ", estimated by simulating the best policy found"
    facts |= intrinsic_facts(solution, error or 0.0, "the best plan found for the forward curve")
    facts["Grid estimate"] = f"{number(solution.grid_value, 6)} {unit} (--nodes {solution.nodes})"
    if certificate and certificate.upper_bound is None:
        facts["Upper bound"] = f"none: {certificate.reason}"
        error = certificate.error_estimate
    elif certificate and certificate.upper_bound is not None:
        gap = "" if certificate.gap is None else f" (relative gap {certificate.gap:.1e})"
        if certificate.lower_bound is not None:
            facts["Lower bound"] = f"{number(certificate.lower_bound, 8)} {unit}, proven"
        facts["Upper bound"] = f"{number(certificate.upper_bound, 8)} {unit}, proven{gap}"
    if error is not None:
        facts["Grid error"] = f"about {error:.2g} {unit}, estimated on coarser meshes"
    return facts


def _print_summary(
    name: str,
    solution: "Solution",
    facts: dict[str, str],
    switching: SwitchingReport | None,
    units: str,
) -> None:
    """Print the facts, followed by the plan or the switching prices if there are any."""
    if solution.plan is not None:
        facts = facts | plan_report.plan_facts(solution.plan, units)
        print_facts(f"Optimal plan for {name}", facts)
        plan_report.print_plan(solution.plan, units)
        return
    facts = facts | (switching.facts() if switching else {})
    print_facts(f"Optimal policy for {name}, in expectation", facts)
    if switching is not None:
        switching.print_prices()
