"""How well a water-cut curve foresees months that it was not fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.history.water_cut.curve import FEWEST_MONTHS, Curve, fit_curve
from petrogym.history.water_cut.read import FloodHistory
from petrogym.reservoirs.waterflood import OilReservoir

HELD_OUT_SHARE = 0.25


class Errors(NamedTuple):
    """The mean absolute error of the cut, weighted by liquid, and the oil's relative error."""

    cut: float
    oil: float


@dataclass(frozen=True)
class Holdout:
    """A forecast of the months from `first` on, given their liquid and only the months before."""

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
    count = int(HELD_OUT_SHARE * len(cut)) if months is None else months
    first = len(cut) - limits.whole_number("--holdout", count, 0, len(cut))
    usable = np.flatnonzero(~np.isnan(cut))
    seen, unseen = usable[usable < first], usable[usable >= first]
    if len(np.unique(recovery[seen])) < FEWEST_MONTHS or not history.oil[unseen].any():
        if months:
            raise InputError(
                f"--holdout: {months} must leave {FEWEST_MONTHS} producing months to fit and some "
                "oil to forecast; change it"
            )
        return None
    curve = fit_curve(recovery[seen], cut[seen], liquid[seen], end)
    forecast, reached = np.full(len(cut), np.nan), float(recovery[first])
    for month in range(first, len(cut)):
        # The forecast's own oil moves it along the curve: the measured oil is what it must foresee.
        forecast[month] = curve.at(reached)
        oil = liquid[month] * (1 - forecast[month]) / reservoir.bo
        reached += (history.oil[month] if np.isnan(oil) else oil) / reservoir.oil_in_place

    def errors(cuts: Floats | float) -> Errors:
        misfit = np.average(np.abs(cuts - cut[unseen]), weights=liquid[unseen])
        oil = np.sum(liquid[unseen] * (1 - cuts)) / reservoir.bo
        return Errors(float(misfit), float(oil / history.oil[unseen].sum() - 1))

    last = float(cut[seen[-1]])
    return Holdout(first, curve, forecast, last, errors(forecast[unseen]), errors(last))
