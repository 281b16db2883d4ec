"""`petrogym study`: repeat the paper's numerical experiments on the built-in fields."""

from pathlib import Path
from typing import Annotated

import typer

from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json
from petrogym.scripts.terminal.progress import show_progress

FORMAT = 1


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for tables and figures.")],
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help="Run a short check with small grids, few shuffles and a short time for the MILP.",
        ),
    ] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Repeat the paper's experiments, and write tables and figures."""
    from petrogym.common.exports import for_json
    from petrogym.scripts.studies import experiments, folder, sizes, tables

    files = folder.files(out)
    options.check_outputs(force, *files)
    with show_progress("Running the experiments") as progress:
        study = experiments.run(sizes.QUICK if quick else sizes.FULL, progress)
    rows = {name: table.rows(study) for name, table in tables.TABLES.items()}
    folder.write(out, study, rows, force)
    if json:
        content = {"format": FORMAT, "quick": quick, "tables": rows}
        print_json(for_json(content | {"files": list(map(str, files))}))
    else:
        print(tables.render("comparison", rows["comparison"], study, markdown=False))
    note(f"Wrote {len(files)} files in {out}")
