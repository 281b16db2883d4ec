"""A random process that matches a forward curve F in the mean.

    p_t = q_t · F_t / E[q_t]

Here q is the price of the process without the curve, and the mean is that seen from month 0.
A long-run price is scaled too, so that its median is F_t.

A factor cannot change a sign, so F_t must have the sign of E[q_t], which must not be near zero.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_serializer

from petrogym.common.arrays import Floats, Ints, Keys
from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import PathLike
from petrogym.prices.base import HistorySpan, PriceChain, PriceSource, source_class
from petrogym.prices.continuation import Continuation
from petrogym.prices.forward_curve import CURVE_KEYS, Curve, curve_from_keys, file_keys
from petrogym.schema.section import BadKeyError, plain

MIN_MEAN = 0.01  # of the spread around zero; a smaller mean needs a factor that inflates it
UNIT_RATIO = 4.0  # prices per bbl, MWh or MMBtu are further than this from those per Sm³


class ForwardPrices(PriceSource):
    """A random process whose prices are scaled, month by month, to a forward curve.

    The keys of the process, such as `volatility`, are attributes of this object too.
    """

    unscaled: PriceSource = Field(description="The process without the curve.")
    curve: Curve = Field(description="The forward curve.")
    implied: tuple[str, ...] = Field((), description="The keys of the process that the curve set.")

    def __getattr__(self, name: str) -> Any:
        # Methods are not passed on, because their prices would not be scaled.
        if not name.startswith("_"):
            if name in type(self.unscaled).model_fields:
                return getattr(self.unscaled, name)
            if name in ("forward", "forward_file"):
                return self.curve.saved_keys().get(name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __eq__(self, other: object) -> bool:
        """Compare the keys, and not the factors that are kept."""
        return isinstance(other, ForwardPrices) and self._parts() == other._parts()

    def __hash__(self) -> int:
        return hash(self._parts())

    def _parts(self) -> tuple[PriceSource, Curve]:
        return self.unscaled, self.curve

    @property
    def has_optimum(self) -> bool:  # type: ignore[override]
        return self.unscaled.has_optimum

    @property
    def is_exact_chain(self) -> bool:  # type: ignore[override]
        return self.unscaled.is_exact_chain

    @property
    def starts_at_month_zero(self) -> bool:  # type: ignore[override]
        return self.unscaled.starts_at_month_zero

    @property
    def has_long_run_price(self) -> bool:  # type: ignore[override]
        return self.unscaled.has_long_run_price

    def saved_keys(self, folder: PathLike | None = None) -> dict[str, Any]:
        return self._joined(self.curve.saved_keys(folder))

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return self._joined(self.curve.keys())

    def _joined(self, curve_keys: dict[str, Any]) -> dict[str, Any]:
        keys = {k: v for k, v in plain(self.unscaled).items() if k not in self.implied}
        return keys | curve_keys

    def require_horizon(self, months: int) -> None:
        self.unscaled.require_horizon(months)
        self.curve.require_horizon(months)
        self.scales(months)

    def require_product(self, product: str) -> None:
        self.unscaled.require_product(product)
        self.curve.require_product(product)

    def notes(self, months: int) -> list[str]:
        return [*self.unscaled.notes(months), *self.curve.notes(months)]

    def doubts(self, months: int, price_scale: float) -> list[str]:
        """Point out a curve that seems to be in another unit, and keys that the curve overrides."""
        curve = self.forward_curve(months)
        unit = f"{self.symbol}/Sm³"
        found = self.unscaled.doubts(months, price_scale)
        size = float(np.abs(curve).mean())
        is_far = not price_scale / UNIT_RATIO < size < price_scale * UNIT_RATIO
        if is_far and self.curve.key == "forward":  # A file states its unit.
            found.append(
                f"the forward curve averages {size:.4g} {unit}, far from price_scale, "
                f"{price_scale:g}; check that it is in the right unit"
            )
        given = None if "initial_price" in self.implied else getattr(self, "initial_price", None)
        if given is not None and not np.isclose(given, curve[0], rtol=1e-3, atol=0):
            found.append(
                f"month 0 pays the forward curve's first price, {curve[0]:.4g} {unit}, and not "
                f"prices.initial_price, {given:g}; remove that key"
            )
        if getattr(self, "seasonal", None) and np.count_nonzero(np.diff(curve) == 0) > months / 2:
            found.append(
                "the forward curve replaces prices.seasonal, and is flat from month to month; "
                "to keep the seasons, give a curve that has them"
            )
        return found

    def date_mismatch(self, start: str, months: int) -> str | None:
        return self.curve.date_mismatch(start, months) or self.unscaled.date_mismatch(start, months)

    def forward_curve(self, months: int) -> Floats:
        return self.curve.path(months)

    def scales(self, months: int) -> Floats:
        """Return the positive factor on the prices of each month, shape (months,)."""
        return self._matched(months)[0]

    def _matched(self, months: int) -> tuple[Floats, float]:
        """Return the factors and the price of month 0. They are kept for later episodes."""
        kept: dict[int, tuple[Floats, float]] = vars(self).setdefault("_kept", {})
        if months not in kept:
            kept[months] = _scales(self, months), float(self.forward_curve(1)[0])
        return kept[months]

    def paths(self, keys: Keys, months: int) -> Floats:
        return self.quotes(keys, months)[0]

    def quotes(self, keys: Keys, months: int) -> tuple[Floats, Floats | None]:
        paths, long_run = self.unscaled.quotes(keys, months)
        paths = paths * self.scales(months)
        if self.has_optimum:  # Month 0 is then certain, and must not differ by rounding.
            paths[:, 0] = self._matched(months)[1]
        return paths, None if long_run is None else long_run * self._long_run_scales(months)

    def continuation(self, months: int) -> Continuation:
        factors = [self.scales(months)]
        if self.has_long_run_price:
            factors.append(self._long_run_scales(months))
        return self.unscaled.continuation(months).scaled(np.array(factors))

    def _long_run_scales(self, months: int) -> Floats:
        """Return the factors on the long-run price. They cancel the keys that a curve overrides."""
        medians = self.unscaled.long_run_medians(months)
        assert medians is not None
        return self.forward_curve(months) / medians

    def long_run_medians(self, months: int) -> Floats | None:
        return self.forward_curve(months) if self.has_long_run_price else None

    def likely_long_run(self, months: Ints, prices: Floats) -> Floats | None:
        if not self.has_long_run_price:
            return None
        count = int(months.max(initial=0)) + 1
        likely = self.unscaled.likely_long_run(months, prices / self.scales(count)[months])
        return None if likely is None else likely * self._long_run_scales(count)[months]

    def filter_long_run(self, paths: Floats) -> Floats | None:
        if not self.has_long_run_price:
            return None
        months = paths.shape[1]
        filtered = self.unscaled.filter_long_run(paths / self.scales(months))
        return None if filtered is None else filtered * self._long_run_scales(months)

    def chain(self, months: int) -> PriceChain:
        return self._scaled(self.unscaled.chain(months), months)

    def planning_chain(self, months: int) -> PriceChain:
        return self._scaled(self.unscaled.planning_chain(months), months)

    def _scaled(self, chain: PriceChain, months: int) -> PriceChain:
        scaled = chain.scaled(self.scales(months))
        if self.has_long_run_price:
            scaled = scaled.long_run_scaled(self._long_run_scales(months))
        return dataclasses.replace(scaled, initial=self._matched(months)[1])

    def expected(self, months: int) -> Floats:
        return self.forward_curve(months)

    def moments(self, months: int) -> tuple[Floats, Floats]:
        return self.forward_curve(months), self.unscaled.moments(months)[1] * self.scales(months)

    def log_forecasts(self, paths: Floats) -> tuple[Floats, float]:
        scales = self.scales(paths.shape[1])
        means, volatility = self.unscaled.log_forecasts(paths / scales)
        return (means + np.log(scales) if means.size else means), volatility

    def coarser(self) -> Self:
        """The factors stay, because they come from the process and not from its grid."""
        return self.model_copy(update={"unscaled": self.unscaled.coarser()})

    def coarser_grids(self) -> list[PriceSource]:
        grids = self.unscaled.coarser_grids()
        return [self.model_copy(update={"unscaled": each}) for each in grids]

    def history_used(self, months: int) -> HistorySpan | None:
        return self.unscaled.history_used(months)

    def fitted_to(self) -> HistorySpan | None:
        return self.unscaled.fitted_to()


def _scales(source: ForwardPrices, months: int) -> Floats:
    """Divide the curve by the process's means, and refuse a month that has no sound factor."""
    curve = source.forward_curve(months)
    means, spreads = source.unscaled.moments(months)
    key = f"prices.{source.curve.key}"
    for month in np.flatnonzero(np.abs(means) <= MIN_MEAN * spreads).tolist():
        raise BadKeyError(
            key,
            f"the process has a mean of {means[month]:.3g} in {source.curve.name_of(month)}, too "
            f"near zero to be scaled to {curve[month]:g}; shift its prices towards the curve",
        )
    scales: Floats = curve / means
    for month in np.flatnonzero(~(scales > 0)).tolist():
        where = f"is {curve[month]:g} per Sm³ in {source.curve.name_of(month)}"
        if means[month] > 0 and not spreads.any():
            cause = "but the prices of this process are positive; give a price above 0"
        else:
            cause = (
                f"but the process has a mean of {means[month]:.3g}, and a factor cannot change "
                "the sign; give a price of the same sign"
            )
        known = "values" if source.curve.key == "forward" else "file"
        raise BadKeyError(key, f"{where}, {cause}, or use the curve as known prices.{known}")
    scales.flags.writeable = False
    return scales


def forward_prices(keys: Mapping[str, Any]) -> ForwardPrices:
    """Build the process of a `[prices]` section that has `forward` or `forward_file`."""
    key = "forward" if keys.get("forward_file") is None else "forward_file"
    possible = {*CURVE_KEYS, *file_keys()}
    rest = {name: value for name, value in keys.items() if name not in possible}
    kind = source_class(rest) if set(rest) - {"start", "currency"} else None
    if kind is None or not kind.is_random:
        known = "values" if key == "forward" else "file"
        raise BadKeyError(
            key,
            'needs a random process, such as process = "gbm" with a volatility; to use the curve '
            f"as known prices, give it as prices.{known}",
        )
    own = {k: v for k, v in keys.items() if k not in possible or k in kind.model_fields}
    for name in own:
        if name not in kind.model_fields:
            known_keys = [*kind.model_fields, *(file_keys() if key == "forward_file" else [])]
            raise BadKeyError(name, f"unknown key; {suggestion(str(name), known_keys)}")
    if kind.starts_at_month_zero and keys.get("forward_start") is not None:
        raise BadKeyError("forward_start", "is only for resampled history; use prices.start")
    start = keys.get("start" if kind.starts_at_month_zero else "forward_start")
    given = {name: value for name, value in keys.items() if name not in own}
    curve = curve_from_keys(given, start, keys.get("currency"))

    implied: dict[str, Any] = {}
    if kind.starts_at_month_zero and start is None and curve.start is not None:
        implied["start"] = curve.start
    if kind.level_keys and all(own.get(name) is None for name in kind.level_keys):
        try:
            first = float(curve.path(1)[0])
        except InputError:  # The scenario reports this, for its own horizon.
            first = 1.0
        implied[kind.level_keys[0]] = first if first > 1e-30 else 1.0
    process = kind.model_validate(own | implied)
    return ForwardPrices(
        start=process.start,
        currency=process.currency,
        unscaled=process,
        curve=curve,
        implied=tuple(implied),
    )
