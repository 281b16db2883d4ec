"""`petrogym solve` on a hidden reservoir."""

from typing import TYPE_CHECKING, Any

from petrogym.common.formatting import with_interval
from petrogym.scripts.terminal.intrinsic import intrinsic_facts, intrinsic_json
from petrogym.scripts.terminal.output import number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario


def solve_hidden(name: str, scenario: "Scenario", solver: dict[str, Any], json: bool) -> None:
    """Call `solve` with the arguments in `solver`, and print the estimated bounds."""
    with show_progress("Solving") as progress:
        from petrogym.baselines import HiddenSolution, solve

        solution: object = solve(scenario, progress=progress, **solver)
        assert isinstance(solution, HiddenSolution)
        # These are computed on first use, which takes time.
        lower = solution.lower
        error = solution.grid_error
        intrinsic = intrinsic_json(solution)
    if json:
        content = {
            "scenario": name,
            "method": "dp",
            "value": lower,
            "value_interval": solution.lower_interval,
            "lower": lower,
            "lower_interval": solution.lower_interval,
            "upper": solution.upper,
            **intrinsic,
            "grid_error": error,
            "open": solution.open_value,
            "nodes": solution.nodes,
            "warnings": [*scenario.prices.notes(scenario.months), *solution.warnings],
            "plan": None,
        }
        print_json(content)
    else:
        unit = scenario.money_unit
        earned = with_interval(lower, solution.lower_interval, solution.upper)
        upper = number(solution.upper, 5)
        noise = solution.lower_interval[1] - lower
        facts = {
            "Lower bound": f"{earned} {unit}, the Bayesian filter [95 % interval]",
            "Upper bound": f"{upper} {unit}, the mean optimum if the reservoir is known",
            **intrinsic_facts(solution, noise, "an estimate for the filter on the forward curve"),
            "Always open": f"{number(solution.open_value, 5)} {unit}",
            "Grid error": f"about {error:.2g} {unit}, estimated on half of {solution.nodes} nodes",
        }
        print_facts(f"Estimated bounds on the unknown optimum of {name}", facts)
    warn(solution.warnings)
