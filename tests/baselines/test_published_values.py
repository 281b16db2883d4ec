"""Published values, reproduced through public interfaces only."""

import math
from typing import ClassVar, Literal

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import ndtr

from petrogym import extend as ext
from petrogym.baselines import solve
from petrogym.prices import price_source
from petrogym.scripts.benchmarks import swing
from petrogym.scripts.benchmarks.swing_option import swing_option

# Brennan and Schwartz (1985), Journal of Business 58, Table 2, as quoted by others: for each copper
# price in $/lb, the value of the open and of the closed mine in M$.
MINE = {
    0.3: (1.25, 1.45),
    0.4: (4.15, 4.35),
    0.5: (7.95, 8.11),
    0.6: (12.52, 12.49),
    0.7: (17.56, 17.38),
    0.8: (22.88, 22.68),
    0.9: (28.38, 28.18),
    1.0: (34.01, 33.81),
}
# Computed with FdSimpleBSSwingEngine of QuantLib 1.44, for each number of rights.
SWING = {1: 3.3389, 3: 9.5800, 6: 17.7465, 12: 28.3011}


def mine_month(params, month, state, action, after, flows):
    left = state[0]
    output = min(left, params[0])
    rate = ext.within(output, output, action[0])
    after[0] = left - rate
    flows[ext.RATE] = rate
    flows[ext.MIN_RATE] = output
    flows[ext.MAX_RATE] = output
    flows[ext.LEAST_RATE_UNMET] = 0.0
    flows[ext.PRESSURE] = 0.0
    flows[ext.BOTTOM_HOLE_PRESSURE] = 0.0


class Mine(ext.Scenario):
    """An open mine has one rate. One Sm³ stands for one pound of copper."""

    product: ClassVar[str] = "oil"

    model: Literal["copper-mine"] = "copper-mine"
    reserves: ext.Positive
    output: ext.Positive

    def physics(self):
        return ext.Reservoir(
            transition=mine_month,
            params=ext.pack([self.output], []),
            states=(ext.Quantity("copper", "Sm³"),),
            flows=ext.COMMON_FLOWS,
            initial=np.array([self.reserves]),
            lowest=np.zeros(1),
            highest=np.array([self.reserves]),
        )


def after_tax(price):
    """The margin over 0.50 $/lb. Half of a profit is taxed, and a loss earns no tax back."""
    margin = price - 0.5
    return margin - 0.5 * np.maximum(margin, 0.0)


class Margins(ext.ChainPrices):
    """The margin after tax, when the price follows the built-in process "gbm"."""

    process: Literal["copper-margins"] = "copper-margins"
    price: ext.Positive
    steps_per_year: ext.Positive
    resolution: ext.Positive

    def chain(self, months):
        keys = {
            "process": "gbm",
            "initial_price": self.price,
            "drift": 0.01 / self.steps_per_year,
            "volatility": math.sqrt(0.08 / self.steps_per_year),
            "resolution": self.resolution,
        }
        copper = price_source(keys).chain(months)
        margins = after_tax(copper.prices)
        return ext.PriceChain(margins, copper.transition, float(after_tax(self.price)))


def mine_values(price, years=60, steps_per_year=12, resolution=1.0):
    """Return the values of the open and the closed mine in M$. The mine has no end date."""
    mine = Mine(
        reserves=150e6,
        output=10e6 / steps_per_year,
        months=years * steps_per_year,
        discount_rate=math.expm1(0.04 * 12 / steps_per_year),
        price_scale=0.25,
        prices={
            "process": "copper-margins",
            "price": price,
            "steps_per_year": steps_per_year,
            "resolution": resolution,
            "currency": "USD",
        },
        operations={
            "shut_cost": 0.5 / steps_per_year,
            "shut_in_cost": 0.2,
            "restart_cost": 0.2,
            "abandonment_cost": 0.0,
        },
    )
    best = solve(mine, 15 * steps_per_year + 1)  # a node for each amount that can be left
    return best.values(best.observe(0, after_tax(price), [[150e6, 0], [150e6, 1]]))


@pytest.mark.slow
@pytest.mark.parametrize("price", MINE)
def test_brennan_and_schwartz_mine(price):
    assert mine_values(price) == pytest.approx(MINE[price], rel=0.005, abs=0.1)


@pytest.mark.slow
def test_the_mine_has_converged_in_horizon_and_price_grid():
    usual = mine_values(0.4)
    assert mine_values(0.4, years=90) == pytest.approx(usual, abs=1e-3)
    assert mine_values(0.4, resolution=2.0) == pytest.approx(usual, abs=0.02)


@pytest.mark.slow
def test_a_mine_that_never_closes_is_worth_an_annuity():
    years = np.arange(180) / 12
    cash = 10 / 12 * 0.5 * (200.0 * np.exp(0.01 * years) - 0.5)
    annuity = cash @ np.exp(-0.04 * years)
    assert mine_values(200.0, years=20) == pytest.approx([annuity, annuity - 0.2], rel=1e-6)


@pytest.mark.parametrize("rights", SWING)
def test_quantlib_swing_option(rights):
    value = solve(swing_option(rights, resolution=2.0), rights + 1).value
    assert value == pytest.approx(SWING[rights], rel=1e-3)


def twelve_puts():
    """With a right for each date, the option is twelve puts of Black and Scholes."""
    years = np.arange(1, 13) / 12
    spread = 0.4 * np.sqrt(years)
    d1 = (0.14 - 0.02) * years / spread + spread / 2
    return 30 * np.sum(
        np.exp(-0.14 * years) * ndtr(spread - d1) - np.exp(-0.02 * years) * ndtr(-d1)
    )


@pytest.mark.slow
def test_the_swing_option_converges_to_an_independent_quadrature():
    expected = swing.reference(1e-3)
    assert expected[-1] == pytest.approx(twelve_puts(), rel=2e-6)
    assert expected == pytest.approx(list(SWING.values()), rel=1e-4)
    for resolution, allowed in ((1, 2e-3), (4, 1e-4), (16, 5e-6)):
        each = swing.solve_each(resolution)()
        assert each == pytest.approx(expected, rel=allowed)
        assert swing.solve_once(resolution)() == pytest.approx(each, rel=1e-6)


@pytest.mark.slow
def test_the_swing_policy_earns_its_value_in_the_environment():
    scenario = swing_option(3, resolution=2.0)
    best = solve(scenario)  # the default mesh, on which parts of a right can be exercised
    assert best.value == pytest.approx(SWING[3], rel=1e-3)
    envs = gym.make_vec("petrogym/GasOneTank-v0", 4000, scenario=scenario)
    observations, _ = envs.reset(seed=0)
    returns = np.zeros(4000)
    for _ in range(scenario.months):
        observations, rewards, *_ = envs.step(best(observations))
        returns += rewards
    assert returns.mean() == pytest.approx(SWING[3], abs=3 * returns.std() / math.sqrt(4000))
