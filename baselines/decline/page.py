"""The optimum under a decline curve in words, and as an HTML page."""

from typing import TYPE_CHECKING

from petrogym.baselines.optimum.page import scenario_page, simulated_charts
from petrogym.common.formatting import number, with_interval
from petrogym.html_report.page import Chart, Page, Table, fact_table
from petrogym.model.scenario import Scenario
from petrogym.plans.page import plan_blocks
from petrogym.plans.summary import plan_facts, value_facts
from petrogym.simulation.simulator import Simulator

if TYPE_CHECKING:
    from petrogym.baselines.decline.optimise import DeclineSolution


def curve_facts(result: "DeclineSolution", open_value: float, units: str) -> dict[str, str]:
    """Return the summary lines on the value and the plan."""
    scenario = _scenario(result)
    facts = value_facts(result.value, open_value, scenario.money_unit)
    facts["Curve's estimate"] = f"{number(result.grid_value, 6)} {scenario.money_unit}"
    if result.interval is not None:
        low, high = (number(end, 6) for end in result.interval)
        facts["NPV"] += f", an estimate; its 95 % interval is {low} to {high}"
    return facts | (plan_facts(result.plan, units) if result.plan else {})


def curve_summary(result: "DeclineSolution") -> Page:
    """Return what the plan or the policy earns, and what the curve predicts."""
    unit = _scenario(result).money_unit
    remark = "The brackets hold the 95 % interval. " * (result.interval is not None)
    remark += f"The decline curve predicts {number(result.grid_value, 6)} {unit}. "
    return Page(
        title="Optimisation under a decline curve",
        label=f"{'NPV' if result.plan else 'Expected NPV'} on the reservoir model",
        value=f"{with_interval(result.value, result.interval, result.value, 6)} {unit}",
        uncertainty=remark + "The optimum of the reservoir model can be higher.",
        warnings=result.warnings,
    )


def curve_page(result: "DeclineSolution", units: str) -> Page:
    """Return the plan, or the policy's simulated production."""
    scenario = _scenario(result)
    open_value = Simulator(scenario).open_value(scenario.prices.expected(scenario.months))
    blocks: list[Table | Chart] = [fact_table(curve_facts(result, open_value, units))]
    if result.plan is not None:
        blocks += plan_blocks(result.plan, units)
    elif result.policy is not None:
        blocks += simulated_charts(result.policy, units)
    return scenario_page(curve_summary(result), scenario, blocks)


def _scenario(result: "DeclineSolution") -> Scenario:
    source = result.plan or result.policy
    assert source is not None
    return source.scenario
