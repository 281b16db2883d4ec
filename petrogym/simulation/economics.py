"""The cash flow of a month and the value at the horizon, in millions of the scenario's currency.

    L = (price − operating_cost) · sold − injection_cost · injected − the costs of operations
    K = terminal_price · (product left) − the cost of abandonment, if it has not been paid

A month's cash is written as `price · sold − cost`, so that the solver can value one control at
many price levels. `sold` is therefore the volume that is sold at the month's price. It excludes
the deliveries to a contract, and includes a by-product, weighted by its relative price.

With fiscal terms, both L and K become

    (1 − tax) · ((1 − royalty) · revenue − (1 + cost_inflation)^(t/12) · costs)

The `sold` and `cost` of `apply_control` include these factors, so they hold for its month only.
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
    """The data that a kernel needs to simulate a month.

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
BYPRODUCT_PRICE, BYPRODUCT_FLOW, MODE_FLOW, IS_PIECEWISE, CONTRACTED = range(5, 10)
PRODUCING_COST, SHUT_COST, SHUT_IN_COST, RESTART_COST, ABANDONMENT_COST = range(10, 15)
CONTRACT_PRICE, REVENUE_SHARE, COST_FACTORS, RATE_COST = range(15, 19)
"""`COST_FACTORS` is where the factors of months 0 … T start, or 0 without fiscal terms."""


_NO_OPERATIONS = Operations()


def pack_terms(scenario: Scenario, reservoir: Reservoir) -> Floats:
    """Return the economic terms as one array, which the constants above index."""
    economics = scenario.economics
    operations = scenario.operations or _NO_OPERATIONS
    injection = reservoir.flow_index("injection_rate")
    byproduct, relative_price = reservoir.byproduct
    is_piecewise = operations.rate_cost is not None or operations.contract is not None
    costs = "producing_cost", "shut_cost", "shut_in_cost", "restart_cost", "abandonment_cost"
    scalars = [
        economics.operating_cost,
        0.0 if injection is None else economics.injection_cost,
        injection or 0,
        economics.terminal_price,
        reservoir.tanks,
        relative_price,
        reservoir.flow_index(byproduct) or 0,
        reservoir.flow_index("mode") or 0,
        is_piecewise,
        operations.contract.volume if operations.contract else 0.0,
        *(getattr(operations, name) or 0.0 for name in costs),
        operations.contract.price if operations.contract else 0.0,
        economics.revenue_share,
        0,
    ]
    terms = np.array(scalars, dtype=float)
    if is_piecewise:
        knots = operations.knots()
        rates = np.append(knots, 2 * knots[-1] + MILLION)
        terms = pack(scalars, [curve(rates, operations.cost_of(rates))])
    if not economics.has_fiscal_terms:
        return terms
    terms[COST_FACTORS] = len(terms)
    return np.append(terms, (1 - economics.tax) * inflation_factors(scenario))


def discount_factors(scenario: Scenario) -> Floats:
    """Return the discount factor ρ^t of each month t = 0 … T."""
    return (1 + scenario.discount_rate) ** (-np.arange(scenario.months + 1) / 12)


def inflation_factors(scenario: Scenario) -> Floats:
    """Return the costs of each month t = 0 … T as a multiple of those of month 0."""
    return (1 + scenario.economics.cost_inflation) ** (np.arange(scenario.months + 1) / 12)


@inline_kernel
def fiscal_factors(terms: Floats, month: int) -> tuple[float, float]:
    """Return what the fiscal terms multiply the month's revenue by, and its costs."""
    if terms[COST_FACTORS] == 0.0:
        return 1.0, 1.0
    return terms[REVENUE_SHARE], terms[int(terms[COST_FACTORS]) + month]


@inline_kernel
def after_fiscal_terms(
    terms: Floats, month: int, rate: float, sold: float, cost: float
) -> tuple[float, float]:
    """Apply the fiscal terms. A contract's revenue is part of `cost`, but is treated as revenue."""
    if terms[COST_FACTORS] == 0.0:
        return sold, cost
    on_revenue, on_costs = fiscal_factors(terms, month)
    contract = terms[CONTRACT_PRICE] * min(rate, terms[CONTRACTED]) * (1 / MILLION)
    return on_revenue * sold, on_costs * (cost + contract) - on_revenue * contract


@inline_kernel
def piecewise_cash(terms: Floats, rate: float) -> tuple[float, float]:
    """Return the parts of `sold` and `cost` that are piecewise linear in the rate."""
    if terms[IS_PIECEWISE] == 0.0:
        return 0.0, 0.0
    return -min(rate, terms[CONTRACTED]) * (1 / MILLION), interpolate(terms, RATE_COST, rate)


@inline_kernel
def sold_and_cost(terms: Floats, flows: Floats) -> tuple[float, float]:
    """Return the volume sold in MSm³, and the cost of the flows without the costs of the mode."""
    injected = flows[np.uint64(terms[INJECTION_FLOW])]
    rate = flows[RATE]
    cost = terms[OPERATING_COST] * rate + terms[INJECTION_COST] * injected
    sold = rate + terms[BYPRODUCT_PRICE] * flows[np.uint64(terms[BYPRODUCT_FLOW])]
    extra_sold, extra_cost = piecewise_cash(terms, rate)
    return sold * (1 / MILLION) + extra_sold, cost * (1 / MILLION) + extra_cost


@inline_kernel
def apply_control(
    dynamics: Dynamics, month: int, state: Floats, control: Floats, out: Floats, flows: Floats
) -> tuple[float, float]:
    """Write the flows, and the next state to `out`, which may be `state`. Return sold and cost.

    The transition does not touch the mode's entry of `out`, so that entry carries its action.
    """
    terms = dynamics.terms
    if terms[MODE_FLOW] == 0.0:
        call_transition(dynamics.address, dynamics.params, month, state, control, out, flows)
        sold, cost = sold_and_cost(terms, flows)
        return after_fiscal_terms(terms, month, flows[RATE], sold, cost)
    previous = round(state[-1])
    mode = ABANDONED
    if previous == ABANDONED:
        fixed = 0.0
    elif control[1] >= 0.0:
        mode = PRODUCING
        fixed = terms[PRODUCING_COST] + terms[RESTART_COST] * (previous == SHUT)
    elif len(control) > 2 and control[2] < ABANDON_BELOW:
        fixed = terms[ABANDONMENT_COST]
    else:
        mode = SHUT
        fixed = terms[SHUT_COST] + terms[SHUT_IN_COST] * (previous == PRODUCING)
    out[-1] = control[0] if mode == PRODUCING else CLOSED
    action = out[len(out) - 1 :]
    call_transition(dynamics.address, dynamics.params, month, state, action, out, flows)
    out[-1] = flows[int(terms[MODE_FLOW])] = mode
    if mode == ABANDONED:
        flows[MIN_RATE] = flows[MAX_RATE] = 0.0
    sold, cost = sold_and_cost(terms, flows)
    return after_fiscal_terms(terms, month, flows[RATE], sold, cost + fixed)


@inline_kernel
def remaining(terms: Floats, state: Floats) -> float:
    """Return the volume in place in all tanks, in Sm³."""
    total: float = state[0] + (state[1] if terms[TANKS] == 2.0 else 0.0)
    return total


@inline_kernel
def terminal_value(dynamics: Dynamics, state: Floats) -> float:
    """Return K, the undiscounted value of a state at the horizon."""
    terms = dynamics.terms
    if terms[MODE_FLOW] != 0.0 and round(state[-1]) == ABANDONED:
        return 0.0
    value: float = terms[TERMINAL_PRICE] * remaining(terms, state) / MILLION
    on_revenue, on_costs = fiscal_factors(terms, len(dynamics.discount) - 1)
    return on_revenue * value - on_costs * float(terms[ABANDONMENT_COST])
