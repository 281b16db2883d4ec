"""Arps's decline curve (Trans. AIME 160, 1945), the usual forecast from rates alone.

q(t) = q0 / (1 + b · D · t)^(1/b),    with b from 0 (exponential) to 1 (harmonic)
"""

import numpy as np

from petrogym.common.arrays import Floats

MIN_MONTHS = 6
PLATEAU = 0.95  # the decline starts at the last month with this share of the peak rate
OUTLIER = 0.1  # a misfit of the logarithm above this counts less than its square


def arps_forecast(volumes: Floats, months: int) -> Floats:
    """Fit the decline of monthly volumes, and return the volumes of the next `months` months.

    Months without production are left out, and so are those before the decline.
    """
    from scipy.ndimage import median_filter
    from scipy.optimize import least_squares

    times = np.flatnonzero(volumes > 0)
    smooth = median_filter(volumes[times], 3, mode="nearest")
    onset = int(np.flatnonzero(smooth >= PLATEAU * smooth.max())[-1])
    times = times[max(min(onset, len(times) - MIN_MONTHS), 0) :]
    logs = np.log(volumes[times])

    def curve(parameters: Floats, at: Floats) -> Floats:
        level, decline, b = parameters
        return np.asarray(level - np.log1p(b * decline * (at - times[0])) / b)

    found = least_squares(
        lambda parameters: curve(parameters, times.astype(float)) - logs,
        [logs[0], 0.02, 0.5],
        bounds=([-np.inf, 0, 1e-6], [np.inf, 2, 1]),
        x_scale=[1, 0.02, 1],
        loss="soft_l1",
        f_scale=OUTLIER,
    )
    return np.exp(curve(found.x, len(volumes) + np.arange(months, dtype=float)))
