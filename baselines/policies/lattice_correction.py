"""The martingale correction of `correction.py` under two price factors.

V is interpolated linearly in exp(x) and in exp(u), the axes of `prices/lattice.py`. Their shocks
are independent, so the expected weight of a level is the product of two closed forms. That is the
expectation under the continuous process itself, so the price grid cannot bias a score.
"""

import math
from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.lookahead import Problem, Scratch
from petrogym.baselines.policies.correction import (
    OPEN,
    POLICY,
    PRICE,
    REFERENCE,
    TRIAL,
    Corrections,
    _fill_values,
    _find_level,
    _levels,
    _lognormal_weights,
    _Paths,
    _PriceLaw,
    _Work,
)
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.prices.lattice import PriceLattice

SHORT, LONG = range(2)  # the axes
MIN_SHOCK = 1e-9  # in cells; the closed form for a smaller shock would lose its digits


class LatticeLaw(NamedTuple):
    """The distribution of next month's factors, and the values that they took."""

    prices: Floats  # [month, level]
    short: _PriceLaw  # of exp(x), with the same levels in every month
    long: _PriceLaw  # of exp(u)
    factors: Floats  # [axis, episode, month]: exp(x) and exp(u)
    log_forecasts: Floats  # [axis, episode, month]: their mean logarithms, given the month before


def lattice_law(chain: PriceLattice, prices: Floats, long_run: Floats) -> LatticeLaw:
    def axis_law(nodes: Floats, volatility: float) -> _PriceLaw:
        unused = np.empty((0, 0))
        shock = volatility if volatility > MIN_SHOCK * (nodes[1] - nodes[0]) else 0.0
        bands = np.empty((0, 2), np.int64)
        return _PriceLaw(np.exp(nodes)[None], nodes[None].copy(), unused, unused, bands, shock)

    factors = chain.factors
    x, u = chain.coordinates(np.arange(prices.shape[1]), prices, long_run)
    forecasts = np.zeros((2, *prices.shape))
    forecasts[SHORT, :, 1:] = factors.persistence * x[:, :-1]
    forecasts[LONG, :, 1:] = (u + factors.loading * (1 - factors.persistence) * x)[:, :-1]
    short = axis_law(chain.short_axis, factors.volatility)
    long = axis_law(chain.long_axis, factors.own_volatility)
    return LatticeLaw(chain.prices, short, long, np.exp([x, u]), forecasts)


@kernel
def _axis_weights(
    law: _PriceLaw, mean: float, value: float, expected: Floats, realised: Floats
) -> tuple[int, int]:
    """Write the interpolation weights of an axis, and their expectation. Return their band."""
    levels = law.levels[0]
    if law.volatility > 0.0:
        low, high = _lognormal_weights(law, int(np.int64(0)), mean, expected)
    else:
        low = _find_level(levels, value)[0]
        high = min(low + 1, len(levels) - 1)
    offset, weight = _find_level(levels[low : high + 1], value)
    for node in range(low, high + 1):
        realised[node] = 0.0
    realised[low + offset] = 1.0 - weight
    realised[min(low + offset + 1, high)] += weight
    if law.volatility == 0.0:
        for node in range(low, high + 1):
            expected[node] = realised[node]
    return low, high


@inline_kernel
def _moments(
    values: Floats, base: Floats, share: float, weights: Floats, bands: tuple[int, ...], stride: int
) -> tuple[float, float]:
    """Return the surprise in `values − share · base`, and its conditional variance."""
    low, high, long_low, long_high = bands
    # Values are measured from one in the band, which keeps rounding errors small.
    middle = (long_low + long_high) // 2 * stride + (low + high) // 2
    origin = values[middle] - share * base[middle]
    realised = mean = square = 0.0
    for row in range(long_low, long_high + 1):
        row_realised = row_mean = row_square = 0.0
        own = values[row * stride :]
        other = base[row * stride :]
        for node in _levels((low, high)):
            value = own[node] - share * other[node] - origin
            row_mean += weights[0, node] * value
            row_square += weights[0, node] * value * value
            row_realised += weights[1, node] * value
        mean += weights[2, row] * row_mean
        square += weights[2, row] * row_square
        realised += weights[3, row] * row_realised
    return realised - mean, max(square - mean * mean, 0.0)


@kernel
def add_lattice_months(
    problem: Problem,
    controls: Floats,
    law: LatticeLaw,
    paths: _Paths,
    span: tuple[int, int, int, int],
    scratch: Scratch,
    work: _Work,
    result: Corrections,
) -> None:
    """Do what `correction._add_months` does."""
    values = work.values
    weights = values[TRIAL + 1 :]  # the expected and the realised weights of x, and then of u
    stride = law.short.levels.shape[1]
    for month in range(span[2], span[3]):
        prices = law.prices[month]
        for level in range(len(prices)):
            values[PRICE, level] = prices[level]
        band = int(np.int64(0)), len(prices) - 1
        out = values[OPEN], values[TRIAL]
        _fill_values(problem, controls, month, prices, paths.open_states[month], band, scratch, out)
        for i in range(span[0], span[1]):
            means = law.log_forecasts[:, i, month]
            drawn = law.factors[:, i, month]
            short = _axis_weights(law.short, means[SHORT], drawn[SHORT], weights[0], weights[1])
            long = _axis_weights(law.long, means[LONG], drawn[LONG], weights[2], weights[3])
            bands = short + long
            band = long[0] * stride + short[0], long[1] * stride + short[1]
            for row in (POLICY, REFERENCE):
                states = paths.states if row == POLICY else paths.reference_states
                out = values[row], values[TRIAL]
                _fill_values(problem, controls, month, prices, states[month, i], band, scratch, out)
            for row in range(PRICE + 1):
                share = 1.0 if row == POLICY else 0.0
                surprise, variance = _moments(
                    values[row], values[REFERENCE], share, weights, bands, stride
                )
                if row == PRICE:
                    if variance > 1e-12 * prices[band[1]] ** 2:
                        result.shocks[i, month] = surprise / math.sqrt(variance)
                    continue
                result.sums[i, row] += surprise
                if row == POLICY:  # This was its difference from the reference.
                    result.variances[i] += (surprise**2 + variance) / 2
                elif row == REFERENCE:
                    result.sums[i, POLICY] += surprise
