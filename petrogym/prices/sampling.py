"""Counter-based random numbers, and the sampling of Markov chain paths from them.

Each number depends only on a key and a month. The generator is SplitMix64 (Steele, Lea and Flood,
2014), whose n-th output can be computed without the earlier ones.
"""

from typing import Any

import numpy as np

from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.prices.base import PriceChain

GUIDE_SIZE = 256
BATCH = 16  # paths are interleaved, because each step must wait for the previous one


def uniforms(keys: Keys, months: int) -> Floats:
    """Return uniform numbers strictly between 0 and 1, shape (len(keys), months)."""
    drawn = np.empty((len(keys), months))
    _fill_uniforms(np.ascontiguousarray(keys, np.uint64), drawn)
    return drawn


class ChainSampler:
    """Samples the paths of a chain by inverting the distribution of each transition row.

    A guide table divides the unit interval into `GUIDE_SIZE` parts, and stores for each part the
    level at which the search starts.
    """

    def __init__(self, chain: PriceChain) -> None:
        self.chain = chain
        sums = np.cumsum(np.vstack([chain.transition, chain.first_step()]), axis=1)
        self.cumulative = sums / sums[:, -1:]
        edges = np.arange(GUIDE_SIZE) / GUIDE_SIZE
        self.guides = np.array([row.searchsorted(edges, "right") for row in self.cumulative])

    def paths(self, keys: Keys) -> Floats:
        """Return one price path per key, shape (len(keys), months)."""
        paths = uniforms(keys, len(self.chain.prices))
        _walk(self.cumulative, self.guides, self.chain.prices, np.empty(BATCH, np.int64), paths)
        paths[:, 0] = self.chain.initial
        return paths


@inline_kernel
def _mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _fill_uniforms(keys: Keys, drawn: Floats) -> None:
    for i in range(len(keys)):
        counter = _mix(keys[i])  # so that related keys give unrelated streams
        for month in range(drawn.shape[1]):
            counter += np.uint64(0x9E3779B97F4A7C15)
            drawn[i, month] = (np.int64(_mix(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _walk(cumulative: Floats, guides: Ints, prices: Floats, levels: Ints, paths: Floats) -> None:
    """Turn uniform numbers into prices from month 1 on. Month 0 uses the last row."""
    for first in range(0, len(paths), BATCH):
        levels[:] = len(cumulative) - 1
        for month in range(1, paths.shape[1]):
            for i in range(min(BATCH, len(paths) - first)):
                row = np.uint64(levels[i])
                drawn = paths[first + i, month]
                level = np.uint64(guides[row, np.uint64(np.int64(drawn * GUIDE_SIZE))])
                level += np.uint64(cumulative[row, level] <= drawn)  # A branch here is slower.
                while cumulative[row, level] <= drawn:
                    level += np.uint64(1)
                levels[i] = level
                paths[first + i, month] = prices[month, level]
