import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import petrogym
from petrogym import Plan, load_scenario, scenario_names
from petrogym.plans.summary import plan_facts, value_facts
from petrogym.scripts.cli import COMMANDS, main
from petrogym.scripts.terminal import progress
from petrogym.scripts.terminal.options import parse_setting
from petrogym.scripts.terminal.plan import print_plan
from petrogym.simulation.simulator import Simulator

PETROGYM = [sys.executable, "-m", "petrogym.scripts"]
# Plenty of gas, a plateau and no discounting: a month at price p is worth p M€.
PLATEAU = [
    *("--set", "months=4", "--set", "prices={values = [2, -1, 3, 5]}"),
    *("--set", "limits.gas=[0, 1e6]", "--set", "discount_rate=0"),
]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        result, printed = main(words), capsys.readouterr()
        assert result == status, printed.err
        return printed

    return run


def played(scenario, controls):
    prices = scenario.prices.path(scenario.months)
    return Plan.played(Simulator(scenario), np.array(controls, float)[:, None], prices)


def test_version_and_help(run):
    assert run("--version").out == f"petrogym {petrogym.__version__}\n"
    assert all(name in run().out for name in COMMANDS)


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from petrogym.scripts.cli import main; main(['solve', '--help']);"
        "assert not {'numba', 'matplotlib', 'scipy', 'torch', 'petrogym.schema'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.parametrize("name", scenario_names())
def test_scenarios_are_listed_and_written_with_comments(run, name):
    assert name in run("scenarios").out
    assert name in json.loads(run("scenarios", "--json").out)
    run("scenarios", name, "--out", "field.toml")
    assert Path("field.toml").read_text(encoding="utf-8") == run("scenarios", name).out
    assert Path("field.toml").read_text(encoding="utf-8").startswith("#")
    assert load_scenario("field.toml") == load_scenario(name)
    assert load_scenario(json.loads(run("scenarios", name, "--json").out)) == load_scenario(name)


@pytest.mark.slow
def test_solve_writes_a_plan_that_simulate_replays(run):
    from petrogym.baselines import Solution

    files = ["--csv", "plan.csv", "--plot", "plan.png", "--save", "best.npz"]
    result = json.loads(run("solve", "gas-one-tank", "--json", *files).out)
    assert result["value"] == pytest.approx(742.9228, abs=1e-3)
    assert result["grid_value"] == pytest.approx(742.9228, abs=0.1)
    assert result["open"] == pytest.approx(672.0070, abs=1e-4)
    assert sum(row["reward"] for row in result["plan"]) == pytest.approx(result["value"])
    with open("plan.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["rate"]) for row in rows] == [row["rate"] for row in result["plan"]]
    assert (len(rows), rows[0]["date"], rows[-1]["date"]) == (180, "2006-01", "2020-12")
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert Solution.load("best.npz").value == result["value"]

    for choice in ([], ["--column", "bottom_hole_pressure", "--control", "pressure"]):
        replay = json.loads(run("simulate", "gas-one-tank", "plan.csv", "--json", *choice).out)
        assert (replay["value"], replay["open"]) == pytest.approx((result["value"], result["open"]))
        assert replay["warnings"] == []


def test_summary_gives_the_figures_known_in_closed_form(run):
    summary = " ".join(run("solve", "gas-one-tank", *PLATEAU).out.split())
    assert "NPV 10.0000 M€ Always open 9.0000 M€ Gain 1.0000 M€ (+11.1 %)" in summary
    assert "Gas produced 3.000 MSm³" in summary
    assert "Shut in 1 of 4 months: month 1 " in summary
    assert " 1 #.## 2.25 3.000 " in summary


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["solve", "gas-one-tank", "--tolerance", "1e-4"],
        ["solve", "gas-one-tank", "--method", "decline-curve"],
        ["simulate", "gas-one-tank", "plan.csv"],
    ],
    ids=" ".join,
)
def test_text_json_and_plot_use_the_scenarios_currency(run, words):
    Path("plan.csv").write_text("rate\n1e6\n0\n1e6\n1e6\n")
    words = [*words, *PLATEAU, "--set", 'prices={values = [2, -1, 3, 5], currency = "USD"}']
    summary = run(*words, "--plot", "plan.svg").out
    result = json.dumps(json.loads(run(*words, "--json").out), ensure_ascii=False)
    assert "10.0000 M$" in summary
    for text in (summary, result, Path("plan.svg").read_text(encoding="utf-8")):
        assert "M$" in text
        assert "$/Sm³" in text
        assert "€" not in text


def test_a_currency_in_a_file_name_is_left_alone(run):
    run("scenarios", "gas-one-tank", "--out", "M€.toml")
    dollars = ["--set", 'prices={values = [2, -1, 3, 5], currency = "USD"}']
    printed = run("solve", "M€.toml", *PLATEAU, *dollars, "--json")
    assert json.loads(printed.out)["scenario"] == "M€.toml"


def test_solver_options_reach_the_solver(run):
    limited = ["--set", "limits.gas=[0, 3e7]", "--nodes", "501", "--threads", "1", "--json"]
    free = json.loads(run("solve", "gas-one-tank", *limited).out)
    two = json.loads(run("solve", "gas-one-tank", "--actions", "2", *limited).out)
    assert free["nodes"] == 501
    assert {row["action"] for row in two["plan"]} == {-1, 1}
    assert {row["action"] for row in free["plan"]} > {-1, 1}


def test_simulate_projects_and_warns_on_standard_error(run):
    Path("[bold]plan.csv").write_text("rate\n500000\n0\n9000000\n1000000\n")
    printed = run("simulate", "gas-one-tank", "[bold]plan.csv", *PLATEAU, "--json")
    result = json.loads(printed.out)
    assert result["value"] == pytest.approx(0.5 * 2 + 3 + 5)
    assert f"warning: {result['warnings'][0]}" in printed.err
    assert "[bold]plan.csv" in run("simulate", "gas-one-tank", "[bold]plan.csv", *PLATEAU).out


def test_simulate_passes_on_what_the_file_leaves_open(run):
    Path("plan.csv").write_text("date;a;b\n01/01/2006;0;1,250\n01/02/2006;0;2,500\n")
    words = ["--set", "months=2", "--column", "b", "--unit", "MSm3/month", "--decimal", ","]
    printed = run("simulate", "gas-one-tank", "plan.csv", *words, "--dates", "dmy", "--json")
    assert [row["rate"] for row in json.loads(printed.out)["plan"]] == pytest.approx(
        [1.25e6, 2.5e6]
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve gas-one-tnk", "did you mean 'gas-one-tank'"),
        ("solve gas-one-tank --set discount_rat=0", "did you mean 'discount_rate'"),
        ("solve gas-one-tank --set discount_rate=nan", "discount_rate"),
        ("solve gas-one-tank --set tank[0].water_saturation=25", "tank[0].water_saturation"),
        ("solve gas-one-tank --set months=5000", "gas-europe has"),
        ("solve gas-one-tank --set months", "KEY=VALUE"),
        ("solve gas-one-tank --set limits.gas=[0,", "limits.gas"),
        ("solve gas-two-tank --nodes 9000000", "nodes"),
        ("solve gas-one-tank --nodes many", "--nodes"),
        ("solve gas-one-tank --threads 0", "threads"),
        ("solve gas-one-tank --method guess", "--method"),
        ("solve gas-one-tank --plot plan.doc", ".png"),
        ("solve gas-one-tank --csv . --force", "is a folder"),
        ("solve gas-one-tank --csv same --save ./same", "two outputs"),
        ("simulate gas-one-tank absent.csv", "absent.csv"),
        ("scenarios --out field.toml", "name the scenario"),
        ("scenarios oil", "no such built-in"),
        ("solve", "SCENARIO"),
        ("slove", "slove"),
    ],
)
def test_bad_input_gets_a_short_message(run, words, message):
    printed = run(*words.split(), status=2)
    lines = [line for line in printed.err.splitlines() if progress.COMPILING not in line]
    assert message in printed.err
    assert len(lines) <= 2
    assert not printed.out
    assert not os.listdir()


def test_the_remedy_for_a_price_files_ambiguous_dates_can_be_typed(run):
    Path("prices.csv").write_text("date,price (EUR/Sm3)\n01/01/2006,1\n01/02/2006,2\n")
    words = ["solve", "gas-one-tank", "--prices", "prices.csv", "--set", "months=2", "--json"]
    remedy = re.search(r"add (.*) \(day first\)", run(*words, status=2).err)[1]
    plan = json.loads(run(*words, *remedy.split()).out)["plan"]
    assert [row["price"] for row in plan] == [1, 2]


def test_no_file_is_written_if_one_exists_unless_forced(run):
    Path("old").write_text("mine")
    words = ["solve", "gas-one-tank", *PLATEAU, "--csv", "new.csv", "--save", "old"]
    assert "--force" in run(*words, status=2).err
    assert (os.listdir(), Path("old").read_text()) == (["old"], "mine")
    run(*words, "--force")
    assert Path("old").read_bytes() != b"mine"


@pytest.mark.parametrize(
    ("text", "value"),
    [("12", 12), (".5", 0.5), ("2010-01", "2010-01"), ("[0, 2e7]", [0, 2e7]), ("", None)],
)
def test_set_reads_toml_or_a_bare_word(text, value):
    assert parse_setting(f"key = {text}") == ("key", value)


def test_table_follows_calendar_years(capsys):
    scenario = load_scenario("gas-one-tank").replace({"prices.start": "2010-11"}, months=5)
    print_plan(played(scenario, [1, -1, 0, 1, -1]))
    table = capsys.readouterr().out
    assert f"2010   {' ' * 10}#. " in table
    assert "2011   +#. " in table


def test_a_long_plan_stays_compact(capsys):
    scenario = load_scenario("waterflood").replace(months=6000, prices={"values": [300] * 6000})
    plan = played(scenario, [-0.999, -1] * 3000)
    print_plan(plan)
    assert len(capsys.readouterr().out.splitlines()) < 50
    assert "and 2988 more" in plan_facts(plan)["Shut in"]


def test_a_gain_over_a_loss_has_no_percentage():
    assert value_facts(0.0, -2.0, "M€")["Gain"] == "2.00000 M€"


@pytest.mark.parametrize("start", [None, "2006-01", "0001-01", "9999-12"])
@pytest.mark.parametrize("months", [1, 30])
def test_plot_takes_any_calendar_and_keeps_a_title_as_text(start, months):
    prices = {"values": [-0.1] * months, "start": start}
    plan = played(load_scenario("gas-two-tank").replace(months=months, prices=prices), [0] * months)
    plan.plot("plan.svg", title=r"$\oops$ field")
    drawing = Path("plan.svg").read_text(encoding="utf-8")
    assert r"$\oops$ field" in drawing
    assert "tank 2" in drawing
    assert ("2006" in re.findall(r"<!-- (\d{4})", drawing)) == (start == "2006-01")


def test_progress_off_a_terminal_is_plain_lines(capsys, monkeypatch):
    with progress.show_progress("Solving") as report:
        monkeypatch.setattr(progress, "LOG_SECONDS", float("inf"))
        report(1, 4)
        monkeypatch.setattr(progress, "LOG_SECONDS", 0)
        report(2, 4)
    assert tuple(capsys.readouterr()) == ("", "Solving: 50 %\n")


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress.show_progress("Solving") as report:
        report(3, 4)
    printed = capsys.readouterr()
    assert "75%" in printed.err
    assert not printed.out


@pytest.mark.slow
def test_a_second_run_compiles_nothing_and_any_encoding_will_do(tmp_path):
    cache = tmp_path / "cache"
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONIOENCODING": "ascii"}
    del settings["PETROGYM_QUIET"]

    def solve():
        words = [*PETROGYM, "solve", "gas-one-tank"]
        done = subprocess.run(words, env=settings, capture_output=True, text=True, check=True)
        return done, {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb?")}

    (first, compiled), (second, kept) = solve(), solve()
    assert first.stderr.count(progress.COMPILING) == 1
    assert progress.COMPILING not in second.stderr
    assert compiled
    assert kept == compiled
    assert first.stdout == second.stdout
