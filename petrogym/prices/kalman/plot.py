"""The figure of a two-factor fit."""

from typing import TYPE_CHECKING

import numpy as np

from petrogym.common import plotting
from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.prices.kalman.cleaning import date_label
from petrogym.prices.kalman.estimation import Estimate
from petrogym.prices.kalman.panel import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN_ERRORS = 5


def draw(
    panel: Panel,
    found: Estimate,
    dates: np.ndarray,
    long_run: Floats,
    measure: str,
    unit: str | None,
    path: PathLike,
    overwrite: bool,
) -> None:
    """Draw the prices and the long-run price, and below them how well the model fits."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    label = f"Price ({unit or 'unit of the input'})"
    nearest = np.cumsum(panel.counts) - panel.counts
    with plotting.figure_file(path, overwrite, (9.0, 6.5)) as figure:
        layout = "AA;CC" if panel.is_single_series else "AA;BC"
        axes = figure.subplot_mosaic(layout)
        top = axes["A"]
        name = "Nearest futures price" if panel.maturities[nearest].any() else "Spot price"
        top.plot(dates, np.exp(panel.logs[nearest]), linewidth=1, label=name)
        top.plot(dates, long_run, "-", linewidth=1.5, label=f"Long-run price, filtered ({measure})")
        top.set(ylabel=label, title="Two-factor fit")
        top.legend()
        if panel.is_single_series:
            standard = found.filtered.innovations / np.sqrt(found.filtered.variances)
            axes["C"].plot(dates[1:], standard, ".", markersize=3)
            axes["C"].set(ylabel="Standard deviations", title="Errors of the one-step forecasts")
        else:
            _draw_curves(axes["B"], panel, found, dates)
            axes["B"].set_ylabel(label)
            _draw_errors(axes["C"], panel, found, dates)
        for each in (top, axes["C"]):
            if dates.dtype.kind == "M":
                locator = AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
                each.xaxis.set_major_locator(locator)
                each.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
            else:
                each.set_xlabel("Row")


def _fitted_logs(panel: Panel, found: Estimate) -> Floats:
    loadings, intercepts = found.model.futures_terms(panel.maturities)
    chi, xi = found.filtered.states[panel.rows].T
    return np.asarray(loadings * chi + xi + intercepts + found.seasons[panel.deliveries])


def _draw_curves(axes: "Axes", panel: Panel, found: Estimate, dates: np.ndarray) -> None:
    """Draw the curves of the dates with the highest and the lowest χ, and of the last date."""
    full = np.flatnonzero(panel.counts >= max(np.median(panel.counts), 2))
    chi = found.filtered.states[full, 0]
    fitted = np.exp(_fitted_logs(panel, found))
    for row in sorted({full[chi.argmax()], full[chi.argmin()], full[-1]}):
        own = panel.rows == row
        months = 12 * panel.maturities[own]
        (line,) = axes.plot(months, fitted[own], label=date_label(dates[row]))
        axes.scatter(months, np.exp(panel.logs[own]), 14, color=line.get_color())
    axes.set(xlabel="Months to maturity", title="Futures (dots) and the model (lines)")
    axes.legend(fontsize="small")


def _draw_errors(axes: "Axes", panel: Panel, found: Estimate, dates: np.ndarray) -> None:
    errors = 100 * (panel.logs - _fitted_logs(panel, found))
    maturities = 12 * panel.group_maturities
    for group in np.unique(np.linspace(0, len(maturities) - 1, SHOWN_ERRORS).round().astype(int)):
        own = panel.groups == group
        axes.plot(
            dates[panel.rows[own]], errors[own], linewidth=0.9, label=f"{maturities[group]:.3g}"
        )
    axes.set(ylabel="Futures over the model (%)", title="Pricing errors")
    axes.legend(title="Months", fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
