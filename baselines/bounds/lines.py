"""For each cell of a mesh, a line above or below the value of producing for one month.

The best rate against a piecewise-linear continuation value C is an end of its range, a knot of the
cash flow or a discrete action, or it lands on a local maximum. Each of these candidates gets a line
that bounds its value on the whole of a cell. An upper bound must cover all the candidates, and a
lower bound may pick one. The docstring of `one_tank.py` has the proof.
"""

from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.bounds.enclosure import Enclosure, cell_of, next_totals, reach
from petrogym.baselines.bounds.select import where_positive
from petrogym.baselines.dp import simd
from petrogym.baselines.dp.simd import Vector, fma, greater, lerp, load, maximum, minus, times
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel

ABOVE = 1.0
BELOW = -1.0
SLOPE_SLACK = 1e-10  # of `scales`; it keeps rounding from making maxima on a stretch of ties
MAX_SHIFT = (
    0.04  # of `scales` times the cell's width; a chord that must move further has met a jump
)


class BoundStage(NamedTuple):
    """One month of one bound. The price levels are the innermost axis."""

    side: float  # ABOVE or BELOW
    future: Floats  # C of a well that produces, [node, level]
    gains: Floats  # ρ^t · price, [level]
    charges: Floats  # a further discounted cost for each Sm³ of the rate, in millions, [level]
    scales: Floats  # a typical size of the slope of a value, [level]
    discount: float  # ρ^t
    start: int  # the lowest cell that can be reached by this month
    next_start: int  # the same for the next month
    lines: Floats  # the result, [cell, end, level]


@inline_kernel
def _absolute(value: Vector) -> Vector:
    return maximum(value, minus(0.0, value))


@inline_kernel
def better(side: float, a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector]:
    """Combine the lines from a to b and from c to d into a bound on their maximum."""
    if side == ABOVE:
        return maximum(a, c), maximum(b, d)
    gain = minus(fma(c, 1.0, d), fma(a, 1.0, b))
    return where_positive(gain, c, a), where_positive(gain, d, b)


@inline_kernel
def _offer(stage: BoundStage, cell: int, k: int, a: Vector, b: Vector) -> None:
    """Combine the cell's line with the line from a to b."""
    lines = stage.lines
    at_a = 2 * cell * lines.shape[2] + k
    at_b = at_a + lines.shape[2]
    a, b = better(stage.side, load(lines, at_a, a), load(lines, at_b, a), a, b)
    simd.store(lines, at_a, a)
    simd.store(lines, at_b, b)


@inline_kernel
def _at(totals: Floats, future: Floats, cell: int, total: float, k: int, zero: Vector) -> Vector:
    share = (total - totals[cell]) / (totals[cell + 1] - totals[cell])
    at = cell * future.shape[1] + k
    return lerp(load(future, at, zero), load(future, at + future.shape[1], zero), share)


@inline_kernel
def _slope(totals: Floats, future: Floats, cell: int, k: int, zero: Vector) -> Vector:
    at = cell * future.shape[1] + k
    rise = minus(load(future, at + future.shape[1], zero), load(future, at, zero))
    return times(rise, 1.0 / (totals[cell + 1] - totals[cell]))


@inline_kernel
def _margin(segment: Any, stage: BoundStage, k: int, zero: Vector) -> Vector:
    """Return the discounted cash for one more Sm³, before the cost of injection."""
    cost = minus(-stage.discount * segment.cost_slope, load(stage.charges, k, zero))
    return fma(load(stage.gains, k, zero), segment.sold_slope, cost)


@kernel
def _vertex(
    totals: Floats, stage: BoundStage, cell: int, chord: Any, index: int, k: int, margin: Vector
) -> tuple[float, Vector]:
    """Return a corner y of the volumes that an action may reach, and `margin · (a − y) + C(y)`.

    The corners are the ends of the reach, the nodes between them, and last the two volumes at
    which the reach of an end of the cell stops. The value is negated for a lower bound.
    """
    low, high = reach(totals, cell, chord)
    if index <= chord.last + 1:
        total = totals[index]
    else:
        a, b = next_totals(totals, cell, chord)
        total = a + chord.deviation if index == chord.last + 2 else b - chord.deviation
    total = min(max(total, low), high)
    later = _at(
        totals, stage.future, cell_of(totals, total, chord.first, chord.last), total, k, margin
    )
    return total, times(fma(margin, totals[cell] - total, later), stage.side)


@kernel
def _line_over_jump(
    totals: Floats, stage: BoundStage, cell: int, chord: Any, k: int, margin: Vector
) -> tuple[Vector, Vector]:
    """Bound `margin · rate + C` by a line that starts level at the extreme, and is then tilted."""
    at_a = at_b = extreme = minus(times(margin, 0.0), np.inf)
    for index in range(chord.first, chord.last + 4):
        _, value = _vertex(totals, stage, cell, chord, index, k, margin)
        extreme = maximum(extreme, value)
    a, b = next_totals(totals, cell, chord)
    for index in range(chord.first, chord.last + 4):
        total, value = _vertex(totals, stage, cell, chord, index, k, margin)
        # How far from b, and from a, the states that may reach this volume extend.
        from_b = from_a = 1.0
        if b > a:
            from_b = min((b + chord.deviation - total) / (b - a), 1.0)
            from_a = min((total - (a - chord.deviation)) / (b - a), 1.0)
        if from_b > 0.0:
            at_a = maximum(at_a, fma(minus(value, extreme), 1.0 / from_b, extreme))
        if from_a > 0.0:
            at_b = maximum(at_b, fma(minus(value, extreme), 1.0 / from_a, extreme))
    width = totals[cell + 1] - totals[cell]
    return times(at_a, stage.side), fma(margin, width, times(at_b, stage.side))


@inline_kernel
def _bound_action(
    enclosure: Enclosure, stage: BoundStage, cell: int, chord: Any, zero: Vector
) -> None:
    """Offer the line of an end of the range of rates, of a knot or of a discrete action."""
    totals = enclosure.totals
    side = stage.side
    future = stage.future
    levels = future.shape[1]
    first = chord.first
    last = chord.last
    width = totals[cell + 1] - totals[cell]
    a, b = next_totals(totals, cell, chord)
    cell_a = first if a <= totals[first + 1] else cell_of(totals, a, first, last)
    cell_b = last if b >= totals[last] else cell_of(totals, b, first, last)
    share_a = (a - totals[cell_a]) / (totals[cell_a + 1] - totals[cell_a])
    share_b = (b - totals[cell_b]) / (totals[cell_b + 1] - totals[cell_b])
    cost_a = -stage.discount * (chord.low_a if side == ABOVE else chord.high_a)
    cost_b = -stage.discount * (chord.low_b if side == ABOVE else chord.high_b)
    per_total = 1.0 / (b - a)
    for k in range(0, levels, simd.width(zero)):
        margin = _margin(enclosure.segments[chord.segment], stage, k, zero)
        at = cell_a * levels + k
        at_a = lerp(load(future, at, zero), load(future, at + levels, zero), share_a)
        at = cell_b * levels + k
        at_b = lerp(load(future, at, zero), load(future, at + levels, zero), share_b)
        # How far C strays from its own chord, and the value of each Sm³ of deviation.
        shift = zero
        for node in range(min(cell_a, cell_b) + 1, max(cell_a, cell_b) + 1):
            on_chord = lerp(at_a, at_b, (totals[node] - a) * per_total)
            excess = minus(load(future, node * levels + k, zero), on_chord)
            shift = maximum(shift, times(excess, side))
        if chord.deviation > 0.0:
            steepest = zero
            for passed in range(first, last + 1):
                slope = _slope(totals, future, passed, k, zero)
                steepest = maximum(steepest, _absolute(minus(margin, slope)))
            shift = fma(steepest, chord.deviation, shift)
        at_a = fma(shift, side, fma(margin, chord.rate_a, at_a))
        at_b = fma(shift, side, fma(margin, chord.rate_b, at_b))
        # At a jump, a shifted chord would overshoot by the jump's height, however fine the mesh.
        jump = minus(shift, times(load(stage.scales, k, zero), MAX_SHIFT * width))
        if greater(jump, 0.0):
            over_a, over_b = _line_over_jump(totals, stage, cell, chord, k, margin)
            at_a = where_positive(jump, over_a, at_a)
            at_b = where_positive(jump, over_b, at_b)
        gain = load(stage.gains, k, zero)
        rest = fma(_absolute(gain), side * chord.sold_error, times(gain, chord.sold))
        _offer(
            stage,
            cell,
            k,
            fma(fma(rest, 1.0, cost_a), 1.0, at_a),
            fma(fma(rest, 1.0, cost_b), 1.0, at_b),
        )


@kernel
def _bound_target(enclosure: Enclosure, stage: BoundStage, target: int, j: int, k: int) -> int:
    """Offer the lines of landing on a node with a rate of segment j. Return their number."""
    totals, segments, _, cells, windows, _ = enclosure
    discount = stage.discount
    margin = _margin(segments[j], stage, k, 0.0)
    raised = fma(stage.scales[k], SLOPE_SLACK, margin)
    # The node is a local maximum where the discounted unit cost lies between these two.
    least = raised - _slope(totals, stage.future, target - 1, k, 0.0)
    most = raised - _slope(totals, stage.future, target, k, 0.0)
    first = max(windows[target, j].first, stage.start)
    end = stop = windows[target, j].last + 1
    while first < end:
        middle = (first + end) >> 1
        if discount * cells[middle].cost_floor > most:
            first = middle + 1
        else:
            end = middle
    total = totals[target]
    later = stage.future[target, k] + stage.gains[k] * segments[j].sold
    later -= discount * segments[j].cost
    for i in range(first, stop):
        cell = cells[i]
        window = windows[i, j]
        if not discount * cell.cost_ceiling > least:
            return i - first
        if not window.low < total < window.high:
            continue
        cost_a = cell.low_a
        cost_b = cell.low_b
        rest = later
        if stage.side == BELOW:
            if not (window.sure_low <= total <= window.sure_high and cell.high_a < np.inf):
                continue
            cost_a = cell.high_a
            cost_b = cell.high_b
            # A falling unit cost times a rising rate lies above its chord, by at most this.
            rest -= 0.25 * discount * abs(cost_a - cost_b) * (totals[i + 1] - totals[i])
        a = (margin - discount * cost_a) * (totals[i] - total) + rest
        b = (margin - discount * cost_b) * (totals[i + 1] - total) + rest
        _offer(stage, i, k, a, b)
    return max(stop - first, 0)


@kernel
def bound_production(enclosure: Enclosure, stage: BoundStage, zero: Vector) -> int:
    """Fill in `stage.lines`, and return the number of lines that local maxima gave."""
    totals, segments, chords, cells, windows, _ = enclosure
    levels = stage.future.shape[1]
    for cell in range(stage.start, len(cells)):
        for at in range(2 * cell * levels, 2 * (cell + 1) * levels, simd.width(zero)):
            simd.store(stage.lines, at, minus(zero, np.inf))
        for action in range(chords.shape[1]):
            if chords[cell, action].first <= chords[cell, action].last:
                _bound_action(enclosure, stage, cell, chords[cell, action], zero)
    count = 0
    for target in range(stage.next_start + 1, len(cells)):
        for j in range(windows.shape[1]):
            first = max(windows[target, j].first, stage.start)
            if first > windows[target, j].last:
                continue
            max_cost = stage.discount * cells[first].cost_ceiling
            min_cost = stage.discount * cells[windows[target, j].last].cost_floor
            for k in range(0, levels, simd.width(zero)):
                margin = _margin(segments[j], stage, k, zero)
                raised = fma(load(stage.scales, k, zero), SLOPE_SLACK, margin)
                least = minus(raised, _slope(totals, stage.future, target - 1, k, zero))
                most = minus(raised, _slope(totals, stage.future, target, k, zero))
                maxima = greater(max_cost, least) & ~greater(min_cost, most) & greater(most, least)
                level = k
                while maxima:
                    if maxima & 1:
                        count += _bound_target(enclosure, stage, target, j, level)
                    maxima >>= 1
                    level += 1
    return count
