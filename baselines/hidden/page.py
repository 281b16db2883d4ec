"""The bounds of a hidden reservoir in words, and as an HTML page."""

from typing import TYPE_CHECKING

from petrogym.baselines.optimum.page import scenario_page
from petrogym.baselines.optimum.summary import intrinsic_facts
from petrogym.common.formatting import number, numbers, with_interval
from petrogym.html_report import charts
from petrogym.html_report.charts import Point, Series
from petrogym.html_report.page import Chart, Page, Table, fact_table
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines.hidden.solution import HiddenSolution

TITLE = "Estimated bounds on the optimum of a hidden reservoir"


def bound_facts(solution: "HiddenSolution") -> dict[str, str]:
    """Return the summary lines on the bounds and their accuracy."""
    lower = solution.lower
    error = solution.grid_error
    unit = solution.scenario.money_unit
    earned = with_interval(lower, solution.lower_interval, solution.upper)
    upper = number(solution.upper, 5)
    noise = solution.lower_interval[1] - lower
    return {
        "Lower bound": f"{earned} {unit}, the Bayesian filter [95 % interval]",
        "Upper bound": f"{upper} {unit}, the mean optimum if the reservoir is known",
        **intrinsic_facts(solution, noise, "an estimate for the filter on the forward curve"),
        "Always open": f"{number(solution.open_value, 5)} {unit}",
        "Grid error": f"about {error:.2g} {unit}, estimated on half of {solution.nodes} nodes",
    }


def hidden_summary(solution: "HiddenSolution") -> Page:
    """Return the bounds that are known without further computation."""
    unit = solution.scenario.money_unit
    upper = f"{number(solution.upper, 5)} {unit}"
    if "_lower" in vars(solution):
        label = "The optimal expected NPV is estimated to lie between"
        value = f"{number(solution.lower, 5, solution.upper)} and {upper}"
        earned = with_interval(solution.lower, solution.lower_interval, solution.upper)
        remark = f"The lower bound, with its 95 % interval, is {earned} {unit}."
    else:
        label = "Estimated upper bound on the optimal expected NPV"
        value = upper
        remark = "The lower bound is computed when `lower` is first read."
    return Page(
        title=TITLE, label=label, value=value, uncertainty=remark, warnings=solution.warnings
    )


def hidden_page(solution: "HiddenSolution", units: str) -> Page:
    """Return the bounds, and the optimum of each support point of the prior."""
    facts = bound_facts(solution)
    money = solution.scenario.money_unit
    volume = display_units(units, solution.scenario.product).volume
    points = [
        Point("Upper bound", "Upper bound", solution.upper),
        Point("Lower bound", "Lower bound", solution.lower, solution.lower_interval),
        Point("Always open", "Always open", solution.open_value),
    ]
    fields = [each._simulator for each in solution.known]
    volumes = [float(each.in_place(each.reservoir.initial)) / volume.size for each in fields]
    optima = [each.value for each in solution.known]
    opened = [each.open_value for each in solution.known]
    columns = {
        f"Volume in place, {volume.name}": numbers(volumes),
        "Probability": numbers(solution._simulator.probabilities.tolist(), 3),
        f"Optimum, {money}": numbers(optima, 5),
        f"Always open, {money}": numbers(opened, 5),
    }
    series = [
        Series("optimum", volumes, optima, mode="markers"),
        Series("always open", volumes, opened, mode="markers"),
    ]
    title = "Expected NPV if the reservoir is known"
    blocks: list[Table | Chart] = [
        fact_table(facts),
        charts.intervals("The bounds", points, f"Expected NPV, {money}"),
        charts.lines(title, series, f"Volume in place, {volume.name}", money),
        Table(
            "The support points of the prior",
            list(columns),
            list(zip(*columns.values(), strict=True)),
        ),
    ]
    return scenario_page(hidden_summary(solution), solution.scenario, blocks)
