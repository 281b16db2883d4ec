"""The rates of a portfolio's fields, stacked under the capacity of the pipeline."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.common.months import month_number
from petrogym.common.plotting import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, YELLOW, figure_file
from petrogym.units.display import Scale, display_units

if TYPE_CHECKING:
    from petrogym.baselines.portfolio.profile import Profile

COLOURS = (BLUE, YELLOW, GREEN, PURPLE, SKY, ORANGE, "#F0E442", "#999999", "#332288", "#B5DDB0")
LONGEST_NAME = 28


def plot_profile(
    profile: "Profile", path: PathLike, title: str, units: str, overwrite: bool
) -> None:
    """Draw the price and the stacked rates. Too many fields for a legend get one row each."""
    scenario = profile.scenario
    shown = display_units(units, scenario.product)
    price = shown.price(scenario.prices.symbol)
    edges = np.arange(scenario.months + 1.0)
    if scenario.first_month is not None:
        edges = (edges + month_number(scenario.first_month)) / 12
    order = _earliest_first(profile.rates)
    names = [_shortened(profile.names[field]) for field in order]
    has_legend = len(order) <= len(COLOURS)
    colours = COLOURS if has_legend else colormaps["viridis"](np.linspace(0.05, 0.95, len(order)))
    stacks = {"": profile.rates}
    if scenario.prices.is_random:
        mean = f"Mean rates of {profile.episodes:,} price paths"
        stacks = {"Rates on this price path": profile.example_rates, mean: profile.rates}
    heights = [1.1] + [2.5] * len(stacks) + ([] if has_legend else [0.4 + 0.115 * len(order)])

    with figure_file(path, overwrite, size=(9.5, 1.0 + sum(heights))) as figure:
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        figure.suptitle(textwrap.fill(title, 90))
        panels[0].stairs(profile.example_prices / price.size, edges, baseline=None, color=BLACK)
        panels[0].set_ylabel(f"Price,\n{price.name}")
        if scenario.prices.is_random:
            panels[0].set_title("One typical price path", loc="left", fontsize="medium")
        for panel, (heading, rates) in zip(panels[1:], stacks.items(), strict=False):
            _stack(panel, edges, rates[:, order], colours, profile.capacity, shown.rate)
            panel.set_title(heading, loc="left", fontsize="medium")
        keys: list[Any] = []
        if profile.capacity is not None:
            label = f"Capacity,\n{shown.rate.text(profile.capacity)}"
            keys.append(Line2D([], [], color=BLACK, linestyle="--", label=label))
        labels = [key.get_label() for key in keys]
        if has_legend:
            keys += [Patch(color=colour) for colour in colours[: len(order)]][::-1]
            labels += names[::-1]
        else:
            _rows(panels[-1], edges, profile.rates[:, order], names, colours, shown.rate)
        if keys:
            panels[1].legend(keys, labels, loc="upper left", bbox_to_anchor=(1.0, 1.0))
        panels[-1].set_xlim(edges[0], edges[-1])
        panels[-1].set_xlabel("Month" if scenario.first_month is None else "Year")
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))


def _earliest_first(rates: Floats) -> list[int]:
    """Order the fields by the mean date of their production, with idle fields last."""
    totals = rates.sum(axis=0)
    dates = np.arange(len(rates)) @ rates / np.maximum(totals, 1e-300)
    return np.argsort(np.where(totals > 0, dates, np.inf), kind="stable").tolist()  # type: ignore[no-any-return]


def _shortened(name: str) -> str:
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _stack(
    panel: Any, edges: Floats, rates: Floats, colours: Any, capacity: float | None, unit: Scale
) -> None:
    tops = np.cumsum(np.vstack([rates, rates[-1]]), axis=1) / unit.size
    bottom = np.zeros(len(edges))
    for top, colour in zip(tops.T, colours, strict=False):
        panel.fill_between(edges, bottom, top, step="post", facecolor=colour, linewidth=0)
        if rates.shape[1] > len(COLOURS):
            panel.hlines(top[:-1], edges[:-1], edges[1:], color="white", linewidth=0.25)
        bottom = top
    highest = float(tops.max())
    if capacity is not None:
        panel.axhline(capacity / unit.size, color=BLACK, linestyle="--", linewidth=1.2)
        # A capacity far above every rate would flatten the stack. The legend still gives it.
        highest = capacity / unit.size if capacity / unit.size < 5 * highest else highest
    panel.set(ylabel=f"Rate, {unit.name}", ylim=(0, 1.08 * highest or 1.0))


def _rows(
    panel: Any, edges: Floats, rates: Floats, names: list[str], colours: Any, unit: Scale
) -> None:
    """Draw one row per field, in the order of the stack and with its colour at the left."""
    rows = np.arange(len(names))
    scale = PowerNorm(0.5, 0, rates.max() / unit.size or 1.0)  # Small fields stay visible.
    image = panel.pcolormesh(
        edges, np.append(rows, len(rows)) - 0.5, rates.T / unit.size, cmap="Blues", norm=scale
    )
    panel.set_yticks(rows, names, fontsize=7)
    panel.tick_params(axis="y", length=8, width=7)
    for tick, colour in zip(panel.yaxis.get_major_ticks(), colours, strict=True):
        tick.tick1line.set_markeredgecolor(colour)
    panel.grid(False)
    panel.set_title("Each field, in the order of the stack", loc="left", fontsize="medium")
    bar = panel.inset_axes((1.03, 0.0, 0.025, 1.0))
    panel.figure.colorbar(image, cax=bar, label=f"Mean rate, {unit.name}")
