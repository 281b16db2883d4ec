"""From a file to the one table in it that is meant."""

from collections.abc import Callable

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, read_bytes
from petrogym.tables.layout import find_layout
from petrogym.tables.table import Table
from petrogym.tables.text import read_text
from petrogym.tables.workbook import SIGNATURES, read_workbook

COVER_ROWS = 2  # a sheet with no more rows of values than this may be a cover or a list of contents


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    column: str | int | None = None,
    suits: Callable[[Table], bool] | None = None,
    decimal: str | None = None,
) -> Table:
    """The table in a text file or a workbook, whatever the file's extension.

    `sheet` is a name or a number from 1. Without it, the sheet is the only one that has `column`,
    or the only one that `suits` the caller. `decimal`, "." or ",", fixes the decimal mark.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal: must be '.' or ',', not {decimal!r}")
    content = read_bytes(path)
    try:
        tables = _tables(str(path), content, None if sheet is None else str(sheet), decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not tables:
        raise InputError(f"{path}: holds no table of numbers; check the file, or --sheet if any")
    if column is not None:
        tables = [table for table in tables if table.named(column)] or tables
    elif suits is not None and tables[1:]:
        tables = list(filter(suits, tables)) or tables
    if max(map(len, tables)) > 2 * COVER_ROWS:
        tables = [table for table in tables if len(table) > COVER_ROWS]
    if tables[1:]:
        listed = ", ".join(repr(table.sheet) for table in tables)
        raise InputError(f"{path}: several sheets could be meant; give --sheet one of {listed}")
    return tables[0]


def _tables(path: str, content: bytes, wanted: str | None, decimal: str | None) -> list[Table]:
    if content.startswith(SIGNATURES):
        sheets = read_workbook(content, wanted)
    elif wanted is None:
        sheets = [read_text(content)]
    else:
        raise InputError("is a text file and has no sheets; leave out --sheet")
    return [
        Table(
            source=f"{path}, sheet {sheet.name!r}" if sheet.name else path,
            sheet=sheet.name,
            separator=sheet.separator,
            decimal=decimal,
            **layout._asdict(),
        )
        for sheet in sheets
        if (layout := find_layout(sheet)) is not None
    ]
