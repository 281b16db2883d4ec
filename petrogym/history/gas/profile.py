"""Profile-likelihood intervals for least squares.

The interval of parameter i holds every value v for which

    min { Σ r(x)² : x_i = v }  ≤  the least Σ r² + allowance

Unlike a linearised interval, it follows a curved valley, and it can be open at an end.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from petrogym.common.arrays import Floats

MAX_STEPS = 40  # along one side of a profile
TOLERANCE = 0.01  # of the distance to an end, as the likelihood measures it


class Point(NamedTuple):
    """The parameters `x`, and the sum of squared residuals that they give."""

    x: Floats
    cost: float


class LeastSquares(NamedTuple):
    """A least-squares problem with bounds.

    Attributes:
        residuals: The function of the parameters whose squares are summed.
        low: The lower bound of each parameter. A parameter with equal bounds is fixed.
        high: The upper bound of each parameter.
    """

    residuals: Callable[[Floats], Floats]
    low: Floats
    high: Floats

    def holding(self, index: int, value: float) -> "LeastSquares":
        """Return the problem with one more parameter fixed."""
        is_held = np.arange(len(self.low)) == index
        low = np.where(is_held, value, self.low)
        return self._replace(low=low, high=np.where(is_held, value, self.high))

    def solve(self, start: Floats, steps: int = 40, tolerance: float = 1e-4) -> Point:
        """Search for a local minimum from `start`."""
        free = self.low < self.high
        x = np.clip(start, self.low, self.high)

        def residuals(values: Floats) -> Floats:
            x[free] = values
            return self.residuals(x)

        if not free.any():
            return Point(x, float(np.sum(self.residuals(x) ** 2)))
        # The first trust region has the size of the start, so the search is over x - start + 1.
        shift = x[free] - 1
        found = optimize.least_squares(
            lambda values: residuals(values + shift),
            np.ones(len(shift)),
            bounds=(self.low[free] - shift - 1e-9, self.high[free] - shift + 1e-9),
            diff_step=1e-6,
            max_nfev=steps,
            ftol=tolerance,
            xtol=1e-10,
        )
        x[free] = found.x + shift
        return Point(np.clip(x, self.low, self.high), 2 * float(found.cost))


class Profile:
    """Finds the ends of the intervals.

    Args:
        problem: The problem.
        minima: Its known local minima.
        allowance: How far the sum of squares may exceed the least one.
        starts: Points from which to look for other valleys, before an end is accepted.

    Attributes:
        inside: Every point found so far that the data allow.
    """

    def __init__(
        self,
        problem: LeastSquares,
        minima: Sequence[Point],
        allowance: float,
        starts: Sequence[Floats],
    ) -> None:
        self._problem = problem
        self._least = min(point.cost for point in minima)
        self._allowance = allowance
        self._starts = starts
        self.inside = [point for point in minima if self._distance(point) <= 1]

    def extreme(self, index: int, sign: int) -> Point:
        """Return the known allowed point with the lowest (-1) or highest (1) parameter."""
        return max(self.inside, key=lambda point: (sign * point.x[index], -point.cost))

    def is_open(self, index: int, sign: int) -> bool:
        """Return whether the data allow the parameter to reach its bound."""
        bound = (self._problem.high if sign > 0 else self._problem.low)[index]
        return bool(abs(self.extreme(index, sign).x[index] - bound) < 1e-6)

    def extend(self, index: int, sign: int, step: float) -> None:
        """Move a parameter outwards, at first by `step`, until the data no longer allow it."""
        inner = self.extreme(index, sign)
        # It may end the profile of another parameter, and then it lies above this one.
        inner = self._problem.holding(index, inner.x[index]).solve(inner.x)
        outer = None
        direction = np.zeros(len(inner.x))  # of the valley, per unit of this parameter
        for _ in range(MAX_STEPS):
            if self.is_open(index, sign):
                return
            move = sign * step
            if outer is not None:
                near = self._distance(inner)
                gap = outer.x[index] - inner.x[index]
                if near > 1 - TOLERANCE or abs(gap) < 1e-4:
                    if (other := self._other_valley(index, outer, inner)) is None:
                        return
                    inner = other
                    outer = None
                    direction = np.zeros(len(inner.x))
                    continue
                share = (1 - TOLERANCE / 2 - near) / (self._distance(outer) - near)
                move = gap * float(np.clip(share, 0.15, 0.95))
            value = inner.x[index] + move
            value = np.clip(value, self._problem.low[index], self._problem.high[index])
            point = self._problem.holding(index, value).solve(inner.x + move * direction)
            if self._distance(point) > 1:
                outer = point
                continue
            direction = (point.x - inner.x) / (value - inner.x[index])
            inner = point
            self.inside.append(point)
            step *= 2.5

    def _other_valley(self, index: int, outer: Point, inner: Point) -> Point | None:
        """Return an allowed point as far out as `outer`, if a search from elsewhere finds one."""
        held = self._problem.holding(index, outer.x[index])
        for start in (inner.x, *self._starts):
            if self._distance(point := held.solve(start, 20)) <= 1:
                self.inside.append(point)
                return point
        return None

    def _distance(self, point: Point) -> float:
        """Return 0 at the minimum and 1 at an end. It is linear in x for a linear model."""
        return float(np.sqrt(max(point.cost - self._least, 0.0) / self._allowance))
