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
from petrogym.model import reservoir
from petrogym.model.reservoir import OWN_FLOWS, Quantity, Reservoir, curve, interpolate, within
from petrogym.model.scenario import PriceScale, Scenario
from petrogym.reservoirs import keys
from petrogym.schema import section
from petrogym.schema.section import UNLIMITED, BadKeyError, Positive, Section
from petrogym.units import dimensions

# Indices into `params`. CUT_BY_OIL is a table.
HELD_PRESSURE, MIN_PRESSURE, PRODUCTIVITY, BO, BW, RESIDUAL_OIL, FULL_OF_OIL, LAST_CUT = range(8)
MIN_OIL, MAX_OIL, MIN_WATER, MAX_WATER, CUT_BY_OIL = range(8, 13)

WATER_FLOWS = (
    Quantity("water_rate", "Sm³/month"),
    Quantity("injection_rate", "Sm³/month"),
    Quantity("water_cut", "fraction"),
    Quantity("water_saturation", "fraction"),
)
WATER_RATE, INJECTION_RATE, WATER_CUT, WATER_SATURATION = range(OWN_FLOWS, OWN_FLOWS + 4)


class OilReservoir(Section):
    """The `[reservoir]` section of a waterflood."""

    oil_in_place: Annotated[Positive, dimensions.LIQUID_VOLUME] = Field(
        description="Initial oil in place, in Sm³."
    )
    pressure: keys.Pressure = Field(description="Pressure that injection maintains, in bar.")
    water_saturation: keys.Saturation
    bo: keys.LiquidFactor = Field(description="Oil formation volume factor, in m³/Sm³.")
    bw: keys.LiquidFactor = Field(description="Water formation volume factor, in m³/Sm³.")


class OilWell(Section):
    """A well whose inflow is proportional to its drawdown."""

    productivity: Annotated[Positive, dimensions.PRODUCTIVITY] = Field(
        description="Productivity index, in reservoir m³ per month per bar."
    )
    min_pressure: keys.MinPressure = 0.0


class WaterCut(Section):
    """The fraction of water in the produced liquid, measured in reservoir volumes."""

    saturation: keys.Saturations = Field(description="Rising water saturations, 0 to 1.")
    fraction: keys.Fractions = Field(description="Water cut at each saturation, 0 to 1.")

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        section.require_same_length(self, "saturation", "fraction")
        section.require_order(self.fraction, "never fall", "fraction")
        return self


class WaterfloodLimits(Section):
    """The limits on the produced oil and water."""

    oil: keys.LiquidRates = UNLIMITED
    water: keys.LiquidRates = UNLIMITED


class WaterfloodScenario(Scenario):
    """An oil reservoir that water injection keeps at constant pressure.

    The keywords are the keys of a scenario file, with a dict for each section. `Scenario`
    describes the keys that all models share, such as `months` and `prices`.

    Args:
        reservoir: `oil_in_place` (Sm³), `pressure` (bar), `water_saturation`, and the formation
            volume factors `bo` and `bw` (m³/Sm³).
        well: `productivity` (reservoir m³ per month per bar) and `min_pressure` (bar).
        limits: `oil` and `water`, each as `[min, max]` in Sm³/month.
        water_cut: The columns `saturation` and `fraction`, with values from 0 to 1.

    Example:
        >>> import petrogym
        >>> petrogym.load_scenario("waterflood").physics().states
        (Quantity(name='oil', unit='Sm³'),)
    """

    product: ClassVar[str] = "oil"

    model: Literal["waterflood"] = Field(default="waterflood", description="The reservoir model.")
    price_scale: PriceScale = 300.0
    reservoir: OilReservoir = Field(description="The initial state and the fluids.")
    well: OilWell = Field(description="The producing well.")
    limits: WaterfloodLimits = Field(default_factory=WaterfloodLimits, description="Rate limits.")
    water_cut: WaterCut = Field(description="The water cut by water saturation.")

    @pydantic.model_validator(mode="after")
    def _check_start(self) -> Self:
        first = self.water_cut.saturation[0]
        last = self.water_cut.saturation[-1]
        if not first <= self.reservoir.water_saturation < last:
            raise BadKeyError(
                "reservoir.water_saturation",
                f"must lie within water_cut.saturation, from {first:g} to below {last:g}",
            )
        keys.require_below("well.min_pressure", self.well.min_pressure, self.reservoir.pressure)
        return self

    def physics(self) -> Reservoir:
        """Build the dynamics that the environments and the solver share.

        Returns:
            A `Reservoir` whose state is the oil in place, in Sm³.
        """
        field = self.reservoir
        table = self.water_cut
        # The ratio comes first, so that the initial saturation gives the oil in place exactly.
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
        max_liquid = self.well.productivity * (field.pressure - self.well.min_pressure)
        return Reservoir(
            transition=transition,
            params=reservoir.pack(scalars, [curve(-oil, table.fraction)]),
            states=(Quantity("oil", "Sm³"),),
            flows=reservoir.COMMON_FLOWS + WATER_FLOWS,
            initial=np.array([field.oil_in_place]),
            lowest=oil[-1:],
            highest=np.array([field.oil_in_place]),
            is_monotone=True,
            max_injection=max_liquid / field.bw,
        )


@inline_kernel
def _liquid_for(rate: float, share: float) -> float:
    """Return the liquid rate that yields `rate` of a phase, at `share` Sm³ per m³ of liquid."""
    return rate / share if share > 0.0 else math.inf


def transition(
    params: Pointer, t: int, state: Pointer, action: Pointer, next_state: Pointer, flows: Pointer
) -> None:
    """Advance the waterflood by one month. `Reservoir` describes the arguments."""
    oil = state[0]
    residual = params[RESIDUAL_OIL]
    movable = max(oil - residual, 0.0)
    cut = interpolate(params, CUT_BY_OIL, -oil) if movable > 0.0 else params[LAST_CUT]
    cut = min(max(cut, 0.0), 1.0)
    oil_share = (1.0 - cut) / params[BO]
    water_share = cut / params[BW]
    max_liquid = min(
        params[PRODUCTIVITY] * (params[HELD_PRESSURE] - params[MIN_PRESSURE]),
        _liquid_for(min(params[MAX_OIL], movable), oil_share),
        _liquid_for(params[MAX_WATER], water_share),
    )
    required = 0.0
    if params[MIN_OIL] > 0.0:
        required = _liquid_for(params[MIN_OIL], oil_share)
    if params[MIN_WATER] > 0.0:
        required = max(required, _liquid_for(params[MIN_WATER], water_share))
    min_liquid = min(required, max_liquid)
    liquid = within(min_liquid, max_liquid, action[0])
    # Rounding must leave no trace of movable oil: at a water cut of 1 it would cap the liquid rate.
    swept = liquid * oil_share >= movable * (1.0 - 1e-15)
    next_state[0] = residual if swept else max(oil - liquid * oil_share, residual)
    flows[reservoir.RATE] = liquid * oil_share
    flows[reservoir.MIN_RATE] = min_liquid * oil_share
    flows[reservoir.MAX_RATE] = max_liquid * oil_share
    flows[reservoir.LEAST_RATE_UNMET] = required > max_liquid
    flows[reservoir.PRESSURE] = params[HELD_PRESSURE]
    bottom_hole = params[HELD_PRESSURE] - liquid / params[PRODUCTIVITY]
    flows[reservoir.BOTTOM_HOLE_PRESSURE] = max(bottom_hole, params[MIN_PRESSURE])
    flows[WATER_RATE] = liquid * water_share
    flows[INJECTION_RATE] = liquid / params[BW]
    flows[WATER_CUT] = cut
    flows[WATER_SATURATION] = 1.0 - oil / params[FULL_OF_OIL]
