"""The forward model: the pressures that given tanks would show under the historical production.

The environment's own transition gives every pressure and each month's exchange between the tanks.
Within a month the exchange flows evenly, so a reading may fall on any day.
"""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.history.gas.aquifer_model import DriveModel
from petrogym.history.reading.production import Production
from petrogym.jit.decorators import address_of, allocating_kernel, call_transition
from petrogym.model.reservoir import PRESSURE
from petrogym.reservoirs.gas import (
    EXCHANGE,
    EXCHANGE_CAPPED,
    SECOND_PRESSURE,
    Exchange,
    GasScenario,
)

FLOW_COUNT = EXCHANGE_CAPPED + 1


class Tanks(NamedTuple):
    """The parameters that are fitted.

    Attributes:
        gas: The initial gas in place of each tank, in Sm³.
        pressure: The initial pressure of all tanks, in bar.
        transmissivity: Between two tanks, in reservoir m³ per month per bar.
    """

    gas: tuple[float, ...]
    pressure: float
    transmissivity: float | None = None


class Prediction(NamedTuple):
    """The state of a field at each time.

    Attributes:
        pressure: Of the first tank, in bar.
        second_pressure: Of the second tank or the aquifer, in bar.
        capped_months: The number of months with a capped exchange.
        swept: The share of its inflow that the well has lost to an aquifer's water.
    """

    pressure: Floats
    second_pressure: Floats
    capped_months: int
    swept: Floats | float = 0.0


def with_tanks(field: GasScenario, tanks: Tanks) -> GasScenario:
    """Return an unvalidated copy of the field. An added tank has the last tank's saturation."""
    start = {"initial_pressure": tanks.pressure}
    filled = tuple(
        field.tank[min(index, len(field.tank) - 1)].model_copy(update={"gas_in_place": gas} | start)
        for index, gas in enumerate(tanks.gas)
    )
    exchange = None
    if tanks.transmissivity is not None:
        exchange = Exchange.model_construct(transmissivity=tanks.transmissivity)
    return field.model_copy(update={"tank": filled, "exchange": exchange})


def predict(
    field: GasScenario,
    tanks: Tanks,
    production: Production,
    months: Floats,
    produced: Floats | None = None,
) -> Prediction:
    """Return the pressures at `months`. `produced` overrides the Sm³ produced by those times."""
    if field.aquifer is not None:
        model = DriveModel(field, production, months, produced)
        states = model.run(tanks.gas[0], tanks.pressure, field.aquifer)
        return Prediction(states.pressure, states.aquifer_pressure, 0, states.swept)
    reservoir = with_tanks(field, tanks).physics()
    transition = address_of(reservoir.transition), reservoir.params
    min_gas = reservoir.lowest[0]
    produced = production.at(months) if produced is None else produced
    received = np.zeros(len(months))
    capped_months = 0
    if len(tanks.gas) == 2:
        edges, volumes = production.monthly()
        transfers, capped_months = _exchanges(*transition, reservoir.initial, volumes, min_gas)
        received = np.interp(months, edges, np.append(0.0, np.cumsum(transfers)))
    first_gas = tanks.gas[0] - produced + received
    clipped = np.maximum(first_gas, min_gas)
    flows = _shut_in_flows(*transition, np.column_stack([clipped, tanks.gas[-1] - received]))
    # The pressure of an overdrawn tank keeps falling, so that the optimiser still has a gradient.
    pressure = flows[:, PRESSURE] + (first_gas - clipped) * tanks.pressure / tanks.gas[0]
    return Prediction(pressure, flows[:, SECOND_PRESSURE], capped_months)


@allocating_kernel
def _exchanges(
    address: int, params: Floats, initial: Floats, volumes: Floats, min_gas: float
) -> tuple[Floats, int]:
    """Return the Sm³ that enter the first tank in each month, and the number of capped months."""
    state = initial.copy()
    next_state = np.zeros(2)
    flows = np.zeros(FLOW_COUNT)
    shut_in = -np.ones(1)
    transfers = np.zeros(len(volumes))
    capped_months = 0
    first_gas = initial[0]
    for month in range(len(volumes)):
        state[0] = max(first_gas, min_gas)
        call_transition(address, params, month, state, shut_in, next_state, flows)
        transfers[month] = flows[EXCHANGE]
        capped_months += int(flows[EXCHANGE_CAPPED])
        first_gas += transfers[month] - volumes[month]
        state[1] -= transfers[month]
    return transfers, capped_months


@allocating_kernel
def _shut_in_flows(address: int, params: Floats, states: Floats) -> Floats:
    """Return the transition's outputs, which include the pressures, at each state."""
    flows = np.zeros((len(states), FLOW_COUNT))
    next_state = np.zeros(2)
    shut_in = -np.ones(1)
    for row in range(len(states)):
        call_transition(address, params, 0, states[row], shut_in, next_state, flows[row])
    return flows
