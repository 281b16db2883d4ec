"""Read the cells of a workbook: xlsx, xls, xlsb or ods."""

import datetime
import io
import re
import zipfile
import zlib
from typing import Any

from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.tables.cells import Cell, Sheet, require_size

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def read_workbook(content: bytes, wanted: str | None) -> list[Sheet]:
    """Read the sheet with the name or number `wanted`, or else all visible sheets."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if content.startswith(b"PK"):
            _require_small(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]
        if wanted is not None:
            names = [_sheet_name(wanted, book.sheet_names, names)]
        sheets = []
        cells = 0
        for name in names:
            sheet = book.get_sheet_by_name(name)
            cells += sheet.height * sheet.width
            require_size(cells)
            first = sheet.start[0] + 1 if sheet.start else 1
            rows = {n: list(map(_cell, row)) for n, row in enumerate(sheet.to_python(), first)}
            rows = {n: row for n, row in rows.items() if any(cell != "" for cell in row)}
            sheets.append(Sheet(list(rows.values()), list(rows), name, place="row"))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(
            f"cannot be read as a workbook ({error}); unpack it, or save it again as xlsx or CSV "
            "without a password"
        ) from None
    return sheets


def _require_small(content: bytes) -> None:
    """Refuse a workbook that would fill the memory.

    A sheet is loaded as a full rectangle, so one distant cell is enough to make it huge.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
            limit = limits.UNPACKED_BYTES >> 20
            raise InputError(f"unpacks to more than {limit} MiB, the limit; delete unused sheets")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                height = 0
                letters = set()
                for match in _FILLED_CELL.finditer(archive.read(name)):
                    letters.add(match[1])
                    height = max(height, int(match[2]))
                require_size(height * max(map(_column_number, letters), default=0))


def _column_number(letters: bytes) -> int:
    """Convert column letters to a number: A is 1 and AA is 27."""
    return sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))


def _sheet_name(wanted: str, names: list[str], visible: list[str]) -> str:
    """Find a sheet by its name, or by its number among the visible sheets."""
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(visible):
        return visible[int(wanted) - 1]
    listed = ", ".join(map(repr, visible))
    raise InputError(f"has no sheet {wanted!r}; set {argument('sheet')} to one of {listed}")


def _cell(value: Any) -> Cell:
    """Convert a workbook value to a number or to text."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
