"""A month of the gas tanks, with the range of rates read from the network's tables."""

from petrogym.common.arrays import Pointer
from petrogym.model.reservoir import (
    BOTTOM_HOLE_PRESSURE,
    LEAST_RATE_UNMET,
    MAX_RATE,
    MIN_RATE,
    PRESSURE,
    RATE,
    find_row,
    interpolate,
    within,
)
from petrogym.reservoirs.gas.material_balance import pressure_at
from petrogym.reservoirs.gas.tanks import (
    COMPRESSIBILITY,
    DRAWDOWN,
    FIRST_TANK,
    FLOOR,
    INFLOW,
    TANKS,
    exchange_flow,
)

# In the slots of a single well's tables: each month's state, and a row for each state.
MONTHS, STATES = INFLOW, DRAWDOWN
LEAST, MOST, THRESHOLD, MIN_PRESSURE, TABLES, STATE_FIELDS = range(6)


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    months = int(params[MONTHS])
    now = int(params[months + 2 + min(max(month, 0), int(params[months]) - 1)])
    network = int(params[STATES]) + 2 + now * STATE_FIELDS
    table = int(params[network + TABLES])
    gas = state[0]
    pressure, expansion = pressure_at(params, FIRST_TANK, params[COMPRESSIBILITY], gas)
    transfer = 0.0
    if params[TANKS] == 2:
        transfer = exchange_flow(params, state, pressure, flows)
        after[1] = state[1] - transfer
    row = find_row(params, table, pressure)
    step = pressure - params[row]
    highest = params[row + 1] + step * (params[row + 2] + step * params[row + 3])
    available = gas + min(transfer, 0.0) - params[FLOOR]
    most = max(min(highest, available, params[network + MOST]), 0.0)
    unmet = pressure < params[network + THRESHOLD] or most < params[network + LEAST]
    least = most if unmet else params[network + LEAST]
    rate = within(least, most, action[0])
    after[0] = max(gas - rate + transfer, params[FLOOR])
    flows[RATE] = rate
    flows[MIN_RATE] = least
    flows[MAX_RATE] = most
    flows[LEAST_RATE_UNMET] = unmet
    flows[PRESSURE] = pressure
    lowest = min(params[network + MIN_PRESSURE], pressure)
    flows[BOTTOM_HOLE_PRESSURE] = max(
        pressure - interpolate(params, table + 1, rate / expansion), lowest
    )
