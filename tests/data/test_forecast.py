"""A forecast continues its history: the fitted well, the hindcast and the plain decline curve."""

import calendar
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from petrogym import InputError, fit_history, load_scenario, simulate
from petrogym.common.months import month_labels
from petrogym.history.forecast.arps import arps_forecast
from petrogym.history.water_cut import FloodHistory, fit_water_cut
from petrogym.scripts.cli import main

GAS = {"gravity": 0.65, "temperature": 90}
MONTHS = 120
STEPS = np.arange(MONTHS)
LENGTHS = np.array([calendar.monthrange(2017 + m // 12, m % 12 + 1)[1] for m in STEPS]) / 30.4375
# The share of its capacity at which the well runs in each month.
PATTERNS = {
    "steady": np.ones(MONTHS),
    "shut-ins": np.where(STEPS % 17 == 8, 0.0, np.where(STEPS % 13 == 5, 0.6, 1.0)),
    "ends shut": np.where(STEPS < MONTHS - 4, 1.0, 0.0),
    "last month partial": np.where(STEPS < MONTHS - 1, 1.0, 0.4),
    "ends in summer": np.where(STEPS % 12 < 6, 1.0, 0.5),
    "smooth seasons": np.minimum(0.82 + 0.25 * np.cos(2 * np.pi * (STEPS - 4) / 12), 1),
    "new well": np.where(STEPS < 90, 0.6, 1.0),
}


@cache
def true_field():
    """A tank whose well is linear in the drawdown, which is not the form that is fitted."""
    return load_scenario("gas-one-tank").replace(
        {"tank[0].gas_in_place": 5e9, "tank[0].initial_pressure": 300},
        fluid={"specific_gravity": 0.65, "temperature": 90},
        well={"drawdown": [0, 300], "inflow": [0, 5.4e5], "min_pressure": 50},
    )


def gas_history(path, shares, plateau=45e6, noise=0.0, seed=0, every=1, lengths=None):
    """Write a history. Return its rates, and the well's true capacity in the months after it."""
    field = true_field()
    (tank,) = field.volumes()
    grid = np.linspace(40, 300, 5000)
    content = tank.content(grid)
    scatter = np.exp(noise * np.random.default_rng(seed).normal(size=len(shares)))
    gas = 5e9
    pressures, rates = [], []
    for month in range(len(shares) + 60):
        pressure = np.interp(gas, content, grid)
        rate = 1800 * (pressure - 50) * np.interp(pressure, tank.pressure, tank.expansion)
        if month < len(shares):
            rate = min(rate, plateau) * shares[month] * scatter[month]
            rate *= 1 if lengths is None else lengths[month]
        pressures.append(pressure)
        rates.append(rate)
        gas -= rate
    rows = [
        f"{date}-01,{sum(rates[m : m + every])},{pressures[m] if m % 12 == 0 else ''}"
        for m, date in enumerate(month_labels("2017-01", len(shares)))
        if m % every == 0
    ]
    path.write_text("\n".join(["Date,Gas (Sm3),Reservoir pressure (bara)", *rows]))
    return np.array(rates[: len(shares)]), np.array(rates[len(shares) :])


def highest_rates(scenario, months):
    return simulate(scenario.replace(months=months), rates=[1e12] * months)["rate"]


def delivers(scenario, rates):
    return not simulate(scenario.replace(months=len(rates)), rates=rates)["projected"].any()


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.04), (0.04, 0.07)])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_gas_well_delivers_its_history_and_continues_it(tmp_path, pattern, noise, tolerance):
    rates, future = gas_history(tmp_path / "h.csv", PATTERNS[pattern], noise=noise)
    fit = fit_history(tmp_path / "h.csv", **GAS)
    forecast = highest_rates(fit.scenario("end"), 60)
    assert forecast[0] == pytest.approx(future[0], rel=tolerance)
    assert forecast.sum() == pytest.approx(future.sum(), rel=2 * tolerance)
    assert delivers(fit.scenario(), rates)
    assert (fit.scenario().start, fit.scenario("end").start) == ("2017-01", "2027-01")


@pytest.mark.slow
def test_the_gas_example_has_the_figures_of_the_docs():
    """Its true well is C · (P² − (800 psia)²), which gives 384.58 MMscf in January 2027."""
    path = Path(__file__).parents[1] / "samples" / "gas_decline.csv"
    fit = fit_history(path, gravity=0.65, temperature="200F", hindcast=36)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(384.58 * 28_317, rel=0.005)
    assert fit.field.well.min_pressure == pytest.approx(800 / 14.504, rel=0.03)
    assert fit.hindcast.errors["model"]["total"] == pytest.approx(-0.009, abs=0.001)
    assert fit.hindcast.errors["arps"]["total"] == pytest.approx(0.009, abs=0.001)


def test_yearly_volumes_give_the_rate_at_the_end_of_the_last_year(tmp_path):
    _, future = gas_history(tmp_path / "h.csv", PATTERNS["steady"], every=12)
    fit = fit_history(tmp_path / "h.csv", **GAS)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(future[0], rel=0.03)


@pytest.mark.parametrize("noise", [0, 0.03])
def test_a_plateau_gives_the_smallest_well_and_says_so(tmp_path, noise):
    rates, _ = gas_history(tmp_path / "h.csv", np.ones(60), plateau=25e6, noise=noise)
    fit = fit_history(tmp_path / "h.csv", **GAS)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(25e6, rel=0.06)
    assert delivers(fit.scenario(), rates)
    assert "no decline at capacity" in fit.scenario_warnings("end")[0]


@pytest.mark.parametrize("floor", [0, 50, 70])
def test_the_inflow_is_fitted_again_for_a_given_lowest_pressure(tmp_path, floor):
    rates, future = gas_history(tmp_path / "h.csv", PATTERNS["steady"])
    fit = fit_history(tmp_path / "h.csv", **GAS).with_settings({"well.min_pressure": floor})
    assert fit.field.well.min_pressure == floor
    assert delivers(fit.scenario(), rates)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(future[0], rel=0.03)


@pytest.mark.slow
def test_a_given_well_is_kept_and_its_mismatch_is_named(tmp_path):
    gas_history(tmp_path / "h.csv", PATTERNS["steady"])
    fit = fit_history(tmp_path / "h.csv", **GAS).with_settings({"well.inflow": [0, 1, 2, 3]})
    assert fit.scenario("end").well.inflow == (0, 1, 2, 3)
    assert "cannot deliver 120 months" in fit.scenario_warnings()[0]
    half = true_field().replace({"well.inflow": [0, 2.7e5]})
    assert (
        "starts at 0.50 times" in fit_history(tmp_path / "h.csv", half).scenario_warnings("end")[0]
    )


@pytest.mark.slow
def test_a_gas_hindcast_does_not_see_the_months_that_it_forecasts(tmp_path):
    gas_history(tmp_path / "a.csv", PATTERNS["steady"])
    gas_history(tmp_path / "b.csv", np.where(STEPS < 84, 1.0, 0.5))
    a, b = (
        fit_history(tmp_path / name, **GAS, hindcast=36).hindcast for name in ("a.csv", "b.csv")
    )
    np.testing.assert_allclose(a.model, b.model, rtol=1e-4)
    np.testing.assert_allclose(a.arps, b.arps)
    assert abs(a.errors["model"]["total"]) < 0.02
    assert b.errors["model"]["total"] == pytest.approx(b.model.sum() / b.measured.sum() - 1)
    assert b.errors["model"]["total"] > 0.5


@pytest.mark.parametrize("months", [0, -3, 110, 118, 500])
def test_a_hindcast_needs_a_history_to_fit(tmp_path, months):
    gas_history(tmp_path / "h.csv", PATTERNS["steady"])
    with pytest.raises(InputError, match="hindcast"):
        fit_history(tmp_path / "h.csv", **GAS, hindcast=months)


@pytest.mark.parametrize("b", [1e-9, 0.4, 1.0])
def test_arps_continues_its_own_curve_after_a_plateau_and_a_shut_in(b):
    decline = 100 / (1 + b * 0.06 * np.arange(72)) ** (1 / b)
    volumes = np.concatenate([np.full(20, 100.0), decline[:48]])
    volumes[40] = 0
    np.testing.assert_allclose(arps_forecast(volumes, 24), decline[48:], rtol=0.01)


def flood(shares, decline=0.0, onset=0, noise=0.0):
    """Return a history at these shares of the capacity, and the true oil of the next month."""
    scatter = np.exp(noise * np.random.default_rng(1).normal(size=len(shares)))
    oil, water = [], []
    for month, share in enumerate([*(shares * scatter), 1.0]):
        cut = 1 / (1 + np.exp(3 - 14 * sum(oil) / 2e7))
        liquid = 1e5 * share * np.exp(-decline * max(np.count_nonzero(shares[:month]) - onset, 0))
        oil.append(liquid * (1 - cut) / 1.25)
        water.append(liquid * cut / 1.02)
    return FloodHistory(np.array(oil[:-1]), np.array(water[:-1]), 12 * 2017), oil[-1]


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 0.03), (0.04, 0.08)])
@pytest.mark.parametrize("decline", [0, 0.015])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_oil_well_delivers_its_history_and_continues_it(pattern, decline, noise, tolerance):
    history, next_month = flood(PATTERNS[pattern], decline, 30, noise)
    fit = fit_water_cut(history, oil_in_place=2e7)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(next_month, rel=tolerance)
    assert delivers(fit.scenario(), history.oil)
    assert fit.scenario("end").start == "2027-01"


def test_a_decline_of_the_liquid_that_began_lately_is_followed():
    history, next_month = flood(PATTERNS["steady"], 0.04, MONTHS - 9)
    fit = fit_water_cut(history, oil_in_place=2e7)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(next_month, rel=0.03)
    assert "liquid rate was falling" in fit.scenario_warnings("end")[0]


def test_an_oil_hindcast_does_not_see_the_months_that_it_forecasts():
    a, b = (
        fit_water_cut(flood(shares)[0], oil_in_place=2e7, hindcast=24).hindcast
        for shares in (PATTERNS["steady"], np.where(STEPS < 96, 1.0, 0.5))
    )
    np.testing.assert_allclose(a.model, b.model)
    assert a.errors["model"]["monthly"] < 0.02


@pytest.mark.slow
def test_the_command_writes_a_dated_scenario_a_plot_and_a_hindcast(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rates, _ = gas_history(tmp_path / "h.csv", PATTERNS["steady"])
    words = "fit h.csv --gravity 0.65 --temperature 90 --from end --hindcast 12 --json"
    assert main([*words.split(), "--out", "f.toml", "--plot", "f.svg"]) == 0
    printed = capsys.readouterr()
    np.testing.assert_allclose(
        json.loads(printed.out)["hindcast"]["rates"]["measured"], rates[-12:]
    )
    assert "prices are those of 2006-01" in printed.err
    assert load_scenario("f.toml").start == "2027-01"
    assert "forecast, always open" in (tmp_path / "f.svg").read_text()


@pytest.fixture
def bars(monkeypatch):
    """The heights and edges of every history that is drawn."""
    from matplotlib.axes import Axes

    drawn = []
    stairs = Axes.stairs

    def record(axis, values, edges, **style):
        if style.get("label", "").startswith("history"):
            drawn.append((values, edges))
        return stairs(axis, values, edges, **style)

    monkeypatch.setattr(Axes, "stairs", record)
    return drawn


@pytest.mark.slow
@pytest.mark.parametrize("months", [MONTHS - 10, MONTHS])  # to February and to December
def test_calendar_months_give_the_gas_well_of_equal_months(tmp_path, bars, months):
    gas_history(tmp_path / "a.csv", np.ones(months))
    rates, future = gas_history(tmp_path / "b.csv", np.ones(months), lengths=LENGTHS)
    equal, fit = (fit_history(tmp_path / name, **GAS, hindcast=12) for name in ("a.csv", "b.csv"))
    assert fit.field.well.min_pressure == pytest.approx(equal.field.well.min_pressure, rel=0.01)
    assert highest_rates(fit.scenario("end"), 1)[0] == pytest.approx(future[0], rel=0.005)
    assert delivers(fit.scenario(), rates)
    assert fit.hindcast.errors["model"]["monthly"] < 0.01
    given = fit_history(tmp_path / "b.csv", true_field())
    assert not any("cannot deliver" in text for text in given.scenario_warnings())
    fit.plot(tmp_path / "f.svg")
    words = "solve gas-one-tank --nodes 50 --set months=12 --history"
    assert main([*words.split(), str(tmp_path / "b.csv"), "--plot", str(tmp_path / "p.svg")]) == 0
    np.testing.assert_allclose([heights[:14] for heights, _ in bars], np.full((2, 14), 45))


@pytest.mark.parametrize("months", [MONTHS - 10, MONTHS])
def test_calendar_months_give_the_true_liquid_rate(months):
    fit = fit_water_cut(flood(LENGTHS[:months])[0], oil_in_place=2e7, hindcast=12)
    rate = highest_rates(fit.scenario("end"), 1)[0]
    assert rate == pytest.approx(flood(LENGTHS[:months])[1], rel=0.005)
    assert fit.capacity.until == months - 1
    assert fit.hindcast.errors["model"]["monthly"] < 0.01


@pytest.mark.slow
def test_a_first_year_that_ends_at_its_row_is_drawn(tmp_path, bars):
    rows = [f"{2012 + year},200,{290 - 12 * year}" for year in range(6)]
    path = tmp_path / "h.csv"
    path.write_text("\n".join(["Year,Annual gas (MSm3),Year-end pressure (bara)", *rows]))
    fit_history(path, **GAS).plot(tmp_path / "f.svg")
    rates, years = bars[0]
    assert years[[0, -1]] == pytest.approx([2012, 2018], abs=0.01)
    assert rates.sum() == pytest.approx(1200, rel=0.001)
