"""Histories as engineers keep them: wells, fields, uptime, injection, multipliers and periods."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, fit_history
from petrogym.history.reading.production import read_production_file
from petrogym.history.water_cut import read_flood_history
from petrogym.scripts.cli import main
from petrogym.tables import find_unit

MMSCF = 1e6 * 0.3048**3
GAS = {"gravity": 0.65, "temperature": "200F"}
# A tank of 200 Bscf, at the start of each year from 2017 and in each July. 12 Bscf a year.
JANUARY = [4500, 4138, 3803, 3491, 3197, 2920, 2655, 2400, 2152, 1910, 1671]
JULY = [4315, 3968, 3644, 3342, 3057, 2786, 2526, 2275, 2031, 1790]
YEARS = list(enumerate(JANUARY[:10]))
P = "Reservoir pressure (psia)"


def write(folder, header, rows):
    path = folder / "history.csv"
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def day(year):
    return f"{2017 + year}-01-01"


def wells(*rows):
    return [row.format(t=day(n), p=p, a=7000 * n, b=5000 * n) for row in rows for n, p in YEARS]


LONG = f"Well,Date,Gas (MMscf),{P}"
A, B = "A-1,{t},7000,{p}", "A-2,{t},5000,{p}"
TANKS = {
    "long": (LONG, wells(A, B)),
    "total rows": (LONG, wells(A, B, "All wells,{t},12000,")),
    "total by the field's name": (LONG, wells(A, B, "Alpha,{t},12000,")),
    "a well called Max": (LONG, wells(A, "Max 1,{t},5000,{p}")),
    "unknown header": (f"Name,Date,Gas (MMscf),{P}", wells(A, B)),
    "wellbores": (f"Well,Wellbore,Date,Gas (MMscf),{P}", wells("A," + A, "A," + B)),
    "cumulative": (f"WELL_ID,Date,Gp (MMscf),{P}", wells("1,{t},{a},{p}", "2,{t},{b},")),
    "staggered": (
        f"Well,Date,Gas rate (MMscf/d),{P}",
        ["A-1,2017-01-01,32.854,4500", "A-1,2017-07-01,17,"]
        + wells("A-1,{t},17,{p}")[1:]
        + [f"A-2,{2017 + n}-07-01,15.854,{p}" for n, p in enumerate(JULY)],
    ),
    "other dates": (
        f"Well,Date,Gas rate (MMscf/d),{P}",
        wells("A-1,{t},17,{p}") + [f"A-2,{2017 + n}-07-01,15.854,{p}" for n, p in enumerate(JULY)],
    ),
    "surveys beside the field's total": (
        f"Well,Date,Gp (Bscf),{P}",
        [f"A-{n % 3},{day(n)},{12 * n},{p}" for n, p in YEARS],
    ),
    "wide": (f"Date,A-1 gas (MMscf),A-2 gas (Bscf),{P}", wells("{t},7000,5,{p}")),
    "wide with a total": (
        f"Date,Well A (MMscf),Well B (MMscf),Total (MMscf),{P}",
        wells("{t},7000,5000,12000,{p}"),
    ),
    "wide summary": (
        "DATE,WGPT,WGPT,FPR\n,MSCF,MSCF,PSIA\n,*10**3,*10**3,\n,EAST,WEST,",
        wells("{t},{a},{b},{p}"),
    ),
    "multiplier": (
        "DATE,FGPT,FPR\n,MSCF,PSIA\n,*10**3,",
        [f"{day(n)},{12000 * n},{p}" for n, p in YEARS],
    ),
    "an empty row among the units": (
        "DATE,FGPT,FPR\n,MSCF,PSIA\n\n,*10**3,",
        [f"{day(n)},{12000 * n},{p}" for n, p in YEARS],
    ),
    "days on under a group": (
        f"Details,Values,,\nDate,Days on,Gas (MMscf/pd),{P}",
        wells("{t},240,50,{p}"),
    ),
    "semicolons": (f"Well;Date;Gas (MMscf/d);{P}", wells("A1;{t};17;{p}", "A2;{t};15,854;{p}")),
    "multiplier in the name": (f"Date,Gas (Mscf x 10^6),{P}", wells("{t},12,{p}")),
    "injection": (
        f"Date,Cumulative gas (MMscf),Cumulative gas injected (MMscf),{P}",
        [f"{day(n)},{16000 * n},{4000 * n},{p}" for n, p in YEARS],
    ),
    "injector": (
        f"Well,Type,Date,Gas (MMscf),{P}",
        wells("A-1,Producer,{t},16000,{p}", "I-1,Injector,{t},4000,"),
    ),
    "products": (
        f"Date,Product,Volume (MMscf),{P}",
        wells("{t},Gas,12000,{p}", "{t},Gas lift,500,"),
    ),
    "days on": (f"Date,Days on,Producing day gas rate (MMscf/d),{P}", wells("{t},240,50,{p}")),
    "hours on": (f"Date,ON_STREAM_HRS,Gas (MMscf/producing day),{P}", wells("{t},5760,50,{p}")),
    "uptime": (f"Date,Uptime,Gas rate (MMscf/d),{P}", wells("{t},65.71%,50,{p}")),
    "calendar day": (f"Date,Days on,Gas (MMscf/cd),{P}", wells("{t},240,32.854,{p}")),
    "volume and days": (f"Date,Days,Gas (MMscf),{P}", wells("{t},240,12000,{p}")),
    "year end": (
        "Year,Gas (Bcf),Year-end pressure (psia)",
        [f"{2017 + n},12,{p}" for n, p in enumerate(JANUARY[1:])],
    ),
    "mid-year": (
        "Year,Gas (Bcf),Mid-year pressure (psia)",
        [f"{2017 + n},12,{p}" for n, p in enumerate(JULY)],
    ),
}


@pytest.mark.parametrize("layout", TANKS)
def test_each_layout_gives_the_tank(tmp_path, layout):
    fit = fit_history(write(tmp_path, *TANKS[layout]), **GAS)
    assert fit.gas_in_place[0] == pytest.approx(5.59e9, rel=0.006)


def test_a_well_keeps_its_rate_when_another_reports_in_between(tmp_path):
    rows = [f"A1,2021-{month:02}-01,10" for month in range(1, 13) if month != 9]
    rows += [f"B1,2021-{month:02}-16,1" for month in (3, 4, 5)] + ["C1,2021-09-01,0"]
    production = read_production_file(write(tmp_path, "Well,Date,Gas (Sm3/d)", rows), "gas")
    assert production.cumulative[-1] == pytest.approx(10 * 335 + 92, abs=6)


def test_the_field_is_also_chosen_among_the_surveys(tmp_path):
    surveys = write(tmp_path, f"Field,Date,{P}", wells("North,{t},{p}", "South,{t},3000"))
    surveys = surveys.rename(tmp_path / "surveys.csv")
    path = write(tmp_path, "Field,Date,Gas (Bscf)", wells("North,{t},12", "South,{t},1"))
    fit = fit_history(path, pressures=surveys, field="North", **GAS)
    assert fit.gas_in_place[0] == pytest.approx(5.59e9, rel=0.006)


def test_a_year_ends_in_december(tmp_path):
    rows = [f"{2017 + n},{12 * (n + 1)}" for n in range(3)]
    production = read_production_file(write(tmp_path, "Year,Gp (Bscf)", rows), "gas")
    assert production.origin + production.months[[0, -1]] == pytest.approx([12 * 47, 12 * 50])


def test_columns_that_are_not_used_are_named(tmp_path):
    header = f"Date,Gas (MMscf),Fuel gas (MMscf),Choke,{P}"
    fit = fit_history(write(tmp_path, header, wells("{t},12000,300,32,{p}")), **GAS)
    assert any("'Fuel gas (MMscf)' is ignored" in text for text in fit.warnings)
    assert any("ignored: 'Choke'" in text for text in fit.notes)


def test_a_refusal_offers_no_wrong_column(tmp_path):
    header = f"Date,Water (stb),Gas injected (MMscf),Days on,X,{P}"
    with pytest.raises(InputError, match=r"one: 5 'X'$"):
        fit_history(write(tmp_path, header, wells("{t},1,2,3,4,{p}")), **GAS)


def test_options_overrule_the_headers(tmp_path):
    def produced(layout, **keys):
        fit = fit_history(write(tmp_path, *TANKS[layout]), **GAS, **keys)
        return fit.history.production.cumulative[-1] / MMSCF

    assert produced("long", wells="a2") == pytest.approx(50_000)
    assert produced("wide with a total", wells=["Well A"]) == pytest.approx(70_000)
    assert produced("injection", injection_column="none") == pytest.approx(9 * 16_000)
    assert produced("days on", uptime_column="none") == pytest.approx(50 * 3652)
    with pytest.raises(InputError, match="no 'A-3'; choose from A-1, A-2"):
        produced("long", wells="A-3")


def test_several_fields_are_listed_and_one_is_chosen(tmp_path, capsys):
    rows = [
        f"{name},2026-{n:02},{size * (21 - n)},{size * (3 + n)}"
        for name, size in [("ALPHA", 500), ("BRAVO", 1500)]
        for n in range(1, 13)
    ]
    path = write(tmp_path, "Field,Month,Oil (Sm3),Water (Sm3)", rows)
    assert main(["fit", str(path), "--oil-in-place", "2MSm3"]) == 2
    assert "ALPHA, BRAVO; choose one with --field" in capsys.readouterr().err
    assert read_flood_history(path, field="bravo").oil[0] == 30_000
    assert read_flood_history(path, field="all").oil[0] == 40_000


def test_a_flood_uses_days_on_and_merged_headers(tmp_path):
    header = "Well,Month,Days on,Oil (Sm3/producing day),Water (Sm3/producing day)"
    rows = ["P1,2020-01,10,9,1", "P1,2020-02,20,3,2", "P2,2020-02,5,2,2", "P2,2020-03,1,7,3"]
    history = read_flood_history(write(tmp_path, header, rows))
    assert [*history.oil, *history.water] == pytest.approx([90, 70, 7, 10, 50, 3])
    header = ",P1,,P2,\nMonth,Oil (Sm3),Water (Sm3),Oil (Sm3),Water (Sm3)"
    rows = ["2020-01,90,10,,", "2020-02,60,40,10,10", "2020-03,0,0,7,3"]
    history = read_flood_history(write(tmp_path, header, rows))
    assert [*history.oil, *history.water] == pytest.approx([90, 70, 7, 10, 50, 3])


@pytest.mark.parametrize(
    ("header", "rows", "keys", "total"),
    [
        ("Date,North gas (Sm3),South gas (Sm3)", ["{t},20,10"], {"wells": "all"}, 300),
        ("Date,North gas (Sm3),South gas (Sm3)", ["{t},20,10"], {"field": "south"}, 100),
        ("Date,Well,Gas (Sm3)", ["{t},A1,20", "{t},A2,10", "{t},,30"], {}, 300),
        ("Date,Gas\n,Sm3\n,*10**-3", ["{t},2000"], {}, 20),
        ("Date,Gas (Sm3) [1E6]", ["{t},2"], {}, 2e7),
        ("DATE,PRFPRDGASNETBILLSM3,PRFPRDOENETMILLSM3", ["{t},2,3"], {}, 2e10),
        ("Well,2020-01,2020-02,2020-03", [], {"history_unit": "Sm3"}, 15),
    ],
)
def test_other_layouts_give_their_volume(tmp_path, header, rows, keys, total):
    lines = wells(*rows) or ["A-1,5,4,3", "A-2,1,1,1", "Total,6,5,4"]
    production = read_production_file(write(tmp_path, header, lines), "gas", **keys)
    assert production.cumulative[-1] == pytest.approx(total)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(3, 6)), min_size=2, max_size=4))
def test_wells_that_start_and_stop_sum_month_by_month(tmp_path_factory, spans):
    truth = np.zeros(12)
    rows = []
    for well, (start, length) in enumerate([(0, 12), *spans]):
        for month in range(start, start + length):
            truth[month] += (volume := 100 + 17 * well - month)
            rows.append(f"W{well},2020-{month + 1:02},{volume},1")
    path = write(tmp_path_factory.mktemp("h"), "Well,Month,Oil (Sm3),Water (Sm3)", rows)
    assert read_production_file(path, "oil").monthly()[1] == pytest.approx(truth)
    assert read_flood_history(path).oil == pytest.approx(truth)


@pytest.mark.parametrize("name", ["gas_nm3", "Gas (Nm³)", "Gas, normal cubic metres", "m3(n)"])
def test_a_normal_cubic_metre_is_more_than_a_standard_one(name):
    assert find_unit(name).size == pytest.approx(288.15 / 273.15)


def test_groningen_is_read_as_it_is(shared_data):
    path = shared_data / "histories" / "groningen_production_monthly.csv"
    normal = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1).sum()
    production = read_production_file(path, "gas")
    assert production.cumulative[-1] == pytest.approx(normal * 288.15 / 273.15)
    assert production.warnings == ()
