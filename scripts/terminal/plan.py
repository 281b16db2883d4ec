"""How the commands report a plan: as a summary, a yearly table, JSON and files."""

import itertools
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from petrogym.common.months import month_number
from petrogym.plans.summary import period_figures
from petrogym.scripts.terminal.output import console, note, number, print_table

if TYPE_CHECKING:
    from petrogym.history.reading.production import Production
    from petrogym.plans.plan import Plan

MAX_ROWS = 40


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
    columns |= period_figures(plan, [*spans, slice(None)], units)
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
