import datetime
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from petrogym import InputError
from petrogym.common import limits
from petrogym.tables import find_unit, read_table

DAYS = ["2024-01-31", "2024-02-01", "2024-03-15"]
VALUES = [1234.5, -2.25, 7.0]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def days(table, *order, **options):
    return table.dates(*order, **options).astype("datetime64[D]").astype(str).tolist()


def values(table, name=None):
    return table.numbers(table.choose(name)).tolist()


def dated(cells):
    return "Date;x\n" + "".join(f"{cell};1\n" for cell in cells)


def workbook(path, sheets):
    """A least xlsx file. `sheets` maps a name to {"A1": value}."""
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
    listed = linked = ""
    with zipfile.ZipFile(path, "w") as book:
        for n, (name, cells) in enumerate(sheets.items(), 1):
            listed += f'<sheet name="{name}" sheetId="{n}" r:id="s{n}"/>'
            linked += f'<Relationship Id="s{n}" Type="{office}/worksheet" '
            linked += f'Target="worksheets/{n}.xml"/>'
            body = "".join(
                f'<c r="{at}" t="inlineStr"><is><t>{value}</t></is></c>'
                if isinstance(value, str)
                else f'<c r="{at}"><v>{value}</v></c>'
                for at, value in cells.items()
            )
            data = f"<sheetData><row>{body}</row></sheetData>"
            book.writestr(f"xl/worksheets/{n}.xml", f'<worksheet xmlns="{main}">{data}</worksheet>')
        book.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{main}" xmlns:r="{office}"><sheets>{listed}</sheets></workbook>',
        )
        book.writestr("xl/_rels/workbook.xml.rels", f"{links}{linked}</Relationships>")
        book.writestr(
            "_rels/.rels",
            f'{links}<Relationship Id="w" Type="{office}/officeDocument" '
            'Target="xl/workbook.xml"/></Relationships>',
        )
    return path


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31,1234.5\n2024-02-01,-2.25\n2024-03-15,7",
        "sep=|\nDate|x\n2024/01/31|1'234.5\n20240201|−2.25\n15 mars 2024|7",
        "Datum;Preis\r\n31.01.2024;1.234,50 €\r\n\r\n1.2.24;2,25-\r\n15. März 2024;7\r\nSumme;1239",
        'Plan, v2\n2024-05-05\n\nDay,x\n1/31/24,"$1,234.50"\n2/1/24,(2.25)\n3/15/24,7\n© 2024, us',
        "Date\tx\n\t(bar)\n31-Jan-24\t1 234,5\n# a remark\n1-Feb-24\t-2,25\n15-Mar-24\t7e0\n",
        "Date        Gas rate\n2024-01-31  1234.5\n2024-02-01   -2.25\n2024-03-15     7\n",
        "# date x\n2024-01-31 1234.5\n2024-02-01 -2.25\n2024-03-15 7\n",
        "| Date | x |\n|---|---|\n|2024-01-31|1234.5|\n|2024-02-01|-2.25|\n|2024-03-15|7|",
        "Year,Month,Day,x\n2024,Jan,31,1234.5\n2024,2,1,-2.25\n2024,March,15,7",
        "Date,x\n45322,1234.5\n45323,-2.25\nDate,x\n45366,7",
        "Well,Date,x\nA,2024-01-31,1234.5 bar\nA,2024-02-01,-2.25 bar\nA,2024-03-15,７ bar",
        "Date,2024-01-31,2024-02-01,2024-03-15\nx,1234.5,-2.25,7",
    ],
)
def test_layouts(read, text):
    table = read(text)
    assert (days(table), values(table)) == (DAYS, VALUES)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((name, "Débit (Sm³)") for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
        ("cp1252", "Débit (Sm³)"),
        ("cp850", "Débit (Sm³)"),
        ("cp1251", "Дата и цена"),
        ("cp1250", "Miesiąc"),
    ],
)
def test_encodings(read, encoding, header):
    assert read(f"n;{header}\n1;2\n2;3\n".encode(encoding)).columns[1].name == header


def test_a_stray_byte_leaves_the_rest_utf8(read):
    assert read("Sm³,note\n1,".encode() + b"caf\xe9\n2,x").columns[0].name == "Sm³"


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2006M02", "2006-02-01"),
        ("02/2006", "2006-02-01"),
        ("02.2006", "2006-02-01"),
        ("2006.1", "2006-10-01"),
        ("200602", "2006-02-01"),
        ("Feb-06", "2006-02-01"),
        ("févr. 2006", "2006-02-01"),
        ("20-May-87", "1987-05-20"),
        ("1 de febrero de 2006", "2006-02-01"),
        ("Wednesday, February 1st, 2006", "2006-02-01"),
        ("2006-02-01T00:00:00+01:00", "2006-02-01"),
        ("2006-01-31 23:30:00-05:00", "2006-01-31T23:30"),
        ("2006-01-31T23:30:00.000Z", "2006-01-31T23:30"),
        ("2006-02-01 00:00 Europe/Oslo", "2006-02-01"),
        ("Wed Feb 01 00:00:00 CET 2006", "2006-02-01"),
        ("Wed Feb 01 2006 00:00:00 GMT+0100 (Central European Time)", "2006-02-01"),
        ("1/31/2006 4:05 PM", "2006-01-31T16:05"),
        ("1138752000", "2006-02-01"),
    ],
)
def test_date_spellings(read, cell, moment):
    assert read(dated([cell])).dates()[0] == np.datetime64(moment)


@given(
    start=st.dates(datetime.date(1950, 1, 1), datetime.date(2040, 1, 1)),
    form=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%m/%d/%y", "%d.%m.%Y"]),
    monthly=st.booleans(),
    step=st.sampled_from([1, -1]),
)
def test_day_and_month_are_settled_by_the_column(read, start, form, monthly, step):
    dates = np.datetime64(start, "M" if monthly else "D") + np.arange(40)[::step]
    dates = dates.astype("datetime64[D]").tolist()
    assert days(read(dated(day.strftime(form) for day in dates))) == list(map(str, dates))


def test_day_and_month_left_open(read):
    table = read(dated(f"01/{month:02}/2024" for month in range(1, 13)))
    with pytest.raises(InputError, match=r"line 3.*2024-02-01 or 2024-01-02.*dates='dmy'"):
        table.dates()
    assert days(table, "mdy")[1] == "2024-01-02"
    assert days(table, "dmy")[1] == days(table, monthly=True)[1] == "2024-02-01"


@pytest.mark.parametrize(
    ("text", "expected", "noted"),
    [
        ("x\n1234,5\n7\n8,25", [1234.5, 7, 8.25], False),
        ("x\n1,5\n7,5\n8,5", [1.5, 7.5, 8.5], False),
        ("x\n1 234\n7\n1 000 000", [1234, 7, 1e6], False),
        ("n;x\n1;1.234\n2;1.000.000", [1234, 1e6], False),
        ("n;x\n1,5;1.234\n2,5;5.678", [1234, 5678], False),
        ("n,x\n1,1.234\n2,5", [1.234, 5], False),
        ('n,x\n1,"1,234"\n2,5', [1234, 5], True),
        ("n;x\n1;1,234\n2;5,678", [1.234, 5.678], True),
        ("n,x\n1,.\n2,5\n3,#N/A\n4,\n5,6", [np.nan, 5, np.nan, np.nan, 6], False),
        ("x\nn/a\n5\n6", [np.nan, 5, 6], False),
    ],
)
def test_numbers(read, text, expected, noted):
    table = read(text)
    np.testing.assert_equal(values(table, "x"), expected)
    assert bool(table.notes) == noted


def test_the_decimal_mark_can_be_given(read):
    assert values(read("n;x\n1;1.234\n2;5", decimal=","), "x") == [1234, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        (b"\x89PNG\0\0\x01\x02" * 9 + b"x" * 300, "neither text|no table"),
        ("<html><td>1</td>", "HTML"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        ("Date,a,b\n2024-01,1,2", "several columns.*give column.*2 'a', 3 'b'"),
        ("Date,x\n2024-01,1\n2024-02,oops\n2024-03,3", "line 3, column 'x': 'oops'"),
        ("Date,x\n2024-01,1\n2024-02,1e999", "not a number"),
        ("Date,x\n2024-01,1 bar\n2024-02,5 psia", "unit in the header"),
        ("Date,x\n2024-01,1,234\n2024-02,5", "line 2 has more cells"),
        ("Date;x\n2024-01;1.234\n2024-02;5", "could be 1.234 or 1234"),
        (dated(["2024-01-30", "2024-02-30"]), "line 3.*not a date"),
        (dated(["2024-01-30", "2024-02-01", "2024-0x-01"]), "line 4.*not a date"),
        (dated(["2024-01-30", "", "2024-02-01"]), "line 3.*date is missing"),
        (dated(["13/01/2024", "01/14/2024"]), "all dates one way"),
    ],
)
def test_refusals(read, content, message):
    def use():
        table = read(content)
        return values(table), table.dates()

    with pytest.raises(InputError, match=f"table.csv.*({message})"):
        use()


@given(st.text(alphabet='0123456789,;./-:\n\t "eJanDt', max_size=60))
def test_any_text_is_read_or_refused_in_one_line(read, text):
    try:
        table = read(text)
        dates = table.dates()
        lengths = {len(table.numbers(column)) for column in table.value_columns}
        sound = lengths <= {len(table)} and (dates is None or len(dates) == len(table))
    except InputError as error:
        sound = "\n" not in str(error)
    assert sound


def test_size_limits(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 4,194,304 cells"):
        read_table(workbook(tmp_path / "a.xlsx", {"S": {"A1": 1, "ZZ9000": 2}}))
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read("1\n" * 6)


def test_sheets(tmp_path):
    def sheet(name, size):
        return {"B2": name} | {f"B{row}": size for row in range(3, 9)}

    sheets = {"Cover": {"A1": "Version", "B1": 2}, "Gas": sheet("gas", 1), "Oil": sheet("oil", 2)}
    path = workbook(tmp_path / "book.csv", sheets)
    with pytest.raises(InputError, match=r"set sheet to one of 'Gas', 'Oil'$"):
        read_table(path)
    with pytest.raises(InputError, match="no sheet 'Water'"):
        read_table(path, sheet="Water")
    for options in ({"sheet": "oil"}, {"sheet": 3}, {"column": "Oil"}):
        table = read_table(path, **options)
        assert (values(table), table.lines[0]) == ([2] * 6, 3)


# A cubic foot is 0.02831685 m³, a barrel 0.1589873 m³ and a psi 6894.757 Pa.
@pytest.mark.parametrize(
    ("header", "kind", "one"),
    [
        ("rate (Sm³/month)", "rate", 1),
        ("Gas MSm3", "volume", 1e6),
        ("gas_ksm3_per_day", "rate", 30437.5),
        ("Förderung [Mio. m³/Tag]", "rate", 30.4375e6),
        ("10⁶ Sm³", "volume", 1e6),
        ("e3m3/d", "rate", 30437.5),
        ("1000 Sm3/d", "rate", 30437.5),
        ("Gas (Sm3) x1000", "volume", 1e3),
        ("prfPrdGasNetBillSm3", "volume", 1e9),
        ("bcm/y", "rate", 1e9 / 12),
        ("Sm3 p.a.", "rate", 1 / 12),
        ("Daily gas (Sm3)", "rate", 30.4375),
        ("Nm3/h", "rate", 1.054915 * 730.5),
        ("Mscf/d", "rate", 28.31685 * 30.4375),
        ("MMSCFD", "rate", 28316.85 * 30.4375),
        ("Bcf", "volume", 28.31685e6),
        ("stb/d", "rate", 0.1589873 * 30.4375),
        ("BOPD", "rate", 0.1589873 * 30.4375),
        ("Mstb", "volume", 158.9873),
        ("million barrels", "volume", 158987.3),
        ("p_psia", "pressure", 0.06894757),
        ("BHP (psig)", "pressure", 0.06894757 + 1.01325),
        ("bar(g)", "pressure", 2.01325),
        ("MPa", "pressure", 10),
    ],
)
def test_units(header, kind, one):
    unit = find_unit(header)
    assert unit.kind == kind
    assert unit.convert(np.ones(1)) == pytest.approx([one], rel=1e-6)


@pytest.mark.parametrize(
    "header",
    ["$/bbl", "Dollars per Barrel", "Rs_scf_per_stb", "mcm/d", "1/bar", "Sm3/quarter", "Bo"],
)
def test_prices_ratios_and_doubtful_spellings_are_no_unit(header):
    assert find_unit(header) is None


@pytest.mark.slow
def test_real_price_files(shared_data):
    folder = shared_data / "price-files"
    for name, expected in json.loads((folder / "expected.json").read_text("utf-8")).items():
        table = read_table(folder / name, column=expected["price_column"])
        prices = table.numbers(table.choose(expected["price_column"]))
        months = table.dates().astype("datetime64[M]")
        for month, mean in expected["monthly_mean"].items():
            found = np.nanmean(prices[months == np.datetime64(month)])
            assert found == pytest.approx(mean, abs=1e-5), name


def test_real_histories(shared_data):
    paths = list((shared_data / "histories").glob("*.csv"))
    assert paths
    for path in paths:
        table, expected = read_table(path), np.genfromtxt(path, delimiter=",", names=True)
        numeric = [name for name in expected.dtype.names if not np.isnan(expected[name]).all()]
        assert len(table.columns) == len(expected.dtype.names)
        assert [column.name for column in table.value_columns] == numeric
        for column in table.value_columns:
            np.testing.assert_equal(table.numbers(column), expected[column.name])
