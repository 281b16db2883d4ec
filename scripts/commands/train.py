"""`petrogym train`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.common import limits
from petrogym.common.toml import read_toml
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, number, print_facts, print_json, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.agents import Run
    from petrogym.baselines import Report
    from petrogym.common.intervals import Estimate


def command(
    name: options.ScenarioName,
    out: Annotated[
        Path, typer.Option(metavar="RUN", help="The run folder, which evaluate --policy reads.")
    ],
    algo: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="ppo, sac or dqn, which are modified for these tasks, or the unmodified "
            "ppo-stock, sac-stock or dqn-stock.",
        ),
    ] = "ppo",
    steps: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of training steps (months). The default is tuned."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The seed of the network and of the prices.")
    ] = 0,
    shaped: Annotated[
        bool,
        typer.Option(
            "--shaped", help="Use the advantage over the always-open policy as the reward."
        ),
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
        typer.Option(metavar="KEY=VALUE", help="Change a training setting. Can be repeated."),
    ] = None,
    episodes: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="For a family, the number of episodes of the final score on the test split. "
            "0 leaves that score out.",
        ),
    ] = 1000,
    critic: Annotated[
        bool,
        typer.Option(
            "--critic",
            help="Log the critic's error at each checkpoint, which takes seconds each time.",
        ),
    ] = False,
    threads: Annotated[int, typer.Option(metavar="N", help="The number of threads for torch.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Replace the run in RUN.")] = False,
    json: options.Json = False,
) -> None:
    """Train a Stable-Baselines3 agent. Repeat the command to resume."""
    scenario = options.open_scenario(name, settings, price_file, column, unit)
    limits.whole_number("episodes", episodes, 0, limits.EPISODES)
    changes = {} if config is None else read_toml(config)
    changes.update(options.parse_setting(each, "--tune") for each in tune or ())
    with show_progress("Training") as progress:
        from petrogym.agents import train
        from petrogym.agents.runs.settings import MODIFIED
        from petrogym.baselines.solver import load_task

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
                critic=critic,
            )
        except KeyboardInterrupt:
            note("Interrupted. Repeat the command without --force to resume from a checkpoint.")
            if force:
                note("If this run had no checkpoint yet, the folder still holds the earlier run.")
            raise
    record = run.record
    test = _test(run, episodes)
    if json:
        from petrogym.baselines.reports.export import summary

        tested = {} if test is None else {"test": summary(test)}
        print_json({"scenario": name, "run": str(out), **record, **tested})
        return
    kept = next(point for point in record["history"] if point["steps"] == record["chosen"])
    score = "none" if kept["score"] is None else f"{kept['score']:.3f}"
    against = "" if scenario.fully_observed else " against the known reservoir"
    if "solver" in load_task(scenario).baselines:
        against = " against the solver's policy"
    regret = f"{number(kept['regret'])} {scenario.money_unit}"
    facts = {
        "Steps": f"{record['steps']:,} in {record['history'][-1]['seconds']:.0f} s",
        "Model kept": f"the checkpoint at step {record['chosen']:,}",
        "Monitored": f"regret {regret}, score {score}, both estimates{against}",
        **_critic_facts(kept, scenario.money_unit),
        **({} if test is None else _test_facts(test)),
        "To score it": f"petrogym evaluate {out / 'scenario.toml'} --policy {out}",
    }
    if test is not None:
        facts["Monitored"] += ", on train fields"
        keys = test.scenario.to_dict()
        changed = (key for key, own in scenario.to_dict().items() if keys[key] != own)
        facts["To score it"] += "".join(f" --set {key}={keys[key]}" for key in changed)
    modified = " (modified)" * (record["algo"] in MODIFIED)
    print_facts(f"{run.name}{modified} on {name}", facts)


def _critic_facts(point: dict[str, Any], unit: str) -> dict[str, str]:
    """Describe the critic's error at a checkpoint, if it was logged."""
    if "critic_rmse" not in point:
        return {}
    rmse = point["critic_rmse"]
    figures = f"bias {number(point['critic_bias'], 3, rmse)} {unit}, RMSE {number(rmse, 3)} {unit}"
    return {"Critic": f"{figures}, against the true values of its policy"}


def _test(run: "Run", episodes: int) -> "Report | None":
    """Score the chosen checkpoint on the fields that the task keeps for tests, if it has any."""
    from petrogym.baselines import ScoreWarning, evaluate
    from petrogym.baselines.solver import load_task

    held_out = load_task(run.scenario).test_scenario()
    if not episodes or held_out == run.scenario:
        return None
    quiet = warnings.catch_warnings(action="ignore", category=ScoreWarning)
    with show_progress("Testing") as progress, quiet:
        report = evaluate(run, held_out, episodes, foresight=False, progress=progress)
    warn(report.warnings)
    return report


def _test_facts(report: "Report") -> dict[str, str]:
    """Describe the score on the test split, and its gap to the score on the train split."""
    assert report.family is not None
    if (gap := report.family.gap) is None:
        return {"Test": f"regret {number(report.regret)} {report.scenario.money_unit}, no score"}

    def shown(figure: "Estimate") -> str:
        return f"{figure.mean:.3f} [{figure.low:.3f}, {figure.high:.3f}]"

    against = ", against the optimum that knows the field" * report.is_against_bound
    return {
        "Test score": f"{shown(gap.held_out)} on {gap.held_out_fields:,} unseen fields{against}",
        "Train score": f"{shown(gap.train)} on {gap.train_fields:,} fields",
        "Gap": f"{shown(gap.difference)}, train minus test, with 95 % intervals",
    }
