import gymnasium as gym
import numpy as np
import pytest
from fields import COSTS, aquifer_scenarios, gas_scenarios, taxed, waterflood_scenarios
from hypothesis import given
from hypothesis import strategies as st
from plain_model import after_tax, play
from searches import money_scale

from petrogym import InputError, load_scenario, simulate
from petrogym.plans.plan import Plan
from petrogym.plans.read import simulate_file
from petrogym.simulation.simulator import Simulator

ID = "petrogym/GasOneTank-v0"
TERMS = {"economics.royalty": 0.125, "economics.tax": 0.4, "economics.cost_inflation": 0.5}


def rewards_of(scenario, actions, /, **options):
    env = gym.make(ID, scenario=scenario, **options)
    env.reset(seed=3)
    return np.array([env.step(action)[1] for action in actions])


@given(taxed(st.one_of(gas_scenarios(), waterflood_scenarios(), aquifer_scenarios())))
def test_the_cash_and_the_rewards_are_those_of_the_plain_model(scenario):
    actions = np.random.default_rng(0).uniform(-1, 1, scenario.months)
    prices = scenario.prices.expected(scenario.months)
    plan = Plan.played(Simulator(scenario), actions, prices)
    rows = play(scenario, actions, prices)
    for name in ("cash", "reward"):
        expected = [row[name] for row in rows]
        assert plan[name] == pytest.approx(expected, abs=1e-8 * money_scale(scenario))


def operated_field():
    operations = dict(zip(COSTS, [1.0, 0.1, 2.0, 4.0, 8.0], strict=True)) | {
        "contract": {"volume": 1e7, "price": 0.5, "penalty": 0.3},
        "rate_cost": {"rate": [0, 1e7, 1.5e7], "cost": [0, 0.2, 0.7]},
    }
    keys = {"limits.gas": [5e6, 2e7], "economics.terminal_price": 0.01, **TERMS}
    prices = {"values": [0.2] * 7}
    field = load_scenario("gas-one-tank")
    return field.replace(keys, months=7, discount_rate=0.0, prices=prices, operations=operations)


def test_a_contract_pays_royalty_and_every_cost_inflates():
    scenario = operated_field()
    money = scenario.economics
    least, most, shut, abandon = range(4)
    revenue = [7, 0, 0, 2.5, 0, 0, 0]
    costs = [1.2 + 1, 3 + 2.1, 3 + 0.1, 1.5 + 0.1 + 5, 3 + 8, 3, 3]
    expected = after_tax(money, np.arange(7), np.array(revenue), np.array(costs))
    actions = [most, shut, shut, least, abandon, most, shut]
    assert rewards_of(scenario, actions, actions=2) == pytest.approx(expected)
    last = after_tax(money, 6, 7, 2.2) + after_tax(money, 7, 0.01 * (3150 - 140), 8)
    assert rewards_of(scenario, [most] * 7, actions=2)[-1] == pytest.approx(last)


@pytest.mark.parametrize("name", ["gas-network", "black-oil", "gas-hidden"])
def test_the_other_reservoirs_follow_the_formula(name):
    costs = {"economics.operating_cost": 0.05, "economics.injection_cost": 1.0}
    base = load_scenario(name).replace(months=14, economics={})
    space = gym.make(ID, scenario=base).action_space
    space.seed(0)
    actions = [space.sample() for _ in range(14)]
    sold = base.replace({"economics.terminal_price": 0.02})
    revenue = rewards_of(sold, actions)
    paid = revenue - rewards_of(sold.replace(costs), actions)
    scenario = sold.replace(costs | TERMS)
    expected = after_tax(scenario.economics, np.arange(14), revenue, paid)
    assert paid.sum() > 0
    assert rewards_of(scenario, actions) == pytest.approx(expected, rel=1e-10)


def test_the_tables_add_up():
    plan = simulate(operated_field(), rates=[2e7, 2e7, 0, 0, 5e6, 2e7, 2e7])
    assert plan["revenue"] == pytest.approx([7, 7, 0, 0, 2.5, 7, 7])
    assert plan["royalty"] == pytest.approx(0.125 * plan["revenue"])
    assert plan["costs"][:2] == pytest.approx([2.2, 2.2 * 1.5 ** (1 / 12)])
    profit = plan["revenue"] - plan["royalty"] - plan["costs"]
    assert plan["tax"] == pytest.approx(0.4 * profit)
    assert plan["tax"][2] < 0
    assert plan["cash"] == pytest.approx(profit - plan["tax"])
    (row,) = plan.yearly()
    year = {name.split()[0]: value for name, value in row.items()}
    paid = year["royalty"] + year["costs"] + year["tax"]
    assert year["revenue"] - paid + year["terminal_value"] == pytest.approx(plan.value)


@pytest.mark.parametrize("units", ["metric", "field"])
def test_a_plan_with_fiscal_columns_is_replayed(tmp_path, units):
    plan = simulate(operated_field(), rates=[2e7, 2e7, 0, 0, 5e6, 2e7, 2e7])
    plan.to_csv(tmp_path / "plan.csv", units=units)
    assert simulate_file(plan.scenario, tmp_path / "plan.csv").value == pytest.approx(plan.value)


def test_terms_that_are_off_leave_no_trace(tmp_path):
    field = load_scenario("gas-one-tank")
    off = field.replace(dict.fromkeys(TERMS, 0))
    assert "royalty" not in off.to_toml()
    assert "tax" not in simulate(off, rates=[0] * 180).columns
    field.replace(TERMS).save(tmp_path / "on.toml")
    assert load_scenario(tmp_path / "on.toml") == field.replace(TERMS) != field


def test_a_percentage_needs_no_quotes_in_a_file(tmp_path):
    text = load_scenario("gas-one-tank").to_toml()
    path = tmp_path / "field.toml"
    path.write_text(text.replace("[economics]", '[economics]\nroyalty = 12.5 %\ntax = "30%"'))
    economics = load_scenario(path).economics
    assert (economics.royalty, economics.tax) == (0.125, 0.3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("tax", 30, 'economics.tax: .*for 30 %, write "30%" or 0.3'),
        ("royalty", 1, 'write "1%" or 0.01'),
        ("cost_inflation", 2.5, "or 0.025"),
        ("cost_inflation", -2, "or -0.02"),
        ("tax", "100%", "less than 100 %"),
        ("tax", 100, "give a fraction"),
        ("tax", "high", "must be a number such as 0.3"),
        ("royalty", -0.1, "greater than or equal to 0"),
        ("tax", float("nan"), "finite"),
        ("cost_inflation", -0.9, "bring it nearer to 0"),
        ("tax_rate", 0.3, "unknown key; .*tax"),
    ],
)
def test_a_wrong_term_is_refused_with_the_remedy(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario("gas-one-tank").replace({f"economics.{key}": value})
