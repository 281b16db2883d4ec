"""The figure of a family's report: regret against each parameter."""

import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from petrogym.baselines.reports.text import money_scale
from petrogym.common.files import PathLike
from petrogym.common.formatting import with_interval
from petrogym.common.plotting import GREY, ORANGE, SKY, figure_file

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Report

MAX_BANDS = 5
FIELDS_PER_BAND = 10


def plot_parameters(report: "Report", path: PathLike, overwrite: bool) -> None:
    results = report.family
    assert results is not None
    family = results.scenario
    fields = results.by_field()
    bands = results.by_parameter(min(max(results.count // FIELDS_PER_BAND, 1), MAX_BANDS))
    columns = min(len(family.ranges), max(3, math.ceil(math.sqrt(len(family.ranges)))))
    rows = math.ceil(len(family.ranges) / columns)
    size = max(3.0 * columns, 7.0), 1.4 + 2.2 * rows
    with figure_file(path, overwrite, size) as figure:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
        total = with_interval(report.regret, report.regret_interval, money_scale(report), 4)
        title = f"Regret of {report.name} on {results.count:,} {family.split} fields: {total}"
        bound = "" if family.context else "\nagainst the upper bound that knows the parameters"
        figure.suptitle(textwrap.fill(f"{title} {family.money_unit}", 70) + bound)
        for panel, (name, drawn) in zip(panels.flat, family.ranges.items(), strict=False):
            values = np.array([row[name] for row in fields])
            regrets = [row["regret"] for row in fields]
            panel.plot(values, regrets, ".", color=SKY, markersize=4, label="one field")
            own = [row for row in bands if row["parameter"] == name]
            middles = [np.median(values[(values >= x["low"]) & (values <= x["high"])]) for x in own]
            label = "mean of a band, with 95 % interval"
            panel.plot(middles, [x["regret"] for x in own], "o-", color=ORANGE, label=label)
            for middle, row in zip(middles, own, strict=True):
                panel.plot([middle] * 2, np.array(row["regret_interval"], float), "-", color=ORANGE)
            panel.axhline(0, color=GREY, linewidth=0.8)
            effect = "" if drawn.effect == "value" else f" ({drawn.effect})"
            panel.set_xlabel(textwrap.fill(name + effect, 34))
            panel.xaxis.set_major_locator(MaxNLocator(4))
            if drawn.is_logarithmic and values.max() > 5 * values.min():
                panel.set_xscale("log")
                is_wide = values.max() > 50 * values.min()
                panel.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
                panel.xaxis.set_major_formatter("{x:g}")
                panel.xaxis.set_minor_formatter(NullFormatter())
        for panel in panels.flat[len(family.ranges) :]:
            panel.set_axis_off()
        for panel in panels[:, 0]:
            panel.set_ylabel(f"Regret, {family.money_unit}")
        handles, labels = panels[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=2)
