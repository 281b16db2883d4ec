"""Intervals for means over windows that overlap.

The results of two windows are taken to be correlated by the share of months that they have in
common, R_ij = max(0, 1 − |i − j| · step / months). Then, for n windows and M = I − 11ᵀ/n,

    Var(mean) = σ² · 1ᵀR1 / n²          E[Σ (x_i − mean)²] = σ² · trace(MR)

which gives an unbiased variance. An estimate of the autocorrelations themselves, as in Newey and
West's method or a block bootstrap, would need many more windows than a price history holds.
"""

import math

import numpy as np

from petrogym.common.arrays import Floats

MIN_INDEPENDENT = 4  # docs/explanation/validation.md has the simulated coverage


def independent_windows(count: int, step: int, months: int) -> int:
    """Return the largest number of the windows that have no month in common."""
    return 1 + (count - 1) // math.ceil(months / step)


def mean_interval(sample: Floats, step: int, months: int) -> tuple[float, float] | None:
    """Return a 95 % interval for the mean of windows that begin `step` months apart.

    It is Student's interval, with one degree of freedom fewer than there are independent windows,
    and lengthened on the side of the sample's long tail as in `estimate`. With too few independent
    windows, or with equal results in all of them, there is none.
    """
    from scipy.special import stdtrit

    count = len(sample)
    independent = independent_windows(count, step, months)
    if independent < MIN_INDEPENDENT or np.ptp(sample) == 0:
        return None
    lags = np.arange(1, count)
    correlations = np.maximum(1 - lags * step / months, 0.0)
    share = (count + 2 * (count - lags) @ correlations) / count**2  # Var(mean) / σ²
    mean = float(sample.mean())
    deviation = math.sqrt(sample.var() / (1 - share))
    error = deviation * math.sqrt(share)
    quantile = float(stdtrit(independent - 1, 0.975))
    skewness = float(np.mean(((sample - mean) / sample.std()) ** 3)) * math.sqrt(share)
    shift = skewness * (2 * quantile**2 + 1) / 6
    return mean - error * (quantile + max(-shift, 0.0)), mean + error * (quantile + max(shift, 0.0))


def ratio_interval(
    gains: Floats, gaps: Floats, step: int, months: int
) -> tuple[float, float] | None:
    """Return a 95 % interval for Σ gains / Σ gaps, by the delta method. No gain exceeds its gap."""
    ratio = float(gains.sum() / gaps.sum())
    around = mean_interval((gains - ratio * gaps) / gaps.mean(), step, months)
    return None if around is None else (ratio + around[0], min(ratio + around[1], 1.0))
