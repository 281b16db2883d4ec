"""Price processes that are fitted to the months before a date, and then follow the real prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pydantic

from petrogym.common.errors import InputError
from petrogym.common.months import month_label
from petrogym.prices import PriceSource, price_source
from petrogym.prices.fitting import fit_prices
from petrogym.prices.kalman.filtering import long_run_prices
from petrogym.prices.series import History
from petrogym.schema.section import explain


@dataclass(frozen=True)
class Model:
    """A process with the parameters `keys`, fitted to months from `first` on."""

    history: History
    first: int
    keys: dict[str, Any]

    def state(self, month: int) -> dict[str, float]:
        """Return the keys that start the process in `month`, from the prices up to that month.

        A price that is not positive is seen as the lowest positive price so far. The long-run price
        of two factors is not in a spot series, so it is filtered, and never smoothed.
        """
        seen = self.history.window(month_label(self.first), month + 1 - self.first)
        seen = np.where(seen > 0, seen, np.minimum.accumulate(np.where(seen > 0, seen, np.inf)))
        state = {"initial_price": float(seen[-1])}
        if "long_volatility" in self.keys:
            filtered = long_run_prices(self.keys, seen, start=month_label(self.first))
            state["level"] = float(filtered[-1])
        return state

    def outlook(self, month: int, months: int) -> PriceSource:
        """Return the process of the `months` that begin with `month`, given the prices up to it."""
        state = {"start": month_label(month), **self.state(month)}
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
        raise InputError(f"the price of {month_label(first + index)} is not positive")
    keys = fit_prices(
        prices, start=month_label(first), process=process, seasonal=seasonal, initial="last"
    )
    return Model(history, first, keys)
