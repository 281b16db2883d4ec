"""The panels that an aquifer adds to the figure of a gas fit."""

from typing import TYPE_CHECKING

import numpy as np

from petrogym.common.plotting import BLACK, BLUE, ORANGE
from petrogym.history.gas.aquifer_model import DriveModel
from petrogym.simulation.economics import MILLION

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from petrogym.history.gas.result import GasFit


def draw_aquifer(fit: "GasFit", influx_axis: "Axes", valley_axis: "Axes") -> None:
    """Draw the water that has entered, and how well other amounts of gas would fit."""
    assert fit.aquifer is not None
    regression = fit.aquifer.regression
    production = fit.history.production
    months = np.linspace(production.months[0], production.months[-1], 200)
    model = DriveModel(fit.field, production, months)
    produced = production.at(months) / MILLION
    influx_axis.plot(produced, model.run(*regression.best).influx / MILLION, "-", color=BLUE)
    influx_axis.set(xlabel="Gas produced, MSm³", ylabel="Water influx, million m³")
    valley_axis.set(xlabel="Gas in place, MSm³", ylabel="Least rms error, bar")
    valley_axis.plot(regression.best.gas / MILLION, fit.rms_error, "o", color=BLACK, zorder=3)
    if (valley := regression.valley) is None:
        return
    most, least = (model.run(*drive).influx / MILLION for drive in regression.extremes)
    label = "over the interval of the gas"
    influx_axis.fill_between(produced, least, most, color=BLUE, alpha=0.2, lw=0, label=label)
    influx_axis.legend()
    valley_axis.plot(valley.gas / MILLION, valley.error, "-", color=BLUE)
    valley_axis.axhline(valley.limit, ls="--", color=ORANGE, label="95 % limit")
    valley_axis.legend()
