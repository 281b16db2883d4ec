"""The unmodified agents, and frame stacking."""

import json
import zipfile

import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.agents.runs.settings import resolve_settings
from petrogym.baselines import evaluate

pytest.importorskip("stable_baselines3")

from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from petrogym.agents import NativeVecEnv, Run, train

SMALL = load_scenario("gas-one-tank-stochastic").replace(months=6)
QUICK = {"environments": 8, "checkpoints": 2, "batch_size": 32, "steps": 128}
REPLAY = {"learning_starts": 32, "buffer_size": 256}
OWN = {"ppo": {"n_steps": 4}, "sac": REPLAY, "dqn": REPLAY}


@pytest.mark.slow
@pytest.mark.parametrize("algo", OWN)
def test_a_stock_model_holds_no_class_of_ours(algo, tmp_path):
    run = train(SMALL, f"{algo}-stock", out=tmp_path, settings=QUICK | OWN[algo])
    buffer = getattr(run.model, "rollout_buffer", None) or run.model.replay_buffer
    for part in (run.model, buffer, *run.model.policy.modules()):
        assert type(part).__module__.startswith(("stable_baselines3.", "torch."))
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        data = json.loads(archive.read("data"))
    assert "petrogym." not in json.dumps(data)
    assert Run(tmp_path).name == f"{algo}-stock"


@pytest.mark.parametrize(
    ("algo", "key"),
    [
        ("ppo", "group"),
        ("ppo", "policy_kwargs.overshoot_penalty"),
        ("dqn", "policy_kwargs.advantage_scale"),
    ],
)
def test_a_stock_agent_refuses_our_additions(algo, key):
    with pytest.raises(InputError, match=f"{key.split('.')[-1]}: is an addition.*use {algo}$"):
        resolve_settings(f"{algo}-stock", False, {key: 2})


def test_one_frame_gives_the_settings_of_a_run_without_frames():
    assert resolve_settings("ppo", False, {"frames": 1}) == resolve_settings("ppo", False, {})
    with pytest.raises(InputError, match="from 1 to 256"):
        resolve_settings("ppo", False, {"frames": 0})


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_run_stacks_frames_as_stable_baselines_does(algo, tmp_path):
    settings = QUICK | OWN[algo] | {"frames": 3}
    run = train(SMALL, algo, out=tmp_path, settings=settings, keep_last=True)
    stacked = VecFrameStack(NativeVecEnv(SMALL, 2, actions=run.actions), 3)
    env = VecNormalize(stacked, training=False, gamma=1.0)
    env.obs_rms = run.model.get_vec_normalize_env().obs_rms
    env.seed(0)
    obs = env.reset()
    width = run.observation_space.shape[0]
    state = single_state = ended = None
    for _ in range(2 * SMALL.months + 2):
        whole = env.get_original_obs()
        actions, state = run.predict(whole[:, -width:], state, ended)
        np.testing.assert_array_equal(state, whole)
        np.testing.assert_array_equal(actions, run.model.predict(obs, deterministic=True)[0])
        start = None if ended is None else ended[:1]
        _, single_state = run.predict(whole[0, -width:], single_state, start)
        np.testing.assert_array_equal(single_state, whole[0])
        obs, _, ended, _ = env.step(actions)
    bare = gym.make("petrogym/GasOneTank-v0", scenario=SMALL, actions=run.actions)
    ours = evaluate(run, bare, 40, foresight=False)
    theirs = evaluate(run.model, env, 40, foresight=False, normalization=env)
    assert ours.regret == pytest.approx(theirs.regret, rel=1e-5)
    assert Run(tmp_path, last=True).model.num_timesteps == run.record["steps"]


@pytest.mark.slow
def test_the_last_checkpoint_is_refused_if_it_was_not_kept(tmp_path):
    record = train(SMALL, "ppo-stock", out=tmp_path, settings=QUICK | OWN["ppo"]).record
    record["chosen"] = record["history"][0]["steps"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="keep_last=True"):
        Run(tmp_path, last=True)
