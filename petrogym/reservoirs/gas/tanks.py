"""The one or two tanks of a gas field, whatever draws on the first."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from petrogym.common.arrays import Pointer
from petrogym.common.errors import InputError
from petrogym.jit.decorators import Transition, inline_kernel
from petrogym.model.reservoir import (
    COMMON_FLOWS,
    OWN_FLOWS,
    Quantity,
    Reservoir,
    curve,
    interpolate,
    pack,
)
from petrogym.reservoirs.gas.fluid import GasByGravity
from petrogym.reservoirs.gas.material_balance import GasFluid, Volume, content_at, pressure_at
from petrogym.schema.section import (
    BadKeyError,
    NonNegative,
    Positive,
    Section,
)
from petrogym.units import dimensions

TANKS, COMPRESSIBILITY, TRANSMISSIVITY, MIN_PRESSURE, LEAST, MOST, FLOOR = range(7)
INFLOW, DRAWDOWN, FIRST_TANK, SECOND_TANK, BOTH_TANKS, SECOND_CONTENT, GAS_EXPANSION = range(7, 14)
MORE_TABLES = 14

EXCHANGE_FLOWS = (
    Quantity("second_pressure", "bar"),
    Quantity("exchange", "Sm³/month"),
    Quantity("exchange_capped", "0 or 1"),
)
SECOND_PRESSURE, EXCHANGE, EXCHANGE_CAPPED = range(OWN_FLOWS, OWN_FLOWS + 3)


class Rock(Section):
    compressibility: Annotated[NonNegative, Field(le=0.01), dimensions.COMPRESSIBILITY]


class Tank(Section):
    gas_in_place: Annotated[Positive, dimensions.GAS_VOLUME]
    initial_pressure: Annotated[Positive, dimensions.PRESSURE]
    water_saturation: Annotated[NonNegative, Field(lt=1)]


class Exchange(Section):
    transmissivity: Annotated[NonNegative, dimensions.PRODUCTIVITY]


class GasTanks:
    """What the scenarios of gas fields do with their tanks."""

    if TYPE_CHECKING:  # each scenario lists its keys itself, in the order of its file
        rock: Rock
        tank: tuple[Tank, ...]
        exchange: Exchange | None
        fluid: GasFluid | GasByGravity

    def _require_sound_tanks(self) -> None:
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
        for index, volume in enumerate(self.volumes()):
            if not volume.is_invertible():
                raise BadKeyError(
                    f"tank[{index}].water_saturation",
                    "with rock.compressibility and fluid.bw, the gas held would not be positive "
                    "and rise with pressure over the fluid table; check these three",
                )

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

    def _reservoir(
        self, transition: Transition, well: Sequence[float], own: Sequence[Sequence[ArrayLike]]
    ) -> Reservoir:
        """`well` fills MIN_PRESSURE to MOST, and the first two of `own` INFLOW and DRAWDOWN.

        Further tables start at MORE_TABLES.
        """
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
            *well,
            lowest[0],
        ]
        tables: list[Sequence[ArrayLike]] = [*own[:2], first.table()]
        if two:
            tables += [
                volumes[1].table(),
                (first + volumes[1]).table(),
                volumes[1].table(by_pressure=True),
                curve(first.pressure, first.expansion),
            ]
        if own[2:]:
            tables += [[[0.0]]] * (MORE_TABLES - INFLOW - len(tables)) + [*own[2:]]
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
def exchange_flow(params: Pointer, state: Pointer, pressure: float, flows: Pointer) -> float:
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
