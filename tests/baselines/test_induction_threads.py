"""However the nodes and the months are divided, backward induction gives the same table."""

import numpy as np
import pytest

from petrogym import load_scenario
from petrogym.baselines.dp import induction, move_table
from petrogym.baselines.dp.induction import Induction, aligned
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.jit.threads import results_of
from petrogym.simulation.simulator import Simulator

FIELDS = {
    "gas-one-tank-stochastic": 1,
    "gas-two-tank-stochastic": 4,
    "gas-operations-stochastic": 1,
}


def problem(name):
    simulator = Simulator(load_scenario(name).replace({"prices.nodes": 5}, months=41))
    chain = simulator.scenario.prices.chain(simulator.months)
    return simulator, build_mesh(simulator, 61, FIELDS[name]), (chain.prices, chain.transition)


@pytest.mark.parametrize("name", FIELDS)
@pytest.mark.parametrize("threads", [1, 2, 3, 7])
def test_small_parts_give_the_same_table(name, threads, monkeypatch):
    simulator, mesh, prices = problem(name)
    whole = Induction(simulator, mesh).table(*prices)
    monkeypatch.setattr(move_table, "PART_NODES", 11)
    monkeypatch.setattr(induction, "THREAD_WORK", 1)
    monkeypatch.setattr(induction, "BLOCK_VALUES", 1)
    divided = Induction(simulator, mesh, threads=threads)
    assert np.array_equal(divided.table(*prices, threads), whole)
    for size in (2, 5, 16):
        ring = aligned((size, *whole.shape[1:]))
        slots = np.arange(len(whole)) % size
        ring[slots[-1]] = whole[-1]
        divided.fill(ring, slots, (len(whole) - 1, 0), *prices, threads, is_new=True)
        assert np.array_equal(ring, whole[:size])


def test_results_keep_their_order_and_a_failure_is_raised():
    assert results_of([lambda n=n: n * n for n in range(9)], 4) == [n * n for n in range(9)]
    with pytest.raises(ZeroDivisionError):
        results_of([lambda n=n: 1 / n for n in range(9)], 4)
