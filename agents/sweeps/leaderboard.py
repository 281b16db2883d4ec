"""A sweep's leaderboard, read from its folder."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import petrogym
from petrogym.agents.experiments.results import Experiment
from petrogym.agents.sweeps import folder as files
from petrogym.agents.sweeps import tables
from petrogym.agents.sweeps.curves import plot_curves
from petrogym.agents.sweeps.page import leaderboard_page, leaderboard_summary
from petrogym.agents.sweeps.ranking import rank
from petrogym.baselines.reports.export import flatten
from petrogym.common.exports import write_csv, write_json
from petrogym.common.files import PathLike, write_text
from petrogym.common.formatting import printable
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult

FORMAT = 1
SCORED_SPLIT = (
    "The table scores {fields:,} fields of the {split} split, and a baseline's intervals cover "
    "their draw. Agents learn on the train split. The gap is the score there minus this score."
)
ONLY_IN_JSON = ("runs", "regret_of_rates")


@dataclass(frozen=True, eq=False)
class Leaderboard(HtmlResult):
    """The results of a sweep. It prints as one table for each scenario.

    The policies play the paths of `evaluate` with seed 0. They are ranked by regret within four
    groups: reference values, agents, baselines, and agents with shaped rewards, which include
    "greedy". An agent with one seed has no interval, which prints as `[?]`. Its budget is the mean
    of the steps and CPU seconds of its runs, including checkpoints. Regrets are measured against
    the row "upper-bound" on a hidden reservoir, and against the solver's policy on a portfolio.

    Attributes:
        episodes: The number of price paths that each policy is scored on.
        problems: For each scenario's label, its `rows` (one for each policy), its `notes` and the
            `money_unit` of its regrets and NPVs, such as "M€".
        failed: The error message of each failed job.
        unfinished: The names of the jobs that have no result yet.
        experiments: An `Experiment` with the baselines for each varied key.
    """

    episodes: int
    problems: dict[str, dict[str, Any]] = field(repr=False)
    failed: dict[str, str]
    unfinished: list[str]
    experiments: dict[str, Experiment] = field(repr=False)
    _planned: dict[str, Any] = field(default_factory=dict, repr=False)  # the problems of the plan

    def __str__(self) -> str:
        return printable(tables.describe(self, markdown=False))

    def to_markdown(self) -> str:
        """Return the tables and their notes as Markdown."""
        return printable(tables.describe(self, markdown=True)) + "\n"

    def to_dict(self) -> dict[str, Any]:
        """Return the leaderboard as data for JSON, with the learning curve of each run."""
        keys = ("episodes", "problems", "failed", "unfinished")
        version = {"format": FORMAT, "petrogym": petrogym.__version__}
        return version | {key: getattr(self, key) for key in keys}

    def rows(self) -> list[dict[str, Any]]:
        """Return one flat row for each scenario and policy, as `pandas.DataFrame` accepts."""
        return [
            {"scenario": label}
            | {key: (problem["varied"] or {}).get(key) for key in ("key", "value")}
            | flatten({key: value for key, value in row.items() if key not in ONLY_IN_JSON})
            | {"episodes": self.episodes, "money_unit": problem["money_unit"]}
            for label, problem in self.problems.items()
            for row in problem["rows"]
        ]

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw regret against training steps, with the baselines as horizontal lines.

        Args:
            path: A .png, .pdf or .svg file.
            overwrite: Whether to replace an existing file.
        """
        plot_curves(self._trained(), path, overwrite)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the leaderboard as Markdown, JSON and CSV, and draw its figures.

        Args:
            folder: The folder to write in.
            overwrite: Whether to replace existing files.
        """
        folder = Path(folder)
        write_text(folder / "leaderboard.md", self.to_markdown(), overwrite)
        write_json(folder / "leaderboard.json", self.to_dict(), overwrite)
        if self.problems:
            write_csv(folder / "leaderboard.csv", self.rows(), overwrite)
        if self._trained():
            self.plot(folder / "curves.png", overwrite=overwrite)
        for series, experiment in self.experiments.items():
            experiment.plot(folder / f"{files.file_name(series)}.png", overwrite=overwrite)

    def _summary(self) -> Page:
        return leaderboard_summary(self)

    def _page(self, units: str) -> Page:
        return leaderboard_page(self)

    def _trained(self) -> dict[str, Any]:
        """Return the problems that have learning curves."""
        return {
            label: problem
            for label, problem in self.problems.items()
            if problem["monitored"] and any(row["seeds"] for row in problem["rows"])
        }


def read_leaderboard(folder: PathLike) -> Leaderboard:
    """Read the results that a sweep has stored so far. No model is loaded.

    Args:
        folder: The folder that was given to `run_sweep` as `out`.

    Returns:
        The `Leaderboard`. A scenario appears in it once its baselines have been scored.
    """
    folder = Path(folder)
    plan = files.read_plan(folder)
    board = Leaderboard(plan["episodes"], {}, {}, [], {}, plan["problems"])
    for label, problem in plan["problems"].items():
        found: dict[str, dict[Any, Any]] = {}
        for job in files.jobs_of({label: problem}):
            if (result := files.read_result(folder, job)) is None:
                board.unfinished.append(str(job))
            elif result["error"] is not None:
                board.failed[str(job)] = result["error"]
            else:
                found.setdefault(job.name, {})[job.seed] = result["found"]
        if files.BASELINES not in found:
            continue  # the agents' scores need the reference values from this job
        point = found.pop(files.BASELINES)[None]
        if "money_unit" not in point:  # version 0.1.0 did not store it, and had two currencies
            currency = tomllib.loads(problem["scenario_toml"])["prices"].get("currency")
            point["money_unit"] = "M$" if currency == "USD" else "M€"
        varied = problem["varied"]
        monitored = found.pop(files.MONITORED, {None: {}})[None]
        notes = [note for report in point["policies"].values() for note in report["notes"]]
        if "split" in (always_open := point["policies"]["open"]):
            notes.insert(0, SCORED_SPLIT.format_map(always_open))
        for name, runs in found.items():
            warnings = (text for run in runs.values() for text in run.get("warnings", ()))
            notes += [f"{name}: {text}" for text in warnings if text not in notes]
        board.problems[label] = {
            "varied": varied,
            "money_unit": point["money_unit"],
            "grid_error": point["grid_error"],
            "notes": list(dict.fromkeys(notes)),
            "monitored": monitored,
            "rows": rank(point, problem["agents"], found),
        }
        if varied is not None:
            fresh = Experiment(varied["key"], [], [])
            experiment = board.experiments.setdefault(varied["series"], fresh)
            experiment.values.append(varied["value"])
            experiment.points.append(point)
    return board
