"""The bracket of a portfolio, against a joint grid, a nonlinear solver and the environment."""

import functools
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates
from scipy.optimize import minimize

from petrogym import GasPortfolioScenario, InputError, load_scenario
from petrogym.baselines import PortfolioSolution, Solution, solve
from petrogym.baselines.portfolio.bound import bound_field
from petrogym.baselines.portfolio.dual import Dual
from petrogym.baselines.portfolio.market import Market
from petrogym.baselines.portfolio.relaxation import list_moves
from petrogym.baselines.portfolio.solve import import_solution
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.model.reservoir import MAX_RATE, RATE
from petrogym.simulation.simulator import Simulator
from petrogym.simulation.variants import simulator_for

SAMPLE = Path(__file__).parents[1] / "samples" / "portfolio-solution-format-1.npz"
LEVELS = [0.1, 0.2, 0.35]
TRANSITION = [[0.8, 0.2, 0.0], [0.15, 0.7, 0.15], [0.0, 0.3, 0.7]]
CHAIN = {"levels": LEVELS, "transition": TRANSITION, "initial": 1}
KNOWN = {"series": "gas-europe", "start": "2008-01"}
CONTINUOUS = {"process": "mean-reverting", "level": 0.2, "persistence": 0.8, "volatility": 0.2}
CONTRACT = {
    "contract": {"volume": 2e7, "price": 0.22, "penalty": 0.05},
    "rate_cost": {"rate": [0, 4e7, 1e8], "cost": [0, 0.4, 4]},
}
FISCAL = {"operating_cost": 0.05, "tax": 0.4, "royalty": 0.1, "cost_inflation": 0.1}


def field(gas, months=26, prices=CHAIN, changes=None, **keys):
    changes = {"tank[0].gas_in_place": gas} | (changes or {})
    return load_scenario("gas-one-tank").replace(changes, months=months, prices=prices, **keys)


def pair(capacity=7e7, prices=CHAIN):
    costs = {"operating_cost": 0.08}
    fields = [field(6e8, prices=prices), field(1.2e9, prices=prices, economics=costs)]
    return GasPortfolioScenario(fields=fields, capacity=capacity)


def varied(months, prices):
    """Fields with a minimum rate and a terminal value, with taxes, and with a contract."""
    limited = {"limits.gas": [5e6, 6e7], "economics.terminal_price": 0.05}
    return [
        field(9e8, months, prices, limited),
        field(5e8, months, prices, economics=FISCAL),
        field(7e8, months, prices, economics=FISCAL, operations=CONTRACT),
    ]


@functools.cache
def solved_pair():
    return solve(pair())


def joint_optimum(portfolio, nodes):
    """Backward induction over the gas of both fields and the price, with linear cash."""
    fields = [Simulator(each) for each in portfolio.scenarios]
    axes = [np.linspace(f.reservoir.lowest[0], f.reservoir.initial[0], nodes) for f in fields]
    most = [
        f.advance(0, x[:, None], 1.0).flows[:, MAX_RATE] for f, x in zip(fields, axes, strict=True)
    ]
    most = np.minimum(np.meshgrid(*most, indexing="ij"), portfolio.capacity)
    # The shares lie on a grid, and the edge of the capacity is tried from both of its ends.
    rates = []
    for first in np.linspace(0, 1, 5):
        for second in (0, 0.5, 1):
            one, other = first * most
            rates.append([one, second * np.minimum(most[1], portfolio.capacity - one)])
            rates.append([second * np.minimum(most[0], portfolio.capacity - other), other])
    rates = np.swapaxes(rates, 0, 1)
    volumes = np.meshgrid(*axes, indexing="ij")
    ends = [(v - q - x[0]) / (x[1] - x[0]) for v, q, x in zip(volumes, rates, axes, strict=True)]
    costs = np.tensordot([each.economics.operating_cost for each in portfolio.scenarios], rates, 1)
    values = np.zeros((len(LEVELS), nodes, nodes))
    for t in reversed(range(portfolio.months)):
        discount = (1 + portfolio.discount_rate) ** (-t / 12)
        future = np.tensordot(TRANSITION, values, 1)
        for k, price in enumerate(LEVELS):
            later = map_coordinates(future[k], ends, order=1, mode="nearest")
            values[k] = (discount * (price * rates.sum(axis=0) - costs) / 1e6 + later).max(axis=0)
    return values[1, -1, -1]


@pytest.mark.slow
def test_the_bracket_holds_the_optimum_of_a_joint_grid():
    best = solved_pair()
    coarse, fine = (joint_optimum(pair(), nodes) for nodes in (31, 61))
    error = abs(fine - coarse)
    assert error < 3e-3 * fine
    assert best.value_interval[0] - error < fine < best.upper_bound - error
    assert best.value > 0.997 * fine
    assert best.gap < 0.02
    assert best.upper_bound < 0.97 * sum(solve(each, 200).value for each in pair().scenarios)


def test_the_bracket_holds_the_optimum_of_a_nonlinear_solver():
    months = 14
    portfolio = GasPortfolioScenario(fields=varied(months, KNOWN), capacity=9e7)
    fields = [Simulator(each) for each in portfolio.scenarios]
    prices = portfolio.prices.expected(months)

    def played(controls):
        rows = controls.reshape(len(fields), months)
        return [each.trajectory(row, prices) for each, row in zip(fields, rows, strict=True)]

    found = minimize(
        lambda x: -sum(path.rewards.sum() for path in played(x)),
        np.full(len(fields) * months, -0.6),
        method="SLSQP",
        bounds=[(-1, 1)] * (len(fields) * months),
        constraints={
            "type": "ineq",
            "fun": lambda x: 9 - sum(path.records[:, RATE] for path in played(x)) / 1e7,
        },
        options={"maxiter": 80},
    )
    best = solve(portfolio)
    assert best.value_interval == (best.value, best.value)
    assert best.certificate.lower_bound == best.value <= best.upper_bound
    assert -found.fun <= best.upper_bound
    assert best.value == pytest.approx(-found.fun, rel=1e-3)
    assert best.gap < 5e-3  # The problem is not convex, so a duality gap remains.


def random_charges(seed, months=8, bins=3):
    rng = np.random.default_rng(seed)
    market = Market.of(field(1e9, months).prices.chain(months))
    market = market._replace(next_bins=rng.integers(bins, size=(months, bins, 3)))
    return market, rng.uniform(-0.1, 0.3, market.next_bins.shape).clip(0)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
@pytest.mark.parametrize("index", range(3))
def test_a_field_is_bounded_closely_under_any_charges(index, seed):
    market, charges = random_charges(seed)
    one = Simulator(varied(8, CHAIN)[index])
    totals = np.linspace(one.reservoir.lowest[0], one.reservoir.initial[0], 300)
    controls = np.linspace(-1, 1, 41)
    values = np.tile(one.terminal_values(totals[:, None]), (3, 3, 1))
    for t in reversed(range(8)):
        step = one.advance(t, totals.repeat(41)[:, None], np.tile(controls, 300))
        future = np.einsum("kl,bln->bkn", TRANSITION, values)
        for b, k in np.ndindex(3, 3):
            cash = LEVELS[k] * step.sold - step.cost - charges[t, b, k] * step.flows[:, RATE] / 1e6
            later = np.interp(step.next_states[:, 0], totals, future[market.next_bins[t, b, k], k])
            values[b, k] = (one.discount[t] * cash + later).reshape(300, 41).max(axis=1)
    optimum = values[0, 1, -1]
    assert optimum - 1e-3 < bound_field(one, market, charges, 1000) < optimum + 0.15
    assert optimum - 1e-3 < bound_field(one, market, charges, 5)


def test_the_gradient_of_the_dual_is_its_finite_difference():
    market, charges = random_charges(0)
    fields = [Simulator(each) for each in varied(8, CHAIN)]
    dual = Dual([list_moves(each, 20) for each in fields], market, fields[0].discount[:-1], 80, 1)
    step = np.random.default_rng(1).normal(0, 1e-7, charges.shape)
    change = (dual(charges + step, 0.02)[0] - dual(charges - step, 0.02)[0]) / 2
    assert change == pytest.approx((dual(charges, 0.02)[1] * step).sum(), rel=1e-4)


@pytest.mark.parametrize("capacity", [None, 1e12])
@pytest.mark.parametrize("prices", [CHAIN, KNOWN])
def test_without_a_limit_the_value_is_the_sum_of_the_optima(prices, capacity):
    fields = varied(14, prices)
    best = solve(GasPortfolioScenario(fields=fields, capacity=capacity))
    assert best.is_exact
    assert best.capacity_value == 0
    assert best.capacity_value_interval == (0, 0)
    assert best.value == sum(solve(each).value for each in fields)
    assert best.upper_bound == pytest.approx(best.value, rel=5e-4)
    paths = price_paths(best.scenario, list(range(300)))
    played = best.rollout(paths)
    earned = played.returns - best.corrections(paths, played.states)
    assert earned.mean() == pytest.approx(best.value, rel=1e-9, abs=3 * earned.std() / 300**0.5)


@pytest.mark.parametrize(
    ("prices", "error"), [pytest.param(CHAIN, 0.1, marks=pytest.mark.slow), (KNOWN, 0.03)]
)
def test_the_value_of_capacity_is_a_finite_difference(prices, error):
    less, best, more = (solve(pair(capacity, prices), 40) for capacity in (6.7e7, 7e7, 7.3e7))
    assert best.capacity_value == pytest.approx((more.value - less.value) / 6, rel=error)


@pytest.mark.slow
def test_the_value_of_capacity_does_not_need_converged_charges():
    # The mean charge is 12 % too low here.
    base = load_scenario("gas-one-tank-stochastic").replace(months=24)
    cheap = base.replace({"economics.operating_cost": 0.05})
    dear = base.replace({"economics.operating_cost": 0.15, "tank[0].gas_in_place": 3e8})
    best, more = (
        solve(GasPortfolioScenario(fields=[cheap, dear], capacity=each)) for each in (1.2e8, 1.22e8)
    )
    assert best.capacity_value == pytest.approx((more.value - best.value) / 2, rel=0.05)


@pytest.mark.slow
def test_the_interval_of_the_value_of_capacity_matches_its_spread_over_samples():
    best = solve(GasPortfolioScenario(fields=[field(2e8, 10), field(4e8, 10)], capacity=4e7), 8)
    paths = price_paths(best.scenario, list(range(8000))).reshape(40, 200, -1)
    means, lows, highs = np.array([best._gain_per_capacity(each) for each in paths]).T
    assert ((lows < means.mean()) & (means.mean() < highs)).sum() >= 35
    assert (highs - lows).mean() == pytest.approx(2 * 1.96 * means.std(), rel=0.3)
    low, high = best.capacity_value_interval  # of ten times as many paths
    assert low < best.capacity_value < high
    assert high - low == pytest.approx((highs - lows).mean() / 10**0.5, rel=0.2)


@pytest.mark.parametrize("prices", [CHAIN, KNOWN])
def test_a_portfolio_that_is_worth_nothing_has_no_gap_to_warn_of(prices):
    dear = field(6e8, 14, prices, economics={"operating_cost": 5.0})
    best = solve(GasPortfolioScenario(fields=[dear, dear], capacity=7e7), 8)
    assert best.value == pytest.approx(0, abs=1e-12)
    assert (best.warnings, best.gap) == ((), None)


def test_a_pipeline_that_is_always_full_is_worth_the_mean_margin():
    best = solve(pair(1e6), 8)
    margins = best.scenario.prices.expected(26) * 1.04 ** -(np.arange(26) / 12)
    assert best.capacity_value == pytest.approx(margins.sum(), rel=1e-3)


@pytest.mark.parametrize("prices", [CHAIN, pytest.param(CONTINUOUS, marks=pytest.mark.slow)])
def test_the_correction_has_mean_zero_and_removes_most_of_the_noise(prices):
    best = solved_pair() if prices is CHAIN else solve(pair(prices=prices), 12)
    paths = price_paths(best.scenario, episode_seeds(Purpose.DATA, 0, 4000))
    played = best.rollout(paths)
    luck = best.corrections(paths, played.states)
    assert abs(luck.mean()) < 3 * luck.std() / 4000**0.5
    assert (played.returns - luck).std() < 0.2 * played.returns.std()
    low, high = best.value_interval
    assert (played.returns - luck).mean() == pytest.approx(best.value, abs=high - low)
    if prices is CONTINUOUS:
        assert best.upper_bound is None
        assert "continuous" in best.certify().reason


def test_the_environment_pays_what_the_policy_expects_and_cuts_nothing():
    portfolio = GasPortfolioScenario(fields=varied(10, CHAIN), capacity=8e7)
    best = solve(portfolio)
    env = gym.make("petrogym/GasPortfolio-v0", scenario=portfolio)
    obs, _ = env.reset(seed=4)
    total = 0.0
    played = best.rollout(price_paths(portfolio, [4]))
    for t in range(10):
        obs, reward, _, _, info = env.step(best(obs))
        total += reward
        assert info["requested_rate"] <= 8e7 * (1 + 1e-6)
        assert info["cash"] == pytest.approx(played.cash[0, t].sum(), rel=1e-3)
    assert total == pytest.approx(played.returns[0], rel=1e-5)


def test_certify_only_tightens_the_bound():
    best = solve(pair(prices=KNOWN), 20)
    before = best.upper_bound
    assert best.certify(0.1).upper_bound == before
    assert best.value < best.certify(1e-5).upper_bound == best.upper_bound < before


def test_threads_do_not_change_the_result():
    one, two = (solve(pair(prices=KNOWN), 20, threads=threads) for threads in (1, 2))
    assert (one.value, one.upper_bound) == (two.value, two.upper_bound)


def test_a_missed_tolerance_gives_a_warning():
    (warning,) = solve(pair(prices=KNOWN), tolerance=1e-9).warnings
    assert "the optimum may lie up to" in warning


def test_a_saved_solution_is_the_same_policy(tmp_path):
    best = solved_pair()
    best.save(tmp_path / "best.npz")
    data = json.loads(json.dumps(best.export()))
    paths = price_paths(best.scenario, list(range(5)))
    imported = import_solution(simulator_for(pair(), None), data, 1)
    for copy in PortfolioSolution.load(tmp_path / "best.npz"), imported:
        assert copy.scenario == best.scenario
        assert (copy.value_interval, copy.upper_bound) == (best.value_interval, best.upper_bound)
        np.testing.assert_array_equal(copy.rollout(paths).rates, best.rollout(paths).rates)
    with pytest.raises(InputError, match="exists"):
        best.save(tmp_path / "best.npz")


def test_format_1_still_opens():
    old = PortfolioSolution.load(SAMPLE)
    assert old.scenario == pair()
    assert old.value == pytest.approx(solved_pair().value, rel=3e-3)
    assert old.certify(1e-4).upper_bound == pytest.approx(solved_pair().upper_bound, rel=3e-3)
    paths = price_paths(old.scenario, list(range(50)))
    returns = [each.rollout(paths).returns.mean() for each in (old, solved_pair())]
    assert returns[0] == pytest.approx(returns[1], rel=3e-3)


def test_wrong_files_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"use PortfolioSolution\.load"):
        Solution.load(SAMPLE)
    with pytest.raises(InputError, match=r"use Solution\.load"):
        PortfolioSolution.load(SAMPLE.with_name("solution-format-1.npz"))
    arrays = dict(np.load(SAMPLE))
    newer = json.dumps(json.loads(arrays["header"].tobytes()) | {"format": 2}).encode()
    for change, message in [
        ({"next_bins": arrays["next_bins"] + 99}, "damaged"),
        ({"charges": -arrays["charges"]}, "damaged"),
        ({"centres": arrays["centres"][1:]}, "damaged"),
        ({"header": np.frombuffer(newer, np.uint8)}, "upgrade"),
    ]:
        np.savez(tmp_path / "bad.npz", **arrays | change)
        with pytest.raises(InputError, match=message):
            PortfolioSolution.load(tmp_path / "bad.npz")


@pytest.mark.parametrize("nodes", [2, (50, 4), 10**7, "many"])
def test_a_bad_mesh_is_refused(nodes):
    with pytest.raises(InputError, match="nodes"):
        solve(pair(), nodes)
