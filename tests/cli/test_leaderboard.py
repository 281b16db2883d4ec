"""The leaderboard's study, its stored results, and the tables that are made from them."""

from pathlib import Path

import gymnasium as gym
import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import evaluate
from petrogym.scripts.studies.leaderboard import __main__ as command
from petrogym.scripts.studies.leaderboard import plan, results, tables

ROOT = Path(__file__).parents[2]


def result(agent, seed, score, budget=10, **settings):
    chosen = {"score": score, "score_interval": [score - 0.01 * (seed + 1), score + 0.005]}
    figures = {"chosen": chosen, "last": {"score": score - 0.1}}
    key = {"scenario": plan.ONE_TANK, "agent": agent, "seed": seed, "budget": budget}
    return key | figures | {"settings": settings, "steps": budget * 10**5, "cpu_seconds": 5}


def test_the_docs_show_the_stored_results():
    rendered = tables.render(results.read(ROOT / command.DATA))
    pages = [(ROOT / name).read_text(encoding="utf-8") for name in tables.PAGES]
    assert [tables.fill(page, rendered) for page in pages] == pages
    assert all(table in "".join(pages) for table in rendered.values())


def test_every_planned_run_is_stored():
    stored = results.read(ROOT / command.DATA)
    runs = {tuple(run[key] for key in results.KEY) for run in stored if run["budget"]}
    assert runs >= {
        (task, agent, plan.budget_of(task), seed)
        for task, agent in plan.rows()
        for seed in range(plan.SEEDS)
    }


def test_every_id_with_random_prices_has_both_agents():
    specs = [spec for name, spec in gym.registry.items() if name.startswith("petrogym/")]
    names = {spec.kwargs["scenario"] for spec in specs}
    random = {name for name in names if load_scenario(name).prices.is_random}
    rows = list(plan.rows())
    assert {(name, agent) for name in random for agent in ("ppo", "ppo-stock")} <= set(rows)
    for task, agent in rows:
        settings = plan.settings_of(task, agent, plan.budget_of(task))
        assert (
            settings["steps"] % (settings["environments"] * settings["model"].get("n_steps", 1))
            == 0
        )


def test_a_larger_budget_takes_a_row_once_it_is_complete(tmp_path):
    path = tmp_path / "results.jsonl"

    def row():
        return tables.render(results.read(path))["ppo"].splitlines()[2]

    results.add(path, [result(a, s, 0.5 + s / 10) for a in plan.MAIN for s in range(3)])
    results.add(path, [result("ppo", s, 0.9, budget=20) for s in range(3)])
    assert "| 0.600 (0.50 to 0.70) | 0.600 (0.50 to 0.70) | 0.500 / 0.500 |" in row()
    assert "| 0.030 / 0.030 / - |" in row()
    results.add(path, [result("ppo-stock", s, 0.8, budget=20) for s in range(3)])
    assert "| 0.900 (0.90 to 0.90) | 0.800 (0.80 to 0.80) |" in row()
    assert "| 2.0 M |" in row()


def test_partial_results_replace_the_published_tables_only_on_request(tmp_path, monkeypatch):
    clone = tmp_path / "clone"
    (clone / "docs/images").mkdir(parents=True)
    (clone / "docs/reference").mkdir()
    for name in tables.PAGES:
        (clone / name).write_bytes((ROOT / name).read_bytes())
    monkeypatch.chdir(tmp_path)
    data = Path("mine.jsonl")  # relative to the current folder, as it is for `run`
    results.add(data, [result("ppo", seed, 0.123) for seed in range(3)])
    with pytest.raises(InputError, match=f"ppo-stock on {plan.ONE_TANK} lacks 3 seeds"):
        command.write(clone, data)
    assert (clone / "README.md").read_bytes() == (ROOT / "README.md").read_bytes()
    command.write(clone, data, partial=True)
    assert "| 0.123 | not run |" in (clone / "README.md").read_text(encoding="utf-8")


def test_runs_with_different_settings_are_never_averaged(tmp_path):
    path = tmp_path / "results.jsonl"
    results.add(path, [result("ppo", seed, 0.5) for seed in range(3)])
    results.add(path, [result("ppo", 0, 0.7, group=2)])
    assert "| 0.700 (1 seed) | not run |" in tables.render(results.read(path))["ppo"]
    path.write_text('{"format": 2}\n')
    with pytest.raises(InputError, match="line 1"):
        results.read(path)


@pytest.mark.slow
def test_the_study_stores_what_evaluate_gives_and_resumes(tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    from petrogym.agents import Run
    from petrogym.scripts.studies.leaderboard import running

    monkeypatch.setattr(plan, "EPISODES", 50)
    monkeypatch.setattr(plan, "RULES", ("open", "threshold"))
    monkeypatch.setattr(plan, "CHECKPOINTS", 1)
    monkeypatch.setattr(command.shutil, "rmtree", lambda *_, **__: None)
    data = tmp_path / "results.jsonl"
    arguments = tmp_path / "runs", 1, 1, [plan.ONE_TANK], ["dqn-stock"], data
    command.run(*arguments)
    agent, rules = results.read(data)
    (folder,) = (tmp_path / "runs").iterdir()
    # The reference has continuous rates, but two rates lose next to nothing on this field.
    report = evaluate(Run(folder), plan.ONE_TANK, 50, foresight=False)
    assert agent["chosen"]["regret"] == pytest.approx(report.regret, abs=0.05)
    assert rules["rule"] == "threshold"
    assert 0.2 < rules["chosen"]["score"] < 0.6  # 0.36 on 10,000 paths
    monkeypatch.setattr(running, "TaskRunner", None)
    command.run(*arguments)
    assert results.read(data) == [agent, rules]
