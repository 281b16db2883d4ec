"""A swing option as a scenario, written with public interfaces only.

    maximise  E[ Σ exp(−r t) (K − S_t) u_t ]  over t = 1/12 … 1 year
    with      0 ≤ u_t ≤ 1  and  Σ u_t ≤ rights

S is a geometric Brownian motion. The rights are the volume in place, at 1 MSm³ each, so a value in
millions is that of the option. The field sells at the price K − S. That is 0 in month 0, so the
chance to exercise then adds no value.
"""

import math
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from petrogym import extend as ext
from petrogym.prices import price_source

SPOT = 30.0
STRIKE = 30.0
INTEREST = 0.14  # per year and continuous, like the next two
DIVIDEND_YIELD = 0.02
VOLATILITY = 0.4
DATES = 12
UNIT = 1e6  # Sm³ per right


def _exercise(params: Any, month: int, state: Any, action: Any, after: Any, flows: Any) -> None:
    left = state[0]
    most = min(left, params[0])
    rate = ext.within(0.0, most, action[0])
    after[0] = left - rate
    flows[ext.RATE] = rate
    flows[ext.MIN_RATE] = 0.0
    flows[ext.MAX_RATE] = most
    flows[ext.LEAST_RATE_UNMET] = 0.0
    flows[ext.PRESSURE] = 0.0
    flows[ext.BOTTOM_HOLE_PRESSURE] = 0.0


class SwingOption(ext.Scenario):
    """A number of rights, of which at most one can be exercised in each month."""

    product: ClassVar[str] = "gas"

    model: Literal["swing-option"] = Field("swing-option", description="The name of the model.")
    rights: ext.Positive = Field(description="The number of units that can be exercised in all.")

    def physics(self) -> ext.Reservoir:
        return ext.Reservoir(
            transition=_exercise,
            params=ext.pack([UNIT], []),
            states=(ext.Quantity("rights", "Sm³"),),
            flows=ext.COMMON_FLOWS,
            initial=np.array([self.rights * UNIT]),
            lowest=np.zeros(1),
            highest=np.array([self.rights * UNIT]),
        )


class PutPayoffs(ext.ChainPrices):
    """The strike minus the price of the built-in process "gbm"."""

    process: Literal["put-payoffs"] = Field("put-payoffs", description="The price model.")
    resolution: ext.Positive = Field(description="A factor on the size of the price grid.")

    def chain(self, months: int) -> ext.PriceChain:
        keys = {
            "process": "gbm",
            "initial_price": SPOT,
            "drift": (INTEREST - DIVIDEND_YIELD) / 12,
            "volatility": VOLATILITY / math.sqrt(12),
            "resolution": self.resolution,
        }
        spot = price_source(keys).chain(months)
        payoffs = STRIKE - spot.prices[:, ::-1]  # reversed, because the levels must rise
        return ext.PriceChain(payoffs, spot.transition[::-1, ::-1], STRIKE - SPOT)


def swing_option(rights: int, resolution: float) -> SwingOption:
    """Return the option. A mesh of `rights` + 1 nodes holds every whole number of rights."""
    keys: dict[str, Any] = {
        "rights": rights,
        "months": DATES + 1,
        "discount_rate": math.expm1(INTEREST),
        "price_scale": STRIKE,
        "prices": {"process": "put-payoffs", "resolution": resolution},
    }
    return SwingOption(**keys)
