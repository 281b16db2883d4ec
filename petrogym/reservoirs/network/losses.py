"""The pressures at the two ends of one asset. A well's inlet is the bottom of its hole."""

import math

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.reservoir import find_row, interpolate
from petrogym.reservoirs.network.tree import (
    COLUMN,
    FRICTION,
    HAS_LIFT,
    MIN_HEAD,
    MIN_PRESSURE,
    SONIC,
    TABLES,
)

INFLOW, DRAWDOWN, LIFT_RATES, LIFT_CURVES = range(4)


@kernel
def inlet_pressure(
    asset: Floats, tables: Floats, rate: float, outlet: float
) -> tuple[float, float, float]:
    """The lowest that passes `rate`, and its derivatives by the rate and the outlet's pressure."""
    if asset[HAS_LIFT]:
        head = max(outlet, asset[MIN_HEAD])
        row = find_row(tables, int(asset[TABLES]) + LIFT_CURVES, head)
        inlet, by_rate, by_outlet = _lifted(asset, tables, row, rate, head)
        by_outlet *= outlet >= head
    else:
        inlet = math.sqrt(asset[COLUMN] * outlet**2 + asset[FRICTION] * rate**2)
        by_rate, by_outlet = math.sqrt(asset[FRICTION]), math.sqrt(asset[COLUMN])
        if inlet > 0.0:
            by_rate, by_outlet = asset[FRICTION] * rate / inlet, asset[COLUMN] * outlet / inlet
    if inlet < asset[SONIC] * rate:
        return asset[SONIC] * rate, asset[SONIC], 0.0
    if inlet < asset[MIN_PRESSURE]:
        return asset[MIN_PRESSURE], 0.0, 0.0
    return inlet, by_rate, by_outlet


@kernel
def outlet_pressure(asset: Floats, tables: Floats, rate: float, inlet: float) -> float:
    """What is left of `inlet` at `rate`; -1 if the rate cannot pass."""
    if inlet < asset[SONIC] * rate:
        return -1.0
    if not asset[HAS_LIFT]:
        squared = (inlet**2 - asset[FRICTION] * rate**2) / asset[COLUMN]
        return math.sqrt(squared) if squared >= 0.0 else -1.0
    start = int(tables[int(asset[TABLES]) + LIFT_CURVES])
    for index in range(int(tables[start]) - 1, -1, -1):
        row = start + 2 + index * int(tables[start + 1])
        bottom, _, slope = _lifted(asset, tables, row, rate, tables[row])
        if bottom <= inlet:
            return float(tables[row] + (inlet - bottom) / slope)
    return -1.0


@inline_kernel
def rate_between(asset: Floats, inlet: float, outlet: float) -> float:
    """What a pipe or a choke passes. Without friction the pressures do not say."""
    if asset[FRICTION] == 0.0 or inlet == math.inf:
        return math.inf
    rate = math.sqrt(max(inlet**2 - asset[COLUMN] * outlet**2, 0.0) / asset[FRICTION])
    return min(rate, float(inlet / asset[SONIC])) if asset[SONIC] else rate


@inline_kernel
def bottom_hole_pressure(
    well: Floats, tables: Floats, tank: tuple[float, float], rate: float
) -> float:
    """`tank` is the reservoir's pressure and 1/Bg."""
    return tank[0] - interpolate(tables, int(well[TABLES]) + DRAWDOWN, rate / tank[1])


@inline_kernel
def inflow(
    well: Floats, tables: Floats, tank: tuple[float, float], bottom: float
) -> tuple[float, float]:
    """The rate that enters a well, and its derivative by the bottom-hole pressure."""
    drawdown = tank[0] - bottom
    if drawdown <= 0.0:
        return 0.0, 0.0
    row = find_row(tables, int(well[TABLES]) + INFLOW, drawdown)
    slope = tables[row + 2]
    return (tables[row + 1] + slope * (drawdown - tables[row])) * tank[1], -slope * tank[1]


@kernel
def _lifted(
    well: Floats, tables: Floats, row: int, rate: float, head: float
) -> tuple[float, float, float]:
    """A lift table from the curve at `row`, level beyond its rates, and its two derivatives."""
    slot = int(well[TABLES]) + LIFT_RATES
    rates, segment = int(tables[int(tables[slot])]) + 1, find_row(tables, slot, rate)
    place = (rate - tables[segment]) * tables[segment + 2]
    share = min(max(place, 0.0), 1.0)
    left, above = row + 1 + int(tables[segment + 1]), head - tables[row]
    slope, next_slope = tables[left + rates], tables[left + rates + 1]
    low, high = tables[left] + slope * above, tables[left + 1] + next_slope * above
    by_rate = (high - low) * tables[segment + 2] * (place == share)
    return low + share * (high - low), by_rate, slope + share * (next_slope - slope)
