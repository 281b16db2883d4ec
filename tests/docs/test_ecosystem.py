"""The scripts of docs/examples, run as a user runs them but briefly."""

import importlib.util
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from petrogym.scripts.cli import main

DOCS = Path(__file__).parents[2] / "docs"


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


@pytest.mark.slow
def test_cross_entropy_learns():
    assert 0.6 < score(python(DOCS / "examples/cross_entropy.py", "--generations", 8)) < 1


@pytest.mark.slow
def test_imitation_learns_from_the_data_set():
    pytest.importorskip("minari")
    assert 0.6 < score(python(DOCS / "examples/imitation.py", "--episodes", 10)) < 1


@pytest.mark.slow
def test_plain_stable_baselines3_with_a_worker_process():
    pytest.importorskip("stable_baselines3")
    printed = python(DOCS / "examples/plain_sb3.py", "--steps", 2048, "--workers", 1)
    watched = re.findall(r"([\d,]+) steps: .* score (\S+)", printed)
    assert [steps for steps, _ in watched] == ["1,024", "2,048"]
    assert score(printed) == pytest.approx(float(watched[-1][1]), rel=0.2, abs=0.2)


def test_rl_zoo_trains_a_model_that_evaluate_scores(capsys):
    if importlib.util.find_spec("rl_zoo3") is None:
        pytest.skip("needs rl_zoo3, which no extra installs")
    page = (DOCS / "ecosystem.md").read_text(encoding="utf-8").replace("\\\n", "")
    train = re.search(r"^\$ python (-m rl_zoo3.*)", page, re.MULTILINE)[1]
    words = [DOCS.parent / w if w.startswith("docs/") else w for w in shlex.split(train)]
    python(*words, "--n-timesteps", 4096)
    scoring = shlex.split(re.search(r"^\$ petrogym (evaluate.*)", page, re.MULTILINE)[1])
    assert main([*scoring, "--episodes", "20", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["regret"] > 0
    assert not report["notes"]

    from petrogym.agents.loading import load_model

    model = load_model(scoring[3], scoring[5])
    assert model.gamma == model.get_vec_normalize_env().gamma == 1
