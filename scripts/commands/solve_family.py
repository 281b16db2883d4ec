"""`petrogym solve` on a family of fields."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.common.exports import for_json, write_csv
from petrogym.scripts.terminal.output import note, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.baselines import FamilySolution
    from petrogym.model.scenario import Scenario


def solve_family(
    name: str, family: "Scenario", solver: dict[str, Any], csv: Path | None, force: bool, json: bool
) -> "FamilySolution":
    """Call `solve` with the arguments in `solver`, and print the mean of the fields' optima."""
    with show_progress("Solving fields") as progress:
        from petrogym.baselines import FamilySolution, solve
        from petrogym.baselines.families.page import optima_facts

        solution: object = solve(family, progress=progress, **solver)
        assert isinstance(solution, FamilySolution)
        error = solution.grid_error
    rows = solution.rows()
    family = solution.scenario
    if csv is not None:
        write_csv(csv, [row | {"currency": family.prices.currency or "EUR"} for row in rows], force)
        note(f"Wrote {csv}")
    if json:
        content = {
            "scenario": name,
            "method": "dp",
            "split": family.split,
            "fields": len(rows),
            "context": family.context,
            "value": solution.value,
            "value_interval": for_json(solution.value_interval),
            "grid_error": error,
            "open": solution.open_value,
            "nodes": solution.nodes,
            "warnings": [*family.prices.notes(family.months), *solution.warnings],
            "plan": None,
            "by_field": rows,
        }
        print_json(content)
    else:
        count = f"{len(rows):,} of {family.fields:,}" if len(rows) < family.fields else len(rows)
        print_facts(
            f"Optima of {name}, {family.split} split, fields: {count}", optima_facts(solution)
        )
    warn(solution.warnings)
    return solution
