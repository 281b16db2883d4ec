"""Continuous prices: log p = m_t + z_t, where z is a Gaussian AR(1) or random walk from 0.

Paths are exact draws. The solver sees z on a grid, so its optimum is an estimate.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from petrogym.common import limits
from petrogym.common.arrays import Floats, Keys
from petrogym.common.errors import InputError
from petrogym.jit.decorators import kernel
from petrogym.prices.base import PriceChain
from petrogym.prices.gaussian_rows import gaussian_rows
from petrogym.prices.process import PositivePrice, Process, Reverting, Volatility, require_range
from petrogym.prices.sampling import uniforms
from petrogym.schema.section import Number

GRID_DEVIATIONS = 4.25  # of z in the last month, to either side
LEAST_STEPS = 53  # across the grid; more where a step would exceed the monthly volatility
PATH_DEVIATIONS = 10  # that no path passes in practice


class ContinuousPrices(Process):
    is_exact_chain: ClassVar[bool] = False

    volatility: Volatility
    resolution: Annotated[Number, Field(ge=0.5, le=16)] = 1.0

    def memory(self) -> float:
        """The share of z that lasts into the next month."""
        raise NotImplementedError

    def log_medians(self, months: int) -> Floats:
        raise NotImplementedError

    def initial(self) -> float:
        raise NotImplementedError

    def require_horizon(self, months: int) -> None:
        variance = self._variances(months)[-1]
        reach = variance + PATH_DEVIATIONS * math.sqrt(variance)
        require_range(self.log_medians(months), reach, "lower volatility, any drift, or months")

    def paths(self, keys: Keys, months: int) -> Floats:
        from scipy.special import ndtri

        paths = uniforms(keys, months)
        ndtri(paths, out=paths)
        _accumulate(self.log_medians(months), self.memory(), self.volatility, paths)
        paths[:, 0] = self.initial()
        return paths

    def expected(self, months: int) -> Floats:
        means: Floats = np.exp(self.log_medians(months) + self._variances(months) / 2)
        means[0] = self.initial()
        return means

    def coarser(self) -> Self:
        return self.model_copy(update={"resolution": self.resolution / 2})

    def chain(self, months: int) -> PriceChain:
        expected, variance = self.expected(months), self._variances(months)[-1]
        if variance == 0:
            return PriceChain(expected[:, None], np.ones((1, 1)), self.initial(), True)
        # Revenue weights each outcome by its price, which moves the bulk up by the variance.
        down = GRID_DEVIATIONS * math.sqrt(variance)
        up = down + variance
        step = min((down + up) / LEAST_STEPS, self.volatility) / self.resolution
        cells = np.arange(-math.ceil(down / step), math.ceil(up / step) + 1)
        if len(cells) > limits.PRICE_LEVELS:
            raise InputError(
                f"prices.resolution: the price grid needs {len(cells):,} levels and the limit is "
                f"{limits.PRICE_LEVELS:,}; lower it or months"
            )
        transition = gaussian_rows(self.memory() * cells - cells[0], (self.volatility / step) ** 2)
        # Each month's prices are scaled to the process's mean, which the grid misses slightly.
        ratios, chances = np.exp(step * cells), (cells == 0).astype(float)
        prices = np.empty((months, len(cells)))
        for month in range(months):
            prices[month] = ratios * (expected[month] / (chances @ ratios))
            chances = chances @ transition
        return PriceChain(prices, transition, self.initial(), True)

    def _variances(self, months: int) -> Floats:
        shocks = self.volatility**2 * self.memory() ** (2 * np.arange(months - 1))
        return np.append(0.0, np.cumsum(shocks))


class MeanRevertingPrices(Reverting, ContinuousPrices):
    process: Literal["mean-reverting"] = "mean-reverting"

    def memory(self) -> float:
        return self.persistence

    def log_mean_over_level(self) -> float:
        return self.deviation**2 / 2

    def log_medians(self, months: int) -> Floats:
        return self.centres(self.initial_gap(), months)


class BrownianPrices(ContinuousPrices):
    """The mean price, without seasons, is multiplied by exp(drift) each month."""

    process: Literal["gbm"] = "gbm"
    initial_price: PositivePrice
    drift: Annotated[Number, Field(ge=-1, le=1)] = 0.0

    def memory(self) -> float:
        return 1.0

    def initial(self) -> float:
        return self.initial_price

    def log_medians(self, months: int) -> Floats:
        factors = self.factors(months)
        trend = (self.drift - self.volatility**2 / 2) * np.arange(months)
        medians: Floats = np.log(self.initial_price * factors / factors[0]) + trend
        return medians


@kernel
def _accumulate(log_medians: Floats, memory: float, volatility: float, paths: Floats) -> None:
    """Turn standard normal shocks into prices, from month 1 on."""
    for i in range(len(paths)):
        gap = 0.0
        for month in range(1, paths.shape[1]):
            gap = memory * gap + volatility * paths[i, month]
            paths[i, month] = math.exp(log_medians[month] + gap)
