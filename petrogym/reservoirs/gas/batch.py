"""The gas transition for many states at once, with the same results to the last bit.

One transition is a long chain of searches and divisions, each of which waits for the one before.
Here each stage of the transition runs over a block of states, so that it becomes SIMD code.
"""

from petrogym.common.arrays import Floats, Pointer
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.pointers import on_stack, pointer_to
from petrogym.model.reservoir import (
    BOTTOM_HOLE_PRESSURE,
    PRESSURE,
    RATE,
    find_row,
    interpolate,
)
from petrogym.reservoirs.gas import material_balance as balance
from petrogym.reservoirs.gas import tanks
from petrogym.reservoirs.gas.scenario import produce

BLOCK = 128  # states; the arrays of a block stay in the fastest cache
FLOWS = tanks.EXCHANGE_CAPPED + 1
BLOCK_FLOWS = BLOCK * FLOWS
SHORT_TABLE = 48  # rows; a comparison with each of so few rows is faster than a binary search


@kernel
def transition_batch(parameters: Floats, states: Floats, controls: Floats, flows: Floats) -> None:
    """Advance each state in place, and write the first `len(flows)` flows, one to a row."""
    params = pointer_to(parameters)
    count, width = states.shape
    gas = on_stack(BLOCK)
    pressure = on_stack(BLOCK)
    expansion = on_stack(BLOCK)
    second = on_stack(BLOCK)
    equal = on_stack(BLOCK)
    transfer = on_stack(BLOCK)
    argument = on_stack(BLOCK)
    value = on_stack(BLOCK)
    block = on_stack(BLOCK_FLOWS)
    own = on_stack(FLOWS)
    exchange = on_stack(FLOWS)
    for first in range(0, count, BLOCK):
        size = min(BLOCK, count - first)
        state = pointer_to(states[first:])
        action = pointer_to(controls[first:])
        for i in range(size):
            gas[i] = state[i * width]
            transfer[i] = 0.0
        _pressures(params, tanks.FIRST_TANK, gas, size, pressure, expansion)
        if width == 2:
            for i in range(size):
                argument[i] = state[2 * i + 1]
            _pressures(params, tanks.SECOND_TANK, argument, size, second, value)
            for i in range(size):
                argument[i] += gas[i]
            _pressures(params, tanks.BOTH_TANKS, argument, size, equal, value)
            for i in range(size):
                own_gas = state[2 * i + 1]
                transfer[i] = tanks.exchange_at(
                    params, own_gas, pressure[i], second[i], equal[i], exchange
                )
                state[2 * i + 1] = own_gas - transfer[i]
                for flow in range(tanks.SECOND_PRESSURE, FLOWS):
                    block[flow * BLOCK + i] = exchange[flow]
        for i in range(size):
            argument[i] = max(pressure[i] - params[tanks.MIN_PRESSURE], 0.0)
        _interpolate(params, tanks.INFLOW, argument, size, value)
        for i in range(size):
            gas[i] = produce(params, gas[i], transfer[i], value[i] * expansion[i], action[i], own)
            for flow in range(PRESSURE):
                block[flow * BLOCK + i] = own[flow]
        for i in range(size):
            state[i * width] = gas[i]
        if len(flows) > PRESSURE:
            for i in range(size):
                argument[i] = block[RATE * BLOCK + i] / expansion[i]
            _interpolate(params, tanks.DRAWDOWN, argument, size, value)
            for i in range(size):
                lowest = min(params[tanks.MIN_PRESSURE], pressure[i])
                block[PRESSURE * BLOCK + i] = pressure[i]
                block[BOTTOM_HOLE_PRESSURE * BLOCK + i] = max(pressure[i] - value[i], lowest)
        for flow in range(len(flows)):
            out = pointer_to(flows[flow, first:])
            for i in range(size):
                out[i] = block[flow * BLOCK + i]


@inline_kernel
def _pressures(
    params: Pointer, table: int, gas: Pointer, size: int, pressure: Pointer, expansion: Pointer
) -> None:
    """Write `pressure_at` of each volume of gas."""
    compressibility = params[tanks.COMPRESSIBILITY]
    rows = on_stack(BLOCK)
    is_done = on_stack(BLOCK)
    _find_rows(params, table, gas, size, rows)
    finished = 0
    for i in range(size):
        row = int(rows[i])
        step = balance.first_step(params, row, gas[i])
        is_small = abs(compressibility * step) <= balance.SERIES_LIMIT
        step, done = balance.newton(params, row, compressibility, gas[i], step, True)
        pressure[i] = params[row + balance.ROW_PRESSURE] + step
        slope = params[row + balance.EXPANSION_SLOPE]
        expansion[i] = params[row + balance.EXPANSION] + slope * step
        is_done[i] = done & is_small
        finished += done & is_small
    if finished < size:
        for i in range(size):
            if not is_done[i]:
                found = balance.pressure_at(params, table, compressibility, gas[i])
                pressure[i], expansion[i] = found


@inline_kernel
def _find_rows(params: Pointer, table: int, x: Pointer, size: int, rows: Pointer) -> None:
    """Write `find_row` of each x."""
    start = int(params[table])
    length = int(params[start])
    width = int(params[start + 1])
    if length > SHORT_TABLE:
        for i in range(size):
            rows[i] = find_row(params, table, x[i])
        return
    for i in range(size):
        rows[i] = start + 2
    last = start + 2 + (length - 1) * width
    for row in range(start + 2 + width, last + 1, 4 * width):
        second = min(row + width, last)
        third = min(second + width, last)
        fourth = min(third + width, last)
        knots = params[row], params[second], params[third], params[fourth]
        for i in range(size):
            found = rows[i]
            found = float(row) if knots[0] <= x[i] else found
            found = float(second) if knots[1] <= x[i] else found
            found = float(third) if knots[2] <= x[i] else found
            rows[i] = float(fourth) if knots[3] <= x[i] else found


@inline_kernel
def _interpolate(params: Pointer, table: int, x: Pointer, size: int, values: Pointer) -> None:
    """Write `interpolate` of each x."""
    start = int(params[table])
    length = int(params[start])
    if 4 * length > SHORT_TABLE:
        for i in range(size):
            values[i] = interpolate(params, table, x[i])
        return
    for segment in range(length):
        row = start + 2 + 3 * segment
        knot = params[row]
        height = params[row + 1]
        slope = params[row + 2]
        for i in range(size):
            value = height + slope * (x[i] - knot)
            values[i] = value if (segment == 0) | (knot <= x[i]) else values[i]
