import numpy as np
import pytest
import searches
from fields import aquifer_scenarios
from hypothesis import given, settings

from petrogym import load_scenario
from petrogym.baselines import BASELINES, Solution, anticipative, compare, decline_curve, solve
from petrogym.baselines.dp.induction import memory_needed
from petrogym.baselines.dp.mesh_size import grid_size
from petrogym.simulation.simulator import Simulator

AQUIFER = {
    "water_volume": 1e9,
    "compressibility": 1e-4,
    "productivity": 2000,
    "residual_gas_saturation": 0.3,
}
CHAIN = {"levels": [0.1, 0.35], "transition": [[0.7, 0.3], [0.4, 0.6]], "initial": 0}
OPERATIONS = {"producing_cost": 2, "shut_in_cost": 0.5, "restart_cost": 1, "abandonment_cost": 3}


def small_field(**changes):
    """The water drowns this tank within a year, so waiting for a price has a cost."""
    keys = {"tank[0].gas_in_place": 8e8, "aquifer": AQUIFER, "months": 6, "prices": CHAIN}
    return load_scenario("gas-one-tank").replace(keys | changes)


@pytest.mark.slow
@settings(max_examples=15)
@given(aquifer_scenarios(months=(1, 5)))
def test_discrete_actions_meet_brute_force(field):
    best = solve(field, (300, 60), actions=3)
    margin = 1e-5 * searches.money_scale(field)
    assert best.value == pytest.approx(searches.brute_force(field, 3), abs=margin)


@pytest.mark.slow
@settings(max_examples=15)
@given(aquifer_scenarios(months=(2, 5)))
def test_no_search_beats_the_plan_by_more_than_its_grid_error(field):
    found = max(searches.brute_force(field, 3), searches.local_search(field, starts=2))
    best = solve(field, (200, 40))
    assert best.value + best.grid_error >= found - 1e-5 * searches.money_scale(field)


@pytest.mark.slow
def test_the_grid_error_covers_a_near_tie_that_a_finer_mesh_resolves():
    keys = {
        "model": "gas",
        "months": 4,
        "discount_rate": 0.0,
        "prices": {"values": [0.11435, 0.05, 0.279375, 0.13865]},
        "economics": {"operating_cost": 0.00375, "terminal_price": 0.00875},
        "rock": {"compressibility": 0.0},
        "tank": [{"gas_in_place": 2e8, "initial_pressure": 300.0, "water_saturation": 0.0}],
        "aquifer": {
            "water_volume": 311782757.0,
            "compressibility": 1e-4,
            "productivity": 3117827.57,
            "residual_gas_saturation": 0.0,
        },
        "well": {
            "drawdown": [0.0, 221.1, 442.2],
            "inflow": [0.0, 257994.9, 419113.9],
            "min_pressure": 71.64,
        },
        "fluid": {
            "pressure": [1.0, 100.6667, 200.3333, 300.0],
            "bg": [1.3, 0.01291391, 0.00648918, 0.00433333],
            "bw": [1.04] * 4,
        },
    }
    field = load_scenario(keys)
    found = searches.brute_force(field, 3)
    default = solve(field)
    assert default.value + default.grid_error >= found
    assert solve(field, (200, 200)).value == pytest.approx(found, rel=1e-9)


@pytest.mark.parametrize("operations", [None, OPERATIONS])
def test_random_prices_meet_the_whole_tree_within_the_estimate(operations):
    field = small_field(operations=operations)
    best = solve(field, actions=3)
    error = abs(best.value - searches.whole_tree(field, 3))
    assert error <= best.grid_error + 1e-9 < 2e-3 * best.value


def test_a_vanishing_aquifer_has_the_optimum_of_the_closed_tank():
    closed = load_scenario("gas-one-tank")
    assert solve(closed.replace(aquifer=AQUIFER | {"water_volume": 0})).value == solve(closed).value
    tiny = solve(closed.replace(aquifer=AQUIFER | {"water_volume": 10}), 400)
    assert tiny.value == pytest.approx(742.9228, abs=0.001)


def test_the_certificate_gives_a_reason_and_no_bound():
    best = solve(small_field(), 50)
    certificate = best.certify()
    assert (certificate.upper_bound, certificate.lower_bound) == (None, None)
    assert "aquifer" in certificate.reason
    assert certificate.error_estimate == best.grid_error


def test_a_saved_solution_gives_the_same_answers(tmp_path):
    best = solve(small_field(operations=OPERATIONS), 50)
    best.save(tmp_path / "best.npz")
    loaded = Solution.load(tmp_path / "best.npz")
    obs = best.observe(month=3, price=0.35, state=[5e8, 4e5, 0])
    assert (loaded.value, loaded.values(obs)) == (best.value, best.values(obs))


def test_a_decline_curve_counts_the_gas_and_not_the_water():
    field = small_field()
    rates = Simulator(field).trajectory(1.0).records[:, 0]
    assert decline_curve(field).cumulative[1:] == pytest.approx(np.cumsum(rates))


@pytest.mark.parametrize("name", ["gas-one-tank-stochastic", "gas-operations-stochastic"])
def test_the_default_mesh_leaves_room_for_its_error_estimate_in_a_gigabyte(name):
    simulator = Simulator(load_scenario(name).replace(aquifer=AQUIFER))
    levels = simulator.scenario.prices.chain(simulator.months).levels
    assert memory_needed(simulator, *grid_size(simulator, None, levels), levels) < 0.55e9


@pytest.mark.slow
def test_no_baseline_beats_the_optimum_and_foresight_does():
    field = small_field(months=18, operations=OPERATIONS)
    reports = compare(list(BASELINES), field, episodes=200)
    best = solve(field)
    for report in reports.values():
        assert report.regret_interval[1] >= -best.grid_error
    assert reports["open"].regret_interval[0] > 0
    assert anticipative(field, episodes=400).value > best.value
