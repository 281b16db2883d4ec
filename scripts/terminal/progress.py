"""Progress reports on standard error for long work, including numba's compilation."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from petrogym.common.formatting import printable
from petrogym.jit.progress import COMPILING, is_quiet, reported_elsewhere
from petrogym.scripts.terminal.output import console, note

Progress: TypeAlias = Callable[[int, int], None]

LOG_SECONDS = 5.0


@contextlib.contextmanager
def show_progress(label: str) -> Iterator[Progress]:
    """Yield `report(done, total)`, which draws a bar on a terminal and prints lines elsewhere."""
    live = sys.stderr.isatty() and console(stderr=True).is_interactive
    with (_bar if live else _log)(printable(label)) as report:
        yield report


@contextlib.contextmanager
def _bar(label: str) -> Iterator[Progress]:
    from rich import progress

    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(label, total=None)

    def show_compiling(active: bool) -> None:
        bar.update(task, description=COMPILING if active else label)

    with bar, _watch_compiler(show_compiling):
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def _log(label: str) -> Iterator[Progress]:
    last_line = time.monotonic()
    announced = False

    def show_compiling(active: bool) -> None:
        nonlocal last_line, announced
        if not announced and not is_quiet():
            note(f"{COMPILING}...")
        last_line = time.monotonic()
        announced = True

    def report(done: int, total: int) -> None:
        nonlocal last_line
        if done < total and time.monotonic() - last_line >= LOG_SECONDS:
            note(f"{label}: {100 * done // total} %")
            last_line = time.monotonic()

    with _watch_compiler(show_compiling):
        yield report


@contextlib.contextmanager
def _watch_compiler(show: Callable[[bool], None]) -> Iterator[None]:
    """Tell `show` when numba starts and stops compiling. Loading from the cache does not count."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        depth = 0  # compilations are nested when one kernel calls another

        def on_start(self, _: Any) -> None:
            self.depth += 1
            show(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            show(self.depth > 0)

    with event.install_listener("numba:compile", Listener()), reported_elsewhere():
        yield
