"""The Bellman backup, on a block of nodes.

    V_t(s, k)     = max over moves of  ρ^t (price[t, k] · sold − cost) + C_t(s', k)
    C_{t−1}(s, k) = Σ_l transition[k, l] · V_t(s, l)

C_t is the continuation value: what is left to earn after month t, discounted to month 0, by next
state and by the price level k of month t. The levels are the innermost axis.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp import simd
from petrogym.baselines.dp.local_maxima import Block, Stage, try_local_maxima
from petrogym.baselines.dp.move_table import Move, Moves
from petrogym.baselines.dp.simd import WIDTH, Vector, fma, lerp, load, maximum, minus, store, width
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel

NODES_AT_ONCE = 6  # the sums of more nodes would not fit in the 16 registers of AVX2


class Layout(NamedTuple):
    """The shape of one column of the table."""

    rows: int
    layers: int
    levels: int
    blends_layers: bool  # false if the layers are modes


class Backup(NamedTuple):
    """Everything that the backups of a run of months read and write."""

    moves: Moves
    layout: Layout
    table: Floats  # C, [slot, node, level]
    slots: Ints  # where each month is in `table`
    floors: Ints  # for each month, the first node that `back_up_many` fills
    gains: Floats  # `CashWeights.revenue` · price, [month, level]
    discount: Floats  # `CashWeights.cost`, which is ρ^t without fiscal terms
    shut_in_cost: float
    restart_cost: float
    abandoning: Floats  # the value of abandoning in each month; empty if the mode cannot change


class Chain(NamedTuple):
    """The transition matrix of the price levels, prepared for `expect`."""

    arrivals: Floats  # transposed, and padded to whole vectors
    bands: Ints  # for each vector of columns, the range of rows that are not zero


@inline_kernel
def _read_move(moves: Moves, index: int, discount: float) -> Move:
    """Copy a move into registers, with its cost discounted."""
    move = moves.listed[np.uint64(index)]
    return Move(move.sold, discount * move.cost, move.node, move.back, move.up, move.across)


@inline_kernel
def _in_layer(move: Move, layout: Layout, future: Floats, at: int, zero: Vector) -> Vector:
    before_at = at - layout.rows * layout.layers * layout.levels
    here = load(future, at, zero)
    before = load(future, before_at, zero)
    if layout.rows > 1:
        here = lerp(here, load(future, at + layout.levels, zero), move.up)
        before = lerp(before, load(future, before_at + layout.levels, zero), move.up)
    return lerp(here, before, move.back)


@inline_kernel
def _q(move: Move, layout: Layout, stage: Stage, k: int, zero: Vector) -> Vector:
    at = move.node * layout.levels + k
    later = _in_layer(move, layout, stage.future, at, zero)
    if layout.blends_layers and move.across != 0.0:
        next_layer = _in_layer(move, layout, stage.future, at + layout.rows * layout.levels, zero)
        later = lerp(later, next_layer, move.across)
    return fma(load(stage.gains, k, zero), move.sold, minus(later, move.cost))


@inline_kernel
def _try_listed(moves: Moves, layout: Layout, stage: Stage, block: Block, zero: Vector) -> None:
    """Try the moves in pairs, because most nodes have just two."""
    for node in range(block.start, block.stop):
        out = (node - block.start) * layout.levels
        index = moves.starts[np.uint64(node)]
        end = moves.starts[np.uint64(node + 1)]
        a = _read_move(moves, index, stage.discount)
        b = _read_move(moves, min(index + 1, end - 1), stage.discount)
        for k in range(0, layout.levels, width(zero)):
            first = _q(a, layout, stage, k, zero)
            store(block.best, out + k, maximum(first, _q(b, layout, stage, k, zero)))
        while index + 2 < end:
            index += 2
            a = _read_move(moves, index, stage.discount)
            b = _read_move(moves, min(index + 1, end - 1), stage.discount)
            for k in range(0, layout.levels, width(zero)):
                first = maximum(load(block.best, out + k, zero), _q(a, layout, stage, k, zero))
                store(block.best, out + k, maximum(first, _q(b, layout, stage, k, zero)))


@inline_kernel
def _try_singly(moves: Moves, layout: Layout, stage: Stage, block: Block, zero: Vector) -> None:
    """Try the moves one by one, for levels that fit one vector. The best stays in a register."""
    for node in range(block.start, block.stop):
        first = moves.starts[np.uint64(node)]
        best = _q(_read_move(moves, first, stage.discount), layout, stage, 0, zero)
        for index in range(first + 1, moves.starts[np.uint64(node + 1)]):
            move = _read_move(moves, index, stage.discount)
            best = maximum(best, _q(move, layout, stage, 0, zero))
        store(block.best, (node - block.start) * layout.levels, best)


@inline_kernel
def _try_modes(backup: Backup, t: int, block: Block, zero: Vector) -> None:
    """Given the best values of producing and of being shut, try each change of mode."""
    layer = backup.layout.rows * backup.layout.levels
    shut_in = backup.discount[t] * backup.shut_in_cost
    restart = backup.discount[t] * backup.restart_cost
    abandon = backup.abandoning[t]
    for column in range(0, (block.stop - block.start) * backup.layout.levels, 2 * layer):
        for at in range(column, column + layer, width(zero)):
            on = load(block.best, at, zero)
            off = load(block.best, at + layer, zero)
            store(block.best, at, maximum(maximum(on, minus(off, shut_in)), abandon))
            store(block.best, at + layer, maximum(maximum(off, minus(on, restart)), abandon))


@kernel
def _maximise(backup: Backup, t: int, block: Block, zero: Vector) -> None:
    """Write V_t into `block.best`."""
    moves = backup.moves
    stage = Stage(backup.table[backup.slots[t]], backup.gains[t], backup.discount[t])
    rows, layers, levels, blends = backup.layout
    # Constants let the compiler drop the axes and loops that are not there.
    if rows == 1 and (width(zero) == 1 or levels == WIDTH):
        _try_listed(moves, Layout(1, layers, width(zero), False), stage, block, zero)
    elif rows == 1:
        _try_listed(moves, Layout(1, layers, levels, False), stage, block, zero)
    elif width(zero) == 1 or levels == WIDTH:
        _try_singly(moves, Layout(rows, layers, width(zero), blends), stage, block, zero)
    else:
        _try_listed(moves, backup.layout, stage, block, zero)
    columns = Block(block.start // layers, block.stop // layers, block.best)
    for i in range(len(moves.windows)):
        try_local_maxima(moves.windows[i], layers * levels, stage, columns, zero)
    if len(backup.abandoning):
        _try_modes(backup, t, block, zero)


@inline_kernel
def expect(chain: Chain, values: Floats, count: int, out: Floats) -> None:
    """Compute `out = values @ chain.arrivals` for `count` nodes, NODES_AT_ONCE at a time."""
    n = chain.arrivals.shape[1]
    zero = simd.zeros()
    last = (count - 1) * n
    for start in range(0, count * n, NODES_AT_ONCE * n):
        # A group that is not full repeats the last node.
        at_b = min(start + n, last)
        at_c = min(start + 2 * n, last)
        at_d = min(start + 3 * n, last)
        at_e = min(start + 4 * n, last)
        at_f = min(start + 5 * n, last)
        for j in range(len(chain.bands)):
            a = b = c = d = e = f = zero
            k = j * WIDTH
            for level in range(chain.bands[j, 0], chain.bands[j, 1]):
                probability = load(chain.arrivals, level * n + k, zero)
                a = fma(probability, load(values, start + level, 0.0), a)
                b = fma(probability, load(values, at_b + level, 0.0), b)
                c = fma(probability, load(values, at_c + level, 0.0), c)
                d = fma(probability, load(values, at_d + level, 0.0), d)
                e = fma(probability, load(values, at_e + level, 0.0), e)
                f = fma(probability, load(values, at_f + level, 0.0), f)
            store(out, start + k, a)
            store(out, at_b + k, b)
            store(out, at_c + k, c)
            store(out, at_d + k, d)
            store(out, at_e + k, e)
            store(out, at_f + k, f)


@kernel
def back_up_one(backup: Backup, edges: Ints, months: tuple[int, int]) -> None:
    """For one price level, step back from `months[0]` to just above `months[1]`, block by block."""
    for i in range(len(edges) - 1):
        for t in range(months[0], months[1], -1):
            out = backup.table[backup.slots[t - 1], edges[i] :]
            _maximise(backup, t, Block(edges[i], edges[i + 1], out), 0.0)


@kernel
def back_up_many(
    backup: Backup, edges: Ints, months: tuple[int, int], chain: Chain, scratch: Floats
) -> None:
    """Do the same for many price levels. If `chain` has no bands, each level is a known path."""
    for i in range(len(edges) - 1):
        for t in range(months[0], months[1], -1):
            start = max(edges[i], backup.floors[t - 1])
            if start >= edges[i + 1]:
                continue
            out = backup.table[backup.slots[t - 1], start:]
            block = Block(start, edges[i + 1], scratch if len(chain.bands) else out)
            _maximise(backup, t, block, simd.zeros())
            if len(chain.bands):
                expect(chain, block.best, block.stop - block.start, out)
