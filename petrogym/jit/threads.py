"""Running compiled work on several Python threads, with progress and a prompt Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numba

from petrogym.common import limits

Progress: TypeAlias = Callable[[int, int], None]  # told the steps done, and their total


def thread_count(threads: int | None) -> int:
    """By default every usable core, or `NUMBA_NUM_THREADS`."""
    if threads is None:
        return int(numba.config.NUMBA_NUM_THREADS)
    return limits.whole_number("threads", threads, 1, limits.THREADS)


def run_together(
    jobs: Sequence[Iterator[None]], steps: int = 0, progress: Progress | None = None
) -> None:
    """Exhaust each generator on a thread of its own; the last, of `steps` steps, on this one.

    Once one fails or is interrupted, the others stop at their next step.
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

    # Threads are started afresh, since those of a pool would be missing after a fork.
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
