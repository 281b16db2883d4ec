"""Find the column or the row of a sheet that holds delivery periods."""

import itertools
from collections.abc import Sequence

import numpy as np

from petrogym.common.words import DATE, TIME, vocabulary, words
from petrogym.prices.reading.curve_dates import (
    EXPIRY,
    TRADE,
    day_in,
)
from petrogym.prices.reading.curve_grid import (
    SAMPLED_ROWS,
    SEARCHED_ROWS,
    Grid,
    is_price,
    line_of,
    tenor_in,
)
from petrogym.prices.reading.tenors import parse_tenor
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.tables.date_spellings import coded_spelling, spelling

DELIVERY = vocabulary("contract contracts delivery tenor strip kontrakt lieferperiode")
START = vocabulary("start from begin beginning first von beginn lieferbeginn")
END = vocabulary("end to until last bis ende lieferende")


def _header_words(rows: Grid, column: int) -> set[str]:
    """Return the words of the last text above the first period or date of a column."""
    header = ""
    for row in rows[:SEARCHED_ROWS]:
        cell = row[column]
        if header and (tenor_in(cell) or spelling(cell)) and sum(x != "" for x in row) > 1:
            break
        header = text_of(cell) if sum(x != "" for x in row) > 1 else header
    return set(words(header))


def period_columns(rows: Grid) -> list[int]:
    """Return the columns that could hold delivery periods, with the most likely one first."""
    sample = rows[:SAMPLED_ROWS] + rows[SAMPLED_ROWS:][-SAMPLED_ROWS:]
    sample = [row for row in sample if any(map(is_price, row))]
    ranks = {}
    for i in range(len(rows[0])):
        cells = [row[i] for row in sample if not is_missing(row[i])]
        found = [tenor for tenor in map(tenor_in, cells) if tenor]
        if not found or 2 * len(found) < len(cells) - 1:
            continue
        if _describes_dates(rows, sample, i):
            continue
        header = _header_words(rows, i)
        is_timed = header & (TIME | DELIVERY)
        if i and header and not is_timed and all(t.plain and t.kind == "year" for t in found):
            continue  # prices or volumes near 2000
        is_named = bool(header & (DELIVERY | START)) and not header & (END | EXPIRY)
        texts = list(map(text_of, cells[1:]))
        is_month = not any(day_in(text) and not text.endswith("-01") for text in texts)
        is_month = is_month and (not header & TRADE or all(map(parse_tenor, texts)))
        if (header & (EXPIRY | TRADE) and not is_month and not is_named) or (
            len(set(found)) < 2 and found[0].plain and "year" not in header
        ):
            continue
        is_spelled_out = all(t.kind != "relative" and not 0 < t.first < 120 for t in found)
        is_special = any(not tenor.plain for tenor in found)
        ranks[i] = (len(set(found)) > 1, is_spelled_out, is_special, is_named, len(set(found)), -i)
    return sorted(ranks, key=ranks.__getitem__, reverse=True)


def _describes_dates(rows: Grid, sample: Grid, column: int) -> bool:
    """Return whether a column only describes rows that each have their own date to its left.

    Examples are the fiscal year or the season of each month, and the front contract.
    """
    priced = [row for row in sample if tenor_in(row[column])]
    labels = [row[column] for row in priced]
    is_repeated = len(set(labels)) < len(labels)
    is_code = all((tenor := tenor_in(x)) and tenor.kind == "code" for x in labels)
    for i in range(column) if is_repeated or is_code else ():
        cells = [row[i] for row in priced]
        header = _header_words(rows, i)
        if len(set(cells)) < max(len(cells), 3) or header & EXPIRY:
            continue
        is_timed = header & (TIME | DELIVERY)
        if not all(spelling(x) or tenor_in(x) or (is_timed and coded_spelling(x)) for x in cells):
            continue
        if is_repeated or (header <= DATE and is_timed and not any(map(spelling, cells))):
            return True
    return False


def period_row(rows: Grid) -> int | None:
    """Return the first row that holds periods and no other numbers, and has numbers below it."""
    for n, row in enumerate(rows[:SEARCHED_ROWS]):
        places = [i for i, cell in enumerate(row) if parse_tenor(text_of(cell))]
        spans = {parse_tenor(text_of(row[i]))[1:3] for i in places}  # type: ignore[index]
        is_header = not any(is_price(cell) for i, cell in enumerate(row) if i not in places)
        below = rows[n + 1 : n + SEARCHED_ROWS]
        priced = sum(any(is_price(other[i]) for other in below) for i in places)
        if is_header and len(spans) > 1 and priced > 1:
            return n
    return None


def runs_across(rows: Grid, row: int, column: int) -> bool:
    """Return whether the row has the delivery periods: they reach further than dates of issue."""

    def reach(cells: Sequence[Cell]) -> float:
        found = [tenor for tenor in map(tenor_in, cells) if tenor]
        ends = (
            np.inf if t.kind in ("relative", "tail") or t.first < 120 else t.first for t in found
        )
        return max(ends, default=0)

    below = [other[column] for other in rows[row + 1 :]]
    return parse_tenor(text_of(rows[row][column])) is not None or reach(rows[row]) > reach(below)


def stacked_tables(
    rows: Grid, lines: list[int], columns: list[int]
) -> tuple[Grid, list[int]] | None:
    """Put tables that stand side by side below one another. Return None if there is one table.

    Columns of the same name become one, so that months, quarters and years form one curve.
    """
    data = [n for n, r in enumerate(rows) if any(tenor_in(r[i]) for i in columns)]
    data = [n for n in data if any(map(is_price, rows[n]))]
    if not data or len(columns) < 2:
        return None
    header: list[Cell] = rows[data[0] - 1] if data[0] else [""] * len(rows[0])
    axes = []
    for i in sorted(columns):
        spans = [(t := tenor_in(rows[n][i])) and t[1:3] for n in data[:SAMPLED_ROWS]]
        has_prices = i + 1 < len(header) and any(is_price(rows[n][i + 1]) for n in data)
        is_day = any(day_in(text_of(rows[n][i])) for n in data) and header.count(header[i]) == 1
        if has_prices and not is_day and i + 1 not in columns:
            axes.append((i, spans))
    if all(spans == axes[0][1] for _, spans in axes):
        return None
    blocks = list(itertools.pairwise([*(i for i, _ in axes), len(header)]))
    names = list(dict.fromkeys(header[i] for a, b in blocks for i in range(a + 1, b)))
    top = max(data[0] - 1, 0)
    grid: Grid = [[line_of(row), *[""] * len(names)] for row in rows[:top]]
    grid.append([header[blocks[0][0]], *names])
    places = lines[: top + 1]
    for a, b in blocks:
        for row, line in zip(rows[data[0] :], lines[data[0] :], strict=True):
            cells = {header[i]: row[i] for i in reversed(range(a + 1, b))}
            grid.append([row[a], *(cells.get(name, "") for name in names)])
            places.append(line)
    return grid, places
