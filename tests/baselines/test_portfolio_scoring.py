"""Scores and baselines of a portfolio, against plain episodes of the environment."""

import csv
import json
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, load_scenario
from petrogym.baselines import (
    PORTFOLIO_BASELINES,
    ScoreWarning,
    anticipative,
    baseline,
    compare,
    evaluate,
    score_recorded,
    solve,
)
from petrogym.baselines.portfolio.heuristics import CheapestFirst, break_even_prices
from petrogym.scripts.cli import main
from petrogym.simulation.portfolio import FIELD_RATES
from petrogym.simulation.simulator import StateBatch
from petrogym.simulation.variants import simulator_for

ID = "petrogym/GasPortfolio-v0"
SMALL = load_scenario("gas-portfolio").replace(
    {"prices.nodes": 7}, fields=3, months=18, capacity_share=0.4
)
pytestmark = pytest.mark.filterwarnings("ignore::petrogym.baselines.ScoreWarning")


@pytest.fixture(scope="module")
def best():
    return solve(SMALL)


@pytest.fixture
def plateaus(tmp_path, monkeypatch):
    """Two fields of 2 MSm³/month with plenty of gas, at costs of 1 and 2, and a capacity of 3."""
    monkeypatch.chdir(tmp_path)
    field = load_scenario("gas-one-tank").replace(
        {"limits.gas": [0, 2e6]}, months=3, discount_rate=0, prices={"values": [5, 1.5, 0.5]}
    )
    for name, cost in (("cheap", 1), ("=dear", 2)):
        field.replace({"economics.operating_cost": cost}).save(f"{name}.toml")
    keys = 'model = "gas-portfolio"\ncapacity = 3e6\nfields = ["=dear.toml", "cheap.toml"]'
    (tmp_path / "both.toml").write_text(keys, encoding="utf-8")
    return "both.toml"


def half_open(observation):
    return np.zeros((*np.shape(observation)[:-1], np.shape(observation)[-1] - 2), np.float32)


def episode_return(env, policy, seed):
    observation, _ = env.reset(seed=seed)
    total = 0.0
    for _ in range(SMALL.months):
        observation, reward, *_ = env.step(policy(observation))
        total += reward
    return total


@pytest.mark.slow
def test_scores_by_hand_under_known_prices(plateaus):
    # Open sells 1.5 from each field. The best plan earns 2 · 4 + 1 · 3, then 2 · 0.5, then nothing.
    values = {"open": 1.5 * (7 + 0 - 2), "pro-rata": 1.5 * 7 + 1, "own-optimal": 1.5 * 7 + 1}
    values |= {"threshold": 1.5 * 7, "cheapest-first": 12, "solver": 12}
    reports = compare(list(values), plateaus, episodes=2)
    for name, value in values.items():
        assert reports[name].value == pytest.approx(value, rel=1e-5)
        assert reports[name].score == pytest.approx((value - 7.5) / 4.5, abs=1e-4)
        low, high = reports[name].score_range
        assert low - 1e-4 <= (value - 7.5) / 4.5 <= high + 1e-4


@pytest.mark.slow
def test_regret_is_that_of_plain_episodes_and_the_bracket_widens_it(best):
    reports = compare({"half": half_open, "open": "open", "solver": best}, SMALL, 400, batched=True)
    assert reports["open"].score == pytest.approx(0, abs=1e-12)
    assert reports["solver"].score == 1
    report = reports["half"]
    env = gym.make(ID, scenario=SMALL)
    played = [episode_return(env, half_open, seed) for seed in report.played.seeds[:3]]
    assert report.played.returns[:3] == pytest.approx(played)
    plain = reports["solver"].played.returns - report.played.returns
    assert abs(report.regret - plain.mean()) < 4 * plain.std() / 20
    assert report.played.regrets.std() < plain.std()
    slack = best.upper_bound - best.value_interval[0]
    assert report.regret_range == pytest.approx((report.regret, report.regret + slack))
    gap = reports["open"].regret
    assert report.score_range == pytest.approx(
        sorted([report.score, (gap - report.regret) / (gap + slack)])
    )


@pytest.mark.slow
def test_the_solver_is_not_called_optimal_under_a_capacity(best):
    reports = compare(["open", "solver"], SMALL, 40, solution=best)
    for text in (str(reports), str(reports["open"])):
        assert not re.search(r"optimal|^Optimum", text, re.MULTILINE)
        assert "1 is the solver's policy" in text
    content = json.loads(json.dumps(reports["open"].to_dict(), allow_nan=False))
    assert (content["optimal"], content["against_solver"]) == (None, True)
    assert content["upper_bound"] == best.upper_bound
    assert "No optimal policy" in " ".join(evaluate("optimal", SMALL, 40, solution=best).notes)


@pytest.mark.slow
def test_no_note_speaks_of_a_score_that_does_not_exist():
    # Rounding its actions costs the solver's policy a few millionths of so small a capacity.
    field = load_scenario("gas-one-tank-stochastic").replace(
        {"economics.operating_cost": 0.05}, months=24
    )
    report = evaluate("open", SMALL.replace(fields=[field] * 2, capacity=1e6), 40)
    assert report.regret < 0
    assert report.score is None
    assert "above 1" not in str(report)


@pytest.mark.slow
def test_without_a_capacity_the_fields_add_up():
    free = SMALL.replace(capacity=None)
    whole = evaluate(half_open, free, 32, batched=True)
    parts = [evaluate(half_open, field, 32, batched=True) for field in free.scenarios]
    for key in ("value", "optimal", "open", "anticipative"):
        assert getattr(whole, key) == pytest.approx(sum(getattr(each, key) for each in parts))
    assert whole.regret == pytest.approx(sum(each.regret for each in parts), rel=0.02)
    assert "1 is optimal" in str(whole)
    assert evaluate("own-optimal", free, 32, foresight=False).score == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_a_recording_scores_as_evaluate_does(best, tmp_path):
    report = evaluate(half_open, SMALL, 6, solution=best)
    env = gym.make(ID, scenario=SMALL, record=tmp_path / "played")
    for seed in report.played.seeds:
        episode_return(env, half_open, seed)
    env.close()
    recorded = score_recorded(tmp_path / "played", solution=best)
    assert recorded.score == pytest.approx(report.score)
    assert recorded.score_range == pytest.approx(report.score_range)


@pytest.mark.slow
def test_a_policy_that_sees_next_prices_is_reported(best):
    prices = evaluate("open", SMALL, 300, solution=best).played.prices

    def clairvoyant(observations):
        month = round((1 - observations[0, 0]) * SMALL.months)
        rises = prices[:, min(month + 1, SMALL.months - 1)] > prices[:, month]
        return np.where(rises[:, None], -1.0, np.ones((1, 3)))

    with pytest.warns(ScoreWarning, match="future prices"):
        evaluate(clairvoyant, SMALL, 300, solution=best, batched=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        compare(["pro-rata", "own-optimal"], SMALL, 300, solution=best)
    assert not [each for each in caught if "future" in str(each.message)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.0, 0.3), st.lists(st.floats(0.3, 1.0), min_size=3, max_size=3))
def test_cheapest_first_leaves_no_cheaper_gas_behind(price, shares):
    simulator = simulator_for(SMALL, None)
    costs = break_even_prices(simulator)
    states = simulator.reservoir.initial[None] * shares
    batch = StateBatch(np.array([2]), np.array([price]), states)
    controls = CheapestFirst(simulator, costs, "rule")._controls(batch)
    rates = simulator.advance(2, states, controls).flows[0, FIELD_RATES:]
    most = simulator.rate_limits(2, states)[1][0]
    room = SMALL.capacity
    for field in np.argsort([each.economics.operating_cost for each in SMALL.scenarios]):
        expected = min(most[field], room) * (price > costs[2, field])
        assert rates[field] == pytest.approx(expected, abs=1e-3)
        room -= expected


def test_what_does_not_apply_is_refused():
    for name in ("constant", "greedy", "replan", "blind", "filter"):
        with pytest.raises(InputError, match="needs a single field"):
            baseline(name, SMALL)
    for name in ("pro-rata", "cheapest-first", "own-optimal", "solver"):
        for source in ("gas-one-tank", "gas-hidden"):
            with pytest.raises(InputError, match="needs a portfolio"):
                baseline(name, source)
    with pytest.raises(InputError, match="single field"):
        anticipative(SMALL)
    with pytest.raises(InputError, match="resampled history"):
        evaluate("open", SMALL, prices={"process": "bootstrap", "series": "gas-europe"})


@pytest.mark.slow
def test_no_simple_baseline_passes_the_default_portfolio():
    reports = compare(PORTFOLIO_BASELINES[1:-1], "gas-portfolio", 100)
    assert max(report.score for report in reports.values()) < 0.8


@pytest.mark.slow
def test_solve_prints_and_writes_the_plan_of_each_field(plateaus, capsys):
    files = ["--csv", "plan.csv", "--yearly", "years.csv", "--plot", "plan.png", "--save", "s.npz"]
    assert main(["solve", plateaus, "--json", *files]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["value"] == pytest.approx(12, rel=1e-5)
    assert result["value"] <= result["upper_bound"] < 12.1
    assert result["capacity_value"] == pytest.approx(3, rel=0.05)  # the dear field, in month 0
    assert result["capacity_value_interval"] == [result["capacity_value"]] * 2
    rates = np.array([field["rate"] for field in result["fields"]])
    assert rates == pytest.approx(np.array([[1e6, 0, 0], [2e6, 2e6, 0]]), abs=10)
    for name, count in (("plan.csv", 6), ("years.csv", 2)):
        with open(name, encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        assert (len(rows), rows[0]["field"]) == (count, "'=dear")
        total = sum(float(row["present_value (million EUR)"]) for row in rows)
        assert total == pytest.approx(result["value"])
    assert main(["evaluate", plateaus, "--policy", "s.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["score"] == 1
    assert main(["solve", plateaus, "--units", "field"]) == 0
    worth = re.search(r"about (\S+) M€ of NPV per MMscf/d", capsys.readouterr().out)
    assert float(worth[1]) == pytest.approx(3 * 0.0283168 * 30.4375, rel=0.05)


@pytest.mark.parametrize(
    "words",
    [
        "solve --method decline-curve",
        "solve --breakpoints 3",
        "solve --history past.csv",
        "solve --actions 3",
        "evaluate --actions 3",
        "evaluate --map map.png --policy open",
        "evaluate --plot regret.png --policy open",
        "evaluate --policy replan",
    ],
)
def test_flags_that_do_not_apply_are_refused(plateaus, capsys, words):
    command, *flags = words.split()
    assert main([command, plateaus, *flags]) == 2
    assert flags[0] in capsys.readouterr().err
