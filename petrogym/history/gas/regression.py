"""Least squares on pressure, over the logarithms of the parameters and from several starts."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from petrogym.common.arrays import Floats
from petrogym.history.gas.forward_model import Tanks, respond, with_tanks
from petrogym.history.gas.read import GasHistory
from petrogym.reservoirs.gas.scenario import GasScenario

LEVEL = 0.95
MOST_IN_PLACE = 1e4  # times the gas produced
MOST_SPREAD = np.log(100.0)  # beyond a factor of 100 either way, the data say nothing
FIRST_SHARES = (0.15, 0.5, 0.85)
LAGS = (0.03, 0.3, 3.0)  # of the history's length

Interval = tuple[float, float]


@dataclass(frozen=True)
class Regression:
    """`jacobian` has a column for each gas in place, any transmissivity and any free pressure."""

    tanks: Tanks
    residuals: Floats
    jacobian: Floats

    @property
    def squares(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.jacobian.T)

    def interval(self, value: float, weights: Floats) -> Interval | None:
        """Of a value whose logarithm moves with the parameters' by `weights`. None if unbounded."""
        _, sizes, directions = np.linalg.svd(self.jacobian, full_matrices=False)
        if self.freedom < 1 or sizes[0] == 0:
            return None
        along = directions[:, : len(weights)] @ weights / np.maximum(sizes, 1e-12 * sizes[0])
        # Rounding counts as noise, so that a parameter without effect stays unknown.
        noise = max(np.sqrt(self.squares / self.freedom), 1e-9 * self.tanks.pressure)
        spread = stats.t.ppf(0.5 + LEVEL / 2, self.freedom) * noise * np.linalg.norm(along)
        if spread > MOST_SPREAD:
            return None
        return float(value * np.exp(-spread)), float(value * np.exp(spread))


def apparent_gas(field: GasScenario, initial: float, pressure: Floats, produced: Floats) -> Floats:
    """The closed tank that each reading implies; NaN where the pressure has not fallen."""
    (unit,) = with_tanks(field, Tanks((1.0,), initial)).volumes()
    share = 1 - unit.content(pressure)
    return np.asarray(produced / np.where((share > 1e-9) & (produced > 0), share, np.nan))


def fit_one_tank(field: GasScenario, history: GasHistory, pressure: float | None) -> Regression:
    """`pressure` is the initial pressure, or None to fit it."""
    total = history.produced[-1]
    starts = [[factor * total] for factor in (1.2, 3.0, 30.0)]
    return _best(field, history, pressure, starts, [0.5 * total], [MOST_IN_PLACE * total])


def fit_two_tanks(
    field: GasScenario, history: GasHistory, pressure: float | None, one: Tanks
) -> Regression:
    """The starts split the gas of the best single tank, and vary how far the second lags."""
    (gas,), total = one.gas, history.produced[-1]
    bg = 1 / np.interp(one.pressure, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    storage = gas * bg / one.pressure  # reservoir m³ a bar
    length = max(float(np.ptp(history.production.months)), 1.0)
    starts = [
        [share * gas, (1.2 - share) * gas, share * (1 - share) * storage / max(lag * length, 1.5)]
        for share, lag in itertools.product(FIRST_SHARES, LAGS)
    ]
    lower = [1e-3 * total, 1e-3 * total, 1e-5 * storage / length]
    upper = [MOST_IN_PLACE * total, MOST_IN_PLACE * total, 100 * storage]
    return _best(field, history, pressure, starts, lower, upper)


def _best(
    field: GasScenario,
    history: GasHistory,
    pressure: float | None,
    starts: list[list[float]],
    lower: list[float],
    upper: list[float],
) -> Regression:
    count, rows = len(lower), field.fluid.pressure
    if pressure is None:
        starts = [[*start, history.pressure.max()] for start in starts]
        lower, upper = [*lower, max(history.pressure.min(), 1.001 * rows[0])], [*upper, rows[-1]]
    low, high = np.log(lower), np.log(upper)

    def tanks_of(logarithms: Floats) -> Tanks:
        values = np.exp(logarithms).tolist()
        initial = min(values[-1], rows[-1]) if pressure is None else pressure
        if count == 1:
            return Tanks((values[0],), initial)
        return Tanks((values[0], values[1]), initial, values[2])

    def residuals(logarithms: Floats) -> Floats:
        tanks = tanks_of(logarithms)
        response = respond(field, tanks, history.production, history.months, history.produced)
        return response.pressure - history.pressure

    def search(start: Floats, steps: int, tolerance: float) -> optimize.OptimizeResult:
        start = np.clip(start, low + 1e-9, high - 1e-9)
        return optimize.least_squares(
            residuals, start, bounds=(low, high), max_nfev=steps, ftol=tolerance, xtol=1e-12
        )

    rough = sorted((search(np.log(start), 10, 1e-3) for start in starts), key=lambda r: r.cost)
    best = min((search(found.x, 100, 1e-8) for found in rough[:2]), key=lambda r: r.cost)
    return Regression(tanks_of(best.x), best.fun, best.jac)
