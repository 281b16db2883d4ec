"""Plot a plan: price, rate, volume in place and any injection or influx against time."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.common.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, figure_file
from petrogym.plans.plan import Plan
from petrogym.units.display import DisplayUnits, display_units

_DATED_MONTHS = range(12 * 1000, 12 * 9000)
_EPOCH = 12 * 1970
_MAX_PAUSE = 24  # the maximum number of months between a history and its plan
_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}


class PastProduction(NamedTuple):
    """Observed volumes in Sm³/month, and their first month since January 1970 if it is known."""

    volumes: Floats
    first: int | None


def plot_plan(
    plan: Plan,
    path: PathLike,
    title: str,
    overwrite: bool,
    history: PastProduction | None = None,
    units: str = "metric",
) -> None:
    """Plot a plan, with `history` beside its rates if one is given."""
    edges = _month_edges(plan)
    unit = display_units(units, plan.scenario.product)
    price_unit = unit.price(plan.scenario.prices.symbol)
    product = plan.scenario.product.capitalize()
    planned = "produced" if history is None else "planned"
    injects = "action_injection" in plan.columns
    has_aquifer = "aquifer_pressure" in plan.columns
    count = 5 if injects or has_aquifer else 3
    with figure_file(path, overwrite, size=(7.5, 2.5 + 1.5 * count)) as figure:
        price, rate, *others, in_place = panels = figure.subplots(count, sharex=True)
        title = title or f"Production plan, NPV {plan.value:,.2f} {plan.scenario.money_unit}"
        figure.suptitle(textwrap.fill(title, 70))

        price.stairs(
            plan["price"] / price_unit.size, edges, baseline=None, color=GREEN, linewidth=1.4
        )
        price.set_ylabel(f"{product} price, {price_unit.name}")

        rate.stairs(plan["rate"] / unit.rate.size, edges, fill=True, color=BLUE, label=planned)
        limit = plan["max_rate"] / unit.rate.size
        rate.stairs(limit, edges, baseline=None, color=GREY, linestyle="--", label="maximum")
        rate.set_ylabel(f"Rate, {unit.rate.name}")

        if injects:
            _draw_injection(plan, edges, display_units(units, "water"), *others)
        elif has_aquifer:
            _draw_aquifer(plan, edges, unit, *others)

        shown = edges
        if history is not None:
            past, name = _history_edges(plan, edges, history)
            volumes = history.volumes / unit.rate.size
            rate.stairs(volumes, past, baseline=None, color=BLACK, linestyle="-", label=name)
            shown = np.concatenate([edges, past])

        for tank, volume in enumerate(plan.states.T, start=1):
            in_place.plot(edges, volume / unit.volume.size, label=f"tank {tank}")
        in_place.set_ylabel(f"{product} left, {unit.volume.name}")
        if plan.states.shape[1] > 1:
            in_place.legend(ncols=2, **_ABOVE)

        for number, (first, last) in enumerate(plan.shut_ins):
            for panel in panels:
                label = "shut in" if number == 0 and panel is rate else None
                span = edges[first], edges[last + 1]
                panel.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, zorder=0, label=label)
        _draw_abandonment(plan, edges, panels)
        rate.legend(ncols=4, **_ABOVE)

        in_place.set_xlim(shown.min(), shown.max())
        in_place.set_ylim(0, 1.05 * plan.states.max() / unit.volume.size)
        if edges.dtype.kind == "M":
            locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
            in_place.xaxis.set_major_locator(locator)
            in_place.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            in_place.xaxis.set_major_locator(MaxNLocator(integer=True))
            in_place.set_xlabel("Month")
        figure.align_ylabels()


def _draw_abandonment(plan: Plan, edges: Any, panels: Any) -> None:
    """Mark the month of abandonment in every panel."""
    if (month := plan.abandonment_month) is None:
        return
    label = f"abandoned in {plan.abandonment_date or f'month {month}'}"
    if month == len(plan):
        label = "abandonment falls due at the horizon"
    for panel in panels:
        line = panel.axvline(edges[month], color=ORANGE, linestyle="-.", clip_on=False)
    panels[0].legend([line], [label], **_ABOVE)


def _draw_injection(plan: Plan, edges: Any, unit: DisplayUnits, water: Any, pressure: Any) -> None:
    """Draw the panels of water rates and of reservoir pressure."""
    injected = plan["injection_rate"] / unit.rate.size
    water.stairs(injected, edges, fill=True, color=BLUE, label="injected")
    produced = plan["water_rate"] / unit.rate.size
    water.stairs(produced, edges, baseline=None, color=ORANGE, linestyle="-", label="produced")
    water.set_ylabel(f"Water, {unit.rate.name}")
    water.legend(ncols=2, **_ABOVE)
    reservoir = plan["pressure"] / unit.pressure.size
    pressure.plot(edges[:-1], reservoir, color=BLACK, linestyle="-", label="reservoir")
    bubble_point = plan["bubble_point"] / unit.pressure.size
    pressure.plot(edges[:-1], bubble_point, color=ORANGE, linestyle="--", label="bubble point")
    pressure.set_ylabel(f"Pressure, {unit.pressure.name}")
    pressure.legend(ncols=2, **_ABOVE)


def _draw_aquifer(plan: Plan, edges: Any, unit: DisplayUnits, swept: Any, pressure: Any) -> None:
    """Draw the panels of the share that water has swept, and of both pressures."""
    swept.plot(edges[:-1], 100 * plan["swept_fraction"], color=BLUE)
    swept.set(ylabel="Swept by water, %", ylim=(0, 103))
    reservoir = plan["pressure"] / unit.pressure.size
    pressure.plot(edges[:-1], reservoir, color=BLACK, linestyle="-", label="reservoir")
    aquifer = plan["aquifer_pressure"] / unit.pressure.size
    pressure.plot(edges[:-1], aquifer, color=BLUE, linestyle="--", label="aquifer")
    pressure.set(ylabel=f"Pressure, {unit.pressure.name}", ylim=(0, None))
    pressure.legend(ncols=2, **_ABOVE)


def _history_edges(plan: Plan, edges: Any, history: PastProduction) -> tuple[Any, str]:
    """Return the edges of a history's months on the plan's time axis, and its legend label.

    The history keeps its dates if they overlap the plan or shortly precede it. Otherwise it is
    drawn from the start of the plan.
    """
    steps = np.arange(len(history.volumes) + 1)
    name = "history"
    if history.first is not None:
        first = _EPOCH + history.first
        lead = first - month_number(plan.scenario.first_month or month_label(_EPOCH))
        if edges.dtype.kind == "M" and -len(history.volumes) - _MAX_PAUSE <= lead < len(plan):
            steps += lead
        else:
            name = f"history from {month_label(first)}"
    if edges.dtype.kind == "M":
        return (edges[0].astype("datetime64[M]") + steps).astype(edges.dtype), name
    return steps, name


def _month_edges(plan: Plan) -> Any:
    """Return the start of months 0 … T, as dates if the scenario has dates.

    Extreme years get month numbers, because Matplotlib's ticks must stay within years 1 to 9999.
    """
    months = np.arange(len(plan) + 1)
    start = plan.scenario.first_month
    if start is None or any(month_number(start) + m not in _DATED_MONTHS for m in (0, len(plan))):
        return months
    return (np.datetime64(start, "M") + months).astype("datetime64[D]")
