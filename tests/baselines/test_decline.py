import json

import numpy as np
import pytest
from fields import gas_scenarios, waterflood_scenarios
from hypothesis import assume, given
from hypothesis import strategies as st
from searches import money_scale

from petrogym import InputError, load_scenario, simulate
from petrogym.baselines import (
    decline_curve,
    decline_curve_losses,
    project_plan,
    solve,
    solve_decline_curve,
    solve_on_control_grid,
)
from petrogym.scripts.cli import main


def test_two_tanks_meet_the_figures_of_a_separate_implementation(capsys):
    assert main(["solve", "gas-two-tank", "--method", "decline-curve", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(731.9, abs=0.05)
    plan = solve("gas-one-tank").plan
    assert project_plan(plan, "gas-two-tank").value == pytest.approx(734.2, abs=0.05)
    assert project_plan(plan, "gas-two-tank", "rate").value == pytest.approx(717.6, abs=0.05)
    shuffled = decline_curve_losses("gas-two-tank", 40)
    assert shuffled.mean == pytest.approx(0.02, abs=0.005)
    assert np.array_equal(decline_curve_losses("gas-two-tank", 3).losses, shuffled.losses[:3])


@pytest.mark.parametrize("name", ["gas-one-tank", "waterflood"])
def test_proposition_3_with_the_full_rate_curve(name):
    found = solve_decline_curve(name, decline_curve(name))
    assert found.value == pytest.approx(solve(name).value, rel=1e-9)


@pytest.mark.slow
@given(st.one_of(gas_scenarios(tanks=1), waterflood_scenarios()))
def test_proposition_3_on_any_field_with_one_state(scenario):
    best = solve(scenario)
    assume(best.plan["max_rate"].min() > 0)  # a flood that lifts only water has costs but no rate
    assert solve_decline_curve(scenario).value == pytest.approx(
        best.value, abs=1e-5 * money_scale(scenario)
    )


def test_a_curve_follows_its_plan():
    plan = solve("gas-two-tank", 100).plan
    curve = decline_curve("gas-two-tank", plan)
    after_flow = np.flatnonzero(plan["rate"][:-1] > 0) + 1
    produced = np.cumsum(plan["rate"])[after_flow - 1]
    assert np.interp(produced, curve.cumulative, curve.max_rate) == pytest.approx(
        plan["max_rate"][after_flow]
    )
    with pytest.raises(InputError, match="produces nothing"):
        decline_curve("gas-two-tank", simulate("gas-two-tank", rates=np.zeros(180)))


@pytest.mark.slow
@pytest.mark.parametrize("breakpoints", [2, 6])
def test_the_milp_agrees_with_dynamic_programming(breakpoints):
    prices = np.random.default_rng(2).uniform(0.1, 0.4, 20)
    changes = {"economics.terminal_price": 0.15, "economics.operating_cost": 0.02}
    scenario = load_scenario("gas-two-tank").replace(changes, months=20, prices={"values": prices})
    exact = solve_decline_curve(scenario, method="milp", breakpoints=breakpoints)
    assert len(exact.curve.cumulative) == breakpoints
    assert solve_decline_curve(scenario, exact.curve).grid_value == pytest.approx(
        exact.grid_value, rel=2e-6
    )


def test_random_prices_give_a_policy_that_is_optimal_on_one_tank():
    scenario = load_scenario("gas-one-tank-stochastic").replace({"prices.nodes": 7}, months=36)
    found = solve_decline_curve(scenario)
    assert found.plan is None
    assert found.value == pytest.approx(solve(scenario).value, rel=1e-6)


@pytest.mark.parametrize("name", ["waterflood", "gas-one-tank-stochastic"])
def test_the_milp_refuses_what_is_not_linear(name):
    with pytest.raises(InputError, match=r"use dp|known prices"):
        solve_decline_curve(name, method="milp")


@pytest.mark.parametrize(
    "baseline",
    [decline_curve, solve_decline_curve, lambda name: solve_on_control_grid(name, nodes=9)],
)
def test_downtime_is_refused_where_it_would_be_ignored(baseline):
    with pytest.raises(InputError, match="downtime"):
        baseline("gas-network")
