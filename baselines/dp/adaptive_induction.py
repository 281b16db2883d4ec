"""Backward induction for two rates, on a mesh that changes from one period of months to the next.

The equations are those of `bellman`. `meshes[t]` holds the states after month t, at which C_t is
stored. Over one month the value is nearly linear in the volume that passes through the tank, so the
best control lies on the edge of the square of controls. Each node tries a few points of that edge,
and then halves the step around the best point of each likely price level.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.bellman import expect
from petrogym.baselines.dp.cash_weights import cash_weights
from petrogym.baselines.dp.induction import aligned, padded, prepare_chain
from petrogym.baselines.dp.lookahead import Scratch, scratch_for, try_control
from petrogym.baselines.dp.mesh import Mesh, find_column, locate
from petrogym.common.arrays import Floats, Ints, Records
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import run_together
from petrogym.prices import PriceChain
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.simulator import Simulator

SIDE_POINTS = 16  # on each side of the square
FIRST_STRIDE = 8
RARE = 2e-3  # the probability of the lowest, and of the highest, levels that get no search
BLOCK = 256  # nodes that a thread takes at a time
CACHED_MOVE = np.dtype(
    [("sold", float), ("cost", float), ("node", np.int32)]
    + [(weight, np.float32) for weight in ("back", "up", "across")],
    align=True,
)
"""A `Move` that is simulated when it is first tried. Until then its node is 0."""


class _MonthAhead(NamedTuple):
    """One month's prices, and the continuation values after that month."""

    month: int
    mesh: Mesh
    future: Floats  # C, [node, level]
    prices: Floats  # [level]
    first_likely: int
    last_likely: int


class _EdgeSearch(NamedTuple):
    """The controls, and the work arrays of the search at one node."""

    controls: Floats
    stride: int  # between the controls that are always tried
    winners: Floats  # [level]: the best control, as a float so that the loop is vectorised
    queue: Ints  # the controls to try in this round
    tried_at: Ints  # [control]: the last node that tried it


def fill_table(
    simulator: Simulator, meshes: Sequence[Mesh], chain: PriceChain, table: Floats, threads: int
) -> Iterator[None]:
    """Write C[month, node, level] into a table from `empty_table`. Yield after each month."""
    controls, stride = searched_controls(simulator)
    _, nodes, levels = table.shape
    width = padded(levels)
    prepared = prepare_chain(chain.transition, width)
    likely = _likely_levels(chain)
    moves = np.zeros((nodes, len(controls)), CACHED_MOVE)
    starts = range(0, nodes, BLOCK)
    weights = cash_weights(simulator)  # A field with two controls has no contract.
    dynamics = weights.untaxed.dynamics._replace(discount=weights.cost)

    def job(ahead: _MonthAhead, states: Floats, queue: Iterator[int]) -> Iterator[None]:
        work = np.zeros((2, len(controls)), np.int64)
        search = _EdgeSearch(controls, stride, np.zeros(chain.levels), *work)
        scratch = scratch_for(simulator)
        values = aligned((BLOCK, width))
        values[:] = 0.0
        means = values if width == 1 else aligned((BLOCK, width))
        for start in queue:
            block = slice(start, start + BLOCK)
            out = table[ahead.month - 1, block]
            _maximise(dynamics, ahead, states[block], moves[block], search, scratch, values)
            if width > 1:
                expect(prepared, values, len(out), means)
            out[:] = means[: len(out), :levels]
            yield

    table[-1] = simulator.terminal_values(meshes[-1].states())[:, None]
    yield
    cached = None
    for month in range(simulator.months - 1, 0, -1):
        if cached != (pair := (id(meshes[month - 1]), id(meshes[month]))):
            cached = pair
            moves["node"] = 0
            states = meshes[month - 1].states()
        prices = chain.prices[month] * (weights.revenue[month] / weights.cost[month])
        ahead = _MonthAhead(month, meshes[month], table[month], prices, *likely[month - 1])
        queue = iter(starts)
        run_together([job(ahead, states, queue) for _ in range(min(threads, len(starts)))])
        yield


def searched_controls(simulator: Simulator) -> tuple[Floats, int]:
    """Return the controls in order around the square and the first stride, or all discrete ones."""
    if simulator.action_set.choices is not None:
        return simulator.action_set.choices, 1
    rising = np.linspace(-1, 1, SIDE_POINTS, endpoint=False)
    full = np.ones(SIDE_POINTS)
    sides = (-full, rising), (rising, full), (full, -rising), (-rising, -full)
    return np.vstack([np.column_stack(side) for side in sides]), FIRST_STRIDE


def empty_table(meshes: Sequence[Mesh], levels: int) -> Floats:
    """Single precision is far finer than the mesh, and leaves room for twice the nodes."""
    nodes = meshes[0].axis1.size * meshes[0].axis2.shape[1]
    return np.empty((len(meshes), nodes, levels), np.float32)


def _likely_levels(chain: PriceChain) -> list[tuple[int, int]]:
    """Return the first and the last likely level of each month from 1 on."""
    steps = itertools.repeat(chain.transition, max(len(chain.prices) - 2, 0))
    marginals = itertools.accumulate(steps, np.dot, initial=chain.first_step())
    ends = (np.searchsorted(np.cumsum(each), [RARE, 1 - RARE]) for each in marginals)
    return [(int(first), int(last)) for first, last in ends]


@inline_kernel
def _try(
    ahead: _MonthAhead, move: Any, index: int, discount: float, out: tuple[Floats, Floats]
) -> None:
    """Raise the best value of each price level to the Q of a move, and note where it wins."""
    best, winners = out
    rows = ahead.mesh.axis1.shape[1]
    node = int(move.node)
    before = node - rows * ahead.mesh.axis2.shape[1]
    back = np.float64(move.back)
    up = np.float64(move.up)
    across = np.float64(move.across)
    layer = rows if across > 0.0 else 0
    sold = discount * move.sold
    cost = discount * move.cost
    for level in range(np.uint64(len(ahead.prices))):
        here = _in_column(ahead.future, node, layer, up, across, level)
        q = here + back * (_in_column(ahead.future, before, layer, up, across, level) - here)
        q += sold * ahead.prices[level] - cost
        old = best[level]
        winners[level] = float(index) if q > old else winners[level]
        best[level] = max(old, q)


@inline_kernel
def _in_column(future: Floats, node: int, layer: int, up: float, across: float, k: int) -> float:
    low = np.float64(future[np.uint64(node), k])
    high = np.float64(future[np.uint64(node + layer), k])
    low += up * (future[np.uint64(node + 1), k] - low)
    high += up * (future[np.uint64(node + layer + 1), k] - high)
    return float(low + across * (high - low))


@kernel
def _maximise(
    dynamics: Dynamics,
    ahead: _MonthAhead,
    states: Floats,
    moves: Records,
    search: _EdgeSearch,
    scratch: Scratch,
    values: Floats,
) -> None:
    """Write V of each state and price level."""
    controls, _, winners, queue, tried_at = search
    mesh = ahead.mesh
    discount = dynamics.discount[ahead.month]
    tried_at[:] = -1
    for node in range(len(states)):
        best = values[node]
        best[: len(winners)] = -np.inf
        stride = search.stride
        count = len(controls) // stride
        for i in range(count):
            queue[i] = i * stride
        while count:
            for index in queue[:count]:
                move = moves[node, index]
                if move.node == 0:
                    move.sold, move.cost, point = try_control(
                        dynamics, ahead.month, states[node], controls[index], scratch
                    )
                    column = find_column(mesh.axis0, point.total)
                    move.node, move.back, move.up, move.across = locate(mesh, column, point)
                _try(ahead, move, index, discount, (best, winners))
            stride //= 2
            count = 0
            last = -1
            for level in range(ahead.first_likely, ahead.last_likely + 1 if stride else 0):
                if winners[level] != last:
                    last = int(winners[level])
                    for index in ((last - stride) % len(controls), (last + stride) % len(controls)):
                        if tried_at[index] != node:
                            tried_at[index] = node
                            queue[count] = index
                            count += 1
