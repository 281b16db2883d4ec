"""What a source of prices tells the environments and the solver."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.common.errors import InputError, suggestion
from petrogym.schema.registry import Registry
from petrogym.schema.section import BadKeyError, Month, Section

HistorySpan: TypeAlias = tuple[str, int, int]  # a series, its first month and its last

PROCESSES: Registry["PriceSource"] = Registry("process")
_MARKED: dict[str, type["PriceSource"]] = {}


@dataclass(frozen=True)
class PriceChain:
    """Prices as the solver sees them: in month t the price is one of `prices[t]`, which rise.

    `transition[i, j]` is the chance of level j after level i. Month 0's price is `initial`.
    Known prices are a chain with one level.
    """

    prices: Floats
    transition: Floats
    initial: float
    logarithmic: bool = False

    @property
    def levels(self) -> int:
        return len(self.transition)

    def locate(self, months: Ints, prices: Floats) -> tuple[Ints, Floats]:
        """The level at or below each price, and the weight of the level above it.

        Beyond the levels, the nearest one has all the weight.
        """
        below, weight = np.zeros(len(prices), np.int64), np.zeros(len(prices))
        if self.levels == 1:
            return below, weight
        for month in np.unique(months):
            chosen, levels = months == month, self.prices[month]
            held = np.clip(prices[chosen], levels[0], levels[-1])
            if self.logarithmic:
                held, levels = np.log(held), np.log(levels)
            position = np.interp(held, levels, np.arange(self.levels))
            below[chosen] = position.astype(np.int64)
            weight[chosen] = position - below[chosen]
        return below, weight

    def first_step(self) -> Floats:
        """The chance of each level in month 1: the rows on both sides of `initial`, mixed."""
        (below,), (weight,) = self.locate(np.zeros(1, np.int64), np.array([self.initial]))
        above = min(below + 1, self.levels - 1)
        mixed: Floats = (1 - weight) * self.transition[below] + weight * self.transition[above]
        return mixed

    def expected(self) -> Floats:
        """The mean price of each month."""
        if self.levels == 1:
            return np.append(self.initial, self.prices[1:, 0])
        chances, means = self.first_step(), [self.initial]
        for prices in self.prices[1:]:
            means.append(chances @ prices)
            chances = chances @ self.transition
        return np.array(means)


class PriceSource(Section):
    """A subclass is picked by its `process` key if it has one, and else by its `marker` key."""

    marker: ClassVar[str] = "process"
    is_random: ClassVar[bool] = True
    has_optimum: ClassVar[bool] = True  # if not, `chain` and `expected` raise
    is_exact_chain: ClassVar[bool] = True  # if not, `chain` is a grid under continuous prices

    start: Month | None = None
    currency: Literal["EUR", "USD"] | None = None  # of all money in the scenario; None is EUR

    @model_validator(mode="after")
    def _check_currency(self) -> Self:
        if self.currency == "USD" and getattr(self, "series", None):
            raise BadKeyError("currency", "built-in series are in EUR; remove it, or give a file")
        return self

    @property
    def symbol(self) -> str:
        return "$" if self.currency == "USD" else "€"

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        PROCESSES.add(cls)
        if "marker" in vars(cls):
            _MARKED[cls.marker] = cls

    def require_horizon(self, months: int) -> None:
        """Raise if the source cannot give this many months."""

    def require_product(self, product: str) -> None:
        """Raise if these are prices of something else."""

    def notes(self, months: int) -> list[str]:
        """What the user should know about the prices of this horizon."""
        return []

    def paths(self, keys: Keys, months: int) -> Floats:
        """One path a key, in €/Sm³. A path depends on its key alone."""
        raise NotImplementedError

    def chain(self, months: int) -> PriceChain:
        """The chain that the solver optimises over."""
        raise NotImplementedError

    def expected(self, months: int) -> Floats:
        """The mean price of each month."""
        return self.chain(months).expected()

    def coarser(self) -> "PriceSource":
        """The same process on a price grid of about half the nodes, if it needs a grid."""
        return self

    def history_used(self, months: int) -> HistorySpan | None:
        """The months of a built-in series that the paths are, or are drawn from."""
        return None

    def fitted_to(self) -> HistorySpan | None:
        """The months of a built-in series that the process was fitted to."""
        return None


def price_source(keys: Any) -> PriceSource:
    """The source that the keys under `[prices]` describe."""
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a table of keys, such as series and start, not {keys!r:.60}")
    if "process" in keys:
        process = str(keys["process"])
        if process not in PROCESSES:
            raise BadKeyError("process", f"{process!r} is unknown; {PROCESSES.remedy(process)}")
        return PROCESSES[process].model_validate(keys)
    found = [marker for marker in _MARKED if marker in keys]
    if not found and {"level", "mean", "volatility"} & set(keys):
        found = ["persistence"]  # so that its absence, or its misspelling, is what is reported
    if not found and "transition" in keys:
        found = ["levels"]
    if "drift" in keys or "block" in keys:
        wanted = '"gbm"' if "drift" in keys else '"bootstrap"'
        raise BadKeyError("process", f"missing; these keys need one, such as process = {wanted}")
    if len(found) == 1:
        return _MARKED[found[0]].model_validate(keys)
    if found:
        raise InputError(f"has both {found[0]} and {found[1]}; keep one")
    sources = [*PROCESSES.values(), *_MARKED.values()]
    known = sorted({key for source in sources for key in source.model_fields})
    for key in keys:
        if key not in known:
            raise BadKeyError(key, f"unknown key; {suggestion(str(key), known)}")
    raise InputError(f"needs one of the keys {', '.join(_MARKED)}, process")
