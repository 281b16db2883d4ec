"""How the commands report a plan: as a summary, a yearly table, JSON and files."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from petrogym.common.months import month_label, month_number
from petrogym.scripts.terminal.output import console, note, number, print_table
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.history.reading.production import Production
    from petrogym.model.scenario import Scenario
    from petrogym.plans.plan import Plan

MAX_ROWS = 40
MAX_SHUT_INS = 12


class PlanFiles(NamedTuple):
    """The files that the user asked for. `history` is drawn in the plot beside the plan."""

    csv: Path | None
    plot: Path | None
    force: bool
    history: "Production | None" = None
    yearly: Path | None = None
    units: str = "metric"

    def write(self, plan: "Plan", name: str) -> None:
        """Write the files. The plot's title starts with `name`."""
        for path, yearly in ((self.csv, False), (self.yearly, True)):
            if path is not None:
                plan.to_csv(path, units=self.units, yearly=yearly, overwrite=self.force)
                note(f"Wrote {path}")
        if self.plot is not None:
            from petrogym.plans.plot import PastProduction, plot_plan

            past = None
            if self.history is not None:
                from petrogym.history.forecast.month_lengths import relative_lengths

                edges, volumes = self.history.monthly()
                volumes = volumes / relative_lengths(volumes, edges, self.history.origin)
                origin = self.history.origin
                past = PastProduction(volumes, None if origin is None else round(origin + edges[0]))
            title = f"{name}: NPV {number(plan.value, 6)} {plan.scenario.money_unit}"
            plot_plan(plan, self.plot, title, self.force, past, self.units)
            note(f"Wrote {self.plot}")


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


def plan_json(plan: "Plan | None") -> dict[str, Any]:
    """Return the JSON keys that describe a plan. Under random prices there is no plan."""
    if plan is None:
        return {"plan": None}
    keys = {"produced": plan.produced, "remaining": plan.remaining, "shut_ins": plan.shut_ins}
    if (month := plan.abandonment_month) is not None:
        when = {"month": month, "date": plan.abandonment_date, "at_horizon": month == len(plan)}
        keys["abandonment"] = when
    return keys | {"units": dict(plan.units), "plan": plan.rows()}


def print_plan(plan: "Plan", units: str = "metric") -> None:
    """Print one row per year and one mark per month. On long horizons each covers more time."""
    start = plan.scenario.first_month
    first_year, offset = (1, 0) if start is None else divmod(month_number(start), 12)
    step = math.ceil((offset + len(plan)) / 12 / MAX_ROWS)
    years = []
    marks = []
    spans = []
    for first in range(-offset, len(plan), 12 * step):
        edges = np.clip(first + step * np.arange(13), 0, len(plan)).tolist()
        low, high = (first_year + (month + offset) // 12 for month in (edges[0], edges[-1] - 1))
        years.append(str(low) if low == high else f"{low}-{high}")
        marks.append("".join(_mark(plan, slice(*ends)) for ends in itertools.pairwise(edges)))
        spans.append(slice(edges[0], edges[-1]))
    calendar = "JFMAMJJASOND" if start is not None and step == 1 else "Well"
    columns = {"Year": [*years, "All"], calendar: [*marks, ""]}
    columns |= _figures(plan, [*spans, slice(None)], units)
    console().print()
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=2)
    period = "month" if step == 1 else f"{step} months"
    idle = (
        "\n  o open with no flow   . shut   x abandoned"
        if "mode" in plan.columns
        else "   . no flow"
    )
    console().print(f"\nOne mark per {period}:  # highest admissible rate   + lower rate{idle}")
    if units == "field":
        scenario = plan.scenario
        console().print(f"{scenario.money_unit} is a million {scenario.prices.symbol}.")


def _figures(plan: "Plan", spans: list[slice], units: str) -> dict[str, list[str]]:
    """Return the table's columns of numbers, with one entry for each span of months."""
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


def _mark(plan: "Plan", months: slice) -> str:
    """Return the character that shows what the well does in these months."""
    if months.start == months.stop:
        return " "
    rate = plan["rate"][months].sum()
    max_rate = plan["max_rate"][months].sum()
    if rate > 1e-6 * max_rate:
        return "#" if rate >= (1 - 1e-6) * max_rate else "+"
    if "mode" not in plan.columns:
        return "."
    from petrogym.model.modes import ABANDONED, PRODUCING

    modes = plan["mode"][months]
    return "x" if modes[-1] == ABANDONED else "o" if (modes == PRODUCING).all() else "."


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
