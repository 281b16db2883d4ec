"""`petrogym scenarios`: list or copy the built-in scenarios."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.common.files import write_text
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import console, note, print_json, print_table


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The scenario to print or write.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the scenario, with its comments, to this file instead of printing it.",
        ),
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """List the built-in scenarios, or copy one to a file that you can edit."""
    from petrogym.catalog import BUILT_IN, built_in_text, load_scenario

    if name is None:
        if out is not None:
            raise InputError(f"--out: name the scenario to write, one of {', '.join(BUILT_IN)}")
        listed = {key: entry["description"] for key, entry in BUILT_IN.items()}
        if json:
            print_json(listed)
        else:
            print_table(["Scenario", "Field and prices"], listed.items(), text_columns=2)
            console().print("\nTo edit one: petrogym scenarios NAME --out field.toml")
        return

    text = built_in_text(name)
    if out is not None:
        write_text(out, text, force)
        note(f"Wrote {out}")
    if json:
        # JSON has no infinity, so unset keys, such as unlimited rates, are left out.
        scenario = load_scenario(name)
        is_whole = scenario.is_one_field  # The others only refer to their fields.
        print_json(scenario.model_dump(exclude_unset=True) if is_whole else tomllib.loads(text))
    elif out is None:
        print(text, end="")
