"""Find the columns of a table that hold its dates."""

from petrogym.common.words import DATE, DAY, MONTH, TIME, YEAR, fold, month_named, vocabulary, words
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.tables.column import Column
from petrogym.tables.date_spellings import coded_spelling

SAMPLED_CELLS = 1000

_ENDS = vocabulary("end to until ende bis fin fim fine hasta til slutt")


def date_columns(columns: list[Column]) -> tuple[list[Column], bool]:
    """Return the date columns, and whether another column could have been used instead.

    They are one column, or the columns of year, month and perhaps day, or none. A column of
    unreadable dates is returned too, so that it is refused: the rows might run backwards.
    """
    dated = [column for column in columns if column.kind == "date"]
    dated = dated or [column for column in columns if _holds_codes(column, columns)]
    if dated:
        dated = [column for column in dated if len(set(column.cells)) > 1] or dated
        dated = [column for column in dated if _ENDS.isdisjoint(words(column.name))] or dated
        dated = [column for column in dated if column.time_words] or dated
        return dated[:1], any(column.cells != dated[0].cells for column in dated)
    year, month, day = (_named(columns, names) for names in (YEAR, MONTH, DAY))
    if year and month and len(text_of(year.cells[0])) == 4:
        numbers = [float(text) for text in map(_month_of, month.cells) if text.isdecimal()]
        if all(1 <= number <= 12 for number in numbers):
            return [year, month, *([day] if day else [])], False
    unread = _named([column for column in columns if column.kind == "text"], DATE | MONTH)
    return [unread] if unread and not all(map(is_missing, unread.cells)) else [], False


def date_cells(columns: list[Column]) -> list[Cell]:
    """Join the columns from `date_columns` into one cell per row."""
    first, *rest = columns
    if not rest:
        return first.cells
    parts = [map(text_of, first.cells), map(_month_of, rest[0].cells)]
    parts += [map(text_of, day.cells) for day in rest[1:]]
    return ["-".join(row) for row in zip(*parts, strict=True)]


def _named(columns: list[Column], names: frozenset[str]) -> Column | None:
    """Find the column whose header ends in one of `names`: `prfYear`, but not `Days on`."""
    for column in columns:
        ends_in_time = not (TIME - {"days"}).isdisjoint(words(column.name)[-1:])
        if column.time_words and column.time_words <= names and ends_in_time:
            return column
    return None


def _holds_codes(column: Column, columns: list[Column]) -> bool:
    """Return whether a column of numbers such as 200601 or 38718 holds dates.

    Without a header, serial days and Unix times are not accepted: they look like any numbers.
    """
    headless = column is columns[0] and not column.name and len(columns) > 1
    if column.kind != "number" or not (column.time_words - YEAR or headless):
        return False
    sample = [cell for cell in column.cells[:SAMPLED_CELLS] if not is_missing(cell)]
    if headless and any(len(text_of(cell)) not in (6, 8) for cell in sample):
        return False
    return sum(coded_spelling(cell) is not None for cell in sample) > 0.9 * len(sample)


def _month_of(cell: Cell) -> str:
    """Replace the name of a month by its number."""
    return str(month_named(fold(text_of(cell)).rstrip(".")) or text_of(cell))
