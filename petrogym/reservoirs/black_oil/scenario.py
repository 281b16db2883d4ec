"""The keys of a black-oil field, and its physics."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.limits import TABLE_ROWS
from petrogym.model.reservoir import COMMON_FLOWS, Quantity, Reservoir, curve, pack
from petrogym.model.scenario import Economics, PriceScale, Scenario
from petrogym.reservoirs import keys
from petrogym.reservoirs.black_oil import checks, fluid, tables, transition
from petrogym.reservoirs.gas import GasWell
from petrogym.reservoirs.waterflood import OilWell, WaterfloodLimits
from petrogym.schema.section import UNLIMITED, BadKeyError, NonNegative, Section, plain
from petrogym.units import dimensions


class BlackOilEconomics(Economics):
    """The shared economic keys, and the price of the gas that is sold with the oil."""

    gas_price_ratio: Annotated[NonNegative, dimensions.PRICE_RATIO] = Field(
        default=0.0007, le=1, description="Gas price divided by oil price, both per Sm³."
    )


class BlackOilLimits(WaterfloodLimits):
    """The limits on the produced oil, gas and water, and on the injected water."""

    gas: keys.GasRates = UNLIMITED
    injection: keys.LiquidRates = UNLIMITED


class BlackOilTank(Section):
    """The `[reservoir]` section. The oil is saturated unless `bubble_point` or `rs` is given."""

    oil_in_place: Annotated[NonNegative, dimensions.LIQUID_VOLUME] = Field(
        description="Initial oil in place, in Sm³."
    )
    free_gas: Annotated[NonNegative, dimensions.GAS_VOLUME] = Field(
        default=0.0, description="Initial gas cap, in Sm³."
    )
    pressure: keys.Pressure = Field(description="Initial pressure, in bar.")
    water_saturation: keys.Saturation
    bubble_point: keys.Pressure | None = Field(default=None, description="Bubble point, in bar.")
    rs: keys.GasOilRatio | None = Field(default=None, description="Dissolved gas, in Sm³/Sm³.")
    pressure_floor: keys.Pressure | None = Field(
        default=None,
        description="Lowest pressure allowed, in bar. The default is the lowest pressure that "
        "both pvto and pvdg cover.",
    )
    pressure_ceiling: keys.Pressure | None = Field(
        default=None, description="Highest pressure allowed, in bar; the initial one by default."
    )


def _well(value: Any) -> OilWell | GasWell:
    """Validate a `[well]` section, which has a productivity index or an inflow table."""
    given = plain(value)
    has_table = isinstance(given, Mapping) and not {"drawdown", "inflow"}.isdisjoint(given)
    if has_table and "productivity" in given:
        raise BadKeyError("productivity", "give this or the table of drawdown and inflow, not both")
    return GasWell.model_validate(given) if has_table else OilWell.model_validate(given)


class BlackOilScenario(Scenario):
    """A tank of oil, free and dissolved gas and water, with a producer and a water injector.

    The keywords are the keys of a scenario file, with a dict for each section. `Scenario`
    describes the keys that all models share, and `docs/explanation/black-oil.md` gives the details.

    Beyond the tables, 1/Bg and the undersaturated branches of `pvto` are extrapolated along their
    last segment. The other columns keep their end values, so the oil never holds more gas than the
    last `rs`. As in Eclipse, a record without a branch takes the compressibility and viscosibility
    of the next record that has one, so the last record must have one. The oil's three-phase
    relative permeability is the mean of `krow` and `krog` at the oil saturation, weighted by
    Sw − Swc and Sg.

    Args:
        reservoir: The initial `oil_in_place` and `free_gas` (Sm³), `pressure` (bar),
            `water_saturation`, and `bubble_point` (bar) or `rs` (Sm³/Sm³). `pressure_floor` and
            `pressure_ceiling` (bar) limit the pressure.
        well: `productivity` (reservoir m³ per month per bar) or the columns `drawdown` and
            `inflow`, and `min_pressure` (bar).
        limits: `oil`, `gas`, `water` and `injection`, each as `[min, max]` in Sm³/month.
        economics: The shared keys, and `gas_price_ratio`, the gas price over the oil price.
        rock: `compressibility`, per bar.
        pvtw: The properties of water. Like the next four, it follows the Eclipse keyword of the
            same name, in bar, Sm³ and cP.
        pvdg: The properties of dry gas.
        pvto: The properties of live oil.
        swof: The relative permeabilities of water and oil.
        sgof: The relative permeabilities of gas and oil.
        eclipse: `files`, to read `rock` and the five tables from a deck. `units`, `pvt_region`,
            `saturation_region` and `rock_region` are optional, as in `read_fluid`.

    Example:
        >>> import petrogym
        >>> field = petrogym.load_scenario("black-oil")
        >>> round(field.pressure_after(oil=1e6, gas=1.3e8), 1)
        163.2
    """

    product: ClassVar[str] = "oil"

    model: Literal["black-oil"] = Field(default="black-oil", description="The reservoir model.")
    price_scale: PriceScale = 300.0
    economics: BlackOilEconomics = Field(
        default_factory=BlackOilEconomics, description="Discounting, costs and the gas price."
    )
    reservoir: BlackOilTank = Field(description="The initial state and the pressure limits.")
    well: Annotated[OilWell | GasWell, BeforeValidator(_well)] = Field(description="The producer.")
    limits: BlackOilLimits = Field(default_factory=BlackOilLimits, description="Rate limits.")
    rock: tables.ReferencedRock = Field(description="The reservoir rock.")
    pvtw: tables.Water = Field(description="The properties of water.")
    pvdg: tables.DryGas = Field(description="The properties of dry gas.")
    pvto: tuple[tables.LiveOil, ...] = Field(
        min_length=1, max_length=TABLE_ROWS, description="The properties of live oil, by rising rs."
    )
    swof: tables.WaterOil = Field(description="Relative permeabilities of water and oil.")
    sgof: tables.GasOil = Field(description="Relative permeabilities of gas and oil.")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _read_eclipse(cls, given: Any) -> Any:
        """Insert the tables of `[eclipse]`. They are metric, so unit conversion must come first."""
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
        """Return a validated copy with other values, as `Scenario.replace` does.

        Args:
            changes: New values by dotted key, such as `{"reservoir.pressure": 250}`.
            **keys: New values of top-level keys or whole sections.

        Returns:
            The new scenario. The tables in new `eclipse` files replace the old tables.
        """
        changes = {**(changes or {}), **keys}
        prefix = "eclipse."
        dotted = {k.removeprefix(prefix): v for k, v in changes.items() if k.startswith(prefix)}
        section = changes.get("eclipse") or dotted
        dropped = dict.fromkeys(tables.eclipse_tables(plain(section))) if section else {}
        return super().replace(dropped | changes)

    def pressure_range(self) -> tuple[float, float]:
        """Return the limits of the reservoir pressure.

        Returns:
            The floor and the ceiling, in bar. By default they are the lowest pressure that both
            `pvto` and `pvdg` cover, and the initial pressure.
        """
        tank = self.reservoir
        lowest = max(self.pvto[0].pressure[0], self.pvdg.pressure[0])
        return tank.pressure_floor or lowest, tank.pressure_ceiling or tank.pressure

    def solubility(self, pressure: float) -> float:
        """Return the solution gas-oil ratio of saturated oil.

        Args:
            pressure: The absolute pressure, in bar.

        Returns:
            Rs in Sm³/Sm³, interpolated between the bubble points of `pvto`.
        """
        bubble_points = [oil.pressure[0] for oil in self.pvto]
        return float(np.interp(pressure, bubble_points, [oil.rs for oil in self.pvto]))

    def pressure_after(
        self, *, oil: float = 0.0, gas: float = 0.0, water: float = 0.0, injected: float = 0.0
    ) -> float:
        """Solve the material balance for cumulative volumes, starting from the initial state.

        Args:
            oil: The oil produced, in Sm³.
            gas: The gas produced, both free and dissolved, in Sm³.
            water: The water produced, in Sm³.
            injected: The water injected, in Sm³.

        Returns:
            The reservoir pressure, in bar.

        Raises:
            InputError: If the volumes are not available, or the pressure would leave its range.
        """
        physics = self.physics()
        params = physics.params
        floor, ceiling = self.pressure_range()
        initial_oil, initial_gas, start = physics.initial.tolist()
        if not (0 <= oil <= initial_oil and 0 <= gas <= initial_gas):
            limits = f"{initial_oil:g} and {initial_gas:g} Sm³"
            raise InputError(f"oil and gas: must be from 0 to {limits}")
        left = initial_oil - oil, initial_gas - gas
        net = fluid.water_that_fits(params, initial_oil, initial_gas, start) - water + injected
        at_floor = fluid.water_that_fits(params, *left, floor)
        at_ceiling = fluid.water_that_fits(params, *left, ceiling)
        slack = 1e-10 * params[fluid.PORES]
        if not max(at_floor, 0.0) - slack <= net <= at_ceiling + slack:
            raise InputError(
                f"these volumes fill the pores at no pressure from {floor:g} to {ceiling:g} bar; "
                "check them, or move reservoir.pressure_floor or reservoir.pressure_ceiling"
            )
        return fluid.solve_pressure(params, fluid.Tank(*left, net, start), at_floor, at_ceiling)

    def physics(self) -> Reservoir:
        """Build the dynamics that the environments and the solver share.

        Returns:
            A `Reservoir` whose state is the oil (Sm³), all gas (Sm³) and the pressure (bar).
        """
        tank = self.reservoir
        params = self._params()
        floor, ceiling = self.pressure_range()
        rs = self.solubility(tank.bubble_point or tank.pressure) if tank.rs is None else tank.rs
        oil = tank.oil_in_place
        gas = tank.oil_in_place * rs + tank.free_gas
        # With no pores yet, the water that fits is minus the volume of the oil and gas.
        missing = fluid.water_that_fits(params, oil, gas, tank.pressure)
        bw = fluid.water_factor(params, tank.pressure)
        params[fluid.PORES] = -missing * bw / (1 - tank.water_saturation)
        residual = min(params[fluid.SORW], params[fluid.SORG])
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
        """Pack the parameters in the order of the indices in `fluid`, with zero pore volume."""
        well = self.well
        water = self.pvtw
        swof = self.swof
        sgof = self.sgof
        drawdown = well.drawdown if isinstance(well, GasWell) else (0.0, 1.0)
        inflow = well.inflow if isinstance(well, GasWell) else (0.0, well.productivity)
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
        curves: list[Sequence[ArrayLike]] = [curve(drawdown, inflow), curve(inflow, drawdown)]
        curves += [fluid.clamped_curve(swof.saturation, kr) for kr in (swof.krw, swof.krow)]
        curves += [fluid.clamped_curve(sgof.saturation, kr) for kr in (sgof.krg, sgof.krog)]
        return pack(scalars, curves + fluid.fluid_tables(self.pvto, self.pvdg))


def _where_oil_stops(saturation: Sequence[float], kro: Sequence[float]) -> float:
    """Return the saturation of water or gas at which oil stops flowing."""
    return saturation[kro.index(0.0) if 0.0 in kro else -1]
