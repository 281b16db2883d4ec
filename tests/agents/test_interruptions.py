"""Kills, full disks and second processes, in runs, sweeps, data sets and recordings."""

import contextlib
import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from filelock import FileLock

import petrogym.agents as agents
from petrogym import InputError, load_scenario
from petrogym.agents.runs.folder import read_record
from petrogym.agents.sweeps import Leaderboard, read_leaderboard, run_sweep
from petrogym.common.folders import drafts_in
from petrogym.envs.recording import read_recording
from petrogym.scripts.cli import main

SAMPLES = Path(__file__).parents[1] / "samples"
FIELD = load_scenario("gas-one-tank").replace(months=3)
TINY = {"environments": 4, "checkpoints": 2, "batch_size": 8, "n_steps": 2, "steps": 16}
TINY |= {"policy_kwargs.net_arch": [4]}
DQN = TINY | {"buffer_size": 64, "learning_starts": 4, "n_steps": 1}
ID = "mine/open-v0"
WRITES = ("mkdir", "rmdir", "unlink", "rename", "replace", "write")


def contents(folder):
    paths = (path for path in folder.rglob("*") if "lock" not in path.name)
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in paths}


def drafts(folder):
    return [draft for path in (folder, *folder.rglob("*")) for draft in drafts_in(path)]


def stopped_at_each_write(folder, work):
    """Run `work`, and return copies of `folder` as a kill before or after each write leaves it."""
    copies = []
    busy = False

    def copy():
        nonlocal busy
        if not busy and folder.exists():
            busy = True
            if not copies or contents(folder) != contents(copies[-1]):
                copies.append(shutil.copytree(folder, folder.with_name(f"stop{len(copies)}")))
            busy = False

    def watched(function):
        def call(*arguments, **options):
            copy()
            result = function(*arguments, **options)
            copy()
            return result

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in WRITES:
            patch.setattr(os, name, watched(getattr(os, name)))
        work(folder)
    return copies


@contextlib.contextmanager
def file_size_limit(size):
    """Make each write past `size` bytes fail, as it does on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def train(out, scenario=FIELD, algo="ppo", changes=None, **options):
    pytest.importorskip("stable_baselines3")
    settings = (DQN if algo == "dqn" else TINY) | (changes or {})
    return agents.train(scenario, algo, out=out, settings=settings, **options)


def sweep(out):
    pytest.importorskip("stable_baselines3")
    return run_sweep({"a": FIELD}, ["ppo"], 1, out=out, settings=TINY, episodes=2, jobs=1)


def export(root, episodes=2, **options):
    pytest.importorskip("minari")
    return agents.export_dataset(FIELD, ID, "open", episodes, folder=root, **options)


@pytest.mark.slow
def test_a_run_resumes_after_a_stop_at_any_write(tmp_path):
    copies = stopped_at_each_write(tmp_path / "run", lambda out: train(out, algo="dqn"))
    assert len(copies) > 15
    for copy in copies:
        history = read_record(copy)["history"] if (copy / "run.json").exists() else []
        if history:
            assert agents.Run(copy).scenario == FIELD
        record = train(copy, algo="dqn").record
        assert (record["finished"], record["steps"]) == (True, 16)
        assert record["history"][: len(history)] == history
        assert not drafts(copy)
        assert not (copy / "checkpoints").exists()


@pytest.mark.slow
def test_a_replaced_run_is_never_mixed_with_the_new_one(tmp_path):
    other = FIELD.replace(months=4)
    once = {"checkpoints": 1}
    old = train(tmp_path / "run", other, seed=1).model.policy.parameters_to_vector()
    seeds = []
    for copy in stopped_at_each_write(
        tmp_path / "run", lambda out: train(out, changes=once, overwrite=True)
    ):
        seeds.append(seed := read_record(copy)["seed"])
        if read_record(copy)["steps"]:
            run = agents.Run(copy)
            assert run.scenario == (other if seed else FIELD)
            assert np.array_equal(run.model.policy.parameters_to_vector(), old) == bool(seed)
        assert train(copy, changes=once, overwrite=bool(seed)).scenario == FIELD
        assert not drafts(copy)
    assert set(seeds) == {0, 1}


@pytest.mark.slow
def test_a_sweep_resumes_after_a_stop_at_any_write(tmp_path, monkeypatch):
    monkeypatch.setattr(Leaderboard, "plot", lambda *_, **__: None)  # slow, and written as the rest
    copies = stopped_at_each_write(tmp_path / "sweep", sweep)
    assert len(copies) > 25
    for copy in copies:
        if (copy / "sweep.json").exists():
            assert not read_leaderboard(copy).failed
        board = sweep(copy)
        assert (board.failed, board.unfinished, drafts(copy)) == ({}, [], [])


@pytest.mark.slow
@pytest.mark.parametrize("exchanges", [True, False])
def test_a_data_set_is_old_or_new_after_a_stop_at_any_write(tmp_path, monkeypatch, exchanges):
    minari = pytest.importorskip("minari")
    if not exchanges:
        monkeypatch.setattr("petrogym.agents.datasets.folder._exchange", lambda *_: False)

    def work(root):
        export(root, 1)
        export(root, 2, overwrite=True)

    lengths = []
    for copy in stopped_at_each_write(tmp_path / "sets", work):
        monkeypatch.setenv("MINARI_DATASETS_PATH", str(copy))
        if not exchanges:  # The next export puts back what was moved.
            (copy / "mine" / "taken-v0").mkdir(parents=True)
            with pytest.raises(InputError, match="not a data set"):
                agents.export_dataset(FIELD, "mine/taken-v0", "open", 1)
        lengths.append(sum(len(list(minari.load_dataset(n))) for n in minari.list_local_datasets()))
        assert len(export(copy, 3, overwrite=True)) == 3
        assert all(not any(draft.glob("[!.]*")) for draft in drafts(copy))
    assert [length for length, _ in itertools.groupby(lengths)] == [0, 1, 2]


def test_a_recording_goes_on_after_a_stop_at_any_write(tmp_path):
    def play(folder):
        with gym.make("petrogym/GasOneTank-v0", scenario=FIELD, record=folder) as env:
            env.reset(seed=0)
            for _ in range(FIELD.months):
                env.step(np.ones(1, np.float32))

    copies = stopped_at_each_write(tmp_path / "recording", play)
    cut = shutil.copytree(copies[-1], tmp_path / "cut")
    file = next(cut.glob("*.bin"))
    file.write_bytes(file.read_bytes()[:-5])
    counts = []
    for copy in (cut, *copies):
        play(copy)
        counts.append(len(read_recording(copy).episodes.keys))
        assert not drafts(copy)
    assert counts == [1] * len(copies) + [2]


@pytest.mark.slow
@pytest.mark.parametrize("length", [0, 9, 200])
def test_a_cut_record_is_replaced_only_when_asked(tmp_path, length):
    run = shutil.copytree(SAMPLES / "run-format-1", tmp_path / "run")
    (run / "run.json").write_bytes((run / "run.json").read_bytes()[:length])
    with pytest.raises(InputError, match=r"damaged.*overwrite=True"):
        train(run)
    assert train(run, overwrite=True).scenario == FIELD


@pytest.mark.parametrize("name", ["run.json", "scenario.toml", "model.zip"])
def test_the_files_of_others_are_never_replaced(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not a run folder"):
        train(tmp_path, overwrite=True)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.slow
def test_a_sweep_repeats_the_jobs_whose_files_are_cut(tmp_path):
    first = sweep(tmp_path).problems["a"]["rows"]
    for name in ("ppo-seed0.json", "ppo-seed0/run.json", "baselines.json"):
        (tmp_path / "a" / name).write_text('{"ki')
    again = sweep(tmp_path).problems["a"]["rows"]
    assert [row["regret"] for row in again] == [row["regret"] for row in first]


@pytest.mark.slow
def test_a_second_process_is_refused_and_a_dead_one_leaves_no_lock(tmp_path, capsys):
    pytest.importorskip("stable_baselines3")
    code = """
import pathlib, sys
from petrogym.agents.runs.writer import locked
with locked(pathlib.Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        assert main(["train", "gas-one-tank", "--out", str(tmp_path), "--force"]) == 2
        assert "in use" in capsys.readouterr().err
        holder.kill()
    assert train(tmp_path).record["finished"]


@pytest.mark.slow
def test_a_worker_ends_when_the_pipe_from_its_parent_closes():
    code = "from petrogym.agents.sweeps import work; import threading\n"
    code += "print(work._follow_parent(), flush=True); threading.Event().wait(100)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as worker:
        worker.stdin.write(b"task\n")
        assert b"task" in worker.stdout.readline()
        assert worker.poll() is None
        worker.stdin.close()
        assert worker.wait() == 1


@pytest.mark.slow
def test_the_draft_of_a_living_export_is_kept(tmp_path):
    draft = tmp_path / "mine" / f".{'0' * 32}"
    draft.mkdir(parents=True)
    with FileLock(draft / ".lock"):
        export(tmp_path)
        assert draft.exists()
    export(tmp_path, overwrite=True)
    assert not draft.exists()


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.filterwarnings("ignore:The number of environments")
@pytest.mark.parametrize("size", [0, 3_000, 100_000])
def test_a_full_disk_keeps_what_was_saved(tmp_path, size):
    large = {"environments": 2048, "steps": 8192, "buffer_size": 8192}
    train(tmp_path / "run", algo="dqn")
    export(tmp_path / "sets")
    before = contents(tmp_path)
    with file_size_limit(size):
        with pytest.raises(InputError, match=os.strerror(errno.EFBIG)):
            train(tmp_path / "run", algo="dqn", changes=large, overwrite=True)
        with pytest.raises(InputError, match=os.strerror(errno.EFBIG)):
            export(tmp_path / "sets", 50, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "setting",
    [
        *("n_epochs=0", "n_epochs=1.5", "ent_coef=abc", "ent_coef=auto", "ent_coef=nan"),
        *("learning_rate=1e9", "learning_rate=-1", "learning_rate=", "gae_lambda=2", "model=3"),
        *("shaped=1", "clip_range=0", "use_sde=no", "policy_kwargs=1", "batch_size=[1]"),
        *("policy_kwargs.net_arch=[0]", "policy_kwargs.net_arch.pi=4", "gradient_steps=0"),
    ],
)
def test_a_bad_setting_is_named_before_anything_is_written(tmp_path, capsys, setting):
    words = ["sweep", "gas-one-tank", "--algo", "ppo", "--tune", setting]
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    key = setting.partition("=")[0].removesuffix(".pi").rpartition(".")[2]
    assert f"{key}: must be" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "changes", "message"),
    [
        ("ppo", {"vf_coef": 1e300}, "diverged"),
        ("dqn", {"policy_kwargs.optimizer_kwargs.weight_decay": 1e300}, "diverged"),
        ("ppo", {"policy_kwargs.net_arch": [65536] * 100}, "memory"),
        ("ppo", {"policy_kwargs.optimizer_kwargs.betas": "ab"}, "rejects"),
    ],
)
def test_a_training_that_fails_keeps_the_earlier_run(tmp_path, algo, changes, message):
    run = shutil.copytree(SAMPLES / "run-format-1", tmp_path / "run")
    before = contents(run)
    with pytest.raises(InputError, match=message):
        train(run, algo=algo, changes=changes | {"checkpoints": 1}, overwrite=True)
    assert contents(run) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_folders_that_an_editor_saved_again_still_open(tmp_path, encoding, newline):
    board = sweep(tmp_path)
    for path in (*tmp_path.rglob("*.json"), *tmp_path.rglob("*.toml")):
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".json":
            text = json.dumps(json.loads(text), indent=4, ensure_ascii=False)
        path.write_text(text, encoding=encoding, errors="replace", newline=newline)
    run = tmp_path / "a" / "ppo-seed0"
    before = contents(run)
    assert sweep(tmp_path).rows() == board.rows()
    assert train(run).scenario == FIELD
    assert contents(run) == before
