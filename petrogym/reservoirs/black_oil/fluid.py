"""Phase behaviour, and the volume balance that ties pressure to the three components.

    Rs = min(Rs_sat(P), G / Vo)        Vg = G − Rs Vo
    Vo Bo + Vg Bg + Vw Bw = Vp0 · exp(cf · (P − P0))

Oil between two records of PVTO blends them at equal distances above their bubble points.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.reservoir import curve, find_row, interpolate
from petrogym.reservoirs.black_oil.tables import DryGas, LiveOil

# Indices into `params`, with tables from INFLOW on. SORW and SORG are residual oil saturations.
PORES, INITIAL_PRESSURE, ROCK, FLOOR, CEILING, MIN_PRESSURE = range(6)
WATER_PRESSURE, BW, WATER_COMPRESSIBILITY, WATER_VISCOSITY, VISCOSIBILITY = range(6, 11)
CONNATE, SORW, SORG = range(11, 14)
OIL_LIMITS, GAS_LIMITS, WATER_LIMITS, INJECTION_LIMITS = range(14, 22, 2)
INFLOW, DRAWDOWN, KRW, KROW, KRG, KROG = range(22, 28)
GAS_EXPANSION, GAS_VISCOSITY, SOLUBILITY, RECORDS, BRANCHES = range(28, 33)
# A row of RECORDS. BRANCH points to two tables: Bo and viscosity relative to the bubble point.
RS, BUBBLE_POINT, BO, OIL_VISCOSITY, BRANCH, RECORD_WIDTH = range(6)

TOLERANCE = 4e-15  # of the pore volume
MAX_STEPS = 200


class Tank(NamedTuple):
    """The volumes in place in Sm³, and the pressure in bar. `gas` includes dissolved gas."""

    oil: float
    gas: float
    water: float
    pressure: float


def clamped_curve(x: Sequence[float], y: Sequence[float]) -> list[ArrayLike]:
    """Return a `curve` that keeps its end values beyond the table."""
    return curve([x[0] - 1, *x, x[-1] + 1], [y[0], *y, y[-1]])


def fluid_tables(pvto: Sequence[LiveOil], pvdg: DryGas) -> list[Sequence[ArrayLike]]:
    """Return the tables from GAS_EXPANSION on.

    As in Eclipse, a record without an undersaturated branch takes the compressibility and
    viscosibility of the next record above it that has one.
    """
    branches: list[Sequence[ArrayLike]] = []
    records: list[list[float]] = []
    for oil in reversed(pvto):
        if len(oil.pressure) > 1:
            above = np.subtract(oil.pressure, oil.pressure[0])
            branches += [curve(above, np.divide(y, y[0])) for y in (oil.bo, oil.viscosity)]
        branch = BRANCHES + len(branches) - 2
        records.append([oil.rs, oil.pressure[0], oil.bo[0], oil.viscosity[0], branch])
    # A copy of the last record ends the table, so that every record has a successor.
    rows = np.array([*records[::-1], [2 * pvto[-1].rs + 1, *records[0][1:]]])
    return [
        curve(pvdg.pressure, np.reciprocal(pvdg.bg)),
        clamped_curve(pvdg.pressure, pvdg.viscosity),
        clamped_curve([oil.pressure[0] for oil in pvto], [oil.rs for oil in pvto]),
        list(rows.T),
        *branches,
    ]


@inline_kernel
def dissolve(params: Pointer, oil: float, gas: float, pressure: float) -> tuple[float, float]:
    """Return the solution gas-oil ratio Rs and the free gas."""
    saturated = interpolate(params, SOLUBILITY, pressure)
    if gas >= saturated * oil:
        return saturated, gas - saturated * oil
    return gas / oil, 0.0


@inline_kernel
def blend(params: Pointer, column: int, rs: float) -> tuple[int, float, float]:
    """Return the record at or below `rs`, the next record's weight, and the blended column."""
    low = find_row(params, RECORDS, rs)
    weight = max((rs - params[low]) / (params[low + RECORD_WIDTH] - params[low]), 0.0)
    first = params[low + column]
    second = params[low + RECORD_WIDTH + column]
    return low, weight, first + weight * (second - first)


@inline_kernel
def oil_property(params: Pointer, column: int, rs: float, pressure: float) -> float:
    """Return the column BO or OIL_VISCOSITY at this Rs and pressure."""
    low, weight, bubble_point = blend(params, BUBBLE_POINT, rs)
    high = low + RECORD_WIDTH
    above = pressure - bubble_point
    first = params[low + column]
    second = params[high + column]
    if above > 1e-14 * pressure:
        first *= interpolate(params, int(params[low + BRANCH]) + column - BO, above)
        second *= interpolate(params, int(params[high + BRANCH]) + column - BO, above)
    value: float = first + weight * (second - first)
    return value


@inline_kernel
def _growth(params: Pointer, rate: float, pressure: float) -> float:
    """Return the second-order series of the exponential that Eclipse uses for PVTW."""
    x: float = rate * (pressure - params[WATER_PRESSURE])
    return 1.0 + x + 0.5 * x * x


@inline_kernel
def water_factor(params: Pointer, pressure: float) -> float:
    """Return the water formation volume factor Bw."""
    return float(params[BW] / _growth(params, params[WATER_COMPRESSIBILITY], pressure))


@inline_kernel
def water_viscosity(params: Pointer, pressure: float) -> float:
    rate = params[WATER_COMPRESSIBILITY]
    shifted = _growth(params, rate - params[VISCOSIBILITY], pressure)
    return float(params[WATER_VISCOSITY] * (_growth(params, rate, pressure) / shifted))


@inline_kernel
def pore_volume(params: Pointer, pressure: float) -> float:
    return float(params[PORES] * math.exp(params[ROCK] * (pressure - params[INITIAL_PRESSURE])))


@kernel
def water_that_fits(params: Pointer, oil: float, gas: float, pressure: float) -> float:
    """Return the water, in Sm³, that fills the pores beside the oil and gas. It rises with P."""
    rs, free = dissolve(params, oil, gas, pressure)
    taken = oil * oil_property(params, BO, rs, pressure)
    if free > 0.0:
        taken += free / interpolate(params, GAS_EXPANSION, pressure)
    return (pore_volume(params, pressure) - taken) / water_factor(params, pressure)


@kernel
def balance(params: Pointer, tank: Tank, change: Tank, deficit: float, share: float) -> float:
    """Return the share of `change` after which `tank` exactly fills its pores.

    `deficit` is the water that the tank lacks now, and the whole change must reverse its sign.
    The secant method starts from `share`, and bisection safeguards it.
    """
    low = last = 0.0
    high = 1.0
    last_deficit = deficit
    for step in range(MAX_STEPS):
        oil = tank.oil + share * change.oil
        gas = tank.gas + share * change.gas
        found = water_that_fits(params, oil, gas, tank.pressure + share * change.pressure)
        found -= tank.water + share * change.water
        if abs(found) <= TOLERANCE * params[PORES]:
            break
        if (found > 0.0) == (deficit > 0.0):
            low = share
        else:
            high = share
        guess = share - found * (share - last) / (found - last_deficit)
        # The secant method can be slow at a kink, such as the bubble point.
        if not low < guess < high or (step > 8 and step % 2 == 1):
            guess = 0.5 * (low + high)
        if not low < guess < high:
            break
        last = share
        last_deficit = found
        share = guess
    return share


@inline_kernel
def solve_pressure(params: Pointer, tank: Tank, at_floor: float, at_ceiling: float) -> float:
    """Return the pressure at which a tank fills its pores, starting from its previous pressure.

    `at_floor` and `at_ceiling` are the water that fits at the two limits of the pressure.
    """
    oil, gas, water, pressure = tank
    deficit = water_that_fits(params, oil, gas, pressure) - water
    if abs(deficit) <= TOLERANCE * params[PORES]:
        return pressure
    end: float = params[FLOOR] if deficit > 0.0 else params[CEILING]
    beyond = water - at_floor if deficit > 0.0 else at_ceiling - water
    if beyond <= TOLERANCE * params[PORES]:
        return end
    change = Tank(0.0, 0.0, 0.0, end - pressure)
    return pressure + change.pressure * balance(params, tank, change, deficit, 0.01)
