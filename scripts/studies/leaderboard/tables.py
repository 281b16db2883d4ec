"""The leaderboard's Markdown tables, and their places in the docs."""

import re
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

from petrogym.common.errors import InputError
from petrogym.common.files import decode, read_bytes, write_text
from petrogym.scripts.studies.leaderboard import plan
from petrogym.scripts.studies.leaderboard.results import RULES, Result, select

PAGES = ("README.md", "docs/reference/leaderboard.md")
BLOCK = re.compile(r"(<!-- leaderboard: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
NOT_RUN = "not run"
WITH_BASE = {task: ("ppo", *agents) for task, agents in plan.ABLATIONS.items()}
# What a score of 1 stands for, where that is not a known optimum.
NOT_OPTIMA = {
    "black-oil-stochastic": "best known policy",
    "gas-hidden-stochastic": "upper bound",
    "gas-portfolio": "best known policy",
}


def comparable(stored: list[Result], task: str, agents: Sequence[str]) -> dict[str, list[Result]]:
    """Return each agent's runs at one budget: the largest of those that lack the fewest runs."""

    def runs(budget: int) -> dict[str, list[Result]]:
        return {each: select(stored, scenario=task, agent=each, budget=budget) for each in agents}

    def rank(budget: int) -> tuple[int, int]:
        return sum(min(len(each), plan.SEEDS) for each in runs(budget).values()), budget

    return runs(max({each["budget"] for each in stored}, key=rank, default=0))


def incomplete(stored: list[Result]) -> list[tuple[str, str]]:
    """Return the task and the agent of each entry that the tables would show with too few seeds."""
    groups = dict.fromkeys(plan.tasks(), plan.MAIN), WITH_BASE, plan.OFF_POLICY
    return [
        (task, agent)
        for group in groups
        for task, agents in group.items()
        for agent, runs in comparable(stored, task, agents).items()
        if len(runs) < plan.SEEDS
    ]


def rule_of(stored: list[Result], task: str) -> Result | None:
    """Return the result of a task's best rule, if it is stored."""
    return next(iter(select(stored, scenario=task, agent=RULES)), None)


def scores(runs: list[Result], checkpoint: str = "chosen") -> list[float]:
    """Return the test score of each run's "chosen" or "last" checkpoint."""
    return [run[checkpoint]["score"] for run in runs]


def render(stored: list[Result]) -> dict[str, str]:
    """Return each table by the name of its block."""
    return {
        "summary": _summary(stored),
        "ppo": _ppo(stored),
        "ablations": _by_agent(stored, WITH_BASE),
        "off-policy": _by_agent(stored, plan.OFF_POLICY),
    }


def fill(page: str, tables: Mapping[str, str]) -> str:
    """Return a page's text, with each marked block replaced by its table."""
    if unknown := {match[2] for match in BLOCK.finditer(page)} - tables.keys():
        raise InputError(f"{min(unknown)!r} is no table; use one of {', '.join(tables)}")
    return BLOCK.sub(lambda match: f"{match[1]}\n{tables[match[2]]}\n\n{match[3]}", page)


def update_pages(root: Path, stored: list[Result]) -> None:
    """Write the tables into the pages of the clone `root`."""
    tables = render(stored)
    for name in PAGES:
        write_text(root / name, fill(decode(read_bytes(root / name)), tables), overwrite=True)


def _summary(stored: list[Result]) -> str:
    lines = [["Random prices", *(plan.AGENTS[each].title for each in plan.MAIN), "Best rule"]]
    for task in plan.tasks()[:3]:
        runs = comparable(stored, task, plan.MAIN)
        rule = rule_of(stored, task)
        means = (_mean(scores(each)) for each in (*runs.values(), [rule] if rule else []))
        lines.append([f"`{task}`", *means])
    return _markdown(lines)


def _ppo(stored: list[Result]) -> str:
    titles = (plan.AGENTS[each].title for each in plan.MAIN)
    details = "Last checkpoints", "Best rule", "Sampling error", "Reference", "Steps", "CPU s"
    lines = [["Scenario", *titles, *details]]
    for task in plan.tasks():
        found = list(comparable(stored, task, plan.MAIN).values())
        rule = rule_of(stored, task)
        lines.append(
            [
                f"`{task}`",
                *map(_with_range, found),
                " / ".join(_mean(scores(runs, "last"), missing="-") for runs in found),
                f"{rule['chosen']['score']:.3f}, `{rule['rule']}`" if rule else NOT_RUN,
                " / ".join(map(_sampling_error, (*found, [rule] if rule else []))),
                NOT_OPTIMA.get(task, "optimum"),
                _steps([run for runs in found for run in runs]),
                " / ".join(map(_seconds, found)),
            ]
        )
    return _markdown(lines)


def _by_agent(stored: list[Result], rows: Mapping[str, Sequence[str]]) -> str:
    lines = [["Scenario", "Agent", "Score", "Last checkpoint", "Sampling error", "Steps", "CPU s"]]
    for task, agents in rows.items():
        for agent, runs in comparable(stored, task, agents).items():
            last = _mean(scores(runs, "last"), missing="-")
            figures = _with_range(runs), last, _sampling_error(runs), _steps(runs)
            lines.append([f"`{task}`", plan.AGENTS[agent].title, *figures, _seconds(runs)])
    return _markdown(lines)


def _mean(values: list[float], digits: int = 3, missing: str = NOT_RUN) -> str:
    return f"{statistics.fmean(values):z.{digits}f}" if values else missing


def _with_range(runs: list[Result]) -> str:
    """Format the mean score with the worst and the best seed, and any unusual number of seeds."""
    values = scores(runs)
    details = [f"{min(values):z.2f} to {max(values):z.2f}"] if len(values) > 1 else []
    if len(values) not in (0, plan.SEEDS):
        details.append(f"{len(values)} seed{'s' * (len(values) > 1)}")
    return _mean(values) + (f" ({', '.join(details)})" if details else "")


def _sampling_error(runs: list[Result]) -> str:
    """Format the largest distance from a run's score to an end of its 95 % interval."""
    chosen = [run["chosen"] for run in runs]
    distances = [abs(end - each["score"]) for each in chosen for end in each["score_interval"]]
    return f"{max(distances):.3f}" if distances else "-"


def _steps(runs: list[Result]) -> str:
    return " / ".join(dict.fromkeys(f"{run['steps'] / 1e6:.1f} M" for run in runs)) or "-"


def _seconds(runs: list[Result]) -> str:
    return _mean([run["cpu_seconds"] for run in runs], 0, "-")


def _markdown(lines: list[list[str]]) -> str:
    rows = [lines[0], ["---"] * len(lines[0]), *lines[1:]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
