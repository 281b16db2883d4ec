"""Testing a water-cut curve on the last months of a history, which it was not fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.history.water_cut.curve import MIN_MONTHS, Curve, fit_curve
from petrogym.history.water_cut.read import FloodHistory
from petrogym.reservoirs.waterflood import OilReservoir

HELD_OUT_SHARE = 0.25


class Errors(NamedTuple):
    """The errors of a forecast over the held-out months.

    Attributes:
        cut: The mean absolute error of the water cut, weighted by each month's liquid.
        oil: The forecast total oil divided by the measured total oil, minus 1.
    """

    cut: float
    oil: float


@dataclass(frozen=True)
class Holdout:
    """A forecast of the last months, from the earlier months and the liquid of the last ones.

    Attributes:
        first: The index of the first held-out month.
        curve: The curve that was fitted to the earlier months.
        forecast: The forecast water cut, shape (months,). It is NaN before `first`.
        last_cut: The last water cut that was measured before `first`.
        errors: The errors of the forecast.
        naive_errors: The errors of assuming that the water cut stays at `last_cut`.
    """

    first: int
    curve: Curve
    forecast: Floats
    last_cut: float
    errors: Errors
    naive_errors: Errors


def hold_out(
    history: FloodHistory,
    reservoir: OilReservoir,
    recovery: Floats,
    cut: Floats,
    liquid: Floats,
    end: float,
    months: int | None,
) -> Holdout | None:
    """Forecast the last `months`. Without `months`, a history that is too short gives None."""
    count = int(HELD_OUT_SHARE * len(cut)) if months is None else months
    first = len(cut) - limits.whole_number(argument("holdout"), count, 0, len(cut))
    usable = np.flatnonzero(~np.isnan(cut))
    train = usable[usable < first]
    test = usable[usable >= first]
    if len(np.unique(recovery[train])) < MIN_MONTHS or not history.oil[test].any():
        if months:
            needs = f"{MIN_MONTHS} producing months to fit and some oil to forecast"
            raise InputError(f"{months} does not leave {needs}; change it", key="holdout")
        return None
    curve = fit_curve(recovery[train], cut[train], liquid[train], end)
    forecast = np.full(len(cut), np.nan)
    reached = float(recovery[first])
    for month in range(first, len(cut)):
        # Recovery advances by the forecast oil, since the measured oil would leak the answer.
        forecast[month] = curve.at(reached)
        oil = liquid[month] * (1 - forecast[month]) / reservoir.bo
        reached += (history.oil[month] if np.isnan(oil) else oil) / reservoir.oil_in_place

    def errors(cuts: Floats | float) -> Errors:
        misfit = np.average(np.abs(cuts - cut[test]), weights=liquid[test])
        oil = np.sum(liquid[test] * (1 - cuts)) / reservoir.bo
        return Errors(float(misfit), float(oil / history.oil[test].sum() - 1))

    last = float(cut[train[-1]])
    return Holdout(first, curve, forecast, last, errors(forecast[test]), errors(last))
