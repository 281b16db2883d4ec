"""A piecewise-linear function that lies above the true value function, month by month.

Suppose that C lies above the expected value of what is left. The best rate against C is an end of
its range (or a discrete action), or lands on a peak of C. For each of these, a line is found that
lies above its value on the whole of a cell. Each node takes the highest end of the lines of its two
cells, so the chord between nodes lies above every line. `docs/certificate.md` has the proof.
"""

from typing import TypeAlias

import numpy as np

from petrogym.baselines.bounds.enclosure import (
    CHEAPEST,
    COLUMN_A,
    COLUMN_B,
    COST_A,
    DEAREST,
    FIRST_CELL,
    HIGHEST,
    LAST_CELL,
    LOWEST,
    SAVING,
    SOLD_A,
    SOLD_B,
    STRAY,
    Enclosure,
)
from petrogym.baselines.dp.bellman import expect, mix
from petrogym.baselines.dp.induction import aligned, arrivals_of, padded
from petrogym.baselines.dp.local_maxima import PEAK_SLACK, Month
from petrogym.baselines.dp.simd import (
    Lanes,
    above,
    fma,
    larger,
    load,
    minus,
    store,
    times,
    wide,
    width,
)
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

Cells: TypeAlias = tuple[Floats, Floats, Ints, Floats]  # an Enclosure
Sources: TypeAlias = tuple[Ints, Floats]


def upper_bound(
    simulator: Simulator, chain: PriceChain, enclosure: Enclosure, progress: Progress | None = None
) -> float:
    """A bound on the optimum from the top of the mesh, which is the initial state."""
    totals, chords, places, ranges = enclosure
    cells, sources = (totals, chords, places, ranges), _sources(enclosure, simulator.actions)
    lanes, months, discount = padded(chain.levels), simulator.months, simulator.discount
    ahead, values = aligned((2, len(totals), lanes))
    ahead[:] = simulator.terminal_values(totals[:, None] * MILLION)[:, None]
    gains, (arrivals, bands) = np.zeros(lanes), arrivals_of(chain.transition, lanes)
    for t in range(months - 1, 0, -1):
        gains[: chain.levels] = discount[t] * chain.prices[t]
        if lanes == 1:
            _lift_one_price(cells, sources, (ahead, gains, discount[t]), values)
            ahead, values = values, ahead
        else:
            _lift_many_prices(cells, sources, (ahead, gains, discount[t]), values, arrivals, bands)
        if progress is not None:
            progress(months - t, months - 1)
    (level,), (weight,) = chain.locate(np.zeros(1, np.int64), np.array([chain.initial]))
    first = (1 - weight) * ahead[:, level] + weight * ahead[:, min(level + 1, lanes - 1)]
    values = np.empty((len(totals), 1))
    _lift_one_price(cells, sources, (first[:, None].copy(), np.array([chain.initial]), 1.0), values)
    return float(values[-1, 0])


def _sources(enclosure: Enclosure, actions: int | None) -> Sources:
    """For each column the cells that may land on it, and envelopes of the cells' unit costs."""
    totals, ranges = enclosure.totals, enclosure.cells
    first = np.searchsorted(np.maximum.accumulate(ranges[:, HIGHEST]), totals, side="right")
    last = np.searchsorted(np.minimum.accumulate(ranges[::-1, LOWEST])[::-1], totals) - 1
    dearest = np.maximum.accumulate(ranges[::-1, DEAREST])[::-1]
    envelopes = np.column_stack([np.minimum.accumulate(ranges[:, CHEAPEST]), dearest])
    return np.column_stack([first, last])[: 0 if actions else None].copy(), envelopes


@inline_kernel
def _left(totals: Floats, ahead: Floats, column: int, total: float, k: int, like: Lanes) -> Lanes:
    back = (totals[column] - total) / (totals[column] - totals[column - 1])
    at = column * ahead.shape[1] + k
    return mix(load(ahead, at, like), load(ahead, at - ahead.shape[1], like), back)


@inline_kernel
def _slope(totals: Floats, ahead: Floats, cell: int, k: int, like: Lanes) -> Lanes:
    at = cell * ahead.shape[1] + k
    rise = minus(load(ahead, at + ahead.shape[1], like), load(ahead, at, like))
    return times(rise, 1.0 / (totals[cell + 1] - totals[cell]))


@inline_kernel
def _raise(values: Floats, at: int, value: Lanes) -> None:
    store(values, at, larger(value, load(values, at, value)))


@inline_kernel
def _lift_actions(cells: Cells, month: Month, values: Floats, like: Lanes) -> None:
    totals, chords, places, _ = cells
    ahead, gains, discount = month
    levels = ahead.shape[1]
    for cell in range(len(chords)):
        for action in range(chords.shape[1]):
            chord, place = chords[cell, action], places[cell, action]
            a, b = totals[cell] - chord[SOLD_A], totals[cell + 1] - chord[SOLD_B]
            for k in range(0, levels, width(like)):
                gain = load(gains, k, like)
                at_a = _left(totals, ahead, place[COLUMN_A], a, k, like)
                at_b = _left(totals, ahead, place[COLUMN_B], b, k, like)
                # C above its own chord, and the cost of each MSm³ that the volume strays.
                bulge = steepest = times(gain, 0.0)
                for passed in range(place[FIRST_CELL], place[LAST_CELL] + 1):
                    margin = minus(gain, _slope(totals, ahead, passed, k, like))
                    steepest = larger(steepest, larger(margin, minus(0.0, margin)))
                    if min(a, b) < totals[passed] < max(a, b):
                        on_chord = mix(at_a, at_b, (totals[passed] - a) / (b - a))
                        bulge = larger(
                            bulge, minus(load(ahead, passed * levels + k, like), on_chord)
                        )
                slack = times(larger(gain, minus(0.0, gain)), PEAK_SLACK)
                extra = fma(steepest, chord[STRAY], fma(discount, chord[SAVING], bulge))
                extra = fma(slack, chords[cell, -1, SOLD_B], extra)
                for end in range(2):
                    left = minus(at_b if end else at_a, discount * chord[COST_A + end])
                    line = fma(gain, chord[SOLD_A + end], fma(left, 1.0, extra))
                    _raise(values, (cell + end) * levels + k, line)


@kernel
def _lift_peak(
    cells: Cells, sources: Sources, month: Month, target: int, level: int, values: Floats
) -> None:
    totals, chords, _, ranges = cells
    (reach, envelopes), (ahead, gains, discount) = sources, month
    before = _slope(totals, ahead, target - 1, level, 0.0)
    after = _slope(totals, ahead, target, level, 0.0)
    gain, total = gains[level], totals[target]
    for cell in range(reach[target, 0], reach[target, 1] + 1):
        if not before > fma(gain, 1 + PEAK_SLACK, -discount * envelopes[cell, DEAREST]):
            break
        if after > fma(gain, 1 + PEAK_SLACK, -discount * envelopes[cell, CHEAPEST]):
            continue
        if ranges[cell, LOWEST] < total < ranges[cell, HIGHEST]:
            margin = gain - discount * ranges[cell, CHEAPEST]
            left = ahead[target, level] + PEAK_SLACK * abs(gain) * chords[cell, -1, SOLD_B]
            for node in range(cell, cell + 2):
                _raise(
                    values, node * ahead.shape[1] + level, margin * (totals[node] - total) + left
                )


@inline_kernel
def _lift(cells: Cells, sources: Sources, month: Month, values: Floats, like: Lanes) -> None:
    (reach, envelopes), (ahead, gains, discount) = sources, month
    for at in range(values.size):
        store(values, at, -np.inf)
    _lift_actions(cells, month, values, like)
    for target in range(1, len(reach) - 1):
        first, last = reach[target, 0], reach[target, 1]
        if first > last:
            continue
        dearest, cheapest = envelopes[first, DEAREST], envelopes[last, CHEAPEST]
        for k in range(0, ahead.shape[1], width(like)):
            gain, level = load(gains, k, like), k
            before = _slope(cells[0], ahead, target - 1, k, like)
            after = _slope(cells[0], ahead, target, k, like)
            peaks = above(before, fma(gain, 1 + PEAK_SLACK, -discount * dearest))
            peaks &= ~above(after, fma(gain, 1 + PEAK_SLACK, -discount * cheapest))
            peaks &= above(before, after)
            while peaks:
                if peaks & 1:
                    _lift_peak(cells, sources, month, target, level, values)
                peaks >>= 1
                level += 1


@kernel
def _lift_one_price(cells: Cells, sources: Sources, month: Month, values: Floats) -> None:
    _lift(cells, sources, month, values, 0.0)


@kernel
def _lift_many_prices(
    cells: Cells, sources: Sources, month: Month, values: Floats, arrivals: Floats, bands: Ints
) -> None:
    """Also takes the expectation, which replaces the month's C."""
    _lift(cells, sources, month, values, wide())
    expect(arrivals, bands, values, len(values), month[0])
