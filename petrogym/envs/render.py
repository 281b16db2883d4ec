"""A picture of an episode so far: tanks, production and price, and any water that enters."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrogym.common.arrays import Floats
from petrogym.common.plotting import BLUE, GREEN, GREY, ORANGE
from petrogym.model.reservoir import PRESSURE, RATE
from petrogym.model.scenario import Scenario
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Bars(NamedTuple):
    """The left panel of a frame. The rates of the `fields` set the scale of the production."""

    names: list[str]
    values: Floats
    full: Floats
    label: str
    fields: list[Simulator]
    top: float | None = None
    caption: str = ""


class Injection(NamedTuple):
    """The water that entered in each month, and the pressure at the start of each and the next."""

    rates: Floats
    pressures: Floats


def injection_columns(simulator: Simulator) -> list[int]:
    """Return where a record has an aquifer's influx or a controlled injection, and the pressure."""
    reservoir = simulator.reservoir
    if (influx := reservoir.flow_index("water_influx")) is not None:
        return [influx, PRESSURE]
    index = reservoir.flow_index("injection_rate")
    return [index, PRESSURE] if index is not None and "injection" in reservoir.controls else []


def tank_bars(simulator: Simulator, state: Floats) -> Bars:
    """Show the volume in each tank, and the mode of a well that has several."""
    reservoir = simulator.reservoir
    modes = simulator.modes
    names = [name.replace("_", " ") for name, _ in reservoir.states[: reservoir.tanks]]
    volumes, full = np.array([state, reservoir.highest])[:, : len(names)] / MILLION
    caption = f", {modes.names[round(float(modes.of(state)))]}" * modes.can_stop
    return Bars(names, volumes, full, "In place (MSm³)", [simulator], caption=caption)


def draw_frame(
    scenario: Scenario,
    bars: Bars,
    rates: Floats,
    prices: Floats,
    injection: Injection | None = None,
    long_run: Floats | None = None,
) -> NDArray[np.uint8]:
    """Draw the state, and the rates and prices of the months so far, as an RGB image."""
    from matplotlib.figure import Figure

    months = scenario.months
    figure = Figure(figsize=(8, 4), dpi=80)
    grid = {"left": 0.1, "right": 0.97, "bottom": 0.13, "wspace": 0.3, "hspace": 0.3}
    if injection is None:
        axes = figure.subplot_mosaic("AB;AC", width_ratios=[1, 3], gridspec_kw=grid)
    else:
        grid |= {"left": 0.09, "wspace": 0.42}
        axes = figure.subplot_mosaic("ABD;ACE", width_ratios=[1, 3, 3], gridspec_kw=grid)
        _draw_injection(axes["D"], axes["E"], bars.fields[0], injection)
        axes["B"].set_title("Production", fontsize="medium", pad=3)
    tanks, production, price = (axes[key] for key in "ABC")
    figure.suptitle(f"Month {len(rates)} of {months}{bars.caption}")

    tanks.bar(bars.names, bars.full, color="white", edgecolor=GREY)
    tanks.bar(bars.names, bars.values, color=BLUE)
    tanks.set(ylabel=bars.label, ylim=(0, bars.top))

    opened = max(field.trajectory(1.0).records[:, RATE].max() for field in bars.fields)
    highest = max(opened, rates.max(initial=1.0))
    production.stairs(rates / MILLION, np.arange(len(rates) + 1), fill=True, color=BLUE)
    production.set(xlim=(0, months), ylim=(0, 1.05 * highest / MILLION), ylabel="MSm³ per month")

    draw_prices(price, scenario, prices, long_run)
    return pixels(figure)


def draw_prices(
    price: "Axes", scenario: Scenario, prices: Floats, long_run: Floats | None = None
) -> None:
    """Draw the prices of the months so far."""
    price.stairs(prices, np.arange(len(prices) + 1), baseline=None, color=ORANGE, linewidth=1.5)
    top = max(2 * scenario.price_scale, 1.1 * np.nanmax(prices))
    if long_run is not None:
        price.stairs(
            long_run, np.arange(len(prices) + 1), baseline=None, color=GREY, label="long run"
        )
        price.legend(loc="upper right", fontsize="small", frameon=False)
        top = max(top, 1.1 * np.nanmax(long_run))
    price.set(xlim=(0, scenario.months), ylim=(min(0.0, 1.1 * np.nanmin(prices)), top))
    price.set(xlabel="Month", ylabel=f"Price ({scenario.price_unit})")


def pixels(figure: "Figure") -> NDArray[np.uint8]:
    """Return a figure as an RGB image."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def _draw_injection(upper: "Axes", lower: "Axes", field: Simulator, injection: Injection) -> None:
    rates, pressures = injection
    columns = injection_columns(field)
    name, unit = field.recorded[columns[0]]
    opened = field.trajectory(1.0).records[:, columns].max(axis=0)
    highest = max(opened[0], rates.max(initial=1.0))
    upper.stairs(rates / MILLION, np.arange(len(rates) + 1), fill=True, color=GREEN)
    label = "MSm³ per month" if unit.startswith("Sm³") else "Million m³ per month"
    upper.set(xlim=(0, field.months), ylim=(0, 1.05 * highest / MILLION), ylabel=label)
    title = "Water influx" if name == "water_influx" else "Water injection"
    upper.set_title(title, fontsize="medium", pad=3)
    lower.plot(pressures, color=GREY, linewidth=1.5, marker="o", markersize=3, markevery=[-1])
    lower.set(xlim=(0, field.months), ylim=(0, 1.15 * max(opened[1], np.nanmax(pressures))))
    lower.set(xlabel="Month", ylabel="Pressure (bar)")
