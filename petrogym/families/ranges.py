"""The range of one parameter of a family, and the draws from it.

A draw depends only on a hash of its label, and it is rounded. So it is the same on every machine,
whatever the version of NumPy and the last bit of `exp`. Published results depend on these draws:
never change them.
"""

import functools
import hashlib
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.schema.section import BadKeyError, Number, Section

KINDS = ("uniform", "log_uniform", "choices", "factor", "exponent")
DIGITS = 4  # significant digits of a draw
MIN_STEPS = 100  # A narrow range gets more digits, so that it has this many values.
MAX_EXPONENT = 10

_Ends = tuple[Number, ...] | None
_Choices = Annotated[tuple[Any, ...], Field(min_length=1, max_length=limits.FAMILY_CHOICES)]
_Keys = Annotated[tuple[str, ...], Field(min_length=1, max_length=limits.FAMILY_RANGES)]


class Range(Section):
    """One parameter of a family. It has one of the keys in `KINDS`."""

    uniform: _Ends = Field(default=None, description="[min, max] of a uniform value.")
    log_uniform: _Ends = Field(default=None, description="[min, max] of a log-uniform value.")
    choices: _Choices | None = Field(default=None, description="Equally likely numbers.")
    factor: _Ends = Field(
        default=None, description="[min, max] of a log-uniform factor on the base's numbers."
    )
    exponent: _Ends = Field(
        default=None, description="[min, max] of a uniform power of the base's numbers."
    )
    keys: _Keys | None = Field(
        default=None, description="The keys that it changes, if its name is not the one key."
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _require_table(cls, given: Any) -> Any:
        if isinstance(given, list):
            raise InputError(f"say how to draw from it, as in {{ uniform = {given!r:.60} }}")
        return given

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise InputError(f"needs exactly one of the keys {', '.join(KINDS)}")
        kind = self.kind
        numbers = self.numbers
        if self.keys and len(set(self.keys)) < len(self.keys):
            raise BadKeyError("keys", "has a key twice; remove one")
        if kind == "choices":
            for choice in numbers:
                if type(choice) not in (int, float) or not abs(choice) < 1e30:
                    raise BadKeyError(kind, f"must be finite numbers, not {choice!r:.60}")
            if len(set(numbers)) < len(numbers):
                raise BadKeyError(kind, "has a number twice; remove one")
            return self
        if len(numbers) != 2:
            raise BadKeyError(kind, f"must be [min, max], not {list(numbers)!r:.60}")
        low, high = numbers
        if low > high:
            raise BadKeyError(kind, f"is reversed; write [{high:g}, {low:g}]")
        if high - low <= 1e-9 * abs(high):
            raise BadKeyError(kind, "has no width; widen it, or set the value in the base")
        if kind == "exponent" and max(-low, high) > MAX_EXPONENT:
            raise BadKeyError(kind, f"must lie from -{MAX_EXPONENT} to {MAX_EXPONENT}; narrow it")
        if self.is_logarithmic and low <= 0:
            raise BadKeyError(kind, f"must be above 0, not {low:g}; raise it, or use uniform")
        return self

    @functools.cached_property
    def kind(self) -> str:
        """The key of `KINDS` that is given."""
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @functools.cached_property
    def numbers(self) -> tuple[float, ...]:
        """The two ends, or the choices."""
        return tuple(getattr(self, self.kind))

    @functools.cached_property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest value."""
        return min(self.numbers), max(self.numbers)

    @property
    def is_logarithmic(self) -> bool:
        """Whether the logarithm of the value is uniform."""
        return self.kind in ("log_uniform", "factor")

    @property
    def effect(self) -> str:
        """How a draw changes its keys: as a "value", a "factor" or an "exponent"."""
        return self.kind if self.kind in ("factor", "exponent") else "value"

    def contains(self, value: float) -> bool:
        """Return whether the range includes a value."""
        if self.choices is not None:
            return value in self.choices
        return self.ends[0] <= value <= self.ends[1]

    def quantile(self, share: float) -> float:
        """Return the rounded value below which a share of the draws lie, with 0 <= share < 1."""
        numbers = self.numbers
        if self.choices is not None:
            return numbers[int(share * len(numbers))]
        low, high = numbers
        value = low * (high / low) ** share if self.is_logarithmic else low + share * (high - low)
        digits = DIGITS
        while (high - low) * 10 ** (digits - 1) < MIN_STEPS * max(abs(low), abs(high)):
            digits += 1
        return min(max(rounded(value, digits), low), high)

    def scaled(self, value: float) -> float:
        """Map the lowest value to -1 and the highest to 1, in logarithms if the draws are."""
        low, high = self.ends
        if self.is_logarithmic:
            return 2 * math.log(value / low) / math.log(high / low) - 1
        return 2 * (value - low) / (high - low) - 1

    def applied(self, value: float, old: Any) -> Any:
        """Return what a draw makes of the `old` value of a key, which may be a list."""
        if self.effect == "value":
            return value
        if isinstance(old, list):
            return [self.applied(value, entry) for entry in old]
        if self.exponent is not None:
            return rounded(old**value, DIGITS)
        return rounded(old * value, 12)  # This removes only the noise of the product.

    def describe_scale(self) -> str:
        """Say how the parameter is observed."""
        low, high = self.ends
        effect = "" if self.effect == "value" else f"{self.effect} "
        return f"-1 at {effect}{low:g}, 1 at {high:g}{', logarithmic' * self.is_logarithmic}"


def rounded(value: float, digits: int) -> float:
    """Round to significant digits."""
    return float(f"{value:.{digits}g}")


def uniform(label: str) -> float:
    """Return the number in [0, 1) that belongs to a label, from the label's BLAKE2b hash."""
    digest = hashlib.blake2b(label.encode(errors="replace"), digest_size=8).digest()
    return (int.from_bytes(digest, "big") >> 11) * 2.0**-53


def flatten(table: Any, prefix: str = "") -> Any:
    """Join the nested tables that TOML makes of a name like prices.level without quotes."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[str, Any] = {}
    for name, entry in table.items():
        is_nested = isinstance(entry, Mapping) and entry and not set(entry) & {*KINDS, "keys"}
        if is_nested and all(isinstance(inner, Mapping) for inner in entry.values()):
            flat |= flatten(entry, f"{prefix}{name}.")
        else:
            flat[f"{prefix}{name}"] = entry
    return flat
