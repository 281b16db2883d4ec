"""Find a forward curve or a price deck in a sheet, whether its periods run down or across.

A price history is dated by the day on which each price held, and a curve by the period of
delivery. A sheet is a curve if it has labels that no history has, or periods beside trade dates.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.words import DATE, TOTAL, fold, month_named, vocabulary, words
from petrogym.prices.reading.curve_axis import (
    DELIVERY,
    END,
    START,
    period_columns,
    period_row,
    runs_across,
    stacked_tables,
)
from petrogym.prices.reading.curve_dates import (
    EXPIRY,
    TRADE,
    day_in,
    days_of,
    month_of,
    tenors_between,
    tenors_of,
)
from petrogym.prices.reading.curve_grid import (
    SEARCHED_ROWS,
    Grid,
    build_column,
    count_filled,
    header_rows,
    is_data,
    is_price,
    line_of,
    quoted,
    tenor_in,
    with_whole_title,
)
from petrogym.prices.reading.curve_shape import is_escalation
from petrogym.prices.reading.tenors import Tenor, parse_tenor
from petrogym.tables import Column, Table
from petrogym.tables.cells import Cell, Sheet, is_missing, require_size, text_of
from petrogym.tables.date_spellings import spelling
from petrogym.tables.layout import find_table
from petrogym.tables.table import list_some

_QUOTES = vocabulary("settle settlement bid ask offer")
_PART = re.compile(r"[qh][1-4]|[1-4][qh]|summer|winter|sum|win|year|annual|fy|cal")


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
    sheet: Sheet,
    path: str,
    decimal: str | None,
    *,
    order: str | None,
    wanted: str | None,
    as_points: bool = False,
) -> Table | None:
    """Find a `CurveTable` in a sheet, or else a plain table.

    `order` is the order within dates. If `wanted` is the label of one contract, the history of
    that contract is meant, which is a plain table. So is a list of plain years or quarters with
    `as_points`.
    """
    width = max(map(len, sheet.rows), default=0)
    require_size(width * len(sheet.rows))
    rows = [row + [""] * (width - len(row)) for row in sheet.rows]
    rows[:SEARCHED_ROWS] = map(with_whole_title, rows[:SEARCHED_ROWS])
    source = f"{path}, sheet {sheet.name!r}" if sheet.name else path
    base = CurveTable(
        source, sheet.name, [], [], sheet.lines, sheet.place, sheet.separator, decimal
    )
    columns = period_columns(rows) if 1 < width <= limits.TABLE_COLUMNS else []
    across = period_row(rows)
    curve = None
    if across is not None and (not columns or runs_across(rows, across, columns[0])):
        curve = _across(base, rows, across, order)
    elif stacked := stacked_tables(rows, sheet.lines, columns):
        curve = _down(replace(base, lines=stacked[1]), stacked[0], 0, order, [], is_curve=False)
    elif columns:
        curve = _down(base, rows, columns[0], order, [], is_curve=False)
        if as_points and curve is not None and _has_plain_periods(curve):
            curve = None
    if curve is not None and not (wanted and _names_contract(curve, wanted)):
        return curve
    table = find_table(sheet, path, decimal)
    if table is not None and columns and table.place != "column":
        later = (row for row, n in zip(rows, sheet.lines, strict=True) if n > table.lines[-1])
        labels = [text_of(row[columns[0]]) for row in later if any(map(is_price, row[1:]))]
        if labels := [f"{x!r:.30}" for x in labels if x and TOTAL.isdisjoint(words(x))]:
            table.notes.append(f"{source}: left out: {list_some(labels)}")
    return table


def _has_plain_periods(curve: CurveTable) -> bool:
    """Return whether a curve has only plain years, or only plain quarters, of one trade date."""
    kinds = {(tenor.plain, tenor.months) for tenor in curve.tenors if tenor}
    return kinds in ({(True, 3)}, {(True, 12)}) and not any(curve.traded)


def _names_contract(curve: CurveTable, wanted: str) -> bool:
    """Return whether `wanted` selects one contract of a table with trade dates."""
    days = [day_in(label) for column in curve.columns for label in column.labels]
    if curve.place == "column" and wanted.isdecimal():
        return any(days)
    parts = set(re.findall(r"\w+", fold(wanted.partition(":")[0])))
    named = {x for x in curve.labels if parts <= set(re.findall(r"\w+", fold(x)))}
    is_one = len(named) == 1 or fold(wanted) in map(fold, named)
    return is_one and (any(days) or any(curve.traded))


def _across(base: CurveTable, rows: Grid, axis: int, order: str | None) -> CurveTable | None:
    """Read a table whose periods run along the row `axis`, by turning its rows into columns."""
    periods = rows[axis]
    places = [i for i, cell in enumerate(periods) if parse_tenor(text_of(cell))]
    first = places[0]
    texts = [line_of(row) for row in rows[:axis]]
    heading = ""
    if any(row[first:] == periods[first:] for row in rows[axis + 1 :]):
        heading = " ".join([*texts[-1:], line_of(periods[:first])])
    above: list[Cell] = [""] * first
    turned: Grid = [["", *periods]]
    is_heading = False
    for n, row in enumerate(rows[axis + 1 :], axis + 1):
        if row[first:] == periods[first:]:
            heading = f"{heading if is_heading else ''} {line_of(row[:first])}"
        elif n == axis + 1 and not any(is_price(row[i]) for i in places) and any(row[first:]):
            turned.append(["", *row])  # quarters or cases below the years
        elif not any(is_price(row[i]) for i in places):
            heading = line_of(row)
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
        return any(is_price(row[i]) for i in others)

    if first is None:
        first = next((n for n, r in enumerate(rows) if tenor_in(r[axis]) and is_priced(r)), 0)
        like = rows[first]
        while first and (label := (row := rows[first - 1])[axis]) != "":
            # A first period whose price is damaged must be refused, and not taken for the header.
            is_period = first > 1 and (tenor := tenor_in(label)) and count_filled(row) > 1
            is_period = is_period and tenor and (not tenor.name or not tenor.plain)
            if not (is_period or is_data(row, like)):
                break
            first -= 1
        header, top = header_rows(rows, first, others)
        titles = [line_of(row) for row in rows[:top]]
        above = (r for r in rows[:first][::-1] if count_filled(r) == 1 or str(r[0]).endswith(":"))
        heading = line_of(next(above, []))
    else:
        header = rows[:first]
        heading = ""
    body = []
    sections = []
    remarks = []
    for n, row in enumerate(rows[first:], first):
        tenor = tenor_in(row[axis])
        is_tail = tenor is not None and tenor.kind == "tail"
        if is_priced(row) or (tenor and count_filled(row) > 1) or (is_tail and "%" in line_of(row)):
            body.append(n)
            sections.append(heading)
        elif row not in rows[:first] or count_filled(row) == 1:
            heading = line_of(row)
            remarks.append(heading)
    columns = [
        build_column(i + 1, [row[i] for row in header], [rows[n][i] for n in body]) for i in others
    ]
    columns = [column for column in columns if not all(map(is_missing, column.cells))]
    title = " ".join(text_of(row[axis]) for row in header)
    labels = [text_of(rows[n][axis]) for n in body]
    lines = [base.lines[n] for n in body]

    parts = next((c for c in columns if _holds_parts(c, labels)), None)
    if parts is not None:
        columns.remove(parts)
        labels = _joined(labels, parts)
    end = next((c for c in columns if c.kind == "date" and END & set(words(c.name))), None)
    if end is not None and (START.isdisjoint(words(title)) or _is_last_day(end)):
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
    dated = [c for c in dated if not (_is_last_day(c) or _holds_split_years(c))]
    dated = [c for c in dated if (EXPIRY | DELIVERY | START | {"end"}).isdisjoint(words(c.name))]
    trade = next((c for c in dated if TRADE & set(words(c.name))), dated[0] if dated else None)
    has_days = sum(bool(day_in(text_of(c))) for row in header for c in row) > 1
    is_special |= set(map(len, labels)) == {4} and any(map(is_escalation, [*titles, *remarks]))
    if set(map(len, labels)) == {4}:
        is_special |= any(quoted(cell) != cell for n in body for cell in rows[n])
    is_quoted = any(_QUOTES.intersection(words(column.name)) for column in columns)
    is_special |= is_quoted and DATE.isdisjoint(words(title)) and not any(map(day_in, labels))
    if trade is None and len(set(headed := [day_in(text) or "" for text in sections]) - {""}) > 1:
        trade = Column(0, ("Trade date",), "date", list(headed))
        sections = [""] * len(body)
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
        is_named = bool(TRADE & set(words(trade.name)) or DELIVERY & set(words(title)))
        if len(quotes) > 1 and max(map(len, quotes.values())) == 1:
            if not (is_start and (is_curve or is_special)):
                return None  # the history of one contract, or of the front month
        elif not (is_curve or is_special or expires or is_named or len(quotes) > 1):
            return None
        else:
            days = ["" if TOTAL & set(words(text_of(day))) else day for day in trade.cells]
            traded = days_of(days, order, base.place, lines)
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


def _holds_split_years(column: Column) -> bool:
    """Return whether a column has gas years or fiscal years, such as 2019/20, and not dates."""
    tenors = (tenor_in(cell) for cell in column.cells if not is_missing(cell))
    return all(tenor and tenor.kind == "unclear" for tenor in tenors)


def _are_special(labels: list[str], title: str) -> bool:
    """Return whether the labels include some that a price history does not have."""
    distinct = [x for x in dict.fromkeys(labels) if not TOTAL.intersection(words(x)) - {"sum"}]
    found = [tenor for tenor in map(parse_tenor, distinct) if tenor]
    if "gas year" in fold(title) or 2 * sum(bool(tenor.name) for tenor in found) > len(distinct):
        return True
    lengths = {tenor.months for tenor in map(tenor_in, distinct) if tenor and not tenor.name}
    is_contract = bool(DELIVERY & set(words(title))) and (
        lengths != {1} or "delivery" not in words(title)
    )
    return is_contract or len(lengths) > 1 or any(not tenor.plain for tenor in found)


def _holds_parts(column: Column, labels: list[str]) -> bool:
    """Return whether a column has the months, quarters or seasons of the years in `labels`."""
    texts = [fold(text_of(cell)) for cell in column.cells]
    if fold(column.name) in ("month", "quarter", "delivery month", "contract month"):
        is_part = [text.isdecimal() or _PART.fullmatch(text) or month_named(text) for text in texts]
    else:
        is_part = [_PART.fullmatch(text) or month_named(text) for text in texts]
    years = [tenor_in(label) for label in labels if label]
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
