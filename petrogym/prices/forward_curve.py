"""The forward curve of a `[prices]` section: a list, or a file that is stored with the scenario."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pydantic
from pydantic import Field

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.months import month_label, month_number
from petrogym.prices.from_file import FilePrices
from petrogym.prices.gaps import month_runs, period_of, span_of
from petrogym.prices.known import PriceList
from petrogym.schema.section import BadKeyError, Section, explain, plain

CURVE_KEYS = ("forward", "forward_file", "forward_start", "forward_read")
_RENAMED = {"file": "forward_file", "read": "forward_read"}


def file_keys() -> list[str]:
    """Return the keys of a price file that a curve's file takes under the same name."""
    return [key for key in FilePrices.model_fields if key not in (*_RENAMED, "start", "currency")]


class Curve(Section):
    """The base class of forward curves. The methods mean the same as those of known prices.

    Attributes:
        key: The key of `[prices]` that gives such a curve.
    """

    key: ClassVar[str]

    @property
    def start(self) -> str | None:
        """The date of month 0, if the curve has dates."""
        return None

    def name_of(self, month: int) -> str:
        """Name a month in a message."""
        if self.start is None:
            return f"month {month}"
        return month_label(month_number(self.start) + int(month))

    def path(self, months: int) -> Floats:
        raise NotImplementedError

    def keys(self) -> dict[str, Any]:
        """Return the keys of `[prices]` that give this curve."""
        return dict(plain(self))

    def saved_keys(self, folder: PathLike | None = None) -> dict[str, Any]:
        return self.keys()

    def require_horizon(self, months: int) -> None:
        self.path(months)

    def require_product(self, product: str) -> None:
        pass

    def notes(self, months: int) -> list[str]:
        return []

    def date_mismatch(self, start: str, months: int) -> str | None:
        return None


class ListedCurve(Curve):
    """A curve that is listed in the scenario, from month 0 on."""

    key: ClassVar[str] = "forward"

    forward: PriceList = Field(description="The forward price of each month, per Sm³.")

    def path(self, months: int) -> Floats:
        if months > (count := len(self.forward)):
            raise BadKeyError(
                "prices.forward",
                f"has {count} prices, but the horizon is {months} months; give a price for each "
                f"month, or lower months to {count}",
            )
        return np.array(self.forward[:months])


class FileCurve(Curve):
    """A curve from a price file.

    Only the keys that the user gave are saved, so that the defaults follow when the file or the
    scenario's `start` is changed.
    """

    key: ClassVar[str] = "forward_file"

    prices: FilePrices = Field(description="The prices of the file.")
    given: tuple[str, ...] = Field(description="The names of the keys that the user gave.")

    @property
    def start(self) -> str:
        return self.prices.start

    def keys(self) -> dict[str, Any]:
        return self._renamed(plain(self.prices))

    def saved_keys(self, folder: PathLike | None = None) -> dict[str, Any]:
        return self._renamed(self.prices.saved_keys(folder))

    def _renamed(self, keys: dict[str, Any]) -> dict[str, Any]:
        renamed = {_RENAMED.get(key, key): value for key, value in keys.items()}
        renamed["forward_start"] = self.start
        return {key: renamed[key] for key in ("forward_file", *self.given, "forward_read")}

    def path(self, months: int) -> Floats:
        try:
            return self.prices.path(months)
        except BadKeyError as error:
            if error.key != "months":
                raise
            raise BadKeyError("prices.forward_file", self._outside(months, error.problem)) from None

    def _outside(self, months: int, problem: str) -> str:
        """Explain that the file does not cover the horizon."""
        first, last = span_of(self.prices.known_months, self.prices.fill)
        start = month_number(self.start)
        _, _, hint = problem.partition("move prices.start")
        if not first <= start <= last:
            remedy = (
                f"set start, and any prices.start, to {month_label(first)}, or change the curve"
            )
        else:
            remedy = f"lower months to {last + 1 - start}, or extend the curve"
        return (
            f"{self.prices.name} has {month_runs(range(first, last + 1))}, but the horizon is "
            f"{month_runs(range(start, start + months))} ({months} months); {remedy}{hint}"
        )

    def require_horizon(self, months: int) -> None:
        self.path(months)
        self.prices.require_horizon(months)

    def require_product(self, product: str) -> None:
        self.prices.require_product(product)

    def notes(self, months: int) -> list[str]:
        return self.prices.notes(months)

    def date_mismatch(self, start: str, months: int) -> str | None:
        return self.prices.date_mismatch(start, months)


def curve_from_keys(given: Mapping[str, Any], start: Any, currency: Any) -> Curve:
    """Build a curve.

    Args:
        given: The keys of `[prices]` that belong to the curve.
        start: The date of month 0, or None for the first month of a file.
        currency: The currency of the scenario, or None for EUR.
    """
    given = {key: value for key, value in given.items() if value is not None}
    options = sorted(set(given) - {"forward", "forward_file", "forward_read"})
    if "forward" in given and "forward_file" in given:
        how = f"{argument('set')} prices.forward= with no value removes it"
        raise InputError(f"has both forward and forward_file; keep one ({how})")
    if "forward" in given:
        if isinstance(given["forward"], str):
            remedy = "write it like [0.25, 0.24], or give a file as forward_file"
            raise BadKeyError("forward", f"must be a list of prices; {remedy}")
        for key in options:
            if key != "forward_start":  # A scenario's `start` sets it.
                raise BadKeyError(key, "applies to forward_file; give forward per Sm³, without it")
        return ListedCurve.model_validate({"forward": given["forward"]})

    names = {new: old for old, new in _RENAMED.items()}
    keys = {names.get(key, key): value for key, value in given.items() if key != "forward_start"}
    keys |= {"start": start, "currency": currency}
    try:
        prices = FilePrices.model_validate(keys)
        period = period_of(prices.known_months)
        # Years and quarters are dated by their first month, unlike a strip of December contracts.
        if prices.fill is None and period > 1 and prices.known_months[0] % period == 0:
            prices = prices.model_copy(update={"fill": "period"})
    except pydantic.ValidationError as error:
        path, _, problem = explain(error).partition(": ")
        key, dot, inner = path.partition(".")
        key = "forward_start" if key == "start" and "forward_start" in given else key
        raise BadKeyError(_RENAMED.get(key, key) + dot + inner, problem) from None
    return FileCurve(prices=prices, given=tuple(options))
