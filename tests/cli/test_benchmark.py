import json
import sys

import numpy as np
import pytest

from petrogym import load_scenario
from petrogym.baselines import solve
from petrogym.common import limits
from petrogym.scripts.benchmarks import (
    cases,
    everyday,
    measure,
    paper,
    peers,
    swing,
    tables,
    targets,
)
from petrogym.scripts.cli import main

ECONOMICS = {"operating_cost": 0.05, "terminal_price": 0.08}


def run(capsys, *words):
    assert main(["benchmark", "--quick", *words]) == 0
    return capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gas-one-tank-stochastic", "waterflood-stochastic"])
@pytest.mark.parametrize("nodes", [17, 90])
def test_quantecon_is_given_the_same_problem(name, nodes):
    pytest.importorskip("quantecon")
    changes = {"prices.nodes": 7, "prices.initial_price": None}
    scenario = load_scenario(name).replace(changes, months=40, economics=ECONOMICS)
    ours = solve(scenario, nodes, actions=2).value
    assert peers.quantecon_solver(scenario, nodes)() == pytest.approx(ours, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"months": 60, "economics": ECONOMICS}])
def test_ipopt_is_given_the_same_problem(changes):
    pytest.importorskip("casadi")
    scenario = load_scenario("gas-one-tank").replace(changes)
    program, best = peers.Ipopt(scenario), solve(scenario)
    assert best.value > 1.001 * best.open_value  # so the peer's start would not pass
    earned = program.earned(program.solver(1e-8, "monotone")())
    assert earned == pytest.approx(best.value, rel=1e-6)


def test_quantlib_is_given_the_same_problem():
    pytest.importorskip("QuantLib")
    values = swing.quantlib_values(swing.Grid(48, 400, "ModifiedHundsdorfer"))
    assert values() == pytest.approx(swing.reference(2e-3), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["algorithm-1", "anticipative"])
def test_our_own_peers_reach_the_same_value(case):
    (row,) = cases.CASES[case](True)
    assert row["value"] == pytest.approx(row["peer_value"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "module"), [("quantecon", "quantecon"), ("ipopt", "casadi"), ("quantlib", "QuantLib")]
)
def test_a_missing_peer_is_reported(case, module, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    row = json.loads(run(capsys, "--only", case, "--json"))["cases"][case][0]
    assert row["seconds"] > 0
    assert [row[key] for key in ("peer_seconds", "peer_value", "ratio", "met")] == [None] * 4
    assert "not installed" in run(capsys, "--only", case)


def test_a_target_needs_speed_and_accuracy():
    assert targets.verdict(1, 60, 50, quick=False)["met"] is True
    assert targets.verdict(1, 40, 50, quick=False)["met"] is False
    assert targets.verdict(1, 60, 50, quick=False, accurate=False)["met"] is False
    assert targets.verdict(1, 60, 50, quick=True)["met"] is None


def test_a_grid_that_is_right_by_luck_is_not_chosen():
    errors = {10: 0.0, 20: 5.0, 30: 1.0, 40: 0.5}
    assert measure.smallest_sufficient(list(errors), errors.get, 1.0) == (30, 1.0)
    assert measure.smallest_sufficient(list(errors), errors.get, 0.1) == (40, 0.5)


def test_works_take_turns_and_the_median_counts(monkeypatch):
    order, times = [], iter([1, 5, 90, 6, 2, 4])
    monkeypatch.setattr(measure, "timed", lambda work: order.append(work) or next(times))
    assert measure.median_seconds("ours", "peer", quick=False) == [2, 5]
    assert order == ["ours", "peer"] * 3


def test_peak_memory_counts_freed_arrays():
    assert measure.peak_bytes(lambda: np.ones(10**6).sum()) == pytest.approx(8e6, rel=0.05)


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_extrapolation_finds_the_limit(order):
    assert everyday.extrapolate(*(7 + n**-order for n in (1, 2, 4))) == pytest.approx(7)


def test_what_does_not_fit_in_memory_is_reported(monkeypatch, capsys):
    monkeypatch.setattr(limits, "MEMORY_BYTES", 5e6)
    results = json.loads(run(capsys, "--only", "paper,two-tanks", "--json"))
    fits, refused, _ = results["cases"]["paper"]
    assert fits["seconds"] > 0
    assert "seconds" not in refused
    assert refused["published_seconds"] == paper.PUBLISHED[7, "gas-two-tank"][50]
    assert "memory" in refused["note"]
    assert "two-tanks was refused" in tables.render(results, markdown=False)


@pytest.mark.slow
def test_every_case_fills_a_table(capsys):
    results = json.loads(run(capsys, "--json"))
    assert list(results["cases"]) == list(cases.CASES)
    shown = [name for names, _ in tables.TABLES.values() for name in names]
    assert shown == list(cases.CASES)
    head, *sections = tables.render(results, markdown=True).split("### ")
    assert f"numpy {np.__version__}" in head
    for section, (names, columns) in zip(sections, tables.TABLES.values(), strict=True):
        rows = [row for name in names for row in results["cases"][name]]
        assert all(column.key in row for row in rows for column in columns)
        lines = [line for line in section.splitlines() if line.startswith("|")]
        assert [line.count("|") for line in lines] == [len(columns) + 1] * (len(rows) + 2)


def test_help_names_every_case(capsys):
    text = "".join(run(capsys, "--help").split())
    assert all(name in text for name in cases.CASES)


@pytest.mark.parametrize(
    ("words", "message"), [(["--only", "ipop"], "ipopt"), (["--json", "--markdown"], "one or")]
)
def test_bad_options_are_refused(words, message, capsys):
    assert main(["benchmark", *words]) == 2
    assert message in capsys.readouterr().err
