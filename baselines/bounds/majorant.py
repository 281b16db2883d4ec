"""A piecewise-linear function that lies above the true value function, month by month.

Suppose that C lies above the true continuation value. The best rate against C is an end of its
range (or a discrete action), or lands on a local maximum. For each of these, a line is found that
lies above its value on the whole of a cell. Each node takes the highest end of the lines of its two
cells, so the chord between nodes lies above every line. `docs/certificate.md` has the proof.
"""

import numpy as np

from petrogym.baselines.bounds.enclosure import Enclosure
from petrogym.baselines.dp import simd
from petrogym.baselines.dp.bellman import Chain, expect
from petrogym.baselines.dp.induction import aligned, padded, prepare_chain
from petrogym.baselines.dp.local_maxima import PRICE_SLACK, Stage
from petrogym.baselines.dp.simd import Vector, fma, greater, lerp, load, maximum, minus, times
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


def upper_bound(
    simulator: Simulator, chain: PriceChain, enclosure: Enclosure, progress: Progress | None = None
) -> float:
    """Bound the optimum from above at the top of the mesh, which is the initial state."""
    width = padded(chain.levels)
    future, values = aligned((2, len(enclosure.totals), width))
    future[:] = simulator.terminal_values(enclosure.totals[:, None] * MILLION)[:, None]
    gains = np.zeros(width)
    prepared = prepare_chain(chain.transition, width)
    for t in range(simulator.months - 1, 0, -1):
        gains[: chain.levels] = simulator.discount[t] * chain.prices[t]
        stage = Stage(future, gains, simulator.discount[t])
        if width == 1:
            _bound_one_price(enclosure, stage, values)
            future, values = values, future
        else:
            _bound_many_prices(enclosure, stage, values, prepared)
        if progress is not None:
            progress(simulator.months - t, simulator.months - 1)
    (level,), (weight,) = chain.locate(np.zeros(1, np.int64), np.array([chain.initial]))
    first = (1 - weight) * future[:, level] + weight * future[:, min(level + 1, width - 1)]
    values = np.empty((len(first), 1))
    _bound_one_price(
        enclosure, Stage(first[:, None].copy(), np.array([chain.initial]), 1.0), values
    )
    return float(values[-1, 0])


@inline_kernel
def _at(totals: Floats, future: Floats, column: int, total: float, k: int, zero: Vector) -> Vector:
    back = (totals[column] - total) / (totals[column] - totals[column - 1])
    at = column * future.shape[1] + k
    return lerp(load(future, at, zero), load(future, at - future.shape[1], zero), back)


@inline_kernel
def _slope(totals: Floats, future: Floats, cell: int, k: int, zero: Vector) -> Vector:
    at = cell * future.shape[1] + k
    rise = minus(load(future, at + future.shape[1], zero), load(future, at, zero))
    return times(rise, 1.0 / (totals[cell + 1] - totals[cell]))


@inline_kernel
def _bound_actions(enclosure: Enclosure, stage: Stage, values: Floats, zero: Vector) -> None:
    """Raise `values` above the ends of the range of rates, or above each discrete action."""
    totals, chords, _, _ = enclosure
    future, gains, discount = stage
    levels = future.shape[1]
    for cell in range(len(chords)):
        for action in range(chords.shape[1]):
            chord = chords[cell, action]
            a = totals[cell] - chord.sold_a
            b = totals[cell + 1] - chord.sold_b
            for k in range(0, levels, simd.width(zero)):
                gain = load(gains, k, zero)
                at_a = _at(totals, future, chord.column_a, a, k, zero)
                at_b = _at(totals, future, chord.column_b, b, k, zero)
                # How far C rises above its own chord, and the value of each MSm³ of deviation.
                bulge = steepest = times(gain, 0.0)
                for passed in range(chord.first, chord.last + 1):
                    margin = minus(gain, _slope(totals, future, passed, k, zero))
                    steepest = maximum(steepest, maximum(margin, minus(0.0, margin)))
                    if min(a, b) < totals[passed] < max(a, b):
                        on_chord = lerp(at_a, at_b, (totals[passed] - a) / (b - a))
                        on_node = load(future, passed * levels + k, zero)
                        bulge = maximum(bulge, minus(on_node, on_chord))
                slack = times(maximum(gain, minus(0.0, gain)), PRICE_SLACK)
                extra = fma(steepest, chord.deviation, fma(discount, chord.saving, bulge))
                extra = fma(slack, chords[cell, -1].sold_b, extra)
                rest_a = fma(minus(at_a, discount * chord.cost_a), 1.0, extra)
                rest_b = fma(minus(at_b, discount * chord.cost_b), 1.0, extra)
                simd.raise_to(values, cell * levels + k, fma(gain, chord.sold_a, rest_a))
                simd.raise_to(values, (cell + 1) * levels + k, fma(gain, chord.sold_b, rest_b))


@kernel
def _bound_target(enclosure: Enclosure, stage: Stage, target: int, k: int, values: Floats) -> None:
    """Raise `values` above landing on the column `target`, at the price level k."""
    totals, chords, cells, sources = enclosure
    future, gains, discount = stage
    before = _slope(totals, future, target - 1, k, 0.0)
    after = _slope(totals, future, target, k, 0.0)
    for i in range(sources[target].first, sources[target].last + 1):
        if not before > fma(gains[k], 1 + PRICE_SLACK, -discount * cells[i].cost_ceiling):
            break
        if after > fma(gains[k], 1 + PRICE_SLACK, -discount * cells[i].cost_floor):
            continue
        if cells[i].low < totals[target] < cells[i].high:
            margin = gains[k] - discount * cells[i].min_cost
            later = future[target, k] + PRICE_SLACK * abs(gains[k]) * chords[i, -1].sold_b
            for node in range(i, i + 2):
                value = margin * (totals[node] - totals[target]) + later
                simd.raise_to(values, node * future.shape[1] + k, value)


@inline_kernel
def _bound(enclosure: Enclosure, stage: Stage, values: Floats, zero: Vector) -> None:
    """Write a bound on V_t into `values`."""
    for at in range(values.size):
        simd.store(values, at, -np.inf)
    _bound_actions(enclosure, stage, values, zero)
    for target in range(1, len(enclosure.sources) - 1):
        sources = enclosure.sources[target]
        if sources.first > sources.last:
            continue
        max_cost = enclosure.cells[sources.first].cost_ceiling
        min_cost = enclosure.cells[sources.last].cost_floor
        for k in range(0, stage.future.shape[1], simd.width(zero)):
            gain = load(stage.gains, k, zero)
            before = _slope(enclosure.totals, stage.future, target - 1, k, zero)
            after = _slope(enclosure.totals, stage.future, target, k, zero)
            maxima = greater(before, fma(gain, 1 + PRICE_SLACK, -stage.discount * max_cost))
            maxima &= ~greater(after, fma(gain, 1 + PRICE_SLACK, -stage.discount * min_cost))
            maxima &= greater(before, after)
            level = k
            while maxima:
                if maxima & 1:
                    _bound_target(enclosure, stage, target, level, values)
                maxima >>= 1
                level += 1


@kernel
def _bound_one_price(enclosure: Enclosure, stage: Stage, values: Floats) -> None:
    _bound(enclosure, stage, values, 0.0)


@kernel
def _bound_many_prices(enclosure: Enclosure, stage: Stage, values: Floats, chain: Chain) -> None:
    """Bound V_t, and replace `stage.future` by its expectation."""
    _bound(enclosure, stage, values, simd.zeros())
    expect(chain, values, len(values), stage.future)
