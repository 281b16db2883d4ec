"""`petrogym compile` fills the cache for the work that follows."""

import json
import os
import subprocess
import sys

import pytest

from petrogym.scripts.cli import main

LATER = """
import gymnasium, petrogym
from numba.core import event
from petrogym.baselines import evaluate

with event.install_recorder("numba:run_pass") as recorder:
    env = gymnasium.make("petrogym/GasOneTankStochastic-v0")
    evaluate(lambda obs: [1.0], env, episodes=20)
    vector = gymnasium.make_vec("petrogym/GasOneTankStochastic-v0", 2000, info=False)
    vector.reset()
    for _ in range(200):
        vector.step(vector.action_space.sample())
print(sorted({each.data["qualname"] for _, each in recorder.buffer}))
"""


@pytest.mark.slow
def test_steps_and_scores_compile_nothing_afterwards(tmp_path):
    def python(*words):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        line = [sys.executable, *words]
        return subprocess.run(line, env=variables, capture_output=True, text=True, check=True)

    done = python("-m", "petrogym", "compile", "gas-one-tank-stochastic", "--json")
    assert json.loads(done.stdout)["folder"] == str(tmp_path)
    assert python("-c", LATER).stdout.strip() == "[]"


def test_every_name_is_checked_before_the_work(capsys):
    assert main(["compile", "gas-one-tank", "gas-on-tank"]) == 2
    printed = capsys.readouterr()
    assert "gas-on-tank" in printed.err
    assert not printed.out
