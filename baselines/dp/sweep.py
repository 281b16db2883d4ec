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
    CHEAPEST_SOURCE,
    COST,
    DEAREST_AFTER,
    DEAREST_SOURCE,
    FIRST_SOURCE,
    FIRST_TARGET,
    HIGH,
    LAST_SOURCE,
    LOW,
    MOVE_FIELDS,
    NODE,
    PER_STEP,
    SOLD,
    TOTAL,
    UNIT_COST,
    UP,
    WINDOW_FIELDS,
)
from petrogym.compiled import inline_kernel, kernel

MoveArrays: TypeAlias = tuple[Ints, Floats, Floats, Ints]
Month: TypeAlias = tuple[Floats, Floats, float]  # C_t, the gains, and ρ^t
Move: TypeAlias = tuple[float, float, int, float, float]  # sold, discounted cost, offset, weights
Block: TypeAlias = tuple[int, int]  # the first node, and the one after the last

# Slopes are compared with a price that is off by this share, so that rounding noise on a stretch
# of ties makes no peaks. A month can lose this share of its revenue by it.
PEAK_SLACK = 1e-10


@inline_kernel
def mix(a: Lanes, b: Lanes, weight: float) -> Lanes:
    return fma(minus(b, a), weight, a)


@inline_kernel
def _move(listed: Floats, index: int, levels: int, discount: float) -> Move:
    at = index * MOVE_FIELDS
    return (
        load(listed, at + SOLD, 0.0),
        discount * load(listed, at + COST, 0.0),
        int(load(listed, at + NODE, 0.0)) * levels,
        load(listed, at + BACK, 0.0),
        load(listed, at + UP, 0.0),
    )


@inline_kernel
def _worth(move: Move, rows: int, levels: int, ahead: Floats, k: int, gain: Lanes) -> Lanes:
    sold, cost, at, back, up = move
    here, before = load(ahead, at + k, gain), load(ahead, at + k - rows * levels, gain)
    if rows > 1:
        here = mix(here, load(ahead, at + k + levels, gain), up)
        before = mix(before, load(ahead, at + k - (rows - 1) * levels, gain), up)
    return fma(gain, sold, minus(mix(here, before, back), cost))


@inline_kernel
def _try_listed(
    moves: MoveArrays, rows: int, levels: int, month: Month, block: Block, best: Floats, like: Lanes
) -> None:
    """Moves go in pairs, which is all that most nodes have."""
    starts, listed, _, _ = moves
    ahead, gains, discount = month
    for node in range(block[0], block[1]):
        out = (node - block[0]) * levels
        index, end = starts[np.uint64(node)], starts[np.uint64(node + 1)]
        a = _move(listed, index, levels, discount)
        b = _move(listed, min(index + 1, end - 1), levels, discount)
        for k in range(0, levels, width(like)):
            gain = load(gains, k, like)
            first = _worth(a, rows, levels, ahead, k, gain)
            store(best, out + k, larger(first, _worth(b, rows, levels, ahead, k, gain)))
        while index + 2 < end:
            index += 2
            a = _move(listed, index, levels, discount)
            b = _move(listed, min(index + 1, end - 1), levels, discount)
            for k in range(0, levels, width(like)):
                gain = load(gains, k, like)
                first = larger(load(best, out + k, like), _worth(a, rows, levels, ahead, k, gain))
                store(best, out + k, larger(first, _worth(b, rows, levels, ahead, k, gain)))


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
    start = max(reach[block[0], FIRST_TARGET], 1)
    if start >= block[1] - 1:
        return
    for k in range(0, levels, width(like)):
        gain, here = load(gains, k, like), load(ahead, start * levels + k, like)
        rise = minus(here, load(ahead, (start - 1) * levels + k, like))
        before = times(rise, windows[start, PER_STEP])
        for target in range(start, block[1] - 1):
            at, there = target * WINDOW_FIELDS, load(ahead, (target + 1) * levels + k, like)
            after = times(minus(there, here), load(windows, at + WINDOW_FIELDS + PER_STEP, 0.0))
            dearest = -discount * load(windows, at + DEAREST_SOURCE, 0.0)
            cheapest = -discount * load(windows, at + CHEAPEST_SOURCE, 0.0)
            peaks = above(before, fma(gain, 1 + PEAK_SLACK, dearest))
            peaks &= ~above(after, fma(gain, 1 + PEAK_SLACK, cheapest))
            here, before, level = there, after, k
            while peaks:
                if peaks & 1:
                    _offer(moves, levels, month, target, level, block, best)
                peaks >>= 1
                level += 1


@kernel
def _offer(
    moves: MoveArrays,
    levels: int,
    month: Month,
    target: int,
    level: int,
    block: Block,
    best: Floats,
) -> None:
    _, listed, windows, reach = moves
    first = max(reach[target, FIRST_SOURCE], block[0])
    last = min(reach[target, LAST_SOURCE], block[1] - 1)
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
            out = (node - block[0]) * levels + level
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
            if table.shape[2] == WIDTH:  # a constant, which removes the loops over levels
                _maximise(moves, rows, WIDTH, month, block, best, wide())
            else:
                _maximise(moves, rows, table.shape[2], month, block, best, wide())
            if len(bands):
                expect(arrivals, bands, best, block[1] - block[0], out)
