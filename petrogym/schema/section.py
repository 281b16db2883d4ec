"""The base class and value types of a scenario's sections, and their error messages."""

import datetime
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, get_args, get_origin

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.formatting import printable
from petrogym.common.months import month_label, month_number


class BadKeyError(InputError):
    """An error in one key of the section that is being validated."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key: str = key
        self.problem = problem

    def __str__(self) -> str:
        return printable(f"{self.key}: {self.problem}")


class Section(pydantic.BaseModel):
    """The base class of a scenario's sections: an immutable pydantic model with no extra keys.

    Declare each key of the section as a pydantic field.
    """

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key, value in given.items():
                if key not in cls.model_fields:
                    raise BadKeyError(key, f"unknown key; {_remedy(cls, str(key))}")
                if isinstance(value, set | frozenset):
                    raise BadKeyError(key, "must be a list, since a set has no order")
        return given


def _remedy(section: type[Section], key: str) -> str:
    """Suggest the subsection that has an unknown key, or else a similar key."""
    for name, field in section.model_fields.items():
        is_list = get_origin(field.annotation) is tuple
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section) and key in kind.model_fields:
                return f"did you mean '{name}{'[0]' * is_list}.{key}'?"
    return suggestion(key, section.model_fields)


def _in_range(value: float) -> float:
    """Refuse a number so large or small that the model's arithmetic could overflow."""
    if abs(value) > 1e30 or 0 < abs(value) < 1e-30:
        raise InputError(f"must be 0 or from 1e-30 to 1e30 in size, not {value}")
    return value


def _month(value: Any) -> Any:
    """Return a month or a TOML date as a label such as "2006-01"."""
    if isinstance(value, datetime.date):
        return f"{value.year:04d}-{value.month:02d}"
    return month_label(month_number(str(value)))


def _rising(values: Sequence[float]) -> Sequence[float]:
    """Return the values, if they rise strictly."""
    require_order(values, "rise strictly")
    return values


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(_in_range)]
Positive = Annotated[Number, Field(gt=0)]
"""The type of a key that holds a finite number above 0."""
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
"""The type of a key that holds a number from 0 to 1."""
Price = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-limits.PRICE, le=limits.PRICE)]
Whole = Annotated[int, Field(strict=True)]
Month = Annotated[str, BeforeValidator(_month)]
ROWS = Field(min_length=2, max_length=limits.TABLE_ROWS)
RISING = AfterValidator(_rising)


def _ordered_pair(pair: tuple[float, ...]) -> tuple[float, ...]:
    """Return the pair, if it is a valid range of rates."""
    if len(pair) != 2 or not (0 <= pair[0] <= pair[1] and pair[0] < 1e30):
        raise InputError(f"must be [min, max] with 0 <= min <= max, not {list(pair)}")
    return pair


RateRange = Annotated[
    tuple[Annotated[float, Field(strict=True)], ...], AfterValidator(_ordered_pair)
]
UNLIMITED = (0.0, float("inf"))

_ORDERS = {
    "rise strictly": lambda a, b: a < b,
    "fall strictly": lambda a, b: a > b,
    "never fall": lambda a, b: a <= b,
    "never rise": lambda a, b: a >= b,
}


def require_order(values: Sequence[float], order: str, key: str | None = None) -> None:
    """Refuse values that are not in the `order`, which is a key of `_ORDERS`."""
    for row, (before, value) in enumerate(itertools.pairwise(values), start=2):
        if not _ORDERS[order](before, value):
            problem = f"must {order}, but entry {row} ({value:g}) follows {before:g}; fix the table"
            raise InputError(problem) if key is None else BadKeyError(key, problem)


def require_same_length(section: Section, first: str, *others: str) -> None:
    """Refuse columns of a section that differ in length from the `first`."""
    rows = len(getattr(section, first))
    for key in others:
        if (count := len(getattr(section, key))) != rows:
            raise BadKeyError(key, f"has {count} entries and {first} has {rows}; make them equal")


def plain(value: Any) -> Any:
    """Convert the NumPy values, paths and sections in `value` to the types that TOML has."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Section):
        return plain(value.model_dump(exclude_none=True))
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [entry if type(entry) is float else plain(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def explain(error: pydantic.ValidationError) -> str:
    """Describe the first validation error as "key: cause and remedy".

    In TOML a key belongs to the last heading above it, which is easy to overlook. So a key that
    is missing in one place and unknown in another is reported as misplaced.
    """
    (path, problem), *others = map(_describe, error.errors(include_url=False))
    if problem.startswith("missing"):
        for found, fault in others:
            if found[-1:] == path[-1:] and fault.startswith("unknown key"):
                home = f"under [{path[0]}]" if len(path) > 1 else "above the first [section]"
                return f"{spell(found)}: misplaced; move it {home}"
    return f"{spell(path)}: {problem}"


def _describe(error: Mapping[str, Any]) -> tuple[list[str | int], str]:
    """Return the path of the key and the message for one of pydantic's errors."""
    path = list(error["loc"])
    kind = error["type"]
    given = error["input"]
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, BadKeyError):
        return [*path, cause.key], cause.problem
    if cause is not None:
        return path, str(cause)
    if kind == "missing":
        return path, "missing; add it"
    if kind in ("too_short", "too_long"):
        bound = context.get("min_length") or context["max_length"]
        side = "least" if kind == "too_short" else "most"
        return path, f"must have at {side} {bound:,} entries, not {context['actual_length']}"
    if kind == "tuple_type" and isinstance(given, Mapping):
        return path, f"must be a list; in a file, start each entry with [[{spell(path)}]]"
    wanted = {"tuple_type": "must be a list", "model_type": "must be a table of keys"}
    rule = wanted.get(kind, error["msg"].replace("Input should", "must"))
    remedy = ""
    if context.get("lt", context.get("le")) == 1:
        remedy = "; give a fraction, such as 0.25 for 25 %"
    elif kind in ("float_type", "int_type") and isinstance(given, str):
        remedy = "; write it without quotes or a unit"
    return path, f"{rule}, not {given!r:.60}{remedy}"


def spell(path: Sequence[str | int]) -> str:
    """Write the path of a key as a user does, such as `tank[0].gas_in_place`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).lstrip(".")
