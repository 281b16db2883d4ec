import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import (
    BASELINES,
    RegretInfo,
    VectorRegretInfo,
    baseline,
    compare,
    evaluate,
    solve,
)
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common.intervals import estimate, lower_tail_mean

ID = "petrogym/GasOneTankStochastic-v0"
SHORT = load_scenario("gas-one-tank-stochastic").replace(
    {"prices.nodes": 11, "prices.persistence": 0.9, "prices.volatility": 0.15}, months=48
)


def make(**keywords):
    return gym.make(ID, scenario=SHORT, **keywords)


def when_dear(seen):
    return np.where(seen[..., 1:2] > 0.44, 1.0, -1.0)


@pytest.fixture(scope="module")
def best():
    return solve(SHORT)


@pytest.fixture(scope="module")
def table(best):
    return compare(BASELINES, SHORT, episodes=1000, solution=best)


@pytest.mark.slow
def test_the_interval_covers_the_gap_of_open_at_its_nominal_rate(best, table):
    regrets = evaluate("open", SHORT, 40_000, solution=best, foresight=False).played.regrets
    intervals = np.array([estimate(sample).interval for sample in regrets.reshape(400, 100)])
    gap = best.value - best.open_value
    covered = ((intervals[:, 0] <= gap) & (gap <= intervals[:, 1])).mean()
    assert covered == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 400))
    assert table["open"].regret_interval == pytest.approx(estimate(regrets[:1000]).interval)
    assert table["open"].played.regrets.var() < 0.2 * table["open"].played.returns.var()


def test_policies_lie_below_the_optimum_and_that_below_foresight(table):
    optimal = table["optimal"]
    assert optimal.score == pytest.approx(1, abs=1e-5)
    assert optimal.value_interval[0] < optimal.optimal < optimal.value_interval[1]
    assert optimal.optimal < optimal.anticipative_interval[0]
    assert optimal.value_of_information_interval[0] > 0
    for name, report in table.items():
        assert report.value <= optimal.value
        assert (report.played.returns <= report.played.anticipative * (1 + 1e-6)).all()
        paired = estimate(optimal.played.returns - report.played.returns)
        slack = paired.high - paired.low + 1e-3
        assert table.difference("optimal", name).mean == pytest.approx(paired.mean, abs=slack)
    assert table["open"].score_interval == (0, 0)
    assert table["falling-threshold"].score > table["threshold"].score > table["open"].score
    assert table["greedy"].score > 0.3


def test_a_tuned_constant_rate_beats_its_neighbours():
    rising = load_scenario("gas-one-tank").replace(prices={"values": np.linspace(0.1, 0.5, 180)})
    tuned = baseline("constant", rising)
    rate, earned = tuned.rate, []
    for share in (0.9, 1.0, 1.1):
        tuned.rate = share * rate
        earned.append(evaluate(tuned, rising, 1))
    assert earned[1].value > max(earned[0].value, earned[2].value, 1.1 * earned[1].open)


def test_an_episode_replays_in_the_environment_from_its_seed(best):
    played, env = (
        evaluate(when_dear, SHORT, 5, seed=7, solution=best).played,
        RegretInfo(make(), best),
    )
    (seen, info), earned, regret, ended = env.reset(seed=played.seeds[3]), 0.0, 0.0, False
    while not ended:
        advised = info["next_optimal_action"]
        assert advised == best(seen)
        seen, reward, ended, _, info = env.step(when_dear(seen))
        assert info["optimal_action"] == advised
        earned, regret = earned + reward, regret + info["regret"]
    assert earned == pytest.approx(played.returns[3], rel=1e-12)
    assert regret == pytest.approx(played.step_regrets[3].sum(), abs=1e-3)


def test_the_vector_wrapper_matches_the_single_one(best):
    native = VectorRegretInfo(gym.make_vec(ID, 2, scenario=SHORT), best)
    plain = gym.vector.SyncVectorEnv([lambda: RegretInfo(make(), best)] * 2)
    seen, _ = native.reset(seed=0)
    plain.reset(seed=0)
    for _ in range(60):
        wanted = plain.step(when_dear(seen))[4]
        seen, *_, info = native.step(when_dear(seen))
        assert info["regret"] == pytest.approx(wanted.get("regret", 0))
        assert (info["_regret"] == wanted.get("_regret", False)).all()


def test_every_kind_of_policy_meets_the_same_prices(best):
    class Dynamics:
        def predict(self, observation):
            return when_dear(observation), None

    kinds = [when_dear, Dynamics(), lambda seen: float(when_dear(seen)[0])]
    reports = [*compare(kinds, make(), 20, solution=best).values()]
    reports.append(evaluate(when_dear, gym.make_vec(ID, 3, scenario=SHORT), 20, batched=True))
    doubled = gym.wrappers.TransformObservation(make(), lambda seen: 2 * seen, None)
    flipped = gym.wrappers.TransformAction(doubled, lambda action: -action, None)
    reports.append(evaluate(lambda seen: -when_dear(seen / 2), flipped, 20, solution=best))
    assert len({(report.value, report.regret) for report in reports}) == 1


def test_streams_share_no_seed():
    streams = [episode_seeds(purpose, seed, 500) for purpose in Purpose for seed in (0, 1)]
    assert len(set().union(*streams)) == 500 * len(streams)


def test_known_prices_give_an_exact_regret():
    report = evaluate("open", "gas-one-tank")
    assert report.regret == pytest.approx(742.9228 - 672.0070, abs=1e-3)
    assert report.regret_interval == (report.regret, report.regret)
    assert report.score == pytest.approx(0, abs=1e-12)
    assert report.anticipative == report.optimal


def test_there_is_no_score_where_open_is_optimal():
    report = evaluate("open", SHORT.replace({"prices.volatility": 0.001}), 20)
    assert report.score is None
    assert "itself optimal" in report.notes[-1]


def test_resampled_history_is_scored_against_foresight():
    shuffled = {"process": "shuffle", "series": "gas-europe"}
    table = compare(["open", "optimal"], SHORT, 50, prices=shuffled)
    report = table["optimal"]
    assert (report.optimal, report.regret_method) == (None, "foresight")
    assert report.regret == pytest.approx(report.anticipative - report.value)
    assert table["open"].score_interval == pytest.approx((0, 0), abs=1e-9)
    assert any("foresight" in note for note in report.notes)


@pytest.mark.parametrize(("start", "overlaps"), [("2019-01", True), ("2021-01", False)])
def test_a_window_that_the_process_was_fitted_to_is_noted(best, start, overlaps):
    report = evaluate(best, make(prices={"series": "gas-europe", "start": start}))
    assert any("overlaps" in note for note in report.notes) == overlaps
    assert report.value <= report.optimal


def test_spread_of_a_known_sample():
    assert lower_tail_mean(np.arange(10.0), 0.25) == pytest.approx((0 + 1 + 0.5 * 2) / 2.5)
    assert estimate(np.array([1.0, 2, 3])).interval == pytest.approx((-0.4841, 4.4841), abs=1e-4)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda seen: [np.nan], "month 0: the action is NaN"),
        (lambda seen: [0.0, 1.0, 0.0], "must have shape"),
        ("opn", "did you mean 'open'"),
        (3, "must be a model"),
    ],
)
def test_bad_policies_are_named(best, policy, message):
    with pytest.raises(InputError, match=message):
        evaluate(policy, SHORT, 2, solution=best)


def test_other_spaces_are_named(best):
    with pytest.raises(InputError, match="observations of shape"):
        evaluate(best, "gas-two-tank")
    with pytest.raises(InputError, match="actions=None"):
        evaluate(best, make(actions=3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "name"), [("stable_baselines3", "PPO"), ("sb3_contrib", "RecurrentPPO")]
)
def test_models_act_as_in_their_own_normalised_environment(best, package, name):
    algorithm = getattr(pytest.importorskip(package), name)
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([make]))
    network = "MlpPolicy" if name == "PPO" else "MlpLstmPolicy"
    model = algorithm(network, env, n_steps=64, batch_size=64, n_epochs=1, seed=0).learn(64)
    model.policy.action_net.weight.data *= 100  # so that actions depend on what is seen
    mean = env.obs_rms.mean.copy()
    played = evaluate(model, SHORT, 3, solution=best).played
    assert np.array_equal(env.obs_rms.mean, mean)
    env.training = False
    env.seed(played.seeds[2])
    seen, memory, actions = env.reset(), None, []
    for _ in range(SHORT.months):
        action, memory = model.predict(seen, memory, deterministic=True)
        seen = env.step(action)[0]
        actions.append(action.item())
    assert np.ptp(actions) > 0.02
    assert played.controls[2] == pytest.approx(actions, abs=1e-4)


def test_a_coarse_solution_is_not_its_own_yardstick(best):
    report = evaluate(solve(SHORT, nodes=3), SHORT, 50, foresight=False)
    assert report.optimal == best.value
    assert report.regret_interval[0] > 0
