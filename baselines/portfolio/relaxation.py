"""One field that pays a charge for each Sm³ in the pipeline, and may use as much as it likes.

    V_t(x, s) = max over rates q of  ρ^t (cash − charge[t, s] · q) + E[V_{t+1}(x − q, s′) | s]

The mesh is even and coarse, and the maximum is smoothed so that the expected rate is a continuous
function of the charges. These values guide the dual search and the policy. They are no bound.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.bellman import Chain, expect
from petrogym.baselines.dp.candidate_actions import candidate_actions
from petrogym.baselines.dp.induction import aligned, prepare_chain
from petrogym.baselines.portfolio.market import Market
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import MIN_RATE, RATE
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


class FieldMoves(NamedTuple):
    """The moves, by [month, node, move]: the minimum rate, each knot of the cash, the maximum."""

    totals: Floats  # [node]: even steps, from below what can be reached to the initial volume
    rates: Floats  # in MSm³
    sold: Floats  # discounted, like the costs
    costs: Floats
    cells: Ints  # the move ends between this node and the next
    weights: Floats  # of the next node
    firsts: Ints  # [month]: the lowest node that can be reached, with one entry for the horizon
    terminal: Floats  # [node]


class RelaxedMarket(NamedTuple):
    """A `Market` as the kernels take it. Arrays are by [month, state]."""

    prices: Floats
    successors: Ints
    is_update: Ints  # [month]: whether any bin changes
    start: Floats  # [state]
    backward: Chain
    forward: Chain

    @classmethod
    def of(cls, market: Market) -> "RelaxedMarket":
        successors = market.successors()
        is_update = (successors != np.arange(successors.shape[1])).any(axis=1).astype(np.int64)
        start = np.zeros(successors.shape[1])
        start[: len(market.start)] = market.start
        chains = [
            prepare_chain(each, market.width) for each in (market.transition, market.transition.T)
        ]
        return cls(market.flat(market.prices[:, None]), successors, is_update, start, *chains)


def try_moves(field: Simulator, months: Ints, states: Floats) -> Floats:
    """Return the rate, `sold`, `cost` and next volume of each move, shape (4, states, moves)."""
    most = field.advance(months, states, 1.0)
    least = most.flows[:, MIN_RATE]
    span = np.maximum(most.flows[:, RATE] - least, 1e-200)
    knots = candidate_actions(field).knots
    shares = [0.0, *(np.clip((knot - least) / span, 0.0, 1.0) for knot in knots)]
    found = np.empty((4, len(states), len(shares) + 1))
    outcomes = [*(field.advance(months, states, 2 * share - 1) for share in shares), most]
    for move, each in enumerate(outcomes):
        found[..., move] = each.flows[:, RATE], each.sold, each.cost, each.next_states[:, 0]
    return found


def list_moves(field: Simulator, nodes: int) -> FieldMoves:
    """Simulate each move from each node in each month."""
    months = field.months
    initial = field.reservoir.initial[0]
    lowest = min(field.trajectory(1.0).states[-1, 0], initial * (1 - 1e-6))
    totals = np.linspace(lowest, initial, nodes)
    when = np.repeat(np.arange(months), nodes)
    states = np.tile(totals, months)[:, None]
    rates, sold, costs, ends = try_moves(field, when, states).reshape(4, months, nodes, -1)
    places = np.maximum(ends - lowest, 0.0) / (totals[1] - lowest)
    cells = np.minimum(places.astype(np.int64), nodes - 2)
    firsts = [nodes - 1]
    for month in cells:
        firsts.append(month[firsts[-1] :].min())
    discount = field.discount[:-1, None, None]
    terminal = field.terminal_values(totals[:, None])
    moves = rates / MILLION, discount * sold, discount * costs, cells, places - cells
    return FieldMoves(totals, *moves, np.array(firsts), terminal)


def respond(
    moves: FieldMoves, market: RelaxedMarket, charges: Floats, smoothing: Floats
) -> tuple[float, Floats]:
    """Return the field's value, and its expected rate in MSm³ times the probability of each state.

    Args:
        moves: The field.
        market: The prices.
        charges: The discounted charge per Sm³ in each [month, state].
        smoothing: For each month, the discounted margin per Sm³ within which rates are mixed.
    """
    months, nodes, count = moves.rates.shape
    size = len(market.start)
    shares = np.empty((months, nodes, count - 1, size), np.float32)
    work = aligned((3, nodes, size))
    _backward(moves, market, charges, smoothing, shares, np.empty((0, 0, 0), np.float32), work)
    value = float(work[0, -1] @ market.start)
    rates = np.zeros((months, size))
    _forward(moves, market, shares, rates, work)
    return value, rates


def continuation(
    moves: FieldMoves,
    market: RelaxedMarket,
    charges: Floats,
    smoothing: Floats,
    table: Observations,
) -> None:
    """Fill `table[t, node, s]` with E[V_{t+1} | s], for every node."""
    months, nodes, count = moves.rates.shape
    size = len(market.start)
    shares = np.empty((1, nodes, count - 1, size), np.float32)
    everywhere = moves._replace(firsts=np.zeros(months + 1, np.int64))
    _backward(everywhere, market, charges, smoothing, shares, table, aligned((3, nodes, size)))


@kernel
def _expect_rows(chain: Chain, values: Floats, out: Floats) -> None:
    """Apply the chain to the levels of each node and bin."""
    if len(chain.bands):
        expect(chain, values, values.size // len(chain.arrivals), out)
        return
    for node in range(len(values)):
        for s in range(values.shape[1]):
            out[node, s] = values[node, s]


@kernel
def _backward(
    moves: FieldMoves,
    market: RelaxedMarket,
    charges: Floats,
    smoothing: Floats,
    shares: Observations,
    table: Observations,
    work: Floats,
) -> None:
    """Leave V_0 in `work[0]`. `shares` gets the probability that a move beats earlier ones."""
    months, nodes, count = moves.rates.shape
    size = work.shape[2]
    values = work[0]
    future = work[1]
    row = work[2, 0]
    for node in range(nodes):
        for s in range(size):
            values[node, s] = moves.terminal[node]
    for t in range(months - 1, -1, -1):
        first = moves.firsts[t + 1]
        _expect_rows(market.backward, values[first:], future[first:])
        for node in range(first, nodes if market.is_update[t] else 0):
            for s in range(size):
                row[s] = future[node, market.successors[t, s]]
            for s in range(size):
                future[node, s] = row[s]
        for node in range(nodes if len(table) else 0):
            for s in range(size):
                table[t, node, s] = future[node, s]
        prices = market.prices[t]
        charge = charges[t]
        for node in range(moves.firsts[t], nodes):
            best = values[node]
            for move in range(count):
                below = future[moves.cells[t, node, move]]
                above = future[moves.cells[t, node, move] + 1]
                weight = moves.weights[t, node, move]
                rate = moves.rates[t, node, move]
                sold = moves.sold[t, node, move]
                cost = moves.costs[t, node, move]
                if move == 0:
                    for s in range(size):
                        later = below[s] + weight * (above[s] - below[s])
                        best[s] = prices[s] * sold - charge[s] * rate - cost + later
                    continue
                band = smoothing[t] * abs(rate - moves.rates[t, node, move - 1]) + 1e-200
                slope = 0.5 / band
                taken = shares[min(t, len(shares) - 1), node, move - 1]
                for s in range(size):
                    later = below[s] + weight * (above[s] - below[s])
                    gain = prices[s] * sold - charge[s] * rate - cost + later - best[s]
                    share = 0.5 + gain * slope
                    share = share if share > 0.0 else 0.0
                    share = share if share < 1.0 else 1.0
                    best[s] += share * (gain + band * (1.0 - share))
                    taken[s] = share


@kernel
def _forward(
    moves: FieldMoves, market: RelaxedMarket, shares: Observations, rates: Floats, work: Floats
) -> None:
    """Carry the distribution of nodes and states through the months, and add up `rates`."""
    months, nodes, count = moves.rates.shape
    size = work.shape[2]
    mass = work[0]
    moved = work[1]
    row = work[2, 0]
    for s in range(size):
        mass[nodes - 1, s] = market.start[s]
    for t in range(months):
        first = moves.firsts[t + 1]
        for node in range(first, nodes):
            for s in range(size):
                moved[node, s] = 0.0
        expected = rates[t]
        for node in range(moves.firsts[t], nodes):
            left = mass[node]
            for move in range(count - 1, -1, -1):
                part = left
                if move:
                    part = row
                    taken = shares[t, node, move - 1]
                    for s in range(size):
                        part[s] = left[s] * taken[s]
                        left[s] -= part[s]
                below = moved[moves.cells[t, node, move]]
                above = moved[moves.cells[t, node, move] + 1]
                weight = moves.weights[t, node, move]
                rate = moves.rates[t, node, move]
                for s in range(size):
                    expected[s] += rate * part[s]
                    below[s] += (1.0 - weight) * part[s]
                    above[s] += weight * part[s]
        for node in range(first, nodes if market.is_update[t] else 0):
            for s in range(size):
                row[s] = moved[node, s]
                moved[node, s] = 0.0
            for s in range(size):
                moved[node, market.successors[t, s]] += row[s]
        _expect_rows(market.forward, moved[first:], mass[first:])
