"""One column of a table."""

import bisect
import functools
import math
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from petrogym.common.words import DATE, TIME, UNIT, fold, words
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.units.multipliers import split_multiplier
from petrogym.units.parse import Unit, find_unit

Kind: TypeAlias = Literal["date", "number", "text"]


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a `Table`.

    Attributes:
        number: The position in the file, counted from 1.
        labels: The header cells: first the name, then those below it, then those above it.
        kind: What most of the cells hold: "date", "number" or "text".
        cells: The raw cells, one per row. `Table.numbers` and `Table.dates` parse them.
    """

    number: int
    labels: tuple[str, ...]
    kind: Kind
    cells: list[Cell] = field(repr=False)

    @property
    def name(self) -> str:
        """The name in the header, or "" if the column has no header."""
        return self.labels[0] if self.labels else ""

    @property
    def unit(self) -> Unit | None:
        """The unit of volume, rate or pressure in the header, times its multiplier, or None."""
        return _header_unit(self.labels)

    @property
    def time_words(self) -> frozenset[str]:
        """The words of the header that name a time, such as "month" in `Delivery month`.

        All header rows count, because some exports name the dates in a row of their own.
        """
        if self.unit is not None:
            return frozenset()
        return time_words(self.name) or DATE.intersection(map(fold, self.labels))

    def __str__(self) -> str:
        return repr(self.name) if self.name else str(self.number)


@functools.lru_cache(maxsize=4096)
def _header_unit(labels: tuple[str, ...]) -> Unit | None:
    """Find the unit in any of the header cells, and its multiplier in the same or another."""
    parts = [split_multiplier(label) for label in labels]
    unit = next(filter(None, (find_unit(text) for text, _ in parts)), None)
    if unit is None:
        return None
    size = unit.size * math.prod(factor for _, factor in parts)
    return unit._replace(size=size) if 0 < size < math.inf else None


def time_words(header: str) -> frozenset[str]:
    """Return the words that name a time, unless the header is a rate or a price."""
    found = words(header)
    per = {"per", "pro", "par", "por", "ahead", "front", "price", "rate", "pressure", "on"}
    if not per.isdisjoint(found) or ("/" in header and not TIME.issuperset(found)):
        return frozenset()
    return TIME.intersection(found)


def with_unit_columns(columns: list[Column]) -> list[Column]:
    """Add the text of each column of units to the header of a column of numbers.

    That column is the nearest one to the left, or else the last one.
    """
    columns = list(columns)
    numeric = [i for i, c in enumerate(columns) if c.kind == "number" and not c.time_words]
    for i, column in enumerate(columns):
        if column.kind != "text" or not numeric:
            continue
        units = {text_of(cell) for cell in column.cells if not is_missing(cell)}
        named = fold(column.name) in UNIT
        if units and (named or all(len(unit.split()) == 1 and find_unit(unit) for unit in units)):
            owner = numeric[bisect.bisect(numeric, i) - 1]
            label = f"({units.pop() if len(units) == 1 else 'several units'})"
            columns[owner] = replace(columns[owner], labels=(*columns[owner].labels, label))
    return columns
