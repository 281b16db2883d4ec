"""Correct a sum over price levels for a policy that switches between two of them.

Under continuous prices, the sum acts as if each switch lay midway between two levels. Bisection
finds its true place θ, as a share of the cell. Let D be the Q-value of the action above the switch
minus that of the action below. By the Euler-Maclaurin formula, the sum is right up to the third
order of the spacing once these terms are added to the values of the two levels:

    lower level:  D · (1/24 − (θ − 1/2) + (θ² − 1/4) / 2)
    upper level:  D · (−1/24 − (θ² − 1/4) / 2)

A steep change of the action is treated as several small switches.
"""

from collections.abc import Callable

import numpy as np

from petrogym.baselines.values.backup import Mixture
from petrogym.common.arrays import Bools, Floats, Ints

STEP = 0.15  # A larger change of a control, whose range is 2, is divided.
BISECTIONS = 9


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
        cells: The points whose successor is the same state at the next price level.
        between: Returns what the policy does at given shares of given cells.
        q_values: Returns the value of mixtures at given points.
        step: The largest change of a control that is not divided.
    """
    corrections = np.zeros(len(mixture.controls))
    cells = cells[_differ(mixture.at(slice(None, -1)), mixture.at(slice(1, None)), step)[cells]]
    low = mixture.at(cells)
    high = mixture.at(cells + 1)
    starts = np.zeros(len(cells))
    for depth in range(BISECTIONS + 1):
        middles = starts + 0.5 ** (depth + 1)
        divided = _differ(low, high, step) & (depth < BISECTIONS)
        done = np.flatnonzero(~divided & _differ(low, high, 0.0))
        bend = 1 / 24 + (middles[done] ** 2 - 0.25) / 2
        for side, factors in enumerate((bend + 0.5 - middles[done], -bend)):
            points = cells[done] + side
            change = q_values(points, high.at(done)) - q_values(points, low.at(done))
            np.add.at(corrections, points, factors * change)
        kept = np.flatnonzero(divided)
        if not len(kept):
            break
        middle = between(cells[kept], middles[kept])
        low = _joined(low.at(kept), middle)
        high = _joined(middle, high.at(kept))
        starts = np.append(starts[kept], middles[kept])
        cells = np.tile(cells[kept], 2)
    return corrections


def _differ(first: Mixture, second: Mixture, step: float) -> Bools:
    moved = np.abs(first.controls - second.controls).max(axis=2) * first.probabilities
    changed = np.abs(first.probabilities - second.probabilities)
    return np.asarray((moved + changed).sum(axis=1) > step)


def _joined(first: Mixture, second: Mixture) -> Mixture:
    return Mixture(*(np.concatenate(parts) for parts in zip(first, second, strict=True)))
