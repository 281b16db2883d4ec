"""What a page holds. All its strings are plain text, which is escaped when the page is rendered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar


@dataclass(frozen=True)
class Table:
    """A table. The columns after the first `text_columns` hold numbers.

    Attributes:
        title: The heading.
        header: The name of each column. A table of labelled facts has none.
        rows: The cells.
        note: What the reader needs to understand the table.
        series: The policy of each row, whose switch hides that row.
    """

    kind: ClassVar[str] = "table"

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1
    series: Sequence[str] = ()


@dataclass(frozen=True)
class Chart:
    """A Plotly figure, as the functions of `charts` build it.

    Attributes:
        title: The heading.
        traces: Plotly's traces. The `meta` of each is the name of its switch.
        layout: Plotly's layout.
        note: What the reader needs to understand the chart.
        legend: The colour and the dashes of each series that has a switch below the chart.
        height: In pixels.
    """

    kind: ClassVar[str] = "chart"

    title: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]
    note: str = ""
    legend: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    height: int = 300


@dataclass(frozen=True, kw_only=True)
class Page:
    """A result, ready to be rendered.

    Attributes:
        title: The heading of the page.
        label: What the headline result is, such as "Expected NPV".
        value: The headline result.
        uncertainty: How far that result can be trusted.
        blocks: The tables and charts, the most important first.
        warnings: All warnings and notes.
        policies: The names of the policies that can be switched on and off.
        inputs: The text of each scenario or group of settings, by its name.
    """

    title: str
    label: str
    value: str
    uncertainty: str
    blocks: Sequence[Table | Chart] = ()
    warnings: Sequence[str] = ()
    policies: Sequence[str] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)


def fact_table(facts: Mapping[str, str], title: str = "Summary") -> Table:
    """Return a table with one labelled fact in each row."""
    return Table(title, (), list(facts.items()), text_columns=2)
