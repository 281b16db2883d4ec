"""The restart and shut-in prices, above the distribution of the abandonment date."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from petrogym.baselines.optimum.switching import Abandonment, SwitchingPrices
from petrogym.common.files import PathLike
from petrogym.common.plotting import BLUE, GREY, ORANGE, SKY, figure_file
from petrogym.model.scenario import Scenario
from petrogym.units.display import display_units


def plot_decisions(
    scenario: Scenario,
    prices: SwitchingPrices,
    abandonment: Abandonment | None,
    path: PathLike,
    title: str,
    overwrite: bool,
    units: str = "metric",
) -> None:
    unit = display_units(units, scenario.product)
    price = unit.price(scenario.prices.symbol)
    expected = scenario.prices.expected(scenario.months) / price.size
    has_curve = scenario.prices.forward_curve(scenario.months) is not None
    edges = np.arange(scenario.months + 1)
    months = "Month" if scenario.first_month is None else f"Month, from {scenario.first_month}"
    size = (9.0, 6.0 if abandonment is None else 8.2)
    with figure_file(path, overwrite, size) as figure:
        held = "\nThe long-run price is at its median" * scenario.prices.has_long_run_price
        title = textwrap.fill(title or "When the optimal policy stops and restarts", 80)
        figure.suptitle(title + held)
        grid = figure.add_gridspec(2 if abandonment is None else 3, 2)
        for i, reserves in enumerate(prices.reserves):
            panel = figure.add_subplot(grid[divmod(i, 2)])
            restart = prices.restart[:, i] / price.size
            shut_in = prices.shut_in[:, i] / price.size
            shown = np.concatenate([restart, shut_in, expected])
            shown = 1.05 * shown[np.isfinite(shown)]
            bottom = shown.min(initial=0.0)
            top = shown.max(initial=1e-3 * scenario.price_scale / price.size)
            restart = np.clip(restart, 2 * bottom - top, 2 * top - bottom)
            shut_in = np.clip(shut_in, 2 * bottom - top, 2 * top - bottom)
            band: Any = {"fill": True, "color": SKY, "alpha": 0.25, "linewidth": 0}
            panel.stairs(restart, edges, baseline=shut_in, label="the well stays as it is", **band)
            for line, colour, dashes, label in (
                (restart, BLUE, "-", "restart above"),
                (shut_in, ORANGE, "-", "shut in or abandon below"),
                (expected, GREY, ":", "forward curve" if has_curve else "mean price"),
            ):
                panel.stairs(line, edges, baseline=None, color=colour, ls=dashes, label=label)
            left = f"{unit.volume.text(reserves)} of {scenario.product} left"
            panel.set_title(left, fontsize="medium")
            panel.set(xlim=(0, scenario.months), ylim=(bottom, top), xlabel=months if i > 1 else "")
            panel.set_ylabel("" if i % 2 else f"Price, {price.name}")
            panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        if abandonment is not None:
            _draw_abandonment(figure.add_subplot(grid[2, :]), abandonment, months)


def _draw_abandonment(panel: Any, abandonment: Abandonment, months: str) -> None:
    shares = abandonment.shares
    panel.stairs(np.cumsum(shares[:-1]), np.arange(len(shares)), fill=True, color=GREY, alpha=0.6)
    panel.set_title(
        f"Abandonment in {len(abandonment.months):,} episodes; "
        f"in {100 * shares[-1]:.1f} % of them the cost falls due at the horizon",
        fontsize="medium",
    )
    panel.set(xlim=(0, abandonment.horizon), ylim=(0, 1), xlabel=months, ylabel="Abandoned so far")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.yaxis.set_major_formatter(PercentFormatter(1))
