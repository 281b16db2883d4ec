"""Learning curves in regret, with the baselines as lines."""

import math
import textwrap
from typing import Any

import numpy as np

from petrogym.agents.sweeps.tables import policy_label
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.common.plotting import BLUE, GREEN, GREY, ORANGE, figure_file

LOOKS = {"ppo": (BLUE, "o"), "sac": (ORANGE, "s"), "dqn": (GREEN, "^")}
MOST_PANELS, COLUMNS = 24, 3
LABEL_GAP = 0.05  # of a panel's height


def plot_curves(problems: dict[str, Any], path: PathLike, overwrite: bool) -> None:
    """A panel for each of the first problems."""
    if not problems:
        raise InputError(f"{path}: this sweep has no finished agent to draw; add --algo")
    shown = list(problems.items())[:MOST_PANELS]
    across = min(len(shown), COLUMNS)
    down = math.ceil(len(shown) / across)
    with figure_file(path, overwrite, size=(3.4 + 3.6 * across, 0.8 + 3.6 * down)) as figure:
        legend: dict[str, Any] = {}
        for index, (label, problem) in enumerate(shown):
            panel = figure.add_subplot(down, across, index + 1)
            legend |= _draw(panel, problem["rows"], problem["monitored"])
            panel.set_title(textwrap.fill(label, 40), fontsize="medium")
            if index % across == 0:
                panel.set_ylabel("Regret, M€ (lower is better)")
        title = "Mean and range over seeds"
        if len(shown) < len(problems):
            title += f", for the first {len(shown)} of {len(problems)} scenarios"
        names = sorted(legend)
        handles = [legend[name] for name in names]
        figure.legend(handles, names, loc="outside lower center", ncols=2 + 2 * across, title=title)


def _draw(panel: Any, rows: list[dict[str, Any]], monitored: dict[str, float]) -> dict[str, Any]:
    from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

    lines, least, most = {}, math.inf, 0.0
    for row in (row for row in rows if row["seeds"]):
        curves = [np.array(run["curve"], float).T for run in row["runs"]]
        steps = curves[0][0]
        regrets = np.array([np.interp(steps, *curve) for curve in curves])
        colour, marker = LOOKS[row["policy"].partition("-")[0]]
        style = {"color": colour, "marker": marker, "markersize": 4, "linestyle": "-"}
        style |= {"linestyle": "--", "markerfacecolor": "white"} if row["group"] == "shaped" else {}
        (lines[policy_label(row)],) = panel.plot(steps, regrets.mean(axis=0), **style)
        panel.fill_between(steps, regrets.min(0), regrets.max(0), color=colour, alpha=0.15, lw=0)
        least, most = min(least, regrets.min()), max(most, regrets.max())
    levels = sorted((regret, name) for name, regret in monitored.items())
    for regret, _ in levels:
        panel.axhline(regret, color=GREY, linestyle=":", linewidth=1, zorder=1)
    least, most = min(least, levels[0][0]), max(most, levels[-1][0])
    if 0 < 1e-4 * most < least < most / 10:
        panel.set(yscale="log", ylim=(least / 1.3, most * 1.3))
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:,g}")
        panel.yaxis.set_minor_formatter(NullFormatter())
    else:
        panel.set_ylim(min(least, 0), 1.05 * most or 1)
    panel.set(xlabel="Training steps", xlim=(0, None))
    panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    panel.locator_params(axis="x", nbins=5)
    panel.grid(False)
    _name_levels(panel, levels)
    return lines


def _name_levels(panel: Any, levels: list[tuple[float, str]]) -> None:
    """Names stand in the right margin, moved apart where their lines are close."""
    to_height = panel.transScale + panel.transLimits
    heights = [float(to_height.transform((0, regret))[1]) for regret, _ in levels]
    places: list[float] = []
    for index, height in enumerate(heights):
        lowest = places[-1] + LABEL_GAP if places else 0.0
        places.append(min(max(height, lowest), 1 - LABEL_GAP * (len(levels) - 1 - index)))
    leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5), "shrinkB": 0}
    for (_, name), height, place in zip(levels, heights, places, strict=True):
        panel.annotate(
            name,
            (1, height),
            (1.04, place),
            xycoords="axes fraction",
            va="center",
            fontsize="small",
            color="#444444",
            arrowprops=leader,
        )
