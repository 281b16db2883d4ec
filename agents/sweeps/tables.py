"""The leaderboard as text and as Markdown."""

import re
import textwrap
from typing import TYPE_CHECKING, Any

from petrogym.common.formatting import aligned, number, text_table, with_interval

if TYPE_CHECKING:
    from petrogym.agents.sweeps.leaderboard import Leaderboard

HEADERS = ("Policy", "Score", "Regret, M€", "Expected NPV, M€", "Seeds", "Steps", "CPU s")
TITLES = {
    "yardstick": "Yardsticks",
    "agent": "Agents",
    "baseline": "Baselines",
    "shaped": "Shaped reward",
}
MOST_NAMED = 10


def policy_label(row: dict[str, Any]) -> str:
    return str(row["policy"]) + (f" ({row['actions']} rates)" if row["actions"] else "")


def describe(board: "Leaderboard", markdown: bool) -> str:
    def prose(text: str) -> str:
        return _escape(text) if markdown else textwrap.fill(text, 100)

    parts = []
    for label, problem in board.problems.items():
        parts += [f"### {_escape(label)}" if markdown else label, _table(problem["rows"], markdown)]
        parts += map(prose, [*_remarks(problem["rows"]), *problem["notes"]])
    method = f"A scenario's policies are scored on the same {board.episodes:,} episodes. "
    method += "Intervals are at 95 %, over price paths."
    if any(row["seeds"] for problem in board.problems.values() for row in problem["rows"]):
        method = (
            method[:-1] + " or, for an agent, over its seeds. Steps and CPU seconds are per seed."
        )
    parts.append(prose(method))
    parts += [prose(f"Failed: {job}: {error}") for job, error in board.failed.items()]
    if left := board.unfinished:
        more = f"; and {len(left) - MOST_NAMED} more" * (len(left) > MOST_NAMED)
        parts.append(prose(f"Not finished: {'; '.join(left[:MOST_NAMED])}{more}."))
    return "\n\n".join(parts)


def _table(rows: list[dict[str, Any]], markdown: bool) -> str:
    scale = max(1e-3, *(abs(row["expected_value"]) for row in rows))
    columns = [[policy_label(row) for row in rows]]
    for key, size, digits in ("score", 1, 4), ("regret", scale, 5), ("expected_value", scale, 5):
        cells = [with_interval(row[key], row[f"{key}_interval"], size, digits) for row in rows]
        columns.append(cells if markdown else aligned(cells))
    if any(row["seeds"] for row in rows):
        for key in ("seeds", "steps", "cpu_seconds"):
            columns.append([f"{row[key]:,.0f}" if row["seeds"] else "" for row in rows])
    lines, group = [list(HEADERS[: len(columns)])], None
    for row, (name, *figures) in zip(rows, zip(*columns, strict=True), strict=True):
        if row["group"] != group:
            title = TITLES[group := row["group"]]
            lines.append([f"**{title}**" if markdown else title, *[""] * len(figures)])
        lines.append([name if markdown else f"  {name}", *figures])
    if not markdown:
        return text_table(lines, 4)
    lines.insert(1, ["---", *["---:"] * (len(columns) - 1)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _remarks(rows: list[dict[str, Any]]) -> list[str]:
    remarks = [
        f"{row['policy']} is scored on its {row['actions']} discrete rates, against the same "
        f"yardstick as the rest. The best on those rates has a regret of "
        f"{number(row['regret_of_rates'], 5, row['expected_value'])} M€."
        for row in rows
        if row["actions"]
    ]
    if any(row["policy"] == "greedy" and row["group"] == "shaped" for row in rows):
        remarks.append("greedy takes the highest shaped reward at each step, with no learning.")
    return remarks


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))
