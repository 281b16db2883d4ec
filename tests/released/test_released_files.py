"""Files that an earlier release wrote still open, and mean the same."""

import json
import shutil
import tomllib
import warnings

import gymnasium as gym
import numpy as np
import pytest
from released import interface

from petrogym import load_scenario
from petrogym.baselines import Solution, evaluate

EXPECTED = {
    release: json.loads((release / "expected.json").read_text(encoding="utf-8"))
    for release in interface.RELEASES
}
each_release = pytest.mark.parametrize("release", interface.RELEASES, ids=lambda path: path.name)


def cases(kind):
    return [
        pytest.param(release / kind, name, entry, id=f"{release.name}-{name}")
        for release, expected in EXPECTED.items()
        for name, entry in expected[kind].items()
    ]


@pytest.mark.parametrize(("folder", "name", "rewards"), cases("scenarios"))
def test_a_scenario_gives_the_same_rewards(folder, name, rewards):
    env = gym.make("petrogym/GasOneTank-v0", scenario=load_scenario(folder / f"{name}.toml"))
    env.reset(seed=0)
    earned = [env.step(np.ones(env.action_space.shape))[1] for _ in rewards]
    assert earned == pytest.approx(rewards, rel=1e-9)


@pytest.mark.parametrize(("folder", "name", "expected"), cases("solutions"))
def test_a_solution_gives_the_same_values_and_actions(folder, name, expected):
    solution = Solution.load(folder / f"{name}.npz")
    observations = np.array(expected["observations"], np.float32)
    assert solution.value == pytest.approx(expected["value"], rel=1e-9)
    np.testing.assert_allclose(solution.values(observations), expected["values"], rtol=1e-9)
    np.testing.assert_allclose(solution.predict(observations)[0], expected["actions"], atol=1e-6)


@pytest.mark.parametrize(("folder", "algo", "expected"), cases("runs"))
def test_a_run_predicts_the_same_actions(folder, algo, expected):
    pytest.importorskip("stable_baselines3")
    pytest.importorskip("tensorboard")
    from petrogym.agents import Run

    actions, _ = Run(folder / algo).predict(np.array(expected["observations"], np.float32))
    np.testing.assert_allclose(actions, expected["actions"], atol=1e-5)


@pytest.mark.parametrize(("folder", "algo", "expected"), cases("runs"))
def test_a_model_finds_the_classes_that_it_names(folder, algo, expected):
    sb3 = pytest.importorskip("stable_baselines3")
    from petrogym.agents.loading import load_model

    path = folder / algo / "model.zip"
    with warnings.catch_warnings():
        # Stable-Baselines3 may only warn about a missing class, and then use its own.
        warnings.filterwarnings("error", "Could not deserialize")
        models = [getattr(sb3, algo.upper()).load(path, device="cpu"), load_model(path)]
    observations = np.array(expected["observations"], np.float32)
    for model in models:
        buffer = model.rollout_buffer if algo == "ppo" else model.replay_buffer
        assert type(buffer).__module__.startswith("petrogym.")
        assert type(model.policy).__module__.startswith("petrogym.")
        actions, _ = model.predict(observations, deterministic=True)
        np.testing.assert_allclose(actions, expected["model_actions"], atol=1e-5)


@each_release
def test_a_data_set_recovers_its_environment_and_replays(release, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    pytest.importorskip("h5py")
    expected = EXPECTED[release]["dataset"]
    root = shutil.copytree(release / "datasets", tmp_path / "datasets")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(root))
    dataset = minari.load_dataset(expected["id"])
    labels = list(dataset.storage.get_episode_metadata(dataset.episode_indices))
    assert [label["policy"] for label in labels] == expected["policies"]
    assert [episode.rewards.sum() for episode in dataset] == pytest.approx(expected["returns"])

    env = dataset.recover_environment()
    envs = gym.make_vec(dataset.env_spec, num_envs=1, vectorization_mode="vector_entry_point")
    for episode, label in zip(dataset, labels, strict=True):
        first, _ = env.reset(seed=int(label["seed"]))
        steps = [env.step(action) for action in episode.actions]
        observations = [first, *(step[0] for step in steps)]
        np.testing.assert_allclose(observations, episode.observations, rtol=1e-6)
        np.testing.assert_allclose([step[1] for step in steps], episode.rewards, rtol=1e-9)
        assert [step[2] for step in steps] == list(episode.terminations)
        envs.reset(seed=int(label["seed"]))
        rewards = [envs.step(action[None])[1][0] for action in episode.actions]
        np.testing.assert_allclose(rewards, episode.rewards, rtol=1e-9)


@each_release
def test_a_report_can_be_made_again_from_its_own_content(release):
    stored = json.loads((release / "report.json").read_text(encoding="utf-8"))
    scenario = load_scenario(tomllib.loads(stored["scenario_toml"]))
    report = evaluate(stored["name"], scenario, episodes=stored["episodes"], seed=stored["seed"])
    content = report.to_dict()
    assert stored.keys() <= content.keys()
    for key in ("format", "value", "optimal", "open", "anticipative"):
        assert content[key] == pytest.approx(stored[key], rel=1e-6), key
