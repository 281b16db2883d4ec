"""Fitting a waterflood to its oil and water production."""

from petrogym.history.water_cut.fit import (
    Errors,
    FloodHistory,
    WaterCutFit,
    fit_water_cut,
    read_flood_history,
)

__all__ = ["Errors", "FloodHistory", "WaterCutFit", "fit_water_cut", "read_flood_history"]
