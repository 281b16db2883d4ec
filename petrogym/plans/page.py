"""The charts and the yearly table of a plan, for an HTML page."""

import numpy as np

from petrogym.common.months import month_number
from petrogym.html_report.charts import BLACK_DASHES, STEPS, Series, over_time
from petrogym.html_report.page import Chart, Table
from petrogym.plans.plan import Plan
from petrogym.plans.summary import period_figures
from petrogym.units.display import Scale, display_units

MAX_YEARS = 100  # On a longer horizon, a row of the table covers several years.
WATER = {"injection_rate": "injected", "water_rate": "produced water"}
PRESSURES = {"pressure": "reservoir", "bubble_point": "bubble point", "aquifer_pressure": "aquifer"}


def plan_blocks(plan: Plan, units: str) -> list[Table | Chart]:
    """Return charts of the price, rates, volumes and pressures, and a table by year."""
    scenario = plan.scenario
    start = scenario.first_month
    shown = display_units(units, scenario.product)
    product = scenario.product.capitalize()
    months = np.arange(len(plan))

    def chart(title: str, names: dict[str, str], unit: Scale, shape: str = STEPS) -> Chart:
        own = [key for key in names if key in plan.columns]
        series = [Series(names[key], months, plan[key] / unit.size) for key in own]
        return over_time(title, series, start, unit.name, shape=shape)

    rates = [
        Series("planned rate", months, plan["rate"] / shown.rate.size),
        Series("maximum rate", months, plan["max_rate"] / shown.rate.size, style=BLACK_DASHES),
    ]
    blocks: list[Table | Chart] = [
        chart(f"{product} price", {"price": "price"}, shown.price(scenario.prices.symbol)),
        over_time(f"{product} rate", rates, start, shown.rate.name, stacked=1),
    ]
    if "action_injection" in plan.columns:
        blocks.append(chart("Water rates", WATER, display_units(units, "water").rate))
    if "action_injection" in plan.columns or "aquifer_pressure" in plan.columns:
        blocks.append(chart("Pressure", PRESSURES, shown.pressure, "linear"))
    tanks = [
        Series(f"tank {tank}", np.arange(len(volume)), volume / shown.volume.size)
        for tank, volume in enumerate(plan.states.T, start=1)
    ]
    blocks.append(over_time(f"{product} left", tanks, start, shown.volume.name, shape="linear"))
    return [*blocks, _yearly_table(plan, units)]


def _yearly_table(plan: Plan, units: str) -> Table:
    start = plan.scenario.first_month
    first_year, offset = (1, 0) if start is None else divmod(month_number(start), 12)
    years = first_year + (offset + np.arange(len(plan))) // 12
    every = np.unique(years)
    periods = np.array_split(every, min(len(every), MAX_YEARS))
    spans = [slice(*np.searchsorted(years, [each[0], each[-1] + 1])) for each in periods]
    names = ["-".join(dict.fromkeys(map(str, each[[0, -1]]))) for each in periods]
    columns = period_figures(plan, [*spans, slice(None)], units)
    header = [", ".join(name.rsplit("\n", 1)).replace("\n", " ") for name in columns]
    rows = list(zip([*names, "All"], *columns.values(), strict=True))
    return Table("The plan by year", ["Year", *header], rows)
