import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from petrogym import InputError, Plan, load_scenario, simulate
from petrogym.simulation.simulator import Simulator

FIELDS = {
    "one tank": ("gas-one-tank", {}),
    "two tanks": ("gas-two-tank", {"well.min_pressure": 40}),
    "plateau": ("gas-one-tank", {"limits.gas": [5e6, 3e7]}),
    "waterflood": ("waterflood", {"economics.injection_cost": 5}),
}


def field(name):
    base, changes = FIELDS[name]
    return load_scenario(base).replace(changes)


def played(scenario, controls):
    return Plan.played(Simulator(scenario), controls, scenario.prices.path(scenario.months))


@pytest.mark.parametrize("name", FIELDS)
@given(seed=st.integers(0, 1000))
def test_a_plans_own_rates_or_pressures_earn_its_value(name, seed):
    scenario = field(name)
    controls = np.random.default_rng(seed).normal(size=(scenario.months, 1)).clip(-1, 1)
    plan = played(scenario, controls)
    for again in (
        simulate(scenario, rates=plan["rate"]),
        simulate(scenario, pressures=plan["bottom_hole_pressure"]),
    ):
        assert again.value == pytest.approx(plan.value, rel=1e-9)
        assert again.warnings == plan.warnings
        assert not again["projected"].any()


@pytest.mark.parametrize("name", FIELDS)
def test_six_digits_are_no_projection(name):
    plan = played(field(name), 1.0)
    again = simulate(field(name), rates=[float(f"{rate:.6g}") for rate in plan["rate"]])
    assert not again["projected"].any()


@pytest.mark.parametrize(("name", "value"), [("gas-one-tank", 672.0070), ("waterflood", 2770.0816)])
def test_asking_too_much_is_always_open(name, value):
    months = load_scenario(name).months
    for request in ({"rates": np.full(months, 1e12)}, {"pressures": np.full(months, -1)}):
        plan = simulate(name, **request)
        assert plan.value == pytest.approx(value, abs=1e-4)
        assert plan["projected"].all()
        assert f"{months} of {months} months" in plan.warnings[0]


def test_projection_says_how_many_which_and_how_much():
    scenario = load_scenario("gas-one-tank").replace({"limits.gas": [1e6, 2e7]}, months=6)
    requested = [1e7, 3e7, 2.5e7, 1e7, 2.1e7, 0]
    plan = simulate(scenario, rates=requested)
    assert plan["rate"] == pytest.approx([1e7, 2e7, 2e7, 1e7, 2e7, 1e6])
    assert plan["requested"].tolist() == requested
    assert plan["projected"].tolist() == [0, 1, 1, 0, 1, 1]
    above, below = plan.warnings
    assert "3 of 6 months (2006-02 to 2006-03, 2006-05)" in above
    assert "10,000,000 Sm³/month (month 2006-02)" in above
    assert "below the admissible range in 1 of 6 months (2006-06)" in below


def test_given_prices_and_a_steady_rate_give_an_annuity():
    plan = simulate("gas-one-tank", rates=np.full(180, 1e6), prices=np.full(180, 0.5))
    rho = 1.04 ** (-1 / 12)
    assert plan.value == pytest.approx(0.5 * (1 - rho**180) / (1 - rho))


def test_at_water_cut_one_a_pressure_lifts_water_and_a_rate_does_not():
    scenario = field("waterflood").replace(
        months=3, water_cut={"saturation": [0, 1], "fraction": [1, 1]}
    )
    oil = scenario.reservoir
    plan = simulate(scenario, pressures=[oil.pressure - 10] * 3)
    assert plan["water_rate"] == pytest.approx([10 * scenario.well.productivity / oil.bw] * 3)
    assert plan.value < 0
    assert not plan.warnings
    plan = simulate(scenario, rates=[0, 100, 0])
    assert plan.value == 0
    assert plan["projected"].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either rates= or pressures="),
        ({"rates": [0] * 180, "pressures": [0] * 180}, "either"),
        ({"rates": [0] * 179}, "179 values and the scenario has 180"),
        ({"pressures": [0] * 179 + [np.nan]}, "month 179 is nan"),
        ({"rates": "many"}, "list of numbers"),
        ({"rates": [0] * 180, "prices": [1]}, "prices: has 1 values"),
        ({"rates": [0] * 180, "prices": [1e30] * 180}, "check the unit"),
    ],
)
def test_bad_requests_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulate("gas-one-tank", **keys)


@pytest.mark.slow
def test_a_plot_takes_its_currency_from_the_scenario(tmp_path):
    prices = {"values": [0.2, 0.3], "currency": "USD"}
    plan = simulate(field("one tank").replace(months=2, prices=prices), rates=[1e6, 1e6])
    plan.plot(tmp_path / "plan.svg")
    shown = (tmp_path / "plan.svg").read_text("utf-8")
    assert "M$" in shown
    assert "$/Sm³" in shown
    assert "€" not in shown
