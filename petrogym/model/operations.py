"""The `[operations]` section: the costs to run, stop and abandon a well, and a contract."""

import dataclasses
import itertools
from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.model.modes import ABANDONED, MODES, PRODUCING, Modes, SwitchableModes
from petrogym.model.reservoir import Quantity, Reservoir
from petrogym.schema.section import (
    RISING,
    BadKeyError,
    NonNegative,
    Positive,
    Price,
    Section,
    require_same_length,
)
from petrogym.units import dimensions

MODE = Quantity("mode", "0 producing, 1 shut, 2 abandoned")

Knots = Annotated[tuple[NonNegative, ...], Field(min_length=2, max_length=limits.COST_ROWS)]
UnitPrice = Annotated[Price, dimensions.MONEY]
UnitCost = Annotated[NonNegative, Field(le=limits.PRICE), dimensions.MONEY]
Cost = NonNegative | None


class RateCost(Section):
    """A convex cost of the production rate. It is extrapolated along its last segment."""

    rate: Annotated[Knots, RISING, dimensions.PRODUCT_RATE] = Field(
        description="The production rates in Sm³/month, rising from 0."
    )
    cost: Knots = Field(description="The cost per month at each rate, in millions of the currency.")

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "rate", "cost")
        for key in ("rate", "cost"):
            if getattr(self, key)[0] != 0:
                raise BadKeyError(key, "must start at 0; a fixed cost goes in producing_cost")
        slopes = np.diff(self.cost) / np.diff(self.rate)
        if any(later < earlier * (1 - 1e-9) for earlier, later in itertools.pairwise(slopes)):
            raise BadKeyError("cost", "must be convex: each segment at least as steep as the last")
        return self


class Contract(Section):
    """A contract to deliver a volume in each month at a fixed price."""

    volume: Annotated[Positive, dimensions.PRODUCT_RATE] = Field(
        description="The volume to deliver, in Sm³/month."
    )
    price: UnitPrice = Field(description="The price per Sm³ delivered.")
    penalty: UnitCost = Field(default=0.0, description="The penalty per Sm³ of shortfall.")


class Operations(Section):
    """The `[operations]` section. Giving any of the five fixed costs gives the well a mode."""

    producing_cost: Cost = Field(
        default=None, description="The cost per open month, even at a rate of 0, in millions."
    )
    shut_cost: Cost = Field(
        default=None, description="The cost per shut month, including the first, in millions."
    )
    shut_in_cost: Cost = Field(default=None, description="The cost of each shut-in, in millions.")
    restart_cost: Cost = Field(default=None, description="The cost of each restart, in millions.")
    abandonment_cost: Cost = Field(
        default=None,
        description="The cost of abandonment, in millions. It replaces the four costs above in "
        "the month of abandonment, or else is paid at the horizon. Without this key, the well "
        "cannot be abandoned.",
    )
    initial_mode: Literal["producing", "shut"] | None = Field(
        default=None, description="The mode before month 0, which is producing by default."
    )
    rate_cost: RateCost | None = Field(default=None, description="A convex cost of the rate.")
    contract: Contract | None = Field(default=None, description="A delivery contract.")

    @pydantic.model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.initial_mode is not None and not self.modes.can_stop:
            raise BadKeyError("initial_mode", "needs a cost of running or stopping; add one")
        return self

    @property
    def modes(self) -> Modes:
        """The modes of the well, which follow from the costs that are given."""
        if self.abandonment_cost is not None:
            return SwitchableModes(("open", "keep"))
        costs = (self.producing_cost, self.shut_cost, self.shut_in_cost, self.restart_cost)
        return Modes() if all(cost is None for cost in costs) else SwitchableModes(("open",))

    @property
    def has_modes(self) -> bool:
        """Whether the well can be shut in."""
        return self.modes.can_stop

    def knots(self) -> Floats:
        """Return the rates, from 0, at which the slope of the piecewise-linear cost changes."""
        rates = [0.0, *(self.rate_cost.rate[:-1] if self.rate_cost else ())]
        return np.unique([*rates, *([self.contract.volume] if self.contract else [])])

    def cost_of(self, rates: Floats) -> Floats:
        """Return the rate's cost plus the penalty minus the contract's revenue, in millions."""
        costs = np.zeros(len(rates))
        if (table := self.rate_cost) is not None:
            slope = (table.cost[-1] - table.cost[-2]) / (table.rate[-1] - table.rate[-2])
            beyond = np.maximum(rates - table.rate[-1], 0.0)
            costs += np.interp(rates, table.rate, table.cost) + slope * beyond
        if (contract := self.contract) is not None:
            delivered = np.minimum(rates, contract.volume)
            shortfall = contract.volume - delivered
            costs += (contract.penalty * shortfall - contract.price * delivered) / 1e6
        return costs

    def extend(self, reservoir: Reservoir) -> Reservoir:
        """Return the reservoir with the mode as its last state and flow, and with commands."""
        if reservoir.has_modes:
            return reservoir
        if len(reservoir.controls) > 1:
            raise BadKeyError("operations", "needs a model with one control; remove the section")
        if not self.modes.can_stop:
            return reservoir
        if len(reservoir.states) > 2:
            raise BadKeyError("operations", "needs a model with at most two states; remove it")
        return dataclasses.replace(
            reservoir,
            states=(*reservoir.states, MODE),
            flows=(*reservoir.flows, MODE),
            controls=(*reservoir.controls, *self.modes.commands),
            initial=np.append(reservoir.initial, MODES.index(self.initial_mode or "producing")),
            lowest=np.append(reservoir.lowest, PRODUCING),
            highest=np.append(reservoir.highest, ABANDONED),
            has_modes=True,
        )
