"""Phase behaviour, and the volume balance that ties pressure to the three components.

    Rs = min(Rs_sat(P), G / Vo)        Vg = G − Rs Vo
    Vo Bo + Vg Bg + Vw Bw = Vp0 · exp(cf · (P − P0))

Oil between two records of PVTO blends them at equal distances above their bubble points.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Pointer
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.reservoir import curve, find_row, interpolate
from petrogym.reservoirs.black_oil.tables import DryGas, LiveOil

Tank: TypeAlias = tuple[float, float, float, float]  # oil, all gas, water, pressure

# The places in `params`: scalars, and from INFLOW on tables.
PORES, START, ROCK, FLOOR, CEILING, MIN_PRESSURE = range(6)
WATER_PRESSURE, BW, WATER_COMPRESSIBILITY, WATER_VISCOSITY, VISCOSIBILITY = range(6, 11)
CONNATE, LEFT_BY_WATER, LEFT_BY_GAS = range(11, 14)
OIL_LIMITS, GAS_LIMITS, WATER_LIMITS, INJECTION_LIMITS = range(14, 22, 2)
INFLOW, DRAWDOWN, KRW, KROW, KRG, KROG = range(22, 28)
GAS_EXPANSION, GAS_VISCOSITY, SOLUBILITY, RECORDS, BRANCHES = range(28, 33)
# A row of RECORDS. Its branch is two tables: Bo and viscosity over those at the bubble point.
RS, BUBBLE_POINT, BO, OIL_VISCOSITY, BRANCH, RECORD = range(6)

BALANCED = 4e-15  # of the pore volume
STEPS = 200


def level_curve(x: Sequence[float], y: Sequence[float]) -> list[ArrayLike]:
    """A `curve` that keeps its end values beyond the table."""
    return curve([x[0] - 1, *x, x[-1] + 1], [y[0], *y, y[-1]])


def fluid_tables(pvto: Sequence[LiveOil], pvdg: DryGas) -> list[Sequence[ArrayLike]]:
    """The tables from GAS_EXPANSION on.

    As in Eclipse, a record without a branch takes the compressibility and viscosibility of the
    next record above it that has one.
    """
    branches: list[Sequence[ArrayLike]] = []
    records: list[list[float]] = []
    for oil in reversed(pvto):
        if len(oil.pressure) > 1:
            above = np.subtract(oil.pressure, oil.pressure[0])
            branches += [curve(above, np.divide(y, y[0])) for y in (oil.bo, oil.viscosity)]
        branch = BRANCHES + len(branches) - 2
        records.append([oil.rs, oil.pressure[0], oil.bo[0], oil.viscosity[0], branch])
    # A copy closes the table, so that every record has a next.
    rows = np.array([*records[::-1], [2 * pvto[-1].rs + 1, *records[0][1:]]])
    return [
        curve(pvdg.pressure, np.reciprocal(pvdg.bg)),
        level_curve(pvdg.pressure, pvdg.viscosity),
        level_curve([oil.pressure[0] for oil in pvto], [oil.rs for oil in pvto]),
        list(rows.T),
        *branches,
    ]


@inline_kernel
def dissolve(params: Pointer, oil: float, gas: float, pressure: float) -> tuple[float, float]:
    """Rs, and the free gas."""
    saturated = interpolate(params, SOLUBILITY, pressure)
    if gas >= saturated * oil:
        return saturated, gas - saturated * oil
    return gas / oil, 0.0


@inline_kernel
def blend(params: Pointer, column: int, rs: float) -> tuple[int, float, float]:
    """The record at or below `rs`, the weight of the next, and a column's value between them."""
    low = find_row(params, RECORDS, rs)
    weight = max((rs - params[low]) / (params[low + RECORD] - params[low]), 0.0)
    first, second = params[low + column], params[low + RECORD + column]
    return low, weight, first + weight * (second - first)


@inline_kernel
def oil_property(params: Pointer, column: int, rs: float, pressure: float) -> float:
    """BO or OIL_VISCOSITY."""
    low, weight, bubble_point = blend(params, BUBBLE_POINT, rs)
    high, above = low + RECORD, pressure - bubble_point
    first, second = params[low + column], params[high + column]
    if above > 1e-14 * pressure:
        first *= interpolate(params, int(params[low + BRANCH]) + column - BO, above)
        second *= interpolate(params, int(params[high + BRANCH]) + column - BO, above)
    value: float = first + weight * (second - first)
    return value


@inline_kernel
def _growth(params: Pointer, rate: float, pressure: float) -> float:
    """Eclipse's second-order exponential of PVTW."""
    x: float = rate * (pressure - params[WATER_PRESSURE])
    return 1.0 + x + 0.5 * x * x


@inline_kernel
def water_factor(params: Pointer, pressure: float) -> float:
    return float(params[BW] / _growth(params, params[WATER_COMPRESSIBILITY], pressure))


@inline_kernel
def water_viscosity(params: Pointer, pressure: float) -> float:
    rate = params[WATER_COMPRESSIBILITY]
    ratio = _growth(params, rate, pressure) / _growth(
        params, rate - params[VISCOSIBILITY], pressure
    )
    return float(params[WATER_VISCOSITY] * ratio)


@inline_kernel
def pore_volume(params: Pointer, pressure: float) -> float:
    return float(params[PORES] * math.exp(params[ROCK] * (pressure - params[START])))


@kernel
def water_that_fits(params: Pointer, oil: float, gas: float, pressure: float) -> float:
    """The water, in Sm³, that fills the pores beside this oil and gas. It rises with pressure."""
    rs, free = dissolve(params, oil, gas, pressure)
    taken = oil * oil_property(params, BO, rs, pressure)
    if free > 0.0:
        taken += free / interpolate(params, GAS_EXPANSION, pressure)
    return (pore_volume(params, pressure) - taken) / water_factor(params, pressure)


@kernel
def balance(params: Pointer, tank: Tank, change: Tank, room: float, first: float) -> float:
    """The share of `change` that makes `tank` fill its pores, by secants within a bracket.

    `room` is the water that the tank lacks. The whole change must turn its sign.
    """
    low, high, share, last, last_room = 0.0, 1.0, first, 0.0, room
    for step in range(STEPS):
        oil, gas = tank[0] + share * change[0], tank[1] + share * change[1]
        found = water_that_fits(params, oil, gas, tank[3] + share * change[3])
        found -= tank[2] + share * change[2]
        if abs(found) <= BALANCED * params[PORES]:
            break
        low, high = (share, high) if (found > 0.0) == (room > 0.0) else (low, share)
        guess = share - found * (share - last) / (found - last_room)
        # Secants can crawl along a kink, such as the bubble point.
        if not low < guess < high or (step > 8 and step % 2 == 1):
            guess = 0.5 * (low + high)
        if not low < guess < high:
            break
        last, last_room, share = share, found, guess
    return share


@inline_kernel
def settle(params: Pointer, tank: Tank, at_floor: float, at_ceiling: float) -> float:
    """The pressure of a tank, sought from its last. `at_…` is the water that fits at each end."""
    oil, gas, water, pressure = tank
    room = water_that_fits(params, oil, gas, pressure) - water
    if abs(room) <= BALANCED * params[PORES]:
        return pressure
    end: float = params[FLOOR] if room > 0.0 else params[CEILING]
    beyond = water - at_floor if room > 0.0 else at_ceiling - water
    if beyond <= BALANCED * params[PORES]:
        return end
    change = 0.0, 0.0, 0.0, end - pressure
    return pressure + change[3] * balance(params, tank, change, room, 0.01)
