"""The unequal lengths of calendar months. A scenario's months all have the mean length.

In a dated history, each volume is divided by the days of its month. Volumes that clearly ignore the
calendar, such as those of a simulation, are left as they are.
"""

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.units.parse import DAYS_A_MONTH

SMOOTHER = (
    0.9  # volumes with less than this share of the scatter of their rates ignore the calendar
)


def relative_lengths(volumes: Floats, edges: Floats, origin: float | None) -> Floats:
    """Return what to divide each period's volume by, to correct for the days of its months.

    The result is 1 without dates. It is also 1 if the volumes clearly ignore the calendar, as do
    those of a simulation or of a yearly total that is spread over its months.

    Args:
        volumes: The production of each period, or its volume per month, shape (periods,).
        edges: The ends of the periods in calendar months since `origin`, shape (periods + 1,).
        origin: A date in months since January 1970, or None.

    Returns:
        The mean length of each period's months over that of all months, shape (periods,).
    """
    if origin is None:
        return np.ones(len(volumes))
    times = origin + edges
    months = np.arange(int(np.floor(times[0])), int(np.ceil(times[-1])) + 1)
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    lengths = np.diff(np.interp(times, months, days)) / np.diff(edges) / DAYS_A_MONTH
    flows = volumes > 0
    if flows.sum() >= 3 and _scatter(volumes[flows]) < SMOOTHER * _scatter(
        (volumes / lengths)[flows]
    ):
        return np.ones(len(volumes))
    return np.asarray(lengths)


def _scatter(rates: Floats) -> float:
    """Return a measure of roughness that ignores a trend and a few steps."""
    return float(np.median(np.abs(np.diff(np.log(rates), 2))))
