"""`NUMBA_DISABLE_JIT` and `NUMBA_NUM_THREADS`."""

import json
import os
import subprocess
import sys
import threading

import gymnasium
import numba
import numpy as np
import pytest

import petrogym
from petrogym.baselines import anticipative, evaluate, solve, solve_on_control_grid
from petrogym.baselines.optimum import control_grid

IDS = [name for name, spec in gymnasium.registry.items() if "petrogym" in str(spec.entry_point)]
RANDOM = "gas-one-tank-stochastic"
AQUIFER = {
    "water_volume": 1e9,
    "compressibility": 1e-4,
    "productivity": 2000,
    "residual_gas_saturation": 0.3,
}
REVERTING = {"process": "mean-reverting", "level": 0.2, "persistence": 0.8, "volatility": 0.2}
VARIANTS = {
    "aquifer": {"aquifer": AQUIFER},
    "gbm": {"prices": {"process": "gbm", "initial_price": 0.2, "volatility": 0.1}},
    "mean-reverting": {"prices": REVERTING},
    **{
        name: {"prices": {"process": name, "series": "gas-europe"}}
        for name in ("bootstrap", "shuffle", "windows")
    },
}
NAMES = [*IDS, *VARIANTS]


def play(name):
    """Return every number of a single episode, and of the first steps of a vector environment."""
    options = {"fields": 3} if "Fields" in name or "Portfolio" in name else {}
    if name in VARIANTS:
        scenario = petrogym.load_scenario("gas-one-tank").replace(months=8, **VARIANTS[name])
        options = {"scenario": scenario, "actions": 3}
        name = "petrogym/GasOneTank-v0"
    env = gymnasium.make(name, **options)
    env.action_space.seed(0)
    numbers = list(env.reset(seed=1)[0])
    is_over = False
    while not is_over:
        obs, reward, is_over, _, info = env.step(env.action_space.sample())
        numbers += [*obs, reward, *(x for x in info.values() if isinstance(x, float))]
    envs = gymnasium.make_vec(name, 2, **options)
    envs.action_space.seed(0)
    numbers += list(envs.reset(seed=2)[0].flat)
    for _ in range(12):
        obs, rewards, *_ = envs.step(envs.action_space.sample())
        numbers += [*obs.flat, *rewards]
    return [float(number) for number in numbers]


def without_compiler(*words):
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    return subprocess.run([sys.executable, *words], env=settings, capture_output=True, text=True)


@pytest.mark.slow
def test_every_environment_gives_the_same_numbers_without_the_compiler():
    done = without_compiler("-W", "error::RuntimeWarning", __file__)
    assert done.returncode == 0, done.stderr
    plain = json.loads(done.stdout)
    assert IDS
    for name in NAMES:
        np.testing.assert_allclose(plain[name], play(name), rtol=1e-6, atol=1e-7, err_msg=name)


@pytest.mark.slow
def test_the_solver_refuses_in_one_line_without_the_compiler():
    done = without_compiler("-m", "petrogym", "solve", "gas-one-tank")
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "unset NUMBA_DISABLE_JIT" in line


@pytest.mark.slow
def test_what_needs_the_solver_is_refused_without_the_compiler():
    code = f"""
from petrogym.baselines import anticipative, evaluate, solve
from petrogym.common.errors import InputError
for work in (solve, anticipative, lambda name: evaluate("open", name, episodes=8)):
    try:
        work({RANDOM!r})
    except InputError as error:
        print(error)
"""
    done = without_compiler("-c", code)
    assert done.stdout.count("unset NUMBA_DISABLE_JIT") == 3, done.stderr


@pytest.mark.parametrize("limit", [1, 3])
def test_the_control_grid_obeys_the_number_of_threads(monkeypatch, limit):
    sizes = []
    pool = control_grid.ThreadPoolExecutor
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", limit)
    monkeypatch.setattr(control_grid, "ThreadPoolExecutor", lambda n: sizes.append(n) or pool(n))
    solve_on_control_grid("gas-one-tank", nodes=5)
    assert sizes == [limit]


@pytest.mark.slow
def test_one_thread_means_that_none_is_started(monkeypatch):
    started = []
    start = threading.Thread.start
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self) or start(self))
    solve(RANDOM).certify(1e-2)
    anticipative(RANDOM, 32)
    evaluate("threshold", RANDOM, episodes=200)
    assert not started
    monkeypatch.undo()
    numba.core.config.reload_config()


if __name__ == "__main__":
    print(json.dumps({name: play(name) for name in NAMES}))
