"""The parts that random price processes share: seasonality and mean reversion."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.months import month_number
from petrogym.prices.base import HistorySpan, PriceSource
from petrogym.prices.series import SeriesName
from petrogym.schema.section import BadKeyError, Month, NonNegative, Number, Positive, Whole

MIN_VOLATILITY = 1e-6  # below this, an observation cannot distinguish the price levels
LOG_RANGE = math.log(1e100)  # the limit on |log price| at any node of a chain or grid


def _require_twelve(factors: tuple[float, ...]) -> tuple[float, ...]:
    if len(factors) != 12:
        raise InputError(f"must have 12 factors, January to December, not {len(factors)}")
    return factors


def _require_reverting(persistence: float) -> float:
    if abs(persistence) >= 1:
        remedy = '; for a random walk use process = "gbm"' if persistence > 0 else ""
        raise InputError(
            f"must be above -1 and below 1, not {persistence}, or prices never revert{remedy}"
        )
    return persistence


def _require_resolvable(volatility: float) -> float:
    if 0 < volatility < MIN_VOLATILITY:
        raise InputError(f"must be 0 or at least {MIN_VOLATILITY}, not {volatility}")
    return volatility


PositivePrice = Annotated[Positive, Field(le=limits.PRICE)]
Volatility = Annotated[NonNegative, Field(le=1), AfterValidator(_require_resolvable)]
_Factors = Annotated[tuple[Positive, ...], AfterValidator(_require_twelve)]
_Months = Annotated[Whole, Field(ge=1, le=limits.MONTHS)]
Persistence = Annotated[Number, AfterValidator(_require_reverting)]


class Process(PriceSource):
    """A random price multiplied by the seasonal factor of its calendar month."""

    seasonal: _Factors | None = Field(
        default=None,
        description="Twelve factors that multiply the price, from January to December.",
    )
    fitted_series: SeriesName | None = Field(
        default=None,
        description="The built-in series that the process was fitted to. The three `fitted_` keys "
        "change no price; they let a report warn of scoring on the same months.",
    )
    fitted_start: Month | None = Field(default=None, description="The first month of the fit.")
    fitted_months: _Months | None = Field(default=None, description="The number of months fitted.")

    @model_validator(mode="after")
    def _check_fitted_keys(self) -> Self:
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

    def date_mismatch(self, start: str, months: int) -> str | None:
        own = self.start or start
        if self.seasonal is None or (month_number(own) - month_number(start)) % 12 == 0:
            return None
        return (
            f"the seasons of the prices begin in {own} and the scenario in {start}, which is "
            "another month of the year; remove prices.start"
        )

    def factors(self, months: int) -> Floats:
        """Look up the seasonal factors.

        Args:
            months: The horizon, in months.

        Returns:
            The factor of each month, shape (months,). All are 1 without the key `seasonal`.
        """
        if self.seasonal is None:
            return np.ones(months)
        first = 0 if self.start is None else month_number(self.start)
        return np.array(self.seasonal)[(first + np.arange(months)) % 12]


class Reverting(Process):
    """A mean-reverting process, in which log(price / (level × factor)) is AR(1)."""

    level_keys: ClassVar[tuple[str, ...]] = ("level", "mean")

    level: PositivePrice | None = Field(None, description="The long-run median price, per Sm³.")
    mean: PositivePrice | None = Field(
        None, description="The long-run mean price, per Sm³. Give this or `level`."
    )
    persistence: Persistence = Field(
        description="The monthly autocorrelation of the log price, above −1 and below 1."
    )
    volatility: Volatility = Field(description="The standard deviation of a monthly log shock.")
    initial_price: PositivePrice | None = Field(
        None,
        description="The price of month 0, per Sm³. The default is the level times the seasonal "
        "factor.",
    )

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if self.level is None and self.mean is None:
            raise BadKeyError("level", "missing; give it (the long-run median), or else mean")
        if self.level is not None and self.mean is not None:
            how = f"{argument('set')} prices.level= with no value removes it"
            raise InputError(f"has both level and mean; keep one ({how})")
        return self

    @property
    def stationary_std(self) -> float:
        """The long-run standard deviation of the log price."""
        return self.volatility / math.sqrt(1 - self.persistence**2)

    def log_mean_over_level(self) -> float:
        """Return log(mean / median) of the long-run price, without seasonality."""
        raise NotImplementedError

    def log_level(self) -> float:
        """Return the logarithm of the long-run median price, without seasonality."""
        if self.mean is None:
            assert self.level is not None
            return math.log(self.level)
        return math.log(self.mean / self.factors(12).mean()) - self.log_mean_over_level()

    def initial_offset(self) -> float:
        """Return log(price / (level × factor)) in month 0."""
        if self.initial_price is None:
            return 0.0
        return math.log(self.initial_price / self.factors(1)[0]) - self.log_level()

    def initial(self) -> float:
        """Return the price of month 0."""
        level = self.level or math.exp(self.log_level())
        return self.initial_price or level * float(self.factors(1)[0])

    def centres(self, offset: float, months: int) -> Floats:
        """Return log(level × factor) of each month, plus `offset` as it decays from month 0."""
        decayed: Floats = offset * self.persistence ** np.arange(months)
        return self.log_level() + np.log(self.factors(months)) + decayed


def require_range(centres: Floats, half_width: float, remedy: str) -> None:
    """Refuse a process whose log prices, `centres` ± `half_width`, could overflow."""
    if np.abs(centres).max() + half_width > LOG_RANGE:
        raise BadKeyError(
            "prices", f"this process reaches beyond 1e-100 to 1e100 per Sm³; {remedy}"
        )
