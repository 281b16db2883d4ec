"""The interface through which the environments and the solver use prices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from petrogym.common.arrays import Bools, Floats, Ints, Keys
from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.schema.registry import Registry
from petrogym.schema.section import BadKeyError, Month, Section, plain

if TYPE_CHECKING:
    from petrogym.prices.continuation import Continuation

Currency: TypeAlias = Literal["EUR", "USD"]
HistorySpan: TypeAlias = tuple[str, int, int]  # a series, and its first and last month
Transition: TypeAlias = Floats | tuple[Floats, Floats]  # a matrix, or one pass for each factor

PROCESSES: Registry["PriceSource"] = Registry("process")
_BY_MARKER: dict[str, type["PriceSource"]] = {}


class Located(NamedTuple):
    """Where prices lie among the levels of a chain.

    With one factor, `stride` is 0 and each price lies `weights` of the way from its level to the
    next. With two, its level is the first of 4 × 4, in rows that lie `stride` levels apart. The
    two weights are then its distances from that level along each axis, in cells.
    """

    levels: Ints
    weights: Floats
    long_weights: Floats
    stride: int


@dataclass(frozen=True)
class PriceChain:
    """A Markov chain of prices, which is the form in which the solver uses them.

    Known prices are a chain with one level.

    Attributes:
        prices: The price per Sm³ of each level in each month, shape (months, levels). Each row
            is in ascending order.
        transition: `transition[i, j]` is the probability that level j follows level i, shape
            (levels, levels).
        initial: The price of month 0, per Sm³. It may lie between two levels.
        logarithmic: Whether to interpolate between levels in the logarithm of the price.
    """

    prices: Floats
    transition: Floats
    initial: float
    logarithmic: bool = False

    @property
    def levels(self) -> int:
        """The number of price levels."""
        return len(self.transition)

    @property
    def passes(self) -> Transition:
        """The transition in the form that the Bellman backup takes."""
        return self.transition

    @property
    def row_length(self) -> int:
        """The number of consecutive levels that lie along one axis of the grid."""
        return len(self.transition)

    def long_run_prices(self, month: int) -> Floats | None:
        """Return the long-run price of each level in a month, or None if there is none."""
        return None

    def is_outside(self, months: Ints, prices: Floats, long_run: Floats | None) -> Bools:
        """Mark the prices of a batch that `covers` denies."""
        low, high = self.prices[months[:, None], [0, -1]].T
        return np.asarray((prices < low - 1e-6 * abs(low)) | (prices > high + 1e-6 * abs(high)))

    def expect(self, values: Floats) -> Floats:
        """Average next month's values over the transition.

        Args:
            values: Rows of one value per level, shape (n, levels).

        Returns:
            Their expectation from each level of this month, in the same shape.
        """
        return np.asarray(np.einsum("kl,tl->tk", self.transition, values))

    def position(self, months: Ints, prices: Floats, long_run: Floats | None) -> Located:
        """Find the levels between which a policy interpolates.

        Args:
            months: The month of each price, shape (n,).
            prices: Prices per Sm³, shape (n,).
            long_run: The long-run prices, shape (n,), if the source has them.

        Returns:
            The levels and their weights.
        """
        levels, weights = self.locate(months, prices)
        return Located(levels, weights, weights, 0)

    def price_range(self, months: Ints, long_run: Floats | None, count: int) -> Floats:
        """List ascending prices that span what each month can bring.

        Args:
            months: Months, shape (n,).
            long_run: The long-run price in each of them, if the source has one.
            count: The most prices to list for a month.

        Returns:
            Prices per Sm³, with one row for each entry of `months`.
        """
        levels = np.unique(np.linspace(0, self.levels - 1, count).round()).astype(np.int64)
        return self.prices[months[:, None], levels]

    def covers(self, month: int, price: float, long_run: float | None) -> bool:
        """Say whether a price lies within the levels of its month.

        Args:
            month: The month, from 0.
            price: The price per Sm³.
            long_run: The long-run price, if the source has one.

        Returns:
            False if a policy would have to use the nearest level in its place.
        """
        low, high = self.prices[month, [0, -1]]
        return bool(low - 1e-9 * abs(low) <= price <= high + 1e-9 * abs(high))

    def long_run_scaled(self, factors: Floats) -> Self:
        """Multiply the long-run price that a policy observes, and leave the prices alone.

        Args:
            factors: A positive factor for each month, shape (months,).

        Returns:
            The new chain, or this one if its levels do not depend on a long-run price.
        """
        return self

    def delayed(self, months: int) -> Self:
        """Move the chain later in time.

        Args:
            months: The month in which it is to begin.

        Returns:
            A chain that is so much longer. The added months repeat the first one.
        """
        return replace(self, prices=np.pad(self.prices, [(months, 0), (0, 0)], "edge"))

    def locate(self, months: Ints, prices: Floats) -> tuple[Ints, Floats]:
        """Find the two levels around each price, for linear interpolation.

        Args:
            months: The month of each price, shape (n,).
            prices: Prices per Sm³, shape (n,).

        Returns:
            The index of the level at or below each price, and the weight of the next level, both
            of shape (n,). A price outside the levels is moved to the nearest level.
        """
        below = np.zeros(len(prices), np.int64)
        weight = np.zeros(len(prices))
        if self.levels == 1:
            return below, weight
        for month in np.unique(months):
            chosen = months == month
            levels = self.prices[month]
            clipped = np.clip(prices[chosen], levels[0], levels[-1])
            if self.logarithmic:
                clipped = np.log(clipped)
                levels = np.log(levels)
            position = np.interp(clipped, levels, np.arange(self.levels))
            below[chosen] = position.astype(np.int64)
            weight[chosen] = position - below[chosen]
        return below, weight

    def first_step(self) -> Floats:
        """Return the probability of each level in month 1, shape (levels,).

        It is interpolated between the transition rows of the two levels around `initial`.
        """
        (below,), (weight,) = self.locate(np.zeros(1, np.int64), np.array([self.initial]))
        above = min(below + 1, self.levels - 1)
        mixed: Floats = (1 - weight) * self.transition[below] + weight * self.transition[above]
        return mixed

    def scaled(self, factors: Floats) -> Self:
        """Return the chain with each month's prices multiplied by its positive factor."""
        initial = self.initial * float(factors[0])
        return replace(self, prices=self.prices * factors[:, None], initial=initial)

    def expected(self) -> Floats:
        """Return the mean price per Sm³ of each month, shape (months,)."""
        if self.levels == 1:
            return np.append(self.initial, self.prices[1:, 0])
        probabilities = self.first_step()
        means = [self.initial]
        for prices in self.prices[1:]:
            means.append(probabilities @ prices)
            probabilities = probabilities @ self.transition
        return np.array(means)


class PriceSource(Section):
    """The base class of everything that the `[prices]` section can describe.

    A subclass is selected by the value of its `process` key if it has one, and otherwise by the
    presence of its `marker` key. It must define `paths` and `chain`.

    Attributes:
        marker: The key whose presence selects this class.
        is_random: Whether the price paths differ between episodes.
        has_optimum: Whether the solver can use the source. If not, `chain` and `expected` raise.
        is_exact_chain: Whether paths follow `chain` exactly. If not, `chain` is a grid that
            approximates continuous prices.
        has_long_run_price: Whether the agent also observes a long-run price. Such a source defines
            `quotes`, `long_run_medians`, `likely_long_run` and `filter_long_run`.
        starts_at_month_zero: Whether `start` is the date of month 0. If not, it is the first month
            of the history that paths are sampled from.
        level_keys: The keys that set how high prices are. A forward curve makes them optional.
        start: The date of month 0, or None if the months have no dates.
        currency: The currency of all money in the scenario, "EUR" or "USD". None means EUR.
    """

    marker: ClassVar[str] = "process"
    is_random: ClassVar[bool] = True
    has_optimum: ClassVar[bool] = True
    is_exact_chain: ClassVar[bool] = True
    has_long_run_price: ClassVar[bool] = False
    starts_at_month_zero: ClassVar[bool] = True
    level_keys: ClassVar[tuple[str, ...]] = ()

    start: Month | None = Field(default=None, description='The date of month 0, as "2006-01".')
    currency: Currency | None = Field(default=None, description="The currency of all money.")

    @model_validator(mode="after")
    def _check_currency(self) -> Self:
        if self.currency == "USD" and getattr(self, "series", None):
            raise BadKeyError("currency", "built-in series are in EUR; remove it, or give a file")
        return self

    @property
    def symbol(self) -> str:
        """The currency sign, "€" or "$"."""
        return "$" if self.currency == "USD" else "€"

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        PROCESSES.add(cls)
        if "marker" in vars(cls):
            _BY_MARKER[cls.marker] = cls

    def require_horizon(self, months: int) -> None:
        """Raise `InputError` if the source cannot supply enough months.

        Args:
            months: The horizon, in months.
        """

    def require_product(self, product: str) -> None:
        """Raise `InputError` if these are the prices of another product.

        Args:
            product: What the field produces, "gas" or "oil".
        """

    def saved_keys(self, folder: PathLike | None = None) -> dict[str, Any]:
        """Return the keys of `[prices]` as a scenario saves them, with no absolute path.

        Args:
            folder: The folder that paths are relative to. Without it, a file has only its name.

        Returns:
            The keys, as plain Python values.
        """
        return dict(plain(self))

    def notes(self, months: int) -> list[str]:
        """List what the user should know about the prices.

        Args:
            months: The horizon, in months.

        Returns:
            Warnings, for example about months that were filled in.
        """
        return []

    def doubts(self, months: int, price_scale: float) -> list[str]:
        """List likely mistakes in the keys, given the scenario's horizon and `price_scale`."""
        return []

    def date_mismatch(self, start: str, months: int) -> str | None:
        """Compare the dates of the prices with those of the scenario.

        Args:
            start: The scenario's first month, such as "2027-01".
            months: The horizon, in months.

        Returns:
            A warning if known prices belong to other months, or else None.
        """
        if self.is_random or self.start in (None, start):
            return None
        own, wanted = (
            f"{first} to {month_label(month_number(first) + months - 1)}"
            for first in (str(self.start), start)
        )
        return (
            f"the prices are those of {own}, not of the scenario's months, {wanted}; give prices "
            f"that cover these months, with prices.start = {start}"
        )

    def paths(self, keys: Keys, months: int) -> Floats:
        """Sample price paths. Each path depends only on its own key.

        Args:
            keys: One random key per path, as uint64, shape (n,).
            months: The horizon, in months.

        Returns:
            Prices per Sm³ in the scenario's currency, shape (n, months).
        """
        raise NotImplementedError

    def quotes(self, keys: Keys, months: int) -> tuple[Floats, Floats | None]:
        """Sample what the agent observes of the market.

        Args:
            keys: One random key per path, as uint64, shape (n,).
            months: The horizon, in months.

        Returns:
            The prices of `paths`, and the long-run prices in the same shape or None.
        """
        return self.paths(keys, months), None

    def continuation(self, months: int) -> "Continuation":
        """Describe later prices given those so far, for `fork` and for a reset at a given price.

        Args:
            months: The horizon, in months.

        Returns:
            By default, the continuation of `chain`. A source whose paths do not follow that chain
            raises `InputError`.
        """
        from petrogym.prices.continuation import ChainContinuation

        if not (self.has_optimum and self.is_exact_chain):
            problem = "this process does not say how a path continues from a given price"
            raise InputError(f"{problem}; define it as a ChainPrices", key="prices")
        return ChainContinuation(self.chain(months))

    def long_run_medians(self, months: int) -> Floats | None:
        """Compute the median long-run price of each month.

        Args:
            months: The horizon, in months.

        Returns:
            Prices per Sm³, shape (months,), or None if the source has no long-run price.
        """
        return None

    def likely_long_run(self, months: Ints, prices: Floats) -> Floats | None:
        """Compute the median long-run price, given only the price of the same month.

        Args:
            months: The month of each price, shape (n,).
            prices: Prices per Sm³, shape (n,).

        Returns:
            Prices per Sm³, shape (n,), or None if the source has no long-run price.
        """
        return None

    def filter_long_run(self, paths: Floats) -> Floats | None:
        """Estimate the long-run price along given paths, each month from the prices until then.

        Args:
            paths: Prices per Sm³ from month 0 on, shape (n, months).

        Returns:
            Prices per Sm³ in the same shape, or None if the source has no long-run price.
        """
        return None

    def planning_chain(self, months: int) -> PriceChain:
        """Build the chain for baselines that need only mean prices. It may have fewer levels.

        Args:
            months: The horizon, in months.

        Returns:
            A `PriceChain` with one row of prices per month.
        """
        return self.chain(months)

    def chain(self, months: int) -> PriceChain:
        """Build the Markov chain that the solver optimises over.

        Args:
            months: The horizon, in months.

        Returns:
            A `PriceChain` with one row of prices per month.
        """
        raise NotImplementedError

    def expected(self, months: int) -> Floats:
        """Compute the mean price of each month.

        Args:
            months: The horizon, in months.

        Returns:
            Prices per Sm³, shape (months,).
        """
        return self.chain(months).expected()

    def moments(self, months: int) -> tuple[Floats, Floats]:
        """Describe each month's price for a forward curve, also if the source has no optimum.

        Args:
            months: The horizon, in months.

        Returns:
            The exact mean price of the sampled paths, and how far the prices reach to both sides
            of zero, which is 0 if they have one sign. Both are per Sm³, shape (months,).
        """
        spreads = np.zeros(months)
        if self.is_exact_chain:
            later = self.chain(months).prices[1:]
            spreads[1:] = np.maximum(np.minimum(later.max(axis=1), -later.min(axis=1)), 0.0)
        return self.expected(months), spreads

    def forward_curve(self, months: int) -> Floats | None:
        """Return the forward curve that the mean prices match, shape (months,), or None."""
        return None

    def log_forecasts(self, paths: Floats) -> tuple[Floats, float]:
        """Describe each price given the one before, if it is lognormal. Scoring uses this.

        Args:
            paths: Prices per Sm³, shape (episodes, months).

        Returns:
            The conditional mean of each log price, and their standard deviation. A deviation of
            0, the default, says that `chain` gives the conditional distribution.
        """
        return np.empty((0, 0)), 0.0

    def coarser(self) -> "PriceSource":
        """Return the same process with about half the grid nodes, or itself if it has no grid."""
        return self

    def coarser_grids(self) -> list["PriceSource"]:
        """List the versions of the process whose values estimate the error of its price grid."""
        return [self.coarser()]

    def history_used(self, months: int) -> HistorySpan | None:
        """Find the part of a built-in series that the paths equal or are sampled from.

        Args:
            months: The horizon, in months.

        Returns:
            The name of the series and its first and last month used, or None. Months are counted
            from January of year 0.
        """
        return None

    def fitted_to(self) -> HistorySpan | None:
        """Return the part of a built-in series used in the fit, as in `history_used`, or None."""
        return None


def month_zero_key(keys: Mapping[str, Any]) -> str | None:
    """Return the key of this `[prices]` section that dates month 0, or None if there is none."""
    if PROCESSES.get(str(keys.get("process")), PriceSource).starts_at_month_zero:
        return "start"
    return None if keys.get("forward_file") is None else "forward_start"


def price_source(keys: Any) -> PriceSource:
    """Build the price source that a `[prices]` section describes. See `docs/explanation/prices.md`.

    Args:
        keys: The keys and values of the section.

    Returns:
        An instance of the `PriceSource` subclass that the keys select.

    Example:
        >>> source = price_source({"process": "gbm", "initial_price": 0.2, "volatility": 0.1})
        >>> source.expected(3).round(3).tolist()
        [0.2, 0.2, 0.2]
    """
    if not isinstance(keys, Mapping):
        raise InputError(f"must be a table of keys, such as series and start, not {keys!r:.60}")
    own = PROCESSES.get(str(keys.get("process")), PriceSource).model_fields
    curve_keys = [key for key in keys if str(key).startswith(("forw", "fwd")) and key not in own]
    if curve_keys:
        from petrogym.prices.forward import forward_prices
        from petrogym.prices.forward_curve import CURVE_KEYS

        for key in curve_keys:
            if key not in CURVE_KEYS:
                raise BadKeyError(key, f"unknown key; {suggestion(key, CURVE_KEYS[:2])}")
        if any(keys[key] is not None for key in CURVE_KEYS[:2] if key in curve_keys):
            return forward_prices(keys)
        # These remain when `replace` removes the curve.
        keys = {key: value for key, value in keys.items() if key not in curve_keys}
    return source_class(keys).model_validate(keys)


def source_class(keys: Mapping[str, Any]) -> type[PriceSource]:
    """Return the class that the keys of a `[prices]` section select, apart from a forward curve."""
    if "process" in keys:
        if (process := str(keys["process"])) not in PROCESSES:
            raise BadKeyError("process", f"{process!r} is unknown; {PROCESSES.remedy(process)}")
        return PROCESSES[process]
    found = [marker for marker in _BY_MARKER if marker in keys]
    if not found and {"level", "mean", "volatility"} & set(keys):
        found = ["persistence"]  # so that the error names this key as missing or misspelt
    if not found and "transition" in keys:
        found = ["levels"]
    if "drift" in keys or "block" in keys:
        wanted = '"gbm"' if "drift" in keys else '"bootstrap"'
        raise BadKeyError("process", f"missing; these keys need one, such as process = {wanted}")
    if len(found) == 1:
        return _BY_MARKER[found[0]]
    if found:
        raise InputError(f"has both {found[0]} and {found[1]}; keep one")
    sources = [*PROCESSES.values(), *_BY_MARKER.values()]
    known = sorted({key for source in sources for key in source.model_fields})
    for key in keys:
        if key not in known:
            raise BadKeyError(key, f"unknown key; {suggestion(str(key), known)}")
    raise InputError(f"needs one of the keys {', '.join(_BY_MARKER)}, process")
