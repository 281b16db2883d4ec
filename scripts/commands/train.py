"""`petrogym train`."""

from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.toml import read_toml
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, number, print_facts, print_json
from petrogym.scripts.terminal.progress import show_progress


def command(
    name: options.ScenarioName,
    out: Annotated[Path, typer.Option(metavar="RUN", help="The run folder.")],
    algo: Annotated[str, typer.Option(metavar="NAME", help="ppo, sac or dqn.")] = "ppo",
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="Steps (months) to train for. The default is tuned."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the network and prices.")] = 0,
    shaped: Annotated[
        bool, typer.Option("--shaped", help="Reward the advantage over the always-open policy.")
    ] = False,
    settings: options.Settings = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    actions: options.Actions = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of training settings.")
    ] = None,
    tune: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change a training setting. Repeatable."),
    ] = None,
    threads: Annotated[int, typer.Option(metavar="N", help="Threads for torch.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace the run in RUN.")] = False,
    json: options.Json = False,
) -> None:
    """Train a Stable-Baselines3 agent. Repeat the command to resume."""
    scenario = options.open_scenario(name, settings, price_file, column, unit)
    changes = {} if config is None else read_toml(config)
    changes.update(options.parse_setting(each, "--tune") for each in tune or ())
    with show_progress("Training") as progress:
        from petrogym.agents import train

        try:
            run = train(
                scenario,
                algo,
                out=out,
                steps=steps,
                seed=seed,
                shaped=shaped,
                actions=actions,
                settings=changes,
                threads=threads,
                overwrite=force,
                progress=progress,
            )
        except KeyboardInterrupt:
            note("Interrupted. Repeat the command without --force to resume from a checkpoint.")
            if force:
                note("If this run had no checkpoint yet, the folder still holds the earlier run.")
            raise
    record = run.record
    if json:
        print_json({"scenario": name, "run": str(out), **record})
        return
    kept = next(point for point in record["history"] if point["steps"] == record["chosen"])
    score = "none" if kept["score"] is None else f"{kept['score']:.3f}"
    against = "" if scenario.fully_observed else " against the known reservoir"
    regret = f"{number(kept['regret'])} {scenario.money_unit}"
    facts = {
        "Steps": f"{record['steps']:,} in {record['history'][-1]['seconds']:.0f} s",
        "Model kept": f"the checkpoint at step {record['chosen']:,}",
        "Monitored": f"regret {regret}, score {score}, both estimates{against}",
        "To score it": f"petrogym evaluate {out / 'scenario.toml'} --policy {out}",
    }
    print_facts(f"{run.name} on {name}", facts)
