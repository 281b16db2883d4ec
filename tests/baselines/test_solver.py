import gymnasium as gym
import numpy as np
import pytest
from fields import gas_scenarios, waterflood_scenarios
from hypothesis import given
from hypothesis import strategies as st
from searches import brute_force, local_search, money_scale

from petrogym import InputError, load_scenario
from petrogym.baselines import solve
from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.optimum.control_grid import solve_on_control_grid
from petrogym.simulation.simulator import Simulator

REFERENCE = {
    "gas-one-tank": (742.9228, 0.001, 672.0070),
    "gas-two-tank": (735.764, 0.005, 683.3442),
    "waterflood": (3375.350, 0.005, 2770.0816),
}


def any_field(months):
    return st.one_of(gas_scenarios(months=months), waterflood_scenarios(months=months))


def roll_out(policy, env):
    (seen, _), earned, ended = env.reset(seed=0), 0.0, False
    while not ended:
        action, _ = policy.predict(seen)
        assert env.action_space.contains(action)
        seen, reward, ended, _, _ = env.step(action)
        earned += reward
    return earned


@pytest.mark.parametrize("name", REFERENCE)
def test_default_settings_meet_the_reference_values(name):
    optimum, tolerance, always_open = REFERENCE[name]
    best = solve(name)
    assert best.value == pytest.approx(optimum, abs=tolerance)
    assert best.grid_value == pytest.approx(optimum, rel=3e-5)
    assert best.open_value == pytest.approx(always_open, abs=1e-4)
    env = gym.make("petrogym/GasOneTank-v0", scenario=name)
    assert roll_out(best, env) == pytest.approx(best.value, rel=1e-13)


@pytest.mark.slow
@given(any_field((1, 12)), st.sampled_from([None, 2, 5]))
def test_the_policy_earns_the_value_in_the_environment(scenario, actions):
    env = gym.make("petrogym/GasOneTank-v0", scenario=scenario, actions=actions)
    best = solve(env, nodes=300)
    assert roll_out(best, env) == pytest.approx(best.value, abs=1e-12 * money_scale(scenario))


@pytest.mark.slow
@given(any_field((1, 6)), st.integers(2, 3))
def test_discrete_actions_match_brute_force(scenario, actions):
    found = solve(scenario, actions=actions).value
    assert found == pytest.approx(brute_force(scenario, actions), abs=1e-6 * money_scale(scenario))


@pytest.mark.slow
@given(any_field((1, 5)))
def test_no_search_beats_continuous_control(scenario):
    searched = max(brute_force(scenario, 4), local_search(scenario, starts=2))
    assert solve(scenario).value >= searched - 1e-5 * money_scale(scenario)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gas-one-tank", "gas-two-tank"])
def test_an_optimum_inside_the_range_matches_scipy(name):
    # The plateau holds until the tank is nearly empty, so it pays to stop part-way through a month.
    prices = [0.30, 0.21, 0.22, 0.20, 0.35, 0.19, 0.40, 0.38]
    scenario = load_scenario(name).replace(
        {"limits.gas": [0, 7.1e8], "well.inflow": [0, 1e8, 3e8, 8e8]},
        months=len(prices),
        prices={"values": prices},
    )
    best = solve(scenario)
    assert (np.abs(best.plan["action"]) < 0.95).any()
    assert best.value > 1.001 * brute_force(scenario, 2)
    assert best.value == pytest.approx(local_search(scenario, 8, "SLSQP"), rel=1e-7)


def test_constant_deliverability_sells_in_the_dearest_months():
    prices = np.random.default_rng(1).uniform(100, 400, 30)
    scenario = load_scenario("waterflood").replace(
        {"limits.oil": [0, 2e6], "well.productivity": 1e6, "economics.injection_cost": 0.0},
        water_cut={"saturation": [0.2, 0.8], "fraction": [0.0, 0.0]},
        months=30,
        discount_rate=0.0,
        prices={"values": prices},
    )
    movable = 30.9 * 0.6 / 0.8
    sold = np.clip(movable - 2 * np.arange(30), 0, 2)
    assert solve(scenario).value == pytest.approx(np.sort(prices)[::-1] @ sold, rel=1e-9)


@pytest.mark.slow
@given(st.one_of(gas_scenarios(tanks=1, months=6), waterflood_scenarios(months=6)))
def test_the_search_for_local_maxima_misses_no_column(scenario):
    simulator = Simulator(scenario)
    mesh = build_mesh(simulator, 150, 1)
    prices = scenario.prices.expected(6)[:, None] * np.linspace(0.5, 1.5, 3)
    table = Induction(simulator, mesh).table(prices)
    totals = mesh.axis0
    least, most = (simulator.advance(0, mesh.states(), control) for control in (-1.0, 1.0))
    for month, lane in np.ndindex(5, 3):
        price, discount = prices[month + 1, lane], simulator.discount[month + 1]
        for node in range(0, len(totals), 7):
            high, low = least.next_states[node, 0], most.next_states[node, 0]
            inside = totals[(totals > low) & (totals < high)]
            shares = np.append([0, 1], (high - inside) / max(high - low, 1e-300))
            cash = np.interp(
                shares, [0, 1], [price * e.sold[node] - e.cost[node] for e in (least, most)]
            )
            left = np.interp(high + shares * (low - high), totals, table[month + 1, :, lane])
            best = (discount * cash + left).max()
            assert table[month, node, lane] == pytest.approx(best, abs=1e-9 * money_scale(scenario))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "nodes"),
    [
        ("gas-one-tank", {"limits.gas": [4e6, 2.5e7], "economics.operating_cost": 0.15}, 4000),
        ("gas-two-tank", {"tank[1].initial_pressure": 200.0, "months": 60}, 150),
        ("waterflood", {"limits.oil": [0, 9e4], "limits.water": [0, 1e5]}, 4000),
    ],
)
def test_the_plain_grid_over_controls_agrees(name, changes, nodes):
    scenario = load_scenario(name).replace(changes)
    fast, plain = solve(scenario).value, solve_on_control_grid(scenario, nodes=nodes, controls=11)
    assert plain.value <= fast * (1 + 1e-6)
    assert plain.value == pytest.approx(fast, rel=5e-4)


@pytest.mark.parametrize("name", REFERENCE)
def test_results_do_not_depend_on_the_threads(name):
    nodes = 600 if name == "gas-two-tank" else 9000
    one, many = (solve(name, nodes, threads=threads) for threads in (1, 5))
    assert np.array_equal(one._table, many._table)


def test_a_well_stays_shut_at_negative_prices():
    best = solve(load_scenario("gas-one-tank").replace(months=5, prices={"values": [-0.1] * 5}))
    assert (best.value, best.plan.produced) == (0, 0)


def test_progress_is_reported_to_the_end_and_can_stop_the_solve():
    told = []
    solve("gas-one-tank", threads=2, progress=lambda done, total: told.append((done, total)))
    assert [done for done, _ in told] == list(range(1, told[0][1] + 1))

    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve("gas-one-tank", threads=3, progress=interrupt)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gas-one-tank", {"nodes": 1}, "nodes: must be a whole number"),
        ("gas-one-tank", {"nodes": 10**12}, "nodes: must be a whole number"),
        ("gas-one-tank", {"nodes": (9, 9)}, "nodes: give one number"),
        ("gas-two-tank", {"nodes": 10**6}, "nodes: this needs .* GiB"),
        ("gas-one-tank", {"threads": 0}, "threads: must be"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        solve(name, **options)
