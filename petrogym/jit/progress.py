"""Lines on standard error that explain the wait while kernels are compiled."""

import contextlib
import os
import sys
from collections.abc import Iterator
from time import monotonic

COMPILING = "Compiling kernels (cached for later runs)"
FIRST_SECONDS = 2.0
NEXT_SECONDS = 5.0


def is_quiet() -> bool:
    """Return whether the user has turned off the messages about compiling."""
    return os.environ.get("PETROGYM_QUIET", "") not in ("", "0")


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
        if sys.stderr is not None and not is_quiet():  # print takes None for standard output
            line = f"petrogym: {COMPILING}: {self.functions} done in {self.seconds:.0f} s"
            with contextlib.suppress(OSError, ValueError):  # a full or closed stream
                print(line, file=sys.stderr, flush=True)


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
