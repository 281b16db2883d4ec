"""Price paths for episodes that each have their own source, equal to that source's own paths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.jit.decorators import kernel
from petrogym.prices.base import PriceSource
from petrogym.prices.chains import ChainPrices
from petrogym.prices.sampling import BATCH, uniforms

GUIDE_SIZE = 64
_REMEDY = "use fewer fields, or fewer price levels"


class _ChainTables(NamedTuple):
    """Chains of one size. Equal matrices, and equal months of a chain, are stored once."""

    matrices: Ints  # of each source
    cumulative: Floats  # by matrix, level and next level
    guides: Any  # the level at which a search starts, by matrix, level and part of [0, 1)
    first_steps: Floats  # cumulative, by source and level of month 1
    initial: Floats
    rows: Any  # the row of `prices`, by source and month
    prices: Floats


class SourceBatch:
    """Many price sources. One compiled call samples them, if they are Markov chains."""

    def __init__(self, sources: Sequence[PriceSource], months: int) -> None:
        numbers: dict[PriceSource, int] = {}
        self._numbers = np.array([numbers.setdefault(each, len(numbers)) for each in sources])
        self._sources = list(numbers)
        self._months = months
        self._tables = None
        if len(numbers) > 1 and all(type(each).paths is ChainPrices.paths for each in numbers):
            self._tables = _chain_tables(self._sources, months)

    def paths(self, chosen: Ints, keys: Keys) -> Floats:
        """Return the path of each key under its chosen source, shape (len(keys), months)."""
        if len(self._sources) == 1:
            return self._sources[0].paths(keys, self._months)
        numbers = self._numbers[chosen]
        if self._tables is not None:
            paths = uniforms(keys, self._months)
            _walk(self._tables[:], numbers, np.empty(BATCH, np.int64), paths)
            return paths
        paths = np.empty((len(keys), self._months))
        for number in set(numbers.tolist()):
            rows = numbers == number
            paths[rows] = self._sources[number].paths(keys[rows], self._months)
        return paths


def _chain_tables(sources: Sequence[PriceSource], months: int) -> _ChainTables:
    matrices: dict[bytes, int] = {}
    transitions: list[Floats] = []
    numbers = np.empty(len(sources), np.int64)
    initial = np.empty(len(sources))
    rows = np.empty((len(sources), months), np.int32)
    first_steps = []
    prices: list[Floats] = []
    stored = 0
    for i, source in enumerate(sources):
        chain = source.chain(months)
        numbers[i] = matrices.setdefault(chain.transition.tobytes(), len(matrices))
        if numbers[i] == len(transitions):
            transitions.append(_cumulative(chain.transition))
            stored += 2 * chain.transition.nbytes
        first_steps.append(_cumulative(chain.first_step()))
        initial[i] = chain.initial
        period = 12 if (chain.prices[12:] == chain.prices[:-12]).all() else months
        rows[i] = len(prices) + np.arange(months) % period
        prices.extend(chain.prices[:period].copy())
        stored += chain.prices[:period].nbytes
        if i % 100 == 99:  # Stacking the tables, and making the guides, needs further copies.
            limits.require_memory("fields", 2.0 * stored, _REMEDY)
    levels = max(map(len, transitions))
    cumulative = np.ones((len(transitions), levels, levels))
    for table, transition in zip(cumulative, transitions, strict=True):
        table[: len(transition), : len(transition)] = transition
    # The guide of a part is the number of cumulative sums that do not exceed its lower edge.
    counts = np.zeros((len(transitions) * levels, GUIDE_SIZE + 1), np.uint16)
    parts = np.ceil(cumulative.reshape(-1, levels) * GUIDE_SIZE).astype(np.int64)
    for column in parts.T:
        counts[np.arange(len(counts)), column] += 1
    guides = counts[:, :-1].cumsum(axis=1, dtype=np.uint16).reshape(-1, levels, GUIDE_SIZE)
    return _ChainTables(
        numbers, cumulative, guides, stack(first_steps), initial, rows, stack(prices)
    )


def stack(rows: Sequence[Floats]) -> Floats:
    """Stack rows of any length, with zeros after the shorter ones."""
    table = np.zeros((len(rows), max(map(len, rows))))
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table


def _cumulative(probabilities: Floats) -> Floats:
    sums = np.cumsum(probabilities, axis=-1)
    return np.asarray(sums / sums[..., -1:])


@kernel
def _walk(packed: Any, sources: Ints, levels: Ints, paths: Floats) -> None:
    """Turn uniform numbers into prices, as `ChainSampler` does."""
    tables = _ChainTables(*packed)
    months = paths.shape[1]
    for first in range(0, len(paths), BATCH):
        size = min(BATCH, len(paths) - first)
        for i in range(size):
            source = sources[first + i]
            paths[first + i, 0] = tables.initial[source]
            if months > 1:
                found = 0
                while tables.first_steps[source, found] <= paths[first + i, 1]:
                    found += 1
                levels[i] = found
                paths[first + i, 1] = found
        for month in range(2, months):
            for i in range(size):
                own = np.uint64(sources[first + i])
                matrix = np.uint64(tables.matrices[own])
                row = np.uint64(levels[i])
                drawn = paths[first + i, month]
                part = np.uint64(np.int64(drawn * GUIDE_SIZE))
                level = np.uint64(tables.guides[matrix, row, part])
                level += np.uint64(tables.cumulative[matrix, row, level] <= drawn)
                while tables.cumulative[matrix, row, level] <= drawn:
                    level += np.uint64(1)
                levels[i] = level
                paths[first + i, month] = np.int64(level)
        # The prices are seldom in the cache. In a loop of their own, many loads can overlap.
        for i in range(first, first + size):
            rows = tables.rows[sources[i]]
            for month in range(1, months):
                column = np.uint64(np.int64(paths[i, month]))
                paths[i, month] = tables.prices[np.uint64(rows[month]), column]
