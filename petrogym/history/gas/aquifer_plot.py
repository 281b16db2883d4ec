"""The panels that an aquifer adds to the figure of a gas fit."""

from typing import TYPE_CHECKING

import numpy as np

from petrogym.common.plotting import BLACK, BLUE, ORANGE
from petrogym.history.gas.aquifer_model import DriveModel
from petrogym.units.display import DisplayUnits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from petrogym.history.gas.result import GasFit


def draw_aquifer(
    fit: "GasFit", influx_axis: "Axes", valley_axis: "Axes", unit: DisplayUnits
) -> None:
    """Draw the water that has entered, and how well other amounts of gas would fit."""
    assert fit.aquifer is not None
    gas = unit.volume
    water = unit.reservoir_volume
    error = unit.difference
    regression = fit.aquifer.regression
    production = fit.history.production
    months = np.linspace(production.months[0], production.months[-1], 200)
    model = DriveModel(fit.field, production, months)
    produced = production.at(months) / gas.size
    influx_axis.plot(produced, model.run(*regression.best).influx / water.size, "-", color=BLUE)
    influx_axis.set(xlabel=f"Gas produced, {gas.name}", ylabel=f"Water influx, {water.name}")
    valley_axis.set(xlabel=f"Gas in place, {gas.name}", ylabel=f"Least rms error, {error.name}")
    best = regression.best.gas / gas.size, fit.rms_error / error.size
    valley_axis.plot(*best, "o", color=BLACK, zorder=3)
    if (valley := regression.valley) is None:
        return
    most, least = (model.run(*drive).influx / water.size for drive in regression.extremes)
    label = "over the interval of the gas"
    influx_axis.fill_between(produced, least, most, color=BLUE, alpha=0.2, lw=0, label=label)
    influx_axis.legend()
    valley_axis.plot(valley.gas / gas.size, valley.error / error.size, "-", color=BLUE)
    valley_axis.axhline(valley.limit / error.size, ls="--", color=ORANGE, label="95 % limit")
    valley_axis.legend()
