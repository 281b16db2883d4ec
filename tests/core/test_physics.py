"""The compiled physics against a plain statement of the model, closed forms and known values."""

import gymnasium as gym
import numpy as np
import plain_model
import pytest
from fields import between, gas_scenarios, waterflood_scenarios
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import load_scenario
from petrogym.simulation.simulator import Simulator

ACTIONS = st.lists(st.sampled_from([-1.0, 1.0]) | between(-1, 1), min_size=24, max_size=24)
FIELDS = gas_scenarios(months=(1, 24)) | waterflood_scenarios(months=(1, 24))


def play(scenario, actions=1.0):
    """An episode's `info` and rewards, a column each."""
    env = gym.make("petrogym/GasOneTank-v0", scenario=scenario)
    env.reset(seed=0)
    steps = [env.step(np.array([action])) for action in np.resize(actions, scenario.months)]
    rows = [info | {"reward": reward} for _, reward, _, _, info in steps]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def ideal_gas(pressures=(200,), **keys):
    """Tanks that hold 1e6 Sm³ a bar, and a well that lifts 1e4 · (P − P_bh) · P/100 Sm³."""
    return load_scenario(
        {
            "model": "gas",
            "months": 12,
            "discount_rate": 0,
            "prices": {"values": [1] * 12},
            "rock": {"compressibility": 0},
            "tank": [
                {"gas_in_place": 1e6 * p, "initial_pressure": p, "water_saturation": 0.2}
                for p in pressures
            ],
            "well": {"drawdown": [0, 10], "inflow": [0, 1e3]},
            "fluid": {"pressure": [1, 400], "bg": [1, 1 / 400], "bw": [1, 1]},
        }
        | keys
    )


def assert_follows_plain_model(scenario, actions):
    actions = np.resize(actions, scenario.months)
    ours = play(scenario, actions)
    rows = plain_model.play(scenario, actions, ours["price"])
    size = sum(scenario.physics().initial)
    units = dict(Simulator(scenario).recorded)
    for name in rows[0]:
        unit = units.get(name, "M€")
        scale = size if "Sm³" in unit[:3] else size * scenario.price_scale / 1e6
        noise = 1e-8 if unit in ("bar", "fraction") else 1e-11 * scale
        expected = [row[name] for row in rows]
        np.testing.assert_allclose(ours[name], expected, rtol=1e-8, atol=noise, err_msg=name)


@pytest.mark.parametrize(
    ("name", "value"),
    [("gas-one-tank", 672.0070), ("gas-two-tank", 683.3442), ("waterflood", 2770.0816)],
)
def test_always_open_earns_the_reference_value(name, value):
    assert play(load_scenario(name))["reward"].sum() == pytest.approx(value, abs=5e-5)


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-two-tank", "waterflood"])
def test_built_in_fields_follow_the_plain_model(name):
    assert_follows_plain_model(load_scenario(name), np.random.default_rng(0).uniform(-1, 1, 240))


@settings(max_examples=90)
@given(FIELDS, ACTIONS)
@pytest.mark.slow
def test_any_field_follows_the_plain_model(scenario, actions):
    assert_follows_plain_model(scenario, actions)


@given(gas_scenarios(tanks=1), between(0, 0.01))
def test_pressure_inverts_content_to_ten_digits(scenario, compressibility):
    scenario = scenario.replace({"tank[0].water_saturation": 0.01})
    scenario = scenario.replace({"rock.compressibility": compressibility})
    rows = scenario.fluid.pressure
    pressures = np.union1d(rows, np.geomspace(rows[0], rows[-1], 50))
    states = np.array([[plain_model.PlainGas(scenario).content(0, p)] for p in pressures])
    simulator = Simulator(scenario)
    found = simulator.advance(0, states, 0.0).flows[:, simulator.reservoir.flow_index("pressure")]
    np.testing.assert_allclose(found, pressures, rtol=1e-10)


def test_pressure_is_found_in_very_soft_rock_on_a_coarse_table():
    fluid = {"pressure": [30, 1490], "bg": [0.6, 0.15], "bw": [1, 1]}
    scenario = ideal_gas((60,), rock={"compressibility": 0.0066}, fluid=fluid)
    pressures, simulator = np.linspace(30, 1490, 100), Simulator(scenario)
    states = np.array([[plain_model.PlainGas(scenario).content(0, p)] for p in pressures])
    found = simulator.advance(0, states, 0.0).flows[:, simulator.reservoir.flow_index("pressure")]
    np.testing.assert_allclose(found, pressures, rtol=1e-10)


@given(FIELDS, ACTIONS)
def test_mass_is_conserved_and_bounds_are_kept(scenario, actions):
    simulator, controls = Simulator(scenario), np.resize(actions, scenario.months)
    field, path, run = simulator.reservoir, simulator.trajectory(controls), play(scenario, controls)
    start = field.initial.sum()
    np.testing.assert_allclose(run["remaining"] + run["rate"].cumsum(), start, rtol=1e-12)
    np.testing.assert_array_equal(path.states[1:].sum(axis=1), run["remaining"])
    assert (path.states >= field.lowest - 1e-11 * start).all()
    assert (path.states <= field.highest + 1e-11 * start).all()
    assert ((run["min_rate"] <= run["rate"]) & (run["rate"] <= run["max_rate"])).all()
    assert (run["rate"] <= getattr(scenario.limits, scenario.product)[1] * (1 + 1e-12)).all()
    assert (run["bottom_hole_pressure"][run["rate"] > 0] >= scenario.well.min_pressure).all()


@given(waterflood_scenarios(), ACTIONS)
def test_injection_replaces_what_is_lifted(scenario, actions):
    run, field = play(scenario, actions), scenario.reservoir
    lifted = run["rate"] * field.bo + run["water_rate"] * field.bw
    np.testing.assert_allclose(run["injection_rate"] * field.bw, lifted, rtol=1e-12)


@given(FIELDS, between(-1, 1))
def test_a_month_is_linear_in_the_action(scenario, action):
    simulator = Simulator(scenario)
    states = np.tile(simulator.reservoir.initial, (3, 1))
    outcome = simulator.advance(0, states, np.array([-1.0, 1.0, action]))
    for least, most, picked in (outcome.next_states, outcome.sold, outcome.cost):
        expected = least + (action + 1) / 2 * (most - least)
        np.testing.assert_allclose(picked, expected, rtol=1e-12, atol=1e-12)


def test_ideal_gas_follows_the_logistic_map():
    expected = [200.0]
    for _ in range(11):
        expected.append(expected[-1] * (1 - 1e-4 * expected[-1]))
    run = play(ideal_gas())
    np.testing.assert_allclose(run["pressure"], expected, rtol=1e-12)
    np.testing.assert_allclose(run["bottom_hole_pressure"], 0, atol=1e-10)


def test_a_plateau_is_an_annuity_with_a_terminal_value():
    economics = {"operating_cost": 0.25, "terminal_price": 0.1}
    field = ideal_gas(limits={"gas": [0, 1e6]}, discount_rate=0.1, economics=economics)
    rho = 1.1 ** (-1 / 12)
    expected = 0.75 * (1 - 1 / 1.1) / (1 - rho) + 0.1 * 188 / 1.1
    assert play(field)["reward"].sum() == pytest.approx(expected, rel=1e-12)


def test_a_huge_well_stops_at_the_floor():
    run = play(ideal_gas(well={"drawdown": [0, 1], "inflow": [0, 1e9]}))
    np.testing.assert_allclose(run["rate"], [199e6] + [0] * 11, atol=1e-6)
    np.testing.assert_allclose(run["pressure"][1:], 1, rtol=1e-12)


def test_a_least_rate_that_cannot_be_met_shrinks_the_range():
    run = play(ideal_gas(limits={"gas": [3.9e6, np.inf]}), -1.0)
    assert run["least_rate_unmet"].tolist() == [0] + [1] * 11
    assert run["rate"][0] == 3.9e6
    np.testing.assert_array_equal(run["rate"][1:], run["max_rate"][1:])


@pytest.mark.parametrize("pressures", [(100, 300), (300, 100)])
def test_shut_tanks_level_out_geometrically(pressures):
    run = play(ideal_gas(pressures, exchange={"transmissivity": 500}), -1.0)
    gap = (pressures[1] - pressures[0]) * (1 - 2 * 500 * 200 / 1e6) ** np.arange(12)
    np.testing.assert_allclose(run["second_pressure"] - run["pressure"], gap, rtol=1e-10)
    assert not run["exchange_capped"].any()


def test_exchange_never_overshoots_equal_pressures():
    run = play(ideal_gas((100, 300), exchange={"transmissivity": 1e9}), -1.0)
    np.testing.assert_allclose([run["pressure"][1:], run["second_pressure"][1:]], 200, rtol=1e-12)
    assert run["exchange_capped"].tolist() == [1] + [0] * 11


def test_a_linear_water_cut_gives_exponential_decline():
    table = {"saturation": [0.2, 0.8], "fraction": [0, 1]}
    run = play(load_scenario("waterflood").replace(water_cut=table))
    liquid, pores = 895 * 250, 30.9e6 * 1.25 / 0.8
    expected = liquid / 1.25 * (1 - liquid / (0.6 * pores)) ** np.arange(240)
    np.testing.assert_allclose(run["rate"], expected, rtol=1e-11)


@pytest.mark.parametrize("last_cut", [0.9, 1.0])
def test_a_flood_ends_exactly_at_the_end_of_its_table(last_cut):
    field = load_scenario("waterflood").replace(
        {"well.productivity": 1e7}, water_cut={"saturation": [0.2, 0.97], "fraction": [0, last_cut]}
    )
    simulator = Simulator(field)
    end = simulator.reservoir.lowest[0]
    states = np.linspace(end, 30.9e6, 200)[:, None]
    assert (simulator.advance(0, states, 1.0).next_states == end).all()
