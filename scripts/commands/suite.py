"""`petrogym suite`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.common.files import require_writable
from petrogym.common.plotting import require_figure_path
from petrogym.scripts.commands.sweep import SOME_FAILED
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.html_option import HtmlFile, check_html, write_html
from petrogym.scripts.terminal.output import note, print_json, print_text
from petrogym.scripts.terminal.progress import show_progress

FLAGS = {"agents": "--agent", "groups": "--group"}


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The results' folder, new or existing.")],
    agents: Annotated[
        list[str] | None,
        typer.Option(
            "--agent",
            metavar="[NAME=]AGENT",
            help="An algorithm of sweep, a baseline, file.py:function or module:function. Can "
            "be repeated. With none, the folder's results are shown.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A short check, not comparable with the full suite.")
    ] = False,
    groups: Annotated[
        list[str] | None,
        typer.Option(
            "--group", metavar="NAME", help="Run only this group of tasks. Can be repeated."
        ),
    ] = None,
    compare: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="DIR",
            help="Compare the agents of --out with those of this folder. Can be repeated.",
        ),
    ] = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the results as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the performance profiles.")
    ] = None,
    html: HtmlFile = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the earlier runs of the named agents.")
    ] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Run agents on the fixed benchmark suite, or compare its results."""
    if not agents and any((quick, groups, jobs, cluster, restart)):
        raise InputError("--agent: missing; name one, or give only --out to see the results")
    if agents and compare:
        raise InputError("--compare: reads finished folders; run --agent in a command of its own")
    check_html(html, force, out, csv)
    if csv is not None:
        require_writable(csv, force)
    if plot is not None:
        require_figure_path(plot, force)
    from petrogym.agents.suite import read_suite, run_suite

    if agents:
        with show_progress("Running the suite") as progress, contextlib.redirect_stdout(sys.stderr):
            results = run_suite(
                _by_name(agents),
                out=out,
                quick=quick,
                groups=groups or (),
                jobs=jobs,
                cluster=cluster,
                restart=restart,
                progress=progress,
                log=note,
            )
        note(f"Wrote the results to {out}")
    else:
        results = read_suite(out, *(compare or ()))
    if csv is not None:
        results.to_csv(csv, overwrite=force)
    if plot is not None:
        results.plot(plot, overwrite=force)
    if json:
        print_json(results.to_dict())
    else:
        print_text(results)
    write_html(results, html, force, "")
    if results.failed:
        remedy = "remove the causes that are listed, and repeat their command to retry them"
        note(f"error: {len(results.failed)} of the runs failed; {remedy}")
        raise typer.Exit(SOME_FAILED)


def _by_name(words: list[str]) -> dict[str, str]:
    """Parse `--agent`. An agent without a name is called as it is written, without its folder."""
    agents: dict[str, str] = {}
    for word in words:
        name, equals, agent = word.partition("=")
        if not equals or "/" in name or "\\" in name:
            name = Path(word).name
            agent = word
        if agents.setdefault(name, agent) != agent:
            raise InputError(f"--agent: two are called {name!r}; name each, as in NAME={agent}")
    return agents
