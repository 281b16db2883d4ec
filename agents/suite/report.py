"""The text and the CSV rows of the suite's results, from `SuiteResults.to_dict()`."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from petrogym.common.formatting import text_table

QUICK = "QUICK CHECK: these scores cannot be compared with those of the full suite."
REFERENCES = {"optimum": "optimum", "bound": "upper bound", "solver": "solver's policy"}
SCALE = (
    "A score of 0 is always open. A group or a task shows its mean score. Brackets hold 95 % "
    "stratified bootstrap intervals over the seeds; with few seeds they are too narrow."
)
NOT_OPTIMUM = (
    "* Here 1 is not the optimum, which is unknown. An upper bound knows what the agent must "
    "infer, so no agent reaches it. The solver's policy can be beaten. The overall figures include "
    "these tasks."
)
INCOMPLETE = (
    "A dash stands for a figure that needs a failed or missing run. The overall figures, the "
    "profile and the comparison with other agents need an agent's runs of all groups."
)


def title(results: Mapping[str, Any]) -> str:
    return (
        f"petrogym suite {results['protocol']}: {results['budget']:,} steps, "
        f"{results['seeds']} seeds, {results['episodes']:,} test paths"
    )


def describe(results: Mapping[str, Any]) -> str:
    """Return the report."""
    parts = [title(results) + f"\n{QUICK}" * results["quick"], text_table(score_rows(results), 2)]
    if pairs := pair_rows(results):
        parts.append(text_table(pairs, 2))
    parts.append("\n".join(textwrap.fill(note, 100) for note in explanations(results)))
    return "\n\n".join(filter(None, [*parts, "\n".join(_remarks(results))]))


def score_rows(results: Mapping[str, Any]) -> list[list[str]]:
    """Return the table of scores, with its header first."""
    agents = results["agents"].values()
    references = {run["task"]: run["reference"] for run in results["runs"] if run["reference"]}
    marked = {task for task, reference in references.items() if reference != "optimum"}
    table = [["", "1 is the", *results["agents"]]]
    for name, key in (("Interquartile mean (IQM)", "iqm"), ("Mean", "mean")):
        table.append([name, "", *(_cell(agent[key]) for agent in agents)])
    for group, tasks in results["groups"].items():
        name = group + " *" * bool(marked.intersection(tasks))
        table.append([name, "", *(_cell(agent["groups"][group]) for agent in agents)])
        for task in tasks:
            cells = (_cell(agent["tasks"][task]) for agent in agents)
            table.append([f"  {task}", REFERENCES.get(references.get(task, ""), ""), *cells])
    table.append(
        ["Most steps in a run", "", *(_steps(results, name) for name in results["agents"])]
    )
    return table


def pair_rows(results: Mapping[str, Any]) -> list[list[str]]:
    """Return the table of the pairs of agents, with its header first."""
    compared = [pair for pair in results["comparisons"] if pair["iqm_difference"] is not None]
    pairs = [["A", "B", "Probability that A beats B", "IQM of A minus B"]]
    for pair in compared:
        cells = (_cell(pair[key]) for key in ("probability_of_improvement", "iqm_difference"))
        pairs.append([pair["first"], pair["second"], *cells])
    return pairs if compared else []


def explanations(results: Mapping[str, Any]) -> list[str]:
    """Return the notes that explain the tables."""
    has_bound = any(run["reference"] not in (None, "optimum") for run in results["runs"])
    notes = [SCALE] + [NOT_OPTIMUM] * has_bound
    notes += [INCOMPLETE] * any(run["status"] != "done" for run in results["runs"])
    return notes


def _cell(figure: Mapping[str, float] | None) -> str:
    if figure is None:
        return "-"
    value, low, high = (f"{figure[key]:z.3f}" for key in ("value", "low", "high"))
    return value if low == high else f"{value} [{low}, {high}]"


def _steps(results: Mapping[str, Any], agent: str) -> str:
    steps = [run["steps"] for run in results["runs"] if run["agent"] == agent]
    steps = [count for count in steps if count is not None]
    return f"{max(steps):,}" if steps else "-"


def _remarks(results: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line for each kind of failure or doubt, with the runs that it concerns."""
    for agent in results["agents"]:
        runs = [run for run in results["runs"] if run["agent"] == agent]
        remarks: dict[tuple[str, str], dict[str, list[str]]] = {}
        for run in runs:
            found = [("Warning", str(text)) for text in run["warnings"] or ()]
            found += [("Failed", run["error"])] * (run["status"] == "failed")
            for remark in found:
                seeds = remarks.setdefault(remark, {}).setdefault(run["task"], [])
                seeds += [] if run["seed"] is None else [str(run["seed"])]
        for (kind, text), tasks in remarks.items():
            places = (task + f" (seed {', '.join(s)})" * bool(s) for task, s in tasks.items())
            yield f"{kind}: {agent} on {', '.join(places)}: {text}"
        if missing := sum(run["status"] == "missing" for run in runs):
            yield f"Missing: {missing} of the {len(runs)} runs of {agent}."
        if over := sum((run["steps"] or 0) > results["budget"] for run in runs):
            allowance = f"the allowance of {results['allowance']:,} steps"
            yield f"Past the budget, but within {allowance}: {over} of the runs of {agent}."
        if len({run["petrogym"] for run in runs} - {None}) > 1:
            yield f"Warning: the runs of {agent} have several versions of petrogym."


def figure_rows(results: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield one row for each figure."""

    def row(agent: str, statistic: str, of: str, figure: Any) -> dict[str, Any]:
        names = {"protocol": results["protocol"], "agent": agent, "statistic": statistic, "of": of}
        return {**names, **(figure or dict.fromkeys(("value", "low", "high")))}

    for name, agent in results["agents"].items():
        yield from (row(name, key, "all", agent[key]) for key in ("iqm", "mean"))
        for level in ("group", "task"):
            yield from (row(name, f"{level}_mean", *item) for item in agent[f"{level}s"].items())
    for pair in results["comparisons"]:
        for key in ("probability_of_improvement", "iqm_difference"):
            yield row(pair["first"], key, pair["second"], pair[key])
