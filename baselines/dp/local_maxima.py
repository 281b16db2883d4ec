"""The best rates strictly inside their range on a one-tank mesh, found in linear time.

Landing on a column can beat landing on its neighbours only where the slope of C_t falls through
the profit margin of the node that moves there. Such local maxima are few, so the solver finds them
first, and then tries each one from the nodes that can reach it. `bellman.py` defines C_t.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.simd import Vector, fma, greater, load, minus, raise_to, times, width
from petrogym.common.arrays import Floats, Records
from petrogym.jit.decorators import inline_kernel, kernel

# Slopes are compared with a price that is too high by this fraction, so that rounding noise among
# ties makes no local maxima. This can cost a month the same fraction of its revenue.
PRICE_SLACK = 1e-10


class Stage(NamedTuple):
    """The data of month t in one backward step."""

    future: Floats  # C_t, [node, level]
    gains: Floats  # ρ^t · price, [level]
    discount: float  # ρ^t


class Block(NamedTuple):
    """A range of nodes or columns, and the best values found for them so far."""

    start: int
    stop: int
    best: Floats


@inline_kernel
def try_local_maxima(
    windows: Records, stride: int, stage: Stage, block: Block, zero: Vector
) -> None:
    """`block` counts columns, which lie `stride` values apart in C_t and in `block.best`."""
    start = max(windows[block.start].first_target, 1)
    if start >= block.stop - 1:
        return
    price_factor = windows[0].on_spot + PRICE_SLACK
    for k in range(0, len(stage.gains), width(zero)):
        gain = load(stage.gains, k, zero)
        here = load(stage.future, start * stride + k, zero)
        rise = minus(here, load(stage.future, (start - 1) * stride + k, zero))
        before = times(rise, windows[start].inverse_step)
        for target in range(start, block.stop - 1):
            window = windows[np.uint64(target)]
            there = load(stage.future, (target + 1) * stride + k, zero)
            after = times(minus(there, here), windows[np.uint64(target + 1)].inverse_step)
            min_margin = fma(gain, price_factor, -stage.discount * window.max_source_cost)
            max_margin = fma(gain, price_factor, -stage.discount * window.min_source_cost)
            maxima = greater(before, min_margin) & ~greater(after, max_margin)
            here = there
            before = after
            level = k
            while maxima:
                if maxima & 1:
                    _try_target(windows, stride, stage, target, level, block)
                maxima >>= 1
                level += 1


@kernel
def _try_target(
    windows: Records, stride: int, stage: Stage, target: int, level: int, block: Block
) -> None:
    """Try landing on the column `target` from each column of the block that can reach it."""
    future, gains, discount = stage
    first = max(windows[target].first_source, block.start)
    stop = end = min(windows[target].last_source + 1, block.stop)
    at = target * stride + level
    gain = gains[level]
    total = windows[target].total
    on_spot = float(windows[0].on_spot)
    here = load(future, at, 0.0)
    before = (here - load(future, at - stride, 0.0)) * windows[target].inverse_step
    after = (load(future, at + stride, 0.0) - here) * windows[target + 1].inverse_step
    # The envelopes of the margin rise with the column, so bisection skips those below the slopes.
    while first < end:
        middle = (first + end) >> 1
        if after > fma(gain, on_spot + PRICE_SLACK, -discount * windows[middle].min_cost):
            first = middle + 1
        else:
            end = middle
    for column in range(first, stop):
        window = windows[column]
        if not before > fma(gain, on_spot + PRICE_SLACK, -discount * window.max_cost):
            break
        if window.low < total < window.high:
            extra = window.high - total
            cost = window.base_cost + extra * window.unit_cost
            value = gain * (window.base_sold + on_spot * extra) - discount * cost + here
            raise_to(block.best, (column - block.start) * stride + level, value)
