"""A solution's value and accuracy in words, for the terminal and for HTML pages."""

from typing import TYPE_CHECKING

from petrogym.baselines.bounds.certificate import Certificate
from petrogym.baselines.optimum.switching import Abandonment
from petrogym.common.errors import argument
from petrogym.common.formatting import number
from petrogym.model.scenario import Scenario
from petrogym.plans.summary import month_name, value_facts

if TYPE_CHECKING:
    from petrogym.baselines import HiddenSolution, Solution

NOTABLE_ERROR = 2e-4  # of the value; default meshes aim to stay below it

LARGE_ERROR = 0.05  # of the NPV


def rough_value(solution: "Solution", error: float | None) -> list[str]:
    """Return a warning if the estimated grid error is a large part of the NPV."""
    size = max(abs(solution.value), abs(solution.open_value))
    if error is None or error <= LARGE_ERROR * size + 1e-9:
        return []
    remedy = argument("nodes") + " or prices.resolution" * (
        not solution.scenario.prices.is_exact_chain
    )
    amount = f"{error:,.2f} {solution.scenario.money_unit}"
    return [
        f"the NPV is only a rough estimate, with a grid error of about {amount}; raise {remedy}"
    ]


def outside_the_bounds(solution: "Solution", certificate: "Certificate | None") -> list[str]:
    """Return a warning if the certificate shows that the mesh is too coarse."""
    if certificate is None or certificate.lower_bound is None or certificate.upper_bound is None:
        return []
    value = solution.value
    error = max(certificate.lower_bound - value, value - certificate.upper_bound)
    if error <= NOTABLE_ERROR * abs(value) + 1e-9:
        return []
    amount = f"{error:.2g} {solution.scenario.money_unit}"
    remedy = f"trust the bounds, or raise {argument('nodes')}"
    return [f"the NPV lies {amount} outside the proven bounds; {remedy}"]


def solution_facts(
    solution: "Solution", error: float | None, certificate: "Certificate | None"
) -> dict[str, str]:
    """Return the summary lines on the optimal value and its accuracy."""
    unit = solution.scenario.money_unit
    facts = value_facts(solution.value, solution.open_value, unit)
    if solution.plan is None and solution.value != solution.grid_value:
        facts["NPV"] += ", estimated by simulating the best policy found"
    facts |= intrinsic_facts(solution, error or 0.0, "the best plan found for the forward curve")
    mesh = argument("nodes", solution.nodes)
    facts["Grid estimate"] = f"{number(solution.grid_value, 6)} {unit} ({mesh})"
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


def intrinsic_json(solution: "Solution | HiddenSolution") -> dict[str, float]:
    """Return the two values by their JSON keys, or nothing if there is no forward curve."""
    if solution.intrinsic_value is None or solution.extrinsic_value is None:
        return {}
    return {"intrinsic": solution.intrinsic_value, "extrinsic": solution.extrinsic_value}


def intrinsic_facts(
    solution: "Solution | HiddenSolution", error: float, meaning: str
) -> dict[str, str]:
    """Return the summary lines, given the error of the value and what the intrinsic value is."""
    if not (values := intrinsic_json(solution)):
        return {}
    unit = solution.scenario.money_unit
    scale = max(abs(solution.value), abs(values["intrinsic"]))
    intrinsic, extrinsic = (f"{number(value, 6, scale)} {unit}" for value in values.values())
    remark = "what reacting to prices adds"
    if values["extrinsic"] <= max(error, 1e-6 * scale):
        remark = "too small to tell from 0 at this accuracy"
    return {
        "Intrinsic value": f"{intrinsic}, {meaning}",
        "Extrinsic value": f"{extrinsic}, {remark}",
    }


def abandonment_facts(scenario: Scenario, dates: Abandonment | None) -> dict[str, str]:
    """Return the summary lines on abandonment, if the well can be abandoned."""
    if dates is None:
        return {}
    percent, low, high = (f"{100 * probability:.1f}" for probability in dates.early)
    early, median, late = (
        "the horizon" if month == dates.horizon else month_name(scenario, month)
        for month in (dates.quantiles[level] for level in (0.05, 0.5, 0.95))
    )
    return {
        "Abandoned": f"before the horizon in {percent} % of {len(dates.months):,} episodes\n"
        f"(an estimate; its 95 % interval is {low} to {high} %)",
        "Abandonment date": f"median {median}; 5 % by {early}, 95 % by {late}",
    }
