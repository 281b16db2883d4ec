"""`petrogym sweep`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.commands.experiment import HoldMean, parse_variation
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.html_option import HtmlFile, check_html, write_html
from petrogym.scripts.terminal.output import note, print_json, print_text
from petrogym.scripts.terminal.progress import show_progress

FLAGS = {"algos": "--algo"}
SOME_FAILED = 1


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep's folder, new or existing.")],
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SCENARIO...",
            help="Built-in names or TOML files. With none, only the leaderboard is rebuilt.",
        ),
    ] = None,
    algos: Annotated[
        list[str] | None,
        typer.Option(
            "--algo",
            metavar="NAME",
            help="An algorithm of train, to which you can add -shaped. Can be repeated. With "
            "none, only baselines are scored.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Train with seeds 0 to N-1.")] = 3,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of steps of each run. The default is tuned."),
    ] = None,
    training: Annotated[
        list[str] | None,
        typer.Option(
            "--tune",
            metavar="KEY=VALUE",
            help="Change a training setting, as in environments=64, or that of one agent, as "
            "in ppo.n_steps=16. Can be repeated.",
        ),
    ] = None,
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="Run at each value of a key. If it is repeated, the keys are varied one at a "
            "time.",
        ),
    ] = None,
    hold_mean: HoldMean = False,
    episodes: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="The number of price paths for scoring. The default is the folder's number, "
            "or 1000 in a new sweep.",
        ),
    ] = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    html: HtmlFile = None,
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite an existing --html file.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Train and rank agents over scenarios, algorithms and seeds."""
    check_html(html, force, out)
    varied = dict(parse_variation(each) for each in vary or ())
    if len(varied) < len(vary or ()):
        raise InputError("--vary: names a key twice; give all its values together")
    changes = settings, price_file, column, unit
    if not names and any((algos, steps, training, vary, episodes, cluster, *changes)):
        raise InputError("SCENARIO: missing; name one, or give only --out to see the leaderboard")

    with show_progress("Sweeping") as progress, contextlib.redirect_stdout(sys.stderr):
        from petrogym.agents.sweeps import run_sweep
        from petrogym.agents.sweeps.running import update_leaderboard

        if names:
            board = run_sweep(
                _scenarios(names, *changes) if any(changes) else names,
                algos or (),
                seeds,
                out=out,
                steps=steps,
                settings=_training_settings(training or []),
                vary=varied,
                hold_mean=hold_mean,
                episodes=episodes,
                jobs=jobs,
                cluster=cluster,
                progress=progress,
                log=note,
            )
        else:
            board = update_leaderboard(out)
    note(f"Wrote the leaderboard to {out}")
    if json:
        print_json(board.to_dict())
    else:
        print_text(board)
    write_html(board, html, force, "")
    if board.failed:
        remedy = "remove the causes that are listed, and repeat their command to retry them"
        note(f"error: {len(board.failed)} of the jobs failed; {remedy}")
        raise typer.Exit(SOME_FAILED)


def _scenarios(
    names: list[str],
    settings: list[str] | None,
    price_file: Path | None,
    column: str | None,
    unit: str | None,
) -> dict[str, Any]:
    """Open the scenarios. Their names include the changes, so that variants can share a folder."""
    prices = {"prices": price_file and price_file.name, "column": column, "unit": unit}
    changes = [f"{key}={value}" for key, value in prices.items() if value] + (settings or [])
    scenarios: dict[str, Any] = {}
    for name in names:
        scenario = options.open_scenario(name, settings, price_file, column, unit)
        if scenarios.setdefault(", ".join([Path(name).stem, *changes]), scenario) != scenario:
            raise InputError(f"{name}: another scenario has the same name; rename one")
    return scenarios


def _training_settings(given: list[str]) -> dict[str, Any]:
    """Parse `--tune`. A key that starts with an agent's name applies to that agent only."""
    from petrogym.agents.sweeps.planning import AGENTS

    settings: dict[str, Any] = {}
    for key, value in (options.parse_setting(each, "--tune") for each in given):
        agent, _, rest = key.partition(".")
        if agent in AGENTS and rest:
            settings.setdefault(agent, {})[rest] = value
        else:
            settings[key] = value
    return settings
