import numpy as np
import pytest
from fields import between, gas_scenarios, operated_on, taxed, waterflood_scenarios
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import best_enumerated, money_scale, whole_tree

from petrogym import load_scenario
from petrogym.baselines import (
    anticipative,
    baseline,
    solve,
    solve_decline_curve,
    solve_on_control_grid,
)
from petrogym.baselines.dp import induction
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.simulation.simulator import Simulator

pytestmark = pytest.mark.slow
TERMS = {"economics.royalty": 0.2, "economics.tax": 0.4, "economics.cost_inflation": 0.3}


@st.composite
def taxed_fields(draw, months):
    """Half of them have a contract, whose price does not inflate with the costs."""
    field = draw(st.one_of(gas_scenarios(months=months), waterflood_scenarios(months=months)))
    field = draw(operated_on(field))
    if draw(st.booleans()):
        volume = max(Simulator(field).trajectory(1.0).records[0, 0], 1.0) * draw(between(0.2, 1))
        contract = {"volume": volume, "price": field.price_scale}
        field = field.replace({"operations.contract": contract})
    return draw(taxed(st.just(field)))


def contracted(name):
    field = load_scenario(name).replace(TERMS, months=60)
    contract = {"volume": 8e6, "price": 0.25, "penalty": 0.02}
    operations = {"producing_cost": 0.4, "restart_cost": 1.0, "abandonment_cost": 3.0}
    keys = {"economics.operating_cost": 0.05, "operations": operations | {"contract": contract}}
    return field.replace(keys)


@settings(max_examples=20)
@given(taxed_fields((2, 4)))
def test_the_solver_and_its_table_match_brute_force(scenario):
    best = best_enumerated(scenario, 3)
    solution = solve(scenario, actions=3)
    assert solution.value == pytest.approx(best, abs=2e-6 * money_scale(scenario))
    assert solution.grid_value == pytest.approx(best, abs=3e-4 * money_scale(scenario))
    continuous = solve(scenario)
    assert continuous.value >= best - 2e-6 * money_scale(scenario)
    assert continuous.grid_value == pytest.approx(
        continuous.value, abs=3e-4 * money_scale(scenario)
    )


@settings(max_examples=15)
@given(taxed_fields((2, 3)))
def test_random_prices_match_the_whole_tree(field):
    levels = [0.2 * field.price_scale, field.price_scale, 2 * field.price_scale]
    probabilities = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.5, 0.0, 0.5]]
    scenario = field.replace(prices={"levels": levels, "transition": probabilities, "initial": 1})
    expected = pytest.approx(whole_tree(scenario, 3), abs=3e-4 * money_scale(scenario))
    assert solve(scenario, actions=3).value == expected


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-network"])
def test_every_method_agrees_on_a_contract_under_inflation(name):
    scenario = contracted(name)
    best = solve(scenario)
    assert best.grid_value == pytest.approx(best.value, rel=1e-5)
    assert 0 <= best.certify(1e-5).gap <= 1e-5
    foresight = anticipative(scenario, paths=[scenario.prices.expected(60)] * 2)
    assert foresight.value == pytest.approx(best.value, rel=1e-4)


@pytest.mark.parametrize("operations", [{}, {"operations.contract": None}])
def test_the_control_grid_values_what_its_plan_earns(operations):
    scenario = contracted("gas-one-tank").replace(operations)
    grid = solve_on_control_grid(scenario, nodes=1000, controls=21)
    assert grid.grid_value == pytest.approx(grid.value, rel=1e-4)
    assert grid.value == pytest.approx(solve(scenario).value, rel=1e-2)


def test_threads_do_not_change_the_table_of_a_contract(monkeypatch):
    monkeypatch.setattr(induction, "THREAD_WORK", 1)
    simulator = Simulator(contracted("gas-one-tank"))
    solver = induction.Induction(simulator, build_mesh(simulator, 200, 1))
    prices = simulator.scenario.prices.chain(60).prices
    assert np.array_equal(solver.table(prices), solver.table(prices, threads=3))


@pytest.mark.parametrize("name", ["gas-one-tank", "waterflood-operations-stochastic"])
def test_tax_alone_scales_the_value_and_leaves_the_plan(name):
    field = load_scenario(name).replace(months=36)
    before = solve(field)
    after = solve(field.replace({"economics.tax": 0.78}))
    assert after.value == pytest.approx(0.22 * before.value, rel=1e-9)
    if before.plan is not None:
        assert after.plan["rate"] == pytest.approx(before.plan["rate"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "nodes"), [("waterflood", None), ("gas-two-tank", None), ("black-oil", 12)]
)
def test_the_terms_equal_other_prices_and_another_discount_rate(name, nodes):
    field = load_scenario(name).replace(months=24)
    field = field.replace({"economics.operating_cost": 0.4 * field.price_scale})
    deflated = 0.8 * field.prices.expected(24) / 1.3 ** (np.arange(24) / 12)
    real_rate = (1 + field.discount_rate) / 1.3 - 1
    real = solve(field.replace(prices={"values": deflated}, discount_rate=real_rate), nodes)
    nominal = solve(field.replace(TERMS), nodes)
    assert nominal.value == pytest.approx(0.6 * real.value, rel=1e-6)
    assert nominal.grid_value == pytest.approx(0.6 * real.grid_value, rel=1e-5)


@pytest.mark.parametrize("method", ["dp", "milp"])
def test_a_decline_curve_predicts_the_value_of_one_tank(method):
    keys = {"economics.operating_cost": 0.1, "economics.terminal_price": 0.01}
    scenario = load_scenario("gas-one-tank").replace(TERMS | keys, months=24)
    found = solve_decline_curve(scenario, method=method)
    assert found.grid_value == pytest.approx(solve(scenario).value, rel=2e-3)
    assert found.value == pytest.approx(found.grid_value, rel=2e-3)


def test_the_falling_threshold_ends_where_the_last_month_breaks_even():
    scenario = load_scenario("gas-one-tank").replace(
        TERMS | {"economics.operating_cost": 0.1}, months=13
    )
    assert baseline("falling-threshold", scenario).floor == pytest.approx(0.1 * 1.3 / 0.8)


@pytest.mark.parametrize("name", ["gas-one-tank-stochastic", "gas-two-factor"])
def test_the_terms_equal_another_forward_curve(name):
    curve = 0.22 + 0.06 * np.sin(np.arange(12))
    field = load_scenario(name).replace({"economics.operating_cost": 0.15}, months=12)
    field = field.replace(operations={"producing_cost": 0.4, "abandonment_cost": 3.0})
    deflated = 0.8 * curve / 1.3 ** (np.arange(12) / 12)
    real_rate = (1 + field.discount_rate) / 1.3 - 1
    real = solve(field.replace({"prices.forward": deflated}, discount_rate=real_rate), 100)
    nominal = solve(field.replace(TERMS | {"prices.forward": curve}), 100)
    assert nominal.value == pytest.approx(0.6 * real.value, rel=1e-8)
    assert nominal.intrinsic_value == pytest.approx(0.6 * real.intrinsic_value, rel=1e-6)
