"""Pressures as engineers keep them, against a tank whose p/z is a straight line."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, fit_history
from petrogym.history.gas.checks import MIN_READINGS
from petrogym.reservoirs.gas.z_factor import z_factor
from petrogym.scripts.cli import main

BSCF = 1e9 * 0.3048**3
PSI = 0.0689475729317
GAS = {"gravity": 0.65, "temperature": "200F"}
RIGID = {**GAS, "water_saturation": 0.0, "rock_compressibility": 0, "water_compressibility": 0}
IN_PLACE = 5e9
MONTHLY = 25.0  # MSm³, for 120 months from January 2010
GRID = np.linspace(5, 300, 3000)
RATIO = GRID / z_factor(GRID, (200 - 32) / 1.8, 0.65)


@pytest.fixture(autouse=True)
def _without_second_tank(monkeypatch):
    """Skip the test for a second tank, which takes most of a fit's time."""
    monkeypatch.setitem(MIN_READINGS, 2, 10**6)


def true_pressure(months):
    left = 1 - np.clip(months, 0, None) * MONTHLY * 1e6 / IN_PLACE
    return np.interp(left * RATIO[-1], RATIO, GRID)


def date(month):
    return f"{np.datetime64('2010-01') + int(month)}-01"


def write(path, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def fit_surveys(folder, header, rows, first=0, **keys):
    months = [(date(month), MONTHLY) for month in range(first, 120)]
    production = write(folder / "gas.csv", "Date,Gas (MSm3)", months)
    return fit_history(production, pressures=write(folder / "p.csv", header, rows), **RIGID | keys)


def yearly(folder, header, convert=lambda pressure: [pressure]):
    rows = [(date(m), m * MONTHLY, *convert(true_pressure(m))) for m in range(0, 121, 12)]
    return write(folder / "h.csv", f"Date,Gp (MSm3),{header}", rows)


def says(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)


@pytest.mark.parametrize("initial", [None, "4500psia"])
def test_a_late_first_pressure(tmp_path, initial):
    psia = ["", "", 3912, 3644, 3391, 3150, 2920, 2698, 2484, 2275, 2071]
    rows = [(f"{2017 + i}-01-01", 10 * i, p) for i, p in enumerate(psia)]
    path = write(tmp_path / "h.csv", "Date,Gp (Bscf),Reservoir pressure (psia)", rows)
    fit = fit_history(path, initial_pressure=initial, **GAS)
    assert fit.gas_in_place == pytest.approx([5.585e9], rel=0.005)
    assert fit.initial_pressure == pytest.approx(4500 * PSI, rel=0.005)


def test_pressures_from_half_the_initial_one(tmp_path):
    rows = [(date(m), true_pressure(m)) for m in range(96, 121, 6)]
    fit = fit_surveys(tmp_path, "Date,Pressure (bara)", rows)
    assert [*fit.gas_in_place, fit.initial_pressure] == pytest.approx([IN_PLACE, 300], rel=1e-3)


def test_an_initial_pressure_gives_the_production_before_the_file(tmp_path):
    rows = [(date(m), true_pressure(m)) for m in range(48, 121, 12)]
    fit = fit_surveys(tmp_path, "Date,Pressure (bara)", rows, first=48, initial_pressure=300)
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-3)
    assert says(fit.warnings, "1,200 MSm³ was produced before")
    assert fit.scenario("end").tank[0].gas_in_place == pytest.approx(2e9, rel=1e-3)


@pytest.mark.parametrize("initial", [4500, "300 psia", 200])
def test_an_initial_pressure_that_the_readings_contradict(tmp_path, initial):
    with pytest.raises(InputError, match="initial_pressure"):
        fit_history(yearly(tmp_path, "p (bar)"), initial_pressure=initial, **RIGID)


def test_a_default_that_matters_is_warned_of(tmp_path):
    psia = [10000, 9408, 8834, 8277, 7740, 7223, 6727]
    rows = [(f"{2020 + i}-01-01", 4 * i, p) for i, p in enumerate(psia)]
    path = write(tmp_path / "h.csv", "Date,Gp (Bscf),Pressure (psia)", rows)
    assert says(fit_history(path, **GAS).warnings, "rock_compressibility", "25", "lower")
    fit = fit_history(path, rock_compressibility="20e-6/psi", **GAS)
    assert fit.gas_in_place == pytest.approx([2.832e9], rel=0.025)
    assert not says(fit.warnings, "rock_compressibility")


def test_a_default_within_the_interval_is_not(tmp_path):
    noise = iter([0, 6, -6, -5, 7, 0, -7, 6, 5, -6, 0])
    path = yearly(tmp_path, "p (bar)", lambda pressure: [pressure + next(noise)])
    assert fit_history(path, **GAS).warnings == []


@pytest.mark.parametrize("gas", [GAS, {}])
@pytest.mark.parametrize(
    "name", ["p/z (psia)", "P / Z [psia]", "p_over_z_psia", "BHP/Z (psia)", "PZ (psia)"]
)
def test_p_over_z_is_a_straight_line(tmp_path, name, gas):
    ratio = [4620, 4343, 4066, 3788, 3511, 3234, 2957, 2680, 2402, 2125]
    path = write(
        tmp_path / "h.csv", f"Gp (Bscf),{name}", [(12 * i, r) for i, r in enumerate(ratio)]
    )
    for column in (None, 2):
        fit = fit_history(path, pressure_column=column, **gas)
        assert fit.gas_in_place == pytest.approx([200 * BSCF], rel=1e-3)


@pytest.mark.parametrize("header", ["p (bar),p/z (bar)", "z,p/z (bar)"])
def test_p_over_z_beside_p_or_z_describes_the_gas(tmp_path, header):
    def cells(pressure):
        ratio = np.interp(pressure, GRID, RATIO)
        return [pressure / ratio if header[0] == "z" else pressure, ratio]

    fit = fit_history(yearly(tmp_path, header, cells), **RIGID | {"gravity": None})
    assert [*fit.gas_in_place, fit.initial_pressure] == pytest.approx([IN_PLACE, 300], rel=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        *(
            "FTP",
            "THP",
            "SITHP",
            "CITHP",
            "T.H.P.",
            "sicp",
            "WHSIP",
            "AVG_WHP_P",
            "WTHP:A-1",
            "Pwf",
        ),
        *("Shut-in wellhead pressure", "Well-head pressure", "CasingPressure", "Tbg Press", "FBHP"),
        *(
            "Flowing bottom-hole pressure",
            "Kopfdruck",
            "Presión de cabeza",
            "Line pressure",
            "flowingpressure",
        ),
    ],
)
def test_another_pressure_is_refused_and_never_offered(tmp_path, name):
    path = yearly(tmp_path, f"{name} (psia)")
    for column in (None, 3, "typo"):
        with pytest.raises(InputError, match="shut-in pressures at reservoir depth") as refusal:
            fit_history(path, pressure_column=column, **GAS)
        assert "pressure_column" not in str(refusal.value)


def test_the_gas_is_never_offered_as_the_pressure(tmp_path):
    path = write(tmp_path / "h.csv", "Date,Gas (MMscf)", [(date(m), 882 - m) for m in range(12)])
    with pytest.raises(InputError, match="no column of reservoir pressure") as refusal:
        fit_history(path, **GAS)
    assert "Gas" not in str(refusal.value)


@pytest.mark.parametrize("name", ["SIBHP", "Static BHP", "Pres", "Lagerstättendruck", "P at datum"])
def test_the_reservoir_pressure_is_picked_and_the_rest_named(tmp_path, name):
    path = yearly(tmp_path, f"THP (bar),{name} (bar),BHP (bar)", lambda p: [p / 2, p, p - 30])
    fit = fit_history(path, **RIGID)
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-3)
    assert says(fit.notes, "Ignored", "THP", "BHP")


@pytest.mark.parametrize(
    ("header", "size", "offset"),
    [
        ("Pressure (psig)", PSI, 1.01325),
        ("Pressure [bar(g)]", 1, 1.01325),
        ("Druck (barü)", 1, 1.01325),
        ("PRESSURE_KPAG", 0.01, 1.01325),
        ("Gauge pressure (bar)", 1, 1.01325),
        ("Gauge pressure (bara)", 1, 0),
        ("Pressure (kgf/cm2)", 0.980665, 0),
        ("Pressure (kg/cm²g)", 0.980665, 1.01325),
        ("Pressure (kPaa)", 0.01, 0),
    ],
)
def test_gauge_and_absolute_units(tmp_path, header, size, offset):
    fit = fit_history(yearly(tmp_path, header, lambda p: [(p - offset) / size]), **RIGID)
    assert fit.initial_pressure == pytest.approx(300, abs=0.02)


def test_a_bare_unit_is_warned_of_at_low_pressure(tmp_path):
    for unit, is_warned in [("bar", True), ("bara", False)]:
        rows = [(date(m), m, 20 - m / 8) for m in range(0, 121, 12)]
        fit = fit_history(write(tmp_path / "h.csv", f"Date,Gp (MSm3),p ({unit})", rows), **RIGID)
        assert says(fit.warnings, "absolute", "pressure_unit") == is_warned


def test_surveys_before_between_and_after_the_production(tmp_path):
    rows = [("2008-05-17", 300.0), ("2021-06-01", 90.0)]
    rows += [(f"{2010 + y}-04-16", true_pressure(12 * y + 3.5)) for y in (7, 1, 4, 9)]
    fit = fit_surveys(tmp_path, "Survey date,BHP (bara)", rows)
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-4)
    assert len(fit.history.pressure) == 5
    assert says(fit.warnings, "1 pressures were left out")


def test_surveys_that_show_missing_production_are_left_out(tmp_path):
    rows = [(date(m), true_pressure(m)) for m in range(0, 121, 12)]
    fit = fit_surveys(tmp_path, "Date,Pressure (bara)", rows, first=48)
    assert fit.gas_in_place == pytest.approx([IN_PLACE - 1.2e9], rel=1e-3)
    assert says(fit.warnings, "4 pressures from before", "initial_pressure")


def test_surveys_in_days_keep_their_own_first_day(tmp_path):
    days = 365.25 / 12
    rows = [(500 + m * days, m * MONTHLY) for m in range(121)]
    production = write(tmp_path / "gas.csv", "Day,Gp (MSm3)", rows)
    rows = [((500 + m * days) / 365.25, true_pressure(m)) for m in (20, 50, 100)]
    surveys = write(tmp_path / "p.csv", "t (years),p (bara)", rows)
    fit = fit_history(production, pressures=surveys, **RIGID)
    assert [*fit.gas_in_place, fit.initial_pressure] == pytest.approx([IN_PLACE, 300], rel=1e-3)
    with pytest.raises(InputError, match="count time in the same way"):
        fit_surveys(tmp_path, "t (years),p (bara)", rows)


@pytest.mark.parametrize(("name", "month"), [("Year-end p", 12), ("Pressure", 6)])
def test_surveys_by_year(tmp_path, name, month):
    rows = [(2010 + year, true_pressure(12 * year + month)) for year in range(10)]
    fit = fit_surveys(tmp_path, f"Year,{name} (bara)", rows)
    assert fit.initial_pressure == pytest.approx(300, rel=1e-3)


def test_surveys_follow_the_chosen_field_and_wells(tmp_path):
    rows = [
        (field, well, date(m), MONTHLY)
        for field, well in [("Alpha", "A-1"), ("Alpha", "A-2"), ("Beta", "B-1")]
        for m in range(120)
    ]
    production = write(tmp_path / "gas.csv", "Field,Well,Date,Gas (MSm3)", rows)
    rows = [
        (field, well, date(m), true_pressure(m * share))
        for field, well, share in [("ALPHA", "A-1", 1), ("ALPHA", "A-2", 0.8), ("BETA", "B-1", 0.5)]
        for m in range(6, 121, 24)
    ]
    surveys = write(tmp_path / "p.csv", "Field,Well,Date,Pressure (bara)", rows)
    for keys, gas in [
        ({"field": "Beta"}, 2 * IN_PLACE),
        ({"field": "Alpha", "wells": "A-1"}, IN_PLACE),
    ]:
        fit = fit_history(production, pressures=surveys, **keys, **RIGID)
        assert fit.gas_in_place == pytest.approx([gas], rel=1e-3)
    with pytest.raises(InputError, match="ALPHA, BETA"):
        fit_surveys(tmp_path, "Field,Well,Date,Pressure (bara)", rows)


@pytest.mark.parametrize("names", [("Gauge 1", "Gauge 2"), ("A-1 SIBHP", "A-2 SIBHP")])
def test_gauges_beside_the_production(tmp_path, names):
    header = ",".join(f"{name} (bara)" for name in names)
    fit = fit_history(yearly(tmp_path, header, lambda p: [p + 0.5, p - 0.5]), **RIGID)
    assert len(fit.history.pressure) == 22
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-3)


def test_each_well_of_a_long_file_has_its_own_pressures(tmp_path):
    rows = [
        (well, date(m), MONTHLY / 2, true_pressure(m) if m % 12 == month else "")
        for well, month in [("A-1", 0), ("A-2", 5)]
        for m in range(120)
    ]
    rows[125] = (*rows[125][:3], 200)
    fit = fit_history(write(tmp_path / "h.csv", "Well,Date,Gas (MSm3),SBHP (bara)", rows), **RIGID)
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-3)
    outlier = {"place": "line 127", "well": "A-2", "month": 5.0, "pressure": 200.0}
    assert fit.to_dict()["outliers"] == [outlier]


def test_a_column_for_each_gauge(tmp_path):
    rows = [(date(m), true_pressure(m) + 0.5, true_pressure(m) - 0.5) for m in range(0, 121, 24)]
    fit = fit_surveys(tmp_path, "Date,Gauge A (bara),Gauge B (bara)", rows)
    assert len(fit.history.pressure) == 12
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-3)


def test_each_survey_has_its_own_unit_and_type(tmp_path):
    rows = [(date(m), "static", true_pressure(m), "bara") for m in (0, 50)]
    rows += [(date(90), "static", (true_pressure(90) - 1.01325) / PSI, "psig")]
    rows += [(date(70), "Flowing", 100, "bara"), (date(80), "static", -999.25, "bara")]
    fit = fit_surveys(tmp_path, "Date,Type,Pressure,Unit", rows)
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=1e-4)
    assert says(fit.warnings, "'Flowing'")


def test_the_status_of_a_well_describes_only_a_plain_pressure(tmp_path):
    path = yearly(tmp_path, "Reservoir pressure (bara),Status", lambda p: [p, "Flowing"])
    assert fit_history(path, **RIGID).gas_in_place == pytest.approx([IN_PLACE], rel=1e-3)
    with pytest.raises(InputError, match="marks every pressure as flowing"):
        fit_history(yearly(tmp_path, "Pressure (bara),Status", lambda p: [p, "Flowing"]), **RIGID)


def test_a_shut_in_pressure_without_a_depth_is_warned_of(tmp_path):
    fit = fit_history(yearly(tmp_path, "Shut-in pressure (bara)"), **RIGID)
    assert says(fit.warnings, "well head")


def test_a_survey_that_is_filled_down_counts_once(tmp_path):
    rows = [(date(m), MONTHLY, true_pressure(m - m % 12)) for m in range(120)]
    fit = fit_history(write(tmp_path / "h.csv", "Date,Gas (MSm3),p (bara)", rows), **RIGID)
    assert [*fit.gas_in_place, fit.initial_pressure] == pytest.approx([IN_PLACE, 300], rel=1e-3)


@settings(max_examples=8)
@given(st.integers(0, 10), st.sampled_from([0.1, 0.8, 1.25, 8.0]), st.integers(0, 99))
def test_one_wrong_reading_is_named_and_changes_nothing(tmp_path_factory, row, factor, seed):
    months = np.arange(0, 121, 12)
    pressure = true_pressure(months) + np.random.default_rng(seed).normal(0, 0.5, 11)
    pressure[row] *= factor
    rows = list(zip(map(date, months), pressure, strict=True))
    folder = tmp_path_factory.mktemp("h")
    fit = fit_surveys(folder, "Date,Pressure (bara)", rows)
    clean = fit_surveys(folder, "Date,Pressure (bara)", rows[:row] + rows[row + 1 :])
    assert fit.gas_in_place == pytest.approx(clean.gas_in_place)
    assert says(fit.warnings, "outlier", f"line {row + 2} ({date(months[row])[:7]}")


def test_a_well_in_another_block_is_named(tmp_path):
    noise = np.random.default_rng(0)
    rows = [
        (well, date(m), true_pressure(m * share) + noise.normal(0, 0.5))
        for m in range(12, 121, 12)
        for well, share in {"A": 1, "B": 1, "C": 1, "Far": 0.4}.items()
    ]
    fit = fit_surveys(tmp_path, "Well,Date,Pressure (bara)", rows)
    assert fit.gas_in_place == pytest.approx([IN_PLACE], rel=0.005)
    assert says(fit.warnings, "all of 'Far'")


@pytest.mark.slow
@pytest.mark.parametrize("shared_by", ["date", "well"])
def test_intervals_hold_when_readings_share_an_error(tmp_path, shared_by):
    months = np.arange(0, 121, 12)[:, None]
    held = 0
    for seed in range(30):
        noise = np.random.default_rng(seed)
        pressure = true_pressure(months) + noise.normal(0, 0.3, (11, 6))
        if shared_by == "date":
            pressure += noise.normal(0, 2, (11, 1))
        else:
            pressure += noise.normal(0, 3, 6) * months / 120
        rows = [(f"W{j}", date(12 * i), p) for (i, j), p in np.ndenumerate(pressure)]
        fit = fit_surveys(tmp_path, "Well,Date,Pressure (bara)", rows)
        low, high = fit.intervals["total_gas_in_place"]
        held += low < IN_PLACE < high
    assert held >= 25


@pytest.mark.slow
def test_groningen_in_one_command(shared_data, capsys):
    folder = shared_data / "histories"
    files = [f"{folder}/groningen_production_monthly.csv", f"{folder}/groningen_pressure.csv"]
    gas = ["--gravity", "0.645", "--temperature", "102"]
    assert main(["fit", files[0], "--pressures", files[1], *gas, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    normal = 273.15 / 288.15  # Nm³ per Sm³
    assert found["gas_in_place"][0] * normal == pytest.approx(2.9e12, rel=0.025)
    low, high = found["intervals"]["total_gas_in_place"]
    assert low * normal < 2.9e12 < high * normal
