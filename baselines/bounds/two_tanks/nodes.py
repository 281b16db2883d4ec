"""Where the mesh lines of two tanks go. This affects only how tight the bounds are."""

from collections.abc import Sequence

import numpy as np

from petrogym.baselines.bounds.two_tanks.band import TankBand, cells_between
from petrogym.common.arrays import Floats
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

BINS = 32
MARGIN = 0.15  # beyond the visited range, the spacing doubles within this share of that range
NEAR_EMPTY = 0.04  # the share of the cells for each factor of e in the gas
# The shares of the nodes that stay as on the first and on the last mesh. Without them the upper
# bound would move its paths to the widest cells, and gain their errors.
KEEP_FIRST = 0.35
KEEP_LAST = 0.25
MIN_CELLS = 8
MAX_STRETCH = 1.4  # the factor by which one axis can gain on the other, in each mesh
BLUR = 0.01, 0.04  # the share of each axis over which errors are averaged, because paths move
ORDER = 1.5  # the error of a cell grows with this power of its size: 1 at a kink, and else 2


def visited(simulator: Simulator) -> Floats:
    """Return the gas of both tanks under a few simple plans, in MSm³, shape (states, 2)."""
    months = np.arange(simulator.months)
    length = max(simulator.months // 8, 1)
    plans = [months >= 0, months % 2 == 0, months % 4 == 0]
    plans += [(months // length + phase) % 2 == 0 for phase in (0, 1)]
    plans += [months >= simulator.months // 2, months < simulator.months // 2]
    states = [simulator.trajectory(np.where(plan, 1.0, -1.0)).states[:, :2] for plan in plans]
    return np.vstack(states) / MILLION


def first_axis(samples: Floats, lowest: float, highest: float, cells: float) -> Floats:
    """Place most of the cells where the samples are, and wider ones out to the limits."""
    span = max(np.ptp(samples), 1e-5 * (highest - lowest))
    start = np.clip(samples.min(), lowest, highest - span)
    counts, edges = np.histogram(samples.clip(start, start + span), BINS, (start, start + span))
    centres = (edges[1:] + edges[:-1]) / 2
    density = np.cbrt(_smoothed(counts / counts.mean() + 0.1, 0.06 * BINS))
    outward = MARGIN * span * (np.geomspace(1, 1e8, 400) - 1)
    points = [start - outward, centres, start + span + outward, np.geomspace(lowest, highest, 200)]
    nodes = np.unique(np.concatenate(points).clip(lowest, highest))
    middles = (nodes[1:] + nodes[:-1]) / 2
    beyond = np.maximum(np.maximum(start - middles, middles - start - span), 0.0)
    weights = np.interp(middles, centres, density) / (span + beyond / MARGIN)
    # The exchange is far from linear on a cell in which the pressure changes by a large factor.
    weights = np.maximum(weights, NEAR_EMPTY / middles)
    return resampled(nodes, cells, weights * np.diff(nodes))


def resampled(nodes: Floats, cells: float, shares: Floats | None = None) -> Floats:
    """Divide an axis into `cells` cells. Each old cell gets its share of them, or an equal one."""
    positions = np.arange(len(nodes)) if shares is None else np.append(0.0, np.cumsum(shares))
    return np.interp(np.linspace(0, positions[-1], max(round(cells), 1) + 1), positions, nodes)


def snapped(nodes: Floats, kinks: Floats) -> Floats:
    """Move the nearest node to each kink, unless an earlier kink is too close."""
    result = nodes.copy()
    taken = [0.0, len(nodes) - 1.0]
    for kink, position in zip(kinks, np.interp(kinks, nodes, np.arange(len(nodes))), strict=True):
        if all(round(other) != round(position) and abs(other - position) > 0.2 for other in taken):
            result[round(position)] = kink
            taken.append(position)
    return result


def adapted(
    axes: Sequence[Floats], errors: Sequence[Floats], band: TankBand, first: Sequence[Floats]
) -> tuple[Floats, Floats]:
    """Move the nodes to where the errors are, within each axis and between the two.

    Args:
        axes: The nodes of each axis.
        errors: An estimate of the error that each cell of each axis causes.
        band: The cells of that mesh, which tell what it costs to divide a column or a strip.
        first: The nodes of each axis from `first_axis`.

    Returns:
        The new nodes of each axis.
    """
    shares = []
    remaining = []
    indices = cells_between(band.first[-1], band.end[-1])
    for nodes, error, index, neutral, blur in zip(axes, errors, indices, first, BLUR, strict=True):
        cost = np.bincount(index, minlength=len(error)).astype(float)
        cost = _smoothed(cost + 0.2 * cost.mean(), 1.0)
        density = (_smoothed(error, max(1.0, blur * len(error))) / cost + 1e-30) ** (
            1 / (1 + ORDER)
        )
        density *= cost.sum() / (density @ cost)
        usual = np.diff(np.interp(nodes, neutral, np.linspace(0, len(error), len(neutral))))
        shares.append(KEEP_FIRST * usual + KEEP_LAST + (1 - KEEP_FIRST - KEEP_LAST) * density)
        remaining.append(error @ shares[-1] ** -ORDER + 1e-30)
    stretch = np.clip((remaining[0] / remaining[1]) ** (0.5 / ORDER), 1 / MAX_STRETCH, MAX_STRETCH)
    x, y = (
        resampled(nodes, max(factor * share.sum(), MIN_CELLS), share)
        for nodes, share, factor in zip(axes, shares, (stretch, 1 / stretch), strict=True)
    )
    return x, y


def _smoothed(values: Floats, width: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(values, width, mode="nearest"))
