"""Random numbers that depend on a key and a month alone, and the walks made from them.

The generator is SplitMix64 (Steele, Lea and Flood, 2014), whose n-th output needs no earlier one.
"""

from typing import Any

import numpy as np

from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.prices.base import PriceChain

GUIDES = 256  # slices of the unit interval, each with the first level that it can lead to
LANES = 8  # paths walked side by side, since each waits on its own last step


def uniforms(keys: Keys, months: int) -> Floats:
    """A row of numbers for each key, strictly between 0 and 1."""
    drawn = np.empty((len(keys), months))
    _fill(np.ascontiguousarray(keys, np.uint64), drawn)
    return drawn


class ChainSampler:
    """Draws a chain's paths, by inverting each row's distribution."""

    def __init__(self, chain: PriceChain) -> None:
        self.chain = chain
        sums = np.cumsum(np.vstack([chain.transition, chain.first_step()]), axis=1)
        self.cumulative = sums / sums[:, -1:]
        slices = np.arange(GUIDES) / GUIDES
        self.guides = np.array([row.searchsorted(slices, "right") for row in self.cumulative])

    def paths(self, keys: Keys) -> Floats:
        paths = uniforms(keys, len(self.chain.prices))
        _walk(self.cumulative, self.guides, self.chain.prices, np.empty(LANES, np.int64), paths)
        paths[:, 0] = self.chain.initial
        return paths


@inline_kernel
def _mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _fill(keys: Keys, drawn: Floats) -> None:
    for i in range(len(keys)):
        counter = _mix(keys[i])  # so that related keys give unrelated streams
        for month in range(drawn.shape[1]):
            counter += np.uint64(0x9E3779B97F4A7C15)
            drawn[i, month] = (np.int64(_mix(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _walk(cumulative: Floats, guides: Ints, prices: Floats, levels: Ints, paths: Floats) -> None:
    """Turn uniform numbers into prices, from month 1 on. The last row is month 0's."""
    for first in range(0, len(paths), LANES):
        levels[:] = len(cumulative) - 1
        for month in range(1, paths.shape[1]):
            for lane in range(min(LANES, len(paths) - first)):
                row, drawn = levels[lane], paths[first + lane, month]
                level = guides[row, int(drawn * GUIDES)]
                while cumulative[row, level] <= drawn:
                    level += 1
                levels[lane], paths[first + lane, month] = level, prices[month, level]
