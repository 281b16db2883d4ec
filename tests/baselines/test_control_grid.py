import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from petrogym import InputError, load_scenario
from petrogym.baselines.optimum import control_grid
from petrogym.baselines.optimum.control_grid import solve_on_control_grid
from petrogym.simulation.simulator import Simulator

FIELDS = ["gas-one-tank", "gas-two-tank", "waterflood"]


def small_field(name, prices):
    """A field that drains within months, so that each choice costs later ones."""
    scenario = load_scenario(name)
    if name == "waterflood":
        changes = {"reservoir.oil_in_place": scenario.reservoir.oil_in_place / 40}
    else:
        changes = {f"tank[{i}].gas_in_place": 2e8 / (1 + i) for i in range(len(scenario.tank))}
    scale = scenario.price_scale
    return scenario.replace(
        changes,
        months=len(prices),
        discount_rate=0.3,
        prices={"values": [round(price * scale, 6) for price in prices]},
        economics={
            "operating_cost": 0.1 * scale,
            "injection_cost": 0.01 * scale,
            "terminal_price": 0.3 * scale,
        },
    )


def best_by_enumeration(scenario, controls):
    simulator, prices = Simulator(scenario), np.array(scenario.prices.values)
    plans = itertools.product(np.linspace(-1, 1, controls), repeat=scenario.months)
    return max(simulator.trajectory(np.array(p)[:, None], prices).rewards.sum() for p in plans)


@pytest.mark.parametrize("name", FIELDS)
def test_meets_enumeration(name):
    scenario = small_field(name, [0.9, 0.6, 1.4, -0.2, 1.0, 1.5])
    result = solve_on_control_grid(scenario, nodes=200 if "two" in name else 4000, controls=3)
    best = best_by_enumeration(scenario, 3)
    assert result.value == pytest.approx(best, rel=1e-9)
    assert result.grid_value == pytest.approx(best, rel=1e-4)
    assert len(set(result.plan["action"])) > 1


@given(st.sampled_from(FIELDS), st.lists(st.floats(-1, 2), min_size=1, max_size=4))
def test_is_close_below_enumeration_on_any_prices(name, prices):
    scenario = small_field(name, prices)
    result = solve_on_control_grid(scenario, nodes=80 if "two" in name else 2000, controls=3)
    best = best_by_enumeration(scenario, 3)
    assert best * (1 - 1e-3) <= result.value <= best * (1 + 1e-12)


@pytest.mark.parametrize("name", FIELDS)
def test_coarse_grid_value_equals_the_recursion_with_scipy_interpolation(name):
    scenario = small_field(name, [0.9, 0.6, 1.4, 1.0])
    simulator = Simulator(scenario)
    field = simulator.reservoir
    axes = list(np.linspace(field.lowest, field.highest, 5).T)
    nodes = np.array(list(itertools.product(*axes)))
    values = simulator.terminal_values(nodes)
    for month in (3, 2, 1, 0):
        later = RegularGridInterpolator(axes, values.reshape([5] * len(axes)))
        states, candidates = nodes if month else field.initial[None], []
        for control in np.linspace(-1, 1, 4):
            after, sold, cost, _ = simulator.advance(month, states, control)
            cash = scenario.prices.values[month] * sold - cost
            after = np.clip(after, field.lowest, field.highest)
            candidates.append(1.3 ** (-month / 12) * cash + later(after))
        values = np.max(candidates, axis=0)
    result = solve_on_control_grid(scenario, nodes=5, controls=4)
    assert result.grid_value == pytest.approx(values[0], rel=1e-12)


def test_meets_the_reference_value():
    result = solve_on_control_grid("gas-one-tank", nodes=10_000, controls=5)
    assert result.value == pytest.approx(742.9228, abs=1e-3)


def test_threads_blocks_and_memory_change_nothing(monkeypatch):
    scenario = load_scenario("gas-two-tank").replace(months=24)
    whole = solve_on_control_grid(scenario, nodes=21, controls=4, threads=1)
    monkeypatch.setattr(control_grid, "BLOCK_PAIRS", 100)
    monkeypatch.setattr(control_grid, "KEPT_BYTES", 20_000)
    split = solve_on_control_grid(scenario, nodes=21, controls=4, threads=3)
    assert (split.grid_value, split.value) == (whole.grid_value, whole.value)


def test_keeps_to_an_environments_actions():
    # Under a plateau rate, the optimum is not open-or-shut.
    scenario = small_field("gas-one-tank", [1.0, 1.1, 1.2, 1.3]).replace({"limits.gas": [0, 5e7]})
    env = gym.make("petrogym/GasOneTank-v0", scenario=scenario, actions=2)
    restricted = solve_on_control_grid(env, nodes=2000).value
    assert restricted == pytest.approx(best_by_enumeration(scenario, 2))
    assert solve_on_control_grid(scenario, nodes=2000).value > restricted + 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"nodes": 1}, "nodes: must be"),
        ({"nodes": 1_000_000}, "nodes: this needs"),
        ({"nodes": 9, "controls": 1}, "controls: must be"),
        ({"nodes": 9, "threads": 0}, "threads: must be"),
    ],
)
def test_refuses_bad_sizes(keys, message):
    with pytest.raises(InputError, match=message):
        solve_on_control_grid("gas-two-tank", **keys)
