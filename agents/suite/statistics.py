"""The statistics of Agarwal et al. (2021), "Deep RL at the edge of the statistical precipice".

Scores have the shape (tasks, runs). The stratified bootstrap redraws the runs of each task
separately, and its percentiles give 95 % intervals. The statistics take further leading axes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from petrogym.common.arrays import Floats

RESAMPLES = 10_000


def interquartile_mean(scores: Floats) -> Any:
    """Return the mean of all runs, without the lowest and the highest quarter."""
    from scipy import stats

    return stats.trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1)


def mean(scores: Floats) -> Any:
    return scores.mean(axis=(-2, -1))


def iqm_difference(first: Floats, second: Floats) -> Any:
    return interquartile_mean(first) - interquartile_mean(second)


def probability_of_improvement(first: Floats, second: Floats) -> Any:
    """Return the probability that a run of `first` beats one of `second` on a random task.

    A tie counts as a half, as in the Mann-Whitney statistic.
    """
    signs = np.sign(first[..., :, None] - second[..., None, :])
    return (1 + signs.mean(axis=(-3, -2, -1))) / 2


def profile(scores: Floats, thresholds: Floats) -> Any:
    """Return the fraction of runs above each threshold, with the thresholds on the first axis."""
    return np.array([mean(scores > threshold) for threshold in thresholds])


def bootstrap(statistic: Callable[..., Any], *scores: Floats) -> tuple[Any, Any, Any]:
    """Return a statistic of one or more agents' scores, and the ends of its interval."""
    from scipy import stats

    def of_rows(*rows: Floats, axis: int) -> Any:
        return statistic(*np.split(np.stack(rows, axis=-2), len(scores), axis=-2))

    # SciPy redraws each sample separately, so each task of each agent is one sample.
    interval = stats.bootstrap(
        list(np.concatenate(scores)),
        of_rows,
        n_resamples=RESAMPLES,
        method="percentile",
        random_state=np.random.default_rng(0),
    ).confidence_interval
    return statistic(*scores), interval.low, interval.high
