"""Random paths resampled from history. They are not Markov, so the solver has no optimum."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.common.errors import InputError
from petrogym.common.months import month_number
from petrogym.jit.decorators import kernel
from petrogym.prices.base import HistorySpan, PriceChain, PriceSource
from petrogym.prices.continuation import Continuation
from petrogym.prices.known import PriceList
from petrogym.prices.resampled_continuation import BlockContinuation, ShuffleContinuation
from petrogym.prices.sampling import uniforms
from petrogym.prices.series import SeriesName, built_in_history
from petrogym.schema.section import BadKeyError, Month, Whole


class ResampledPrices(PriceSource):
    """Samples from `values`, or from `series` between the months `start` and `end`."""

    starts_at_month_zero: ClassVar[bool] = False
    has_optimum: ClassVar[bool] = False

    series: SeriesName | None = Field(None, description="The built-in series to sample from.")
    end: Month | None = Field(None, description='The last month used of the series, as "2015-12".')
    values: PriceList | None = Field(None, description="Monthly prices to sample from, per Sm³.")

    @model_validator(mode="after")
    def _check_pool(self) -> Self:
        if self.series is None and self.values is None:
            raise BadKeyError("series", "missing; give it, or else values")
        if self.series is not None and self.values is not None:
            raise InputError("has both series and values; keep one")
        if self.series is None and self.end is not None:
            raise BadKeyError("end", "applies only to series; remove it and shorten values")
        if self.series is not None:
            history = built_in_history(self.series)
            for key, month in (("start", self.start), ("end", self.end)):
                if month and not history.first <= month_number(month) <= history.last:
                    raise BadKeyError(
                        key, f"{self.series} has {history.span}; give a month in that range"
                    )
            if self.start and self.end and self.end < self.start:
                raise BadKeyError("end", f"{self.end} is before start, {self.start}; swap them")
        return self

    def pool(self) -> Floats:
        """Return the prices to sample from, in their original order."""
        if (span := self.history_used(0)) is None:
            return np.array(self.values)
        name, first, last = span
        return built_in_history(name).window(self.start, last - first + 1)

    def history_used(self, months: int) -> HistorySpan | None:
        if self.series is None:
            return None
        history = built_in_history(self.series)
        first = history.first if self.start is None else month_number(self.start)
        return self.series, first, history.last if self.end is None else month_number(self.end)

    def moments(self, months: int) -> tuple[Floats, Floats]:
        pools = self._pools(months)
        spreads = np.maximum(np.minimum(pools.max(axis=1), -pools.min(axis=1)), 0.0)
        return pools.mean(axis=1), spreads

    def _pools(self, months: int) -> Floats:
        """Return the equally likely prices of each month, shape (months, prices)."""
        pool = self.pool()
        return np.broadcast_to(pool, (months, len(pool)))

    def chain(self, months: int) -> PriceChain:
        raise InputError(
            "prices.process: resampled history has no exact optimum; fit a process to it "
            "(fit_prices, or petrogym fit-prices), or evaluate a policy against foresight"
        )

    def require_horizon(self, months: int) -> None:
        if months > (count := len(self.pool())):
            raise BadKeyError(
                "months",
                f"{months} months are needed, but there are {count} prices to draw from; "
                'lower months, give more prices, or use process = "bootstrap"',
            )


class WindowPrices(ResampledPrices):
    """A window of consecutive months. Every window that fits is equally likely."""

    process: Literal["windows"] = Field("windows", description="The price model.")

    def _pools(self, months: int) -> Floats:
        return np.lib.stride_tricks.sliding_window_view(self.pool(), months).T

    def paths(self, keys: Keys, months: int) -> Floats:
        windows = np.lib.stride_tricks.sliding_window_view(self.pool(), months)
        return np.asarray(windows[_random_indices(keys, 1, len(windows))[:, 0]])

    def continuation(self, months: int) -> Continuation:
        pool = self.pool()
        return BlockContinuation(pool, months, months, len(pool) - months + 1)


class BootstrapPrices(ResampledPrices):
    """The circular block bootstrap. Blocks wrap around, so every month is equally likely."""

    process: Literal["bootstrap"] = Field("bootstrap", description="The price model.")
    block: Annotated[Whole, Field(ge=1)] = Field(12, description="The block length, in months.")

    @model_validator(mode="after")
    def _check_block(self) -> Self:
        if self.block > (count := len(self.pool())):
            raise BadKeyError(
                "block", f"is {self.block} months, more than the {count} prices; lower it"
            )
        return self

    def require_horizon(self, months: int) -> None:
        """Accept any horizon, because blocks are sampled with replacement."""

    def paths(self, keys: Keys, months: int) -> Floats:
        pool = self.pool()
        block = min(self.block, months)
        blocks = np.lib.stride_tricks.sliding_window_view(np.append(pool, pool[:block]), block)
        count = -(-months // block)
        joined = blocks[_random_indices(keys, count, len(pool))].reshape(len(keys), count * block)
        return np.ascontiguousarray(joined[:, :months])

    def continuation(self, months: int) -> Continuation:
        pool = self.pool()
        return BlockContinuation(pool, months, min(self.block, months), len(pool))


class ShuffledPrices(ResampledPrices):
    """Months in random order, sampled without replacement."""

    process: Literal["shuffle"] = Field("shuffle", description="The price model.")

    def paths(self, keys: Keys, months: int) -> Floats:
        paths = uniforms(keys, months)
        _shuffle(self.pool().copy(), np.empty(months, np.int64), paths)
        return paths

    def continuation(self, months: int) -> Continuation:
        return ShuffleContinuation(self.pool(), months)


def _random_indices(keys: Keys, count: int, choices: int) -> Ints:
    """Return `count` uniform indices below `choices` for each key."""
    return (uniforms(keys, count) * choices).astype(np.int64)


@kernel
def _shuffle(pool: Floats, picks: Ints, paths: Floats) -> None:
    """Turn uniform numbers into prices by a Fisher–Yates shuffle, undone after each path."""
    for i in range(len(paths)):
        for month in range(len(picks)):
            pick = month + int(paths[i, month] * (len(pool) - month))
            picks[month] = pick
            pool[month], pool[pick] = pool[pick], pool[month]
            paths[i, month] = pool[month]
        for month in range(len(picks) - 1, -1, -1):
            pick = picks[month]
            pool[month], pool[pick] = pool[pick], pool[month]
