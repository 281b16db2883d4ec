"""Running a sweep's unfinished jobs through joblib, and storing each result as it arrives."""

import contextlib
import functools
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
from petrogym.common.extras import require_extra
from petrogym.common.files import PathLike
from petrogym.common.folders import writing_in
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress, thread_count

CONNECT_SECONDS = 10
CLUSTER_JOBS = 256  # the default number of jobs that are submitted to a cluster at once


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
    """Train and score agents and baselines on each scenario, and write a leaderboard.

    Finished jobs in `out` are kept and interrupted runs resume, so the call can be repeated or
    extended. A failed job does not stop the others. See `docs/how-to/sweeps.md`.

    `sweep.json` in `out` lists the jobs, and each job stores its result or its error in a JSON
    file. A job whose result or `run.json` is damaged runs again. A portfolio is solved once for all
    its jobs. On a family, varying `fields` changes only the number of training fields. If the
    scenario's split is "test" or "shifted", that split is scored, and `fields` limits it.

    Args:
        scenarios: Built-in names or TOML files, or a dict of scenarios by name.
        algos: Any of the agents of `train`, each optionally followed by "-shaped". With none,
            only the baselines are scored.
        seeds: The number of runs of each agent. Their seeds start at 0.
        out: The sweep's folder.
        steps: The number of training steps of each run. The default is the tuned number.
        settings: Changes to the tuned settings, for all agents or for one by name, such as
            `{"environments": 64, "ppo": {"n_steps": 16}}`.
        vary: The values of each scenario key to vary. One key is changed at a time.
        hold_mean: Whether to keep the mean price while a key varies, as in `run_experiment`.
        episodes: The number of price paths to score on. The default is the number that `out`
            already uses, or 1,000.
        jobs: The number of parallel jobs. The default is one for each core, but at most
            `NUMBA_NUM_THREADS`, or 256 on a cluster. With 1 and no cluster, the jobs run in
            this process.
        cluster: The address of a Dask scheduler whose workers run the jobs.
        progress: Called with the work done and the total work.
        log: Called with one line of text when a job ends.

    Returns:
        The `Leaderboard` of everything in `out`. It also lists the failed jobs.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as out:
        ...     board = run_sweep("gas-one-tank", out=out, episodes=1, jobs=1)
        >>> rows = {row["policy"]: row for row in board.rows()}
        >>> round(rows["open"]["regret"], 1), rows["open"]["money_unit"]
        (70.9, 'M€')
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
    if cluster is None:
        require_compiler("the solver that scores the jobs")
    if agents and cluster is None:  # with a cluster, only its workers need torch
        require_extra("agents", "stable_baselines3", "tensorboard")
    with connect(cluster, log) as client, writing_in(Path(out)):
        earlier = planning.plan_agents(algos, seeds, steps, settings or {}, earlier=True)
        plan = files.extend_plan(Path(out), problems, episodes, earlier)
        files.remove_stale_drafts(folder)
        requested = list(files.jobs_of(problems))
        waiting = [job for job in requested if not files.is_finished(folder, job)]
        if len(waiting) < len(requested):
            log(f"Keeping {len(requested) - len(waiting)} finished jobs of {len(requested)}")
        labels = {job.problem for job in waiting}
        sharing = {label for label in labels if planning.shares_solution(plan["problems"][label])}
        describe = functools.partial(_describe, plan)
        progress = progress or (lambda *_: None)
        run_jobs(folder, describe, sharing, waiting, jobs, client, progress, log)
    return update_leaderboard(folder)


def update_leaderboard(folder: Path) -> Leaderboard:
    """Write the leaderboard of the results in `folder`, and return it."""
    files.read_plan(folder)  # This refuses a folder that holds no sweep, before a lock is made.
    with writing_in(folder):
        files.remove_stale_drafts(folder)
        with files.lock(folder, files.PLAN):
            board = read_leaderboard(folder)
            board.save(folder, overwrite=True)
    return board


def _describe(plan: dict[str, Any], job: Job) -> dict[str, Any]:
    problem = plan["problems"][job.problem]
    task = {"episodes": plan["episodes"], "scenario_toml": problem["scenario_toml"]}
    return task | {"agent": problem["agents"].get(job.name)}


def run_jobs(
    folder: Path,
    describe: Callable[[Job], dict[str, Any]],
    sharing: set[str],
    waiting: list[Job],
    jobs: int | None,
    client: Any,
    progress: Progress,
    log: Callable[[str], None],
) -> None:
    """Run the waiting jobs in parallel.

    `describe` gives a job's task for `work.run_job`. The problems in `sharing` are solved once.

    Each joblib thread only waits for one job's process. The process pool of joblib would abort
    every job when one worker dies, and its Dask backend never learns that Dask has given up a task.
    """
    import joblib

    stop = threading.Event()
    ended = 0

    def advance(done: int, total: int) -> None:
        progress(1000 * ended + 1000 * done // total, 1000 * len(waiting))

    def run_once(job: Job, solution: Any = None) -> dict[str, Any] | None:
        """Run a job under its lock and store its result. Return None if it needs no run."""
        run = job.run_folder(folder)
        task = {"petrogym": __version__, **job._asdict(), **describe(job), "solution": solution}
        with files.lock(folder, str(job)):
            if stop.is_set() or files.is_finished(folder, job):
                return None
            if client is not None:
                result = _run_on_cluster(client, task, folder, job)
            elif jobs == 1:
                result = work.run_job(task, run, advance)
            else:
                result = work.run_in_subprocess(task, run, stop)
            if not stop.is_set():
                files.write_result(folder, job, result)
        return result

    def run_and_store(job: Job) -> str:
        """Run one job, after any solution that it shares, and return a line for the log."""
        solved: dict[str, Any] = {}
        if job.problem in sharing:
            solving = Job(job.problem, files.SOLUTION)
            solved = run_once(solving) or files.read_result(folder, solving) or {}
        result: dict[str, Any] | None = solved
        if not solved.get("error"):
            result = run_once(job, solved.get("found"))
        elif not stop.is_set():
            files.write_result(folder, job, solved)
        if result is None:
            return f"{job}: done by another sweep"
        return f"{job}: " + (f"failed: {result['error']}" if "error" in result else "done")

    cores = min(joblib.cpu_count(), thread_count(None))
    n_jobs = jobs or (cores if client is None else CLUSTER_JOBS)
    n_jobs = max(min(n_jobs, len(waiting)), 1)
    parallel = joblib.Parallel(n_jobs, "threading", return_as="generator_unordered")
    try:
        for line in parallel(joblib.delayed(run_and_store)(job) for job in waiting):
            ended += 1
            log(f"[{ended}/{len(waiting)}] {line}")
            advance(0, 1)
    finally:
        stop.set()


def _run_on_cluster(client: Any, task: dict[str, Any], folder: Path, job: Job) -> dict[str, Any]:
    """Run a job on the cluster, and copy its files to `folder`. Dask retries if a worker dies."""
    try:
        result, contents = client.submit(work.run_on_worker, task, pure=False).result()
    except Exception as error:
        return work.failure(error)
    if contents:
        files.store_run(folder, job, contents)
    return dict(result)


@contextlib.contextmanager
def connect(address: str | None, log: Callable[[str], None]) -> Iterator[Any]:
    """Yield a Dask client, or None if there is no address."""
    if address is None:
        yield None
        return
    require_extra("cluster", "distributed")
    import distributed

    new_client: Any = distributed.Client
    try:
        client = new_client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: {error}; check the address", key="cluster") from None
    try:
        if not client.nthreads():
            log(f"{address} has no workers yet; waiting for one")
        yield client
    finally:
        client.close()
