"""Running a sweep's unfinished jobs through joblib, and storing each result as it arrives."""

import contextlib
import shutil
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from petrogym import __version__
from petrogym.agents.sweeps import folder as files
from petrogym.agents.sweeps import planning, work
from petrogym.agents.sweeps.folder import Job
from petrogym.agents.sweeps.leaderboard import Leaderboard, read_leaderboard
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, atomic_write
from petrogym.jit.threads import Progress

CONNECT_SECONDS = 10
CLUSTER_JOBS = 256  # handed to a cluster at once, unless `jobs` says otherwise


def run_sweep(
    scenarios: Any,
    algos: Sequence[str] = (),
    seeds: int = 3,
    *,
    out: PathLike,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    hold_mean: bool = False,
    episodes: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    log: Callable[[str], None] = lambda _: None,
) -> Leaderboard:
    """Train and score `algos` with seeds 0 to `seeds` − 1, and the baselines, on each scenario.

    `scenarios` are names or files, or a dict of scenarios by name. What `out` holds is kept,
    and is part of the leaderboard, which lists failed jobs. See `docs/sweeps.md`.
    """
    folder = Path(out).absolute()
    agents = planning.plan_agents(algos, seeds, steps, settings or {})
    problems = planning.plan_problems(scenarios, vary or {}, hold_mean, agents)
    if not problems:
        raise InputError("scenarios: give at least one")
    if episodes is not None:
        episodes = limits.whole_number("episodes", episodes, 1, limits.EPISODES)
    if jobs is not None:
        jobs = limits.whole_number("jobs", jobs, 1, limits.THREADS)
    planning.require_packages(bool(agents), cluster)
    with _connect(cluster, log) as client:
        plan = files.extend_plan(Path(out), problems, episodes)
        asked = list(files.jobs_of(problems))
        waiting = [job for job in asked if not files.is_finished(folder, job)]
        if len(waiting) < len(asked):
            log(f"Keeping {len(asked) - len(waiting)} finished jobs of {len(asked)}")
        _run_all(folder, plan, waiting, jobs, client, progress or (lambda *_: None), log)
    board = read_leaderboard(folder)
    board.save(folder, overwrite=True)
    return board


def _run_all(
    folder: Path,
    plan: dict[str, Any],
    waiting: list[Job],
    jobs: int | None,
    client: Any,
    progress: Progress,
    log: Callable[[str], None],
) -> None:
    import joblib

    stop, ended = threading.Event(), 0

    def advance(done: int, total: int) -> None:
        progress(1000 * ended + 1000 * done // total, 1000 * len(waiting))

    def see_through(job: Job) -> str:
        problem, run = plan["problems"][job.problem], job.run_folder(folder)
        task = {"petrogym": __version__, "episodes": plan["episodes"], **job._asdict()}
        task |= {
            "scenario_toml": problem["scenario_toml"],
            "agent": problem["agents"].get(job.name),
        }
        with files.lock(folder, str(job)):
            if stop.is_set() or files.is_finished(folder, job):
                return f"{job}: done by another sweep"
            if client is not None:
                result = _fetch(client, task, run)
            elif jobs == 1:
                result = work.run_job(task, run, advance)
            else:
                result = work.run_in_subprocess(task, run, stop)
            if not stop.is_set():
                files.write_result(folder, job, result)
        return f"{job}: " + (f"failed: {result['error']}" if "error" in result else "done")

    # Each of joblib's threads only waits for one job's process. Its own process pool would abort
    # every job when one worker dies, and its Dask backend never hears of a task that Dask gives up.
    width = jobs or (joblib.cpu_count() if client is None else CLUSTER_JOBS)
    parallel = joblib.Parallel(
        max(min(width, len(waiting)), 1), "threading", return_as="generator_unordered"
    )
    try:
        for line in parallel(joblib.delayed(see_through)(job) for job in waiting):
            ended += 1
            log(f"[{ended}/{len(waiting)}] {line}")
            advance(0, 1)
    finally:
        stop.set()


def _fetch(client: Any, task: dict[str, Any], run: Path) -> dict[str, Any]:
    """Dask gives the job of a worker that dies to another, a few times."""
    try:
        result, contents = client.submit(work.work_remotely, task, pure=False).result()
    except Exception as error:
        return work.failure(error)
    if contents:
        draft = run.with_name(f".{run.name}")
        shutil.rmtree(draft, ignore_errors=True)
        for name, content in contents.items():
            with atomic_write(draft / name) as file:
                file.write_bytes(content)
        shutil.rmtree(run, ignore_errors=True)  # the same run, begun here and interrupted
        draft.rename(run)
    return dict(result)


@contextlib.contextmanager
def _connect(address: str | None, log: Callable[[str], None]) -> Iterator[Any]:
    if address is None:
        yield None
        return
    import distributed

    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--cluster {address}: {error}; give a scheduler's address") from None
    try:
        if not client.nthreads():
            log(f"{address} has no workers yet; waiting for one")
        yield client
    finally:
        client.close()
