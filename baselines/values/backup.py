"""The expected Q-value of a mixture of controls, on a table of continuation values.

A policy's value is neither concave nor continuous in the state. So the table is interpolated by a
parabola where the curvatures on both sides of a cell agree, and by a line where they do not, as at
a jump. Their disagreement estimates the error, which is carried backwards like a cost.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.mesh import Mesh, coordinates, find_column, locate
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.model.modes import ABANDONED
from petrogym.simulation.economics import Dynamics, apply_control
from petrogym.simulation.simulator import Simulator

DISAGREEMENT = 2.0  # With this factor, the estimate equals the mean error at a jump.
NARROW = 1e-3  # of a cell; two nodes so close together enclose a threshold, or are one node
CORRECTION = 0.1  # This share of the parabola counts as error: a kink can hide in a cell's middle.


class Mixture(NamedTuple):
    """What a policy does in each of n states: one of k rows of controls, at random."""

    controls: Floats  # [state, k, control]
    probabilities: Floats  # [state, k]

    @classmethod
    def certain(cls, controls: Floats) -> "Mixture":
        return cls(controls[:, None], np.ones((len(controls), 1)))

    def at(self, index: Ints | slice) -> "Mixture":
        return Mixture(self.controls[index], self.probabilities[index])


class Continuation(NamedTuple):
    """The expected rewards after one month, given the next state and that month's price level."""

    month: int
    values: Floats  # [node, level]
    errors: Floats
    abandoned: float  # of a well that has been abandoned


class PricedStates(NamedTuple):
    """States of one month. Each has a price, which is a weighted sum of price levels."""

    states: Floats
    prices: Floats
    levels: Ints  # [state, m]
    weights: Floats

    def at(self, index: Ints | slice) -> "PricedStates":
        return PricedStates(*(part[index] for part in self))  # type: ignore[arg-type]


def expected_q(
    simulator: Simulator, mesh: Mesh, later: Continuation, points: PricedStates, mixture: Mixture
) -> Floats:
    """Return the mean Q-value of each point and its estimated error, shape (2, n)."""
    found = np.zeros((2, len(points.prices)))
    points = PricedStates(*map(np.ascontiguousarray, points))  # type: ignore[arg-type]
    mixture = Mixture(*map(np.ascontiguousarray, mixture))
    scratch = np.empty(points.states.shape[1]), np.empty(len(simulator.recorded))
    _expected_q(simulator.dynamics, mesh, later, points, mixture, scratch, found)
    return found


@kernel
def _expected_q(
    dynamics: Dynamics,
    mesh: Mesh,
    later: Continuation,
    points: PricedStates,
    mixture: Mixture,
    scratch: tuple[Floats, Floats],
    found: Floats,
) -> None:
    next_state, flows = scratch
    month = later.month
    has_modes = mesh.axis2.shape[1] > 1
    for i in range(len(points.prices)):
        for k in range(mixture.probabilities.shape[1]):
            probability = mixture.probabilities[i, k]
            if probability == 0.0:
                continue
            control = mixture.controls[i, k]
            sold, cost = apply_control(
                dynamics, month, points.states[i], control, next_state, flows
            )
            found[0, i] += probability * dynamics.discount[month] * (points.prices[i] * sold - cost)
            point = coordinates(dynamics, next_state)
            if has_modes and point.last == ABANDONED:
                found[0, i] += probability * later.abandoned
                continue
            column = find_column(mesh.axis0, point.total)
            layer = int(point.last) if has_modes else 0
            for m in range(points.levels.shape[1]):
                weight = probability * points.weights[i, m]
                if weight == 0.0:
                    continue
                level = points.levels[i, m]
                if mesh.axis1.shape[1] == 1:
                    value, error = _on_line(mesh, later, column, layer, level, point.total)
                else:
                    node, _, up, _ = locate(mesh, column, point)
                    place = column, layer, node % mesh.axis1.shape[1], level
                    value, error = _on_plane(mesh, later, place, point.total, up)
                found[0, i] += weight * value
                found[1, i] += abs(weight) * error


@inline_kernel
def _interpolate(
    xs: tuple[float, float, float, float], fs: tuple[float, float, float, float], x: float
) -> tuple[float, float, float]:
    """Return the value between the two middle points, its error, and the weight of the third.

    An outer point that nearly coincides with its neighbour is ignored.
    """
    if xs[2] <= xs[1]:
        return fs[1], 0.0, 0.0
    slope = (fs[2] - fs[1]) / (xs[2] - xs[1])
    line = fs[1] + slope * (x - xs[1])
    share = min(max((x - xs[1]) / (xs[2] - xs[1]), 0.0), 1.0)
    span = (x - xs[1]) * (x - xs[2])
    left = right = 0.0
    narrow = NARROW * (xs[2] - xs[1])
    if xs[1] - xs[0] > narrow:
        left = span * (slope - (fs[1] - fs[0]) / (xs[1] - xs[0])) / (xs[2] - xs[0])
    if xs[3] - xs[2] > narrow:
        right = span * ((fs[3] - fs[2]) / (xs[3] - xs[2]) - slope) / (xs[3] - xs[1])
    bend = 2 * left * right / (left + right) if left * right > 0.0 else 0.0
    error = DISAGREEMENT * abs(left - right) + CORRECTION * abs(bend)
    # A jump across a narrow neighbouring cell says little about this one.
    variation = abs(fs[1] - fs[0]) + abs(fs[2] - fs[1]) + abs(fs[3] - fs[2])
    return line + bend, min(error, variation), share


@inline_kernel
def _on_line(
    mesh: Mesh, later: Continuation, column: int, layer: int, level: int, total: float
) -> tuple[float, float]:
    layers = mesh.axis2.shape[1]
    first = max(column - 2, 0)
    last = min(column + 1, len(mesh.axis0) - 1)
    below = (column - 1) * layers + layer
    above = below + layers
    xs = mesh.axis0[first], mesh.axis0[column - 1], mesh.axis0[column], mesh.axis0[last]
    fs = (
        later.values[first * layers + layer, level],
        later.values[below, level],
        later.values[above, level],
        later.values[last * layers + layer, level],
    )
    value, error, share = _interpolate(xs, fs, total)
    carried = (1 - share) * later.errors[below, level] + share * later.errors[above, level]
    return value, error + carried


@kernel
def _on_plane(
    mesh: Mesh, later: Continuation, place: tuple[int, int, int, int], total: float, up: float
) -> tuple[float, float]:
    """Interpolate within four columns, and then along a straight line across them."""
    column, layer, row, level = place
    totals = mesh.axis0
    rows = mesh.axis1
    first = max(column - 2, 0)
    last = min(column + 1, len(totals) - 1)
    low = rows[column - 1, row] + up * (rows[column - 1, row + 1] - rows[column - 1, row])
    high = rows[column, row] + up * (rows[column, row + 1] - rows[column, row])
    slope = (high - low) / (totals[column] - totals[column - 1])
    before = low + slope * (totals[first] - totals[column - 1])
    after = high + slope * (totals[last] - totals[column])
    if not rows[first, 0] <= before <= rows[first, -1]:
        first = column - 1
        before = low
    if not rows[last, 0] <= after <= rows[last, -1]:
        last = column
        after = high
    below = _in_column(mesh, later, (column - 1, layer, row, level), low)
    above = _in_column(mesh, later, (column, layer, row, level), high)
    fs = (
        _in_column(mesh, later, (first, layer, row, level), before)[0],
        below[0],
        above[0],
        _in_column(mesh, later, (last, layer, row, level), after)[0],
    )
    xs = totals[first], totals[column - 1], totals[column], totals[last]
    value, error, share = _interpolate(xs, fs, total)
    return value, error + (1 - share) * below[1] + share * above[1]


@kernel
def _in_column(
    mesh: Mesh, later: Continuation, place: tuple[int, int, int, int], second: float
) -> tuple[float, float]:
    """Interpolate between the rows of a column. The search starts at the row of `place`."""
    column, layer, row, level = place
    rows = mesh.axis1
    count = rows.shape[1]
    while row > 0 and rows[column, row] > second:
        row -= 1
    while row < count - 2 and rows[column, row + 1] < second:
        row += 1
    first = max(row - 1, 0)
    last = min(row + 2, count - 1)
    node = (column * mesh.axis2.shape[1] + layer) * count
    xs = rows[column, first], rows[column, row], rows[column, row + 1], rows[column, last]
    fs = (
        later.values[node + first, level],
        later.values[node + row, level],
        later.values[node + row + 1, level],
        later.values[node + last, level],
    )
    value, error, share = _interpolate(xs, fs, second)
    errors = later.errors
    carried = (1 - share) * errors[node + row, level] + share * errors[node + row + 1, level]
    return value, error + carried
