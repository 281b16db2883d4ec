"""A table that was found in a file, and its columns as numbers and dates."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.words import fold
from petrogym.tables.cells import CellError
from petrogym.tables.column import Column
from petrogym.tables.date_columns import date_cells, date_columns
from petrogym.tables.date_spellings import ORDERS
from petrogym.tables.dates import Dates, read_dates
from petrogym.tables.numbers import read_numbers

_WORD = re.compile(r"[^\W_]+")
MAX_LISTED = 12
SAMPLED_CELLS = 1000  # of each other column, to find the decimal mark


def list_some(items: Sequence[str]) -> str:
    """Join the first few items for a message, and say how many more there are."""
    more = f" and {len(items) - MAX_LISTED} more" if items[MAX_LISTED:] else ""
    return ", ".join(items[:MAX_LISTED]) + more


@dataclass(frozen=True, eq=False)
class Table:
    """A table that `read_table` found in a file. `len(table)` is the number of data rows.

    Attributes:
        source: The file and the sheet, as messages name them.
        sheet: The name of the sheet, or "" for a text file.
        columns: The columns that are not empty, from left to right.
        titles: The lines above the header.
        lines: The line number in the file of each data row.
        place: The word for a line in messages: "line", "row" or "column".
        separator: The column separator of a text file, or "" for a workbook.
        decimal: The decimal mark that the caller fixed, or None.
        notes: Assumptions made while reading columns. Show them to the user.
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
        """Locate a row for an error message.

        Args:
            row: The index of a data row, from 0.

        Returns:
            Text such as "plan.csv, line 7".
        """
        return f"{self.source}, {self.place} {self.lines[row]}"

    @functools.cached_property
    def date_columns(self) -> list[Column]:
        """The date column, or the columns of year, month and perhaps day. It may be empty."""
        found, among_several = date_columns(self.columns)
        if among_several:
            self.notes.append(f"{self.source}: of several columns, {found[0]} gave the dates")
        return found

    @property
    def value_columns(self) -> list[Column]:
        """The columns of numbers that are not dates."""
        return [c for c in self.columns if c.kind == "number" and c not in self.date_columns]

    def named(self, name: str | int) -> list[Column]:
        """Find the columns that a name could mean.

        Args:
            name: A column's name, one of its header cells, its number from 1, or words of its
                header. These are tried in that order.

        Returns:
            The matches of the first kind that has any, or an empty list.
        """
        text = fold(str(name))
        parts = set(_WORD.findall(text))
        return (
            [c for c in self.columns if c.name == name]
            or [c for c in self.columns if text in map(fold, c.labels)]
            or [c for c in self.columns if str(c.number) == text]
            or [c for c in self.columns if parts <= set(_WORD.findall(fold(" ".join(c.labels))))]
        )

    def choose(self, name: str | int | None, likely: Sequence[Column] | None = None) -> Column:
        """Pick exactly one column.

        Args:
            name: A name or number, as for `named`. With None, the only `likely` column is picked.
            likely: The candidates when `name` is None. The default is `value_columns`.

        Returns:
            The column.

        Raises:
            InputError: No column or several columns match. The message lists the choices.
        """
        candidates = self.value_columns if likely is None else likely
        found = candidates if name is None else self.named(name)
        if len(found) == 1:
            return found[0]
        if not (choices := found or self.value_columns):
            raise InputError(f"{self.source}: has no column of numbers; check the file")
        cause = "it is unclear which column to read" if name is None else f"has no column {name!r}"
        listed = list_some([f"{c.number} {c.name!r:.50}" if c.name else str(c) for c in choices])
        raise InputError(
            f"{self.source}: {'several columns could be meant' if found else cause}; "
            f"give {argument('column')} the name or number of one: {listed}"
        )

    def numbers(self, column: Column) -> Floats:
        """Parse a column as numbers.

        Args:
            column: A column of this table.

        Returns:
            The values in the file's own unit, shape (rows,), with NaN for missing cells.
        """
        others = (x for c in self.value_columns if c is not column for x in c.cells[:SAMPLED_CELLS])
        with self._locating(column):
            values, note = read_numbers(column.cells, others, self.separator, self.decimal)
        if note and (note := f"{self.source}, column {column}: {note}") not in self.notes:
            self.notes.append(note)
        return values

    def dates(self, order: str | None = None, *, monthly: bool = False) -> Dates | None:
        """Parse the date of each row.

        Args:
            order: "dmy", "mdy" or "ymd". By default the order is inferred from the whole column.
            monthly: Whether one row per month is expected. This helps to infer the order.

        Returns:
            The dates as datetime64[s], shape (rows,), or None if the table has no dates.
        """
        if order is not None and order not in ORDERS:
            raise InputError(f"must be dmy, mdy or ymd, not {order!r}", key="dates")
        if not self.date_columns:
            return None
        with self._locating(self.date_columns[0]):
            return read_dates(date_cells(self.date_columns), order, monthly)

    @contextlib.contextmanager
    def _locating(self, column: Column) -> Iterator[None]:
        """Add the file, line and column to the error of a cell."""
        try:
            yield
        except CellError as error:
            raise InputError(f"{self.where(error.index)}, column {column}: {error}") from None
