"""The states on which the price of capacity may depend. No decision can change them.

A state is a price level and a bin. The bin summarises the earlier prices: it is a guess, from the
prices alone, of how much gas the portfolio has left. State `bin * width + level` is the innermost
axis of every array, and `width` pads the levels to whole SIMD vectors.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.induction import padded
from petrogym.common.arrays import Floats, Ints
from petrogym.prices import PriceChain

RARE = 2e-4  # Levels in a tail with less than this probability are merged.
UPDATES = 15  # Each update rounds to a bin, so more of them lose as much as they gain.


class Market(NamedTuple):
    """A chain of price levels, and the rule by which the bin follows them."""

    prices: Floats  # [month, level]; every level of month 0 has the initial price
    transition: Floats  # [level, level]
    start: Floats  # the probability of each level in month 0, when the bin is 0
    next_bins: Ints  # [month, bin, level]: the bin of the next month

    @classmethod
    def of(cls, chain: PriceChain) -> "Market":
        """Return the market of a chain, with one bin."""
        prices = chain.prices.copy()
        prices[0] = chain.initial
        (level,), (weight,) = chain.locate(np.zeros(1, np.int64), np.array([chain.initial]))
        start = np.zeros(chain.levels)
        start[min(level + 1, chain.levels - 1)] = weight
        start[level] = 1 - weight
        return cls(
            prices, chain.transition, start, np.zeros((len(prices), 1, len(start)), np.int64)
        )

    @property
    def width(self) -> int:
        return padded(len(self.start))

    def flat(self, values: Floats) -> Floats:
        """Turn [month, bin or 1, level] into [month, state]. The padding repeats the last level."""
        values = np.broadcast_to(values, self.next_bins.shape)
        padding = [(0, 0), (0, 0), (0, self.width - len(self.start))]
        return np.ascontiguousarray(np.pad(values, padding, "edge").reshape(len(values), -1))

    def successors(self) -> Ints:
        """Return [month, state]: the state with the same level and the bin of the next month."""
        bins = self.flat(self.next_bins).astype(np.int64)  # type: ignore[arg-type]
        return bins * self.width + np.arange(bins.shape[1]) % self.width

    def probabilities(self) -> Floats:
        """Return the probability of each [month, bin, level]."""
        found = np.zeros(self.next_bins.shape)
        found[0, 0] = self.start
        for t, bins in enumerate(self.next_bins[:-1]):
            moved = np.zeros(bins.shape)
            np.add.at(moved, (bins, np.arange(len(self.start))), found[t])
            found[t + 1] = np.einsum("bk,kl->bl", moved, self.transition)
        return found

    def to_come(self, amounts: Floats) -> Floats:
        """Return the expected sum of `amounts`, [month, bin, level], from each month on."""
        sums = amounts.copy()
        for t in range(len(sums) - 2, -1, -1):
            later = np.einsum("kl,bl->bk", self.transition, sums[t + 1])
            sums[t] += np.take_along_axis(later, self.next_bins[t], axis=0)
        return sums


def merge_tails(market: Market) -> tuple[Market, Ints]:
    """Merge the rare levels at each end. Also return the new level of each old one."""
    weights = market.probabilities().sum(axis=1).mean(axis=0)
    is_kept = (weights.cumsum() > RARE) & (weights[::-1].cumsum()[::-1] > RARE)
    low, high = np.flatnonzero(is_kept | (market.start > 0))[[0, -1]]
    # The padding of a SIMD vector has room for more levels at no cost.
    count = min(padded(high + 1 - low), len(weights))
    low = min(max(high + 1 - count, low - (count - (high + 1 - low)) // 2, 0), len(weights) - count)
    groups = np.clip(np.arange(len(weights)) - low, 0, count - 1)
    return merged(market, groups), groups


def merged(market: Market, groups: Ints) -> Market:
    """Return the market, with one bin, in which level k becomes level `groups[k]`."""
    count = groups[-1] + 1
    weights = market.probabilities().sum(axis=1).mean(axis=0)
    members = np.eye(count)[groups]
    shares = members * (weights[:, None] + 1e-300)
    shares /= shares.sum(axis=0)
    transition = shares.T @ market.transition @ members
    next_bins = np.zeros((len(market.prices), 1, count), np.int64)
    return Market(market.prices @ shares, transition, market.start @ members, next_bins)


def fit_bins(market: Market, levels: Ints, totals: Floats, count: int) -> tuple[Market, Floats]:
    """Make the bins follow the gas that a policy has left on sample paths.

    Args:
        market: The market whose bins are replaced.
        levels: The price level of each [path, month].
        totals: The gas in all fields at the start of each [path, month], in Sm³.
        count: The number of bins.

    Returns:
        The new market, and the typical total of each [month, bin, level], which rises with the bin.
    """
    months, size = market.prices.shape
    next_bins = np.tile(np.arange(count)[:, None], (months, 1, size))
    centres = np.empty((months, count, size))
    bins = np.zeros(len(levels), np.int64)
    for t in range(months):
        centres[t] = _regress(totals[:, t], bins, levels[:, t], count, size, False)
        if (t + 1) % max(round(months / UPDATES), 1) == 0 and t + 1 < months:
            guesses = _regress(totals[:, t + 1], bins, levels[:, t], count, size, True)
            edges = _edges(guesses[bins, levels[:, t]], count)
            next_bins[t] = np.searchsorted(edges, guesses)
            bins = next_bins[t, bins, levels[:, t]]
    return market._replace(next_bins=next_bins), np.maximum.accumulate(centres, axis=1)


def _regress(
    totals: Floats, bins: Ints, levels: Ints, count: int, size: int, is_cubic: bool
) -> Floats:
    """Fit the totals by a constant for each bin plus a polynomial in the level."""
    scaled = (np.arange(size) - levels.mean()) / (levels.std() + 1.0)
    powers = np.tanh(scaled / 2)[:, None] ** np.arange(1, 4 if is_cubic else 2)
    columns = np.column_stack([totals, powers[levels]])
    sizes = np.bincount(bins, minlength=count)
    used = np.flatnonzero(sizes)
    sums = np.column_stack([np.bincount(bins, each, count) for each in columns.T])
    means = sums / np.maximum(sizes, 1)[:, None]
    columns -= means[bins]
    moments = np.einsum("pa,pb->ab", columns, columns)
    slopes = np.linalg.solve(moments[1:, 1:] + 1e-3 * np.eye(len(moments) - 1), moments[1:, 0])
    constants = np.interp(np.arange(count), used, (means[:, 0] - means[:, 1:] @ slopes)[used])
    return np.asarray(constants[:, None] + powers @ slopes)


def _edges(sample: Floats, count: int) -> Floats:
    """Return the edges of `count` bins that round the sample well, by Lloyd's algorithm."""
    centres = np.quantile(sample, (np.arange(count) + 0.5) / count)
    for _ in range(20):
        bins = np.searchsorted((centres[1:] + centres[:-1]) / 2, sample)
        sizes = np.bincount(bins, minlength=count)
        means = np.bincount(bins, sample, count) / np.maximum(sizes, 1)
        centres = np.sort(np.where(sizes > 0, means, centres))
    return np.asarray((centres[1:] + centres[:-1]) / 2)
