"""The leaderboard's rows for one problem.

Every regret is measured from the same reference value: the optimum, the solver's policy of a
portfolio, the upper bound of a task that hides its field, or else the perfect-information bound.
`gap` is that value minus the NPV of the always-open policy.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Any

GROUPS = ("yardstick", "agent", "baseline", "shaped")
GROUP_OF = {"optimal": "yardstick", "solver": "yardstick", "greedy": "shaped"}
FIGURES = ("score", "regret", "expected_value")
WITH_INTERVALS = [key + end for key in FIGURES for end in ("", "_interval")]
TRAIN_TEST_GAP = "train_test_gap"
UPPER_BOUND = "upper-bound"
BUDGET = ("seeds", "steps", "cpu_seconds", "actions")


def rank(
    point: Mapping[str, Any], agents: Mapping[str, Any], runs: Mapping[str, dict[int, Any]]
) -> list[dict[str, Any]]:
    """Return the sorted rows. `point` is from `run_point`; `runs` has results by agent and seed."""
    reference = _reference(point, "foresight")
    always_open = point["policies"]["open"]
    gap = None if always_open["score"] is None else reference - point["open"]
    of_family = [TRAIN_TEST_GAP, f"{TRAIN_TEST_GAP}_interval"] * (TRAIN_TEST_GAP in always_open)
    if "upper" in point or "solver" in point["policies"] or of_family:
        gap = gap and always_open["regret"]  # `evaluate` takes it on the episodes that it drew
    rows = []
    if (upper := point.get("upper")) is not None:
        regret = reference - upper
        figures = {"expected_value": upper, "regret": regret, "score": gap and 1 - regret / gap}
        rows.append(_row(UPPER_BOUND, "yardstick", "paths") | figures)
    if "upper" not in point and point["foresight"] is not None:
        rows.append(_foresight(point, reference, gap))
    for name, report in point["policies"].items():
        group = GROUP_OF.get(name, "baseline")
        if group == "shaped" and not any(agents[each]["shaped"] for each in runs):
            group = "baseline"
        figures = {key: report[key] for key in WITH_INTERVALS + of_family}
        rows.append(_row(name, group, "paths") | figures)
    for name, found in runs.items():
        row = _row(name, "shaped" if agents[name]["shaped"] else "agent", "seeds")
        rows.append(row | _agent(found, reference, gap))
    rows = [row | {key: row.get(key) for key in of_family} for row in rows]
    return sorted(rows, key=lambda row: (GROUPS.index(row["group"]), row["regret"]))


def over_seeds(values: Sequence[float]) -> tuple[float, list[float | None]]:
    """Return the mean and its 95 % Student's t interval, whose ends are None for one seed."""
    from scipy.special import stdtrit

    count = len(values)
    mean = statistics.fmean(values)
    if count == 1:
        return mean, [None, None]
    half = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / math.sqrt(count)
    return mean, [mean - half, mean + half]


def _reference(figures: Mapping[str, Any], foresight: str) -> float:
    """Return the value that regret is measured from. `foresight` is the key of that bound."""
    values = (figures.get(key) for key in ("optimal", "solver_value", "upper"))
    return float(next((value for value in values if value is not None), figures[foresight]))


def _row(name: str, group: str, over: str) -> dict[str, Any]:
    """Return an empty row. `over` says what its intervals are taken over."""
    blank = dict.fromkeys(WITH_INTERVALS)
    return {"policy": name, "group": group, **blank, "interval_over": over} | dict.fromkeys(BUDGET)


def _foresight(point: Mapping[str, Any], reference: float, gap: float | None) -> dict[str, Any]:
    """Return the row of the perfect-information bound."""
    value = point["foresight"]
    ends = point["foresight_interval"]
    row = _row("foresight", "yardstick", "paths")
    row |= {"expected_value": value, "expected_value_interval": ends, "regret": reference - value}
    row["score"] = None if gap is None else 1 + (value - reference) / gap
    if point["optimal"] is not None:
        row["regret_interval"] = [
            None if end is None else reference - end for end in reversed(ends)
        ]
        if gap is not None:
            row["score_interval"] = [None if e is None else 1 + (e - reference) / gap for e in ends]
    return row


def _agent(found: Mapping[int, Any], reference: float, gap: float | None) -> dict[str, Any]:
    """Return an agent's figures, averaged over its seeds."""
    runs = []
    for seed, run in found.items():
        # A run with discrete rates was scored against their own optimum, which can be lower.
        loss = 0.0 if run["actions"] is None else reference - _reference(run, "anticipative")
        regret = run["regret"] + loss
        runs.append(
            {
                "seed": seed,
                "score": None if gap is None else 1 - regret / gap,
                "regret": regret,
                "expected_value": run["expected_value"],
                "steps": run["steps"],
                "cpu_seconds": run["history"][-1]["cpu_seconds"],
                "curve": [[each["steps"], each["regret"] + loss] for each in run["history"]],
            }
        )
    row: dict[str, Any] = {"seeds": len(runs), "actions": run["actions"]}
    for key in FIGURES:
        if runs[0][key] is not None:
            row[key], row[f"{key}_interval"] = over_seeds([each[key] for each in runs])
    gaps = [each.get(TRAIN_TEST_GAP) for each in found.values()]
    if None not in gaps:
        row[TRAIN_TEST_GAP], row[f"{TRAIN_TEST_GAP}_interval"] = over_seeds(gaps)
    row["steps"] = round(statistics.fmean(each["steps"] for each in runs))
    row["cpu_seconds"] = statistics.fmean(each["cpu_seconds"] for each in runs)
    return row | {"regret_of_rates": loss, "runs": runs}
