"""The study's figures. The numbered ones follow the paper's, but show no production history."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY
from petrogym.plans.plan import Plan
from petrogym.scripts.benchmarks.paper import FIELDS, ONE_TANK, TWO_TANKS, WATERFLOOD
from petrogym.scripts.studies.experiments import Study
from petrogym.simulation.economics import MILLION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Draw = Callable[["Figure", Study], None]

TITLES = {ONE_TANK: "One tank", TWO_TANKS: "Two tanks", WATERFLOOD: "Waterflood"}
WIDE = (7.5, 4.2)
TALL = (7.5, 6.2)


def _gas_in_place(name: str, figure: "Figure", study: Study) -> None:
    """Draw the gas in each tank over time."""
    plan = study.optimal[name]
    axes = figure.subplots()
    labels = ["gas in the tank"] if name == ONE_TANK else ["tank 1, with the well", "tank 2"]
    for label, volumes in zip(labels, plan.states.T, strict=True):
        axes.plot(volumes / MILLION, label=label)
    axes.set(ylabel="Gas left, MSm³", ylim=(0, None))
    _shade_pauses(axes, plan)
    _finish(figure, axes, plan, f"{TITLES[name]}: gas in place under the optimal plan")


def _volumes(figure: "Figure", study: Study) -> None:
    """Draw the waterflood's oil and water in place over time."""
    plan = study.optimal[WATERFLOOD]
    axes = figure.subplots()
    field = plan.scenario.to_dict()["reservoir"]
    oil = plan.states[:, 0] * field["bo"] / MILLION
    pores = oil[0] / (1 - field["water_saturation"])
    axes.plot(pores - oil, color=BLUE, linestyle="-", label="water")
    axes.plot(oil, color=ORANGE, linestyle="-.", label="oil")
    axes.axhline(pores, color=BLACK, linestyle="--", label="pore volume")
    axes.set(ylabel="Volume, million reservoir m³", ylim=(0, 1.05 * pores))
    _shade_pauses(axes, plan)
    _finish(figure, axes, plan, "Waterflood: oil and water in place under the optimal plan")


def _rate_and_price(name: str, figure: "Figure", study: Study) -> None:
    """Draw the optimal rate and the price on two axes."""
    plan = study.optimal[name]
    axes = figure.subplots()
    product = plan.scenario.product
    style: dict[str, Any] = {"facecolor": (SKY, 0.4), "edgecolor": BLUE, "linewidth": 1.2}
    axes.stairs(plan["rate"] / MILLION, fill=True, label="optimal rate (left)", **style)
    axes.set(ylabel=f"{product.capitalize()} rate, MSm³/month", ylim=(0, None))
    price = axes.twinx()
    middles = np.arange(len(plan)) + 0.5
    price.plot(middles, plan["price"], "--", color=BLACK, label=f"{product} price (right)")
    price.set(ylabel=f"{product.capitalize()} price, {plan.scenario.price_unit}", ylim=(0, None))
    price.spines["right"].set_visible(True)
    price.grid(False)
    _finish(figure, axes, plan, f"{TITLES[name]}: optimal production and price")


def _one_tank_plans(study: Study) -> dict[str, Plan]:
    """Return the one-tank plan on its own field and on two tanks, by label."""
    plans = {f"on two tanks, as {how}s": plan for how, plan in study.projected.items()}
    return {"on one tank": study.optimal[ONE_TANK]} | plans


def _projected_rates(figure: "Figure", study: Study) -> None:
    """Draw each plan's rates in its own panel, because in one panel they would overlap."""
    best = study.optimal[TWO_TANKS]
    plans = _one_tank_plans(study)
    panels = figure.subplots(len(plans), sharex=True, sharey=True)
    for axes, (label, plan) in zip(panels, plans.items(), strict=True):
        axes.stairs(best["rate"] / MILLION, fill=True, color=SKY, label="two-tank optimum")
        axes.stairs(plan["rate"] / MILLION, color=BLACK, label=f"one-tank plan {label}")
        axes.set_ylabel("Gas rate,\nMSm³/month")
        axes.legend(loc="upper right")
    _time_axis(panels[-1], best)
    figure.suptitle("Production under the one-tank and two-tank plans")


def _projected_gains(figure: "Figure", study: Study) -> None:
    """Draw the cumulative gains, and their small differences in a second panel."""
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    best = study.optimal[TWO_TANKS]
    plans = {"two-tank optimum": best}
    plans |= {f"one-tank plan {label}": plan for label, plan in _one_tank_plans(study).items()}
    styles = zip((ORANGE, BLUE, GREEN, BLACK), ("-", ":", "--", "-."), strict=True)
    for (label, plan), (color, dashes) in zip(plans.items(), styles, strict=True):
        upper.plot(_gains(plan), dashes, color=color, label=label)
        lower.plot(_gains(plan) - _gains(best), dashes, color=color)
    upper.set(ylabel=f"Cumulative discounted gain, {best.scenario.money_unit}", ylim=(0, None))
    lower.set_ylabel(f"Difference from the\ntwo-tank optimum, {best.scenario.money_unit}")
    _finish(figure, lower, best, "Gains under the one-tank and two-tank plans", columns=2)
    figure.align_ylabels()


def _gains(plan: Plan) -> Floats:
    """Return the cumulative discounted reward, starting at 0."""
    return np.append(0.0, np.cumsum(plan["reward"]))


def _losses(figure: "Figure", study: Study) -> None:
    """Draw a histogram of the decline curve's losses on shuffled prices."""
    axes = figure.subplots()
    losses = 100 * study.shuffled.losses
    axes.hist(losses, bins="auto", facecolor=(SKY, 0.4), edgecolor=BLUE, label="shuffled prices")
    axes.axvline(losses.mean(), color=BLACK, linestyle="-", label="their mean")
    real = 100 * (1 - study.decline_curve_value(TWO_TANKS) / study.optimal[TWO_TANKS].value)
    axes.axvline(real, color=ORANGE, linestyle="--", label="prices in their real order")
    axes.set(xlabel="Loss, % of the optimum", ylabel="Shuffles", xlim=(0, None))
    axes.locator_params(axis="y", integer=True)
    figure.suptitle(f"Two tanks: the decline curve's loss on {len(losses)} shuffles of the prices")
    figure.legend(loc="outside lower center", ncols=3)


def _grids(figure: "Figure", study: Study) -> None:
    """Draw value and time against the number of nodes, for each field and method."""
    panels = figure.subplots(2, len(FIELDS), sharex="col")
    for name, (value, time) in zip(FIELDS, panels.T, strict=True):
        rows = [row for row in study.state_grids if row["scenario"] == name]
        nodes = [row["nodes_per_tank"] ** row["tanks"] for row in rows]
        for label, prefix, key, color, style in (
            ("the paper, on its fields and machine", "paper", "value", PURPLE, "s:"),
            ("Algorithm 1", "algorithm_1", "grid_value", ORANGE, "^--"),
            ("our solver", "solver", "grid_value", BLUE, "o-"),
        ):
            for axes, column in ((value, key), (time, "seconds")):
                points = np.array([row[f"{prefix}_{column}"] for row in rows], dtype=float)
                shown = label if axes is panels[0, 0] else None
                axes.plot(nodes, points, style, color=color, fillstyle="none", label=shown)
        value.set_title(TITLES[name])
        time.set(xscale="log", yscale="log", xlabel="Nodes")
        time.minorticks_off()
        for axis in (time.xaxis, time.yaxis):  # our plot style turns off mathtext
            axis.set_major_formatter(lambda tick, _: f"{tick:g}".replace("+0", ""))
    panels[0, 0].set_ylabel(f"Value on the grid, {study.optimal[ONE_TANK].scenario.money_unit}")
    panels[1, 0].set_ylabel("Time, s")
    figure.suptitle("Value and time against the grid of states")
    figure.legend(loc="outside lower center", ncols=3)
    figure.align_ylabels()


def _initial_values(figure: "Figure", study: Study) -> None:
    """Draw the value of month 0 against the volume in place, with a fitted line."""
    panels = figure.subplots(1, len(study.initial_values))
    for axes, (name, (totals, values)) in zip(panels, study.initial_values.items(), strict=True):
        totals = totals / MILLION
        line = np.polynomial.Polynomial.fit(totals, values, 1)
        axes.plot(totals, values, ".", markersize=4, color=BLUE, label="a state")
        axes.plot(*line.linspace(2), "--", color=BLACK, label="least-squares line")
        scenario = study.optimal[name].scenario
        axes.set(title=TITLES[name], xlabel=f"Total {scenario.product}, MSm³")
        axes.set_ylabel(f"Value, {scenario.money_unit}")
        axes.legend(loc="upper left")
    figure.suptitle("The value function of month 0")


def _shade_pauses(axes: "Axes", plan: Plan) -> None:
    """Shade the periods in which the well is shut in."""
    style: dict[str, Any] = {"color": GREY, "alpha": 0.2, "linewidth": 0, "zorder": 0}
    for number, (first, last) in enumerate(plan.shut_ins):
        axes.axvspan(first, last + 1, label=None if number else "shut in", **style)


def _time_axis(axes: "Axes", plan: Plan) -> None:
    """Label the x axis with the plan's months."""
    axes.set(xlim=(0, len(plan)), xlabel=f"Months from {plan.scenario.prices.start}")


def _finish(figure: "Figure", axes: "Axes", plan: Plan, title: str, columns: int = 4) -> None:
    """Add the time axis, the title and the legend."""
    _time_axis(axes, plan)
    figure.suptitle(title)
    figure.legend(loc="outside lower center", ncols=columns, handlelength=3)


# For each file name: the function that draws the figure, and its size in inches.
FIGURES: dict[str, tuple[Draw, tuple[float, float]]] = {
    "figure-4": (partial(_gas_in_place, ONE_TANK), WIDE),
    "figure-5": (partial(_rate_and_price, ONE_TANK), WIDE),
    "figure-7": (partial(_gas_in_place, TWO_TANKS), WIDE),
    "figure-8": (partial(_rate_and_price, TWO_TANKS), WIDE),
    "figure-9": (_projected_rates, TALL),
    "figure-10": (_projected_gains, TALL),
    "figure-11": (_volumes, WIDE),
    "figure-12": (partial(_rate_and_price, WATERFLOOD), WIDE),
    "losses": (_losses, WIDE),
    "grids": (_grids, TALL),
    "value-function": (_initial_values, WIDE),
}
