"""Price processes that are fitted to the months before a date, and then follow the real prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pydantic

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.months import month_label
from petrogym.prices import PriceSource, price_source
from petrogym.prices.fitting import fit_keys
from petrogym.prices.kalman.filtering import long_run_prices
from petrogym.prices.series import History
from petrogym.schema.section import explain

REFIT_MONTHS = 12


@dataclass(frozen=True)
class Model:
    """A process with the parameters `keys`, fitted to months from `first` on."""

    history: History
    first: int
    keys: dict[str, Any]

    def seen(self, month: int) -> Floats:
        """Return the prices up to `month`. The lowest positive so far replaces one that is ≤ 0."""
        seen = self.history.window(month_label(self.first), month + 1 - self.first)
        return np.where(seen > 0, seen, np.minimum.accumulate(np.where(seen > 0, seen, np.inf)))

    def long_run_price(self, month: int) -> float | None:
        """Filter the long-run price from the prices up to `month`, if the process has one."""
        if "long_volatility" not in self.keys:
            return None
        return float(
            long_run_prices(self.keys, self.seen(month), start=month_label(self.first))[-1]
        )

    def outlook(self, month: int, months: int) -> PriceSource:
        """Return the process of the `months` that begin with `month`, given the prices up to it."""
        state = {"start": month_label(month), "initial_price": float(self.seen(month)[-1])}
        if (level := self.long_run_price(month)) is not None:
            state["level"] = level
        try:
            source = price_source(self.keys | state)
        except pydantic.ValidationError as error:
            raise InputError(explain(error)) from None
        source.require_horizon(months)
        return source


def fit_model(history: History, process: str, first: int, end: int, seasonal: bool) -> Model:
    """Fit `process` to the months from `first` to `end` − 1, or raise `InputError`."""
    prices = history.values[first - history.first : end - history.first]
    for index in np.flatnonzero(prices <= 0):
        raise InputError(f"the price of {month_label(first + int(index))} is not positive")
    keys = fit_keys(prices, month_label(first), None, process, seasonal, "last")
    return Model(history, first, keys)
