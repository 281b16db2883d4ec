"""`petrogym evaluate`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.common.plotting import require_figure_path
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.html_option import HtmlFile, check_html, write_html
from petrogym.scripts.terminal.output import note, print_json, print_text
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario

FLAGS = {"policies": "--policy", "normalizations": "--normalization"}


def command(
    name: options.ScenarioName,
    policies: options.Policies = None,
    normalizations: options.Normalizations = None,
    on: Annotated[
        str | None,
        typer.Option(
            metavar="PRICES",
            help="Score under other prices: those of another scenario, or price keys such as "
            "series=gas-europe,start=2011-01. Baselines are still made for the "
            "scenario's own prices.",
        ),
    ] = None,
    episodes: options.Episodes = 1000,
    seed: options.Seed = 0,
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    certify: options.CertifyScore = False,
    gap_fields: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="For a family, the number of fields of the other split that measure the gap "
            "between train and test. 0 leaves the gap out.",
        ),
    ] = None,
    nodes: options.Nodes = None,
    actions: options.Actions = None,
    threads: options.Threads = None,
    csv: options.TableFile = None,
    episode_csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write a row for each policy and episode. The column seed has up to 19 "
            "digits, which a spreadsheet rounds.",
        ),
    ] = None,
    plot: options.PlotFile = None,
    policy_map: Annotated[
        Path | None,
        typer.Option(
            "--map", metavar="FILE", help="Draw one policy's actions above the optimal actions."
        ),
    ] = None,
    html: HtmlFile = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Score policies against the optimum, on the same price paths."""
    if policy_map is not None:
        require_figure_path(policy_map, force)
    options.check_outputs(force, csv, episode_csv, policy_map, figure=plot)
    check_html(html, force, csv, episode_csv)
    own = options.open_scenario(name, settings, price_file, column, unit)
    prices, scored, remarks = (None, own, []) if on is None else _other_prices(on, own)

    # What a user's policy prints must not end up in the JSON.
    with show_progress("Scoring") as progress, contextlib.redirect_stdout(sys.stderr):
        from petrogym.agents.experiments.resolve import (
            actions_of_runs,
            resolve_policies,
            score_policies,
        )
        from petrogym.baselines import Comparison
        from petrogym.baselines.reports.policy_map import NO_MAP
        from petrogym.baselines.reports.regret_table import NO_STEP_REGRETS
        from petrogym.baselines.solver import load_task

        actions = actions_of_runs(policies or ()) if actions is None else actions
        resolved = resolve_policies(policies or (), own, actions, normalizations or ())
        for notes in resolved.notes.values():
            notes += remarks
        if policy_map is not None and not own.fully_observed:
            raise InputError(f"--map: {NO_MAP}")
        if policy_map is not None or (plot is not None and len(resolved.policies) == 1):
            load_task(own).require("maps", key="plot" if policy_map is None else "map")
        if policy_map is not None:
            load_task(own).require("policy map", key="map")
        if policy_map is not None and len(resolved.policies) > 1:
            raise InputError("--map: draws one policy; name it with a single --policy")
        if plot is not None and len(resolved.policies) == 1 and not scored.prices.has_optimum:
            raise InputError(f"--plot: {NO_STEP_REGRETS}")
        solver: dict[str, Any] = {"actions": actions, "nodes": nodes, "threads": threads}
        solver |= {"certify": certify, "gap_fields": gap_fields}
        reports = score_policies(resolved, own, episodes, seed, prices, progress=progress, **solver)
        first = next(iter(reports.values()))
        result = first if len(reports) == 1 else reports

        if csv is not None:
            result.to_csv(csv, overwrite=force)
        if episode_csv is not None:
            result.to_csv(episode_csv, per_episode=True, overwrite=force)
        if plot is not None:
            draw = result.plot if isinstance(result, Comparison) else result.plot_regret
            draw(plot, overwrite=force)
        if policy_map is not None:
            first.plot_policy(policy_map, overwrite=force)
    for path in filter(None, (csv, episode_csv, plot, policy_map)):
        note(f"Wrote {path}")

    if json:
        print_json({"scenario": name, "on": on, "actions": actions, **result.to_dict()})
        for text in dict.fromkeys(text for report in reports.values() for text in report.notes):
            note(f"note: {text}")
    else:
        print_text(f"{name}{'' if on is None else f', scored on {on}'}\n{result}")
    title = f"Scores on {Path(name).name}" + ("" if on is None else f", under the prices {on}")
    write_html(result, html, force, title)


def _other_prices(on: str, own: "Scenario") -> tuple[dict[str, Any], "Scenario", list[str]]:
    """The keys of the prices that `--on` names, the scenario under them, and notes."""
    from petrogym.agents.experiments.resolve import other_keys
    from petrogym.catalog import load_scenario
    from petrogym.prices.series import SERIES

    notes = []
    try:
        if "=" in on and not os.path.exists(on):
            pairs = options.split_at_commas(on.strip().removeprefix("{").removesuffix("}"))
            prices = dict(options.parse_setting(pair, "at") for pair in pairs)
            if "file" in prices or "forward_file" in prices:
                prices.setdefault("currency", own.prices.currency)
        elif on in SERIES and not os.path.exists(on):
            raise InputError(f"{on} is a series; write --on series={on},start=2011-01")
        elif on.lower().endswith((".csv", ".xlsx")):
            raise InputError(f"{on} is a price file; write --on file={on}")
        else:
            other = load_scenario(on)
            prices = other.to_dict()["prices"]
            if keys := other_keys(own, other):
                notes.append(f"Only the prices of {on} are used, not its {', '.join(keys)}.")
        scored = own.replace(prices=prices)
        if scored.prices.symbol != own.prices.symbol:
            raise InputError(
                f"its prices are in {scored.price_unit} and the scenario's in {own.price_unit}; "
                "use --on file=FILE without a currency, which converts the file's prices"
            )
        return scored.to_dict()["prices"], scored, notes + scored.prices.notes(scored.months)
    except InputError as error:
        raise InputError(f"--on: {error}") from None
