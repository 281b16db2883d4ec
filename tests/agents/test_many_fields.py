"""Families and portfolios through training, sweeps, data sets and the tools for one field."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

from petrogym import FamilyScenario, InputError, baselines, load_scenario, simulate
from petrogym.agents.sweeps import run_sweep
from petrogym.baselines import RegretInfo, ScoreWarning, evaluate, solve
from petrogym.baselines.families.solution import FamilySolution
from petrogym.baselines.tasks.portfolio import Portfolio
from petrogym.scripts.cli import main

BASE = load_scenario("gas-one-tank-stochastic").replace(
    {"months": 12, "tank[0].gas_in_place": 2e8, "prices.nodes": 5}
)
FAMILY = FamilyScenario(base=BASE, ranges={"tank[0].gas_in_place": {"factor": [0.5, 2]}}, fields=3)
PORTFOLIO = load_scenario("gas-portfolio").replace({"months": 12, "fields": 3, "prices.nodes": 5})
COMMON = {"steps": 256, "environments": 16, "checkpoints": 1, "policy_kwargs.net_arch": [8]}
PPO = COMMON | {"n_steps": 8, "batch_size": 128}
REPLAYED = COMMON | {"buffer_size": 1000, "learning_starts": 100, "batch_size": 16}

pytestmark = pytest.mark.filterwarnings("ignore::petrogym.baselines.ScoreWarning")


@pytest.fixture
def agents():
    pytest.importorskip("stable_baselines3")
    from petrogym import agents

    return agents


@pytest.mark.parametrize("scenario", [FAMILY, PORTFOLIO], ids=["family", "portfolio"])
@pytest.mark.parametrize(
    "call",
    [
        lambda scenario: simulate(scenario, rates=[1e6] * 12),
        lambda scenario: baselines.solve_on_control_grid(scenario, nodes=5, controls=3),
        baselines.backtest,
        baselines.decline_curve,
        baselines.decline_curve_losses,
        baselines.solve_decline_curve,
    ],
)
def test_the_tools_for_one_field_say_so(scenario, call):
    with pytest.raises(InputError, match=r"needs (one|a single) field"):
        call(scenario)


@pytest.mark.parametrize("scenario", [FAMILY, PORTFOLIO], ids=["family", "portfolio"])
def test_regret_in_info_is_refused(scenario):
    with pytest.raises(InputError, match=r"solve\(env\)"):
        RegretInfo(gym.make("petrogym/GasOneTank-v0", scenario=scenario))


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (FAMILY.replace(split="test"), {}, "kept for scoring"),
        (FAMILY, {"shaped": True}, "train without them"),
        (PORTFOLIO, {"shaped": True}, "train without them"),
        (PORTFOLIO, {"algo": "dqn"}, "use ppo or sac"),
        (PORTFOLIO, {"actions": 3}, "continuous rate"),
    ],
)
def test_training_is_refused_before_a_folder_is_made(agents, tmp_path, scenario, options, message):
    with pytest.raises(InputError, match=message):
        agents.train(scenario, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_the_options_of_a_vec_env_choose_the_fields(agents):
    envs = agents.NativeVecEnv(FAMILY, 3)
    envs.set_options([{"field": 2}, {"field": 0}, {"field": 2}])
    envs.reset()
    assert [info["field"] for info in envs.reset_infos] == [2, 0, 2]


@pytest.mark.slow
def test_a_family_is_learnt_on_its_train_fields_and_tested_at_the_end(
    agents, tmp_path, monkeypatch, capsys
):
    drawn = set()
    parameters = FamilyScenario.parameters

    def noting(family, index):
        drawn.add((family.split, index))
        return parameters(family, index)

    family = FAMILY.replace(seed=5)  # No cache holds its fields.
    with monkeypatch.context() as patch:
        patch.setattr(FamilyScenario, "parameters", noting)
        run = agents.train(family, "dqn", out=tmp_path / "run", settings=REPLAYED)
    assert {index for split, index in drawn if split == "train"} == {0, 1, 2}
    assert {index for split, index in drawn if split != "train"} <= {0}  # A check of the ranges.

    words = ["train", str(tmp_path / "run" / "scenario.toml"), "--out", str(tmp_path / "run")]
    words += ["--algo", "dqn", "--episodes", "6", *(f"--tune={k}={v}" for k, v in REPLAYED.items())]
    main([*words, "--json"])
    test = json.loads(capsys.readouterr().out)["test"]
    report = evaluate(run, family.replace(split="test", fields=1000), 6, foresight=False)
    assert (test["split"], test["fields"], test["train_fields"]) == ("test", 6, 3)
    assert test["score"] == pytest.approx(report.score)
    assert test["train_test_gap"] == pytest.approx(test["train_score"] - report.score)
    main(words)
    printed = " ".join(capsys.readouterr().out.split())
    assert f"Test score {report.score:.3f}" in printed
    assert "--set split=test --set fields=1000" in printed


@pytest.mark.slow
def test_a_sweep_of_a_family_scores_the_test_split(agents, tmp_path):
    options = {"out": tmp_path, "episodes": 4, "jobs": 1, "settings": PPO}
    with warnings.catch_warnings(record=True, action="always") as caught:
        board = run_sweep({"f": FAMILY.replace(context=False)}, ["ppo"], 1, **options)
    assert not [each for each in caught if each.category is ScoreWarning]
    assert board.failed == {}
    rows = {row["policy"]: row for row in board.rows()}
    run = agents.Run(tmp_path / "f" / "ppo-seed0")
    assert (run.scenario.split, run.scenario.fields) == ("train", 3)
    test = run.scenario.replace(split="test", fields=1000)
    report = evaluate(run, test, 4, foresight=False)
    assert rows["ppo"]["score"] == pytest.approx(report.score)
    assert rows["ppo"]["train_test_gap"] == pytest.approx(report.family.gap.difference.mean)
    optima = [solve(test.field(index)).value for index in range(4)]
    assert rows["upper-bound"]["expected_value"] == pytest.approx(np.mean(optima))
    assert "4 fields of the test split" in str(board)


@pytest.mark.slow
def test_a_sweep_of_a_portfolio_solves_each_capacity_once(agents, tmp_path, monkeypatch):
    solved = []
    original = Portfolio.solve
    monkeypatch.setattr(
        Portfolio, "solve", lambda task, *a: solved.append(task.scenario) or original(task, *a)
    )
    options = {"out": tmp_path, "episodes": 8, "jobs": 1, "vary": {"capacity": [2e7, "none"]}}
    board = run_sweep({"p": PORTFOLIO}, ["sac"], 1, settings=REPLAYED, **options)
    assert board.failed == {}
    assert [each.capacity for each in solved] == [2e7, None]
    limited, free = ({row["policy"]: row for row in p["rows"]} for p in board.problems.values())
    best = solve(solved[0])
    assert limited["upper-bound"]["expected_value"] == pytest.approx(best.upper_bound)
    assert limited["upper-bound"]["score"] >= limited["solver"]["score"] == 1
    assert "upper-bound" not in free
    runs = map(agents.Run, tmp_path.glob("*/sac-seed0"))
    run = next(each for each in runs if each.scenario.capacity)
    assert run.action_space.shape == (3,)
    assert limited["sac"]["score"] == pytest.approx(
        evaluate(run, solved[0], 8, solution=best).score
    )


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [FAMILY.replace(context=False, split="test"), PORTFOLIO])
def test_a_data_set_replays_in_its_own_environment(tmp_path, monkeypatch, scenario):
    minari = pytest.importorskip("minari")
    pytest.importorskip("h5py")
    from petrogym.agents.datasets.export import export_dataset

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    export_dataset(scenario, "many-v0", ["optimal", "noisy", "open"], 5, values=False)
    dataset = minari.load_dataset("many-v0")
    env = dataset.recover_environment()
    assert load_scenario(env) == scenario
    is_family = isinstance(solve(scenario), FamilySolution)
    assert ("ref_max_score" in dataset.storage.metadata) != is_family
    labels = list(dataset.storage.get_episode_metadata(dataset.episode_indices))
    assert labels[0]["policy"] == ("optimal" if is_family else "solver")
    for episode, label in zip(dataset, labels, strict=True):
        _, info = env.reset(seed=int(label["seed"]))
        assert label.get("field") == info.get("field")
        assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
        if label["policy"] == "optimal":
            best = solve(scenario.field(label["field"]))
            assert np.array_equal(best(episode.observations[:-1]), episode.actions)
    assert len({label.get("field") for label in labels}) == (3 if is_family else 1)
