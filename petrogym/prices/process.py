"""What the random processes share: seasons, the record of a fit, and mean reversion's keys."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.months import month_number
from petrogym.prices.base import HistorySpan, PriceSource
from petrogym.prices.series import SeriesName
from petrogym.schema.section import BadKeyError, Month, NonNegative, Number, Positive, Whole

LEAST_VOLATILITY = 1e-6  # below it, an observation cannot tell the levels apart
LOG_RANGE = math.log(1e100)  # of any node of a chain or a grid


def _twelve(factors: tuple[float, ...]) -> tuple[float, ...]:
    if len(factors) != 12:
        raise InputError(f"must have 12 factors, January to December, not {len(factors)}")
    return factors


def _reverting(persistence: float) -> float:
    if abs(persistence) >= 1:
        remedy = '; for a random walk use process = "gbm"' if persistence > 0 else ""
        raise InputError(
            f"must be above -1 and below 1, not {persistence}, or prices never revert{remedy}"
        )
    return persistence


def _resolvable(volatility: float) -> float:
    if 0 < volatility < LEAST_VOLATILITY:
        raise InputError(f"must be 0 or at least {LEAST_VOLATILITY}, not {volatility}")
    return volatility


PositivePrice = Annotated[Positive, Field(le=limits.PRICE)]
Volatility = Annotated[NonNegative, Field(le=1), AfterValidator(_resolvable)]
Levels = Annotated[Whole, Field(ge=2, le=limits.PRICE_LEVELS)]


class Process(PriceSource):
    """The price is a random one times the factor of its calendar month."""

    seasonal: Annotated[tuple[Positive, ...], AfterValidator(_twelve)] | None = None
    fitted_series: SeriesName | None = None
    fitted_start: Month | None = None
    fitted_months: Annotated[Whole, Field(ge=1, le=limits.MONTHS)] | None = None

    @model_validator(mode="after")
    def _check_record(self) -> Self:
        keys = ("fitted_series", "fitted_start", "fitted_months")
        missing = [key for key in keys if getattr(self, key) is None]
        if 0 < len(missing) < len(keys):
            raise BadKeyError(missing[0], f"missing; give all of {', '.join(keys)}, or none")
        return self

    def fitted_to(self) -> HistorySpan | None:
        if not (self.fitted_series and self.fitted_start and self.fitted_months):
            return None
        first = month_number(self.fitted_start)
        return self.fitted_series, first, first + self.fitted_months - 1

    def factors(self, months: int) -> Floats:
        """The seasonal factor of each month of the horizon."""
        if self.seasonal is None:
            return np.ones(months)
        first = 0 if self.start is None else month_number(self.start)
        return np.array(self.seasonal)[(first + np.arange(months)) % 12]


class Reverting(Process):
    """log(price / (level × factor)) is AR(1)."""

    level: PositivePrice | None = None
    mean: PositivePrice | None = None
    persistence: Annotated[Number, AfterValidator(_reverting)]
    volatility: Volatility
    initial_price: PositivePrice | None = None

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if self.level is None and self.mean is None:
            raise BadKeyError("level", "missing; give it (the long-run median), or else mean")
        if self.level is not None and self.mean is not None:
            raise InputError("has both level and mean; keep one (--set prices.level= removes it)")
        return self

    @property
    def deviation(self) -> float:
        """The long-run standard deviation of the log price."""
        return self.volatility / math.sqrt(1 - self.persistence**2)

    def log_mean_over_level(self) -> float:
        """In the long run, and without seasons."""
        raise NotImplementedError

    def log_level(self) -> float:
        if self.mean is None:
            assert self.level is not None
            return math.log(self.level)
        return math.log(self.mean / self.factors(12).mean()) - self.log_mean_over_level()

    def initial_gap(self) -> float:
        """Month 0's log(price / (level × factor))."""
        if self.initial_price is None:
            return 0.0
        return math.log(self.initial_price / self.factors(1)[0]) - self.log_level()

    def initial(self) -> float:
        level = self.level or math.exp(self.log_level())
        return self.initial_price or level * float(self.factors(1)[0])

    def centres(self, gap: float, months: int) -> Floats:
        """The log of level × factor, plus what is left of `gap` in each month."""
        left: Floats = gap * self.persistence ** np.arange(months)
        return self.log_level() + np.log(self.factors(months)) + left


def require_range(centres: Floats, reach: float, remedy: str) -> None:
    """Refuse log prices, up to `reach` from their centres, that arithmetic cannot carry."""
    if np.abs(centres).max() + reach > LOG_RANGE:
        raise BadKeyError("prices", f"this process reaches beyond 1e-100 to 1e100 €/Sm³; {remedy}")
