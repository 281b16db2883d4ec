"""For each cell of the band, where the actions that may be best lead, and what they earn."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from petrogym.baselines.bounds.two_tanks.affine import Affine, maximum, minimum
from petrogym.baselines.bounds.two_tanks.band import (
    TankBand,
    cells_between,
    coordinates,
    interval,
    reach,
)
from petrogym.baselines.bounds.two_tanks.physics import Physics, Rates, UnprovableError
from petrogym.model.modes import PRODUCING, SHUT
from petrogym.model.operations import Operations
from petrogym.simulation.simulator import Simulator

CHUNK = 20_000  # cells that are enclosed at once

_PLANE = [("centre", "f8"), ("along", "f8"), ("across", "f8"), ("radius", "f8")]
_INTERVAL = [("low", "f8"), ("high", "f8"), ("first", "i4"), ("last", "i4")]
_LINE = [("intercept", "f8"), ("slope", "f8"), ("radius", "f8")]
CELL = np.dtype(
    [
        ("x", _PLANE),  # the gas of each tank after the exchange, which gives both the same radius
        ("y", _PLANE),
        ("rows", _INTERVAL),  # the range of y
        ("emptiest", "f8", 2),  # the range of x after the maximum rate
        ("fullest", "f8", 2),  # the same after the minimum rate
        ("columns", "i4", 2),  # the first and the last cell that any action leads to
        ("moves", "i4", 2),  # the first move, and the one after the last
    ]
)
MOVE = np.dtype(
    [
        ("rate", _PLANE),
        ("columns", _INTERVAL),  # the range of x after production
        ("sold", _LINE),  # by rate
        ("cost", _LINE),
        ("mode", "i8"),
    ]
)


class TankMoves(NamedTuple):
    """The records of one month of the calendar."""

    cells: NDArray[Any]
    moves: NDArray[Any]


def max_moves(simulator: Simulator) -> int:
    """Return the highest number of moves that a cell can have."""
    knots = (simulator.scenario.operations or Operations()).knots()
    return (simulator.actions or len(knots) + 1) + simulator.modes.can_stop


def list_moves(physics: Physics, band: TankBand, month: int) -> TankMoves:
    """Enclose the moves of every cell, and check the enclosures against the simulator."""
    columns, strips = cells_between(band.first[-1], band.end[-1])
    cells = np.zeros(band.cells, CELL)
    moves = np.zeros(band.cells * max_moves(physics.simulator), MOVE)
    count = 0
    for start in range(0, band.cells, CHUNK):
        part = slice(start, start + CHUNK)
        x, y = coordinates(band.x, band.y, columns[part], strips[part])
        exchange = physics.exchange(x, y)
        rates = physics.rates(month, x, exchange)
        if not physics.agrees(month, x, y, exchange, rates):
            raise UnprovableError("the model's transition is not the one that the proof assumes")
        x = x + exchange
        y = y - exchange
        reached = reach(physics, band.x, x, rates)
        chunk = cells[part]
        _fill(chunk["x"], vars(x).values())
        _fill(chunk["y"], vars(y).values())
        _fill(chunk["rows"], interval(band.y, y.low, y.high))
        for name, after in (("emptiest", x - rates.high), ("fullest", x - rates.low)):
            chunk[name] = np.column_stack([after.low, after.high])
        chunk["columns"] = np.column_stack([reached.first, reached.last])

        counts = np.sum([needed for *_, needed in _actions(physics, rates)], axis=0)
        ends = count + np.cumsum(counts)
        places = ends - counts
        chunk["moves"] = np.column_stack([places, ends])
        for rate, mode, needed in _actions(physics, rates):
            records = np.zeros(len(chunk), MOVE)
            _fill(records["rate"], vars(rate).values())
            _fill(records["columns"], interval(band.x, (x - rate).low, (x - rate).high, reached))
            _fill(records["sold"], physics.sold.line(rate))
            _fill(records["cost"], physics.cost.line(rate))
            records["mode"] = mode
            moves[places[needed]] = records[needed]
            places += needed
        count = int(ends[-1])
    return TankMoves(cells, moves[:count])


def _actions(physics: Physics, rates: Rates) -> Iterator[tuple[Affine, int, NDArray[np.bool_]]]:
    """Yield each action's rate, its next mode, and the cells that need it."""
    simulator = physics.simulator
    everywhere = np.ones(len(rates.low.centre), bool)
    for share in np.linspace(0, 1, simulator.actions or 2):
        yield rates.low.scaled(1 - share) + rates.high.scaled(share), PRODUCING, everywhere
    if simulator.actions is None:
        for knot in physics.cost.x[1:-1]:
            needed = (rates.low.low < knot) & (knot < rates.high.high)
            if needed.any():
                rate = minimum(maximum(rates.low, rates.low.constant(knot)), rates.high)
                yield rate, PRODUCING, needed
    if simulator.modes.can_stop:
        yield rates.low.constant(0.0), SHUT, everywhere


def _fill(records: NDArray[Any], columns: Any) -> None:
    for name, column in zip(records.dtype.names or (), columns, strict=True):
        records[name] = column
