"""The hidden reservoir's scenario and environment: what is drawn, and what is given away."""

import gymnasium as gym
import numpy as np
import pytest
from hidden_fields import FIELD, GAS, known_twin, play
from scipy import stats

from petrogym import InputError, load_scenario, simulate
from petrogym.envs.single import ReservoirEnv
from petrogym.envs.vector import ReservoirVectorEnv


def test_a_lognormal_becomes_its_quantiles():
    factors, chances = load_scenario("gas-hidden").prior.support()
    np.testing.assert_allclose(factors, stats.lognorm(0.8).ppf((np.arange(9) + 0.5) / 9))
    np.testing.assert_allclose(chances, 1 / 9)


@pytest.mark.parametrize("base", ["gas-one-tank-stochastic", "gas-two-tank"])
def test_the_truth_is_the_known_field_on_the_same_prices(base):
    hidden = load_scenario(base).replace(
        model="gas-hidden", months=24, prior=FIELD.prior, gauge=FIELD.gauge
    )
    total, actions = sum(t.gas_in_place for t in hidden.tank), np.sin(np.arange(24))[:, None]
    for seed in range(4):
        seen, _, info = play(ReservoirEnv(hidden, reveal=True), seed, actions)
        twin = known_twin(hidden, info["gas_in_place"][0] / total)
        for key, column in play(ReservoirEnv(twin), seed, actions)[2].items():
            np.testing.assert_allclose(info[key], column, rtol=1e-9, err_msg=key)
        np.testing.assert_allclose(seen[:, 2], [-1, *actions[:, 0]], atol=1e-7)
        scale = hidden.tank[0].initial_pressure
        np.testing.assert_allclose(seen[:, 3], info["gauge"] / (abs(info["gauge"]) + scale), 1e-6)


def test_draws_follow_the_prior_and_errors_are_independent_normals():
    count = 4000
    envs = ReservoirVectorEnv(count, FIELD, reveal=True)
    _, rewards, info = play(envs, 0, np.ones((24, count, 1)))
    truths, counts = np.unique(info["gas_in_place"][0], return_counts=True)
    np.testing.assert_allclose(truths, GAS * np.array([0.2, 1, 3]))
    assert stats.chisquare(counts, count * np.array([0.2, 0.5, 0.3])).pvalue > 0.001
    gauge = (info["gauge"][:-1] - info["pressure"][1:]) / 20
    meter = (info["metered_rate"] - info["rate"])[1:] / 1e7
    for errors in (gauge, meter):
        assert stats.kstest(errors.ravel(), "norm").pvalue > 0.001
    correlations = np.corrcoef(np.vstack([gauge, meter, info["gas_in_place"][0]]))
    assert np.abs(correlations - np.eye(49)).max() < 4.5 / np.sqrt(count)
    discount = 1.01 ** (-np.arange(25) / 12)
    true = discount[:-1] @ info["cash"][1:] + discount[-1] * 0.05 * info["remaining"][-1] / 1e6
    assert stats.ttest_1samp(rewards.sum(axis=0) - true, 0).pvalue > 0.001


def test_the_seed_alone_decides_truth_and_errors():
    env = ReservoirEnv(FIELD, reveal=True)
    opened, slow = (play(env, 3, np.full((24, 1), action))[2] for action in (1.0, -0.5))
    assert opened["gas_in_place"][0] == slow["gas_in_place"][0]
    gauge = [info["gauge"][:-1] - info["pressure"][1:] for info in (opened, slow)]
    meter = [info["metered_rate"] - info["rate"] for info in (opened, slow)]
    np.testing.assert_allclose(*gauge, atol=1e-9)
    np.testing.assert_allclose(*meter, atol=1e-6)


def test_rewards_say_no_more_than_the_meter():
    _, rewards, info = play(ReservoirEnv(FIELD), 1, np.ones((24, 1)))
    assert set(info) == {"gauge", "metered_rate", "price"}
    discount, metered = 1.01 ** (-np.arange(25) / 12), info["metered_rate"][1:]
    expected = discount[:-1] * (info["price"][1:] - 0.03) * metered
    expected[-1] += discount[-1] * 0.05 * (GAS * (0.04 + 0.5 + 0.9) - metered.sum())
    np.testing.assert_allclose(rewards, expected / 1e6, rtol=1e-9)


@pytest.mark.slow
def test_a_shut_well_shows_nothing_of_the_truth():
    # One prior in two orders, so that a seed brings the same errors and the other truth.
    shown, truths = [], []
    for factors in ([0.2, 3], [3, 0.2]):
        field = FIELD.replace(prior={"factors": factors})
        env = gym.make("petrogym/GasHidden-v0", scenario=field, render_mode="rgb_array")
        seen, rewards, info = play(env, 0, -np.ones((24, 1)))
        told = env.unwrapped.observation_units, env.unwrapped.info_units, env.observation_space
        shown.append((told, seen, rewards, *info.values(), env.render()))
        truths.append(ReservoirEnv(field, reveal=True).reset(seed=0)[1]["gas_in_place"])
    assert truths[0] != truths[1]
    assert shown[0][0] == shown[1][0]
    for first, second in zip(shown[0][1:], shown[1][1:], strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-9)


@pytest.mark.slow
def test_revealing_changes_only_info_and_the_picture():
    envs = [ReservoirEnv(FIELD, render_mode="rgb_array", reveal=flag) for flag in (False, True)]
    plain, revealed = (play(env, 2, np.ones((24, 1))) for env in envs)
    np.testing.assert_array_equal(plain[0], revealed[0])
    np.testing.assert_array_equal(plain[1], revealed[1])
    assert (envs[0].render() != envs[1].render()).any()
    with pytest.raises(InputError, match="reveal: must be True or False"):
        ReservoirEnv(FIELD, reveal="no")


def test_a_file_keeps_the_prior_and_the_gauge_takes_units(tmp_path):
    field = FIELD.replace({"gauge.pressure_noise": "145.0377 psi"})
    assert field.gauge.pressure_noise == pytest.approx(10, rel=1e-6)
    field.save(tmp_path / "field.toml")
    assert load_scenario(tmp_path / "field.toml") == field


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prior": {}}, "prior.factors: give either"),
        ({"prior.spread": 0.5}, "prior.factors: give either"),
        ({"prior.points": 5}, "prior.points: goes with spread"),
        ({"prior.weights": [1, 2]}, "prior.weights: has 2 entries"),
        ({"prior": {"spread": 0.5, "weights": [1]}}, "prior.weights: go with factors"),
        ({"prior": {"spread": 0.5, "points": 102}}, "prior.points: must be less"),
        ({"prior.factors": [1e9, 2e9, 3e9]}, r"prior.factors\[0\]: must be less"),
        ({"gauge.rate_noise": 0}, "gauge.rate_noise: must be greater"),
        ({"gauge": None}, "gauge: missing"),
        ({"operations.shut_cost": 1.0}, "operations: does not apply"),
    ],
)
def test_bad_keys_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        FIELD.replace(changes)


def test_a_plan_is_not_replayed_on_the_middle_of_the_prior():
    with pytest.raises(InputError, match="needs a known reservoir"):
        simulate(FIELD, rates=[1e6] * 24)
