"""The results of one or more folders of the suite."""

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from petrogym.agents.runs.folder import DamagedRecordError, has_types
from petrogym.agents.suite import folder as files
from petrogym.agents.suite import report, statistics
from petrogym.agents.suite.page import suite_page, suite_summary
from petrogym.agents.suite.protocol import NUMBERS, difference, groups_of, label
from petrogym.agents.sweeps.folder import Job, read_result
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, suggestion
from petrogym.common.exports import write_csv, write_json
from petrogym.common.files import PathLike, write_text
from petrogym.common.formatting import printable
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult

FOUND_TYPES = {
    "score": float,
    "score_low": float | None,
    "score_high": float | None,
    "reference": str,
    "regret": float,
    "money_unit": str,
    "steps": int,
    "cpu_seconds": float,
    "petrogym": str,
    "warnings": list,
}


class SuiteResults(HtmlResult):
    """The runs of some agents under one protocol, and their statistics. `print` gives the report.

    A figure that needs a failed or missing run is None. Each other figure is a dict of `value`,
    `low` and `high`, with a 95 % stratified bootstrap interval over the seeds. The
    interval holds the percentiles of 10,000 bootstrap samples.

    The interquartile mean is the mean score of all runs without the lowest and the highest quarter.
    The probability of improvement is the probability that a run of one agent beats a run of another
    on a random task, where a tie counts half. A performance profile is the fraction of runs above
    each score.

    Attributes:
        protocol: The name of the protocol, such as "full-v1" or "quick-v1".
        agents: The names of the agents.
        tasks: The names of the tasks.
        failed: The rows of the runs that failed.
    """

    def __init__(self, protocol: dict[str, Any], rows: list[dict[str, Any]]) -> None:
        self._protocol = protocol
        self._rows = rows
        self.protocol = label(protocol)
        self.agents = list(dict.fromkeys(row["agent"] for row in rows))
        self.tasks = list(protocol["tasks"])
        self.failed = [row for row in rows if row["status"] == "failed"]

    def __str__(self) -> str:
        return printable(report.describe(self.to_dict()))

    def rows(self) -> list[dict[str, Any]]:
        """Return one row for each run. Its `status` is "done", "failed" or "missing"."""
        return [dict(row) for row in self._rows]

    def scores(self, agent: str) -> Floats:
        """Return an agent's scores.

        Args:
            agent: One of `agents`.

        Returns:
            Shape (tasks, seeds), with NaN for a failed or missing run. A baseline has the same
            score for every seed.
        """
        if agent not in self.agents:
            raise InputError(f"{agent!r} is unknown; {suggestion(agent, self.agents)}", key="agent")
        scores = np.full((len(self.tasks), self._protocol["seeds"]), np.nan)
        for row in self._rows:
            if row["agent"] == agent and row["status"] == "done":
                seeds = slice(None) if row["seed"] is None else row["seed"]
                scores[self.tasks.index(row["task"]), seeds] = row["score"]
        return scores

    def to_dict(self) -> dict[str, Any]:
        """Return the protocol, the figures of each agent and of each pair, and the runs."""
        protocol = {"protocol": self.protocol, "quick": self._protocol["name"] != "full"}
        protocol |= {key: self._protocol[key] for key in NUMBERS if key != "version"}
        content = {"kind": "petrogym suite results", "format": files.FORMAT} | protocol
        return content | {"groups": groups_of(self._protocol), **self._figures, "runs": self.rows()}

    @functools.cached_property
    def _figures(self) -> dict[str, Any]:
        scores = {agent: self.scores(agent) for agent in self.agents}

        def figure(statistic: Callable[..., Any], tasks: Iterable[str], *agents: str) -> Any:
            rows = [self.tasks.index(task) for task in tasks]
            parts = [scores[agent][rows] for agent in agents]
            if np.isnan(parts).any():
                return None
            found = map(float, statistics.bootstrap(statistic, *parts))
            return dict(zip(("value", "low", "high"), found, strict=True))

        groups = groups_of(self._protocol).items()
        improvement = statistics.probability_of_improvement
        agents = {
            agent: {
                "iqm": figure(statistics.interquartile_mean, self.tasks, agent),
                "mean": figure(statistics.mean, self.tasks, agent),
                "groups": {group: figure(statistics.mean, tasks, agent) for group, tasks in groups},
                "tasks": {task: figure(statistics.mean, [task], agent) for task in self.tasks},
            }
            for agent in self.agents
        }
        pairs = [
            {
                "first": pair[0],
                "second": pair[1],
                "probability_of_improvement": figure(improvement, self.tasks, *pair),
                "iqm_difference": figure(statistics.iqm_difference, self.tasks, *pair),
            }
            for pair in itertools.combinations(self.agents, 2)
        ]
        return {"agents": agents, "comparisons": pairs}

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the figures of each agent and of each pair as CSV, one in each row.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_csv(path, report.figure_rows(self.to_dict()), overwrite)

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw the performance profiles and the scores of the groups.

        Args:
            path: A PNG, PDF or SVG file.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.agents.suite.plot import plot_results

        scores = {agent: self.scores(agent) for agent in self.agents}
        plot_results(self.to_dict(), scores, path, overwrite)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `results.txt`, `results.json`, `results.csv`, `runs.csv` and `profiles.png`.

        Args:
            folder: Where to write them.
            overwrite: Whether to replace existing files.
        """
        place = Path(folder)
        write_text(place / "results.txt", f"{self}\n", overwrite)
        write_json(place / "results.json", self.to_dict(), overwrite)
        self.to_csv(place / "results.csv", overwrite=overwrite)
        write_csv(place / "runs.csv", self._rows, overwrite)
        self.plot(place / "profiles.png", overwrite=overwrite)

    def _summary(self) -> Page:
        return suite_summary(self)

    def _page(self, units: str) -> Page:
        return suite_page(self)


def read_suite(folder: PathLike, *others: PathLike) -> SuiteResults:
    """Read a folder of results, or compare several. Nothing is run or written.

    Args:
        folder: A folder that `run_suite` has written.
        *others: Further folders with the same protocol. Each agent's name then starts with its
            folder's name.

    Returns:
        The `SuiteResults` of all agents in the folders.
    """
    folders = [Path(each) for each in (folder, *others)]
    plans = [files.read_plan(each) for each in folders]
    if len({each.resolve() for each in folders}) < len(folders):
        raise InputError("a folder is named twice; compare different folders")
    names = [os.path.basename(os.path.abspath(each)) for each in folders]
    if len(set(names)) < len(names):
        names = [each.as_posix() for each in folders]
    protocol = plans[0]["protocol"]
    rows = []
    for place, plan, name in zip(folders, plans, names, strict=True):
        if cause := difference(plan["protocol"], protocol):
            raise InputError(f"{place}: {cause}, so it cannot be compared with {folder}")
        for agent in plan["agents"]:
            for job in files.jobs_of(plan, agent, protocol["tasks"]):
                row = {"protocol": label(protocol), "agent": f"{name}/{agent}" if others else agent}
                row |= {"group": protocol["tasks"][job.problem]["group"], "task": job.problem}
                rows.append(row | {"seed": job.seed} | _outcome(place / files.RUNS, job))
    return SuiteResults(protocol, rows)


def _outcome(runs: Path, job: Job) -> dict[str, Any]:
    """Return the status of a run, its error, and what it found."""
    empty = {"status": "missing", "error": None} | dict.fromkeys(FOUND_TYPES)
    try:
        result = read_result(runs, job)
    except DamagedRecordError:
        result = {"error": None, "found": None}
    if result is None:
        return empty
    found = result["found"]
    if result["error"] is None and has_types(found, FOUND_TYPES) and math.isfinite(found["score"]):
        return empty | {"status": "done"} | {key: found[key] for key in FOUND_TYPES}
    damaged = f"{job.result_file(runs)} is damaged; delete it, and run the suite again"
    return empty | {"status": "failed", "error": result["error"] or damaged}
