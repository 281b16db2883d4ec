"""The keys of a black-oil field, and its physics."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.limits import TABLE_ROWS
from petrogym.model.reservoir import COMMON_FLOWS, Quantity, Reservoir, curve, pack
from petrogym.model.scenario import Economics, PriceScale, Scenario
from petrogym.reservoirs.black_oil import checks, fluid, tables, transition
from petrogym.reservoirs.gas.scenario import GasWell
from petrogym.reservoirs.waterflood import OilWell, WaterfloodLimits
from petrogym.schema.section import (
    UNLIMITED,
    BadKeyError,
    NonNegative,
    Positive,
    RateRange,
    Section,
    plain,
)
from petrogym.units import dimensions


class BlackOilEconomics(Economics):
    gas_price_ratio: Annotated[NonNegative, Field(le=1), dimensions.PRICE_RATIO] = 0.0007


class BlackOilLimits(WaterfloodLimits):
    gas: Annotated[RateRange, dimensions.GAS_RATE] = UNLIMITED
    injection: Annotated[RateRange, dimensions.LIQUID_RATE] = UNLIMITED


class BlackOilTank(Section):
    oil_in_place: Annotated[NonNegative, dimensions.LIQUID_VOLUME]
    free_gas: Annotated[NonNegative, dimensions.GAS_VOLUME] = 0.0
    pressure: Annotated[Positive, dimensions.PRESSURE]
    water_saturation: Annotated[NonNegative, Field(lt=1)]
    bubble_point: Annotated[Positive | None, dimensions.PRESSURE] = None
    rs: Annotated[NonNegative | None, dimensions.GAS_OIL_RATIO] = None
    pressure_floor: Annotated[Positive | None, dimensions.PRESSURE] = None
    pressure_ceiling: Annotated[Positive | None, dimensions.PRESSURE] = None


def _well(keys: Any) -> OilWell | GasWell:
    given = plain(keys)
    tabled = isinstance(given, Mapping) and not {"drawdown", "inflow"}.isdisjoint(given)
    if tabled and "productivity" in given:
        raise BadKeyError("productivity", "give this or the table of drawdown and inflow, not both")
    return GasWell.model_validate(given) if tabled else OilWell.model_validate(given)


class BlackOilScenario(Scenario):
    """A black-oil field. The keywords are the keys of a scenario file: `docs/black-oil.md`."""

    product: ClassVar[str] = "oil"

    model: Literal["black-oil"] = "black-oil"
    price_scale: PriceScale = 300.0
    economics: BlackOilEconomics = Field(default_factory=BlackOilEconomics)
    reservoir: BlackOilTank
    well: Annotated[OilWell | GasWell, BeforeValidator(_well)]
    limits: BlackOilLimits = Field(default_factory=BlackOilLimits)
    rock: tables.ReferencedRock
    pvtw: tables.Water
    pvdg: tables.DryGas
    pvto: Annotated[tuple[tables.LiveOil, ...], Field(min_length=1, max_length=TABLE_ROWS)]
    swof: tables.WaterOil
    sgof: tables.GasOil

    @pydantic.model_validator(mode="before")
    @classmethod
    def _read_eclipse(cls, given: Any) -> Any:
        """After units are converted, since the reader's tables are metric already."""
        if not isinstance(given, Mapping) or "eclipse" not in given:
            return given
        own = dict(given)
        return tables.eclipse_tables(own.pop("eclipse")) | own

    @pydantic.model_validator(mode="after")
    def _check_field(self) -> Self:
        if self.operations is not None:
            raise BadKeyError("operations", "the black-oil model has none; remove the section")
        checks.check_records(self.pvto)
        checks.check_tank(self)
        checks.check_fluid(self)
        return self

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Scenario:
        """As for any scenario. The tables in new `eclipse` files take the place of the old."""
        changes = {**(changes or {}), **keys}
        dotted = {
            key.removeprefix("eclipse."): value
            for key, value in changes.items()
            if key.startswith("eclipse.")
        }
        section = changes.get("eclipse") or dotted
        dropped = dict.fromkeys(tables.eclipse_tables(plain(section))) if section else {}
        return super().replace(dropped | changes)

    def pressure_range(self) -> tuple[float, float]:
        """The floor and the ceiling, in bar."""
        tank, lowest = self.reservoir, max(self.pvto[0].pressure[0], self.pvdg.pressure[0])
        return tank.pressure_floor or lowest, tank.pressure_ceiling or tank.pressure

    def solubility(self, pressure: float) -> float:
        """The most gas that oil holds at this pressure, in Sm³/Sm³."""
        bubble_points, rs = zip(*((oil.pressure[0], oil.rs) for oil in self.pvto), strict=True)
        return float(np.interp(pressure, bubble_points, rs))

    def pressure_after(
        self, *, oil: float = 0.0, gas: float = 0.0, water: float = 0.0, injected: float = 0.0
    ) -> float:
        """Material balance: the pressure, in bar, once these Sm³ are produced and injected."""
        field, (floor, ceiling) = self.physics(), self.pressure_range()
        held_oil, held_gas, start = field.initial.tolist()
        if not (0 <= oil <= held_oil and 0 <= gas <= held_gas):
            raise InputError(f"oil and gas: must be from 0 to {held_oil:g} and {held_gas:g} Sm³")
        left = held_oil - oil, held_gas - gas
        net = fluid.water_that_fits(field.params, held_oil, held_gas, start) - water + injected
        least, most = (fluid.water_that_fits(field.params, *left, end) for end in (floor, ceiling))
        slack = 1e-10 * field.params[fluid.PORES]
        if not max(least, 0.0) - slack <= net <= most + slack:
            raise InputError(
                f"these volumes fill the pores at no pressure from {floor:g} to {ceiling:g} bar; "
                "check them, or move reservoir.pressure_floor or reservoir.pressure_ceiling"
            )
        return fluid.settle(field.params, (*left, net, start), least, most)

    def physics(self) -> Reservoir:
        tank, params, (floor, ceiling) = self.reservoir, self._params(), self.pressure_range()
        rs = self.solubility(tank.bubble_point or tank.pressure) if tank.rs is None else tank.rs
        oil, gas = tank.oil_in_place, tank.oil_in_place * rs + tank.free_gas
        # With no pores yet, the water that fits is minus the volume of the oil and gas.
        missing = fluid.water_that_fits(params, oil, gas, tank.pressure)
        bw = fluid.water_factor(params, tank.pressure)
        params[fluid.PORES] = -missing * bw / (1 - tank.water_saturation)
        residual = min(params[fluid.LEFT_BY_WATER], params[fluid.LEFT_BY_GAS])
        trapped = residual * fluid.pore_volume(params, floor) / max(o.bo[0] for o in self.pvto)
        return Reservoir(
            transition=transition.transition,
            params=params,
            states=(Quantity("oil", "Sm³"), Quantity("gas", "Sm³"), Quantity("pressure", "bar")),
            flows=COMMON_FLOWS + transition.FLOWS,
            initial=np.array([oil, gas, tank.pressure]),
            lowest=np.array([min(trapped, oil), 0.0, floor]),
            highest=np.array([oil or 1.0, gas or 1.0, ceiling]),
            controls=("rate", "injection"),
            byproduct=("gas_rate", self.economics.gas_price_ratio),
        )

    def _params(self) -> Floats:
        well, water, swof, sgof = self.well, self.pvtw, self.swof, self.sgof
        drawdown, inflow = (
            (well.drawdown, well.inflow)
            if isinstance(well, GasWell)
            else ((0.0, 1.0), (0.0, well.productivity))
        )
        scalars = [
            *(0.0, self.reservoir.pressure, self.rock.compressibility),
            *(*self.pressure_range(), well.min_pressure),
            *(water.pressure, water.bw, water.compressibility),
            *(water.viscosity, water.viscosibility),
            swof.saturation[0],
            1 - _where_oil_stops(swof.saturation, swof.krow),
            max(1 - swof.saturation[0] - _where_oil_stops(sgof.saturation, sgof.krog), 0.0),
            *(*self.limits.oil, *self.limits.gas, *self.limits.water, *self.limits.injection),
        ]
        return pack(
            scalars,
            [
                curve(drawdown, inflow),
                curve(inflow, drawdown),
                *(fluid.level_curve(swof.saturation, kr) for kr in (swof.krw, swof.krow)),
                *(fluid.level_curve(sgof.saturation, kr) for kr in (sgof.krg, sgof.krog)),
                *fluid.fluid_tables(self.pvto, self.pvdg),
            ],
        )


def _where_oil_stops(saturation: Sequence[float], kro: Sequence[float]) -> float:
    return saturation[kro.index(0.0) if 0.0 in kro else -1]
