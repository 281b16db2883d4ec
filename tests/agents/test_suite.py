import contextlib
import copy
import functools
import hashlib
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from petrogym import FamilyScenario, InputError, load_scenario
from petrogym.agents.suite import SuiteResults, protocol, read_suite, run_suite
from petrogym.agents.suite.built_in import within_budget
from petrogym.agents.suite.fingerprint import file_digest, object_digest
from petrogym.agents.sweeps.planning import AGENTS, plan_agents
from petrogym.baselines import evaluate
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.envs.meter import metering
from petrogym.envs.single import ReservoirEnv
from petrogym.scripts.cli import main
from petrogym.simulation.variants import simulator_for

SAMPLE = Path(__file__).parents[1] / "samples" / "suite-format-1"
TINY = """
name = "tiny"
version = 1
budget = 256
allowance = 32
seeds = 2
episodes = 6
test_seed = 7
[tasks.gas]
group = "basic"
scenario = "gas-one-tank-stochastic"
changes = { months = 6, "economics.operating_cost" = 0.25 }
"""
FAMILY = """[tasks.family]
group = "generalisation"
scenario = "gas-fields"
changes = { months = 6, split = "test", fields = 1, context = false, "prices.initial_price" = 0.01 }
"""
ID = "petrogym/GasOneTankStochastic-v0"
OPEN = np.ones(1, np.float32)


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """Run the suite under a tiny protocol, in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("tiny.toml").write_text(TINY)
    monkeypatch.setattr(protocol, "FULL", tmp_path / "tiny.toml")
    monkeypatch.setattr(SuiteResults, "plot", lambda *_, **__: None)  # slow
    return functools.partial(run_suite, out="out", jobs=1)


def fixed(env, budget, level=0.0):
    return lambda obs: np.full(env.action_space.shape, level, np.float32)


def test_the_protocols_never_change():
    digests = [
        hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest()[:12]
        for path in (protocol.FULL, protocol.QUICK)
    ]
    assert digests == ["ca4fe9dca0f5", "f93bf2d81b81"]
    full, quick = map(protocol.load_protocol, (False, True))
    assert list(protocol.groups_of(full)) == list(protocol.groups_of(quick))
    assert len(protocol.groups_of(full)) == 6
    assert full["test_seed"] not in (0, quick["test_seed"])


@pytest.mark.parametrize("name", AGENTS)
def test_built_in_agents_use_most_of_the_budget(name):
    tuned = plan_agents([name], 1, None, {})[name]["settings"]
    for budget, months in ((2**18, 240), (2**21, 120)):
        fitted = within_budget(tuned, budget, months)
        assert 0.8 * budget < fitted["steps"] <= budget - fitted["environments"] * months


def test_every_kind_of_step_is_counted():
    original = ReservoirEnv.step
    with metering(10, 12, [5]) as meter:
        env = gym.make(ID)
        env.reset(seed=0)
        again = gym.make(env.spec)
        again.reset()
        for each in (env, copy.deepcopy(env), env.unwrapped.fork(1), again):
            each.step(OPEN)
        vector = gym.make_vec(ID, 4)
        with pytest.raises(InputError, match="test path"):
            vector.reset(seed=[1, None, 5, 2])
        vector.reset(seed=0)
        for total in (8, 12):
            vector.step(np.ones((4, 1)))
            assert meter.total() == total
        with pytest.raises(InputError, match="budget of 10 steps and the 2 more"):
            env.step(OPEN)
    assert ReservoirEnv.step is original


@pytest.mark.slow
def test_steps_of_other_processes_are_counted():
    code = (
        f"import petrogym, gymnasium as g; e = g.make({ID!r}); e.reset(); e.step([1]); e.step([1])"
    )
    with metering(10, 10, []) as meter:
        subprocess.run([sys.executable, "-P", "-c", code], check=True)
        assert meter.total() == 2


@pytest.mark.slow
def test_scores_are_those_of_evaluate_however_the_policy_is_returned(tiny):
    def wrapped(env, budget):
        scaled = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(4))
        return {"policy": lambda obs: 2 * OPEN, "env": scaled}

    def discrete(env, budget, make_vec):
        vector = make_vec(4, actions=3)
        vector.step(vector.action_space.sample())
        return {"policy": lambda obs: np.ones(len(obs), int), "env": vector, "batched": True}

    results = tiny([fixed, wrapped, discrete, "optimal"])
    changes = {"months": 6, "economics.operating_cost": 0.25}
    scenario = load_scenario("gas-one-tank-stochastic").replace(changes)
    expected = evaluate(lambda obs: 0 * OPEN, scenario, 6, 7).score
    for name in ("fixed", "wrapped", "discrete"):
        assert results.scores(name) == pytest.approx(np.full((1, 2), expected))
    assert [row["steps"] for row in results.rows()] == [0, 0, 0, 0, 4, 4, 0]
    assert results.to_dict()["comparisons"][2]["probability_of_improvement"]["value"] == 0


@pytest.mark.slow
def test_a_run_that_breaks_a_rule_fails_and_withholds_its_figures(tiny):
    def greedy_seed(env, budget, seed, make_vec):
        vector = make_vec(16)
        for _ in range(18 + seed):
            vector.step(np.ones((16, 1)))
        return fixed(env, budget)

    def planner(env, budget):
        def act(obs):
            for _ in range(9):
                env.reset()
                env.step(OPEN)
            return OPEN

        return act

    class OwnSeed(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=1)

    agents = {"steps": greedy_seed, "planner": planner, "nothing": lambda env, budget: None}
    agents["peek"] = lambda env, budget: env.reset(seed=episode_seeds(Purpose.SCORING, 7, 6)[5])
    agents["exit"] = lambda env, budget: sys.exit(3)
    agents["seeds"] = lambda env, budget: {"policy": fixed(env, budget), "env": OwnSeed(env)}
    results = tiny(agents)
    errors = {row["agent"]: row["error"] for row in results.failed}
    causes = ["past its budget", "past its budget", "returned None", "test path", "SystemExit: 3"]
    causes.append("a wrapper chooses the seeds")
    for name, cause in zip(agents, causes, strict=True):
        assert cause in errors[name]
        assert results.to_dict()["agents"][name]["iqm"] is None
    assert results.rows()[0]["steps"] == 288
    assert "Failed: steps on gas (seed 1)" in str(results)
    assert "within the allowance of 32 steps: 1 of the runs" in str(results)


@pytest.mark.slow
def test_a_caught_refusal_is_reported(tiny):
    def careless(env, budget, make_vec):
        vector = make_vec(300)
        with contextlib.suppress(Exception):
            vector.step(np.ones((300, 1)))
        return fixed(env, budget)

    results = tiny([careless, fixed])
    warned = ["caught" in str(row["warnings"]) for row in results.rows()]
    assert warned == [True, True, False, False]
    assert "caught this error and went on: the agent went past its budget" in str(results)


@pytest.mark.slow
def test_incomplete_results_explain_what_is_withheld(tmp_path):
    results = read_suite(SAMPLE)
    row = results.rows()[0] | {"status": "missing", "score": None}
    rows = [row | {"agent": name * 60} for name in "abc"]
    incomplete = SuiteResults(results._protocol, rows)
    assert "Probability that" not in str(incomplete)
    assert "runs of all groups" in " ".join(str(incomplete).split())
    incomplete.plot(tmp_path / "profiles.svg")
    assert "A profile needs" in (tmp_path / "profiles.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_family_trains_on_other_fields_than_those_of_the_test(tiny, monkeypatch):
    monkeypatch.setattr(FamilyScenario.model_fields["fields"], "default", 2)  # a small train split

    def through_wrapper(env, budget, seed):
        assert env.unwrapped.task_scenario.split == "train"
        with pytest.raises(InputError, match="test split"):
            gym.make(env.spec, split="test").reset()
        env = gym.make(env.spec, actions=3) if seed else env
        same = gym.wrappers.TransformObservation(env, lambda obs: obs, env.observation_space)
        return {"policy": lambda obs: 1 if seed else action, "env": same}

    test = load_scenario("gas-fields").replace(tomllib.loads(FAMILY)["tasks"]["family"]["changes"])
    action = simulator_for(test, 3).controls(1, None)[0].astype(np.float32)
    expected = evaluate(lambda obs: action, test, 6, 7, gap_fields=0).score
    Path("tiny.toml").write_text(TINY + FAMILY)
    results = tiny(through_wrapper, groups="generalisation")
    assert not [row["error"] for row in results.failed]
    figures = results.to_dict()["agents"]["through_wrapper"]
    assert figures["groups"]["generalisation"]["value"] == pytest.approx(expected)
    assert figures["iqm"] is None
    assert results.rows()[-1]["reference"] == "bound"
    assert "Missing: 2 of the 4 runs" in str(results)


@pytest.mark.slow
def test_stable_baselines_survives_its_rounding(tiny):
    sb3 = pytest.importorskip("stable_baselines3")

    def stacked(env, budget, seed):
        from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

        from petrogym.agents import NativeVecEnv

        vector = VecNormalize(VecFrameStack(NativeVecEnv(env, 3), 2))
        return sb3.PPO("MlpPolicy", vector, n_steps=10, batch_size=30, n_epochs=1).learn(budget)

    assert [row["steps"] for row in tiny(stacked).rows()] == [270, 270]


@pytest.mark.slow
def test_the_command_resumes_and_refuses_changes(tiny, capsys):
    Path("level_of_agent.py").write_text("LEVEL = 0.0\n")
    code = "import level_of_agent\ndef train(env, budget):\n    return lambda obs: [0.5]\n"
    Path("agent.py").write_text(code)
    command = ["suite", "--out", "out", "--jobs", "1", "--agent", "mine=agent.py:train"]

    def run(*more):
        return main([*command, *more]), *capsys.readouterr()

    status, out, _ = run("--json")
    assert (status, json.loads(out)) == (0, json.loads(Path("out/results.json").read_text()))
    Path("out/runs/gas/mine-seed1.json").unlink()
    Path("agent.py").write_text("# A comment changes nothing.\n" + code)
    assert "Keeping 1 finished jobs of 2" in run()[2]
    assert "has the protocol tiny-v1, not quick-v1" in run("--quick")[2]
    Path("level_of_agent.py").write_text("LEVEL = 1.0\n")
    assert "with other code or settings" in run()[2]
    assert "discard those runs with --restart" in run("--force")[2]
    assert "[2/2]" in run("--restart")[2]
    Path("tiny.toml").write_text(TINY.replace("months = 6", "months = 7"))
    assert "differs in gas" in run()[2]


def test_digests_follow_code_and_values(tmp_path):
    def make(rate):
        return lambda env, budget: fixed(env, budget, rate)

    variants = [make(0.1), make(0.2), fixed, functools.partial(fixed, level=1.0)]
    assert len(set(map(object_digest, [*variants, make(0.1)]))) == 4
    (tmp_path / "a.py").write_text("from . import b")
    before = file_digest(tmp_path / "a.py", tmp_path)
    (tmp_path / "b.py").write_text("import a")
    assert file_digest(tmp_path / "a.py", tmp_path) != before


@pytest.mark.parametrize(
    ("agents", "options", "message"),
    [
        ("pop", {}, "is no agent"),
        ("none.py:train", {}, "no such file"),
        (lambda obs: obs, {}, r"must take \(env, budget\)"),
        ({"ppo": fixed}, {}, "built-in name"),
        ([lambda env, budget: 1, lambda env, budget: 2], {}, "own name"),
        ([], {}, "at least one"),
        ("open", {"groups": ["basics"]}, "did you mean 'basic'"),
        ("open", {"out": "."}, "holds other files"),
    ],
)
def test_bad_input_is_refused_before_any_run(tiny, agents, options, message):
    with pytest.raises(InputError, match=message):
        tiny(agents, **options)
    assert not Path("out").exists()


@pytest.mark.slow
def test_stored_folders_open_and_compare(tmp_path):
    other = Path(shutil.copytree(SAMPLE, tmp_path / "other"))
    both = read_suite(SAMPLE, other)
    assert both.agents == [f"{a}/{b}" for a in (SAMPLE.name, "other") for b in ("mine", "open")]
    files = sorted((SAMPLE / "runs" / "gas").glob("mine-*.json"))
    scores = [json.loads(path.read_text())["found"]["score"] for path in files]
    figures = both.to_dict()
    iqm = figures["agents"]["other/mine"]["iqm"]
    assert list(iqm.values()) == pytest.approx([np.mean(scores), min(scores), max(scores)])
    assert figures["comparisons"][1]["probability_of_improvement"]["value"] == 0.5
    (other / "runs" / "gas" / "mine-seed0.json").write_text("{")
    damaged = read_suite(other)
    assert "is damaged" in damaged.failed[0]["error"]
    damaged.save(tmp_path / "report")
    assert "tiny-v1,mine,iqm,all,,,\n" in (tmp_path / "report" / "results.csv").read_text()
    plan = other / "suite.json"
    plan.write_text(plan.read_text().replace('"budget": 256', '"budget": 512'))
    with pytest.raises(InputError, match="differs in budget"):
        read_suite(SAMPLE, other)


@pytest.mark.slow
def test_the_seeds_of_the_documented_agent_share_no_training_paths():
    pytest.importorskip("stable_baselines3")
    page = (Path(__file__).parents[2] / "docs/how-to/suite.md").read_text(encoding="utf-8")
    example = {}
    exec(page.split("```python")[1].split("```")[0], example)
    paths = set()
    for seed in (0, 1):
        vector = example["train"](gym.make(ID), 0, seed).get_env().venv
        steps = [vector.step(np.ones((64, 1)))[0].copy() for _ in range(100)]
        paths |= {path.tobytes() for path in np.stack(steps, 1)}
    assert len(paths) == 128


@pytest.mark.slow
def test_torch_is_seeded_when_the_function_first_imports_it(tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "late.py").write_text(
        "def train(env, budget):\n    import torch\n    return torch.rand(1).item()\n"
    )
    code = """
import sys
from petrogym import load_scenario
from petrogym.agents.suite import work
from late import train
work.load_function = lambda *_: train
assert "torch" not in sys.modules
finders = len(sys.meta_path)
task = {"agent": {}, "code": {}, "scenario": "gas-one-tank", "budget": 1}
drawn = [work._call(task | {"seed": seed}, load_scenario("gas-one-tank")) for seed in (3, 3, 4)]
assert drawn[0] == drawn[1] != drawn[2], drawn
assert len(sys.meta_path) == finders
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
