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

GAP_TIMES_COLUMNS = 8e-3  # a typical value, which sets the first mesh that is tried
SAMPLES = 256  # of the physics, in each cell
MAX_WORK = 2.5e8  # cell-months; refinement stops before a bound would take more
MAX_VALUES = 5e7  # the same limit for memory, in float64 values


@dataclass(frozen=True)
class Certificate:
    """A proven upper bound on the optimum, or an error estimate where no proof applies.

    Money is in millions of the scenario's currency.

    Attributes:
        value: The value of the solution.
        upper_bound: No policy earns more than this in expectation. None without a proof.
        gap: `(upper_bound − value) / |value|`. None without a proof, or if `value` is 0.
        error_estimate: The solution's `grid_error` if there is no proof, and otherwise None.
        reason: Why no proof applies, or None if there is a proof.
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
    """Find a bound within `tolerance` of `value` if the limits allow, or say why none applies."""
    if not simulator.reservoir.is_monotone:
        return "the proof covers one tank and the waterflood only"
    if simulator.scenario.operations is not None or simulator.reservoir.calendar is not None:
        return "the proof does not cover operations or downtime"
    if not simulator.scenario.prices.is_exact_chain:
        return "the proof needs known prices or a Markov chain, and these prices are continuous"
    width = padded(chain.levels)
    actions = simulator.actions or 2
    per_column = actions * (simulator.months * (1 + width / 8 + width**2 / 512) + 2 * SAMPLES)
    max_columns = min(MAX_WORK / per_column, MAX_VALUES / (2 * width + 10 * actions + 20))
    columns = int(max(min(GAP_TIMES_COLUMNS / tolerance, max_columns), 100))
    # A field that is worth nothing has no relative gap to reach.
    gross_value = simulator.scenario.price_scale * simulator.reservoir.initial.sum() / MILLION
    allowed = tolerance * max(abs(value), 0.01 * gross_value)
    bound = float("inf")
    while True:
        enclosure = enclose(simulator, build_mesh(simulator, columns, 1).axis0, SAMPLES)
        if enclosure is None:
            return "the proof does not cover rates that rise or unit costs that fall with depletion"
        bound = min(bound, upper_bound(simulator, chain, enclosure, progress))
        if bound - value <= allowed or 1.5 * columns > max_columns:
            return Certificate(value, bound, (bound - value) / abs(value) if value else None)
        columns = int(min(4 * columns, max_columns))
