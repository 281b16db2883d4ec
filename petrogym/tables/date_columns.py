"""Which columns of a table hold its dates."""

from petrogym.common.words import DATE, DAY, MONTH, TIME, YEAR, fold, month_named, vocabulary, words
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.tables.column import Column
from petrogym.tables.date_spellings import coded_spelling

SAMPLED_CELLS = 1000

_ENDS = vocabulary("end to until ende bis fin fim fine hasta til slutt")


def date_columns(columns: list[Column]) -> tuple[list[Column], bool]:
    """One column, those of year, month and perhaps day, or none; and whether others might do."""
    dated = [column for column in columns if column.kind == "date"]
    dated = dated or [column for column in columns if _holds_codes(column, columns)]
    if dated:
        dated = [column for column in dated if len(set(column.cells)) > 1] or dated
        dated = [column for column in dated if _ENDS.isdisjoint(words(column.name))] or dated
        dated = [column for column in dated if column.time_words] or dated
        return dated[:1], any(column.cells != dated[0].cells for column in dated)
    year, month, day = (_named(columns, names) for names in (YEAR, MONTH, DAY))
    if year and month and len(text_of(year.cells[0])) == 4:
        numbers = [int(text) for text in map(_month_of, month.cells) if text.isdecimal()]
        if all(1 <= number <= 12 for number in numbers):
            return [year, month, *([day] if day else [])], False
    # Dates that cannot be read must be refused, since they may say that the rows run backwards.
    unread = _named([column for column in columns if column.kind == "text"], DATE | MONTH)
    return [unread] if unread and not all(map(is_missing, unread.cells)) else [], False


def date_cells(columns: list[Column]) -> list[Cell]:
    """A cell a row, from the columns that `date_columns` gave."""
    first, *rest = columns
    if not rest:
        return first.cells
    parts = [map(text_of, first.cells), map(_month_of, rest[0].cells)]
    parts += [map(text_of, day.cells) for day in rest[1:]]
    return ["-".join(row) for row in zip(*parts, strict=True)]


def _named(columns: list[Column], names: frozenset[str]) -> Column | None:
    """The column whose header ends in one of `names`, as `prfYear` does and `Days on` does not."""
    for column in columns:
        found = words(column.name)
        if column.time_words and column.time_words <= names and found[-1] in TIME - {"days"}:
            return column
    return None


def _holds_codes(column: Column, columns: list[Column]) -> bool:
    """Whether a column of numbers such as 200601 or 38718 stands for dates."""
    headless = column is columns[0] and not column.name and len(columns) > 1
    if column.kind != "number" or not (column.time_words - YEAR or headless):
        return False
    sample = [cell for cell in column.cells[:SAMPLED_CELLS] if not is_missing(cell)]
    # Without a header, a spreadsheet's days and Unix times look like any other numbers.
    if headless and any(len(text_of(cell)) not in (6, 8) for cell in sample):
        return False
    return sum(coded_spelling(cell) is not None for cell in sample) > 0.9 * len(sample)


def _month_of(cell: Cell) -> str:
    return str(month_named(fold(text_of(cell)).rstrip(".")) or text_of(cell))
