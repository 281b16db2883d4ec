"""A plan as the commands report it: a summary, a table by year, JSON and files."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common.months import month_label, month_number
from petrogym.scripts.terminal.output import console, note, number, numbers, print_table

if TYPE_CHECKING:
    from petrogym.history.reading.production import Production
    from petrogym.model.scenario import Scenario
    from petrogym.plans.plan import Plan

MOST_ROWS = 40
MOST_PERIODS = 12
MEGA = 1e6


def value_facts(value: float, open_value: float) -> dict[str, str]:
    gain, scale = value - open_value, max(abs(value), abs(open_value))
    share = f" ({100 * gain / open_value:+z.1f} %)" if open_value > 0 else ""
    return {
        "NPV": f"{number(value, 6, scale)} M€",
        "Always open": f"{number(open_value, 6, scale)} M€",
        "Gain": f"{number(gain, 6, scale)} M€{share}",
    }


def plan_facts(plan: "Plan") -> dict[str, str]:
    in_place, product = float(plan.states[0].sum()), plan.scenario.product.capitalize()
    recovery = f"{100 * plan.produced / in_place:.1f} % of that in place"
    return {
        f"{product} produced": f"{number(plan.produced / MEGA)} MSm³ ({recovery})",
        f"{product} left": f"{number(plan.remaining / MEGA)} MSm³",
        "Shut in": _shut_ins(plan),
        **_abandonment(plan),
    }


def month_name(scenario: "Scenario", month: int) -> str:
    start = scenario.prices.start
    return f"month {month}" if start is None else month_label(month_number(start) + month)


def plan_json(plan: "Plan") -> dict[str, Any]:
    return {
        "produced": plan.produced,
        "remaining": plan.remaining,
        "shut_ins": plan.shut_ins,
        **_abandonment_json(plan),
        "units": dict(plan.units),
        "plan": plan.rows(),
    }


def write_plan(
    plan: "Plan",
    name: str,
    csv: Path | None,
    plot: Path | None,
    force: bool,
    history: "Production | None" = None,
) -> None:
    if csv is not None:
        plan.to_csv(csv, overwrite=force)
        note(f"Wrote {csv}")
    if plot is not None:
        from petrogym.plans.plot import plot_plan

        plot_plan(plan, plot, f"{name}: NPV {number(plan.value, 6)} M€", force, history)
        note(f"Wrote {plot}")


def print_plan(plan: "Plan") -> None:
    """A row a year, with a mark a month. On long horizons each stands for several."""
    start = plan.scenario.prices.start
    first_year, offset = (1, 0) if start is None else divmod(month_number(start), 12)
    step = math.ceil((offset + len(plan)) / 12 / MOST_ROWS)
    years, marks, spans = [], [], []
    for first in range(-offset, len(plan), 12 * step):
        edges = np.clip(first + step * np.arange(13), 0, len(plan)).tolist()
        low, high = (first_year + (month + offset) // 12 for month in (edges[0], edges[-1] - 1))
        years.append(str(low) if low == high else f"{low}-{high}")
        marks.append("".join(_mark(plan, slice(*ends)) for ends in itertools.pairwise(edges)))
        spans.append(slice(edges[0], edges[-1]))
    columns = {
        "Year": years,
        "JFMAMJJASOND" if start is not None and step == 1 else "Well": marks,
        "Mean price\n€/Sm³": numbers([plan["price"][span].mean() for span in spans], 3),
        "Produced\nMSm³": numbers([plan["rate"][span].sum() / MEGA for span in spans]),
        "Left\nMSm³": numbers([plan["remaining"][span][-1] / MEGA for span in spans]),
        "Present value\nM€": numbers([plan["reward"][span].sum() for span in spans]),
    }
    screen = console()
    screen.print()
    print_table(list(columns), zip(*columns.values(), strict=True), text_columns=2)
    each = "a month" if step == 1 else f"for {step} months"
    if "mode" in plan.columns:
        screen.print(f"\nA mark {each}:  # highest admissible rate   + lower rate")
        screen.print("  o open with no flow   . shut   x abandoned")
    else:
        screen.print(f"\nA mark {each}:  # highest admissible rate   + lower rate   . no flow")


def _mark(plan: "Plan", months: slice) -> str:
    if months.start == months.stop:
        return " "
    rate, most = plan["rate"][months].sum(), plan["max_rate"][months].sum()
    if rate > 1e-6 * most:
        return "#" if rate >= (1 - 1e-6) * most else "+"
    if "mode" not in plan.columns:
        return "."
    from petrogym.model.modes import ABANDONED, PRODUCING

    modes = plan["mode"][months]
    return "x" if modes[-1] == ABANDONED else "o" if (modes == PRODUCING).all() else "."


def _abandonment(plan: "Plan") -> dict[str, str]:
    if (month := plan.abandonment_month) is None:
        return {}
    if month == len(plan):
        return {"Abandoned": "not before the horizon, where its cost falls due"}
    return {"Abandoned": month_name(plan.scenario, month)}


def _abandonment_json(plan: "Plan") -> dict[str, Any]:
    if (month := plan.abandonment_month) is None:
        return {}
    when = {"month": month, "date": plan.abandonment_date, "at_horizon": month == len(plan)}
    return {"abandonment": when}


def _shut_ins(plan: "Plan") -> str:
    periods = plan.shut_ins
    if not periods:
        return "never"
    names = plan.dates or [f"month {month}" for month in range(len(plan))]
    lines = [f"{sum(last + 1 - first for first, last in periods)} of {len(plan)} months:"]
    lines += [
        names[first] if first == last else f"{names[first]} to {names[last]}"
        for first, last in periods[:MOST_PERIODS]
    ]
    if len(periods) > MOST_PERIODS:
        lines.append(f"and {len(periods) - MOST_PERIODS} more; --json lists them all")
    return "\n".join(lines)
