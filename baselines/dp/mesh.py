"""The states at which the value function is stored.

Each column of a mesh stands for a total volume in place, which no control can raise. The columns
include every total on the trajectory of the always-open well, and divide the steps between these
totals evenly. A shut or a fully open month then leads from a column to a column, or nearly, so the
error of interpolation is small.

With a second state, such as a second tank or the water from an aquifer, each column has rows. They
lie close together in the band that production can reach, and far apart outside it. A mode or a
third state adds layers.

A first tank that drains quickly is the exception to the first paragraph. The value is then nearly
linear in the total and bends with the split, so the mesh has few columns and many rows.
"""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.reservoir import RATE, Reservoir
from petrogym.simulation.economics import Dynamics, apply_control, remaining
from petrogym.simulation.simulator import Simulator

TAIL_SHARE = 0.15  # the largest share of the columns for totals that are too low to be reached
BAND_SAMPLES = 48
QUICK_SHARE = 0.12  # of the first tank, in one month
OVERSHOOT_MONTHS = 4
LAYERS_PER_ROW = 8  # interpolation is far less accurate across pressures than across gas volumes


class Mesh(NamedTuple):
    """The nodes, numbered `(column * layers + layer) * rows + row`.

    An axis that the field lacks has one entry.
    """

    axis0: Floats  # [column]: the total volume in place
    axis1: Floats  # [column, row]: the second state
    axis2: Floats  # [column, layer]: the last state
    tanks: int
    lands_on_rows: bool = False  # whether the rates that land on rows are tried too

    def states(self) -> Floats:
        """Return the state of each node."""
        columns, rows = self.axis1.shape
        layers = self.axis2.shape[1]
        states = np.empty((columns, layers, rows, 1 + (rows > 1) + (layers > 1)))
        states[..., 0] = self.axis0[:, None, None]
        if rows > 1:
            states[..., 1] = self.axis1[:, None]
            states[..., 0] -= states[..., 1] * (self.tanks == 2)
        if layers > 1:
            states[..., -1] = self.axis2[:, :, None]
        return states.reshape(-1, states.shape[-1])


class Point(NamedTuple):
    """A state on the three axes. The coordinate on an axis that the mesh lacks is ignored."""

    total: float
    second: float
    last: float


def layers_for(reservoir: Reservoir, rows: int) -> int:
    """Count one layer for each mode except abandoned, or enough to interpolate a third state."""
    return LAYERS_PER_ROW * rows if reservoir.physical_size == 3 else len(reservoir.modes.names[:2])


def build_mesh(simulator: Simulator, columns: int, rows: int) -> Mesh:
    reservoir = simulator.reservoir
    is_quick = drains_quickly(simulator)
    # Pauses let a small first tank refill, so other policies can pass the always-open well.
    months = simulator.months + is_quick * (2 + simulator.months // 10)
    open_totals = simulator.in_place(_hold(simulator, reservoir.initial, 1.0, months))
    floor = float(simulator.in_place(reservoir.lowest))
    require_movable_oil(simulator)
    if is_quick:
        # The first months take far more than the later ones, and need a good share of the columns.
        stride = -(-2 * months // columns)
        first, later = np.split(open_totals, [OVERSHOOT_MONTHS])
        axis0 = _axis0(np.append(first, later[::stride]), floor, columns, 0.75)
    elif has_cumulative_state(simulator) and simulator.scenario.operations is not None:
        # Memory allows few columns, and costs keep the well off the open trajectory.
        stride = -(-2 * months // columns)
        axis0 = _axis0(np.append(open_totals[:-1:stride], open_totals[-1]), floor, columns, 0.75)
    else:
        axis0 = _axis0(open_totals, floor, columns)
    axis1 = _axis1(simulator, axis0, rows)
    layers = layers_for(reservoir, rows)
    axis2 = _axis2(simulator, layers) if layers > 2 else np.arange(float(layers))
    axis2 = axis2[None].repeat(len(axis0), axis=0)
    return Mesh(axis0, axis1, axis2, reservoir.tanks, is_quick)


def require_movable_oil(simulator: Simulator) -> None:
    reservoir = simulator.reservoir
    movable = simulator.in_place(reservoir.initial) - simulator.in_place(reservoir.lowest)
    if movable <= 0 and simulator.action_set.rates > 1:
        raise InputError(
            "reservoir.oil_in_place: none of the oil can flow, and the solver needs movable oil; "
            'solve a field of gas alone with model = "gas"'
        )


def drains_quickly(simulator: Simulator) -> bool:
    """Say whether one open month takes a large share of the first of two tanks.

    The value then bends far more with the split of the tanks than with their total.
    """
    reservoir = simulator.reservoir
    if reservoir.tanks != 2:
        return False
    rested = _rest(simulator, reservoir.initial)[-1]
    starts = np.array([reservoir.initial, rested])
    calendar = np.zeros(1, int) if reservoir.calendar is None else reservoir.calendar
    months = np.unique(calendar, return_index=True)[1]
    rates = [simulator.advance(int(month), starts, 1.0).flows[:, RATE] for month in months]
    return bool((np.max(rates, axis=0) > QUICK_SHARE * starts[:, 0]).any())


def has_cumulative_state(simulator: Simulator) -> bool:
    """Say whether one tank has a second state that builds up, such as the water from an aquifer."""
    reservoir = simulator.reservoir
    is_plain = reservoir.tanks == simulator.action_set.rates == 1 and reservoir.physical_size == 2
    return is_plain and bool(reservoir.initial[1] == reservoir.lowest[1])


def _axis0(open_totals: Floats, floor: float, columns: int, power: float = 0.5) -> Floats:
    """Place the columns on the always-open well's totals, and evenly between them."""
    min_step = 1e-6 * (open_totals[0] - floor)
    bins = np.floor((open_totals[0] - open_totals) / min_step)
    order = bins.argsort(kind="stable")
    anchors = open_totals[order[_rises(bins[order])]]
    anchors = anchors[_rises(-anchors, 0.5 * min_step)]
    anchors = np.concatenate([[floor], anchors[anchors > floor + min_step][::-1]])
    steps = anchors[1:] - anchors[:-1]
    # A compromise between even spacing and an equal number of columns in each month's step.
    weights = (steps / steps.max()) ** power
    if len(steps) > 1 and steps[0] > steps[1]:
        weights[0] = min(weights[1] * steps[0] / steps[1], TAIL_SHARE * weights[1:].sum())
    if columns > len(steps):
        indices = np.concatenate([[0.0], _apportion(weights, columns - 1).cumsum()])
        totals = np.interp(np.arange(columns), indices, anchors)
    else:
        indices = np.rint(np.concatenate([[0.0], weights.cumsum()]) * (columns - 1) / weights.sum())
        kept = _rises(indices) & (indices < indices[-1])
        kept[-1] = True
        totals = np.interp(np.arange(columns), indices[kept], anchors[kept])
    totals.sort()
    return np.asarray(totals[_rises(totals)])


def _rises(values: Floats, margin: float = 0.0) -> Bools:
    """Mark the first value, and each one that exceeds the one before by more than `margin`."""
    return np.concatenate([[True], values[1:] - values[:-1] > margin])


def _apportion(weights: Floats, total: int) -> Ints:
    """Split `total` into whole shares of at least one, by the largest-remainder method."""
    ideal = weights * total / weights.sum()
    if ideal.min() < 1:
        ideal = 1 + weights * (total - len(weights)) / weights.sum()
    shares: Ints = np.floor(ideal).astype(np.int64)
    by_remainder = np.argsort(np.round(shares - ideal, 6), kind="stable")
    shares[by_remainder[: total - shares.sum()]] += 1
    return shares


def _axis1(simulator: Simulator, totals: Floats, rows: int) -> Floats:
    """Place the rows of each column, most of them in the band that production can reach."""
    reservoir = simulator.reservoir
    if reservoir.physical_size == 1:
        return np.zeros((len(totals), 1))
    floor = np.full(len(totals), reservoir.lowest[1])
    ceiling = np.full(len(totals), reservoir.highest[1])
    resting = _rest(simulator, reservoir.initial)
    if reservoir.tanks == 2:
        floor = np.maximum(floor, totals - reservoir.highest[0])
        ceiling = np.maximum(np.minimum(ceiling, totals - reservoir.lowest[0]), floor)
    is_cumulative = has_cumulative_state(simulator)
    if is_cumulative:
        edges = _cumulative_edges(simulator, totals)
    else:
        two_tanks = reservoir.tanks == 2
        paths = _two_tank_paths(simulator, resting) if two_tanks else _held_paths(simulator)
        edges = [_second_by_total(simulator, path, totals) for path in paths]
    low, high = np.clip([np.min(edges, axis=0), np.max(edges, axis=0)], floor, ceiling)
    # In the top column, the band covers every state that waiting can lead to.
    start = np.append(reservoir.initial[1], resting[simulator.in_place(resting) >= totals[-2], 1])
    low[-1], high[-1] = np.clip([start.min(), start.max()], floor[-1], ceiling[-1])
    is_quick = drains_quickly(simulator)
    outside = band_rows(rows, is_quick or is_cumulative).start
    away = (np.arange(1, outside + 1) / max(outside, 1)) ** 2.5
    below = low[:, None] + np.outer(floor - low, away[::-1])
    above = high[:, None] + np.outer(ceiling - high, away)
    band = np.linspace(low, high, rows - 2 * outside, axis=1)
    if reservoir.tanks == 1 and not is_cumulative and band.shape[1] > 2:
        middle = np.clip(totals * (start[0] / totals[-1]), low, high)
        band = _around(middle, low, high, band.shape[1])
    elif is_quick and band.shape[1] > 2:
        # A small first tank swings from month to month about the level at which it then settles.
        settled = 0.25 * (paths[0][:-2] + 2 * paths[0][1:-1] + paths[0][2:])
        middle = _second_by_total(simulator, np.vstack([paths[0][0], settled]), totals)
        band = _around(np.clip(middle, low, high), low, high, band.shape[1])
    return np.ascontiguousarray(np.maximum.accumulate(np.hstack([below, band, above]), axis=1))


def band_rows(rows: int, is_quick: bool) -> slice:
    """Return the rows of a column that lie in the band. `is_quick` is from `drains_quickly`."""
    outside = min(max(1, rows // (24 if is_quick else 8)), (rows - 2) // 2)
    return slice(outside, rows - outside)


def band_width(simulator: Simulator) -> float:
    """Return the largest width of a two-tank band, as a share of the initial gas in place."""
    paths = _two_tank_paths(simulator, _rest(simulator, simulator.reservoir.initial))
    totals = simulator.in_place(paths[0][: simulator.months + 1])
    edges = [_second_by_total(simulator, path, totals) for path in paths]
    return float(np.ptp(edges, axis=0).max() / totals[0])


def _two_tank_paths(simulator: Simulator, resting: Floats) -> list[Floats]:
    """Trace the band's edges: open at once, shut after being open, and open after a long rest."""
    months = 2 * simulator.months
    at_once = _hold(simulator, simulator.reservoir.initial, 1.0, months)
    samples = np.unique(np.rint(np.linspace(0, 1, BAND_SAMPLES) ** 2 * months).astype(int))
    rested = np.array([_rest(simulator, at_once[t])[-1] for t in samples])
    paths = [at_once, rested, np.vstack([resting, _hold(simulator, resting[-1], 1.0, months)])]
    if drains_quickly(simulator):
        # The exchange lags a month behind, so a reopened well takes the first tank lower still.
        reopened = np.array([_hold(simulator, state, 1.0, OVERSHOOT_MONTHS) for state in rested])
        paths += list(reopened.swapaxes(0, 1)[1:])
    return paths


def _cumulative_edges(simulator: Simulator, totals: Floats) -> list[Floats]:
    """Trace a cumulative state at each total: under the open well, and after the longest rest.

    Below the total at which a path ends, the state keeps its last value.
    """
    start = simulator.reservoir.initial
    at_once = _hold(simulator, start, 1.0, 2 * simulator.months)
    months = np.unique(np.rint(np.linspace(0, 1, 4 * BAND_SAMPLES) ** 2 * (len(at_once) - 1)))
    rested = np.array([_rest(simulator, at_once[int(t)])[-1] for t in months])
    resting = _rest(simulator, start)
    latest = np.vstack([resting, rested[rested[:, 0] < resting[-1, 0]]])
    # The state can rise at one total. The lower edge takes its first value, and the upper its last.
    edges = []
    for path, order in ((at_once, 1), (latest, -1)):
        held, first = np.unique(np.minimum.accumulate(path[:, 0])[::order], return_index=True)
        edges.append(np.interp(totals, held, path[::order][first, 1]))
    return edges


def _around(middle: Floats, low: Floats, high: Floats, rows: int) -> Floats:
    """Space the rows of the band so that one lies on `middle` and the others are denser near it.

    Oil above its bubble point keeps its gas-oil ratio, so it stays on that row and needs no
    interpolation. A small first tank settles near that row while the well is open.
    """
    gaps = rows - 1
    under, over = np.sqrt([(middle - low).sum(), (high - middle).sum()])
    upper = min(max(round(gaps * over / (under + over or 1.0)), 1), gaps - 1)
    down, up = (np.linspace(0, 1, count + 1)[1:] ** 1.5 for count in (gaps - upper, upper))
    offsets = np.outer(low - middle, down[::-1]), 0 * middle, np.outer(high - middle, up)
    return np.asarray(middle[:, None] + np.column_stack(offsets))


def _axis2(simulator: Simulator, layers: int) -> Floats:
    """Space the layers evenly over what constant controls reach, plus one at each extreme."""
    reached = np.vstack(_held_paths(simulator))[:, -1]
    band = np.linspace(reached.min(), reached.max(), layers - 2)
    return np.sort([simulator.reservoir.lowest[-1], *band, simulator.reservoir.highest[-1]])


def _held_paths(simulator: Simulator) -> list[Floats]:
    start = simulator.reservoir.initial
    controls = simulator.action_set.grid(5)
    return [_hold(simulator, start, row[None], 2 * simulator.months) for row in controls]


def _second_by_total(simulator: Simulator, path: Floats, totals: Floats) -> Floats:
    """Interpolate a path's second state, and continue it in a straight line to the lowest state."""
    path = np.vstack([path, simulator.reservoir.lowest])[::-1]
    along_path = np.maximum.accumulate(simulator.in_place(path))
    return np.asarray(np.interp(totals, along_path, path[:, 1]))


def _rest(simulator: Simulator, start: Floats) -> Floats:
    return _hold(simulator, start, simulator.action_set.resting[None], simulator.months)


def _hold(simulator: Simulator, start: Floats, control: Floats | float, months: int) -> Floats:
    """Return the trajectory of states under a constant control."""
    states = np.full((months + 1, len(start)), start, float)
    row = simulator.action_set.rows(control, 1)[0]
    _run(simulator.dynamics, simulator.months, row, states, np.empty(len(simulator.recorded)))
    return states


@kernel
def _run(dynamics: Dynamics, horizon: int, control: Floats, states: Floats, flows: Floats) -> None:
    for t in range(len(states) - 1):
        apply_control(dynamics, t % horizon, states[t], control, states[t + 1], flows)


@inline_kernel
def coordinates(dynamics: Dynamics, state: Floats) -> Point:
    last = len(state) - 1
    return Point(remaining(dynamics.terms, state), state[min(1, last)], state[last])


@inline_kernel
def find_column(totals: Floats, total: float) -> int:
    """Find the first column, from the second to the last, that holds `total` or more."""
    column = 0
    count = len(totals) - 1
    while count > 1:
        half = count >> 1
        column = column + half if totals[column + half] < total else column
        count -= half
    return column + 1


@inline_kernel
def row_landing(mesh: Mesh, row: int, high: Point, low: Point) -> float:
    """Return the share of the way from `high` down to `low` at which `row` is crossed, or else 0.

    The two points are the next states of the lowest and the highest rate. They differ only in
    their totals, because the rate does not change this month's exchange.
    """
    first = find_column(mesh.axis0, low.total) - 1
    last = find_column(mesh.axis0, high.total)
    if not mesh.axis1[first, row] < high.second < mesh.axis1[last, row]:
        return 0.0
    while last - first > 1:
        middle = (first + last) >> 1
        if mesh.axis1[middle, row] < high.second:
            first = middle
        else:
            last = middle
    back = (mesh.axis1[last, row] - high.second) / (mesh.axis1[last, row] - mesh.axis1[first, row])
    total = mesh.axis0[last] + back * (mesh.axis0[first] - mesh.axis0[last])
    margin = 1e-6 * (high.total - low.total) + 1e-14 * high.total
    if not low.total + margin < total < high.total - margin:
        return 0.0
    return float((high.total - total) / (high.total - low.total))


@inline_kernel
def _blended(axis: Floats, column: int, blend: float, entry: int) -> float:
    return float(axis[column][entry] + blend * (axis[column - 1][entry] - axis[column][entry]))


@inline_kernel
def _find_entry(axis: Floats, column: int, blend: float, value: float) -> tuple[int, float]:
    """Between two columns, find the entry at or below `value` and the weight of the next entry."""
    entry = 0
    count = axis.shape[1] - 1
    if count == 0:
        return 0, 0.0
    while count > 1:
        half = count >> 1
        entry = entry + half if _blended(axis, column, blend, entry + half) <= value else entry
        count -= half
    low = _blended(axis, column, blend, entry)
    gap = _blended(axis, column, blend, entry + 1) - low
    return entry, min(max((value - low) / gap, 0.0), 1.0) if gap > 0.0 else 0.0


@inline_kernel
def locate(mesh: Mesh, column: int, point: Point) -> tuple[int, float, float, float]:
    """Return a node of `column`, and the weights of the previous column, next row and next layer.

    These three weights are called `back`, `up` and `across` throughout the solver.
    """
    back = (mesh.axis0[column] - point.total) / (mesh.axis0[column] - mesh.axis0[column - 1])
    blend = min(max(back, 0.0), 1.0)
    row, up = _find_entry(mesh.axis1, column, blend, point.second)
    layer, across = _find_entry(mesh.axis2, column, blend, point.last)
    if across == 1.0:  # so that two modes are never interpolated
        layer += 1
        across = 0.0
    return (column * mesh.axis2.shape[1] + layer) * mesh.axis1.shape[1] + row, back, up, across
