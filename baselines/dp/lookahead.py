"""Values and the best control at any state, by one step of lookahead on a table.

Q_t(s, a) = ρ^t (price · sold − cost) + C_t(s')        V_t(s) = max over a of Q_t(s, a)
"""

from typing import TypeAlias

import numpy as np

from petrogym.baselines.dp.candidate_actions import candidate_actions
from petrogym.baselines.dp.mesh import Axes, Mesh, Point, coordinates, find_column, locate
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.modes import ABANDONED
from petrogym.model.reservoir import RATE
from petrogym.simulation.economics import Dynamics, apply_control, piecewise_cash
from petrogym.simulation.observation import decode, encode
from petrogym.simulation.simulator import Simulator, step_month

Tables: TypeAlias = tuple[Axes, Floats, Floats]  # the mesh, C, and C once abandoned
Problem: TypeAlias = tuple[
    Dynamics, Tables, tuple[Floats, bool, Floats]
]  # with a `CandidateActions`
Moment: TypeAlias = tuple[int, float, int, float]  # month, price, level, weight of the next level
Scratch: TypeAlias = tuple[Floats, Floats, Floats]  # a control, a state, a record

TIE = 1e-13  # a later control must gain this share of the value
BLUR = 2e-7  # an observation fixes the content to this share, so nearer columns count as the end


def scratch_for(simulator: Simulator) -> Scratch:
    state, record = simulator.reservoir.initial.copy(), np.empty(len(simulator.recorded))
    return np.ones(simulator.action_set.width), state, record


def value_after_abandonment(simulator: Simulator) -> Floats:
    """C_t of an abandoned well, which may still owe a contract's penalties; empty without modes."""
    if not simulator.modes.can_stop:
        return np.empty(0)
    state = np.append(simulator.reservoir.initial[:-1], ABANDONED)
    owed = simulator.discount[:-1] * simulator.advance(0, state[None], -1.0).cost
    return np.asarray(np.cumsum(owed) - owed.sum())


def problem_of(simulator: Simulator, mesh: Mesh, table: Floats) -> Problem:
    rows, ranged, knots = candidate_actions(simulator)
    return (
        simulator.dynamics,
        (mesh.axes, table, value_after_abandonment(simulator)),
        (rows, ranged, knots),
    )


@kernel
def _left(tables: Tables, moment: Moment, column: int, point: Point) -> float:
    """C_t at a state."""
    (axes, table, abandoned), (month, _, level, weight) = tables, moment
    if len(abandoned) and point[2] == ABANDONED:
        return float(abandoned[month])
    node, back, up, across = locate(axes, column, point)
    rows, value = axes[1].shape[1], 0.0
    previous = rows * axes[2].shape[1]
    for k in range(2 if weight > 0.0 else 1):
        ahead = table[month, :, level + k]
        for layer in range(2 if across > 0.0 else 1):
            at = node + layer * rows
            here, before = ahead[at], ahead[at - previous]
            if rows > 1:
                here += up * (ahead[at + 1] - here)
                before += up * (ahead[at - previous + 1] - before)
            share = (weight if k else 1.0 - weight) * (across if layer else 1.0 - across)
            value += share * (here + back * (before - here))
    return value


@kernel
def _q(problem: Problem, moment: Moment, state: Floats, control: Floats, scratch: Scratch) -> float:
    (dynamics, tables, _), (month, price, _, _) = problem, moment
    sold, cost = apply_control(dynamics, month, state, control, scratch[1], scratch[2])
    point = coordinates(dynamics, scratch[1])
    left = _left(tables, moment, find_column(tables[0][0], point[0]), point)
    return float(dynamics.discount[month] * (price * sold - cost) + left)


@inline_kernel
def _bent_cash(dynamics: Dynamics, price: float, rate: float) -> float:
    sold, cost = piecewise_cash(dynamics.terms, rate)
    return price * sold - cost


@kernel
def _end(
    dynamics: Dynamics, moment: Moment, state: Floats, control: Floats, scratch: Scratch
) -> tuple[float, float, Point]:
    """The cash that is linear in the rate, the rate, and the next state."""
    sold, cost = apply_control(dynamics, moment[0], state, control, scratch[1], scratch[2])
    rate = scratch[2][RATE]
    cash = moment[1] * sold - cost - _bent_cash(dynamics, moment[1], rate)
    return cash, rate, coordinates(dynamics, scratch[1])


@kernel
def _best_rate(
    problem: Problem, moment: Moment, state: Floats, scratch: Scratch
) -> tuple[float, float]:
    """The most that a rate in the range is worth, and its control; of equal rates, the lowest."""
    dynamics, tables, (rows, _, knots) = problem
    cash, least, start = _end(dynamics, moment, state, rows[-2], scratch)
    most_cash, most, end = _end(dynamics, moment, state, rows[-1], scratch)
    totals, high, low = tables[0][0], start[0], end[0]
    blur, below = min(BLUR * totals[-1], 0.01 * (high - low)), find_column(totals, high) - 1
    best, best_share, share, knot, landed = 0.0, 0.0, 0.0, 0, 0
    while True:
        total, rate = high + share * (low - high), least + share * (most - least)
        point = total, start[1] + share * (end[1] - start[1]), start[2]
        now = cash + share * (most_cash - cash) + _bent_cash(dynamics, moment[1], rate)
        column = below + 1 if share < 1.0 else find_column(totals, total)
        value = dynamics.discount[moment[0]] * now + _left(tables, moment, column, point)
        if share == 0.0 or value > best + TIE * abs(best):
            best, best_share = value, share
        if share == 1.0:
            return best, 2.0 * best_share - 1.0
        # On to the next column or knot, whichever comes first.
        below -= landed
        while below > 0 and totals[below] > high - blur:
            below -= 1
        landing = 1.0
        if below > 0 and totals[below] > low + blur:
            landing = (high - totals[below]) / (high - low)
        while knot < len(knots) and knots[knot] <= least:
            knot += 1
        share, landed = landing, 1
        if knot < len(knots) and knots[knot] - least < landing * (most - least):
            share, landed = (knots[knot] - least) / (most - least), 0
            knot += 1


@kernel
def _best(
    problem: Problem, moment: Moment, state: Floats, scratch: Scratch, control: Floats
) -> float:
    """Return V, and write its control."""
    rows, ranged, _ = problem[2]
    best, chosen, rate = 0.0, 0, 0.0
    for row in range(len(rows) - ranged):
        if ranged and row == len(rows) - 2:
            value, first = _best_rate(problem, moment, state, scratch)
        else:
            value, first = _q(problem, moment, state, rows[row], scratch), rows[row, 0]
        if row == 0 or value > best + TIE * abs(best):
            best, chosen, rate = value, row, first
    for i in range(len(control)):
        control[i] = rows[chosen, i] if i else rate
    return best


@kernel
def best_controls(
    problem: Problem,
    batch: tuple[Ints, Floats, Floats],
    levels: tuple[Ints, Floats],
    scratch: Scratch,
    values: Floats,
    controls: Floats,
) -> None:
    months, prices, states = batch
    for i in range(len(months)):
        moment = months[i], prices[i], levels[0][i], levels[1][i]
        values[i] = _best(problem, moment, states[i], scratch, controls[i])


@kernel
def q_values(
    problem: Problem,
    controls: Floats,
    batch: tuple[Ints, Floats, Floats],
    levels: tuple[Ints, Floats],
    scratch: Scratch,
    values: Floats,
) -> None:
    months, prices, states = batch
    for i in range(len(months)):
        moment = months[i], prices[i], levels[0][i], levels[1][i]
        values[i] = _q(problem, moment, states[i], controls[i], scratch)


@kernel
def _follow(
    problem: Problem,
    scales: Floats,
    box: Floats,
    paths: Floats,
    scratch: Scratch,
    states: Floats,
    seen: Observations,
    controls: Floats,
    earned: Floats,
) -> None:
    """`box` holds the lowest and the highest state."""
    dynamics, ranged, perceived = problem[0], problem[2][1], states[-1]
    for month in range(paths.shape[1]):
        for lane in range(len(paths)):
            state, paid, taken = states[lane], paths[lane, month], controls[lane, month]
            encode(scales, month, paid, state, seen)
            _, price = decode(scales, seen, perceived)
            for i in range(len(state)):
                perceived[i] = min(max(perceived[i], box[0, i]), box[1, i])
            _best(problem, (month, price, lane, 0.0), perceived, scratch, taken)
            if ranged:
                taken[0] = np.float32(taken[0])
            earned[lane] += step_month(dynamics, month, paid, state, taken, state, scratch[2])


def follow_paths(
    simulator: Simulator, mesh: Mesh, table: Floats, paths: Floats
) -> tuple[Floats, Floats]:
    """What the table's policy earns on the known path of each lane, and its controls.

    Decisions pass through a float32 observation and action, just as in an environment.
    """
    reservoir = simulator.reservoir
    earned, controls = np.zeros(len(paths)), np.empty((*paths.shape, simulator.action_set.width))
    _follow(
        problem_of(simulator, mesh, table),
        simulator.scales,
        np.array([reservoir.lowest, reservoir.highest]),
        np.array(paths, order="C"),
        scratch_for(simulator),
        np.full((len(paths) + 1, len(reservoir.initial)), reservoir.initial),
        np.empty(len(simulator.observed), np.float32),
        controls,
        earned,
    )
    return earned, controls
