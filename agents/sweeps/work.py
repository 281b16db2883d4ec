"""Running one job: in this process, in a new process, or on a cluster's worker.

Tasks and results are plain data. With one process for each job, a crash affects only that job, and
runs do not share random generators or CPU clocks as the threads of a Dask worker would.
"""

import contextlib
import importlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import tomllib
import warnings
from pathlib import Path
from typing import Any

from petrogym import __version__, agents
from petrogym.agents.experiments.resolve import applicable_baselines
from petrogym.agents.experiments.vary import run_point
from petrogym.agents.runs.folder import RECORD, DamagedRecordError, read_record
from petrogym.agents.runs.settings import completed, resolve_settings
from petrogym.agents.sweeps.folder import MONITORED, SOLUTION
from petrogym.baselines import compare
from petrogym.baselines.reports.export import summary
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.baselines.tasks.interface import Task
from petrogym.common.errors import InputError, ScoreWarning
from petrogym.common.exports import for_json
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario

SCORING_SEED = 0
MONITORED_PATHS = 200
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "MKL", "OPENBLAS")}


def failure(error: BaseException) -> dict[str, Any]:
    """Return the result of a job that raised `error`."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return {"error": " ".join(f"{kind}{error}".split())[:500]}


def run_job(task: dict[str, Any], run: Path, progress: Progress | None = None) -> dict[str, Any]:
    """Run a job and return its result. An agent trains or resumes in the folder `run`."""
    try:
        if task["petrogym"] != __version__:
            raise InputError(f"the worker has petrogym {__version__}; install {task['petrogym']}")
        problem = load_task(tomllib.loads(task["scenario_toml"]), threads=1)
        # The results hold the warnings, and the leaderboard shows them.
        with warnings.catch_warnings(action="ignore", category=ScoreWarning):
            return {"found": _find(task, problem, run, progress)}
    except Exception as error:
        return failure(error)


def _find(task: dict[str, Any], problem: Task, run: Path, progress: Progress | None) -> Any:
    """Return what a job finds: a solution, the scores of an agent, or those of the baselines."""
    if task["name"] == SOLUTION:
        return problem.export_solution(problem.solve())
    shared = task.get("solution")
    solution = None if shared is None else problem.import_solution(shared)
    if "module" in task:  # The suite has jobs of its own kind.
        return importlib.import_module(task["module"]).find(task, problem, solution, run)
    if task["agent"] is not None:
        return _train_and_score(task, problem, solution, run, progress)
    if task["name"] == MONITORED:
        return _monitor_baselines(problem.training_scenario(), solution)
    scoring = problem.test_scenario().to_dict(), ["all"], task["episodes"], SCORING_SEED
    return run_point(*scoring, threads=1, progress=progress, solution=solution)


def _monitor_baselines(scenario: Scenario, solution: Any = None) -> dict[str, float]:
    """Return the baselines' regrets on the episodes that `RegretCallback` uses."""
    whole = load_task(scenario, threads=1)
    task = load_task(whole.monitored_scenario(), threads=1)
    seeds = episode_seeds(Purpose.MONITORING, 0, MONITORED_PATHS)
    solution = task.reference(solution)
    evaluator = task.evaluator(solution, 0, seeds, False)
    regrets = {}
    for name in applicable_baselines(scenario):
        if name not in ("optimal", "solver"):
            runner = PolicyRunner(task.baseline(name, solution), task.simulator)
            regrets[name] = evaluator.report(name, runner, [], lambda *_: None).regret
    return regrets


def _train_and_score(
    task: dict[str, Any], problem: Task, solution: Any, out: Path, progress: Progress | None
) -> Any:
    """Train one agent, and return its scores together with its training record."""
    algo, shaped, settings = (task["agent"][key] for key in ("algo", "shaped", "settings"))
    settings = completed(algo, shaped, settings)
    if resolve_settings(algo, shaped, settings) != settings:
        raise InputError(f"tuned/{algo}.toml has other keys than the sweep began with; restore it")
    request = {"seed": task["seed"], "shaped": shaped, "settings": settings, "solution": solution}
    request |= {"out": out, "overwrite": _is_damaged(out), "progress": progress}
    run = agents.train(problem.training_scenario(), algo, **request)
    options: dict[str, Any] = {"actions": run.actions, "foresight": False, "threads": 1}
    options["progress"] = lambda *_: None  # The sweep shows its own.
    scoring = problem.test_scenario(), task["episodes"], SCORING_SEED
    report = compare([run], *scoring, solution=solution, **options)[run.name]
    kept = ("actions", "steps", "chosen", "versions", "history")
    found = summary(report) | {"warnings": list(report.warnings)}
    return for_json(found | {key: run.record[key] for key in kept})


def _is_damaged(run: Path) -> bool:
    """Return whether a run has lost its record, so that it cannot be resumed."""
    try:
        return not ((run / RECORD).exists() and read_record(run))
    except DamagedRecordError:
        return True


def run_in_subprocess(
    task: dict[str, Any], run: Path, stop: threading.Event | None = None
) -> dict[str, Any]:
    """Call `run_job` in a new process, which ends when this one ends or `stop` is set."""
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        # The sweep handles Ctrl-C, which is not a failure of the job, so the job has its own group.
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as work; work._serve()"],
            stdin=subprocess.PIPE,
            stdout=stdout,
            stderr=stderr,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert process.stdin is not None
        try:
            with contextlib.suppress(OSError):  # A process that has died is reported below.
                process.stdin.write(json.dumps([task, str(run)]).encode() + b"\n")
                process.stdin.flush()
            while process.poll() is None:
                if (stop or threading.Event()).wait(0.05):
                    process.kill()
        finally:
            with contextlib.suppress(OSError):
                process.stdin.close()
        stdout.seek(0)
        stderr.seek(0)
        if process.returncode == 0:
            return dict(json.loads(stdout.read().splitlines()[-1]))
        last = stderr.read().decode(errors="replace").strip().rpartition("\n")[2]
        return {"error": f"its process died with status {process.returncode} {last:.300}".strip()}


def run_on_worker(task: dict[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Run a job on a worker. Return the result and the run's files, as no disk is shared."""
    with tempfile.TemporaryDirectory(prefix="petrogym-") as scratch:
        run = Path(scratch) / "run"
        result = run_in_subprocess(task, run)
        paths = [path for path in run.rglob("[!.]*") if path.is_file() and "error" not in result]
        return result, {path.relative_to(run).as_posix(): path.read_bytes() for path in paths}


def _serve() -> None:
    """Read a task from standard input, run it, and print the result as JSON."""
    task, run = json.loads(_follow_parent())
    with contextlib.redirect_stdout(sys.stderr):
        result = run_job(task, Path(run))
    print(f"\n{json.dumps(result)}", flush=True)
    os._exit(0)  # unloading torch and numba takes about a second


def _follow_parent() -> bytes:
    """Return the first line of standard input, and exit as soon as that input is closed.

    Every system closes the parent's end of the pipe when the parent ends, however it ends.
    """
    # On Windows, loading a library hangs while a thread reads standard input, so the pipe is moved.
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    line = pipe.readline()

    def wait() -> None:
        with contextlib.suppress(OSError):
            os.read(pipe.fileno(), 1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
    return line
