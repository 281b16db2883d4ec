"""A plan as a figure: price, rate and each tank's content against time, and any injection."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.common.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, figure_file
from petrogym.plans.plan import Plan
from petrogym.simulation.economics import MILLION

if TYPE_CHECKING:
    from petrogym.history.reading.production import Production

# Matplotlib's dates end at the years 1 and 9999, and its ticks reach beyond the data.
_DATED_MONTHS = range(12 * 1000, 12 * 9000)
_EPOCH = 12 * 1970
_LONGEST_PAUSE = 24  # months between a history and the plan that follows it
_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}


def plot_plan(
    plan: Plan,
    path: PathLike,
    title: str = "",
    overwrite: bool = False,
    history: "Production | None" = None,
) -> None:
    edges = _month_edges(plan)
    product = plan.scenario.product.capitalize()
    planned = "produced" if history is None else "planned"
    injects = "action_injection" in plan.columns
    with figure_file(path, overwrite, size=(7.5, 10.0 if injects else 7.0)) as figure:
        price, rate, *others, content = panels = figure.subplots(5 if injects else 3, sharex=True)
        figure.suptitle(textwrap.fill(title or f"Production plan, NPV {plan.value:,.2f} M€", 70))

        price.stairs(plan["price"], edges, baseline=None, color=GREEN, linewidth=1.4)
        price.set_ylabel(f"{product} price, €/Sm³")

        rate.stairs(plan["rate"] / MILLION, edges, fill=True, color=BLUE, label=planned)
        most = plan["max_rate"] / MILLION
        rate.stairs(most, edges, baseline=None, color=GREY, linestyle="--", label="most possible")
        rate.set_ylabel("Rate, MSm³/month")

        if injects:
            _draw_injection(plan, edges, *others)

        shown = edges
        if history is not None:
            past, volumes, name = _beside(plan, edges, history)
            rate.stairs(
                volumes / MILLION, past, baseline=None, color=BLACK, linestyle="-", label=name
            )
            shown = np.concatenate([edges, past])

        for tank, held in enumerate(plan.states.T, start=1):
            content.plot(edges, held / MILLION, label=f"tank {tank}")
        content.set_ylabel(f"{product} left, MSm³")
        if plan.states.shape[1] > 1:
            content.legend(ncols=2, **_ABOVE)

        for number, (first, last) in enumerate(plan.shut_ins):
            for panel in panels:
                label = "shut in" if number == 0 and panel is rate else None
                span = edges[first], edges[last + 1]
                panel.axvspan(*span, color=GREY, alpha=0.15, linewidth=0, zorder=0, label=label)
        _draw_abandonment(plan, edges, panels)
        rate.legend(ncols=4, **_ABOVE)

        content.set_xlim(shown.min(), shown.max())
        content.set_ylim(0, 1.05 * plan.states.max() / MILLION)
        if edges.dtype.kind == "M":
            locator = AutoDateLocator(minticks=3)  # type: ignore[no-untyped-call]
            content.xaxis.set_major_locator(locator)
            content.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            content.xaxis.set_major_locator(MaxNLocator(integer=True))
            content.set_xlabel("Month")
        figure.align_ylabels()


def _draw_abandonment(plan: Plan, edges: Any, panels: Any) -> None:
    if (month := plan.abandonment_month) is None:
        return
    label = f"abandoned in {plan.abandonment_date or f'month {month}'}"
    if month == len(plan):
        label = "abandonment falls due at the horizon"
    for panel in panels:
        line = panel.axvline(edges[month], color=ORANGE, linestyle="-.", clip_on=False)
    panels[0].legend([line], [label], **_ABOVE)


def _draw_injection(plan: Plan, edges: Any, water: Any, pressure: Any) -> None:
    water.stairs(plan["injection_rate"] / MILLION, edges, fill=True, color=BLUE, label="injected")
    produced = plan["water_rate"] / MILLION
    water.stairs(produced, edges, baseline=None, color=ORANGE, linestyle="-", label="produced")
    water.set_ylabel("Water, MSm³/month")
    water.legend(ncols=2, **_ABOVE)
    pressure.plot(edges[:-1], plan["pressure"], color=BLACK, linestyle="-", label="reservoir")
    bubble_point = plan["bubble_point"]
    pressure.plot(edges[:-1], bubble_point, color=ORANGE, linestyle="--", label="bubble point")
    pressure.set_ylabel("Pressure, bar")
    pressure.legend(ncols=2, **_ABOVE)


def _beside(plan: Plan, edges: Any, history: "Production") -> tuple[Any, Any, str]:
    """A history's months on the plan's axis, their volumes, and their name in the legend.

    It keeps its dates if they meet the plan's or lead up to them, and else starts with the plan.
    """
    months, volumes = history.monthly()
    steps, name = np.arange(len(months)), "history"
    if history.origin is not None:
        first = _EPOCH + round(history.origin + months[0])
        lead = first - month_number(plan.scenario.prices.start or month_label(_EPOCH))
        if edges.dtype.kind == "M" and -len(volumes) - _LONGEST_PAUSE <= lead < len(plan):
            steps += lead
        else:
            name = f"history from {month_label(first)}"
    if edges.dtype.kind == "M":
        return (edges[0].astype("datetime64[M]") + steps).astype(edges.dtype), volumes, name
    return steps, volumes, name


def _month_edges(plan: Plan) -> Any:
    """The start of months 0 … T, as dates if the prices have a start."""
    months, start = np.arange(len(plan) + 1), plan.scenario.prices.start
    if start is None or any(month_number(start) + m not in _DATED_MONTHS for m in (0, len(plan))):
        return months
    return (np.datetime64(start, "M") + months).astype("datetime64[D]")
