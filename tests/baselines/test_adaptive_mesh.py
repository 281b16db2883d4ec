"""The adaptive mesh of black oil, its search over controls, and its estimate of the value."""

import itertools
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from black_oil_fields import field
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError
from petrogym.baselines import Solution, solve
from petrogym.baselines.dp.adaptive_mesh import Shape, fit_meshes
from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.quasi_newton import maximise
from petrogym.baselines.policies.base import TablePolicy
from petrogym.simulation.simulator import Simulator, StateBatch

SAMPLE = Path(__file__).parents[1] / "samples" / "solution-format-2.npz"
# A strong well in a small tank crosses the bubble point within a month, so the controls must aim.
SHARP = {
    "months": 7,
    "reservoir.oil_in_place": 1.5e6,
    "well.productivity": 4000,
    "prices": {"level": 300, "persistence": 0.6, "volatility": 0.25, "nodes": 3},
}


@pytest.fixture(scope="module")
def best():
    return solve(field(SHARP), 30)


def expected_return(policy):
    """Play every path of the price chain, and weight each by its probability."""
    simulator = policy._simulator
    chain = simulator.scenario.prices.chain(simulator.months)
    levels = np.array(list(itertools.product(range(chain.levels), repeat=simulator.months - 1)))
    weights = chain.first_step()[levels[:, 0]]
    weights = weights * chain.transition[levels[:, :-1], levels[:, 1:]].prod(axis=1)
    states = np.tile(simulator.reservoir.initial, (len(levels), 1))
    total = 0.0
    for t in range(simulator.months):
        prices = chain.prices[t, levels[:, t - 1]] if t else np.full(len(levels), chain.initial)
        seen = simulator.observe(StateBatch(np.full(len(levels), t), prices, states))
        controls = policy.predict(seen)[0].astype(float)
        states, sold, cost, _ = simulator.advance(t, states, controls)
        total += simulator.discount[t] * weights @ (prices * sold - cost)
    return total + weights @ simulator.terminal_values(states)


@pytest.mark.slow
def test_the_value_is_what_the_policy_earns_over_all_price_paths(best):
    earned = expected_return(best)
    assert best.value == pytest.approx(earned, rel=5e-4)
    assert abs(best.value - earned) <= best.grid_error


@pytest.mark.slow
def test_neither_a_finer_mesh_nor_a_large_fixed_one_earns_much_more(best):
    simulator = best._simulator
    chain = best._chain
    mesh = build_mesh(simulator, 40, 8)
    table = Induction(simulator, mesh).table(chain.prices, chain.transition)
    earned = expected_return(best)
    assert expected_return(TablePolicy(simulator, mesh, chain, table)) < earned
    finer = expected_return(solve(best.scenario, 70))
    assert finer < 1.001 * earned
    assert abs(finer - best.value) <= best.grid_error


@pytest.mark.slow
def test_a_dense_grid_of_controls_gains_little_on_the_search(best):
    controls = best._simulator.action_set.grid(41)
    env = gymnasium.make("petrogym/BlackOil-v0", scenario=best.scenario)
    gains = []
    for seed in range(10):
        seen, _ = env.reset(seed=seed)
        for _ in range(best.scenario.months):
            assert best.q_values(seen, best(seen)) == pytest.approx(best.values(seen), rel=1e-9)
            dense = best.q_values(np.tile(seen, (len(controls), 1)), controls).max()
            gains.append(dense - best.values(seen))
            seen = env.step(best(seen))[0]
    assert sum(gains) / 10 < 5e-4 * best.value


@pytest.mark.slow
def test_threads_and_saving_change_nothing(tmp_path):
    one, two = (solve(field(SHARP), 12, threads=threads) for threads in (1, 2))
    two.save(tmp_path / "two.npz")
    loaded = Solution.load(tmp_path / "two.npz")
    seen = np.random.default_rng(0).uniform(0.2, 1, (300, 5))
    assert (loaded.value, loaded.grid_error) == (one.value, one.grid_error)
    assert (loaded.values(seen) == one.values(seen)).all()
    assert (loaded(seen) == one(seen)).all()


@pytest.mark.slow
@pytest.mark.parametrize(("months", "nodes"), [(1, 2), (2, (2, 2)), (3, (5, 3))])
@pytest.mark.parametrize(
    "prices", [SHARP["prices"], {"level": 300, "persistence": 0.6, "volatility": 0.25}]
)
def test_the_smallest_problems_are_solved(months, nodes, prices, tmp_path):
    solution = solve(field(SHARP | {"months": months, "prices": prices}), nodes)
    solution.save(tmp_path / "small.npz")
    assert Solution.load(tmp_path / "small.npz").value == solution.value > 0


def test_format_2_still_opens():
    stored = Solution.load(SAMPLE)
    assert stored.value == pytest.approx(expected_return(stored), rel=2e-3)
    assert stored.grid_value == pytest.approx(291.4193890165, rel=1e-9)


@pytest.mark.parametrize("name", ["periods", "thirds", "table"])
def test_a_damaged_file_of_format_2_is_refused(name, tmp_path):
    arrays = dict(np.load(SAMPLE))
    assert json.loads(arrays["header"].tobytes())["format"] == 2
    arrays[name] = arrays[name] + 1 if name == "periods" else arrays[name][..., 1:]
    np.savez(tmp_path / "damaged.npz", **arrays)
    with pytest.raises(InputError, match="damaged"):
        Solution.load(tmp_path / "damaged.npz")


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.tuples(*[st.integers(2, 30)] * 3),
    st.floats(0, 1),
    st.sampled_from([0.0, 1e-9, 1e-4, 0.1, 5.0]),
)
def test_every_axis_rises_and_spans_the_admissible_states(counts, centre, spread):
    reservoir = field().physics()
    shares = np.random.default_rng(0).normal(centre, spread, (1, 200, 3)).clip(0, 1)
    visits = reservoir.lowest + shares * (reservoir.highest - reservoir.lowest)
    (mesh,) = fit_meshes(reservoir, visits, Shape(*counts))
    assert (np.diff(mesh.axis0) > 0).all()
    for axis, low, high in zip(mesh[:3], reservoir.lowest, reservoir.highest, strict=True):
        assert (np.diff(axis) >= 0).all()
        assert axis[..., 0] == pytest.approx(low, abs=1e-9 * high)
        assert axis[..., -1] == pytest.approx(high)


def test_bfgs_follows_a_curved_ridge():
    def ridge(point):
        x, y = point
        side = np.sign(y - x * x)
        value = -8 * abs(y - x * x) - (1 - x) ** 2
        return value, np.array([16 * side * x + 2 * (1 - x), -8 * side])

    assert maximise(ridge, np.array([-0.7, 0.9]), 600) == pytest.approx([1, 1], abs=1e-3)


def test_a_frame_shows_the_injection_and_the_pressure(monkeypatch):
    from petrogym.envs import episodes

    scenario = field(months=3)
    env = gymnasium.make("petrogym/BlackOil-v0", scenario=scenario, render_mode="rgb_array")
    env.reset(seed=0)
    controls = np.array([[1, 1], [1, -0.5], [0, 0]], np.float32)
    infos = [env.step(control)[4] for control in controls]
    assert env.render().shape == (320, 640, 3)
    monkeypatch.setattr(episodes, "draw_frame", lambda *parts: parts[4])
    drawn = env.render()
    assert drawn.rates == pytest.approx([info["injection_rate"] for info in infos])
    states = Simulator(scenario).trajectory(controls.astype(float)).states
    assert drawn.pressures == pytest.approx(states[:, 2])
