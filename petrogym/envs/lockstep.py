"""A faster step for many episodes that are all in the same month, as they usually are.

It gives the results of `step_month` to the last bit. The transitions run first, and then the
cash and the observations of all episodes, as SIMD code.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import Transition, call_transition, kernel
from petrogym.jit.pointers import array_at, on_stack, pointer_to
from petrogym.model.reservoir import RATE
from petrogym.reservoirs.gas import batch, scenario
from petrogym.simulation import economics
from petrogym.simulation.economics import BYPRODUCT_FLOW, INJECTION_FLOW, IS_PIECEWISE, MODE_FLOW
from petrogym.simulation.observation import STATE, encode
from petrogym.simulation.simulator import CASH, PRICE_PAID, REMAINING, Simulator

_BATCHED: dict[Transition, Callable[[Floats, Floats, Floats, Floats], None]] = {
    scenario.transition: batch.transition_batch
}
_TERMS = economics.RATE_COST


class Lockstep:
    """Steps the arrays of an `Episodes`. Without `info`, it fills in only what rewards need."""

    def __init__(self, simulator: Simulator, count: int, recorded: int, info: bool) -> None:
        self._simulator = simulator
        self._info = info
        terms = simulator.dynamics.terms
        self._applies = not (terms[MODE_FLOW] or terms[IS_PIECEWISE])
        self._flows = len(simulator.reservoir.flows)
        if not info:
            self._flows = 1 + int(max(terms[INJECTION_FLOW], terms[BYPRODUCT_FLOW]))
        self._columns = np.zeros((recorded, count))
        self._scratch = np.zeros(len(simulator.recorded))
        self._scales = tuple(simulator.scales.tolist())  # The compiler knows a tuple's length.

    def step(
        self,
        months: Ints,
        states: Floats,
        prices: Floats,
        controls: Floats,
        obs: Observations,
        rewards: Floats,
    ) -> Floats | None:
        """Play a month and return its records, or return None if `step_month` must play it."""
        month = _common_month(months) if self._applies else -1
        if not 0 <= month < len(prices) - 1:  # The last month has the terminal value.
            return None
        address, params, terms, discount = self._simulator.dynamics
        columns = np.empty(self._columns.shape) if self._info else self._columns
        flows = columns[: self._flows]
        if batched := _BATCHED.get(self._simulator.reservoir.transition):
            batched(params, states, controls, flows)
        else:
            _transitions(address, params, month, states, controls, self._scratch, flows)
        _settle(
            terms,
            discount,
            self._scales,
            months,
            states,
            prices,
            self._info,
            columns,
            obs,
            rewards,
        )
        return columns.T


@kernel
def _common_month(months: Ints) -> int:
    """Return the month of all episodes, or -1 if they differ."""
    differences = 0
    for i in range(len(months)):
        differences |= months[i] ^ months[0]
    return -1 if differences else int(months[0])


@kernel
def _transitions(
    address: int,
    params: Floats,
    month: int,
    states: Floats,
    controls: Floats,
    scratch: Floats,
    flows: Floats,
) -> None:
    """Advance each state in place, and write the first `len(flows)` flows, one to a row."""
    for i in range(len(states)):
        call_transition(address, params, month, states[i], controls[i], states[i], scratch)
        for flow in range(len(flows)):
            flows[flow, i] = scratch[flow]


@kernel
def _settle(
    all_terms: Floats,
    discount: Floats,
    scales: Any,
    months: Ints,
    states: Floats,
    prices: Floats,
    info: bool,
    columns: Floats,
    obs: Observations,
    rewards: Floats,
) -> None:
    """Complete a month whose transitions have been played."""
    count = len(months)
    month = months[0]
    factor = discount[month]
    on_revenue, on_costs = economics.fiscal_factors(all_terms, month)
    shown = len(scales)
    width = shown - STATE
    rates = columns[RATE]
    injected = columns[int(all_terms[INJECTION_FLOW])]
    byproduct = columns[int(all_terms[BYPRODUCT_FLOW])]
    # With constants in this copy, the compiler removes the branches and the variable indices.
    terms = array_at(on_stack(_TERMS), 0, _TERMS)
    for term in range(_TERMS):
        terms[term] = all_terms[term]
    terms[IS_PIECEWISE] = 0.0
    terms[INJECTION_FLOW] = 1.0
    terms[BYPRODUCT_FLOW] = 2.0
    flows = array_at(on_stack(3), 0, 3)
    is_random = prices.shape[1] > 1
    paid = prices[month]
    if not is_random:
        paid = columns[PRICE_PAID]
        price = prices[month, 0]
        for i in range(count):
            paid[i] = price
    cash = columns[CASH]
    for i in range(count):
        flows[RATE] = rates[i]
        flows[1] = injected[i]
        flows[2] = byproduct[i]
        sold, cost = economics.sold_and_cost(terms, flows)
        cash[i] = paid[i] * (on_revenue * sold) - on_costs * cost
    for i in range(count):
        rewards[i] = factor * cash[i]
    for i in range(count):
        months[i] = month + 1
    rows = pointer_to(states)
    seen = pointer_to(obs)
    if is_random:
        upcoming = prices[month + 1]
        for i in range(count):
            state = array_at(rows, i * width, width)
            encode(scales, month + 1, upcoming[i], state, array_at(seen, i * shown, shown))
    else:
        price = prices[month + 1, 0]
        for i in range(count):
            state = array_at(rows, i * width, width)
            encode(scales, month + 1, price, state, array_at(seen, i * shown, shown))
    if info:
        column = columns[PRICE_PAID]
        for i in range(count if is_random else 0):
            column[i] = paid[i]
        column = columns[REMAINING]
        for i in range(count):
            column[i] = economics.remaining(terms, array_at(rows, i * width, width))
