"""The results of the benchmarks as plain text or Markdown."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from petrogym.common.formatting import number, text_table
from petrogym.scripts.benchmarks.measure import Row


class Column(NamedTuple):
    """A column of a table. `show` formats its numbers; a column without `show` holds text."""

    key: str
    header: str
    show: Callable[[Any], str] | None = None


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds >= 0.1 else ("ms", 1e-3) if seconds >= 1e-4 else ("µs", 1e-6)
    return f"{number(seconds / size, 3)} {unit}"


def _memory(size: float) -> str:
    return f"{number(size / 1e6, 3)} MB"


def _ratio(ratio: float) -> str:
    return f"{number(ratio, 3)}×"


_exponent = "{:.1e}".format
WORK = Column("work", "work")
PEER = Column("peer", "peer")
SCENARIO = Column("scenario", "scenario")
NODES = Column("nodes", "nodes", str)
NOTE = Column("note", "note")
TIME = Column("seconds", "time", _duration)
OURS = Column("seconds", "ours", _duration)
ONE_THREAD = Column("one_thread_seconds", "on one thread", _duration)
SPEED_UP = Column("ratio", "speed-up", _ratio)
VALUE = Column("value", "value, M€", "{:,.5f}".format)  # the built-in fields are in euros
UPPER_BOUND = VALUE._replace(key="upper_bound", header="upper bound, M€")
LOWER_BOUND = VALUE._replace(key="lower_bound", header="lower bound, M€")
PUBLISHED = Column("published_seconds", "published, on another machine", "{:,g} s".format)
TARGET_TIME = Column("target_seconds", "target", "{:g} s".format)
MEMORY = Column("bytes", "peak memory", _memory)
MET = Column("met", "met", lambda met: "yes" if met else "no")
TARGET = Column("target", "target", "{:g}×".format)
VERDICT = (Column("peer_seconds", "peer's", _duration), SPEED_UP, TARGET, MET)

# For each title: the cases whose rows are in the table, and its columns.
TABLES: dict[str, tuple[Sequence[str], Sequence[Column]]] = {
    "The solver beside its peers": (
        ["quantecon", "algorithm-1", "ipopt", "quantlib", "anticipative"],
        [WORK, PEER, OURS, ONE_THREAD, *VERDICT, Column("accuracy", "accuracy")],
    ),
    "The environments beside CartPole": (
        ["step", "vector-step", "fork"],
        [WORK, PEER, OURS, *VERDICT],
    ),
    "A family beside a fixed field": (["family-step"], [WORK, PEER, OURS, *VERDICT]),
    "The paper's grid sizes": (
        ["paper"],
        [Column("table", "table"), SCENARIO, NODES, PUBLISHED, OURS, VALUE, NOTE],
    ),
    "The distance from 1 ns per node, price and month": (
        ["node-cost"],
        [
            WORK,
            NODES,
            Column("prices", "prices", str),
            Column("months", "months", str),
            ONE_THREAD,
            Column("ratio", "multiple of 1 ns", _ratio),
        ],
    ),
    "The second core": (
        ["cores"],
        [WORK, ONE_THREAD, TIME._replace(header="on two"), SPEED_UP, TARGET, MET],
    ),
    "Ten times the size": (
        ["scaling"],
        [
            SCENARIO,
            Column("grown", "what grows"),
            Column("size", "from", "{:,}".format),
            TIME,
            Column("tenfold_seconds", "at ten times", _duration),
            Column("time_ratio", "growth", _ratio),
            MEMORY,
            Column("tenfold_bytes", "at ten times", _memory),
            Column("memory_ratio", "growth", _ratio),
        ],
    ),
    "Default solves": (["defaults"], [SCENARIO, NODES, VALUE, TIME, MEMORY]),
    "Two tanks with random prices: 1e-4 in under 5 s and 1 GB": (
        ["two-tanks"],
        [
            NODES,
            Column("reference", "estimated optimum, M€", "{:,.3f}".format),
            Column("correction", "of which extrapolated", "{:+.3f}".format),
            Column("error", "estimated error", _exponent),
            TIME,
            MEMORY,
            MET,
        ],
    ),
    "Checkpoints: 200 MB, and at most 1.5 times the time with a whole table": (
        ["memory"],
        [
            WORK,
            MEMORY,
            Column("whole_bytes", "with a whole table", _memory),
            TIME,
            Column("whole_seconds", "with a whole table", _duration),
            Column("time_ratio", "ratio of times", _ratio),
            MET,
        ],
    ),
    "Foresight: 1,000 paths in 1 s": (
        ["foresight"],
        [
            SCENARIO,
            TIME,
            Column("whole_seconds", "on the whole mesh", _duration),
            SPEED_UP,
            Column("difference", "largest difference", _exponent),
            MET,
        ],
    ),
    "Certificates: a width under 1e-4 in 10 s, or with two tanks under 1e-3 in 60 s": (
        ["certificate"],
        [SCENARIO, LOWER_BOUND, UPPER_BOUND, Column("width", "width", _exponent), TIME, MET],
    ),
    "Whole commands": (["startup"], [Column("command", "command"), TIME, TARGET_TIME, MET]),
    "With an empty kernel cache": (
        ["cold"],
        [
            WORK,
            TIME,
            Column("cached_seconds", "with a filled cache", _duration),
            Column("ratio", "ratio", _ratio),
            TARGET_TIME,
            MET,
        ],
    ),
}


def render(results: dict[str, Any], markdown: bool) -> str:
    """Format the description of the machine, and a table for each group of cases that ran."""
    machine = results["machine"]
    memory = f"{machine['bytes'] / 2**30:.0f} GiB, " if machine["bytes"] else ""
    hardware = f"{machine['processor']}, {machine['threads']} threads, {memory}{machine['system']}"
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    paragraphs = [f"{hardware}.\n{versions}."]
    if results["quick"]:
        paragraphs.append("This was a quick run on small sizes, so the targets were not checked.")
    for title, (names, columns) in TABLES.items():
        if rows := [row for name in names for row in results["cases"].get(name, ())]:
            paragraphs.append(f"### {title}" if markdown else title)
            paragraphs.append(format_table(rows, columns, markdown))
    for name, reason in results["refused"].items():
        paragraphs.append(f"The case {name} was refused: {reason}.")
    return "\n\n".join(paragraphs)


def format_table(rows: Sequence[Row], columns: Sequence[Column], markdown: bool) -> str:
    """Format rows as one table, with a dash for each missing value."""
    lines = [[column.header for column in columns]]
    for row in rows:
        lines.append(
            ["-" if row.get(key) is None else (show or str)(row[key]) for key, _, show in columns]
        )
    if not markdown:
        return text_table(lines, [column.show is None for column in columns].index(False))
    lines.insert(1, ["---:" if column.show else "---" for column in columns])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
