"""The pressures that tanks would have shown under a history's production.

The environment's own transition gives each month's exchange and every pressure. Within a month the
exchange flows evenly, so a reading may fall on any day.
"""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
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

FLOWS = EXCHANGE_CAPPED + 1


class Tanks(NamedTuple):
    """Gas in place in Sm³, the common initial pressure in bar, and a transmissivity for two."""

    gas: tuple[float, ...]
    pressure: float
    transmissivity: float | None = None


class Response(NamedTuple):
    """Each tank's pressure at each time, and the months in which the exchange was capped."""

    pressure: Floats
    second_pressure: Floats
    capped_months: int


def with_tanks(field: GasScenario, tanks: Tanks) -> GasScenario:
    """An unchecked copy. A tank that the field lacks gets the saturation of its last."""
    start = {"initial_pressure": tanks.pressure}
    filled = tuple(
        field.tank[min(index, len(field.tank) - 1)].model_copy(update={"gas_in_place": gas} | start)
        for index, gas in enumerate(tanks.gas)
    )
    exchange = None
    if tanks.transmissivity is not None:
        exchange = Exchange.model_construct(transmissivity=tanks.transmissivity)
    return field.model_copy(update={"tank": filled, "exchange": exchange})


def respond(
    field: GasScenario,
    tanks: Tanks,
    production: Production,
    months: Floats,
    produced: Floats | None = None,
) -> Response:
    """At `months`, by when `produced` Sm³ have left; by default what `production` says."""
    reservoir = with_tanks(field, tanks).physics()
    model = address_of(reservoir.transition), reservoir.params
    produced = production.at(months) if produced is None else produced
    received, capped = np.zeros(len(months)), 0
    if len(tanks.gas) == 2:
        edges, volumes = production.monthly()
        transfers, capped = _exchanges(*model, reservoir.initial, volumes, reservoir.lowest[0])
        received = np.interp(months, edges, np.append(0.0, np.cumsum(transfers)))
    first = tanks.gas[0] - produced + received
    # An overdrawn tank's pressure goes on falling, which leads the search back.
    held = np.maximum(first, reservoir.lowest[0])
    flows = _flows(*model, np.column_stack([held, tanks.gas[-1] - received]))
    pressure = flows[:, PRESSURE] + (first - held) * tanks.pressure / tanks.gas[0]
    return Response(pressure, flows[:, SECOND_PRESSURE], capped)


@allocating_kernel
def _exchanges(
    address: int, params: Floats, initial: Floats, volumes: Floats, floor: float
) -> tuple[Floats, int]:
    state, after, flows = initial.copy(), np.zeros(2), np.zeros(FLOWS)
    shut, transfers, capped, first = -np.ones(1), np.zeros(len(volumes)), 0, initial[0]
    for month in range(len(volumes)):
        state[0] = max(first, floor)
        call_transition(address, params, month, state, shut, after, flows)
        transfers[month] = flows[EXCHANGE]
        capped += int(flows[EXCHANGE_CAPPED])
        first += transfers[month] - volumes[month]
        state[1] -= transfers[month]
    return transfers, capped


@allocating_kernel
def _flows(address: int, params: Floats, states: Floats) -> Floats:
    flows, after, shut = np.zeros((len(states), FLOWS)), np.zeros(2), -np.ones(1)
    for row in range(len(states)):
        call_transition(address, params, 0, states[row], shut, after, flows[row])
    return flows
