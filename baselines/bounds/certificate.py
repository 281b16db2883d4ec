"""How far a solution can be from the true optimum."""

from dataclasses import dataclass

from petrogym.baselines.bounds.enclosure import enclose
from petrogym.baselines.bounds.majorant import upper_bound
from petrogym.baselines.dp.induction import padded
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

GAP_TIMES_COLUMNS = 8e-3  # typically; it sets the first mesh tried
SAMPLES = 256  # of the physics, in each cell
# Refinement ends before a bound would take more cell-months, or more doubles, than these.
MOST_WORK, MOST_VALUES = 2.5e8, 5e7


@dataclass(frozen=True)
class Certificate:
    """Either a proven `upper_bound` on the optimum, or an `error_estimate` and the `reason` why.

    `gap` is `(upper_bound − value) / |value|`. Money is in M€.
    """

    value: float
    upper_bound: float | None = None
    gap: float | None = None
    error_estimate: float | None = None
    reason: str | None = None


def prove(
    simulator: Simulator,
    chain: PriceChain,
    value: float,
    tolerance: float,
    progress: Progress | None,
) -> Certificate | str:
    """A bound within `tolerance` of `value` if the budget allows, or why no proof applies."""
    if not simulator.reservoir.is_monotone:
        return "the proof covers one tank and the waterflood only"
    if simulator.scenario.operations is not None or simulator.reservoir.calendar is not None:
        return "the proof does not cover operations or downtime"
    if not simulator.scenario.prices.is_exact_chain:
        return "the proof needs known prices or a Markov chain, and these prices are continuous"
    lanes, actions = padded(chain.levels), simulator.actions or 2
    per_column = actions * (simulator.months * (1 + lanes / 8 + lanes**2 / 512) + 2 * SAMPLES)
    most = min(MOST_WORK / per_column, MOST_VALUES / (2 * lanes + 10 * actions + 20))
    columns, bound = int(max(min(GAP_TIMES_COLUMNS / tolerance, most), 100)), float("inf")
    # A field worth nothing has no relative gap to reach.
    contents = simulator.scenario.price_scale * simulator.reservoir.initial.sum() / MILLION
    allowed = tolerance * max(abs(value), 0.01 * contents)
    while True:
        enclosure = enclose(simulator, build_mesh(simulator, columns, 1).axis0, SAMPLES)
        if enclosure is None:
            return "the proof needs more content to mean no lower rates and no higher unit cost"
        bound = min(bound, upper_bound(simulator, chain, enclosure, progress))
        if bound - value <= allowed or 1.5 * columns > most:
            return Certificate(value, bound, (bound - value) / abs(value) if value else None)
        columns = int(min(4 * columns, most))
