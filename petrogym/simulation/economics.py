"""What a month's flows are worth, in M€.

    L = (price − operating_cost) · sold − injection_cost · injected − the costs of operations
    K = terminal_price · (product left) − the cost of abandonment, unless that is paid

A month's cash is split as `price · sold − cost`, so that the solver can price one control at many
price levels. `sold` is therefore what goes at the month's price: without a contract's deliveries,
and with a by-product at its worth.
"""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import call_transition, inline_kernel
from petrogym.model.modes import ABANDON_BELOW, ABANDONED, PRODUCING, SHUT
from petrogym.model.operations import Operations
from petrogym.model.reservoir import (
    CLOSED,
    MAX_RATE,
    MIN_RATE,
    RATE,
    Reservoir,
    curve,
    interpolate,
    pack,
)
from petrogym.model.scenario import Scenario


class Dynamics(NamedTuple):
    """What a kernel needs to play a month.

    Attributes:
        address: The address of the reservoir's compiled transition.
        params: The parameters of that transition.
        terms: The economic terms, from `pack_terms`.
        discount: The discount factor of each month 0 … T.
    """

    address: int
    params: Floats
    terms: Floats
    discount: Floats


MILLION = 1e6
OPERATING_COST, INJECTION_COST, INJECTION_FLOW, TERMINAL_PRICE, TANKS = range(5)
BYPRODUCT_WORTH, BYPRODUCT_FLOW, MODE_FLOW, IS_PIECEWISE, CONTRACTED = range(5, 10)
PRODUCING_COST, SHUT_COST, SHUT_IN_COST, RESTART_COST, ABANDONMENT_COST, RATE_COST = range(10, 16)


def pack_terms(scenario: Scenario, reservoir: Reservoir) -> Floats:
    economics, injection = scenario.economics, reservoir.flow_index("injection_rate")
    operations, (byproduct, worth) = scenario.operations or Operations(), reservoir.byproduct
    bends = operations.rate_cost is not None or operations.contract is not None
    costs = "producing_cost", "shut_cost", "shut_in_cost", "restart_cost", "abandonment_cost"
    scalars = [
        economics.operating_cost,
        0.0 if injection is None else economics.injection_cost,
        injection or 0,
        economics.terminal_price,
        reservoir.tanks,
        worth,
        reservoir.flow_index(byproduct) or 0,
        reservoir.flow_index("mode") or 0,
        bends,
        operations.contract.volume if operations.contract else 0.0,
        *(getattr(operations, name) or 0.0 for name in costs),
    ]
    if not bends:
        return np.array(scalars, dtype=float)
    knots = operations.knots()
    rates = np.append(knots, 2 * knots[-1] + MILLION)
    return pack(scalars, [curve(rates, operations.cost_of(rates))])


def discount_factors(scenario: Scenario) -> Floats:
    """ρ^t for t = 0 … T."""
    return (1 + scenario.discount_rate) ** (-np.arange(scenario.months + 1) / 12)


@inline_kernel
def piecewise_cash(terms: Floats, rate: float) -> tuple[float, float]:
    """The parts of `sold` and `cost` that are not linear in the rate."""
    if terms[IS_PIECEWISE] == 0.0:
        return 0.0, 0.0
    return -min(rate, terms[CONTRACTED]) * (1 / MILLION), interpolate(terms, RATE_COST, rate)


@inline_kernel
def sold_and_cost(terms: Floats, flows: Floats) -> tuple[float, float]:
    """The volume sold in MSm³, and the cost in M€ that the flows themselves bring."""
    injected, rate = flows[np.uint64(terms[INJECTION_FLOW])], flows[RATE]
    cost = terms[OPERATING_COST] * rate + terms[INJECTION_COST] * injected
    sold = rate + terms[BYPRODUCT_WORTH] * flows[np.uint64(terms[BYPRODUCT_FLOW])]
    bent_sold, bent_cost = piecewise_cash(terms, rate)
    return sold * (1 / MILLION) + bent_sold, cost * (1 / MILLION) + bent_cost


@inline_kernel
def apply_control(
    dynamics: Dynamics, month: int, state: Floats, control: Floats, after: Floats, flows: Floats
) -> tuple[float, float]:
    """Write the next state, which may be `state` itself, and the flows. Return sold and cost."""
    address, params, terms, _ = dynamics
    if terms[MODE_FLOW] == 0.0:
        call_transition(address, params, month, state, control, after, flows)
        return sold_and_cost(terms, flows)
    before = round(state[-1])
    if before == ABANDONED:
        mode, fixed = ABANDONED, 0.0
    elif control[1] >= 0.0:
        mode, fixed = PRODUCING, terms[PRODUCING_COST] + terms[RESTART_COST] * (before == SHUT)
    elif len(control) > 2 and control[2] < ABANDON_BELOW:
        mode, fixed = ABANDONED, terms[ABANDONMENT_COST]
    else:
        mode, fixed = SHUT, terms[SHUT_COST] + terms[SHUT_IN_COST] * (before == PRODUCING)
    # The physics does not know the mode's place in the state, so that can carry its action.
    after[-1] = control[0] if mode == PRODUCING else CLOSED
    call_transition(address, params, month, state, after[len(after) - 1 :], after, flows)
    after[-1] = flows[int(terms[MODE_FLOW])] = mode
    if mode == ABANDONED:
        flows[MIN_RATE] = flows[MAX_RATE] = 0.0
    sold, cost = sold_and_cost(terms, flows)
    return sold, cost + fixed


@inline_kernel
def remaining(terms: Floats, state: Floats) -> float:
    """The product in the tanks."""
    total: float = state[0] + (state[1] if terms[TANKS] == 2.0 else 0.0)
    return total


@inline_kernel
def terminal_value(terms: Floats, state: Floats) -> float:
    if terms[MODE_FLOW] != 0.0 and round(state[-1]) == ABANDONED:
        return 0.0
    value: float = terms[TERMINAL_PRICE] * remaining(terms, state) / MILLION
    return value - float(terms[ABANDONMENT_COST])
