"""`petrogym dataset`."""

import statistics
from pathlib import Path
from typing import Annotated, Any

import typer

from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_facts, print_json
from petrogym.scripts.terminal.progress import show_progress

NO_REFERENCES = "no reference scores are set: there is no optimum, or always open is itself optimal"


def command(
    name: options.ScenarioName,
    dataset_id: Annotated[
        str, typer.Argument(metavar="ID", help="The Minari id, such as petrogym/gas/mixed-v0.")
    ],
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help="A baseline's name, or noisy. Repeatable. "
            "The default is optimal, noisy, threshold and open.",
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(metavar="N", help="Episodes of each policy.")] = 100,
    noise: Annotated[
        float, typer.Option(metavar="CHANCE", help="How often noisy acts at random.")
    ] = 0.2,
    seed: options.Seed = 0,
    folder: Annotated[
        Path | None,
        typer.Option("--folder", metavar="DIR", help="The root of data sets, if not Minari's own."),
    ] = None,
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    actions: options.Actions = None,
    threads: options.Threads = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Export optimal, noisy and baseline episodes for Minari."""
    from petrogym.agents import export_dataset

    scenario = options.open_scenario(name, settings, price_file, column, unit)
    with show_progress("Playing") as progress:
        dataset = export_dataset(
            scenario,
            dataset_id,
            policies or None,
            episodes,
            seed,
            noise=noise,
            actions=actions,
            folder=folder,
            overwrite=force,
            threads=threads,
            progress=progress,
        )
    storage, returns = dataset.storage, dict[str, list[float]]()
    for label in storage.get_episode_metadata(range(dataset.total_episodes)):
        returns.setdefault(label["policy"], []).append(label["rewards_sum"])
    summary: dict[str, Any] = {
        "id": dataset_id,
        "path": str(storage.data_path.parent),
        "episodes": dataset.total_episodes,
        "steps": dataset.total_steps,
        "open": storage.metadata.get("ref_min_score"),
        "optimal": storage.metadata.get("ref_max_score"),
        "mean_returns": {policy: statistics.fmean(each) for policy, each in returns.items()},
    }
    note(f"Wrote {summary['path']}")
    if summary["optimal"] is None:
        note(f"note: {NO_REFERENCES}")
    if json:
        print_json(summary)
        return
    facts = {"Policies": ", ".join(returns)}
    facts["Episodes"] = f"{summary['episodes']:,}, with {summary['steps']:,} steps"
    if summary["optimal"] is not None:
        facts["Score 0"] = f"{summary['open']:,.2f} M€, always open"
        facts["Score 1"] = f"{summary['optimal']:,.2f} M€, the optimum"
    print_facts(dataset_id, facts)
