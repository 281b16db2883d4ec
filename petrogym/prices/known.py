"""Prices that are known in advance."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from petrogym.common import limits
from petrogym.common.arrays import Floats, Keys
from petrogym.common.errors import InputError
from petrogym.common.months import month_number
from petrogym.prices.base import HistorySpan, PriceChain, PriceSource
from petrogym.prices.series import SeriesName, built_in_history
from petrogym.schema.section import BadKeyError, Month, Price

PriceList = Annotated[tuple[Price, ...], Field(min_length=1, max_length=limits.MONTHS)]


class KnownPrices(PriceSource):
    """The base class of prices that are known in advance. A subclass defines `path`."""

    is_random: ClassVar[bool] = False

    def path(self, months: int) -> Floats:
        """Compute the one price path, or raise `InputError` if it is too short.

        Args:
            months: The horizon, in months.

        Returns:
            Prices per Sm³ in the scenario's currency, shape (months,).
        """
        raise NotImplementedError

    def require_horizon(self, months: int) -> None:
        try:
            self.path(months)
        except InputError as error:
            raise BadKeyError("months", str(error)) from None

    def paths(self, keys: Keys, months: int) -> Floats:
        return np.tile(self.path(months), (len(keys), 1))

    def chain(self, months: int) -> PriceChain:
        path = self.path(months)
        return PriceChain(path.reshape(-1, 1).copy(), np.ones((1, 1)), float(path[0]))


class SeriesPrices(KnownPrices):
    """Consecutive months of a built-in series."""

    marker: ClassVar[str] = "series"

    series: SeriesName = Field(
        description='A built-in series: "gas-europe", "henry-hub", "brent" or "wti", each from '
        "1999-01 to 2025-12."
    )
    start: Month = Field(description='The first month used of the series, as "2006-01".')

    def path(self, months: int) -> Floats:
        return built_in_history(self.series).window(self.start, months)

    def history_used(self, months: int) -> HistorySpan:
        first = month_number(self.start)
        return self.series, first, first + months - 1


class ListedPrices(KnownPrices):
    """Prices that are listed in the scenario."""

    marker: ClassVar[str] = "values"

    values: PriceList = Field(description="The price of each month, per Sm³.")

    def path(self, months: int) -> Floats:
        if months > len(self.values):
            raise InputError(
                f"{months} months are needed, but prices.values has {len(self.values)} "
                f"(months 0 to {len(self.values) - 1}); lower months or add prices"
            )
        return np.array(self.values[:months])
