"""A run's results as plain text or Markdown."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from petrogym.common.formatting import number, text_table


class Column(NamedTuple):
    """One without `show` holds text."""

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


_money, _share = "{:,.5f}".format, "{:.1e}".format
WORK, PEER = Column("work", "work"), Column("peer", "peer")
SCENARIO, NODES = Column("scenario", "scenario"), Column("nodes", "nodes", str)
TIME, OURS = Column("seconds", "time", _duration), Column("seconds", "ours", _duration)
ONE_THREAD = Column("one_thread_seconds", "on one thread", _duration)
VALUE, MEMORY = Column("value", "value, M€", _money), Column("bytes", "peak memory", _memory)
MET = Column("met", "met", lambda met: "yes" if met else "no")
VERDICT = (
    Column("peer_seconds", "peer's", _duration),
    Column("ratio", "speed-up", _ratio),
    Column("target", "target", "{:g}×".format),
    MET,
)

# By title: the cases whose rows a table holds, and its columns.
TABLES: dict[str, tuple[Sequence[str], Sequence[Column]]] = {
    "The solver beside its peers": (
        ["quantecon", "algorithm-1", "ipopt", "anticipative"],
        [WORK, PEER, OURS, ONE_THREAD, *VERDICT, Column("accuracy", "accuracy")],
    ),
    "The environments beside CartPole": (["step", "vector-step"], [WORK, PEER, OURS, *VERDICT]),
    "The paper's grid sizes": (
        ["paper"],
        [
            Column("table", "table"),
            SCENARIO,
            NODES,
            Column("published_seconds", "published, on another machine", "{:,g} s".format),
            OURS,
            VALUE,
            Column("note", "note"),
        ],
    ),
    "The second core": (
        ["cores"],
        [
            WORK,
            ONE_THREAD,
            Column("seconds", "on two", _duration),
            Column("ratio", "speed-up", _ratio),
        ],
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
            Column("error", "estimated error", _share),
            TIME,
            MEMORY,
            MET,
        ],
    ),
    "Certificates: a gap under 1e-4 in under 10 s": (
        ["certificate"],
        [
            SCENARIO,
            VALUE,
            Column("upper_bound", "upper bound, M€", _money),
            Column("gap", "gap", _share),
            TIME,
            MET,
        ],
    ),
    "Whole commands": (
        ["startup"],
        [
            Column("command", "command"),
            TIME,
            Column("target_seconds", "target", "{:g} s".format),
            MET,
        ],
    ),
}


def render(results: dict[str, Any], markdown: bool) -> str:
    return "\n\n".join(_paragraphs(results, markdown))


def _paragraphs(results: dict[str, Any], markdown: bool) -> Iterator[str]:
    machine = results["machine"]
    memory = f"{machine['bytes'] / 2**30:.0f} GiB, " if machine["bytes"] else ""
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    yield (
        f"{machine['processor']}, {machine['threads']} threads, {memory}{machine['system']}.\n"
        f"{versions}."
    )
    if results["quick"]:
        yield "A quick run: the sizes are small, and no target is judged."
    for title, (names, columns) in TABLES.items():
        rows = [row for name in names for row in results["cases"].get(name, ())]
        if not rows:
            continue
        lines = [[column.header for column in columns]]
        lines += [[_cell(row.get(column.key), column) for column in columns] for row in rows]
        yield f"### {title}" if markdown else title
        if markdown:
            lines.insert(1, ["---:" if column.show else "---" for column in columns])
            yield "\n".join(f"| {' | '.join(line)} |" for line in lines)
        else:
            yield text_table(lines, [column.show is None for column in columns].index(False))
    for name, reason in results["refused"].items():
        yield f"The case {name} was refused: {reason}."


def _cell(content: Any, column: Column) -> str:
    return "-" if content is None else (column.show or str)(content)
