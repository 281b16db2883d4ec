"""One column of a table."""

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from petrogym.common.words import DATE, TIME, UNIT, fold, words
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.units.parse import Unit, find_unit

Kind: TypeAlias = Literal["date", "number", "text"]


@dataclass(frozen=True, eq=False)
class Column:
    """`number` counts from 1. `labels` are its header cells: the name, those below, those above."""

    number: int
    labels: tuple[str, ...]
    kind: Kind
    cells: list[Cell] = field(repr=False)

    @property
    def name(self) -> str:
        return self.labels[0] if self.labels else ""

    @property
    def unit(self) -> Unit | None:
        """The unit of volume, rate or pressure that the header gives."""
        return next(filter(None, map(find_unit, self.labels)), None)

    @property
    def time_words(self) -> frozenset[str]:
        """The words by which the header names a time, as `Delivery month` does."""
        if self.unit is not None:
            return frozenset()
        # Some exports name the dates in a header row of their own.
        return time_words(self.name) or DATE.intersection(map(fold, self.labels))

    def __str__(self) -> str:
        return repr(self.name) if self.name else str(self.number)


def time_words(header: str) -> frozenset[str]:
    """The words of a header that name a time, unless it is an amount per time or a price."""
    found = words(header)
    per = {"per", "pro", "par", "por", "ahead", "front", "price", "rate", "pressure", "on"}
    if not per.isdisjoint(found) or ("/" in header and not TIME.issuperset(found)):
        return frozenset()
    return TIME.intersection(found)


def with_unit_columns(columns: list[Column]) -> list[Column]:
    """A column of units labels the numbers to its left, or else the last column of numbers."""
    columns = list(columns)
    numeric = [i for i, column in enumerate(columns) if column.kind == "number"]
    numeric = [i for i in numeric if not columns[i].time_words]
    for i, column in enumerate(columns):
        if column.kind != "text" or not numeric:
            continue
        units = {text_of(cell) for cell in column.cells if not is_missing(cell)}
        named = fold(column.name) in UNIT
        if units and (named or all(len(unit.split()) == 1 and find_unit(unit) for unit in units)):
            owner = max((j for j in numeric if j < i), default=numeric[-1])
            label = f"({units.pop() if len(units) == 1 else 'several units'})"
            columns[owner] = replace(columns[owner], labels=(*columns[owner].labels, label))
    return columns
