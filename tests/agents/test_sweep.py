import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import petrogym
from petrogym.agents.experiments.vary import run_experiment
from petrogym.agents.sweeps import read_leaderboard, run_sweep, work
from petrogym.baselines import compare, evaluate
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.scripts.cli import main

NAME = "gas-one-tank-stochastic"
SMALL = {"small": load_scenario(NAME).replace({"months": 12, "tank[0].gas_in_place": 2e8})}
COMMON = {"environments": 16, "checkpoints": 4, "policy_kwargs.net_arch": [8]}
PPO = {"n_steps": 8, "batch_size": 128, "n_epochs": 1}
DQN = {"actions": 2, "buffer_size": 1000, "learning_starts": 100, "batch_size": 16}
SAMPLE = Path(__file__).parents[1] / "samples" / "sweep-format-1"


def sweep(out, algos=("ppo",), seeds=1, **options):
    if algos:
        pytest.importorskip("stable_baselines3")
        settings = COMMON | {name: DQN if name == "dqn" else PPO for name in algos}
        options = {"steps": 1024, "settings": settings} | options
    return run_sweep(SMALL, algos, seeds, out=out, **({"episodes": 20, "jobs": 1} | options))


def rows_of(board):
    return {row["policy"]: row for row in board.problems["small"]["rows"]}


def regrets(board):
    return [run["regret"] for run in rows_of(board)["ppo"]["runs"]]


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and ".locks" not in path.parts)
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def wait_for(find):
    for _ in range(6000):
        if found := find():
            return found
        time.sleep(0.02)
    raise TimeoutError


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    sweep(out)
    first = contents(out / "small")
    sweep(out, seeds=3)
    board = sweep(out, ["ppo-shaped", "dqn"], episodes=None)
    assert first.items() <= contents(out).items()
    assert (board.failed, board.unfinished) == ({}, [])
    return out, board


@pytest.mark.slow
def test_the_figures_are_those_of_evaluate_and_of_students_interval(grown):
    from petrogym.agents import Run

    out, board = grown
    rows = rows_of(board)
    runs = {str(seed): Run(out / "small" / f"ppo-seed{seed}") for seed in range(3)}
    reports = compare(runs | {"threshold": "threshold"}, SMALL["small"], 20)
    for key in ("score", "regret"):
        values = [getattr(reports[seed], key) for seed in runs]
        assert np.ptp(values) > 0
        assert rows["ppo"][key] == pytest.approx(np.mean(values))
        ends = stats.t.interval(0.95, 2, np.mean(values), stats.sem(values))
        assert rows["ppo"][f"{key}_interval"] == pytest.approx(ends)
        assert rows["threshold"][key] == pytest.approx(getattr(reports["threshold"], key))
    assert rows["foresight"]["regret"] == pytest.approx(-reports["0"].value_of_information)
    spent = [run.record["history"][-1]["cpu_seconds"] for run in runs.values()]
    assert (rows["ppo"]["steps"], rows["ppo"]["cpu_seconds"]) == (
        1024,
        pytest.approx(np.mean(spent)),
    )
    assert rows["greedy"]["group"] == rows["ppo-shaped"]["group"] != rows["ppo"]["group"]
    assert rows["dqn"]["score_interval"] == [None, None]
    assert "dqn (modified, 2 rates)" in str(board)
    discrete = evaluate(Run(out / "small" / "dqn-seed0"), SMALL["small"], 20, actions=2)
    assert rows["dqn"]["regret"] == pytest.approx(reports["0"].optimal - discrete.expected_value[0])


@pytest.mark.slow
def test_the_baselines_lines_are_on_the_paths_of_the_curves():
    pytest.importorskip("stable_baselines3")
    from stable_baselines3 import PPO as Dynamics

    from petrogym.agents import NativeVecEnv, RegretCallback

    scenario = load_scenario(NAME).replace(months=48)
    model = Dynamics("MlpPolicy", NativeVecEnv(scenario, 2), n_steps=2, batch_size=4, n_epochs=1)
    model.policy.action_net.bias.data += 100  # always open
    model.learn(4, monitor := RegretCallback())
    assert monitor.history[-1]["regret"] > 0
    assert work._monitor_baselines(scenario)["open"] == pytest.approx(monitor.history[-1]["regret"])


@pytest.mark.slow
def test_conflicts_are_refused_and_change_nothing(grown):
    out, _ = grown
    before = contents(out)
    with pytest.raises(InputError, match=r"steps=1024 \(not 2048\)"):
        sweep(out, seeds=4, steps=2048)
    with pytest.raises(InputError, match="20 episodes"):
        sweep(out, episodes=21)
    with pytest.raises(InputError, match="another scenario"):
        run_sweep({"new": NAME, "small": NAME}, out=out)
    with pytest.raises(InputError, match="other files"):
        run_sweep(NAME, out=out / "small")
    assert contents(out) == before


@pytest.mark.slow
def test_an_interrupted_run_resumes(tmp_path):
    record = tmp_path / "small" / "ppo-seed0" / "run.json"

    def interrupt(*_):
        if record.exists() and json.loads(record.read_text())["steps"] >= 512:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, progress=interrupt)
    assert read_leaderboard(tmp_path).unfinished == ["small, ppo seed 0"]
    begun = json.loads(record.read_text())["history"]
    assert sweep(tmp_path).unfinished == []
    history = json.loads(record.read_text())["history"]
    assert (len(begun), history[:2], len(history)) == (2, begun, 4)


@pytest.mark.slow
def test_a_failure_is_listed_and_its_settings_can_be_corrected(tmp_path, capsys):
    pytest.importorskip("stable_baselines3")
    words = f"sweep {NAME} --set months=6 --algo dqn --algo ppo --seeds 1 --steps 64 --jobs 1"
    words += " --episodes 5 --tune environments=4 --tune ppo.n_steps=8 --tune batch_size=32 --json"
    words = [*words.split(), "--tune", "dqn.buffer_size=100", "--out", str(tmp_path)]
    assert main([*words, "--tune", "dqn.taux=1"]) == 1
    board = json.loads(capsys.readouterr().out)
    assert "taux" in board["failed"].pop(f"{NAME}, months=6, dqn seed 0")
    assert (board["failed"], board["unfinished"]) == ({}, [])
    assert main(words) == 0


@pytest.mark.slow
def test_price_experiments_survive_a_dead_process(tmp_path, monkeypatch):
    started = []

    def start(*arguments, **options):
        started.append(process := popen(*arguments, **options))
        if process is started[0]:
            process.kill()
        return process

    popen, vary = subprocess.Popen, {"prices.volatility": [0.05, 0.1]}
    monkeypatch.setattr(work.subprocess, "Popen", start)
    board = sweep(tmp_path, (), vary=vary, hold_mean=True, jobs=2)
    assert ["died" in error for error in board.failed.values()] == [True]
    assert len(board.problems) == 1
    board = sweep(tmp_path, (), vary=vary, hold_mean=True)
    direct = run_experiment(SMALL["small"], *vary, *vary.values(), episodes=20, hold_mean=True)
    assert board.failed == {}
    assert [each.to_dict() for each in board.experiments.values()] == [direct.to_dict()]


@pytest.mark.slow
def test_a_cluster_survives_a_killed_worker(grown, tmp_path):
    distributed = pytest.importorskip("distributed")

    def settle(dask_worker):
        home = tmp_path / f"worker-{os.getpid()}"
        home.mkdir()
        os.chdir(home)
        tempfile.tempdir = str(home)

    def kill():
        record = wait_for(lambda: next(tmp_path.glob("worker-*/*/run/run.json"), None))
        killed.append(int(record.parents[2].name.removeprefix("worker-")))
        os.kill(killed[0], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

    killed, out = [], tmp_path / "sweep"
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    # The scheduler opens its HTTP port even without a dashboard.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        with distributed.Client(cluster) as client:
            workers = client.run(os.getpid).values()
            client.run(settle)
        threading.Thread(target=kill, daemon=True).start()
        board = sweep(out, seeds=2, cluster=cluster.scheduler_address, jobs=None)
    assert board.failed == {}
    assert killed[0] in workers
    assert regrets(board) == pytest.approx(regrets(grown[1])[:2])
    report = evaluate(petrogym.agents.Run(out / "small" / "ppo-seed1"), SMALL["small"], 20)
    assert report.regret == pytest.approx(regrets(board)[1])


@pytest.mark.slow
def test_a_stored_sweep_is_rebuilt_and_extended_without_torch(tmp_path):
    out = shutil.copytree(SAMPLE, tmp_path / "sweep")
    stored = json.loads((out / "leaderboard.json").read_text(encoding="utf-8"))
    code = f"""
import sys
from petrogym.scripts.cli import main
assert main(["sweep", "--out", {str(out)!r}]) == 0
assert main("sweep gas-one-tank --set months=6 --jobs 1 --out sweep".split()) == 0
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path)
    with open(out / "leaderboard.csv", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["scenario"] == "small"]
    scores = {row["policy"]: row["score"] for row in stored["problems"]["small"]["rows"]}
    assert {row["policy"]: float(row["score"]) for row in rows} == pytest.approx(scores)
    assert (out / "curves.png").exists()
    (out / "small" / "ppo-seed0.json").write_text("{")
    with pytest.raises(InputError, match=r"ppo-seed0\.json.*damaged"):
        read_leaderboard(out)


@pytest.mark.slow
def test_each_scenario_is_labelled_with_its_own_currency(tmp_path):
    euros = SMALL["small"]
    dollars = euros.replace(prices={"values": [0.2, 0.3] * 6, "currency": "USD"})
    board = run_sweep({"euros": euros, "dollars": dollars}, out=tmp_path, episodes=2, jobs=1)
    first, _, second = str(board).partition("dollars")
    assert "Regret, M€" in first
    assert "Regret, M$" in second
    assert "€" not in second
    units = {(row["scenario"], row["money_unit"]) for row in board.rows()}
    assert units == {("euros", "M€"), ("dollars", "M$")}

    # The first release did not store the unit with a result.
    for path in tmp_path.glob("*/baselines.json"):
        result = json.loads(path.read_text(encoding="utf-8"))
        del result["found"]["money_unit"]
        path.write_text(json.dumps(result), encoding="utf-8")
    assert str(read_leaderboard(tmp_path)) == str(board)


def test_the_method_says_what_each_interval_is_taken_over():
    text = " ".join(str(read_leaderboard(SAMPLE)).split())
    assert "A baseline's 95 % interval is over those episodes." in text
    assert "An agent's 95 % interval is over its seeds." in text


def test_learning_curves_and_notes_are_in_the_currency_of_the_scenario(tmp_path):
    out = shutil.copytree(SAMPLE, tmp_path / "sweep")
    plan = (out / "sweep.json").read_text(encoding="utf-8")
    plan = plan.replace("[prices]", "[prices]\\ncurrency = 'USD'")
    (out / "sweep.json").write_text(plan, encoding="utf-8")
    board = read_leaderboard(out)
    board.plot(tmp_path / "curves.svg")
    for text in (str(board), (tmp_path / "curves.svg").read_text(encoding="utf-8")):
        assert "M$" in text
        assert "€" not in text


@pytest.mark.slow
def test_a_hidden_reservoir_is_ranked_against_its_upper_bound(tmp_path):
    pytest.importorskip("stable_baselines3")
    hidden = load_scenario("gas-hidden").replace(months=6)
    with pytest.raises(InputError, match="would reveal"):
        run_sweep({"small": hidden}, ["ppo-shaped"], out=tmp_path)
    hidden = hidden.replace(months=60)
    options = {"out": tmp_path, "episodes": 20, "jobs": 1}
    settings = COMMON | DQN | {"checkpoints": 1}
    board = run_sweep({"small": hidden}, ["dqn"], 1, steps=256, settings=settings, **options)
    assert board.failed == {}
    rows = rows_of(board)
    report = evaluate("filter", hidden, 20)
    assert rows["upper-bound"]["expected_value"] == report.bracket.upper
    assert rows["filter"]["score"] == pytest.approx(report.score)
    run = petrogym.agents.Run(tmp_path / "small" / "dqn-seed0")
    earned = evaluate(run, hidden, 20, actions=2).expected_value.mean
    assert rows["dqn"]["regret"] == pytest.approx(report.bracket.upper - earned)
    assert rows["dqn"]["score"] == pytest.approx(1 - rows["dqn"]["regret"] / rows["open"]["regret"])
    varied = run_sweep({"small": hidden}, vary={"months": [6, 7]}, **options)
    assert "Upper bound" in str(varied.experiments["small, months"])


@pytest.mark.slow
def test_prices_come_from_a_file(tmp_path, capsys):
    file = tmp_path / "mine.csv"
    file.write_text("month,price\n" + "".join(f"2020-0{m},{10 * m}\n" for m in range(1, 7)))
    words = ["gas-one-tank", "--set", "months=6", "--prices", str(file), "--unit", "EUR/MWh"]
    assert main(["evaluate", *words, "--policy", "open", "--json"]) == 0
    optimal = json.loads(capsys.readouterr().out)["optimal"]
    for _ in range(2):
        assert main(["sweep", *words, "--jobs", "1", "--out", str(tmp_path / "out"), "--json"]) == 0
        ((label, problem),) = json.loads(capsys.readouterr().out)["problems"].items()
    assert label == "gas-one-tank, prices=mine.csv, unit=EUR/MWh, months=6"
    assert problem["rows"][0]["expected_value"] == pytest.approx(optimal)
    assert "interval" not in str(read_leaderboard(tmp_path / "out"))  # known prices give none


def test_resampled_history_is_ranked_against_foresight(tmp_path):
    prices = {"process": "bootstrap", "series": "gas-europe", "block": 3}
    board = run_sweep(
        {"a|b": SMALL["small"].replace(prices=prices)}, out=tmp_path, episodes=9, jobs=1
    )
    first = board.problems["a|b"]["rows"][0]
    assert (first["policy"], first["score"], first["regret"]) == ("foresight", 1, 0)
    assert "### a\\|b" in board.to_markdown()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "holds no sweep"),
        ("--algo ppo", "SCENARIO"),
        (f"{NAME} --algo pop", "'ppo'"),
        (f"{NAME} --steps 5", "add --algo"),
        (f"{NAME} --jobs 0", "jobs"),
        (f"{NAME} --algo ppo --seeds 10000", "at most"),
        (f"{NAME} --algo ppo --tune sac.tau=1", "sac"),
        (f"{NAME} --vary months=3,-1", "months=-1"),
        (f"{NAME} --hold-mean", "--vary"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(words, message, tmp_path, capsys):
    assert main(["sweep", *words.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
