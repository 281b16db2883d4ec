"""`petrogym experiment`."""

import contextlib
import sys
from typing import Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json, print_text, warn
from petrogym.scripts.terminal.progress import show_progress

FLAGS = {"policies": "--policy", "normalizations": "--normalization"}
HoldMean = Annotated[
    bool,
    typer.Option(
        "--hold-mean",
        help="Keep the long-run mean price and the price of month 0 at the scenario's "
        "own. Otherwise the median stays, and volatility raises the mean.",
    ),
]


def command(
    name: options.ScenarioName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="The key to vary and its values. It can be any key that --set takes.",
        ),
    ],
    hold_mean: HoldMean = False,
    policies: options.Policies = None,
    normalizations: options.Normalizations = None,
    episodes: options.Episodes = 1000,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    nodes: options.Nodes = None,
    actions: options.Actions = None,
    threads: options.Threads = None,
    csv: options.TableFile = None,
    plot: options.PlotFile = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Vary a scenario key, and score policies at each value."""
    options.check_outputs(force, csv, figure=plot)
    if len(vary) > 1:
        raise InputError("--vary: takes one key; set the others with --set")
    key, values = parse_variation(vary[0])
    scenario = options.open_scenario(name, settings, price_file, column, unit)

    # What a user's policy prints must not end up in the JSON.
    with show_progress("Scoring") as progress, contextlib.redirect_stdout(sys.stderr):
        from petrogym.agents.experiments.vary import run_experiment

        result = run_experiment(
            scenario,
            key,
            values,
            policies or (),
            episodes,
            seed,
            hold_mean=hold_mean,
            normalizations=normalizations or (),
            actions=actions,
            nodes=nodes,
            threads=threads,
            progress=progress,
        )

    if csv is not None:
        result.to_csv(csv, overwrite=force)
        note(f"Wrote {csv}")
    if plot is not None:
        result.plot(plot, overwrite=force)
        note(f"Wrote {plot}")
    if json:
        print_json({"scenario": name, "actions": actions, **result.to_dict()})
    else:
        print_text(f"{name}\n{result}")


def parse_variation(given: str) -> tuple[str, list[Any]]:
    """Split `KEY=V1,V2,...` into the key and its values."""
    from petrogym.model.discount_rate import as_fraction, discount_warnings
    from petrogym.model.fiscal import FISCAL_KEYS

    key, _, text = given.partition("=")
    words = options.split_at_commas(text)
    if not key.strip() or not all(words):
        raise InputError(f"--vary {given}: must be KEY=V1,V2,... such as discount_rate=0,0.1")
    values = [options.parse_setting(f"{key}={word}", "--vary")[1] for word in words]
    if key.strip() == "discount_rate":
        warn(warning for value in values for warning in discount_warnings(value))
    if key.strip().removeprefix("economics.") in ("discount_rate", *FISCAL_KEYS):
        values = [as_fraction(value) for value in values]
    return key.strip(), values
