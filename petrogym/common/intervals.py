"""Means of samples, with 95 % intervals."""

import math
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high


def estimate(sample: Floats, certain: bool = False) -> Estimate:
    """The mean, with Student's interval corrected for skew as by Hall (1992).

    Returns and regrets have a long upper tail, on which the plain interval covers too rarely.
    One draw gives no interval, unless it is `certain` to repeat.
    """
    count, mean = len(sample), float(np.mean(sample))
    if count == 1 and not certain:
        return Estimate(mean, -math.inf, math.inf)
    if np.ptp(sample) == 0:
        return Estimate(float(sample[0]), float(sample[0]), float(sample[0]))
    from scipy.special import stdtrit

    deviation, quantile = float(np.std(sample, ddof=1)), float(stdtrit(count - 1, 0.975))
    a = float(np.mean(((sample - mean) / deviation) ** 3)) / (3 * math.sqrt(count))

    def end(t: float) -> float:
        shift = t if abs(a) < 1e-9 else (math.cbrt(1 + 3 * a * (t - a / 2)) - 1) / a
        return mean - shift * deviation / math.sqrt(count)

    return Estimate(mean, end(quantile), end(-quantile))


def lower_tail_mean(sample: Floats, share: float) -> float:
    """CVaR: the mean of the worst `share` of the sample."""
    weights = np.clip(share * len(sample) - np.arange(len(sample)), 0, 1)
    return float(weights @ np.sort(sample) / weights.sum())
