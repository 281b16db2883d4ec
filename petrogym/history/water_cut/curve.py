"""Water cut as a function of recovery, the fraction of the oil in place that has been produced.

Within the history, the curve is a monotone, piecewise-linear Huber regression. Beyond the history,
the logarithm of the water-oil ratio rises linearly with recovery.
"""

from dataclasses import dataclass

import numpy as np

from petrogym.common.arrays import Floats

MIN_MONTHS = 6
MAX_KNOTS = 24
MONTHS_PER_KNOT = 3
TAIL_ROWS = 24
HUBER_THRESHOLD = 0.01  # the loss is quadratic below this misfit and linear above it
TREND_SHARE = 0.25
TREND_MONTHS = 6
TREND_POINTS = 400
MIN_TREND_CUT = 0.02  # below this cut the water-oil ratio is mostly noise


@dataclass(frozen=True)
class Curve:
    """A piecewise-linear water-cut curve.

    Attributes:
        recovery: The recovery at each knot, shape (knots,).
        cut: The water cut at each knot, shape (knots,).
        seen: The highest recovery that was fitted. The curve is extrapolated beyond it.
        has_trend: Whether the extrapolation follows the history's trend. If not, it is a straight
            line to a cut of 1.
    """

    recovery: Floats
    cut: Floats
    seen: float
    has_trend: bool

    def at(self, recovery: Floats | float) -> Floats:
        """Return the water cut at `recovery`."""
        return np.asarray(np.interp(recovery, self.recovery, self.cut))


def fit_curve(recovery: Floats, cut: Floats, liquid: Floats, end: float) -> Curve:
    """Fit a monotone curve to these months, and extrapolate it to the recovery `end`."""
    # A month with little liquid gets less weight. The cap keeps large months from dominating.
    weight = np.minimum(liquid / np.median(liquid), 1.0)
    knots = _knots(recovery, cut)
    fitted = _monotone_fit(knots, recovery, cut, weight)
    seen = float(knots[-1])
    last = float(fitted[-1])
    beyond = np.linspace(0, end - seen, TAIL_ROWS + 1)[1:]
    slope = _trend_slope(recovery[weight >= 0.25], cut[weight >= 0.25])
    has_trend = slope > 0 and last >= MIN_TREND_CUT
    if has_trend:
        tail = last / (last + (1 - last) * np.exp(-slope * beyond))
    else:
        tail = last + (1 - last) * beyond / beyond[-1]
    cuts = np.maximum.accumulate(np.clip(np.concatenate([fitted, tail]), 0, 1))
    return Curve(np.concatenate([knots, seen + beyond]), cuts, seen, has_trend)


def _knots(recovery: Floats, cut: Floats) -> Floats:
    """Return knots that lie closer together where the data are dense or the cut rises fast."""
    from scipy.ndimage import median_filter

    count = min(MAX_KNOTS, max(len(recovery) // MONTHS_PER_KNOT, 2))
    climb = np.maximum.accumulate(median_filter(cut, 5, mode="nearest"))
    progress = np.linspace(0, 1, len(cut)) + climb
    knots = np.interp(np.linspace(progress[0], progress[-1], count), progress, recovery)
    knots[0] = 0.0
    return knots[np.diff(knots, prepend=-1.0) > 1e-9]


def _monotone_fit(knots: Floats, recovery: Floats, cut: Floats, weight: Floats) -> Floats:
    """Return the cut at the knots, by iteratively reweighted non-negative least squares."""
    from scipy.optimize import nnls

    ramps = np.clip((recovery[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    design = np.column_stack([np.ones(len(cut)), ramps])
    robust_weight = weight
    for _ in range(40):
        root = np.sqrt(robust_weight)
        rises = nnls(design * root[:, None], cut * root, maxiter=100 * len(knots))[0]
        misfit = np.abs(design @ rises - cut)
        robust_weight = weight * HUBER_THRESHOLD / np.maximum(misfit, HUBER_THRESHOLD)
    return np.asarray(np.minimum(np.cumsum(rises), cut.max()))


def _trend_slope(recovery: Floats, cut: Floats) -> float:
    """Return the Theil-Sen slope of log(water/oil) against recovery, or 0 if it does not rise.

    The slope is taken over the last quarter of the recovery, and over more if that part is flat.
    """
    wet = (cut >= MIN_TREND_CUT) & (cut < 1)
    x = recovery[wet]
    y = np.log(cut[wet] / (1 - cut[wet]))
    if len(x) < TREND_MONTHS:
        return 0.0
    for share in (TREND_SHARE, 2 * TREND_SHARE, 1.0):
        count = max(int(np.count_nonzero(x >= x[-1] - share * (x[-1] - x[0]))), TREND_MONTHS)
        rows = np.arange(len(x) - count, len(x), -(-count // TREND_POINTS))
        run, rise = (np.subtract.outer(values[rows], values[rows]) for values in (x, y))
        apart = run > 1e-12
        if apart.any() and (slope := float(np.median(rise[apart] / run[apart]))) > 0:
            return slope
    return 0.0
