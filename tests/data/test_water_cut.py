import calendar
import json

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, load_scenario, simulate
from petrogym.baselines import solve
from petrogym.common.months import month_labels
from petrogym.history.water_cut import FloodHistory, fit_water_cut, read_flood_history
from petrogym.scripts.cli import main

FIELD = load_scenario("waterflood")
MONTHS = month_labels("2000-01", 120)


@pytest.fixture(scope="module")
def flood():
    """Oil and water under random actions, with a shut-in each year."""
    env = gymnasium.make("petrogym/Waterflood-v0")
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(0, 1, (120, 1)).astype(np.float32)
    actions[7::12] = -1
    infos = [env.step(action)[-1] for action in actions]
    return tuple(np.array([info[key] for info in infos]) for key in ("rate", "water_rate"))


def curve_error(fit):
    saturation = fit.saturation(np.linspace(0, fit.curve.seen, 200))
    fitted, true = (
        np.interp(saturation, field.water_cut.saturation, field.water_cut.fraction)
        for field in (fit.scenario(), FIELD)
    )
    return np.abs(fitted - true).max()


def write(path, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join([header, *rows]))
    return path


def test_the_environments_curve_comes_back(flood):
    fit = fit_water_cut(FloodHistory(*flood), FIELD)
    assert curve_error(fit) < 0.015
    assert fit.holdout.errors.cut < 0.5 * fit.holdout.naive_errors.cut
    assert fit.warnings == ()
    assert solve(fit.scenario()).value == pytest.approx(solve(FIELD).value, rel=0.02)


@settings(derandomize=True, max_examples=10, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_noise_and_wild_months_leave_the_curve(flood, seed):
    random = np.random.default_rng(seed)
    oil, water = (values * random.lognormal(0, 0.05, 120) for values in flood)
    water[[15, 50, 90]] = [2e5, 0, 1e6]
    oil[7::12], water[7::12] = 1, 50
    assert curve_error(fit_water_cut(FloodHistory(oil, water), FIELD)) < 0.06


def test_the_forecast_sees_only_the_liquid_of_its_months(flood):
    oil, water = (values.copy() for values in flood)
    water[-30:] += 0.5 * oil[-30:] * 1.25 / 1.02
    oil[-30:] *= 0.5
    first, second = (
        fit_water_cut(FloodHistory(*rates), FIELD, holdout=30).holdout
        for rates in (flood, (oil, water))
    )
    assert second.forecast[-30:] == pytest.approx(first.forecast[-30:], abs=1e-12)
    assert 1 + second.errors.oil == pytest.approx(2 * (1 + first.errors.oil))


def test_the_end_scenario_goes_on_where_the_history_stops(flood):
    fit = fit_water_cut(FloodHistory(flood[0][:90], flood[1][:90]), FIELD)
    rates = np.full(30, 2e4)
    whole = simulate(fit.scenario().replace(months=120), rates=[*flood[0][:90], *rates])
    rest = simulate(fit.scenario("end").replace(months=30), rates=rates)
    assert rest["water_rate"] == pytest.approx(whole["water_rate"][90:], rel=1e-3)


def test_a_dry_history_says_that_the_rest_is_unknown():
    fit = fit_water_cut(FloodHistory(np.full(24, 1e4), np.zeros(24)), FIELD)
    assert "no data support" in fit.warnings[0]


def test_every_form_of_table_gives_the_same_months(flood, tmp_path):
    oil, water = flood
    days = np.array([calendar.monthrange(int(m[:4]), int(m[5:]))[1] for m in MONTHS])
    dates = np.datetime64("2000-01-01") + np.arange(days.sum()).astype("timedelta64[D]")
    barrels = [values / days / 0.1589873 for values in flood]
    tables = {
        "Month,Oil (Sm3),Water injected (Sm3),Water (Sm3)": (MONTHS, oil, oil + water, water),
        "Date,Oil (stb/d),Water (stb/d)": (MONTHS[::-1], barrels[0][::-1], barrels[1][::-1]),
        "Date,Oil (bbl/day),Water (bbl/day)": (dates, *(b.repeat(days) for b in barrels)),
        "Day,Np (Sm3),Wp (Sm3)": (days.cumsum(), oil.cumsum(), water.cumsum()),
    }
    for header, columns in tables.items():
        history = read_flood_history(write(tmp_path / "history.csv", header, *columns))
        assert history.oil == pytest.approx(oil, rel=1e-6), header
        assert history.water == pytest.approx(water, rel=1e-6), header


def test_gaps_are_reported_and_unlabelled_totals_refused(flood, tmp_path):
    oil, water = flood
    header, path = "Month,Oil (Sm3),Water (Sm3)", tmp_path / "history.csv"
    write(path, header, *(np.delete(column, [20, 21]) for column in (MONTHS, oil, water)))
    assert "2 months give no oil" in read_flood_history(path).notes[0]
    write(path, header, MONTHS, oil.cumsum(), water.cumsum())
    with pytest.raises(InputError, match="set production_is to"):
        read_flood_history(path)
    assert read_flood_history(path, production_is="cumulative").oil == pytest.approx(oil)


@pytest.mark.slow
def test_the_command_writes_what_solve_takes(flood, tmp_path, capsys):
    history = str(write(tmp_path / "history.csv", "Month,Oil (Sm3),Water (Sm3)", MONTHS, *flood))
    out, plot = tmp_path / "fitted.toml", tmp_path / "fit.png"
    words = ["fit", history, "--oil-in-place", "30.9MSm3", "--from", "end", "--set", "months=24"]
    assert main([*words, "--out", str(out), "--plot", str(plot)]) == 0
    field = load_scenario(out)
    assert field.reservoir.oil_in_place == pytest.approx(30.9e6 - flood[0].sum())
    assert field.prices.start == "2010-01"
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert main(["solve", str(out)]) == 0
    for extra, cause in {
        ("--oil-in-place", "30.9"): "check the units",
        ("--base", "waterflood", "--holdout", "118"): "--holdout",
        ("--base", "waterflood", "--gravity", "0.6"): "--gravity",
        ("--base", "gas-one-tank", "--oil-in-place", "3e7"): "needs a waterflood",
    }.items():
        assert main(["fit", history, *extra]) == 2
        assert cause in capsys.readouterr().err


def test_volve(shared_data, capsys):
    history = str(shared_data / "histories" / "volve_field_monthly.csv")
    assert main(["fit", history, "--oil-in-place", "18.6e6", "--holdout", "33", "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert fit["produced"] == pytest.approx(10.04e6, rel=1e-3)
    assert fit["error"] < 0.03
    assert fit["holdout"]["last_water_cut"]["cut"] < fit["holdout"]["curve"]["cut"] < 0.13
    assert "worse than the last water cut" in fit["warnings"][-1]
