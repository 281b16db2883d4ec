"""The figure of a backtest."""

from typing import TYPE_CHECKING

import numpy as np

from petrogym.common.files import PathLike
from petrogym.common.months import month_number
from petrogym.common.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, figure_file

if TYPE_CHECKING:
    from petrogym.baselines.backtesting.result import Backtest

STYLES = {
    "threshold": (PURPLE, ":", "v"),
    "falling-threshold": (GREEN, "-.", "^"),
    "replan": (ORANGE, "--", "s"),
    "optimal": (BLUE, "-", "o"),
}
MARKED_WINDOWS = 30


def plot_backtest(result: "Backtest", path: PathLike, overwrite: bool) -> None:
    """Draw the prices that were played, and below them one panel of gains per process."""
    from matplotlib.ticker import MaxNLocator

    scenario = result.scenario
    starts = np.array([month_number(start) for start in result.starts])
    years = starts / 12
    processes = list(dict.fromkeys(process for process, _ in result.played))
    columns = min(len(processes), 2)
    rows = -(-len(processes) // columns)
    size = 4 if len(starts) <= MARKED_WINDOWS else 0
    with figure_file(path, overwrite, (8.5, 2.6 + 2.5 * rows)) as figure:
        grid = figure.add_gridspec(1 + rows, columns, height_ratios=[0.7] + [1] * rows)
        top = figure.add_subplot(grid[0, :])
        paid = np.full(starts[-1] - starts[0] + scenario.months, np.nan)
        for start, prices in zip(starts - starts[0], result.prices, strict=True):
            paid[start : start + scenario.months] = prices
        top.plot(years[0] + np.arange(len(paid)) / 12, paid, color=BLACK, linewidth=1)
        top.plot(years, result.prices[:, 0], "o", color=GREY, markersize=size or 1.5)
        top.set_ylabel(scenario.price_unit)
        top.set_title(f"Prices: {result.series}. Dots start windows of {scenario.months} months.")
        top.xaxis.set_major_locator(MaxNLocator(integer=True))
        first = None
        for index, process in enumerate(processes):
            place = grid[1 + index // columns, index % columns]
            axes = figure.add_subplot(place, sharex=first, sharey=first)
            first = first or axes
            gaps = result._gains(result.foresight)
            axes.plot(years, gaps, "-D", color=GREY, markersize=size, label="foresight")
            axes.axhline(0.0, color=BLACK, linewidth=1, label="open")
            for policy, (colour, dashes, marker) in STYLES.items():
                if (values := result.values.get((process, policy))) is not None:
                    style = dashes + marker
                    gains = result._gains(values)
                    axes.plot(years, gains, style, color=colour, markersize=size, label=policy)
            axes.set_title(process)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
            if index % columns == 0:
                axes.set_ylabel(f"Gain over open ({scenario.money_unit})")
            if index + columns >= len(processes):
                axes.set_xlabel("Start of the window")
        assert first is not None
        figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=6)
