import gymnasium as gym
import numpy as np
import plain_model
import pytest
from fields import aquifer_scenarios, between
from hypothesis import given
from hypothesis import strategies as st

from petrogym import InputError, load_scenario
from petrogym.plans.plan import Plan
from petrogym.reservoirs.gas import Aquifer
from petrogym.simulation.simulator import Simulator
from petrogym.units.parse import BARREL, DAYS_A_MONTH, PSI

AQUIFER = {
    "water_volume": 1e9,
    "compressibility": 1e-4,
    "productivity": 2000,
    "residual_gas_saturation": 0.3,
}
CLOSED = load_scenario("gas-one-tank")
ACTIONS = st.lists(st.sampled_from([-1.0, 1.0]) | between(-1, 1), min_size=12, max_size=12)


def driven(**changes):
    return CLOSED.replace(aquifer=AQUIFER | changes)


def played(field, actions=1.0):
    actions = np.broadcast_to(actions, field.months)[:, None]
    return Plan.played(Simulator(field), actions, field.prices.expected(field.months))


def test_ahmeds_influx_after_four_years():
    # Ahmed, Reservoir Engineering Handbook, example 10-10: yearly steps on mean pressures.
    keys = {"compressibility": "7e-6 1/psi", "productivity": "116.5 bbl/day/psi"}
    aquifer = driven(water_volume=f"{211.9 / 2740 / 7e-6} MMbbl", **keys).aquifer
    pressures = PSI * np.array([2740, 2500, 2290, 2109, 1949])
    water = [0.0]
    for mean in (pressures[:-1] + pressures[1:]) / 2:
        difference = pressures[0] - water[-1] / aquifer.storage - mean
        water.append(water[-1] + aquifer.response(365 / DAYS_A_MONTH) * difference)
    published = [0, 3.925, 13.540, 25.510, 37.971]
    assert np.array(water) / BARREL / 1e6 == pytest.approx(published, rel=1e-3)
    assert water[-1] / BARREL / 1e6 == pytest.approx(37.971, abs=1e-3)


def test_the_transition_gives_ahmeds_influx_when_the_tank_follows_his_pressures():
    keys = {"compressibility": "7e-6 1/psi", "productivity": "116.5 bbl/day/psi"}
    field = driven(water_volume=f"{211.9 / 2740 / 7e-6} MMbbl", **keys).replace(
        {"tank[0].initial_pressure": "2740 psia", "tank[0].gas_in_place": "1000 GSm3"}
    )
    simulator = Simulator(field)
    tank = plain_model.PlainAquifer(field)
    water = 0.0
    for mean in np.repeat([2620, 2395, 2199.5, 2029], 12):
        state = np.array([[tank.gas(PSI * mean, water), water]])
        water = simulator.advance(0, state, -1.0).next_states[0, 1]
    # His years have 365 days, and twelve months here have 365.25.
    assert water / BARREL / 1e6 == pytest.approx(37.971, rel=5e-4)


@given(aquifer_scenarios(months=12), ACTIONS)
def test_the_kernel_agrees_with_the_equations_in_plain_python(field, actions):
    plan = played(field, actions)
    rows = plain_model.play(field, actions, plan["price"])
    gas = field.tank[0].gas_in_place
    scales = {"rate": gas, "max_rate": gas, "remaining": gas, "pressure": 1e3, "swept_fraction": 1}
    scales |= {"aquifer_pressure": 1e3, "water_influx": field.volumes()[0].pores}
    for name, scale in scales.items():
        assert plan[name] == pytest.approx([row[name] for row in rows], abs=1e-7 * scale), name


@given(aquifer_scenarios(months=12), ACTIONS)
def test_gas_and_water_are_conserved(field, actions):
    plan = played(field, actions)
    gas = field.tank[0].gas_in_place
    assert plan.produced + plan.remaining == pytest.approx(gas, rel=1e-12)
    entered = np.append(0, np.cumsum(plan["water_influx"]))[:-1]
    left = field.aquifer.storage * (plan["aquifer_pressure"][0] - plan["aquifer_pressure"])
    assert entered == pytest.approx(left, abs=1e-9 * field.volumes()[0].pores)
    tank = plain_model.PlainAquifer(field)
    held = [tank.gas(*pair) for pair in zip(plan["pressure"], entered, strict=True)]
    assert held == pytest.approx(plan.states[:-1, 0], abs=1e-9 * gas)
    assert (plan["water_influx"] >= 0).all()
    assert (plan["pressure"] <= plan["aquifer_pressure"] + 1e-6).all()


@given(aquifer_scenarios(months=1))
def test_every_state_within_the_bounds_leads_to_one_within_them(field):
    simulator = Simulator(field)
    low, high = simulator.reservoir.lowest, simulator.reservoir.highest
    shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    states = np.minimum(low + shares * (high - low), high)
    shut, half, wide = (simulator.advance(0, states, action) for action in (-1.0, 0.0, 1.0))
    assert np.isfinite(wide.flows).all()
    assert ((wide.next_states >= low) & (wide.next_states <= high)).all()
    assert half.next_states == pytest.approx((shut.next_states + wide.next_states) / 2, rel=1e-9)


@pytest.mark.parametrize("key", ["water_volume", "compressibility", "productivity"])
def test_an_aquifer_of_zero_size_is_the_closed_tank(key):
    closed = played(CLOSED)
    assert played(driven(**{key: 0})).rows() == closed.rows()
    tiny = played(driven(**{key: 1e-9 * AQUIFER[key]}))
    assert tiny["water_influx"].sum() > 0
    assert tiny["rate"] == pytest.approx(closed["rate"], rel=1e-6)


@pytest.mark.parametrize("residual", [0.15, 0.3, 0.45])
def test_at_constant_pressure_the_water_traps_the_residual_gas(residual):
    keys = {"water_volume": 1e16, "productivity": 1e12, "residual_gas_saturation": residual}
    plan = played(driven(**keys).replace(months=1200, prices={"values": [0.2] * 1200}))
    assert plan["pressure"][-1] == pytest.approx(350, rel=1e-6)
    assert plan.remaining == pytest.approx(3.15e9 * residual / 0.75, rel=1e-5)


def test_a_fast_well_outruns_the_water_and_recovers_more():
    field = driven(water_volume=1e11, productivity=500).replace(
        months=1200, prices={"values": [0.2] * 1200}
    )
    slow = played(field.replace(limits={"gas": [0, 3e6]}))
    assert slow["swept_fraction"][-1] > 0.999
    assert played(field).produced > 1.1 * slow.produced


def test_the_pressure_recovers_during_a_pause_and_the_bottom_hole_pressure_gives_the_rate():
    plan = played(driven(), np.where(np.arange(180) < 12, 0.5, -1.0))
    assert (np.diff(plan["pressure"][12:60]) > 0).all()
    assert plan["pressure"][-1] == pytest.approx(plan["aquifer_pressure"][-1], rel=1e-4)
    well = CLOSED.well
    inflow = np.interp(plan["pressure"] - plan["bottom_hole_pressure"], well.drawdown, well.inflow)
    expansion = np.interp(plan["pressure"], CLOSED.fluid.pressure, 1 / np.array(CLOSED.fluid.bg))
    assert (1 - plan["swept_fraction"]) * inflow * expansion == pytest.approx(plan["rate"])


@pytest.mark.parametrize(
    ("text", "cubic_metres"),
    [
        ("633 MMrb", 633e6 * BARREL),
        ("633 MM bbl", 633e6 * BARREL),
        ("2 billion barrels", 2e9 * BARREL),
        ("5 million m³", 5e6),
        ("5e6 rm3", 5e6),
        ("3 MMcf", 3e6 * 0.3048**3),
    ],
)
def test_the_water_volume_takes_units(text, cubic_metres):
    assert driven(water_volume=text).aquifer.water_volume == pytest.approx(cubic_metres)


def test_a_scenario_with_an_aquifer_is_saved_and_loaded(tmp_path):
    driven().save(tmp_path / "field.toml")
    assert load_scenario(tmp_path / "field.toml").aquifer == Aquifer(**AQUIFER)
    assert "aquifer" not in CLOSED.to_toml()


@pytest.mark.parametrize(
    ("name", "changes", "told"),
    [
        ("gas-two-tank", {}, "aquifer: needs a single"),
        ("gas-hidden", {}, "aquifer: does not apply to a hidden"),
        ("gas-network", {}, "aquifer: does not apply to a network"),
        ("waterflood", {}, "aquifer: unknown key"),
        ("gas-one-tank", {"residual_gas_saturation": 0.75}, "below the initial gas saturation"),
        ("gas-one-tank", {"water_volume": -1}, "aquifer.water_volume"),
        ("gas-one-tank", {"water_volume": "5 MMm3"}, "must be a reservoir volume"),
        ("gas-one-tank", {"water_volume": "5 Bscf"}, "must be a reservoir volume"),
        ("gas-one-tank", {"initial_pressure": 300}, "aquifer.initial_pressure"),
    ],
)
def test_what_is_not_supported_is_refused(name, changes, told):
    with pytest.raises(InputError, match=told):
        load_scenario(name).replace(aquifer=AQUIFER | changes)


def test_both_environments_play_and_draw_the_same_episode():
    keys = {"scenario": driven(), "render_mode": "rgb_array"}
    env = gym.make("petrogym/GasOneTank-v0", **keys)
    envs = gym.make_vec("petrogym/GasOneTank-v0", 2, **keys)
    env.reset(seed=0)
    envs.reset(seed=0)
    plan = played(driven())
    for month in range(10):
        obs, reward, *_, info = env.step([1.0])
        batch, rewards, *_, infos = envs.step([[-1.0], [1.0]])
        assert obs in env.observation_space
        np.testing.assert_array_equal(obs, batch[1])
        assert reward == rewards[1] == plan["reward"][month]
        assert info["water_influx"] == infos["water_influx"][1] == plan["water_influx"][month]
    assert obs[3] > batch[0, 3] == 0
    np.testing.assert_array_equal(env.render(), envs.render()[1])
