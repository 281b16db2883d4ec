"""`petrogym benchmark`: measure speed and memory, and compare with other software."""

from typing import Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import print_json
from petrogym.scripts.terminal.progress import show_progress


def command(
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CASE",
            help="Run only this case: quantecon, algorithm-1, ipopt, quantlib, anticipative, "
            "step, vector-step, fork, family-step, paper, node-cost, "
            "cores, scaling, defaults, two-tanks, memory, foresight, certificate, startup or cold. "
            "Can be repeated.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use small sizes, and do not check the targets.")
    ] = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown tables.")] = False,
    json: options.Json = False,
) -> None:
    """Measure speed and memory on this machine, and compare with other software."""
    if json and markdown:
        raise InputError("--json and --markdown: give one or the other")
    from petrogym.scripts.benchmarks import cases, tables

    names = cases.chosen([name for text in only or () for name in options.split_at_commas(text)])
    with show_progress("Measuring") as progress:
        results = cases.run(names, quick, progress)
    if json:
        print_json(results)
    else:
        print(tables.render(results, markdown))
