"""A table that was found in a file, and its columns as numbers and dates."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.words import fold
from petrogym.tables.cells import CellError
from petrogym.tables.column import Column
from petrogym.tables.date_columns import date_cells, date_columns
from petrogym.tables.date_spellings import ORDERS
from petrogym.tables.dates import Dates, read_dates
from petrogym.tables.numbers import read_numbers

CHOICES_LISTED = 12
CELLS_CONSULTED = 1000  # of each other column, for the decimal mark


@dataclass(frozen=True, eq=False)
class Table:
    """`source` names the file and the sheet. `titles` are the lines above the header.

    `notes` gathers, as columns are read, what rests on custom and should be shown to the user.
    """

    source: str
    sheet: str
    columns: list[Column]
    titles: list[str]
    lines: list[int] = field(repr=False)
    place: str = "line"
    separator: str = ""
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """The start of a message about a row."""
        return f"{self.source}, {self.place} {self.lines[row]}"

    @functools.cached_property
    def date_columns(self) -> list[Column]:
        """The column of dates, or those of year, month and perhaps day. Empty if none."""
        found, among_several = date_columns(self.columns)
        if among_several:
            self.notes.append(f"{self.source}: of several columns, {found[0]} gave the dates")
        return found

    @property
    def value_columns(self) -> list[Column]:
        """The columns of numbers that are not dates."""
        return [c for c in self.columns if c.kind == "number" and c not in self.date_columns]

    def named(self, name: str | int) -> list[Column]:
        """The columns with this name, or else header cell, number, or words in the header."""
        text, columns = fold(str(name)), self.columns
        parts = set(re.findall(r"[^\W_]+", text))
        return (
            [c for c in columns if c.name == name]
            or [c for c in columns if text in map(fold, c.labels)]
            or [c for c in columns if str(c.number) == text]
            or [
                c for c in columns if parts <= set(re.findall(r"[^\W_]+", fold(" ".join(c.labels))))
            ]
        )

    def choose(self, name: str | int | None, likely: Sequence[Column] | None = None) -> Column:
        """The column that `name` picks, or without a name the only `likely` one."""
        if name is not None:
            found, fault = self.named(name), f"has no column {name!r}"
        else:
            found = list(self.value_columns if likely is None else likely)
            fault = "it is unclear which column to read"
        if len(found) == 1:
            return found[0]
        if not (choices := found or self.value_columns):
            raise InputError(f"{self.source}: has no column of numbers; check the file")
        listed = ", ".join(
            f"{c.number} {c.name!r:.50}" if c.name else str(c) for c in choices[:CHOICES_LISTED]
        )
        more = f" and {len(choices) - CHOICES_LISTED} more" if choices[CHOICES_LISTED:] else ""
        raise InputError(
            f"{self.source}: {'several columns could be meant' if found else fault}; "
            f"give --column the name or number of one: {listed}{more}"
        )

    def numbers(self, column: Column) -> Floats:
        """A value for each row, NaN where it is missing."""
        others = (
            cell
            for other in self.value_columns
            if other is not column
            for cell in other.cells[:CELLS_CONSULTED]
        )
        with self._locating(column):
            values, note = read_numbers(column.cells, others, self.separator, self.decimal)
        if note and (note := f"{self.source}, column {column}: {note}") not in self.notes:
            self.notes.append(note)
        return values

    def dates(self, order: str | None = None, *, monthly: bool = False) -> Dates | None:
        """Each row's date as datetime64[s], in the file's order; None if the table has no dates.

        `order` is "dmy", "mdy" or "ymd". `monthly` says that a row a month is expected.
        """
        if order is not None and order not in ORDERS:
            raise InputError(f"--dates: must be dmy, mdy or ymd, not {order!r}")
        if not self.date_columns:
            return None
        with self._locating(self.date_columns[0]):
            return read_dates(date_cells(self.date_columns), order, monthly)

    @contextlib.contextmanager
    def _locating(self, column: Column) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise InputError(f"{self.where(error.index)}, column {column}: {error}") from None
