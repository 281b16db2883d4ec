"""Open a file and pick the table that the caller means."""

from collections.abc import Callable

from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike, read_bytes
from petrogym.tables.cells import Sheet
from petrogym.tables.layout import find_table
from petrogym.tables.table import Table
from petrogym.tables.text import read_text
from petrogym.tables.workbook import SIGNATURES, read_workbook

COVER_ROWS = 2  # a sheet with so few data rows may be a cover page or a table of contents


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    column: str | int | None = None,
    suits: Callable[[Table], bool] | None = None,
    decimal: str | None = None,
) -> Table:
    """Read the table in a text file or a workbook. The file's extension is ignored.

    - Text may be UTF-8, UTF-16, UTF-32 or a legacy code page. The separator is a comma, semicolon,
      tab, bar or spaces, or is given by a first line such as `sep=;`.
    - Headers and months may be in English, German, French, Spanish, Portuguese, Italian, Dutch,
      Polish, Russian or a Scandinavian language.
    - `1 234,5` and `1'234.5` are numbers, and `(12)` and `12-` are negative. An empty cell, `.`,
      `-`, `NA`, `null` and `#N/A` are missing values.
    - If no other number shows the decimal mark, `1.234` is a decimal. `1,234` is 1234 in a file
      separated by commas, 1.234 with semicolons, and otherwise refused. Without comma separators,
      both are refused in a column with whole numbers.
    - Dates run down a column or across a row. Under a header such as `Date`, they may be `200601`,
      `20060131`, spreadsheet days or Unix time.

    Args:
        path: A CSV, TSV, xlsx, xls, xlsb or ods file.
        sheet: The name of a sheet, or its number from 1. By default the sheet is the only one
            that has `column`, or else the only one for which `suits` is true.
        column: The name or number of a column that the table should have.
        suits: A function that says whether a table is of the kind that the caller needs.
        decimal: The decimal mark, "." or ",". By default it is inferred.

    Returns:
        The `Table`, without titles, totals and footnotes among its rows.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "gas.csv")
        ...     _ = path.write_text("Date;Gas (MSm3)\\nJan 2006;12,5\\nFeb 2006;9\\n")
        ...     table = read_table(path)
        >>> table.numbers(table.choose("Gas")).tolist()
        [12.5, 9.0]
    """
    return open_table(path, sheet, column, suits, decimal, find_table)


def open_table(
    path: PathLike,
    sheet: str | int | None,
    column: str | int | None,
    suits: Callable[[Table], bool] | None,
    decimal: str | None,
    find: Callable[[Sheet, str, str | None], Table | None],
) -> Table:
    """Do as `read_table`, with `find` in the place of `find_table` for the layout of a sheet."""
    if decimal not in (None, ".", ","):
        raise InputError(f"must be '.' or ',', not {decimal!r}", key="decimal")
    content = read_bytes(path)
    try:
        if content.startswith(SIGNATURES):
            sheets = read_workbook(content, None if sheet is None else str(sheet))
        elif sheet is None:
            sheets = [read_text(content)]
        else:
            raise InputError(f"is a text file and has no sheets; leave out {argument('sheet')}")
        tables = [t for s in sheets if (t := find(s, str(path), decimal)) is not None]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not tables:
        raise InputError(f"{path}: holds no table of numbers; check the file and the sheet")
    if column is not None:
        tables = [table for table in tables if table.named(column)] or tables
    elif suits is not None and tables[1:]:
        tables = list(filter(suits, tables)) or tables
    if max(map(len, tables)) > 2 * COVER_ROWS:
        tables = [table for table in tables if len(table) > COVER_ROWS]
    if tables[1:]:
        listed = ", ".join(repr(table.sheet) for table in tables)
        remedy = f"set {argument('sheet')} to one of {listed}"
        raise InputError(f"{path}: several sheets could be meant; {remedy}")
    return tables[0]
