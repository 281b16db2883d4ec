"""The states at which the value function is stored.

A mesh has a column for each of some total contents x, which no control can raise. The columns
include every content that the always-open well passes, and divide the steps between them evenly.
A shut or a fully open month then leads from a column to a column, or nearly, and interpolation
blurs little.

With two tanks each column has rows, which differ in the second tank's content. They lie close
together in the narrow band that production can reach, and far apart outside it.
"""

from typing import NamedTuple

import numpy as np

from petrogym.arrays import Floats, Ints
from petrogym.compiled import call_transition, inline_kernel, kernel
from petrogym.simulator import Model, Simulator

TAIL_SHARE = 0.15  # of the columns, at most, for contents too low to reach from the start
BAND_SAMPLES = 48


class Mesh(NamedTuple):
    """Node `column * rows + row` has total content `totals[column]`, `seconds[column, row]` of it
    in the second tank. With one tank there is one row, of zeros.
    """

    totals: Floats
    seconds: Floats

    def states(self) -> Floats:
        if self.seconds.shape[1] == 1:
            return self.totals.reshape(-1, 1)
        firsts = self.totals[:, None] - self.seconds
        return np.column_stack([firsts.ravel(), self.seconds.ravel()])


def build_mesh(simulator: Simulator, columns: int, rows: int) -> Mesh:
    reservoir = simulator.reservoir
    orbit = _hold(simulator, reservoir.initial, 1.0, simulator.months)
    totals = _totals(orbit.sum(axis=1), float(reservoir.lowest.sum()), columns)
    if len(reservoir.initial) == 1:
        return Mesh(totals, np.zeros((len(totals), 1)))
    return Mesh(totals, _seconds(simulator, totals, rows))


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
    lowest, highest = reservoir.lowest, reservoir.highest
    least = np.maximum(lowest[1], totals - highest[0])
    most = np.maximum(np.minimum(highest[1], totals - lowest[0]), least)
    # The band's edges: open at once, open after a long rest, and resting after being open.
    at_once = _hold(simulator, reservoir.initial, 1.0, 2 * months)
    resting = _hold(simulator, reservoir.initial, -1.0, months)
    samples = np.unique(np.rint(np.linspace(0, 1, BAND_SAMPLES) ** 2 * 2 * months).astype(int))
    rested = np.array([_hold(simulator, at_once[month], -1.0, months)[-1] for month in samples])
    after_rest = np.vstack([resting, _hold(simulator, resting[-1], 1.0, 2 * months)])
    edges = [_second_by_total(path, lowest, totals) for path in (at_once, rested, after_rest)]
    low, high = np.clip([np.min(edges, axis=0), np.max(edges, axis=0)], least, most)
    # At the start the band is as wide as waiting can make it.
    start = np.append(reservoir.initial[1], resting[resting.sum(axis=1) >= totals[-2], 1])
    low[-1], high[-1] = np.clip([start.min(), start.max()], least[-1], most[-1])
    outside = min(max(1, rows // 8), (rows - 2) // 2)
    away = (np.arange(1, outside + 1) / max(outside, 1)) ** 2.5
    below = low[:, None] + np.outer(least - low, away[::-1])
    beyond = high[:, None] + np.outer(most - high, away)
    band = np.linspace(low, high, rows - 2 * outside, axis=1)
    return np.ascontiguousarray(np.maximum.accumulate(np.hstack([below, band, beyond]), axis=1))


def _second_by_total(path: Floats, lowest: Floats, totals: Floats) -> Floats:
    path = np.vstack([path, lowest])[::-1]
    return np.asarray(np.interp(totals, np.maximum.accumulate(path.sum(axis=1)), path[:, 1]))


def _hold(simulator: Simulator, start: Floats, control: float, months: int) -> Floats:
    """The states passed while one control is held."""
    states = np.empty((months + 1, len(start)))
    states[0] = start
    _run(simulator.model, np.array([control]), states, np.empty(len(simulator.recorded)))
    return states


@kernel
def _run(model: Model, control: Floats, states: Floats, flows: Floats) -> None:
    for t in range(len(states) - 1):
        call_transition(model[0], model[1], 0, states[t], control, states[t + 1], flows)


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
def locate(
    totals: Floats, seconds: Floats, column: int, total: float, second: float
) -> tuple[int, float, float]:
    """A node of `column`, the weight of the column before, and the weight of the next row."""
    back = (totals[column] - total) / (totals[column] - totals[column - 1])
    rows = seconds.shape[1]
    if rows == 1:
        return column, back, 0.0
    here, before, blend = seconds[column], seconds[column - 1], min(max(back, 0.0), 1.0)
    row, count = 0, rows - 1
    while count > 1:
        half = count >> 1
        probe = row + half
        row = probe if here[probe] + blend * (before[probe] - here[probe]) <= second else row
        count -= half
    low = here[row] + blend * (before[row] - here[row])
    gap = here[row + 1] + blend * (before[row + 1] - here[row + 1]) - low
    up = min(max((second - low) / gap, 0.0), 1.0) if gap > 0.0 else 0.0
    return column * rows + row, back, up
