"""`petrogym solve` on a hidden reservoir."""

from typing import TYPE_CHECKING, Any

from petrogym.scripts.terminal.output import print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.baselines import HiddenSolution
    from petrogym.model.scenario import Scenario


def solve_hidden(
    name: str, scenario: "Scenario", solver: dict[str, Any], json: bool
) -> "HiddenSolution":
    """Call `solve` with the arguments in `solver`, and print the estimated bounds."""
    with show_progress("Solving") as progress:
        from petrogym.baselines import HiddenSolution, solve
        from petrogym.baselines.hidden.page import bound_facts
        from petrogym.baselines.optimum.summary import intrinsic_json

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
        print_facts(f"Estimated bounds on the unknown optimum of {name}", bound_facts(solution))
    warn(solution.warnings)
    return solution
