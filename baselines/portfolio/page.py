"""The solution of a portfolio in words, and as an HTML page."""

from typing import TYPE_CHECKING

import numpy as np

from petrogym.baselines.optimum.page import scenario_page
from petrogym.common.formatting import number, numbers, with_interval
from petrogym.common.months import month_number
from petrogym.html_report import charts
from petrogym.html_report.charts import Series
from petrogym.html_report.page import Chart, Page, Table, fact_table
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines.portfolio.profile import Profile
    from petrogym.baselines.portfolio.solution import PortfolioSolution

PERIODS = 5  # The table of rates has at most this many columns of years.


def bracket_facts(solution: "PortfolioSolution") -> dict[str, str]:
    """Return the summary lines on the bracket."""
    unit = solution.scenario.money_unit
    scale = max(abs(solution.value), abs(solution.open_value))
    low, high = solution.value_interval
    earned = f"{with_interval(solution.value, (low, high), scale)} {unit}"
    label = "Expected NPV" if solution.scenario.prices.is_random else "NPV"
    if solution.is_exact:
        facts = {label: f"{earned}, the sum of the fields' optima"}
    else:
        remark = ", estimated" + " [95 % interval]" * ("[" in earned)
        facts = {label: earned + remark * solution.scenario.is_random}
    if solution.upper_bound is None:
        facts["Upper bound"] = f"none: {solution._solved.reason}"
    else:
        # The bound is rounded up, so that the printed number holds too.
        step = 10.0 ** -len(number(scale, 5).partition(".")[2])
        upper = number(np.ceil(solution.upper_bound / step) * step, 5, scale)
        facts["Upper bound"] = f"{upper} {unit}, proven: no policy earns more"
        if solution.gap is not None:
            facts["Gap"] = f"{100 * solution.gap:z.2f} %; the optimum lies between the two"
    return facts | {"Always open": f"{number(solution.open_value, 5, scale)} {unit}"}


def capacity_facts(solution: "PortfolioSolution", profile: "Profile", units: str) -> dict[str, str]:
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


def field_columns(profile: "Profile", units: str) -> dict[str, list[str]]:
    """Return a table with one row per field, and its mean rate in each period of years."""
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
    return columns


def portfolio_summary(solution: "PortfolioSolution") -> Page:
    """Return the value and the upper bound."""
    scenario = solution.scenario
    facts = bracket_facts(solution)
    value = with_interval(solution.value, solution.value_interval, solution.value)
    remark = "The brackets hold the 95 % interval. " * ("[" in value)
    if solution.upper_bound is None:
        remark += "No upper bound on the optimum is proven."
    else:
        remark += f"The upper bound is {facts['Upper bound']}."
    kind = "policy" if scenario.prices.is_random else "plan"
    whose = "Optimal" if solution.is_exact else "The solver's"
    return Page(
        title=f"{whose} {kind} for a portfolio",
        label="Expected NPV" if scenario.prices.is_random else "NPV",
        value=f"{value} {scenario.money_unit}",
        uncertainty=remark,
        blocks=[fact_table(facts)],
        warnings=solution.warnings,
    )


def portfolio_page(solution: "PortfolioSolution", units: str) -> Page:
    """Return the bracket, and the rates of the fields under the capacity."""
    scenario = solution.scenario
    profile = solution.profile()
    shown = display_units(units, scenario.product)
    price = shown.price(scenario.prices.symbol)
    months = np.arange(scenario.months)
    start = scenario.first_month
    facts = bracket_facts(solution) | capacity_facts(solution, profile, units)
    price_title = "Price"
    stacks = {"Rates of the fields": profile.rates}
    note = f"The periods show mean rates in {shown.rate.name}."
    if scenario.prices.is_random:
        paths = f"{profile.episodes:,} price paths"
        price_title = "The price path with the median NPV"
        stacks = {
            "Rates on that path": profile.example_rates,
            f"Mean rates of {paths}": profile.rates,
        }
        note += f" The policy reacts to prices, so these are means of {paths}."
    prices = [Series("price", months, profile.example_prices / price.size)]
    blocks: list[Table | Chart] = [
        fact_table(facts),
        charts.over_time(price_title, prices, start, price.name),
    ]
    for title, rates in stacks.items():
        series = [
            Series(name, months, own / shown.rate.size)
            for name, own in zip(profile.names, rates.T, strict=True)
        ]
        fields = len(series)
        # A capacity far above every rate would flatten the stack.
        if profile.capacity is not None and profile.capacity < 5 * rates.sum(axis=1).max():
            capacity = np.full(len(months), profile.capacity / shown.rate.size)
            series.append(Series("pipeline capacity", months, capacity, style=charts.BLACK_DASHES))
        blocks.append(charts.over_time(title, series, start, shown.rate.name, stacked=fields))
    columns = field_columns(profile, units)
    blocks.append(
        Table("The fields", list(columns), list(zip(*columns.values(), strict=True)), note)
    )
    return scenario_page(portfolio_summary(solution), scenario, blocks)
