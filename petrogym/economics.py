"""What a month's flows are worth, in M€.

    L = (price − operating_cost) · sold − injection_cost · injected
    K = terminal_price · (product left)

A month's cash is split as `price · sold − cost`, so that the solver can price one control at many
price levels.
"""

import numpy as np

from petrogym.arrays import Floats
from petrogym.compiled import inline_kernel
from petrogym.reservoirs.base import RATE, Reservoir
from petrogym.scenario import Scenario

MILLION = 1e6
OPERATING_COST, INJECTION_COST, INJECTION_FLOW, TERMINAL_PRICE = range(4)


def pack_terms(scenario: Scenario, reservoir: Reservoir) -> Floats:
    economics, injection = scenario.economics, reservoir.flow_index("injection_rate")
    return np.array(
        [
            economics.operating_cost,
            0.0 if injection is None else economics.injection_cost,
            injection or 0,
            economics.terminal_price,
        ]
    )


def discount_factors(scenario: Scenario) -> Floats:
    """ρ^t for t = 0 … T."""
    return (1 + scenario.discount_rate) ** (-np.arange(scenario.months + 1) / 12)


@inline_kernel
def sold_and_cost(terms: Floats, flows: Floats) -> tuple[float, float]:
    """The volume sold in MSm³, and the cost in M€."""
    injected = flows[int(terms[INJECTION_FLOW])]
    cost = terms[OPERATING_COST] * flows[RATE] + terms[INJECTION_COST] * injected
    return flows[RATE] * (1 / MILLION), cost * (1 / MILLION)


@inline_kernel
def remaining(state: Floats) -> float:
    total = 0.0
    for content in state:
        total += content
    return total


@inline_kernel
def terminal_value(terms: Floats, state: Floats) -> float:
    value: float = terms[TERMINAL_PRICE] * remaining(state) / MILLION
    return value
