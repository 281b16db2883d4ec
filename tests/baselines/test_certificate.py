import dataclasses
import json

import numpy as np
import pytest
from fields import between, gas_scenarios, operated_on, taxed, waterflood_scenarios
from hypothesis import given, settings
from hypothesis import strategies as st
from searches import best_enumerated, local_search, money_scale, whole_tree

from petrogym import InputError, load_scenario
from petrogym.baselines import solve
from petrogym.baselines.bounds import meshes, one_tank
from petrogym.baselines.bounds.enclosure import enclose
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

# A bound must hold on any mesh, and a coarse one leaves its slack terms the most to do.
RULES = st.sampled_from([meshes.solver_mesh, meshes.lattice])
COARSE = st.tuples(RULES, st.sampled_from([2, 3, 7, 30, 300]), st.sampled_from([1, 5, 200]))
FINE = meshes.solver_mesh, 3000, 5


def network(months, gas, least, second_least, down):
    """Two wells whose minimum rates give out, which makes the range of rates jump."""
    field = load_scenario("gas-network")
    well = {"to": "line", "drawdown": [0, 400], "inflow": [0, 4e5]}
    outage = [{"first": down, "every": 3}]
    return type(field)(
        months=months,
        discount_rate=0.1,
        prices={"values": [0.25] * months},
        rock=field.rock,
        fluid=field.fluid,
        gas=field.gas,
        tank=[{"gas_in_place": gas, "initial_pressure": 300, "water_saturation": 0.25}],
        export={"pressure": 50},
        pipe=[{"name": "line", "to": "export", "length_m": 3e4, "diameter_m": 0.15}],
        well=[
            well | {"name": "weak", "inflow": [0, 1e5], "rate": [least, np.inf]},
            well | {"name": "strong", "rate": [second_least, np.inf], "downtime": outage},
        ],
    )


@st.composite
def networks(draw, months):
    count = draw(st.integers(*months))
    least = draw(st.sampled_from([0, 4e6, 9e6]))
    second_least = draw(st.sampled_from([0, 1e7]))
    gas = draw(between(1e8, 6e8)) * max(count / 6, 1)
    field = network(count, gas, least, second_least, draw(st.integers(0, min(2, count - 1))))
    prices = draw(st.lists(between(-0.1, 0.5), min_size=count, max_size=count))
    economics = {"terminal_price": draw(between(-0.05, 0.3))}
    return field.replace(prices={"values": prices}, economics=economics)


@st.composite
def one_state(draw, months=(1, 5)):
    """Any field with one physical state, with a tiny to a huge well and perhaps extreme costs."""
    wells = gas_scenarios(tanks=1, months=months), waterflood_scenarios(months=months)
    field = draw(st.one_of(*wells, networks(months)))
    size = draw(st.sampled_from([1, 1, 1, 1e-4, 30]))
    if field.model == "gas":
        field = field.replace({"well.inflow": size * np.array(field.well.inflow)})
    elif field.model == "waterflood":
        field = field.replace({"well.productivity": size * field.well.productivity})
    costs = draw(st.sampled_from([0, 1, 1, 1, 100]))
    return draw(operated_on(field, costs)) if costs else field


def markov(field):
    levels = [-0.2 * field.price_scale, field.price_scale, 2 * field.price_scale]
    probabilities = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.5, 0.0, 0.5]]
    return field.replace(prices={"levels": levels, "transition": probabilities, "initial": 1})


def bounds_on(scenario, grid, actions=None):
    """Return both bounds from one mesh, each widened by what rounding can explain."""
    chain = scenario.prices.chain(scenario.months)
    simulator = Simulator(scenario, actions)
    rule, nodes, steps = grid
    lower, upper, _ = one_tank.bound_on_mesh(simulator, chain, rule(simulator, nodes), steps)
    rounding = 1e-10 * (money_scale(scenario) + abs(upper))
    assert np.isfinite(lower)
    return lower - rounding, upper + rounding


@pytest.mark.slow
@pytest.mark.parametrize("prices", ["", "-stochastic"])
@pytest.mark.parametrize("name", ["gas-one-tank", "waterflood"])
def test_the_plain_fields_are_certified_to_a_millionth(name, prices):
    certificate = solve(name + prices).certify()
    assert 0 <= certificate.gap <= 1e-6
    assert 0 <= certificate.upper_bound - certificate.lower_bound <= 1e-6 * certificate.value


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gas-operations-stochastic", "waterflood-operations-stochastic", "gas-network"]
)
def test_operations_and_downtime_are_certified(name):
    certificate = solve(name).certify(1e-4)
    assert 0 <= certificate.gap <= 1e-4
    assert 0 <= certificate.upper_bound - certificate.lower_bound <= 1e-4 * certificate.value


@given(one_state((1, 4)), COARSE)
def test_the_bounds_hold_the_best_discrete_plan(scenario, grid):
    lower, upper = bounds_on(scenario, grid, 3)
    assert lower <= best_enumerated(scenario, 3) <= upper


@given(one_state(), COARSE)
def test_the_bounds_hold_the_best_discrete_policy_under_markov_prices(field, grid):
    lower, upper = bounds_on(markov(field), grid, 3)
    assert lower <= whole_tree(markov(field), 3) <= upper


@pytest.mark.slow
@given(taxed(one_state((2, 3))), COARSE)
def test_the_bounds_hold_with_fiscal_terms(field, grid):
    lower, upper = bounds_on(markov(field), grid, 3)
    assert lower <= whole_tree(markov(field), 3) <= upper
    assert whole_tree(markov(field), 5) <= bounds_on(markov(field), grid)[1]
    lower, upper = bounds_on(field, grid)
    assert max(lower, solve(field).value) <= min(upper, bounds_on(field, FINE)[1])


@given(one_state((1, 3)), COARSE)
def test_no_policy_beats_the_bound_on_continuous_rates(field, grid):
    assert whole_tree(markov(field), 7) <= bounds_on(markov(field), grid)[1]


@pytest.mark.slow
@settings(max_examples=150)
@given(one_state((1, 8)), COARSE)
def test_no_plan_beats_a_bound(scenario, grid):
    found = max(local_search(scenario, 1), solve(scenario, 2000).value)
    assert found <= bounds_on(scenario, grid)[1]


@pytest.mark.slow
@settings(max_examples=150)
@given(one_state((1, 24)), COARSE, st.booleans())
def test_the_intervals_of_a_coarse_and_a_fine_mesh_overlap(field, grid, is_random):
    scenario = markov(field) if is_random else field
    coarse = bounds_on(scenario, grid)
    fine = bounds_on(scenario, (meshes.solver_mesh, 3000, 16))
    assert max(coarse[0], fine[0]) <= min(coarse[1], fine[1])


@pytest.mark.slow
@given(one_state((1, 12)), st.booleans())
def test_the_bounds_are_close_on_any_field(field, is_random):
    scenario = markov(field) if is_random else field
    certificate = solve(scenario, 4000).certify(1e-4)
    scale = max(money_scale(scenario), abs(certificate.value))
    assert certificate.upper_bound - certificate.lower_bound <= 1e-4 * scale


def test_a_jump_of_the_rates_does_not_keep_the_bounds_apart():
    scenario = markov(network(24, 1e9, 4e6, 1e7, 1))
    assert len(scenario.physics().jump_pressures) == 1
    lower, upper = bounds_on(scenario, (meshes.solver_mesh, 10_000, 16))
    assert 0 <= upper - lower <= 1e-4 * upper


@pytest.mark.slow
def test_a_rate_that_is_held_for_years_does_not_keep_the_bounds_apart():
    contract = {"volume": 2.01e7, "price": 0.2, "penalty": 0.1}
    scenario = load_scenario("gas-one-tank").replace(
        months=180,
        discount_rate=0,
        prices={"values": [0.25] * 180},
        operations={"contract": contract},
    )
    assert 0 <= solve(scenario).certify(2e-5).gap <= 2e-5


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"jump_pressures": ()}, "rates that rise"),
        ({"is_monotone": False}, "is_monotone"),
        ({"byproduct": ("rate", 0.5)}, "one product"),
    ],
)
def test_a_failed_assumption_is_named(changes, reason):
    scenario = network(6, 3e8, 9e6, 0, 1)
    simulator = Simulator(scenario, None, dataclasses.replace(scenario.physics(), **changes))
    assert reason in one_tank.prove(simulator, scenario.prices.chain(6), 1.0, 1e-3, None)


def test_physics_that_is_not_monotone_is_noticed():
    simulator = Simulator(load_scenario("waterflood"))
    totals = build_mesh(simulator, 50, 1).axis0
    assert not isinstance(enclose(simulator, totals, 4), str)
    assert "unit costs" in enclose(simulator, np.ascontiguousarray(totals[::-1]), 4)


def test_a_solution_remembers_its_tightest_certificate():
    best = solve(markov(load_scenario("gas-one-tank").replace(months=24)))
    assert best.certificate is None
    tight = best.certify(1e-5)
    loose = best.certify(1e-2)
    assert loose.lower_bound < tight.lower_bound < tight.upper_bound < loose.upper_bound
    assert best.certificate == tight
    with pytest.raises(AttributeError):
        best.certificate = loose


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


@pytest.mark.parametrize(("name", "is_proven"), [("waterflood", True), ("gas-two-tank", True)])
def test_the_command_certifies(capsys, name, is_proven):
    assert main(["solve", name, "--certify", "--tolerance", "1e-3", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["grid_error"] <= 1e-3 * result["value"]
    assert (result["upper_bound"] is not None) == is_proven
    assert result["value"] <= (result["upper_bound"] or result["value"] + result["error_estimate"])
