"""Foresight leaves out states that no plan reaches. That must not change what its plans earn."""

import numpy as np
import pytest

from petrogym import load_scenario
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.streams import price_paths
from petrogym.scripts.studies.random_fields import KINDS, random_field
from petrogym.simulation.simulator import Simulator


def hard_paths(field):
    """Sampled paths, and ones that keep the well open, pause it once, or make it lose money."""
    paths = price_paths(field, list(range(8)))
    paths[:2] = 3 * field.price_scale
    paths[1, 1] = 0.0
    paths[2] -= paths[2].mean()
    paths[3] = -np.abs(paths[3])
    return paths


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("index", [1, 3, 5])
def test_the_whole_mesh_earns_no_more(kind, index):
    field = random_field(kind, index)
    problem = Simulator(field), hard_paths(field), None, 1
    expected = path_optima(*problem, whole_mesh=True)
    assert path_optima(*problem) == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


def test_a_path_does_not_depend_on_the_batches_before_it():
    field = load_scenario("gas-two-tank-stochastic")
    simulator = Simulator(field)
    paths = hard_paths(field)
    values = path_optima(simulator, np.vstack([paths, 100 * paths, paths]), None, 1)
    assert np.array_equal(values[:8], values[16:])
