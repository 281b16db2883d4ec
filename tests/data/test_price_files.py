"""Reading price files: columns, series, units and monthly means."""

import datetime
import json
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from petrogym.common.errors import InputError
from petrogym.prices.reading.monthly import read_prices
from petrogym.scripts.cli import main
from petrogym.units.price import find_price_unit, parse_price_unit

STACKED = (
    "period,series,value,units\n2020-01,Brent,60,$/BBL\n2020-01,Henry Hub,2,$/MMBTU\n"
    "2020-02,Brent,50,$/BBL\n2020-02,Henry Hub,3,$/MMBTU\n"
)
QUOTES = (
    "Date,Name,Open,Close\n2020-01-15,A,1,2\n2020-01-15,B,3,4\n2020-02-15,A,5,6\n2020-02-15,B,7,8\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return read_prices(tmp_path / "p.csv", **options)

    return read


@pytest.mark.slow
def test_outside_files_give_their_means(shared_data, capsys):
    folder = shared_data / "price-files"
    for name, expected in json.loads((folder / "expected.json").read_text("utf-8")).items():
        column = ["--column", expected["price_column"]] if "worldbank" in name else []
        assert main(["prices", str(folder / name), "--json", *column]) == 0
        shown = json.loads(capsys.readouterr().out)
        assert shown["column"] == " ".join(expected["price_column"].split())
        assert shown["unit"] in (None, expected.get("unit"))
        for month, mean in expected["monthly_mean"].items():
            assert shown["monthly"][month] == pytest.approx(mean, abs=1e-5)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Price (€/Sm³)", "EUR/Sm3"),
        ("TTF [EUR/MWh]", "EUR/MWh"),
        ("price_eur_mwh", "EUR/MWh"),
        ("Preis in Euro pro MWh", "EUR/MWh"),
        ("Henry Hub (Dollars per Million Btu)", "USD/MMBtu"),
        ("Dollars per Thousand Cubic Feet", "USD/Mcf"),
        ("US$/bbl", "USD/bbl"),
        ("C$/GJ", "CAD/GJ"),
        ("Canadian dollars per barrel", "CAD/bbl"),
        ("NBP p/therm", "pence/therm"),
        ("GBp/th", "pence/therm"),
        ("c€/kWh", "EUR cents/kWh"),
        ("USD per 1000 m3", "USD/1000 Sm3"),
        ("NOK/Sm3", "NOK/Sm3"),
        *[(text, None) for text in ("Price", "USD", "$/mt", "$/boe", "$/mcm", "ct/kWh", "$/MMcf")],
        *[(text, None) for text in ("EUR/USD", "thousand $/bbl", "$/bbl or €/MWh", "NZ$/GJ")],
    ],
)
def test_units_in_headers(header, unit):
    found = find_price_unit(header)
    assert (found and str(found)) == unit
    assert found is None or parse_price_unit(unit) == found


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("€/Sm³", 1),
        ("€/MWh", 0.0105555556),
        ("$/MMBtu", 0.0360170455),
        ("$/Mcf", 0.0353146667),
        ("$/bbl", 6.289811),
        ("p/therm", 0.00360170455),
    ],
)
def test_conversion_factors(unit, factor):
    assert parse_price_unit(unit).per_sm3 == pytest.approx(factor, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "column", "means", "unit"),
    [
        (
            "Date,Open,High,Low,Close,Adj Close,Volume\n2020-01-15,1,2,3,4,5,6\n"
            "2020-02-15,1,2,3,7,5,6\n",
            None,
            [4, 7],
            None,
        ),
        (STACKED, "Brent", [60, 50], "USD/bbl"),
        (STACKED, "henry", [2, 3], "USD/MMBtu"),
        (QUOTES, "B", [4, 8], None),
        (QUOTES, "B: Open", [3, 7], None),
        (
            "Date,A,Date,B\n2019-01-15,1,2020-01-15,3\n2019-02-15,2,2020-02-15,4\n",
            "B",
            [3, 4],
            None,
        ),
        ("Year,Month,Price\n2020,1,5\n2020,2,6\n", None, [5, 6], None),
        (
            "Date,Price,Currency,Unit\n2020-01,5,EUR,MWh\n2020-02,6,EUR,MWh\n",
            None,
            [5, 6],
            "EUR/MWh",
        ),
        ("Date,Price per barrel\n2020-01,$5.50\n2020-02,$6.50\n", None, [5.5, 6.5], "USD/bbl"),
        ("Prices in USD/bbl\n\nDate,Price\n2020-01,5\n2020-02,6\n", None, [5, 6], "USD/bbl"),
        ("Prices in USD/bbl\n\nDate,Coal ($/t)\n2020-01,5\n2020-02,6\n", None, [5, 6], None),
        ("Date,P\n2020-01-14,1\n2020-01-15,4\n2020-01-15,4\n2020-02-03,2\n", None, [2.5, 2], None),
    ],
)
def test_layouts(read, text, column, means, unit):
    found = read(text, column=column)
    assert found.monthly == dict(zip(["2020-01", "2020-02"], means, strict=True))
    assert (found.unit and str(found.unit)) == unit
    assert read(text, column=found.column).monthly == found.monthly


def test_a_longer_series_beside_a_shorter_keeps_its_rows(read):
    text = "Date,A,Date,B\n2019-01,1,2020-01,3\n2019-02,2,2020-02,4\n"
    text += "2019-03,2,2020-03,5\n,,2020-04,6\n"
    assert list(read(text, column="B").monthly.values()) == [3, 4, 5, 6]
    assert list(read(text, column="A").monthly.values()) == [1, 2, 2]


@pytest.mark.parametrize(
    ("text", "months"),
    [
        ("Year,Price\n2019,5\n2020,6\n2021,7\n", ["2019-01", "2020-01", "2021-01"]),
        ("Quarter,Price\n2019-Q4,5\n2020-Q1,6\n2020-Q2,7\n", ["2019-10", "2020-01", "2020-04"]),
        ("Period;Price\nQ4 2019;5\nQ1 2020;6\nQ2 2020;7\n", ["2019-10", "2020-01", "2020-04"]),
        ("Year,Quarter,Price\n2019,4,5\n2020,1,6\n2020,2,7\n", ["2019-10", "2020-01", "2020-04"]),
        ("Year,Qtr,Price\n2019,Q4,5\n2020,Q1,6\n2020,Q2,7\n", ["2019-10", "2020-01", "2020-04"]),
    ],
)
def test_years_and_quarters(read, text, months):
    assert read(text).monthly == dict(zip(months, [5, 6, 7], strict=True))


def test_a_row_a_year_and_a_column_a_month(read):
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    found = read(
        f"Dollars per Barrel\n\n{header}2019,,,,,,,,,,,1,2\n2020,3,4,5,6,7,8,9,10,11,12,,\n"
    )
    assert list(found.monthly.values()) == list(range(1, 13))
    assert (min(found.monthly), max(found.monthly)) == ("2019-11", "2020-10")
    assert str(found.unit) == "USD/bbl"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Brent,WTI\n2020-01,1,2\n2020-02,3,4\n", "give column.*'Brent'.*'WTI'"),
        ("Date,Brent price,WTI\n2020-01,1,2\n2020-02,3,4\n", "give column.*'Brent price'.*'WTI'"),
        ("Date,Bid,Ask\n2020-01,1,2\n2020-02,3,4\n", "give column.*'Bid'.*'Ask'"),
        ("Date,Volume\n2020-01,1\n2020-02,3\n", "give column.*'Volume'"),
        (STACKED, "several series.*'Brent', 'Henry Hub'"),
        ("Price\n1\n2\n3\n", "no column of dates"),
    ],
)
def test_what_is_unclear_is_refused_with_the_choices(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_partial_months_gaps_and_shared_dates(read):
    days = [datetime.date(2020, 1, 25) + datetime.timedelta(n) for n in range(100)]
    rows = "".join(f"{day},1\n" for day in days if day.month != 3)
    found = read(f"Date,Price\n{rows}2020-05-03,2\n")
    assert (found.partial, found.gaps) == (["2020-01", "2020-05"], ["2020-03"])
    assert "other rows have this date too" in found.notes[0]


@given(
    st.dictionaries(
        st.dates(datetime.date(2019, 10, 1), datetime.date(2020, 3, 1)),
        st.integers(-999, 999),
        min_size=2,
    )
)
def test_means_are_those_of_each_month(tmp_path_factory, prices):
    path = tmp_path_factory.mktemp("means") / "p.csv"
    path.write_text("Date,Price\n" + "".join(f"{day},{p}\n" for day, p in prices.items()))
    months = {}
    for day, price in prices.items():
        months.setdefault(f"{day:%Y-%m}", []).append(price)
    expected = {month: statistics.fmean(each) for month, each in months.items()}
    assert read_prices(path).monthly == pytest.approx(expected)


def test_rows_without_a_price_are_counted(read):
    found = read("Date,Price\n2020-01-14,.\n2020-01-15,4\n2020-02-14,n/a\n2020-02-17,2\n")
    assert (list(found.monthly.values()), found.empty_rows) == ([4, 2], 2)


def test_a_sheet_of_indices_is_passed_over(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for name, header, price in (("Indices", "Energy", 100), ("Prices", "Brent ($/bbl)", 60)):
        sheet = book.create_sheet(name)
        for row in [("Date", header), *((f"2020M0{month}", price) for month in range(1, 7))]:
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert set(read_prices(tmp_path / "p.xlsx").monthly.values()) == {60}
