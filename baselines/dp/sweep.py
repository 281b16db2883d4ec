"""The backward step, on a block of nodes.

    V_t(s, k)     = max over moves of  ρ^t (price[t, k] · sold − cost) + C_t(s', k)
    C_{t−1}(s, k) = Σ_l transition[k, l] · V_t(s, l)

`table[t]` is C_t: what is left to earn after month t, in M€ of month 0, by next state and by the
price level k of month t. `gains[t]` is ρ^t · price[t]. The levels are the innermost axis.
"""

from typing import TypeAlias

import numpy as np

from petrogym.arrays import Floats, Ints
from petrogym.baselines.dp.lanes import (
    WIDTH,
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
from petrogym.baselines.dp.moves import (
    BACK,
    CHEAPEST_BEFORE,
    COST,
    DEAREST_AFTER,
    FIRST_SOURCE,
    FIRST_TARGET,
    HIGH,
    LAST_SOURCE,
    LOW,
    NODE,
    PER_STEP,
    SOLD,
    TOTAL,
    UNIT_COST,
    UP,
)
from petrogym.compiled import inline_kernel, kernel

MoveArrays: TypeAlias = tuple[Ints, Floats, Floats, Ints]
Month: TypeAlias = tuple[Floats, Floats, float]  # C_t, the gains, and ρ^t
Block: TypeAlias = tuple[int, int]  # the first node, and the one after the last

# Slopes are compared with a price that is off by this share, so that rounding noise on a stretch
# of ties makes no peaks. A month can lose this share of its revenue by it.
PEAK_SLACK = 1e-10


@inline_kernel
def mix(a: Lanes, b: Lanes, weight: float) -> Lanes:
    return fma(minus(b, a), weight, a)


@inline_kernel
def _try_listed(
    moves: MoveArrays, rows: int, levels: int, month: Month, block: Block, best: Floats, like: Lanes
) -> None:
    starts, listed, _, _ = moves
    ahead, gains, discount = month
    column = rows * levels
    for node in range(block[0], block[1]):
        out = (node - block[0]) * levels
        first = starts[np.uint64(node)]
        for index in range(first, starts[np.uint64(node + 1)]):
            move = listed[np.uint64(index)]
            sold, cost, back, up = move[SOLD], discount * move[COST], move[BACK], move[UP]
            at = int(move[NODE]) * levels
            for k in range(0, levels, width(like)):
                left = load(ahead, at + k, like)
                if rows > 1:
                    left = mix(left, load(ahead, at + levels + k, like), up)
                if rows == 1 or back != 0.0:
                    before = load(ahead, at - column + k, like)
                    if rows > 1:
                        before = mix(before, load(ahead, at - column + levels + k, like), up)
                    left = mix(left, before, back)
                value = fma(load(gains, k, like), sold, minus(left, cost))
                if index > first:
                    value = larger(value, load(best, out + k, like))
                store(best, out + k, value)


@inline_kernel
def _try_peaks(
    moves: MoveArrays, levels: int, month: Month, block: Block, best: Floats, like: Lanes
) -> None:
    """Try the columns strictly inside the nodes' ranges.

    A column can beat its neighbours only where the slope of C_t falls through the margin of the
    node that moves there. Such peaks are few, so each is offered to the nodes that can reach it.
    """
    _, _, windows, reach = moves
    ahead, gains, discount = month
    for target in range(max(reach[block[0], FIRST_TARGET], 1), block[1] - 1):
        column = np.uint64(target)
        first = max(reach[column, FIRST_SOURCE], block[0])
        last = min(reach[column, LAST_SOURCE], block[1] - 1)
        if first > last:
            continue
        dearest = -discount * windows[np.uint64(first), DEAREST_AFTER]
        cheapest = -discount * windows[np.uint64(last), CHEAPEST_BEFORE]
        per_step, per_next_step = windows[column, PER_STEP], windows[target + 1, PER_STEP]
        for k in range(0, levels, width(like)):
            at, gain = target * levels + k, load(gains, k, like)
            here = load(ahead, at, like)
            before = times(minus(here, load(ahead, at - levels, like)), per_step)
            after = times(minus(load(ahead, at + levels, like), here), per_next_step)
            peaks = above(before, fma(gain, 1 + PEAK_SLACK, dearest))
            peaks &= ~above(after, fma(gain, 1 + PEAK_SLACK, cheapest))
            level = k
            while peaks:
                if peaks & 1:
                    _offer(moves, levels, month, target, level, first, last, block[0], best)
                peaks >>= 1
                level += 1


@kernel
def _offer(
    moves: MoveArrays,
    levels: int,
    month: Month,
    target: int,
    level: int,
    first: int,
    last: int,
    block_start: int,
    best: Floats,
) -> None:
    _, listed, windows, _ = moves
    ahead, gains, discount = month
    at, gain, total = target * levels + level, gains[level], windows[target, TOTAL]
    here = load(ahead, at, 0.0)
    before = (here - load(ahead, at - levels, 0.0)) * windows[target, PER_STEP]
    after = (load(ahead, at + levels, 0.0) - here) * windows[target + 1, PER_STEP]
    # Margins rise with the node, or lie within envelopes that do: skip those below the slopes.
    end = last + 1
    while first < end:
        middle = (first + end) >> 1
        if after > fma(gain, 1 + PEAK_SLACK, -discount * windows[middle, CHEAPEST_BEFORE]):
            first = middle + 1
        else:
            end = middle
    for node in range(first, last + 1):
        window = windows[node]
        if not before > fma(gain, 1 + PEAK_SLACK, -discount * window[DEAREST_AFTER]):
            break
        if window[LOW] < total < window[HIGH]:
            extra, least = window[HIGH] - total, listed[2 * node]
            cost = least[COST] + extra * window[UNIT_COST]
            value = gain * (least[SOLD] + extra) - discount * cost + here
            out = (node - block_start) * levels + level
            store(best, out, larger(value, load(best, out, 0.0)))


@inline_kernel
def _maximise(
    moves: MoveArrays, rows: int, levels: int, month: Month, block: Block, best: Floats, like: Lanes
) -> None:
    if rows == 1:  # a constant, which lets the compiler drop the second axis
        _try_listed(moves, 1, levels, month, block, best, like)
    else:
        _try_listed(moves, rows, levels, month, block, best, like)
    if len(moves[2]):
        _try_peaks(moves, levels, month, block, best, like)


@inline_kernel
def expect(arrivals: Floats, bands: Ints, values: Floats, count: int, out: Floats) -> None:
    """out = values @ arrivals, where lanes j of `arrivals` vanish outside its rows `bands[j]`."""
    n, zero = arrivals.shape[1], wide()
    for start in range(0, (count - count % 8) * n, 8 * n):
        for j in range(len(bands)):
            k = j * WIDTH
            a = b = c = d = e = f = g = h = zero
            for level in range(bands[j, 0], bands[j, 1]):
                chance, at = load(arrivals, level * n + k, zero), start + level
                a = fma(chance, load(values, at, 0.0), a)
                b = fma(chance, load(values, at + n, 0.0), b)
                c = fma(chance, load(values, at + 2 * n, 0.0), c)
                d = fma(chance, load(values, at + 3 * n, 0.0), d)
                e = fma(chance, load(values, at + 4 * n, 0.0), e)
                f = fma(chance, load(values, at + 5 * n, 0.0), f)
                g = fma(chance, load(values, at + 6 * n, 0.0), g)
                h = fma(chance, load(values, at + 7 * n, 0.0), h)
            for row, total in enumerate((a, b, c, d, e, f, g, h)):
                store(out, start + row * n + k, total)
    for start in range((count - count % 8) * n, count * n, n):
        for j in range(len(bands)):
            k, total = j * WIDTH, zero
            for level in range(bands[j, 0], bands[j, 1]):
                chance = load(arrivals, level * n + k, zero)
                total = fma(chance, load(values, start + level, 0.0), total)
            store(out, start + k, total)


@kernel
def sweep_one_price(
    moves: MoveArrays,
    rows: int,
    gains: Floats,
    discount: Floats,
    table: Floats,
    blocks: Ints,
    months: tuple[int, int],
) -> None:
    """Step back from month `months[0]` to just above `months[1]`, block by block."""
    for index in range(len(blocks) - 1):
        block = blocks[index], blocks[index + 1]
        for t in range(months[0], months[1], -1):
            month = table[t], gains[t], discount[t]
            _maximise(moves, rows, 1, month, block, table[t - 1, block[0] :], 0.0)


@kernel
def sweep_many_prices(
    moves: MoveArrays,
    rows: int,
    gains: Floats,
    discount: Floats,
    table: Floats,
    blocks: Ints,
    months: tuple[int, int],
    arrivals: Floats,
    bands: Ints,
    scratch: Floats,
) -> None:
    """The same for many levels. Without `bands`, each level is a known path of its own."""
    for index in range(len(blocks) - 1):
        block = blocks[index], blocks[index + 1]
        for t in range(months[0], months[1], -1):
            month, out = (table[t], gains[t], discount[t]), table[t - 1, block[0] :]
            best = scratch if len(bands) else out
            _maximise(moves, rows, table.shape[2], month, block, best, wide())
            if len(bands):
                expect(arrivals, bands, best, block[1] - block[0], out)
