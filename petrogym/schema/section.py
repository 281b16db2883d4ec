"""The building blocks of a scenario's sections, and short messages for what is wrong in them."""

import datetime
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field

from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.months import month_label, month_number


class BadKeyError(InputError):
    """What is wrong with one key of the section being checked."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key: str = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class Section(pydantic.BaseModel):
    """An immutable table of a scenario that takes no unknown key."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key, value in given.items():
                if key not in cls.model_fields:
                    raise BadKeyError(key, f"unknown key; {suggestion(str(key), cls.model_fields)}")
                if isinstance(value, set | frozenset):
                    raise BadKeyError(key, "must be a list, since a set has no order")
        return given


def _in_range(value: float) -> float:
    if abs(value) > 1e30 or 0 < abs(value) < 1e-30:
        raise InputError(f"must be 0 or from 1e-30 to 1e30 in size, not {value}")
    return value


def _month(value: Any) -> Any:
    if isinstance(value, datetime.date):
        return f"{value.year:04d}-{value.month:02d}"
    return month_label(month_number(str(value)))


def _rising(values: Sequence[float]) -> Sequence[float]:
    require_order(values, "rise strictly")
    return values


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(_in_range)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Price = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-limits.PRICE, le=limits.PRICE)]
Whole = Annotated[int, Field(strict=True)]
Month = Annotated[str, BeforeValidator(_month)]
ROWS = Field(min_length=2, max_length=limits.TABLE_ROWS)
RISING = AfterValidator(_rising)


def _ordered_pair(pair: tuple[float, ...]) -> tuple[float, ...]:
    if len(pair) != 2 or not (0 <= pair[0] <= pair[1] and pair[0] < 1e30):
        raise InputError(f"must be [least, most] with 0 <= least <= most, not {list(pair)}")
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
    for row, (before, value) in enumerate(itertools.pairwise(values), start=2):
        if not _ORDERS[order](before, value):
            problem = (
                f"must {order}, but entry {row} ({value:g}) follows {before:g}; mend the table"
            )
            raise InputError(problem) if key is None else BadKeyError(key, problem)


def require_same_length(section: Section, first: str, *others: str) -> None:
    rows = len(getattr(section, first))
    for key in others:
        if (count := len(getattr(section, key))) != rows:
            raise BadKeyError(key, f"has {count} entries and {first} has {rows}; give one a row")


def plain(value: Any) -> Any:
    """`value` with NumPy's arrays and numbers, paths and sections turned into what TOML holds."""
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
    """The first problem, as "key: cause and remedy"."""
    (path, problem), *others = map(_describe, error.errors(include_url=False))
    if problem.startswith("missing"):
        # In TOML a key belongs to the last heading above it, which is easily overlooked.
        for found, fault in others:
            if found[-1:] == path[-1:] and fault.startswith("unknown key"):
                home = f"under [{path[0]}]" if len(path) > 1 else "above the first [section]"
                return f"{spell(found)}: misplaced; move it {home}"
    return f"{spell(path)}: {problem}"


def _describe(error: Mapping[str, Any]) -> tuple[list[str | int], str]:
    path, kind, context = list(error["loc"]), error["type"], error.get("ctx", {})
    cause, given = context.get("error"), error["input"]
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
        return path, f"must be a list; in a file, head each entry with [[{spell(path)}]]"
    wanted = {"tuple_type": "must be a list", "model_type": "must be a table of keys"}
    rule = wanted.get(kind, error["msg"].replace("Input should", "must"))
    remedy = ""
    if context.get("lt", context.get("le")) == 1:
        remedy = "; give a fraction, such as 0.25 for 25 %"
    elif kind in ("float_type", "int_type") and isinstance(given, str):
        remedy = "; write it without quotes or a unit"
    return path, f"{rule}, not {given!r:.60}{remedy}"


def spell(path: Sequence[str | int]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(
        "."
    )
