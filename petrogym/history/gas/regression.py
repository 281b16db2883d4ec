"""Nonlinear least squares on the pressure readings.

    minimise over θ:  Σ_i (p(t_i; θ) − p_i)²

θ holds the logarithms of each tank's gas in place, of the transmissivity if there are two tanks,
and of the initial pressure unless it is fixed. The search is local and has several starts.

Confidence intervals come from the linearised fit and Student's t. If an analysis of variance finds
that the readings of one date, one well or one tenth of the history share an error, a jackknife over
those groups widens the interval. An interval that reaches beyond a factor of 100 is not reported.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from petrogym.common.arrays import Floats, Ints
from petrogym.history.gas.forward_model import Tanks, predict, with_tanks
from petrogym.history.gas.read import GasHistory
from petrogym.reservoirs.gas.scenario import GasScenario

CONFIDENCE = 0.95
SHARED_ERROR = 0.05  # the significance at which a group of readings counts as sharing an error
MAX_IN_PLACE = 1e4  # times the gas produced
MAX_LOG_SPREAD = np.log(100.0)  # an interval wider than a factor of 100 each way is not reported
FIRST_SHARES = (0.15, 0.5, 0.85)  # starting values: the first tank's share of the gas
LAGS = (0.03, 0.3, 3.0)  # starting values: the second tank's time lag over the history's length

Interval = tuple[float, float]


@dataclass(frozen=True)
class Regression:
    """A least-squares fit.

    Attributes:
        tanks: The best parameters found.
        residuals: The fitted minus the measured pressure in bar, shape (readings,).
        jacobian: The derivative of the residuals with respect to θ, shape (readings, parameters).
        clusters: Groupings of the readings that may share an error, as in `GasHistory.clusters`.
    """

    tanks: Tanks
    residuals: Floats
    jacobian: Floats
    clusters: tuple[Ints, ...] = ()

    @property
    def sum_of_squares(self) -> float:
        """The residual sum of squares."""
        return float(self.residuals @ self.residuals)

    @property
    def dof(self) -> int:
        """The residual degrees of freedom."""
        return len(self.residuals) - len(self.jacobian.T)

    def interval(self, value: float, weights: Floats) -> Interval | None:
        """Return the confidence interval of `value`, or None. `weights` is d log(value) / dθ."""
        _, singular, directions = np.linalg.svd(self.jacobian, full_matrices=False)
        if self.dof < 1 or singular[0] == 0:
            return None
        along = directions[:, : len(weights)] @ weights / np.maximum(singular, 1e-12 * singular[0])
        # Rounding counts as noise, so that a parameter without effect gets no interval.
        noise = max(np.sqrt(self.sum_of_squares / self.dof), 1e-9 * self.tanks.pressure)
        spread = stats.t.ppf(0.5 + CONFIDENCE / 2, self.dof) * noise * np.linalg.norm(along)
        spread = max([spread, *(self._cluster_spread(group, weights) for group in self.clusters)])
        if spread > MAX_LOG_SPREAD:
            return None
        return float(value * np.exp(-spread)), float(value * np.exp(spread))

    def _cluster_spread(self, group: Ints, weights: Floats) -> float:
        """Return an interval's half-width by leaving out one group at a time (the jackknife).

        It is 0 unless an analysis of variance finds that the readings of a group share an error.
        """
        sizes = np.bincount(group)
        count = len(sizes)
        if count < 2 or self.dof < count:
            return 0.0
        between = float(np.sum(np.bincount(group, self.residuals) ** 2 / sizes))
        within = (self.sum_of_squares - between) / (self.dof - count + 1)
        if between / (count - 1) <= within * stats.f.isf(
            SHARED_ERROR, count - 1, self.dof - count + 1
        ):
            return 0.0
        jacobian = self.jacobian
        size = jacobian.shape[1]
        information = np.zeros((count, size, size))
        np.add.at(information, group, jacobian[:, :, None] * jacobian[:, None, :])
        scores = np.zeros((count, size))
        np.add.at(scores, group, jacobian * self.residuals[:, None])
        steps = np.linalg.pinv(information.sum(axis=0) - information) @ scores[..., None]
        shifts = steps[:, : len(weights), 0] @ weights
        error = np.sqrt((count - 1) / count * shifts @ shifts)
        return float(stats.t.ppf(0.5 + CONFIDENCE / 2, count - 1) * error)


def apparent_gas(field: GasScenario, initial: float, pressure: Floats, produced: Floats) -> Floats:
    """Return the Sm³ of the closed tank that each reading implies, or NaN without depletion."""
    (unit,) = with_tanks(field, Tanks((1.0,), initial)).volumes()
    share = 1 - unit.content(pressure)
    return np.asarray(produced / np.where((share > 1e-9) & (produced > 0), share, np.nan))


def fit_one_tank(field: GasScenario, history: GasHistory, pressure: float | None) -> Regression:
    """Fit one tank. `pressure` fixes the initial pressure, and None lets it be fitted."""
    total = history.produced[-1]
    starts = [[factor * total] for factor in (1.2, 3.0, 30.0)]
    return _least_squares(field, history, pressure, starts, [0.5 * total], [MAX_IN_PLACE * total])


def fit_two_tanks(
    field: GasScenario, history: GasHistory, pressure: float | None, one: Tanks
) -> Regression:
    """Fit two tanks, from starts that split the gas of `one`, the best single tank."""
    gas = one.gas[0]
    total = history.produced[-1]
    bg = 1 / np.interp(one.pressure, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    storage = gas * bg / one.pressure  # reservoir m³ per bar
    length = max(float(np.ptp(history.production.months)), 1.0)
    starts = [
        [share * gas, (1.2 - share) * gas, share * (1 - share) * storage / max(lag * length, 1.5)]
        for share, lag in itertools.product(FIRST_SHARES, LAGS)
    ]
    lower = [1e-3 * total, 1e-3 * total, 1e-5 * storage / length]
    upper = [MAX_IN_PLACE * total, MAX_IN_PLACE * total, 100 * storage]
    return _least_squares(field, history, pressure, starts, lower, upper)


def _least_squares(
    field: GasScenario,
    history: GasHistory,
    pressure: float | None,
    starts: list[list[float]],
    lower: list[float],
    upper: list[float],
) -> Regression:
    """Search briefly from every start, and then refine the two best results."""
    rows = field.fluid.pressure
    is_one_tank = len(lower) == 1
    if pressure is None:
        starts = [[*start, history.pressure.max()] for start in starts]
        lower = [*lower, max(history.pressure.min(), 1.001 * rows[0])]
        upper = [*upper, rows[-1]]
    low = np.log(lower)
    high = np.log(upper)

    def tanks_of(logarithms: Floats) -> Tanks:
        values = np.exp(logarithms).tolist()
        initial = min(values[-1], rows[-1]) if pressure is None else pressure
        if is_one_tank:
            return Tanks((values[0],), initial)
        return Tanks((values[0], values[1]), initial, values[2])

    def residuals(logarithms: Floats) -> Floats:
        tanks = tanks_of(logarithms)
        prediction = predict(field, tanks, history.production, history.months, history.produced)
        return prediction.pressure - history.pressure

    def search(start: Floats, steps: int, tolerance: float) -> optimize.OptimizeResult:
        start = np.clip(start, low + 1e-9, high - 1e-9)
        return optimize.least_squares(
            residuals, start, bounds=(low, high), max_nfev=steps, ftol=tolerance, xtol=1e-12
        )

    rough = sorted((search(np.log(start), 10, 1e-3) for start in starts), key=lambda r: r.cost)
    best = min((search(found.x, 100, 1e-8) for found in rough[:2]), key=lambda r: r.cost)
    return Regression(tanks_of(best.x), best.fun, best.jac, history.clusters)
