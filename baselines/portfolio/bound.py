"""The proven Lagrangian bound.

Let λ_t ≥ 0 depend only on the prices until month t. A policy that keeps to the capacity loses
nothing if it pays λ_t for each Sm³ and receives λ_t · capacity. Without the limit, the fields are
then independent, so the sum of their optima and the expected receipts is an upper bound. Each of
these optima is bounded in turn by the majorant of `baselines/bounds`.
"""

import functools
import math

import numpy as np

from petrogym.baselines.bounds import meshes
from petrogym.baselines.bounds.lines import ABOVE
from petrogym.baselines.bounds.one_tank import enclose_calendar, why_no_proof
from petrogym.baselines.bounds.recursion import Recursion
from petrogym.baselines.dp.cash_weights import cash_weights
from petrogym.baselines.portfolio.allocation import Multipliers
from petrogym.baselines.portfolio.market import Market
from petrogym.common.arrays import Floats
from petrogym.jit.threads import Progress, results_of
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.simulator import Simulator

SAMPLES = 32  # of the physics, in each cell
MAX_WORK = 1e8  # for one field: months times nodes times states


def bound_portfolio(
    simulator: PortfolioSimulator,
    multipliers: Multipliers,
    nodes: int,
    threads: int,
    progress: Progress | None,
) -> float | str:
    """Bound the optimum under the scenario's chain of prices, or say why no proof applies."""
    merged, groups, charges, _, _ = multipliers
    market = Market.of(simulator.scenario.prices.chain(simulator.months))
    market = market._replace(next_bins=merged.next_bins[..., groups])
    # In a merged tail, a charge rises with the price.
    excess = (market.prices - merged.prices[:, groups])[:, None]
    charges = np.maximum(charges[..., groups] + excess * (charges[..., groups] > 0), 0.0)
    total = 0.0
    if charges.any():
        extended = multipliers._replace(market=market, charges=charges)
        total = extended.capacity_value(simulator.discount) * simulator.capacity / MILLION
    works = [
        functools.partial(bound_field, each, market, charges, nodes) for each in simulator.fields
    ]
    for first in range(0, len(works), threads):
        for index, found in enumerate(results_of(works[first : first + threads], threads), first):
            if isinstance(found, str):
                return f"{simulator.scenario.names[index]}: {found}"
            total += found
            if progress is not None:
                progress(index + 1, len(works))
    return total


def max_nodes(simulator: PortfolioSimulator, multipliers: Multipliers) -> float:
    """Return the size of the finest mesh that the limit on work allows."""
    states = multipliers.charges.shape[1] * max(len(multipliers.groups), SAMPLES)
    return float(MAX_WORK / (simulator.months * states))


def bound_field(field: Simulator, market: Market, charges: Floats, nodes: int) -> float | str:
    """Bound the optimum of a field that pays `charges`, or say why no proof applies.

    Args:
        field: A field with one state.
        market: The prices, which must be the scenario's own chain.
        charges: The undiscounted charge per Sm³ of each [month, bin, level].
        nodes: The size of the mesh.
    """
    if reason := why_no_proof(field):
        return reason
    totals = meshes.solver_mesh(field, nodes)
    enclosures = enclose_calendar(cash_weights(field).untaxed, totals, SAMPLES)
    if isinstance(enclosures, str):
        return enclosures
    chain = PriceChain(market.prices, market.transition, float(market.prices[0, 0]))
    discounted = market.flat(field.discount[:-1, None, None] * charges)
    recursion = Recursion(field, chain, enclosures, ABOVE)
    values = recursion.charged(market.flat(market.prices[:, None]), discounted, market.successors())
    bound = float(values[: len(market.start)] @ market.start)
    return bound if math.isfinite(bound) else "the values are too large for floating-point numbers"
