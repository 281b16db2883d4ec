"""Dry gas in one or two tanks, with the well in the first.

q     = transmissivity · (P2 − P1) / Bg((P1 + P2)/2),  at most what equalises the pressures
F_max = min(inflow(P1 − min_pressure) / Bg(P1),  V1 + min(q, 0) − V1(floor),  most)
V1'   = V1 − F + q        V2' = V2 − q
"""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from petrogym import measures
from petrogym.arrays import Pointer
from petrogym.compiled import inline_kernel
from petrogym.errors import InputError
from petrogym.reservoirs.base import (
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
from petrogym.reservoirs.gas_gravity import GasByGravity, gas_fluid
from petrogym.reservoirs.gas_tank import GasFluid, Volume, content_at, pressure_at
from petrogym.scenario import PriceScale, Scenario
from petrogym.schema import (
    RISING,
    ROWS,
    UNLIMITED,
    BadKeyError,
    NonNegative,
    Positive,
    RateRange,
    Section,
    require_same_length,
)

TANKS, COMPRESSIBILITY, TRANSMISSIVITY, MIN_PRESSURE, LEAST, MOST, FLOOR = range(7)
INFLOW, DRAWDOWN, FIRST_TANK, SECOND_TANK, BOTH_TANKS, SECOND_CONTENT, GAS_EXPANSION = range(7, 14)

EXCHANGE_FLOWS = (
    Quantity("second_pressure", "bar"),
    Quantity("exchange", "Sm³/month"),
    Quantity("exchange_capped", "0 or 1"),
)
SECOND_PRESSURE, EXCHANGE, EXCHANGE_CAPPED = range(OWN_FLOWS, OWN_FLOWS + 3)


class Rock(Section):
    compressibility: Annotated[NonNegative, Field(le=0.01), measures.COMPRESSIBILITY]


class Tank(Section):
    gas_in_place: Annotated[Positive, measures.GAS_VOLUME]
    initial_pressure: Annotated[Positive, measures.PRESSURE]
    water_saturation: Annotated[NonNegative, Field(lt=1)]


class Exchange(Section):
    transmissivity: Annotated[NonNegative, measures.PRODUCTIVITY]


class GasWell(Section):
    drawdown: Annotated[tuple[NonNegative, ...], ROWS, RISING, measures.DRAWDOWN]
    inflow: Annotated[tuple[NonNegative, ...], ROWS, RISING, measures.RESERVOIR_RATE]
    min_pressure: Annotated[NonNegative, measures.PRESSURE] = 0.0

    @pydantic.model_validator(mode="after")
    def _check_table(self) -> Self:
        require_same_length(self, "drawdown", "inflow")
        for key in ("drawdown", "inflow"):
            if getattr(self, key)[0] != 0:
                raise BadKeyError(key, "must start at 0; add the row (0, 0)")
        return self


class GasLimits(Section):
    gas: Annotated[RateRange, measures.GAS_RATE] = UNLIMITED


class GasScenario(Scenario):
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
        if len(self.tank) == 2 and self.exchange is None:
            raise BadKeyError("exchange.transmissivity", "missing; two tanks need it")
        if len(self.tank) == 1 and self.exchange is not None:
            raise BadKeyError("exchange", "needs a second [[tank]]; add one or remove this")
        rows = self.fluid_table().pressure
        floor, top = rows[0], rows[-1]
        if self.rock.compressibility * top > 10:
            raise BadKeyError("rock.compressibility", "is too high for these pressures; use 1/bar")
        for index, tank in enumerate(self.tank):
            if not floor <= tank.initial_pressure <= top:
                raise BadKeyError(
                    f"tank[{index}].initial_pressure",
                    f"{tank.initial_pressure:g} bar is outside fluid.pressure ({floor:g} to "
                    f"{top:g} bar); correct it or extend the table",
                )
        highest = max(tank.initial_pressure for tank in self.tank)
        if highest == floor:
            raise BadKeyError("tank[0].initial_pressure", f"must be above the floor, {floor:g} bar")
        if self.well.min_pressure >= highest:
            raise BadKeyError("well.min_pressure", f"must be below the field's {highest:g} bar")
        for index, volume in enumerate(self.volumes()):
            if not volume.is_invertible():
                raise BadKeyError(
                    f"tank[{index}].water_saturation",
                    "with rock.compressibility and fluid.bw, the gas held would not be positive "
                    "and rise with pressure over the fluid table; check these three",
                )
        return self

    def fluid_table(self) -> GasFluid:
        """The table as given, or that of the correlation up to the highest initial pressure."""
        if isinstance(self.fluid, GasFluid):
            return self.fluid
        pressures = [tank.initial_pressure for tank in self.tank]
        try:
            return self.fluid.table(max(pressures))
        except InputError as error:
            key = f"tank[{pressures.index(max(pressures))}].initial_pressure"
            raise BadKeyError(key, str(error)) from None

    def volumes(self) -> list[Volume]:
        fluid = self.fluid_table()
        return [
            Volume.of_tank(
                fluid,
                self.rock.compressibility,
                tank.gas_in_place,
                tank.initial_pressure,
                tank.water_saturation,
            )
            for tank in self.tank
        ]

    def physics(self) -> Reservoir:
        volumes = self.volumes()
        first, two = volumes[0], len(volumes) == 2
        initial = np.array([tank.gas_in_place for tank in self.tank])
        top = max(tank.initial_pressure for tank in self.tank)
        ends = np.array([volume.content([first.pressure[0], top]) for volume in volumes])
        starts_full = [tank.initial_pressure == top for tank in self.tank]
        lowest = np.minimum(ends[:, 0], initial)
        scalars = [
            len(volumes),
            self.rock.compressibility,
            self.exchange.transmissivity if self.exchange else 0.0,
            self.well.min_pressure,
            *self.limits.gas,
            lowest[0],
        ]
        drawdown, inflow = self.well.drawdown, self.well.inflow
        tables: list[Sequence[ArrayLike]] = [
            curve(drawdown, inflow),
            curve(inflow, drawdown),
            first.table(),
        ]
        if two:
            tables += [
                volumes[1].table(),
                (first + volumes[1]).table(),
                volumes[1].table(by_pressure=True),
                curve(first.pressure, first.expansion),
            ]
        return Reservoir(
            transition=transition,
            params=pack(scalars, tables),
            states=tuple(
                Quantity(name, "Sm³") for name in (["gas_1", "gas_2"] if two else ["gas"])
            ),
            flows=COMMON_FLOWS + (EXCHANGE_FLOWS if two else ()),
            initial=initial,
            lowest=lowest,
            highest=np.where(starts_full, initial, ends[:, 1]),
            tanks=len(volumes),
            is_monotone=not two,
        )


@inline_kernel
def _exchange(params: Pointer, state: Pointer, pressure: float, flows: Pointer) -> float:
    """The gas that flows from the second tank to the first."""
    compressibility = params[COMPRESSIBILITY]
    second, _ = pressure_at(params, SECOND_TANK, compressibility, state[1])
    expansion = interpolate(params, GAS_EXPANSION, 0.5 * (pressure + second))
    darcy = params[TRANSMISSIVITY] * (second - pressure) * expansion
    equal, _ = pressure_at(params, BOTH_TANKS, compressibility, state[0] + state[1])
    equalising = state[1] - content_at(params, SECOND_CONTENT, compressibility, equal)
    capped = abs(darcy) > abs(equalising)
    transfer: float = equalising if capped else darcy
    flows[SECOND_PRESSURE] = second
    flows[EXCHANGE] = transfer
    # At equal pressures both transfers are rounding noise.
    flows[EXCHANGE_CAPPED] = capped and abs(second - pressure) > 1e-8 * pressure
    return transfer


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    gas = state[0]
    pressure, expansion = pressure_at(params, FIRST_TANK, params[COMPRESSIBILITY], gas)
    transfer = 0.0
    if params[TANKS] == 2:
        transfer = _exchange(params, state, pressure, flows)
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
