"""`petrogym solve` on a hidden reservoir."""

from typing import TYPE_CHECKING

from petrogym.common.formatting import with_interval
from petrogym.scripts.terminal.output import number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario


def solve_bracket(
    name: str,
    scenario: "Scenario",
    nodes: int | None,
    tolerance: float | None,
    actions: int | None,
    threads: int | None,
    json: bool,
) -> None:
    with show_progress("Solving") as progress:
        from petrogym.baselines import HiddenSolution, solve

        best: object = solve(
            scenario,
            nodes,
            tolerance=tolerance,
            actions=actions,
            threads=threads,
            progress=progress,
        )
        assert isinstance(best, HiddenSolution)
        lower, error = best.lower, best.grid_error
    if json:
        print_json(
            {
                "scenario": name,
                "method": "dp",
                "value": lower,
                "value_interval": best.lower_interval,
                "lower": lower,
                "lower_interval": best.lower_interval,
                "upper": best.upper,
                "grid_error": error,
                "open": best.open_value,
                "nodes": best.nodes,
                "warnings": [*scenario.prices.notes(scenario.months), *best.warnings],
                "plan": None,
            }
        )
    else:
        earned = with_interval(lower, best.lower_interval, best.upper)
        facts = {
            "Lower end": f"{earned} M€, the Bayesian filter [95 % interval]",
            "Upper end": f"{number(best.upper, 5)} M€, the mean optimum if the reservoir is known",
            "Always open": f"{number(best.open_value, 5)} M€",
            "Grid error": f"about {error:.2g} M€, estimated on half of {best.nodes} nodes",
        }
        print_facts(f"Bracket on the unknown optimum of {name}", facts)
    warn(best.warnings)
