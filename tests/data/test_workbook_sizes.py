"""Small workbooks that declare huge sheets. The files are written here, byte by byte."""

import io
import struct
import sys
import zipfile

import pytest

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.tables.workbook import read_workbook

GOOD = {(0, 0): 1.0, (0, 1): 2.0, (1, 0): 3.0, (1, 1): 4.5}
ROWS = [[1.0, 2.0], [3.0, 4.5]]
HUGE = {(0, 0): 1.0, (65_535, 16_000): 2.0}


def packed(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return file.getvalue()


def relations(count, suffix):
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(
        f'<Relationship Id="r{n}" Type="{kind}/worksheet" Target="worksheets/{n}.{suffix}"/>'
        for n in range(count)
    )
    root = f'<Relationship Id="r" Type="{kind}/officeDocument" Target="xl/workbook.{suffix}"/>'
    return {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        f"xl/_rels/workbook.{suffix}.rels": f"<Relationships>{links}</Relationships>",
    }


def xlsx_of(bodies, **more):
    listed = "".join(f'<sheet name="{name}" r:id="r{n}"/>' for n, name in enumerate(bodies))
    parts = relations(len(bodies), "xml")
    parts["xl/workbook.xml"] = f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>'
    for n, body in enumerate(bodies.values()):
        parts[f"xl/worksheets/{n}.xml"] = f"<worksheet><sheetData>{body}</sheetData></worksheet>"
    return packed(parts | {f"xl/{name}.xml": text for name, text in more.items()})


def xlsx(sheets):
    letters = {0: "A", 1: "B", 16_000: "WQK"}
    return xlsx_of(
        {
            name: "".join(
                f"<row r='{r + 1}'><c r='{letters[c]}{r + 1}'><v>{value}</v></c></row>"
                for (r, c), value in cells.items()
            )
            for name, cells in sheets.items()
        }
    )


def xlsb(sheets):
    def record(kind, data=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(data)]) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    parts = relations(len(sheets), "bin")
    listed = [record(156, bytes(8) + text(f"r{n}") + text(name)) for n, name in enumerate(sheets)]
    parts["xl/workbook.bin"] = b"".join(listed) + record(144) + record(157, bytes(26)) + record(132)
    for n, cells in enumerate(sheets.values()):
        body = b"".join(
            record(0, struct.pack("<I13x", r)) + record(5, struct.pack("<I4xd", c, value))
            for (r, c), value in cells.items()
        )
        parts[f"xl/worksheets/{n}.bin"] = record(148, bytes(16)) + record(145) + body + record(146)
    return packed(parts)


def ods_of(bodies):
    tables = "".join(f'<table:table table:name="{n}">{b}</table:table>' for n, b in bodies.items())
    return packed(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:spreadsheet>{tables}</office:spreadsheet>",
        }
    )


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods_cell(value=None, repeats=1):
    filled = "" if value is None else f' office:value-type="float" office:value="{value}"'
    return f'<table:table-cell table:number-columns-repeated="{repeats}"{filled}/>'


def ods(sheets):
    # LibreOffice pads a formatted sheet with empty cells, up to its last row and column.
    padding = ods_row(ods_cell(None, 16_384), 1_048_000)
    good = "".join(ods_row(ods_cell(a) + ods_cell(b) + ods_cell(None, 16_382)) for a, b in ROWS)
    huge = ods_row(ods_cell(1.0, 16_000), 65_536)
    return ods_of({n: good + padding if cells is GOOD else huge for n, cells in sheets.items()})


def xls(sheets, declared=(2, 2)):
    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    position = 24 + sum(12 + len(name) for name in sheets)
    head = begin(5)
    bodies = b""
    for name, cells in sheets.items():
        pointer = struct.pack("<I2xBx", position + len(bodies), len(name))
        head += record(0x85, pointer + name.encode())
        bodies += begin(16) + record(0x200, struct.pack("<4xI2xH2x", *declared))
        bodies += b"".join(record(0x203, struct.pack("<HH2xd", *at, v)) for at, v in cells.items())
        bodies += record(0x0A)
    stream = (head + record(0x0A) + bodies).ljust(4096, b"\0")

    def entry(name, kind, child, start, size):
        label = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", label, len(label), kind, 1, -1, -1, child, start, size)

    # A compound file: a header, then the sectors of the allocation table, directory and stream.
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9i109i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108
    )
    table = struct.pack("<128i", -3, -2, *range(3, 10), -2, *[-1] * 118)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return header + table + directory.ljust(512, b"\0") + stream


@pytest.mark.parametrize("write", [xlsx, xlsb, ods, xls])
def test_a_huge_sheet_is_refused_and_does_not_block_a_good_one(write):
    content = write({"Huge": HUGE, "Good": GOOD, "Last": HUGE})
    assert len(content) < 6_000
    for wanted in ("good", "2"):
        (sheet,) = read_workbook(content, wanted)
        assert (sheet.name, sheet.rows, sheet.lines) == ("Good", ROWS, [1, 2])
    for wanted in (None, "Huge"):
        with pytest.raises(InputError, match=r"'Huge'.* 4,194,304 cells.*'Good'"):
            read_workbook(content, wanted)


@pytest.mark.parametrize("write", [xlsx, xlsb, ods, xls])
def test_the_limit_is_on_the_sum_of_the_sheets_that_are_read(write, monkeypatch):
    content = write({"A": GOOD, "B": GOOD})
    monkeypatch.setattr(limits, "TABLE_CELLS", 8)
    assert [sheet.rows for sheet in read_workbook(content, None)] == [ROWS, ROWS]
    monkeypatch.setattr(limits, "TABLE_CELLS", 7)
    with pytest.raises(InputError, match="limit of 7 cells"):
        read_workbook(content, None)


def test_a_false_declared_size_is_ignored():
    assert read_workbook(xls({"A": GOOD}, declared=(2**32 - 1, 255)), None)[0].rows == ROWS


def test_cells_without_addresses_are_measured():
    cell = "<c><v>1</v></c>"
    body = f"<row>{cell * 3_000}</row>" + f"<row>{cell}</row>" * 3_000
    with pytest.raises(InputError, match="4,194,304 cells"):
        read_workbook(xlsx_of({"A": body}), None)


def test_a_distant_cell_that_only_has_a_style_does_not_count():
    body = '<row><c><v>1</v></c></row><row r="999999"><c r="XFC999999" s="0"/><c s="0"></c></row>'
    assert read_workbook(xlsx_of({"A": body}), None)[0].rows == [[1.0]]


def test_only_the_sheets_that_are_read_count_as_unpacked(monkeypatch):
    content = xlsx_of({"Long": " " * 2**21, "Good": "<row><c><v>1</v></c></row>"})
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    assert read_workbook(content, "Good")[0].rows == [[1.0]]
    with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
        read_workbook(content, "Long")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_long_text_that_is_repeated_cannot_fill_the_memory():
    strings = f"<sst><si><t>{'x' * 2**20}</t></si></sst>"
    body = '<row><c t="s"><v>0</v></c></row>' * 1_000
    with pytest.raises(InputError, match="more memory"):
        read_workbook(xlsx_of({"A": body}, sharedStrings=strings), None)


@pytest.mark.parametrize("write", [xlsx, ods, xls])
def test_a_cut_file_is_refused(write):
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_workbook(write({"A": GOOD})[:600][:-30], None)
