"""Reading forward curves and price decks. The prices in these files are made up."""

import datetime
import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrogym
from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_labels
from petrogym.prices.reading import read_prices
from petrogym.prices.reading.curve_shape import Quote, monthly_prices
from petrogym.prices.reading.tenors import parse_tenor

AUDITOR = """Summary of price forecasts
Effective March 31, 2027

,,Real,,Nominal,,
Year,Inflation,WTI,AECO,WTI,AECO,Exchange rate
,%,US$/bbl,C$/MMBtu,US$/bbl,C$/MMBtu,USD/CAD
2027 (9 mos.),0,70,3,70,3,0.73
2028,2,71,3.2,72.42,3.26,0.74
2029+,2,+0%/yr,+0%/yr,+2.0%/yr,+2.0%/yr,0.74
(1) Prices at the plant gate.
"""
BANK = """Commodity forecasts,,,,,
,Unit,2026A,2027E,2028F,LT
Nominal,,,,,
Brent,$/bbl,68,70,72*,75
TTF,EUR/MWh,35,30,28,26
Real (2026),,,,,
Brent,$/bbl,68,69,69.5,65
Inflation,%,2,2,2,2
* Under review,,,,,
"""
CASES = """Product,Case,Unit,2027,2028
Brent,Low,USD/bbl,50,51
,Base,USD/bbl,70,71
,High,USD/bbl,90,91
Henry Hub,Base,USD/MMBtu,4,4.2
"""
DAYS = """Trade date,Hub,Contract,Settle (EUR/MWh)
17.12.2026,TTF,Jan-27,41
17.12.2026,TTF,Feb-27,40
18.12.2026,TTF,Jan-27,39
18.12.2026,TTF,Feb-27,38
17.12.2026,PSV,Jan-27,43
17.12.2026,PSV,Feb-27,42
"""
CODES_BY_DAY = "Date,CLF27,CLG27\n2026-11-17,71,70\n2026-12-18,69,68\n"

# A file, the column asked for, and its prices: the first month, then months x price.
READ = {
    "exchange": (
        "Crude Oil Futures Settlements\nTrade date: 18 Dec 2026\n"
        "Month,Open,High,Low,Last,Change,Settle,Est. Volume,Prior Day OI\n"
        'FEB 27,70.1,71.0B,69.5A,70.4,+.30,70.45,"250,100","310,000"\n'
        "MAR 27,-,-,-,-,UNCH,70.10,0,2030\nCal 28,-,-,-,-,-.10,0.00,0,0\n"
        "Total,,,,,,,250100,312030\n",
        None,
        "2027-02 1x70.45 1x70.1",
    ),
    "quote page": (
        "Contract,Last,Change,Previous,Volume,Time\nNGY00 (Cash),4.1s,0.1,4,0,12/18/26\n"
        "NGF27 (Jan '27),4.912s,0.1,4.8,900,12/18/26\nNGG27 (Feb '27),4.5s,0.1,4.4,80,12/18/26\n"
        "NGH27 (Mar '27),3.9s,0,3.9,0,12/17/26\nDownloaded on 12-18-2026\n",
        None,
        "2027-01 1x4.912 1x4.5 1x3.9",
    ),
    "one digit": (
        "As of 2029-11-02\nTicker,PX_LAST\nNGZ9 Comdty,4\nNGF0 Comdty,5\n",
        None,
        "2029-12 1x4 1x5",
    ),
    "two roots": ("Symbol,Last\nCLF27,70\nCLG27,69\nNGF27,4\nNGG27,3\n", "NG", "2027-01 1x4 1x3"),
    "broker": (
        "Period;Bid;Offer\nDA;41,0;41,2\nWeekend;40,0;40,4\nBOM;40,5;40,7\nJan27;39,5;40,5\n"
        "Feb27;38;39\nQ127;37;39\nSum27;29;31\n",
        None,
        "2027-01 1x40 1x38.5 1x35.5 6x30",
    ),
    "one cell": ("Tenor,TTF\nQ1-27,39.5/40.5\nQ2-27,30.0/31.0\n", None, "2027-01 3x40 3x30.5"),
    "hub in label": ("Name,Price\nTTF Jan 27,40\nTTF Feb 27,39\n", None, "2027-01 1x40 1x39"),
    "overlap": (
        "Product,Contract,Price\nMonth,Jan-27,42\nQuarter,1Q27,40\nYear,Cal-27,31\n",
        None,
        "2027-01 1x42 2x39 9x28",
    ),
    "winter into a year": (
        "Contract,Price\nWin 27/28,36\nCal 28,30\n",
        None,
        "2027-10 6x36 9x28",
    ),
    "american seasons": (
        "Strip,Henry Hub ($/MMBtu)\nSummer 2027,3.5\nWinter 2027-28,4.5\n",
        None,
        "2027-04 7x3.5 5x4.5",
    ),
    "halves": ("Period,Price\nH1 27,70\n2H27,68\n2028 H1,66\n", None, "2027-01 6x70 6x68 6x66"),
    "gas years": ("Gas year,Price\n2027/28,30\n2028/29,28\n", None, "2027-10 12x30 12x28"),
    "strips": (
        "Term,Price\nApr-Oct 27,3\nNov27-Mar28,4\nApr-28 to Dec-28,5\n2029-2030,6\n",
        None,
        "2027-04 7x3 5x4 9x5 24x6",
    ),
    "relative": (
        "Trade date,Tenor,Price\n2026-11-18,M+1,41\n2026-11-18,Q+1,40\n2026-11-18,S+1,30\n"
        "2026-11-18,Y+2,25\n2026-11-18,Q+4,33\n",
        None,
        "2026-12 1x41 3x40 6x30 3x33 12x25",
    ),
    "relative across": (
        "Date,M+1,M+2\n2026-11-30,1,2\n2026-12-01,3,4\n",
        None,
        "2027-01 1x3 1x4",
    ),
    "dates across": (
        "Contract,16/12/2026,18/12/2026,17/12/2026\nJan-27,1,2,3\nFeb-27,4,5,6\n",
        None,
        "2027-01 1x2 1x5",
    ),
    "month ends across": (
        "Delivery,2026-10-30,2026-11-30\n2027-01-01,1,2\n2027-02-01,4,5\n",
        "2026-10-30",
        "2027-01 1x1 1x4",
    ),
    "codes across": (CODES_BY_DAY, None, "2027-01 1x69 1x68"),
    "history of one code": (CODES_BY_DAY, "CLF27", "2026-11 1x71 1x69"),
    "history of the front month": (
        "Date,Contract,Price\n2026-11-17,Dec-26,7\n2026-12-17,Jan-27,8\n",
        None,
        "2026-11 1x7 1x8",
    ),
    "latest day": (DAYS, "TTF", "2027-01 1x39 1x38"),
    "earlier day": (DAYS, "TTF: 2026-12-17", "2027-01 1x41 1x40"),
    "latest day of the hub": (DAYS, "psv", "2027-01 1x43 1x42"),
    "year and month": (
        "Trade date,Year,Month,Price\n2026-12-18,2027,1,5\n2026-12-18,2027,2,6\n",
        None,
        "2027-01 1x5 1x6",
    ),
    "last trade": (
        "Last trade date,Contract month,Prior settle,Settle\n2027-01-29,202703,1,70\n"
        "2027-02-26,202704,2,69\n",
        None,
        "2027-03 1x70 1x69",
    ),
    "open ends": (
        "From,To,Price\n01.01.2027,01.02.2027,40\n01.02.2027,01.07.2027,30\n",
        None,
        "2027-01 1x40 5x30",
    ),
    "auditor": (AUDITOR, "WTI nominal", "2027-04 9x70 12x72.42 +0.02"),
    "auditor, real": (AUDITOR, "real AECO", "2027-04 9x3 12x3.2 +0"),
    "bank": (BANK, "Brent nominal", "2026-01 12x68 12x70 12x72 12x75 +0"),
    "bank, real": (BANK, "Brent real", "2026-01 12x68 12x69 12x69.5 12x65 +0"),
    "cases": (CASES, "Brent high", "2027-01 12x90 12x91"),
    "quarters below years": (
        ",2027,,,,,2028\n,Q1,Q2,Q3,Q4,Year,Year\nBrent,1,2,3,4,2.5,5\n",
        None,
        "2027-01 3x1 3x2 3x3 3x4 12x5",
    ),
    "footnote": (
        "Year,Brent\n2027,70\n2028,72\nPrices escalate at 1.5% per year thereafter.\n",
        None,
        "2027-01 12x70 12x72 +0.015",
    ),
    "rate from a later year": (
        "Year,Brent\n2027,70\n2028+,72\nPrices escalate at 2% per year after 2030\n",
        None,
        "2027-01 12x70 36x72 +0.02",
    ),
    "row with a rate from a later year": (
        "Year,Brent\n2027,70\n2028+,72\nAfter 2030,+2%/yr\n",
        None,
        "2027-01 12x70 36x72 +0.02",
    ),
    "July at the CME": (
        "Month,Settle\nJUN 27,60\nJLY 27,61\nAUG 27,62\n",
        None,
        "2027-06 1x60 1x61 1x62",
    ),
    "level and rate": (
        "Year,Brent\n2027E,70\n2028+,72\nThereafter +2% p.a.,\n",
        None,
        "2027-01 12x70 12x72 +0.02",
    ),
    "sections": (
        "Year,Brent\nReal,\n2027E,70\n2028E,70\nNominal,\n2027E,71\n2028E,73\n",
        "nominal",
        "2027-01 12x71 12x73",
    ),
    "dates as headings": (
        "Trade date:,2026-12-17\nContract,Settle\nJan-27,1\nFeb-27,2\n"
        "Trade date:,2026-12-18\nContract,Settle\nJan-27,3\nFeb-27,4\n",
        None,
        "2027-01 1x3 1x4",
    ),
    "hubs side by side": (
        "Month,TTF,Month,NBP\nJan-27,1,Mar-27,5\nQ2-27,2,Q2-27,6\n",
        "NBP",
        "2027-03 1x5 3x6",
    ),
    "tenors side by side": (
        "Months,,Quarters,\nFeb-27,40,Q2-27,30\nMar-27,39,Q3-27,28\n",
        None,
        "2027-02 1x40 1x39 3x30 3x28",
    ),
    "months with all quotes": (
        "Month,Bid,Ask,Last,Settle,Volume,Open interest\nJan-27,1,2,3,4,5,6\nFeb-27,1,2,3,7,5,6\n",
        None,
        "2027-01 1x4 1x7",
    ),
    "long term in real money": (
        "Year,Brent\n2027,70 (1)\n2028 (2),71*\nLong-term (real 2026),65\n(1) With actuals\n",
        None,
        "2027-01 12x70 12x71 12x65 +0",
    ),
    "history by column number": (CODES_BY_DAY, "3", "2026-11 1x70 1x68"),
    "history with a column of quarters": (
        "Date,Quarter,Price\n2019-11-01,Q4 19,1\n2019-12-01,Q4 19,2\n2020-01-01,Q1 20,3\n",
        None,
        "2019-11 1x1 1x2 1x3",
    ),
    "history with named days": (
        'Date,Price\n"Apr 22, 2020",1\n"Apr 23, 2020",3\n"May 28, 2020",5\n',
        None,
        "2020-04 1x2 1x5",
    ),
    "history with fillers": (
        "Fecha,Precio\nenero de 2019,1\nfebrero de 2019,2\n",
        None,
        "2019-01 1x1 1x2",
    ),
    "two trade dates": (
        "Trade date,Contract,Settle\n2026-12-17,Jan-27,41\n2026-12-17,Feb-27,40\n"
        "2026-12-18,Jan-27,40\n2026-12-18,Feb-27,39\n",
        None,
        "2027-01 1x40 1x39",
    ),
    "expiry": (
        "Contract,Expiry date,Settle\nMar-27,2027-01-29,70\nApr-27,2027-02-26,69\n",
        None,
        "2027-03 1x70 1x69",
    ),
    "years after months": (
        "Contract,Price\nNov-27,30\nDec-27,29\nCal 28,27\nCal 29,25\n",
        None,
        "2027-11 1x30 1x29 12x27 12x25",
    ),
}


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return tmp_path / "p.csv"

    return write


@pytest.mark.parametrize(("text", "column", "expected"), READ.values(), ids=READ)
def test_files_as_they_are_published(write, text, column, expected):
    start, *runs = expected.split()
    growth = float(runs.pop()) if runs[-1].startswith("+") else None
    prices = [float(run.split("x")[1]) for run in runs for _ in range(int(run.split("x")[0]))]
    found = read_prices(write(text), column=column)
    assert found.monthly == pytest.approx(
        dict(zip(month_labels(start, len(prices)), prices, strict=True))
    )
    assert found.growth == growth
    assert read_prices(write(text), column=found.column).monthly == found.monthly


@pytest.mark.parametrize(
    ("labels", "first", "months"),
    [
        ("CLF27|TTF Jan-27|Jan27|JAN 2027|Jan'27|F27|CLF2027|/CLF27|CLF27.NYM", "2027-01", 1),
        ("Jun27|NGM27|June 2027*|2027 Jun", "2027-06", 1),
        ("Q3 27|3Q27|2027Q3|Q3-2027|Q3'27|3Q27E|27Q3|Q327", "2027-07", 3),
        ("Sum-27|Summer 2027|SUM27|2027 Summer", "2027-04", 6),
        ("Win 27|Win 27/28|Winter 2027-2028|Oct27-Mar28", "2027-10", 6),
        ("Cal-28|CAL28|CY2028|2028E|2028 (f)|2028A|2028¹|Year 2028|Jan-Dec 28", "2028-01", 12),
        ("GY27|Gas Year 2027/28", "2027-10", 12),
    ],
)
def test_labels(labels, first, months):
    for label in labels.split("|"):
        tenor = parse_tenor(label)
        assert (label, month_label(tenor.first), tenor.months) == (label, first, months)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (AUDITOR, "several prices.*'WTI US./bbl Real'"),
        (CASES, "several prices.*Brent Low.*Henry Hub"),
        (DAYS, "several prices.*TTF.*PSV"),
        ("Year,Low,Base,High\n2027E,1,2,3\n2028E,1,2,3\n", "several prices"),
        ("Tenor,Price\nM+1,40\nM+2,39\n", "line 2.*add a column 'Trade date'"),
        ("Year,Price\nFY27,40\nFY28,39\n", "does not say which months"),
        ("Year,Price\n2027/28,40\n2028/29,39\n", "does not say which months"),
        ("Contract,Price\nQ1-27,40\nQ5-27,39\nQ3-27,3\n", "line 3.*is not a period"),
        ("Contract,Price\nQ1-27,40\nQ2-27,39\nCla 28,3\n", "line 4.*is not a period"),
        ("Contract,Price\nQ1-27,40\n1Q27,39\nQ2-27,3\n", "two prices, 40 and 39"),
        ("Contract,Price\nJan-27,90\nQ1-27,20\n", "leave -15 for 2027-02 to 2027-03"),
        ("Contract,USD/MMBtu\nSum-27,4\nWin-27,5\n", "name the hub"),
        ("Year,Brent\n2027,70\n2028,72\nThereafter,0.02\n", "a price or a rate"),
        ("Year,Brent\n2027,70\n2028,72\nThereafter,inflation\n", "line 4"),
        ("Year,Brent\n2027,70\n2028,72\nPrices rise 2% a year after 2031\n", "2029-01 to 2031-12"),
        ("Symbol,Last\nTFM1,4\nTFM2,5\n", "June or a month ahead"),
        ("Contract,Price\n2026-01-27,40\n2026-02-27,39\n", "not by the month of delivery"),
        ("Contract,Price\nQ1-27,#DIV/0!\nQ2-27,3\nQ3-27,3\n", "line 2.*is not a number"),
        ("Expiry,Settle\n2027-01-29,70\n2027-02-26,69\n", "dated by expiry"),
    ],
)
def test_what_is_unclear_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(text))


def test_the_reading_is_reported(write):
    found = read_prices(write(DAYS), column="TTF")
    assert "'Jan-27' is 2027-01" in found.notes[0]
    assert "of 2 trade dates, the latest was read, 2026-12-18" in found.notes[1]
    assert str(read_prices(write(CASES), column="Henry").unit) == "USD/MMBtu"
    assert str(read_prices(write(AUDITOR), column="real aeco").unit) == "CAD/MMBtu"


def test_a_workbook_holds_months_as_dates(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [("Contract", "EUR/MWh"), (datetime.date(2027, 3, 1), 40), ("Q2-27", 30), (2028, 9)]:
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    found = read_prices(tmp_path / "p.xlsx")
    assert list(found.monthly.values()) == [40] + 3 * [30] + 12 * [9]
    assert found.gaps == month_labels("2027-07", 6)


@settings(max_examples=50, derandomize=True)
@given(st.sets(st.tuples(st.integers(0, 7), st.sampled_from([1, 3, 12])), min_size=1), st.randoms())
def test_every_contract_keeps_its_mean(contracts, random):
    true = [random.uniform(20, 40) for _ in range(96)]
    spans = [(n * months, months) for n, months in contracts]
    quotes = [Quote(a, n, statistics.fmean(true[a : a + n]), "", "") for a, n in spans]
    prices = monthly_prices(quotes, "", [])
    for quote in quotes:
        assert statistics.fmean(prices[m] for m in quote.span) == pytest.approx(quote.price)


@pytest.mark.filterwarnings("ignore::petrogym.prices.from_file.PriceFileWarning")
@pytest.mark.parametrize(
    ("rows", "months", "prices"),
    [
        ("2027,1\n2028,2\nThereafter,+10%/yr", [12, 12, 12, 6], [1, 2, 2.2, 2.42]),
        ("2027,1\n2028+,2", [12, 40], [1, 2]),
        ("2027-11,1\n2027-12,2\n2028-01,3\n2029-01,4", [1, 1, 12, 12], [1, 2, 3, 4]),
        ("2027-06,1\n2027-07,2\n2027-10,3\n2028-01,4\n2029-01,5", [1, 3, 3, 12, 12], range(1, 6)),
    ],
)
def test_a_scenario_follows_a_deck_and_keeps_it_when_saved(write, rows, months, prices):
    path = write(f"Period,EUR/Sm3\n{rows}\n")
    keys = {"file": str(path), "fill": "period"}
    field = petrogym.load_scenario("gas-one-tank").replace(months=sum(months), prices=keys)
    field.save(path.with_suffix(".toml"))
    path.unlink()
    saved = petrogym.load_scenario(path.with_suffix(".toml"))
    assert saved.prices.path(sum(months)) == pytest.approx(np.repeat(prices, months))


@pytest.mark.parametrize("label", ["Long-term (2031+)", "LT (2031)", "LT 2031E (real 2026)"])
def test_a_long_term_price_begins_in_the_year_that_it_names(write, label):
    found = read_prices(write(f"Year,Brent\n2027,60\n2028,61\n{label},80\n"))
    assert found.gaps == month_labels("2029-01", 24)
    assert (found.monthly["2031-01"], found.growth) == (80, 0)


@pytest.mark.parametrize("labels", ["FY19,FY19,FY20", "Win 19,Win 19,Sum 20", "M+1,M+1,M+1"])
@pytest.mark.parametrize(
    ("header", "date"), [("Date", "20190{}"), ("Delivery", "2019-0{}"), ("Delivery", "2019-0{}-15")]
)
def test_labels_beside_a_history_do_not_make_it_a_curve(write, header, date, labels):
    rows = [f"{date.format(n)},{x},{50 + n}" for n, x in enumerate(labels.split(","), 1)]
    found = read_prices(write("\n".join([f"{header},Label,Price", *rows])))
    assert found.monthly == {"2019-01": 51, "2019-02": 52, "2019-03": 53}


def test_a_history_keeps_its_dates_beside_contracts_and_remarks(write):
    text = "Date,Contract,Price\n201901,CLH19,1\n201902,CLJ19,2\n201903,CLK19,3\n"
    assert read_prices(write(text)).monthly == {"2019-01": 1, "2019-02": 2, "2019-03": 3}
    text = "Date,Gas year,Price\n2019-08,2018/19,1\n2019-09,2018/19,2\n2019-10,2019/20,3\n"
    assert read_prices(write(text)).monthly == {"2019-08": 1, "2019-09": 2, "2019-10": 3}
    found = read_prices(write("Year,Price\n2019,50\n2020,52\nPrices rose 4% after 2019\n"))
    assert (found.monthly, found.growth) == ({"2019-01": 50, "2020-01": 52}, None)


@pytest.mark.filterwarnings("ignore::petrogym.prices.from_file.PriceFileWarning")
@pytest.mark.parametrize(("rows", "length"), [("2027,1\n2028,2", 12), ("2027-Q2,1\n2027-Q3,2", 3)])
def test_only_a_forward_file_holds_plain_periods_without_a_fill(write, rows, length):
    path = write(f"Period,EUR/Sm3\n{rows}\n")
    field = petrogym.load_scenario("gas-one-tank").replace(months=2 * length)
    with pytest.raises(InputError, match='fill = "period"'):
        field.replace(prices={"file": str(path)})
    keys = {"persistence": 0.9, "volatility": 0.0, "forward_file": str(path)}
    field.replace(prices=keys).save(path.with_suffix(".toml"))
    write("Contract,EUR/Sm3\nDec-27,1\nDec-28,2\nDec-29,2\n")
    with pytest.raises(InputError, match="has no price for"):
        field.replace(prices=keys)
    saved = petrogym.load_scenario(path.with_suffix(".toml"))
    assert saved.prices.curve.path(2 * length) == pytest.approx(np.repeat([1, 2], length))


def test_a_fit_to_a_curve_is_doubted(write, capsys):
    from petrogym.scripts.cli import main

    assert main(["fit-prices", str(write("Period,EUR/MWh\nCal-27,30\nCal-28,25\n"))]) == 0
    assert "nothing about the volatility" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize("header", ["Year", "Delivery", "Contract"])
def test_linear_fill_interpolates_plain_years_under_any_header(tmp_path, header):
    from petrogym.prices.base import price_source

    path = tmp_path / "deck.csv"
    path.write_text(f"{header},Price\n2027,12\n2028,24\n2029,36\n", encoding="utf-8")
    prices = price_source({"file": str(path), "unit": "EUR/Sm3", "fill": "linear"})
    assert prices.expected(25).tolist() == pytest.approx(list(range(12, 37)))
