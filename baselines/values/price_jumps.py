"""Correct a sum over price levels for a policy that switches between two of them.

Under continuous prices, the sum acts as if each switch lay midway between two levels. Bisection
finds its true place θ, as a share of the cell. Let D be the Q-value of the action above the switch
minus that of the action below, and g the cubic through D times the probability at the four
nearest levels. By the Euler-Maclaurin formula, the integral exceeds the sum by

    −∫ g from 1/2 to θ  −  g′(1/2) / 24  +  7 g‴(1/2) / 5760

which is linear in the four values of D, and so can be added to the values of these levels.
A steep change of the action is treated as several small switches.
"""

from collections.abc import Callable

import numpy as np

from petrogym.baselines.values.backup import Mixture
from petrogym.common.arrays import Bools, Floats, Ints

STEP = 0.15  # A larger change of a control, whose range is 2, is divided.
BISECTIONS = 14
NEAREST = np.arange(-1, 3)
_COEFFICIENTS = np.linalg.inv(np.vander(NEAREST - 0.5, increasing=True))  # of a cubic about 1/2


def switch_corrections(
    mixture: Mixture,
    cells: Ints,
    between: Callable[[Ints, Floats], Mixture],
    q_values: Callable[[Ints, Mixture], Floats],
    step: float,
) -> Floats:
    """Return what to add to the value of each point of the grid.

    Args:
        mixture: What the policy does at each point.
        cells: The points that have one price level below them and two above them. The points
            of one state are consecutive.
        between: Returns what the policy does at given shares of given cells.
        q_values: Returns the value of mixtures at given points.
        step: The largest change of a control that is not divided.
    """
    corrections = np.zeros(len(mixture.controls))
    cells = cells[differ(mixture.at(slice(None, -1)), mixture.at(slice(1, None)), step)[cells]]
    low = mixture.at(cells)
    high = mixture.at(cells + 1)
    starts = np.zeros(len(cells))
    for depth in range(BISECTIONS + 1):
        middles = starts + 0.5 ** (depth + 1)
        divided = differ(low, high, step) & (depth < BISECTIONS)
        done = np.flatnonzero(~divided & differ(low, high, 0.0))
        if len(done):
            points = (cells[done, None] + NEAREST).ravel()
            rows = done.repeat(len(NEAREST))
            change = q_values(points, high.at(rows)) - q_values(points, low.at(rows))
            np.add.at(corrections, points, _factors(middles[done] - 0.5).ravel() * change)
        kept = np.flatnonzero(divided)
        if not len(kept):
            break
        middle = between(cells[kept], middles[kept])
        low = _joined(low.at(kept), middle)
        high = _joined(middle, high.at(kept))
        starts = np.append(starts[kept], middles[kept])
        cells = np.tile(cells[kept], 2)
    return corrections


def _factors(offsets: Floats) -> Floats:
    """Return the factors of D at the four levels, for switches at θ = 1/2 + offset."""
    powers = np.arange(1, 5)
    terms = [0.0, -1 / 24, 0.0, 7 / 960] - offsets[:, None] ** powers / powers
    return np.asarray(terms @ _COEFFICIENTS)


def differ(first: Mixture, second: Mixture, step: float) -> Bools:
    """Mark the states in which two mixtures are more than `step` apart."""
    moved = np.abs(first.controls - second.controls).max(axis=2) * first.probabilities
    changed = np.abs(first.probabilities - second.probabilities)
    return np.asarray((moved + changed).sum(axis=1) > step)


def _joined(first: Mixture, second: Mixture) -> Mixture:
    return Mixture(*(np.concatenate(parts) for parts in zip(first, second, strict=True)))
