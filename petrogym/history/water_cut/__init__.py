"""Fitting a waterflood to its oil and water production."""

from petrogym.history.water_cut.fit import WaterCutFit, fit_water_cut
from petrogym.history.water_cut.holdout import Errors
from petrogym.history.water_cut.read import FloodHistory, read_flood_history

__all__ = ["Errors", "FloodHistory", "WaterCutFit", "fit_water_cut", "read_flood_history"]
