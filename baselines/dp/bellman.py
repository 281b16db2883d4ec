"""The backward step, on a block of nodes.

    V_t(s, k)     = max over moves of  ρ^t (price[t, k] · sold − cost) + C_t(s', k)
    C_{t−1}(s, k) = Σ_l transition[k, l] · V_t(s, l)

`table[t]` is C_t: what is left to earn after month t, in M€ of month 0, by next state and by the
price level k of month t. `gains[t]` is ρ^t · price[t]. The levels are the innermost axis.
"""

from typing import TypeAlias

import numpy as np

from petrogym.baselines.dp.local_maxima import Block, Month, try_peaks
from petrogym.baselines.dp.move_table import (
    ACROSS,
    BACK,
    COST,
    MOVE_FIELDS,
    NODE,
    SOLD,
    UP,
)
from petrogym.baselines.dp.simd import (
    WIDTH,
    Lanes,
    fma,
    larger,
    load,
    minus,
    store,
    wide,
    width,
)
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel

MoveArrays: TypeAlias = tuple[Ints, Floats, Floats, Ints]
Move: TypeAlias = tuple[float, float, int, float, float, float]  # with its cost discounted
Shape: TypeAlias = tuple[int, int, int, bool]  # rows, layers, levels, and whether layers blend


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
        load(listed, at + ACROSS, 0.0),
    )


@inline_kernel
def _in_layer(move: Move, shape: Shape, ahead: Floats, at: int, like: Lanes) -> Lanes:
    rows, layers, levels, _ = shape
    before_at = at - rows * layers * levels
    here, before = load(ahead, at, like), load(ahead, before_at, like)
    if rows > 1:
        here = mix(here, load(ahead, at + levels, like), move[4])
        before = mix(before, load(ahead, before_at + levels, like), move[4])
    return mix(here, before, move[3])


@inline_kernel
def _worth(move: Move, shape: Shape, ahead: Floats, k: int, gain: Lanes) -> Lanes:
    sold, cost, at, _, _, across = move
    rows, _, levels, blends = shape
    left = _in_layer(move, shape, ahead, at + k, gain)
    if blends and across != 0.0:
        left = mix(left, _in_layer(move, shape, ahead, at + k + rows * levels, gain), across)
    return fma(gain, sold, minus(left, cost))


@inline_kernel
def _try_listed(
    moves: MoveArrays, shape: Shape, month: Month, block: Block, best: Floats, like: Lanes
) -> None:
    """Moves go in pairs, which is all that most nodes have."""
    (starts, listed, _, _), (ahead, gains, discount), levels = moves, month, shape[2]
    for node in range(block[0], block[1]):
        out = (node - block[0]) * levels
        index, end = starts[np.uint64(node)], starts[np.uint64(node + 1)]
        a = _move(listed, index, levels, discount)
        b = _move(listed, min(index + 1, end - 1), levels, discount)
        for k in range(0, levels, width(like)):
            gain = load(gains, k, like)
            first = _worth(a, shape, ahead, k, gain)
            store(best, out + k, larger(first, _worth(b, shape, ahead, k, gain)))
        while index + 2 < end:
            index += 2
            a = _move(listed, index, levels, discount)
            b = _move(listed, min(index + 1, end - 1), levels, discount)
            for k in range(0, levels, width(like)):
                gain = load(gains, k, like)
                first = larger(load(best, out + k, like), _worth(a, shape, ahead, k, gain))
                store(best, out + k, larger(first, _worth(b, shape, ahead, k, gain)))


@inline_kernel
def _try_modes(
    switches: Floats, shape: Shape, discount: float, count: int, best: Floats, like: Lanes
) -> None:
    """From the best of producing and of being shut, the best with a change of mode."""
    layer = shape[0] * shape[2]
    shut_in, restart, abandon = discount * switches[0], discount * switches[1], switches[2]
    for column in range(0, count * shape[2], 2 * layer):
        for at in range(column, column + layer, width(like)):
            producing, shut = load(best, at, like), load(best, at + layer, like)
            store(best, at, larger(larger(producing, minus(shut, shut_in)), abandon))
            store(best, at + layer, larger(larger(shut, minus(producing, restart)), abandon))


@kernel
def _maximise(
    moves: MoveArrays,
    shape: Shape,
    month: Month,
    switches: Floats,
    block: Block,
    best: Floats,
    like: Lanes,
) -> None:
    rows, layers, levels, blends = shape
    # Constants let the compiler drop the axes and loops that are not there.
    if rows == 1 and (width(like) == 1 or levels == WIDTH):
        _try_listed(moves, (1, layers, width(like), False), month, block, best, like)
    elif rows == 1:
        _try_listed(moves, (1, layers, levels, False), month, block, best, like)
    elif width(like) == 1 or levels == WIDTH:
        _try_listed(moves, (rows, layers, width(like), blends), month, block, best, like)
    else:
        _try_listed(moves, shape, month, block, best, like)
    columns = block[0] // layers, block[1] // layers
    for stretch in range(len(moves[2])):
        try_peaks(moves[2][stretch], moves[3][stretch], layers * levels, month, columns, best, like)
    if len(switches):
        _try_modes(switches, shape, month[2], block[1] - block[0], best, like)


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
    shape: Shape,
    prices: tuple[Floats, Floats, Floats],
    table: Floats,
    blocks: Ints,
    months: tuple[int, int],
) -> None:
    """Step back from month `months[0]` to just above `months[1]`, block by block.

    `prices` holds, by month, the gains, ρ^t, and what `_try_modes` needs if the well has modes.
    """
    gains, discount, switches = prices
    for index in range(len(blocks) - 1):
        block = blocks[index], blocks[index + 1]
        for t in range(months[0], months[1], -1):
            month, out = (table[t], gains[t], discount[t]), table[t - 1, block[0] :]
            _maximise(moves, shape, month, switches[t], block, out, 0.0)


@kernel
def sweep_many_prices(
    moves: MoveArrays,
    shape: Shape,
    prices: tuple[Floats, Floats, Floats],
    table: Floats,
    blocks: Ints,
    months: tuple[int, int],
    arrivals: Floats,
    bands: Ints,
    scratch: Floats,
) -> None:
    """The same for many levels. Without `bands`, each level is a known path of its own."""
    gains, discount, switches = prices
    for index in range(len(blocks) - 1):
        block = blocks[index], blocks[index + 1]
        for t in range(months[0], months[1], -1):
            month, out = (table[t], gains[t], discount[t]), table[t - 1, block[0] :]
            best = scratch if len(bands) else out
            _maximise(moves, shape, month, switches[t], block, best, wide())
            if len(bands):
                expect(arrivals, bands, best, block[1] - block[0], out)
