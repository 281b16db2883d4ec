"""The distribution of later prices given those so far, for episodes that are moved or forked."""

import copy
import math
from typing import Any, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.prices.base import PriceChain
from petrogym.prices.sampling import GUIDE_SIZE, ChainSampler, _mix

ROUNDING = 1e-6  # relative; a price that was read from a float32 observation is this close


class Continuation:
    """Redraws the rest of a price path.

    A path is an array of shape (1, months), or (2, months) with the long-run price in row 1.

    Attributes:
        caveat: What a planner must know about a redrawn future, if anything.
    """

    caveat: str | None = None

    def check(self, month: int, price: float | None, long_run: float | None) -> None:
        """Refuse prices that the process cannot have in a month. At least one is given."""
        raise NotImplementedError

    def place(self, path: Floats, month: int, price: float | None, long_run: float | None) -> None:
        """Put checked prices in a month of a sampled path."""
        path[0, month] = price

    def redraw(self, path: Floats, first: int, month: int, key: np.uint64) -> None:
        """Replace the prices after `month`, given only those from `first` to `month`."""
        raise NotImplementedError

    def scaled(self, factors: Floats) -> Self:
        """Return the continuation of prices that are multiplied by `factors`, shaped as a path."""
        raise NotImplementedError


class ChainContinuation(Continuation):
    """A price between two levels continues from either, with the weights that the solver uses."""

    def __init__(self, chain: PriceChain) -> None:
        sampler = ChainSampler(chain)
        self._tables = sampler.cumulative, sampler.guides
        self._levels = np.array(chain.prices, float, order="C")
        self._initial = chain.initial
        self._is_logarithmic = bool(chain.logarithmic)

    def check(self, month: int, price: float | None, long_run: float | None) -> None:
        assert price is not None
        low = self._levels[month, 0]
        high = self._levels[month, -1]
        if low - ROUNDING * abs(low) <= price <= high + ROUNDING * abs(high):
            return
        if month == 0 and math.isclose(price, self._initial, rel_tol=ROUNDING):
            return
        problem = f"the prices of month {month} run from {low:.7g} to {high:.7g} per Sm³"
        remedy = "give a price in that range"
        if low == high:
            problem = f"the price of month {month} is known to be {low:.7g} per Sm³"
            remedy = "leave it out, or use random prices"
        raise InputError(f"{problem}, so it cannot be {price:.7g}; {remedy}", key="price")

    def redraw(self, path: Floats, first: int, month: int, key: np.uint64) -> None:
        _continue_chain(*self._tables, self._levels, self._is_logarithmic, path, month, key)

    def scaled(self, factors: Floats) -> Self:
        other = copy.copy(self)
        other._levels = self._levels * factors[0][:, None]
        other._initial = self._initial * factors[0, 0]
        return other


class LognormalContinuation(Continuation):
    """The log price is its median plus x plus y, and the log long-run price is its median plus y.

    x is a Gaussian AR(1) process and y is a random walk. With one factor, y is 0.

    Args:
        log_medians: The medians of the log prices, shaped as a path.
        persistence: The autoregressive coefficient of x.
        volatility: The standard deviation of the monthly shock of x.
        long_volatility: That of y.
        correlation: The correlation of the two shocks.
    """

    def __init__(
        self,
        log_medians: Floats,
        persistence: float,
        volatility: float,
        long_volatility: float = 0.0,
        correlation: float = 0.0,
    ) -> None:
        self._medians = log_medians
        self._terms = tuple(map(float, (persistence, volatility, long_volatility, correlation)))

    def check(self, month: int, price: float | None, long_run: float | None) -> None:
        for name, value in (("price", price), ("long_run_price", long_run)):
            if value is not None and not 0 < value <= limits.PRICE:
                problem = f"must be above 0 and at most {limits.PRICE:g} per Sm³, not {value:g}"
                raise InputError(problem, key=name)
        _, volatility, long_volatility, _ = self._terms
        medians = np.exp(self._medians[:, month])
        if long_run is not None and not long_volatility:
            _require_certain("long_run_price", long_run, medians[1])
        if price is not None and not volatility:
            if long_run is not None:
                _require_certain("price", price, medians[0] * long_run / medians[1])
            elif not long_volatility:
                _require_certain("price", price, medians[0])

    def place(self, path: Floats, month: int, price: float | None, long_run: float | None) -> None:
        """A price that is not given moves along its regression on the other (Matheron's rule).

        That makes it a draw from its distribution given the other.
        """
        if len(path) == 2 and (price is None or long_run is None):
            persistence, volatility, long_volatility, correlation = self._terms
            short = volatility * persistence ** np.arange(month)
            long = month * long_volatility**2
            shared = long + correlation * long_volatility * short.sum()
            variance = long if price is None else short @ short + 2 * shared - long
            slope = shared / variance if variance > 0 else float(not volatility)
            if price is not None:
                long_run = path[1, month] * (price / path[0, month]) ** slope
            elif long_run is not None:
                price = path[0, month] * (long_run / path[1, month]) ** slope
        path[:, month] = (price, long_run)[: len(path)]

    def redraw(self, path: Floats, first: int, month: int, key: np.uint64) -> None:
        _continue_lognormal(self._medians, self._terms, path, month, key)

    def scaled(self, factors: Floats) -> Self:
        return type(self)(self._medians + np.log(factors), *self._terms)


def _require_certain(name: str, value: float, certain: float) -> None:
    if not math.isclose(value, certain, rel_tol=2 * ROUNDING):
        problem = f"a volatility of 0 makes it {certain:.7g} per Sm³, so it cannot be {value:.7g}"
        raise InputError(f"{problem}; leave it out", key=name)


@inline_kernel
def uniform_at(key: Any, index: int) -> float:
    """Return number `index` of the key's `uniforms`."""
    counter = _mix(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    return float((np.int64(_mix(counter) >> np.uint64(12)) + 0.5) * 2.0**-52)


@inline_kernel
def normal_pair(key: Any, index: int) -> tuple[float, float]:
    """Return two independent standard normal numbers, by the Box-Muller transform."""
    radius = math.sqrt(-2.0 * math.log(uniform_at(key, 2 * index)))
    angle = 2.0 * math.pi * uniform_at(key, 2 * index + 1)
    return radius * math.cos(angle), radius * math.sin(angle)


@kernel
def _continue_chain(
    cumulative: Floats,
    guides: Ints,
    levels: Floats,
    is_logarithmic: bool,
    path: Floats,
    month: int,
    key: Any,
) -> None:
    price = path[0, month]
    level = 0
    while level + 1 < levels.shape[1] and levels[month, level + 1] <= price:
        level += 1
    low = levels[month, level]
    if level + 1 < levels.shape[1] and price > low:
        high = levels[month, level + 1]
        weight = (price - low) / (high - low)
        if is_logarithmic:
            weight = math.log(price / low) / math.log(high / low)
        if uniform_at(key, month) < weight:
            level += 1
    for later in range(month + 1, path.shape[1]):
        row = level
        drawn = uniform_at(key, later)
        level = guides[row, int(drawn * GUIDE_SIZE)]
        while cumulative[row, level] <= drawn:
            level += 1
        path[0, later] = levels[later, level]


@kernel
def _continue_lognormal(medians: Floats, terms: Any, path: Floats, month: int, key: Any) -> None:
    persistence, volatility, long_volatility, correlation = terms
    has_two = len(path) == 2
    own = math.sqrt(1.0 - correlation**2)
    long = math.log(path[1, month]) - medians[1, month] if has_two else 0.0
    short = math.log(path[0, month]) - medians[0, month] - long
    for later in range(month + 1, path.shape[1]):
        shock, other = normal_pair(key, later)
        short = persistence * short + volatility * shock
        if has_two:
            long += long_volatility * (correlation * shock + own * other)
            path[1, later] = math.exp(medians[1, later] + long)
        path[0, later] = math.exp(medians[0, later] + short + long)
