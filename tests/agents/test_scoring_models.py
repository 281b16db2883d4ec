"""Stable-Baselines3 models get their own statistics, masks and random numbers."""

import gymnasium as gym
import numpy as np
import pytest
from plain_loops import TINY, make, play, rule

from petrogym import InputError
from petrogym.baselines import ScoreWarning, compare, evaluate

sb3 = pytest.importorskip("stable_baselines3")
vec = pytest.importorskip("stable_baselines3.common.vec_env")
torch = pytest.importorskip("torch")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def trained(env, algorithm=None, policy="MlpPolicy", **keywords):
    model = (algorithm or sb3.PPO)(policy, env, n_steps=40, batch_size=40, n_epochs=1, seed=0)
    model.learn(40, **keywords)
    model.policy.action_net.weight.data *= 100  # so that actions depend on what is seen
    return model


def value(policy, env=TINY, **options):
    return evaluate(policy, env, 4, foresight=False, **options).value


def normalized():
    return vec.VecNormalize(vec.DummyVecEnv([make]), gamma=1.0)


@pytest.fixture(scope="module")
def model():
    return trained(normalized())


@pytest.fixture(scope="module")
def right(model):
    return value(lambda obs: model.predict(model.env.normalize_obs(obs), deterministic=True)[0])


def test_a_model_gets_its_own_statistics(model, right):
    wrapped = vec.VecNormalize(vec.DummyVecEnv([lambda: gym.Wrapper(make())]))
    for env in (TINY, make(), model.env, normalized(), wrapped, gym.Wrapper(make())):
        for policy in (model, model.predict, model.policy):
            assert value(policy, env) == pytest.approx(right, rel=1e-6)
    assert value(model, normalization=False) != pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_a_loaded_model_without_its_statistics_is_refused(name, tmp_path):
    algorithm = getattr(sb3, name)
    size = {"n_steps": 40, "batch_size": 40} if name == "PPO" else {"buffer_size": 50}
    env = normalized()
    algorithm("MlpPolicy", env, seed=0, **size).learn(40).save(tmp_path / "model")
    loaded = algorithm.load(tmp_path / "model")
    for bare in (make(), normalized()):
        with pytest.raises(InputError, match="trained on normalised observations"):
            value(loaded, bare)
    assert value(loaded, env) == value(loaded, normalization=env)


def test_a_model_with_only_normalised_rewards_is_scored(tmp_path):
    model = trained(vec.VecNormalize(vec.DummyVecEnv([make]), norm_obs=False))
    model.save(tmp_path / "model")
    report = evaluate(sb3.PPO.load(tmp_path / "model"), TINY, 4, foresight=False)
    assert report.value == value(model)
    assert not [text for text in report.warnings if "ormali" in text]


def test_rivals_do_not_get_a_models_statistics(model, right):
    raw = trained(make())
    policies = {"model": model, "raw": raw, "rule": rule}
    table = compare(policies, model.env, 4, foresight=False)
    assert (table["model"].value, table["raw"].value) == pytest.approx((right, value(raw)))
    assert any("belongs to the model 'model'" in text for text in table["rule"].warnings)
    table = compare(policies, model.env, 4, foresight=False, normalization={"rule": False})
    assert table["rule"].value == value(rule)


def test_gymnasiums_normalisation_must_be_the_trained_one():
    env = gym.wrappers.NormalizeObservation(make())
    model = trained(env)
    report = evaluate(model, env, 4, foresight=False)
    assert env.update_running_mean
    env.update_running_mean = False
    wanted = play(lambda obs: model.predict(obs, deterministic=True)[0], env, report.played.seeds)
    assert report.played.returns == pytest.approx(wanted)
    with pytest.raises(InputError, match="is new and lacks the statistics"):
        value(model, gym.wrappers.NormalizeObservation(make()))
    with pytest.warns(ScoreWarning, match="training environment has NormalizeObservation"):
        value(model, make())


def test_a_stochastic_model_repeats_with_its_seed(model):
    before = torch.get_rng_state()
    first = value(model, deterministic=False)
    assert torch.equal(before, torch.get_rng_state())
    assert first == value(model, deterministic=False) != value(model)


def test_a_maskable_model_gets_its_masks():
    contrib = pytest.importorskip("sb3_contrib")

    class Masked(gym.ObservationWrapper):
        def observation(self, obs):
            self.allowed = np.array([True, rule(obs)[0] > 0])
            return obs

        def action_masks(self):
            return self.allowed

    env = vec.DummyVecEnv([lambda: Masked(make(actions=2))] * 3)
    model = contrib.MaskablePPO("MlpPolicy", env, seed=0)
    model.policy.action_net.bias.data[1] = 5.0  # It opens whenever it may.
    assert value(model, env) == value(model, Masked(make(actions=2))) == value(rule)
    with pytest.warns(ScoreWarning, match="every action allowed"):
        value(model, make(actions=2))


@pytest.mark.parametrize("in_processes", [False, True])
def test_the_callback_scores_the_training_stack_and_changes_no_training(in_processes, tmp_path):
    from stable_baselines3.common.monitor import Monitor

    from petrogym.agents import RegretCallback

    def run(name, callback):
        def build():
            env = gym.wrappers.NormalizeObservation(gym.wrappers.StickyAction(make(), 0.2))
            return Monitor(env, str(tmp_path / name), allow_early_resets=False)

        env = vec.SubprocVecEnv([build], "fork") if in_processes else vec.DummyVecEnv([build])
        env = vec.VecFrameStack(vec.VecNormalize(env), 2)
        model = sb3.PPO("MlpPolicy", env, n_steps=24, batch_size=24, n_epochs=1, seed=0)
        model.learn(72, callback=callback)
        env.close()
        lines = (tmp_path / f"{name}.monitor.csv").read_text().splitlines()
        return model.policy.action_net.weight.tolist(), [line.split(",")[0] for line in lines[2:]]

    callback = RegretCallback(every=24, episodes=3)
    assert run("watched", callback) == run("plain", None)
    assert len(callback.history) == 3


@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_loading_with_an_environment_does_not_hide_missing_statistics(name, tmp_path):
    algorithm = getattr(sb3, name)
    size = {"n_steps": 40, "batch_size": 40} if name == "PPO" else {"buffer_size": 50}
    algorithm("MlpPolicy", normalized(), seed=0, **size).learn(40).save(tmp_path / "model")
    for env in (make(), normalized()):
        loaded = algorithm.load(tmp_path / "model", env=env)
        with pytest.warns(ScoreWarning, match="VecNormalize"):
            value(loaded, loaded.get_env())
