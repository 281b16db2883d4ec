"""One gas tank with a finite aquifer (Fetkovich, J. Pet. Technol. 23(7), 1971).

The state is the gas in place V and the water that has entered, We.

    V(P, We) = (Vp0 · exp(cf · (P − P0)) − Vw · Bw(P) − We) / Bg(P)
    P_aq     = P0 − We / (ct · W)
    influx   = ct · W · (P_aq − P) · (1 − exp(−J / (ct · W))),  at most what equalises the pressures
    swept    = min(We / (Vp0 · (1 − Sw − Sgr)), 1)
    F_max    = min((1 − swept) · inflow(P − min_pressure) / Bg(P),  V − V(floor, We),  max_rate)
    V' = V − F        We' = We + influx

P is the pressure at the start of the month, so the next state is linear in the rate F. In the
second line, the aquifer's own initial pressure replaces P0 if it has one.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel
from petrogym.model import reservoir
from petrogym.model.reservoir import OWN_FLOWS, Quantity, Reservoir, interpolate, within
from petrogym.reservoirs.gas import material_balance as balance
from petrogym.reservoirs.gas.material_balance import Volume
from petrogym.reservoirs.gas.tanks import Table, Tank
from petrogym.schema.section import BadKeyError, NonNegative, Positive, Section
from petrogym.units import dimensions

# Indices into `params`: first the scalars, then the tables.
COMPRESSIBILITY, INITIAL_PRESSURE, STORAGE, RESPONSE, MOVABLE = range(5)
LOWEST_GAS, HIGHEST_WATER, MIN_PRESSURE, MIN_GAS, MAX_GAS = range(5, 10)
INFLOW, DRAWDOWN, TANK = range(10, 13)

AQUIFER_FLOWS = (
    Quantity("aquifer_pressure", "bar"),
    Quantity("water_influx", "m³/month"),
    Quantity("swept_fraction", "0 to 1"),
)
AQUIFER_PRESSURE, WATER_INFLUX, SWEPT_FRACTION = range(OWN_FLOWS, OWN_FLOWS + 3)

LAST_GAS = 1e-6  # of the gas in place always stays, so that the pressure is defined
NEGLIGIBLE = 1e-12  # of the pore volume; less water than this is lost in rounding


class Aquifer(Section):
    """A finite aquifer. See `docs/explanation/aquifer.md`.

    The aquifer responds in about ct · W / J months. If one of these three is 0, the tank is closed.
    At constant pressure, the well recovers the fraction 1 − Sgr / (1 − Sw) of the gas. A faster
    well recovers more, because the gas is trapped at a lower pressure. The influx lags by up to a
    month, so a well that produces over a quarter of the movable gas in a month also gains slightly.

    Args:
        water_volume: The water in the aquifer, W, in reservoir m³. 0 gives the closed tank.
        compressibility: The total compressibility of its water and rock, ct, per bar.
        productivity: Its productivity index, J, in reservoir m³ per month per bar.
        residual_gas_saturation: The fraction of the swept pore volume that gas still fills.
        initial_pressure: The aquifer's pressure at the start, in bar. It is the tank's unless it is
            given. In a field that has already produced, it is higher.
    """

    water_volume: Annotated[NonNegative, dimensions.RESERVOIR_VOLUME] = Field(
        le=1e18,
        description='Water in the aquifer, in reservoir m³ or as text such as "633 MMrb". '
        "A very large volume gives an aquifer of constant pressure.",
    )
    compressibility: Annotated[NonNegative, dimensions.COMPRESSIBILITY] = Field(
        le=0.01, description="Compressibility of the aquifer's water plus its rock, per bar."
    )
    productivity: Annotated[NonNegative, dimensions.PRODUCTIVITY] = Field(
        le=1e18, description="Water influx, in reservoir m³ per month per bar."
    )
    residual_gas_saturation: NonNegative = Field(
        lt=1, description="Gas saturation that is trapped behind the water, 0 to 1."
    )
    initial_pressure: Annotated[Positive | None, dimensions.PRESSURE] = Field(
        default=None, description="Initial pressure, in bar, if it is above the tank's."
    )

    @property
    def storage(self) -> float:
        """The water that the aquifer gives up as its pressure falls, ct · W, in m³ per bar."""
        return self.compressibility * self.water_volume

    def response(self, months: float = 1.0) -> float:
        """Return the influx over a period in which the tank's pressure is constant.

        Args:
            months: The length of the period.

        Returns:
            The influx in m³ per bar of the pressure difference at the start of the period.
        """
        if self.storage == 0:
            return 0.0
        return -self.storage * math.expm1(-self.productivity * months / self.storage)


def require_valid_aquifer(aquifer: Aquifer, tanks: Sequence[Tank], volume: Volume) -> None:
    """Refuse an aquifer that does not fit the tanks. `volume` belongs to the first of them."""
    if len(tanks) > 1:
        raise BadKeyError("aquifer", "needs a single [[tank]]; remove it or the second tank")
    saturation = 1 - tanks[0].water_saturation
    if aquifer.residual_gas_saturation > saturation - 1e-6:
        raise BadKeyError(
            "aquifer.residual_gas_saturation",
            f"must be below the initial gas saturation, {saturation:g}, which is "
            "1 - tank[0].water_saturation",
        )
    start = aquifer.initial_pressure
    if start is not None and not tanks[0].initial_pressure <= start <= volume.pressure[-1]:
        raise BadKeyError(
            "aquifer.initial_pressure",
            f"must be between the tank's, {tanks[0].initial_pressure:g} bar, and the end of the "
            f"fluid table, {volume.pressure[-1]:g} bar; correct it or leave it out",
        )
    columns = volume.table()
    growth = volume.compressibility * columns[balance.PORES] - columns[balance.WATER_SLOPE]
    if (growth < 0).any():
        raise BadKeyError(
            "fluid.bw",
            "rises with pressure faster than the pores grow, so with an aquifer the pressure "
            "would not be unique; give a bw that does not rise",
        )


def aquifer_reservoir(
    aquifer: Aquifer, tank: Tank, volume: Volume, well: Sequence[float], tables: Sequence[Table]
) -> Reservoir | None:
    """Pack a tank, its aquifer and its well, or return None if no water can enter.

    Args:
        aquifer: The aquifer.
        tank: The tank.
        volume: The tank's material balance without the aquifer.
        well: The scalars MIN_PRESSURE, MIN_GAS and MAX_GAS.
        tables: The tables INFLOW and DRAWDOWN.
    """
    top = aquifer.initial_pressure or tank.initial_pressure
    pores = volume.pores * math.exp(volume.compressibility * tank.initial_pressure)
    if aquifer.response() * top <= NEGLIGIBLE * pores:
        return None
    movable = pores * (1 - tank.water_saturation - aquifer.residual_gas_saturation)
    floor = volume.pressure[0]
    space = pores * (1 - tank.water_saturation)
    if top > tank.initial_pressure:  # the pores grow if the aquifer raises the pressure
        space = float(volume.content(top) / np.interp(top, volume.pressure, volume.expansion))
    most_water = min(aquifer.storage * (top - floor), space)
    least_gas = float(volume.content(floor)) - min(most_water, movable) * volume.expansion[0]
    least_gas = max(least_gas, LAST_GAS * tank.gas_in_place)
    scalars = [volume.compressibility, top, aquifer.storage, aquifer.response(), movable]
    scalars += [least_gas, most_water, *well]
    return Reservoir(
        transition=transition,
        params=reservoir.pack(scalars, [*tables, volume.table()]),
        states=(Quantity("gas", "Sm³"), Quantity("aquifer_water", "m³")),
        flows=reservoir.COMMON_FLOWS + AQUIFER_FLOWS,
        initial=np.array([tank.gas_in_place, 0.0]),
        lowest=np.array([least_gas, 0.0]),
        highest=np.array([tank.gas_in_place, most_water]),
    )


def transition(
    params: Pointer, t: int, state: Pointer, action: Pointer, next_state: Pointer, flows: Pointer
) -> None:
    """Advance the tank and its aquifer by one month. `Reservoir` describes the arguments."""
    gas = state[0]
    water = state[1]
    pressure, expansion, influx = water_drive(params, gas, water)
    swept = min(water / params[MOVABLE], 1.0)
    mobility = (1.0 - swept) * expansion
    inflow = interpolate(params, INFLOW, max(pressure - params[MIN_PRESSURE], 0.0))
    floor = max(_gas_at_row(params, int(params[TANK]) + 2, water, 0.0), params[LOWEST_GAS])
    max_rate = max(min(inflow * mobility, gas - floor, params[MAX_GAS]), 0.0)
    min_rate = min(params[MIN_GAS], max_rate)
    rate = within(min_rate, max_rate, action[0])
    next_state[0] = max(gas - rate, params[LOWEST_GAS])
    next_state[1] = min(water + influx, params[HIGHEST_WATER])
    flows[reservoir.RATE] = rate
    flows[reservoir.MIN_RATE] = min_rate
    flows[reservoir.MAX_RATE] = max_rate
    flows[reservoir.LEAST_RATE_UNMET] = min_rate < params[MIN_GAS]
    flows[reservoir.PRESSURE] = pressure
    drawdown = interpolate(params, DRAWDOWN, rate / mobility) if rate > 0.0 else 0.0
    lowest = min(params[MIN_PRESSURE], pressure)
    flows[reservoir.BOTTOM_HOLE_PRESSURE] = max(pressure - drawdown, lowest)
    flows[AQUIFER_PRESSURE] = params[INITIAL_PRESSURE] - water / params[STORAGE]
    flows[WATER_INFLUX] = influx
    flows[SWEPT_FRACTION] = swept


@inline_kernel
def water_drive(params: Pointer, gas: float, water: float) -> tuple[float, float, float]:
    """Return the pressure, 1/Bg and the month's influx, given the gas and the entered water."""
    pressure, expansion, _ = _solve_balance(params, gas, water, 0.0)
    aquifer_pressure = params[INITIAL_PRESSURE] - water / params[STORAGE]
    influx = params[RESPONSE] * (aquifer_pressure - pressure)
    if influx <= 0.0:  # production never takes the tank's pressure above the aquifer's
        return pressure, expansion, 0.0
    _, equal_expansion, equal_space = _solve_balance(params, gas, 0.0, params[STORAGE])
    equalising = equal_space - gas / equal_expansion - water
    return pressure, expansion, max(min(influx, equalising), 0.0)


@inline_kernel
def _gas_at_row(params: Pointer, row: int, water: float, storage: float) -> float:
    """Return V at a row's pressure P, with We = water + storage · (P0 − P)."""
    entered = water + storage * (params[INITIAL_PRESSURE] - params[row + balance.ROW_PRESSURE])
    return float(params[row + balance.GAS] - entered * params[row + balance.EXPANSION])


@inline_kernel
def _solve_balance(
    params: Pointer, gas: float, water: float, storage: float
) -> tuple[float, float, float]:
    """Solve V(P, We) = gas for P, with We = water + storage · (P0 − P).

    Return P, 1/Bg, and the pore space that the gas and We share. P is kept between the floor and
    P0, because a mesh also holds pairs of gas and water that cannot occur.
    """
    start = int(params[TANK])
    rows = int(params[start])
    width = int(params[start + 1])
    row = start + 2
    top = params[INITIAL_PRESSURE]
    while rows > 1:
        half = rows >> 1
        probe = row + half * width
        is_below = params[probe + balance.ROW_PRESSURE] < top
        row = probe if is_below and _gas_at_row(params, probe, water, storage) <= gas else row
        rows -= half
    base = params[row + balance.ROW_PRESSURE]
    first = params[row + balance.EXPANSION]
    slope = params[row + balance.EXPANSION_SLOPE]
    free = params[row + balance.SPACE] - water - storage * (top - base)
    # With the pore space replaced by its chord, V is quadratic in P. Newton's method does the rest.
    chord = params[row + balance.CHORD] + storage
    excess = max(gas - free * first, 0.0)
    linear = free * slope + chord * first
    root = math.sqrt(linear * linear + 4.0 * chord * slope * excess)
    step = top - base  # stays if the water leaves no space at any pressure
    if linear > 0.0:
        step = min(2.0 * excess / (linear + root), step)
    elif chord > 0.0:
        step = min((root - linear) / (2.0 * chord * slope), step)
    compressibility = params[COMPRESSIBILITY]
    gained = 0.0
    for _ in range(60):
        swelling = params[row + balance.PORES] * balance.expm1(compressibility * step, False)
        gained = swelling - params[row + balance.WATER_SLOPE] * step
        growth = compressibility * (params[row + balance.PORES] + swelling)
        growth -= params[row + balance.WATER_SLOPE]
        space = free + gained + storage * step
        expansion = first + slope * step
        # In reservoir volumes the residual rises with P, even where no space is left for gas.
        residual = space - gas / expansion
        derivative = growth + storage + gas * slope / (expansion * expansion)
        change = min(max(step - residual / derivative, 0.0), top - base) - step
        step += change
        gained += growth * change
        if abs(change) <= 1e-7 * (base + step):
            break
    return base + step, first + slope * step, params[row + balance.SPACE] + gained
