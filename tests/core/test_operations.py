import gymnasium as gym
import numpy as np
import pytest
from fields import COSTS, operated
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from searches import best_enumerated, money_scale, whole_tree

from petrogym import InputError, load_scenario
from petrogym.baselines import BASELINES, Solution, compare, solve

ID = "petrogym/GasOneTank-v0"


def test_each_cost_is_charged_when_it_should_be():
    costs = dict(zip(COSTS, [1.0, 0.1, 2.0, 4.0, 8.0], strict=True))
    contract = {"volume": 1e7, "price": 0.5, "penalty": 0.3}
    table = {"rate": [0, 1e7, 1.5e7], "cost": [0, 0.2, 0.7]}
    scenario = load_scenario("gas-one-tank").replace(
        {"limits.gas": [5e6, 2e7], "economics.terminal_price": 0.01},
        months=7,
        discount_rate=0.0,
        prices={"values": [0.2] * 7},
        operations=costs | {"contract": contract, "rate_cost": table},
    )
    env = gym.make(ID, scenario=scenario, actions=2)
    least, most, shut, abandon = range(4)

    def rewards(*actions):
        env.reset()
        return [env.step(action)[1] for action in actions]

    full, owed = 5 + 2 - 1.2 - 1, -3
    expected = [full, owed - 2.1, owed - 0.1, 2.5 - 1.5 - 0.1 - 5, owed - 8, owed, owed]
    assert rewards(most, shut, shut, least, abandon, most, shut) == pytest.approx(expected)
    assert rewards(*[most] * 7)[-1] == pytest.approx(full - 8 + 0.01 * (3150 - 140))


@settings(max_examples=20)
@given(operated((1, 4)))
@pytest.mark.slow
def test_the_solver_matches_brute_force(scenario):
    slack = 2e-6 * money_scale(scenario)
    assert solve(scenario, actions=3).value == pytest.approx(
        best_enumerated(scenario, 3), abs=slack
    )
    assert solve(scenario).value >= best_enumerated(scenario, 5) - slack


@settings(max_examples=20)
@given(operated((1, 10)), st.sampled_from([None, 3]))
@pytest.mark.slow
def test_the_policy_earns_the_value_that_the_table_promises(scenario, actions):
    env = gym.make(ID, scenario=scenario, actions=actions)
    best = solve(env)
    (seen, _), earned, ended = env.reset(), 0.0, False
    while not ended:
        seen, reward, ended, _, _ = env.step(best(seen))
        earned += reward
    assert earned == pytest.approx(best.value, abs=1e-11 * money_scale(scenario))
    assert best.grid_value == pytest.approx(best.value, abs=3e-4 * money_scale(scenario))


@pytest.mark.slow
@given(operated((1, 3)))
def test_random_prices_match_the_whole_tree(field):
    levels = [0.2 * field.price_scale, field.price_scale, 2 * field.price_scale]
    chances = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.5, 0.0, 0.5]]
    scenario = field.replace(prices={"levels": levels, "transition": chances, "initial": 1})
    slack = 3e-4 * money_scale(scenario)
    assert solve(scenario, actions=3).value == pytest.approx(whole_tree(scenario, 3), abs=slack)
    assert solve(scenario).value >= whole_tree(scenario, 5) - slack


@pytest.mark.parametrize("seed", range(3))
def test_constant_deliverability_matches_a_milp(seed):
    months, most, knee, volume, movable = 36, 1.3, 0.7, 0.25, 30.9 * 0.75  # MSm³
    prices = (
        300
        + 150 * np.sin(np.arange(months) / 2)
        + np.random.default_rng(seed).normal(0, 60, months)
    )
    run, idle, stop, start, leave, steep, fixed, penalty = (
        60.0,
        10.0,
        25.0,
        40.0,
        90.0,
        80.0,
        150.0,
        20.0,
    )
    operations = dict(zip(COSTS, [run, idle, stop, start, leave], strict=True))
    operations["rate_cost"] = {"rate": [0, knee * 1e6, 2e6], "cost": [0, 0, steep * (2 - knee)]}
    operations["contract"] = {"volume": volume * 1e6, "price": fixed, "penalty": penalty}
    scenario = load_scenario("waterflood").replace(
        {"limits.oil": [0, most * 1e6], "well.productivity": 1e6, "economics.injection_cost": 0.0},
        water_cut={"saturation": [0.2, 0.8], "fraction": [0.0, 0.0]},
        months=months,
        prices={"values": prices},
        operations=operations,
    )
    # A month's variables: contract, spot, excess over the knee; producing, alive, and contract met;
    # and whether it stops or starts.
    delivered, spot, excess, on, alive, met, stops, starts = np.split(np.eye(8 * months), 8)
    before, first = np.eye(months, k=-1), np.eye(months)[0]
    d = 1.04 ** (-np.arange(months + 1) / 12)
    gain = d[:-1] @ (
        (fixed + penalty) * delivered + prices[:, None] * spot - steep * excess - run * on
        - idle * (alive - on) - stop * stops - start * starts - leave * (before @ alive - alive)
    ) - d[-1] * leave * alive[-1]  # fmt: skip
    rules = [
        (delivered + spot - most * on, 0),
        (delivered + spot - excess, knee),
        (delivered, volume),
        (volume * met - delivered, 0),
        (spot - most * met, 0),
        (on - alive, 0),
        (alive - before @ alive, first),
        (before @ on - on + alive - stops, 1 - first),
        (on - before @ on - starts, first),
        ((delivered + spot).sum(axis=0), movable),
    ]
    whole = (on + alive + met).sum(axis=0)
    found = milp(
        -gain,
        constraints=[LinearConstraint(rows, ub=top) for rows, top in rules],
        integrality=whole,
        bounds=Bounds(0, np.where(whole, 1, np.inf)),
        options={"mip_rel_gap": 1e-9},
    )
    best = solve(scenario)
    assert best.value == pytest.approx(
        -found.fun - leave - penalty * volume * d[:-1].sum(), rel=2e-6
    )
    assert len(set(best.plan["mode"])) == 3


@pytest.fixture(scope="module")
def switching():
    costs = {
        "producing_cost": 0.5,
        "shut_in_cost": 1.0,
        "restart_cost": 2.0,
        "abandonment_cost": 5.0,
    }
    return load_scenario("gas-one-tank-stochastic").replace(
        {"prices.nodes": 15}, months=100, operations=costs
    )


def test_the_restart_price_lies_above_the_shut_in_price(switching):
    best, prices = solve(switching), np.linspace(0.05, 0.6, 400)
    for month, gas in [(1, 3e9), (10, 2e9), (25, 1.5e9)]:
        kept_open, restarted = (
            best(best.observe(month, prices, [gas, mode]))[:, 1] >= 0 for mode in (0, 1)
        )
        assert prices[0] < prices[kept_open].min() < prices[restarted].min()


@pytest.mark.slow
def test_every_baseline_is_scored_and_the_solution_is_kept(switching, tmp_path):
    table = compare(BASELINES, switching, 300, nodes=600)
    optimal = table["optimal"]
    assert optimal.regret == pytest.approx(0, abs=1e-4)
    assert table["open"].regret == pytest.approx(optimal.optimal - optimal.open, rel=0.15)
    assert optimal.value_interval[0] < optimal.optimal < optimal.value_interval[1]
    for report in table.values():
        assert (report.played.returns <= report.played.anticipative + 1e-3).all()
    best = solve(switching, 100, threads=1)
    best.save(tmp_path / "best.npz")
    assert Solution.load(tmp_path / "best.npz").value == solve(switching, 100, threads=3).value


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"restart_cost": -1.0}, "operations.restart_cost"),
        ({"rate_cost": {"rate": [0, 1, 2], "cost": [0, 2, 3]}}, "rate_cost.cost: must be convex"),
        ({"rate_cost": {"rate": [1, 2], "cost": [0, 2]}}, "rate_cost.rate: must start at 0"),
        ({"initial_mode": "shut"}, "initial_mode: needs a cost"),
    ],
)
def test_bad_operations_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario("gas-one-tank").replace(operations=keys)


@pytest.mark.parametrize("field", ["gas", "waterflood"])
@pytest.mark.slow
def test_the_hard_tier_is_hard(field):
    rules = ["optimal", "threshold", "falling-threshold"]
    table = compare(rules, f"{field}-operations-stochastic", 1000, foresight=False)
    best = table["optimal"]
    rate, is_open = best.played.controls[..., 0], best.played.controls[..., 1] >= 0
    assert best.optimal >= 1.15 * best.open > 0
    assert (np.abs(rate[is_open]) < 0.99).mean() >= 0.2
    assert max(table[rule].score_interval[1] for rule in rules[1:]) < 0.8
