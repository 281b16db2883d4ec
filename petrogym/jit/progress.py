"""Lines on standard error that explain the wait while kernels compile or long work runs."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from time import monotonic

COMPILING = "Compiling kernels (cached for later runs)"
FIRST_SECONDS = 2.0
NEXT_SECONDS = 5.0


def is_quiet() -> bool:
    """Return whether the user has turned off the messages about compiling and progress."""
    return os.environ.get("PETROGYM_QUIET", "") not in ("", "0")


def progress_lines(label: str) -> Callable[[int, int], None]:
    """Return a callback that prints a line now and then, for long work that was given none."""
    last = monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if done < total and monotonic() - last >= NEXT_SECONDS:
            _print(f"{label}: {100 * done // total} %")
            last = monotonic()

    return report


def _print(text: str) -> None:
    if sys.stderr is not None and not is_quiet():  # print takes None for standard output
        with contextlib.suppress(OSError, ValueError):  # a full or closed stream
            print(f"petrogym: {text}", file=sys.stderr, flush=True)


class _Clock:
    """Adds up the time that this process has compiled. numba compiles on one thread at a time."""

    def __init__(self) -> None:
        self.depth = 0  # compilations are nested when one kernel calls another
        self.silencers = 0
        self.functions = 0
        self.seconds = 0.0
        self.due = FIRST_SECONDS
        self.last = 0.0

    def tick(self) -> None:
        now = monotonic()
        if self.depth and not self.silencers:
            self.seconds += now - self.last
        self.last = now
        if self.seconds < self.due:
            return
        self.due = self.seconds + NEXT_SECONDS
        _print(f"{COMPILING}: {self.functions} done in {self.seconds:.0f} s")


_clock = _Clock()


@contextlib.contextmanager
def compiling(count: int) -> Iterator[None]:
    """Time work that compiles `count` functions, and print a line if one is due."""
    _clock.tick()
    _clock.depth += 1
    try:
        yield
        _clock.functions += count
    finally:
        _clock.tick()
        _clock.depth -= 1


@contextlib.contextmanager
def reported_elsewhere() -> Iterator[None]:
    """Print nothing, because the caller shows the progress itself."""
    _clock.silencers += 1
    try:
        yield
    finally:
        _clock.silencers -= 1
