"""Clocks, memory, and the choice of a grid that is accurate enough."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Row: TypeAlias = dict[str, Any]
Work: TypeAlias = Callable[[], object]

LEAST_ROUNDS, MOST_ROUNDS = 3, 25
ENOUGH_SECONDS = 0.5  # short work is repeated until it has taken this long


def timed(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(*works: Work, quick: bool) -> list[float]:
    """The median time of each. They take turns, so that a change in load falls on all alike.

    The caller has compiled the kernels already.
    """
    gc.collect()
    rounds = [[timed(work) for work in works]]
    while not quick and len(rounds) < MOST_ROUNDS:
        if len(rounds) >= LEAST_ROUNDS and sum(map(sum, rounds)) >= ENOUGH_SECONDS:
            break
        rounds.append([timed(work) for work in works])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def peak_bytes(work: Work) -> int:
    """The most that `work` holds at once, arrays included. Tracing is slow, so it is not timed."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def smallest_sufficient(
    ladder: Sequence[int], error: Callable[[int], float], allowed: float
) -> tuple[int, float]:
    """The first size from which all meet `allowed`, and its error; failing that, the last.

    A coarse grid that is right by luck is thus not chosen.
    """
    found = ladder[-1], error(ladder[-1])
    if found[1] <= allowed:
        for size in reversed(ladder[:-1]):
            if (missed := error(size)) > allowed:
                break
            found = size, missed
    return found
