"""Discounted cash as weights of the month times amounts that are the same in every month.

Solvers simulate a move once and use it in many months, but inflation changes its cost. So they
simulate a field without fiscal terms, and value what it yields in month t as

    revenue[t] · price · sold − cost[t] · (cost − contract_drift[t] · delivered)

A contract's revenue is part of the simulated cost, yet it does not inflate. The last term corrects
for that. Code that simulates each month by itself needs none of this.
"""

from typing import NamedTuple

from petrogym.common.arrays import Floats
from petrogym.model.fiscal import FISCAL_KEYS
from petrogym.simulation.simulator import Simulator


class CashWeights(NamedTuple):
    """The field to simulate, and the weights of each month 0 … T."""

    untaxed: Simulator  # has no fiscal terms, and its contract's price is net of the royalty
    revenue: Floats  # ρ^t (1 − tax) (1 − royalty)
    cost: Floats  # ρ^t (1 − tax) (1 + cost_inflation)^(t/12)
    contract_drift: Floats  # the change of that price since month 0, per Sm³ in month-0 costs


def cash_weights(simulator: Simulator) -> CashWeights:
    """Separate the fiscal terms from a field. Without any, both weights are ρ^t to the last bit."""
    scenario = simulator.scenario
    economics = scenario.economics
    revenue = economics.revenue_share * simulator.discount
    cost = (1 - economics.tax) * simulator.cost_discount
    contract = scenario.operations.contract if scenario.operations else None
    net_price = (1 - economics.royalty) * contract.price if contract else 0.0
    drift = net_price * (1 / simulator.inflation - 1)
    if not economics.has_fiscal_terms:
        return CashWeights(simulator, revenue, cost, drift)
    return CashWeights(without_fiscal_terms(simulator, net_price), revenue, cost, drift)


def without_fiscal_terms(simulator: Simulator, contract_price: float) -> Simulator:
    """Return the field without fiscal terms. Its contract, if it has one, pays `contract_price`."""
    scenario = simulator.scenario
    economics = scenario.economics.model_copy(update=dict.fromkeys(FISCAL_KEYS, 0.0))
    operations = scenario.operations
    if operations is not None and operations.contract is not None:
        contract = operations.contract.model_copy(update={"price": contract_price})
        operations = operations.model_copy(update={"contract": contract})
    untaxed = scenario.model_copy(update={"economics": economics, "operations": operations})
    return Simulator(untaxed, simulator.actions, simulator.physics_override)


def unit_margins(simulator: Simulator, prices: Floats) -> Floats:
    """Return the discounted cash per Sm³ in each month, without injection and operations."""
    economics = simulator.scenario.economics
    costs = economics.operating_cost * simulator.inflation[:-1]
    margins = (1 - economics.tax) * ((1 - economics.royalty) * prices - costs)
    return simulator.discount[:-1] * margins
