"""The ranges of a score and a regret hold the results against a far better reference."""

import json

import pytest

from petrogym import InputError, load_scenario
from petrogym.baselines import evaluate, solve
from petrogym.scripts.cli import main


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-one-tank-stochastic"])
def test_the_ranges_hold_the_results_against_a_fine_mesh(name):
    scenario = load_scenario(name)
    options = {"episodes": 400, "foresight": False}
    rough = evaluate("threshold", scenario, nodes=8, certify=True, **options)
    fine = evaluate("threshold", scenario, **options)
    noise = rough.reference_interval[1] - rough.reference_interval[0]
    assert rough.regret_range[0] - noise - 1e-9 <= fine.regret <= rough.regret_range[1] + 1e-9
    assert rough.score_range[0] - 1e-9 <= fine.score <= rough.score_range[1] + 1e-3
    assert "certificate's gap" in str(rough)
    assert "estimated grid error, beside" in str(fine)


def test_known_prices_give_the_ranges_in_closed_form():
    best = solve("gas-one-tank", nodes=20)
    upper = best.certify(1e-3).upper_bound
    report = evaluate("threshold", "gas-one-tank", solution=best)
    assert upper > best.value + 0.01
    assert report.regret_range[1] == pytest.approx(upper - report.value)
    assert report.score_range[0] == pytest.approx(
        (report.value - report.open) / (upper - report.open)
    )


def test_the_command_prints_the_bounds(capsys):
    assert main(["evaluate", "gas-one-tank", "--policy", "optimal", "--certify", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["lower_bound"] <= 742.9228 <= found["upper_bound"]
    assert 0.9999 < found["score_range"][0] < found["score_range"][1] <= 1 + 1e-9


def test_prices_without_an_optimum_are_not_certified():
    prices = {"process": "bootstrap", "series": "gas-europe"}
    with pytest.raises(InputError, match="certify: these prices have no optimum"):
        evaluate("open", load_scenario("gas-one-tank").replace(prices=prices), certify=True)


def test_solve_warns_of_a_value_outside_the_proven_bounds(capsys):
    command = ["solve", "gas-one-tank-stochastic", "--certify", "--set", "months=12"]
    assert main([*command, "--nodes", "3"]) == 0
    assert "outside the proven bounds" in capsys.readouterr().err
    assert main(command) == 0
    assert not capsys.readouterr().err
