"""Prices that follow a finite Markov chain. Paths come from the chain that the solver sees."""

import functools
import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from petrogym.common import limits
from petrogym.common.arrays import Floats, Keys
from petrogym.prices.base import PriceChain
from petrogym.prices.process import Levels, Process, Reverting, require_range
from petrogym.prices.sampling import ChainSampler
from petrogym.schema.section import BadKeyError, Price, Whole

ROW_SUM_TOLERANCE = 1e-6  # lets float32 rows pass, but not rows rounded by hand
ROUNDING = 1e-12  # prices or chances this close are the same

_SOME = Field(min_length=1, max_length=limits.PRICE_LEVELS)
_Chance = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0)]


class ChainPrices(Process):
    def paths(self, keys: Keys, months: int) -> Floats:
        return _sampler(self, months).paths(keys)


@functools.lru_cache(maxsize=8)
def _sampler(source: ChainPrices, months: int) -> ChainSampler:
    return ChainSampler(source.chain(months))


class MarkovPrices(ChainPrices):
    marker: ClassVar[str] = "levels"

    levels: Annotated[tuple[Price, ...], _SOME]
    transition: Annotated[tuple[Annotated[tuple[_Chance, ...], _SOME], ...], _SOME]
    initial: Whole

    @model_validator(mode="after")
    def _check_chain(self) -> Self:
        count = len(self.levels)
        if len(self.transition) != count:
            problem = f"has {len(self.transition)} rows and levels has {count} entries"
            raise BadKeyError("transition", f"{problem}; give a row for each level")
        for index, row in enumerate(self.transition):
            if len(row) != count:
                problem = f"has {len(row)} entries and levels has {count}; give one for each level"
                raise BadKeyError(f"transition[{index}]", problem)
        matrix = np.array(self.transition)
        for index, total in enumerate(matrix.sum(axis=1)):
            if abs(total - 1) > ROW_SUM_TOLERANCE:
                remedy = "a row holds the chances of next month's levels, so make it sum to one"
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
        """The chain over the distinct prices, in rising order."""
        given, matrix = np.array(self.levels), np.array(self.transition)
        order = np.argsort(given, kind="stable")
        is_new = np.append(True, np.diff(given[order]) > ROUNDING * np.abs(given[order[1:]]))
        firsts, groups = order[is_new], (np.cumsum(is_new) - 1)[np.argsort(order)]
        levels = given[firsts]
        rows = np.zeros((len(matrix), len(levels)))
        np.add.at(rows.T, groups, matrix.T / matrix.sum(axis=1))
        differing = np.abs(rows - rows[firsts[groups]]).max(axis=1) > ROUNDING
        for index in np.flatnonzero(differing):
            raise BadKeyError(
                "levels",
                f"entries {firsts[groups[index]]} and {index} (from 0) are both "
                f"{self.levels[index]:g} but lead to different prices, so a policy could not see "
                "the state; give them different prices",
            )
        return levels, rows[firsts]


class RouwenhorstPrices(ChainPrices, Reverting):
    marker: ClassVar[str] = "persistence"

    nodes: Levels = 51

    @property
    def reach(self) -> float:
        """From the middle to the outermost node, in log price."""
        return self.deviation * math.sqrt(self.nodes - 1)

    def log_mean_over_level(self) -> float:
        # The log price is a sum of nodes − 1 independent terms, each ±step in the long run.
        step = self.reach / (self.nodes - 1)
        return (self.nodes - 1) * float(np.logaddexp(step, -step) - math.log(2))

    def require_horizon(self, months: int) -> None:
        require_range(self._middles(months), self.reach, "lower volatility, persistence or nodes")

    def chain(self, months: int) -> PriceChain:
        nodes = self.nodes if self.volatility else 1
        prices = np.exp(self._middles(months)[:, None] + self.reach * np.linspace(-1, 1, nodes))
        return PriceChain(prices, rouwenhorst(nodes, self.persistence), self.initial(), True)

    def _middles(self, months: int) -> Floats:
        # Where the initial price is beyond the nodes, they move out to it and return as an AR(1)
        # does. Every conditional mean and variance of the log price then stays the AR(1)'s.
        gap = self.initial_gap()
        return self.centres(gap - min(max(gap, -self.reach), self.reach), months)


def rouwenhorst(nodes: int, persistence: float) -> Floats:
    """The chain of how many of `nodes` − 1 independent switches are on."""
    stay = (1 + persistence) / 2
    staying = [np.ones(1)]
    for _ in range(nodes - 1):
        staying.append(np.convolve(staying[-1], [1 - stay, stay]))
    return np.array([np.convolve(staying[on], staying[-1 - on][::-1]) for on in range(nodes)])
