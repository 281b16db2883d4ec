"""A table that was found in a file, and its columns as numbers and dates."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from petrogym.arrays import Floats
from petrogym.errors import InputError
from petrogym.tables.cells import Cell, CellError, is_missing, text_of
from petrogym.tables.column import Column
from petrogym.tables.date_spellings import ORDERS, coded_spelling
from petrogym.tables.dates import Dates, read_dates
from petrogym.tables.numbers import read_numbers
from petrogym.tables.words import DATE, DAY, MONTH, YEAR, fold, month_named, vocabulary, words

CHOICES_LISTED = 12
CELLS_CONSULTED = 1000  # of each other column, for the decimal mark

_ENDS = vocabulary("end to until ende bis fin fim fine hasta til slutt")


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
        dated = [c for c in self.columns if c.kind == "date" or self._holds_coded_dates(c)]
        if len(dated) > 1:
            dated = [c for c in dated if len(set(c.cells)) > 1] or dated
            dated = [c for c in dated if _ENDS.isdisjoint(words(c.name))] or dated
            if len(named := [c for c in dated if c.time_words]) == 1:
                return named
            if named[1:]:
                self.notes.append(f"{self.source}: of several columns, {named[0]} gave the dates")
            dated = named or dated
        if dated:
            return dated[:1]
        year, month, day = (
            next((c for c in self.columns if c.time_words and c.time_words <= names), None)
            for names in (YEAR, MONTH, DAY)
        )
        if year and month and len(text_of(year.cells[0])) == 4:
            months = {_month_of(cell) for cell in month.cells}
            if not any(number.isdecimal() and not 1 <= int(number) <= 12 for number in months):
                return (
                    [year, month, day]
                    if day and day.time_words == {*words(day.name)}
                    else [year, month]
                )
        return [
            c
            for c in self.columns
            if c.kind == "text"
            and c.time_words & (DATE | MONTH)
            and not all(map(is_missing, c.cells))
        ][:1]

    @property
    def value_columns(self) -> list[Column]:
        """The columns of numbers that are not dates."""
        return [c for c in self.columns if c.kind == "number" and c not in self.date_columns]

    def named(self, name: str | int) -> list[Column]:
        """The columns with this name, or else header cell, number, or words in the header."""
        text = fold(str(name))
        for matches in (
            lambda column: column.name == name,
            lambda column: text in map(fold, column.labels),
            lambda column: str(column.number) == text,
            lambda column: (
                f" {' '.join(words(text))} " in f" {' '.join(words(column.name))} "
                and bool(words(text))
                and all(part in fold(column.name) for part in text.split())
            ),
        ):
            if found := list(filter(matches, self.columns)):
                return found
        return []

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
        first, *rest = self.date_columns
        cells = first.cells
        if rest:
            parts = [map(text_of, cells), map(_month_of, rest[0].cells)]
            parts += [map(text_of, day.cells) for day in rest[1:]]
            cells = ["-".join(row) for row in zip(*parts, strict=True)]
        with self._locating(first):
            return read_dates(cells, order, monthly)

    def _holds_coded_dates(self, column: Column) -> bool:
        headless = column is self.columns[0] and not column.name and len(self.columns) > 1
        if column.kind != "number" or not (column.time_words - YEAR or headless):
            return False
        # Without a header, a spreadsheet's days and Unix times look like any other numbers.
        sample = [cell for cell in column.cells[:CELLS_CONSULTED] if not is_missing(cell)]
        if headless and any(len(text_of(cell)) not in (6, 8) for cell in sample):
            return False
        return sum(coded_spelling(cell) is not None for cell in sample) > 0.9 * len(sample)

    @contextlib.contextmanager
    def _locating(self, column: Column) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise InputError(f"{self.where(error.index)}, column {column}: {error}") from None


def _month_of(cell: Cell) -> str:
    return str(month_named(fold(text_of(cell)).rstrip(".")) or text_of(cell))
