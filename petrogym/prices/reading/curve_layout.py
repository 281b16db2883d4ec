"""Find a forward curve or a price deck in a sheet, whether its periods run down or across.

A price history is dated by the day on which each price held, and a curve by the period of
delivery. A sheet is a curve if it has labels that no history has, or periods beside trade dates.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.words import TOTAL, fold, month_named, vocabulary, words
from petrogym.prices.reading.curve_dates import (
    EXPIRY,
    TRADE,
    day_in,
    days_of,
    month_of,
    tenors_between,
    tenors_of,
)
from petrogym.prices.reading.curve_shape import is_escalation
from petrogym.prices.reading.tenors import FOOTNOTE, Tenor, parse_tenor
from petrogym.tables import Column, Table
from petrogym.tables.cells import Cell, Sheet, is_missing, require_size, text_of
from petrogym.tables.date_spellings import spelling
from petrogym.tables.layout import find_table
from petrogym.tables.numbers import is_number, split_unit

SEARCHED_ROWS = 40  # for a row of periods
SAMPLED_ROWS = 150  # from each end of a column
HEADER_ROWS = 3

_DELIVERY = vocabulary("contract contracts delivery tenor strip kontrakt lieferperiode")
_START = vocabulary("start from begin beginning first von beginn lieferbeginn")
_END = vocabulary("end to until last bis ende lieferende")
_PART = re.compile(r"[qh][1-4]|[1-4][qh]|summer|winter|sum|win|year|annual|fy|cal")

Grid = list[list[Cell]]


@dataclass(frozen=True, eq=False)
class CurveTable(Table):
    """A table of quotes for delivery periods.

    Attributes:
        labels: The label of each row's period, as it is written.
        tenors: The period of each row, or None if its label is not one.
        traded: The trade date of each row, such as "2026-12-18", or "".
        sections: The heading above each row, such as "Real", or "".
        remarks: The lines below the header that have no numbers, such as footnotes.
    """

    labels: list[str] = field(default_factory=list)
    tenors: list[Tenor | None] = field(default_factory=list)
    traded: list[str] = field(default_factory=list)
    sections: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def find_prices(
    sheet: Sheet, path: str, decimal: str | None, *, order: str | None, wanted: str | None
) -> Table | None:
    """Find a `CurveTable` in a sheet, or else a plain table.

    `order` is the order within dates. If `wanted` is the label of one contract, the history of
    that contract is meant, which is a plain table.
    """
    width = max(map(len, sheet.rows), default=0)
    require_size(width * len(sheet.rows))
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    rows[:SEARCHED_ROWS] = map(_with_whole_title, rows[:SEARCHED_ROWS])
    source = f"{path}, sheet {sheet.name!r}" if sheet.name else path
    base = CurveTable(
        source, sheet.name, [], [], sheet.lines, sheet.place, sheet.separator, decimal
    )
    down = _period_column(rows) if 1 < width <= limits.TABLE_COLUMNS else None
    across = _period_row(rows)
    curve = None
    if across is not None and (down is None or _runs_across(rows, across, down)):
        curve = _across(base, rows, across, order)
    elif down is not None:
        curve = _down(base, rows, down, order, [], is_curve=False)
    if curve is None or (wanted and fold(wanted.partition(":")[0]) in map(fold, curve.labels)):
        return find_table(sheet, path, decimal)
    return curve


def _with_whole_title(row: list[Cell]) -> list[Cell]:
    """Join a title such as `Effective March 31, 2027`, which a comma has split."""
    if _count(row) == 2 and re.match(r"\d{4}\b", text_of(row[1])):
        title = f"{row[0]}, {row[1]}"
        if ", " in (day_in(title) or ""):
            return [title, *[""] * (len(row) - 1)]
    return row


def _quoted(cell: Cell) -> Cell:
    """Remove from a number a footnote mark, or an exchange's letter for the kind of quote."""
    if not isinstance(cell, str) or is_number(cell):
        return cell
    bare = re.sub(r"(?<=[.,]\d)(\d*) ?[sABef]$", r"\1", FOOTNOTE.sub("", cell))
    return bare if is_number(bare) else cell


def _is_price(cell: Cell) -> bool:
    """Return whether a cell is a number, or a bid and an ask such as `39.5/39.7`."""
    return is_number(_quoted(cell)) or bool(re.fullmatch(r"\d+[.,]\d+ ?/ ?\d+[.,]\d+", str(cell)))


def _tenor(cell: Cell) -> Tenor | None:
    """Parse a cell alone. Of a date, the month is taken without regard to the order."""
    return parse_tenor(text_of(cell)) or month_of(cell)


def _header_words(rows: Grid, column: int) -> set[str]:
    """Return the words of the last text above the first period or date of a column."""
    header = ""
    for row in rows[:SEARCHED_ROWS]:
        cell = row[column]
        if header and (_tenor(cell) or spelling(cell)) and sum(x != "" for x in row) > 1:
            break
        header = text_of(cell) if sum(x != "" for x in row) > 1 else header
    return set(words(header))


def _period_column(rows: Grid) -> int | None:
    """Return the column that is the most likely to hold delivery periods."""
    sample = rows[:SAMPLED_ROWS] + rows[SAMPLED_ROWS:][-SAMPLED_ROWS:]
    sample = [row for row in sample if any(map(_is_price, row))]
    ranks = {}
    for i in range(len(rows[0])):
        cells = [row[i] for row in sample if not is_missing(row[i])]
        found = [tenor for tenor in map(_tenor, cells) if tenor]
        if not found or 2 * len(found) < len(cells) - 1:
            continue
        header = _header_words(rows, i)
        is_named = bool(header & (_DELIVERY | _START))
        is_month = all(parse_tenor(text_of(cell)) for cell in cells[1:])
        if (header & (EXPIRY | TRADE) and not is_month and not is_named) or (
            len(set(found)) < 2 and found[0].plain and "year" not in header
        ):
            continue
        is_spelled_out = all(t.kind != "relative" and not 0 < t.first < 120 for t in found)
        is_special = any(not tenor.plain for tenor in found)
        ranks[i] = (len(set(found)) > 1, is_spelled_out, is_special, is_named, len(set(found)), -i)
    return max(ranks, key=ranks.__getitem__, default=None)


def _period_row(rows: Grid) -> int | None:
    """Return the first row that holds periods and no other numbers, and has numbers below it."""
    for n, row in enumerate(rows[:SEARCHED_ROWS]):
        places = [i for i, cell in enumerate(row) if parse_tenor(text_of(cell))]
        spans = {parse_tenor(text_of(row[i]))[1:3] for i in places}  # type: ignore[index]
        is_header = not any(_is_price(cell) for i, cell in enumerate(row) if i not in places)
        below = rows[n + 1 : n + SEARCHED_ROWS]
        priced = sum(any(_is_price(other[i]) for other in below) for i in places)
        if is_header and len(spans) > 1 and priced > 1:
            return n
    return None


def _runs_across(rows: Grid, row: int, column: int) -> bool:
    """Return whether the row has the delivery periods: they reach further than dates of issue."""

    def reach(cells: Sequence[Cell]) -> float:
        found = [tenor for tenor in map(_tenor, cells) if tenor]
        ends = (
            np.inf if t.kind in ("relative", "tail") or t.first < 120 else t.first for t in found
        )
        return max(ends, default=0)

    below = [other[column] for other in rows[row + 1 :]]
    return parse_tenor(text_of(rows[row][column])) is not None or reach(rows[row]) > reach(below)


def _across(base: CurveTable, rows: Grid, axis: int, order: str | None) -> CurveTable | None:
    """Read a table whose periods run along the row `axis`, by turning its rows into columns."""
    periods = rows[axis]
    places = [i for i, cell in enumerate(periods) if parse_tenor(text_of(cell))]
    first = places[0]
    texts = [_line(row) for row in rows[:axis]]
    heading = ""
    if any(row[first:] == periods[first:] for row in rows[axis + 1 :]):
        heading = " ".join([*texts[-1:], _line(periods[:first])])
    above: list[Cell] = [""] * first
    turned: Grid = [["", *periods]]
    is_heading = False
    for n, row in enumerate(rows[axis + 1 :], axis + 1):
        if row[first:] == periods[first:]:
            heading = f"{heading if is_heading else ''} {_line(row[:first])}"
        elif n == axis + 1 and not any(_is_price(row[i]) for i in places) and any(row[first:]):
            turned.append(["", *row])  # quarters or cases below the years
        elif not any(_is_price(row[i]) for i in places):
            heading = _line(row)
            texts.append(heading)
        elif all(parse_tenor(text_of(row[i])) for i in places if row[i] != ""):
            raise InputError(
                f"{base.place} {base.lines[n]} begins a second table with other periods; "
                "keep one table in the sheet"
            )
        else:
            lead = next((i for i in range(first) if row[i] != ""), 0)
            above = [*above[:lead], *row[lead:first]]  # A merged cell names the rows below too.
            turned.append([heading.strip(), *above, *row[first:]])
        is_heading = not any(row[first:])
    # The name of a series comes first, and its heading last.
    grid = [list(cells) for cells in zip(*turned, strict=True)]
    headers = [*grid[1 : first + 1], grid[0]]
    lines = [0] * len(headers) + list(range(first + 1, len(periods) + 1))
    base = CurveTable(
        base.source, base.sheet, [], [], lines, "column", base.separator, base.decimal
    )
    found = [parse_tenor(text_of(periods[i])) for i in places]
    is_curve = any(t and (t.kind != "month" or not t.plain) for t in found) or any(
        day_in(text_of(cell)) for row in headers for cell in row[1:]
    )
    if not is_curve:
        return None
    return _down(base, headers + grid[first + 1 :], 0, order, texts, True, len(headers))


def _down(
    base: CurveTable,
    rows: Grid,
    axis: int,
    order: str | None,
    titles: list[str],
    is_curve: bool,
    first: int | None = None,
) -> CurveTable | None:
    """Read a table whose periods run down the column `axis`. Return None for a price history.

    If `first` is given, all rows before it are the header, in their order.
    """
    others = [i for i in range(len(rows[0])) if i != axis]

    def is_priced(row: list[Cell]) -> bool:
        return any(_is_price(row[i]) for i in others)

    if first is None:
        first = next((n for n, r in enumerate(rows) if _tenor(r[axis]) and is_priced(r)), 0)
        while first and rows[first - 1][axis] != "" and _is_data(rows[first - 1], rows[first]):
            first -= 1
        header, top = _header(rows, first, others)
        titles = [_line(row) for row in rows[:top]]
        heading = next((_line(r) for r in rows[:first][::-1] if _count(r) == 1), "")
    else:
        header = rows[:first]
        heading = ""
    body = []
    sections = []
    remarks = []
    for n, row in enumerate(rows[first:], first):
        tenor = _tenor(row[axis])
        is_tail = tenor is not None and tenor.kind == "tail"
        if is_priced(row) or (tenor and _count(row) > 1) or (is_tail and "%" in _line(row)):
            body.append(n)
            sections.append(heading)
        elif row not in rows[:first] or _count(row) == 1:
            heading = _line(row)
            remarks.append(heading)
    columns = [
        _column(i + 1, [row[i] for row in header], [rows[n][i] for n in body]) for i in others
    ]
    columns = [column for column in columns if not all(map(is_missing, column.cells))]
    title = " ".join(text_of(row[axis]) for row in header)
    labels = [text_of(rows[n][axis]) for n in body]
    lines = [base.lines[n] for n in body]

    parts = next((c for c in columns if _holds_parts(c, labels)), None)
    if parts is not None:
        columns.remove(parts)
        labels = _joined(labels, parts)
    end = next((c for c in columns if c.kind == "date" and _END & set(words(c.name))), None)
    if end is not None and (_START.isdisjoint(words(title)) or _is_last_day(end)):
        end = None
    tenors = None
    if end is not None:
        if (tenors := tenors_between(labels, end.cells, order)) is None:
            return None
        is_curve |= any(tenor and tenor.months > 1 for tenor in tenors)
        labels = [f"{a} to {text_of(b)}" for a, b in zip(labels, end.cells, strict=True)]
    is_special = tenors is None and _are_special(labels if parts is None else [], title)
    dated = [c for c in columns if c.kind == "date" and c is not end]
    expires = any(EXPIRY & set(words(c.name)) or _is_last_day(c) for c in dated)
    dated = [c for c in dated if not _is_last_day(c)]
    dated = [c for c in dated if (EXPIRY | _DELIVERY | _START | {"end"}).isdisjoint(words(c.name))]
    trade = next((c for c in dated if TRADE & set(words(c.name))), dated[0] if dated else None)
    has_days = sum(bool(day_in(text_of(c))) for row in header for c in row) > 1
    is_special |= set(map(len, labels)) == {4} and any(map(is_escalation, [*titles, *remarks]))
    if not (is_curve or is_special or expires or trade or has_days):
        return None
    tenors = tenors or tenors_of(labels, title, order)
    if not any(tenors) or 2 * sum(map(bool, tenors)) < sum(bool(spelling(x)) for x in labels):
        return None  # prices by the day

    traded = [""] * len(body)
    if trade is not None:
        quotes = defaultdict(set)
        for day, tenor in zip(trade.cells, tenors, strict=True):
            if tenor and not is_missing(day):
                quotes[day].add(tenor[:3])
        is_start = all(
            (start := month_of(day)) and tenor and start.first == tenor.first
            for day, tenor in zip(trade.cells, tenors, strict=True)
        )
        is_named = bool(TRADE & set(words(trade.name)) or _DELIVERY & set(words(title)))
        if len(quotes) > 1 and max(map(len, quotes.values())) == 1:
            if not (is_start and (is_curve or is_special)):
                return None  # the history of one contract, or of the front month
        elif not (is_curve or is_special or expires or is_named or len(quotes) > 1):
            return None
        else:
            traded = days_of(trade.cells, order, base.place, lines)
    return CurveTable(
        base.source,
        base.sheet,
        [column for column in columns if column.kind != "date"],
        [*titles, title],
        lines,
        base.place,
        base.separator,
        base.decimal,
        labels=labels,
        tenors=tenors,
        traded=traded,
        sections=sections,
        remarks=remarks,
    )


def _is_last_day(column: Column) -> bool:
    """Return whether a column has the last trading day of each contract."""
    return bool(re.search(r"last trad|final settle|\bltd\b", " ".join(words(column.name))))


def _are_special(labels: list[str], title: str) -> bool:
    """Return whether the labels include some that a price history does not have."""
    distinct = [x for x in dict.fromkeys(labels) if not TOTAL.intersection(words(x)) - {"sum"}]
    found = [tenor for tenor in map(parse_tenor, distinct) if tenor]
    if "gas year" in fold(title) or 2 * sum(bool(tenor.name) for tenor in found) > len(distinct):
        return True
    lengths = {tenor.months for tenor in map(_tenor, distinct) if tenor and not tenor.name}
    is_contract = bool(_DELIVERY & set(words(title))) and lengths != {1}
    return is_contract or len(lengths) > 1 or any(not tenor.plain for tenor in found)


def _holds_parts(column: Column, labels: list[str]) -> bool:
    """Return whether a column has the months, quarters or seasons of the years in `labels`."""
    texts = [fold(text_of(cell)) for cell in column.cells]
    if fold(column.name) in ("month", "quarter", "delivery month", "contract month"):
        is_part = [text.isdecimal() or _PART.fullmatch(text) or month_named(text) for text in texts]
    else:
        is_part = [_PART.fullmatch(text) or month_named(text) for text in texts]
    years = [_tenor(label) for label in labels if label]
    is_yearly = all(tenor is None or tenor.months == 12 for tenor in years)
    return is_yearly and len({text for text, ok in zip(texts, is_part, strict=True) if ok}) > 1


def _joined(years: list[str], parts: Column) -> list[str]:
    """Join each part of a year to its year, which may be written only beside the first part."""
    labels = []
    year = ""
    for label, cell in zip(years, parts.cells, strict=True):
        year = label or year
        part = text_of(cell)
        if part.isdecimal():
            labels.append(f"Q{part} {year}" if "quarter" in fold(parts.name) else f"{year}-{part}")
        else:
            labels.append(year if fold(part) in ("", "fy") else f"{part} {year}")
    return labels


def _is_data(row: list[Cell], like: list[Cell]) -> bool:
    """Return whether a row above the first period has prices too, such as the spot price."""
    pairs = zip(row, like, strict=True)
    below = [cell for cell, other in pairs if _is_price(other) and not _tenor(other)]
    has_prices = any(_is_price(cell) and not _tenor(cell) for cell in below)
    return has_prices and not any(text_of(cell).endswith(":") for cell in row)


def _header(rows: Grid, first: int, others: list[int]) -> tuple[Grid, int]:
    """Return the header rows, with the row of names first, and the number of rows above them."""
    priced = [i for i in others if _is_price(rows[first][i])]
    block: Grid = []
    top = first
    for n in reversed(range(max(first - HEADER_ROWS - 1, 0), first)):
        row = rows[n]
        is_detail = any(text_of(cell).endswith(":") for cell in row) or (
            bool(block) and _count(row) == 2 and row[0] != "" and bool(spelling(row[1]))
        )
        if any(row[i] != "" for i in priced) and not is_detail:
            block.insert(0, row)
            top = n
        elif block:
            break
    if not block:
        return [], first
    names = max(block, key=_count)
    at = block.index(names)
    groups = [list(row) for row in block[:at]]
    for row in groups:  # A merged cell names the columns to its right too.
        for i in range(1, len(row)):
            row[i] = row[i] or (row[i - 1] if i - 1 in priced else "")
    return [*block[at:], *groups], top


def _column(number: int, header: list[Cell], cells: list[Cell]) -> Column:
    """Build a column. A unit that is typed beside its numbers moves to the header."""
    labels = [" ".join(text_of(cell).split()) for cell in header if not is_missing(cell)]
    given = [cell for cell in cells if not is_missing(cell)]
    is_rate = sum("%" in text_of(cell) for cell in given)
    if 2 * sum(bool(spelling(cell)) for cell in given[:SAMPLED_ROWS]) > len(given[:SAMPLED_ROWS]):
        return Column(number, tuple(labels), "date", cells)
    if TRADE & set(words(" ".join(labels))) and all(map(_is_coded_day, given)):
        return Column(number, tuple(labels), "date", cells)
    if 2 * sum(map(_is_price, given)) < max(len(given) - min(is_rate, 1), 1):
        return Column(number, tuple(labels), "text", cells)
    cells = list(map(_quoted, cells))
    if len(units := {split_unit(cell)[1] for cell in cells} - {""}) == 1:
        return Column(number, (*labels, *units), "number", [split_unit(c)[0] for c in cells])
    return Column(number, tuple(labels), "number", cells)


def _is_coded_day(cell: Cell) -> bool:
    """Return whether a cell is a date such as 20261218, or a spreadsheet's serial day."""
    return bool(re.fullmatch(r"20\d\d[01]\d[0-3]\d|[345]\d{4}", text_of(cell)))


def _count(row: Sequence[Cell]) -> int:
    """Count the cells that are not empty."""
    return sum(cell != "" for cell in row)


def _line(row: Sequence[Cell]) -> str:
    """Join the cells of a row."""
    return " ".join(text_of(cell) for cell in row if cell != "")
