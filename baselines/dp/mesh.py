"""The states at which the value function is stored.

A mesh has a column for each of some total contents x, which no control can raise. The columns
include every content that the always-open well passes, and divide the steps between them evenly.
A shut or a fully open month then leads from a column to a column, or nearly, and interpolation
blurs little.

With a second state, such as a second tank, each column has rows. They lie close together in the
band that production can reach, and far apart outside it. A mode or a third state adds layers.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.reservoir import Reservoir
from petrogym.simulation.economics import Dynamics, apply_control, remaining
from petrogym.simulation.simulator import Simulator

Axes: TypeAlias = tuple[Floats, Floats, Floats]
Point: TypeAlias = tuple[float, float, float]

TAIL_SHARE = 0.15  # of the columns, at most, for contents too low to reach from the start
BAND_SAMPLES = 48
LAYERS_A_ROW = 8  # interpolation across pressures blurs far more than across gas contents


class Mesh(NamedTuple):
    """Node `(column * layers + layer) * rows + row` has the total content `axis0[column]`, the
    second state `axis1[column, row]` and the last state `axis2[column, layer]`.

    An axis that the field lacks has one entry.
    """

    axis0: Floats
    axis1: Floats
    axis2: Floats
    tanks: int

    @property
    def axes(self) -> Axes:
        return self.axis0, self.axis1, self.axis2

    def states(self) -> Floats:
        (columns, rows), layers = self.axis1.shape, self.axis2.shape[1]
        states = np.empty((columns, layers, rows, 1 + (rows > 1) + (layers > 1)))
        states[..., 0] = self.axis0[:, None, None]
        if rows > 1:
            states[..., 1] = self.axis1[:, None]
            states[..., 0] -= states[..., 1] * (self.tanks == 2)
        if layers > 1:
            states[..., -1] = self.axis2[:, :, None]
        return states.reshape(-1, states.shape[-1])


def has_rows(reservoir: Reservoir) -> bool:
    return reservoir.physical_size > 1


def layers_for(reservoir: Reservoir, rows: int) -> int:
    """One for each mode but abandoned, or enough to interpolate a third state."""
    return LAYERS_A_ROW * rows if reservoir.physical_size == 3 else len(reservoir.modes.names[:2])


def build_mesh(simulator: Simulator, columns: int, rows: int) -> Mesh:
    reservoir = simulator.reservoir
    orbit = simulator.in_place(_hold(simulator, reservoir.initial, 1.0, simulator.months))
    floor = float(simulator.in_place(reservoir.lowest))
    if floor >= orbit[0] and simulator.action_set.rates > 1:
        raise InputError(
            "reservoir.oil_in_place: none of it can flow, and the solver needs some that can; "
            'solve a field of gas alone with model = "gas"'
        )
    totals = _totals(orbit, floor, columns)
    axis1 = _seconds(simulator, totals, rows) if has_rows(reservoir) else np.zeros((len(totals), 1))
    layers = layers_for(reservoir, rows)
    axis2 = _thirds(simulator, layers) if layers > 2 else np.arange(float(layers))
    return Mesh(totals, axis1, np.tile(axis2, (len(totals), 1)), reservoir.tanks)


def _totals(orbit: Floats, floor: float, columns: int) -> Floats:
    least_step = 1e-6 * (orbit[0] - floor)
    _, distinct = np.unique(np.floor((orbit[0] - orbit) / least_step), return_index=True)
    marks = orbit[distinct]
    marks = marks[np.append(True, -np.diff(marks) > 0.5 * least_step)]
    marks = np.append(marks[marks > floor + least_step], floor)[::-1]
    steps = np.diff(marks)
    # A compromise between even spacing and an equal number of columns in each month's step.
    weights = np.sqrt(steps / steps.max())
    if len(steps) > 1 and steps[0] > steps[1]:
        weights[0] = min(weights[1] * steps[0] / steps[1], TAIL_SHARE * weights[1:].sum())
    if columns > len(steps):
        places = np.append(0, np.cumsum(_apportion(weights, columns - 1)))
    else:
        places = np.rint(np.append(0, np.cumsum(weights)) * (columns - 1) / weights.sum())
        kept = np.append(True, np.diff(places) > 0) & (places < places[-1])
        kept[-1] = True
        places, marks = places[kept], marks[kept]
    return np.unique(np.interp(np.arange(columns), places, marks))


def _apportion(weights: Floats, total: int) -> Ints:
    """Whole shares of at least one that add up to `total`; like weights get like shares."""
    ideal = weights * total / weights.sum()
    if ideal.min() < 1:
        ideal = 1 + weights * (total - len(weights)) / weights.sum()
    shares: Ints = np.floor(ideal).astype(np.int64)
    by_remainder = np.argsort(np.round(shares - ideal, 6), kind="stable")
    shares[by_remainder[: total - shares.sum()]] += 1
    return shares


def _seconds(simulator: Simulator, totals: Floats, rows: int) -> Floats:
    reservoir, months = simulator.reservoir, simulator.months
    lowest, highest, rest = reservoir.lowest, reservoir.highest, simulator.action_set.resting[None]
    least, most = np.full(len(totals), lowest[1]), np.full(len(totals), highest[1])
    at_once = _hold(simulator, reservoir.initial, 1.0, 2 * months)
    resting = _hold(simulator, reservoir.initial, rest, months)
    if reservoir.tanks == 2:
        least = np.maximum(least, totals - highest[0])
        most = np.maximum(np.minimum(most, totals - lowest[0]), least)
        # The band's edges: open at once, open after a long rest, and resting after being open.
        samples = np.unique(np.rint(np.linspace(0, 1, BAND_SAMPLES) ** 2 * 2 * months).astype(int))
        rested = np.array([_hold(simulator, at_once[t], rest, months)[-1] for t in samples])
        after_rest = np.vstack([resting, _hold(simulator, resting[-1], 1.0, 2 * months)])
        paths = [at_once, rested, after_rest]
    else:
        paths = _held_paths(simulator)
    edges = [_second_by_total(simulator, path, totals) for path in paths]
    low, high = np.clip([np.min(edges, axis=0), np.max(edges, axis=0)], least, most)
    # At the start the band is as wide as waiting can make it.
    start = np.append(reservoir.initial[1], resting[simulator.in_place(resting) >= totals[-2], 1])
    low[-1], high[-1] = np.clip([start.min(), start.max()], least[-1], most[-1])
    outside = min(max(1, rows // 8), (rows - 2) // 2)
    away = (np.arange(1, outside + 1) / max(outside, 1)) ** 2.5
    below = low[:, None] + np.outer(least - low, away[::-1])
    beyond = high[:, None] + np.outer(most - high, away)
    band = np.linspace(low, high, rows - 2 * outside, axis=1)
    if reservoir.tanks == 1 and band.shape[1] > 2:
        band = _around(np.clip(totals * (start[0] / totals[-1]), low, high), band)
    return np.ascontiguousarray(np.maximum.accumulate(np.hstack([below, band, beyond]), axis=1))


def _around(middle: Floats, band: Floats) -> Floats:
    """The band with a row on `middle`, and the others closer together near it.

    Oil above its bubble point keeps its ratio of gas, so it stays on such a row and does not blur.
    """
    low, high, gaps = band[:, 0], band[:, -1], band.shape[1] - 1
    under, over = np.sqrt([(middle - low).sum(), (high - middle).sum()])
    upper = min(max(round(gaps * over / (under + over or 1.0)), 1), gaps - 1)
    down, up = (np.linspace(0, 1, count + 1)[1:] ** 1.5 for count in (gaps - upper, upper))
    offsets = np.outer(low - middle, down[::-1]), 0 * middle, np.outer(high - middle, up)
    return np.asarray(middle[:, None] + np.column_stack(offsets))


def _thirds(simulator: Simulator, layers: int) -> Floats:
    """Even over what held controls reach, with a layer at each end of the state's range."""
    reservoir, reached = simulator.reservoir, np.vstack(_held_paths(simulator))[:, -1]
    band = np.linspace(reached.min(), reached.max(), layers - 2)
    return np.sort(np.concatenate([reservoir.lowest[-1:], band, reservoir.highest[-1:]]))


def _held_paths(simulator: Simulator) -> list[Floats]:
    start, months = simulator.reservoir.initial, 2 * simulator.months
    return [_hold(simulator, start, row[None], months) for row in simulator.action_set.grid(5)]


def _second_by_total(simulator: Simulator, path: Floats, totals: Floats) -> Floats:
    """Beyond the path's end, a straight line to the lowest state."""
    path = np.vstack([path, simulator.reservoir.lowest])[::-1]
    return np.asarray(
        np.interp(totals, np.maximum.accumulate(simulator.in_place(path)), path[:, 1])
    )


def _hold(simulator: Simulator, start: Floats, control: Floats | float, months: int) -> Floats:
    """The states passed while one control is held."""
    states, row = np.empty((months + 1, len(start))), simulator.action_set.rows(control, 1)[0]
    states[0] = start
    _run(simulator.dynamics, simulator.months, row, states, np.empty(len(simulator.recorded)))
    return states


@kernel
def _run(dynamics: Dynamics, horizon: int, control: Floats, states: Floats, flows: Floats) -> None:
    for t in range(len(states) - 1):
        apply_control(dynamics, t % horizon, states[t], control, states[t + 1], flows)


@inline_kernel
def coordinates(dynamics: Dynamics, state: Floats) -> Point:
    """A state on the mesh's three axes; that of an axis which the mesh lacks is ignored."""
    return remaining(dynamics.terms, state), state[min(1, len(state) - 1)], state[len(state) - 1]


@inline_kernel
def find_column(totals: Floats, total: float) -> int:
    """The first column, from the second to the last, that holds `total` or more."""
    column, count = 0, len(totals) - 1
    while count > 1:
        half = count >> 1
        column = column + half if totals[column + half] < total else column
        count -= half
    return column + 1


@inline_kernel
def _between(axis: Floats, column: int, blend: float, value: float) -> tuple[int, float]:
    """The entry at or below `value`, between two columns of an axis, and the weight of the next."""
    here, before = axis[column], axis[column - 1]
    entry, count = 0, len(here) - 1
    if count == 0:
        return 0, 0.0
    while count > 1:
        half = count >> 1
        probe = entry + half
        entry = probe if here[probe] + blend * (before[probe] - here[probe]) <= value else entry
        count -= half
    low = here[entry] + blend * (before[entry] - here[entry])
    gap = here[entry + 1] + blend * (before[entry + 1] - here[entry + 1]) - low
    return entry, min(max((value - low) / gap, 0.0), 1.0) if gap > 0.0 else 0.0


@inline_kernel
def locate(axes: Axes, column: int, point: Point) -> tuple[int, float, float, float]:
    """A node of `column`, and the weights of the column before, the next row and the next layer."""
    totals, axis1, axis2 = axes
    back = (totals[column] - point[0]) / (totals[column] - totals[column - 1])
    blend = min(max(back, 0.0), 1.0)
    row, up = _between(axis1, column, blend, point[1])
    layer, across = _between(axis2, column, blend, point[2])
    if across == 1.0:  # so a mode never has a weight
        layer, across = layer + 1, 0.0
    return (column * axis2.shape[1] + layer) * axis1.shape[1] + row, back, up, across
