"""`evaluate` plays the user's own wrappers and workers, restores them, or refuses."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_loops import ID, TINY, TrueReturn, make, play, rule

from petrogym import InputError
from petrogym.baselines import ScoreWarning, compare, evaluate, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BEST = solve(TINY)


def score(policy, env, episodes=5, **options):
    return evaluate(policy, env, episodes, solution=BEST, foresight=False, **options)


class Skip(gym.Wrapper):
    """Repeats an action once or twice, so that the episodes of a vector end at different steps."""

    def step(self, action):
        for _ in range(1 + self.np_random.integers(2)):
            result = self.env.step(action)
            if result[2]:
                break
        return result


def warmed(env):
    """A NormalizeObservation with statistics of its own."""
    env = wrappers.NormalizeObservation(env)
    env.obs_rms.mean[:], env.obs_rms.var[:], env.obs_rms.count = 0.4, 0.1, 1000
    return env


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(-0.5), np.float32(2))


SINGLE = {
    "rescale": lambda env: rescaled(env) if env.action_space.is_bounded() else env,
    "clip": wrappers.ClipAction,
    "sticky": lambda env: wrappers.StickyAction(env, 0.4),
    "stack": lambda env: wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2)),
    "delay": lambda env: wrappers.DelayObservation(env, 1),
    "normalize": warmed,
    "rewards": wrappers.NormalizeReward,
    "limit": lambda env: wrappers.TimeLimit(env, 16),
    "skip": Skip,
}
VECTOR = {
    "flip": lambda env: wrappers.vector.TransformObservation(env, lambda obs: 0.9 - obs),
    "halve": lambda env: wrappers.vector.TransformAction(env, lambda action: action / 2),
    "rewards": wrappers.vector.NormalizeReward,
    "statistics": wrappers.vector.RecordEpisodeStatistics,
}


def smooth(obs):
    return np.sin(7 * obs @ np.cos(np.arange(obs.shape[-1])))[..., None].astype(np.float32)


def stacked(names, frozen=False):
    env = TrueReturn(make()) if frozen else make()
    for name in names:
        env = SINGLE[name](env)
        if frozen and name == "normalize":
            env.update_running_mean = False
    return env


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(sorted(SINGLE)), max_size=4, unique=True),
    st.lists(st.sampled_from(sorted(VECTOR)), max_size=2, unique=True),
    st.integers(0, 3),
    st.booleans(),
)
def test_a_random_gymnasium_stack_equals_a_plain_loop(inner, outer, size, batched):
    def build(size, frozen=False):
        if not size:
            return stacked(inner, frozen)
        env = SyncVectorEnv([lambda: stacked(inner, frozen)] * size)
        for name in outer:
            env = VECTOR[name](env)
        return env

    report = score(smooth, build(size), batched=batched)
    plain = build(min(size, 1), frozen=True)
    play(smooth, plain, report.played.seeds)
    bottom = plain.unwrapped.envs[0] if size else plain
    assert report.played.returns == pytest.approx(bottom.get_wrapper_attr("returns"), rel=1e-5)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(sorted(SINGLE)), max_size=2, unique=True),
    st.lists(st.sampled_from(["VecNormalize", "VecFrameStack", "VecMonitor"]), unique=True),
    st.integers(1, 3),
    st.booleans(),
)
def test_a_random_stable_baselines_stack_equals_a_plain_loop(inner, outer, size, batched):
    vec = pytest.importorskip("stable_baselines3.common.vec_env")

    def build(size, frozen=False):
        env = vec.DummyVecEnv([lambda: stacked(inner, frozen)] * size)
        for name in outer:
            env = getattr(vec, name)(env, *[2] * (name == "VecFrameStack"))
            if name == "VecNormalize":
                env.obs_rms.mean[:], env.obs_rms.count, env.training = 0.3, 1000, not frozen
        return env

    report = score(smooth, build(size), batched=batched)
    plain = build(1, frozen=True)
    for seed in report.played.seeds:
        plain.seed(seed)
        obs, done = plain.reset(), False
        while not done:
            obs, _, done, _ = plain.step(smooth(obs))
    assert report.played.returns == pytest.approx(plain.get_attr("returns")[0], rel=1e-5)


def noisy():
    return wrappers.NormalizeReward(
        wrappers.NormalizeObservation(wrappers.StickyAction(make(), 0.3))
    )


VECTORS = {
    "sync": lambda: SyncVectorEnv([noisy] * 2),
    "same step": lambda: SyncVectorEnv([noisy] * 2, autoreset_mode=AutoresetMode.SAME_STEP),
    "async": lambda: AsyncVectorEnv([noisy] * 2),
    "native": lambda: wrappers.vector.NormalizeObservation(gym.make_vec(ID, 2, scenario=TINY)),
}


@pytest.mark.parametrize("steps", [5, 16])
@pytest.mark.parametrize("kind", VECTORS)
def test_training_goes_on_as_if_nothing_had_been_scored(kind, steps):
    histories = []
    for scored in (False, True):
        env = VECTORS[kind]()
        obs, _ = env.reset(seed=3)
        history = []
        for step in range(40):
            if scored and step == steps:
                score(smooth, env, 3)
            obs, reward, *_ = env.step(smooth(obs))
            history.append(np.column_stack([obs, reward]))
        histories.append(history)
        env.close()
    np.testing.assert_array_equal(*histories)


def test_an_environment_is_restored_after_an_error():
    env = noisy()
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="NaN"):
        score(lambda obs: np.float32([np.nan]), env)
    np.testing.assert_array_equal(env.step(np.ones(1))[0], twin.step(np.ones(1))[0])


@pytest.mark.slow
@pytest.mark.parametrize("library", ["gymnasium", "stable_baselines3"])
def test_wrappers_in_worker_processes_are_played(library):
    makers = [lambda: rescaled(make())] * 2
    if library == "gymnasium":
        env = AsyncVectorEnv(makers, shared_memory=False)
    else:
        vec = pytest.importorskip("stable_baselines3.common.vec_env")
        env = vec.SubprocVecEnv(makers, start_method="fork")
    with pytest.raises(InputError, match="NaN"):  # The workers must outlive this.
        score(lambda obs: [np.nan], env)
    report = score(smooth, env)
    env.close()
    assert report.played.returns == pytest.approx(play(smooth, makers[0](), report.played.seeds))
    assert not [text for text in report.warnings if "More episodes" not in text]


def test_baselines_see_the_bare_environment():
    env = wrappers.StickyAction(rescaled(make()), 0.5)
    table = compare({"named": "optimal", "given": BEST, "open": "open"}, env, 5, foresight=False)
    assert [report.score for report in table.values()] == pytest.approx([1, 1, 0], abs=1e-9)


def test_a_policy_may_read_the_environment_that_it_plays():
    class Remember(gym.ObservationWrapper):
        def observation(self, obs):
            self.last = obs
            return 0 * obs

    env = Remember(make())
    assert score(lambda _: rule(env.last), env).regret == score(rule, TINY).regret


def test_other_prices_are_played_below_the_wrappers():
    prices = {"series": "gas-europe", "start": "2011-01"}
    env = rescaled(make())
    report = evaluate(smooth, env, 1, prices=prices)
    assert report.value == pytest.approx(play(smooth, rescaled(make(prices=prices)), [0])[0])
    assert env.unwrapped.scenario == TINY


def test_a_random_wrapper_makes_episodes_differ_under_known_prices():
    known = TINY.replace(prices={"values": np.linspace(0.3, 0.1, 16)})
    env = wrappers.StickyAction(gym.make(ID, scenario=known), 0.6)
    report = evaluate(smooth, env, 30, batched=True)
    assert report.played.returns == pytest.approx(play(smooth, env, report.played.seeds))
    assert report.regret_interval[0] < report.regret < report.regret_interval[1]


class Levels(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed % 4, options=options)


def test_a_wrapper_that_picks_its_own_seeds_is_scored_on_the_paths_that_it_played():
    with pytest.warns(ScoreWarning, match="40 episodes have only 4 different"):
        report = score(rule, Levels(make()), 40)
    assert report.played.returns == pytest.approx(play(rule, Levels(make()), report.played.seeds))
    assert np.ptp(report.value_interval) > 2.5 * np.std(report.played.returns)
    assert score(lambda obs: BEST(obs), Levels(make())).score == 1


class Swap(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        self.env = make(prices={"series": "gas-europe", "start": "2011-01"})
        return self.env.reset(seed=seed)


class Tamper(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        result = self.env.reset(seed=seed)
        self.unwrapped._episodes.prices *= 2
        return result


class Stop(gym.Wrapper):
    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        return obs, reward, terminated or obs[0] < 0.5, truncated, info


def other_task():
    return make(prices={"series": "gas-europe", "start": "2011-01"})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: SyncVectorEnv([make, other_task]), "different tasks"),
        (lambda: make(max_episode_steps=6), "max_episode_steps=6 cuts"),
        (lambda: gym.make_vec(ID, 2, scenario=TINY, max_episode_steps=6), "max_episode_steps=6"),
        (lambda: Stop(make()), "cut the episode at step 9"),
        (lambda: SyncVectorEnv([lambda: Stop(make())] * 2), "cut the episode at step 9"),
        (lambda: Swap(make()), "another environment"),
        (lambda: Tamper(make()), "changes the prices"),
    ],
)
def test_what_cannot_be_scored_is_named(build, message):
    with pytest.raises(InputError, match=message):
        score(rule, build())


def test_solve_refuses_a_time_limit_that_cuts_the_horizon():
    with pytest.raises(InputError, match="cuts the horizon"):
        solve(make(max_episode_steps=6))
    assert solve(make(max_episode_steps=16)).value == BEST.value


def test_a_wrapper_that_reports_other_prices_is_named():
    class Double(gym.Wrapper):
        def step(self, action):
            obs, reward, *ends, info = self.env.step(action)
            return obs, 2 * reward, *ends, info | {"price": 2 * info["price"]}

    with pytest.warns(ScoreWarning, match="reports other prices"):
        assert score(rule, Double(make())).value == score(rule, make()).value


def test_a_wrapper_is_not_trusted_for_its_name():
    class Monitor(gym.ActionWrapper):
        def action(self, action):
            return -action

    report = score(rule, Monitor(make()), batched=True)
    assert report.value == score(lambda obs: -rule(obs), TINY).value
