"""A gas fit as a figure: rate and pressure in time, p/z and the apparent gas in place."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.common.plotting import BLACK, BLUE, ORANGE, figure_file
from petrogym.history.forecast.plot import draw_rates
from petrogym.history.gas.aquifer_plot import draw_aquifer
from petrogym.history.gas.forecast import forecast_plan
from petrogym.history.gas.forward_model import predict
from petrogym.history.gas.regression import apparent_gas
from petrogym.history.gas.well import period_lengths, whole_months
from petrogym.units.display import DisplayUnits, display_units

if TYPE_CHECKING:
    from petrogym.history.gas.result import GasFit

MANY_READINGS = 200
MIN_DEPLETION = 0.1  # of the gas produced; before that the apparent gas is mostly noise


def plot_fit(
    fit: "GasFit", path: PathLike, title: str, overwrite: bool, units: str = "metric"
) -> None:
    """Draw the panels and write them to `path`."""
    unit = display_units(units, "gas")
    volume = unit.volume
    history = fit.history
    production = history.production
    grid = np.linspace(production.months[0], production.months[-1], 400)
    months = np.union1d(grid, history.months)
    curve = predict(fit.field, fit.tanks, production, months)
    produced = production.at(months)
    dots: dict[str, Any] = {"ls": "none", "marker": "o", "ms": 3.5, "color": BLACK, "zorder": 3}
    if len(history.pressure) > MANY_READINGS:
        dots |= {"ms": 1.5, "zorder": 1}  # they would hide the fitted line
    line: dict[str, Any] = {"linestyle": "-", "color": BLUE}
    rows = ["rr"] * history.is_timed + ["pp", "za"] + ["wv"] * bool(fit.aquifer)
    with figure_file(path, overwrite, size=(7.5, 2.0 + 2.5 * len(rows))) as figure:
        panels = figure.subplot_mosaic(";".join(rows))
        if fit.aquifer:
            draw_aquifer(fit, panels["w"], panels["v"], unit)
        heading = (
            f"{volume.text(sum(fit.gas_in_place))} in place, "
            f"pressures within {fit.max_relative_error:.1%}"
        )
        figure.suptitle(f"{textwrap.fill(title, 70)}\n{heading}".strip())

        axis = panels["p"]
        if history.is_timed:
            first = 0.0 if production.origin is None else 1970 + production.origin / 12
            x_measured = first + history.months / 12
            x_fitted = first + months / 12
            axis.set_xlabel("Years from the first row" if production.origin is None else "Year")
            _draw_forecast(fit, first, panels["r"], axis, unit)
        else:
            x_measured = history.produced / volume.size
            x_fitted = produced / volume.size
            axis.set_xlabel(f"Gas produced, {volume.name}")
        axis.plot(x_measured, history.pressure / unit.pressure.size, label="measured", **dots)
        axis.plot(x_fitted, curve.pressure / unit.pressure.size, label="fitted", **line)
        if (wrong := history.outliers) is not None:
            x = first + wrong.months / 12 if history.is_timed else wrong.produced / volume.size
            y = wrong.pressure / unit.pressure.size
            axis.plot(x, y, "x", ms=4, color=ORANGE, label="outliers, left out")
        if len(fit.gas_in_place) == 2 or fit.aquifer:
            label = "aquifer" if fit.aquifer else "second tank"
            second = curve.second_pressure / unit.pressure.size
            axis.plot(x_fitted, second, "--", color=ORANGE, label=label)
        axis.set_ylabel(f"Pressure, {unit.pressure.name}")
        axis.legend()

        series = (history.produced, history.pressure, dots), (produced, curve.pressure, line)
        axis = panels["z"]
        for gas, pressure, style in series:
            axis.plot(gas / volume.size, _p_over_z(fit, pressure) / unit.pressure.size, **style)
        axis.set(xlabel=f"Gas produced, {volume.name}", ylabel=f"p/z, {unit.pressure.name}")

        axis = panels["a"]
        for gas, pressure, style in series:
            late = gas >= MIN_DEPLETION * history.produced[-1]
            apparent = apparent_gas(fit.field, fit.initial_pressure, pressure[late], gas[late])
            axis.plot(gas[late] / volume.size, apparent / volume.size, **style)
        axis.set(
            xlabel=f"Gas produced, {volume.name}", ylabel=f"Apparent gas in place, {volume.name}"
        )
        axis.set_xlim(panels["z"].get_xlim())
        closed = fit.aquifer.regression.closed.gas if fit.aquifer else sum(fit.gas_in_place)
        axis.set_ylim(0, min(1.15 * axis.get_ylim()[1], 3 * closed / volume.size))


def _draw_forecast(
    fit: "GasFit", first: float, rate: Any, pressure: Any, unit: DisplayUnits
) -> None:
    """Draw the rates, and continue them and the pressure. `first` is the year of the first row."""
    production = fit.history.production
    edges = whole_months(production)
    plan = forecast_plan(fit)
    years = first + edges / 12
    rates = None if plan is None else plan["rate"]
    volumes = np.diff(production.at(edges))
    draw_rates(
        rate, years, volumes, period_lengths(production, edges), rates, fit.hindcast, unit.rate
    )
    rate.sharex(pressure)
    pressure.locator_params(axis="x", integer=True)
    if plan is not None:
        later = years[-1] + np.arange(len(plan)) / 12
        pressure.plot(
            later, plan["pressure"] / unit.pressure.size, ":", color=BLUE, label="forecast"
        )


def _p_over_z(fit: "GasFit", pressure: Floats) -> Floats:
    """Return p/z in bar, which is proportional to 1/Bg.

    The history's z column sets the scale. Without one, z is 1 in the fluid table's lowest row.
    """
    rows = fit.field.fluid.pressure
    expansion = 1 / np.array(fit.field.fluid.bg)
    scale = rows[0] / expansion[0]
    if (known := ~np.isnan(fit.history.z)).any():
        readings = fit.history.pressure[known]
        scale = np.median(readings / fit.history.z[known] / np.interp(readings, rows, expansion))
    return np.asarray(scale * np.interp(pressure, rows, expansion))
