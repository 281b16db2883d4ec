"""Aquifer fits against published cases, plain material balance and simulated histories."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import petrogym
from petrogym import InputError, fit_history, load_scenario
from petrogym.history.gas.aquifer_model import DriveModel
from petrogym.history.gas.profile import LeastSquares, Profile
from petrogym.history.reading.production import Production
from petrogym.scripts.cli import main

BSCF = 1e9 * 0.3048**3
MONTHS = 96
CLOSED = load_scenario("gas-one-tank").replace(months=MONTHS)
GAS = CLOSED.tank[0].gas_in_place
AQUIFER = {
    "water_volume": 2e8,
    "compressibility": 1e-4,
    "productivity": 1000.0,
    "residual_gas_saturation": 0.3,
}
DRIVEN = CLOSED.replace(aquifer=AQUIFER)
RATES = np.where(np.arange(MONTHS) % 24 < 17, 2.2e7, 0.0)
PRODUCED = np.cumsum(RATES) - RATES
KNOWN = {"aquifer_volume": 2e8, "aquifer_productivity": 1000, "aquifer_compressibility": 1e-4}
PLETCHER = {
    "water_saturation": 0.15,
    "rock_compressibility": "6e-6/psi",
    "water_compressibility": "3e-6/psi",
}


def write(path, header, *columns):
    rows = (
        ",".join("" if cell != cell else str(cell) for cell in row)
        for row in zip(*columns, strict=True)
    )
    path.write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return path


def simulated(folder, field=DRIVEN, noise=0.0, seed=0, every=4):
    plan = petrogym.simulate(field, rates=RATES)
    assert plan["rate"] == pytest.approx(RATES)
    pressure = plan["pressure"] + noise * np.random.default_rng(seed).standard_normal(MONTHS)
    pressure[np.arange(MONTHS) % every > 0] = np.nan
    columns = np.arange(MONTHS), pressure, PRODUCED
    return write(folder / "history.csv", "Month,Pressure (bara),Gp (Sm3)", *columns)


def plain_pressures(water):
    """Step the equations with a root finder. `water` is the Sm³ produced by each month."""
    (volume,) = CLOSED.volumes()
    start = CLOSED.tank[0].initial_pressure
    storage = AQUIFER["water_volume"] * AQUIFER["compressibility"]
    removed = water * np.interp(start, volume.pressure, volume.bw)

    def excess(pressure, gas, retained):
        expansion = np.interp(pressure, volume.pressure, volume.expansion)
        return volume.content(pressure) - retained * expansion - gas

    entered = 0.0
    pressures = []
    for produced, out in zip(PRODUCED, removed, strict=True):
        pressures.append(optimize.brentq(excess, 1, 400, (GAS - produced, entered - out)))
        gap = start - entered / storage - pressures[-1]
        entered += storage * gap * (1 - np.exp(-AQUIFER["productivity"] / storage))
    return np.array(pressures)


def holds(interval, value):
    low, high = interval
    return low <= value and (high is None or value <= high)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([0.0, 1e6, 1e8, 1e11]), st.sampled_from([0.0, 30.0, 1e3, 1e6]))
def test_the_model_gives_the_pressures_of_the_simulator(volume, productivity):
    field = DRIVEN.replace({"aquifer.water_volume": volume, "aquifer.productivity": productivity})
    plan = petrogym.simulate(field, rates=RATES)
    months = np.arange(MONTHS, dtype=float)
    production = Production(months, np.cumsum(plan["rate"]) - plan["rate"], None)
    start = field.tank[0].initial_pressure
    states = DriveModel(field, production, months).run(GAS, start, field.aquifer)
    assert states.pressure == pytest.approx(plan["pressure"], rel=1e-8)


def test_a_profile_of_a_line_is_the_textbook_interval():
    x = np.linspace(0, 1, 12)
    y = 2 + 3 * x + 0.2 * np.random.default_rng(0).standard_normal(12)
    problem = LeastSquares(lambda p: p[0] + p[1] * x - y, np.full(3, -9.0), np.full(3, 9.0))
    best = problem.solve(np.zeros(3), 100, 1e-12)
    t = stats.t.ppf(0.975, 10)
    profile = Profile(problem, [best], best.cost / 10 * t**2, [])
    line = stats.linregress(x, y)
    for sign in (-1, 1):  # the ends of the intercept must not be taken for those of the slope
        profile.extend(0, sign, 0.1)
    for sign in (-1, 1):
        profile.extend(1, sign, 0.1)
        half = profile.extreme(1, sign).x[1] - line.slope
        assert half == pytest.approx(sign * t * line.stderr, rel=0.011)
        profile.extend(2, sign, 0.1)  # this parameter has no effect
        assert profile.is_open(2, sign)
        assert not profile.is_open(1, sign)


@pytest.mark.slow
def test_pletcher(shared_data):
    path = shared_data / "histories" / "gas_pletcher_fetkovich.csv"
    his = {"aquifer_volume": "633MMrb", "aquifer_productivity": "485 rb/d/psi", **PLETCHER}
    by_bg = fit_history(path, **his)
    assert by_bg.gas_in_place[0] / BSCF == pytest.approx(101.4, rel=0.003)
    assert by_bg.aquifer.produced_water == pytest.approx(1034275 * 0.158987, rel=1e-5)
    assert not any("ignored" in note and "wp_stb" in note for note in by_bg.notes)
    by_z = fit_history(path, temperature="239F", **his)
    assert by_z.gas_in_place[0] / BSCF == pytest.approx(100.8, rel=0.01)
    free = fit_history(path, aquifer=True, **PLETCHER)
    assert holds(free.intervals["total_gas_in_place"], 100.8 * BSCF)
    assert holds(free.intervals["aquifer_volume"], 633e6 * 0.158987)
    assert free.intervals["aquifer_productivity"][1] is None  # it responds within a month
    assert any("aquifer=True" in text for text in fit_history(path, **PLETCHER).warnings)


@pytest.mark.slow
def test_a_simulated_field_comes_back(tmp_path):
    path = simulated(tmp_path)
    fit = fit_history(path, CLOSED, aquifer=True, aquifer_compressibility=1e-4)
    assert fit.gas_in_place[0] == pytest.approx(GAS, rel=1e-4)
    assert fit.field.aquifer.model_dump(exclude_none=True) == pytest.approx(AQUIFER, rel=1e-3)
    assert fit.aquifer.supported
    assert not fit.warnings
    assert any("aquifer=True" in text for text in fit_history(path, CLOSED).warnings)


@pytest.mark.slow
def test_a_closed_tank_shows_no_aquifer(tmp_path):
    exact = fit_history(simulated(tmp_path, CLOSED), CLOSED, aquifer=True)
    assert exact.gas_in_place[0] == pytest.approx(GAS, rel=1e-3)
    noisy = fit_history(simulated(tmp_path, CLOSED, noise=2.0, seed=1), CLOSED, aquifer=True)
    assert noisy.intervals["aquifer_volume"] == (0.0, None)
    assert holds(noisy.intervals["total_gas_in_place"], GAS)
    assert not noisy.aquifer.supported
    assert any("does not show an aquifer" in text for text in noisy.warnings)
    more = noisy.aquifer.regression.closed.gas / noisy.gas_in_place[0] - 1
    assert any(f"with {more:.0%} more gas" in text for text in noisy.warnings)


@pytest.mark.slow
def test_intervals_hold_the_truth_and_narrow_with_a_known_aquifer(tmp_path):
    hits = 0
    for seed in range(1, 5):
        path = simulated(tmp_path, noise=2.0, seed=seed)
        free = fit_history(path, DRIVEN, aquifer=True).intervals
        known = fit_history(path, DRIVEN).intervals
        assert np.ptp(free["total_gas_in_place"]) > 2 * np.ptp(known["total_gas_in_place"])
        hits += holds(free["total_gas_in_place"], GAS) + holds(free["aquifer_volume"], 2e8)
    assert hits >= 7


def test_an_aquifer_of_zero_size_gives_the_closed_fit(tmp_path):
    path = simulated(tmp_path, CLOSED, noise=1.0, seed=1)
    fit = fit_history(path, CLOSED, aquifer_volume=0, aquifer_productivity=0)
    assert fit.gas_in_place == pytest.approx(fit_history(path, CLOSED).gas_in_place, rel=1e-5)
    assert fit.scenario("end").tank[0].gas_in_place == pytest.approx(GAS - PRODUCED[-1], rel=0.05)


@pytest.mark.parametrize("form", ["cumulative", "monthly", "wells"])
def test_produced_water_is_part_of_the_balance(tmp_path, form):
    monthly = 100.0 * np.arange(1, MONTHS + 1)  # it never falls, as a running total would not
    water = np.cumsum(monthly) - monthly
    months = np.arange(MONTHS)
    pressure = plain_pressures(water)
    header = "Month,Pressure (bara),Gas (Sm3),Water (Sm3)"
    columns = months, pressure, RATES, monthly
    if form == "cumulative":
        header = "Month,Pressure (bara),Gp (Sm3),Wp (stb)"
        columns = months, pressure, PRODUCED, water / 0.158987294928
    elif form == "wells":
        header += ",Well"
        halves = months, pressure, RATES / 2, monthly / 2
        columns = *(np.tile(column, 2) for column in halves), np.repeat(["A", "B"], MONTHS)
    path = write(tmp_path / "wet.csv", header, *columns)
    assert fit_history(path, DRIVEN).gas_in_place[0] == pytest.approx(GAS, rel=1e-5)
    assert fit_history(path, DRIVEN, water_column="none").gas_in_place[0] < 0.99 * GAS


def test_the_scenario_at_the_end_continues_the_field(tmp_path):
    fit = fit_history(simulated(tmp_path), DRIVEN)
    fit.save(tmp_path / "end.toml", "end")
    later = load_scenario(tmp_path / "end.toml")
    assert later.aquifer.initial_pressure > later.tank[0].initial_pressure + 1
    future = np.where(np.arange(60) < 6, 0.0, 1e12)  # a build-up, and then the highest rate
    whole = np.concatenate([RATES[:-1], future])
    truth = petrogym.simulate(DRIVEN.replace(months=len(whole)), rates=whole)
    plan = petrogym.simulate(later.replace(months=60), rates=future)
    for key in ("pressure", "aquifer_pressure", "rate"):
        assert plan[key] == pytest.approx(truth[key][-60:], rel=0.005)


def test_a_well_that_produced_was_not_drowned(tmp_path):
    fit = fit_history(simulated(tmp_path), DRIVEN, residual_gas_saturation=0.7)
    assert fit.gas_in_place[0] == pytest.approx(GAS, rel=1e-5)
    assert any("would have drowned" in text for text in fit.warnings)
    assert petrogym.simulate(fit.scenario(), rates=RATES)["swept_fraction"][RATES > 0].max() < 0.96


def test_a_drowned_field_has_no_scenario_at_the_end(tmp_path):
    field = DRIVEN.replace({"aquifer.water_volume": 1e12, "aquifer.productivity": 1500.0})
    plan = petrogym.simulate(field, rates=np.where(np.arange(MONTHS) < 36, 7e7, 0.0))
    columns = np.arange(MONTHS), plan["pressure"], plan["rate"]
    path = write(tmp_path / "drowned.csv", "Month,Pressure (bara),Gas (Sm3)", *columns)
    with pytest.raises(InputError, match="has drowned the well"):
        fit_history(path, field).scenario("end")


def test_surveys_with_an_outlier_and_several_gauges(tmp_path):
    dates = np.datetime64("2010-01") + np.arange(MONTHS).astype("timedelta64[M]")
    days = dates.astype("datetime64[D]")
    production = write(tmp_path / "gas.csv", "Date,Gas (Sm3)", days, RATES)
    pressure = petrogym.simulate(DRIVEN, rates=RATES)["pressure"][::4]
    gauges = np.concatenate([pressure + 0.5, pressure - 0.5])
    gauges[10] -= 60
    columns = np.tile(days[::4], 2), np.repeat(["A", "B"], len(pressure)), gauges
    surveys = write(tmp_path / "surveys.csv", "Date,Well,Pressure (bara)", *columns)
    fit = fit_history(production, DRIVEN, pressures=surveys)
    assert fit.gas_in_place[0] == pytest.approx(GAS, rel=0.002)
    assert any("outlier" in text for text in fit.warnings)


@pytest.mark.slow
def test_a_hindcast_fits_the_aquifer_again(tmp_path):
    rates = petrogym.simulate(DRIVEN, rates=np.full(MONTHS, 1e12))
    columns = np.arange(MONTHS), rates["pressure"], rates["rate"]
    path = write(tmp_path / "open.csv", "Month,Pressure (bara),Gas (Sm3)", *columns)
    fit = fit_history(path, DRIVEN, aquifer=True, hindcast=24)
    tanks, aquifer = fit.refit(fit.history.select(fit.history.months < 60))
    assert tanks.gas[0] == pytest.approx(GAS, rel=1e-3)
    assert aquifer.water_volume == pytest.approx(2e8, rel=0.01)
    assert fit.hindcast is not None


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    words = ["fit", str(simulated(tmp_path, noise=2.0)), "--base", "gas-one-tank", "--aquifer"]
    files = ["--out", str(tmp_path / "field.toml"), "--plot", str(tmp_path / "fit.png")]
    assert main([*words, *files, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    written = load_scenario(tmp_path / "field.toml").aquifer
    assert result["aquifer"]["water_volume"] == written.water_volume
    assert result["aquifer"]["closed_tank_gas_in_place"] > 1.2 * GAS
    assert holds(result["intervals"]["aquifer_productivity"], written.productivity)
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert main([*words, "--aquifer-volume", "1258MMrb", "--units", "field"]) == 0
    assert "1,258 MMrb, not fitted" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"aquifer": True, "tanks": 2}, "must be 1 with an aquifer"),
        ({"aquifer_volume": -1}, "aquifer_volume"),
        ({"aquifer_volume": "5 psi"}, "reservoir volume"),
        ({"aquifer_productivity": "much"}, "485rb/d/psi"),
        ({"aquifer_compressibility": 0}, "above 0"),
        ({"residual_gas_saturation": 30}, "below the initial gas saturation"),
        ({"water_column": "Month"}, "only with aquifer"),
        ({**KNOWN, "initial_pressure": 380}, "production since discovery"),
    ],
)
def test_refusals(tmp_path, options, text):
    with pytest.raises(InputError, match=text):
        fit_history(simulated(tmp_path), CLOSED, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "keeps_total", "sign"),
    [(0, False, None), (60, False, "declines from the first row"), (60, True, "already holds")],
)
def test_signs_of_a_late_start_give_a_warning(tmp_path, first, keeps_total, sign):
    plan = petrogym.simulate(DRIVEN, rates=np.minimum(2e7, 3e7 * 0.985 ** np.arange(MONTHS)))
    produced = np.cumsum(plan["rate"]) - plan["rate"]
    produced -= 0 if keeps_total else produced[first]
    columns = (column[first::3] for column in (np.arange(MONTHS), plan["pressure"], produced))
    path = write(tmp_path / "h.csv", "Month,Pressure (bara),Gp (Sm3)", *columns)
    fit = fit_history(path, CLOSED, **KNOWN)
    assert any("since discovery" in text for text in fit.notes)
    late = [text for text in fit.warnings if "mid-life" in text]
    assert [sign in text for text in late] == ([True] if sign else [])
