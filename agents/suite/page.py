"""The results of the suite as an HTML page."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.agents.suite import report, statistics
from petrogym.agents.suite.plot import profile_thresholds
from petrogym.html_report import charts
from petrogym.html_report.charts import Point, Series
from petrogym.html_report.page import Chart, Page, Table

if TYPE_CHECKING:
    from petrogym.agents.suite.results import SuiteResults


def suite_summary(results: "SuiteResults") -> Page:
    """Return the best interquartile mean, the overall scores, and all warnings and failures."""
    content = results.to_dict()
    agents = content["agents"]
    complete = [name for name in agents if agents[name]["iqm"] is not None]
    label = "Interquartile mean (IQM) of the scores"
    value = "not available"
    remark = "Every agent has a failed or missing run."
    if complete:
        best = max(complete, key=lambda name: agents[name]["iqm"]["value"])
        label += f" of {best}" + ", the best agent with all its runs" * (len(agents) > 1)
        value = report._cell(agents[best]["iqm"])
        remark = report.SCALE
    rows = [(name, *map(report._cell, (own["iqm"], own["mean"]))) for name, own in agents.items()]
    return Page(
        title=report.title(content),
        label=label,
        value=value,
        uncertainty=remark,
        blocks=[Table("Overall scores", ["Agent", "IQM", "Mean"], rows, series=results.agents)],
        warnings=[*[report.QUICK] * content["quick"], *report._remarks(content)],
        policies=results.agents,
    )


def suite_page(results: "SuiteResults") -> Page:
    """Return the performance profiles, the scores of the groups and tasks, and the scenarios."""
    summary = suite_summary(results)
    content = results.to_dict()
    points = [
        _point(name, row, figure)
        for name, own in content["agents"].items()
        for row, figure in [("All tasks (IQM)", own["iqm"]), *own["groups"].items()]
        if figure is not None
    ]
    blocks = [*summary.blocks, *_profiles(results)]
    if points:
        title = "Scores by group, with 95 % intervals"
        blocks.append(charts.intervals(title, points, "Score", results.agents))
    header, *rows = report.score_rows(content)
    rows = [[row[0].replace("  ", "\u2003"), *row[1:]] for row in rows]  # HTML drops plain spaces.
    blocks.append(Table("Scores by task", header, rows, " ".join(report.explanations(content)), 2))
    if pairs := report.pair_rows(content):
        blocks.append(Table("Pairs of agents", pairs[0], pairs[1:], text_columns=2))
    versions = sorted({run["petrogym"] for run in content["runs"]} - {None})
    inputs = {"The versions of petrogym that made the runs": ", ".join(versions) or "none"}
    for name, task in results._protocol["tasks"].items():
        inputs[f"The task {name}, as a TOML file"] = task["scenario_toml"]
    return replace(summary, blocks=blocks, inputs=inputs)


def _point(name: str, row: str, figure: dict[str, Any]) -> Point:
    return Point(name, row, figure["value"], (figure["low"], figure["high"]))


def _profiles(results: "SuiteResults") -> list[Chart]:
    scores = {agent: results.scores(agent) for agent in results.agents}
    thresholds = profile_thresholds(scores)
    profile = functools.partial(statistics.profile, thresholds=thresholds)
    series = [
        Series(name, thresholds, *statistics.bootstrap(profile, own), style=index)
        for index, (name, own) in enumerate(scores.items())
        if not np.isnan(own).any()
    ]
    note = "The bands are 95 % intervals."
    note += " An agent with a failed or missing run has no profile." * (len(series) < len(scores))
    titles = "Score τ", "Fraction of runs above τ"
    return [charts.lines("Performance profiles", series, *titles, note)] if series else []
