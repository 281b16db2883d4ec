"""One month of backward induction on bilinear functions that stay above or below the value.

Both ends use the same kernels. For the lower end, `sign` is −1 and every table holds the negated
value, so each action is always bounded from above. The ends differ only in how actions are
combined. The docstring of this package has the proof.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrogym.baselines.bounds.two_tanks.band import TankBand
from petrogym.baselines.bounds.two_tanks.moves import TankMoves
from petrogym.baselines.dp import simd
from petrogym.baselines.dp.bellman import Chain, expect
from petrogym.baselines.dp.simd import (
    Vector,
    divide,
    fma,
    greater,
    lerp,
    load,
    maximum,
    minus,
    raise_to,
    store,
    times,
)
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel

Corners = tuple[Vector, Vector, Vector, Vector]  # (s, t) = (−1, −1), (1, −1), (−1, 1), (1, 1)


class TankStage(NamedTuple):
    """One month. `future`, `gains`, `discount` and `abandoning` are multiplied by `sign`."""

    month: int
    sign: float
    future: Floats  # [mode, node, level]: the expected value of the next state
    gains: Floats  # [level]: the discounted price
    discount: float
    fixed: Floats  # [previous mode, mode]: the fixed cost
    abandoning: float  # the value of abandoning now; infinite if that is not allowed
    pieces: Floats  # [piece]: the rates from and to which cash is linear, and its coefficients
    cost_cut: float = 0.0  # is subtracted from every slope of the cost


class TankPeaks(NamedTuple):
    """The nodes at which it may be best to stop producing, listed by piece, strip and column."""

    starts: NDArray[np.int32]  # [piece, node of the strip's lower row]
    # [peak]: its column, the first level of a vector, the bit mask of the levels at which it is
    # a peak, and that mask for the same column in the strip below
    found: NDArray[np.int32]


class TankScratch(NamedTuple):
    best: Floats  # [mode, corner, level]
    rows: Floats  # [row % 2, previous mode, column, level]; −inf between calls


FROM, TO, SOLD, SOLD_SLOPE, COST, COST_SLOPE = range(6)
_BITS = np.arange(2**simd.WIDTH)[:, None] >> np.arange(simd.WIDTH) & 1
_UNLESS_IN_MASK = np.where(_BITS, 0.0, -np.inf)  # [mask, level]


@inline_kernel
def _plus(a: Vector, b: Vector) -> Vector:
    return fma(a, 1.0, b)


@inline_kernel
def _size(a: Vector) -> Vector:
    return maximum(a, times(a, -1.0))


@inline_kernel
def _share(nodes: Floats, cell: int, point: float) -> float:
    share: float = (point - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
    return share


@inline_kernel
def _between(table: Floats, a: int, b: int, weight: float, zero: Vector) -> Vector:
    return lerp(load(table, a, zero), load(table, b, zero), weight)


@inline_kernel
def _read(best: Floats, at: int, zero: Vector) -> Corners:
    n = best.shape[2]
    a = load(best, at, zero)
    return a, load(best, at + n, zero), load(best, at + 2 * n, zero), load(best, at + 3 * n, zero)


@inline_kernel
def _write(best: Floats, at: int, values: Corners) -> None:
    n = best.shape[2]
    store(best, at, values[0])
    store(best, at + n, values[1])
    store(best, at + 2 * n, values[2])
    store(best, at + 3 * n, values[3])


@inline_kernel
def _corners(centre: Vector, along: Vector, across: Vector, twist: Vector) -> Corners:
    below = minus(centre, across)
    above = _plus(centre, across)
    lower = minus(along, twist)
    upper = _plus(along, twist)
    return minus(below, lower), _plus(below, lower), minus(above, upper), _plus(above, upper)


@inline_kernel
def _shifted(values: Corners, offset: float) -> Corners:
    a, b, c, d = values
    return _plus(a, offset), _plus(b, offset), _plus(c, offset), _plus(d, offset)


@inline_kernel
def _combine(sign: float, old: Corners, new: Corners) -> Corners:
    """Bound the better of two actions: from above by their maximum, and from below by a mean."""
    if sign > 0:
        a = maximum(old[0], new[0])
        return a, maximum(old[1], new[1]), maximum(old[2], new[2]), maximum(old[3], new[3])
    a = minus(new[0], old[0])
    b = minus(new[1], old[1])
    c = minus(new[2], old[2])
    d = minus(new[3], old[3])
    size = _plus(_plus(_size(a), _size(b)), _plus(_size(c), _size(d)))
    weight = fma(divide(_plus(_plus(a, b), _plus(c, d)), maximum(size, 1e-300)), -0.5, 0.5)
    a = fma(a, weight, old[0])
    return a, fma(b, weight, old[1]), fma(c, weight, old[2]), fma(d, weight, old[3])


@inline_kernel
def _bound_move(
    band: TankBand, stage: TankStage, cell: Any, move: Any, best: Floats, fresh: bool, zero: Vector
) -> None:
    """Bound one action on one cell, and combine it with `best` unless it is the first."""
    future = stage.future
    n = future.shape[2]
    rows = cell.rows
    columns = move.columns
    rate = move.rate
    left = _share(band.x, columns.first, columns.low)
    right = _share(band.x, columns.last, columns.high)
    bottom = _share(band.y, rows.first, rows.low)
    top = _share(band.y, rows.last, rows.high)
    # The next state is (u, v), in coordinates that run from 0 to 1 across the box that holds it.
    per_x = 1.0 / (columns.high - columns.low)
    per_y = 1.0 / (rows.high - rows.low)
    u = (cell.x.centre - rate.centre - columns.low) * per_x
    u_along = (cell.x.along - rate.along) * per_x
    u_across = (cell.x.across - rate.across) * per_x
    u_radius = (cell.x.radius + rate.radius) * per_x
    v = (cell.y.centre - rows.low) * per_y
    v_along = cell.y.along * per_y
    v_across = cell.y.across * per_y
    v_radius = cell.y.radius * per_y
    u_spread = abs(u_along) + abs(u_across)
    v_spread = abs(v_along) + abs(v_across)
    product_radius = u_radius * (v_spread + v_radius) + v_radius * u_spread
    sold = move.sold.intercept + move.sold.slope * rate.centre
    cost_slope = move.cost.slope - stage.cost_cut
    cost = (move.cost.intercept + cost_slope * rate.centre) * stage.discount
    cost -= move.cost.radius * abs(stage.discount)

    origin = move.mode * future.shape[1]
    under = (origin + band.node_base[rows.first]) * n
    low = (origin + band.node_base[rows.first + 1]) * n
    high = (origin + band.node_base[rows.last]) * n
    over = (origin + band.node_base[rows.last + 1]) * n
    for level in range(0, n, simd.width(zero)):
        i = columns.first * n + level
        j = columns.last * n + level
        a = _between(future, under + i, under + i + n, left, zero)
        a = lerp(a, _between(future, low + i, low + i + n, left, zero), bottom)
        b = _between(future, under + j, under + j + n, right, zero)
        b = lerp(b, _between(future, low + j, low + j + n, right, zero), bottom)
        c = _between(future, high + i, high + i + n, left, zero)
        c = lerp(c, _between(future, over + i, over + i + n, left, zero), top)
        d = _between(future, high + j, high + j + n, right, zero)
        d = lerp(d, _between(future, over + j, over + j + n, right, zero), top)

        # The table exceeds the bilinear function through a, b, c and d most at a mesh line.
        lift = zero
        for column in range(columns.first + 1, columns.last + 1):
            share = (band.x[column] - columns.low) * per_x
            at = column * n + level
            value = _between(future, under + at, low + at, bottom, zero)
            lift = maximum(lift, minus(value, lerp(a, b, share)))
            value = _between(future, high + at, over + at, top, zero)
            lift = maximum(lift, minus(value, lerp(c, d, share)))
        for row in range(rows.first + 1, rows.last + 1):
            share = (band.y[row] - rows.low) * per_y
            start = lerp(a, c, share)
            stop = lerp(b, d, share)
            at = (origin + band.node_base[row]) * n
            lift = maximum(lift, minus(_between(future, at + i, at + i + n, left, zero), start))
            lift = maximum(lift, minus(_between(future, at + j, at + j + n, right, zero), stop))
            for column in range(columns.first + 1, columns.last + 1):
                line = lerp(start, stop, (band.x[column] - columns.low) * per_x)
                lift = maximum(lift, minus(load(future, at + column * n + level, zero), line))

        twist = minus(minus(d, c), minus(b, a))
        by_u = fma(twist, v, minus(b, a))
        by_v = fma(twist, u, minus(c, a))
        gain = load(stage.gains, level, zero)
        by_rate = fma(gain, move.sold.slope, -stage.discount * cost_slope)
        by_x = times(by_u, per_x)
        lift = fma(_size(minus(by_rate, by_x)), rate.radius, lift)
        lift = fma(_size(fma(by_v, -per_y, by_x)), cell.x.radius, lift)
        lift = fma(_size(twist), product_radius, lift)
        lift = fma(_size(gain), move.sold.radius, lift)
        # The product u · v has terms in s² and t², each of which lies between 0 and 1.
        lift = _plus(lift, maximum(times(twist, u_along * v_along), 0.0))
        lift = _plus(lift, maximum(times(twist, u_across * v_across), 0.0))
        values = _corners(
            _plus(fma(by_v, v, lerp(a, b, u)), fma(gain, sold, minus(lift, cost))),
            fma(by_u, u_along, fma(by_v, v_along, times(by_rate, rate.along))),
            fma(by_u, u_across, fma(by_v, v_across, times(by_rate, rate.across))),
            times(twist, u_along * v_across + u_across * v_along),
        )
        at = move.mode * 4 * n + level
        if not fresh:
            values = _combine(stage.sign, _read(best, at, zero), values)
        _write(best, at, values)


@inline_kernel
def _bound_peak(
    band: TankBand, stage: TankStage, cell: Any, piece: int, column: int, level: int, offset: Vector
) -> Corners:
    """Bound the action that produces down to a column, and add `offset`."""
    future = stage.future
    n = future.shape[2]
    rows = cell.rows
    base = band.node_base
    at = column * n + level
    share = _share(band.y, rows.first, rows.low)
    low = _between(future, base[rows.first] * n + at, base[rows.first + 1] * n + at, share, offset)
    share = _share(band.y, rows.last, rows.high)
    high = _between(future, base[rows.last] * n + at, base[rows.last + 1] * n + at, share, offset)
    by_y = times(minus(high, low), 1.0 / (rows.high - rows.low))
    start = low
    for row in range(rows.first + 1, rows.last + 1):
        value = load(future, base[row] * n + at, offset)
        start = maximum(start, fma(by_y, rows.low - band.y[row], value))
    gain = load(stage.gains, level, offset)
    pieces = stage.pieces
    cost_slope = pieces[piece, COST_SLOPE] - stage.cost_cut
    by_rate = fma(gain, pieces[piece, SOLD_SLOPE], -stage.discount * cost_slope)
    centre = fma(gain, pieces[piece, SOLD], minus(offset, stage.discount * pieces[piece, COST]))
    centre = fma(by_rate, cell.x.centre - band.x[column], _plus(centre, start))
    centre = fma(by_y, cell.y.centre - rows.low, centre)
    return _corners(
        fma(_size(minus(by_rate, by_y)), cell.x.radius, centre),
        fma(by_rate, cell.x.along, times(by_y, cell.y.along)),
        fma(by_rate, cell.x.across, times(by_y, cell.y.across)),
        0.0,
    )


@inline_kernel
def _bound_peaks(
    band: TankBand,
    stage: TankStage,
    cell: Any,
    peaks: TankPeaks,
    scratch: TankScratch,
    zero: Vector,
) -> int:
    """Combine the best action with the peaks that are in range. Return how many were looked at."""
    count = 0
    # The upper end needs the peaks that some state of the cell can reach. The lower end may use
    # only those that every state can reach, but may use them at any level.
    side = int(stage.sign < 0)
    spread = stage.sign * (abs(cell.x.along) + abs(cell.x.across) + cell.x.radius)
    for piece in range(len(stage.pieces)):
        lowest = max(cell.emptiest[side], cell.x.centre - spread - stage.pieces[piece, TO])
        highest = min(cell.fullest[1 - side], cell.x.centre + spread - stage.pieces[piece, FROM])
        for strip in range(cell.rows.first, cell.rows.last + 1 if lowest <= highest else 0):
            first = peaks.starts[piece, band.node_base[strip] + cell.columns[0] + 1]
            end = peaks.starts[piece, band.node_base[strip] + cell.columns[1] + 1]
            for peak in range(first, end):
                count += 1
                column: Any = np.int64(peaks.found[peak, 0])
                level: Any = np.int64(peaks.found[peak, 1])
                mask = np.int64(peaks.found[peak, 2])
                if strip > cell.rows.first:
                    mask &= ~np.int64(peaks.found[peak, 3])
                if mask and lowest <= band.x[column] <= highest:
                    offset = zero if side else load(_UNLESS_IN_MASK, mask * simd.WIDTH, zero)
                    values = _bound_peak(band, stage, cell, piece, column, level, offset)
                    old = _read(scratch.best, level, zero)
                    _write(scratch.best, level, _combine(stage.sign, old, values))
    return count


@inline_kernel
def _key(peaks: TankPeaks, peak: int, width: int) -> int:
    key: int = peaks.found[peak, 0] * width + peaks.found[peak, 1]
    return key


@inline_kernel
def _find_peaks(band: TankBand, stage: TankStage, peaks: TankPeaks, zero: Vector) -> int:
    """List the columns at which the slope in x may fall through the cash per unit of a piece.

    Return their number. If that exceeds the room in `peaks`, the list is incomplete.
    """
    future = stage.future
    n = future.shape[2]
    count = 0
    for piece in range(len(stage.pieces)):
        sold = stage.sign * stage.pieces[piece, SOLD_SLOPE]
        cost = stage.sign * (stage.pieces[piece, COST_SLOPE] - stage.cost_cut) * stage.discount
        below = count
        for strip in range(len(band.y) - 1):
            begin = count
            first = band.first[stage.month + 1, strip]
            end = band.end[stage.month + 1, strip]
            for column in range(first + 1, end + 1):
                peaks.starts[piece, band.node_base[strip] + column] = count
                if column == end:
                    break
                per_left = stage.sign / (band.x[column] - band.x[column - 1])
                per_right = stage.sign / (band.x[column + 1] - band.x[column])
                for level in range(0, n, simd.width(zero)):
                    cash = fma(load(stage.gains, level, zero), sold, -cost)
                    rises = falls = 0
                    for row in (strip, strip + 1):
                        at = (band.node_base[row] + column) * n + level
                        here = load(future, at, zero)
                        left = times(minus(here, load(future, at - n, zero)), per_left)
                        right = times(minus(load(future, at + n, zero), here), per_right)
                        rises |= ~greater(cash, left)
                        falls |= greater(cash, right)
                    mask = rises & falls
                    if mask and count < len(peaks.found):
                        # The strip below is listed in the same order, and may have this peak too.
                        key = column * n + level
                        while below < begin and _key(peaks, below, n) < key:
                            below += 1
                        repeats = below < begin and _key(peaks, below, n) == key
                        peaks.found[count, 0] = column
                        peaks.found[count, 1] = level
                        peaks.found[count, 2] = mask
                        peaks.found[count, 3] = peaks.found[below, 2] if repeats else 0
                    count += mask != 0
            below = begin
    return count


@inline_kernel
def _raise_nodes(
    stage: TankStage, scratch: TankScratch, strip: int, column: int, zero: Vector
) -> None:
    """Choose the mode after each previous mode, and raise the cell's nodes to the result."""
    best, rows = scratch
    _, modes, columns, n = rows.shape
    for previous in range(modes):
        below = ((strip % 2 * modes + previous) * columns + column) * n
        above = (((strip + 1) % 2 * modes + previous) * columns + column) * n
        for level in range(0, n, simd.width(zero)):
            values = _read(best, level, zero)
            if modes > 1:
                values = _shifted(values, -stage.discount * stage.fixed[previous, 0])
                shut = _read(best, 4 * n + level, zero)
                shut = _shifted(shut, -stage.discount * stage.fixed[previous, 1])
                values = _combine(stage.sign, values, shut)
                if np.isfinite(stage.abandoning):
                    abandoned = _shifted((zero, zero, zero, zero), stage.abandoning)
                    values = _combine(stage.sign, values, abandoned)
            raise_to(rows, below + level, values[0])
            raise_to(rows, below + n + level, values[1])
            raise_to(rows, above + level, values[2])
            raise_to(rows, above + n + level, values[3])


@inline_kernel
def _back_up(
    band: TankBand,
    stage: TankStage,
    listed: TankMoves,
    peaks: TankPeaks,
    scratch: TankScratch,
    chain: Chain,
    out: Floats,
    zero: Vector,
) -> int:
    """Write the expected bound of this month to `out`. Return the number of peaks looked at.

    If `peaks` is too small, do nothing and return minus the size that is needed.
    """
    needed = _find_peaks(band, stage, peaks, zero)
    if needed > len(peaks.found):
        return -needed
    count = 0
    previous_first = len(band.x)
    previous_end = 0
    for strip in range(len(band.y)):
        first = len(band.x)
        end = 0
        if strip + 1 < len(band.y):
            first = band.first[stage.month, strip]
            end = band.end[stage.month, strip]
        for column in range(first, end):
            cell = listed.cells[band.cell_base[strip] + column]
            mode = -1
            for index in range(cell.moves[0], cell.moves[1]):
                move = listed.moves[index]
                _bound_move(band, stage, cell, move, scratch.best, move.mode != mode, zero)
                mode = move.mode
            count += _bound_peaks(band, stage, cell, peaks, scratch, zero)
            _raise_nodes(stage, scratch, strip, column, zero)
        # The row below this strip is now complete.
        start = min(first, previous_first)
        nodes = max(end, previous_end) + 1 - start
        for mode in range(len(out) if nodes > 0 else 0):
            values = scratch.rows[strip % 2, mode, start : start + nodes]
            target = out[mode, band.node_base[strip] + start :]
            if simd.width(zero) > 1:
                expect(chain, values, nodes, target)
            for at in range(0, values.size, simd.width(zero)):
                if simd.width(zero) == 1:
                    store(target, at, load(values, at, zero))
                store(values, at, _plus(zero, -np.inf))
        previous_first = first
        previous_end = end
    return count


@kernel
def back_up_one(
    band: TankBand,
    stage: TankStage,
    listed: TankMoves,
    peaks: TankPeaks,
    scratch: TankScratch,
    chain: Chain,
    out: Floats,
) -> int:
    """Step back one month under a known price."""
    return _back_up(band, stage, listed, peaks, scratch, chain, out, 0.0)


@kernel
def back_up_many(
    band: TankBand,
    stage: TankStage,
    listed: TankMoves,
    peaks: TankPeaks,
    scratch: TankScratch,
    chain: Chain,
    out: Floats,
) -> int:
    """Step back one month at every level of a price chain."""
    return _back_up(band, stage, listed, peaks, scratch, chain, out, simd.zeros())
