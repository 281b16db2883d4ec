"""`petrogym solve` on a portfolio of fields."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.common.exports import for_json
from petrogym.scripts.terminal.output import (
    console,
    note,
    number,
    print_facts,
    print_json,
    print_table,
    warn,
)
from petrogym.scripts.terminal.plan import PlanFiles
from petrogym.scripts.terminal.progress import show_progress
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines.portfolio.profile import Profile
    from petrogym.baselines.portfolio.solution import PortfolioSolution
    from petrogym.model.scenario import Scenario


def solve_portfolio(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    certify: bool,
    files: PlanFiles,
    save: Path | None,
    json: bool,
) -> "PortfolioSolution":
    """Call `solve` with the arguments in `solver`, write the files and print the result."""
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve
        from petrogym.baselines.portfolio.page import bracket_facts, capacity_facts

        solution: Any = solve(scenario, progress=progress, **solver)
        certificate = solution.certify() if certify else solution.certificate
        profile = solution.profile()
    for path, yearly in ((files.csv, False), (files.yearly, True)):
        if path is not None:
            profile.to_csv(path, units=files.units, yearly=yearly, overwrite=files.force)
    if files.plot is not None:
        value = "expected NPV" if scenario.prices.is_random else "NPV"
        title = f"{Path(name).name}: {value} {number(solution.value, 5)} {scenario.money_unit}"
        profile.plot(files.plot, title=title, units=files.units, overwrite=files.force)
    if save is not None:
        solution.save(save, overwrite=files.force)
    for path in filter(None, (files.csv, files.yearly, files.plot, save)):
        note(f"Wrote {path}")

    if json:
        has_capacity = profile.capacity is not None
        content = {
            "scenario": name,
            "method": "dp",
            "value": solution.value,
            "value_interval": solution.value_interval,
            "upper_bound": certificate.upper_bound,
            "gap": certificate.gap,
            "reason": certificate.reason,
            "open": solution.open_value,
            "capacity": profile.capacity,
            "capacity_value": solution.capacity_value if has_capacity else None,
            "capacity_value_interval": solution.capacity_value_interval if has_capacity else None,
            "nodes": solution.nodes,
            "warnings": [*scenario.prices.notes(scenario.months), *solution.warnings],
            **profile.to_dict(),
        }
        money = scenario.money_unit
        content["units"] |= {"capacity": "Sm³/month", "capacity_value": f"{money} per MSm³/month"}
        print_json(for_json(content))
    else:
        kind = "policy" if scenario.prices.is_random else "plan"
        title = f"Optimal {kind}" if profile.capacity is None else f"The solver's {kind}"
        facts = bracket_facts(solution) | capacity_facts(solution, profile, files.units)
        print_facts(f"{title} for {name}, {len(profile.names)} fields", facts)
        _print_fields(profile, files.units)
    warn(solution.warnings)
    return solution  # type: ignore[no-any-return]


def _print_fields(profile: "Profile", units: str) -> None:
    """Print one row per field, with its mean rate in each period of years."""
    from petrogym.baselines.portfolio.page import field_columns

    scenario = profile.scenario
    shown = display_units(units, scenario.product)
    columns = field_columns(profile, units)
    screen = console()
    screen.print(f"\nThe plan of each field, with its mean rates in {shown.rate.name}\n")
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=1)
    if scenario.prices.is_random:
        paths = f"{profile.episodes:,} price paths"
        screen.print(f"\nThe policy reacts to prices, so these are means of {paths}.")
