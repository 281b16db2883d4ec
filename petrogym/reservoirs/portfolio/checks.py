"""What a field of a portfolio may have. The upper bound needs one state and one rate per field."""

import numpy as np

from petrogym.common.errors import InputError
from petrogym.model.reservoir import MAX_RATE, curve
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.reservoirs.network import GasNetworkScenario

_MODE_COSTS = ("producing_cost", "shut_cost", "shut_in_cost", "restart_cost", "abandonment_cost")


def require_supported(field: Scenario) -> None:
    """Refuse a field that a portfolio cannot hold."""
    if field.model not in ("gas", "gas-network"):
        raise InputError(
            f'a portfolio takes fields with model = "gas" or "gas-network", not "{field.model}"; '
            "describe the field as one known gas tank, or leave it out"
        )
    assert isinstance(field, GasScenario | GasNetworkScenario)
    if len(field.tank) > 1:
        raise InputError("a field of a portfolio has one tank; merge the two and remove [exchange]")
    if field.modes.can_stop:
        keys = [key for key in _MODE_COSTS if getattr(field.operations, key) is not None]
        raise InputError(
            "a field of a portfolio has a rate as its only control, so it has no costs to run, "
            f"stop or abandon; remove {', '.join(keys)} from [operations]"
        )
    if isinstance(field, GasScenario):
        if field.aquifer is not None:
            raise InputError("a field of a portfolio has no aquifer; remove [aquifer]")
        return
    # A network that cannot meet a minimum produces all that it can, which could pass the capacity.
    for asset in (field.export, *field.well, *field.choke, *field.pipe, *field.joint):
        if asset.rate[0] > 0:
            problem = "a network in a portfolio has no minimum rates"
            raise InputError(f"{problem}; start the rate of {asset.name!r} at 0")


def least_rate(field: Scenario) -> float:
    """Return a number that the field's minimum rate never exceeds, in Sm³/month."""
    return field.limits.gas[0] if isinstance(field, GasScenario) else 0.0


def initial_max_rate(field: Scenario) -> float:
    """Return the maximum rate of month 0, in Sm³/month."""
    if not isinstance(field, GasScenario):
        reservoir = field.physics()
        flows = np.zeros(len(reservoir.flows))
        reservoir.transition(reservoir.params, 0, reservoir.initial, np.ones(1), np.zeros(1), flows)
        return float(flows[MAX_RATE])
    # This closed form lets the built-in portfolio load without compiling a kernel.
    tank = field.tank[0]
    volume = field.volumes()[0]
    drawdown = tank.initial_pressure - field.well.min_pressure
    starts, heights, slopes = map(np.asarray, curve(field.well.drawdown, field.well.inflow))
    row = starts.searchsorted(drawdown, "right") - 1
    inflow = heights[row] + slopes[row] * (drawdown - starts[row])
    expansion = np.interp(tank.initial_pressure, volume.pressure, volume.expansion)
    available = tank.gas_in_place - volume.content(volume.pressure[0])
    return float(min(inflow * expansion, available, field.limits.gas[1]))
