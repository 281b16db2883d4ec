"""The policy: fill the pipeline in the order of marginal cash minus the marginal value of gas left.

The marginal values are those of the fields when they pay the charges. The policy needs no memory of
the prices, because it reads the bin from the gas that is really left.
"""

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from petrogym.baselines.portfolio.market import Market
from petrogym.baselines.portfolio.relaxation import (
    RelaxedMarket,
    continuation,
    list_moves,
    try_moves,
)
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import results_of
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

# The rates between two moves are cut into pieces, on each of which the margin is linear.
RANDOM_PIECES = 2
KNOWN_PIECES = 64  # The values have kinks, so each piece gets one margin, from their secant.
FIELD, LENGTH, MARGIN, STEEPNESS = range(4)
"""A piece has its mean margin per Sm³, and 1 over the fall of the margin along it."""
BISECTIONS = 24


class Multipliers(NamedTuple):
    """The result of the dual search, from which the policy and the bound follow."""

    market: Market  # with merged tails
    groups: Ints  # the level of `market` for each level of the scenario's chain
    charges: Floats  # per Sm³, [month, bin, level]
    centres: Floats  # the typical gas in all fields, [month, bin, level]
    smoothing: float  # a price per Sm³

    def capacity_value(self, discount: Floats) -> float:
        """Return the expected discounted charges on 1 MSm³ a month, in millions."""
        return float(discount[:-1] @ (self.market.probabilities() * self.charges).sum(axis=(1, 2)))


class AllocationTables(NamedTuple):
    """What the kernels need of all fields. Money is discounted."""

    values: Observations  # the continuation values, [field, month, node, state]
    lowest: Floats  # [field]: the volume of the first node
    steps: Floats  # [field]: the volume between two nodes
    opening: (
        Floats  # [field, month, node]: the maximum rate with its sold and cost, minus the minimum's
    )
    centres: Floats
    prices: Floats  # [month, state]
    charges: Floats  # [month, state]
    receipts: Floats  # [month, state]: the charges on the whole capacity, from this month on
    discount: Floats
    pieces: int


class Allocator:
    """Shares a capacity, in Sm³ a month, among fields whose values are kept on `nodes` nodes."""

    def __init__(
        self,
        fields: Sequence[Simulator],
        capacity: float,
        multipliers: Multipliers,
        nodes: int,
        threads: int,
    ) -> None:
        market = multipliers.market
        relaxed = RelaxedMarket.of(market)
        discount = fields[0].discount[:-1].copy()
        discounted = discount[:, None, None] * multipliers.charges
        receipts = market.to_come(discounted) * (capacity / MILLION if discounted.any() else 0.0)
        shape = len(fields), len(discount), nodes
        self._fields = fields
        self._capacity = capacity
        self._tables = tables = AllocationTables(
            np.empty((*shape, len(relaxed.start)), np.float32),
            np.empty(len(fields)),
            np.empty(len(fields)),
            np.empty((*shape, 3)),
            np.ascontiguousarray(multipliers.centres),
            relaxed.prices,
            market.flat(discounted),
            market.flat(receipts),
            discount,
            KNOWN_PIECES if market.width == 1 else RANDOM_PIECES,
        )

        def fill(i: int) -> None:
            moves = list_moves(fields[i], nodes)
            smoothing = multipliers.smoothing * discount
            continuation(moves, relaxed, tables.charges, smoothing, tables.values[i])
            tables.lowest[i] = moves.totals[0]
            tables.steps[i] = moves.totals[1] - moves.totals[0]
            for column, each in enumerate((moves.rates, moves.sold, moves.costs)):
                tables.opening[i, ..., column] = each[..., -1] - each[..., 0]

        results_of([functools.partial(fill, i) for i in range(len(fields))], threads)

    def with_capacity(self, capacity: float) -> "Allocator":
        """Return an allocator that fills another capacity by the same marginal values."""
        other = copy.copy(self)
        other._capacity = capacity
        return other

    def controls(self, months: Ints, prices: Floats, places: Floats, states: Floats) -> Floats:
        """Return the control of each field. `places` are the levels, which may have a fraction."""
        tried = [try_moves(each, months, states[:, [i]]) for i, each in enumerate(self._fields)]
        count = max(each.shape[2] for each in tried)
        moves = np.empty((len(months), len(tried), 2, count))
        for i, (rates, sold, costs, _) in enumerate(tried):
            columns = np.minimum(np.arange(count), rates.shape[1] - 1)
            moves[:, i, 0] = rates[:, columns]
            moves[:, i, 1] = (prices[:, None] * sold - costs)[:, columns]
        rates = np.empty(states.shape)
        states = np.ascontiguousarray(states)
        scratch = np.empty((len(tried) * (count - 1) * self._tables.pieces, 4))
        _allocate(self._tables, self._capacity, months, places, states, moves, scratch, rates)
        spans = moves[:, :, 0, -1] - moves[:, :, 0, 0]
        return np.asarray(np.clip(2 * rates / np.where(spans > 0, spans, np.inf) - 1, -1.0, 1.0))

    def values_by_level(self, month: int, places: Floats, states: Floats) -> Floats:
        """Approximate the value of each state at each level of `month`, given the level before."""
        values = np.empty((len(states), self._tables.centres.shape[2]))
        _values_by_level(self._tables, month, places, np.ascontiguousarray(states), values)
        return values


@inline_kernel
def _bin_of(centres: Floats, level: int, total: float) -> tuple[int, float]:
    """Return the bin whose typical total lies below `total`, and the weight of the next bin."""
    below = 0
    while below + 2 < len(centres) and centres[below + 1, level] <= total:
        below += 1
    if len(centres) == 1:
        return 0, 0.0
    rise = centres[below + 1, level] - centres[below, level]
    return below, min(
        max((total - centres[below, level]) / (max(rise, 0.0) + 1e-9 * total), 0.0), 1.0
    )


@inline_kernel
def _rise(values: Observations, cell: int, s: int) -> float:
    return float(np.float64(values[cell + 1, s]) - values[cell, s])


@inline_kernel
def _marginal(values: Observations, place: float, s: int) -> float:
    """Interpolate the rise of the values over one cell between the middles of the cells."""
    cell = min(max(int(place - 0.5), 0), len(values) - 3)
    lower = _rise(values, cell, s)
    return lower + (place - 0.5 - cell) * (_rise(values, cell + 1, s) - lower)


@inline_kernel
def _taken(piece: Floats, charge: float) -> float:
    """Return the part of a piece whose margin exceeds the charge."""
    share = 0.5 + (piece[MARGIN] - charge) * piece[STEEPNESS]
    taken: float = piece[LENGTH] * min(max(share, 0.0), 1.0)
    return taken


@inline_kernel
def _append(
    pieces: Floats, first: int, count: int, field: int, length: float, start: float, end: float
) -> int:
    """Add a piece whose margin goes from `start` to `end`, and return the number of pieces.

    A field fills its pieces in order. So a piece that pays more than those before it is pooled with
    them, which gives the concave envelope of the field's gain.
    """
    margin = 0.5 * (start + end)
    fall = start - end
    while count > first and margin > pieces[count - 1, MARGIN]:
        count -= 1
        total = length + pieces[count, LENGTH]
        margin += (pieces[count, MARGIN] - margin) * pieces[count, LENGTH] / total
        length = total
        fall = 0.0
    pieces[count, FIELD] = field
    pieces[count, LENGTH] = length
    pieces[count, MARGIN] = margin
    pieces[count, STEEPNESS] = 1.0 / max(fall, 1e-9 * abs(margin), 1e-100)
    return count + 1


@inline_kernel
def _demand(pieces: Floats, count: int, charge: float) -> float:
    total = 0.0
    for j in range(count):
        total += _taken(pieces[j], charge)
    return total


@kernel
def _allocate(
    tables: AllocationTables,
    capacity: float,
    months: Ints,
    places: Floats,
    states: Floats,
    moves: Floats,
    pieces: Floats,
    rates: Floats,
) -> None:
    """Write the rates above the minimum rates. `moves` is [episode, field, rate or cash, move]."""
    bins = tables.centres.shape[1]
    width = tables.values.shape[3] // bins
    for e in range(len(months)):
        t = months[e]
        level = int(places[e])
        share = places[e] - level
        total = 0.0
        for i in range(states.shape[1]):
            total += states[e, i]
        below, weight = _bin_of(tables.centres[t], int(places[e] + 0.5), total)
        count = 0
        room = capacity
        for i in range(states.shape[1]):
            rates[e, i] = 0.0
            room = max(room - moves[e, i, 0, 0], 0.0)
            values = tables.values[i, t]
            first = count
            for move in range(1, moves.shape[3]):
                start = moves[e, i, 0, move - 1]
                length = (moves[e, i, 0, move] - start) / tables.pieces
                if length <= 1e-9 * moves[e, i, 0, -1]:
                    continue
                cash = (moves[e, i, 1, move] - moves[e, i, 1, move - 1]) / (tables.pieces * length)
                before = 0.0
                for end in range(tables.pieces + 1):
                    volume = states[e, i] - start - end * length
                    place = max(volume - tables.lowest[i], 0.0) / tables.steps[i]
                    if width == 1:
                        cell = min(int(place), len(values) - 2)
                        value = values[cell, 0] + (place - cell) * _rise(values, cell, 0)
                        margin = tables.discount[t] * cash - (before - value) / length
                        if end:
                            count = _append(pieces, first, count, i, length, margin, margin)
                        before = value
                        continue
                    rise = 0.0
                    for b in range(1 + (weight > 0.0)):
                        for k in range(1 + (share > 0.0)):
                            part = (weight if b else 1.0 - weight) * (share if k else 1.0 - share)
                            rise += part * _marginal(values, place, (below + b) * width + level + k)
                    margin = tables.discount[t] * cash - rise / tables.steps[i]
                    if end:
                        count = _append(pieces, first, count, i, length, before, margin)
                    before = margin
        top = 0.0
        for j in range(count):
            top = max(top, pieces[j, MARGIN] + 1.0 / pieces[j, STEEPNESS])
        low = 0.0
        high = 0.0
        mix = 0.0
        if _demand(pieces, count, 0.0) > room:
            high = top
            for _ in range(BISECTIONS):
                middle = 0.5 * (low + high)
                if _demand(pieces, count, middle) > room:
                    low = middle
                else:
                    high = middle
            least = _demand(pieces, count, high)
            mix = (room - least) / (_demand(pieces, count, low) - least)
        for j in range(count):
            taken = mix * _taken(pieces[j], low) + (1.0 - mix) * _taken(pieces[j], high)
            rates[e, int(pieces[j, FIELD])] += taken


@kernel
def _values_by_level(
    tables: AllocationTables, t: int, places: Floats, states: Floats, out: Floats
) -> None:
    """Add up the receipts and the value of each field, which either rests or is fully open."""
    _, bins, levels = tables.centres.shape
    nodes = tables.values.shape[2]
    width = tables.values.shape[3] // bins
    for e in range(len(states)):
        total = 0.0
        for i in range(states.shape[1]):
            total += states[e, i]
        below, weight = _bin_of(tables.centres[t], int(places[e] + 0.5), total)
        first = (below + (weight > 0.5)) * width
        for k in range(levels):
            out[e, k] = tables.receipts[t, first + k]
        for i in range(states.shape[1]):
            values = tables.values[i, t]
            place = max(states[e, i] - tables.lowest[i], 0.0) / tables.steps[i]
            cell = min(int(place), nodes - 2)
            share = place - cell
            opening = tables.opening[i, t]
            rate = opening[cell, 0] + share * (opening[cell + 1, 0] - opening[cell, 0])
            sold = opening[cell, 1] + share * (opening[cell + 1, 1] - opening[cell, 1])
            cost = opening[cell, 2] + share * (opening[cell + 1, 2] - opening[cell, 2])
            end = max(place - rate * MILLION / tables.steps[i], 0.0)
            last = min(int(end), nodes - 2)
            for k in range(levels):
                s = first + k
                resting = values[cell, s] + share * (values[cell + 1, s] - values[cell, s])
                later = values[last, s] + (end - last) * (values[last + 1, s] - values[last, s])
                cash = tables.prices[t, s] * sold - cost - tables.charges[t, s] * rate
                out[e, k] += max(resting, cash + later)
