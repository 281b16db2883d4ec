"""The well and prices of a fitted field, which a pressure history does not give."""

import numpy as np

from petrogym.common.errors import InputError
from petrogym.common.months import month_label
from petrogym.history.gas.forward_model import Tanks, respond
from petrogym.history.gas.read import GasHistory
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.gas.scenario import GasScenario

STAND_IN = "gas-one-tank"
WELL_SHORTFALL = 1.1
EPOCH = 12 * 1970


def well_load(field: GasScenario, tanks: Tanks, history: GasHistory) -> float:
    """The history's largest ratio of a month's production to what the field's well could give."""
    edges, volumes = history.production.monthly()
    pressure = respond(field, tanks, history.production, edges[:-1]).pressure
    well, drawdown = field.well, np.maximum(pressure - field.well.min_pressure, 0)
    slope = (well.inflow[-1] - well.inflow[-2]) / (well.drawdown[-1] - well.drawdown[-2])
    inflow = np.interp(drawdown, well.drawdown, well.inflow)
    inflow += slope * np.maximum(drawdown - well.drawdown[-1], 0)
    most = inflow * np.interp(pressure, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    return float((volumes / np.maximum(most, 1e-6 * volumes.max())).max())


def with_stand_ins(
    field: GasScenario, tanks: Tanks, history: GasHistory, base: GasScenario
) -> tuple[Scenario, str]:
    """The field with the well of `base` brought to its size, and what was done."""
    if history.is_timed:
        scale = well_load(field, tanks, history)
        how = "scaled to just deliver the history"
    else:
        scale = sum(tanks.gas) / base.tank[0].gas_in_place
        how = "scaled by gas in place"
    inflow = [scale * value for value in field.well.inflow]
    return field.replace({"well.inflow": inflow}), f"a stand-in, that of {STAND_IN} {how}"


def first_month(history: GasHistory, at_end: bool) -> str | None:
    """The calendar month in which production starts or ends."""
    production = history.production
    if production.origin is None:
        return None
    return month_label(EPOCH + round(production.origin + production.months[-1 if at_end else 0]))


def starting_in(scenario: Scenario, month: str | None) -> Scenario | None:
    """The scenario with its prices from `month`, if they reach over its horizon from there."""
    try:
        return None if month is None else scenario.replace({"prices.start": month})
    except InputError:
        return None
