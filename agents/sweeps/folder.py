"""A sweep's folder: the plan `sweep.json` lists the jobs, and each job has a result file.

A job writes its result last, so a job that has a result is complete. Every write outside a run
folder is made under the lock of the plan, so a draft that its holder finds is stale.
"""

import contextlib
import hashlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from petrogym.agents.runs.folder import (
    RECORD,
    DamagedRecordError,
    has_types,
    read_record,
    read_versioned,
    write_versioned,
)
from petrogym.agents.runs.settings import completed
from petrogym.agents.runs.writer import is_locked
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import atomic_write, require_writable, status
from petrogym.common.folders import new_draft, remove, remove_drafts

FORMAT = 1
PLAN = "sweep.json"
LOCKS = ".locks"
BASELINES = "baselines"
MONITORED = "baselines-monitored"  # the baselines, scored on the paths of the learning curves
SOLUTION = "solution"  # kept for the other jobs, if a problem is slow to solve
PLAN_KIND = "petrogym sweep"
RESULT_KIND = "petrogym sweep result"
RESULT_TYPES = {"error": str | None, "found": dict | None}
PROBLEM_TYPES = {"scenario_toml": str, "varied": dict | None, "agents": dict}
AGENT_TYPES = {"algo": str, "shaped": bool, "seeds": int, "settings": dict}
DEFAULT_EPISODES = 1000


class Job(NamedTuple):
    """One seed of an agent on a problem, or all the baselines of a problem."""

    problem: str
    name: str = BASELINES
    seed: int | None = None

    def __str__(self) -> str:
        return f"{self.problem}, {self.name}" + ("" if self.seed is None else f" seed {self.seed}")

    def run_folder(self, folder: Path) -> Path:
        name = self.name if self.seed is None else f"{self.name}-seed{self.seed}"
        return folder / file_name(self.problem) / file_name(name)

    def result_file(self, folder: Path) -> Path:
        return Path(f"{self.run_folder(folder)}.json")


def file_name(label: str) -> str:
    """Return a name that is valid on every file system and unique to `label`."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", label.lower())[:80].strip("-")
    return safe if safe == label else f"{safe}_{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def jobs_of(problems: dict[str, Any]) -> Iterator[Job]:
    """Yield the jobs of each problem, with its baselines first."""
    for label, problem in problems.items():
        yield Job(label)
        if problem["agents"]:
            yield Job(label, MONITORED)
        for name, agent in problem["agents"].items():
            yield from (Job(label, name, seed) for seed in range(agent["seeds"]))


def lock(folder: Path, name: str) -> Any:
    """Return a lock that lets sweeps share a folder. It is released if its process dies."""
    (folder / LOCKS).mkdir(parents=True, exist_ok=True)
    return FileLock(folder / LOCKS / file_name(name))


def read_plan(folder: Path) -> dict[str, Any]:
    if status(folder / PLAN) is None:
        raise InputError(f"{folder}: holds no sweep; check the path, or name a scenario to run")
    types = {"episodes": int, "problems": dict}
    remedy = "restore it, or delete it and repeat the sweep with exactly the same options"
    plan = read_versioned(folder / PLAN, PLAN_KIND, FORMAT, types, remedy)
    if not all(map(_is_problem, plan["problems"].values())):
        raise DamagedRecordError(f"{folder / PLAN}: is damaged; {remedy}")
    return plan


def _is_problem(problem: Any) -> bool:
    return has_types(problem, PROBLEM_TYPES) and all(
        has_types(agent, AGENT_TYPES) and agent["seeds"] <= limits.SWEPT_JOBS
        for agent in problem["agents"].values()
    )


def extend_plan(
    folder: Path, problems: dict[str, Any], episodes: int | None, before_tuning: dict[str, Any]
) -> dict[str, Any]:
    """Add `problems` to the folder's plan. If any conflicts with the plan, nothing is added.

    `before_tuning` holds the agents that the same call gave with the earlier tuned settings. An
    agent that has begun with those keeps them.
    """
    require_writable(folder / PLAN, overwrite=True)
    names = {path.name for path in folder.glob("*")}
    if not names & {PLAN, LOCKS} and any(not name.startswith(".") for name in names):
        raise InputError(f"{folder}: holds other files and no sweep; choose another folder")
    with lock(folder, PLAN):
        fresh: dict[str, Any] = {"episodes": episodes or DEFAULT_EPISODES, "problems": {}}
        plan = read_plan(folder) if (folder / PLAN).exists() else fresh
        if episodes not in (None, plan["episodes"]):
            raise _conflict(folder, f"is scored on {plan['episodes']} episodes, not {episodes}")
        for label, problem in problems.items():
            stored = plan["problems"].setdefault(label, problem)
            if not is_same_scenario(stored["scenario_toml"], problem["scenario_toml"]):
                raise _conflict(folder, f"has another scenario by the name {label}")
            for name, agent in problem["agents"].items():
                earlier = stored["agents"].get(name, agent)
                runs = (Job(label, name, seed) for seed in range(earlier["seeds"]))
                settings = completed(agent["algo"], agent["shaped"], earlier["settings"])
                other = _differences(settings, agent["settings"])
                if other and any(_has_begun(folder, job) for job in runs):
                    if settings != before_tuning[name]["settings"]:
                        raise _conflict(folder, f"has {name} on {label} with {', '.join(other)}")
                    agent = agent | {"settings": earlier["settings"]}
                stored["agents"][name] = agent | {"seeds": max(agent["seeds"], earlier["seeds"])}
        write_versioned(folder / PLAN, PLAN_KIND, FORMAT, plan)
    return plan


def is_same_scenario(stored: str, requested: str) -> bool:
    """Compare two saved scenarios. Older folders hold the absolute path of a price file."""
    with contextlib.suppress(ValueError):
        return stored == requested or (
            load_scenario(tomllib.loads(stored)) == load_scenario(tomllib.loads(requested))
        )
    return False


def _has_begun(folder: Path, job: Job) -> bool:
    """Return whether a job is training, or has a checkpoint or a result with its settings."""
    run = job.run_folder(folder)
    if is_finished(folder, job) or is_locked(run):
        return True
    with contextlib.suppress(DamagedRecordError):
        return (run / RECORD).exists() and read_record(run)["steps"] > 0
    return False


def remove_stale_drafts(folder: Path) -> None:
    with lock(folder, PLAN):
        remove_drafts(folder)
        for label in read_plan(folder)["problems"]:
            remove_drafts(folder / file_name(label))


def store_run(folder: Path, job: Job, contents: dict[str, bytes]) -> None:
    """Replace a job's run folder with the files that a cluster's worker has sent."""
    run = job.run_folder(folder)
    draft = new_draft(run.parent)
    old = new_draft(run.parent)
    with lock(folder, PLAN):
        try:
            for name, content in contents.items():
                with atomic_write(draft / name) as file:
                    file.write_bytes(content)
            if run.exists():  # an interrupted local attempt at the same run
                run.rename(old)
            draft.rename(run)
        finally:
            remove(draft)
            remove(old)


def read_result(folder: Path, job: Job) -> dict[str, Any] | None:
    """Return a job's result, with either `found` or `error` set, or None if it has not ended."""
    path = job.result_file(folder)
    remedy = "delete it, and run the sweep again"
    return (
        read_versioned(path, RESULT_KIND, FORMAT, RESULT_TYPES, remedy) if path.exists() else None
    )


def is_finished(folder: Path, job: Job) -> bool:
    """Return whether a job has succeeded. A job whose result is damaged must run again."""
    try:
        result = read_result(folder, job)
    except DamagedRecordError:
        return False
    return result is not None and result["error"] is None


def write_result(folder: Path, job: Job, result: dict[str, Any]) -> None:
    content = dict.fromkeys(RESULT_TYPES) | result
    with lock(folder, PLAN):
        write_versioned(job.result_file(folder), RESULT_KIND, FORMAT, content)


def _conflict(folder: Path, cause: str) -> InputError:
    return InputError(f"{folder}: {cause}; use the same arguments, or choose another folder")


def _differences(stored: dict[str, Any], requested: dict[str, Any]) -> list[str]:
    """Describe each setting that differs, including those in nested tables."""
    found: list[str] = []
    for key in stored | requested:
        one = stored.get(key)
        other = requested.get(key)
        if isinstance(one, dict) and isinstance(other, dict):
            found += _differences(one, other)
        elif one != other:
            found.append(f"{key}={one} (not {other})")
    return found
