"""Run what the leaderboard lacks, and write its tables. See `docs/reference/leaderboard.md`."""

import hashlib
import json
import shutil
import warnings
from pathlib import Path
from typing import Annotated

import typer

from petrogym.common import limits
from petrogym.common.errors import InputError, ScoreWarning, suggestion
from petrogym.scripts.studies.leaderboard import plan, results

app = typer.Typer(help=__doc__, add_completion=False, pretty_exceptions_enable=False)
DATA = Path("docs/reference/leaderboard.jsonl")
FIGURE = "docs/images/leaderboard.png"
AGENT_HELP = f"Only this agent. Repeatable. One of: {', '.join(plan.AGENTS)}."


@app.command()
def run(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A folder for unfinished runs.")],
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Replace each task's published budget.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Use seeds 0 to N-1.")] = plan.SEEDS,
    task: Annotated[list[str] | None, typer.Option(help="Only this task. Repeatable.")] = None,
    agent: Annotated[list[str] | None, typer.Option(help=AGENT_HELP)] = None,
    data: Annotated[Path, typer.Option(metavar="FILE", help="The file of results.")] = DATA,
) -> None:
    """Train and score every run that is not stored with these steps and today's settings.

    The best rule of each task is scored and stored too.
    """
    from petrogym.scripts.studies.leaderboard.running import TaskRunner

    if steps is not None:
        limits.whole_number("steps", steps, 1, limits.TRAINING_STEPS)
    limits.whole_number("seeds", seeds, 1, limits.SWEPT_JOBS)
    rows = _chosen_rows(task or [], agent or [])
    results.add(data, [])  # This refuses a bad file before the long work.
    runner = None
    for name, policy in rows:
        budget = steps or plan.budget_of(name)
        settings = plan.settings_of(name, policy, budget)
        row = {"scenario": name, "agent": policy, "budget": budget, "settings": settings}
        for seed in range(seeds):
            stored = results.read(data)
            if results.select(stored, **row, seed=seed):
                continue
            if runner is None or runner.name != name:
                runner = None  # Free the tables of one task before the next is solved.
                runner = TaskRunner(name)
            if not results.select(stored, scenario=name, agent=results.RULES):
                results.add(data, [runner.rules()])
            digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:8]
            folder = out / f"{name}-{policy}-{seed}-{digest}"
            with warnings.catch_warnings(
                action="ignore", category=ScoreWarning
            ):  # They are stored.
                result = runner.run(policy, seed, budget, folder)
            results.add(data, [result])
            shutil.rmtree(folder)
            score = result["chosen"]["score"]
            spent = f"{result['steps']:,} steps and {result['cpu_seconds']:.0f} CPU s"
            print(f"{name}, {policy}, seed {seed}: score {score:.3f} after {spent}", flush=True)
    print(f"{data} holds all {len(rows) * seeds} of these runs.")


@app.command()
def write(
    root: Annotated[Path, typer.Option(metavar="DIR", help="A clone of petrogym.")] = Path(),
    data: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other results than those of the clone.")
    ] = None,
    partial: Annotated[bool, typer.Option(help="Write even if some runs are missing.")] = False,
) -> None:
    """Replace the tables and the figure of the manual and the README with the stored results."""
    from petrogym.scripts.studies.leaderboard import figure, tables

    data = data or root / DATA
    if not (stored := results.read(data)):
        raise InputError(f"{data}: is missing or holds no results; check the path")
    if (missing := tables.incomplete(stored)) and not partial:
        task, agent = missing[0]
        raise InputError(
            f"{data}: {agent} on {task} lacks {plan.SEEDS} seeds at the budget of its table; "
            "finish the runs, or pass --partial to replace the published tables even so"
        )
    tables.update_pages(root, stored)
    figure.draw(root / FIGURE, stored)
    print(f"Wrote {', '.join(str(root / name) for name in (*tables.PAGES, FIGURE))}")


def _chosen_rows(tasks: list[str], agents: list[str]) -> list[tuple[str, str]]:
    """Return the rows of these tasks and agents. An empty list stands for all."""
    for kind, given, known in ("task", tasks, plan.tasks()), ("agent", agents, plan.AGENTS):
        for name in given:
            if name not in known:
                raise InputError(f"{name!r} is no {kind} here; {suggestion(name, known)}")
    rows = [
        (task, agent)
        for task, agent in plan.rows()
        if task in (tasks or [task]) and agent in (agents or [agent])
    ]
    if not rows:
        raise InputError("no row has one of these agents on one of these tasks; leave one out")
    return sorted(rows, key=lambda row: tasks.index(row[0])) if tasks else rows


if __name__ == "__main__":
    try:
        app()
    except InputError as error:
        typer.echo(error, err=True)
        raise SystemExit(2) from None
