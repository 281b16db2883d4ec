"""The feasible total rates of a network by tank pressure, for one set of assets that are down."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats
from petrogym.model.reservoir import curve
from petrogym.reservoirs.gas.material_balance import GasFluid
from petrogym.reservoirs.network import tree
from petrogym.reservoirs.network.assets import Well
from petrogym.reservoirs.network.delivery import ABSOLUTE
from petrogym.reservoirs.network.nodal import max_rates, network_of

TOLERANCE = 1e-7  # relative, at the tested points, so that the points between them meet 1e-6
SMALL_RATE = 1e-4  # a fraction of the maximum rate, below which the tolerance is absolute
NARROWEST = 1e-12  # the minimum width of a piece, relative to its pressure


class Capacity(NamedTuple):
    """What the transition needs to know of a network. Rates are in Sm³/month, pressures in bar.

    Attributes:
        min_rate: The minimum total rate.
        max_rate: The maximum total rate that the rate limits allow.
        threshold: The tank pressure below which the minimum rates cannot all be met.
        min_pressure: The lowest minimum bottom-hole pressure of the wells in service.
        parabolas: The maximum total rate by tank pressure, in pieces. Each row holds the first
            pressure of a piece and the three coefficients of its parabola.
        drawdown: The drawdown by inflow, with the wells in service combined into one.
        arrays: The arrays of the tree on which the nodal analysis ran.
    """

    min_rate: float
    max_rate: float
    threshold: float
    min_pressure: float
    parabolas: list[ArrayLike]
    drawdown: list[ArrayLike]
    arrays: tuple[Floats, Floats]


@functools.lru_cache(maxsize=256)
def capacity(layout: tree.Tree, down: frozenset[int], fluid: GasFluid, top: float) -> Capacity:
    """Tabulate the maximum rate from the fluid table's lowest pressure up to `top` bar."""
    assets, tables = layout.arrays(down)
    min_rate = assets[0, tree.MIN_FLOW]
    max_rate = assets[0, tree.MAX_FLOW]
    in_service = itertools.compress(layout.assets, assets[:, tree.MAX_FLOW] > 0)
    wells = [asset for asset in in_service if isinstance(asset, Well)]
    _remove_trunk_limits(assets)
    network = network_of(assets, tables)
    rows = np.array(fluid.pressure)
    expansions = 1 / np.array(fluid.bg)

    def rates(pressure: Floats, enforce_min: bool) -> Floats:
        result = np.empty(len(pressure))
        expansion = np.interp(pressure, rows, expansions)
        max_rates(network, layout.export_pressure, pressure, expansion, enforce_min, result)
        return result

    threshold = _first_true(lambda p: rates(np.array([p]), True)[0] >= 0, rows[0], top)
    # A well without losses is a parabola between these, which makes its table exact.
    bends = [np.add(w.drawdown, max(w.min_pressure, layout.export_pressure)) for w in wells]
    knots = np.concatenate([rows, [top, threshold], *(bends if len(wells) == 1 else [])])
    knots = np.unique(knots.clip(rows[0], top))
    if threshold == top:  # that one pressure needs a piece of its own
        knots = np.append(knots, top * (1 + NARROWEST))
    small = SMALL_RATE * min(max_rate, rates(np.array([top]), False)[0])
    parts = (False, knots[knots <= threshold]), (True, knots[knots >= threshold])
    pieces = [_parabolas(functools.partial(rates, enforce_min=keep), x, small) for keep, x in parts]
    table = np.vstack(pieces)
    table = table[np.argsort(table[:, 0], kind="stable")]
    lowest = min((well.min_pressure for well in wells), default=0.0)
    drawdown = _combined_drawdown(wells)
    return Capacity(min_rate, max_rate, threshold, lowest, [*table.T], drawdown, (assets, tables))


def _remove_trunk_limits(assets: Floats) -> None:
    """Remove the limits of the assets that carry all the gas. The transition applies them."""
    trunk = [0] if assets[0, tree.MAX_FLOW] > 0 else []
    while len(trunk) == 1:
        row = assets[trunk[0]]
        feeders = range(int(row[tree.FIRST_FEEDER]), int(row[tree.END_FEEDER]))
        trunk = [feeder for feeder in feeders if assets[feeder, tree.MAX_FLOW] > 0]
        row[[tree.MIN_FLOW, tree.MAX_FLOW]] = 0.0, np.inf
        if len(trunk) > 1:
            # The branches' minimum rates still pass through the trunk.
            forced = assets[feeders, tree.MIN_FLOW].sum()
            index = feeders[0]
            while (index := int(assets[index, tree.DOWNSTREAM])) >= 0:
                assets[index, tree.MIN_FLOW] = forced


def _first_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Bisect for the lowest pressure at which `holds`: 0 if always, and infinite if never."""
    if holds(low):
        return 0.0
    if not holds(high):
        return np.inf
    while high - low > NARROWEST * high:
        middle = 0.5 * (low + high)
        if holds(middle):
            high = middle
        else:
            low = middle
    return high


def _parabolas(function: Callable[[Floats], Floats], knots: Floats, small: float) -> Floats:
    """Halve each piece until the parabola through its ends and middle fits its quarter points."""
    start = knots[:-1]
    width = np.diff(knots)
    done = [np.empty((0, 4))]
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
        start = points[~good][:, [0, 2]].ravel()
        width = np.repeat(width[~good] / 2, 2)
    return np.vstack(done)


def _combined_drawdown(wells: list[Well]) -> list[ArrayLike]:
    """Return the drawdown by total inflow, for wells that share one bottom-hole pressure."""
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
