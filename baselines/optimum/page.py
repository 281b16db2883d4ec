"""The solution of a known field as an HTML page."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from petrogym.baselines.optimum import summary
from petrogym.baselines.optimum.switching import Abandonment
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.streams import Purpose, episode_keys, episode_seeds
from petrogym.common.formatting import number
from petrogym.html_report.charts import BLACK_DASHES, Series, over_time
from petrogym.html_report.page import Chart, Page, Table, fact_table
from petrogym.model.scenario import Scenario
from petrogym.plans.page import plan_blocks
from petrogym.plans.summary import plan_facts, value_facts
from petrogym.simulation.simulator import StateBatch
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines.optimum.solution import Solution

PATHS = 200
SWITCHING_MONTHS = 360  # On a longer horizon, the switching prices are found for some months only.


def scenario_page(headline: Page, scenario: Scenario, blocks: Sequence[Table | Chart]) -> Page:
    """Complete a page with its blocks, the scenario's text and the scenario's own warnings."""
    warnings = [*headline.warnings, *scenario.prices.notes(scenario.months), *scenario.warnings]
    inputs = {"The scenario, as a TOML file": scenario.to_toml()}
    return replace(headline, blocks=blocks, warnings=warnings, inputs=inputs)


def solution_summary(solution: "Solution") -> Page:
    """Return the value, with its grid error if that has been estimated."""
    unit = solution.scenario.money_unit
    facts = value_facts(solution.value, solution.open_value, unit)
    remark = "The grid error is estimated when `grid_error` is first read."
    if (error := vars(solution).get("grid_error")) is not None:
        remark = f"The solver's grid error is about {error:.2g} {unit}. This is an estimate."
    value = facts.pop("NPV")
    if solution.plan is not None:
        facts |= plan_facts(solution.plan)
    proven = solution.certificate
    if proven and proven.lower_bound is not None and proven.upper_bound is not None:
        # The ends are rounded outwards, so that the printed interval holds too.
        scale = max(abs(proven.lower_bound), abs(proven.upper_bound))
        step = 10.0 ** -len(number(scale, 8).partition(".")[2])
        low = number(np.floor(proven.lower_bound / step) * step, 8, scale)
        high = number(np.ceil(proven.upper_bound / step) * step, 8, scale)
        remark = f"The optimum is proven to lie between {low} and {high} {unit}."
    return Page(
        title="Optimal plan" if solution.plan else "Optimal policy",
        label="NPV" if solution.plan else "Expected NPV",
        value=value,
        uncertainty=remark,
        blocks=[fact_table(facts, "")],
        warnings=solution.warnings,
    )


def solution_page(solution: "Solution", units: str) -> Page:
    """Return the plan, or under random prices the policy's production and switching prices."""
    scenario = solution.scenario
    error = solution.grid_error
    facts = summary.solution_facts(solution, error, solution.certificate)
    blocks: list[Table | Chart] = []
    if solution.plan is not None:
        facts |= plan_facts(solution.plan, units)
        blocks += plan_blocks(solution.plan, units)
    else:
        blocks += simulated_charts(solution, units)
        if scenario.modes.can_stop:
            blocks += _switching_charts(solution, units)
        if scenario.modes.can_abandon:
            dates = solution.abandonment()
            facts |= summary.abandonment_facts(scenario, dates)
            blocks.append(_abandonment_chart(scenario, dates))
    if solution.actions is not None:
        facts["Actions"] = f"only {solution.actions} evenly spaced rates"
    doubts = summary.rough_value(solution, error)
    doubts += summary.outside_the_bounds(solution, solution.certificate)
    headline = replace(solution_summary(solution), warnings=[*solution.warnings, *doubts])
    return scenario_page(headline, scenario, [fact_table(facts), *blocks])


def simulated_charts(policy: Policy, units: str) -> list[Chart]:
    """Play a policy on the first test paths, and draw the spread of prices, rates and volumes."""
    simulator = policy._simulator
    scenario = policy.scenario
    seeds = episode_seeds(Purpose.SCORING, 0, PATHS)
    prices, long_run = simulator.quotes(episode_keys(scenario, seeds))
    rates, left = np.empty((2, PATHS, scenario.months))
    states = np.tile(simulator.reservoir.initial, (PATHS, 1))
    for month in range(scenario.months):
        far = None if long_run is None else long_run[:, month].copy()
        batch = StateBatch(np.full(PATHS, month, np.int64), prices[:, month].copy(), states, far)
        left[:, month] = simulator.in_place(states)
        step = simulator.advance(month, states, policy._controls(batch))
        rates[:, month] = step.flows[:, 0]
        states = step.next_states
    shown = display_units(units, scenario.product)
    months = np.arange(scenario.months)
    note = f"The band holds the middle 80 % of {PATHS} simulated price paths."
    charts = []
    for name, values, unit in (
        ("price", prices[:, : scenario.months], shown.price(scenario.prices.symbol)),
        ("rate", rates, shown.rate),
        ("left", left, shown.volume),
    ):
        low, high = np.quantile(values / unit.size, [0.1, 0.9], axis=0)
        series = [
            Series("mean", months, values.mean(axis=0) / unit.size, low, high),
            Series("one path", months, values[0] / unit.size),
        ]
        title = f"{scenario.product.capitalize()} {name}"
        start = scenario.first_month
        charts.append(over_time(title, series, start, unit.name, note, shape="linear"))
    return charts


def _switching_charts(solution: "Solution", units: str) -> list[Chart]:
    scenario = solution.scenario
    shown = display_units(units, scenario.product)
    price = shown.price(scenario.prices.symbol)
    months = np.unique(np.arange(SWITCHING_MONTHS) * scenario.months // SWITCHING_MONTHS)
    found = solution.switching_prices(months)
    expected = scenario.prices.expected(scenario.months)[months] / price.size
    note = "A line has a gap where its price lies outside the solver's price grid."
    note += " The long-run price is at its median." * scenario.prices.has_long_run_price
    charts = []
    for column, reserves in enumerate(found.reserves):
        series = [
            Series("restart above", months, found.restart[:, column] / price.size),
            Series("shut in or abandon below", months, found.shut_in[:, column] / price.size),
            Series("expected price", months, expected, style=BLACK_DASHES),
        ]
        title = f"Switching prices with {shown.volume.text(reserves)} left"
        charts.append(over_time(title, series, scenario.first_month, price.name, note))
    return charts


def _abandonment_chart(scenario: Scenario, dates: Abandonment) -> Chart:
    series = [Series("abandoned", np.arange(dates.horizon), 100 * np.cumsum(dates.shares[:-1]))]
    y_title = f"% of {len(dates.months):,} episodes"
    return over_time("Wells abandoned so far", series, scenario.first_month, y_title)
