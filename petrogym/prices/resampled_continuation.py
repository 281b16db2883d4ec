"""The distribution of later prices given those so far, if they are resampled from history."""

import copy
from typing import Any, Self

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.prices.continuation import ROUNDING, Continuation, uniform_at

SAME = 1e-12  # relative; scaling by a forward curve and back changes a price by less


class _PoolContinuation(Continuation):
    def __init__(self, pool: Floats, months: int) -> None:
        self._pool = np.array(pool, float)
        self._factors = np.ones(months)

    def _possible(self, month: int) -> Floats:
        return np.asarray(self._pool * self._factors[month])

    def _nearest(self, month: int, price: float | None) -> float:
        assert price is not None
        possible = self._possible(month)
        return float(possible[np.abs(possible - price).argmin()])

    def check(self, month: int, price: float | None, long_run: float | None) -> None:
        assert price is not None
        nearest = self._nearest(month, price)
        if abs(nearest - price) > ROUNDING * abs(nearest):
            problem = f"resampled history never pays {price:.7g} per Sm³ in month {month}"
            raise InputError(f"{problem}; the nearest price is {nearest:.9g}", key="price")

    def place(self, path: Floats, month: int, price: float | None, long_run: float | None) -> None:
        path[0, month] = self._nearest(month, price)

    def scaled(self, factors: Floats) -> Self:
        other = copy.copy(self)
        other._factors = self._factors * factors[0]
        return other


class BlockContinuation(_PoolContinuation):
    """Each block of `block` months copies the pool, from one of its first `starts` places.

    The current block continues from a place that agrees with the prices seen in it.
    """

    def __init__(self, pool: Floats, months: int, block: int, starts: int) -> None:
        super().__init__(np.append(pool, pool[:block]), months)
        self._block = block
        self._starts = starts
        if block > 1:
            part = "episode" if block >= months else f"block of {block} months"
            self.caveat = (
                "past prices show which part of history is being played, so a fork usually has "
                f"the real prices until the end of this {part}; for a future that is unknown, fit "
                "a process to the history with fit_prices"
            )

    def _possible(self, month: int) -> Floats:
        return super()._possible(month)[month % self._block :][: self._starts]

    def redraw(self, path: Floats, first: int, month: int, key: np.uint64) -> None:
        blocks = self._block, self._starts
        _continue_blocks(self._pool, self._factors, *blocks, path[0], first, month, key)


class ShuffleContinuation(_PoolContinuation):
    """The prices that have not been seen follow in a random order."""

    def __init__(self, pool: Floats, months: int) -> None:
        super().__init__(np.sort(pool), months)

    def redraw(self, path: Floats, first: int, month: int, key: np.uint64) -> None:
        left = np.empty(len(self._pool))
        _continue_shuffle(self._pool, self._factors, left, path[0], first, month, key)


@inline_kernel
def _agrees(pool: Floats, factors: Floats, path: Floats, shift: int, first: int, last: int) -> bool:
    for month in range(first, last + 1):
        if abs(pool[shift + month] * factors[month] - path[month]) > SAME * abs(path[month]):
            return False
    return True


@kernel
def _continue_blocks(
    pool: Floats,
    factors: Floats,
    block: int,
    starts: int,
    path: Floats,
    first: int,
    month: int,
    key: Any,
) -> None:
    begun = month - month % block
    start = 0
    found = 0
    for place in range(starts):
        if _agrees(pool, factors, path, place - begun, max(first, begun), month):
            found += 1
            if uniform_at(key, len(path) + place) * found < 1.0:  # reservoir sampling
                start = place
    for later in range(month + 1, len(path)):
        if later % block == 0:
            start = int(uniform_at(key, later) * starts)
        path[later] = pool[start + later % block] * factors[later]


@kernel
def _continue_shuffle(
    pool: Floats, factors: Floats, left: Floats, path: Floats, first: int, month: int, key: Any
) -> None:
    """`pool` is sorted. `left` first marks its prices that were seen, and then lists the others."""
    for place in range(len(pool)):
        left[place] = 0.0
    for seen in range(first, month + 1):
        price = path[seen] / factors[seen]
        price -= SAME * abs(price)
        place = 0
        end = len(pool) - 1
        while place < end:
            middle = (place + end) // 2
            if pool[middle] < price:
                place = middle + 1
            else:
                end = middle
        while left[place] and place + 1 < len(pool):
            place += 1
        left[place] = 1.0
    count = 0
    for place in range(len(pool)):
        if not left[place]:
            left[count] = pool[place]
            count += 1
    for later in range(month + 1, len(path)):
        pick = int(uniform_at(key, later) * count)
        path[later] = left[pick] * factors[later]
        count -= 1
        left[pick] = left[count]
