"""Prices that follow a finite Markov chain. The solver and the paths use the same chain."""

import functools
import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from petrogym.common import limits
from petrogym.common.arrays import Floats, Keys
from petrogym.prices.base import PriceChain
from petrogym.prices.process import Process, Reverting, require_range
from petrogym.prices.sampling import ChainSampler
from petrogym.schema.section import BadKeyError, Price, Whole

ROW_SUM_TOLERANCE = 1e-6  # accepts float32 rows, but not rows rounded by hand
ROUNDING = 1e-12  # prices or probabilities this close count as equal

_LENGTH = Field(min_length=1, max_length=limits.PRICE_LEVELS)
_Probability = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0)]
_Matrix = Annotated[tuple[Annotated[tuple[_Probability, ...], _LENGTH], ...], _LENGTH]
_Nodes = Annotated[Whole, Field(ge=2, le=limits.PRICE_LEVELS)]


class ChainPrices(Process):
    """The base class of prices that follow a finite Markov chain.

    A subclass names its `process` and defines `chain`. The paths are sampled from that chain. It
    inherits the key `seasonal`, which `factors` looks up. See `docs/how-to/extending.md`.
    Keys must be immutable, so declare a list as `tuple[float, ...]`.

    If you override `paths(keys, months)`, the paths must still follow the chain, or regrets and
    scores are meaningless. Row i may depend only on `keys[i]`, and not on a global random
    generator or on the other keys. Seeds, vector environments and paired comparisons rely on this.
    A fork, or a reset at a given price, continues a path with `chain` and not with `paths`.
    """

    def paths(self, keys: Keys, months: int) -> Floats:
        return _sampler(self, months).paths(keys)


@functools.lru_cache(maxsize=8)
def _sampler(source: ChainPrices, months: int) -> ChainSampler:
    return ChainSampler(source.chain(months))


class MarkovPrices(ChainPrices):
    """A chain that the user gives as price levels and a transition matrix.

    Each row must sum to 1 within 1e-6. Equal levels are merged if they give each next price the
    same probability. Otherwise they are refused, because a policy sees only the price.
    """

    marker: ClassVar[str] = "levels"

    levels: Annotated[tuple[Price, ...], _LENGTH] = Field(description="The prices, per Sm³.")
    transition: _Matrix = Field(description="Row i holds the probabilities after level i.")
    initial: Whole = Field(description="The index in levels of the price of month 0.")

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        if len(self.transition) != (count := len(self.levels)):
            problem = f"has {len(self.transition)} rows and levels has {count} entries"
            raise BadKeyError("transition", f"{problem}; give a row for each level")
        for index, row in enumerate(self.transition):
            if len(row) != count:
                problem = f"has {len(row)} entries and levels has {count}; give one for each level"
                raise BadKeyError(f"transition[{index}]", problem)
        matrix = np.array(self.transition)
        for index, total in enumerate(matrix.sum(axis=1)):
            if abs(total - 1) > ROW_SUM_TOLERANCE:
                remedy = "a row holds the probabilities of the next levels and must sum to one"
                if np.abs(matrix.sum(axis=0) - 1).max() <= ROW_SUM_TOLERANCE:
                    remedy = "each row must sum to one, as the columns do, so transpose the matrix"
                raise BadKeyError(f"transition[{index}]", f"sums to {total:.9g}, not 1; {remedy}")
        if not 0 <= self.initial < count:
            problem = f"must be an index into levels, from 0 to {count - 1}, not {self.initial}"
            raise BadKeyError("initial", problem)
        self._lumped()
        return self

    def chain(self, months: int) -> PriceChain:
        levels, transition = self._lumped()
        factors = self.factors(months)
        initial = float(levels[np.abs(levels - self.levels[self.initial]).argmin()] * factors[0])
        return PriceChain(np.outer(factors, levels), transition, initial)

    def _lumped(self) -> tuple[Floats, Floats]:
        """Merge equal prices, and return the ascending levels and their transition matrix."""
        given = np.array(self.levels)
        matrix = np.array(self.transition)
        order = np.argsort(given, kind="stable")
        is_new = np.append(True, np.diff(given[order]) > ROUNDING * np.abs(given[order[1:]]))
        firsts = order[is_new]
        groups = (np.cumsum(is_new) - 1)[np.argsort(order)]
        rows = np.zeros((len(matrix), len(firsts)))
        np.add.at(rows.T, groups, matrix.T / matrix.sum(axis=1))
        differing = np.abs(rows - rows[firsts[groups]]).max(axis=1) > ROUNDING
        for index in np.flatnonzero(differing):
            raise BadKeyError(
                "levels",
                f"entries {firsts[groups[index]]} and {index} (from 0) are both "
                f"{self.levels[index]:g} but lead to different prices, so a policy could not see "
                "the state; give them different prices",
            )
        return given[firsts], rows[firsts]


class RouwenhorstPrices(ChainPrices, Reverting):
    """A mean-reverting log price, discretised by Rouwenhorst's method.

    The nodes span ± volatility · √((nodes − 1) / (1 − persistence²)) in log price. From an initial
    price between two nodes, month 1 is drawn from their two rows, mixed linearly in log price. For
    an initial price beyond the nodes, all nodes shift until the outermost one meets it, and the
    shift shrinks by the factor `persistence` each month. The expected log price is therefore always
    that of the AR(1) process.
    """

    marker: ClassVar[str] = "persistence"

    nodes: _Nodes = Field(51, description="The number of price levels.")

    @property
    def radius(self) -> float:
        """The distance in log price from the middle of the nodes to the outermost node."""
        return self.stationary_std * math.sqrt(self.nodes - 1)

    def log_mean_over_level(self) -> float:
        """In the long run, the log price is a sum of nodes − 1 independent terms ±step."""
        step = self.radius / (self.nodes - 1)
        return (self.nodes - 1) * float(np.logaddexp(step, -step) - math.log(2))

    def require_horizon(self, months: int) -> None:
        require_range(self._middles(months), self.radius, "lower volatility, persistence or nodes")

    def chain(self, months: int) -> PriceChain:
        nodes = self.nodes if self.volatility else 1
        prices = np.exp(self._middles(months)[:, None] + self.radius * np.linspace(-1, 1, nodes))
        return PriceChain(prices, rouwenhorst(nodes, self.persistence), self.initial(), True)

    def _middles(self, months: int) -> Floats:
        """Return the log price at the middle of the nodes in each month.

        If the initial price is outside the nodes, they shift to reach it and then revert. The
        conditional means and variances of the log price thus remain those of the AR(1) process.
        """
        offset = self.initial_offset()
        return self.centres(offset - min(max(offset, -self.radius), self.radius), months)


def rouwenhorst(nodes: int, persistence: float) -> Floats:
    """Return Rouwenhorst's transition matrix, shape (nodes, nodes).

    The state is the number of `nodes` − 1 independent two-state chains that are in the high state.
    """
    stay = (1 + persistence) / 2
    staying = [np.ones(1)]
    for _ in range(nodes - 1):
        staying.append(np.convolve(staying[-1], [1 - stay, stay]))
    return np.array([np.convolve(staying[on], staying[-1 - on][::-1]) for on in range(nodes)])
