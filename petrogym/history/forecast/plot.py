"""The panel of a fit's figure that shows history and forecast on one axis."""

from typing import Any

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.plotting import BLUE, GREEN, GREY, ORANGE
from petrogym.history.forecast.hindcast import Hindcast
from petrogym.units.display import Scale


def draw_rates(
    axis: Any,
    edges: Floats,
    volumes: Floats,
    lengths: Floats,
    forecast: Floats | None,
    hindcast: Hindcast | None,
    scale: Scale,
) -> None:
    """Draw monthly rates.

    `edges` are the years at which the history's months begin and end, and `lengths` are their
    lengths over the mean length.
    """
    is_small = scale.name == "MSm³/month" and volumes.max() < scale.size
    unit, size = Scale("1,000 Sm³/month", 1e3) if is_small else scale
    axis.stairs(volumes / lengths / size, edges, fill=True, color=GREY, alpha=0.45, label="history")

    def line(rates: Floats, start: float, dashes: str, color: str, label: str) -> None:
        middles = start + (np.arange(len(rates)) + 0.5) / 12
        axis.plot(middles, rates / size, dashes, color=color, label=label)

    if forecast is not None:
        line(forecast, edges[-1], "-", BLUE, "forecast, always open")
    if hindcast is not None:
        held = lengths[hindcast.first :]
        line(hindcast.model / held, edges[hindcast.first], "--", ORANGE, "hindcast")
        line(hindcast.arps / held, edges[hindcast.first], ":", GREEN, "hindcast, Arps")
    axis.set_ylabel(f"Rate, {unit}")
    axis.set_ylim(bottom=min(volumes.min() / size, 0))
    axis.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, borderaxespad=0)
