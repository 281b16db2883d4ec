"""Finding the table in a sheet, among titles, headers, totals and disclaimers.

The key column is the first that holds dates, or else numbers. The table runs from its first value
to its last, and the header is what stands above.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from petrogym.common.errors import InputError
from petrogym.common.words import TOTAL, words
from petrogym.tables.cells import Cell, Sheet, is_missing, require_size, text_of
from petrogym.tables.column import Column, Kind, time_words, with_unit_columns
from petrogym.tables.date_spellings import spelling
from petrogym.tables.numbers import is_number, split_unit
from petrogym.units.parse import find_unit

SAMPLED_CELLS = 200
HEADER_ROWS = 6
STRAY_VALUES = 5  # above the header, such as the date of a report

Row = list[Cell]


class Layout(NamedTuple):
    columns: list[Column]
    lines: list[int]
    titles: list[str]
    place: str


def find_layout(sheet: Sheet) -> Layout | None:
    """None if the sheet holds no numbers or dates."""
    width = max(map(len, sheet.rows), default=0)
    require_size(width * len(sheet.rows))
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    tallies = [_tally(cells) for cells in zip(*rows, strict=True)]
    if _runs_across(rows, tallies):
        turned = [list(cells) for cells in zip(*rows, strict=True)]
        return find_layout(Sheet(turned, [*range(1, width + 1)], sheet.name, place="column"))
    most = max((tally["date"] + tally["number"] for tally in tallies), default=0)
    if not most:
        return None
    valued = [i for i, tally in enumerate(tallies) if tally["date"] + tally["number"] >= most / 2]
    key = next((i for i in valued if tallies[i]["date"] >= most / 2), valued[0])

    body = _body(rows, key, valued)
    if not body:
        return None
    header = _header(sheet, rows, body[0], key, valued)
    _require_aligned(sheet, header, body)
    columns = []
    for i in range(width):
        cells = [rows[row][i] for row in body]
        labels = [" ".join(text_of(rows[row][i]).lstrip("#").split()) for row in header]
        if any(labels) or not all(map(is_missing, cells)):
            columns.append(_column(i + 1, list(filter(None, labels)), cells))
    titles = [
        " ".join(text_of(cell) for cell in rows[row] if cell != "")
        for row in range(body[0])
        if row not in header
    ]
    return Layout(
        with_unit_columns(columns), [sheet.lines[row] for row in body], titles, sheet.place
    )


def _column(number: int, labels: list[str], cells: list[Cell]) -> Column:
    """A unit that is typed beside the numbers moves to the header, unless they disagree."""
    kind = _kind_of(cells)
    if kind == "number" and any(split_unit(cell)[1] for cell in cells[:SAMPLED_CELLS]):
        bare, units = zip(*map(split_unit, cells), strict=True)
        unit, *others = set(units) - {""}
        if not others and all(find_unit(label) in (None, find_unit(unit)) for label in labels):
            return Column(number, (*labels, unit), kind, list(bare))
    return Column(number, tuple(labels), kind, cells)


def _kind(cell: Cell) -> Kind | None:
    if is_missing(cell):
        return None
    return "number" if is_number(cell) else "date" if spelling(cell) else "text"


def _is_value(cell: Cell) -> bool:
    return _kind(cell) in ("date", "number")


def _tally(cells: Sequence[Cell]) -> Counter[Kind | None]:
    """About how many cells there are of each kind."""
    filled = [cell for cell in cells if not is_missing(cell)]
    stride = len(filled) // SAMPLED_CELLS + 1
    counts = Counter(map(_kind, filled[::stride]))
    return Counter({kind: count * stride for kind, count in counts.items()})


def _kind_of(cells: Sequence[Cell]) -> Kind:
    tally = _tally(cells)
    if tally["date"] and tally["date"] >= max(tally["text"], tally["number"] / 4):
        return "date"
    return "number" if tally["number"] >= max(tally["text"], 1) else "text"


def _runs_across(rows: list[Row], tallies: list[Counter[Kind | None]]) -> bool:
    """Whether the dates stand in a row."""
    down = max((tally["date"] for tally in tallies), default=0)
    return (
        down <= 1
        and any(_tally(row)["date"] >= 3 for row in rows[:30])
        and (sum(tally["number"] > 0 and tally["date"] > 0 for tally in tallies) >= 3)
    )


def _body(rows: list[Row], key: int, valued: list[int]) -> list[int]:
    """The rows of data. A faulty one stays among them, so that reading it names its line."""
    others = [i for i in valued if i != key]

    def is_remark(row: Row) -> bool:
        lead = next((cell for cell in row[: key + 1] if cell != ""), "")
        if not isinstance(lead, str) or is_missing(lead) or _is_value(lead):
            return False
        return lead.startswith(("#", "//")) or not TOTAL.isdisjoint(words(lead)[:1])

    def has_data(row: Row) -> bool:
        return any(_is_value(row[i]) for i in others)

    def is_faulty(row: Row) -> bool:
        digits = sum(map(str.isdigit, text_of(row[key])))
        if not others:
            return is_missing(row[key]) and bool(words(text_of(row[key])))
        return not is_remark(row) and has_data(row) and 2 * digits > len(text_of(row[key]))

    def goes_on(row: Row) -> bool:
        # A series with dates of its own may be longer than the key's.
        return is_missing(row[key]) and {"date", "number"} <= {_kind(row[i]) for i in others}

    keyed = [n for n, row in enumerate(rows) if _is_value(row[key]) and not is_remark(row)]
    if not keyed:
        return []
    early = rows[: keyed[min(STRAY_VALUES, len(keyed) // 2)]]
    likeness = [  # to a header
        (sum(_kind(row[i]) == "text" for i in valued), bool(time_words(text_of(row[key]))))
        for row in early
    ]
    if likeness and max(likeness)[0] >= min(2, len(valued)):
        header = likeness.index(max(likeness))
        keyed = [n for n in keyed if n > header]
    first, last = keyed[0], keyed[-1]
    while first > 0 and is_faulty(rows[first - 1]):
        first -= 1
    while last + 1 < len(rows) and (is_faulty(rows[last + 1]) or goes_on(rows[last + 1])):
        last += 1
    known, above = set(keyed), rows[max(first - HEADER_ROWS, 0) : first]
    return [
        n
        for n, row in enumerate(rows[first : last + 1], first)
        if n in known or (not is_remark(row) and row not in above and (has_data(row) or not others))
    ]


def _header(sheet: Sheet, rows: list[Row], first: int, key: int, valued: list[int]) -> list[int]:
    """The header's rows: the one with the names, then those below it, then those above it."""
    others = [i for i in valued if i != key] or [key]

    def filled(n: int) -> int:
        return sum(not is_missing(rows[n][i]) for i in valued)

    def names_time(n: int) -> bool:
        label = text_of(rows[n][key])
        return bool(time_words(label)) and len(words(label)) <= 3 and not label.endswith(":")

    def has_labels(n: int) -> bool:
        return any(not is_missing(rows[n][i]) for i in others)

    # A blank line ends the header, unless every other line is blank.
    spacing = max(sheet.lines[min(first + 1, len(rows) - 1)] - sheet.lines[first], 1)
    block: list[int] = []
    for n in reversed(range(max(first - HEADER_ROWS, 0), first)):
        if block and sheet.lines[block[0]] - sheet.lines[n] > spacing:
            break
        if has_labels(n) or names_time(n):
            block.insert(0, n)
        elif block and filled(n):
            break
    labelled = [n for n in block if has_labels(n)]
    if not labelled:
        return block
    if timed := [n for n in labelled if names_time(n)]:
        named = timed[-2] if timed[1:] and _is_unit_row(rows[timed[-1]], others) else timed[-1]
    elif len(valued) == 1:
        named = next((n for n in labelled[::-1] if not _is_unit_row(rows[n], others)), labelled[0])
    else:
        named = max(labelled, key=lambda n: sum(_kind(rows[n][i]) == "text" for i in others))
    # Above the names stand their groups, but also details such as "Limit:, 300 bar".
    groups = [
        n
        for n in reversed(block)
        if n < named and not any(_is_value(c) or text_of(c).endswith(":") for c in rows[n])
    ]
    return [n for n in block if n >= named] + groups


def _is_unit_row(row: Row, columns: list[int]) -> bool:
    cells = [text_of(row[i]) for i in columns]
    return any(
        cell.startswith(("(", "[")) or (" " not in cell and find_unit(cell)) for cell in cells
    )


def _require_aligned(sheet: Sheet, header: list[int], body: list[int]) -> None:
    """A comma or a space within a number splits it, and either part would pass for a value."""
    if sheet.separator not in (",", " ") or not header:
        return
    width = max(len(sheet.rows[n]) for n in header)
    for n in body:
        if any(map(is_number, sheet.rows[n][width:])):
            raise InputError(
                f"line {sheet.lines[n]} has more cells than the header; put numbers that hold "
                f"{sheet.separator!r} in quotes, or separate the columns with ';'"
            )
