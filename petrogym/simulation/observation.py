"""Observations: the time left, the price and the state, each scaled to at most 1 in size.

`scales` holds the horizon, the price scale, and the maximum of each entry of the state. These
belong to the field, so an observation has the same meaning under every price source. If the
source has a long-run price, that follows the state, and is scaled like the price.
"""

from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.decorators import inline_kernel, kernel

TIME_LEFT, PRICE, STATE = range(3)


@inline_kernel
def squash(scales: Floats, price: float) -> float:
    """Map a price to the range from -1 to 1."""
    return float(price / (abs(price) + scales[PRICE]))


@inline_kernel
def encode(scales: Floats, month: int, price: float, state: Floats, obs: Observations) -> None:
    """Write the observation of a month, a price and a state."""
    obs[TIME_LEFT] = (scales[TIME_LEFT] - month) / scales[TIME_LEFT]
    obs[PRICE] = squash(scales, price)
    for i in range(len(state)):
        obs[STATE + i] = min(max(state[i] / scales[STATE + i], 0.0), 1.0)


@inline_kernel
def decode(scales: Floats, obs: Observations, state: Floats) -> tuple[int, float]:
    """Write the state, and return the month and the price."""
    for i in range(len(state)):
        state[i] = obs[STATE + i] * scales[STATE + i]
    squashed = float(obs[PRICE])
    price = scales[PRICE] * squashed / max(1.0 - abs(squashed), 1e-12)
    return round(scales[TIME_LEFT] * (1.0 - obs[TIME_LEFT])), price


@kernel
def encode_batch(
    scales: Floats, months: Ints, prices: Floats, states: Floats, obs: Observations
) -> None:
    for i in range(len(months)):
        encode(scales, months[i], prices[i], states[i], obs[i])


@kernel
def decode_batch(
    scales: Floats, obs: Observations, months: Ints, prices: Floats, states: Floats
) -> None:
    for i in range(len(months)):
        months[i], prices[i] = decode(scales, obs[i], states[i])
