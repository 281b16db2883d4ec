"""Monthly price histories, and the built-in table of them.

Credit: World Bank Commodity Price Data (gas-europe), US Energy Information Administration (brent,
wti, henry-hub), US Federal Reserve (eur-per-usd).
"""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, suggestion
from petrogym.common.months import month_label, month_number

SERIES = ("gas-europe", "henry-hub", "brent", "wti")


@dataclass(frozen=True)
class History:
    """A monthly series. `first` is its first month, counted from January of year 0."""

    name: str
    first: int
    values: Floats

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    @property
    def span(self) -> str:
        return f"{month_label(self.first)} to {month_label(self.last)}"

    def window(self, start: str | None, months: int | None, key: str = "prices.start") -> Floats:
        """Return `months` values from `start`, by default all. Errors call `start` by `key`."""
        offset = 0 if start is None else month_number(start) - self.first
        count = len(self.values) - offset if months is None else months
        if offset < 0 or count < 1 or offset + count > len(self.values):
            wanted = "prices" if months is None else f"{months} months"
            raise InputError(
                f"{wanted} from {month_label(self.first + offset)} are needed, but {self.name} has "
                f"{self.span}; lower months or move {key}"
            )
        return self.values[offset : offset + count]


@functools.cache
def built_in_history(name: str) -> History:
    """Load a column of the built-in table. Prices are in €/Sm³."""
    with (Path(__file__).parents[1] / "data" / "prices.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    values = np.array([float(row[name]) for row in rows])
    values.flags.writeable = False
    return History(name, month_number(rows[0]["month"]), values)


def require_series(name: str) -> str:
    """Return `name` if it is a built-in series, and raise otherwise."""
    if name not in SERIES:
        raise InputError(f"{name!r} is not a built-in series; {suggestion(name, SERIES)}")
    return name


SeriesName = Annotated[str, AfterValidator(require_series)]
