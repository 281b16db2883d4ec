"""Means of samples, with 95 % intervals."""

import math
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats

# Beyond these limits, simulated coverage fell below 93 %: see docs/explanation/validation.md.
MIN_SAMPLE = 30
MAX_SKEWNESS = 0.25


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
    """Estimate a mean, with Student's interval lengthened on the side of the sample's long tail.

    The added length is the first term of the Cornish-Fisher expansion of the t statistic. It is
    at most 0.8 times the plain half-width, from 20 values on. The other end is not moved in.

    Args:
        sample: Independent values.
        certain: Whether a single value is known to repeat. If not, it gives an infinite interval.

    Returns:
        The mean, with its 95 % interval.
    """
    count = len(sample)
    mean = float(np.mean(sample))
    if count == 1 and not certain:
        return Estimate(mean, -math.inf, math.inf)
    if np.ptp(sample) == 0:
        return Estimate(float(sample[0]), float(sample[0]), float(sample[0]))
    from scipy.special import stdtrit

    error = float(np.std(sample, ddof=1)) / math.sqrt(count)
    quantile = float(stdtrit(count - 1, 0.975))
    shift = _skewness_of_mean(sample) * (2 * quantile**2 + 1) / 6
    low = mean - error * (quantile + max(-shift, 0.0))
    return Estimate(mean, low, mean + error * (quantile + max(shift, 0.0)))


def is_too_small(sample: Floats) -> bool:
    """Say whether a sample is too small or too skewed for its interval to be trusted."""
    return len(sample) < MIN_SAMPLE or abs(_skewness_of_mean(sample)) > MAX_SKEWNESS


def _skewness_of_mean(sample: Floats) -> float:
    deviation = float(np.std(sample, ddof=1))
    if not deviation > 0:
        return 0.0
    return float(np.mean(((sample - np.mean(sample)) / deviation) ** 3)) / math.sqrt(len(sample))


def lower_tail_mean(sample: Floats, share: float) -> float:
    """Return the CVaR, which is the mean of the lowest `share` of the sample."""
    weights = np.clip(share * len(sample) - np.arange(len(sample)), 0, 1)
    return float(weights @ np.sort(sample) / weights.sum())
