"""Statistical tests of whether a history departs from that of one closed tank.

A second tank is supported if an F-test prefers it and the rms error of one tank exceeds
`MIN_MISFIT`. A steady influx is tested by a one-sided t-test. If either makes the apparent gas in
place rise by more than `MIN_RISE`, a one-tank fit warns and fixes the initial pressure at the first
reading, because a free initial pressure would only absorb the misfit.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from petrogym.common.arrays import Floats
from petrogym.history.gas.forward_model import Tanks, predict
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Regression, apparent_gas
from petrogym.reservoirs.gas.scenario import GasScenario

SIGNIFICANCE = 0.001
MIN_RISE = 0.03  # a smaller rise can come from the fluid table alone
MIN_DEPLETION = 0.05  # of the gas produced; before that, even a smooth curve says little
MIN_MISFIT = 2e-4  # of the initial pressure; gauges and fluid tables are not more accurate


class SecondTank(NamedTuple):
    """The result of the test for a second tank.

    Attributes:
        supported: Whether two tanks fit significantly better than one.
        p_value: The probability that noise alone would improve the fit this much.
    """

    supported: bool
    p_value: float

    @property
    def evidence(self) -> str:
        """What the verdict rests on, in a few words."""
        if not self.supported and self.p_value < SIGNIFICANCE:
            return f"one tank is within {100 * MIN_MISFIT:g} % of the pressures, rms"
        return f"p = {self.p_value:.2g}"


def second_tank(history: GasHistory, one: Regression, two: Regression) -> SecondTank:
    """Run an F-test of the two parameters that the second tank adds."""
    first, second = (np.sum(_by_occasion(history, fit.residuals) ** 2) for fit in (one, two))
    ratio = min(second / first, 1.0) if first else 1.0
    dof = max(history.occasions.max() + 1 - two.jacobian.shape[1], 0)
    p_value = ratio ** (dof / 2)  # the F distribution with 2 and `dof` degrees of freedom
    misfit = np.sqrt(np.mean(one.residuals**2)) / one.tanks.pressure
    return SecondTank(bool(p_value < SIGNIFICANCE and misfit > MIN_MISFIT), float(p_value))


def _by_occasion(history: GasHistory, values: Floats) -> Floats:
    """Average the rows of `values` that have one time: several gauges are not several tests."""
    occasions = history.occasions
    sums = np.zeros((occasions.max() + 1, *values.shape[1:]))
    np.add.at(sums, occasions, values)
    return np.asarray((sums.T / np.bincount(occasions)).T)


def pressure_support(
    field: GasScenario, history: GasHistory, one: Regression, two: Tanks | None
) -> float | None:
    """Return the relative rise of the apparent gas in place, or None if noise explains it.

    Early readings are mostly noise, so the rise is taken from a smooth pressure curve: that of one
    tank with an aquifer, or that of `two`, a pair of tanks that the data support.
    """
    curves = [_with_influx(history, one)]
    if two is not None:
        pair = predict(field, two, history.production, history.months, history.produced)
        curves.append((two.pressure, pair.pressure))
    for initial, pressure in filter(None, curves):
        apparent = _late_apparent_gas(field, history, initial, pressure)
        if len(apparent) and apparent[-1] > (1 + MIN_RISE) * apparent.min():
            return float(apparent[-1] / apparent.min() - 1)
    return None


def quick_support(field: GasScenario, history: GasHistory, one: Regression) -> float | None:
    """Return the relative fall of the apparent gas in place, or None if noise explains it.

    An aquifer that follows the tank's pressure at once (a pot aquifer) makes it fall, because its
    water displaces less and less gas (Pletcher, SPE 75354).
    """
    fitted = history.pressure + one.residuals
    expansion = np.interp(fitted, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    if (curve := _with_influx(history, one, (one.tanks.pressure - fitted) * expansion)) is None:
        return None
    apparent = _late_apparent_gas(field, history, *curve)
    fall = float(1 - apparent[-1] / apparent.max()) if len(apparent) else 0.0
    return fall if fall > MIN_RISE else None


def _late_apparent_gas(
    field: GasScenario, history: GasHistory, initial: float, pressure: Floats
) -> Floats:
    """Return the finite values of the apparent gas in place, from `MIN_DEPLETION` on."""
    apparent = apparent_gas(field, initial, pressure, history.produced)
    is_depleted = history.produced >= MIN_DEPLETION * history.produced[-1]
    return np.asarray(apparent[np.isfinite(apparent) & is_depleted])


def _with_influx(
    history: GasHistory, one: Regression, influx: Floats | None = None
) -> tuple[float, Floats] | None:
    """Add a multiple of `influx`, or else Schilthuis's steady-state influx, to the linearised fit.

    Return the initial pressure and the pressure at each reading, or None unless a one-sided t-test
    finds the influx significant.
    """
    dof = history.occasions.max() + 1 - one.jacobian.shape[1] - 1
    if dof < 1:
        return None
    fitted = history.pressure + one.residuals
    depletion = one.tanks.pressure - fitted
    steps = np.diff(history.months, prepend=min(history.production.months[0], history.months[0]))
    if influx is None:
        influx = np.cumsum(steps * (depletion + np.append(0.0, depletion[:-1])) / 2)
    # Column 0 is the pressure's sensitivity to gas in place, and so also to gas that flows in.
    response = one.jacobian[:, 0] / np.maximum(history.produced, 1e-9 * history.produced[-1])
    regressor = influx * response
    if not regressor.any():
        return None
    design = np.column_stack([one.jacobian, regressor / np.abs(regressor).max()])
    inverse = np.linalg.pinv(_by_occasion(history, design))
    change = inverse @ -_by_occasion(history, one.residuals)
    residuals = one.residuals + design @ change
    error = np.sqrt(np.sum(_by_occasion(history, residuals) ** 2) / dof) * np.linalg.norm(
        inverse[-1]
    )
    if change[-1] <= error * stats.t.isf(SIGNIFICANCE, dof):
        return None
    pressure_change = change[1] if one.jacobian.shape[1] > 1 else 0.0
    return one.tanks.pressure * (1 + pressure_change), history.pressure + residuals
