"""Dating the rows of a history that name quarters, such as `Q1 2012`."""

import re
from dataclasses import replace

from petrogym.common.words import YEAR, fold, vocabulary
from petrogym.history.reading.wells import FIELD, WELL, naming_columns
from petrogym.tables import Table
from petrogym.tables.cells import Cell, text_of
from petrogym.tables.quantities import header_words

_QUARTER = vocabulary("quarter qtr q quartal trimestre kwartaal kvartal kwartał квартал")
_WORD = rf"(?:{'|'.join(sorted(_QUARTER))}|t|k)"
_NUMBER = rf"(?:{_WORD}\W*(?P<after>[1-4])|(?P<before>[1-4])(?:st|nd|rd|th)?\W*{_WORD})"
_SPELLINGS = (
    re.compile(rf"{_NUMBER}[\W_]*(?P<year>(?:19|20)?\d\d)"),
    re.compile(rf"(?P<year>(?:19|20)\d\d)[\W_]*{_NUMBER}"),
)
_FIRST_MONTHS = ("Jan", "Apr", "Jul", "Oct")


def with_dated_quarters(table: Table) -> Table:
    """Replace each calendar quarter by its first month. Its year may be in a column of its own."""
    if len(table.date_columns) > 1 or any(column.kind == "date" for column in table.columns):
        return table
    years = [c for c in table.columns if header_words(c) and header_words(c) <= YEAR]
    wells = naming_columns(table, WELL | FIELD)  # a well may be called `K4-12`
    for column in table.columns:
        is_named = bool(header_words(column)) and header_words(column) <= _QUARTER
        if column in wells or (column.kind != "text" and not is_named):
            continue
        months = [_first_month(text_of(cell)) for cell in column.cells]
        if is_named and years and not any(months) and years[0] not in table.date_columns:
            numbers = (re.sub(r"^(?=[1-4]$)", "Q", text_of(cell)) for cell in column.cells)
            pairs = zip(numbers, years[0].cells, strict=True)
            months = [_first_month(f"{number} {text_of(year)}") for number, year in pairs]
        is_time = is_named or column.time_words or len(set(months)) > 4
        if is_time and 2 * sum(map(bool, months)) > len(months):
            cells: list[Cell] = [new or old for new, old in zip(months, column.cells, strict=True)]
            dated = replace(column, kind="date", cells=cells)
            kept = [dated if c is column else c for c in table.columns if c not in years]
            return replace(table, columns=kept)
    return table


def _first_month(text: str) -> str:
    """Return `Apr 2012` for `Q2 2012`, `2012-Q2` or `2Q2012`, and "" for any other text."""
    for pattern in _SPELLINGS:
        if match := pattern.fullmatch(fold(text)):
            return f"{_FIRST_MONTHS[int(match['after'] or match['before']) - 1]} {match['year']}"
    return ""
