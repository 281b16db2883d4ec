"""Give dates to tables whose rows are years or quarters."""

import re
from dataclasses import replace

from petrogym.common.words import fold, month_named, vocabulary
from petrogym.tables import Column, Table
from petrogym.tables.cells import Cell, text_of

_QUARTER = re.compile(r"(\d{4})\W*[qtk]([1-4])|[qtk]([1-4])\W*(\d{4})")
_QUARTERS = vocabulary("quarter qtr q quartal trimestre kwartaal kvartal kwartał")


def with_periods_dated(table: Table) -> Table:
    """Date each year or quarter by its first month, and turn month columns into rows."""
    if any(column.kind == "date" for column in table.columns) or table.date_columns[1:]:
        return table
    for column in table.columns if table.columns[1:] else ():
        texts = _texts(column)
        others = [c for c in table.columns if c is not column]
        is_timed = column is table.columns[0] or column.time_words
        if is_timed and all(re.fullmatch(r"(1[89]|2[01])\d\d", text) for text in texts):
            by_month = {month_named(fold(c.name).rstrip(".")): c for c in others}
            if len(by_month.keys() - {None}) == 12:
                return _stacked(table, texts, [by_month[month] for month in range(1, 13)])
            quarter = next((c for c in others if fold(c.name) in _QUARTERS), None)
            numbers = ["1"] * len(texts) if quarter is None else _texts(quarter)
            texts = [f"{year} q{n.strip('qtk')}" for year, n in zip(texts, numbers, strict=True)]
            others = [c for c in others if c is not quarter]
        quarters = list(filter(None, map(_QUARTER.fullmatch, texts)))
        if len(quarters) == len(texts):
            months = [f"{q[1] or q[4]}-{3 * int(q[2] or q[3]) - 2:02d}" for q in quarters]
            dated = Column(column.number, ("Date",), "date", list(months))
            return replace(table, columns=[dated, *others])
    return table


def _texts(column: Column) -> list[str]:
    """Return a column's cells as normalised text."""
    return [fold(text_of(cell)) for cell in column.cells]


def _stacked(table: Table, years: list[str], months: list[Column]) -> Table:
    """Turn one row per year and one column per month into one row per month."""
    dates: list[Cell] = [f"{year}-{month:02d}" for year in years for month in range(1, 13)]
    prices = [column.cells[row] for row in range(len(years)) for column in months]
    columns = [Column(1, ("Date",), "date", dates), Column(2, ("Jan to Dec",), "number", prices)]
    return replace(table, columns=columns, lines=[line for line in table.lines for _ in months])
