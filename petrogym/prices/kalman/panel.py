"""A panel of futures prices, in the form that the Kalman filter reads."""

import functools
from dataclasses import dataclass

import numpy as np

from petrogym.common.arrays import Floats, Ints

ERROR_GROUPS = 12  # with more maturities than this, neighbours share a measurement error


@dataclass(frozen=True, eq=False)
class Panel:
    """Positive prices, sorted by date and then by maturity. Every date has at least one.

    Attributes:
        gaps: The years from the previous date to each date, shape (dates,). The first is the
            usual gap.
        rows: The index of each price's date, shape (n,).
        maturities: The years to the maturity of each price, shape (n,).
        logs: The logarithm of each price, shape (n,).
        deliveries: The calendar month of each price's delivery, with January as 0, shape (n,).
    """

    gaps: Floats
    rows: Ints
    maturities: Floats
    logs: Floats
    deliveries: Ints

    @classmethod
    def of_monthly_spot(cls, prices: Floats, first: int) -> "Panel":
        """Build the panel of one spot price per month. `first` is the number of the first month."""
        rows = np.arange(len(prices))
        gaps = np.full(len(rows), 1 / 12)
        return cls(gaps, rows, np.zeros(len(rows)), np.log(prices), (first + rows) % 12)

    @functools.cached_property
    def counts(self) -> Ints:
        """The number of prices on each date, shape (dates,)."""
        return np.bincount(self.rows)

    @functools.cached_property
    def is_single_series(self) -> bool:
        """Whether no date has two prices, so that the slope of the curve is never seen."""
        return len(self.rows) == len(self.gaps)

    @functools.cached_property
    def distinct_gaps(self) -> tuple[Floats, Ints]:
        """The distinct gaps, and the index of each date's gap among them."""
        return np.unique(self.gaps, return_inverse=True)

    @functools.cached_property
    def distinct_maturities(self) -> tuple[Floats, Ints]:
        """The distinct maturities, and the index of each price's maturity among them."""
        return np.unique(self.maturities, return_inverse=True)

    @functools.cached_property
    def groups(self) -> Ints:
        """The index of each price's measurement error, shape (n,).

        Each maturity has its own. Where there are many, as with dated contracts, they form bands
        that hold about equally many prices.
        """
        distinct, index = self.distinct_maturities
        if len(distinct) <= ERROR_GROUPS:
            return index
        bands = min(ERROR_GROUPS, int(self.counts.max()))
        sizes = np.bincount(index)
        band = (np.cumsum(sizes) - sizes) * bands // len(index)
        return np.unique(band, return_inverse=True)[1][index]

    @functools.cached_property
    def group_maturities(self) -> Floats:
        """The mean maturity of each group, in years."""
        return np.asarray(np.bincount(self.groups, self.maturities) / np.bincount(self.groups))
