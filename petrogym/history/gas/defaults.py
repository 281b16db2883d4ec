"""The default well of a fitted field, since a pressure history does not describe the well."""

import numpy as np

from petrogym.history.gas.fixed_inputs import extrapolate
from petrogym.history.gas.forward_model import Tanks, predict
from petrogym.history.gas.read import GasHistory
from petrogym.reservoirs.gas.scenario import GasScenario

DEFAULT_BASE = "gas-one-tank"
GRAVITY = 0.6  # the gas of the default base
TEMPERATURE = 100.0  # °C


def well_load(field: GasScenario, tanks: Tanks, history: GasHistory) -> float:
    """Return the largest ratio of a month's production to the maximum rate of the field's well."""
    edges, volumes = history.production.monthly()
    pressure, _, _, swept = predict(field, tanks, history.production, edges[:-1])
    drawdown = np.maximum(pressure - field.well.min_pressure, 0)
    inflow = extrapolate(drawdown, np.array(field.well.drawdown), np.array(field.well.inflow))
    inflow *= 1 - swept
    max_rate = inflow * np.interp(pressure, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    return float((volumes / np.maximum(max_rate, 1e-6 * volumes.max())).max())


def scaled_inflow(
    field: GasScenario, tanks: Tanks, history: GasHistory, base: GasScenario
) -> tuple[list[float], str]:
    """Return the inflow table of the default well, scaled to the field, and a description."""
    if history.is_timed:
        scale = well_load(field, tanks, history)
        how = "scaled to just deliver the history"
    else:
        scale = sum(tanks.gas) / base.tank[0].gas_in_place
        how = "scaled by gas in place"
    return [scale * value for value in field.well.inflow], f"the default from {DEFAULT_BASE}, {how}"
