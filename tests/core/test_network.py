"""The network against a second statement of its laws, solved by SciPy."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import petrogym
from petrogym.baselines import solve
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator

FIELD = petrogym.load_scenario("gas-network")
WELLS = ("A1", "A2", "B1")
RATE, MIN_RATE, MAX_RATE, UNMET = range(4)
SECONDS = 365.25 / 12 * 86400
MOLAR = 0.6 * 0.0289647
DENSITY = 101325 * MOLAR / (8.314462618 * 288.15)


def conduit(rate, outlet, length, rise, diameter, celsius=15, z=0.87):
    """The momentum balance, which is linear in p², by Runge-Kutta steps against the flow."""
    speed = z * 8.314462618 * (celsius + 273.15) / MOLAR
    flux = rate * DENSITY / SECONDS / (np.pi * diameter**2 / 4)
    darcy = 0.25 / np.log10(1.5e-5 / diameter / 3.7) ** 2
    squared, step = (outlet * 1e5) ** 2, length / 20

    def slope(y):
        return 2 * 9.80665 * rise / length / speed * y + darcy * flux**2 * speed / diameter

    for _ in range(20):
        a = slope(squared)
        b = slope(squared + step * a / 2)
        c = slope(squared + step * b / 2)
        squared = squared + step * (a + 2 * b + 2 * c + slope(squared + step * c)) / 6
    return np.sqrt(squared) / 1e5


def bean(rate, outlet):
    mass = rate * DENSITY / SECONDS / (0.85 * np.pi * 0.02**2)
    scale = mass * np.sqrt(0.87 * 8.314462618 * 288.15 / MOLAR) / 1e5
    return np.maximum(np.hypot(outlet, scale), scale / 0.66726235124)


TUBING = {
    "A1": (3000, 3000, 0.1, 75, 0.93),
    "A2": (3600, 3000, 0.1, 75, 0.93),
    "B1": (2900, 2900, 0.089, 75, 0.93),
}


def line_pressures(rates):
    platform = conduit(sum(rates), 50, 60000, 0, 0.25)
    return bean(rates[0], platform), platform, conduit(rates[2], platform, 12000, 100, 0.15)


def bottom_holes(rates, pressure):
    expansion = np.interp(pressure, FIELD.fluid.pressure, 1 / np.array(FIELD.fluid.bg))
    pairs = zip(rates, FIELD.well, strict=True)
    return [pressure - np.interp(q / expansion, well.inflow, well.drawdown) for q, well in pairs]


def spare(rates, pressure):
    """What each well's choke takes, in bar at the bottom of the hole."""
    lines = zip(rates, line_pressures(rates), WELLS, strict=True)
    needed = [conduit(rate, line, *TUBING[name]) for rate, line, name in lines]
    return np.subtract(bottom_holes(rates, pressure), needed)


def flows_at(field, pressures, month=0, action=1.0):
    contents = field.volumes()[0].content(np.atleast_1d(pressures))
    return Simulator(field).advance(month, contents[:, None], action).flows


def play(field, action):
    return Plan.played(Simulator(field), action, np.ones(field.months))


def test_open_wells_meet_a_root_finder():
    field = FIELD.replace({"export.rate": None, "well[1].rate": None})
    pressures = np.random.default_rng(0).uniform(64, 350, 25)
    for pressure, flows in zip(pressures, flows_at(field, pressures), strict=True):
        root = optimize.root(lambda x, p=pressure: spare(1e7 * x, p), [0.1] * 3, tol=1e-11)
        assert flows[MAX_RATE] == pytest.approx(1e7 * root.x.sum(), rel=1e-6)


@pytest.mark.parametrize("margin", [0.1, 2, 8, 30, 120])
def test_highest_rate_is_the_optimum_under_all_limits(margin):
    # Just above the pressure at which B1's least rate gives out, the others must be choked.
    pressure = margin + optimize.brentq(lambda p: spare([1e6, 0, 2e7], p)[2], 100, 350)
    field = FIELD.replace({"well[2].rate": [2e7, 3e7], "choke[0].rate": [1e6, 4.5e7]})
    best = optimize.minimize(
        lambda x: -x.sum(),
        [0.1, 0, 2],
        method="SLSQP",
        bounds=[(0.1, 4.5), (0, 3.5), (2, 3)],
        constraints=[
            {"type": "ineq", "fun": lambda x: spare(1e7 * x, pressure)},
            {"type": "ineq", "fun": lambda x: 10 - x.sum()},
        ],
        tol=1e-11,
    )
    assert spare(1e7 * best.x, pressure).min() > -1e-6
    flows = flows_at(field, pressure)[0]
    assert flows[[MIN_RATE, MAX_RATE, UNMET]] == pytest.approx([2.1e7, -1e7 * best.fun, 0], 1e-6)


def test_unmet_least_rate_leaves_only_the_highest_rate():
    flows = flows_at(FIELD.replace({"well[2].rate": [2e7, 9e7]}), 100, action=-1.0)[0]
    assert flows[UNMET] == 1
    assert flows[RATE] == pytest.approx(flows_at(FIELD, 100)[0, MAX_RATE], rel=1e-6)


@pytest.mark.parametrize("least", [0, 1e7])
def test_plan_balances_mass_and_pressure(least):
    field = FIELD.replace({"well[2].rate": [least, 3e7]})
    plan = play(field, np.random.default_rng(1).uniform(-1.5, 2, (180, 1)).clip(-1, 1))
    rates = [plan[f"rate[{name}]"] for name in WELLS]
    for total in ("rate", "rate[platform]", "rate[trunk line]"):
        np.testing.assert_allclose(plan[total], sum(rates), rtol=1e-13)
    for name, line in zip(("A1 bean", "platform", "tie-back"), line_pressures(rates), strict=True):
        np.testing.assert_allclose(plan[f"inlet_pressure[{name}]"], line, rtol=1e-9)
    bottoms = bottom_holes(rates, plan["pressure"])
    for name, rate, bottom in zip(WELLS, rates, bottoms, strict=True):
        np.testing.assert_allclose(plan[f"bottom_hole_pressure[{name}]"], bottom, rtol=1e-12)
        lifted = conduit(rate, plan[f"head_pressure[{name}]"], *TUBING[name])
        np.testing.assert_allclose(lifted, bottom, rtol=1e-9)
    assert spare(rates, plan["pressure"])[np.array(rates) > 0].min() > -1e-4
    assert not plan["rate"][31::48].any()
    assert not rates[1][60:66].any()
    assert not rates[2][17::24].any()
    assert rates[1].max() <= 3.5e7 * (1 + 1e-6)
    bound = (plan["least_rate_unmet"] == 0) & (plan["rate[tie-back]"] > 0)
    assert rates[2][bound].min() >= least * (1 - 1e-9)


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-two-tank"])
@pytest.mark.parametrize("limited", ["export", "well"])
def test_one_well_without_losses_is_the_gas_tank(name, limited):
    tank = petrogym.load_scenario(name).replace(
        {"well.min_pressure": 30, "limits.gas": [15e6, 4e7]}
    )
    keys = tank.to_dict()
    assets = {"well": keys["well"] | {"name": "w", "to": "export"}, "export": {"pressure": 0}}
    assets[limited]["rate"] = keys.pop("limits")["gas"]
    keys |= {"model": "gas-network", "well": [assets["well"]], "export": assets["export"]}
    network = petrogym.GasNetworkScenario(**keys)
    actions = np.random.default_rng(2).uniform(-1, 2, (180, 1)).clip(-1, 1)
    ours, theirs = play(network, actions), play(tank, actions)
    assert theirs["least_rate_unmet"].any()
    for column in theirs.columns:
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-10, atol=1e-6)
    if name == "gas-one-tank":
        assert solve(network).value == pytest.approx(solve(tank).value, rel=1e-10)


def short(**changes):
    prices = {"values": [0.2, 0.3, 0.1, 0.35, 0.25, 0.15, 0.4, 0.3]}
    keys = {"tank[0].gas_in_place": 4e8, "economics.terminal_price": 0.15} | changes
    return FIELD.replace(keys, months=8, prices=prices)


def best_of_all_plans(field, actions):
    simulator, prices = Simulator(field), field.prices.values
    states, values = simulator.reservoir.initial[None], np.zeros(1)
    for month in range(field.months):
        controls = np.tile(np.linspace(-1, 1, actions), len(states))[:, None]
        outcome = simulator.advance(month, states.repeat(actions, axis=0), controls)
        cash = prices[month] * outcome.sold - outcome.cost
        states, values = (
            outcome.next_states,
            values.repeat(actions) + simulator.discount[month] * cash,
        )
    return (values + simulator.terminal_values(states)).max()


@pytest.mark.parametrize("months", list(itertools.combinations([0, 1, 6, 7], 2)))
def test_solver_follows_the_calendar(months):
    field = short(**{"export.downtime": [months[0]], "well[0].downtime": [months[1], 3]})
    assert solve(field, actions=3).value == pytest.approx(best_of_all_plans(field, 3), rel=1e-9)
    solution = solve(field)
    assert solution.value >= best_of_all_plans(field, 4) * (1 - 1e-7)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.sampled_from(["export", "well[0]", "well[1]", "pipe[0]", "choke[0]", "joint[0]"]),
    st.integers(0, 7),
    st.sampled_from(["pipe[0].diameter_m", "pipe[1].diameter_m", "choke[0].diameter_m"]),
    st.floats(0.005, 0.04),
)
@pytest.mark.slow
def test_a_loss_or_a_downtime_never_raises_the_value(asset, month, bore, diameter):
    down = {f"{asset}.downtime": [month]}
    values = [solve(short(**keys)).value for keys in ({}, down, down | {bore: diameter})]
    assert (np.diff(values) <= 1e-6 * values[0]).all()


def test_wells_along_one_line():
    """Marching upstream from the export point, a total must come out even at the last well."""
    count, well = 16, {"drawdown": [0, 100], "inflow": [0, 3e4]}
    outlets = ["export", *(f"p{i}" for i in range(count))]
    pipes = [
        {"name": f"p{i}", "to": outlets[i], "length_m": 2000, "diameter_m": 0.25}
        for i in range(count)
    ]
    wells = [well | {"name": f"w{i}", "to": f"p{i}"} for i in range(count)]
    field = FIELD.replace(well=wells, pipe=pipes, choke=[], joint=[], export={"pressure": 50})

    def left(rate, pressure):
        line = 50
        expansion = np.interp(pressure, FIELD.fluid.pressure, 1 / np.array(FIELD.fluid.bg))
        for _ in range(count):
            line = conduit(max(rate, 0), line, 2000, 0, 0.25)
            rate -= 300 * max(pressure - line, 0) * expansion
        return rate

    for pressure in (50.1, 77.7, 333.3):
        expected = optimize.brentq(left, 0, 1e10, args=(pressure,))
        assert flows_at(field, pressure)[0, MAX_RATE] == pytest.approx(expected, rel=1e-6)
