"""The controls worth trying at each node: what they yield, and where on the mesh they lead.

Between the knots of any operating costs, cash and next state are linear in the rate, and the value
function is linear between columns. The best rate is therefore an end of its range, a knot, or lands
on a column. With two tanks it can also land on a row, which matters if the first tank is small.
None of this depends on the price, so it is computed once for each state of downtime.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.candidate_actions import candidate_actions
from petrogym.baselines.dp.lookahead import Scratch, scratch_for, try_control
from petrogym.baselines.dp.mesh import Mesh, Point, drains_quickly, find_column, locate, row_landing
from petrogym.common.arrays import Floats, Ints, Records
from petrogym.jit.decorators import kernel
from petrogym.jit.threads import results_of
from petrogym.model.modes import PRODUCING
from petrogym.model.reservoir import RATE
from petrogym.simulation.economics import MILLION, Dynamics
from petrogym.simulation.simulator import Simulator

PART_NODES = 5_000  # listed at a time: enough for a thread, and few enough for the CPU cache


class Move(NamedTuple):
    """What one control yields at one node, and the result of `locate` for its next state."""

    sold: float
    cost: float
    node: int
    back: float
    up: float
    across: float


MOVE = np.dtype(list(Move.__annotations__.items()), align=True)
_VOLUMES = ("total", "inverse_step", "low", "high", "base_sold")
_COSTS = ("base_cost", "unit_cost", "max_cost", "min_cost", "max_source_cost", "min_source_cost")
_INTEGERS = ("on_spot", "first_target", "first_source", "last_source")
WINDOW = np.dtype(
    [(name, float) for name in _VOLUMES + _COSTS] + [(name, np.int32) for name in _INTEGERS],
    align=True,
)
"""What one range of rates between two knots does at one column of a one-tank mesh.

Volumes are in MSm³, and money is in millions. A source is a column that can land on this column,
and a target is a column on which this column can land.

Attributes:
    total: The volume in place.
    inverse_step: One over the distance to the previous column.
    low, high: The range of the next total.
    base_sold, base_cost: What the minimum rate of the range yields.
    unit_cost: The cost of each further MSm³.
    max_cost: The maximum unit cost of this column and all higher ones.
    min_cost: The minimum unit cost of this column and all lower ones.
    max_source_cost, min_source_cost: Bounds on the unit cost of the sources.
    on_spot: 1 if further volume is sold at the month's price, and 0 if it goes to a contract.
    first_target, first_source, last_source: Bounds on the targets and the sources.
"""


class Moves(NamedTuple):
    """The moves of all nodes. A move keeps the mode of its node."""

    starts: Ints  # the moves of node n are listed[starts[n] : starts[n + 1]]
    listed: Records  # of MOVE
    windows: Records  # of WINDOW, [range, column]; empty but for one tank and continuous control


def max_moves(simulator: Simulator, columns: int, rows: int) -> int:
    """Return the largest number of moves that a node can have."""
    candidates = candidate_actions(simulator)
    landings = _max_landings(simulator, columns) + rows * drains_quickly(simulator)
    return len(candidates.rows) + 4 * len(candidates.knots) + landings * candidates.has_range


def _max_landings(simulator: Simulator, columns: int) -> int:
    """Listing every column in range would make the time quadratic in the number of columns."""
    limit = min(columns, max(12, 2400 // simulator.months), 64)
    # Beyond the default mesh the limit grows, or finer meshes would not converge to the optimum.
    limit = round(limit * math.sqrt(max(columns / 1500, 1)))
    return limit * (simulator.reservoir.physical_size == 2)


class _Part(NamedTuple):
    """The controls of a range of nodes."""

    counts: Ints  # [node]
    controls: Floats  # [move, control], in the order of the nodes
    ends: list[
        Floats
    ]  # for each end or knot of the range of rates, the argument of `_fill_windows`


def list_moves(
    simulator: Simulator,
    mesh: Mesh,
    month: int = 0,
    only_open: bool = False,
    rate_share: float = 1.0,
    threads: int = 1,
) -> Moves:
    """List every node's moves. With `only_open`, the one move is that of the always-open policy.

    `rate_share` scales the limit on the number of rates that land on columns.
    """
    states = mesh.states()
    ceilings = mesh.axis0.repeat(len(states) // len(mesh.axis0))
    ranges = [slice(first, first + PART_NODES) for first in range(0, len(states), PART_NODES)]
    choose = partial(_choose_controls, simulator, mesh, month, only_open, rate_share)
    parts = results_of([partial(choose, states[at], ceilings[at]) for at in ranges], threads)
    starts = np.concatenate([[0], *(part.counts for part in parts)]).cumsum()
    ends = [np.concatenate(end, axis=1) for end in zip(*(part.ends for part in parts), strict=True)]
    windows = np.empty((len(ends) - 1, len(mesh.axis0)) if ends else (0, 0), WINDOW)
    listed = np.empty(starts[-1], MOVE)
    works = [
        partial(_fill_windows, row, mesh.axis0, *ends[i : i + 2]) for i, row in enumerate(windows)
    ]
    fill = partial(_fill_moves, simulator.dynamics, mesh, month)
    for at, part in zip(ranges, parts, strict=True):
        nodes = states[at], ceilings[at], part.counts
        out = listed[starts[at.start] :]
        works.append(partial(_with_scratch, fill, simulator, *nodes, part.controls, out))
    results_of(works, min(threads, len(parts)))
    return Moves(starts, listed, windows)


def _with_scratch(fill: Callable[..., None], simulator: Simulator, *arrays: object) -> None:
    """Make the scratch on the thread that writes it, so that threads share no cache line."""
    fill(*arrays, scratch_for(simulator))


def _choose_controls(
    simulator: Simulator,
    mesh: Mesh,
    month: int,
    only_open: bool,
    rate_share: float,
    states: Floats,
    ceilings: Floats,
) -> _Part:
    """Choose the controls of the nodes with these states. `ceilings` has their columns' totals."""
    actions = simulator.action_set
    rows, has_range, knots = candidate_actions(simulator)
    nodes = np.arange(len(states))
    if only_open:
        return _Part(np.ones_like(nodes), np.ones((len(nodes), actions.width)), [])
    groups = []  # pairs of nodes and their controls
    if simulator.modes.state_size:
        producing = simulator.modes.of(states) == PRODUCING
        groups.append((nodes[~producing], actions.resting[None]))
        nodes = nodes[producing]
        states = states[producing]
        ceilings = ceilings[producing]
        rows = rows[(rows[:, actions.rates :] >= 0).all(axis=1)]
    groups += [(nodes, row[None]) for row in rows]
    described = []
    if has_range:
        ends = [simulator.advance(month, states, control) for control in (-1.0, 1.0)]
        min_rate = ends[0].flows[:, RATE]
        span = ends[1].flows[:, RATE] - min_rate
        for knot in knots:
            share = np.clip(np.divide(knot - min_rate, span, out=0 * span, where=span > 0), 0, 1)
            ends.insert(-1, simulator.advance(month, states, 2 * share - 1))
            inside = (share > 0) & (share < 1)
            groups.append((nodes[inside], 2 * share[inside] - 1))
        totals = [simulator.in_place(end.next_states) for end in ends]
        totals = [np.minimum(np.maximum(total, mesh.axis0[0]), ceilings) for total in totals]
        if mesh.axis1.shape[1] > 1:
            limit = max(round(rate_share * _max_landings(simulator, len(mesh.axis0))), 1)
            chosen, controls = _landings(mesh.axis0, totals[0], totals[-1], limit)
            groups.append((nodes[chosen], controls))
            if mesh.lands_on_rows:
                shares = np.empty((len(nodes), mesh.axis1.shape[1]))
                seconds = ends[0].next_states[:, 1].copy()
                _fill_row_landings(mesh, totals[0], totals[-1], seconds, shares)
                groups.append((nodes[np.nonzero(shares)[0]], 2 * shares[shares > 0] - 1))
        else:
            for total, end in zip(totals, ends, strict=True):
                described.append(np.array([total, end.flows[:, RATE], end.sold, end.cost]))
    sources = np.concatenate([chosen for chosen, _ in groups])
    controls = np.concatenate([actions.rows(taken, len(chosen)) for chosen, taken in groups])
    return _Part(np.bincount(sources), controls.take(sources.argsort(kind="stable"), 0), described)


def _landings(totals: Floats, high: Floats, low: Floats, limit: int) -> tuple[Ints, Floats]:
    """For each range of next totals, find up to `limit` controls that land on columns inside it."""
    margin = 1e-6 * (high - low) + 1e-14 * high
    first = np.searchsorted(totals, low + margin, side="right")
    end = np.searchsorted(totals, high - margin)
    stride = np.maximum(-((first - end) // limit), 1)
    first += -first % stride
    counts = np.maximum(-((first - end) // stride), 0)
    chosen = np.repeat(np.arange(len(high)), counts)
    steps = np.arange(len(chosen)) - (np.cumsum(counts) - counts)[chosen]
    landed = totals[first[chosen] + steps * stride[chosen]]
    return chosen, 2 * (high[chosen] - landed) / (high - low)[chosen] - 1


@kernel
def _fill_row_landings(
    mesh: Mesh, high: Floats, low: Floats, seconds: Floats, shares: Floats
) -> None:
    """Write `row_landing` for each range of next totals and each row."""
    for i in range(len(shares)):
        at_min = Point(high[i], seconds[i], 0.0)
        at_max = Point(low[i], seconds[i], 0.0)
        for row in range(shares.shape[1]):
            shares[i, row] = row_landing(mesh, row, at_min, at_max)


def _fill_windows(windows: Records, totals: Floats, at_min: Floats, at_max: Floats) -> None:
    """Describe one range of rates, from the next total, rate, sales and cost at its two ends."""
    high, _, base_sold, base_cost = at_min
    low = at_max[0]
    _, extra, extra_sold, extra_cost = at_max - at_min
    extra /= MILLION
    free = extra > 1e-9 * extra.max()
    unit_cost = np.zeros(len(totals))
    windows["on_spot"] = 1
    if free.any():
        unit_cost = np.interp(totals, totals[free], extra_cost[free] / extra[free])
        windows["on_spot"] = round(extra_sold.sum() / extra.sum())
    low_envelope = np.minimum.accumulate(low[::-1])[::-1]
    windows["first_target"] = totals.searchsorted(low_envelope, side="right")
    windows["first_source"] = np.maximum.accumulate(high).searchsorted(totals, side="right")
    windows["last_source"] = low_envelope.searchsorted(totals) - 1
    windows["total"] = totals / MILLION
    windows["inverse_step"][0] = 0.0
    windows["inverse_step"][1:] = MILLION / (totals[1:] - totals[:-1])
    windows["low"] = low / MILLION
    windows["high"] = high / MILLION
    windows["base_sold"] = base_sold
    windows["base_cost"] = base_cost
    windows["unit_cost"] = unit_cost
    windows["max_cost"] = np.maximum.accumulate(unit_cost[::-1])[::-1]
    windows["min_cost"] = np.minimum.accumulate(unit_cost)
    windows["max_source_cost"] = windows["max_cost"].take(windows["first_source"], mode="clip")
    windows["min_source_cost"] = windows["min_cost"].take(windows["last_source"], mode="clip")


@kernel
def _fill_moves(
    dynamics: Dynamics,
    mesh: Mesh,
    month: int,
    states: Floats,
    ceilings: Floats,
    counts: Ints,
    controls: Floats,
    listed: Records,
    scratch: Scratch,
) -> None:
    end = 0
    for node in range(len(states)):
        end += counts[node]
        for i in range(end - counts[node], end):
            move = listed[i]
            move.sold, move.cost, point = try_control(
                dynamics, month, states[node], controls[i], scratch
            )
            # Rounding must not lead to a higher column, which may not have been solved yet.
            total = max(min(point.total, ceilings[node]), mesh.axis0[0])
            point = Point(total, point.second, point.last)
            column = find_column(mesh.axis0, total)
            move.node, move.back, move.up, move.across = locate(mesh, column, point)
