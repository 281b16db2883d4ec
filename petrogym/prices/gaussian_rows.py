"""A Gaussian step on an even grid, as a banded transition matrix."""

import math

import numpy as np

from petrogym.common.arrays import Floats

BAND_DEVIATIONS = 7  # the chance beyond is 3e-12
NARROW = 2.0  # from this variance on, Gaussian weights have the right moments to rounding
NEWTON_STEPS = 30


def gaussian_rows(means: Floats, variance: float) -> Floats:
    """Row i has mean `means[i]` and this variance, in cells. The ends take what falls beyond.

    A variance that is too small for a mean between two cells is raised to one that is possible.
    """
    start = max(variance, 0.3)  # Newton's method is safe from the wide side
    reach = math.ceil(BAND_DEVIATIONS * math.sqrt(start)) + 1
    cells = np.rint(means).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    gaps = cells - means[:, None]
    logs = -(gaps**2) / (2 * start)
    if variance < NARROW:
        nearest = np.abs(gaps[:, reach, None])
        wanted = np.maximum(variance, 1.02 * nearest * (1 - nearest))
        logs = _tilted(logs, np.stack([gaps, gaps**2 - wanted], axis=1))
    matrix = np.zeros((len(means), len(means)))
    rows = np.arange(len(means))[:, None]
    np.add.at(matrix, (rows, np.clip(cells, 0, len(means) - 1)), _chances(logs))
    return matrix


def _tilted(logs: Floats, terms: Floats) -> Floats:
    """Add to each row's log weights the multiples of its terms that make their means zero."""
    for _ in range(NEWTON_STEPS):
        chances = _chances(logs)
        misses = np.einsum("ik,imk->im", chances, terms)[:, :, None]
        if np.abs(misses).max() < 1e-13:
            break
        covariance = np.einsum("ik,imk,ink->imn", chances, terms - misses, terms - misses)
        logs = logs - (np.linalg.solve(covariance, misses) * terms).sum(axis=1)
    return logs


def _chances(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    chances: Floats = weights / weights.sum(axis=1, keepdims=True)
    return chances
