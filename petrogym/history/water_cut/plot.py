"""The figure of a water-cut fit."""

from typing import Any

import numpy as np

from petrogym.common import plotting
from petrogym.common.files import PathLike
from petrogym.history.forecast.hindcast import always_open
from petrogym.history.forecast.plot import draw_rates
from petrogym.history.water_cut.fit import WaterCutFit
from petrogym.units.display import display_units


def plot_water_cut(
    fit: WaterCutFit, path: PathLike, overwrite: bool = False, *, units: str = "metric"
) -> None:
    """Draw the oil of history and forecast, the curve, and the water cut against time."""
    rate_unit = display_units(units, "oil").rate
    curve = fit.curve
    held = fit.holdout
    start = fit.history.start
    months = np.arange(len(fit.cut))
    time = months if start is None else (start + months + 0.5) / 12
    dots: dict[str, Any] = {
        "linestyle": "",
        "marker": "o",
        "markersize": 2.5,
        "color": plotting.GREY,
    }
    with plotting.figure_file(path, overwrite, (10, 7.5)) as figure:
        panels = figure.subplot_mosaic("oo;lr")
        edges = ((start or 0) + np.arange(len(months) + 1)) / 12
        forecast = always_open(fit.scenario("end"), fit.base.months)["rate"]
        # A long forecast would squeeze a short history into a corner.
        shown = forecast[: max(2 * len(months), 60)]
        draw_rates(
            panels["o"], edges, fit.history.oil, fit.history.lengths, shown, fit.hindcast, rate_unit
        )
        panels["o"].set_xlabel("Years from the first oil" if start is None else "Year")
        panels["o"].set_title("Oil", loc="left")
        panels["o"].locator_params(axis="x", integer=True)
        left = panels["l"]
        right = panels["r"]
        right.sharey(left)
        left.plot(fit.saturation(fit.recovery[:-1]), fit.cut, label="Measured", **dots)
        for rows, dashes, label in (
            (curve.recovery <= curve.seen, "-", "Fitted to every month"),
            (curve.recovery >= curve.seen, ":", "Extrapolated"),
        ):
            saturation = fit.saturation(curve.recovery[rows])
            left.plot(saturation, curve.cut[rows], dashes, color=plotting.BLUE, label=label)
        left.set(xlabel="Water saturation", ylabel="Water cut, by reservoir volume")
        right.plot(time, fit.cut, label="Measured", **dots)
        first = held.first if held else len(months)
        fitted = (held.curve if held else curve).at(fit.recovery[:first])
        label = "Fitted to the earlier months" if held else "Fitted"
        right.plot(time[:first], fitted, "-", color=plotting.GREEN, label=label)
        if held:
            right.axvspan(time[first], time[-1], color=plotting.GREY, alpha=0.1, label="Held out")
            right.plot(time, held.forecast, "--", color=plotting.ORANGE, label="Forecast")
            ends = time[[first, -1]]
            right.plot(ends, [held.last_cut] * 2, ":", color=plotting.BLACK, label="Last water cut")
        right.set(xlabel="Month" if start is None else "Year", ylim=(-0.03, 1.03))
        right.locator_params(axis="x", integer=True)
        left.legend()
        right.legend()
