"""A suite's folder: `suite.json` holds the protocol and the agents, and `runs` the results.

`runs` has the layout, the result files and the locks of a sweep's folder.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from petrogym.agents.runs.folder import (
    DamagedRecordError,
    has_types,
    read_versioned,
    write_versioned,
)
from petrogym.agents.suite.protocol import difference, is_protocol
from petrogym.agents.sweeps import folder as files
from petrogym.agents.sweeps.folder import Job
from petrogym.common.errors import InputError, argument
from petrogym.common.files import require_writable, status
from petrogym.common.folders import remove, remove_drafts

FORMAT = 1
KIND = "petrogym suite"
PLAN = "suite.json"
RUNS = "runs"
MAX_AGENTS = 24


def jobs_of(plan: Mapping[str, Any], name: str, tasks: Iterable[str]) -> Iterator[Job]:
    """Yield an agent's jobs. A baseline has no seed, and so has one job for each task."""
    is_baseline = plan["agents"][name]["kind"] == "baseline"
    seeds: Iterable[int | None] = [None] if is_baseline else range(plan["protocol"]["seeds"])
    return (Job(task, name, seed) for task in tasks for seed in seeds)


def lock(folder: Path) -> Any:
    """Return the lock under which every file of the folder is written."""
    return files.lock(folder / RUNS, files.PLAN)


def read_plan(folder: Path) -> dict[str, Any]:
    if status(folder / PLAN) is None:
        raise InputError(f"{folder}: holds no suite; check the path, or name an agent to run")
    remedy = "restore it, or choose another folder"
    plan = read_versioned(folder / PLAN, KIND, FORMAT, {"protocol": dict, "agents": dict}, remedy)
    has_agents = all(has_types(agent, {"kind": str}) for agent in plan["agents"].values())
    if not (is_protocol(plan["protocol"]) and has_agents and 0 < len(plan["agents"]) <= MAX_AGENTS):
        raise DamagedRecordError(f"{folder / PLAN}: is damaged; {remedy}")
    return plan


def require_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, or that holds something else."""
    require_writable(folder / PLAN, overwrite=True)
    names = {path.name for path in folder.glob("[!.]*")}
    is_new = names <= {RUNS} and not any(folder.glob(f"{RUNS}/[!.]*"))
    if PLAN not in names and not is_new:
        raise InputError(f"{folder}: holds other files and no suite; choose another folder")


def extend_plan(
    folder: Path, protocol: dict[str, Any], agents: dict[str, Any], restart: bool
) -> dict[str, Any]:
    """Add agents to the folder's plan. If any conflicts with the plan, nothing is changed."""
    with lock(folder):
        plan = (
            read_plan(folder) if (folder / PLAN).exists() else {"protocol": protocol, "agents": {}}
        )
        if cause := difference(plan["protocol"], protocol):
            raise InputError(f"{folder}: {cause}; choose another folder")
        if len(plan["agents"] | agents) > MAX_AGENTS:
            raise InputError(f"{folder}: can hold {MAX_AGENTS} agents; choose another folder")
        outdated: list[Job] = []
        for name, identity in agents.items():
            if name not in plan["agents"] or (plan["agents"][name] == identity and not restart):
                continue
            jobs = list(jobs_of(plan, name, protocol["tasks"]))
            if not restart and any(files.is_finished(folder / RUNS, job) for job in jobs):
                raise InputError(
                    f"{folder}: has runs of {name} with other code or settings; give it another "
                    f"name or folder, or discard those runs with {argument('restart', True)}"
                )
            outdated += jobs
        for job in outdated:
            job.result_file(folder / RUNS).unlink(missing_ok=True)
            remove(job.run_folder(folder / RUNS))
        plan["agents"] |= agents
        write_versioned(folder / PLAN, KIND, FORMAT, plan)
        remove_drafts(folder)
        for task in protocol["tasks"]:
            remove_drafts(folder / RUNS / files.file_name(task))
    return plan
