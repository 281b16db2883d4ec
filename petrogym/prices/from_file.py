"""Known prices from a user's file. The scenario stores them, so it works without the file."""

import contextlib
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import PurePath, PureWindowsPath
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument, argument_names
from petrogym.common.files import PathLike
from petrogym.common.formatting import printable
from petrogym.common.months import month_label, month_number
from petrogym.prices.gaps import Fill, continued, filled, month_runs, periods_of, span_of
from petrogym.prices.known import KnownPrices
from petrogym.prices.series import built_in_history
from petrogym.schema.section import BadKeyError, Month, Positive, Price, Section, Whole, plain
from petrogym.units.price import EXAMPLES, PriceUnit, parse_price_unit

READING_KEYS = ("file", "column", "sheet", "dates", "decimal")
READ_AS_CURVE = "read as a curve"

_UnitName = Annotated[str, AfterValidator(lambda text: str(parse_price_unit(text)))]
_Monthly = Annotated[
    tuple[tuple[Month, Price], ...],
    Field(min_length=1, max_length=limits.MONTHS),
    BeforeValidator(lambda given: sorted(given.items()) if isinstance(given, dict) else given),
    PlainSerializer(lambda pairs: dict(pairs)),
]


class PriceFileWarning(UserWarning):
    """A warning about a price file, such as an assumed unit or a month that was filled in."""


class _Request(Section):
    """The keys that say which file to read, and how."""

    file: str = Field(
        description="The path of a table of dates and prices, relative to the scenario file."
    )
    column: str | Whole | None = Field(None, description="The price column's name or number.")
    sheet: str | Whole | None = Field(None, description="The sheet's name or number.")
    dates: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="The order within a date.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")


class Reading(_Request):
    """The keys with which a file was read, and the prices found, in the file's own unit."""

    unit: _UnitName | None = Field(None, description="The price unit that the file states.")
    notes: tuple[str, ...] = Field((), description="Assumptions made while reading the file.")
    partial: tuple[Month, ...] = Field((), description="Months that the file covers only in part.")
    monthly: _Monthly = Field(description="The mean price of each month, in the file's unit.")
    growth: float | None = Field(
        None, gt=-1, le=1, description="The yearly growth of prices after the last month, if any."
    )

    @model_validator(mode="before")
    @classmethod
    def _notes_without_folder(cls, given: Any) -> Any:
        """Let the notes, which begin with the file's path, begin with its name."""
        if not isinstance(given, Mapping) or not isinstance(given.get("notes"), list | tuple):
            return given
        folder = re.compile(rf"^.*?[/\\](?={re.escape(file_name(str(given.get('file'))))}[:,] )")
        notes = [folder.sub("", note) if isinstance(note, str) else note for note in given["notes"]]
        return {**given, "notes": notes}


def file_name(path: str) -> str:
    """Return the last part of a path, which may have been written on another operating system."""
    return PureWindowsPath(path).name


def _relative_path(path: str, folder: PathLike | None) -> str:
    """Return the way from `folder` to a file, or only its name if they have no common folder."""
    if folder is not None and os.path.isabs(path) and os.path.isfile(path):
        start = os.path.realpath(folder)
        path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
        with contextlib.suppress(ValueError):  # They are on different drives.
            if PurePath(os.path.commonpath([path, start])).name:
                return PurePath(os.path.relpath(path, start)).as_posix()
    return file_name(path)


def _read(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Read the file that `keys` name, and return the keys of a `Reading`."""
    from petrogym.prices.reading.monthly import read_prices

    request = _Request.model_validate({key: keys[key] for key in READING_KEYS if key in keys})
    try:
        with argument_names({key: argument(f"prices.{key}") for key in READING_KEYS}):
            options = request.model_dump(exclude={"file"})
            found = read_prices(request.file, **options, as_points=keys.get("fill") == "linear")
    except InputError as error:
        raise BadKeyError("file", str(error)) from None
    keys = request.model_dump() | {"file": os.path.abspath(request.file)}
    stored = {key: getattr(found, key) for key in ("notes", "partial", "monthly", "growth")}
    return {**keys, **stored, "unit": found.unit and str(found.unit)}


class FilePrices(KnownPrices, _Request):
    """The monthly means of a price file, converted to the scenario's currency per Sm³."""

    marker: ClassVar[str] = "file"

    start: Month = Field(description="The first month used; by default the first in the file.")
    unit: _UnitName | None = Field(None, description='The unit of the prices, such as "USD/bbl".')
    fill: Fill | None = Field(
        None,
        description="How to fill missing months: with the previous price, by linear interpolation, "
        "or by holding each price through its calendar quarter or year. No method reaches beyond "
        "the file's first and last period.",
    )
    exchange_rate: Positive | None = Field(
        None,
        description="The amount of the scenario's currency that one unit of the file's currency "
        "buys, such as 0.92 from dollars to euros.",
    )
    read: Reading = Field(description="The prices that were read, stored with the scenario.")

    @model_validator(mode="before")
    @classmethod
    def _read_once(cls, given: Any) -> Any:
        """Read the file, unless `read` already holds the result for the same keys."""
        if not isinstance(given, Mapping) or not set(given) <= set(cls.model_fields):
            return given
        keys = dict(given)
        read = given.get("read")
        if not isinstance(read, Mapping) or any(read.get(k) != keys.get(k) for k in READING_KEYS):
            keys["read"] = read = _read(keys)
            keys["file"] = read["file"]
        elif isinstance(keys.get("file"), str):  # Naming the file again then reads it again.
            keys["file"] = os.path.abspath(keys["file"])
            keys["read"] = {**read, "file": keys["file"]}
        if keys.get("start") is None:
            months = np.array([month_number(m) for m, _ in Reading.model_validate(read).monthly])
            keys["start"] = month_label(span_of(months, keys.get("fill"))[0])
        return keys

    @model_validator(mode="after")
    def _check_money(self) -> Self:
        if not (self.unit or self.read.unit):
            cause = f"missing, and {self.name} does not state a known unit"
            raise BadKeyError("unit", f"{cause}; give one such as {EXAMPLES}")
        own = self.price_unit.currency
        wanted = self.currency or "EUR"
        if own == wanted and self.exchange_rate is not None:
            raise BadKeyError("exchange_rate", f"the prices are in {own} already; remove it")
        if self.exchange_rate is None and own != wanted and {own, wanted} != {"EUR", "USD"}:
            raise BadKeyError("exchange_rate", f"missing; give the {wanted} that one {own} buys")
        return self

    @property
    def name(self) -> str:
        return file_name(self.file)

    def saved_keys(self, folder: PathLike | None = None) -> dict[str, Any]:
        keys: dict[str, Any] = plain(self)
        keys["file"] = keys["read"]["file"] = _relative_path(self.file, folder)
        return keys

    def __eq__(self, other: object) -> bool:
        """Compare all but the file's folder, so that a scenario that is moved stays the same."""
        return isinstance(other, FilePrices) and self.saved_keys() == other.saved_keys()

    def __hash__(self) -> int:
        return hash((self.name, self.start, self.read.monthly))

    @property
    def price_unit(self) -> PriceUnit:
        return parse_price_unit(self.unit or self.read.unit or "")

    @property
    def is_curve(self) -> bool:
        """Whether the file was read as a forward curve or a deck, and not as a history."""
        return any(f": {READ_AS_CURVE}" in note for note in self.read.notes)

    @property
    def known_months(self) -> Ints:
        return np.array([month_number(month) for month, _ in self.read.monthly])

    @property
    def uses_built_in_rate(self) -> bool:
        return self.exchange_rate is None and self.price_unit.currency != (self.currency or "EUR")

    def _file_span(self) -> tuple[int, int]:
        """Return the first and last month that have a price. A deck may continue without end."""
        first, last = span_of(self.known_months, self.fill)
        return first, last if self.read.growth is None else last + limits.MONTHS

    def span(self) -> tuple[int, int]:
        """Return the first and last month that have both a price and an exchange rate."""
        first, last = self._file_span()
        rates = built_in_history("eur-per-usd")
        if self.uses_built_in_rate and first <= rates.last and last >= rates.first:
            return max(first, rates.first), min(last, rates.last)
        return first, last

    def require_product(self, product: str) -> None:
        if (unit := self.price_unit).product not in (None, product):
            cause = f"{unit} is a price of {unit.product}, and this field yields {product}"
            raise BadKeyError("prices.unit", f"{cause}; give another file, column or unit")

    def require_horizon(self, months: int) -> None:
        self.path(months)
        for note in self.notes(months):
            warnings.warn(printable(note), PriceFileWarning, stacklevel=1)

    def path(self, months: int) -> Floats:
        known = self.known_months
        wanted = month_number(self.start) + np.arange(months)
        first, last = self._file_span()
        firsts, lasts = periods_of(known, "period")
        period = {0: "", 2: "quarter", 11: "year"}[int(max(lasts - firsts))]
        hint = f'prices.fill = "period" holds each price through its {period}'
        if wanted[0] < first and self.read.growth is not None:
            cause = f"{self.name} begins in {month_label(first)}, after {self.start}"
            raise BadKeyError("prices.start", f"{cause}; give a later month")
        if wanted[0] < first or wanted[-1] > last:
            raise BadKeyError(
                "months",
                f"{months} months from {self.start} are needed, but {self.name} has "
                f"{month_runs(range(first, last + 1))} ({last + 1 - first} months); lower months "
                f"or move prices.start{f'; {hint}' if period and self.fill != 'period' else ''}",
            )
        prices = np.array([price for _, price in self.read.monthly])
        if self.read.growth is not None:
            known, prices = continued(known, prices, self.read.growth, wanted[-1])
        prices = filled(known, prices, wanted, self.fill)
        if np.isnan(prices).any():
            cause = f"{self.name} has no price for {month_runs(wanted[np.isnan(prices)])}"
            remedy = 'give "previous" or "linear", or move prices.start'
            remedy = hint if period and not self.fill else remedy
            raise BadKeyError("prices.fill", f"{cause}; {remedy}")
        prices = prices * self.price_unit.per_sm3 * self._exchange_rates(wanted)
        if np.abs(prices).max() > limits.PRICE:
            raise BadKeyError("prices.unit", f"gives over {limits.PRICE:g} per Sm³; check it")
        return prices

    def notes(self, months: int) -> list[str]:
        wanted = month_number(self.start) + np.arange(months)
        notes = list(self.read.notes)
        if self.unit and self.read.unit not in (None, self.unit):
            notes.append(f"{self.name} states {self.read.unit}, but is read as {self.unit}")
        if len(partial := np.intersect1d(wanted, list(map(month_number, self.read.partial)))):
            notes.append(f"{self.name} covers only part of {month_runs(partial.astype(int))}")
        if self.read.growth is not None:
            wanted = wanted[wanted <= self.known_months[-1]]
        if len(gaps := np.setdiff1d(wanted, self.known_months)):
            notes.append(f"{self.name} has no price for {month_runs(gaps)}; filled: {self.fill}")
        return notes

    def _exchange_rates(self, wanted: Ints) -> Floats | float:
        """Return the factor from the file's currency to the scenario's in the `wanted` months."""
        if not self.uses_built_in_rate:
            return self.exchange_rate or 1.0
        rates = built_in_history("eur-per-usd")
        own = self.price_unit.currency
        if wanted[0] < rates.first or wanted[-1] > rates.last:
            raise BadKeyError(
                "prices.exchange_rate",
                f"the built-in rates cover {rates.span}, not all of {month_runs(wanted)}; give the "
                f'{self.currency or "EUR"} that one {own} buys, set prices.currency = "{own}", '
                "or move prices.start",
            )
        euros: Floats = rates.values[wanted - rates.first]
        return euros if own == "USD" else 1 / euros
