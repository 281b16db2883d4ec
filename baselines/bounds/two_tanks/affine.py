"""Affine arithmetic: on each cell, a quantity lies within a radius of a plane.

The cell's own coordinates `s` and `t` run from −1 to 1. Where a function is smooth, its radius
shrinks with the square of the cell's size.
"""

from dataclasses import dataclass

import numpy as np

from petrogym.common.arrays import Floats


@dataclass(frozen=True)
class Affine:
    """The values `centre + along · s + across · t ± radius`. Each array has one entry per cell."""

    centre: Floats
    along: Floats
    across: Floats
    radius: Floats

    @property
    def spread(self) -> Floats:
        return np.asarray(np.abs(self.along) + np.abs(self.across) + self.radius)

    @property
    def low(self) -> Floats:
        return self.centre - self.spread

    @property
    def high(self) -> Floats:
        return self.centre + self.spread

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(
            self.centre + other.centre,
            self.along + other.along,
            self.across + other.across,
            self.radius + other.radius,
        )

    def __sub__(self, other: "Affine") -> "Affine":
        return self + other.scaled(-1.0)

    def __mul__(self, other: "Affine") -> "Affine":
        product = self.scaled(other.centre) + other.scaled(self.centre)
        return product.shifted(-self.centre * other.centre, self.spread * other.spread)

    def scaled(self, factor: Floats | float) -> "Affine":
        radius = self.radius * np.abs(factor)
        return Affine(self.centre * factor, self.along * factor, self.across * factor, radius)

    def shifted(self, offset: Floats | float, radius: Floats | float = 0.0) -> "Affine":
        return Affine(self.centre + offset, self.along, self.across, self.radius + radius)

    def constant(self, value: float) -> "Affine":
        """Return a constant on the same cells."""
        return self.scaled(0.0).shifted(value)

    def holds(self, s: float, t: float, values: Floats, rounding: float) -> bool:
        """Return whether the values at one point of each cell are enclosed."""
        plane = self.centre + self.along * s + self.across * t
        return bool((np.abs(values - plane) <= self.radius + rounding).all())


def minimum(a: Affine, b: Affine) -> Affine:
    """Enclose min(a, b) by a weighted mean, which exceeds it by a known amount at most."""
    difference = a - b
    above = np.maximum(difference.high, 0.0)
    below = np.maximum(-difference.low, 0.0)
    weight = np.divide(above, above + below, out=np.zeros(len(above)), where=above > 0)
    excess = weight * below
    return (a.scaled(1 - weight) + b.scaled(weight)).shifted(-excess / 2, excess / 2)


def maximum(a: Affine, b: Affine) -> Affine:
    return minimum(a.scaled(-1.0), b.scaled(-1.0)).scaled(-1.0)


def narrower(a: Affine, b: Affine) -> Affine:
    """Of two enclosures of the same quantity, take the one with the smaller radius in each cell."""
    first = a.radius <= b.radius
    return a.scaled(first.astype(float)) + b.scaled((~first).astype(float))


class Curve:
    """A function of one variable that lies within `slack` of the polyline through its samples."""

    def __init__(self, x: Floats, y: Floats, slack: float = 0.0) -> None:
        self.x = np.ascontiguousarray(x)
        self.y = np.ascontiguousarray(y)
        self._slack = slack
        slopes = np.diff(y) / np.diff(x)
        self._slope_range = slopes.min(), slopes.max()
        # The polyline is a line, plus one convex function, minus another.
        bends = np.diff(slopes, prepend=slopes[0])
        self._convex_parts = []
        for sign in (1, -1):
            rising = np.cumsum(np.maximum(sign * bends, 0.0))
            self._convex_parts.append((rising, np.append(0.0, np.cumsum(rising * np.diff(x)))))

    @classmethod
    def of_monotone(cls, x: Floats, y: Floats) -> "Curve":
        """Enclose a monotone function, which between two samples lies between their values."""
        return cls(x, y, float(np.abs(np.diff(y)).max()))

    def line(self, argument: Affine) -> tuple[Floats, Floats, Floats]:
        """Return an intercept, a slope and a radius that hold over the range of the argument.

        The true argument must lie within the samples, although its enclosure need not.
        """
        low = np.clip(argument.low, self.x[0], self.x[-1])
        high = np.clip(argument.high, self.x[0], self.x[-1])
        start, slope = self._chord(self.y, low, high)
        slope = np.clip(slope, *self._slope_range)
        sags = []
        for slopes, values in self._convex_parts:
            first, rise = self._chord(values, low, high)
            deepest = np.clip(self.x[np.searchsorted(slopes, rise)], low, high)
            sag = first + rise * (deepest - low) - np.interp(deepest, self.x, values)
            sags.append(np.maximum(sag, 0.0))
        below, above = sags
        return start - slope * low + (above - below) / 2, slope, (above + below) / 2 + self._slack

    def __call__(self, argument: Affine) -> Affine:
        intercept, slope, radius = self.line(argument)
        return argument.scaled(slope).shifted(intercept, radius)

    def _chord(self, values: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        start = np.interp(low, self.x, values)
        rise = np.interp(high, self.x, values) - start
        return start, np.divide(rise, high - low, out=np.zeros(len(low)), where=high > low)
