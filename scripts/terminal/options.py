"""Arguments and options that several commands share, and what is done with them."""

import os
import re
import tomllib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.common.files import require_writable
from petrogym.common.plotting import MONEY, require_figure_path
from petrogym.scripts.terminal.output import note, warn

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario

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
        help="A baseline's name, a run folder, a saved solution or model, or module:callable. "
        "Repeatable. The default, all, is every baseline that applies.",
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
PriceFile = Annotated[
    Path | None,
    typer.Option("--prices", metavar="FILE", help="Use this file's prices, not the scenario's."),
]
PriceColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="The price file's column or series.")
]
PriceUnit = Annotated[
    str | None, typer.Option(help="The price file's unit, such as EUR/MWh or USD/bbl.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")]
Dates = Annotated[
    str | None, typer.Option(metavar="ORDER", help="dmy or mdy: how to read 01/02/2006.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="The decimal mark, a point or a comma.")
]


def open_scenario(
    name: str,
    settings: Sequence[str] | None,
    prices: Path | None = None,
    column: str | None = None,
    unit: str | None = None,
) -> "Scenario":
    """The scenario, with the price file and every `--set` applied together.

    From here on, labels are in its currency.
    """
    from petrogym.catalog import BUILT_IN, load_scenario, load_with_overrides
    from petrogym.prices.from_file import FilePrices, PriceFileWarning
    from petrogym.scripts.terminal.price_option import describe, with_price_file

    warnings.simplefilter("ignore", PriceFileWarning)  # they are printed below
    changes = dict(map(parse_setting, settings or ()))
    given = {key: value for key, value in {"column": column, "unit": unit}.items() if value}
    changes |= {f"prices.{key}": value for key, value in given.items()}
    mended = None if name in BUILT_IN else load_with_overrides(name, changes, prices is not None)
    scenario = own = mended or load_scenario(name)
    if given and prices is None and not isinstance(own.prices, FilePrices):
        raise InputError(f"--{next(iter(given))}: describes a price file; add --prices FILE")
    try:
        if prices is not None:
            scenario = with_price_file(own, {"file": str(prices)}, changes)
        elif changes:
            scenario = own.replace(changes)
    except InputError as error:
        raise InputError(f"{name} with {'--prices' if prices else '--set'}: {error}") from None
    MONEY.set(scenario.prices.symbol)
    if isinstance(scenario.prices, FilePrices):
        note(describe(scenario))
    warn(scenario.prices.notes(scenario.months))
    if "prices.currency" in changes and any(dict(scenario.economics).values()):
        warn([f"the costs under [economics] are not converted, and count in {MONEY.get()}"])
    return scenario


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
