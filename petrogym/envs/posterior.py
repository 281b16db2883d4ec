"""The posterior of a hidden reservoir, given the gauge and the meter of one episode.

An action is a share of the admissible range, so the state of each support point follows from the
actions alone. The errors are normal and independent, so the posterior is exact.
"""

import math
from typing import Any

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import PRESSURE, RATE
from petrogym.prices.continuation import normal_pair, uniform_at
from petrogym.simulation.economics import Dynamics, apply_control

CONTROL, GAUGE_AFTER, METER = range(3)
"""The columns of an episode's readings, which have one row per month."""
LOG_WEIGHT, METER_ERRORS, STATE = range(3)
"""A belief has one row per support point: its log posterior plus a constant, the sum of the meter's
errors if that point is true, and its state."""


@kernel
def update_belief(
    packed: Any,
    params: Floats,
    noise: tuple[float, float],
    readings: Floats,
    first: int,
    end: int,
    scratch: tuple[Floats, Floats],
    belief: Floats,
) -> None:
    """Add the months from `first` to before `end`. `noise` is that of the gauge and the meter."""
    address, _, terms, discount = packed
    next_state, flows = scratch
    for point in range(len(belief)):
        dynamics = Dynamics(address, params[point], terms, discount)
        state = belief[point, STATE:]
        for month in range(first, end):
            control = readings[month, CONTROL : CONTROL + 1]
            apply_control(dynamics, month, state, control, state, flows)
            meter_error = readings[month, METER] - flows[RATE]
            apply_control(
                dynamics, min(month + 1, len(readings) - 1), state, control, next_state, flows
            )
            gauge_error = readings[month, GAUGE_AFTER] - flows[PRESSURE]
            squares = (gauge_error / noise[0]) ** 2 + (meter_error / noise[1]) ** 2
            belief[point, LOG_WEIGHT] -= 0.5 * squares
            belief[point, METER_ERRORS] += meter_error


@kernel
def draw_from_belief(
    belief: Floats,
    noise: tuple[float, float],
    month: int,
    key: Any,
    gauge_errors: Floats,
    meter_errors: Floats,
) -> int:
    """Draw a support point, and the errors of the readings to come. Return the point."""
    highest = -math.inf
    for point in range(len(belief)):
        highest = max(highest, belief[point, LOG_WEIGHT])
    total = 0.0
    for point in range(len(belief)):
        total += math.exp(belief[point, LOG_WEIGHT] - highest)
    left = uniform_at(key, 0) * total
    truth = 0
    for point in range(len(belief)):
        weight = math.exp(belief[point, LOG_WEIGHT] - highest)
        if left >= 0.0 and weight > 0.0:
            truth = point
        left -= weight
    for each in range(meter_errors.shape[1]):
        gauge = 0.0
        meter = 0.0
        if each >= month:
            gauge, meter = normal_pair(key, each + 1)
        gauge_errors[0, each] = noise[0] * gauge
        meter_errors[0, each] = noise[1] * meter
    meter_errors[0, 0] += belief[truth, METER_ERRORS]  # Of past errors, only the sum is used.
    return truth
