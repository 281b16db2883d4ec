"""Observations: time left, the price, and the state, each scaled to about one.

The scales belong to the field, so an observation means the same under every price source.
"""

from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import inline_kernel, kernel

TIME_LEFT, PRICE, STATE = 0, 1, 2

# `scales` holds the horizon, the price scale, and the most that each state can be.


@inline_kernel
def encode(scales: Floats, month: int, price: float, state: Floats, seen: Observations) -> None:
    seen[TIME_LEFT] = (scales[TIME_LEFT] - month) / scales[TIME_LEFT]
    seen[PRICE] = price / (abs(price) + scales[PRICE])
    for i in range(len(state)):
        seen[STATE + i] = min(max(state[i] / scales[STATE + i], 0.0), 1.0)


@inline_kernel
def decode(scales: Floats, seen: Observations, state: Floats) -> tuple[int, float]:
    """Write the state, and return the month and the price."""
    for i in range(len(state)):
        state[i] = seen[STATE + i] * scales[STATE + i]
    squashed = float(seen[PRICE])
    price = scales[PRICE] * squashed / max(1.0 - abs(squashed), 1e-12)
    return round(scales[TIME_LEFT] * (1.0 - seen[TIME_LEFT])), price


@kernel
def encode_batch(
    scales: Floats, months: Ints, prices: Floats, states: Floats, seen: Observations
) -> None:
    for i in range(len(months)):
        encode(scales, months[i], prices[i], states[i], seen[i])


@kernel
def decode_batch(
    scales: Floats, seen: Observations, months: Ints, prices: Floats, states: Floats
) -> None:
    for i in range(len(months)):
        months[i], prices[i] = decode(scales, seen[i], states[i])
