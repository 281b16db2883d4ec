"""The arguments and options that several commands share, and the functions that read them."""

import enum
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
from petrogym.common.plotting import require_figure_path
from petrogym.scripts.terminal.output import note, warn

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario


class UnitSystem(enum.StrEnum):
    METRIC = "metric"
    FIELD = "field"


Units = Annotated[
    UnitSystem,
    typer.Option(
        case_sensitive=False,
        help="The units of the summary, the plot and CSV files. Field units are MMscf/d, Bscf, "
        "bbl/d and psia. JSON is always metric.",
    ),
]
ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in scenario's name, or a TOML file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, such as discount_rate=8%. Can be repeated.",
    ),
]
CertifyScore = Annotated[
    bool,
    typer.Option(
        "--certify", help="Prove bounds on the optimum, and take the range of the score from them."
    ),
]
Nodes = Annotated[
    int | None,
    typer.Option(metavar="N", help="The size of the state grid. The default depends on the field."),
]
Actions = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Allow only N evenly spaced rates. With 2, the well is open or shut."
    ),
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Use at most N threads.")]
CsvFile = Annotated[
    Path | None,
    typer.Option(
        "--csv",
        metavar="FILE",
        help="Write the plan as CSV, one row per month. The last column names the currency.",
    ),
]
YearlyFile = Annotated[
    Path | None,
    typer.Option(
        "--yearly", metavar="FILE", help="Write production and cash flow by year, as CSV."
    ),
]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a .png, .pdf or .svg figure.")
]
TableFile = Annotated[
    Path | None,
    typer.Option(
        "--csv",
        metavar="FILE",
        help="Write the results as CSV. An interval has two columns, ending in _low and _high.",
    ),
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="POLICY",
        help="A baseline's name, a run folder, a solution from solve --save, a model.zip "
        "of Stable-Baselines3 or SB3-Contrib, module:name or file.py:name. The name "
        "is a function from observation to action, or an object with predict. A "
        "model holds pickles, so load only files that you trust. Can be repeated. "
        "The default is 'all': every baseline that applies, except replan on black "
        "oil under random prices.",
    ),
]
Normalizations = Annotated[
    list[Path] | None,
    typer.Option(
        "--normalization",
        metavar="FILE",
        help="A model's saved VecNormalize. Give one for each model, in the order of the models.",
    ),
]
Episodes = Annotated[int, typer.Option(metavar="N", help="The number of price paths for scoring.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the price paths.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The number of parallel jobs, by default one per core. With 1, they run in "
        "this process.",
    ),
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of the summary.")]
PriceFile = Annotated[
    Path | None,
    typer.Option("--prices", metavar="FILE", help="Read the prices from this file."),
]
PriceColumn = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The column or series to read from the price file."),
]
PriceUnit = Annotated[
    str | None, typer.Option(help="The price file's unit, such as EUR/MWh or USD/bbl.")
]
Sheet = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The sheet of a workbook: its name, or its number from 1."),
]
Dates = Annotated[
    str | None,
    typer.Option(metavar="ORDER", help="The order in dates: dmy (day first) or mdy (month first)."),
]
Decimal = Annotated[
    str | None,
    typer.Option(
        metavar="MARK", help="The decimal mark, a point or a comma. It decides how 1,250 is read."
    ),
]


def open_scenario(
    name: str,
    settings: Sequence[str] | None,
    prices: Path | None = None,
    column: str | None = None,
    unit: str | None = None,
) -> "Scenario":
    """Load a scenario, apply the price file and all `--set` changes, and print any warnings."""
    from petrogym.catalog import BUILT_IN, deck_options, load_scenario, load_with_overrides
    from petrogym.scripts.terminal.price_option import describe, file_of, with_price_file

    silence_scenario_warnings()  # they are printed below
    changes = dict(map(parse_setting, settings or ()))
    file_keys = {key: value for key, value in {"column": column, "unit": unit}.items() if value}
    changes |= {f"prices.{key}": value for key, value in file_keys.items()}
    # A scenario file may be valid only after the changes.
    fixed = None if name in BUILT_IN else load_with_overrides(name, changes, prices is not None)
    scenario = fixed or load_scenario(name)
    for key in deck_options(changes) if fixed else ():
        del changes[key]
    has_file = prices or changes.get("prices.forward_file") or file_of(scenario)
    if file_keys and not has_file:
        raise InputError(f"--{next(iter(file_keys))}: describes a price file; add --prices FILE")
    try:
        if prices is not None:
            scenario = with_price_file(scenario, {"file": str(prices)}, changes)
        elif changes:
            scenario = scenario.replace(changes)
    except InputError as error:
        raise InputError(f"{name} with {'--prices' if prices else '--set'}: {error}") from None
    if file_of(scenario):
        note(describe(scenario))
    warn([*scenario.prices.notes(scenario.months), *scenario.warnings])
    rates = {"royalty", "tax", "cost_inflation"}
    amounts = (field.economics.model_dump(exclude=rates) for field in scenario.scenarios)
    if "prices.currency" in changes and any(any(each.values()) for each in amounts):
        symbol = scenario.prices.symbol
        warn([f"the costs in [economics] are not converted, and now count in {symbol}"])
    return scenario


def silence_scenario_warnings() -> None:
    """Turn off Python's warnings about scenarios, for a command that prints them itself."""
    from petrogym.model.discount_rate import DiscountRateWarning
    from petrogym.prices.from_file import PriceFileWarning

    for category in (DiscountRateWarning, PriceFileWarning):
        warnings.simplefilter("ignore", category)


def parse_setting(setting: str, option: str = "--set") -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML or unquoted text, and an empty value gives None."""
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
                f"{option} {key}: is not a valid TOML list or table; write it like [0, 2e7] or "
                "{values = [0.2, 0.3]}, in quotes"
            ) from None
    try:
        return key, float(text)  # TOML refuses .5 and 5.
    except ValueError:
        return key, text


def split_at_commas(text: str) -> list[str]:
    """Split text at the commas that are outside brackets, braces and quotes."""
    parts = [""]
    depth = 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def check_outputs(force: bool, *files: Path | None, figure: Path | None = None) -> None:
    """Raise an error if an output file cannot be written, before any work is done."""
    if figure is not None:
        require_figure_path(figure, force)
    seen = set()
    for path in filter(None, (*files, figure)):
        require_writable(path, force)
        if (place := os.path.realpath(path)) in seen:
            raise InputError(f"{path}: is named for two outputs; give each its own file")
        seen.add(place)
