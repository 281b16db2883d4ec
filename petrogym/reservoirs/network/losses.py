"""The pressures at the two ends of one asset. A well's inlet is the bottom of its hole."""

import math
from typing import NamedTuple

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.reservoir import find_row, interpolate
from petrogym.reservoirs.network import tree

INFLOW, DRAWDOWN, LIFT_RATES, LIFT_CURVES = range(4)  # the order of a well's tables


class TankState(NamedTuple):
    """The reservoir pressure in bar, and the gas expansion factor 1/Bg at that pressure."""

    pressure: float
    expansion: float


@kernel
def inlet_pressure(
    asset: Floats, tables: Floats, rate: float, outlet: float
) -> tuple[float, float, float]:
    """Return the lowest inlet pressure for `rate`, and its derivatives by rate and outlet."""
    if asset[tree.HAS_LIFT]:
        head = max(outlet, asset[tree.MIN_HEAD])
        row = find_row(tables, int(asset[tree.TABLES]) + LIFT_CURVES, head)
        inlet, by_rate, by_outlet = _interpolate_lift(asset, tables, row, rate, head)
        by_outlet *= outlet >= head
    else:
        hydrostatic = asset[tree.HYDROSTATIC]
        friction = asset[tree.FRICTION]
        inlet = math.sqrt(hydrostatic * outlet**2 + friction * rate**2)
        by_rate = friction * rate / inlet if inlet > 0.0 else math.sqrt(friction)
        by_outlet = hydrostatic * outlet / inlet if inlet > 0.0 else math.sqrt(hydrostatic)
    if inlet < asset[tree.SONIC] * rate:
        return asset[tree.SONIC] * rate, asset[tree.SONIC], 0.0
    if inlet < asset[tree.MIN_PRESSURE]:
        return asset[tree.MIN_PRESSURE], 0.0, 0.0
    return inlet, by_rate, by_outlet


@kernel
def outlet_pressure(asset: Floats, tables: Floats, rate: float, inlet: float) -> float:
    """Return the outlet pressure at this rate and inlet pressure, or -1 if it cannot flow."""
    if inlet < asset[tree.SONIC] * rate:
        return -1.0
    if not asset[tree.HAS_LIFT]:
        squared = (inlet**2 - asset[tree.FRICTION] * rate**2) / asset[tree.HYDROSTATIC]
        return math.sqrt(squared) if squared >= 0.0 else -1.0
    start = int(tables[int(asset[tree.TABLES]) + LIFT_CURVES])
    for index in range(int(tables[start]) - 1, -1, -1):
        row = start + 2 + index * int(tables[start + 1])
        bottom, _, slope = _interpolate_lift(asset, tables, row, rate, tables[row])
        if bottom <= inlet:
            return float(tables[row] + (inlet - bottom) / slope)
    return -1.0


@inline_kernel
def rate_between(asset: Floats, inlet: float, outlet: float) -> float:
    """Return the rate through a pipe or choke between two pressures; infinite if frictionless."""
    if asset[tree.FRICTION] == 0.0 or inlet == math.inf:
        return math.inf
    loss = max(inlet**2 - asset[tree.HYDROSTATIC] * outlet**2, 0.0)
    rate = math.sqrt(loss / asset[tree.FRICTION])
    return min(rate, float(inlet / asset[tree.SONIC])) if asset[tree.SONIC] else rate


@inline_kernel
def bottom_hole_pressure(well: Floats, tables: Floats, tank: TankState, rate: float) -> float:
    """Return the bottom-hole pressure at which `rate` flows into a well."""
    drawdown = interpolate(tables, int(well[tree.TABLES]) + DRAWDOWN, rate / tank.expansion)
    return tank.pressure - drawdown


@inline_kernel
def inflow(well: Floats, tables: Floats, tank: TankState, bottom: float) -> tuple[float, float]:
    """Return the rate that enters a well, and its derivative by the bottom-hole pressure."""
    drawdown = tank.pressure - bottom
    if drawdown <= 0.0:
        return 0.0, 0.0
    row = find_row(tables, int(well[tree.TABLES]) + INFLOW, drawdown)
    slope = tables[row + 2]
    volume = tables[row + 1] + slope * (drawdown - tables[row])
    return volume * tank.expansion, -slope * tank.expansion


@kernel
def _interpolate_lift(
    well: Floats, tables: Floats, row: int, rate: float, head: float
) -> tuple[float, float, float]:
    """Return a lift table's bottom-hole pressure, and its derivatives by rate and head pressure.

    `row` is the curve at or below `head`. The pressure is constant beyond the table's rates.
    """
    slot = int(well[tree.TABLES]) + LIFT_RATES
    rates = int(tables[int(tables[slot])]) + 1
    segment = find_row(tables, slot, rate)
    position = (rate - tables[segment]) * tables[segment + 2]
    share = min(max(position, 0.0), 1.0)
    left = row + 1 + int(tables[segment + 1])
    above = head - tables[row]
    slope = tables[left + rates]
    next_slope = tables[left + rates + 1]
    low = tables[left] + slope * above
    high = tables[left + 1] + next_slope * above
    by_rate = (high - low) * tables[segment + 2] * (position == share)
    return low + share * (high - low), by_rate, slope + share * (next_slope - slope)
