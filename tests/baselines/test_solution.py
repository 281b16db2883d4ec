import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import Solution, solve

SAMPLE = Path(__file__).parents[1] / "samples" / "solution-format-1.npz"


@pytest.fixture(scope="module")
def best():
    return solve("gas-one-tank", nodes=4000)


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-two-tank", "waterflood"])
def test_step_regrets_add_up_to_the_loss_of_a_random_policy(name):
    env = gym.make("petrogym/GasOneTank-v0", scenario=name)
    best = solve(env)
    env.action_space.seed(0)
    (seen, _), earned, regret, ended = env.reset(seed=0), 0.0, 0.0, False
    while not ended:
        action = env.action_space.sample()
        regret += best.regret(seen, action)
        seen, reward, ended, _, _ = env.step(action)
        earned += reward
    assert best.values(seen) == 0
    assert regret == pytest.approx(best.value - earned, abs=1e-4 * best.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "month", "state"),
    [("gas-one-tank", 100, [3.15e9]), ("gas-two-tank", 30, [2.35e9, 1e9])],
)
def test_a_later_month_is_the_shorter_problem_discounted(name, month, state):
    scenario = load_scenario(name)
    prices = scenario.prices.expected(180)
    whole = solve(scenario)
    rest = solve(scenario.replace(months=180 - month, prices={"values": prices[month:]}))
    value = whole.values(whole.observe(month, prices[month], state))
    assert value == pytest.approx(rest.value * 1.04 ** (-month / 12), rel=5e-5)


def test_batches_answer_like_single_observations(best):
    seen = best.observe([0, 50, 179, 180], 0.25, [3e9, 2e9, 1e8, 1e9])
    actions, state = best.predict(seen, deterministic=True)
    assert (actions.shape, actions.dtype, state) == ((4, 1), np.float32, None)
    assert np.array_equal(actions, [best(row) for row in seen])
    assert best.values(seen) == pytest.approx(best.q_values(seen, actions), abs=1e-6)


def test_discrete_q_values_cover_every_action():
    best = solve("waterflood", nodes=500, actions=4)
    seen = best.observe(np.arange(0, 240, 20), 300.0, 2.5e7)
    q = best.q_values(seen)
    assert np.array_equal(q.argmax(axis=1), best.predict(seen)[0])
    assert q.max(axis=1) == pytest.approx(best.values(seen))


@pytest.mark.parametrize("seen", [[0.5, np.nan, 0.5], [0.5, 0.5], [3.0, 0.5, 0.5]])
def test_bad_observations_are_refused(best, seen):
    with pytest.raises(InputError, match="observation"):
        best.predict(seen)


def test_a_saved_solution_loads_whole_and_is_not_overwritten(tmp_path):
    best, path = solve("gas-two-tank", nodes=60, actions=3), tmp_path / "best"
    best.save(path)
    loaded = Solution.load(path)
    assert (loaded.value, loaded.scenario, loaded.actions) == (best.value, best.scenario, 3)
    assert loaded.plan.rows() == best.plan.rows()
    with pytest.raises(InputError, match="exists"):
        best.save(path)


def test_format_1_still_opens():
    stored = Solution.load(SAMPLE)
    assert stored.value == pytest.approx(solve(stored.scenario).value, rel=1e-6)
    assert len(stored.plan) == 6


def test_other_files_are_refused(tmp_path):
    arrays = dict(np.load(SAMPLE))
    header = json.loads(arrays["header"].tobytes()) | {"format": 99}
    newer = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "newer.npz", **arrays | {"header": newer})
    np.savez(tmp_path / "short.npz", **arrays | {"table": arrays["table"][:, 1:]})
    (tmp_path / "cut.npz").write_bytes(SAMPLE.read_bytes()[:3000])
    messages = {"newer": "upgrade", "short": "damaged", "cut": "damaged", "no": "path"}
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            Solution.load(tmp_path / f"{name}.npz")
