import numpy as np
import pytest
from fields import gas_scenarios, waterflood_scenarios
from hypothesis import given
from hypothesis import strategies as st
from searches import money_scale, whole_tree

from petrogym import InputError, load_scenario
from petrogym.baselines import Solution, anticipative, baseline, solve

REFERENCE = {
    "gas-one-tank-stochastic": (652.409, 0.02, 620.5219),
    "gas-two-tank-stochastic": (656.60, 0.15, 630.8270),
    "waterflood-stochastic": (3157.71, 0.1, 2932.1432),
}
CHANCES = np.array([[0.7, 0.2, 0.1], [0.3, 0.3, 0.4], [0.0, 0.5, 0.5]])


def three_levels(scale):
    return {"levels": [-0.2 * scale, scale, 2 * scale], "transition": CHANCES, "initial": 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_default_settings_meet_the_reference_values(name):
    optimum, tolerance, always_open = REFERENCE[name]
    best = solve(name)
    assert best.value == pytest.approx(optimum, abs=tolerance)
    assert best.open_value == pytest.approx(always_open, abs=1e-4)
    assert best.plan is None
    assert best.grid_error < tolerance


@given(st.one_of(gas_scenarios(months=(1, 5)), waterflood_scenarios(months=(1, 5))))
def test_the_whole_tree_of_prices_and_actions_agrees(field):
    scenario = field.replace(prices=three_levels(field.price_scale))
    truth, slack = whole_tree(scenario, 2), 1e-4 * money_scale(scenario)
    assert solve(scenario, actions=2).value == pytest.approx(truth, abs=slack)
    assert solve(scenario).value >= truth - slack


@pytest.mark.filterwarnings("ignore:The API of rouwenhorst")
@pytest.mark.parametrize("levels", [3, 11])
def test_quantecon_agrees_to_rounding(levels):
    markov = pytest.importorskip("quantecon.markov")
    # A flood with no water yields the same oil each month, so its states are a finite set.
    months, steps, rate = 20, 6, 30.9 * 0.75 / 6
    scenario = load_scenario("waterflood").replace(
        {"limits.oil": [0, rate * 1e6], "well.productivity": 1e6, "economics.injection_cost": 0.0},
        water_cut={"saturation": [0.2, 0.8], "fraction": [0.0, 0.0]},
        months=months,
        prices={"level": 300.0, "persistence": 0.8, "volatility": 0.2, "nodes": levels},
    )
    chain = markov.rouwenhorst(levels, 0.8, 0.2)
    rewards = np.zeros((steps + 1, levels, 2))
    rewards[1:, :, 1] = rate * 300 * np.exp(chain.state_values)
    moves = np.zeros((steps + 1, levels, 2, steps + 1, levels))
    for left, sold in np.ndindex(steps + 1, 2):
        moves[left, :, sold, max(left - sold, 0)] = chain.P
    size = (steps + 1) * levels
    problem = markov.DiscreteDP(
        rewards.reshape(size, 2), moves.reshape(size, 2, size), 1.04 ** (-1 / 12)
    )
    values, _ = markov.backward_induction(problem, months)
    expected = values[0, steps * levels + levels // 2]
    assert solve(scenario, nodes=61).value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("name", "nodes"), [("gas-one-tank", 500), ("gas-two-tank", 60)])
def test_results_do_not_depend_on_the_threads(name, nodes):
    one, many = (solve(f"{name}-stochastic", nodes, threads=threads) for threads in (1, 3))
    assert np.array_equal(one._table, many._table)
    one, many = (anticipative(f"{name}-stochastic", 21, threads=threads) for threads in (1, 3))
    assert np.array_equal(one.values, many.values)


def test_the_policy_answers_between_and_beyond_its_levels(tmp_path):
    best = solve("gas-one-tank-stochastic", nodes=300)
    seen = best.observe(20, np.concatenate([[-1, 0], np.geomspace(1e-3, 100, 400)]), 2.5e9)
    actions = best.predict(seen)[0][:, 0]
    assert (actions[0], actions[-1]) == (-1, 1)
    assert (np.diff(actions) >= 0).all()
    best.save(tmp_path / "best.npz")
    assert np.array_equal(Solution.load(tmp_path / "best.npz").values(seen), best.values(seen))


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE)
def test_each_anticipative_value_is_the_optimum_of_its_path(name):
    scenario = load_scenario(name).replace(months=60)
    found = anticipative(scenario, episodes=10, seed=3)
    alone = [solve(scenario.replace(prices={"values": path})).value for path in found.prices[6:]]
    assert found.values[6:] == pytest.approx(alone, rel=2e-5)
    assert np.array_equal(anticipative(scenario, paths=found.prices[2]).values, found.values[2:3])


@pytest.mark.parametrize("paths", [[[0.2] * 5], [[np.nan] * 180], "dear"])
def test_bad_paths_are_refused(paths):
    with pytest.raises(InputError, match="paths"):
        anticipative("gas-one-tank", paths=paths)


def test_replanning_takes_the_first_step_of_the_plan_for_expected_prices():
    scenario = load_scenario("gas-one-tank").replace(months=12, prices=three_levels(0.2))
    scenario = scenario.replace({"economics.terminal_price": 0.205})
    planner, levels, seen = baseline("replan", scenario), np.array(scenario.prices.levels), set()
    for month, level in np.ndindex(12, 3):
        ahead = [np.linalg.matrix_power(CHANCES, k)[level] @ levels for k in range(12 - month)]
        plan = solve(scenario.replace(months=12 - month, prices={"values": ahead}), 500).plan
        action = planner(planner.observe(month, levels[level], 3.15e9))[0]
        assert action == plan["action"][0]
        seen.add((level, action))
    assert {(1, -1), (1, 1)} <= seen


@pytest.mark.parametrize("name", REFERENCE)
def test_the_greedy_baseline_values_always_open(name):
    greedy = baseline("greedy", name)
    scenario = greedy.scenario
    start = greedy.observe(0, scenario.prices.expected(1)[0], scenario.physics().initial)
    assert greedy.open_values(start) == pytest.approx(REFERENCE[name][2], rel=2e-4)
