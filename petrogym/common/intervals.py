"""Means of samples, with 95 % intervals."""

import math
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats


class Estimate(NamedTuple):
    """A sample mean with its 95 % confidence interval.

    Attributes:
        mean: The mean of the sample.
        low: The lower end of the interval.
        high: The upper end of the interval.
    """

    mean: float
    low: float
    high: float

    @property
    def interval(self) -> tuple[float, float]:
        """The pair `(low, high)`."""
        return self.low, self.high


def estimate(sample: Floats, certain: bool = False) -> Estimate:
    """Return the mean, with Student's interval corrected for skew by Hall's (1992) method.

    Returns and regrets have a long upper tail, so the plain interval misses the mean too often.
    A sample of one gives an infinite interval, unless its value is `certain`.
    """
    count = len(sample)
    mean = float(np.mean(sample))
    if count == 1 and not certain:
        return Estimate(mean, -math.inf, math.inf)
    if np.ptp(sample) == 0:
        return Estimate(float(sample[0]), float(sample[0]), float(sample[0]))
    from scipy.special import stdtrit

    deviation = float(np.std(sample, ddof=1))
    quantile = float(stdtrit(count - 1, 0.975))
    a = float(np.mean(((sample - mean) / deviation) ** 3)) / (3 * math.sqrt(count))

    def end(t: float) -> float:
        shift = t if abs(a) < 1e-9 else (math.cbrt(1 + 3 * a * (t - a / 2)) - 1) / a
        return mean - shift * deviation / math.sqrt(count)

    return Estimate(mean, end(quantile), end(-quantile))


def lower_tail_mean(sample: Floats, share: float) -> float:
    """Return the CVaR, which is the mean of the lowest `share` of the sample."""
    weights = np.clip(share * len(sample) - np.arange(len(sample)), 0, 1)
    return float(weights @ np.sort(sample) / weights.sum())
