"""The process that reads a workbook. It is run by its path, and imports nothing of petrogym.

Calamine loads a sheet as a full rectangle, so one distant cell makes it huge, and it loads all
sheets of an ods or xls file at once. So the wanted sheets are measured first, and the others are
cut out. Calamine also trusts other counts in a file, and aborts its process if it cannot allocate
them. So this process allows itself only the memory and time that the measured sizes justify.

The argument is a JSON request, standard input is the file, and standard output is a JSON reply.
"""

import contextlib
import datetime
import io
import json
import posixpath
import re
import struct
import sys
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

Places = Iterator[tuple[int, int]]  # the rows and columns of cells that are not empty

_ATTRIBUTES = rb"""((?:\s(?:[^<>"']++|"[^<"]*+"|'[^<']*+')*+)?/?)>"""
_XLSX_TAG = re.compile(rb"<(?:\w+:)?(row|c)" + _ATTRIBUTES + rb"(\s*+</)?")
_XLSX_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d+)""")
_ODS_TABLE = re.compile(rb"<(/?)table:table" + _ATTRIBUTES)
_ODS_TAG = re.compile(rb"<table:(table-row|table-cell|covered-table-cell)" + _ATTRIBUTES)
_ODS_REPEATS = re.compile(rb"""number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d+)""")
_ODS_FILLED = re.compile(rb"office:(?:\w+-)?value|table:formula")

# Types of record, from Microsoft's specifications [MS-XLS] and [MS-XLSB].
_XLS_END = 0x0A
_XLS_SHEET = 0x85
_XLS_DIMENSIONS = 0x200
_XLS_RUN_OF_CELLS = 0xBD
_XLS_CELLS = {0x06, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_XLSB_ROW = 0
_XLSB_CELLS = range(2, 12)
_XLSB_SHEET = 156


class Refusal(Exception):
    """The name of a reason to refuse the file, and a detail. `workbook.py` has the messages."""


class Budget:
    """The limits on this process, which grow with the data that it has measured.

    Only Linux enforces them.
    """

    def __init__(self, unpacked: int) -> None:
        self.unpacked = unpacked
        self.memory = 0
        self.limits: list[tuple[int, int, int, tuple[int, int]]] = []
        if sys.platform == "linux":
            import resource

            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            with contextlib.suppress(OSError), open("/proc/self/statm") as file:
                mapped = int(file.read().split()[0]) * resource.getpagesize()
                # Each limit, with its use so far and the bytes that earn one more unit of it.
                rules = (resource.RLIMIT_AS, mapped, 1), (resource.RLIMIT_CPU, 5, 2**24)
                self.limits = [(*rule, resource.getrlimit(rule[0])) for rule in rules]
        self.allow(160 * 2**20)

    def allow(self, size: int) -> None:
        """Allow `size` more bytes of memory, and time to fill them, within the user's limits."""
        self.memory += size
        if sys.platform == "linux":
            import resource

            for kind, used, unit, (soft, hard) in self.limits:
                limit = used + self.memory // unit
                unlimited = soft == resource.RLIM_INFINITY
                resource.setrlimit(kind, (limit if unlimited else min(limit, soft), hard))

    def unpack(self, part: zipfile.ZipInfo) -> None:
        """Count a part of an archive that will be read."""
        self.unpacked -= part.file_size
        if self.unpacked < 0:
            raise Refusal("unpacked", "")
        self.allow(8 * part.file_size)


class Book(Protocol):
    """A workbook's file. Sheets are numbered from 0, in the file's order."""

    def places(self, sheet: int) -> Places:
        """Yield at least the outermost cells of a sheet."""

    def only(self, sheets: list[int]) -> bytes:
        """Return a file of which calamine loads no other sheets than these."""


class Xlsx:
    """An xlsx or xlsb file, whose sheets are separate parts that are loaded on demand."""

    def __init__(self, content: bytes, budget: Budget) -> None:
        self.content = content
        self.budget = budget
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        self.parts = {p.filename.replace("\\", "/").lower(): p for p in self.archive.infolist()}
        for name, part in self.parts.items():
            if posixpath.basename(name).startswith(("sharedstrings.", "styles.")):
                budget.unpack(part)
        index = "xl/workbook.bin" if "xl/workbook.bin" in self.parts else "xl/workbook.xml"
        if index not in self.parts:
            for tag in _tags(self._read("_rels/.rels"), b"Relationship"):
                if _attribute(tag, b"Type").endswith("/officeDocument"):
                    index = _attribute(tag, b"Target").lstrip("/").lower()
        self.binary = index.endswith(".bin")
        self.folder, name = posixpath.split(index)
        links = self._read(posixpath.join(self.folder, "_rels", f"{name}.rels"))
        self.targets = {
            _attribute(tag, b"Id"): _attribute(tag, b"Target").lower()
            for tag in _tags(links, b"Relationship")
        }
        listing = self._read(index)
        if self.binary:
            self.ids = [
                data[12 : 12 + 2 * int.from_bytes(data[8:12], "little")].decode("utf-16-le")
                for kind, data in _xlsb_records(listing)
                if kind == _XLSB_SHEET and data[8:12] != b"\xff" * 4
            ]
        else:
            self.ids = [_attribute(tag, rb"\w+:id") for tag in _tags(listing, b"sheet")]

    def places(self, sheet: int) -> Places:
        target = self.targets[self.ids[sheet]].removeprefix("xl/")
        data = self._read(posixpath.normpath(posixpath.join(self.folder, target)).lstrip("/"))
        return _xlsb_places(data) if self.binary else _xlsx_places(data)

    def only(self, sheets: list[int]) -> bytes:
        return self.content

    def _read(self, name: str) -> bytes:
        if name not in self.parts:
            raise ValueError(f"it has no part {name}")
        self.budget.unpack(self.parts[name])
        return self.archive.read(self.parts[name])


class Ods:
    """An ods file, whose sheets are all in one part."""

    def __init__(self, content: bytes, budget: Budget) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        self.parts = {}
        for name in ("mimetype", "META-INF/manifest.xml", "content.xml"):
            budget.unpack(self.archive.getinfo(name))
            self.parts[name] = self.archive.read(name)
        self.text = self.parts.pop("content.xml")
        self.spans = []
        opened = []
        for tag in _ODS_TABLE.finditer(self.text):
            if not tag[1]:
                opened.append(tag)
            if tag[1] or tag[2].endswith(b"/"):
                start = opened.pop()
                if not opened and b"table:name" in start[2]:
                    self.spans.append((start.end(), max(start.end(), tag.start())))
        if opened:
            raise ValueError("a sheet is cut off")

    def places(self, sheet: int) -> Places:
        row = 0
        height = 0
        column = 0
        for tag in _ODS_TAG.finditer(self.text, *self.spans[sheet]):
            repeats = _ODS_REPEATS.search(tag[2])
            count = int(repeats[1]) if repeats else 1
            if tag[1] == b"table-row":
                row += height
                height = count
                column = 0
                continue
            column += count
            if _ODS_FILLED.search(tag[2]):
                yield row, 0  # calamine stores the empty cells on the left too
                yield row + height - 1, column - 1

    def only(self, sheets: list[int]) -> bytes:
        pieces = []
        position = 0
        for sheet, (start, end) in enumerate(self.spans):
            if sheet not in sheets:
                pieces.append(self.text[position:start])
                position = end
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in self.parts.items():
                archive.writestr(name, data)
            archive.writestr("content.xml", b"".join([*pieces, self.text[position:]]))
        return file.getvalue()


class Xls:
    """An xls file: a compound file with one stream of records, which points to each sheet."""

    def __init__(self, content: bytes, budget: Budget) -> None:
        import olefile

        self.file = io.BytesIO(content)
        self.compound = olefile.OleFileIO(self.file)
        if self.compound.exists("EncryptedPackage"):
            raise ValueError("it has a password")
        self.name = "Workbook" if self.compound.exists("Workbook") else "Book"
        self.stream = bytearray(self.compound.openstream(self.name).read())
        records = list(self._records(0))
        self.pointers = [start for kind, start, _ in records if kind == _XLS_SHEET]
        self.end = records[-1][1] - 4

    def places(self, sheet: int) -> Places:
        (position,) = struct.unpack_from("<I", self.stream, self.pointers[sheet])
        for kind, start, size in self._records(position):
            if kind == _XLS_DIMENSIONS:
                # Calamine reserves the declared size, which may be false and is not needed.
                self.stream[start : start + size] = bytes(size)
            elif kind in _XLS_CELLS:
                row, column = struct.unpack_from("<HH", self.stream, start)
                yield row, column
                if kind == _XLS_RUN_OF_CELLS:
                    yield row, column + (size - 6) // 6 - 1

    def only(self, sheets: list[int]) -> bytes:
        stream = self.stream.copy()
        for sheet, pointer in enumerate(self.pointers):
            if sheet not in sheets:
                struct.pack_into("<I", stream, pointer, self.end)
        self.compound.write_stream(self.name, bytes(stream))
        return self.file.getvalue()

    def _records(self, position: int) -> Iterator[tuple[int, int, int]]:
        """Yield the type, start and size of each record, up to the first record of an end."""
        kind = None
        while kind != _XLS_END and position + 4 <= len(self.stream):
            kind, size = struct.unpack_from("<HH", self.stream, position)
            yield kind, position + 4, size
            position += 4 + size


def _tags(text: bytes, name: bytes) -> list[bytes]:
    """Return the attributes of each XML tag with this name."""
    return re.findall(rb"<(?:\w+:)?" + name + _ATTRIBUTES, text)


def _attribute(tag: bytes, name: bytes) -> str:
    """Return an attribute of an XML tag, which is empty if it is missing."""
    match = re.search(rb"\s" + name + rb"""\s*=\s*(["'])(.*?)\1""", tag)
    return match[2].decode() if match else ""


def _xlsx_places(text: bytes) -> Places:
    """Yield the cells of a sheet. A row or cell without an address follows the one before it."""
    row = 0
    column = 0
    for tag in _XLSX_TAG.finditer(text):
        place = _XLSX_PLACE.search(tag[2])
        if tag[1] == b"row":
            row = int(place[2]) if place else row + 1
            column = 0
            continue
        column += 1
        if place:
            column = 0
            for letter in place[1].upper():
                column = 26 * column + letter - ord("A") + 1
        if not tag[3] and not tag[2].endswith(b"/"):
            yield int(place[2]) if place else row, column


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the type and data of each record. Its type and size have seven bits to a byte."""
    position = 0
    while position < len(data):
        header = [0, 0]
        for field in (0, 1):
            for shift in (0, 7, 14, 21):
                header[field] |= (data[position] & 127) << shift
                position += 1
                if data[position - 1] < 128:
                    break
        yield header[0], data[position : position + header[1]]
        position += header[1]


def _xlsb_places(data: bytes) -> Places:
    """Yield the cells of a binary sheet."""
    row = 0
    for kind, record in _xlsb_records(data):
        if kind == _XLSB_ROW:
            row = int.from_bytes(record[:4], "little")
        elif kind in _XLSB_CELLS:
            yield row, int.from_bytes(record[:4], "little")


def _area(places: Iterable[tuple[int, int]], limit: int) -> int:
    """Return the number of cells in the rectangle around `places`. Stop once it passes `limit`."""
    area = 0
    top = left = sys.maxsize
    bottom = right = -1
    for row, column in places:
        if not (top <= row <= bottom and left <= column <= right):
            top = min(top, row)
            bottom = max(bottom, row)
            left = min(left, column)
            right = max(right, column)
            area = (bottom - top + 1) * (right - left + 1)
            if area > limit:
                break
    return area


def _open(content: bytes, budget: Budget) -> Book:
    """Recognise the format by the content."""
    if not content.startswith(b"PK"):
        return Xls(content, budget)
    is_ods = "content.xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    return Ods(content, budget) if is_ods else Xlsx(content, budget)


def _choose(wanted: str | None, names: list[str], visible: list[int]) -> list[int]:
    """Find a sheet by its name, or by its number among the visible sheets. None means all."""
    if wanted is None:
        return visible
    for sheet, name in enumerate(names):
        if name.strip().casefold() == wanted.strip().casefold():
            return [sheet]
    if wanted.isdecimal() and 1 <= float(wanted) <= len(visible):
        return [visible[int(wanted) - 1]]
    raise Refusal("sheet", wanted)


def _cell(value: Any) -> str | float:
    """Convert a workbook value to a number or to text."""
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()


def _read(request: dict[str, Any], reply: dict[str, Any]) -> None:
    """Put the names of the `visible` sheets and the cells of the wanted `sheets` into `reply`."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    content = sys.stdin.buffer.read()
    budget = Budget(request["unpacked"])
    budget.allow(16 * len(content))
    book = _open(content, budget)
    listed = CalamineWorkbook.from_filelike(io.BytesIO(book.only([]))).sheets_metadata
    names = [sheet.name for sheet in listed]
    visible = [
        number
        for number, sheet in enumerate(listed)
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    reply["visible"] = [names[number] for number in visible]
    chosen = _choose(request["wanted"], names, visible)
    cells = 0
    for number in chosen:
        cells += _area(book.places(number), request["cells"])
        if cells > request["cells"]:
            raise Refusal("cells", names[number])
    budget.allow(256 * cells)
    loaded = CalamineWorkbook.from_filelike(io.BytesIO(book.only(chosen)))
    reply["sheets"] = []
    for number in chosen:
        sheet = loaded.get_sheet_by_name(names[number])
        first = sheet.start[0] + 1 if sheet.start else 1
        rows = {n: list(map(_cell, row)) for n, row in enumerate(sheet.to_python(), first)}
        rows = {n: row for n, row in rows.items() if any(cell != "" for cell in row)}
        reply["sheets"].append([list(rows.values()), list(rows), names[number]])


def main() -> None:
    """Answer one request."""
    request = json.loads(sys.argv[1])
    sys.path[:] = request["path"]
    reply: dict[str, Any] = {"visible": []}
    try:
        _read(request, reply)
    except Refusal as refusal:
        reply["refusal"] = refusal.args
    except MemoryError:
        sys.exit(1)
    except ImportError as error:
        reply["refusal"] = ("import", str(error))
    except BaseException as error:  # a panic in calamine is not an Exception
        reply["refusal"] = ("damaged", str(error))
    sys.stdout.write(json.dumps(reply))


if __name__ == "__main__":
    main()
