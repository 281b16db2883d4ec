"""The intrinsic and the extrinsic value, and the baselines under a forward curve."""

import numpy as np
import pytest
from scipy.stats import norm

from petrogym import load_scenario
from petrogym.baselines import Solution, evaluate, solve

MONTHS = 12
CURVE = 0.22 + 0.08 * np.cos(np.arange(MONTHS))
COST = 0.2
CHAIN = {"persistence": 0.8, "volatility": 0.2, "nodes": 7}


def field(prices, name="gas-one-tank"):
    prices = prices | {"forward": CURVE}
    return load_scenario(name).replace({"economics.operating_cost": COST}, prices=prices, months=12)


def strip_of_calls(prices, variances):
    """A field that never runs short is a strip of calls, which Black's formula values."""
    scenario = field(prices).replace({"tank[0].gas_in_place": 1e17})
    known = scenario.replace(prices={"values": [COST + 1] * MONTHS})
    discounts = (1 + scenario.discount_rate) ** (-np.arange(MONTHS) / 12)
    volumes = discounts * solve(known, 20).value / discounts.sum()
    deviations = np.sqrt(np.maximum(variances, 1e-30))
    d1 = np.log(CURVE / COST) / deviations + deviations / 2
    calls = CURVE * norm.cdf(d1) - COST * norm.cdf(d1 - deviations)
    return scenario, volumes @ np.maximum(CURVE - COST, 0), volumes @ calls


def test_both_values_match_blacks_formula():
    prices = {"process": "gbm", "volatility": 0.1, "drift": -0.03, "resolution": 4}
    scenario, intrinsic, total = strip_of_calls(prices, 0.01 * np.arange(MONTHS))
    solution = solve(scenario, 20)
    assert solution.intrinsic_value == pytest.approx(intrinsic, rel=1e-6)
    assert solution.value == pytest.approx(total, rel=5e-4)
    assert solution.extrinsic_value == pytest.approx(total - intrinsic, rel=3e-3)


@pytest.mark.slow
def test_two_factors_and_fiscal_terms_match_blacks_formula(tmp_path):
    prices = {"process": "two-factor", "persistence": 0.8, "volatility": 0.15, "correlation": -0.4}
    prices |= {"long_volatility": 0.06, "level": 0.1, "initial_price": 0.3, "long_drift": 0.02}
    short = 0.15 * 0.8 ** np.arange(MONTHS - 1)
    variances = np.append(0, np.cumsum(short**2 - 2 * 0.4 * 0.06 * short + 0.06**2))
    scenario, intrinsic, total = strip_of_calls(prices, variances)
    # A royalty of 20 % with a cost that is 20 % lower keeps the strike.
    terms = {"operating_cost": 0.8 * COST, "royalty": 0.2, "tax": 0.5}
    scenario = scenario.replace(economics=terms)
    solve(scenario, 20).save(tmp_path / "solution.npz")
    solution = Solution.load(tmp_path / "solution.npz")
    assert solution.intrinsic_value == pytest.approx(0.4 * intrinsic, rel=1e-6)
    assert solution.value == pytest.approx(0.4 * total, rel=1e-3)
    report = evaluate(solution, scenario, episodes=300, nodes=20)
    assert report.expected_value.mean == pytest.approx(0.4 * total, rel=5e-3)


def test_without_volatility_there_is_no_extrinsic_value():
    solution = solve(field(CHAIN | {"volatility": 0.0}))
    assert abs(solution.extrinsic_value) < 1e-5 * solution.value


def test_without_a_curve_there_is_neither():
    solution = solve(field(CHAIN | {"level": 0.2}).replace({"prices.forward": None}), 20)
    assert solution.intrinsic_value is solution.extrinsic_value is None


def test_the_intrinsic_value_has_the_same_actions_and_survives_saving(tmp_path):
    path = tmp_path / "curve.csv"
    rows = (f"2027-{month + 1:02d},{price}\n" for month, price in enumerate(CURVE))
    path.write_text("Month,EUR/Sm3\n" + "".join(rows))
    scenario = field(CHAIN).replace({"prices.forward": None, "prices.forward_file": path})
    solution = solve(scenario, 100, actions=2)
    solution.save(tmp_path / "solution.npz")
    path.unlink()
    loaded = Solution.load(tmp_path / "solution.npz")
    known = solve(scenario.replace(prices={"values": CURVE}), actions=2)
    assert loaded.value == solution.value
    assert loaded.intrinsic_value == pytest.approx(known.value, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("prices", [CHAIN, {"process": "gbm", "volatility": 0.1}])
def test_policies_lie_between_the_intrinsic_value_and_foresight(prices):
    scenario = field(prices)
    solution = solve(scenario)
    report = evaluate("replan", scenario, episodes=300)
    assert solution.intrinsic_value < report.expected_value.mean < solution.value * 1.001
    assert solution.value < report.expected_anticipative.interval[1]
    certificate = solution.certify(1e-4)
    if prices is CHAIN:
        assert certificate.lower_bound <= certificate.upper_bound
        assert certificate.upper_bound == pytest.approx(solution.value, rel=2e-4)
    else:
        assert certificate.upper_bound is None


@pytest.mark.slow
def test_a_hidden_reservoir_has_estimates_of_both():
    scenario = field(CHAIN, "gas-hidden")
    solution = solve(scenario, 40)
    assert solution.intrinsic_value == solve(scenario.replace(prices={"values": CURVE})).value
    assert solution.extrinsic_value == solution.value - solution.intrinsic_value > 0
