"""A table kept as checkpoints must answer exactly as the whole table does."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import load_scenario
from petrogym.baselines import Solution, evaluate, solve
from petrogym.baselines.dp import induction, value_table
from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.value_table import CheckpointedTable
from petrogym.common import memory
from petrogym.common.errors import InputError
from petrogym.simulation.simulator import Simulator

FIELD = "gas-two-tank-stochastic"
NODES = (24, 4)
pytestmark = pytest.mark.filterwarnings("ignore::petrogym.baselines.ScoreWarning")


@pytest.fixture(scope="module")
def whole():
    return solve(FIELD, nodes=NODES)


@pytest.fixture
def sparse(monkeypatch):
    monkeypatch.setattr(value_table, "WHOLE_BYTES", 0)
    best = solve(FIELD, nodes=NODES)
    assert isinstance(best._table, CheckpointedTable)
    return best


@pytest.fixture
def recomputed(monkeypatch):
    """The number of months of each later run of the induction."""
    months = []
    fill = Induction.fill

    def counted(self, table, slots, span, *rest):
        months.append(span[0] - span[1])
        fill(self, table, slots, span, *rest)

    monkeypatch.setattr(Induction, "fill", counted)
    return months


def observations(best, months, seed=0):
    rng = np.random.default_rng(seed)
    states = best._simulator.trajectory(1.0).states[rng.integers(100, size=len(months))]
    return best.observe(months, best._chain.initial * rng.uniform(0.5, 2, len(months)), states)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    name=st.sampled_from([FIELD, "gas-operations-stochastic", "gas-network-stochastic"]),
    months=st.integers(2, 50),
    threads=st.integers(1, 7),
)
def test_checkpoints_give_the_whole_table_for_any_horizon_and_threads(name, months, threads):
    simulator = Simulator(load_scenario(name).replace({"months": months}), None)
    chain = simulator.scenario.prices.chain(months)
    rows = 1 if simulator.reservoir.physical_size == 1 else 4
    solver = Induction(simulator, build_mesh(simulator, 40, rows))
    expected = solver.table(chain.prices, chain.transition)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(induction, "THREAD_WORK", 1)
        table = CheckpointedTable(solver, chain, threads, None)
        assert np.array_equal(table, expected)


def test_a_batch_of_mixed_months_takes_one_pass(whole, sparse, recomputed):
    obs = observations(whole, np.random.default_rng(1).integers(181, size=500))
    assert np.array_equal(sparse.values(obs), whole.values(obs))
    assert 0 < sum(recomputed) < 180
    actions = np.linspace(-1, 1, 500)[:, None]
    assert np.array_equal(sparse.q_values(obs, actions), whole.q_values(obs, actions))
    assert np.array_equal(sparse(obs), whole(obs))


def test_scores_are_those_of_the_whole_table(whole, sparse):
    found, expected = (evaluate("open", FIELD, 8, solution=each) for each in (sparse, whole))
    assert (found.regret, found.reference) == (expected.regret, expected.reference)
    assert np.array_equal(found.played.step_regrets, expected.played.step_regrets)


def test_single_episodes_stop_paying_for_solves(whole, sparse, recomputed, monkeypatch):
    monkeypatch.setattr(value_table, "VALUES_PER_STATE", 1)  # as on a large mesh
    obs = observations(whole, np.arange(0, 180, 10))
    for _ in range(12):
        assert np.array_equal([sparse.values(row) for row in obs], whole.values(obs))
    assert sum(recomputed) < 8 * 180
    recomputed.clear()
    sparse.values(obs)
    assert not recomputed


def test_large_batches_keep_the_checkpoints(sparse):
    obs = observations(sparse, np.arange(180).repeat(30))
    for _ in range(10):
        sparse.values(obs)
    assert sparse._table._whole is None


def test_without_room_the_checkpoints_stay(whole, sparse, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: (2.0**20, "the test"))
    sparse._table.keep_whole()
    assert sparse._table._whole is None
    assert np.array_equal(sparse._table, whole._table)


def test_threads_read_different_months_at_once(whole, sparse, monkeypatch):
    monkeypatch.setattr(value_table, "VALUES_PER_STATE", 1)
    batches = [observations(whole, np.full(50, 37 * seed % 180), seed) for seed in range(160)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(sparse.values, batches))
    assert np.array_equal(found, [whole.values(obs) for obs in batches])


def test_an_interrupted_recomputation_leaves_no_wrong_month(whole, sparse, monkeypatch):
    def interrupted(self, table, *_):
        table[:] = 0.0
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Induction, "fill", interrupted)
        with pytest.raises(KeyboardInterrupt):
            sparse.values(observations(whole, [100]))
    assert np.array_equal(sparse._table, whole._table)


@pytest.mark.parametrize("is_whole", [False, True])
def test_a_pickle_holds_only_checkpoints(whole, sparse, is_whole):
    if is_whole:
        sparse._table.keep_whole()
    sent = pickle.dumps(sparse)
    assert len(sent) < whole._table.nbytes / 5
    assert np.array_equal(pickle.loads(sent)._table, whole._table)


def test_the_file_holds_every_month_in_format_1(whole, sparse, tmp_path):
    sparse.save(tmp_path / "best.npz")
    with np.load(tmp_path / "best.npz") as stored:
        assert b'"format": 1' in stored["header"].tobytes()
        assert np.array_equal(stored["table"], np.asarray(whole._table)[:, :, :51])
    assert Solution.load(tmp_path / "best.npz").value == whole.value


@pytest.mark.slow
def test_two_tanks_are_solved_and_scored_in_200_mb():
    evaluate("open", FIELD, 8, nodes=NODES)  # compiling takes memory too
    tracemalloc.start()
    try:
        report = evaluate("open", FIELD, 1000, threads=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert report.optimal == pytest.approx(656.61353, abs=1e-5)
    assert peak < 200e6


@pytest.mark.slow
def test_a_machine_needs_room_for_the_checkpoints_only(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: (250e6, "the test"))
    assert solve(FIELD).value == pytest.approx(656.61353, abs=1e-5)
    monkeypatch.setattr(memory, "available", lambda: (100e6, "the test"))
    with pytest.raises(InputError, match="memory"):
        solve(FIELD)
