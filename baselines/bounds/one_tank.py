"""Bounds on the optimum of a field with one physical state, on finer and finer meshes.

**Conditions.** The field has one physical state, one rate and one product. The volume in place
falls by the volume produced, and the injection is proportional to the rate. The minimum and the
maximum rate never fall as the volume in place rises, and the injection per unit produced never
rises. The rates break this rule only at pressures that the model names, which are not its first or
its last pressure. A network names the pressures at which its minimum rates become infeasible.
Monotonicity follows from the order of a scenario's tables, or a user's model declares it.
`enclosure.py` checks the conditions again on every sample.

**The step.** Let x be the volume in place, and let C be a piecewise-linear function on a mesh that
bounds the expected value of what is left after this month. The terminal value is linear, so it is
the first such C. The discounted cash ψ(f) of a rate f is piecewise linear, with knots from the rate
cost and the contract. Fiscal terms only change its slopes from month to month. With the discounted
cost c(x) of injection per unit produced, the value of producing is bounded by

    W(x) = max over f from F_min(x) to F_max(x) of  ψ(f) − c(x) · f + C(x − f)

Each calendar state has its own F_min and F_max, and each mode and price level has its own C.

**The upper bound.** The objective is piecewise linear in f. Its maximum is therefore at an end of
the range, at a knot, or where x − f is a node at which the slope of C falls through g − c(x). Here
g is the slope of ψ. On each cell of the mesh, each of these candidates lies below a line
(`lines.py`):

1. A rate F(x), which is an end, a knot clipped to the range, or a discrete action. F and c are
   monotone, so between two samples in the cell they lie between their sampled values. That bounds
   the distance δ of F from its chord, and gives a line above ψ(F) − g · F − c · F. With F on its
   chord, g · F + C(x − F) is piecewise linear in x. It exceeds its own chord by at most some b,
   which is reached where x − F is a node. Raise that chord by b + δ · max |g − slope of C|, with
   the maximum over the cells that x − F can reach.
2. The same rate, where C is steep. Near a jump of C, the raised chord would overshoot by the height
   of the jump. Write the value as g · x + D(y), with y = x − F and D(y) = C(y) − g · y. Take the
   horizontal line at the maximum of D over the reachable y. Then lower one end of that line as far
   as the corners of D allow.
3. A node y that may be such a local maximum, and in range, for some x of the cell. Replace c by a
   falling line below it. The value is then convex in x, so it lies below its chord.

A shut well leads from x to x, and abandonment has one value for all x, so each of them is a line
too. Subtract the costs of the modes. Then give each node the highest value that any line of its two
cells has there (`recursion.py`). On a cell, the chord between the nodes lies above every line at
both ends, and so throughout. The expectation of these chords is the C of the month before.

**The lower bound.** Now let C lie below the expected value. The same steps, mirrored, give a line
below the value of each candidate. A node y is a candidate only if every x of the cell can reach it,
and its chord is lowered by the largest distance that the convex value can lie below it. Each cell
keeps the one line that is highest in its middle, and each node takes the lower of the lines of its
two cells. The policy that takes the kept action in each cell is feasible, and by induction it earns
at least the chords. This policy is not the solution's own, whose value `evaluate` estimates.

**Jumps and rounding.** At a pressure where the rates jump, the mesh has two nodes that are
neighbouring floating-point numbers. The cell between them holds no state, so it needs no line.

Local maxima are sought at a slope that is off by 1e-10 of the prices and costs, so that rounding
makes none on a stretch of ties. The upper bound is raised by the maximum that this can lose. Both
bounds hold up to floating-point rounding, which here includes the root of the pressure (1e-10
relative) and probabilities below 1e-18.
"""

import math
from typing import NamedTuple

import numpy as np

from petrogym.baselines.bounds import meshes
from petrogym.baselines.bounds.enclosure import Enclosure, action_count, enclose
from petrogym.baselines.bounds.lines import ABOVE, BELOW
from petrogym.baselines.bounds.recursion import Recursion
from petrogym.baselines.dp.cash_weights import cash_weights
from petrogym.baselines.dp.induction import padded
from petrogym.common.arrays import Floats
from petrogym.jit.threads import Progress, run_together, thread_count
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

GAP_TIMES_NODES = 8e-3  # a typical value, which sets the first mesh that is tried
MAX_WORK = 2.3e8  # of one bound on one mesh, in units of about one line for eight prices
TOTAL_WORK = 1.25  # on all meshes together, as a multiple of the limit for one
MAX_LANDINGS = 3e8  # on one mesh: the lines of local maxima, which come one price at a time
MAX_BYTES = 8e8
SAMPLES_PER_GAP = 4.0  # over the tolerance, it is the number of samples of the physics in a mesh
MAX_SAMPLES = 4e6  # in a first mesh, and in each calendar state of a later one
TOTAL_SAMPLES = 1e7  # in all calendar states of a later mesh
STEPS = (4, 256)  # the range of the number of samples in a cell


class MeshBounds(NamedTuple):
    """The bounds from one mesh, and the larger `Recursion.landings` of the two."""

    lower: float
    upper: float
    landings: int


def prove(
    simulator: Simulator,
    chain: PriceChain,
    value: float,
    tolerance: float,
    progress: Progress | None,
) -> tuple[float, float] | str:
    """Find bounds within `tolerance` of each other if the limits allow, or say why none apply."""
    reservoir = simulator.reservoir
    if reason := why_no_proof(simulator):
        return reason
    is_random = simulator.scenario.prices.is_random
    # A field that is worth nothing has no relative gap to reach.
    gross_value = simulator.scenario.price_scale * reservoir.initial[0] / MILLION
    allowed = tolerance * max(abs(value), 1e-4 * gross_value)
    lower = -math.inf if is_random else value
    upper = math.inf
    rules: list[meshes.MeshRule] = [meshes.solver_mesh]
    if len(meshes.constant_rates(simulator)[0]):
        rules.append(meshes.lattice)
    max_nodes = _max_nodes(simulator, chain)
    nodes = max(min(GAP_TIMES_NODES / tolerance, max_nodes / (4 * len(rules))), min(100, max_nodes))
    states = _calendar_states(simulator)
    samples = min(SAMPLES_PER_GAP / tolerance, MAX_SAMPLES) / states
    unspent = TOTAL_WORK * max_nodes
    while True:
        steps = int(np.clip(samples / nodes, *STEPS))
        results = []
        for rule in rules:
            totals = rule(simulator, int(nodes))
            found = bound_on_mesh(simulator, chain, totals, steps, is_random, progress)
            if isinstance(found, str):
                return found
            results.append(found)
            unspent -= nodes
            lower = max(lower, found.lower)
            upper = min(upper, found.upper)
            # No mesh brings the upper bound near a value that lies far below the lower bound.
            gap = upper - (lower if lower - value > allowed else min(lower, value))
            if gap <= allowed:
                return lower, upper
        # The first meshes show which rule suits this field.
        best = int(
            np.argmin([each.upper - np.nan_to_num(each.lower, neginf=0) for each in results])
        )
        rules = [rules[best]]
        # The landings can grow with the square of the nodes.
        limit = min(
            max_nodes, unspent, nodes * math.sqrt(MAX_LANDINGS / (results[best].landings + 1))
        )
        if limit < 1.5 * nodes:
            return lower, upper
        nodes *= max(1.5 * gap / allowed, 2)
        nodes = limit if nodes > limit / 3 else nodes
        samples = min(3 * samples, MAX_SAMPLES, TOTAL_SAMPLES / states)


def why_no_proof(simulator: Simulator) -> str | None:
    """Say which assumption of the proof the model does not declare, or return None."""
    if not simulator.reservoir.is_monotone:
        return "the proof needs a model that declares is_monotone"
    if simulator.action_set.rates > 1 or simulator.reservoir.byproduct[1]:
        return "the proof needs one rate to choose and one product to sell"
    return None


def bound_on_mesh(
    simulator: Simulator,
    chain: PriceChain,
    totals: Floats,
    steps: int,
    with_lower: bool = True,
    progress: Progress | None = None,
) -> MeshBounds | str:
    """Bound the optimum on the nodes `totals`, with `steps` samples in each cell."""
    found = enclose_calendar(cash_weights(simulator).untaxed, totals, steps)
    if isinstance(found, str):
        return found
    with_lower &= all(np.isfinite(each.chords["high_a"]).all() for each in found.values())
    upper = Recursion(simulator, chain, found, ABOVE)
    lower = Recursion(simulator, chain, found, BELOW)
    jobs = [upper.steps(), lower.steps()][: 1 + with_lower]
    if thread_count(None) < len(jobs):
        jobs = [(None for _ in zip(*jobs, strict=True))]
    run_together(jobs, simulator.months, progress)
    if not math.isfinite(upper.bound) or math.isnan(lower.bound):
        return "the values are too large for floating-point numbers"
    return MeshBounds(lower.bound, upper.bound, max(lower.landings, upper.landings))


def _calendar_states(simulator: Simulator) -> int:
    return len(np.unique(meshes.calendar_of(simulator)))


def _max_nodes(simulator: Simulator, chain: PriceChain) -> float:
    """Return the size of the finest mesh that the limits on work and memory allow."""
    width = padded(chain.levels)
    actions = action_count(simulator)
    modes = 1 + simulator.modes.can_stop
    states = _calendar_states(simulator)
    lines = (actions + modes / 2) * (1.6 + width / 8) + modes * width**2 / 256
    work = simulator.months * lines + states * actions * 4 * STEPS[0]
    memory = 8 * (4 * (modes + 1) * width + states * (18 * actions + 6) + 20)
    return max(min(MAX_WORK / work, MAX_BYTES / memory), 2)


def enclose_calendar(
    simulator: Simulator, totals: Floats, steps: int
) -> dict[int, Enclosure] | str:
    """Return the enclosure of each calendar state, by its first month."""
    totals = np.union1d(totals, meshes.around_jumps(simulator))
    is_empty = np.concatenate([[True], np.nextafter(totals[:-1], np.inf) == totals[1:], [True]])
    if (is_empty[:-1] & is_empty[1:]).any():
        return "the proof does not cover rates that jump at the first or the last volume in place"
    enclosures = {}
    for month in np.unique(meshes.calendar_of(simulator)).tolist():
        found = enclose(simulator, totals, steps, month)
        if isinstance(found, str):
            return found
        enclosures[month] = found
    return enclosures
