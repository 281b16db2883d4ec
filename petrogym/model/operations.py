"""The `[operations]` section: what it costs to run, stop and leave a well, and a contract."""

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


class RateCost(Section):
    """M€ a month at each rate, extended along the last segment."""

    rate: Annotated[Knots, RISING, dimensions.PRODUCT_RATE]
    cost: Knots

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
    volume: Annotated[Positive, dimensions.PRODUCT_RATE]
    price: Annotated[Price, dimensions.MONEY]
    penalty: Annotated[NonNegative, Field(le=limits.PRICE), dimensions.MONEY] = 0.0


class Operations(Section):
    """Costs are in M€. Any of the first five gives the well a mode."""

    producing_cost: NonNegative | None = None
    shut_cost: NonNegative | None = None
    shut_in_cost: NonNegative | None = None
    restart_cost: NonNegative | None = None
    abandonment_cost: NonNegative | None = None
    initial_mode: Literal["producing", "shut"] | None = None
    rate_cost: RateCost | None = None
    contract: Contract | None = None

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

    def knots(self) -> Floats:
        """The rates, from 0, at which a month's cash bends."""
        rates = [0.0, *(self.rate_cost.rate[:-1] if self.rate_cost else ())]
        return np.unique([*rates, *([self.contract.volume] if self.contract else [])])

    def cost_of(self, rates: Floats) -> Floats:
        """M€: the cost of the rate and the penalty, less what the contract pays."""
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
        """The reservoir with the well's mode as its last state and flow, and controls for it."""
        if reservoir.has_modes:
            return reservoir
        if len(reservoir.controls) > 1:
            raise BadKeyError("operations", "needs a model with one control; remove the section")
        if not self.modes.can_stop:
            return reservoir
        if len(reservoir.states) > 2:
            raise BadKeyError("operations", "has no room for a mode beside three states; remove it")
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
