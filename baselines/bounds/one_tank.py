"""Bounds on the optimum of a field with one physical state."""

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


def prove(
    simulator: Simulator,
    chain: PriceChain,
    value: float,
    tolerance: float,
    progress: Progress | None,
) -> tuple[float, float] | str:
    """Find a bound within `tolerance` of `value` if the limits allow, or say why none applies."""
    if not simulator.reservoir.is_monotone:
        return "the proof covers one tank and the waterflood only"
    if simulator.scenario.operations is not None or simulator.reservoir.calendar is not None:
        return "the proof does not cover operations or downtime"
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
            return (-float("inf") if simulator.scenario.prices.is_random else value), bound
        columns = int(min(4 * columns, max_columns))
