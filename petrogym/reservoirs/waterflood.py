"""Oil held at constant pressure by water injection.

With the water cut w = WCT(Sw) and the liquid rate Q = productivity · (P − P_bh):

    oil = Q (1 − w) / Bo      water = Q w / Bw      injected = Q / Bw      Sw' = Sw + Q (1 − w) / Vp

The state is the oil left, Vp (1 − Sw) / Bo.
"""

import math
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model.reservoir import (
    BOTTOM_HOLE_PRESSURE,
    COMMON_FLOWS,
    LEAST_RATE_UNMET,
    MAX_RATE,
    MIN_RATE,
    OWN_FLOWS,
    PRESSURE,
    RATE,
    Quantity,
    Reservoir,
    curve,
    interpolate,
    pack,
    within,
)
from petrogym.model.scenario import PriceScale, Scenario
from petrogym.schema.section import (
    RISING,
    ROWS,
    UNLIMITED,
    BadKeyError,
    Fraction,
    NonNegative,
    Positive,
    RateRange,
    Section,
    require_order,
    require_same_length,
)
from petrogym.units import dimensions

HELD_PRESSURE, MIN_PRESSURE, PRODUCTIVITY, BO, BW, MOVABLE_END, FULL_OF_OIL, LAST_CUT = range(8)
LEAST_OIL, MOST_OIL, LEAST_WATER, MOST_WATER, CUT_BY_OIL = range(8, 13)

WATER_FLOWS = (
    Quantity("water_rate", "Sm³/month"),
    Quantity("injection_rate", "Sm³/month"),
    Quantity("water_cut", "fraction"),
    Quantity("water_saturation", "fraction"),
)
WATER_RATE, INJECTION_RATE, WATER_CUT, WATER_SATURATION = range(OWN_FLOWS, OWN_FLOWS + 4)


class OilReservoir(Section):
    oil_in_place: Annotated[Positive, dimensions.LIQUID_VOLUME]
    pressure: Annotated[Positive, dimensions.PRESSURE]
    water_saturation: Annotated[NonNegative, Field(lt=1)]
    bo: Annotated[Positive, dimensions.LIQUID_FACTOR]
    bw: Annotated[Positive, dimensions.LIQUID_FACTOR]


class OilWell(Section):
    productivity: Annotated[Positive, dimensions.PRODUCTIVITY]
    min_pressure: Annotated[NonNegative, dimensions.PRESSURE] = 0.0


class WaterCut(Section):
    saturation: Annotated[tuple[Fraction, ...], ROWS, RISING]
    fraction: Annotated[tuple[Fraction, ...], ROWS]

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "saturation", "fraction")
        require_order(self.fraction, "never fall", "fraction")
        return self


class WaterfloodLimits(Section):
    oil: Annotated[RateRange, dimensions.LIQUID_RATE] = UNLIMITED
    water: Annotated[RateRange, dimensions.LIQUID_RATE] = UNLIMITED


class WaterfloodScenario(Scenario):
    """A waterflood. The keywords are the keys of a scenario file, with dicts for its sections."""

    product: ClassVar[str] = "oil"

    model: Literal["waterflood"] = "waterflood"
    price_scale: PriceScale = 300.0
    reservoir: OilReservoir
    well: OilWell
    limits: WaterfloodLimits = Field(default_factory=WaterfloodLimits)
    water_cut: WaterCut

    @pydantic.model_validator(mode="after")
    def _check_start(self) -> Self:
        first, last = self.water_cut.saturation[0], self.water_cut.saturation[-1]
        if not first <= self.reservoir.water_saturation < last:
            raise BadKeyError(
                "reservoir.water_saturation",
                f"must lie within water_cut.saturation, from {first:g} to below {last:g}",
            )
        if self.well.min_pressure >= self.reservoir.pressure:
            raise BadKeyError(
                "well.min_pressure", f"must be below the field's {self.reservoir.pressure:g} bar"
            )
        return self

    def physics(self) -> Reservoir:
        field, table = self.reservoir, self.water_cut
        # As a ratio first, so that the initial saturation gives the oil in place exactly.
        oil = (1 - np.array(table.saturation)) / (1 - field.water_saturation) * field.oil_in_place
        scalars = [
            field.pressure,
            self.well.min_pressure,
            self.well.productivity,
            field.bo,
            field.bw,
            oil[-1],
            field.oil_in_place / (1 - field.water_saturation),
            table.fraction[-1],
            *self.limits.oil,
            *self.limits.water,
        ]
        return Reservoir(
            transition=transition,
            params=pack(scalars, [curve(-oil, table.fraction)]),
            states=(Quantity("oil", "Sm³"),),
            flows=COMMON_FLOWS + WATER_FLOWS,
            initial=np.array([field.oil_in_place]),
            lowest=oil[-1:],
            highest=np.array([field.oil_in_place]),
            is_monotone=True,
        )


@inline_kernel
def _liquid_for(rate: float, share: float, without_share: float) -> float:
    """The liquid rate that yields `rate` of a phase of which each m³ of liquid holds `share`."""
    return rate / share if share > 0.0 else without_share


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    oil = state[0]
    movable = max(oil - params[MOVABLE_END], 0.0)
    cut = interpolate(params, CUT_BY_OIL, -oil) if movable > 0.0 else params[LAST_CUT]
    cut = min(max(cut, 0.0), 1.0)
    oil_share, water_share = (1.0 - cut) / params[BO], cut / params[BW]
    most = min(
        params[PRODUCTIVITY] * (params[HELD_PRESSURE] - params[MIN_PRESSURE]),
        _liquid_for(min(params[MOST_OIL], movable), oil_share, math.inf),
        _liquid_for(params[MOST_WATER], water_share, math.inf),
    )
    wanted = 0.0
    if params[LEAST_OIL] > 0.0:
        wanted = _liquid_for(params[LEAST_OIL], oil_share, math.inf)
    if params[LEAST_WATER] > 0.0:
        wanted = max(wanted, _liquid_for(params[LEAST_WATER], water_share, math.inf))
    least = min(wanted, most)
    liquid = within(least, most, action[0])
    # Rounding must leave no trace of movable oil: at a water cut of 1 it would cap the liquid rate.
    swept = liquid * oil_share >= movable * (1.0 - 1e-15)
    after[0] = params[MOVABLE_END] if swept else max(oil - liquid * oil_share, params[MOVABLE_END])
    flows[RATE] = liquid * oil_share
    flows[MIN_RATE] = least * oil_share
    flows[MAX_RATE] = most * oil_share
    flows[LEAST_RATE_UNMET] = wanted > most
    flows[PRESSURE] = params[HELD_PRESSURE]
    drawdown = liquid / params[PRODUCTIVITY]
    flows[BOTTOM_HOLE_PRESSURE] = max(params[HELD_PRESSURE] - drawdown, params[MIN_PRESSURE])
    flows[WATER_RATE] = liquid * water_share
    flows[INJECTION_RATE] = liquid / params[BW]
    flows[WATER_CUT] = cut
    flows[WATER_SATURATION] = 1.0 - oil / params[FULL_OF_OIL]
