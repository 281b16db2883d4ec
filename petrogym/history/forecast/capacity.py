"""Finding the months in which a well flowed at its capacity.

A month's rate either lies on the capacity curve, within the noise, or anywhere below it, because of
a plateau, low demand or downtime. The curve is the candidate with the highest likelihood under this
mixture, in which recent months count most. All rates here are logarithms.
"""

import numpy as np

from petrogym.common.arrays import Bools, Floats, Ints

NOISE_RANGE = (0.01, 0.15)
TOLERANCE = 2.5  # standard deviations within which a month is at capacity
MEMORY = 12.0  # months after which a weight has fallen by a factor of e
WINDOW = 48  # the number of latest periods that choose the curve
BELOW_DENSITY = 0.3
ABOVE_DENSITY = 0.006  # not 0, so that a lasting loss of capacity is followed after about a year
LEVEL_MONTHS = 6  # the last months at capacity that set the level of the forecast
MAX_JUMP = 0.1  # a well that starts further than this from the history's capacity gives a warning


def noise_of(rates: Floats) -> float:
    """Estimate the scatter of rates from their second differences, which ignore a trend."""
    if len(rates) < 3:
        return NOISE_RANGE[0]
    # The lower quartile is not moved by the steps of shut-ins and seasons. For normal noise it is
    # 0.32 standard deviations, and a second difference has six times the variance of a rate.
    recent = rates[-2 * WINDOW :]
    noise = np.quantile(np.abs(np.diff(recent, 2)), 0.25) / np.sqrt(6)
    if len(recent) >= 36:  # differences over a year also ignore smooth seasons
        # Their median is 4.2 times the unit above. Dividing by 3 prefers the first estimate.
        noise = min(noise, np.quantile(np.abs(np.diff(recent[12:] - recent[:-12])), 0.5) / 3)
    return float(np.clip(noise / 0.32, *NOISE_RANGE))


def seasonal_lows(rates: Floats, months: Ints, noise: float) -> Bools:
    """Return which rates are in a dip that the well came out of in both of the years before.

    `months` numbers the month of each rate. One earlier year is enough in a short history.
    """
    from scipy.ndimage import maximum_filter1d

    slots = months - months[0] + 24
    series = np.full(slots[-1] + 1, -np.inf)
    series[slots] = rates
    ahead, behind = (
        maximum_filter1d(series, 11, mode="constant", cval=-np.inf, origin=side) for side in (-5, 5)
    )
    margin = TOLERANCE * noise
    recovered = ahead > series + margin
    second_year = recovered[slots - 24] | (slots < 48)
    is_dip = behind[slots] > rates + margin
    return np.asarray(is_dip & (slots >= 36) & recovered[slots - 12] & second_year)


def not_exceeded(rates: Floats, noise: float) -> Bools:
    """Return which rates no later one exceeds by more than the noise can explain."""
    highest_later = np.maximum.accumulate(rates[::-1])[::-1]
    return np.asarray(rates >= highest_later - 2 * TOLERANCE * noise)


def recency(lengths: Floats) -> Floats:
    """Return the weight of each period, from the lengths of the periods in months."""
    age = np.cumsum(lengths[::-1])[::-1] - lengths
    return np.asarray(np.exp(-age / max(MEMORY, 3 * float(np.median(lengths)))))


def best_curve(rates: Floats, shapes: Floats, lengths: Floats, noise: float) -> tuple[int, Bools]:
    """Choose the capacity curve among shapes that may each be shifted up or down.

    Args:
        rates: The rate of each period, shape (periods,).
        shapes: The candidate curves, shape (curves, periods).
        lengths: The length of each period in months, shape (periods,).
        noise: The standard deviation of a rate at capacity.

    Returns:
        The index of the best shape, and which periods lie on it, shape (periods,).
    """
    offsets = rates - shapes
    recent = offsets[:, -WINDOW:]
    # The level is tried at every period's offset: axes are shape, level and period.
    residuals = (recent[:, None, :] - recent[:, :, None]) / noise
    density = np.exp(-0.5 * residuals**2) / (np.sqrt(2 * np.pi) * noise)
    density += np.where(residuals < 0, BELOW_DENSITY, ABOVE_DENSITY)
    likelihood = np.log(density) @ recency(lengths)[-WINDOW:]
    shape, level = np.unravel_index(np.argmax(likelihood), likelihood.shape)
    return int(shape), np.abs(offsets[shape] - recent[shape, level]) <= TOLERANCE * noise


def latest_level(offsets: Floats, lengths: Floats) -> float:
    """Return the mean of the last offsets from a curve, over `LEVEL_MONTHS` months."""
    count = int(np.searchsorted(np.cumsum(lengths[::-1]), LEVEL_MONTHS - 0.5)) + 1
    return float(offsets[-count:].mean())


def start_warnings(ratio: float, last_month: str | None, product: str) -> list[str]:
    """Return a warning if a forecast may not start at the well's true capacity.

    Args:
        ratio: The forecast's first rate over the capacity that the history shows.
        last_month: The last month at capacity, or None if that is at the end of the history.
        product: "gas" or "oil".

    Returns:
        One warning, or none.
    """
    if abs(ratio - 1) > MAX_JUMP:
        return [
            f"the forecast starts at {ratio:.2f} times the capacity that the history's last months "
            "show; check [well] and [limits], or let the well be fitted"
        ]
    if last_month is not None:
        return [
            f"the well was last at capacity in {last_month}, and the forecast continues that "
            f"capacity; if it has been lost since, set limits.{product}"
        ]
    return []
