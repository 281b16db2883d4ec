"""Scoring on a family, checked against each field's own environment."""

import json

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from petrogym import load_scenario
from petrogym.baselines import BASELINES, baseline, compare, evaluate, score_recorded, solve
from petrogym.baselines.families import fieldwise
from petrogym.baselines.families.episodes import fields_to_score
from petrogym.baselines.reports.episodes import Episodes
from petrogym.baselines.reports.family import difference_of
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.common.errors import InputError
from petrogym.envs.single import ReservoirEnv
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.scripts.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::petrogym.common.errors.ScoreWarning")

FAMILY = load_scenario(
    {
        "model": "family",
        "base": "gas-operations-stochastic",
        "months": 12,
        "split": "test",
        "fields": 3,
        "ranges": {
            "tank[0].gas_in_place": {"factor": [0.05, 0.2]},
            "prices.level": {"uniform": [0.1, 0.3]},
        },
        "shifted": {"prices.level": {"uniform": [0.35, 0.4]}},
    }
)
QUICK = {"nodes": 60, "foresight": False, "gap_fields": 0}


def rule(obs):
    """It reads only entries that a field's own environment has too."""
    return np.array([2 * obs[2] - 1, obs[1] - 0.45, 1.0], np.float32)


def play(env, policy, **reset):
    obs, _ = env.reset(**reset)
    total = 0.0
    for _ in range(FAMILY.months):
        obs, reward, *_ = env.step(policy(obs))
        total += reward
    return total


@pytest.fixture(scope="module")
def report():
    return evaluate(rule, FAMILY, 12, nodes=60, gap_fields=2)


def test_each_episode_is_scored_as_in_its_own_field(report):
    lost = gap = 0.0
    for index in range(3):
        rows = np.flatnonzero(report.family.fields == index)
        best = solve(FAMILY.field(index), 60)
        seeds = [report.played.seeds[row] for row in rows]
        evaluator = Evaluator(best._simulator, best, 0, seeds, True, 1)
        own = evaluator.report("own", PolicyRunner(rule, best._simulator), [], None).played
        for name in ("prices", "returns", "regrets", "gaps", "anticipative", "step_regrets"):
            assert getattr(report.played, name)[rows] == pytest.approx(getattr(own, name))
        env = ReservoirEnv(FAMILY.field(index))
        assert own.returns[0] == pytest.approx(play(env, rule, seed=seeds[0]))
        assert report.family.by_field()[index]["optimal"] == pytest.approx(best.value)
        assert len(rows) == 4
        lost += own.regrets.sum()
        gap += own.gaps.sum()
    assert report.score == pytest.approx(1 - lost / gap)
    assert report.optimal == pytest.approx(solve(FAMILY, 60).value)


def test_known_prices_give_the_ratio_of_the_sums_of_evaluate():
    family = load_scenario(
        {"model": "family", "base": "gas-one-tank", "months": 24, "fields": 3}
        | {"ranges": {"tank[0].gas_in_place": {"factor": [0.02, 1]}}}
    )
    policy = lambda obs: [2 * obs[0] - 1]  # noqa: E731
    own = [evaluate(policy, family.field(i), 1, nodes=60) for i in range(3)]
    found = evaluate(policy, family, 6, **QUICK)
    gap = sum(each.optimal - each.open for each in own)
    assert found.regret == pytest.approx(np.mean([each.regret for each in own]))
    assert found.score == pytest.approx(1 - sum(each.regret for each in own) / gap)


def test_the_gap_is_the_score_on_train_fields_minus_that_on_the_others(report):
    gap = report.family.gap
    train = evaluate(rule, FAMILY.replace(split="train", fields=2), 8, **QUICK)
    assert (gap.train_fields, gap.held_out_fields, gap.held_out_split) == (2, 3, "test")
    assert gap.difference.mean == pytest.approx(train.score - report.score)
    shifted = evaluate(rule, FAMILY.replace(split="shifted"), 3, nodes=60, foresight=False)
    assert "Train minus shifted" in str(shifted)
    from_train = evaluate(rule, train.scenario, 8, **QUICK | {"gap_fields": 3})
    assert from_train.family.gap.difference.mean == pytest.approx(gap.difference.mean)


def test_intervals_cover_the_draw_of_fields():
    """A field of size s and quality q has the gap s and the regret s · q, with E[q] = 0.4."""
    generator = np.random.default_rng(0)
    fields = np.repeat(np.arange(100, dtype=np.uint64), 5)
    scores = []
    for _ in range(600):
        size = generator.lognormal(0, 0.8, 100)[fields]
        regrets = size * (generator.beta(2, 3, 100)[fields] + generator.normal(0, 0.1, 500))
        scores.append(Episodes([], size, size, size, regrets, gaps=size, keys=fields).score())
    gaps = map(difference_of, scores, scores[1:])
    assert 0.92 < np.mean([each.low < 0.6 < each.high for each in scores]) < 0.98
    assert 0.92 < np.mean([each.low < 0 < each.high for each in gaps]) < 0.98


def test_the_report_counts_each_field_once(report):
    means = [row["regret"] for row in report.family.by_field()]
    half = 4.3026 * np.std(means, ddof=1) / np.sqrt(3)  # Student's t with 2 degrees of freedom
    shorter = min(abs(end - report.regret) for end in report.regret_interval)
    assert shorter == pytest.approx(half, rel=1e-4)


def test_regret_by_parameter_and_the_files(report, tmp_path):
    fields = sorted(report.family.by_field(), key=lambda row: row["prices.level"])
    bands = [row for row in report.family.by_parameter() if row["parameter"] == "prices.level"]
    assert [row["regret"] for row in bands] == pytest.approx([row["regret"] for row in fields])
    content = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert content["train_test_gap"] == report.family.gap.difference.mean
    assert (content["split"], content["fields"], len(content["by_parameter"])) == ("test", 3, 6)
    assert [row["field"] for row in report.rows(per_episode=True)] == [0] * 4 + [1] * 4 + [2] * 4
    report.plot_regret(tmp_path / "regret.svg")
    assert "prices.level" in (tmp_path / "regret.svg").read_text()
    with pytest.raises(InputError, match="a map shows one field"):
        report.plot_policy(tmp_path / "map.png")


@pytest.mark.slow
def test_all_baselines_work_and_without_context_the_optimum_is_a_bound():
    family = FAMILY.replace(split="train", fields=2)
    seen = compare(BASELINES, family, 6, **QUICK)
    hidden = compare(BASELINES, family.replace(context=False), 6, **QUICK)
    assert (seen["open"].score, seen["optimal"].score) == pytest.approx((0, 1))
    for name in BASELINES:
        assert hidden[name].regret == seen[name].regret
        assert "is then an upper bound" in " ".join(hidden[name].notes)
    assert "upper bound" not in str(seen)
    assert "true field" in " ".join(hidden["greedy"].notes)
    own = baseline("greedy", family.field(1))
    played = seen["greedy"].played
    env = ReservoirEnv(family.field(1))
    assert played.returns[-1] == pytest.approx(play(env, own, seed=played.seeds[-1]))


@pytest.mark.slow
def test_rules_are_tuned_on_the_train_split_only():
    families = FAMILY, FAMILY.replace(split="shifted"), FAMILY.replace(split="train", fields=100)
    assert len({baseline("threshold", family).rule.start for family in families}) == 1


def test_the_solution_plays_the_familys_environment(monkeypatch):
    monkeypatch.setattr(fieldwise, "KEPT_BYTES", 1)
    best = solve(FAMILY, 60)
    train = FAMILY.replace(split="train")
    for family, index in (FAMILY, 2), (FAMILY, 0), (train, 1):
        own = solve(family.field(index), 60)
        earned = play(ReservoirEnv(family), best, seed=5, options={"field": index})
        assert earned == play(ReservoirEnv(own.scenario), own, seed=5)
    assert len(best._kept) == 1
    obs, _ = ReservoirVectorEnv(4, FAMILY).reset(seed=0, options={"field": [2, 0, 2, 1]})
    assert best.values(obs) == pytest.approx([best.field(i).value for i in (2, 0, 2, 1)], rel=1e-5)
    assert best.regret(obs, best(obs)) == pytest.approx(0, abs=1e-5)
    with pytest.raises(InputError, match="does not show its field"):
        solve(FAMILY.replace(context=False), 60)(obs[:, :4])


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


def test_wrapped_and_batched_policies_play_the_same_episodes(report):
    options = QUICK | {"gap_fields": 2}
    env = Halved(ReservoirEnv(FAMILY.replace(fields=3)))
    env.reset(options={"field": 1})
    vector = gym.vector.SyncVectorEnv([lambda: Halved(ReservoirEnv(FAMILY))] * 2)
    batched = lambda obs: np.array([rule(2 * row) for row in obs])  # noqa: E731
    for found in (
        evaluate(lambda obs: rule(2 * obs), env, 12, **options),
        evaluate(batched, vector, 12, batched=True, **options),
        evaluate(lambda obs: batched(obs / 2), FAMILY, 12, batched=True, **options),
    ):
        assert found.played.regrets == pytest.approx(report.played.regrets)
        assert found.family.gap.train == pytest.approx(report.family.gap.train)
    assert (env.unwrapped.task_scenario, env.unwrapped.scenario) == (FAMILY, FAMILY.field(1))


def test_a_recording_is_scored_on_the_fields_that_were_chosen(report, tmp_path):
    env = ReservoirEnv(FAMILY.replace(fields=7), record=tmp_path)
    for seed, index in zip(report.played.seeds, report.family.fields, strict=True):
        play(env, rule, seed=seed, options={"field": index})
    found = score_recorded(tmp_path, nodes=60)
    assert found.score_interval == pytest.approx(report.score_interval)
    assert found.family.gap is None


def test_a_seed_of_the_report_repeats_its_episode_in_a_larger_split():
    env = ReservoirEnv(FAMILY.replace(fields=20))
    found = evaluate(rule, env, 3, **QUICK)
    assert found.family.fields.tolist() == [0, 1, 2]
    again = [play(env, rule, seed=seed) for seed in found.played.seeds]
    assert again == pytest.approx(found.played.returns)


def test_how_many_fields_are_scored():
    counts = [fields_to_score(1000, episodes) for episodes in (7, 200, 1000, 2000, 10**5)]
    assert counts == [7, 200, 200, 400, 1000]


def test_the_commands(report, tmp_path):
    FAMILY.save(tmp_path / "family.toml")

    def run(command, *flags):
        words = [command, str(tmp_path / "family.toml"), "--nodes", "60", *flags]
        return CliRunner().invoke(app, words)

    solved = json.loads(run("solve", "--json").stdout)
    assert solved["value"] == pytest.approx(report.optimal)
    assert [row["field"] for row in solved["by_field"]] == [0, 1, 2]
    flags = "--policy", "open", "--episodes", "12", "--gap-fields", "2"
    scored = json.loads(run("evaluate", *flags, "--json").stdout)
    assert scored["regret"] == pytest.approx(report.played.gaps.mean())
    assert scored["train_fields"] == 2
    assert "needs one field" in str(run("solve", "--save", str(tmp_path / "x.npz")).exception)
    assert "a map shows" in str(run("evaluate", *flags, "--map", str(tmp_path / "x.png")).exception)


def test_refusals():
    with pytest.raises(InputError, match="certify: applies to one field"):
        evaluate("open", FAMILY, certify=True)
    with pytest.raises(InputError, match="gap_fields: only a family"):
        evaluate("open", "gas-one-tank", gap_fields=3, nodes=20)
    other = solve(FAMILY.replace(seed=1), 20)
    with pytest.raises(InputError, match="a family with other fields"):
        evaluate(other, FAMILY, 3, **QUICK)


class Learner:
    """Like a run, it tells the scenario that it learnt on."""

    def __init__(self, **changes):
        self.scenario = FAMILY.replace({"split": "train"} | changes)

    def __call__(self, obs):
        return rule(obs)


@pytest.mark.parametrize(
    ("changes", "split", "expected"),
    [
        ({}, "test", None),
        ({}, "train", None),
        ({"split": "test", "seed": 1}, "test", None),
        ({"split": "test"}, "test", "learnt on the test split"),
        ({"fields": 2}, "train", "learnt on the first 2 train fields, and 3 were scored"),
        ({"ranges.prices.level.uniform": [0.1, 0.2]}, "test", "context in entry prices.level"),
        ({"ranges": dict(reversed(FAMILY.to_dict()["ranges"].items()))}, "test", "entry tank"),
    ],
)
def test_the_report_warns_of_what_a_policy_learnt_on(changes, split, expected):
    found = evaluate(Learner(**changes), FAMILY.replace(split=split), 3, **QUICK)
    texts = [text for text in found.warnings if "learnt on" in text]
    assert [expected in text for text in texts] == [True] * (expected is not None)


def test_a_comparison_draws_the_interval_of_the_score(monkeypatch, tmp_path):
    figures = []
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *x, **y: (figures.append(x[0]), save(*x, **y)))
    found = compare({"rule": rule, "open": "open"}, FAMILY, 6, **QUICK)
    found.plot(tmp_path / "both.svg")
    bars = [line.get_xdata() for line in figures[0].axes[0].lines if line.get_marker() == "|"]
    reports = sorted(found.values(), key=lambda each: each.score)
    for bar, each in zip(bars, reports, strict=True):
        assert 1 - bar / each.played.gaps.mean() == pytest.approx(each.score_interval)


def test_mistakes_name_the_context_and_the_native_vector():
    with pytest.raises(InputError, match="check context, which is False here"):
        evaluate(
            solve(FAMILY.field(0).replace(operations=None), 20),
            FAMILY.replace(context=False),
            3,
            **QUICK,
        )
    vector = gym.vector.SyncVectorEnv([lambda: ReservoirEnv(FAMILY)] * 2)
    with pytest.raises(InputError, match="only a native vector"):
        vector.reset(options={"field": [0, 1]})


def test_a_clear_regret_keeps_the_interval_of_the_score_at_most_1():
    gaps = np.array([0.1, 0.2, 1.0, 19.0])
    regrets = np.array([99.0, 100.0, 101.0, 100.0])
    score = Episodes([], gaps, gaps, gaps, regrets, gaps=gaps).score()
    assert score.low < score.mean == pytest.approx(1 - 400 / 20.3)
    assert score.high == 1
