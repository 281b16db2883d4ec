"""The cells, headers and columns of a sheet that holds a curve."""

import re
from collections.abc import Sequence

from petrogym.common.words import words
from petrogym.prices.reading.curve_dates import EXPIRY, TRADE, day_in, month_of
from petrogym.prices.reading.tenors import FOOTNOTE, Tenor, parse_tenor
from petrogym.tables import Column
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.tables.date_spellings import spelling
from petrogym.tables.numbers import is_number, split_unit

SEARCHED_ROWS = 40  # for a row of periods
SAMPLED_ROWS = 150  # from each end of a column
HEADER_ROWS = 3

Grid = list[list[Cell]]


def with_whole_title(row: list[Cell]) -> list[Cell]:
    """Join a title such as `Effective March 31, 2027`, which a comma has split."""
    if count_filled(row) == 2 and re.match(r"\d{4}\b", text_of(row[1])):
        title = f"{row[0]}, {row[1]}"
        if ", " in (day_in(title) or ""):
            return [title, *[""] * (len(row) - 1)]
    return row


def quoted(cell: Cell) -> Cell:
    """Remove from a number a footnote mark, or an exchange's letter for the kind of quote."""
    if not isinstance(cell, str) or is_number(cell):
        return cell
    bare = re.sub(r"(?<=[.,]\d)(\d*) ?[sABef]$", r"\1", FOOTNOTE.sub("", cell))
    return bare if is_number(bare) else cell


def is_price(cell: Cell) -> bool:
    """Return whether a cell is a number, or a bid and an ask such as `39.5/39.7`."""
    return is_number(quoted(cell)) or bool(re.fullmatch(r"\d+[.,]\d+ ?/ ?\d+[.,]\d+", str(cell)))


def tenor_in(cell: Cell) -> Tenor | None:
    """Parse a cell alone. Of a date, the month is taken without regard to the order."""
    if not isinstance(cell, str) and not cell.is_integer():
        return None
    return parse_tenor(text_of(cell)) or month_of(cell)


def is_data(row: list[Cell], like: list[Cell]) -> bool:
    """Return whether a row above the first period has prices too, such as the spot price."""
    pairs = zip(row, like, strict=True)
    below = [cell for cell, other in pairs if is_price(other) and not tenor_in(other)]
    has_prices = any(is_price(cell) and not tenor_in(cell) for cell in below)
    return has_prices and not any(text_of(cell).endswith(":") for cell in row)


def header_rows(rows: Grid, first: int, others: list[int]) -> tuple[Grid, int]:
    """Return the header rows, with the row of names first, and the number of rows above them."""
    priced = [i for i in others if is_price(rows[first][i])]
    block: Grid = []
    top = first
    for n in reversed(range(max(first - HEADER_ROWS - 1, 0), first)):
        row = rows[n]
        is_detail = any(text_of(cell).endswith(":") for cell in row) or (
            bool(block) and count_filled(row) == 2 and row[0] != "" and bool(spelling(row[1]))
        )
        if any(row[i] != "" for i in priced) and not is_detail:
            block.insert(0, row)
            top = n
        elif block:
            break
    if not block:
        return [], first
    names = max(block, key=count_filled)
    at = block.index(names)
    groups = [list(row) for row in block[:at]]
    for row in groups:  # A merged cell names the columns to its right too.
        for i in range(1, len(row)):
            row[i] = row[i] or (row[i - 1] if i - 1 in priced else "")
    return [*block[at:], *groups], top


def build_column(number: int, header: list[Cell], cells: list[Cell]) -> Column:
    """Build a column. A unit that is typed beside its numbers moves to the header."""
    labels = [" ".join(text_of(cell).split()) for cell in header if not is_missing(cell)]
    given = [cell for cell in cells if not is_missing(cell)]
    is_rate = sum("%" in text_of(cell) for cell in given)
    if 2 * sum(bool(spelling(cell)) for cell in given[:SAMPLED_ROWS]) > len(given[:SAMPLED_ROWS]):
        return Column(number, tuple(labels), "date", cells)
    if (TRADE | EXPIRY) & set(words(" ".join(labels))) and all(map(_is_coded_day, given)):
        return Column(number, tuple(labels), "date", cells)
    if 2 * sum(map(is_price, given)) < max(len(given) - min(is_rate, 1), 1):
        return Column(number, tuple(labels), "text", cells)
    cells = list(map(quoted, cells))
    if len(units := {split_unit(cell)[1] for cell in cells} - {""}) == 1:
        return Column(number, (*labels, *units), "number", [split_unit(c)[0] for c in cells])
    return Column(number, tuple(labels), "number", cells)


def _is_coded_day(cell: Cell) -> bool:
    """Return whether a cell is a date such as 20261218, or a spreadsheet's serial day."""
    return bool(re.fullmatch(r"20\d\d[01]\d[0-3]\d|[345]\d{4}", text_of(cell)))


def count_filled(row: Sequence[Cell]) -> int:
    """Count the cells that are not empty."""
    return sum(cell != "" for cell in row)


def line_of(row: Sequence[Cell]) -> str:
    """Join the cells of a row."""
    return " ".join(text_of(cell) for cell in row if cell != "")
