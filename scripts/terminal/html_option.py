"""The option `--html`: a page that also holds the command and the warnings that it printed."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.terminal.output import note, printed_warnings
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.html_report.result import HtmlResult

HtmlFile = Annotated[
    Path | None,
    typer.Option("--html", metavar="FILE", help="Write a self-contained HTML report to share."),
]

_words: list[str] = []


def remember_command(words: Sequence[str]) -> None:
    """Keep the words that follow `petrogym`."""
    _words[:] = ["petrogym", *words]


def check_html(path: Path | None, force: bool, *others: Path | None) -> None:
    """Refuse a page that cannot be written, or that is one of the other outputs."""
    if path is None:
        return
    from petrogym.html_report.result import require_html_path

    require_html_path(path, force)
    if os.path.realpath(path) in map(os.path.realpath, filter(None, others)):
        raise InputError(f"{path}: is named for two outputs; give each its own file")


def write_html(
    result: "HtmlResult", path: Path | None, force: bool, title: str, units: str = "metric"
) -> None:
    """Write the page, if one was asked for."""
    if path is None:
        return
    command = subprocess.list2cmdline(_words) if os.name == "nt" else shlex.join(_words)
    with show_progress("Writing the report"):
        warnings = printed_warnings()
        result.to_html(
            path, title=title, units=units, command=command, warnings=warnings, overwrite=force
        )
    note(f"Wrote {path}")
