"""Water cut as a function of recovery, the share of the oil in place that has been produced."""

from dataclasses import dataclass

import numpy as np

from petrogym.common.arrays import Floats

FEWEST_MONTHS = 6
MOST_KNOTS = 24
MONTHS_A_KNOT = 3
TAIL_ROWS = 24
NOISE = 0.01  # a larger misfit counts by its size and not by its square
TREND_SHARE, TREND_MONTHS, TREND_POINTS = 0.25, 6, 400
WET = 0.02  # below this cut the water-oil ratio is mostly noise


@dataclass(frozen=True)
class Curve:
    """Past the recovery `seen`, it follows the history's trend, or else rises straight to 1."""

    recovery: Floats
    cut: Floats
    seen: float
    has_trend: bool

    def at(self, recovery: Floats | float) -> Floats:
        return np.asarray(np.interp(recovery, self.recovery, self.cut))


def fit_curve(recovery: Floats, cut: Floats, liquid: Floats, end: float) -> Curve:
    """The curve from recovery 0 to `end` that never falls and lies nearest to these months."""
    # A month that was mostly shut in says little, but a large one does not outvote the rest.
    weight = np.minimum(liquid / np.median(liquid), 1.0)
    knots = _knots(recovery, cut)
    fitted = _rising_fit(knots, recovery, cut, weight)
    seen, last = float(knots[-1]), float(fitted[-1])
    beyond = np.linspace(0, end - seen, TAIL_ROWS + 1)[1:]
    slope = _trend(recovery[weight >= 0.25], cut[weight >= 0.25])
    has_trend = slope > 0 and last >= WET
    if has_trend:  # the logarithm of the water-oil ratio goes on rising linearly
        tail = last / (last + (1 - last) * np.exp(-slope * beyond))
    else:
        tail = last + (1 - last) * beyond / beyond[-1]
    cuts = np.maximum.accumulate(np.clip(np.concatenate([fitted, tail]), 0, 1))
    return Curve(np.concatenate([knots, seen + beyond]), cuts, seen, has_trend)


def _knots(recovery: Floats, cut: Floats) -> Floats:
    """Closer where months crowd and where the cut climbs."""
    from scipy.ndimage import median_filter

    count = min(MOST_KNOTS, max(len(recovery) // MONTHS_A_KNOT, 2))
    climb = np.maximum.accumulate(median_filter(cut, 5, mode="nearest"))
    progress = np.linspace(0, 1, len(cut)) + climb
    knots = np.interp(np.linspace(progress[0], progress[-1], count), progress, recovery)
    knots[0] = 0.0
    return knots[np.diff(knots, prepend=-1.0) > 1e-9]


def _rising_fit(knots: Floats, recovery: Floats, cut: Floats, weight: Floats) -> Floats:
    """Huber regression on the rise between knots, by reweighted non-negative least squares."""
    from scipy.optimize import nnls

    ramps = np.clip((recovery[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    design = np.column_stack([np.ones(len(cut)), ramps])
    trust = weight
    for _ in range(40):
        root = np.sqrt(trust)
        rises = nnls(design * root[:, None], cut * root, maxiter=100 * len(knots))[0]
        trust = weight * NOISE / np.maximum(np.abs(design @ rises - cut), NOISE)
    return np.asarray(np.minimum(np.cumsum(rises), cut.max()))


def _trend(recovery: Floats, cut: Floats) -> float:
    """The median slope of log(water/oil) over the last of the oil, or over more if that is flat."""
    wet = (cut >= WET) & (cut < 1)
    x, y = recovery[wet], np.log(cut[wet] / (1 - cut[wet]))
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
