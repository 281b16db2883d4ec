"""The solver's grid for two price factors, on which an expectation takes two banded passes.

Let x and y be the deviations of the short-term and the long-run factor from their means, with the
persistence φ, the volatilities σ and s, and the correlation ρ. With β = ρ s / σ and u = y − β x,

    x' = φ x + σ ε        u' = u + β (1 − φ) x + s √(1 − ρ²) ζ

and the shocks ε and ζ are independent. So one pass averages over x', and a second over u'.

The value is smooth in u, so a step of that axis can be far wider than a month's shock. No positive
weights have the mean and the variance of so small a shock. The weights are then those of Gaussian
integration of an interpolating polynomial, which match four moments but can be slightly negative.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.common.errors import InputError
from petrogym.prices.base import Located, PriceChain, Transition

DEVIATIONS = 4.25  # the half-width of each axis, in standard deviations
SHORT_STEP = 0.22  # in standard deviations; the decision to produce puts a kink along this axis
LONG_STEP = 0.3
MAX_LONG_STEP = 0.2  # in the log price
MULTIPLE = 8  # of the nodes of x, which fill whole SIMD vectors
MAX_NODES = (64, 128)  # of x and of u, at resolution 1
MAX_LEVELS = 2_048  # of both together
MIN_LONG_NODES = 8
WIDE = 0.8  # from this variance in cells on, Gaussian weights match the moments to 1e-5
BAND_DEVIATIONS = 6


class Factors(NamedTuple):
    """The monthly dynamics of x and y. Both volatilities are positive."""

    persistence: float
    volatility: float
    long_volatility: float
    correlation: float

    @property
    def loading(self) -> float:
        """β, the part of y that moves with x."""
        return self.correlation * self.long_volatility / self.volatility

    @property
    def own_volatility(self) -> float:
        """The standard deviation of the shock of u."""
        return self.long_volatility * math.sqrt(1 - self.correlation**2)

    def covariances(self, months: int) -> Floats:
        """Return var(x), cov(x, y) and var(y) of each month, shape (3, months)."""
        short = self.volatility * self.persistence ** np.arange(months - 1)
        long = np.full(months - 1, self.long_volatility)
        shocks = [short**2, self.correlation * short * long, long**2]
        return np.pad(np.cumsum(shocks, axis=1), ((0, 0), (1, 0)))


@dataclass(frozen=True, kw_only=True)
class PriceLattice(PriceChain):
    """Price levels on a grid of x and u. Node i of x and node j of u are level `j · len(x) + i`.

    The rows of `prices` are not in ascending order, and `transition` is that of x alone.

    Attributes:
        long_transition: Entry [j, k, i] is the weight of node k of u after its node j, given node
            i of x.
        short_axis: The nodes of x.
        long_axis: The nodes of u.
        log_medians: The mean of the log price and of the log long-run price, shape (2, months).
        factors: The dynamics.
    """

    long_transition: Floats
    short_axis: Floats
    long_axis: Floats
    log_medians: Floats
    factors: Factors

    @property
    def levels(self) -> int:
        return len(self.short_axis) * len(self.long_axis)

    @property
    def passes(self) -> Transition:
        return self.transition, self.long_transition

    def long_run_prices(self, month: int) -> Floats:
        deviations = self.long_axis[:, None] + self.factors.loading * self.short_axis
        return np.asarray(np.exp(self.log_medians[1, month] + deviations.ravel()))

    def is_outside(self, months: Ints, prices: Floats, long_run: Floats | None) -> Bools:
        assert long_run is not None
        x, u = self.coordinates(months, prices, long_run)
        beyond = (x < self.short_axis[0]) | (x > self.short_axis[-1])
        return np.asarray(beyond | (u < self.long_axis[0]) | (u > self.long_axis[-1]))

    def scaled(self, factors: Floats) -> Self:
        medians = self.log_medians + np.outer([1, 0], np.log(factors))
        return replace(super().scaled(factors), log_medians=medians)

    def long_run_scaled(self, factors: Floats) -> Self:
        return replace(self, log_medians=self.log_medians + np.outer([0, 1], np.log(factors)))

    def expect(self, values: Floats) -> Floats:
        grid = values.reshape(len(values), len(self.long_axis), -1) @ self.transition.T
        mixed = np.ascontiguousarray(self.long_transition.transpose(2, 0, 1)) @ grid.T.copy()
        return np.asarray(mixed.T.reshape(values.shape))

    def coordinates(
        self, months: Ints, prices: Floats, long_run: Floats, clip: bool = False
    ) -> tuple[Floats, Floats]:
        """Return x and u of a price and a long-run price. With `clip`, x stays on the grid."""
        y = np.log(np.maximum(long_run, 1e-300)) - self.log_medians[1, months]
        x = np.log(np.maximum(prices, 1e-300)) - self.log_medians[0, months] - y
        if clip:
            x = np.clip(x, self.short_axis[0], self.short_axis[-1])
        return x, y - self.factors.loading * x

    def position(self, months: Ints, prices: Floats, long_run: Floats | None) -> Located:
        assert long_run is not None
        x, u = self.coordinates(months, prices, long_run, clip=True)
        first, offset = _four_nodes(self.short_axis, x)
        long_first, long_offset = _four_nodes(self.long_axis, u)
        stride = len(self.short_axis)
        return Located(long_first * stride + first, offset, long_offset, stride)

    def covers(self, month: int, price: float, long_run: float | None) -> bool:
        x, u = self.coordinates(np.array([month]), np.array([price]), np.array([long_run]))
        axes = (self.short_axis, x[0]), (self.long_axis, u[0])
        return all(axis[0] <= point <= axis[-1] for axis, point in axes)

    def delayed(self, months: int) -> Self:
        medians = np.pad(self.log_medians, [(0, 0), (months, 0)], "edge")
        return replace(super().delayed(months), log_medians=medians)

    def price_range(self, months: Ints, long_run: Floats | None, count: int) -> Floats:
        assert long_run is not None
        ratios = np.exp(self.log_medians[0, months] - self.log_medians[1, months])
        # Each scan reads the whole table, and bisection is cheaper than more of them.
        deviations = np.linspace(self.short_axis[0], self.short_axis[-1], min(count, 9))
        return np.outer(long_run * ratios, np.exp(deviations))


def build_lattice(
    factors: Factors, log_medians: Floats, expected: Floats, resolution: float
) -> PriceLattice:
    """Put two factors on a grid, and scale each month's prices to have the mean `expected`."""
    short_axis, long_axis = _axes(factors, len(expected), resolution)
    step = short_axis[1] - short_axis[0]
    long_step = long_axis[1] - long_axis[0]
    means = (factors.persistence * short_axis - short_axis[0]) / step
    transition = _weights(means, (factors.volatility / step) ** 2, len(short_axis))
    shifts = factors.loading * (1 - factors.persistence) * short_axis / long_step
    means = (np.arange(len(long_axis))[:, None] + shifts).ravel()
    rows = _weights(means, (factors.own_volatility / long_step) ** 2, len(long_axis))
    long_transition = rows.reshape(len(long_axis), len(short_axis), -1).swapaxes(1, 2).copy()

    ratios = np.exp(long_axis[:, None] + (1 + factors.loading) * short_axis)
    weights = np.outer(long_axis == 0, short_axis == 0).astype(float)
    prices = np.empty((len(expected), ratios.size))
    for month, mean in enumerate(expected):
        prices[month] = ratios.ravel() * (mean / (weights * ratios).sum())
        weights = np.einsum("ji,jki->ki", weights, long_transition) @ transition
    return PriceLattice(
        prices,
        transition,
        float(expected[0]),
        True,
        long_transition=long_transition,
        short_axis=short_axis,
        long_axis=long_axis,
        log_medians=log_medians,
        factors=factors,
    )


def _axes(factors: Factors, months: int, resolution: float) -> tuple[Floats, Floats]:
    """Choose the nodes of x and u. Each factor smooths the value along the other's axis."""
    beta = factors.loading
    xx, xy, yy = factors.covariances(max(months, 3))
    spread = math.sqrt(xx[-1])
    long_spread = math.sqrt((yy - 2 * beta * xy + beta**2 * xx).max())
    long_spread = max(long_spread, 1e-3 * factors.long_volatility)
    # Revenue weights each outcome by its price, which shifts a factor by its covariance with it.
    ends = _ends(spread, xx + xy), _ends(long_spread, xy + yy - beta * (xx + xy))
    step = min(SHORT_STEP * spread, 1.25 * factors.volatility)
    long_step = max(min(1.1 * spread, MAX_LONG_STEP), 0.75 * factors.long_volatility)
    long_step = min(long_step, LONG_STEP * long_spread)
    wanted = np.minimum(np.ptp(ends, axis=1) / (step, long_step), MAX_NODES)
    wanted *= resolution * min(1.0, math.sqrt(MAX_LEVELS / wanted.prod()))
    count = MULTIPLE * max(round(wanted[0] / MULTIPLE + 0.2), 1)
    long_count = max(math.ceil(wanted[1]), MIN_LONG_NODES)
    remedy = "lower it or months"
    if count * long_count > limits.LATTICE_LEVELS:
        raise InputError(
            f"prices.resolution: the price grid needs {count * long_count:,} levels and the limit "
            f"is {limits.LATTICE_LEVELS:,}; {remedy}"
        )
    needed = 8.0 * count * long_count * (2 * months + 4 * long_count)
    limits.require_memory("prices.resolution", needed, remedy)
    return _axis(ends[0], count), _axis(ends[1], long_count)


def _ends(spread: float, shifts: Floats) -> tuple[float, float]:
    return float(shifts.min()) - DEVIATIONS * spread, float(shifts.max()) + DEVIATIONS * spread


def _axis(ends: tuple[float, float], count: int) -> Floats:
    """Space the nodes evenly between the ends, with one at 0, where every path starts."""
    step = (ends[1] - ends[0]) / (count - 1)
    return step * (np.arange(count, dtype=float) - round(-ends[0] / step))


def _weights(means: Floats, variance: float, count: int) -> Floats:
    """Return one row of `count` weights for each mean. Means and variance are in cells.

    The end cells receive the weight of those beyond them.
    """
    band = math.ceil(BAND_DEVIATIONS * math.sqrt(variance)) if variance >= WIDE else 2
    nearest = np.rint(means)
    nodes = np.arange(-band, band + 1)
    offset = means - nearest
    if variance >= WIDE:
        weights = np.exp(-((nodes - offset[:, None]) ** 2) / (2 * variance))
        weights /= weights.sum(axis=1, keepdims=True)
    else:
        moments = [np.ones(len(means)), offset]
        for power in range(2, len(nodes)):
            moments.append(offset * moments[-1] + (power - 1) * variance * moments[-2])
        weights = np.linalg.solve(np.vander(nodes, increasing=True).T, np.array(moments)).T
    cells = np.clip(nearest.astype(np.int64)[:, None] + nodes, 0, count - 1)
    rows = np.zeros((len(means), count))
    np.add.at(rows, (np.arange(len(means))[:, None], cells), weights)
    return rows


def _four_nodes(axis: Floats, points: Floats) -> tuple[Ints, Floats]:
    """Return the first of the four nodes around each point, and its distance in cells from it."""
    cells = np.clip((points - axis[0]) / (axis[1] - axis[0]), 0, len(axis) - 1)
    first = np.clip(cells.astype(np.int64) - 1, 0, len(axis) - 4)
    return first, cells - first
