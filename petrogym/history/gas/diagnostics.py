"""Whether a history departs from one closed tank by more than its noise explains."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from petrogym.common.arrays import Floats
from petrogym.history.gas.forward_model import Tanks, respond
from petrogym.history.gas.read import GasHistory
from petrogym.history.gas.regression import Regression, apparent_gas
from petrogym.reservoirs.gas.scenario import GasScenario

SIGNIFICANCE = 0.001
LEAST_RISE = 0.03  # a smaller rise can come from the fluid table alone
LEAST_MISFIT = 2e-4  # of the initial pressure; no gauge and fluid table are better


class SecondTank(NamedTuple):
    """`p_value` is the chance that noise alone lets two tanks fit so much better than one."""

    supported: bool
    p_value: float


def second_tank(one: Regression, two: Regression) -> SecondTank:
    """An F-test of the two parameters that the second tank adds."""
    ratio = min(two.squares / one.squares, 1.0) if one.squares else 1.0
    p_value = ratio ** (two.freedom / 2)  # the F distribution with 2 and n degrees of freedom
    misfit = np.sqrt(np.mean(one.residuals**2)) / one.tanks.pressure
    return SecondTank(bool(p_value < SIGNIFICANCE and misfit > LEAST_MISFIT), float(p_value))


def pressure_support(
    field: GasScenario, history: GasHistory, one: Regression, two: Tanks | None
) -> Floats | None:
    """The apparent gas in place early and late, if it rises beyond noise.

    Both come from a smooth curve, since early readings alone are mostly noise: that of `two`, a
    supported pair of tanks, or that of a tank whose influx grows with the pressure it has lost.
    """
    curves = [_with_influx(history, one)]
    if two is not None:
        pair = respond(field, two, history.production, history.months, history.produced)
        curves.append((two.pressure, pair.pressure))
    for initial, pressure in filter(None, curves):
        apparent = apparent_gas(field, initial, pressure, history.produced)
        apparent = apparent[np.isfinite(apparent)]
        if len(apparent) and apparent[-1] > (1 + LEAST_RISE) * apparent.min():
            return np.array([apparent.min(), apparent[-1]])
    return None


def _with_influx(history: GasHistory, one: Regression) -> tuple[float, Floats] | None:
    """The initial and later pressures with Schilthuis's steady influx, if a t-test asks for it."""
    if one.freedom < 2:
        return None
    fitted = history.pressure + one.residuals
    lost = one.tanks.pressure - fitted
    steps = np.diff(history.months, prepend=min(history.production.months[0], history.months[0]))
    influx = np.cumsum(steps * (lost + np.append(0.0, lost[:-1])) / 2)
    # The first column is the pressure's response to gas in place, and so to any gas that enters.
    response = one.jacobian[:, 0] / np.maximum(history.produced, 1e-9 * history.produced[-1])
    extra = influx * response
    if not extra.any():
        return None
    design = np.column_stack([one.jacobian, extra / np.abs(extra).max()])
    inverse = np.linalg.pinv(design)
    change = inverse @ -one.residuals
    left = one.residuals + design @ change
    error = np.sqrt(left @ left / (one.freedom - 1)) * np.linalg.norm(inverse[-1])
    if change[-1] <= error * stats.t.isf(SIGNIFICANCE, one.freedom - 1):
        return None
    moved = change[1] if one.jacobian.shape[1] > 1 else 0.0
    return one.tanks.pressure * (1 + moved), history.pressure + left
