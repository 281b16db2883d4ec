"""Bounds on the optimum of a field with one physical state, on finer and finer meshes."""

import itertools
import math

import numpy as np

from petrogym.baselines.bounds.enclosure import Enclosure, action_count, enclose
from petrogym.baselines.bounds.lines import ABOVE, BELOW
from petrogym.baselines.bounds.recursion import Recursion
from petrogym.baselines.dp.induction import padded
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.common.arrays import Floats
from petrogym.jit.threads import Progress, run_together, thread_count
from petrogym.model.reservoir import PRESSURE
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

GAP_TIMES_NODES = 8e-3  # a typical value, which sets the first mesh that is tried
MAX_WORK = 2.5e8  # of one bound on one mesh, in lines at one price
MAX_BYTES = 8e8
SAMPLES = 4e6  # of the physics, in all cells and calendar states together
STEPS = (4, 256)  # the range of the number of samples in a cell


def prove(
    simulator: Simulator,
    chain: PriceChain,
    value: float,
    tolerance: float,
    progress: Progress | None,
) -> tuple[float, float] | str:
    """Find bounds within `tolerance` of each other if the limits allow, or say why none apply."""
    reservoir = simulator.reservoir
    if not reservoir.is_monotone:
        return "the proof needs a model that declares is_monotone"
    if simulator.action_set.rates > 1 or reservoir.byproduct[1]:
        return "the proof needs one rate to choose and one product to sell"
    is_random = simulator.scenario.prices.is_random
    max_nodes = _max_nodes(simulator, chain)
    nodes = max(min(GAP_TIMES_NODES / tolerance, max_nodes / 4), min(100, max_nodes))
    # A field that is worth nothing has no relative gap to reach.
    gross_value = simulator.scenario.price_scale * reservoir.initial[0] / MILLION
    allowed = tolerance * max(abs(value), 0.01 * gross_value)
    lower = -math.inf if is_random else value
    upper = math.inf
    while True:
        steps = int(np.clip(SAMPLES / (nodes * _calendar_states(simulator)), *STEPS))
        found = bound_on_mesh(simulator, chain, int(nodes), steps, is_random, progress)
        if isinstance(found, str):
            return found
        lower = max(lower, found[0])
        upper = min(upper, found[1])
        # No mesh brings the upper bound near a value that lies far below the lower bound.
        is_near = upper - value <= allowed or lower - value > allowed
        if (upper - lower <= allowed and is_near) or nodes >= max_nodes:
            return lower, upper
        nodes = max_nodes if 10 * nodes > max_nodes else 4 * nodes


def bound_on_mesh(
    simulator: Simulator,
    chain: PriceChain,
    nodes: int,
    steps: int,
    with_lower: bool = True,
    progress: Progress | None = None,
) -> tuple[float, float] | str:
    """Return a lower and an upper bound from one mesh, with `steps` samples in each cell."""
    enclosures = _enclose_months(simulator, nodes, steps)
    if isinstance(enclosures, str):
        return enclosures
    distinct = {id(each): each for each in enclosures}.values()
    with_lower &= all(np.isfinite(each.chords["high_a"]).all() for each in distinct)
    upper = Recursion(simulator, chain, enclosures, ABOVE)
    lower = Recursion(simulator, chain, enclosures, BELOW)
    jobs = [upper.steps(), lower.steps()][: 1 + with_lower]
    if thread_count(None) < len(jobs):
        jobs = [(None for _ in zip(*jobs, strict=True))]
    run_together(jobs, simulator.months, progress)
    if not math.isfinite(upper.bound):
        return "the values are too large for floating-point numbers"
    return (lower.bound if math.isfinite(lower.bound) else -math.inf), upper.bound


def _calendar_states(simulator: Simulator) -> int:
    calendar = simulator.reservoir.calendar
    return 1 if calendar is None else len(np.unique(calendar))


def _max_nodes(simulator: Simulator, chain: PriceChain) -> float:
    """Return the size of the finest mesh that the limits on work and memory allow."""
    width = padded(chain.levels)
    actions = action_count(simulator)
    modes = 1 + simulator.modes.can_stop
    states = _calendar_states(simulator)
    lines = (actions + modes / 2) * (1 + width / 8) + modes * width**2 / 256
    work = simulator.months * lines + states * actions * 4 * STEPS[0]
    memory = 8 * (4 * (modes + 1) * width + states * (18 * actions + 6) + 20)
    return max(min(MAX_WORK / work, MAX_BYTES / memory), 2)


def _enclose_months(simulator: Simulator, nodes: int, steps: int) -> list[Enclosure] | str:
    """Return the enclosure of each month's physics."""
    totals = np.union1d(build_mesh(simulator, nodes, 1).axis0, _around_jumps(simulator))
    is_empty = np.nextafter(totals[:-1], np.inf) == totals[1:]
    if any(a and b for a, b in itertools.pairwise([True, *is_empty.tolist(), True])):
        return "the proof does not cover rates that jump at the first or the last volume in place"
    calendar = simulator.reservoir.calendar
    months = [0] * simulator.months if calendar is None else calendar.tolist()
    enclosures = {}
    for month in set(months):
        found = enclose(simulator, totals, steps, month)
        if isinstance(found, str):
            return found
        enclosures[month] = found
    return [enclosures[month] for month in months]


def _around_jumps(simulator: Simulator) -> Floats:
    """Bisect for the two neighbouring floats between which the rates jump, for each jump."""
    reservoir = simulator.reservoir
    jumps = np.array(reservoir.jump_pressures)

    def is_above(totals: Floats) -> Floats:
        states = simulator.modes.attach(totals[:, None], np.zeros(len(totals)))
        return np.asarray(simulator.advance(0, states, 1.0).flows[:, PRESSURE] >= jumps)

    low = np.full(len(jumps), reservoir.lowest[0])
    high = np.full(len(jumps), reservoir.initial[0])
    is_inside = is_above(high) > is_above(low)
    while (np.nextafter(low, np.inf) < high).any():
        middle = 0.5 * (low + high)
        above = is_above(middle)
        low = np.where(above, low, middle)
        high = np.where(above, middle, high)
    return np.append(low[is_inside], high[is_inside])
