"""Dry gas in one or two tanks, with the well in the first.

q     = transmissivity · (P2 − P1) / Bg((P1 + P2)/2),  at most what equalises the pressures
F_max = min(inflow(P1 − min_pressure) / Bg(P1),  V1 + min(q, 0) − V1(floor),  most)
V1'   = V1 − F + q        V2' = V2 − q
"""

from typing import Annotated, ClassVar, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field

from petrogym.common.arrays import Pointer
from petrogym.model.reservoir import (
    BOTTOM_HOLE_PRESSURE,
    LEAST_RATE_UNMET,
    MAX_RATE,
    MIN_RATE,
    PRESSURE,
    RATE,
    Reservoir,
    curve,
    interpolate,
    within,
)
from petrogym.model.scenario import PriceScale, Scenario
from petrogym.reservoirs.gas.fluid import GasByGravity, gas_fluid
from petrogym.reservoirs.gas.material_balance import GasFluid, pressure_at
from petrogym.reservoirs.gas.tanks import (
    COMPRESSIBILITY,
    DRAWDOWN,
    EXCHANGE,
    EXCHANGE_CAPPED,
    FIRST_TANK,
    FLOOR,
    INFLOW,
    LEAST,
    MIN_PRESSURE,
    MOST,
    SECOND_PRESSURE,
    TANKS,
    Exchange,
    GasTanks,
    Rock,
    Tank,
    exchange_flow,
)
from petrogym.schema.section import (
    RISING,
    ROWS,
    UNLIMITED,
    BadKeyError,
    NonNegative,
    RateRange,
    Section,
    require_same_length,
)
from petrogym.units import dimensions

__all__ = [
    "EXCHANGE",
    "EXCHANGE_CAPPED",
    "SECOND_PRESSURE",
    "Exchange",
    "GasScenario",
    "GasWell",
    "Rock",
    "Tank",
]


class GasWell(Section):
    drawdown: Annotated[tuple[NonNegative, ...], ROWS, RISING, dimensions.DRAWDOWN]
    inflow: Annotated[tuple[NonNegative, ...], ROWS, RISING, dimensions.RESERVOIR_RATE]
    min_pressure: Annotated[NonNegative, dimensions.PRESSURE] = 0.0

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "drawdown", "inflow")
        for key in ("drawdown", "inflow"):
            if getattr(self, key)[0] != 0:
                raise BadKeyError(key, "must start at 0; add the row (0, 0)")
        return self


class GasLimits(Section):
    gas: Annotated[RateRange, dimensions.GAS_RATE] = UNLIMITED


class GasScenario(GasTanks, Scenario):
    """A gas field. The keywords are the keys of a scenario file, with dicts for its sections."""

    product: ClassVar[str] = "gas"

    model: Literal["gas"] = "gas"
    price_scale: PriceScale = 0.25
    rock: Rock
    tank: Annotated[tuple[Tank, ...], Field(min_length=1, max_length=2)]
    exchange: Exchange | None = None
    well: GasWell
    limits: GasLimits = Field(default_factory=GasLimits)
    fluid: Annotated[GasFluid | GasByGravity, BeforeValidator(gas_fluid)]

    @pydantic.model_validator(mode="after")
    def _check_tanks(self) -> Self:
        self._require_sound_tanks()
        highest = max(tank.initial_pressure for tank in self.tank)
        if self.well.min_pressure >= highest:
            raise BadKeyError("well.min_pressure", f"must be below the field's {highest:g} bar")
        return self

    def physics(self) -> Reservoir:
        drawdown, inflow = self.well.drawdown, self.well.inflow
        tables = curve(drawdown, inflow), curve(inflow, drawdown)
        return self._reservoir(transition, [self.well.min_pressure, *self.limits.gas], tables)


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    gas = state[0]
    pressure, expansion = pressure_at(params, FIRST_TANK, params[COMPRESSIBILITY], gas)
    transfer = 0.0
    if params[TANKS] == 2:
        transfer = exchange_flow(params, state, pressure, flows)
        after[1] = state[1] - transfer
    inflow = interpolate(params, INFLOW, max(pressure - params[MIN_PRESSURE], 0.0))
    available = gas + min(transfer, 0.0) - params[FLOOR]
    most = max(min(inflow * expansion, available, params[MOST]), 0.0)
    least = min(params[LEAST], most)
    rate = within(least, most, action[0])
    after[0] = max(gas - rate + transfer, params[FLOOR])
    flows[RATE] = rate
    flows[MIN_RATE] = least
    flows[MAX_RATE] = most
    flows[LEAST_RATE_UNMET] = least < params[LEAST]
    flows[PRESSURE] = pressure
    lowest = min(params[MIN_PRESSURE], pressure)
    flows[BOTTOM_HOLE_PRESSURE] = max(
        pressure - interpolate(params, DRAWDOWN, rate / expansion), lowest
    )
