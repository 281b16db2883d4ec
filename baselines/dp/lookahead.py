"""Values and the best control at any state, by one step of lookahead on a table.

Q_t(s, a) = ρ^t (price · sold − cost) + C_t(s')        V_t(s) = max over a of Q_t(s, a)
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.candidate_actions import CandidateActions, candidate_actions
from petrogym.baselines.dp.mesh import Mesh, Point, coordinates, find_column, locate, row_landing
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.modes import ABANDONED
from petrogym.model.reservoir import RATE
from petrogym.prices.base import Located
from petrogym.simulation.economics import (
    Dynamics,
    after_fiscal_terms,
    apply_control,
    piecewise_cash,
)
from petrogym.simulation.observation import decode, encode
from petrogym.simulation.simulator import Simulator, step_month

TIE = 1e-13  # to replace an earlier control, a later one must gain this fraction of the value
RESOLUTION = 2e-7  # the relative precision with which a float32 observation gives a state


class Problem(NamedTuple):
    """A field with its continuation values."""

    dynamics: Dynamics
    candidates: CandidateActions
    mesh: Mesh
    table: Floats  # C, [month − first_month, node, level]
    abandoned: Floats  # C of an abandoned well, [month]; empty without modes
    first_month: int = 0


class Market(NamedTuple):
    """A month and its price, and where that lies among the price levels, as in `Located`."""

    month: int
    price: float
    level: int
    weight: float
    long_weight: float
    stride: int


class Scratch(NamedTuple):
    """Work arrays for one month, because kernels do not allocate."""

    control: Floats
    next_state: Floats
    record: Floats


def scratch_for(simulator: Simulator) -> Scratch:
    control = np.ones(simulator.action_set.width)
    return Scratch(control, simulator.reservoir.initial.copy(), np.empty(len(simulator.recorded)))


def value_after_abandonment(simulator: Simulator) -> Floats:
    """Return C_t of an abandoned well, which may still owe the penalties of a contract."""
    if not simulator.modes.can_stop:
        return np.empty(0)
    state = np.append(simulator.reservoir.initial[:-1], ABANDONED)
    owed = simulator.cost_discount[:-1] * simulator.advance(0, state[None], -1.0).cost
    return np.asarray(np.cumsum(owed) - owed.sum())


def value_of_abandoning(simulator: Simulator) -> Floats:
    """Return the value of abandoning the well in each month, or −inf if that is not allowed."""
    if not simulator.modes.can_abandon:
        return np.full(simulator.months, -np.inf)
    cost = simulator.advance(0, simulator.reservoir.initial[None], -np.ones((1, 3))).cost
    return value_after_abandonment(simulator) - simulator.cost_discount[:-1] * cost


def problem_of(simulator: Simulator, mesh: Mesh, table: Floats, first_month: int = 0) -> Problem:
    abandoned = value_after_abandonment(simulator)
    candidates = candidate_actions(simulator)
    return Problem(simulator.dynamics, candidates, mesh, table, abandoned, first_month)


@inline_kernel
def try_control(
    dynamics: Dynamics, month: int, state: Floats, control: Floats, scratch: Scratch
) -> tuple[float, float, Point]:
    """Return the volume sold, the cost and the next state."""
    sold, cost = apply_control(dynamics, month, state, control, scratch.next_state, scratch.record)
    return sold, cost, coordinates(dynamics, scratch.next_state)


@inline_kernel
def _cubic_weight(node: int, place: float) -> float:
    """Return the weight of one of the nodes 0 to 3 in cubic interpolation at `place`."""
    if node == 0 or node == 3:
        return (place - 1.0) * (place - 2.0) * (place if node else 3.0 - place) / 6.0
    return place * (place - 3.0) * (place - 2.0 if node == 1 else 1.0 - place) / 2.0


@inline_kernel
def _corner(market: Market, k: int) -> tuple[int, float]:
    """Return one of the price levels around the market, and its weight."""
    if market.stride == 0:
        return market.level + k, market.weight if k else 1.0 - market.weight
    weight = _cubic_weight(k & 3, market.weight) * _cubic_weight(k >> 2, market.long_weight)
    return market.level + (k >> 2) * market.stride + (k & 3), weight


@inline_kernel
def market_at(batch: tuple[Ints, Floats, Floats], located: Located, i: int) -> Market:
    levels, weights, long_weights, stride = located
    return Market(batch[0][i], batch[1][i], levels[i], weights[i], long_weights[i], stride)


@inline_kernel
def _continuation(problem: Problem, market: Market, column: int, point: Point) -> float:
    """Interpolate C_t at a state."""
    if len(problem.abandoned) and point.last == ABANDONED:
        return float(problem.abandoned[market.month])
    node, back, up, across = locate(problem.mesh, column, point)
    rows = problem.mesh.axis1.shape[1]
    per_column = rows * problem.mesh.axis2.shape[1]
    value = 0.0
    for k in range(16 if market.stride else 2 if market.weight > 0.0 else 1):
        level, weight = _corner(market, k)
        future = problem.table[market.month - problem.first_month, :, level]
        for layer in range(2 if across > 0.0 else 1):
            at = node + layer * rows
            here = future[at]
            before = future[at - per_column]
            if rows > 1:
                here += up * (future[at + 1] - here)
                before += up * (future[at - per_column + 1] - before)
            value += weight * (across if layer else 1.0 - across) * (here + back * (before - here))
    return value


@kernel
def _q(problem: Problem, market: Market, state: Floats, control: Floats, scratch: Scratch) -> float:
    sold, cost, point = try_control(problem.dynamics, market.month, state, control, scratch)
    later = _continuation(problem, market, find_column(problem.mesh.axis0, point.total), point)
    return float(problem.dynamics.discount[market.month] * (market.price * sold - cost) + later)


@inline_kernel
def _nonlinear_cash(dynamics: Dynamics, market: Market, rate: float) -> float:
    sold, cost = piecewise_cash(dynamics.terms, rate)
    sold, cost = after_fiscal_terms(dynamics.terms, market.month, rate, sold, cost)
    return market.price * sold - cost


@kernel
def _range_end(
    dynamics: Dynamics, market: Market, state: Floats, control: Floats, scratch: Scratch
) -> tuple[float, float, Point]:
    """Return the part of the cash that is linear in the rate, the rate, and the next state."""
    sold, cost, point = try_control(dynamics, market.month, state, control, scratch)
    rate = scratch.record[RATE]
    return market.price * sold - cost - _nonlinear_cash(dynamics, market, rate), rate, point


@kernel
def _best_rate(
    problem: Problem, market: Market, state: Floats, scratch: Scratch
) -> tuple[float, float]:
    """Return the maximum of Q over the range of rates, and the lowest control that attains it."""
    dynamics = problem.dynamics
    rows, _, knots = problem.candidates
    totals = problem.mesh.axis0
    min_cash, min_rate, high = _range_end(dynamics, market, state, rows[-2], scratch)
    max_cash, max_rate, low = _range_end(dynamics, market, state, rows[-1], scratch)
    # A column this close to an end of the range counts as that end.
    margin = min(RESOLUTION * totals[-1], 0.01 * (high.total - low.total))
    below = find_column(totals, high.total) - 1
    best = best_share = share = 0.0
    knot = landed = 0
    while True:
        total = high.total + share * (low.total - high.total)
        point = Point(total, high.second + share * (low.second - high.second), high.last)
        cash = min_cash + share * (max_cash - min_cash)
        cash += _nonlinear_cash(dynamics, market, min_rate + share * (max_rate - min_rate))
        column = below + 1 if share < 1.0 else find_column(totals, total)
        q = dynamics.discount[market.month] * cash + _continuation(problem, market, column, point)
        if share == 0.0 or q > best + TIE * abs(best):
            best = q
            best_share = share
        if share == 1.0:
            break
        # Go on to the next column or knot, whichever comes first.
        below -= landed
        while below > 0 and totals[below] > high.total - margin:
            below -= 1
        share = 1.0
        if below > 0 and totals[below] > low.total + margin:
            share = (high.total - totals[below]) / (high.total - low.total)
        while knot < len(knots) and knots[knot] <= min_rate:
            knot += 1
        landed = 1
        if knot < len(knots) and knots[knot] - min_rate < share * (max_rate - min_rate):
            share = (knots[knot] - min_rate) / (max_rate - min_rate)
            landed = 0
            knot += 1
    for row in range(problem.mesh.axis1.shape[1] if problem.mesh.lands_on_rows else 0):
        share = row_landing(problem.mesh, row, high, low)
        if share > 0.0:
            point = Point(high.total + share * (low.total - high.total), high.second, high.last)
            rate = min_rate + share * (max_rate - min_rate)
            cash = min_cash + share * (max_cash - min_cash)
            cash += _nonlinear_cash(dynamics, market, rate)
            later = _continuation(problem, market, find_column(totals, point.total), point)
            q = dynamics.discount[market.month] * cash + later
            if q > best + TIE * abs(best):
                best = q
                best_share = share
    return best, 2.0 * best_share - 1.0


@kernel
def _best(problem: Problem, market: Market, state: Floats, scratch: Scratch, out: Floats) -> float:
    """Return V, and write its control into `out`."""
    rows, has_range, _ = problem.candidates
    best = 0.0
    for row in range(len(rows) - has_range):
        if has_range and row == len(rows) - 2:
            q, rate_control = _best_rate(problem, market, state, scratch)
        else:
            q = _q(problem, market, state, rows[row], scratch)
            rate_control = rows[row, 0]
        if row == 0 or q > best + TIE * abs(best):
            best = q
            for i in range(len(out)):
                out[i] = rows[row, i] if i else rate_control
    return best


@kernel
def best_controls(
    problem: Problem,
    batch: tuple[Ints, Floats, Floats],
    located: Located,
    scratch: Scratch,
    values: Floats,
    controls: Floats,
) -> None:
    """Write V and its control for a `StateBatch`, which `PriceChain.position` has located."""
    states = batch[2]
    for i in range(len(states)):
        market = market_at(batch, located, i)
        values[i] = _best(problem, market, states[i], scratch, controls[i])


@kernel
def q_values(
    problem: Problem,
    controls: Floats,
    batch: tuple[Ints, Floats, Floats],
    located: Located,
    scratch: Scratch,
    values: Floats,
) -> None:
    states = batch[2]
    for i in range(len(states)):
        market = market_at(batch, located, i)
        values[i] = _q(problem, market, states[i], controls[i], scratch)


class _Episodes(NamedTuple):
    """One episode for each known price path, and what it takes to observe them."""

    prices: Floats  # [path, month]
    controls: Floats  # [path, month, control]
    states: Floats  # [path, state]
    returns: Floats
    scales: Floats
    lowest: Floats
    highest: Floats


@kernel
def _follow(
    problem: Problem, episodes: _Episodes, obs: Observations, decoded: Floats, scratch: Scratch
) -> None:
    for t in range(episodes.prices.shape[1]):
        for path in range(len(episodes.prices)):
            state = episodes.states[path]
            price = episodes.prices[path, t]
            control = episodes.controls[path, t]
            encode(episodes.scales, t, price, state, obs)
            _, decoded_price = decode(episodes.scales, obs, decoded)
            for i in range(len(state)):
                decoded[i] = min(max(decoded[i], episodes.lowest[i]), episodes.highest[i])
            market = Market(t, decoded_price, path, 0.0, 0.0, int(np.int64(0)))
            _best(problem, market, decoded, scratch, control)
            if problem.candidates.has_range:
                control[0] = np.float32(control[0])
            reward = step_month(problem.dynamics, t, price, state, control, state, scratch.record)
            episodes.returns[path] += reward


def follow_paths(
    simulator: Simulator, mesh: Mesh, table: Floats, paths: Floats
) -> tuple[Floats, Floats]:
    """Play the table's policy on the known path of each level. Return the NPVs and the controls.

    Decisions pass through a float32 observation and action, just as in an environment.
    """
    reservoir = simulator.reservoir
    controls = np.empty((*paths.shape, simulator.action_set.width))
    states = np.full((len(paths), len(reservoir.initial)), reservoir.initial)
    scaling = simulator.scales, reservoir.lowest, reservoir.highest
    episodes = _Episodes(paths.copy(), controls, states, np.zeros(len(paths)), *scaling)
    obs = np.empty(len(simulator.observed), np.float32)
    problem = problem_of(simulator, mesh, table)
    _follow(problem, episodes, obs, states[0].copy(), scratch_for(simulator))
    return episodes.returns, controls
