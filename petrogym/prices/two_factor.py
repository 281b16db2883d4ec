"""Two-factor prices (Schwartz and Smith, 2000): log p_t = χ_t + ξ_t + log(seasonal factor).

    χ_(t+1) = persistence · χ_t + volatility · ε_t
    ξ_(t+1) = ξ_t + long_drift + long_volatility · η_t,    corr(ε, η) = correlation

The shocks are standard normal, and exp(ξ) is the long-run price. Paths are sampled exactly.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.common.errors import InputError
from petrogym.jit.decorators import kernel
from petrogym.prices.base import PriceChain, PriceSource
from petrogym.prices.continuation import Continuation, LognormalContinuation
from petrogym.prices.continuous import (
    PATH_DEVIATIONS,
    BrownianPrices,
    ContinuousPrices,
    Drift,
    MeanRevertingPrices,
    Resolution,
)
from petrogym.prices.lattice import Factors, build_lattice
from petrogym.prices.process import (
    LOG_RANGE,
    Persistence,
    PositivePrice,
    Process,
    Volatility,
    require_range,
)
from petrogym.prices.sampling import uniforms
from petrogym.schema.section import Number

PLANNING_RESOLUTION = 0.5


def _require_correlation(correlation: float) -> float:
    if abs(correlation) > 1:
        raise InputError(f"must be from -1 to 1, not {correlation:g}; write 30 % as 0.3")
    return correlation


_Correlation = Annotated[Number, AfterValidator(_require_correlation)]


class TwoFactorPrices(Process):
    """A price that reverts to a long-run price, which itself follows a random walk."""

    is_exact_chain: ClassVar[bool] = False
    has_long_run_price: ClassVar[bool] = True
    level_keys: ClassVar[tuple[str, ...]] = ("level",)

    process: Literal["two-factor"] = Field("two-factor", description="The price model.")
    level: PositivePrice = Field(description="The long-run price of month 0, per Sm³.")
    initial_price: PositivePrice | None = Field(None, description="The price of month 0, per Sm³.")
    persistence: Persistence = Field(description="The monthly autocorrelation of the short term.")
    volatility: Volatility = Field(description="The standard deviation of its monthly log shock.")
    long_drift: Drift = Field(0.0, description="The mean monthly change of the log long-run price.")
    long_volatility: Volatility = Field(description="The standard deviation of that change.")
    correlation: _Correlation = Field(0.0, description="The correlation of the two shocks.")
    resolution: Resolution = Field(1.0, description="A factor on the size of the price grid.")

    def initial(self) -> float:
        """Return the price of month 0."""
        return self.initial_price or self.level * float(self.factors(1)[0])

    def long_log_medians(self, months: int) -> Floats:
        """Return the mean of ξ in each month, shape (months,)."""
        return math.log(self.level) + self.long_drift * np.arange(months, dtype=float)

    def log_medians(self, months: int) -> Floats:
        """Return the mean of the log price in each month, shape (months,)."""
        factors = self.factors(months)
        offset = math.log(self.initial() / (self.level * factors[0]))
        decayed: Floats = offset * self.persistence ** np.arange(months)
        return self.long_log_medians(months) + np.log(factors) + decayed

    def log_variances(self, months: int) -> Floats:
        """Return the variance of the log price in each month, shape (months,)."""
        short = self.volatility * self.persistence ** np.arange(months - 1)
        shared = self.long_volatility + self.correlation * short
        return np.append(0.0, np.cumsum(shared**2 + (1 - self.correlation**2) * short**2))

    def require_horizon(self, months: int) -> None:
        variance = max(self.log_variances(months)[-1], self.long_volatility**2 * months)
        width = variance + PATH_DEVIATIONS * math.sqrt(variance)
        centres = np.append(self.log_medians(months), self.long_log_medians(months))
        require_range(centres, width, "lower the volatilities, long_drift or months")

    def expected(self, months: int) -> Floats:
        means: Floats = np.exp(self.log_medians(months) + self.log_variances(months) / 2)
        means[0] = self.initial()
        return means

    def paths(self, keys: Keys, months: int) -> Floats:
        return self.quotes(keys, months)[0]

    def quotes(self, keys: Keys, months: int) -> tuple[Floats, Floats]:
        from scipy.special import ndtri

        drawn = uniforms(keys, 2 * months).reshape(len(keys), months, 2)
        ndtri(drawn, out=drawn)
        medians = np.column_stack([self.log_medians(months), self.long_log_medians(months)])
        shocks = self.volatility, self.long_volatility, self.correlation
        _accumulate(medians, self.persistence, *shocks, drawn)
        drawn[:, 0] = self.initial(), self.level
        return drawn[:, :, 0].copy(), drawn[:, :, 1].copy()

    def continuation(self, months: int) -> Continuation:
        medians = np.array([self.log_medians(months), self.long_log_medians(months)])
        return LognormalContinuation(medians, *self._dynamics())

    def long_run_medians(self, months: int) -> Floats:
        return np.exp(self.long_log_medians(months))

    def likely_long_run(self, months: Ints, prices: Floats) -> Floats:
        count = int(months.max(initial=0)) + 1
        _, shared, long = self._dynamics().covariances(count)
        slopes = (shared + long) / np.maximum(self.log_variances(count), 1e-300)
        surprises = np.log(np.maximum(prices, 1e-300)) - self.log_medians(count)[months]
        logs = self.long_log_medians(count)[months] + slopes[months] * surprises
        return np.asarray(np.exp(np.clip(logs, -LOG_RANGE, LOG_RANGE)))

    def filter_long_run(self, paths: Floats) -> Floats:
        """Run a Kalman filter that starts from `level`, and sees each price without error."""
        if not (paths > 0).all():
            raise InputError(
                "a two-factor policy takes the logarithm of each price, and one is zero or "
                "negative; choose other months or another process",
                key="prices",
            )
        from petrogym.prices.kalman.filtering import long_run_prices

        # The filter works on deviations from the medians, which hold the seasons and the drift.
        months = paths.shape[1]
        keys = self.model_dump(include={"persistence", "volatility", "long_volatility"})
        keys |= {"correlation": self.correlation, "level": 1.0}
        deviations = np.exp(np.log(paths) - self.log_medians(months))
        deviations[:, 0] = 1.0
        logs = self.long_log_medians(months) + np.log(
            long_run_prices(keys, deviations, from_level=True)
        )
        return np.asarray(np.exp(np.clip(logs, -LOG_RANGE, LOG_RANGE)))

    def coarser(self) -> Self:
        return self.model_copy(update={"resolution": self.resolution / 2})

    def coarser_grids(self) -> list[PriceSource]:
        """Two of them, because a kink between the nodes can make two grids agree by luck."""
        return [self.coarser(), self.model_copy(update={"resolution": 0.7 * self.resolution})]

    def planning_chain(self, months: int) -> PriceChain:
        return self.model_copy(update={"resolution": PLANNING_RESOLUTION}).chain(months)

    def chain(self, months: int) -> PriceChain:
        expected = self.expected(months)
        if single := self._single_factor():
            return single.chain(months).scaled(expected / single.expected(months))
        medians = np.array([self.log_medians(months), self.long_log_medians(months)])
        return build_lattice(self._dynamics(), medians, expected, self.resolution)

    def log_forecasts(self, paths: Floats) -> tuple[Floats, float]:
        if not (single := self._single_factor()):
            return super().log_forecasts(paths)
        shift = self.log_medians(paths.shape[1]) - single.log_medians(paths.shape[1])
        means, volatility = single.log_forecasts(paths * np.exp(-shift))
        return means + shift, volatility

    def _dynamics(self) -> Factors:
        return Factors(self.persistence, self.volatility, self.long_volatility, self.correlation)

    def _single_factor(self) -> ContinuousPrices | None:
        """If a factor is certain, return the process of the other, up to a trend."""
        single: ContinuousPrices
        if not self.long_volatility:
            single = MeanRevertingPrices.model_validate(
                {"level": 1.0, "persistence": self.persistence, "volatility": self.volatility}
            )
        elif not self.volatility:
            keys = {"initial_price": 1.0, "volatility": self.long_volatility}
            single = BrownianPrices.model_validate(keys)
        else:
            return None
        return single.model_copy(update={"resolution": self.resolution})


@kernel
def _accumulate(
    log_medians: Floats,
    persistence: float,
    volatility: float,
    long_volatility: float,
    correlation: float,
    drawn: Floats,
) -> None:
    """Turn pairs of independent normal shocks into the two prices, from month 1 on."""
    own = math.sqrt(1 - correlation**2)
    for i in range(len(drawn)):
        short = 0.0
        long = 0.0
        for month in range(1, drawn.shape[1]):
            shock = drawn[i, month, 0]
            short = persistence * short + volatility * shock
            long += long_volatility * (correlation * shock + own * drawn[i, month, 1])
            drawn[i, month, 0] = math.exp(log_medians[month, 0] + short + long)
            drawn[i, month, 1] = math.exp(log_medians[month, 1] + long)
