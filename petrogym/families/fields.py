"""Building a field from a base scenario and parameters, and checking that every field is valid."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from petrogym.common.errors import InputError, suggestion
from petrogym.families.ranges import Range
from petrogym.model.discount_rate import DiscountRateWarning, discount_warnings
from petrogym.model.scenario import Scenario, key_path, scenario_from_dict
from petrogym.schema.section import BadKeyError, plain

_HORIZON = "all fields of a family must have the same horizon"
_SHARED = {
    "months": _HORIZON,
    "start": _HORIZON,
    "prices.start": _HORIZON,
    "prices.currency": "all fields of a family must have the same currency",
    "price_scale": "an observed price must mean the same in all fields",
    "model": "all fields of a family must have the same model",
    "format": "all fields of a family must have the same format",
}


def refuse_shared_key(name: str, key: str) -> None:
    """Refuse a range over a key that all fields must share."""
    if reason := _SHARED.get(".".join(map(str, key_path(key)))):
        raise BadKeyError(name, f"{key} cannot vary, because {reason}; remove it")


class FieldBuilder:
    """Applies the parameters of a family to its base. Values come first, then factors."""

    def __init__(self, base: Scenario, ranges: Mapping[str, Range]) -> None:
        self._content = plain(base)
        self._sections = type(base).model_fields
        self._ranges = ranges
        effects = ("value", "exponent", "factor")
        order = sorted(ranges, key=lambda name: (effects.index(ranges[name].effect), name))
        self._paths = {name: [key_path(k) for k in ranges[name].keys or [name]] for name in order}

    def build(self, values: Mapping[str, float]) -> Scenario:
        """Return the field. The base's value stays where a parameter is missing."""
        content = self._content
        for name, paths in self._paths.items():
            for path in paths if name in values else ():
                content = _changed(content, path, self._ranges[name], values[name])
        if not discount_warnings(content["discount_rate"]):
            return scenario_from_dict(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DiscountRateWarning)  # The family has warned once.
            return scenario_from_dict(content)

    def check_keys(self) -> None:
        """Refuse a key that cannot vary, or whose value the range cannot change."""
        setters: dict[tuple[str | int, ...], str] = {}
        for name, paths in self._paths.items():
            each = self._ranges[name]
            for key, path in zip(each.keys or [name], paths, strict=True):
                if path and path[0] not in self._sections:
                    remedy = suggestion(str(path[0]), self._sections)
                    if each.keys is None and len(path) == 1 and remedy.startswith("use"):
                        remedy = "name a key, or add keys = [...] to say which keys it changes"
                    raise BadKeyError(f"ranges.{name}", f"{key} is no key of the base; {remedy}")
                problem = _key_problem(self._content, key, each, tuple(path) in setters)
                if each.effect == "value" and setters.setdefault(tuple(path), name) != name:
                    problem = f"is also set by {setters[tuple(path)]}; keep one, or use a factor"
                if problem:
                    raise BadKeyError(f"ranges.{name}", f"{key} " * bool(each.keys) + problem)

    def check_corners(self, section: str, ranges: Mapping[str, Range]) -> None:
        """Refuse ranges if their ends give an invalid field, alone or together."""
        middle = {name: each.quantile(0.5) for name, each in ranges.items()}
        for corner in self._corners(ranges):
            if problem := self._problem(middle | corner):
                # A range that fails in the same way by itself is the cause.
                alone = [{name: value} for name, value in (middle | corner).items()]
                cause = next((each for each in alone if self._problem(each) == problem), corner)
                drawn = " and ".join(f"{name} = {value:g}" for name, value in cause.items())
                raise BadKeyError(section, f"{drawn} gives an invalid field: {problem}")

    def _problem(self, values: Mapping[str, float]) -> str | None:
        try:
            self.build(values)
        except InputError as error:
            return str(error)
        return None

    def _corners(self, ranges: Mapping[str, Range]) -> Iterator[dict[str, float]]:
        """Yield the ends of each range, and of each pair that a rule of a scenario can link."""
        for name, each in ranges.items():
            yield from ({name: value} for value in each.choices or each.ends)
        groups = {name: {_group(path) for path in paths} for name, paths in self._paths.items()}
        for first, second in itertools.combinations(ranges, 2):
            if (groups[first] & groups[second]) - {"costs"}:
                for pair in itertools.product(ranges[first].ends, ranges[second].ends):
                    yield dict(zip((first, second), pair, strict=True))


def _group(path: list[str | int]) -> str:
    """Return the part of a scenario that a key belongs to."""
    if path[0] in ("economics", "operations", "discount_rate"):
        return "costs"
    return "prices" if path[0] == "prices" else "physics"


def _key_problem(content: dict[str, Any], key: str, each: Range, is_set: bool) -> str | None:
    """Say why a range cannot change a key, or return None if it can."""
    path = key_path(key)
    if not path:
        return "is no key; write it like prices.volatility or tank[0].gas_in_place"
    old: Any = content
    for depth, part in enumerate(path):
        if isinstance(old, dict) and part not in old:
            if is_set or (each.effect == "value" and not _has_index(path[depth:])):
                return None  # The field's own validation says whether this key exists.
            return f"has no value in the base; {suggestion(str(part), old)}"
        is_row = isinstance(old, list) and isinstance(part, int) and part < len(old)
        if not (is_row or isinstance(old, dict)):
            return "is no key of the base; write it like prices.volatility or tank[0].gas_in_place"
        old = old[part]
    numbers = old if isinstance(old, list) else [old]
    if not all(type(number) in (int, float) for number in numbers):
        return "is not a number or a list of numbers, so it cannot vary; remove it"
    if each.effect == "value":
        return "is a list; use a factor on it" if isinstance(old, list) else None
    if each.effect == "exponent" and not all(1e-3 <= number <= 1e3 for number in numbers):
        return "must be from 0.001 to 1000 in the base to take an exponent; use a factor"
    if not (is_set or any(0 < abs(number) < float("inf") for number in numbers)):
        return "is 0 or unlimited in the base, so a factor changes nothing; give it a value there"
    return None


def _has_index(path: list[str | int]) -> bool:
    return any(isinstance(part, int) for part in path)


def _changed(old: Any, path: list[Any], each: Range, value: float) -> Any:
    """Return a copy of `old` with one key changed. It shares all other parts with `old`."""
    if not path:
        return None if old is None and each.effect != "value" else each.applied(value, old)
    new = {} if old is None else old.copy()
    inner = new.get(path[0]) if isinstance(new, dict) else new[path[0]]
    new[path[0]] = _changed(inner, path[1:], each, value)
    return new
