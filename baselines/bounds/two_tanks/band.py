"""The rectangular cells that the gas of two tanks can reach, month by month.

The first tank's gas `x` numbers the columns, and the second tank's gas `y` the rows. The cells
between two rows are a strip. The rate changes only `x`, so it moves the state along a strip.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.bounds.two_tanks.affine import Affine
from petrogym.baselines.bounds.two_tanks.physics import Physics, Rates
from petrogym.common.arrays import Floats, Ints
from petrogym.simulation.economics import MILLION

NARROWEST = 1e-3  # the minimum width of an interval, as a share of the smallest cell


class TankBand(NamedTuple):
    """A mesh, and the cells of it that can be reached up to each month."""

    x: Floats  # [column], MSm³
    y: Floats  # [row], MSm³
    first: Ints  # [month, strip]: the column of the first cell
    end: Ints  # [month, strip]: the column after the last cell
    cell_base: Ints  # [strip]: plus a column, the number of a cell
    node_base: Ints  # [row]: plus a column, the number of a node
    cells: int
    nodes: int


class Interval(NamedTuple):
    """A range on one axis, with the first and the last cell that it meets."""

    low: Floats
    high: Floats
    first: Ints
    last: Ints


def coordinates(x: Floats, y: Floats, columns: Ints, strips: Ints) -> tuple[Affine, Affine]:
    """Return the gas of each tank on the given cells."""
    zero = np.zeros(len(columns))
    width = (x[columns + 1] - x[columns]) / 2
    height = (y[strips + 1] - y[strips]) / 2
    return Affine(x[columns] + width, width, zero, zero), Affine(
        y[strips] + height, zero, height, zero
    )


def interval(nodes: Floats, low: Floats, high: Floats, within: Interval | None = None) -> Interval:
    """Cut a range to limits that the true state keeps, and give it some width."""
    narrowest = NARROWEST * np.diff(nodes).min()
    floor, ceiling = (nodes[0], nodes[-1]) if within is None else within[:2]
    low = np.maximum(np.minimum(low, ceiling - narrowest), floor)
    high = np.minimum(np.maximum(high, low + narrowest), ceiling)
    first = np.searchsorted(nodes, low, side="right") - 1
    return Interval(low, high, first, np.searchsorted(nodes, high) - 1)


def reach(physics: Physics, x: Floats, before: Affine, rates: Rates) -> Interval:
    """Enclose the first tank's next gas under any action, from its gas `before` production."""
    highest = before if physics.simulator.modes.can_stop else before - rates.low
    return interval(x, (before - rates.high).low, highest.high)


def cells_between(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """List the columns and the strips of the cells in a range of each strip."""
    counts = np.maximum(end - first, 0)
    strips = np.repeat(np.arange(len(first)), counts)
    return np.arange(len(strips)) + (end - np.cumsum(counts))[strips], strips


def cell_of(nodes: Floats, gas: float) -> int:
    return int(np.clip(np.searchsorted(nodes, gas) - 1, 0, len(nodes) - 2))


def find_band(physics: Physics, x: Floats, y: Floats, max_cells: float) -> TankBand | None:
    """Grow the band from the initial state. Return None if it has more than `max_cells` cells."""
    months = physics.simulator.months
    first = np.full((months + 1, len(y) - 1), len(x))
    end = np.zeros_like(first)
    initial = physics.simulator.reservoir.initial / MILLION
    first[0, cell_of(y, initial[1])] = cell_of(x, initial[0])
    end[0, cell_of(y, initial[1])] = cell_of(x, initial[0]) + 1
    columns, strips = cells_between(first[0], end[0])
    for t in range(1, months + 1):
        first[t] = first[t - 1]
        end[t] = end[t - 1]
        if not len(columns):
            continue
        gas, second = coordinates(x, y, columns, strips)
        exchange = physics.exchange(gas, second)
        rows = interval(y, (second - exchange).low, (second - exchange).high)
        for month in physics.wells:
            found = reach(physics, x, gas + exchange, physics.rates(month, gas, exchange))
            for step in range(int((rows.last - rows.first).max()) + 1):
                strip = np.minimum(rows.first + step, rows.last)
                np.minimum.at(first[t], strip, found.first)
                np.maximum.at(end[t], strip, found.last + 1)
        if np.maximum(end[t] - first[t], 0).sum() > max_cells:
            return None
        # Only the cells that are new can lead to further ones.
        left_end = np.minimum(first[t - 1], end[t])
        left = cells_between(first[t], left_end)
        right = cells_between(np.maximum(end[t - 1], left_end), end[t])
        columns, strips = np.hstack([left, right])
    cells = np.maximum(end[-1] - first[-1], 0)
    row_first = np.minimum(np.append(first[-1], len(x)), np.append(len(x), first[-1]))
    row_end = np.maximum(np.append(end[-1], 0), np.append(0, end[-1])) + 1
    nodes = np.maximum(row_end - row_first, 0)
    bases = np.cumsum(cells) - end[-1], np.cumsum(nodes) - row_end
    return TankBand(x, y, first, end, *bases, int(cells.sum()), int(nodes.sum()))
