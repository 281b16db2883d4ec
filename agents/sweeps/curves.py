"""Learning curves: regret against training steps, with the baselines as horizontal lines."""

import math
import textwrap
from typing import Any

import numpy as np

from petrogym.agents.runs.settings import STOCK
from petrogym.agents.sweeps.tables import policy_label
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.plotting import BLUE, GREEN, GREY, ORANGE, figure_file

STYLES = {"ppo": (BLUE, "o"), "sac": (ORANGE, "s"), "dqn": (GREEN, "^")}
MAX_PANELS = 24
COLUMNS = 3
LABEL_GAP = 0.05  # as a fraction of a panel's height


def plot_curves(problems: dict[str, Any], path: PathLike, overwrite: bool) -> None:
    """Draw one panel for each problem, up to `MAX_PANELS`."""
    if not problems:
        raise InputError(
            f"{path}: no agent has finished training; add one with {argument('algos')}"
        )
    shown = list(problems.items())[:MAX_PANELS]
    columns = min(len(shown), COLUMNS)
    rows = math.ceil(len(shown) / columns)
    with figure_file(path, overwrite, size=(3.4 + 3.6 * columns, 0.8 + 3.6 * rows)) as figure:
        legend: dict[str, Any] = {}
        for index, (label, problem) in enumerate(shown):
            panel = figure.add_subplot(rows, columns, index + 1)
            legend |= _draw(panel, problem["rows"], problem["monitored"])
            panel.set_title(textwrap.fill(label, 40), fontsize="medium")
            panel.set_ylabel(f"Regret, {problem['money_unit']} (lower is better)")
        title = "Mean and range over seeds"
        if len(shown) < len(problems):
            title += f", for the first {len(shown)} of {len(problems)} scenarios"
        names = sorted(legend)
        handles = [legend[name] for name in names]
        figure.legend(
            handles, names, loc="outside lower center", ncols=2 + 2 * columns, title=title
        )


def _draw(panel: Any, rows: list[dict[str, Any]], monitored: dict[str, float]) -> dict[str, Any]:
    """Draw one problem, and return the agents' lines by their labels."""
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    lines = {}
    drawn = [*monitored.values()]
    for row in (row for row in rows if row["seeds"]):
        curves = [np.array(run["curve"], float).T for run in row["runs"]]
        steps = curves[0][0]
        regrets = np.array([np.interp(steps, *curve) for curve in curves])
        colour, marker = STYLES[row["policy"].partition("-")[0]]
        style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "-"}
        style |= {"markerfacecolor": "white"} if row["group"] == "shaped" else {}
        style |= {"linestyle": "-.", "marker": "x"} if STOCK in row["policy"] else {}
        style |= {"linestyle": "--"} if row["group"] == "shaped" else {}
        (lines[policy_label(row)],) = panel.plot(steps, regrets.mean(axis=0), **style)
        panel.fill_between(steps, regrets.min(0), regrets.max(0), color=colour, alpha=0.15, lw=0)
        drawn += [regrets.min(), regrets.max()]
    levels = sorted((regret, name) for name, regret in monitored.items())
    for regret, _ in levels:
        panel.axhline(regret, color=GREY, linestyle=":", linewidth=1, zorder=1)
    low = min(drawn)
    high = max(0.0, *drawn)
    if 0 < 1e-4 * high < low < high / 10:
        panel.set(yscale="log", ylim=(low / 1.3, high * 1.3))
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:,g}")
        panel.yaxis.set_minor_formatter(NullFormatter())
    else:
        panel.set_ylim(min(low, 0), 1.05 * high or 1)
    panel.set(xlabel="Training steps", xlim=(0, None))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.locator_params(axis="x", nbins=5)
    panel.grid(False)
    _label_baselines(panel, levels)
    return lines


def _label_baselines(panel: Any, levels: list[tuple[float, str]]) -> None:
    """Name the baselines in the right margin, and move names apart where lines are close."""
    to_height = panel.transScale + panel.transLimits
    heights = [float(to_height.transform((0, regret))[1]) for regret, _ in levels]
    positions: list[float] = []
    for index, height in enumerate(heights):
        lowest = positions[-1] + LABEL_GAP if positions else 0.0
        positions.append(min(max(height, lowest), 1 - LABEL_GAP * (len(levels) - 1 - index)))
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5), "shrinkB": 0}
    for (_, name), height, position in zip(levels, heights, positions, strict=True):
        panel.annotate(
            name,
            (1, height),
            (1.04, position),
            xycoords="axes fraction",
            va="center",
            fontsize="small",
            color="#444444",
            arrowprops=leader,
        )
