"""Converting the values of a scenario's keys to metric numbers."""

import functools
import math
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.schema.section import BadKeyError, Section, spell
from petrogym.units import dimensions
from petrogym.units.dimensions import Dimension, conversion

Path: TypeAlias = Sequence[str | int]
KeyTypes: TypeAlias = tuple[Dimension | type[Section], ...]
"""The dimension of a key, or the sections that it may hold. It is empty if there is no unit."""

_DIMENSIONS = frozenset(each for each in vars(dimensions).values() if isinstance(each, Dimension))
_AMOUNT = re.compile(r"\s*([-+]?(?:inf\b|(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*(.*)")


@dataclass
class Converter:
    """Converts the values of a scenario to metric units.

    Attributes:
        system: "metric" or "field". It gives the unit of a number that is written without one.
        ambiguous: The dimensions for which a number without a unit is refused.
        non_metric: Collects the dimensions that were written in units that are not metric.
    """

    system: str = "metric"
    ambiguous: frozenset[Dimension] = frozenset()
    non_metric: frozenset[Dimension] = frozenset()

    def __post_init__(self) -> None:
        if self.system not in ("metric", "field"):
            raise BadKeyError("units", f'must be "metric" or "field", not {self.system!r:.60}')
        if self.system == "field":
            self.non_metric |= _DIMENSIONS

    def convert(self, section: type[Section], path: Path, value: Any) -> Any:
        """Convert the `value` of the key at `path`. A malformed value is left for validation."""
        types: KeyTypes = (section,)
        for part in path:
            types = _types_inside(types, part)
        return self._walk(types, path, value)

    def _walk(self, types: KeyTypes, path: Path, value: Any) -> Any:
        """Convert a value, and every key and row inside it."""
        if not types:
            return value
        if isinstance(types[0], Dimension):
            try:
                return self._key(types[0], value)
            except InputError as error:
                raise BadKeyError(spell(path), str(error)) from None
        if isinstance(value, Mapping):
            return {k: self._walk(_types_inside(types, k), [*path, k], v) for k, v in value.items()}
        if isinstance(value, list) and len(value) <= limits.TABLE_ROWS:
            return [self._walk(types, [*path, row], entry) for row, entry in enumerate(value)]
        return value

    def _key(self, dimension: Dimension, value: Any) -> Any:
        """Convert a number, a list, or a table of `values` and their `unit`."""
        unit = None
        if isinstance(value, Mapping):
            if set(value) != {"values", "unit"} or not isinstance(value["unit"], str):
                raise InputError(
                    f'write a column as {{ values = [...], unit = "{dimension.metric}" }}'
                )
            value, unit = value["values"], value["unit"]
        if not isinstance(value, list):
            return self._number(dimension, value, unit)
        if len(value) > limits.TABLE_ROWS:
            raise InputError(f"must have at most {limits.TABLE_ROWS:,} entries, not {len(value)}")
        # In [0, 50, "150 psi"], the user may have meant the unit for every entry.
        mixed = any(isinstance(entry, str) for entry in value)
        if mixed and any(_needs_unit(dimension, entry) for entry in value):
            raise InputError('give each entry a unit, or write { values = [...], unit = "..." }')
        return [self._number(dimension, entry, unit) for entry in value]

    def _number(self, dimension: Dimension, value: Any, unit: str | None) -> Any:
        """Convert one number. It is rounded to 15 digits, so that 212 °F gives exactly 100 °C."""
        if isinstance(value, str) and unit is None:
            value, unit = _split(value, dimension)
        elif type(value) not in (int, float) or 1e300 < abs(value) < math.inf:
            return value
        elif unit is None:
            is_metric = self.system == "metric" and dimension not in self.ambiguous
            if is_metric or not _needs_unit(dimension, value):
                return value
            unit = self._default_unit(dimension, value)
        factor, offset = conversion(unit, dimension)
        if (factor, offset) == (1, 0):
            return value
        self.non_metric |= {dimension}
        return float(f"{value * factor + offset:.15g}")

    def _default_unit(self, dimension: Dimension, value: float) -> str:
        """Return the field unit of a number that has no unit, or refuse the number."""
        if self.system == "field" and dimension.field:
            return dimension.field
        example = dimension.field or ("per stb" if dimension == dimensions.MONEY else "stb/day")
        spellings = f'"{value:g} {example}" or "{value:g} {dimension.metric}"'
        raise InputError(
            f"{value:g} needs its unit, since the scenario is not written in metric units; "
            f"write it like {spellings}"
        )


def _needs_unit(dimension: Dimension, value: Any) -> bool:
    """Return whether the meaning of a number depends on its unit, as that of 0 m³ does not."""
    if type(value) not in (int, float):
        return False
    return dimension == dimensions.TEMPERATURE or 0 < abs(value) < math.inf


def _split(text: str, dimension: Dimension) -> tuple[float, str]:
    """Split text such as "150 psi" into its number and its unit."""
    match = _AMOUNT.fullmatch(text.replace("−", "-"))
    if match is None or not match[2] or re.match(r"[\d,.']", match[2].removeprefix("1/")):
        raise InputError(
            f'must be a number without quotes, or a number and its unit like "1500.5 '
            f'{dimension.field or dimension.metric}" with no thousands mark, not {text!r:.60}'
        )
    return float(match[1]), match[2]


def _types_inside(types: KeyTypes, part: str | int) -> KeyTypes:
    """Return the types of the key or row `part` of a value that has these `types`."""
    if isinstance(part, int):
        return types
    sections = (section for section in types if not isinstance(section, Dimension))
    return next((found for section in sections if (found := _key_types(section).get(part))), ())


@functools.cache
def _key_types(section: type[Section]) -> dict[str, KeyTypes]:
    """Return the types of each key of a section."""
    return {
        name: tuple(_find_types([key.annotation, *key.metadata]))
        for name, key in section.model_fields.items()
    }


def _find_types(hints: Sequence[Any]) -> Iterator[Dimension | type[Section]]:
    """Yield the dimensions and sections that occur in type annotations."""
    for hint in hints:
        if arguments := typing.get_args(hint):
            yield from _find_types(arguments)
        elif isinstance(hint, Dimension) or (isinstance(hint, type) and issubclass(hint, Section)):
            yield hint
