import json

import numpy as np
import pytest
from fields import gas_scenarios, waterflood_scenarios
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import brute_force, local_search, money_scale, whole_tree

from petrogym import InputError, load_scenario
from petrogym.baselines import solve
from petrogym.baselines.bounds.enclosure import enclose
from petrogym.baselines.bounds.majorant import upper_bound
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

ONE_TANK = st.one_of(gas_scenarios(tanks=1, months=(1, 6)), waterflood_scenarios(months=(1, 6)))
# A bound must hold on any mesh, and a coarse one leaves its slack terms the most to do.
COARSE = st.tuples(st.sampled_from([2, 3, 7, 30, 300]), st.sampled_from([1, 5, 200]))


def bound_on(scenario, grid, actions=None):
    simulator, (columns, samples) = Simulator(scenario, actions), grid
    enclosure = enclose(simulator, build_mesh(simulator, columns, 1).axis0, samples)
    return upper_bound(simulator, scenario.prices.chain(scenario.months), enclosure)


@pytest.mark.slow
@pytest.mark.parametrize("prices", ["", "-stochastic"])
@pytest.mark.parametrize("name", ["gas-one-tank", "waterflood"])
def test_the_built_in_fields_are_certified_to_a_millionth(name, prices):
    assert 0 <= solve(name + prices).certify().gap <= 1e-6


@pytest.mark.slow
@settings(max_examples=150)
@given(ONE_TANK, COARSE)
def test_no_plan_beats_a_bound(scenario, grid):
    found = max(brute_force(scenario, 3), local_search(scenario, 1), solve(scenario, 2000).value)
    assert found <= bound_on(scenario, grid) + 1e-10 * money_scale(scenario)


@given(ONE_TANK, COARSE)
def test_no_discrete_plan_beats_its_bound(scenario, grid):
    assert brute_force(scenario, 3) <= bound_on(scenario, grid, 3) + 1e-10 * money_scale(scenario)


@given(ONE_TANK, COARSE)
def test_no_policy_beats_a_bound_under_markov_prices(field, grid):
    levels = [-0.2 * field.price_scale, field.price_scale, 2 * field.price_scale]
    probabilities = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.5, 0.0, 0.5]]
    scenario = field.replace(prices={"levels": levels, "transition": probabilities, "initial": 1})
    assert whole_tree(scenario, 3) <= bound_on(scenario, grid) + 1e-10 * money_scale(scenario)


@pytest.mark.slow
@given(ONE_TANK)
def test_the_bound_is_close_on_any_field(scenario):
    certificate = solve(scenario).certify(1e-5)
    assert certificate.upper_bound - certificate.value <= 1e-4 * money_scale(scenario)


def test_physics_that_is_not_monotone_is_noticed():
    simulator = Simulator(load_scenario("waterflood"))
    totals = build_mesh(simulator, 50, 1).axis0
    assert enclose(simulator, totals, 4) is not None
    assert enclose(simulator, np.ascontiguousarray(totals[::-1]), 4) is None


def test_two_tanks_get_an_estimate_and_no_bound():
    certificate = solve("gas-two-tank", nodes=100).certify()
    assert certificate.upper_bound is None
    assert abs(certificate.value - 735.764) <= certificate.error_estimate < 5
    assert "one tank" in certificate.reason


def test_a_tolerance_picks_the_grid():
    scenario = load_scenario("waterflood").replace(
        {"limits.oil": [0, 9e4], "limits.water": [0, 1e5]}
    )
    loose, tight = (solve(scenario, tolerance=share) for share in (1e-3, 1e-6))
    assert loose.nodes < tight.nodes
    assert tight.certify(5e-7).gap <= 1e-6


def test_a_tolerance_that_the_price_grid_misses_gets_a_warning():
    prices = {"process": "mean-reverting", "level": 0.2, "persistence": 0.8, "volatility": 0.3}
    best = solve(load_scenario("gas-one-tank").replace(months=24, prices=prices), tolerance=1e-8)
    assert "prices.resolution" in best.warnings[-1]
    assert "continuous" in best.certify().reason


@pytest.mark.parametrize("options", [{"tolerance": 0.0}, {"tolerance": 1e-4, "nodes": 50}])
def test_bad_tolerances_are_refused(options):
    with pytest.raises(InputError, match="tolerance"):
        solve("gas-one-tank", **options)


@pytest.mark.parametrize(("name", "is_proven"), [("waterflood", True), ("gas-two-tank", False)])
def test_the_command_certifies(capsys, name, is_proven):
    assert main(["solve", name, "--certify", "--tolerance", "1e-3", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["grid_error"] <= 1e-3 * result["value"]
    assert (result["upper_bound"] is not None) == is_proven
    assert result["value"] <= (result["upper_bound"] or result["value"] + result["error_estimate"])
