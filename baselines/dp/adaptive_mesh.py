"""A mesh for each period of months, with its nodes where a sample of states lies.

Each axis spans every admissible value. Its density of nodes is the square root of the density of
the sample, which is a compromise between the likely states and the rare ones. The rows and layers
of a column follow the states that lie near that column.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.mesh import Mesh
from petrogym.common.arrays import Floats
from petrogym.model.reservoir import Reservoir
from petrogym.simulation.simulator import Simulator

PERIODS = 6  # each change of mesh costs a simulation of all moves, and an interpolation
LAYERS_PER_ROW = 2
MAX_SAMPLE = 5000
NEAR = 0.12  # the share of the sample on each side of a column that counts as near it
FAR_STRIDE = 40  # one in so many of all states counts for every column
QUANTILES = (1 - np.cos(np.linspace(0, np.pi, 33))) / 2  # closer together in the tails
ATOM = 0.1  # a single value that holds this share of the sample gets a node
MIN_BAND = 1e-4  # as a share of the admissible range


class Shape(NamedTuple):
    """The number of nodes along each of the three states."""

    columns: int
    rows: int
    layers: int

    @property
    def nodes(self) -> int:
        return self.columns * self.rows * self.layers


def shape_for(columns: int, rows: int) -> Shape:
    return Shape(columns, rows, LAYERS_PER_ROW * rows)


def is_adaptive(simulator: Simulator) -> bool:
    """Say whether the solver adapts the mesh of this field: three states and two rates."""
    reservoir = simulator.reservoir
    actions = simulator.action_set
    is_plain = reservoir.tanks == 1 and reservoir.calendar is None
    return is_plain and reservoir.physical_size == 3 and actions.rates == actions.width == 2


def fit_meshes(reservoir: Reservoir, visits: Floats, shape: Shape) -> list[Mesh]:
    """Return the mesh of each month, for the states after it: `visits[month, path, state]`.

    The months of a period share one `Mesh` object.
    """
    meshes = []
    for period in np.array_split(visits, min(PERIODS, len(visits))):
        states = period.reshape(-1, 3)
        sample = np.random.default_rng(0).permutation(states)[:MAX_SAMPLE]
        meshes += [_fit_mesh(reservoir, sample, shape)] * len(period)
    return meshes


def _fit_mesh(reservoir: Reservoir, states: Floats, shape: Shape) -> Mesh:
    lowest = reservoir.lowest
    highest = reservoir.highest
    first, second, third = states[np.argsort(states[:, 0], kind="stable")].T
    axis0 = _axis(first, lowest[0], highest[0], shape.columns)
    # Gas leaves with the oil, so the rows are sheared to follow the sample. The first slope keeps
    # oil above its bubble point on one row, and the second is that of a regression.
    spread = first - first.mean()
    slopes = [reservoir.initial[1] / (reservoir.initial[0] or 1.0)]
    if spread.std() > MIN_BAND * highest[0]:
        slopes.append(max((spread * second).sum() / (spread**2).sum(), 0.0))
    slope = min(slopes, key=lambda slope: _weights(_quantiles(second - slope * first)).sum())
    offsets = second - slope * first
    ends = lowest[1] - slope * highest[0], highest[1] - slope * lowest[0]
    axis1 = np.empty((shape.columns, shape.rows))
    axis2 = np.empty((shape.columns, shape.layers))
    reach = int(NEAR * len(first))
    for column, rank in enumerate(np.searchsorted(first, axis0)):
        near = np.r_[
            max(rank - reach, 0) : min(rank + reach, len(first)), : len(first) : FAR_STRIDE
        ]
        axis1[column] = slope * axis0[column] + _axis(offsets[near], *ends, shape.rows)
        axis2[column] = _axis(third[near], lowest[2], highest[2], shape.layers)
    return Mesh(axis0, np.clip(axis1, lowest[1], highest[1]), axis2, reservoir.tanks)


def _quantiles(sample: Floats) -> Floats:
    return np.asarray(np.interp(QUANTILES * (len(sample) - 1), range(len(sample)), np.sort(sample)))


def _weights(quantiles: Floats) -> Floats:
    """Integrate the square root of the density from each quantile to the next."""
    return np.asarray(np.sqrt(np.diff(quantiles) * np.diff(QUANTILES)))


def _axis(sample: Floats, low: float, high: float, count: int) -> Floats:
    """Return `count` rising values from `low` to `high`, most of them within the sample."""
    if count < 4 or high <= low:
        return np.linspace(low, high, count)
    margin = MIN_BAND * (high - low)
    quantiles = np.clip(_quantiles(sample), low, high)
    # Stretch the quantiles a little, so that they rise even if the sample has only one value.
    stretched = quantiles + margin * (QUANTILES - (quantiles - low) / (high - low))
    has_below = int(stretched[0] > low + margin)
    has_above = int(stretched[-1] < high - margin)
    mass = np.append(0.0, np.cumsum(_weights(stretched)))
    band = np.interp(np.linspace(0, mass[-1], count - has_below - has_above), mass, stretched)
    axis = np.concatenate([[low] * has_below, band, [high] * has_above])
    rounded, counts = np.unique(np.round(sample / (1e-3 * margin)), return_counts=True)
    for atom in rounded[counts >= ATOM * len(sample)] * (1e-3 * margin):
        axis[np.abs(axis - atom).argmin()] = atom
    axis[0] = low
    axis[-1] = high
    return np.asarray(axis)
