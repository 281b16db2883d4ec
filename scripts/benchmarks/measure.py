"""Measurement of time and memory, and the choice of a grid that is accurate enough."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

Row: TypeAlias = dict[str, Any]
Work: TypeAlias = Callable[[], object]
Result = TypeVar("Result")

MIN_ROUNDS = 3
MAX_ROUNDS = 25
ENOUGH_SECONDS = 0.5  # short work is repeated until it has taken this long


def timed(work: Work) -> float:
    """Return the seconds that one call takes, including the time to free its result."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def result_and_seconds(work: Callable[[], Result]) -> tuple[Result, float]:
    """Call `work` once, and return its result and the seconds that it took."""
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def median_seconds(*works: Work, quick: bool) -> list[float]:
    """Return the median time of each function. The caller must have compiled the kernels.

    The functions take turns, so that a change in the machine's load affects all of them equally.
    """
    gc.collect()
    rounds = [[timed(work) for work in works]]
    while not quick and len(rounds) < MAX_ROUNDS:
        if len(rounds) >= MIN_ROUNDS and sum(map(sum, rounds)) >= ENOUGH_SECONDS:
            break
        rounds.append([timed(work) for work in works])
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def peak_bytes(work: Work) -> int:
    """Return the peak memory of a call, arrays included. Tracing is slow, so do not time it."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def smallest_sufficient(
    sizes: Sequence[int], error: Callable[[int], float], allowed: float
) -> tuple[int, float]:
    """Return the smallest size from which all errors are at most `allowed`, and its error.

    This rejects a coarse grid that is accurate only by luck. If no size is accurate enough, the
    largest one is returned.
    """
    size = sizes[-1]
    size_error = error(size)
    for smaller in reversed(sizes[:-1]):
        if size_error > allowed or (smaller_error := error(smaller)) > allowed:
            break
        size = smaller
        size_error = smaller_error
    return size, size_error
