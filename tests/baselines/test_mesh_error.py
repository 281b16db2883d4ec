"""Meshes that fit the field, `tolerance`, and the estimate `grid_error`."""

import json

import numpy as np
import pytest

from petrogym import load_scenario
from petrogym.baselines import Solution, solve
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.mesh_size import grid_size
from petrogym.common import limits
from petrogym.scripts.studies.mesh_errors import NEGLIGIBLE, Measurement, measure, table_row
from petrogym.scripts.studies.random_fields import KINDS, random_field
from petrogym.simulation.simulator import Simulator

CHAIN = {"level": 0.22, "persistence": 0.9, "volatility": 0.15, "nodes": 5}


def tank(gas, pressure=350.0):
    return {"gas_in_place": gas, "initial_pressure": pressure, "water_saturation": 0.25}


def two_tanks(first, second, transmissivity, months=120, **keys):
    return load_scenario("gas-two-tank").replace(
        months=months,
        tank=[tank(first), tank(second)],
        exchange={"transmissivity": transmissivity},
        **keys,
    )


def states_in_the_first_year(best):
    """Return observations with the first tank at many levels below its equilibrium."""
    first, second = (each.gas_in_place for each in best.scenario.tank)
    states = np.column_stack([np.linspace(0.1, 0.9, 40) * first, np.full(40, 0.95 * second)])
    return best.observe(np.arange(40) % 12, 0.22, states)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"tolerance": 5e-4}])
def test_tanks_of_1_to_100_under_random_prices(options):
    finest = 258.638  # on 500 x 110 nodes; a policy that earns 258.591 is known
    best = solve(two_tanks(3e7, 3e9, 600, prices=CHAIN), **options)
    assert best.value >= 258.591
    assert abs(best.value - finest) <= min(best.grid_error, 2e-4 * finest)
    assert best.grid_error <= 5e-4 * finest


@pytest.mark.slow
def test_a_small_first_tank_under_known_prices():
    assert solve(two_tanks(1e7, 1e10, 200)).value >= 128.273


@pytest.mark.slow
def test_the_estimate_covers_an_error_on_which_two_meshes_agree():
    rates = [0.0, 33049022.960162714, 42873422.4878379, 64963120.61906794]
    costs = [0.0, 0.35327143032226904, 0.8208602195648453, 4.531514192172408]
    transition = [
        [0.7108110840824732, 0.2400742495441463, 0.04911466637338042],
        [0.059513939055151996, 0.7255342047785932, 0.2149518561662547],
        [0.21580249199832008, 0.07905651960983016, 0.7051409883918497],
    ]
    field = load_scenario("gas-one-tank").replace(
        months=72,
        discount_rate=0.15,
        prices={"levels": [-0.044, 0.176, 0.44], "transition": transition, "initial": 1},
        economics={"operating_cost": 0.0944259171301329},
        operations={
            "shut_cost": 0.5332300672173963,
            "restart_cost": 7.4625187599638165,
            "abandonment_cost": 31.129172201830926,
            "rate_cost": {"rate": rates, "cost": costs},
        },
        tank=[tank(2379354739.0785255, 212.48507811151836)],
        limits={"gas": [23082436.333974708, 56335786.35595303]},
    )
    best = solve(field)
    error = abs(best.value - 174.60862)
    assert error <= best.grid_error <= 10 * error
    assert solve(field, tolerance=1e-6).value == pytest.approx(174.60862, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_small_study_of_the_estimate(kind):
    indices = (9, 15) if kind == "two tanks" else (0, *range(1, 12, 2))
    errors, estimates = np.array([measure(random_field(kind, index)) for index in indices]).T
    assert (estimates >= errors).all()
    assert errors.max() < 2e-4
    erring = errors > NEGLIGIBLE
    assert np.median(estimates[erring] / errors[erring]) < 50  # so few fields scatter widely


@pytest.mark.parametrize("nodes", [2, 5, 30])
def test_the_estimate_of_a_tiny_mesh_covers_its_error(nodes):
    field = load_scenario("gas-one-tank").replace(months=60, prices=CHAIN)
    tiny = solve(field, nodes)
    assert abs(tiny.value - solve(field).value) <= tiny.grid_error


def test_the_study_counts_covered_errors_and_ignores_ratios_of_rounding():
    found = [Measurement(1e-6, 4e-6), Measurement(2e-6, 1e-6), Measurement(0.0, 1e-12)]
    assert table_row("network", found) == "| Network | 3 | 2 | 2.0e-06 | 2 | 2.2 |"


def test_a_tolerance_that_memory_does_not_allow_gets_a_warning(monkeypatch):
    monkeypatch.setattr(limits, "MEMORY_BYTES", 2**26)
    field = two_tanks(1e9, 1e9, 300, months=24, prices=CHAIN, limits={"gas": [0, 5e7]})
    best = solve(field, tolerance=1e-9)
    assert best.grid_error > 1e-9 * best.value
    assert "above the tolerance" in best.warnings[-1]


@pytest.mark.parametrize("transmissivity", [10, 600, 1e5])
def test_the_band_holds_the_states_of_a_small_first_tank(transmissivity):
    simulator = Simulator(two_tanks(3e7, 3e9, transmissivity, months=36))
    mesh = build_mesh(simulator, 200, 24)
    rng = np.random.default_rng(0)
    for open_share in (0.2, 0.5, 1.0):
        controls = np.where(rng.random((36, 1)) < open_share, 1.0, -1.0)
        states = simulator.trajectory(controls).states
        low, high = (np.interp(states.sum(1), mesh.axis0, mesh.axis1[:, row]) for row in (1, -2))
        assert (np.abs(np.clip(states[:, 1], low, high) - states[:, 1]) < 0.01 * 3e7).all()


def test_the_policy_finds_the_best_rate_between_two_columns():
    best = solve(two_tanks(3e7, 3e9, 600, months=24, prices=CHAIN), (20, 24))
    seen = states_in_the_first_year(best)
    tried = [best.q_values(seen, np.full((40, 1), rate)) for rate in np.linspace(-1, 1, 101)]
    assert (np.max(tried, axis=0) <= best.values(seen) * (1 + 1e-7)).all()


@pytest.mark.slow
@pytest.mark.parametrize("transmissivity", [0, 600])
def test_the_default_mesh_of_a_small_first_tank_with_modes_meets_its_certificate(transmissivity):
    costs = {"producing_cost": 1.0, "shut_cost": 0.3, "restart_cost": 0.5, "abandonment_cost": 1.0}
    field = two_tanks(3e7, 3e9, transmissivity, months=12, prices=CHAIN, operations=costs)
    best = solve(field)
    certificate = best.certify(2e-4)
    assert best.value == pytest.approx(certificate.lower_bound, rel=2e-4)
    assert best.value == pytest.approx(certificate.upper_bound, rel=2e-4)


def test_a_stored_solution_keeps_its_mesh_and_the_rates_that_it_tries(tmp_path):
    best = solve(two_tanks(3e7, 3e9, 600, months=24, prices=CHAIN), (20, 24))
    seen = states_in_the_first_year(best)
    best.save(tmp_path / "new.npz")
    assert np.array_equal(Solution.load(tmp_path / "new.npz")(seen), best(seen))

    arrays = dict(np.load(tmp_path / "new.npz"))
    header = json.loads(arrays["header"].tobytes())
    del header["lands_on_rows"]  # as in the files of the first release
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "old.npz", **arrays)
    old = Solution.load(tmp_path / "old.npz")
    assert np.array_equal(old._mesh.axis1, best._mesh.axis1)
    assert (old.values(seen) <= best.values(seen)).all()
    assert not np.array_equal(old(seen), best(seen))


@pytest.mark.parametrize(("levels", "size"), [(1, (1500, 33)), (51, (500, 19))])
def test_the_built_in_two_tanks_need_no_more_rows(levels, size):
    assert grid_size(Simulator(load_scenario("gas-two-tank")), None, levels) == size
