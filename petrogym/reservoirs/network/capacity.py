"""The admissible total rates of a network in one state of its calendar, by tank pressure."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats
from petrogym.model.reservoir import curve
from petrogym.reservoirs.gas.material_balance import GasFluid
from petrogym.reservoirs.network.assets import Well
from petrogym.reservoirs.network.delivery import ABSOLUTE
from petrogym.reservoirs.network.nodal import highest_rates, network_of
from petrogym.reservoirs.network.tree import END_FEEDER, FIRST_FEEDER, LEAST, MOST, NEXT, Tree

TOLERANCE = 1e-7  # at the points that are tested, so that those between meet 1e-6
SMALL_RATE = 1e-4  # of the highest; below it the tolerance is absolute
NARROWEST = 1e-12  # of the pressure


class Capacity(NamedTuple):
    """Below the tank pressure `threshold`, the least rates of the branches cannot all be met.

    `highest` has a parabola a row: its first pressure and its coefficients. `most` caps it.
    `drawdown` is the curve of the wells in service taken as one. `arrays` are those analysed.
    """

    least: float
    most: float
    threshold: float
    min_pressure: float
    highest: list[ArrayLike]
    drawdown: list[ArrayLike]
    arrays: tuple[Floats, Floats]


@functools.lru_cache(maxsize=256)
def capacity(tree: Tree, down: frozenset[int], fluid: GasFluid, top: float) -> Capacity:
    """From the fluid's lowest pressure to `top`."""
    assets, tables = tree.arrays(down)
    least, most = assets[0, LEAST], assets[0, MOST]
    wells = [
        well
        for well, row in zip(tree.assets, assets, strict=True)
        if isinstance(well, Well) and row[MOST] > 0
    ]
    _free_trunk(assets)
    network, rows = network_of(assets, tables), np.array(fluid.pressure)
    expansion = 1 / np.array(fluid.bg)

    def rates(pressure: Floats, keep_least: bool) -> Floats:
        swelling = np.interp(pressure, rows, expansion)
        return highest_rates(network, tree.export_pressure, pressure, swelling, keep_least)

    threshold = _first_true(lambda p: rates(np.array([p]), True)[0] >= 0, rows[0], top)
    # A well without losses is a parabola between these, which makes its table exact.
    bends = [np.add(w.drawdown, max(w.min_pressure, tree.export_pressure)) for w in wells]
    knots = np.concatenate([rows, [top, threshold], *(bends if len(wells) == 1 else [])])
    knots = np.unique(knots.clip(rows[0], top))
    if threshold == top:  # that one pressure needs a piece of its own
        knots = np.append(knots, top * (1 + NARROWEST))
    small = SMALL_RATE * min(most, rates(np.array([top]), False)[0])
    parts = (False, knots[knots <= threshold]), (True, knots[knots >= threshold])
    pieces = [_parabolas(functools.partial(rates, keep_least=keep), x, small) for keep, x in parts]
    table = np.vstack(pieces)
    table = table[np.argsort(table[:, 0], kind="stable")]
    lowest = min((well.min_pressure for well in wells), default=0.0)
    return Capacity(least, most, threshold, lowest, [*table.T], _as_one(wells), (assets, tables))


def _free_trunk(assets: Floats) -> None:
    """Lift the limits of the assets that carry all the gas; the transition applies them exactly."""
    trunk = [0] if assets[0, MOST] > 0 else []
    while len(trunk) == 1:
        row = assets[trunk[0]]
        feeders = range(int(row[FIRST_FEEDER]), int(row[END_FEEDER]))
        trunk = [feeder for feeder in feeders if assets[feeder, MOST] > 0]
        row[[LEAST, MOST]] = 0.0, np.inf
        if len(trunk) > 1:
            # The branches' least rates still pass through the trunk.
            forced, index = assets[feeders, LEAST].sum(), feeders[0]
            while (index := int(assets[index, NEXT])) >= 0:
                assets[index, LEAST] = forced


def _first_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    if holds(low):
        return 0.0
    if not holds(high):
        return np.inf
    while high - low > NARROWEST * high:
        middle = 0.5 * (low + high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _parabolas(function: Callable[[Floats], Floats], knots: Floats, small: float) -> Floats:
    """Halve each piece until the parabola through its ends and middle meets its quarters."""
    start, width, done = knots[:-1], np.diff(knots), [np.empty((0, 4))]
    while len(start):
        points = start[:, None] + width[:, None] * np.linspace(0, 1, 5)
        values = function(points.ravel()).reshape(-1, 5)
        first, early, middle, late, last = values.T
        error = np.maximum(
            abs((3 * first + 6 * middle - last) / 8 - early),
            abs((3 * last + 6 * middle - first) / 8 - late),
        )
        allowed = TOLERANCE * np.maximum(values.min(axis=1), small) + 10 * ABSOLUTE
        good = (error <= allowed) | (width <= NARROWEST * start)
        slope = (4 * (middle - first) - (last - first)) / width
        bend = 2 * (first - 2 * middle + last) / width**2
        done.append(np.column_stack([start, first, slope, bend])[good])
        start, width = points[~good][:, [0, 2]].ravel(), np.repeat(width[~good] / 2, 2)
    return np.vstack(done)


def _as_one(wells: list[Well]) -> list[ArrayLike]:
    if not wells:
        return curve([0, 1], [0, 0])
    drawdown = np.unique(np.concatenate([well.drawdown for well in wells]))
    inflow = np.zeros(len(drawdown))
    for well in wells:
        slope = (well.inflow[-1] - well.inflow[-2]) / (well.drawdown[-1] - well.drawdown[-2])
        inflow += np.interp(drawdown, well.drawdown, well.inflow)
        inflow += slope * np.maximum(drawdown - well.drawdown[-1], 0)
    inflow, distinct = np.unique(inflow, return_index=True)
    return curve(inflow, drawdown[distinct])
