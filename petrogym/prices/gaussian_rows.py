"""Discretise a Gaussian step on a uniform grid, as a banded transition matrix."""

import math

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import kernel

BAND_DEVIATIONS = 7  # the probability outside the band is 3e-12
NARROW = 2.0  # from this variance on, Gaussian weights match the moments up to rounding
NEWTON_STEPS = 30


def gaussian_rows(means: Floats, variance: float) -> Floats:
    """Return a matrix whose row i has mean `means[i]` and this variance, both in grid cells.

    The end cells receive the probability outside the grid. A mean between two cells needs a
    minimum variance, and a smaller variance is raised to a feasible one.
    """
    start = max(variance, 0.3)  # Newton's method converges if it starts too wide
    band = math.ceil(BAND_DEVIATIONS * math.sqrt(start)) + 1
    centres = np.rint(means).astype(np.int64)
    # The rows of a random walk all have the same weights, so one row is enough.
    distinct = 1 if (centres == means).all() else len(means)
    offsets = centres[:distinct, None] + np.arange(-band, band + 1) - means[:distinct, None]
    logits = -(offsets**2) / (2 * start)
    if variance < NARROW:
        nearest = np.abs(offsets[:, band, None])
        wanted = np.maximum(variance, 1.02 * nearest * (1 - nearest))
        logits = _match_moments(logits, np.stack([offsets, offsets**2 - wanted], axis=1))
    matrix = np.zeros((len(means), len(means)))
    _place(_softmax(logits), centres - band, matrix)
    return matrix


@kernel
def _place(weights: Floats, firsts: Ints, matrix: Floats) -> None:
    """Add the weights of row i from column `firsts[i]` on. One row of weights may serve all."""
    last = len(matrix) - 1
    for i in range(len(matrix)):
        row = min(i, len(weights) - 1)
        for k in range(weights.shape[1]):
            matrix[i, min(max(firsts[i] + k, 0), last)] += weights[row, k]


def _match_moments(logits: Floats, terms: Floats) -> Floats:
    """Tilt each row exponentially, by Newton's method, until its `terms` have mean zero."""
    for _ in range(NEWTON_STEPS):
        weights = _softmax(logits)
        errors = np.einsum("ik,imk->im", weights, terms)[:, :, None]
        if np.abs(errors).max() < 1e-13:
            break
        covariance = np.einsum("ik,imk,ink->imn", weights, terms - errors, terms - errors)
        logits = logits - (np.linalg.solve(covariance, errors) * terms).sum(axis=1)
    return logits


def _softmax(logits: Floats) -> Floats:
    """Turn each row of log weights into probabilities."""
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
