"""The one or two tanks of a gas reservoir, shared by the single-well and network models."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from petrogym.common.arrays import Pointer
from petrogym.common.errors import InputError
from petrogym.jit.decorators import Transition, inline_kernel
from petrogym.model import reservoir
from petrogym.model.reservoir import OWN_FLOWS, Quantity, Reservoir, curve, interpolate
from petrogym.reservoirs import keys
from petrogym.reservoirs.gas.fluid import GasByGravity, gas_fluid
from petrogym.reservoirs.gas.material_balance import GasFluid, Volume, gas_in_place_at, pressure_at
from petrogym.schema.section import BadKeyError, NonNegative, Positive, Section
from petrogym.units import dimensions

# Indices into `params`: first the scalars, then the tables.
TANKS, COMPRESSIBILITY, TRANSMISSIVITY, MIN_PRESSURE, MIN_GAS, MAX_GAS, FLOOR = range(7)
INFLOW, DRAWDOWN, FIRST_TANK, SECOND_TANK, BOTH_TANKS, SECOND_GAS, GAS_EXPANSION = range(7, 14)
MORE_TABLES = 14

EXCHANGE_FLOWS = (
    Quantity("second_pressure", "bar"),
    Quantity("exchange", "Sm³/month"),
    Quantity("exchange_capped", "0 or 1"),
)
SECOND_PRESSURE, EXCHANGE, EXCHANGE_CAPPED = range(OWN_FLOWS, OWN_FLOWS + 3)


class Rock(Section):
    """The reservoir rock.

    Args:
        compressibility: The relative change of pore volume per bar, from 0 to 0.01.
    """

    compressibility: keys.Compressibility = Field(description="Pore compressibility, per bar.")


class Tank(Section):
    """A part of the reservoir that has one uniform pressure.

    Args:
        gas_in_place: The initial gas in place, in Sm³.
        initial_pressure: The initial absolute pressure, in bar.
        water_saturation: The initial fraction of the pore volume that water fills.
    """

    gas_in_place: Annotated[Positive, dimensions.GAS_VOLUME] = Field(
        description="Initial gas in place, in Sm³."
    )
    initial_pressure: keys.Pressure = Field(description="Initial pressure, in bar.")
    water_saturation: keys.Saturation


class Exchange(Section):
    """The connection between two tanks.

    Args:
        transmissivity: The flow per pressure difference, in reservoir m³ per month per bar.
    """

    transmissivity: Annotated[NonNegative, dimensions.PRODUCTIVITY] = Field(
        description="Flow between the tanks, in reservoir m³ per month per bar."
    )


Table = Sequence[ArrayLike]  # a list of columns
RockKey = Annotated[Rock, Field(description="The reservoir rock.")]
TankKey = Annotated[tuple[Tank, ...], Field(min_length=1, max_length=2, description="The tanks.")]
ExchangeKey = Annotated[Exchange | None, Field(description="The connection between two tanks.")]
FluidKey = Annotated[
    GasFluid | GasByGravity, BeforeValidator(gas_fluid), Field(description="The gas properties.")
]


class GasTanks:
    """A mixin that checks a gas scenario's tanks and builds their `Reservoir`."""

    if TYPE_CHECKING:  # each scenario lists its keys itself, in the order of its file
        rock: Rock
        tank: tuple[Tank, ...]
        exchange: Exchange | None
        fluid: GasFluid | GasByGravity

    def _max_pressure(self) -> float:
        """Return the highest initial pressure, in bar, which no tank can exceed later."""
        return max(tank.initial_pressure for tank in self.tank)

    def _require_valid_tanks(self) -> None:
        """Refuse tanks that do not fit the exchange, the rock or the fluid table."""
        if len(self.tank) == 2 and self.exchange is None:
            raise BadKeyError("exchange.transmissivity", "missing; two tanks need it")
        if len(self.tank) == 1 and self.exchange is not None:
            raise BadKeyError("exchange", "needs a second [[tank]]; add one or remove this")
        floor, *_, top = self.fluid_table().pressure
        if self.rock.compressibility * top > 10:
            raise BadKeyError("rock.compressibility", "is too high for these pressures; use 1/bar")
        for index, tank in enumerate(self.tank):
            if not floor <= tank.initial_pressure <= top:
                raise BadKeyError(
                    f"tank[{index}].initial_pressure",
                    f"{tank.initial_pressure:g} bar is outside fluid.pressure ({floor:g} to "
                    f"{top:g} bar); correct it or extend the table",
                )
        if self._max_pressure() == floor:
            raise BadKeyError("tank[0].initial_pressure", f"must be above the floor, {floor:g} bar")
        for index, volume in enumerate(self.volumes()):
            if not volume.is_invertible():
                raise BadKeyError(
                    f"tank[{index}].water_saturation",
                    "with rock.compressibility and fluid.bw, the gas in place would not be "
                    "positive and rise with pressure over the fluid table; check these three keys",
                )

    def fluid_table(self) -> GasFluid:
        """Return the fluid as a table.

        Returns:
            The columns `pressure` (bar), `bg` and `bw` (m³/Sm³). A fluid that is given by its
            specific gravity is tabulated up to the highest initial pressure.
        """
        if isinstance(self.fluid, GasFluid):
            return self.fluid
        pressures = [tank.initial_pressure for tank in self.tank]
        try:
            return self.fluid.table(self._max_pressure())
        except InputError as error:
            key = f"tank[{pressures.index(max(pressures))}].initial_pressure"
            raise BadKeyError(key, str(error)) from None

    def volumes(self) -> list[Volume]:
        """Return the material balance of each tank.

        Returns:
            One `Volume` per tank, which gives the gas in place (Sm³) at any pressure (bar).
        """
        fluid = self.fluid_table()
        return [Volume.of_tank(fluid, self.rock.compressibility, **dict(t)) for t in self.tank]

    def _reservoir(
        self, transition: Transition, well: Sequence[float], well_tables: Sequence[Table]
    ) -> Reservoir:
        """Pack the parameters of the tanks and the well into a `Reservoir`.

        Args:
            transition: The monthly transition that reads the parameters.
            well: The scalars MIN_PRESSURE, MIN_GAS and MAX_GAS.
            well_tables: The tables INFLOW and DRAWDOWN. Any others are stored from MORE_TABLES on.
        """
        volumes = self.volumes()
        first = volumes[0]
        two_tanks = len(volumes) == 2
        initial = np.array([tank.gas_in_place for tank in self.tank])
        top = self._max_pressure()
        ends = np.array([volume.content([first.pressure[0], top]) for volume in volumes])
        starts_full = [tank.initial_pressure == top for tank in self.tank]
        lowest = np.minimum(ends[:, 0], initial)
        transmissivity = self.exchange.transmissivity if self.exchange else 0.0
        scalars = [len(volumes), self.rock.compressibility, transmissivity, *well, lowest[0]]
        tables: list[Table] = [*well_tables[:2], first.table()]
        if two_tanks:
            tables += [
                volumes[1].table(),
                (first + volumes[1]).table(),
                volumes[1].table(by_pressure=True),
                curve(first.pressure, first.expansion),
            ]
        if well_tables[2:]:  # empty tables fill the slots of a missing second tank
            tables += [[[0.0]]] * (MORE_TABLES - INFLOW - len(tables)) + [*well_tables[2:]]
        names = ["gas_1", "gas_2"] if two_tanks else ["gas"]
        return Reservoir(
            transition=transition,
            params=reservoir.pack(scalars, tables),
            states=tuple(Quantity(name, "Sm³") for name in names),
            flows=reservoir.COMMON_FLOWS + (EXCHANGE_FLOWS if two_tanks else ()),
            initial=initial,
            lowest=lowest,
            highest=np.where(starts_full, initial, ends[:, 1]),
            tanks=len(volumes),
            is_monotone=not two_tanks,
        )


@inline_kernel
def exchange_flow(params: Pointer, state: Pointer, pressure: float, flows: Pointer) -> float:
    """Return the gas that flows from the second tank to the first, and record it in `flows`."""
    compressibility = params[COMPRESSIBILITY]
    second, _ = pressure_at(params, SECOND_TANK, compressibility, state[1])
    equal, _ = pressure_at(params, BOTH_TANKS, compressibility, state[0] + state[1])
    return exchange_at(params, state[1], pressure, second, equal, flows)


@inline_kernel
def exchange_at(
    params: Pointer, second_gas: float, pressure: float, second: float, equal: float, flows: Pointer
) -> float:
    """Do what `exchange_flow` does, given the pressure of each tank and of both together."""
    expansion = interpolate(params, GAS_EXPANSION, 0.5 * (pressure + second))
    darcy = params[TRANSMISSIVITY] * (second - pressure) * expansion
    equalising = second_gas - gas_in_place_at(params, SECOND_GAS, params[COMPRESSIBILITY], equal)
    capped = abs(darcy) > abs(equalising)
    transfer: float = equalising if capped else darcy
    flows[SECOND_PRESSURE] = second
    flows[EXCHANGE] = transfer
    # At equal pressures both transfers are rounding noise.
    flows[EXCHANGE_CAPPED] = capped and abs(second - pressure) > 1e-8 * pressure
    return transfer
