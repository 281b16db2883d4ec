"""A picture of an episode so far: tanks, production and price."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.plotting import BLUE, GREY, ORANGE
from petrogym.model.operations import MODES
from petrogym.model.reservoir import RATE
from petrogym.simulation.economics import MILLION
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.simulator import Simulator


def draw_frame(
    simulator: Simulator, state: Floats, rates: Floats, prices: Floats
) -> NDArray[np.uint8]:
    """The `state` of a hidden reservoir is its gauge's reading, and its `rates` are metered."""
    months = simulator.months
    figure = Figure(figsize=(8, 4), dpi=80)
    axes = figure.subplot_mosaic(
        "AB;AC",
        width_ratios=[1, 3],
        gridspec_kw={"left": 0.1, "right": 0.97, "bottom": 0.13, "wspace": 0.3, "hspace": 0.3},
    )
    tanks, production, price = axes["A"], axes["B"], axes["C"]
    title = f"Month {len(rates)} of {months}"

    if isinstance(simulator, HiddenSimulator):
        fields = simulator.candidates
        tanks.bar(["gauge"], simulator.gauge_scale, color="white", edgecolor=GREY)
        tanks.bar(["gauge"], state, color=BLUE)
        tanks.set(ylabel="Reading (bar)", ylim=(0, 1.25 * simulator.gauge_scale))
    else:
        fields, reservoir = [simulator], simulator.reservoir
        names = [name.replace("_", " ") for name, _ in reservoir.states[: reservoir.tanks]]
        tanks.bar(names, reservoir.highest[: len(names)] / MILLION, color="white", edgecolor=GREY)
        tanks.bar(names, state[: len(names)] / MILLION, color=BLUE)
        tanks.set_ylabel("In place (MSm³)")
        if reservoir.has_modes:
            title += f", {MODES[round(state[-1])]}"
    figure.suptitle(title)

    opened = max(field.trajectory(1.0).records[:, RATE].max() for field in fields)
    highest = max(opened, rates.max(initial=1.0))
    production.stairs(rates / MILLION, np.arange(len(rates) + 1), fill=True, color=BLUE)
    production.set(xlim=(0, months), ylim=(0, 1.05 * highest / MILLION), ylabel="MSm³ a month")

    price.stairs(prices, np.arange(len(prices) + 1), baseline=None, color=ORANGE, linewidth=1.5)
    top = max(2 * simulator.scenario.price_scale, 1.1 * prices.max())
    price.set(xlim=(0, months), ylim=(min(0.0, 1.1 * prices.min()), top))
    price.set(xlabel="Month", ylabel=f"Price ({simulator.scenario.prices.symbol}/Sm³)")

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
