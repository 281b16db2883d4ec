import functools
import importlib.util
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.agents.datasets import export
from petrogym.agents.datasets.behaviour import Mixture
from petrogym.baselines import baseline, evaluate
from petrogym.baselines.policies.heuristics import AlwaysOpen
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common import limits
from petrogym.common.extras import extra_command
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

minari = pytest.importorskip("minari")
pytest.importorskip("h5py")

export_dataset = functools.partial(export.export_dataset, values=False)  # see test_off_policy.py
ID = "petrogym/test/mixed-v0"
FIELD = load_scenario("gas-one-tank-stochastic").replace(
    {"months": 36, "tank[0].gas_in_place": 3e8}
)
RESAMPLED = {"series": "gas-europe", "process": "bootstrap"}


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "sets"


def labels(dataset):
    return list(dataset.storage.get_episode_metadata(dataset.episode_indices))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "actions"),
    [
        (FIELD, None),
        (load_scenario("waterflood-stochastic").replace(months=9), 4),
        (load_scenario("gas-two-tank").replace(months=1), None),
        (FIELD.replace(prices=RESAMPLED), 2),
    ],
)
def test_every_episode_replays_from_its_seed(scenario, actions, monkeypatch):
    monkeypatch.setattr(export, "STEPS_AT_ONCE", 2 * scenario.months)
    export_dataset(scenario, ID, episodes=3, actions=actions)
    dataset = minari.load_dataset(ID)
    env = dataset.recover_environment()
    assert env.unwrapped.scenario == scenario
    assert dataset.total_steps == scenario.months * len(dataset) > 0
    for episode, label in zip(dataset, labels(dataset), strict=True):
        first, _ = env.reset(seed=label["seed"])
        assert all(env.action_space.contains(action) for action in episode.actions)
        seen, rewards, ended, cut, _ = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_array_equal(episode.observations, [first, *seen])
        np.testing.assert_array_equal(episode.rewards, rewards)
        assert (tuple(episode.terminations), tuple(episode.truncations)) == (ended, cut)
        assert label["rewards_sum"] == pytest.approx(sum(rewards))
        if label["policy"] == "open":
            assert (episode.actions == (1 if actions is None else actions - 1)).all()


@pytest.mark.slow
def test_the_normalised_score_is_the_score():
    dataset = export_dataset("gas-one-tank", ID, ["open", "threshold", "optimal"], 1)
    scores = minari.get_normalized_score(dataset, np.array([e.rewards.sum() for e in dataset]))
    expected = [0, evaluate("threshold", "gas-one-tank", 1).score, 1]
    assert scores == pytest.approx(expected, abs=1e-6)
    assert dataset.storage.metadata["ref_max_score"] == pytest.approx(742.9228, abs=1e-3)


def test_references_under_random_prices_are_the_expectations():
    found = export_dataset(FIELD, ID, "open", 1).storage.metadata
    report = evaluate("open", FIELD, 2, foresight=False)
    assert (found["ref_min_score"], found["ref_max_score"]) == (report.open, report.optimal)


@pytest.mark.parametrize("prices", [RESAMPLED, {"values": [0.3, 0.2]}])
def test_no_references_where_there_is_no_gap_to_an_optimum(prices):
    scenario = load_scenario("gas-one-tank").replace(months=2, prices=prices)
    assert "ref_max_score" not in export_dataset(scenario, ID, "open", 1).storage.metadata


@pytest.mark.parametrize(("actions", "differing"), [(None, 0.3), (3, 0.2)])
def test_noise_replaces_its_share_of_optimal_actions(actions, differing):
    dataset = export_dataset(FIELD, ID, ["optimal", "noisy"], 40, noise=0.3, actions=actions)
    best = baseline("optimal", FIELD, actions=actions)
    slips = np.array([best(e.observations[:-1]) != e.actions for e in dataset])
    assert not slips[:40].any()
    assert slips[40:].mean() == pytest.approx(differing, abs=0.04)


@pytest.mark.parametrize("actions", [None, 3])
def test_noise_opens_and_shuts_a_well_but_never_abandons_it(actions):
    field = FIELD.replace(operations={"shut_cost": 0.0, "abandonment_cost": 1e4})
    dataset = export_dataset(field, ID, "noisy", 10, noise=1.0, actions=actions)
    assert {mode for episode in dataset for mode in episode.observations[:, -1]} == {0.0, 0.5}


@pytest.mark.parametrize("actions", [None, 2])
def test_noise_draws_each_of_two_controls_by_itself(actions):
    simulator = Simulator(load_scenario("black-oil"), actions)
    ((episode, _),) = export._play(Mixture(AlwaysOpen(simulator), simulator, 1.0), simulator, [0])
    controls = simulator.controls(episode.actions, simulator.months)
    _, counts = np.unique(controls > 0, axis=0, return_counts=True)
    assert counts / simulator.months == pytest.approx([0.25] * 4, abs=0.1)


def test_paths_are_distinct_and_an_episode_does_not_depend_on_the_others():
    large = export_dataset(FIELD, "large-v0", ["open", "noisy"], 4)
    small = export_dataset(FIELD, "small-v0", "noisy", 2)
    np.testing.assert_array_equal(small[1].actions, large[5].actions)
    other = export_dataset(FIELD, "other-v0", ["open", "noisy"], 4, seed=1)
    seeds = [label["seed"] for label in labels(large) + labels(other)]
    assert len({*seeds, *episode_seeds(Purpose.SCORING, 0, 1000)}) == 1016


@pytest.mark.slow
def test_an_own_scenario_opens_in_a_new_process_without_its_file_torch_or_jax(tmp_path):
    FIELD.save("mine.toml")
    code = f"""
import os, sys
sys.modules.update(dict.fromkeys(["torch", "jax", "stable_baselines3"]))
from petrogym.agents import export_dataset
export_dataset("mine.toml", "{ID}", "open", 1)
os.remove("mine.toml")
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    code = f"""
import minari
dataset = minari.load_dataset("{ID}")
env = dataset.recover_environment()
env.reset(seed=next(dataset.storage.get_episode_metadata([0]))["seed"])
assert [env.step(action)[1] for action in dataset[0].actions] == list(dataset[0].rewards)
assert list(minari.list_local_datasets()) == ["{ID}"]
assert minari.namespace.list_local_namespaces() == ["petrogym", "petrogym/test"]
"""
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", code], check=True)


def test_nothing_is_overwritten_unasked_or_lost_to_an_interruption(root):
    def interrupt(*_):
        raise KeyboardInterrupt

    export_dataset(FIELD, ID, "open", 1)
    with pytest.raises(InputError, match="overwrite=True"):
        export_dataset(FIELD, ID, "open", 2)
    with pytest.raises(KeyboardInterrupt):
        export_dataset(FIELD, ID, "open", 2, overwrite=True, progress=interrupt)
    assert len(minari.load_dataset(ID)) == 1
    assert len(export_dataset(FIELD, ID, "open", 2, overwrite=True)) == 2
    assert not list(root.rglob(".*"))
    (root / "mine-v0").mkdir()
    for taken in ("mine-v0", f"{ID}/inner-v0"):
        with pytest.raises(InputError, match="choose another id"):
            export_dataset(FIELD, taken, "open", 1, overwrite=True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        *(({"dataset_id": bad}, "Minari id") for bad in ("a", "../a-v0", "data/a-v0", "a b-v0")),
        ({"policies": ["optimum"]}, "optimal"),
        ({"policies": []}, "at least one"),
        ({"policies": "noisy", "source": FIELD.replace(prices=RESAMPLED)}, "resampled"),
        ({"noise": float("nan")}, "noise"),
        ({"seed": -1}, "seed"),
        ({"episodes": limits.DATASET_EPISODES // 4 + 1}, "episodes"),
        ({"episodes": 1000, "source": FIELD.replace(months=12_000)}, "episodes"),
        ({"folder": os.devnull}, "cannot write"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(given, message, root):
    with pytest.raises(InputError, match=message):
        export_dataset(**{"source": FIELD, "dataset_id": ID, **given})
    assert not root.exists()


def test_dollars_are_labelled_as_dollars(capsys):
    words = ["dataset", "gas-one-tank", ID, "--episodes", "1", "--policy", "open"]
    assert (
        main(
            [
                *words,
                "--set",
                "prices={values=[0.1, 3], currency='USD'}",
                "--set",
                "months=2",
                "--set",
                "tank[0].gas_in_place=1e7",
            ]
        )
        == 0
    )
    printed = capsys.readouterr().out
    assert "M$, the optimum" in printed
    assert "M$, estimated error" in printed
    metadata = minari.load_dataset(ID).storage.metadata
    assert metadata["petrogym"]["money_unit"] == "M$"
    assert "cash in M$" in metadata["description"]


def test_the_command(capsys, tmp_path, monkeypatch):
    words = ["dataset", "gas-one-tank", ID, "--episodes", "2", "--folder", "here"]
    words.append("--no-values")
    assert main([*words, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["episodes"], summary["steps"]) == (8, 8 * 180)
    assert summary["path"] == str(tmp_path / "here" / ID)
    assert summary["mean_returns"]["open"] == pytest.approx(672.0070, abs=1e-4)
    assert main(words) == 2
    assert "use --force" in capsys.readouterr().err
    assert main([*words, "--force", "--policy", "open"]) == 0
    assert "742.92" in capsys.readouterr().out
    monkeypatch.setattr(importlib.util, "find_spec", lambda *_: None)
    assert main([*words, "--force"]) == 2
    assert extra_command("datasets") in capsys.readouterr().err
