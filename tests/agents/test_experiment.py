import csv
import json
from pathlib import Path

import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.agents.experiments import vary as variation
from petrogym.agents.experiments.vary import run_experiment, run_point
from petrogym.baselines import evaluate
from petrogym.scripts.cli import main
from petrogym.scripts.terminal.options import split_at_commas

# Plenty of gas and a plateau: a month open at price p earns p M€ before discounting.
COIN = {"levels": [-1, 3], "transition": [[0.5, 0.5], [0.5, 0.5]], "initial": 1}
PLATEAU = load_scenario("gas-one-tank").replace({"limits.gas": [0, 1e6]}, months=4, prices=COIN)
SHORT = load_scenario("gas-one-tank-stochastic").replace(months=24)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PLATEAU.save("coin.toml")
    SHORT.save("short.toml")


@pytest.mark.slow
def test_a_sweep_of_the_discount_rate_meets_the_closed_form(capsys):
    words = ["--vary", "discount_rate=1,0,.5", "--policy", "open", "--policy", "threshold"]
    files = ["--csv", "out.csv", "--plot", "out.png", "--json"]
    assert main(["experiment", "coin.toml", *words, "--episodes", "30", *files]) == 0
    points = json.loads(capsys.readouterr().out)["points"]
    assert [point["setting"] for point in points] == [1, 0, 0.5]
    for point in points:
        later = ((1 + point["setting"]) ** -(np.arange(1, 4) / 12)).sum()
        assert point["open"] == pytest.approx(3 + later)
        best = (
            point["optimal"],
            point["foresight"],
            point["policies"]["threshold"]["expected_value"],
        )
        assert best == pytest.approx([3 + 1.5 * later] * 3)
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [(row["discount_rate"], row["policy"]) for row in rows[1:3]] == [
        ("1", "threshold"),
        ("0", "open"),
    ]
    assert float(rows[2]["regret_high"]) == points[1]["policies"]["open"]["regret_interval"][1]
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_dollars_are_labelled_as_dollars():
    dollars = PLATEAU.replace({"prices.currency": "USD"})
    result = run_experiment(dollars, "discount_rate", [0, 0.1], "open", 2)
    result.plot("out.svg")
    for text in (str(result), Path("out.svg").read_text(encoding="utf-8")):
        assert "M$" in text
        assert "€" not in text
    assert {row["money_unit"] for row in result.rows()} == {"M$"}


def test_errors_name_the_argument_in_python_and_the_flag_in_a_command(capsys):
    with pytest.raises(InputError, match=r"^policies='opn': "):
        run_experiment(PLATEAU, "months", [2], "opn")
    assert main(["experiment", "coin.toml", "--vary", "months=2", "--policy", "opn"]) == 2
    assert "--policy opn: " in capsys.readouterr().err


def test_a_point_is_plain_data_with_the_tighter_estimates():
    point = run_point(SHORT.to_dict(), ["open"], 30, 2)
    report = evaluate("open", SHORT, 30, seed=2)
    assert json.loads(json.dumps(point, allow_nan=False)) == point
    assert point["foresight"] == report.expected_anticipative.mean
    assert point["policies"]["open"]["expected_value"] == report.expected_value.mean


@pytest.mark.parametrize("hold", [False, True])
def test_the_mean_price_can_be_held(hold):
    field = SHORT.replace({"prices.persistence": 0.0, "prices.volatility": 0.3})
    values = np.array([0.1, 0.3, 0.6])
    found = run_experiment(field, "prices.volatility", values, "open", 2, hold_mean=hold)
    later = 0.22 * np.exp((0.3 if hold else values) ** 2 / 2) * np.ones(3)
    means = [point["mean_price"] for point in found.points]
    assert means == pytest.approx((0.22 + 23 * later) / 24, rel=1e-3)


def test_the_mean_takes_the_place_of_the_level():
    found = run_experiment(SHORT, "prices.mean", [0.2, 0.4], ["open"], 2)
    assert found.points[1]["optimal"] == pytest.approx(2 * found.points[0]["optimal"])


@pytest.mark.slow
def test_whole_sections_vary_even_without_an_optimum(capsys):
    vary = "prices={values = [1, 2, -3, 4]}, {process = 'shuffle', values = [1, 2, -3, 4]}"
    words = ["--set", "discount_rate=0", "--episodes", "9", "--plot", "out.svg", "--csv", "out.csv"]
    assert main(["experiment", "coin.toml", "--vary", vary, *words]) == 0
    assert "resampled" in capsys.readouterr().out
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [float(row["foresight"]) for row in rows] == pytest.approx([7] * 11)
    assert rows[-1]["optimal"] == ""


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["prices.persistence=0.5,0.9,1"], "with prices.persistence=1"),
        (["volatility=0.1"], "write prices.volatility"),
        (["discount=0.1"], "discount_rate"),
        (["discount_rate"], "KEY=V1,V2"),
        (["discount_rate=0,,1"], "KEY=V1,V2"),
        (["months=12", "--vary", "discount_rate=0"], "one key"),
        (["months=" + "1," * 1000 + "1"], "1,000 values"),
        (["months=12,2000", "--policy", "replan"], "at most 1,200"),
        (["months=12", "--policy", "opn"], "'open'"),
        (["prices.level=0.2", "--hold-mean"], "sets the mean"),
        (["months=1", "--hold-mean", "--set", "prices={values=[1]}", "--set", "months=1"], "rever"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, cause, capsys, monkeypatch):
    monkeypatch.setattr(variation, "run_point", None)
    assert main(["experiment", "short.toml", "--vary", *words]) == 2
    assert cause in capsys.readouterr().err


def test_values_split_only_at_the_outer_commas():
    assert split_at_commas("[0, 1], {a = [2, 3]},'x,]',4") == [
        "[0, 1]",
        "{a = [2, 3]}",
        "'x,]'",
        "4",
    ]
