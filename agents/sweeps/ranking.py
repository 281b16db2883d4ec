"""One problem's rows of the leaderboard, all against the same yardstick."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

GROUPS = ("yardstick", "agent", "baseline", "shaped")
FIGURES = ("score", "regret", "expected_value")
BUDGET = ("seeds", "steps", "cpu_seconds", "actions")


def rank(
    point: Mapping[str, Any], agents: Mapping[str, Any], runs: Mapping[str, dict[int, Any]]
) -> list[dict[str, Any]]:
    """`point` is from `run_point`, and `runs` holds each agent's results by seed."""
    best = point["foresight"] if point["optimal"] is None else point["optimal"]
    gap = None if point["policies"]["open"]["score"] is None else best - point["open"]
    rows = [_foresight(point, best, gap)]
    for name, report in point["policies"].items():
        group = {"optimal": "yardstick", "greedy": "shaped"}.get(name, "baseline")
        if group == "shaped" and not any(agents[each]["shaped"] for each in runs):
            group = "baseline"
        keys = (key + end for key in FIGURES for end in ("", "_interval"))
        rows.append(_row(name, group, "paths") | {key: report[key] for key in keys})
    for name, found in runs.items():
        row = _row(name, "shaped" if agents[name]["shaped"] else "agent", "seeds")
        rows.append(row | _agent(found, best, gap))
    return sorted(rows, key=lambda row: (GROUPS.index(row["group"]), row["regret"]))


def over_seeds(values: Sequence[float]) -> tuple[float, list[float | None]]:
    """The mean and Student's 95 % interval, whose ends one seed leaves unknown."""
    from scipy.special import stdtrit

    count, mean = len(values), statistics.fmean(values)
    if count == 1:
        return mean, [None, None]
    half = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
    return mean, [mean - half, mean + half]


def _row(name: str, group: str, over: str) -> dict[str, Any]:
    blank = dict.fromkeys(key + end for key in FIGURES for end in ("", "_interval"))
    return {"policy": name, "group": group, **blank, "interval_over": over} | dict.fromkeys(BUDGET)


def _foresight(point: Mapping[str, Any], best: float, gap: float | None) -> dict[str, Any]:
    value, ends = point["foresight"], point["foresight_interval"]
    row = _row("foresight", "yardstick", "paths")
    row |= {"expected_value": value, "expected_value_interval": ends, "regret": best - value}
    row["score"] = None if gap is None else 1 + (value - best) / gap
    if point["optimal"] is not None:
        row["regret_interval"] = [None if end is None else best - end for end in reversed(ends)]
        if gap is not None:
            row["score_interval"] = [None if e is None else 1 + (e - best) / gap for e in ends]
    return row


def _agent(found: Mapping[int, Any], best: float, gap: float | None) -> dict[str, Any]:
    runs = []
    for seed, run in found.items():
        # A run on discrete rates was judged by the best on those rates, which may be lower.
        own = run["anticipative"] if run["optimal"] is None else run["optimal"]
        lost = 0.0 if run["actions"] is None else best - own
        regret = run["regret"] + lost
        runs.append(
            {
                "seed": seed,
                "score": None if gap is None else 1 - regret / gap,
                "regret": regret,
                "expected_value": run["expected_value"],
                "steps": run["steps"],
                "cpu_seconds": run["history"][-1]["cpu_seconds"],
                "curve": [[each["steps"], each["regret"] + lost] for each in run["history"]],
            }
        )
    row: dict[str, Any] = {"seeds": len(runs), "actions": run["actions"]}
    for key in FIGURES:
        if runs[0][key] is not None:
            row[key], row[f"{key}_interval"] = over_seeds([each[key] for each in runs])
    row["steps"] = round(statistics.fmean(each["steps"] for each in runs))
    row["cpu_seconds"] = statistics.fmean(each["cpu_seconds"] for each in runs)
    return row | {"regret_of_rates": lost, "runs": runs}
