"""`petrogym dataset`."""

import statistics
from pathlib import Path
from typing import Annotated, Any

import typer

from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_facts, print_json
from petrogym.scripts.terminal.progress import show_progress

FLAGS = {"policies": "--policy"}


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
            help="A baseline's name, noisy, soft or a run folder. Can be repeated. The "
            "default is those of optimal, noisy, threshold and open that apply.",
        ),
    ] = None,
    episodes: Annotated[
        int, typer.Option(metavar="N", help="The number of episodes of each policy.")
    ] = 100,
    noise: Annotated[
        float,
        typer.Option(
            metavar="P", help="The probability that noisy and soft act at random in a month."
        ),
    ] = 0.2,
    values: Annotated[
        bool,
        typer.Option(
            "--values/--no-values",
            help="Store the true value of each policy. With two tanks that takes minutes.",
        ),
    ] = True,
    seed: options.Seed = 0,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--folder",
            metavar="DIR",
            help="The root folder of data sets, instead of MINARI_DATASETS_PATH or "
            "~/.minari/datasets.",
        ),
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
    from petrogym.baselines.solver import load_task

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
            values=values,
        )
    task = load_task(scenario)
    storage = dataset.storage
    returns: dict[str, list[float]] = {}
    for metadata in storage.get_episode_metadata(range(dataset.total_episodes)):
        returns.setdefault(metadata["policy"], []).append(metadata["rewards_sum"])
    summary: dict[str, Any] = {
        "id": dataset_id,
        "path": str(storage.data_path.parent),
        "episodes": dataset.total_episodes,
        "steps": dataset.total_steps,
        "money_unit": scenario.money_unit,
        "open": storage.metadata.get("ref_min_score"),
        "optimal": storage.metadata.get("ref_max_score"),
        "mean_returns": {policy: statistics.fmean(each) for policy, each in returns.items()},
        "values": storage.metadata["petrogym"]["values"],
    }
    note(f"Wrote {summary['path']}")
    if summary["optimal"] is None:
        usual = "there is no optimum, or always open is optimal"
        note(f"note: no reference scores are set: {task.refusals.get('reference scores', usual)}")
    for reason in dict.fromkeys(each.get("reason") for each in summary["values"].values()):
        if values and reason:
            note(f"note: a true value is not stored: {reason}")
    if json:
        print_json(summary)
        return
    facts = {"Policies": ", ".join(returns)}
    facts["Episodes"] = f"{summary['episodes']:,}, with {summary['steps']:,} steps"
    if summary["optimal"] is not None:
        facts["Score 0"] = f"{summary['open']:,.2f} {scenario.money_unit}, always open"
        best = "the optimum" if "optimal" in task.baselines else "the solver's policy"
        facts["Score 1"] = f"{summary['optimal']:,.2f} {scenario.money_unit}, {best}"
    for policy, known in summary["values"].items():
        if known["value"] is not None:
            value = f"{known['value']:,.2f} {scenario.money_unit}"
            facts[f"Value of {policy}"] = f"{value}, estimated error {known['error']:.2g}"
    print_facts(dataset_id, facts)
