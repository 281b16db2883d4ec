"""The figure of the suite: performance profiles, and the score of each group."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from petrogym.agents.suite import report, statistics
from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.common.plotting import figure_file

LOWEST = -1.0  # A few very low scores must not squeeze the profiles.
MARKERS = "osD^v<>P"
NO_PROFILE = "A profile needs an agent's runs of all groups."
LEGEND_WIDTH = 110  # in characters


def profile_thresholds(scores: Mapping[str, Floats]) -> Floats:
    """Return the scores at which the performance profiles are drawn."""
    known = np.nan_to_num(list(scores.values()))
    lowest = np.clip(known.min(), LOWEST, 0.0)
    return np.asarray(np.linspace(lowest - 0.05, max(known.max(), 1.0) + 0.05, 201))


def plot_results(
    results: Mapping[str, Any], scores: Mapping[str, Floats], path: PathLike, overwrite: bool
) -> None:
    """Draw the figure. An agent with a failed or missing run has no profile."""
    thresholds = profile_thresholds(scores)
    profile = functools.partial(statistics.profile, thresholds=thresholds)
    groups = list(results["groups"])
    with figure_file(path, overwrite, (10.0, 4.6 + 0.1 * len(scores))) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        lines = []
        names = []
        for index, (name, own) in enumerate(scores.items()):
            marker = MARKERS[index % len(MARKERS)]
            (line,) = left.plot([], [], marker=marker)
            colour = line.get_color()
            lines.append(line)
            is_complete = not np.isnan(own).any()
            names.append(name + " (incomplete)" * (not is_complete))
            if is_complete:
                fractions, low, high = statistics.bootstrap(profile, own)
                left.plot(thresholds, fractions, color=colour, linestyle=line.get_linestyle())
                left.fill_between(thresholds, low, high, color=colour, alpha=0.15, linewidth=0)
            for row, found in enumerate(results["agents"][name]["groups"].values()):
                if found is not None:
                    place = row + 0.7 * ((index + 0.5) / len(scores) - 0.5)
                    right.hlines(place, found["low"], found["high"], color=colour)
                    right.plot(found["value"], place, marker=marker, color=colour, markersize=5)
        if all(np.isnan(own).any() for own in scores.values()):
            left.text(0.5, 0.5, NO_PROFILE, ha="center", va="center", transform=left.transAxes)
        left.set(xlabel="Score τ", ylabel="Fraction of runs with a score above τ")
        left.set(xlim=thresholds[[0, -1]], ylim=(-0.02, 1.02), title="Performance profiles")
        right.set_yticks(range(len(groups)), groups)
        right.update_datalim([(0, 0), (1, 0)])
        right.autoscale_view()
        right.set(xlabel="Mean score", ylim=(len(groups) - 0.5, -0.5), title="Groups")
        fitting = max(LEGEND_WIDTH // (max(map(len, names)) + 8), 1)
        figure.legend(lines, names, loc="outside lower center", ncols=min(len(names), fitting, 3))
        figure.suptitle(report.title(results) + f"\n{report.QUICK}" * results["quick"])
