"""Dry gas in one or two tanks, with the well in the first.

q     = transmissivity · (P2 − P1) / Bg((P1 + P2)/2),  at max_rate what equalises the pressures
F_max = min(inflow(P1 − min_pressure) / Bg(P1),  V1 + min(q, 0) − V1(floor),  max_rate)
V1'   = V1 − F + q        V2' = V2 − q
"""

from typing import Annotated, ClassVar, Literal, Self

import pydantic
from pydantic import Field

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model import reservoir
from petrogym.model.reservoir import Reservoir, curve, interpolate, within
from petrogym.model.scenario import PriceScale, Scenario
from petrogym.reservoirs import keys
from petrogym.reservoirs.gas import tanks
from petrogym.reservoirs.gas.aquifer import Aquifer, aquifer_reservoir, require_valid_aquifer
from petrogym.reservoirs.gas.material_balance import pressure_at
from petrogym.schema import section
from petrogym.schema.section import RISING, ROWS, UNLIMITED, BadKeyError, NonNegative, Section
from petrogym.units import dimensions

Drawdowns = Annotated[tuple[NonNegative, ...], ROWS, RISING, dimensions.DRAWDOWN]
Inflows = Annotated[tuple[NonNegative, ...], ROWS, RISING, dimensions.RESERVOIR_RATE]


class GasWell(Section):
    """A well's inflow performance relationship (IPR), as a table that starts at (0, 0).

    Args:
        drawdown: Rising differences between reservoir and bottom-hole pressure, in bar.
        inflow: The inflow at each drawdown, in reservoir m³/month.
        min_pressure: The minimum bottom-hole pressure, in bar.
    """

    drawdown: Drawdowns = Field(description="Reservoir minus bottom-hole pressure, in bar.")
    inflow: Inflows = Field(description="Inflow at each drawdown, in reservoir m³/month.")
    min_pressure: keys.MinPressure = 0.0

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        section.require_same_length(self, "drawdown", "inflow")
        for key in ("drawdown", "inflow"):
            if getattr(self, key)[0] != 0:
                raise BadKeyError(key, "must start at 0; add the row (0, 0)")
        return self


class GasLimits(Section):
    """The limits on the produced gas."""

    gas: keys.GasRates = UNLIMITED


class GasScenario(tanks.GasTanks, Scenario):
    """A dry gas reservoir of one or two tanks, with a well in the first tank.

    The keywords are the keys of a scenario file, with a dict for each section. `Scenario`
    describes the keys that all models share, such as `months` and `prices`.

    Args:
        rock: `compressibility`, per bar.
        tank: A list of one or two tanks, each with `gas_in_place` (Sm³), `initial_pressure` (bar)
            and `water_saturation`.
        exchange: `transmissivity` between two tanks, in reservoir m³ per month per bar.
        aquifer: For one tank, `water_volume` (reservoir m³), `compressibility` (per bar),
            `productivity` (reservoir m³ per month per bar), `residual_gas_saturation` and,
            if it is above the tank's, `initial_pressure` (bar).
        well: The columns `drawdown` (bar) and `inflow` (reservoir m³/month), and `min_pressure`
            (bar).
        limits: `gas`, as `[min, max]` in Sm³/month.
        fluid: Either the columns `pressure` (bar), `bg` and `bw` (m³/Sm³), or `specific_gravity`
            (air = 1) and `temperature` (°C).

    Example:
        >>> field = GasScenario(
        ...     months=12,
        ...     discount_rate=0.04,
        ...     prices={"values": [0.25] * 12},
        ...     rock={"compressibility": 5e-5},
        ...     tank=[{"gas_in_place": 1e9, "initial_pressure": 200, "water_saturation": 0.2}],
        ...     well={"drawdown": [0, 100], "inflow": [0, 1e5]},
        ...     fluid={"specific_gravity": 0.65, "temperature": 80},
        ... )
        >>> field.physics().initial.tolist()
        [1000000000.0]
    """

    product: ClassVar[str] = "gas"

    model: Literal["gas"] = Field(default="gas", description="The reservoir model.")
    price_scale: PriceScale = 0.25
    rock: tanks.RockKey
    tank: tanks.TankKey
    exchange: tanks.ExchangeKey = None
    aquifer: Aquifer | None = Field(default=None, description="The aquifer of a single tank.")
    well: GasWell = Field(description="The well, which produces from the first tank.")
    limits: GasLimits = Field(default_factory=GasLimits, description="Rate limits.")
    fluid: tanks.FluidKey

    @pydantic.model_validator(mode="after")
    def _check_tanks(self) -> Self:
        self._require_valid_tanks()
        if self.aquifer is not None:
            require_valid_aquifer(self.aquifer, self.tank, self.volumes()[0])
        keys.require_below("well.min_pressure", self.well.min_pressure, self._max_pressure())
        return self

    def _max_pressure(self) -> float:
        """Return the highest initial pressure of the tanks and the aquifer, in bar."""
        own = self.aquifer.initial_pressure if self.aquifer else None
        return max(super()._max_pressure(), own or 0.0)

    def physics(self) -> Reservoir:
        """Build the dynamics that the environments and the solver share.

        Returns:
            A `Reservoir` whose state is the gas in place of each tank, in Sm³. If water can enter
            from an aquifer, the second entry is the water that has entered, in reservoir m³.
        """
        well = self.well
        tables = curve(well.drawdown, well.inflow), curve(well.inflow, well.drawdown)
        scalars = [well.min_pressure, *self.limits.gas]
        if self.aquifer is not None:
            driven = aquifer_reservoir(
                self.aquifer, self.tank[0], self.volumes()[0], scalars, tables
            )
            if driven is not None:
                return driven
        return self._reservoir(transition, scalars, tables)


def transition(
    params: Pointer, t: int, state: Pointer, action: Pointer, next_state: Pointer, flows: Pointer
) -> None:
    """Advance the gas tanks by one month. `Reservoir` describes the arguments."""
    gas = state[0]
    pressure, expansion = pressure_at(params, tanks.FIRST_TANK, params[tanks.COMPRESSIBILITY], gas)
    transfer = 0.0
    if params[tanks.TANKS] == 2:
        transfer = tanks.exchange_flow(params, state, pressure, flows)
        next_state[1] = state[1] - transfer
    inflow = interpolate(params, tanks.INFLOW, max(pressure - params[tanks.MIN_PRESSURE], 0.0))
    next_state[0] = produce(params, gas, transfer, inflow * expansion, action[0], flows)
    flows[reservoir.PRESSURE] = pressure
    drawdown = interpolate(params, tanks.DRAWDOWN, flows[reservoir.RATE] / expansion)
    lowest = min(params[tanks.MIN_PRESSURE], pressure)
    flows[reservoir.BOTTOM_HOLE_PRESSURE] = max(pressure - drawdown, lowest)


@inline_kernel
def produce(
    params: Pointer, gas: float, transfer: float, capacity: float, action: float, flows: Pointer
) -> float:
    """Write the rate and its limits, for a well of this capacity. Return the gas that is left."""
    available = gas + min(transfer, 0.0) - params[tanks.FLOOR]
    max_rate = max(min(capacity, available, params[tanks.MAX_GAS]), 0.0)
    min_rate = min(params[tanks.MIN_GAS], max_rate)
    rate = within(min_rate, max_rate, action)
    flows[reservoir.RATE] = rate
    flows[reservoir.MIN_RATE] = min_rate
    flows[reservoir.MAX_RATE] = max_rate
    flows[reservoir.LEAST_RATE_UNMET] = min_rate < params[tanks.MIN_GAS]
    left: float = max(gas - rate + transfer, params[tanks.FLOOR])
    return left
