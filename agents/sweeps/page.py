"""A sweep's leaderboard as an HTML page."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.agents.sweeps import tables
from petrogym.baselines.reports.text import merged_notes
from petrogym.common.formatting import with_interval
from petrogym.html_report import charts
from petrogym.html_report.charts import Point, Series
from petrogym.html_report.page import Chart, Page, Table

if TYPE_CHECKING:
    from petrogym.agents.sweeps.leaderboard import Leaderboard

MAX_CURVE_POINTS = 200
SCALE = "A score of 0 is always open, and 1 is the reference value."


def leaderboard_summary(board: "Leaderboard") -> Page:
    """Return the best score of the first scenario, the tables, and all notes and failures."""
    notes = merged_notes({label: problem["notes"] for label, problem in board.problems.items()})
    warnings = [f"Failed: {job}: {error}" for job, error in board.failed.items()]
    warnings += [f"Note{who}: {note}" if who else note for note, who in notes.items()]
    warnings += [f"Not finished: {job}" for job in board.unfinished]
    label = "Best score"
    value = "no results"
    remark = "The baselines of no scenario have been scored."
    if board.problems:
        first, problem = next(iter(board.problems.items()))
        rows = problem["rows"]
        agents = [row for row in rows if row["seeds"]]
        rivals = agents or [row for row in rows if row["group"] != "yardstick"]
        best = min(rivals, key=lambda row: row["regret"])
        key = "regret" if best["score"] is None else "score"
        label = f"{key.capitalize()} of {tables.policy_label(best)}, "
        label += f"the best {'agent' if agents else 'baseline'} on {first}"
        label += f" (the first of {len(board.problems):,} scenarios)" * (len(board.problems) > 1)
        value = with_interval(best[key], best[f"{key}_interval"], 1, 4)
        value += f" {problem['money_unit']}" * (key == "regret")
        remark = f"{SCALE} " * (key == "score") + tables.method_text(board)
        remark += " One seed gives no interval." * (best["seeds"] == 1)
    every = (row["policy"] for problem in board.problems.values() for row in problem["rows"])
    return Page(
        title="Leaderboard of a sweep",
        label=label,
        value=value,
        uncertainty=remark,
        blocks=[_table(label, problem) for label, problem in board.problems.items()],
        warnings=warnings,
        policies=list(dict.fromkeys(every)),
    )


def leaderboard_page(board: "Leaderboard") -> Page:
    """Return each scenario's table, scores and learning curves, and what was planned."""
    summary = leaderboard_summary(board)
    names = list(summary.policies)
    blocks: list[Table | Chart] = [*_varied_charts(board, names)]
    for table, (label, problem) in zip(summary.blocks, board.problems.items(), strict=True):
        rows = problem["rows"]
        key = "regret" if all(row["score"] is None for row in rows) else "score"
        x_title = "Score" if key == "score" else f"Regret, {problem['money_unit']}"
        points = [Point(x["policy"], x["policy"], x[key], x[f"{key}_interval"]) for x in rows]
        title = f"{label}: {key}, with 95 % intervals"
        blocks += [table, charts.intervals(title, points, x_title, names)]
        if any(row["seeds"] for row in rows):
            blocks.append(_curves(label, problem, names))
    inputs = {}
    for label, planned in board._planned.items():
        inputs[f"The scenario {label}, as a TOML file"] = planned["scenario_toml"]
        if planned["agents"]:
            inputs[f"The agents' settings on {label}"] = json.dumps(planned["agents"], indent=2)
    return replace(summary, blocks=blocks, inputs=inputs)


def _table(label: str, problem: dict[str, Any]) -> Table:
    rows = problem["rows"]
    headers, columns = tables.table_columns(problem, padded=False)
    headers.insert(1, "Group")
    columns.insert(1, [tables.TITLES[row["group"]] for row in rows])
    note = " ".join(tables._remarks(rows, problem["money_unit"]))
    names = [row["policy"] for row in rows]
    return Table(label, headers, list(zip(*columns, strict=True)), note, 2, names)


def _curves(label: str, problem: dict[str, Any], names: list[str]) -> Chart:
    series = []
    for row in (row for row in problem["rows"] if row["seeds"]):
        curves = [np.array(run["curve"], float).T for run in row["runs"]]
        steps = curves[0][0]
        steps = steps[np.unique(np.linspace(0, len(steps) - 1, MAX_CURVE_POINTS).astype(int))]
        regrets = np.array([np.interp(steps, *curve) for curve in curves])
        figures = regrets.mean(axis=0), regrets.min(axis=0), regrets.max(axis=0)
        name = row["policy"]
        series.append(Series(name, steps, *figures, names.index(name), "lines+markers"))
    span = [0, max(each.x[-1] for each in series)]
    for name, regret in problem["monitored"].items():
        if name in names:
            series.append(Series(name, span, [regret, regret], style=names.index(name)))
    note = "An agent shows the mean and the range of its seeds. A baseline is a horizontal line."
    y_title = f"Regret, {problem['money_unit']} (lower is better)"
    return charts.lines(f"{label}: learning curves", series, "Training steps", y_title, note)


def _varied_charts(board: "Leaderboard", names: list[str]) -> list[Chart]:
    """Draw the scores at each value of each key that the sweep varies."""
    found: dict[str, list[Point]] = {}
    for problem in board.problems.values():
        if (varied := problem["varied"]) is not None:
            found.setdefault(varied["series"], []).extend(
                Point(row["policy"], str(varied["value"]), row["score"], row["score_interval"])
                for row in problem["rows"]
            )
    return [
        charts.intervals(f"{series}: score at each value", points, "Score", names)
        for series, points in found.items()
        if any(point.value is not None for point in points)
    ]
