"""Finding the pressure readings that disagree with the rest, before any tank is fitted.

p/z is nearly linear in the gas produced, and an aquifer or a second tank bends it smoothly. So a
polynomial of low degree is fitted by least trimmed squares (Rousseeuw 1984), and each reading far
from it is tested against the least-squares curve of the others. No tank model takes part, so a
wrong model does not turn good readings into outliers.

The polynomial has degree one to three. A reading is an outlier if it lies outside the prediction
interval of the others, at a nominal significance of `FALSE_ALARM` for the whole history, and misses
by more than `MIN_ERROR`. A well that gives mostly outliers is left out completely. A reading up to
`MAX_BUILD_UP` above the trend is kept if it precedes production or follows a reduction in rate.
"""

import numpy as np
from scipy import stats

from petrogym.common.arrays import Bools, Floats
from petrogym.history.gas.read import GasHistory
from petrogym.reservoirs.gas.z_factor import highest_pressure, z_factor
from petrogym.tables.table import list_some

MIN_READINGS = 5
FALSE_ALARM = 0.01  # the probability that normal errors give a history any outlier
MIN_ERROR = 0.01  # of the highest p/z; the polynomial itself can be this far off
MAX_BUILD_UP = 0.15  # of the highest p/z; a field at rest may lie this far above the trend
MAX_SHARE = 0.4  # if more readings disagree, there is no majority to trust
SUSPECT = 2.5  # robust standard deviations
SUBSETS = 300
SCORED_READINGS = 2000
TYPICAL_GAS = (100.0, 0.65)  # °C and gravity; it only has to straighten the curve


def without_outliers(history: GasHistory, warnings: list[str]) -> GasHistory:
    """Return the history with its outliers moved to `outliers`, and name them in `warnings`."""
    is_outlier = find_outliers(history)
    if not is_outlier.any():
        return history
    wells = [
        well
        for well in sorted(set(history.wells[is_outlier].tolist()) - {""})
        if (own := is_outlier[history.wells == well]).all() and len(own) >= 3
    ]
    outliers = history.select(is_outlier)
    singles = outliers.select(~np.isin(outliers.wells, wells))
    named = [f"all of {list_some([repr(well) for well in wells])}"] if wells else []
    if len(singles.pressure):
        named.append(list_some([singles.describe(i) for i in range(len(singles.pressure))]))
    warnings.append(
        f"{is_outlier.sum()} of {len(is_outlier)} pressures are outliers, far from the trend of "
        f"the others, and were left out: {'; '.join(named)}"
    )
    return history.select(~is_outlier, outliers=outliers)


def find_outliers(history: GasHistory) -> Bools:
    """Return which readings are outliers, shape (readings,)."""
    count = len(history.pressure)
    levels = len(np.unique(history.produced))
    if count < MIN_READINGS or levels < 2:
        return np.zeros(count, dtype=bool)
    y = history.pressure
    if not history.is_p_over_z:
        y = y / z_factor(np.minimum(y, highest_pressure(TYPICAL_GAS[1])), *TYPICAL_GAS)
    x = (history.produced - history.produced.min()) / np.ptp(history.produced)
    design = np.polynomial.legendre.legvander(2 * x - 1, 1 + (levels >= 8) + (levels >= 16))
    trend = _least_trimmed_squares(design, y)
    distance = np.abs(y - trend)
    top = float(trend.max())
    outlier = distance > max(SUSPECT * _robust_deviation(distance), MIN_ERROR * top)
    outlier &= ~(_at_rest(history) & (y > trend) & (distance < MAX_BUILD_UP * top))
    while outlier.any():
        confirmed = outlier & _fails_prediction(design, y, ~outlier, MIN_ERROR * top)
        if (confirmed == outlier).all():
            break
        outlier = confirmed
    outlier = _with_whole_wells(history, outlier)
    return outlier if outlier.mean() <= MAX_SHARE else np.zeros(count, dtype=bool)


def _robust_deviation(residuals: Floats) -> float:
    """Return the standard deviation that the median absolute residual implies."""
    return float(np.median(np.abs(residuals)) / stats.norm.ppf(0.75))


def _least_trimmed_squares(design: Floats, y: Floats) -> Floats:
    """Return the curve that best fits a majority of the readings, at each reading."""
    count, size = design.shape
    generator = np.random.default_rng(0)
    scored = generator.permutation(count)[:SCORED_READINGS]
    majority = (len(scored) + size + 1) // 2
    subsets = generator.integers(count, size=(SUBSETS, size))
    trials = (np.linalg.pinv(design[subsets]) @ y[subsets, None])[..., 0]
    squares = np.sort((trials @ design[scored].T - y[scored]) ** 2, axis=1)
    best = trials[np.argmin(squares[:, :majority].sum(axis=1))]
    for _ in range(10):
        nearest = scored[np.argsort(np.abs(design[scored] @ best - y[scored]))[:majority]]
        best = np.linalg.lstsq(design[nearest], y[nearest], rcond=None)[0]
    return np.asarray(design @ best)


def _fails_prediction(design: Floats, y: Floats, kept: Bools, min_error: float) -> Bools:
    """Test each reading against the prediction interval of the `kept` ones (Bonferroni)."""
    dof = int(kept.sum()) - design.shape[1]
    if dof < 2 or np.linalg.matrix_rank(design[kept]) < design.shape[1]:
        return np.zeros(len(y), dtype=bool)
    inverse = np.linalg.pinv(design[kept])
    residuals = y - design @ (inverse @ y[kept])
    deviation = float(np.sqrt(residuals[kept] @ residuals[kept] / dof))
    if len(y) >= 100:  # enough for the median, which the tail of milder outliers cannot inflate
        deviation = _robust_deviation(residuals)
    leverage = np.sum(design @ (inverse @ inverse.T) * design, axis=1)
    limit = max(stats.t.isf(FALSE_ALARM / 2 / len(y), dof) * deviation, min_error)
    return np.asarray(np.abs(residuals) > limit * np.sqrt(1 + leverage))


def _at_rest(history: GasHistory) -> Bools:
    """Return the readings from before production or after a cut in rate, in all wells at once.

    An aquifer or a second tank lifts these above the trend, so they are evidence and not errors.
    Another reading of the same time that is clearly lower shows that the field did not build up.
    """
    resting = history.produced == 0
    if history.is_timed:
        at = history.production.at
        recent = at(history.months) - at(history.months - 1)
        resting |= recent < 0.5 * (at(history.months) - at(history.months - 24)) / 24
    _, level = np.unique(history.produced, return_inverse=True)
    lowest = np.full(level.max() + 1, np.inf)
    np.minimum.at(lowest, level, history.pressure)
    return np.asarray(resting & (history.pressure < (1 + MIN_ERROR) * lowest[level]))


def _with_whole_wells(history: GasHistory, outlier: Bools) -> Bools:
    """Add all readings of a well that mostly gives outliers: it is in a block of its own."""
    _, well = np.unique(history.wells, return_inverse=True)
    counts = np.bincount(well)
    is_apart = (counts >= 3) & (np.bincount(well, outlier) > counts / 2)
    return np.asarray(outlier | (is_apart[well] & (history.wells != "")))
