"""A plan in words and figures, for the terminal and for HTML pages."""

from typing import TYPE_CHECKING

from petrogym.common.formatting import number
from petrogym.common.months import month_label, month_number
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario
    from petrogym.plans.plan import Plan

MAX_SHUT_INS = 12


def value_facts(value: float, open_value: float, unit: str) -> dict[str, str]:
    """Return the summary lines that compare an NPV with the NPV of an always-open well."""
    gain = value - open_value
    scale = max(abs(value), abs(open_value))
    percent = f" ({100 * gain / open_value:+z.1f} %)" if open_value > 0 else ""
    return {
        "NPV": f"{number(value, 6, scale)} {unit}",
        "Always open": f"{number(open_value, 6, scale)} {unit}",
        "Gain": f"{number(gain, 6, scale)} {unit}{percent}",
    }


def plan_facts(plan: "Plan", units: str = "metric") -> dict[str, str]:
    """Return the summary lines on volumes, shut-ins and abandonment."""
    product = plan.scenario.product.capitalize()
    volume = display_units(units, plan.scenario.product).volume
    recovery = f"{100 * plan.produced / plan.states[0].sum():.1f} % of the volume in place"
    facts = {
        f"{product} produced": f"{volume.text(plan.produced)} ({recovery})",
        f"{product} left": volume.text(plan.remaining),
        "Shut in": _shut_ins(plan),
    }
    for name in ("royalty", "tax"):
        if rate := getattr(plan.scenario.economics, name):
            paid = f"{number(float(plan[name].sum()), 4)} {plan.scenario.money_unit}"
            facts[f"{name.capitalize()} paid"] = f"{paid} at {100 * rate:g} %, not discounted"
    if plan.abandonment_month == len(plan):
        facts["Abandoned"] = "not before the horizon, so the abandonment cost is paid there"
    elif plan.abandonment_month is not None:
        facts["Abandoned"] = month_name(plan.scenario, plan.abandonment_month)
    return facts


def month_name(scenario: "Scenario", month: int) -> str:
    """Return a month's date, or its number if the scenario has no calendar."""
    start = scenario.first_month
    return f"month {month}" if start is None else month_label(month_number(start) + month)


def period_figures(plan: "Plan", spans: list[slice], units: str) -> dict[str, list[str]]:
    """Return a table's columns of numbers, with one entry for each span of months."""
    from petrogym.plans.export import terminal_values

    shown = display_units(units, plan.scenario.product)
    price = shown.price(plan.scenario.prices.symbol)
    volume = shown.volume
    money = plan.scenario.money_unit
    cash = plan["cash"] + terminal_values(plan)
    columns = {
        f"Mean\nprice\n{price.name}": [plan["price"][span].mean() / price.size for span in spans],
        f"Produced\n{volume.name}": [plan["rate"][span].sum() / volume.size for span in spans],
        f"Left\n{volume.name}": [plan["remaining"][span][-1] / volume.size for span in spans],
        f"Cash\nflow\n{money}": [cash[span].sum() for span in spans],
        f"Present\nvalue\n{money}": [plan["reward"][span].sum() for span in spans],
    }
    # The years set the decimals, since the total in the last row is much larger.
    return {
        name: [number(value, digits, max(map(abs, values[:-1]))) for value in values]
        for digits, (name, values) in zip((3, 4, 4, 4, 4), columns.items(), strict=True)
    }


def _shut_ins(plan: "Plan") -> str:
    """List the first shut-in periods, one per line."""
    periods = plan.shut_ins
    if not periods:
        return "never"
    names = plan.dates or [f"month {month}" for month in range(len(plan))]
    lines = [f"{sum(last + 1 - first for first, last in periods)} of {len(plan)} months:"]
    for first, last in periods[:MAX_SHUT_INS]:
        lines.append(names[first] if first == last else f"{names[first]} to {names[last]}")
    if len(periods) > MAX_SHUT_INS:
        lines.append(f"and {len(periods) - MAX_SHUT_INS} more; --json lists them all")
    return "\n".join(lines)
