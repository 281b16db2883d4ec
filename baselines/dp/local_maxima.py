"""The columns strictly inside the ranges of a one-tank mesh, tried in linear time.

A column can beat its neighbours only where the slope of C_t falls through the margin of the node
that moves there. Such peaks are few, so each is offered to the nodes that can reach it.
"""

from typing import TypeAlias

from petrogym.baselines.dp.move_table import (
    CHEAPEST_BEFORE,
    CHEAPEST_SOURCE,
    DEAREST_AFTER,
    DEAREST_SOURCE,
    FIRST_COST,
    FIRST_SOLD,
    FIRST_SOURCE,
    FIRST_TARGET,
    HIGH,
    LAST_SOURCE,
    LOW,
    ON_SPOT,
    PER_STEP,
    TOTAL,
    UNIT_COST,
    WINDOW_FIELDS,
)
from petrogym.baselines.dp.simd import Lanes, above, fma, larger, load, minus, store, times, width
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel

Month: TypeAlias = tuple[Floats, Floats, float]  # C_t, the gains, and ρ^t
Block: TypeAlias = tuple[int, int]  # the first, and the one after the last

# Slopes are compared with a price that is off by this share, so that rounding noise on a stretch
# of ties makes no peaks. A month can lose this share of its revenue by it.
PEAK_SLACK = 1e-10


@inline_kernel
def try_peaks(
    windows: Floats, reach: Ints, stride: int, month: Month, block: Block, best: Floats, like: Lanes
) -> None:
    """`block` counts columns, which lie `stride` values apart in C_t and in `best`."""
    ahead, gains, discount = month
    start, priced = max(reach[block[0], FIRST_TARGET], 1), windows[0, ON_SPOT] + PEAK_SLACK
    if start >= block[1] - 1:
        return
    for k in range(0, len(gains), width(like)):
        gain, here = load(gains, k, like), load(ahead, start * stride + k, like)
        rise = minus(here, load(ahead, (start - 1) * stride + k, like))
        before = times(rise, windows[start, PER_STEP])
        for target in range(start, block[1] - 1):
            at, there = target * WINDOW_FIELDS, load(ahead, (target + 1) * stride + k, like)
            after = times(minus(there, here), load(windows, at + WINDOW_FIELDS + PER_STEP, 0.0))
            dearest = -discount * load(windows, at + DEAREST_SOURCE, 0.0)
            cheapest = -discount * load(windows, at + CHEAPEST_SOURCE, 0.0)
            peaks = above(before, fma(gain, priced, dearest))
            peaks &= ~above(after, fma(gain, priced, cheapest))
            here, before, level = there, after, k
            while peaks:
                if peaks & 1:
                    _offer(windows, reach, stride, month, target, level, block, best)
                peaks >>= 1
                level += 1


@kernel
def _offer(
    windows: Floats,
    reach: Ints,
    stride: int,
    month: Month,
    target: int,
    level: int,
    block: Block,
    best: Floats,
) -> None:
    ahead, gains, discount = month
    first = max(reach[target, FIRST_SOURCE], block[0])
    last = min(reach[target, LAST_SOURCE], block[1] - 1)
    at, gain, total = target * stride + level, gains[level], windows[target, TOTAL]
    here, on_spot = load(ahead, at, 0.0), windows[0, ON_SPOT]
    before = (here - load(ahead, at - stride, 0.0)) * windows[target, PER_STEP]
    after = (load(ahead, at + stride, 0.0) - here) * windows[target + 1, PER_STEP]
    # Margins rise with the column, or lie within envelopes that do: skip those below the slopes.
    end = last + 1
    while first < end:
        middle = (first + end) >> 1
        if after > fma(gain, on_spot + PEAK_SLACK, -discount * windows[middle, CHEAPEST_BEFORE]):
            first = middle + 1
        else:
            end = middle
    for column in range(first, last + 1):
        window = windows[column]
        if not before > fma(gain, on_spot + PEAK_SLACK, -discount * window[DEAREST_AFTER]):
            break
        if window[LOW] < total < window[HIGH]:
            extra = window[HIGH] - total
            cost = window[FIRST_COST] + extra * window[UNIT_COST]
            value = gain * (window[FIRST_SOLD] + on_spot * extra) - discount * cost + here
            out = (column - block[0]) * stride + level
            store(best, out, larger(value, load(best, out, 0.0)))
