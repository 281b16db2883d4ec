"""A picture of a portfolio's episode so far: the gas of each field, the rates and the price."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.plotting import GREY
from petrogym.envs.render import draw_prices, pixels
from petrogym.model.reservoir import RATE
from petrogym.simulation.economics import MILLION
from petrogym.simulation.portfolio import PortfolioSimulator

NAMED_FIELDS = 20  # More names do not fit beside the bars.
SHORT_NAME = 14  # characters


def field_colours(count: int) -> list[Any]:
    """Return a colour for each field. Neighbours differ, and colours repeat after 20 fields."""
    from matplotlib import colormaps

    order = [*range(0, 20, 2), *range(1, 20, 2)]
    return [colormaps["tab20"](order[index % 20]) for index in range(count)]


def draw_portfolio(
    simulator: PortfolioSimulator, state: Floats, rates: Floats, prices: Floats
) -> NDArray[np.uint8]:
    """Draw the state, and the stacked rates and the prices of the months so far, as an image."""
    from matplotlib.figure import Figure

    scenario = simulator.scenario
    count = len(state)
    colours = field_colours(count)
    figure = Figure(figsize=(8, 4), dpi=80)
    grid = {"left": 0.15, "right": 0.97, "bottom": 0.13, "wspace": 0.3, "hspace": 0.3}
    axes = figure.subplot_mosaic("AB;AC", width_ratios=[1, 3], gridspec_kw=grid)
    tanks, production, price = (axes[key] for key in "ABC")
    figure.suptitle(f"Month {len(rates)} of {scenario.months}")

    places = np.arange(1, count + 1)
    full = simulator.reservoir.highest
    tanks.barh(places, full / MILLION, color="white", edgecolor=GREY, linewidth=0.5)
    tanks.barh(places, state / MILLION, color=colours)
    tanks.set(xlabel="In place (MSm³)", ylim=(count + 0.6, 0.4))
    if count <= NAMED_FIELDS:
        names = [n if len(n) <= SHORT_NAME else f"{n[:8]}…{n[-5:]}" for n in scenario.names]
        tanks.set_yticks(places, names, fontsize="small", parse_math=False)
    else:
        tanks.set(ylabel="Field")

    tops = rates.cumsum(axis=1) / MILLION
    for index in reversed(range(count)):
        production.stairs(
            tops[:, index], np.arange(len(rates) + 1), fill=True, color=colours[index]
        )
    highest = sum(field.trajectory(1.0).records[:, RATE].max() for field in simulator.fields)
    highest = max(highest, rates.sum(axis=1).max(initial=0.0))
    if simulator.capacity <= highest:
        highest = simulator.capacity
        production.axhline(highest / MILLION, color="black", linewidth=1, linestyle="--")
        production.set_title("Rates and capacity", fontsize="medium", pad=3)
    top = 1.08 * max(highest, 1.0) / MILLION
    production.set(xlim=(0, scenario.months), ylim=(0, top), ylabel="MSm³ per month")

    draw_prices(price, scenario, prices)
    return pixels(figure)
