import json
import sys
import zipfile
from pathlib import Path

import gymnasium as gym
import pytest

from petrogym import load_scenario
from petrogym.agents.loading import seems_normalized
from petrogym.baselines import BASELINES, evaluate, solve
from petrogym.common.extras import extra_command
from petrogym.scripts.cli import main

# Plenty of gas, a plateau and no discounting: a month open at price p earns p M€.
COIN = {"levels": [-1, 3], "transition": [[0.5, 0.5], [0.5, 0.5]], "initial": 1}
PLATEAU = load_scenario("gas-one-tank").replace(
    {"limits.gas": [0, 1e6]}, months=4, discount_rate=0, prices=COIN
)
SHORT = load_scenario("gas-one-tank-stochastic").replace(months=24)
SHUFFLED = "prices={process = 'shuffle', values = [1, -2, 3, 4]}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    PLATEAU.save("coin.toml")
    SHORT.save("short.toml")
    Path("own_rules.py").write_text(
        "def dear(seen):\n    print('thinking')\n    return [1.0 if seen[1] > 0 else -1.0]\n"
        "def broken(seen):\n    return [float('nan')]\nlimit = 3\n"
    )


@pytest.fixture
def run(capsys):
    def run(*words, status=0, field="coin.toml"):
        result = main(["evaluate", field, "--episodes", "20", *words])
        printed = capsys.readouterr()
        assert result == status, printed.err
        return printed.err if status else json.loads(printed.out) if "--json" in words else printed

    return run


def test_one_policy_has_its_keys_at_the_top(run):
    found = run("--policy", "open", "--seed", "3", "--json")
    report = evaluate("open", PLATEAU, 20, seed=3)
    assert (found["optimal"], found["open"]) == pytest.approx((7.5, 6))
    assert found["score"] == 0
    assert found["anticipative"] == pytest.approx(found["value"] + found["regret"])
    assert (found["value"], *found["regret_interval"]) == (report.value, *report.regret_interval)


@pytest.mark.slow
def test_the_default_is_every_baseline_that_applies(run):
    assert tuple(run("--json")["policies"]) == BASELINES
    rules = ["open", "constant", "threshold", "falling-threshold"]
    assert list(run("--set", SHUFFLED, "--json")["policies"]) == rules


@pytest.mark.parametrize("word", ["own_rules:dear", "own_rules.py:dear"])
def test_a_function_is_scored_and_its_printing_spares_the_json(run, word):
    assert run("--policy", word, "--json")["score"] == pytest.approx(1)


def test_a_saved_solution_is_not_its_own_yardstick(run):
    solve(SHORT, nodes=2).save("coarse.npz")
    found = run("--policy", "coarse.npz", "--json", field="short.toml")
    assert found["optimal"] == solve(SHORT).value
    assert "other values of months" in run("--policy", "coarse.npz").out


def test_scoring_under_other_prices(run):
    found = run("--policy", "optimal", "--on", "values=[2, -1, 3, 5],start=2020-01", "--json")
    assert (found["value"], found["open"]) == pytest.approx((10, 9))
    PLATEAU.replace(prices={"values": [1, 1, -7, 1, 9]}, months=5).save("other.toml")
    found = run("--policy", "open", "--on", "other.toml", "--json")
    assert (found["value"], found["optimal"]) == pytest.approx((-4, 3))
    assert "not its months" in found["notes"][-1]


def test_an_overlap_with_the_fitted_months_is_noted(run):
    for start, noted in ("2011-01", True), ("2021-01", False):
        words = "--policy", "optimal", "--on", f"series=gas-europe,start={start}"
        assert ("overlaps" in run(*words, field="short.toml").out) == noted


@pytest.mark.slow
def test_files_are_written_and_kept(run):
    words = ["--policy", "open", "--csv", "a.csv", "--episode-csv", "b.csv"]
    run(*words, "--plot", "c.png", "--map", "d.png")
    assert [len(Path(name).read_text().splitlines()) for name in ("a.csv", "b.csv")] == [2, 21]
    assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in ("c.png", "d.png"))
    assert "--force" in run(*words, status=2)
    run(*words, "--policy", "optimal", "--force")
    assert len(Path("a.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--policy", "treshold"], "did you mean 'threshold'"),
        (["--policy", "lost.npz"], "check the path"),
        (["--policy", "lost.zip"], "check the path"),
        (["--policy", "short.toml"], "short.toml"),
        (["--policy", "."], "not a run folder"),
        (["--policy", "lost:rule"], "No module named 'lost'"),
        (["--policy", "own_rules.py"], "name the callable"),
        (["--policy", "own_rules.py:deer"], "did you mean 'dear'"),
        (["--policy", "own_rules.py:limit"], "not callable"),
        (["--policy", "own_rules.py:broken"], "NaN"),
        (["--policy", "replan", "--set", SHUFFLED], "needs a price process"),
        (["--policy", "open", "--set", SHUFFLED, "--plot", "a.png"], "no exact optimum"),
        (["--map", "a.png"], "draws one policy"),
        (["--map", "a.gif"], "must end in"),
        (["--normalization", "a.pkl"], "one for each .zip"),
        (["--episodes", "0"], "episodes"),
        (["--on", "series=gas-europe,start=2030-01"], "--on"),
        (["--on", "series=gas-europe,2011"], "KEY=VALUE"),
    ],
)
def test_bad_input_names_its_cause(run, words, cause):
    message = run(*words, status=2)
    assert cause in message.splitlines()[-1]


def test_discrete_actions_must_be_asked_for(run):
    solve(PLATEAU, actions=2).save("two.npz")
    assert "use --actions 2" in run("--policy", "two.npz", status=2)
    assert run("--policy", "two.npz", "--actions", "2", "--json")["score"] == pytest.approx(1)


def test_a_missing_extra_is_named(run, monkeypatch):
    with zipfile.ZipFile("model.zip", "w") as archive:
        archive.writestr("data", '{"clip_range": 0.2}')
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert extra_command("agents") in run("--policy", "model.zip", status=2)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["PPO", "A2C", "SAC", "TD3", "DQN", "RecurrentPPO"])
def test_a_saved_model_scores_as_the_live_one(run, algorithm):
    recurrent, actions = algorithm == "RecurrentPPO", 3 if algorithm == "DQN" else None
    package = pytest.importorskip("sb3_contrib" if recurrent else "stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = gym.make("petrogym/GasOneTank-v0", scenario="short.toml", actions=actions)
    normalized = VecNormalize(DummyVecEnv([lambda: env]))
    size = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if "PPO" in algorithm else {}
    size |= {"policy_kwargs": {"lstm_hidden_size": 4}} if recurrent else {}
    kind = "MlpLstmPolicy" if recurrent else "MlpPolicy"
    model = getattr(package, algorithm)(kind, normalized, seed=0, **size).learn(16)
    model.save("model.zip")
    normalized.save("scales.pkl")
    words = ["--policy", "model.zip", "--json", *(["--actions", "3"] if actions else [])]
    found = run(*words, "--normalization", "scales.pkl", field="short.toml")
    assert found["value"] == pytest.approx(evaluate(model, env, 20).value, rel=1e-9)
    assert not any("normalised" in text for text in found["notes"])
    assert "--normalization" in run(*words, field="short.toml", status=2)
    assert "not a saved VecNormalize" in run(*words, "--normalization", "coin.toml", status=2)
    assert not seems_normalized(getattr(package, algorithm)(kind, env, seed=0, **size).learn(8))


def test_solve_estimates_the_grid_error_under_random_prices(capsys):
    assert main(["solve", "short.toml", "--nodes", "4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["grid_error"] == solve(SHORT, 4).grid_error > 0
    assert main(["solve", "short.toml"]) == 0
    assert "Grid error" in capsys.readouterr().out
