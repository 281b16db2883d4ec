import json

import numpy as np
import pytest
from fields import operated
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import best_enumerated, money_scale

from petrogym import InputError, load_scenario, simulate
from petrogym.baselines import (
    decline_curve,
    evaluate,
    project_plan,
    solve,
    solve_decline_curve,
    solve_on_control_grid,
)
from petrogym.plans.plan import Plan
from petrogym.plans.read import simulate_file
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

COSTS = {
    "producing_cost": 1.0,
    "shut_cost": 0.1,
    "shut_in_cost": 2.0,
    "restart_cost": 4.0,
    "abandonment_cost": 8.0,
}
RATES = [1e7, 0, 0, 1e7, 0, 0]


@pytest.fixture(scope="module")
def short():
    prices = {"values": [0.2] * 6, "start": "2020-01"}
    return load_scenario("gas-one-tank").replace(
        months=6, discount_rate=0.0, prices=prices, operations=COSTS
    )


def test_a_replay_pays_each_cost(short):
    plan = simulate(short, rates=RATES)
    assert plan["reward"] == pytest.approx([1, -2.1, -0.1, -3, -2.1, -8.1])
    assert (plan.shut_ins, plan.abandonment_month) == ([(1, 2), (4, 5)], 6)
    assert simulate(short, pressures=plan["bottom_hole_pressure"]).value == pytest.approx(-14.4)
    for when in (4, "4", "2020-05"):
        left = simulate(short, rates=RATES, abandon=when)
        assert left["reward"] == pytest.approx([1, -2.1, -0.1, -3, -8, 0])
        assert (left.shut_ins, left.abandonment_date, left.warnings) == ([(1, 2)], "2020-05", ())
    idle = simulate(short, rates=RATES, modes=[0, 0, 0, 0, 1, 2])
    assert idle["reward"] == pytest.approx([1, -1, -1, 1, -2.1, -8])
    assert idle.shut_ins == [(4, 4)]
    assert "(2020-04), and produces nothing" in simulate(short, rates=RATES, abandon=2).warnings[0]


def test_a_plan_moves_to_a_field_that_cannot_be_abandoned(short):
    plan = simulate(short, rates=RATES, abandon=4)
    moved = project_plan(plan, short.replace(operations={"shut_cost": 0.1}))
    assert moved.value == pytest.approx(3.6)
    assert moved.abandonment_month is None
    assert "stays shut" in moved.warnings[0]


@pytest.mark.parametrize(
    ("operations", "keys", "message"),
    [
        (COSTS, {"abandon": 7}, "abandon"),
        (COSTS, {"abandon": "2019-12"}, "give 2020-01 to 2020-07"),
        (COSTS, {"abandon": "soon"}, "abandon: must be a month"),
        (COSTS, {"modes": [0, 2, 1, 1, 1, 1]}, "month 2 follows an abandonment"),
        (COSTS, {"modes": [0, 0.5, 1, 1, 1, 1]}, "month 1 is 0.5"),
        ({"shut_cost": 1.0}, {"abandon": 3}, "needs operations.abandonment_cost"),
        (None, {"modes": [0] * 6}, "has none"),
    ],
)
def test_bad_modes_are_named(short, operations, keys, message):
    with pytest.raises(InputError, match=message):
        simulate(short.replace(operations=operations), rates=RATES, **keys)


@settings(max_examples=15)
@given(operated((2, 8)), st.integers(0, 1000), st.sampled_from(["rate", "pressure"]))
@pytest.mark.slow
def test_a_plans_own_file_earns_its_value(tmp_path_factory, scenario, seed, control):
    simulator, path = Simulator(scenario, 3), tmp_path_factory.mktemp("plan") / "plan.csv"
    controls = np.random.default_rng(seed).choice(simulator.action_set.choices, scenario.months)
    plan = Plan.played(simulator, controls, scenario.prices.expected(scenario.months))
    plan.to_csv(path)
    again = simulate_file(scenario, path, control=control)
    assert again.value == pytest.approx(plan.value, abs=1e-6 * money_scale(scenario))
    assert (again.shut_ins, again.abandonment_month) == (plan.shut_ins, plan.abandonment_month)


def test_a_file_may_name_its_modes(short, tmp_path):
    path, modes = tmp_path / "plan.csv", ["Producing"] * 4 + ["shut", "abandoned"]
    path.write_text("rate,Mode\n" + "".join(map("{},{}\n".format, RATES, modes)))
    assert simulate_file(short, path).value == pytest.approx(-10.1)
    path.write_text(path.read_text().replace("shut", "resting"))
    with pytest.raises(InputError, match=r"line 6.*is not a mode"):
        simulate_file(short, path)


def test_the_commands_show_the_abandonment(tmp_path, capsys):
    (tmp_path / "plan.csv").write_text("rate,mode\n1e7,0\n0,0\n0,1\n0,1\n")
    command = ["simulate", "gas-one-tank", str(tmp_path / "plan.csv"), "--set", "months=4"]
    command += ["--set", "operations.abandonment_cost=1"]
    main([*command, "--abandon", "2006-04"])
    assert "+o.x" in capsys.readouterr().out
    main(command)
    assert "not before the horizon" in capsys.readouterr().out
    main([*command, "--abandon", "3", "--json"])
    shown = json.loads(capsys.readouterr().out)["abandonment"]
    assert shown == {"month": 3, "date": "2006-04", "at_horizon": False}


@settings(max_examples=10)
@given(operated((1, 3)))
@pytest.mark.slow
def test_the_control_grid_matches_brute_force(scenario):
    found = solve_on_control_grid(scenario, nodes=150, controls=3, threads=1)
    best, scale = best_enumerated(scenario, 3), money_scale(scenario)
    assert found.value == pytest.approx(best, abs=2e-3 * scale)
    assert found.grid_value == pytest.approx(best, abs=1e-2 * scale)


@pytest.mark.slow
def test_one_tank_loses_nothing_under_its_curve():
    costs = COSTS | {"shut_in_cost": 0.5, "restart_cost": 1.0, "initial_mode": "shut"}
    field = load_scenario("gas-one-tank").replace(operations=costs)
    best, found = solve(field), solve_decline_curve(field)
    assert set(best.plan["mode"]) == {0, 1, 2}
    assert found.value == pytest.approx(best.value, rel=1e-5)
    assert found.plan.abandonment_month == best.plan.abandonment_month
    assert evaluate(found.policy, field).value == pytest.approx(best.value, rel=1e-5)
    assert decline_curve(field, best.plan).cumulative[-1] == pytest.approx(best.plan.produced)
    with pytest.raises(InputError, match="MILP does not cover"):
        solve_decline_curve(field, method="milp")
