"""Find the table in a sheet, among titles, headers, totals and disclaimers.

The data columns are those that hold many numbers or dates. The key column is the first of them
that holds dates, or else the first of them. The table runs from the first value of the key column
to its last value, and the header is above it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.words import TOTAL, words
from petrogym.tables.cells import Cell, Sheet, is_missing, require_size, text_of
from petrogym.tables.column import Column, Kind, time_words, with_unit_columns
from petrogym.tables.date_spellings import spelling
from petrogym.tables.numbers import is_number, split_unit
from petrogym.tables.table import Table
from petrogym.units.multipliers import split_multiplier
from petrogym.units.parse import find_unit

SAMPLED_CELLS = 200
HEADER_ROWS = 6
STRAY_VALUES = 5  # values allowed above the header, such as the date of a report

Row = list[Cell]


def find_table(sheet: Sheet, path: str, decimal: str | None) -> Table | None:
    """Find the table in a sheet of the file `path`. Return None if it has no numbers or dates."""
    width = max(map(len, sheet.rows), default=0)
    require_size(width * len(sheet.rows))
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    counts = [_count_kinds(cells) for cells in zip(*rows, strict=True)]
    if _is_transposed(rows, counts):
        transposed = [list(cells) for cells in zip(*rows, strict=True)]
        sheet = replace(sheet, rows=transposed, lines=[*range(1, width + 1)], place="column")
        return find_table(sheet, path, decimal)
    if width > limits.TABLE_COLUMNS:
        raise InputError(
            f"has more than the limit of {limits.TABLE_COLUMNS:,} columns; delete some of them"
        )
    enough = max((count["date"] + count["number"] for count in counts), default=0) / 2
    if not enough:
        return None
    data_columns = [
        i for i, count in enumerate(counts) if count["date"] + count["number"] >= enough
    ]
    key = next((i for i in data_columns if counts[i]["date"] >= enough), data_columns[0])

    if not (body := _body(rows, key, data_columns)):
        return None
    header = _header(sheet, rows, body[0], key, data_columns)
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
    source = f"{path}, sheet {sheet.name!r}" if sheet.name else path
    lines = [sheet.lines[row] for row in body]
    columns = with_unit_columns(columns)
    return Table(source, sheet.name, columns, titles, lines, sheet.place, sheet.separator, decimal)


def _column(number: int, labels: list[str], cells: list[Cell]) -> Column:
    """Build a column. A unit typed beside its numbers moves to the header, if they agree."""
    kind = _column_kind(cells)
    if kind == "number" and any(split_unit(cell)[1] for cell in cells[:SAMPLED_CELLS]):
        bare, units = zip(*map(split_unit, cells), strict=True)
        unit, *others = set(units) - {""}
        if not others and all(find_unit(label) in (None, find_unit(unit)) for label in labels):
            return Column(number, (*labels, unit), kind, list(bare))
    return Column(number, tuple(labels), kind, cells)


def _kind(cell: Cell) -> Kind | None:
    """Classify a cell. A missing cell has the kind None."""
    if is_missing(cell):
        return None
    return "number" if is_number(cell) else "date" if spelling(cell) else "text"


def is_value(cell: Cell) -> bool:
    """Return whether a cell is a number or a date."""
    return _kind(cell) in ("date", "number")


def _count_kinds(cells: Sequence[Cell]) -> Counter[Kind | None]:
    """Estimate from a sample how many cells there are of each kind."""
    filled = [cell for cell in cells if not is_missing(cell)]
    stride = len(filled) // SAMPLED_CELLS + 1
    counts = Counter(map(_kind, filled[::stride]))
    return Counter({kind: count * stride for kind, count in counts.items()})


def _column_kind(cells: Sequence[Cell]) -> Kind:
    """Classify a column by the kind that dominates its cells."""
    count = _count_kinds(cells)
    if count["date"] and count["date"] >= max(count["text"], count["number"] / 4):
        return "date"
    return "number" if count["number"] >= max(count["text"], 1) else "text"


def _is_transposed(rows: list[Row], counts: list[Counter[Kind | None]]) -> bool:
    """Return whether the dates run along a row instead of down a column."""
    return (
        all(count["date"] <= 1 for count in counts)
        and any(_count_kinds(row)["date"] >= 3 for row in rows[:30])
        and (sum(count["number"] > 0 and count["date"] > 0 for count in counts) >= 3)
    )


def _body(rows: list[Row], key: int, data_columns: list[int]) -> list[int]:
    """Return the data rows. A malformed row is kept, so that parsing it reports its line."""
    others = [i for i in data_columns if i != key]

    leads = Counter(row[0] for row in rows) if key else Counter()

    def is_remark(row: Row) -> bool:
        lead = next((cell for cell in row[: key + 1] if cell != ""), "")
        if not isinstance(lead, str) or is_missing(lead) or is_value(lead):
            return False
        if leads[lead] > 2 and spelling(row[key]) and not TOTAL.issuperset(lead.lower().split()):
            return lead.startswith(("#", "//"))  # a name, such as the well "Max 1"
        return lead.startswith(("#", "//")) or not TOTAL.isdisjoint(words(lead)[:1])

    def has_data(row: Row) -> bool:
        return any(is_value(row[i]) for i in others)

    def is_malformed(row: Row) -> bool:
        digits = sum(map(str.isdigit, text_of(row[key])))
        if not others:
            return is_missing(row[key]) and bool(words(text_of(row[key])))
        return not is_remark(row) and has_data(row) and 2 * digits > len(text_of(row[key]))

    def continues(row: Row) -> bool:
        """Return whether another series, with its own dates, continues below the key column."""
        return is_missing(row[key]) and {"date", "number"} <= {_kind(row[i]) for i in others}

    key_rows = [n for n, row in enumerate(rows) if is_value(row[key]) and not is_remark(row)]
    if not key_rows:
        return []
    early = rows[: key_rows[min(STRAY_VALUES, len(key_rows) // 2)]]
    header_scores = [
        (sum(_kind(row[i]) == "text" for i in data_columns), bool(time_words(text_of(row[key]))))
        for row in early
    ]
    if header_scores and max(header_scores)[0] >= min(2, len(data_columns)):
        header = header_scores.index(max(header_scores))
        key_rows = [n for n in key_rows if n > header]
    first = key_rows[0]
    while first > 0 and is_malformed(rows[first - 1]):
        first -= 1
    last = key_rows[-1]
    while last + 1 < len(rows) and (is_malformed(rows[last + 1]) or continues(rows[last + 1])):
        last += 1
    known = set(key_rows)
    above = rows[max(first - HEADER_ROWS, 0) : first]
    return [
        n
        for n, row in enumerate(rows[first : last + 1], first)
        if n in known or (not is_remark(row) and row not in above and (has_data(row) or not others))
    ]


def _header(
    sheet: Sheet, rows: list[Row], first: int, key: int, data_columns: list[int]
) -> list[int]:
    """Return the header rows: the row of names, then those below it, then those above it.

    A blank line ends the header, unless the file is double-spaced or only units are below it.
    Rows above the names are kept if they name groups of columns, but not if they hold details
    such as `Limit:, 300 bar`.
    """
    others = [i for i in data_columns if i != key] or [key]

    def filled(n: int) -> int:
        return sum(not is_missing(rows[n][i]) for i in data_columns)

    def names_time(n: int) -> bool:
        label = text_of(rows[n][key])
        return bool(time_words(label)) and len(words(label)) <= 3 and not label.endswith(":")

    def has_labels(n: int) -> bool:
        return any(not is_missing(rows[n][i]) for i in others)

    spacing = max(sheet.lines[min(first + 1, len(rows) - 1)] - sheet.lines[first], 1)
    block: list[int] = []

    def only_units() -> bool:
        labels = [text_of(rows[n][i]) for n in block for i in data_columns if rows[n][i] != ""]
        return all(
            " " not in x and (find_unit(x) or not split_multiplier(x)[0]) for x in labels
        ) and all(rows[n][key] == "" for n in block)

    for n in reversed(range(max(first - HEADER_ROWS, 0), first)):
        if block and sheet.lines[block[0]] - sheet.lines[n] > spacing and not only_units():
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
    elif len(data_columns) == 1:
        named = next((n for n in labelled[::-1] if not _is_unit_row(rows[n], others)), labelled[0])
    else:
        named = max(labelled, key=lambda n: sum(_kind(rows[n][i]) == "text" for i in others))
    groups = [
        n
        for n in reversed(block)
        if n < named and not any(is_value(c) or text_of(c).endswith(":") for c in rows[n])
    ]
    return [n for n in block if n >= named] + groups


def _is_unit_row(row: Row, columns: list[int]) -> bool:
    """Return whether a header row gives units instead of names."""
    cells = [text_of(row[i]) for i in columns]
    return any(
        cell.startswith(("(", "[")) or (" " not in cell and find_unit(cell)) for cell in cells
    )


def _require_aligned(sheet: Sheet, header: list[int], body: list[int]) -> None:
    """Refuse a row in which a comma or a space has split one number into two cells."""
    if sheet.separator not in (",", " ") or sheet.place == "column" or not header:
        return
    width = max(len(sheet.rows[n]) for n in header)
    for n in body:
        if any(map(is_number, sheet.rows[n][width:])):
            raise InputError(
                f"line {sheet.lines[n]} has more cells than the header; put numbers that hold "
                f"{sheet.separator!r} in quotes, or separate the columns with ';'"
            )
