"""Least squares for a tank with an aquifer, with profile-likelihood intervals.

The parameters are the logarithms of the gas in place, the aquifer's water volume and productivity,
and the initial pressure. Gas and aquifer both hold the pressure up, so the sum of squares has a
long, curved valley.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from petrogym.common.arrays import Floats
from petrogym.history.gas.aquifer_model import DriveModel
from petrogym.history.gas.diagnostics import MIN_MISFIT
from petrogym.history.gas.profile import LeastSquares, Point, Profile
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import CONFIDENCE, MAX_IN_PLACE, SHARED_ERROR
from petrogym.reservoirs.gas import Aquifer, GasScenario

NAMES = ("gas_in_place", "aquifer_volume", "aquifer_productivity", "initial_pressure")
GAS, VOLUME, PRODUCTIVITY, PRESSURE = range(4)
FIRST_STEPS = (0.03, 0.2, 0.2, 0.002)  # along each profile
SIGNIFICANCE = 0.01  # of the test for an aquifer
GAS_SHARES = (0.15, 0.5, 0.9)  # starting values: the gas over that of the closed tank

OpenInterval = tuple[float, float | None]


class Drive(NamedTuple):
    """A tank of `gas` Sm³ at `pressure` bar, and its aquifer."""

    gas: float
    pressure: float
    aquifer: Aquifer


class Valley(NamedTuple):
    """The least rms `error` in bar at each `gas` in Sm³, and the `limit` of the interval."""

    gas: Floats
    error: Floats
    limit: float


class DriveRegression(NamedTuple):
    """The fit of a tank with an aquifer.

    Attributes:
        best: The best parameters found.
        residuals: The fitted minus the measured pressure in bar, shape (readings,).
        intervals: For each of `NAMES` that was fitted. The upper end is None where the data set no
            limit.
        extremes: The fits with the least and the most gas that the data allow.
        closed: The best fit without an aquifer.
        valley: The least error at each gas in place, or None if there are no intervals.
        p_value: The probability that noise alone would make the aquifer fit this much better than
            the closed tank, or None if the aquifer was not fitted.
    """

    best: Drive
    residuals: Floats
    intervals: dict[str, OpenInterval | None]
    extremes: tuple[Drive, Drive]
    closed: Drive
    valley: Valley | None
    p_value: float | None


class DriveSearch:
    """The search for the tank and aquifer of one history.

    Args:
        field: Gives the rock, the fluid, and what is not fitted of the aquifer.
        history: The readings and the production.
        given: The value of each of `NAMES`, or None to fit it.
    """

    def __init__(
        self, field: GasScenario, history: GasHistory, given: tuple[float | None, ...]
    ) -> None:
        assert field.aquifer is not None
        self._aquifer = field.aquifer
        self._history = history
        self._given = given
        self._fitted = [index for index, value in enumerate(given) if value is None]
        self._fitted_sizes = [index for index in self._fitted if index in (VOLUME, PRODUCTIVITY)]
        self._model = DriveModel(field, history.production, history.months, history.produced)
        rows = field.fluid.pressure
        lowest = history.pressure.min()
        # All that feeds the well, in reservoir m³ per bar. It sets the scale of the aquifer.
        bg = 1 / np.interp(lowest, rows, 1 / np.array(field.fluid.bg))
        self._storage = history.produced.max() * bg / np.ptp(history.pressure)
        self._length = max(float(np.ptp(history.production.months)), 1.0)
        volume = self._storage / self._aquifer.compressibility
        total = history.production.cumulative.max()
        bounds = np.array(
            [
                (1.001 * total, MAX_IN_PLACE * total),
                (1e-5 * volume, 1e3 * volume),
                (1e-5 * self._storage / self._length, 30 * self._storage),
                (max(lowest, 1.001 * rows[0]), (1 - 1e-8) * rows[-1]),
            ]
        )
        for index, value in enumerate(given):
            if value is not None:
                bounds[index] = 1.0  # `_drive` takes the given value, which may be 0
        self._bounds = np.log(bounds).T

    def fit(self) -> DriveRegression:
        """Find the best fit and the intervals."""
        problem = self._problem()
        closed = self._closed()
        starts = self._starts(closed)
        minima = self._minima(problem, starts)
        best = minima[0]
        intervals: dict[str, OpenInterval | None] = {NAMES[index]: None for index in self._fitted}
        extremes = best, best
        valley = None
        p_value = None
        if len(self._history.pressure) > len(self._fitted):
            minima += self._without_aquifer(problem, closed)
            for _ in range(3):
                allowance, p_value = self._allowance(best, closed)
                profile = Profile(problem, minima, allowance, starts[2:4])
                for index, sign in itertools.product(self._fitted, (-1, 1)):
                    profile.extend(index, sign, FIRST_STEPS[index])
                lowest = min(profile.inside, key=lambda point: point.cost)
                if lowest.cost > best.cost - 0.02 * allowance:
                    break
                best = problem.solve(lowest.x, 200, 1e-9)  # a profile has found a better valley
                minima = [best, *profile.inside]
            intervals = {NAMES[index]: _interval(profile, index) for index in self._fitted}
            extremes = profile.extreme(GAS, -1), profile.extreme(GAS, 1)
            valley = self._valley(problem, profile, best.cost + allowance)
        return DriveRegression(
            self._drive(best.x),
            self._residuals(self._drive(best.x)),
            intervals,
            (self._drive(extremes[0].x), self._drive(extremes[1].x)),
            self._drive(closed.x, is_closed=True),
            valley,
            p_value,
        )

    def refine(self, start: Drive) -> Drive:
        """Return the local minimum that a search from `start` finds."""
        aquifer = start.aquifer
        values = start.gas, aquifer.water_volume, aquifer.productivity, start.pressure
        return self._drive(self._problem().solve(np.log(np.maximum(values, 1e-9)), 100, 1e-7).x)

    def _allowance(self, best: Point, closed: Point) -> tuple[float, float | None]:
        """Return how far the intervals let the sum of squares rise, and the aquifer's p-value."""
        variance, dof = self._noise(self._drive(best.x))
        allowance = float(variance * stats.t.ppf(0.5 + CONFIDENCE / 2, dof) ** 2)
        if not (added := len(self._fitted_sizes)):
            return allowance, None
        gain = max(closed.cost - best.cost, 0.0)
        p_value = float(stats.f.sf(gain / added / variance, added, dof))
        # An aquifer can only lower the gas, so noise makes a closed tank look too small. If the
        # closed tank is not rejected, the intervals therefore include its own.
        return allowance + (gain if p_value >= SIGNIFICANCE else 0.0), p_value

    def _without_aquifer(self, problem: LeastSquares, closed: Point) -> list[Point]:
        """Return the closed tank as points of `problem`: an aquifer too small or too slow."""
        points = []
        for index, ends in itertools.product(self._fitted_sizes, (problem.low, problem.high)):
            x = closed.x.copy()
            x[[VOLUME, PRODUCTIVITY]] = ends[[VOLUME, PRODUCTIVITY]]
            x[index] = problem.low[index]
            points.append(Point(x, float(np.sum(problem.residuals(x) ** 2))))
        return points

    def _noise(self, best: Drive) -> tuple[float, int]:
        """Return the variance of a reading in bar², and its degrees of freedom.

        If the readings of one time or of one period share an error, their number says too much
        about their worth. The variance between those groups then takes the place of the usual one.
        """
        unknowns = len(self._fitted)
        residuals = self._residuals(best)
        total = float(residuals @ residuals)
        dof = len(residuals) - unknowns
        estimates = [(max(total / dof, (MIN_MISFIT * best.pressure) ** 2), dof)]
        occasions, _, *periods = self._history.clusters
        for group in (occasions, *periods):
            sizes = np.bincount(group)
            outer = len(sizes) - unknowns
            inner = len(residuals) - len(sizes)
            if min(outer, inner) < 1:
                continue
            between = float(np.sum(np.bincount(group, residuals) ** 2 / sizes))
            if between / outer > (total - between) / inner * stats.f.isf(
                SHARED_ERROR, outer, inner
            ):
                estimates.append((between / outer, outer))
        return max(estimates)

    def _valley(self, problem: LeastSquares, profile: Profile, limit: float) -> Valley:
        """Trace the profile of the gas in place through its interval and somewhat beyond."""
        low, high = (profile.extreme(GAS, sign).x[GAS] for sign in (-1, 1))
        values = low + (high - low) * np.linspace(-0.2, 1.2, 15)
        values = np.unique(np.clip(values, problem.low[GAS], problem.high[GAS]))
        costs = []
        for value in values:
            nearest = sorted(profile.inside, key=lambda point: abs(point.x[GAS] - value))[:2]
            held = problem.holding(GAS, value)
            costs.append(min(held.solve(point.x, 15, 1e-3).cost for point in nearest))
        count = len(self._history.pressure)
        return Valley(np.exp(values), np.sqrt(np.array(costs) / count), (limit / count) ** 0.5)

    def _problem(self, is_closed: bool = False) -> LeastSquares:
        return LeastSquares(lambda x: self._residuals(self._drive(x, is_closed)), *self._bounds)

    def _closed(self) -> Point:
        """Fit the tank without an aquifer."""
        problem = self._problem(is_closed=True)
        problem = problem.holding(VOLUME, 0.0).holding(PRODUCTIVITY, 0.0)
        gas = 3 * self._history.production.cumulative.max()
        return problem.solve(np.log([gas, 1.0, 1.0, self._history.pressure.max()]), 100, 1e-9)

    def _starts(self, closed: Point) -> list[Floats]:
        """Replace shares of the closed tank's gas by a small quick aquifer or a large slow one."""
        total = self._history.production.cumulative.max()
        spare = np.exp(closed.x[GAS]) - total
        starts = []
        for share in GAS_SHARES:
            storage = (1 - share) * self._storage
            for size, months in ((1.0, max(0.03 * self._length, 2.0)), (10.0, self._length)):
                volume = size * storage / self._aquifer.compressibility
                values = total + share * spare, volume, storage / months
                starts.append(np.append(np.log(values), closed.x[PRESSURE]))
        return starts

    def _minima(self, problem: LeastSquares, starts: list[Floats]) -> list[Point]:
        """Search from every start, and refine the two best results. The best comes first."""
        rough = sorted((problem.solve(x, 25) for x in starts), key=lambda point: point.cost)
        refined = [problem.solve(point.x, 200, 1e-8) for point in rough[:2]]
        return sorted(refined + rough[2:], key=lambda point: point.cost)

    def _drive(self, x: Floats, is_closed: bool = False) -> Drive:
        """Return the tank and aquifer whose logarithms are `x`."""
        gas, volume, productivity, pressure = (
            float(value) if given is None else given
            for value, given in zip(np.exp(x), self._given, strict=True)
        )
        size = {"water_volume": 0.0 if is_closed else volume, "productivity": productivity}
        return Drive(gas, pressure, self._aquifer.model_copy(update=size))

    def _residuals(self, drive: Drive) -> Floats:
        return np.asarray(self._model.run(*drive).pressure - self._history.pressure)


def _interval(profile: Profile, index: int) -> OpenInterval:
    """Return the ends of a profile. An aquifer at its lower bound is no aquifer, and gives 0."""
    low, high = (float(np.exp(profile.extreme(index, sign).x[index])) for sign in (-1, 1))
    if index in (VOLUME, PRODUCTIVITY) and profile.is_open(index, -1):
        low = 0.0
    return low, None if profile.is_open(index, 1) else high
