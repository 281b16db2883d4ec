"""A picture of an episode so far: tanks, production and price."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.plotting import BLUE, GREY, ORANGE
from petrogym.model.reservoir import RATE
from petrogym.model.scenario import Scenario
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


class Bars(NamedTuple):
    """The left panel of a frame. The rates of the `fields` set the scale of the production."""

    names: list[str]
    values: Floats
    full: Floats
    label: str
    fields: list[Simulator]
    top: float | None = None
    caption: str = ""


def tank_bars(simulator: Simulator, state: Floats) -> Bars:
    """Show the volume in each tank, and the mode of a well that has several."""
    reservoir = simulator.reservoir
    modes = simulator.modes
    names = [name.replace("_", " ") for name, _ in reservoir.states[: reservoir.tanks]]
    volumes, full = np.array([state, reservoir.highest])[:, : len(names)] / MILLION
    caption = f", {modes.names[round(float(modes.of(state)))]}" * modes.can_stop
    return Bars(names, volumes, full, "In place (MSm³)", [simulator], caption=caption)


def draw_frame(scenario: Scenario, bars: Bars, rates: Floats, prices: Floats) -> NDArray[np.uint8]:
    """Draw the state, and the rates and prices of the months so far, as an RGB image."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    months = scenario.months
    figure = Figure(figsize=(8, 4), dpi=80)
    grid = {"left": 0.1, "right": 0.97, "bottom": 0.13, "wspace": 0.3, "hspace": 0.3}
    axes = figure.subplot_mosaic("AB;AC", width_ratios=[1, 3], gridspec_kw=grid)
    tanks, production, price = axes.values()
    figure.suptitle(f"Month {len(rates)} of {months}{bars.caption}")

    tanks.bar(bars.names, bars.full, color="white", edgecolor=GREY)
    tanks.bar(bars.names, bars.values, color=BLUE)
    tanks.set(ylabel=bars.label, ylim=(0, bars.top))

    opened = max(field.trajectory(1.0).records[:, RATE].max() for field in bars.fields)
    highest = max(opened, rates.max(initial=1.0))
    production.stairs(rates / MILLION, np.arange(len(rates) + 1), fill=True, color=BLUE)
    production.set(xlim=(0, months), ylim=(0, 1.05 * highest / MILLION), ylabel="MSm³ per month")

    price.stairs(prices, np.arange(len(prices) + 1), baseline=None, color=ORANGE, linewidth=1.5)
    top = max(2 * scenario.price_scale, 1.1 * prices.max())
    price.set(xlim=(0, months), ylim=(min(0.0, 1.1 * prices.min()), top))
    price.set(xlabel="Month", ylabel=f"Price ({scenario.price_unit})")

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]
