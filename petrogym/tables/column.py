"""One column of a table."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from petrogym.tables.cells import Cell
from petrogym.tables.units import Unit, find_unit
from petrogym.tables.words import DATE, TIME, fold, words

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
