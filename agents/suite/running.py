"""Running the suite, with the machinery of sweeps."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from filelock import Timeout

from petrogym.agents.suite import folder as files
from petrogym.agents.suite import work
from petrogym.agents.suite.entrants import resolve_entrants
from petrogym.agents.suite.protocol import groups_of, load_protocol
from petrogym.agents.suite.results import SuiteResults, read_suite
from petrogym.agents.sweeps.folder import Job, is_finished, lock
from petrogym.agents.sweeps.planning import shares_solution
from petrogym.agents.sweeps.running import connect, run_jobs
from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.extras import require_extra
from petrogym.common.files import PathLike
from petrogym.common.folders import writing_in
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress


def run_suite(
    agents: Any,
    *,
    out: PathLike,
    quick: bool = False,
    groups: Sequence[str] = (),
    jobs: int | None = None,
    cluster: str | None = None,
    restart: bool = False,
    progress: Progress | None = None,
    log: Callable[[str], None] = lambda _: None,
) -> SuiteResults:
    """Train and score agents under the suite's fixed protocol. See `docs/how-to/suite.md`.

    Finished runs in `out` are kept, so the call can be repeated or extended. A failed run does not
    stop the others, and is tried again by the next call.

    Your own agent is a function `(env, budget)`, which may also name the arguments `seed` and
    `make_vec`. The seeds are 0, 1, 2 and so on. `make_vec(64)` returns a seeded Gymnasium vector
    environment, and takes keywords such as `actions=2`. The function returns a policy. A
    Stable-Baselines3 model is scored with the wrappers and normalisation of its own environment.
    For another policy, you can return a dict such as
    `{"policy": act, "batched": True, "env": wrapped}`, and the policy is then tested through the
    wrappers of that `env`. The dict may also hold `normalization` and `deterministic`, as for
    `evaluate`. If the function catches the error of a step past the budget, that step is not taken,
    and the report has a warning. Steps in processes that started before the run are not counted.

    A built-in agent keeps its tuned settings, but its steps, environments and replay buffer are
    reduced to fit the budget. Its last checkpoint is scored. A baseline uses the model and takes no
    steps, so it is only a reference. A run fails if its task refuses the agent or the baseline.
    Discrete actions have the same reference as continuous ones. A family is tested on 50 fields,
    or on 10 in the quick protocol.

    `suite.json` (format 1) in `out` holds the protocol and the agents, and `runs/` holds each
    result. An agent counts as changed if its tuned settings, its file, or a module that it imports
    from beside that file has changed. For a function that is passed directly, the code and values
    that it uses from its own module are checked.

    Args:
        agents: One agent, a list of them, or a dict of them by name. An agent is a name that
            `run_sweep` takes, a baseline's name, a function `(env, budget)` that returns a policy,
            or text such as "file.py:function" or "module:function".
        out: The folder of the results.
        quick: Whether to use the quick protocol, whose scores do not compare with the full one's.
        groups: Run only these groups of tasks. The overall figures need all groups.
        jobs: The number of parallel jobs, as for `run_sweep`. With 1 they run in this process.
        cluster: The address of a Dask scheduler whose workers run the jobs.
        restart: Whether to discard all earlier runs of these agents in `out`.
        progress: Called with the work done and the total work.
        log: Called with one line of text when a job ends.

    Returns:
        The `SuiteResults` of everything in `out`.
    """
    folder = Path(out).absolute()
    runs = folder / files.RUNS
    protocol = load_protocol(quick)
    tasks = _chosen_tasks(protocol, [groups] if isinstance(groups, str) else groups)
    if jobs is not None:
        jobs = limits.whole_number("jobs", jobs, 1, limits.THREADS)
    entrants = resolve_entrants(agents)
    identities = {name: entrant.identity for name, entrant in entrants.items()}
    if cluster is None:
        require_compiler("the solver that scores the jobs")
        if any(identity["kind"] == "built-in" for identity in identities.values()):
            require_extra("agents", "stable_baselines3", "tensorboard")

    def describe(job: Job) -> dict[str, Any]:
        task = {key: protocol[key] for key in ("budget", "allowance", "episodes", "test_seed")}
        task |= protocol["tasks"][job.problem] | {"module": work.__name__}
        entrant = entrants.get(job.name)  # A shared solution has none.
        return task | ({} if entrant is None else {"agent": entrant.identity, "code": entrant.code})

    with connect(cluster, log) as client, writing_in(Path(out)), contextlib.ExitStack() as held:
        files.require_folder(Path(out))
        for name in entrants:  # Otherwise two versions of an agent could write side by side.
            try:
                held.enter_context(lock(runs, f"agent {name}").acquire(blocking=False))
            except Timeout:
                raise InputError(f"{out}: another suite is running {name}; let it end") from None
        plan = files.extend_plan(Path(out), protocol, identities, restart)
        requested = [job for name in entrants for job in files.jobs_of(plan, name, tasks)]
        waiting = [job for job in requested if not is_finished(runs, job)]
        if len(waiting) < len(requested):
            log(f"Keeping {len(requested) - len(waiting)} finished jobs of {len(requested)}")
        waiting.sort(key=lambda job: job.seed or 0)  # so that few jobs wait for a shared solution
        sharing = {
            task
            for task in {job.problem for job in waiting}
            if shares_solution(protocol["tasks"][task] | {"agents": identities})
        }
        run_jobs(runs, describe, sharing, waiting, jobs, client, progress or (lambda *_: None), log)
        with files.lock(folder):
            results = read_suite(folder)
            results.save(folder, overwrite=True)
    return results


def _chosen_tasks(protocol: dict[str, Any], groups: Sequence[str]) -> list[str]:
    known = groups_of(protocol)
    for group in groups:
        if group not in known:
            raise InputError(f"{group!r} is unknown; {suggestion(str(group), known)}", key="groups")
    return [task for group, tasks in known.items() if group in (groups or known) for task in tasks]
