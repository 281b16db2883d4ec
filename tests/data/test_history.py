"""Gas fits against published cases, a closed form, and histories made by the environment."""

import json

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petrogym
from petrogym import InputError, fit_history, load_scenario
from petrogym.history.gas.diagnostics import SecondTank
from petrogym.history.reading.production import read_production_file
from petrogym.scripts.cli import main

BSCF = 1e9 * 0.3048**3
DAYS = 365.25 / 12
ONE, TWO = (load_scenario(name).replace(months=96) for name in ("gas-one-tank", "gas-two-tank"))
OPEN = np.where(np.arange(96) % 24 < 17, 0.3, -1.0)


def stepped(field, actions=OPEN):
    """Each month's first pressure and volume, and the gas in each tank."""
    env = gymnasium.make("petrogym/GasOneTank-v0", scenario=field)
    env.reset(seed=0)
    rates = [env.step(np.array([action], np.float32))[4]["rate"] for action in actions]
    plan = petrogym.simulate(field, rates=rates)
    return plan["pressure"], plan["rate"], plan.states


def write(path, header, *columns):
    rows = (
        ",".join("" if cell != cell else str(cell) for cell in row)
        for row in zip(*columns, strict=False)
    )
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def cumulative_file(folder, field, noise=0.0, seed=0, every=1):
    pressure, rate, _ = stepped(field)
    pressure = pressure + noise * np.random.default_rng(seed).standard_normal(96)
    pressure[np.arange(96) % every > 0] = np.nan
    columns = DAYS * np.arange(96), pressure, np.cumsum(rate) - rate
    return write(folder / "history.csv", "Day,Pressure (bar),Cumulative gas (Sm3)", *columns)


def rises(fit):
    return any("aquifer" in text and "second tank" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("name", "degrees", "saturation", "rock", "published"),
    [("morrow", "140F", 0.3, "3e-6/psi", 6.02), ("two_cell", "239 °F", 0.15, "6e-6 1/psi", 104.8)],
)
def test_pletcher(shared_data, name, degrees, saturation, rock, published):
    path = shared_data / "histories" / f"gas_pletcher_{name}.csv"
    fit = fit_history(
        path,
        temperature=degrees,
        water_saturation=saturation,
        rock_compressibility=rock,
        water_compressibility="3e-6/psi",
    )
    assert fit.gas_in_place[0] / BSCF == pytest.approx(published, rel=0.03)
    # The simulated case has a small aquifer, which is why its true gas is only 100.8 Bscf.
    assert ["keeps falling" in text for text in fit.warnings] == [True] * (name == "two_cell")
    with_base = fit_history(path, "gas-one-tank")
    assert with_base.gas_in_place[0] / BSCF == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize("time_unit", ["years", None])
def test_a_water_drive_fits_well_and_is_warned_of(shared_data, time_unit):
    path = shared_data / "histories" / "gas_waterdrive_towler_ex9.4.csv"
    fit = fit_history(path, pressure_unit="psia", production_unit="MMscf", time_unit=time_unit)
    assert fit.gas_in_place[0] / BSCF == pytest.approx(960, rel=0.03)
    assert fit.max_relative_error < 0.035
    assert rises(fit)


def test_a_straight_line_of_p_over_z_meets_the_axis_at_the_gas_in_place(tmp_path):
    pressure = np.linspace(300, 120, 7)
    z = 1 - 1.1e-3 * pressure + 4e-6 * pressure**2
    produced = 800 * (1 - pressure / z / (pressure[0] / z[0]))
    columns = (column[::-1] for column in (pressure / 10, z, produced))
    path = write(tmp_path / "h.csv", "p (MPa),z,Gp (MSm3)", *columns)
    fit = fit_history(path, temperature=90, water_saturation=0.0, rock_compressibility=0)
    assert fit.gas_in_place == pytest.approx([8e8], rel=2e-3)
    assert fit.second_tank is None
    with pytest.raises(InputError, match="time_unit"):
        fit_history(path, tanks=2)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.floats(1.5e9, 4e9), st.floats(5e8, 3e9), st.floats(300, 5000))
def test_the_environment_gives_back_its_tanks(tmp_path_factory, first, second, transmissivity):
    keys = {"tank[0].gas_in_place": first, "tank[1].gas_in_place": second}
    field = TWO.replace(keys, exchange={"transmissivity": transmissivity})
    fit = fit_history(cumulative_file(tmp_path_factory.mktemp("h"), field), ONE, 2)
    assert [*fit.gas_in_place, fit.transmissivity] == pytest.approx(
        [first, second, transmissivity], rel=1e-4
    )


def test_irregular_readings_between_the_months_bring_no_bias(tmp_path):
    _, rate, states = stepped(TWO)
    between = np.random.default_rng(1).uniform(0, 96, 25)
    months = np.sort(np.append(np.arange(97), between))
    volume, grid = TWO.volumes()[0], np.linspace(1, 400, 40_000)
    held = np.interp(months, np.arange(97), states[:, 0])
    pressure = np.interp(held, volume.content(grid), grid)
    pressure[(months % 1 == 0) & (months > 0)] = np.nan
    total = np.interp(months, np.arange(97), np.append(0, np.cumsum(rate)))
    total[months % 1 > 0] = np.nan
    header = "t (days),Reservoir pressure (bara),Gp (Sm3)"
    fit = fit_history(write(tmp_path / "h.csv", header, months * DAYS, pressure, total), TWO, 2)
    assert [*fit.gas_in_place, fit.transmissivity] == pytest.approx([2.35e9, 1e9, 1300], rel=1e-4)


@pytest.mark.parametrize("form", ["daily", "monthly", "before", "month-end", "newest", "plan"])
def test_every_form_of_production_gives_the_same_tanks(tmp_path, form):
    pressure, rate, _ = stepped(TWO)
    starts = (np.datetime64("2006-01") + np.arange(97)).astype("datetime64[D]")
    dates, days, path = starts[:-1], np.diff(starts).astype(int), tmp_path / "h.csv"
    unit, columns = {
        "daily": ("Mscf/d", (dates, pressure, rate / days / (BSCF / 1e6))),
        "monthly": ("MSm3", (dates, pressure, rate / 1e6)),
        "before": ("Sm3/month", (dates, pressure, np.append(0, rate[:-1]))),
        "month-end": ("Sm3", (starts[1:-1] - np.timedelta64(1, "D"), pressure[1:], rate[:-1])),
        "newest": ("Sm3", (dates[::-1], pressure[::-1], rate[::-1])),
        "plan": ("", ()),
    }[form]
    write(path, f"Date,Pressure (bar),Gas ({unit})", *columns)
    if form == "plan":
        petrogym.simulate(TWO, rates=rate).to_csv(path, overwrite=True)
    fit = fit_history(path, TWO, 2)
    assert [*fit.gas_in_place, fit.transmissivity] == pytest.approx([2.35e9, 1e9, 1300], rel=2e-3)
    assert fit.warnings == []


@pytest.mark.slow
def test_noisy_tanks_come_back_within_their_intervals(tmp_path):
    path = cumulative_file(tmp_path, TWO, noise=1.0, every=2)
    fit = fit_history(path, ONE, 2)
    intervals = [*fit.intervals["gas_in_place"], fit.intervals["transmissivity"]]
    for (low, high), truth in zip(intervals, [2.35e9, 1e9, 1300], strict=True):
        assert 0.5 * truth < low < truth < high < 2 * truth
    assert fit.second_tank.supported
    assert rises(fit_history(path, ONE, 1))


@pytest.mark.parametrize("seed", range(3))
def test_a_closed_tank_raises_no_alarm(tmp_path, seed):
    path = cumulative_file(tmp_path, ONE, noise=2.0 * seed, seed=seed, every=4)
    fit = fit_history(path, ONE)
    assert fit.gas_in_place == pytest.approx([3.15e9], rel=0.02)
    assert fit.warnings == []
    assert not fit.second_tank.supported


@pytest.mark.slow
def test_a_needless_second_tank_and_a_binding_cap_are_warned_of(tmp_path):
    needless = fit_history(cumulative_file(tmp_path, ONE, noise=1.0, every=4), ONE, 2)
    assert "does not support a second tank" in needless.warnings[0]
    joined = TWO.replace(exchange={"transmissivity": 1e6})
    fit = fit_history(cumulative_file(tmp_path, joined), ONE, 2)
    assert any("capped" in text for text in fit.warnings)
    assert sum(fit.gas_in_place) == pytest.approx(3.35e9, rel=1e-3)


def test_the_scenario_from_the_end_goes_on_as_the_field_would(tmp_path):
    pressure, rate, _ = stepped(TWO)
    header = "Month,Pressure (bar),Gas (Sm3)"
    path = write(tmp_path / "h.csv", header, range(60), pressure, rate)
    later = fit_history(path, TWO, 2).scenario("end").replace(months=36)
    plan = petrogym.simulate(later, rates=rate[60:])
    assert plan["pressure"] == pytest.approx(pressure[60:], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["discovery", "end"])
def test_two_commands_lead_to_a_plan(tmp_path, capsys, start):
    path, out = str(cumulative_file(tmp_path, ONE, every=6)), str(tmp_path / "fitted.toml")
    gas = ["--gravity", "0.6", "--temperature", "212F", "--set", "months=24"]
    plot = ["--plot", str(tmp_path / "fit.svg")]
    assert main(["fit", path, *gas, "--from", start, "--out", out, *plot, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["gas_in_place"] == pytest.approx([3.15e9], rel=0.01)
    assert found["transmissivity"] is None
    assert "from the rates at capacity" in found["not_fitted"]["well"]
    left = found["gas_in_place"][0] - (found["produced"] if start == "end" else 0)
    assert load_scenario(out).tank[0].gas_in_place == pytest.approx(left)
    figure = tmp_path / "plan.svg"
    assert main(["solve", out, "--nodes", "50", "--history", path, "--plot", str(figure)]) == 0
    assert "<!-- history -->" in figure.read_text(encoding="utf-8")


def test_a_gap_is_reported_and_holds_a_rate_but_no_volume(tmp_path):
    months = ["2020-01", "2020-02", "2020-03", "2020-06", "2020-07"]
    for unit, total in [("Sm3", 50), ("Sm3/month", 70)]:
        path = write(tmp_path / "h.csv", f"Month,Gas ({unit})", months, [10] * 5)
        production = read_production_file(path, "gas")
        assert production.cumulative[-1] == pytest.approx(total)
        assert "gaps" in production.warnings[0]


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("Day,Pressure,Gp (Sm3)", {}, "pressure_unit"),
        ("Day,Pressure (bar),Gp", {}, "production_unit"),
        ("Day,Well (bar),Other (bar)", {}, "pressure_column"),
        ("Day,BHP (bar),Gp (Sm3)", {}, "pressure_column"),
        ("t,Pressure (bar),Gas (Sm3/d)", {}, "time_unit"),
        ("Day,Pressure (MPa),Gp (Sm3)", {}, "outside 0.5 to 2500"),
        ("Day,Pressure (bar),Gp (Sm3)", {"base": None}, "gravity"),
        ("Day,Pressure (bar),Gp (Sm3)", {"gravity": 0.6}, "temperature"),
        ("Day,Pressure (bar),Gp (Sm3)", {"tanks": 2}, "needs 5"),
        ("Day,Pressure (bar),Gp (Sm3)", {"water_saturation": 30}, "fraction"),
        ("Day,Pressure (bar),Gp (Sm3)", {"rock_compressibility": "3e-6/ft"}, "3e-6/psi"),
        ("Day,Pressure (bar),Gp (Sm3)", {"base": "waterflood"}, "gas field"),
    ],
)
def test_what_is_missing_is_asked_for(tmp_path, header, keys, message):
    path = write(tmp_path / "h.csv", header, [0, 90, 200], [300, 280, 250], [0, 1e8, 2e8])
    with pytest.raises(InputError, match=message):
        fit_history(path, **{"base": ONE, **keys})


@pytest.mark.parametrize(
    ("words", "header", "flag"),
    [
        ("fit --base gas-one-tank", "Day,Pressure,Gp (Sm3)", "--pressure-unit"),
        ("fit --base gas-one-tank", "Day,BHP (bar),Gp (Sm3)", "--pressure-column"),
        ("fit --base gas-one-tank --tanks 2", "Day,Pressure (bar),Gp (Sm3)", "--tanks 2"),
        ("fit --from middle", "Day,Pressure (bar),Gp (Sm3)", "--from"),
        ("fit --gravity 0.6 --temperature 90 --set rock={}", "Day,p (bar),Gp (Sm3)", "--set"),
        ("fit --base waterflood", "Day,Oil,Water", "--production-unit"),
        ("fit --base waterflood", "Day,A,B", "--production-column"),
        ("fit --base waterflood", "Day,Oil (Sm3),B", "--water-column"),
        ("solve gas-one-tank --plot p.png --history", "Day,A,B", "--history-column"),
        ("solve gas-one-tank --plot p.png --history", "Day,A,Gp", "--history-unit"),
        ("solve gas-one-tank --plot p.png --history", "t,A,Gp (Sm3)", "--history-time-unit"),
    ],
)
def test_each_command_names_its_own_flag(tmp_path, monkeypatch, capsys, words, header, flag):
    monkeypatch.chdir(tmp_path)
    path = write(tmp_path / "h.csv", header, [0, 30, 60], [300, 280, 250], [0, 1e8, 2e8])
    assert main([*words.split(), str(path)]) == 2
    assert flag in capsys.readouterr().err


def test_a_small_p_is_not_given_as_evidence_against_a_second_tank():
    assert SecondTank(False, 7e-9).evidence == "one tank is within 0.02 % of the pressures, rms"
    assert SecondTank(False, 0.4).evidence == "p = 0.4"
    assert SecondTank(True, 7e-9).evidence == "p = 7e-09"
