"""Panels of futures as analysts save them, and the command that fits them."""

import json
import tomllib

import numpy as np
import pytest
from futures_model import TRUTH, dense_log_likelihood, simulate

from petrogym import InputError, fit_two_factor, load_scenario
from petrogym.scripts.cli import main

MONTHS = [1, 6, 12]
FIXED = TRUTH | dict.fromkeys(["error_1", "error_2", "error_3"], 0.01)
PRICES = simulate(0, 40, 1 / 52, MONTHS, 0.01).round(2)
DATES = np.datetime64("2020-01-07") + 7 * np.arange(40)
WEEK = 7 / 365.25


@pytest.fixture
def write(tmp_path):
    def write(header, rows):
        path = tmp_path / "futures.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
        return path

    return write


def wide(dates=DATES, prices=PRICES):
    return [[date, *row] for date, row in zip(dates, prices.tolist(), strict=True)]


def long(labels):
    return [[row[0], *pair] for row in wide() for pair in zip(labels, row[1:], strict=True)]


def density(times=None, prices=PRICES, years=None):
    times = WEEK * np.arange(1, 41) if times is None else times
    years = np.tile(MONTHS, (40, 1)) / 12 if years is None else years
    rows, _ = kept = np.nonzero(prices > 0)
    errors = np.full(len(rows), 0.01)
    found = dense_log_likelihood(TRUTH, times[rows], years[kept], np.log(prices[kept]), errors)
    return pytest.approx(found, abs=1e-4)


def likelihood(path, **keywords):
    return fit_two_factor(path, fixed=FIXED, **keywords).log_likelihood


@pytest.mark.parametrize(
    "names",
    [
        "M1,M6,M12",
        "F1,F6,F12",
        "CL1 Comdty,CL6 Comdty,CL12 Comdty",
        "NG01,NG06,NG12",
        "CLc1,CLc6,CLc12",
        "LCOc1,LCOc6,LCOc12",
        "1m,6m,1y",
        "1 month,6 months,12 months",
        "Month 1,Month 6,Month 12",
        "1,6,12",
        "TTF M+1 (EUR/MWh),TTF M+6 (EUR/MWh),TTF M+12 (EUR/MWh)",
        "ttf_m1 EUR/1000 m3,ttf_m6 EUR/1000 m3,ttf_m12 EUR/1000 m3",
        "Front month,M6,M12",
        "WTI M01,WTI M06,WTI M12",
        "TTF1,TTF6,TTF12",
        ",".join(f"Crude Oil Future Contract {n} (Dollars per Barrel)" for n in MONTHS),
    ],
)
def test_headers_give_the_maturities(write, names):
    assert likelihood(write(f"Date,{names}", wide())) == density()


def test_the_order_of_rows_and_columns_does_not_matter(write):
    rows = [[i, row[3], row[0], row[1], 500 + i**2, row[2]] for i, row in enumerate(wide()[::-1])]
    assert likelihood(write(",M12,Date,M1,Volume,M6", rows + rows[:3])) == density()


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Contract", ["CL1", "CL6", "CL12"]),
        ("variable", ["F1", "F6", "F12"]),
        ("Maturity", MONTHS),
        ("Months to maturity", MONTHS),
        ("Tenor (years)", [1 / 12, 0.5, 1]),
    ],
)
def test_long_tables(write, name, labels):
    assert likelihood(write(f"Date,{name},Settle", long(labels)[::-1])) == density()


def test_a_long_table_of_two_products(write):
    rows = [[*row, "WTI"] for row in long(MONTHS)]
    rows += [[date, months, price + 3, "Brent"] for date, months, price, _ in rows]
    path = write("Date,Tenor,Price,Product", rows)
    assert likelihood(path, column="WTI") == density()
    with pytest.raises(InputError, match="two prices for one maturity"):
        likelihood(path)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        (None, ["CLZ20", "CLH21", "CLZ21"]),
        (None, ["Z20", "H21", "Z21"]),
        (None, ["Dec-20", "Mar-21", "Dec-21"]),
        ("Symbol", ["CLZ20", "CLH21", "CLZ21"]),
        ("Contract month", ["Dec 2020", "Mar 2021", "Dec 2021"]),
        ("Contract", [202012, 202103, 202112]),
        ("Expiry", ["2020-12-01", "2021-03-01", "2021-12-01"]),
    ],
)
def test_dated_contracts_come_closer_each_week(write, name, labels):
    if name is None:
        path = write(",".join(["Date", *labels]), wide())
    else:
        path = write(f"{name},Trade date,Settle", [[b, a, c] for a, b, c in long(labels)])
    ends = np.array(["2020-12-01", "2021-03-01", "2021-12-01"], "datetime64[D]")
    assert likelihood(path) == density(years=(ends - DATES[:, None]).astype(float) / 365.25)


def test_an_expiry_date_with_a_month_name_keeps_its_day(write):
    path = write("Date,Expiry,Settle", long(["20 Nov 2020", "22 Feb 2021", "19 Nov 2021"]))
    ends = np.array(["2020-11-20", "2021-02-22", "2021-11-19"], "datetime64[D]")
    assert likelihood(path) == density(years=(ends - DATES[:, None]).astype(float) / 365.25)


def test_the_step_comes_from_the_dates(write):
    steps = np.arange(1, 41)
    steps[20:] += 2
    weekdays = np.busday_offset("2020-01-07", steps)
    assert likelihood(write("Date,M1,M6,M12", wide(weekdays))) == density(steps * WEEK / 5)
    month_ends = (np.datetime64("2020-01") + steps).astype("datetime64[D]") - 1
    assert likelihood(write("Date,M1,M6,M12", wide(month_ends))) == density(steps / 12)
    path = write("Week,M1,M6,M12", wide(range(1, 41))[::-1])
    assert likelihood(path, step="weekly") == density()
    with pytest.raises(InputError, match="has no dates"):
        likelihood(path)


def test_missing_and_negative_prices_are_left_out(write):
    prices = PRICES.copy()
    prices[15, 0] = -37.63
    prices[[3, 9, 9, 9], [1, 0, 1, 2]] = np.nan
    found = fit_two_factor(write("Date,M1,M6,M12", wide(prices=prices)), fixed=FIXED)
    assert found.log_likelihood == density(prices=prices)
    assert any("-37.63 on 2020-04-21" in note for note in found.notes)


@pytest.mark.parametrize(
    ("names", "maturities", "message"),
    [
        ("M1,M6,M12", "1,6", "has 2 values, but .* has 3 series"),
        ("M1,M6,M12", "12,6,1", "in another order"),
        ("near,mid,far", None, "give no maturities"),
        ("CLZ5,CLZ6,CLZ7", None, "give no maturities"),
        ("Q1,Q2,Q3", None, "give no maturities"),
        ("CL1,CO2,CL3", None, "several products"),
        ("M1 (USD/bbl),M6 (EUR/MWh),M12 (USD/bbl)", None, "are in EUR/MWh and USD/bbl"),
        ("CLZ20,CLH21,CLZ21", "1,6,12", "dated contracts"),
        ("CLH20,CLH21,CLZ21", None, "after its delivery"),
    ],
)
def test_unclear_maturities_are_refused(write, names, maturities, message):
    with pytest.raises(InputError, match=message):
        likelihood(write(f"Date,{names}", wide()), maturities=maturities)


def test_given_maturities_overrule_the_headers_with_a_note(write):
    found = fit_two_factor(write("Date,F1,F2,F3", wide()), maturities="1,6m,1y", fixed=FIXED)
    assert found.log_likelihood == density()
    assert "suggest the maturities 1,2,3" in found.notes[0]


@pytest.mark.slow
def test_the_command_prints_a_section_that_a_scenario_takes(write, tmp_path, capsys):
    command = ["fit-prices", str(write("Date,near,mid,far", wide())), "--process", "two-factor"]
    command += ["--maturities", "1,6,12", "--unit", "USD/bbl", "--fix", "mu_xi=0"]
    assert main([*command, "--json", "--plot", str(tmp_path / "fit.png")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["measure"], found["status"]["mu_xi"]) == ("risk-neutral", "fixed")
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 0
    keys = tomllib.loads(capsys.readouterr().out)["prices"]
    assert keys == found["prices"]
    means = load_scenario("waterflood").replace(prices=keys).prices.expected(13)
    assert means[MONTHS] / 6.289811 == pytest.approx(PRICES[-1], rel=0.03)
    assert main([*command, "--initial", "first"]) == 0
    assert 'start = "2020-01"' in capsys.readouterr().out
    assert main(["fit-prices", "wti", "--maturities", "1"]) == 2
    assert "add --process two-factor" in capsys.readouterr().err


@pytest.mark.parametrize("header", ["Expiry", "Expiry date", "Maturity"])
@pytest.mark.parametrize(
    "spell",
    [
        lambda day: (day - np.datetime64("1899-12-30")).astype(int),
        lambda day: str(day).replace("-", ""),
    ],
)
def test_expiries_may_be_numbers(write, header, spell):
    days = [30, 180, 365]
    rows = [[date, spell(date + n), price] for date, n, price in long(days)]
    years = np.tile(days, (40, 1)) / 365.25
    assert likelihood(write(f"Date,{header},Settle", rows)) == density(years=years)
