"""The raw content of a file, before anything is known of its layout."""

from dataclasses import dataclass
from typing import TypeAlias

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.words import MISSING

# A workbook's numbers stay numbers. Everything else is trimmed text, with its dates in ISO form.
Cell: TypeAlias = str | float


class CellError(InputError):
    """A fault at `index` in a column. The table adds the file, the line and the column."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True)
class Sheet:
    """Rows that are not blank, of any lengths, and their line numbers.

    A text file has a `separator` and no `name`. `place` is what a line is called in messages.
    """

    rows: list[list[Cell]]
    lines: list[int]
    name: str = ""
    separator: str = ""
    place: str = "line"


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and (not cell.strip(".…-–—_") or cell.lower() in MISSING)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def require_size(cells: int) -> None:
    if cells > limits.TABLE_CELLS:
        raise InputError(
            f"spans more than the limit of {limits.TABLE_CELLS:,} cells; "
            "delete the rows and columns "
            "that are not needed"
        )
