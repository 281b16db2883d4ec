"""Figures of a report and of a comparison."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from petrogym.baselines.reports.policy_map import policy_map
from petrogym.baselines.reports.text import money_scale
from petrogym.common.files import PathLike
from petrogym.common.formatting import with_interval
from petrogym.common.plotting import BLACK, BLUE, GREY, ORANGE, SKY, figure_file
from petrogym.simulation.economics import MILLION

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Comparison, Report

WITH_INTERVAL = ", with 95 % interval"
STOPS = {"shut": "#C8C8C8", "abandon": ORANGE}
SHUT_TO_OPEN = LinearSegmentedColormap.from_list("rate", ["#F6DDA5", SKY, BLUE]).with_extremes(
    under=STOPS["shut"], over=STOPS["abandon"]
)


def plot_regret(report: "Report", path: PathLike, overwrite: bool) -> None:
    table = report.regret_table(month_bands=30, price_bands=10)
    edges = np.array([first for first, _ in table.months] + [report.scenario.months])
    bands = np.arange(len(table.prices))
    regret = table.regret
    money = report.scenario.money_unit
    # Rounding errors of an optimal policy must not fill the scale.
    min_scale = 1e-6 * money_scale(report)
    with figure_file(path, overwrite, size=(8.5, 6.0)) as figure:
        (by_month, corner), (cells, by_price) = figure.subplots(
            2, 2, sharex="col", sharey="row", width_ratios=[5, 1], height_ratios=[1, 3]
        )
        corner.set_axis_off()
        total = with_interval(report.regret, report.regret_interval, money_scale(report))
        title = textwrap.fill(f"Where the regret of {report.name} arose: {total} {money}", 80)
        figure.suptitle(title + ("\nagainst the known reservoir" if report.bracket else ""))
        monthly = regret.sum(axis=0) / np.diff(edges)
        by_month.stairs(monthly, edges, fill=True, color=ORANGE)
        by_month.set(ylabel=f"{money} per month", ylim=(0, 1.05 * max(monthly.max(), min_scale)))
        image = cells.pcolormesh(
            edges,
            np.append(bands, len(bands)) - 0.5,
            np.where(table.visits > 0, regret / np.diff(edges), np.nan),
            cmap="Oranges",
            norm=PowerNorm(0.5, 0, max((regret / np.diff(edges)).max(), min_scale)),
        )
        cells.set(xlabel="Month", ylabel=f"Price, {table.price_unit}", facecolor="#E4E4E4")
        cells.set_yticks(bands, table.price_labels)
        cells.xaxis.set_major_locator(MaxNLocator(integer=True))
        cells.grid(False)
        by_price.barh(bands, regret.sum(axis=1), color=ORANGE)
        by_price.set(xlabel=money, xlim=(0, 1.05 * max(regret.sum(axis=1).max(), min_scale)))
        label = f"Mean regret, {money} per month (grey: no episode went there)"
        figure.colorbar(image, ax=cells, location="bottom", aspect=40, label=label)


def plot_policy(report: "Report", path: PathLike, overwrite: bool) -> None:
    drawn = policy_map(report)
    rows = [(textwrap.fill(report.name, 24), drawn.policy)]
    reference = "optimum" if report.scenario.prices.is_random else "optimum, with foresight"
    rows += [(reference, drawn.optimum)] if drawn.optimum else []
    edges = np.append(drawn.months, report.scenario.months)
    size = (6.0 + 1.8 * len(drawn.states), 2.2 + 2.3 * len(rows))
    with figure_file(path, overwrite, size) as figure:
        panels = figure.subplots(
            len(rows) + 1,
            len(drawn.states),
            sharex=True,
            sharey="row",
            squeeze=False,
            height_ratios=[2] * len(rows) + [1],
        )
        how = "Mean actions as played" if drawn.as_played else "Actions"
        title = f"{how} by month and price, at states that the policy visited"
        lacking = "" if drawn.optimum else "\nResampled history has no optimum to show beside them"
        if report.scenario.prices.has_long_run_price and not drawn.as_played:
            lacking += "\nThe long-run price is at its median, given the month and the price"
        figure.suptitle(textwrap.fill(title, 80) + lacking)
        for column, (level, states) in enumerate(drawn.states.items()):
            for panel, (name, maps) in zip(panels[:-1, column], rows, strict=True):
                image = panel.pcolormesh(
                    edges, drawn.price_edges, maps[level], cmap=SHUT_TO_OPEN, vmin=-1, vmax=1
                )
                image.set_rasterized(True)
                _price_axis(panel, report, drawn.logarithmic)
                panel.set_ylabel("" if column else f"{name}\nPrice, {report.scenario.price_unit}")
            panels[0, column].set_title(level.capitalize(), fontsize="medium")
            left = panels[-1, column]
            left.plot(drawn.months, states.sum(axis=1) / MILLION, color=BLUE)
            left.set(xlabel="Month", ylabel="" if column else "Left, MSm³")
            left.set_ylim(0, 1.05 * states.sum(axis=1).max() / MILLION)
            left.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        label = "Rate (white: not visited, or no choice)"
        bar = figure.colorbar(image, ax=panels[:-1].ravel().tolist(), label=label, aspect=30)
        bar.set_ticks([-1, 1], labels=["lowest", "highest"])
        if report.scenario.modes.can_stop and not drawn.as_played:
            keys = [Patch(color=colour, label=name) for name, colour in STOPS.items()]
            figure.legend(handles=keys, loc="outside lower center", ncols=2)
        figure.align_ylabels()


def plot_comparison(comparison: "Comparison", path: PathLike, overwrite: bool) -> None:
    reports = sorted(comparison.values(), key=lambda report: -report.regret)
    best = reports[-1]
    rows = np.arange(len(reports))
    money = best.scenario.money_unit
    # The fields' sizes widen the interval of regret, and cancel in that of the score.
    shows_score = best.family is not None and best.score is not None
    with figure_file(path, overwrite, size=(9.0, min(2.0 + 0.4 * len(rows), 40))) as figure:
        regrets, spread = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
        figure.suptitle(f"Policies on the same prices, {best.episodes:,} episodes")
        for row, report in enumerate(reports):
            interval: Any = report.regret_interval
            if shows_score and report.played.gaps is not None:
                interval = (1 - np.array(report.score_interval, float)) * report.played.gaps.mean()
            regrets.plot(interval, [row, row], "|-", color=BLUE)
            regrets.plot(report.regret, row, "o", color=BLUE, markersize=4)
            low, lower, median, upper, high = report.quantiles.values()
            spread.plot([low, high], [row, row], "-", color=GREY, solid_capstyle="butt")
            spread.plot(
                [lower, upper], [row, row], "-", color=SKY, linewidth=7, solid_capstyle="butt"
            )
            spread.plot(median, row, "|", color=BLACK, markersize=9)
        regrets.set_yticks(rows, [textwrap.fill(report.name, 24) for report in reports])
        regrets.set_ylim(-0.6, len(rows) - 0.4)
        regrets.axvline(0, color=GREY, linewidth=0.8)
        reference = "foresight" if best.optimal is None else "the optimum"
        reference = "the known reservoir" if best.bracket else reference
        reference = "the solver's policy" if best.against_solver else reference
        reference = "the upper bound" if best.family and best.is_against_bound else reference
        regrets.set_xlabel(
            f"Regret against {reference}, {money}" + WITH_INTERVAL * (not shows_score)
        )
        regrets.invert_xaxis()  # better is to the right in both panels
        if best.score is not None:
            assert best.played.gaps is not None
            gap = best.played.gaps.mean()
            scale = (lambda regret: 1 - regret / gap), (lambda score: (1 - score) * gap)
            label = "Score" + WITH_INTERVAL * shows_score
            regrets.secondary_xaxis("top", functions=scale).set_xlabel(label)
        spread.set_xlabel(f"NPV, {money}: 5, 25, 50, 75 and 95 % quantiles")


def plot_curve(report: "Report", path: PathLike, points: int, overwrite: bool) -> None:
    rows = report.curve(points)
    key = "regret" if report.score is None else "score"
    middles = [(row["first_episode"] + row["last_episode"]) / 2 for row in rows]
    mean, low, high = (
        np.array([row[name] for row in rows], float) for name in (key, f"{key}_low", f"{key}_high")
    )
    with figure_file(path, overwrite) as figure:
        axes = figure.subplots()
        axes.fill_between(middles, low, high, color=SKY, alpha=0.4, label="95 % interval")
        axes.plot(middles, mean, "o-", color=BLUE, markersize=4, label="mean of a group")
        axes.set(title=textwrap.fill(report.name, 80), xlabel="Episode, in the order of finishing")
        axes.set_ylabel(f"Regret, {report.scenario.money_unit}" if key == "regret" else "Score")
        if key == "score":
            top = "optimal policy" if report.optimal is not None else "upper bound"
            top = "solver's policy" if report.against_solver else top
            top = "upper bound" if report.is_against_bound else top
            axes.axhline(1, color=BLACK, linestyle="--", linewidth=1, label=top)
            axes.axhline(0, color=GREY, linestyle=":", linewidth=1.5, label="always open")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.legend(loc="outside lower center", ncols=4)


def _price_axis(panel: Any, report: "Report", logarithmic: bool) -> None:
    panel.grid(False)
    if not report.scenario.prices.is_random:
        panel.stairs(report.played.prices[0], baseline=None, color=BLACK, linestyle="-")
    if logarithmic:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(NullFormatter())
