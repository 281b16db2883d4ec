"""A newcomer's mistakes get a remedy, and the remedy works."""

import json
import re
from pathlib import Path

import gymnasium
import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import decline_curve, project_plan, solve
from petrogym.scripts.cli import main

SHORT = ["--set", "months=3"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.csv").write_text("date,price\n2020-01,2\n2020-02,3\n2020-03,4\n")

    def run(line, status=2):
        result, printed = main([*line.split(), *SHORT]), capsys.readouterr()
        assert result == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("solve petrogym/GasOneTank-v0", "'gas-one-tank'"),
        ("solve WaterfloodStochastic-v0", "'waterflood-stochastic'"),
        ("solve gas-one-tank --set currency=USD", "'prices.currency'"),
        ("solve gas-one-tank --set operating_cost=1", "'economics.operating_cost'"),
        ("solve gas-one-tank --set gas_in_place=1e9", "'tank[0].gas_in_place'"),
        ("solve gas-one-tank --nodes 1", "--nodes: "),
        ("solve gas-one-tank --threads 0", "--threads: "),
        ("evaluate gas-one-tank --episodes 0", "--episodes: "),
        ("evaluate gas-one-tank --policy ppo", "`train`"),
        ("evaluate gas-one-tank --on p.csv", "--on file=p.csv"),
        ("evaluate gas-one-tank --on values=[1,2,3],currency=USD", "--on file=FILE"),
        ("simulate gas-one-tank p.csv --prices p.csv", "--set prices.unit=EUR/MWh"),
    ],
)
def test_the_remedy_is_named(run, line, remedy):
    assert remedy in run(line)


@pytest.mark.parametrize("name", ["gas-one-tank", "waterflood"])
def test_the_suggested_unit_suits_the_field(run, name):
    line = f"solve {name} --prices p.csv"
    run(f"{line} {re.search(r'--unit [^ ]+', run(line))[0]}", 0)


def test_the_suggested_order_of_dates_works(run):
    Path("p.csv").write_text("date,EUR/Sm3\n01/02/2020,2\n02/03/2020,3\n03/04/2020,4\n")
    line = "solve gas-one-tank --prices p.csv"
    assert "--set prices.dates=dmy" in run(line)
    run(f"{line} --set prices.dates=dmy", 0)


def test_the_suggested_series_works(run):
    line = "evaluate gas-one-tank --policy open"
    run(f"{line} {re.search(r'--on series=[^ ]+', run(f'{line} --on gas-europe'))[0]}", 0)


def test_a_file_to_score_on_takes_the_currency_of_the_scenario(run):
    line = "evaluate gas-one-tank-stochastic --set prices.currency=USD --policy open --json --on"
    from_file = json.loads(run(f"{line} file=p.csv,unit=USD/Sm3", 0))
    written = json.loads(run(f"{line} values=[2,3,4],currency=USD", 0))
    assert from_file["value"] == pytest.approx(written["value"])


@pytest.mark.slow
def test_the_remedies_for_a_history_work(run):
    rows = "01/02/2020,0\n02/03/2020,9\n03/04/2020,5\n"
    Path("h.csv").write_text(f"date,cumulative gas (MSm3)\n{rows}")
    line = "solve gas-one-tank --plot plan.svg --history h.csv"
    assert "did you mean 'dates'" in run(f"{line} --history-set date=dmy")
    assert "--history-set dates=dmy" in run(line)
    assert "--history-set production_is" in run(f"{line} --history-set dates=dmy")
    run(f"{line} --history-set dates=dmy --history-set production_is=after", 0)


def test_a_wrong_object_in_python():
    field = load_scenario("gas-one-tank").replace(months=3)
    best = solve(field)
    with pytest.raises(InputError, match="obs, info"):
        best.predict(gymnasium.make("petrogym/GasOneTank-v0").reset())
    with pytest.raises(InputError, match=r"solution\.plan"):
        project_plan(best, field)
    with pytest.raises(InputError, match=r"solution\.plan"):
        decline_curve(field, best)
    with pytest.raises(KeyError, match=r"plan\.value.*reward"):
        best.plan["npv"]
