"""The leaderboard as text and as Markdown."""

import re
import textwrap
from typing import TYPE_CHECKING, Any

from petrogym.agents.runs.settings import STOCK
from petrogym.agents.sweeps.ranking import TRAIN_TEST_GAP, UPPER_BOUND
from petrogym.common.formatting import aligned, number, text_table, with_interval

if TYPE_CHECKING:
    from petrogym.agents.sweeps.leaderboard import Leaderboard

HEADERS = ("Policy", "Score", "Regret, {}", "Expected NPV, {}", "Seeds", "Steps", "CPU s")
TITLES = {
    "yardstick": "Reference values",
    "agent": "Agents",
    "baseline": "Baselines",
    "shaped": "Shaped reward",
}
MAX_LISTED = 10


def policy_label(row: dict[str, Any]) -> str:
    details = ["modified"] * bool(row["seeds"] and STOCK not in row["policy"])
    details += [f"{row['actions']} rates"] * bool(row["actions"])
    return str(row["policy"]) + (f" ({', '.join(details)})" if details else "")


def describe(board: "Leaderboard", markdown: bool) -> str:
    """Return the tables, their notes, and the failed and unfinished jobs."""

    def prose(text: str) -> str:
        return _escape(text) if markdown else textwrap.fill(text, 100)

    parts = []
    for label, problem in board.problems.items():
        parts += [f"### {_escape(label)}" if markdown else label, _table(problem, markdown)]
        parts += map(prose, _remarks(problem["rows"], problem["money_unit"]) + problem["notes"])
    parts.append(prose(method_text(board)))
    parts += [prose(f"Failed: {job}: {error}") for job, error in board.failed.items()]
    if jobs := board.unfinished:
        more = f"; and {len(jobs) - MAX_LISTED} more" * (len(jobs) > MAX_LISTED)
        parts.append(prose(f"Not finished: {'; '.join(jobs[:MAX_LISTED])}{more}."))
    return "\n\n".join(parts)


def method_text(board: "Leaderboard") -> str:
    """Say what the scores and their intervals are taken over."""
    rows = [row for problem in board.problems.values() for row in problem["rows"]]
    sentences = [f"A scenario's policies are scored on the same {board.episodes:,} episodes."]
    if any(_is_sampled(row) for row in rows if not row["seeds"]):
        sentences.append("A baseline's 95 % interval is over those episodes.")
    if any(row["seeds"] for row in rows):
        sentences.append("An agent's 95 % interval is over its seeds.")
        sentences.append("Steps and CPU seconds are per seed.")
    return " ".join(sentences)


def _is_sampled(row: dict[str, Any]) -> bool:
    """Return whether a row's expected NPV is an estimate, which is shown with an interval."""
    return any(end != row["expected_value"] for end in row["expected_value_interval"] or ())


def table_columns(problem: dict[str, Any], padded: bool) -> tuple[list[str], list[list[str]]]:
    """Return the headers and the columns of one problem's table."""
    rows = problem["rows"]
    scale = max(1e-3, *(abs(row["expected_value"]) for row in rows))
    columns = [[policy_label(row) for row in rows]]
    for key, size, digits in ("score", 1, 4), ("regret", scale, 5), ("expected_value", scale, 5):
        cells = [with_interval(row[key], row[f"{key}_interval"], size, digits) for row in rows]
        columns.append(aligned(cells) if padded else cells)
    if any(row["seeds"] for row in rows):
        for key in ("seeds", "steps", "cpu_seconds"):
            columns.append([f"{row[key]:,.0f}" if row["seeds"] else "" for row in rows])
    headers = [header.format(problem["money_unit"]) for header in HEADERS[: len(columns)]]
    if TRAIN_TEST_GAP in rows[0]:
        gaps = ((row[TRAIN_TEST_GAP], row[f"{TRAIN_TEST_GAP}_interval"]) for row in rows)
        cells = [with_interval(*gap, 1, 3) for gap in gaps]
        columns.insert(2, aligned(cells) if padded else cells)
        headers.insert(2, "Gap")
    return headers, columns


def _table(problem: dict[str, Any], markdown: bool) -> str:
    """Return one problem's table, with a title above each group of rows."""
    rows = problem["rows"]
    headers, columns = table_columns(problem, padded=not markdown)
    lines = [headers]
    group = None
    for row, (name, *figures) in zip(rows, zip(*columns, strict=True), strict=True):
        if row["group"] != group:
            title = TITLES[group := row["group"]]
            lines.append([f"**{title}**" if markdown else title, *[""] * len(figures)])
        lines.append([name if markdown else f"  {name}", *figures])
    if not markdown:
        return text_table(lines, 4 + (TRAIN_TEST_GAP in rows[0]))
    lines.insert(1, ["---", *["---:"] * (len(columns) - 1)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _remarks(rows: list[dict[str, Any]], money_unit: str) -> list[str]:
    """Explain the rows that have discrete rates, and the greedy baseline."""
    at_least = "at least " * any(row["policy"] == UPPER_BOUND for row in rows)
    remarks = [
        f"{row['policy']} is scored on its {row['actions']} discrete rates, against the same "
        f"reference value as the others. The best policy with those rates has a regret of "
        f"{at_least}{number(row['regret_of_rates'], 5, row['expected_value'])} {money_unit}."
        for row in rows
        if row["actions"]
    ]
    if any(row["policy"] == "greedy" and row["group"] == "shaped" for row in rows):
        remarks.append("greedy takes the highest shaped reward at each step, with no learning.")
    return remarks


def _escape(text: str) -> str:
    """Escape Markdown, so that a user's text stays text."""
    return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(text.split()))
