"""Arguments and options that several commands share, and what is done with them."""

import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.errors import InputError
from petrogym.files import require_writable
from petrogym.style import require_figure_path

if TYPE_CHECKING:
    from petrogym.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, as in discount_rate=0.08. Repeatable.",
    ),
]
Nodes = Annotated[
    int | None, typer.Option(metavar="N", help="Size of the state grid. Chosen for the field.")
]
Actions = Annotated[
    int | None,
    typer.Option(metavar="N", help="Allow only N evenly spaced rates; 2 is open or shut."),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Use at most N threads.")]
CsvFile = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write the plan, a row a month.")
]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .pdf or .svg figure.")
]
TableFile = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write the results as a table.")
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="POLICY",
        help="A baseline's name, a saved solution or model, or module:callable. Repeatable. "
        "The default, all, is every baseline that applies.",
    ),
]
Normalizations = Annotated[
    list[Path] | None,
    typer.Option(
        "--normalization", metavar="FILE", help="The saved VecNormalize of each model, in order."
    ),
]
Episodes = Annotated[int, typer.Option(metavar="N", help="How many price paths to score on.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Chooses the price paths.")]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that exist.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")]


def open_scenario(name: str, settings: Sequence[str] | None) -> "Scenario":
    """The scenario, with every `--set` applied together."""
    from petrogym.catalog import load_scenario

    changes = dict(map(parse_setting, settings or ()))
    scenario = load_scenario(name)
    try:
        return scenario.replace(changes) if changes else scenario
    except InputError as error:
        raise InputError(f"{name} with --set: {error}") from None


def parse_setting(setting: str, option: str = "--set") -> tuple[str, Any]:
    """The value is TOML, or else a bare word. An empty one removes the key."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not key or not equals:
        raise InputError(f"{option} {setting}: must be KEY=VALUE, such as discount_rate=0.08")
    if not text:
        return key, None
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                f"{option} {key}: not a TOML list or table; write it like [0, 2e7] or "
                "{values = [0.2, 0.3]}, in quotes"
            ) from None
    try:
        return key, float(text)  # TOML refuses .5 and 5.
    except ValueError:
        return key, text


def split_at_commas(text: str) -> list[str]:
    """Commas within brackets, braces or quotes do not count."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def check_outputs(force: bool, *files: Path | None, figure: Path | None = None) -> None:
    """Refuse, before any work, the files that could not be written."""
    if figure is not None:
        require_figure_path(figure, force)
    seen = set()
    for path in filter(None, (*files, figure)):
        require_writable(path, force)
        if (place := os.path.realpath(path)) in seen:
            raise InputError(f"{path}: is named for two outputs; give each its own file")
        seen.add(place)
