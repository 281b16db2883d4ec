"""Continuous prices: log p_t = m_t + z_t, with z_t = φ z_(t−1) + σ ε_t and z_0 = 0.

The shocks ε are standard normal. With |φ| < 1 the price reverts to its mean, and with φ = 1 it is
a geometric Brownian motion. Paths are sampled exactly. The solver puts z on a grid, so its optimum
is an estimate.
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
from petrogym.prices.continuation import Continuation, LognormalContinuation
from petrogym.prices.gaussian_rows import gaussian_rows
from petrogym.prices.process import PositivePrice, Process, Reverting, Volatility, require_range
from petrogym.prices.sampling import uniforms
from petrogym.schema.section import Number

GRID_DEVIATIONS = 4.25  # the grid's half-width, in standard deviations of the last month's z
MIN_STEPS = 53  # across the grid; more where a step would exceed the monthly volatility
PATH_DEVIATIONS = 10  # in practice, no path exceeds this many standard deviations
Resolution = Annotated[Number, Field(ge=0.5, le=16)]
Drift = Annotated[Number, Field(ge=-1, le=1)]


class ContinuousPrices(Process):
    """A log-normal price process. A subclass defines φ, m_t and the first price."""

    is_exact_chain: ClassVar[bool] = False

    volatility: Volatility = Field(description="The standard deviation of a monthly log shock.")
    resolution: Resolution = Field(1.0, description="A factor on the size of the price grid.")

    def phi(self) -> float:
        """Return the autoregressive coefficient φ."""
        raise NotImplementedError

    def log_medians(self, months: int) -> Floats:
        """Return m_t, the logarithm of the median price of each month."""
        raise NotImplementedError

    def initial(self) -> float:
        """Return the price of month 0."""
        raise NotImplementedError

    def require_horizon(self, months: int) -> None:
        variance = self._variances(months)[-1]
        width = variance + PATH_DEVIATIONS * math.sqrt(variance)
        require_range(self.log_medians(months), width, "lower volatility, any drift, or months")

    def paths(self, keys: Keys, months: int) -> Floats:
        from scipy.special import ndtri

        paths = uniforms(keys, months)
        ndtri(paths, out=paths)
        _accumulate(self.log_medians(months), self.phi(), self.volatility, paths)
        paths[:, 0] = self.initial()
        return paths

    def continuation(self, months: int) -> Continuation:
        return LognormalContinuation(self.log_medians(months)[None], self.phi(), self.volatility)

    def expected(self, months: int) -> Floats:
        means: Floats = np.exp(self.log_medians(months) + self._variances(months) / 2)
        means[0] = self.initial()
        return means

    def log_forecasts(self, paths: Floats) -> tuple[Floats, float]:
        medians = self.log_medians(paths.shape[1])
        means = np.tile(medians, (len(paths), 1))
        means[:, 2:] += self.phi() * (np.log(paths[:, 1:-1]) - medians[1:-1])
        return means, float(self.volatility)

    def coarser(self) -> Self:
        return self.model_copy(update={"resolution": self.resolution / 2})

    def chain(self, months: int) -> PriceChain:
        """Approximate the process by a chain on a uniform grid of z.

        The grid extends upwards by one extra variance, because revenue weights each outcome by
        its price. Each month's prices are scaled so that their mean equals that of the process.
        """
        expected = self.expected(months)
        variance = self._variances(months)[-1]
        if variance == 0:
            return PriceChain(expected[:, None], np.ones((1, 1)), self.initial(), True)
        down = GRID_DEVIATIONS * math.sqrt(variance)
        up = down + variance
        step = min((down + up) / MIN_STEPS, self.volatility) / self.resolution
        cells = np.arange(-math.ceil(down / step), math.ceil(up / step) + 1)
        if len(cells) > limits.PRICE_LEVELS:
            raise InputError(
                f"prices.resolution: the price grid needs {len(cells):,} levels and the limit is "
                f"{limits.PRICE_LEVELS:,}; lower it or months"
            )
        transition = gaussian_rows(self.phi() * cells - cells[0], (self.volatility / step) ** 2)
        ratios = np.exp(step * cells)
        probabilities = (cells == 0).astype(float)
        prices = np.empty((months, len(cells)))
        for month in range(months):
            prices[month] = ratios * (expected[month] / (probabilities @ ratios))
            probabilities = probabilities @ transition
        return PriceChain(prices, transition, self.initial(), True)

    def _variances(self, months: int) -> Floats:
        """Return the variance of z in each month."""
        shocks = self.volatility**2 * self.phi() ** (2 * np.arange(months - 1))
        return np.append(0.0, np.cumsum(shocks))


class MeanRevertingPrices(Reverting, ContinuousPrices):
    """A price whose logarithm is a Gaussian AR(1) process."""

    process: Literal["mean-reverting"] = Field("mean-reverting", description="The price model.")

    def phi(self) -> float:
        return self.persistence

    def log_mean_over_level(self) -> float:
        return self.stationary_std**2 / 2

    def log_medians(self, months: int) -> Floats:
        return self.centres(self.initial_offset(), months)


class BrownianPrices(ContinuousPrices):
    """Geometric Brownian motion. Apart from seasons, the mean grows by exp(drift) per month."""

    level_keys: ClassVar[tuple[str, ...]] = ("initial_price",)

    process: Literal["gbm"] = Field("gbm", description="The price model.")
    initial_price: PositivePrice = Field(description="The price of month 0, per Sm³.")
    drift: Drift = Field(0.0, description="The growth rate of the mean price, per month.")

    def phi(self) -> float:
        return 1.0

    def initial(self) -> float:
        return self.initial_price

    def log_medians(self, months: int) -> Floats:
        factors = self.factors(months)
        trend = (self.drift - self.volatility**2 / 2) * np.arange(months)
        medians: Floats = np.log(self.initial_price * factors / factors[0]) + trend
        return medians


@kernel
def _accumulate(log_medians: Floats, phi: float, volatility: float, paths: Floats) -> None:
    """Turn standard normal shocks into prices, from month 1 on."""
    for i in range(len(paths)):
        z = 0.0
        for month in range(1, paths.shape[1]):
            z = phi * z + volatility * paths[i, month]
            paths[i, month] = math.exp(log_medians[month] + z)
