import json

import numpy as np
import pytest
from scipy.stats import binomtest

from petrogym import InputError, load_scenario
from petrogym.baselines import compare, evaluate, solve
from petrogym.baselines.reports.policy_map import ABANDONS, SHUTS, policy_map
from petrogym.scripts.cli import main

CHAIN = {"levels": [0.01, 0.5], "transition": [[1.0, 0.0], [0.2, 0.8]], "initial": 1}


def steady(months, **operations):
    """10 MSm³ a month or nothing, until the price falls for good."""
    return load_scenario("gas-one-tank").replace(
        {"limits.gas": [1e7, 1e7]},
        months=months,
        discount_rate=0.0,
        prices=CHAIN,
        operations=operations,
    )


def test_the_last_months_switching_prices_cover_the_costs():
    field = steady(3, producing_cost=2.0, shut_cost=0.3, shut_in_cost=0.5, restart_cost=1.0)
    found = solve(field).switching_prices([2], [3e9, 2e9])
    assert found.restart == pytest.approx((2.0 + 1.0 - 0.3) / 10, abs=5e-5)
    assert found.shut_in == pytest.approx((2.0 - 0.5 - 0.3) / 10, abs=5e-5)
    found = solve(steady(3, shut_in_cost=1.0, restart_cost=100.0)).switching_prices()
    assert (found.restart == np.inf).all()
    assert (found.shut_in == -np.inf).all()


def test_abandonment_follows_the_fall_of_the_price():
    best = solve(steady(8, producing_cost=2.0, shut_cost=0.3, abandonment_cost=1.0))
    found = best.abandonment(4000)
    assert found.shares == pytest.approx([0, *(0.2 * 0.8 ** np.arange(7)), 0.8**7], abs=0.02)
    assert found.mean.low < (0.8 ** np.arange(8)).sum() < found.mean.high
    assert found.quantiles[0.25] == 2
    wilson = binomtest(int((found.months < 8).sum()), 4000).proportion_ci(method="wilson")
    assert found.early.interval == pytest.approx(tuple(wilson))
    prices = evaluate(best, best.scenario, 50, foresight=False).played.prices
    assert (found.months[:50] == (prices > 0.1).sum(axis=1)).all()


@pytest.mark.parametrize("name", ["gas-two-tank-stochastic", "waterflood-stochastic"])
def test_restarting_takes_a_higher_price_than_staying_open(name):
    costs = {"producing_cost": 0.5, "shut_in_cost": 0.3, "restart_cost": 1.0}
    field = load_scenario(name).replace({"prices.nodes": 15}, months=24, operations=costs)
    found = solve(field, 60).switching_prices()
    finite = np.isfinite(found.restart)
    assert finite.any()
    assert (found.restart[finite] > found.shut_in[finite]).all()


def test_the_map_tells_the_modes_apart():
    field = steady(8, producing_cost=2.0, shut_cost=0.3, restart_cost=99.0, abandonment_cost=1.0)
    drawn = policy_map(evaluate("open", field, 50, foresight=False))
    (producing, shut), last = drawn.optimum.values(), len(drawn.price_edges) - 2
    assert (producing[0, 1:] == ABANDONS).all()
    assert (np.abs(producing[last]) <= 1).all()
    assert (shut[last] == ABANDONS).all()
    drawn = policy_map(evaluate("open", steady(8, producing_cost=2.0), 50, foresight=False))
    assert all((cells[0, 1:] == SHUTS).all() for cells in drawn.optimum.values())


def test_bad_questions_are_named():
    best = solve(steady(3, shut_cost=1.0))
    for ask, message in [
        (best.abandonment, "needs operations.abandonment_cost"),
        (lambda: best.switching_prices([3]), "months: must be a list of numbers from 0 to 2"),
        (lambda: best.switching_prices([0.5]), "whole numbers"),
        (lambda: best.switching_prices(reserves=[4e9]), "reserves: must be"),
        (solve(steady(3)).switching_prices, "has no modes"),
    ]:
        with pytest.raises(InputError, match=message):
            ask()


@pytest.mark.slow
def test_solve_reports_and_draws_the_decisions(tmp_path, capsys):
    command = ["solve", "gas-operations-stochastic", "--set", "months=24", "--nodes", "100"]
    main([*command, "--json", "--plot", str(tmp_path / "decisions.svg")])
    shown = json.loads(capsys.readouterr().out)
    best = solve(load_scenario(command[1]).replace(months=24), 100)
    restart = np.array(shown["switching_prices"]["restart"], float)
    assert restart == pytest.approx(best.switching_prices().restart)
    assert shown["abandonment"]["shares"] == best.abandonment().shares.tolist()
    assert "restart above" in (tmp_path / "decisions.svg").read_text()
    main(command)
    assert "of 1,000 episodes" in capsys.readouterr().out


def test_reports_show_the_scenarios_money(tmp_path):
    prices = {"values": [0.2, 0.0, 0.3], "currency": "USD"}
    table = compare(["open"], load_scenario("gas-one-tank").replace(months=3, prices=prices))
    table["open"].plot_regret(tmp_path / "regret.svg")
    drawn = (tmp_path / "regret.svg").read_text(encoding="utf-8")
    for text in (str(table), str(table["open"]), drawn):
        assert "M$" in text
        assert "€" not in text
