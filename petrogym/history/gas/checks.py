"""Checks of a gas history before the fit, and reasons to doubt the fit after it."""

import numpy as np

from petrogym.common import limits
from petrogym.common.errors import InputError, argument
from petrogym.history.gas import regression
from petrogym.history.gas.forward_model import predict
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Interval, Regression
from petrogym.reservoirs.gas.scenario import GasScenario

MIN_READINGS = {1: 2, 2: 5}
POOR_FIT = 0.05  # a residual of this fraction of the initial pressure gives a warning
WIDE_INTERVAL = 2.0  # so does an interval whose ends have a larger ratio
MAX_WELL_SPREAD = 0.03  # so do wells whose mean residuals differ by this fraction


def check_size(history: GasHistory) -> None:
    """Refuse a history with too many readings."""
    if len(history.pressure) > limits.HISTORY_READINGS:
        raise InputError(
            f"{history.source}: has {len(history.pressure):,} pressures, and the limit is "
            f"{limits.HISTORY_READINGS:,}; keep one per day or per month"
        )


def check_readings(history: GasHistory, tanks: int) -> None:
    """Refuse a history with too few readings, or without depletion."""
    if len(history.pressure) < MIN_READINGS[tanks] or np.ptp(history.produced) == 0:
        raise InputError(
            f"{history.source}: has {len(history.pressure)} pressures; {argument('tanks', tanks)} "
            f"needs {MIN_READINGS[tanks]} or more, with production between them"
        )
    is_first = history.produced == history.produced[0]
    if history.pressure[~is_first].min() >= history.pressure[is_first].max():
        raise InputError(
            f"{history.source}: the pressure never falls, so no tank fits; check the columns "
            f"({history.columns}) and the order of the rows"
        )


def fit_warnings(
    field: GasScenario, history: GasHistory, fit: Regression, total: Interval | None
) -> list[str]:
    """Return the reasons to doubt a fit. `total` is the interval of the total gas in place."""
    warnings = []
    if capped := predict(field, fit.tanks, history.production, history.months).capped_months:
        warnings.append(
            f"the exchange between the tanks is capped at equal pressures in {capped} months, "
            "where a higher transmissivity changes nothing; the true one may be higher"
        )
    at_limit = max(fit.tanks.gas) > 0.99 * regression.MAX_IN_PLACE * history.produced[-1]
    if total is None or total[1] > WIDE_INTERVAL * total[0] or at_limit:
        warnings.append(
            "the history does not determine the gas in place within a factor of two; it needs "
            "more readings or a larger fall in pressure"
        )
    names, well, counts = np.unique(history.wells, return_inverse=True, return_counts=True)
    offsets = np.bincount(well, -fit.residuals) / counts
    if len(known := np.flatnonzero((counts >= 3) & (names != ""))) > 1:
        low, high = known[np.argsort(offsets[known])[[0, -1]]]
        if (gap := offsets[high] - offsets[low]) > MAX_WELL_SPREAD * fit.tanks.pressure:
            warnings.append(
                f"{str(names[high])!r} reads {gap:.3g} bar above {str(names[low])!r} on average, "
                "and one pressure is fitted to all wells; check that they drain the same "
                "reservoir, and that the pressures are at one depth"
            )
    worst = int(np.argmax(np.abs(fit.residuals)))
    if abs(fit.residuals[worst]) > POOR_FIT * fit.tanks.pressure:
        warnings.append(
            f"the fit misses the reading in {history.describe(worst)} by "
            f"{abs(fit.residuals[worst]):.3g} bar; check that it is a shut-in reservoir pressure"
        )
    return warnings
