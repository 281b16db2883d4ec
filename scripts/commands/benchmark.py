"""`petrogym benchmark`: measure speed and memory, beside the peers."""

from typing import Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import print_json


def command(
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CASE",
            help="Run only this case: quantecon, algorithm-1, ipopt, anticipative, step, "
            "vector-step, paper, cores, scaling, defaults, two-tanks, certificate or startup. "
            "Repeatable.",
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Use small sizes, on which no target is judged.")
    ] = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown tables.")] = False,
    json: options.Json = False,
) -> None:
    """Measure speed and memory on this machine, beside the peers."""
    if json and markdown:
        raise InputError("--json and --markdown: give one or the other")
    from petrogym.scripts.benchmarks import cases, tables
    from petrogym.scripts.terminal.progress import show_progress

    names = cases.chosen([name for text in only or () for name in options.split_at_commas(text)])
    with show_progress("Measuring") as progress:
        results = cases.run(names, quick, progress)
    if json:
        print_json(results)
    else:
        print(tables.render(results, markdown))
