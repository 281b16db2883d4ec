"""The controls worth trying at each node: what they yield, and where on the mesh they lead.

Between the knots of any operating costs, cash and next state are linear in the rate, and the value
function is linear between columns. The best rate is therefore an end of its range, a knot, or lands
on a column. None of this depends on the price, so it is worked out once for each state of downtime.
"""

import itertools
from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.candidate_actions import candidate_actions
from petrogym.baselines.dp.mesh import Mesh, coordinates, find_column, locate
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import kernel
from petrogym.model.modes import PRODUCING
from petrogym.model.reservoir import RATE
from petrogym.simulation.economics import MILLION, Dynamics, apply_control
from petrogym.simulation.simulator import Outcome, Simulator

# A move, and the result of `locate` for its next state.
SOLD, COST, NODE, BACK, UP, ACROSS, MOVE_FIELDS = range(7)
# For each stretch of rates between knots, and each column of a one-tank mesh, in MSm³ and M€.
TOTAL, PER_STEP, LOW, HIGH, FIRST_SOLD, FIRST_COST, ON_SPOT, UNIT_COST = range(8)
DEAREST_AFTER, CHEAPEST_BEFORE, DEAREST_SOURCE, CHEAPEST_SOURCE, WINDOW_FIELDS = range(8, 13)
FIRST_TARGET, FIRST_SOURCE, LAST_SOURCE = range(3)


class Moves(NamedTuple):
    """The moves of node n are `listed[starts[n] : starts[n + 1]]`. They keep the node's mode.

    With one tank and continuous control, `windows` and `reach` let the sweep find the columns
    between the listed rates in linear time. Otherwise those two are empty.
    """

    starts: Ints
    listed: Floats
    windows: Floats
    reach: Ints


def most_moves(simulator: Simulator, columns: int) -> int:
    """The most moves that a node can have."""
    candidates = candidate_actions(simulator)
    landings = _most_landings(simulator, columns) if candidates.ranged else 0
    return len(candidates.rows) + 4 * len(candidates.knots) + landings


def _most_landings(simulator: Simulator, columns: int) -> int:
    # Listing every column in range would make the time quadratic in the columns.
    return min(columns, max(12, 2400 // simulator.months), 64) * (simulator.reservoir.tanks > 1)


def list_moves(simulator: Simulator, mesh: Mesh, month: int = 0, only_open: bool = False) -> Moves:
    """With `only_open` there is no choice, and the sweep values the always-open policy."""
    states, actions, candidates = mesh.states(), simulator.action_set, candidate_actions(simulator)
    own = np.repeat(mesh.axis0, len(states) // len(mesh.axis0))
    nodes, rows = np.arange(len(states)), candidates.rows
    groups: list[tuple[Ints, Floats]] = []
    if not only_open:
        producing = simulator.modes.of(states) == PRODUCING
        groups.append((nodes[~producing], actions.resting[None]))
        nodes, rows = nodes[producing], rows[(rows[:, actions.rates :] >= 0).all(axis=1)]
    groups += [(nodes, row[None]) for row in (np.ones((1, actions.width)) if only_open else rows)]
    windows, reach = np.empty((0, 0, WINDOW_FIELDS)), np.empty((0, 0, 3), np.int64)
    if candidates.ranged and not only_open:
        ends = [simulator.advance(month, states[nodes], control) for control in (-1.0, 1.0)]
        least, span = ends[0].flows[:, RATE], ends[1].flows[:, RATE] - ends[0].flows[:, RATE]
        for knot in candidates.knots:
            share = np.clip(np.divide(knot - least, span, out=0 * span, where=span > 0), 0, 1)
            ends.insert(-1, simulator.advance(month, states[nodes], 2 * share - 1))
            inside = (share > 0) & (share < 1)
            groups.append((nodes[inside], 2 * share[inside] - 1))
        totals = [
            np.clip(simulator.in_place(end.next_states), mesh.axis0[0], own[nodes]) for end in ends
        ]
        if mesh.axis1.shape[1] > 1:
            most = _most_landings(simulator, len(mesh.axis0))
            chosen, controls = _landings(mesh.axis0, totals[0], totals[-1], most)
            groups.append((nodes[chosen], controls))
        else:
            stretches = zip(itertools.pairwise(totals), itertools.pairwise(ends), strict=True)
            found = [_windows(mesh.axis0, *pair, *outcomes) for pair, outcomes in stretches]
            windows, reach = (np.array(arrays) for arrays in zip(*found, strict=True))
    sources = np.concatenate([chosen for chosen, _ in groups])
    controls = np.vstack([actions.rows(taken, len(chosen)) for chosen, taken in groups])
    order, listed = np.argsort(sources, kind="stable"), np.empty((len(sources), MOVE_FIELDS))
    scratch = states[0].copy(), np.empty(len(simulator.recorded))
    axes = mesh.axis0, mesh.axis1, mesh.axis2
    _fill(
        simulator.dynamics,
        axes,
        month,
        states,
        own,
        sources[order],
        controls[order],
        *scratch,
        listed,
    )
    return Moves(np.append(0, np.cumsum(np.bincount(sources))), listed, windows, reach)


def _landings(totals: Floats, high: Floats, low: Floats, most: int) -> tuple[Ints, Floats]:
    """Up to `most` controls for each range of next totals that land on columns inside it."""
    margin = 1e-6 * (high - low) + 1e-14 * high
    first = np.searchsorted(totals, low + margin, side="right")
    end = np.searchsorted(totals, high - margin)
    stride = np.maximum(-((first - end) // most), 1)
    first += -first % stride
    counts = np.maximum(-((first - end) // stride), 0)
    chosen = np.repeat(np.arange(len(high)), counts)
    steps = np.arange(len(chosen)) - (np.cumsum(counts) - counts)[chosen]
    landed = totals[first[chosen] + steps * stride[chosen]]
    return chosen, 2 * (high[chosen] - landed) / (high - low)[chosen] - 1


def _windows(
    totals: Floats, high: Floats, low: Floats, least: Outcome, most: Outcome
) -> tuple[Floats, Ints]:
    extra = (most.flows[:, RATE] - least.flows[:, RATE]) / MILLION
    free, unit_cost, on_spot = extra > 1e-9 * extra.max(), np.zeros(len(totals)), 1.0
    if free.any():
        known = (most.cost - least.cost)[free] / extra[free]
        unit_cost = np.interp(totals, totals[free], known)
        on_spot = round((most.sold - least.sold).sum() / extra.sum())  # 0 within a contract
    lowest_after = np.minimum.accumulate(low[::-1])[::-1]
    reach = [
        np.searchsorted(totals, lowest_after, side="right"),
        np.searchsorted(np.maximum.accumulate(high), totals, side="right"),
        np.searchsorted(lowest_after, totals) - 1,
    ]
    dearest = np.maximum.accumulate(unit_cost[::-1])[::-1]
    cheapest = np.minimum.accumulate(unit_cost)
    windows = [
        totals / MILLION,
        np.append(0.0, MILLION / np.diff(totals)),
        low / MILLION,
        high / MILLION,
        least.sold,
        least.cost,
        np.full(len(totals), on_spot),
        unit_cost,
        dearest,
        cheapest,
        dearest.take(reach[FIRST_SOURCE], mode="clip"),
        cheapest.take(reach[LAST_SOURCE], mode="clip"),
    ]
    return np.column_stack(windows), np.column_stack(reach)


@kernel
def _fill(
    dynamics: Dynamics,
    axes: tuple[Floats, Floats, Floats],
    month: int,
    states: Floats,
    own_totals: Floats,
    sources: Ints,
    controls: Floats,
    after: Floats,
    flows: Floats,
    listed: Floats,
) -> None:
    for index, node in enumerate(sources):
        move = listed[index]
        move[SOLD], move[COST] = apply_control(
            dynamics, month, states[node], controls[index], after, flows
        )
        total, second, third = coordinates(dynamics, after)
        # Rounding must not lead to a higher column, which another thread may not have reached.
        total = max(min(total, own_totals[node]), axes[0][0])
        place = locate(axes, find_column(axes[0], total), (total, second, third))
        move[NODE], move[BACK], move[UP], move[ACROSS] = place
