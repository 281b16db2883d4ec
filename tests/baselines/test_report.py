import csv
import dataclasses
import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrogym
from petrogym import load_scenario
from petrogym.baselines import compare, evaluate
from petrogym.baselines.reports.policy_map import policy_map
from petrogym.common.errors import InputError
from petrogym.simulation.simulator import Simulator

# Plenty of gas, a plateau and no discounting: a month open at price p earns p M€.
COIN = {"levels": [-1, 3], "transition": [[0.5, 0.5], [0.5, 0.5]], "initial": 1}
PLATEAU = load_scenario("gas-one-tank").replace(
    {"limits.gas": [0, 1e6]}, months=6, discount_rate=0, prices=COIN
)
RESAMPLED = {"process": "shuffle", "values": [-1, 3, 3, -1, 2, 1]}


def shut(observation):
    return [-1.0]


@pytest.fixture(scope="module")
def table():
    return compare({"open": "open", "=shut $x$": shut, "optimal": "optimal"}, PLATEAU, 40)


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_regret_lies_where_money_was_lost(table):
    prices = table["open"].played.prices
    found = table["open"].regret_table(month_bands=2)
    assert (found.months, found.prices) == ([(0, 2), (3, 5)], [(-1, -1), (3, 3)])
    losses = [(prices[:, :3] < 0).sum() / 40, (prices[:, 3:] < 0).sum() / 40]
    assert found.regret == pytest.approx(np.array([losses, [0, 0]]), abs=1e-6)
    missed = table["=shut $x$"].regret_table(month_bands=6).regret
    assert missed == pytest.approx(np.array([[0] * 6, 3 * (prices > 0).mean(axis=0)]), abs=1e-6)


@given(st.integers(1, 9), st.integers(1, 30), st.integers(0, 99))
def test_bands_hold_every_step_once(table, month_bands, price_bands, seed):
    prices, regrets = np.random.default_rng(seed).normal(size=(2, 40, 6)).round(1)
    played = dataclasses.replace(table["open"].played, prices=prices, step_regrets=regrets)
    found = dataclasses.replace(table["open"], played=played).regret_table(month_bands, price_bands)
    assert found.total == pytest.approx(regrets.sum() / 40)
    assert found.visits.sum() == pytest.approx(1)
    for (row, column), lost in np.ndenumerate(found.regret):
        (low, high), (first, last) = found.prices[row], found.months[column]
        inside = np.where((low <= prices) & (prices <= high), regrets, 0)
        assert lost == pytest.approx(inside[:, first : last + 1].sum() / 40)


def test_json_holds_the_report_and_its_origin(table, tmp_path):
    report = table["open"]
    report.to_json(tmp_path / "report.json")
    content = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    assert content == report.to_dict()
    assert content["optimal"] == pytest.approx(3 + 5 * 1.5)
    assert content["expected_value"] == pytest.approx(10.5 - report.regret)
    assert content["regret_interval"] == list(report.regret_interval)
    assert content["petrogym"] == petrogym.__version__
    assert load_scenario(tomllib.loads(content["scenario_toml"])) == PLATEAU
    with pytest.raises(InputError, match="exists"):
        report.to_json(tmp_path / "report.json")


def test_format_1_keeps_its_keys(table):
    sample = json.loads(
        (Path(__file__).parents[1] / "samples" / "report-format-1.json").read_text()
    )
    content = table["open"].to_dict()
    assert content["format"] == sample["format"]
    assert all(type(content[key]) is type(value) for key, value in sample.items())


def test_one_episode_has_no_interval_and_no_infinity(tmp_path):
    table = compare(["open", shut], PLATEAU, 1)
    content = json.loads(json.dumps(table.to_dict(), allow_nan=False))
    assert content["policies"]["shut"]["value_interval"] == [None, None]
    assert "[?]" in str(table)
    table.plot(tmp_path / "one.png")
    table.to_csv(tmp_path / "one.csv")
    assert read(tmp_path / "one.csv")[0]["value_high"] == ""


def test_csv_has_a_row_a_policy_or_an_episode(table, tmp_path):
    table.to_csv(tmp_path / "summary.csv")
    table.to_csv(tmp_path / "episodes.csv", per_episode=True)
    summary, episodes = read(tmp_path / "summary.csv"), read(tmp_path / "episodes.csv")
    assert [row["policy"] for row in summary] == ["open", "'=shut $x$", "optimal"]
    assert float(summary[0]["behind_best_low"]) == table.difference("optimal", "open").low
    assert len(episodes) == 120
    assert [int(row["seed"]) for row in episodes[:40]] == table["open"].played.seeds
    for row in episodes[:40]:
        assert float(row["value"]) == pytest.approx(6 * float(row["mean_price"]))


def test_text_ranks_the_policies_and_gives_intervals(table):
    lines = str(table).splitlines()
    assert [line.split()[0] for line in lines[3:6]] == ["optimal", "open", "=shut"]
    assert lines[4].endswith("{:.3f} [{:.3f}, {:.3f}]".format(*table.difference("optimal", "open")))
    assert all(word in str(table["open"]) for word in ("10.500", "CVaR 5 %", "Where the regret"))


def test_resampled_history_says_why_regret_is_not_traced(tmp_path):
    report = evaluate("threshold", PLATEAU.replace(prices=RESAMPLED), 20, actions=3)
    for ask in (report.regret_table, lambda: report.plot_regret(tmp_path / "regret.png")):
        with pytest.raises(InputError, match="no exact optimum"):
            ask()
    assert report.to_dict()["regret_table"] is None
    assert report.expected_value.mean == report.value
    assert "1 is foresight" in str(report)
    drawn = policy_map(report)
    assert not drawn.optimum
    (own,) = drawn.policy.values()
    assert (np.nanmax(own[0]), np.nanmin(own[-1])) == (-1, 1)
    report.plot_policy(tmp_path / "map.png")


@pytest.mark.parametrize("memory", [False, True])
def test_the_map_shows_the_policy_and_the_optimum(table, memory):
    report = dataclasses.replace(table["open"], **({"_policy": None} if memory else {}))
    played = dataclasses.replace(report.played, prices=report.played.prices.copy())
    played.prices[:] = np.random.default_rng(0).uniform(-3, 3, played.prices.shape)
    drawn = policy_map(dataclasses.replace(report, played=played))
    (own,), (best,) = drawn.policy.values(), drawn.optimum.values()
    assert drawn.as_played == memory
    assert set(own[~np.isnan(own)]) == {1}
    assert np.nanmin(best[drawn.price_edges[:-1] > 0]) == pytest.approx(1)
    assert np.nanmax(best[drawn.price_edges[1:] < 0]) == pytest.approx(-1)


def test_two_tanks_are_mapped_at_visited_states():
    field = load_scenario("gas-two-tank-stochastic").replace(months=8)
    report = evaluate(lambda seen: [100 * (seen[1] - 0.5)], field, 12, nodes=20, foresight=False)
    visited = np.array([Simulator(field).trajectory(row).states for row in report.played.controls])
    drawn = policy_map(report)
    assert len(drawn.states) == 3
    for states in drawn.states.values():
        assert np.isclose(visited[:, :-1], states, rtol=1e-12).all(axis=2).any(axis=0).all()


def test_figures_keep_a_name_as_text(table, tmp_path):
    report = table["=shut $x$"]
    for draw in (table.plot, report.plot_regret, report.plot_policy):
        draw(tmp_path / "figure.svg", overwrite=True)
        assert "=shut $x$" in (tmp_path / "figure.svg").read_text(encoding="utf-8")
