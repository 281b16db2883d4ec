"""The scripts of docs/examples, run as a user runs them but briefly."""

import importlib.util
import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.agents import export_dataset
from petrogym.baselines import evaluate, score_recorded
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.scripts.cli import main

DOCS = Path(__file__).parents[2] / "docs"
ENV_ID = "petrogym/GasOneTankStochastic-v0"


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    monkeypatch.chdir(tmp_path)


def python(*words):
    variables = os.environ | {"PYTHONUTF8": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, *map(str, words)]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", env=variables)
    assert run.returncode == 0, run.stderr
    return run.stdout


def score(printed):
    return float(re.search(r"^Score +(\S+)", printed, re.MULTILINE)[1].replace("−", "-"))


@pytest.fixture
def run_example(monkeypatch):
    """Run a script in this process, and return its variables."""

    def run(name, steps, episodes):
        monkeypatch.setattr(sys, "argv", [name, f"--steps={steps}", f"--episodes={episodes}"])
        return runpy.run_path(str(DOCS / "examples" / name), run_name="__main__")

    return run


def plain_returns(env, seeds, start_episode):
    """The return of each seed, with the function that `start_episode` gives for the episode."""
    returns = []
    for seed in seeds:
        act = start_episode()
        obs, _ = env.reset(seed=seed)
        total = 0.0
        terminated = False
        while not terminated:
            obs, reward, terminated, _, _ = env.step(act(obs))
            total += reward
        returns.append(total)
    return returns


def assert_same_returns(report, returns):
    assert np.ptp(report.played.controls) > 0, "a constant policy would hide wrong observations"
    assert report.played.returns == pytest.approx(returns, rel=1e-9)
    assert report.value == pytest.approx(np.mean(returns), rel=1e-9)


def when_dear(obs):
    return np.array([1.0 if obs[1] > 0.47 else -1.0], np.float32)


@pytest.mark.slow
def test_cross_entropy_learns():
    assert 0.6 < score(python(DOCS / "examples/cross_entropy.py", "--generations", 8)) < 1


@pytest.mark.slow
def test_the_rollout_planner_plans():
    assert 0.6 < score(python(DOCS / "examples/rollout_planner.py", "--episodes", 6)) < 1


@pytest.mark.slow
def test_imitation_learns_from_the_data_set():
    pytest.importorskip("minari")
    assert 0.6 < score(python(DOCS / "examples/imitation.py", "--episodes", 10)) < 1


@pytest.mark.slow
def test_importance_sampling_converges_to_the_true_value(monkeypatch):
    pytest.importorskip("minari")
    monkeypatch.setattr(sys, "argv", ["example", "--episodes=400"])
    example = runpy.run_path(str(DOCS / "examples/importance_sampling.py"), run_name="__main__")
    assert abs(example["samples"].mean() - example["truth"]) < 3 * example["error"]
    assert abs(example["behaviour"] - example["truth"]) > 6 * example["error"]


@pytest.mark.slow
@pytest.mark.parametrize("actions", [None, 3])
def test_d3rlpy_loads_a_data_set_and_trains_on_it(actions, monkeypatch):
    d3rlpy = pytest.importorskip("d3rlpy")
    field = load_scenario("gas-one-tank-stochastic").replace(months=12)
    dataset = export_dataset(field, "mine-v0", "soft", 5, noise=0.8, actions=actions, values=False)
    buffer, env = d3rlpy.datasets.get_minari("mine-v0")
    assert buffer.transition_count == 60
    env.reset(seed=0)
    ends = [env.step(action)[2:4] for action in dataset[0].actions]
    assert ends == [(False, False)] * 11 + [(True, False)]
    config = d3rlpy.algos.DiscreteCQLConfig if actions else d3rlpy.algos.CQLConfig
    logger = d3rlpy.logging.NoopAdapterFactory()
    ((_, losses),) = config(gamma=1.0).create().fit(buffer, 3, 3, logger_adapter=logger)
    assert np.isfinite(list(losses.values())).all()

    monkeypatch.setattr(sys, "argv", ["example", "--id=mine-v0", "--steps=3", "--episodes=3"])
    example = runpy.run_path(str(DOCS / "examples/offline_d3rlpy.py"), run_name="__main__")
    for loaded, episode in zip(example["buffer"].episodes, dataset, strict=True):
        np.testing.assert_array_equal(loaded.observations, episode.observations[:-1])
        np.testing.assert_array_equal(loaded.actions.ravel(), episode.actions.ravel())


@pytest.mark.slow
def test_plain_stable_baselines3_with_a_worker_process():
    pytest.importorskip("stable_baselines3")
    printed = python(DOCS / "examples/plain_sb3.py", "--steps", 2048, "--workers", 1)
    watched = re.findall(r"([\d,]+) steps: .* score (\S+)", printed)
    assert [steps for steps, _ in watched] == ["1,024", "2,048"]
    assert score(printed) == pytest.approx(float(watched[-1][1]), rel=0.2, abs=0.2)


@pytest.mark.slow
def test_rl_zoo_trains_a_model_that_evaluate_scores(capsys):
    if importlib.util.find_spec("rl_zoo3") is None:
        pytest.skip("needs rl_zoo3, which no extra installs")
    page = (DOCS / "how-to/other-libraries.md").read_text(encoding="utf-8").replace("\\\n", "")
    train = re.search(r"^\$ python (-m rl_zoo3.*)", page, re.MULTILINE)[1]
    words = [DOCS.parent / w if w.startswith("docs/") else w for w in shlex.split(train)]
    python(*words, "--n-timesteps", 4096)
    scoring = shlex.split(re.search(r"^\$ petrogym (evaluate.*)", page, re.MULTILINE)[1])
    assert main([*scoring, "--episodes", "20", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["regret"] > 0
    assert not [note for note in report["notes"] if "More episodes are needed" not in note]

    from petrogym.agents.loading import load_model

    model = load_model(scoring[3], scoring[5])
    assert model.gamma == model.get_vec_normalize_env().gamma == 1

    def act(obs):
        obs = model.get_vec_normalize_env().normalize_obs(obs)
        return model.predict(obs, deterministic=True)[0]

    seeds = episode_seeds(Purpose.SCORING, 0, 20)
    returns = plain_returns(gym.make(ENV_ID), seeds, lambda: act)
    assert report["value"] == pytest.approx(np.mean(returns), rel=1e-5)


@pytest.mark.slow
def test_sb3_contrib_recurrent_ppo_equals_a_plain_rollout(run_example):
    pytest.importorskip("sb3_contrib")
    example = run_example("recurrent_ppo.py", steps=2048, episodes=4)
    model = example["model"]
    played = example["report"].played

    def start_episode(remember=True):
        state = None

        def act(obs):
            nonlocal state
            obs = model.get_env().normalize_obs(obs)
            action, state = model.predict(obs, state if remember else None, deterministic=True)
            return action

        return act

    # A network's float32 results depend slightly on the size of the batch.
    env = gym.make(ENV_ID)
    assert plain_returns(env, played.seeds, start_episode) == pytest.approx(played.returns, 1e-6)
    forgetful = plain_returns(env, played.seeds[:1], lambda: start_episode(remember=False))
    assert forgetful != pytest.approx(played.returns[:1], 1e-5)


@pytest.mark.slow
def test_sb3_contrib_maskable_ppo_equals_a_plain_rollout(run_example):
    pytest.importorskip("sb3_contrib")
    example = run_example("maskable_ppo.py", steps=2048, episodes=5)
    model = example["model"]
    report = example["report"]
    env = example["make_env"]()

    def returns(masks):
        def act(obs):
            obs = model.get_env().normalize_obs(obs)
            return model.predict(obs, action_masks=masks(), deterministic=True)[0]

        return plain_returns(env, report.played.seeds, lambda: act)

    assert_same_returns(report, returns(env.action_masks))
    assert returns(lambda: None) != pytest.approx(report.played.returns)


@pytest.mark.slow
def test_tianshou_dqn_equals_a_plain_rollout(run_example):
    pytest.importorskip("tianshou")
    example = run_example("tianshou_dqn.py", steps=4000, episodes=5)
    report = example["report"]
    act = example["policy"].compute_action
    returns = plain_returns(gym.make(ENV_ID, actions=2), report.played.seeds, lambda: act)
    assert_same_returns(report, returns)
    assert_same_returns(evaluate(act, example["make_env"](), 5, foresight=False), returns)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["DummyVectorEnv", "SubprocVectorEnv"])
def test_tianshou_vectors_are_refused_but_can_be_recorded(kind, tmp_path):
    tianshou = pytest.importorskip("tianshou.env")
    folder = tmp_path / "episodes"
    envs = getattr(tianshou, kind)([lambda: gym.make(f"petrogym:{ENV_ID}", record=folder)] * 2)
    try:
        for env in (envs, tianshou.VectorEnvNormObs(envs)):
            with pytest.raises(InputError, match="VectorEnv"):
                evaluate(when_dear, env, 2)
        envs.seed(7)
        obs, _ = envs.reset()
        returns = np.zeros(2)
        for _ in range(180):
            obs, rewards, *_ = envs.step(np.array([when_dear(row) for row in obs]))
            returns += rewards
    finally:
        envs.close()
    assert sorted(score_recorded(folder).played.returns) == pytest.approx(sorted(returns), 1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Unfinished episodes")  # TorchRL tries out a new vector.
def test_torchrl_recording_equals_a_plain_rollout(run_example):
    pytest.importorskip("torchrl")
    import torch

    example = run_example("torchrl_ppo.py", steps=70_000, episodes=40)
    network = example["actor"].module[0].module
    envs = gym.make_vec(ENV_ID, 40, actions=2)
    envs.reset(seed=episode_seeds(Purpose.SCORING, 0, 1)[0])  # TorchRL's set_seed resets too.
    obs, _ = envs.reset()
    returns = np.zeros(40)
    for _ in range(180):
        logits = network((torch.as_tensor(obs) - 0.5) / 0.1)
        obs, rewards, *_ = envs.step(logits.argmax(dim=1).numpy())
        returns += rewards
    assert_same_returns(example["report"], returns)


@pytest.mark.slow
def test_torchrl_gym_env_is_scored():
    torchrl = pytest.importorskip("torchrl.envs")
    report = evaluate(when_dear, torchrl.GymEnv(ENV_ID), 5, foresight=False)
    returns = plain_returns(gym.make(ENV_ID), report.played.seeds, lambda: when_dear)
    assert_same_returns(report, returns)


@pytest.mark.slow
def test_torchrl_transforms_are_refused():
    torchrl = pytest.importorskip("torchrl.envs")
    transform = torchrl.ObservationNorm(0.5, 0.1, ["observation"], standard_normal=True)
    transformed = torchrl.TransformedEnv(torchrl.GymEnv(ENV_ID), transform)
    for env in (transformed, torchrl.GymEnv(ENV_ID, frame_skip=2)):
        with pytest.raises(InputError, match="record=FOLDER"):
            evaluate(when_dear, env, 5)
