"""The controls worth trying at each node: what they yield, and where on the mesh they lead.

Cash and next state are linear in the rate, and the value function is linear between columns. The
best rate is therefore an end of its range or lands on a column. None of this depends on the month
or the price, so it is worked out once.
"""

from typing import NamedTuple

import numpy as np

from petrogym.arrays import Floats, Ints
from petrogym.baselines.dp.mesh import Mesh, find_column, locate
from petrogym.compiled import kernel
from petrogym.economics import MILLION
from petrogym.simulator import Outcome, Simulator

# A move, and the result of `locate` for its next state.
SOLD, COST, NODE, BACK, UP, MOVE_FIELDS = range(6)
# For each column of a one-tank mesh, in MSm³ and M€.
TOTAL, PER_STEP, LOW, HIGH, UNIT_COST, DEAREST_AFTER, CHEAPEST_BEFORE = range(7)
DEAREST_SOURCE, CHEAPEST_SOURCE, WINDOW_FIELDS = range(7, 10)
FIRST_TARGET, FIRST_SOURCE, LAST_SOURCE = range(3)


class Moves(NamedTuple):
    """The moves of node n are `listed[starts[n] : starts[n + 1]]`.

    With one tank and continuous control only the two ends are listed, and `windows` and `reach`
    let the sweep find the columns between them in linear time. Otherwise those two are empty.
    """

    starts: Ints
    listed: Floats
    windows: Floats
    reach: Ints


def most_moves(simulator: Simulator, columns: int) -> int:
    """The most moves that a node can have."""
    if simulator.actions is not None:
        return simulator.actions
    if len(simulator.reservoir.initial) == 1:
        return 2
    # Listing every column in range would make the time quadratic in the columns.
    return 2 + min(columns, max(12, 2400 // simulator.months), 64)


def list_moves(simulator: Simulator, mesh: Mesh, only_open: bool = False) -> Moves:
    """With `only_open` there is no choice, and the sweep values the always-open policy."""
    states, (columns, rows) = mesh.states(), mesh.seconds.shape
    count, continuous = (1, False) if only_open else (simulator.actions or 2, not simulator.actions)
    ends = [simulator.advance(0, states, control) for control in (-1.0, 1.0)]
    own = np.repeat(mesh.totals, rows)
    high, low = (np.clip(end.after.sum(axis=1), mesh.totals[0], own) for end in ends)
    first, between = np.zeros((2, len(states)), np.int64)
    stride = np.ones_like(first)
    if rows > 1 and continuous:
        margin = 1e-6 * (high - low) + 1e-14 * high
        first = np.searchsorted(mesh.totals, low + margin, side="right")
        end = np.searchsorted(mesh.totals, high - margin)
        stride = np.maximum(-((first - end) // (most_moves(simulator, columns) - 2)), 1)
        first += -first % stride
        between = np.maximum(-((first - end) // stride), 0)
    starts = np.append(0, np.cumsum(count + between))
    listed = np.empty((starts[-1], MOVE_FIELDS))
    least, most = (
        np.column_stack([end.sold, end.cost, total, end.after[:, -1]])
        for end, total in zip(ends, (high, low), strict=True)
    )
    _fill(*mesh, least, most, count, first, stride, starts, listed)
    if rows > 1 or not continuous:
        return Moves(starts, listed, np.empty((0, WINDOW_FIELDS)), np.empty((0, 3), np.int64))
    return Moves(starts, listed, *_windows(mesh.totals, low, high, ends))


def _windows(totals: Floats, low: Floats, high: Floats, ends: list[Outcome]) -> tuple[Floats, Ints]:
    extra = ends[1].sold - ends[0].sold
    free = (extra > 0) & (high > low)
    unit_cost = np.zeros(len(totals))
    if free.any():
        known = (ends[1].cost - ends[0].cost)[free] / extra[free]
        unit_cost = np.interp(totals, totals[free], known)
    windows = [
        totals / MILLION,
        np.append(0.0, MILLION / np.diff(totals)),
        low / MILLION,
        high / MILLION,
        unit_cost,
        np.maximum.accumulate(unit_cost[::-1])[::-1],
        np.minimum.accumulate(unit_cost),
    ]
    lowest_after = np.minimum.accumulate(low[::-1])[::-1]
    reach = [
        np.searchsorted(totals, lowest_after, side="right"),
        np.searchsorted(np.maximum.accumulate(high), totals, side="right"),
        np.searchsorted(lowest_after, totals) - 1,
    ]
    for envelope, source in ((DEAREST_AFTER, FIRST_SOURCE), (CHEAPEST_BEFORE, LAST_SOURCE)):
        windows.append(windows[envelope].take(reach[source], mode="clip"))
    return np.column_stack(windows), np.column_stack(reach)


@kernel
def _fill(
    totals: Floats,
    seconds: Floats,
    least: Floats,
    most: Floats,
    evenly_spaced: int,
    first: Ints,
    stride: Ints,
    starts: Ints,
    listed: Floats,
) -> None:
    """`least` and `most` hold each node's volume sold, cost, next total and next second tank."""
    for node in range(len(least)):
        a, b = least[node], most[node]
        for k in range(starts[node + 1] - starts[node]):
            if k < evenly_spaced:
                share = k / (evenly_spaced - 1) if evenly_spaced > 1 else 1.0
                total = b[2] if share == 1.0 else min(a[2] + share * (b[2] - a[2]), a[2])
                column = find_column(totals, total)
            else:
                column = first[node] + (k - evenly_spaced) * stride[node]
                total = totals[column]
                share = (a[2] - total) / (a[2] - b[2])
            move = listed[starts[node] + k]
            move[SOLD] = a[0] + share * (b[0] - a[0])
            move[COST] = a[1] + share * (b[1] - a[1])
            second = a[3] + share * (b[3] - a[3])
            move[NODE], move[BACK], move[UP] = locate(totals, seconds, column, total, second)
