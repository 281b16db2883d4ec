"""A month of the gas tanks, with the range of rates read from the network's tables."""

from petrogym.common.arrays import Pointer
from petrogym.model import reservoir
from petrogym.model.reservoir import find_row, interpolate, within
from petrogym.reservoirs.gas import tanks
from petrogym.reservoirs.gas.material_balance import pressure_at

# Two tables take the slots of a single well's tables: each month's calendar state, and the states.
MONTHS = tanks.INFLOW
STATES = tanks.DRAWDOWN
MIN_FLOW, MAX_FLOW, THRESHOLD, MIN_PRESSURE, TABLES, STATE_FIELDS = range(6)


def transition(
    params: Pointer, t: int, state: Pointer, action: Pointer, next_state: Pointer, flows: Pointer
) -> None:
    """Advance the tanks through month `t`. `Reservoir` describes the arguments."""
    months = int(params[MONTHS])
    now = int(params[months + 2 + min(max(t, 0), int(params[months]) - 1)])
    network = int(params[STATES]) + 2 + now * STATE_FIELDS
    table = int(params[network + TABLES])
    gas = state[0]
    pressure, expansion = pressure_at(params, tanks.FIRST_TANK, params[tanks.COMPRESSIBILITY], gas)
    transfer = 0.0
    if params[tanks.TANKS] == 2:
        transfer = tanks.exchange_flow(params, state, pressure, flows)
        next_state[1] = state[1] - transfer
    row = find_row(params, table, pressure)
    step = pressure - params[row]
    deliverable = params[row + 1] + step * (params[row + 2] + step * params[row + 3])
    available = gas + min(transfer, 0.0) - params[tanks.FLOOR]
    max_rate = max(min(deliverable, available, params[network + MAX_FLOW]), 0.0)
    unmet = pressure < params[network + THRESHOLD] or max_rate < params[network + MIN_FLOW]
    min_rate = max_rate if unmet else params[network + MIN_FLOW]
    rate = within(min_rate, max_rate, action[0])
    next_state[0] = max(gas - rate + transfer, params[tanks.FLOOR])
    flows[reservoir.RATE] = rate
    flows[reservoir.MIN_RATE] = min_rate
    flows[reservoir.MAX_RATE] = max_rate
    flows[reservoir.LEAST_RATE_UNMET] = unmet
    flows[reservoir.PRESSURE] = pressure
    lowest = min(params[network + MIN_PRESSURE], pressure)
    drawdown = interpolate(params, table + 1, rate / expansion)
    flows[reservoir.BOTTOM_HOLE_PRESSURE] = max(pressure - drawdown, lowest)
