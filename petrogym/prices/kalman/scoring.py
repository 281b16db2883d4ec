"""Maximise a Gaussian likelihood within bounds, by Fisher scoring with Marquardt's damping.

With innovations v and their variances F, the score is Σ (v²/F − 1) ∂F/(2F) − v ∂v/F, and the
information matrix is Σ ∂v ∂v'/F + ∂F ∂F'/(2F²). General optimisers need many times more steps
here, because the parameters' precisions differ by many orders of magnitude.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.prices.kalman.filtering import Filtered

ITERATIONS = 200
RELATIVE_STEP = 1e-4  # of the finite differences
CAUTIOUS_ITERATIONS = 4  # a variance that drops to 0 at once tends to end in a local maximum
MAX_DAMPING = 1e8
SINGULAR = 1e-9  # an eigenvalue of the information matrix, scaled to a unit diagonal


class Maximum(NamedTuple):
    """The end of one search."""

    point: Floats
    log_likelihood: float
    converged: bool


@dataclass(frozen=True)
class Likelihood:
    """A likelihood and the box in which to maximise it. Each array has one entry per parameter.

    Attributes:
        run: Runs the filter at a point.
        low: The lower bounds. A bound of 0 marks a variance.
        high: The upper bounds.
        small: The smallest step of a finite difference.
        reach: The longest step of one iteration.
    """

    run: Callable[[Floats], Filtered]
    low: Floats
    high: Floats
    small: Floats
    reach: Floats

    def derivatives(self, point: Floats, at: Filtered) -> tuple[Floats, Floats]:
        """Return the score and the information matrix at `point`, whose output is `at`."""
        deviations = np.sqrt(at.variances)
        means = np.empty((len(point), len(deviations)))
        spreads = np.empty_like(means)
        for i, step in enumerate(RELATIVE_STEP * np.abs(point) + self.small):
            above = point.copy()
            below = point.copy()
            above[i] = min(point[i] + step, self.high[i])
            below[i] = max(point[i] - step, self.low[i])
            up = self.run(above)
            down = self.run(below)
            means[i] = (up.innovations - down.innovations) / (above[i] - below[i])
            spreads[i] = (up.variances - down.variances) / (above[i] - below[i])
        means /= deviations
        spreads /= at.variances
        standard = at.innovations / deviations
        score = spreads @ (standard**2 - 1) / 2 - means @ standard
        return score, means @ means.T + spreads @ spreads.T / 2

    def maximise(self, point: Floats, tolerance: float) -> Maximum:
        """Climb from `point` to a local maximum, until a step gains less than `tolerance`."""
        at = self.run(point)
        best = at.log_likelihood
        damping = 1e-3
        for iteration in range(ITERATIONS if len(point) else 0):
            score, information = self.derivatives(point, at)
            low = np.maximum(self.low, point - self.reach)
            high = np.minimum(self.high, point + self.reach)
            if iteration < CAUTIOUS_ITERATIONS:
                low = np.where(self.low == 0, point / 5, low)
            while True:
                trial = _step(point, score, information, damping, low, high)
                move = trial - point
                promised = float(score @ move - move @ information @ move / 2)
                output = self.run(trial)
                gain = output.log_likelihood - best
                if gain > 0:
                    break
                damping = max(10 * damping, 1e-3)
                if promised < tolerance or damping > MAX_DAMPING:
                    return Maximum(point, best, True)
            point = trial
            at = output
            best += gain
            if max(gain, promised) < tolerance and iteration >= CAUTIOUS_ITERATIONS:
                return Maximum(point, best, True)
            damping = max(damping / 5, 1e-9) if gain > promised / 4 else max(4 * damping, 1e-3)
        return Maximum(point, best, not len(point))


def _step(
    point: Floats, score: Floats, information: Floats, damping: float, low: Floats, high: Floats
) -> Floats:
    """Maximise the damped quadratic model of the likelihood within a box."""
    from scipy.optimize import lsq_linear

    scale = np.sqrt(np.maximum(np.diag(information), 1e-6))
    damped = information / np.outer(scale, scale) + damping * np.eye(len(point))
    trial: Floats = point + np.linalg.solve(damped, score / scale) / scale
    if np.all((low <= trial) & (trial <= high)):
        return trial
    root = np.linalg.cholesky(damped)
    box = ((low - point) * scale, (high - point) * scale)
    found = lsq_linear(root.T, np.linalg.solve(root, score / scale), box, method="bvls")
    trial = np.clip(point + found.x / scale, low, high)
    return np.where(found.active_mask < 0, low, np.where(found.active_mask > 0, high, trial))


def standard_errors(information: Floats) -> Floats:
    """Return the standard errors, with NaN for each parameter that the data do not identify."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    flat = values < SINGULAR
    errors = np.sqrt((vectors[:, ~flat] ** 2 / values[~flat]).sum(axis=1)) / scale
    return np.where((vectors[:, flat] ** 2).sum(axis=1) > 1e-4, math.nan, errors)
