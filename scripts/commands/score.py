"""`petrogym score`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.errors import ScoreWarning
from petrogym.common.exports import write_csv
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json, print_text


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The folder that record= was given.")
    ],
    last: Annotated[
        int | None, typer.Option(metavar="N", help="Score only the N latest episodes.")
    ] = None,
    points: Annotated[
        int,
        typer.Option(
            metavar="N", help="The number of groups of consecutive episodes on the curve of scores."
        ),
    ] = 20,
    foresight: Annotated[
        bool, typer.Option("--foresight", help="Also compute what perfect foresight earns.")
    ] = False,
    certify: options.CertifyScore = False,
    nodes: options.Nodes = None,
    threads: options.Threads = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the curve of scores as CSV.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curve as PNG, PDF or SVG.")
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Score the episodes that any library has recorded with gym.make(..., record=FOLDER)."""
    options.check_outputs(force, csv, figure=plot)
    from petrogym.baselines import score_recorded

    with warnings.catch_warnings(action="ignore", category=ScoreWarning):  # They are printed below.
        report = score_recorded(
            folder, last=last, foresight=foresight, certify=certify, nodes=nodes, threads=threads
        )
    curve = report.curve(points)
    if csv is not None:
        write_csv(csv, curve, force)
    if plot is not None:
        report.plot_curve(plot, points=points, overwrite=force)
    for path in filter(None, (csv, plot)):
        note(f"Wrote {path}")
    if json:
        print_json({**report.to_dict(), "curve": curve})
        for text in report.notes:
            note(f"note: {text}")
    else:
        print_text(report)
