"""A sweep's leaderboard, read from its folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import petrogym
from petrogym.agents.experiments.results import Experiment
from petrogym.agents.sweeps import folder as files
from petrogym.agents.sweeps import tables
from petrogym.agents.sweeps.curves import plot_curves
from petrogym.agents.sweeps.ranking import rank
from petrogym.baselines.reports.export import flatten
from petrogym.common.exports import write_csv, write_json
from petrogym.common.files import PathLike, write_text

FORMAT = 1
ONLY_IN_JSON = ("runs", "regret_of_rates")


@dataclass(frozen=True, eq=False)
class Leaderboard:
    """`problems` holds each scenario's `rows` and `notes`, and `failed` each failed job's error.

    `unfinished` names the jobs without a result, and `experiments` has one for each varied key.
    """

    episodes: int
    problems: dict[str, dict[str, Any]] = field(repr=False)
    failed: dict[str, str]
    unfinished: list[str]
    experiments: dict[str, Experiment] = field(repr=False)

    def __str__(self) -> str:
        return tables.describe(self, markdown=False)

    def to_markdown(self) -> str:
        return tables.describe(self, markdown=True) + "\n"

    def to_dict(self) -> dict[str, Any]:
        keys = ("episodes", "problems", "failed", "unfinished")
        version = {"format": FORMAT, "petrogym": petrogym.__version__}
        return version | {key: getattr(self, key) for key in keys}

    def rows(self) -> list[dict[str, Any]]:
        """A row for each scenario and policy, as `pandas.DataFrame` takes them."""
        return [
            {"scenario": label}
            | {key: (problem["varied"] or {}).get(key) for key in ("key", "value")}
            | flatten({key: value for key, value in row.items() if key not in ONLY_IN_JSON})
            | {"episodes": self.episodes}
            for label, problem in self.problems.items()
            for row in problem["rows"]
        ]

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw the learning curves in regret, with the baselines as lines."""
        plot_curves(self._trained(), path, overwrite)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the leaderboard as Markdown, JSON and CSV, and its figures."""
        folder = Path(folder)
        write_text(folder / "leaderboard.md", self.to_markdown(), overwrite)
        write_json(folder / "leaderboard.json", self.to_dict(), overwrite)
        if self.problems:
            write_csv(folder / "leaderboard.csv", self.rows(), overwrite)
        if self._trained():
            self.plot(folder / "curves.png", overwrite=overwrite)
        for series, experiment in self.experiments.items():
            experiment.plot(folder / f"{files.file_name(series)}.png", overwrite=overwrite)

    def _trained(self) -> dict[str, Any]:
        return {
            label: problem
            for label, problem in self.problems.items()
            if problem["monitored"] and any(row["seeds"] for row in problem["rows"])
        }


def read_leaderboard(folder: PathLike) -> Leaderboard:
    """The leaderboard of what a sweep's folder holds so far. It loads no model."""
    folder = Path(folder)
    plan = files.read_plan(folder)
    board = Leaderboard(plan["episodes"], {}, {}, [], {})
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
            continue  # agents have no yardstick without them
        point, varied = found.pop(files.BASELINES)[None], problem["varied"]
        monitored = found.pop(files.MONITORED, {None: {}})[None]
        notes = (note for report in point["policies"].values() for note in report["notes"])
        board.problems[label] = {
            "varied": varied,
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
