"""`petrogym solve` on a portfolio of fields."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common.exports import for_json
from petrogym.common.formatting import numbers, with_interval
from petrogym.common.months import month_number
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
    from petrogym.baselines.bounds.certificate import Certificate
    from petrogym.baselines.portfolio.profile import Profile
    from petrogym.baselines.portfolio.solution import PortfolioSolution
    from petrogym.model.scenario import Scenario

PERIODS = 5  # The table of rates has at most this many columns of years.


def solve_portfolio(
    name: str,
    scenario: "Scenario",
    solver: dict[str, Any],
    certify: bool,
    files: PlanFiles,
    save: Path | None,
    json: bool,
) -> None:
    """Call `solve` with the arguments in `solver`, write the files and print the result."""
    with show_progress("Solving") as progress:
        from petrogym.baselines import solve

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
        facts = _value_facts(solution, certificate) | _capacity_facts(
            solution, profile, files.units
        )
        print_facts(f"{title} for {name}, {len(profile.names)} fields", facts)
        _print_fields(profile, files.units)
    warn(solution.warnings)


def _value_facts(solution: "PortfolioSolution", certificate: "Certificate") -> dict[str, str]:
    """Return the summary lines on the bracket."""
    unit = solution.scenario.money_unit
    scale = max(abs(solution.value), abs(solution.open_value))
    low, high = solution.value_interval
    earned = f"{with_interval(solution.value, (low, high), scale)} {unit}"
    label = "Expected NPV" if solution.scenario.prices.is_random else "NPV"
    if solution.is_exact:
        facts = {label: f"{earned}, the sum of the fields' optima"}
    else:
        facts = {label: earned + ", estimated [95 % interval]" * solution.scenario.is_random}
    if certificate.upper_bound is None:
        facts["Upper bound"] = f"none: {certificate.reason}"
    else:
        # The bound is rounded up, so that the printed number holds too.
        step = 10.0 ** -len(number(scale, 5).partition(".")[2])
        upper = number(np.ceil(certificate.upper_bound / step) * step, 5, scale)
        facts["Upper bound"] = f"{upper} {unit}, proven: no policy earns more"
        if certificate.gap is not None:
            facts["Gap"] = f"{100 * certificate.gap:z.2f} %; the optimum lies between the two"
    return facts | {"Always open": f"{number(solution.open_value, 5, scale)} {unit}"}


def _capacity_facts(
    solution: "PortfolioSolution", profile: "Profile", units: str
) -> dict[str, str]:
    """Return the summary lines on the pipeline."""
    if profile.capacity is None:
        return {"Capacity": "unlimited"}
    rate = display_units(units, profile.scenario.product).rate
    used = profile.rates.sum(axis=1).mean() / profile.capacity
    per_unit = rate.size / 1e6
    low, high = (end * per_unit for end in solution.capacity_value_interval)
    worth = with_interval(solution.capacity_value * per_unit, (low, high), high, 3)
    return {
        "Capacity": f"{rate.text(profile.capacity)}, of which {100 * used:.0f} % is used",
        "One more unit": f"about {worth} {profile.scenario.money_unit} of NPV per {rate.name} "
        "of capacity in every month" + " [95 % sampling interval]" * (low < high),
    }


def _print_fields(profile: "Profile", units: str) -> None:
    """Print one row per field, with its mean rate in each period of years."""
    scenario = profile.scenario
    shown = display_units(units, scenario.product)
    start = scenario.first_month
    first_year, offset = (1, 0) if start is None else divmod(month_number(start), 12)
    years = first_year + (offset + np.arange(scenario.months)) // 12
    every = np.unique(years)
    columns = {"Field": [*profile.names, "All"]}
    rates = np.column_stack([profile.rates, profile.rates.sum(axis=1)]) / shown.rate.size
    for period in np.array_split(every, min(PERIODS, len(every))):
        means = rates[np.isin(years, period)].mean(axis=0)
        header = f"Year\n{period[0]}" if len(period) == 1 else f"Years\n{period[0]}-{period[-1]}"
        header = header if start is None else header.partition("\n")[2].replace("-", "-\n")
        columns[header] = [number(mean, 3, profile.rates.max() / shown.rate.size) for mean in means]
    produced = profile.rates.sum(axis=0) / shown.volume.size
    columns[f"Produced\n{shown.volume.name}"] = numbers([*produced, produced.sum()], 5)
    values = profile.present_values.sum(axis=0)
    if scenario.prices.is_random and values.sum() > 0:
        # The sum of these plain means is noisy, and can even pass the upper bound.
        shares = 100 * values / values.sum()
        columns["Share of\nNPV, %"] = numbers([*shares, 100.0], 4)
    else:
        columns[f"NPV\n{scenario.money_unit}"] = numbers([*values, values.sum()], 5)
    screen = console()
    screen.print(f"\nThe plan of each field, with its mean rates in {shown.rate.name}\n")
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=1)
    if scenario.prices.is_random:
        paths = f"{profile.episodes:,} price paths"
        screen.print(f"\nThe policy reacts to prices, so these are means of {paths}.")
