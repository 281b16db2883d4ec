"""The raw cells of a file, before its layout is known.

A number in a workbook stays a number. Every other cell is trimmed text, with dates in ISO form.
"""

from dataclasses import dataclass
from typing import TypeAlias

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.words import MISSING

Cell: TypeAlias = str | float


class CellError(InputError):
    """An error in row `index` of a column. The table adds the file, line and column."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, which may differ in length, and their line numbers.

    A text file has a `separator` and no `name`. `place` is the word for a line in messages.
    """

    rows: list[list[Cell]]
    lines: list[int]
    name: str = ""
    separator: str = ""
    place: str = "line"


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty or holds a placeholder such as `n/a`."""
    return isinstance(cell, str) and (not cell.strip(".…-–—_") or cell.lower() in MISSING)


def text_of(cell: Cell) -> str:
    """Return a cell as text."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def require_size(cells: int) -> None:
    """Refuse a table with too many cells."""
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"spans more than the limit of {limits.TABLE_CELLS:,} cells; "
            "delete the rows and columns that are not needed"
        )
