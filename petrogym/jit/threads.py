"""Running compiled work on several Python threads, with progress and a prompt Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

import numba

from petrogym.common import limits

Progress: TypeAlias = Callable[[int, int], None]
"""A callback that receives the number of steps done and the total number of steps."""
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """Check a number of threads. The default is every usable core, or `NUMBA_NUM_THREADS`."""
    if threads is None:
        return int(numba.config.NUMBA_NUM_THREADS)
    return limits.whole_number("threads", threads, 1, limits.THREADS)


def part_of(progress: Progress | None, first: int, size: int, total: int) -> Progress | None:
    """Return the callback for work that is `size` of `total` parts, from part `first` on."""
    if progress is None:
        return None
    return lambda done, steps: progress(first * steps + size * done, total * steps)


def run_together(
    jobs: Sequence[Iterator[None]], steps: int = 0, progress: Progress | None = None
) -> None:
    """Run each generator to its end, each on its own thread.

    The last generator runs on the calling thread, and reports its `steps` steps to `progress`.
    If one fails or is interrupted, the others stop at their next step. There is no thread pool,
    because its threads would be missing after a fork.
    """
    failures: list[BaseException] = []

    def exhaust(job: Iterator[None], report: Progress | None) -> None:
        try:
            for done, _ in enumerate(job, start=1):
                if failures:
                    break
                if report is not None:
                    report(done, steps)
        except BaseException as failure:
            failures.append(failure)
        finally:
            getattr(job, "close", lambda: None)()

    others = [threading.Thread(target=exhaust, args=(job, None), daemon=True) for job in jobs[:-1]]
    try:
        for thread in others:
            thread.start()
        exhaust(jobs[-1], progress)
        for thread in others:
            thread.join()
    except BaseException as failure:
        failures.append(failure)
    if failures:
        raise failures[0]


def results_of(works: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """Call each function once, on whichever thread is free, and return the results in order."""
    if threads == 1 or len(works) == 1:
        return [work() for work in works]
    waiting = iter(list(enumerate(works)))
    results = {}

    def job() -> Iterator[None]:
        for index, work in waiting:
            results[index] = work()
            yield

    run_together([job() for _ in range(min(threads, len(works)))])
    return [results[index] for index in range(len(works))]
