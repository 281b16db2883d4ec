"""A sweep's folder: `sweep.json` says what was asked for, and each job has a result file.

A job's result is the last thing that it writes, so a job with a result is whole.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock

from petrogym.agents.runs.folder import RECORD
from petrogym.common.errors import InputError
from petrogym.common.files import decode, read_bytes, require_writable, write_text

FORMAT, PLAN, LOCKS, BASELINES = 1, "sweep.json", ".locks", "baselines"
# The baselines again, on the paths of the learning curves.
MONITORED = "baselines-monitored"
PLAN_KIND, RESULT_KIND = "petrogym sweep", "petrogym sweep result"
DEFAULT_EPISODES = 1000


class Job(NamedTuple):
    """One seed of an agent on a problem, or else all the problem's baselines."""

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
    """A name that every file system takes, and that no other label gets."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", label.lower())[:80].strip("-")
    return safe if safe == label else f"{safe}_{hashlib.sha256(label.encode()).hexdigest()[:8]}"


def jobs_of(problems: dict[str, Any]) -> Iterator[Job]:
    for label, problem in problems.items():
        yield Job(label)
        if problem["agents"]:
            yield Job(label, MONITORED)
        for name, agent in problem["agents"].items():
            yield from (Job(label, name, seed) for seed in range(agent["seeds"]))


def lock(folder: Path, name: str) -> Any:
    """Lets several sweeps share a folder. The system frees the lock of one that dies."""
    (folder / LOCKS).mkdir(parents=True, exist_ok=True)
    return FileLock(folder / LOCKS / file_name(name))


def read_plan(folder: Path) -> dict[str, Any]:
    if not (folder / PLAN).is_file():
        raise InputError(f"{folder}: holds no sweep; check the path, or name a scenario to run")
    return _read(folder / PLAN, PLAN_KIND, {"episodes", "problems"}, "restore it")


def extend_plan(folder: Path, problems: dict[str, Any], episodes: int | None) -> dict[str, Any]:
    """Add `problems` to the folder's plan, or refuse them all."""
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
            held = plan["problems"].setdefault(label, problem)
            if held["scenario_toml"] != problem["scenario_toml"]:
                raise _conflict(folder, f"has another scenario by the name {label}")
            for name, agent in problem["agents"].items():
                earlier = held["agents"].get(name, agent)
                runs = (Job(label, name, seed) for seed in range(earlier["seeds"]))
                other = _differences(earlier["settings"], agent["settings"])
                # Settings that no run has got started with can be corrected.
                if other and any((job.run_folder(folder) / RECORD).exists() for job in runs):
                    raise _conflict(folder, f"has {name} on {label} with {', '.join(other)}")
                held["agents"][name] = agent | {"seeds": max(agent["seeds"], earlier["seeds"])}
        _write(folder / PLAN, PLAN_KIND, plan)
    return plan


def read_result(folder: Path, job: Job) -> dict[str, Any] | None:
    """`error` is None and `found` holds the figures, or the reverse. None if it has not ended."""
    path = job.result_file(folder)
    remedy = "delete it, and run the sweep again"
    return _read(path, RESULT_KIND, {"error", "found"}, remedy) if path.exists() else None


def is_finished(folder: Path, job: Job) -> bool:
    result = read_result(folder, job)
    return result is not None and result["error"] is None


def write_result(folder: Path, job: Job, result: dict[str, Any]) -> None:
    _write(job.result_file(folder), RESULT_KIND, {"error": None, "found": None} | result)


def _conflict(folder: Path, cause: str) -> InputError:
    return InputError(f"{folder}: {cause}; ask for the same, or choose another folder")


def _differences(held: dict[str, Any], asked: dict[str, Any]) -> list[str]:
    found: list[str] = []
    for key in held | asked:
        one, other = held.get(key), asked.get(key)
        if isinstance(one, dict) and isinstance(other, dict):
            found += _differences(one, other)
        elif one != other:
            found.append(f"{key}={one} (not {other})")
    return found


def _read(path: Path, kind: str, keys: set[str], remedy: str) -> dict[str, Any]:
    text = decode(read_bytes(path))
    try:
        content = dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        content = {}
    if content.get("kind") == kind and content.get("format") != FORMAT:
        raise InputError(f"{path}: has format {content.get('format')!r}; upgrade petrogym")
    if content.get("kind") != kind or not keys <= content.keys():
        raise InputError(f"{path}: not a {kind}, or damaged; {remedy}")
    return content


def _write(path: Path, kind: str, content: dict[str, Any]) -> None:
    text = json.dumps({"kind": kind, "format": FORMAT} | content, indent=2)
    write_text(path, text + "\n", overwrite=True)
