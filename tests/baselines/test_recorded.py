"""`record=` and `score_recorded`."""

import copy
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from plain_loops import ID, TINY, make, play, rule

from petrogym import InputError, load_scenario
from petrogym.baselines import ScoreWarning, evaluate, score_recorded
from petrogym.scripts.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def vector_returns(env, steps):
    obs, _ = env.reset(seed=0)
    totals = np.zeros(env.num_envs)
    finished = []
    for step in range(steps):
        obs, rewards, ended, _, _ = env.step(rule(obs))
        totals += rewards
        finished += totals[ended].tolist()
        totals[ended] = 0
        if step == 4:  # From here on, the first environment is out of step with the others.
            obs, _ = env.reset(options={"reset_mask": np.arange(env.num_envs) == 0})
            totals[0] = 0
    env.close()
    return finished


@pytest.mark.parametrize("name", [None, "gas-hidden-stochastic", "gas-operations-stochastic"])
def test_a_recording_scores_as_evaluate_does(name, tmp_path):
    field = TINY if name is None else load_scenario(name).replace(months=8)
    env = gym.make(ID, scenario=field, record=tmp_path)

    def policy(obs):
        return np.append(rule(obs), [1, 1])[: env.action_space.shape[0]]

    wanted = evaluate(policy, env, 12, foresight=False)  # This is not recorded.
    play(policy, env, wanted.played.seeds)
    report = score_recorded(tmp_path)
    assert report.episodes == 12
    assert (report.regret, report.score) == (wanted.regret, wanted.score)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_vectors_and_processes_record_into_one_folder(mode, tmp_path):
    env = gym.make_vec(ID, 3, mode, scenario=TINY, record=tmp_path)
    wanted = vector_returns(env, 40)
    report = score_recorded(tmp_path)
    assert sorted(report.played.returns) == pytest.approx(sorted(wanted))
    assert any("there are 4" in note for note in report.notes)


def test_the_curve_follows_the_order_of_the_episodes(tmp_path, capsys):
    folder = tmp_path / "run"
    play(lambda _: [1.0], make(record=folder), range(10))
    play(rule, make(record=folder), range(10, 20))
    latest = score_recorded(folder, last=10)
    plot = tmp_path / "curve.png"
    assert main(["score", str(folder), "--points", "2", "--json", "--plot", str(plot)]) == 0
    first, second = json.loads(capsys.readouterr().out)["curve"]
    assert (first["score"], second["score"]) == pytest.approx((0, latest.score), abs=1e-9)
    assert (second["first_episode"], second["last_episode"]) == (10, 19)
    assert plot.stat().st_size


def test_repeated_paths_count_once(tmp_path):
    play(rule, make(record=tmp_path), [1, 2, 3, 4] * 5)
    play(rule, make(record=tmp_path / "once"), [1, 2, 3, 4])
    with pytest.warns(ScoreWarning, match="20 episodes have only 4"):
        report = score_recorded(tmp_path)
    assert report.regret_interval == pytest.approx(
        score_recorded(tmp_path / "once").regret_interval
    )


def test_a_planners_copy_does_not_record_the_running_episode(tmp_path):
    env = make(record=tmp_path)
    env.reset(seed=0)
    env.step([1.0])
    twin = copy.deepcopy(env)
    for each in (env, twin):
        for _ in range(15):
            each.step([1.0])
    play(rule, twin, [5])
    assert score_recorded(tmp_path).episodes == 2


def test_a_file_that_is_cut_anywhere_keeps_its_whole_episodes(tmp_path):
    wanted = play(rule, make(record=tmp_path), range(3))
    (path,) = tmp_path.glob("*.bin")
    content = path.read_bytes()
    for length in range(2 * len(content) // 3, len(content) - 16, 23):
        for tail in (b"", bytes(len(content) - length)):
            path.write_bytes(content[:length] + tail)
            assert score_recorded(tmp_path).played.returns == pytest.approx(wanted[:2])


def test_bad_folders_are_named(tmp_path):
    with pytest.raises(InputError, match=r"has no recording\.json"):
        score_recorded(tmp_path)
    play(rule, make(record=tmp_path, max_episode_steps=4), [0])
    with pytest.raises(InputError, match="no episode has finished, and 1 have started"):
        score_recorded(tmp_path)
    with pytest.raises(InputError, match="another scenario or other actions"):
        make(record=tmp_path, actions=2)
    with pytest.raises(InputError, match="cannot write"):
        make(record=tmp_path / "recording.json" / "below")


def test_format_1_opens(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "samples" / "recording-1", tmp_path / "old")
    play(rule, make(record=tmp_path / "old"), [3])
    found = score_recorded(tmp_path / "old").played.returns
    assert sorted(found) == pytest.approx(sorted(play(rule, make(), range(4))))


@pytest.mark.parametrize("count", [1, 32])
def test_recording_and_scoring_need_no_info(count, tmp_path, monkeypatch):
    monkeypatch.setattr("petrogym.envs.episodes.LOCKSTEP_AFTER", 0)
    kind = "sync" if count == 1 else "vector_entry_point"
    scores = []
    for info in (True, False):
        folder = tmp_path / str(info)
        env = gym.make_vec(ID, count, kind, scenario=TINY, record=folder, info=info)
        obs, _ = env.reset(seed=0)
        for _ in range(3 * load_scenario(TINY).months + 2):
            obs = env.step(rule(obs))[0]
        scores.append((score_recorded(folder).regret, evaluate(rule, env, episodes=40).regret))
    assert scores[0] == scores[1]
