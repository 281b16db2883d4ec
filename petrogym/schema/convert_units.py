"""Turning the keys of a scenario, as they were written, into metric numbers."""

import functools
import math
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.schema.section import BadKeyError, Section, spell
from petrogym.units import dimensions
from petrogym.units.dimensions import Dimension, conversion

Path: TypeAlias = Sequence[str | int]
# What a key holds: a measure, one of some sections, or nothing that has a unit.
Holds: TypeAlias = tuple[Dimension | type[Section], ...]

SYSTEMS = ("metric", "field")
EVERY_MEASURE = frozenset(
    value for value in vars(dimensions).values() if isinstance(value, Dimension)
)
_AMOUNT = re.compile(r"\s*([-+]?(?:inf\b|(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*(.*)")


@dataclass
class Converter:
    """Reads bare numbers in `system`, but refuses those of the measures in `unsure`.

    `foreign` gathers the measures that were written in other units than the metric ones.
    """

    system: str = "metric"
    unsure: frozenset[Dimension] = frozenset()
    foreign: set[Dimension] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.system not in SYSTEMS:
            raise BadKeyError("units", f'must be "metric" or "field", not {self.system!r:.60}')
        if self.system == "field":
            self.foreign |= EVERY_MEASURE

    def convert(self, section: type[Section], path: Path, value: Any) -> Any:
        """The metric `value` of the key at `path`. What is malformed is left for validation."""
        holds: Holds = (section,)
        for part in path:
            holds = _inside(holds, part)
        return self._walk(holds, path, value)

    def _walk(self, holds: Holds, path: Path, value: Any) -> Any:
        if not holds:
            return value
        if isinstance(holds[0], Dimension):
            try:
                return self._key(holds[0], value)
            except InputError as error:
                raise BadKeyError(spell(path), str(error)) from None
        if isinstance(value, Mapping):
            return {k: self._walk(_inside(holds, k), [*path, k], v) for k, v in value.items()}
        if isinstance(value, list) and len(value) <= limits.TABLE_ROWS:
            return [self._walk(holds, [*path, row], entry) for row, entry in enumerate(value)]
        return value

    def _key(self, measure: Dimension, value: Any) -> Any:
        unit = None
        if isinstance(value, Mapping):
            if set(value) != {"values", "unit"} or not isinstance(value["unit"], str):
                raise InputError(
                    f'write a column as {{ values = [...], unit = "{measure.metric}" }}'
                )
            value, unit = value["values"], value["unit"]
        if not isinstance(value, list):
            return self._number(measure, value, unit)
        if len(value) > limits.TABLE_ROWS:
            raise InputError(f"must have at most {limits.TABLE_ROWS:,} entries, not {len(value)}")
        # In [0, 50, "150 psi"] the unit may well be meant for all.
        mixed = any(isinstance(entry, str) for entry in value)
        if mixed and any(_needs_unit(measure, entry) for entry in value):
            raise InputError('give each entry a unit, or write { values = [...], unit = "..." }')
        return [self._number(measure, entry, unit) for entry in value]

    def _number(self, measure: Dimension, value: Any, unit: str | None) -> Any:
        if isinstance(value, str) and unit is None:
            value, unit = _split(value, measure)
        elif type(value) not in (int, float) or 1e300 < abs(value) < math.inf:
            return value
        elif unit is None:
            if self.system == "metric" and measure not in self.unsure:
                return value
            if not _needs_unit(measure, value):
                return value
            unit = self._default_unit(measure, value)
        factor, offset = conversion(unit, measure)
        if (factor, offset) == (1, 0):
            return value
        self.foreign.add(measure)
        # Rounded, so that 212 °F is 100 °C and a saved file stays readable.
        return float(f"{value * factor + offset:.15g}")

    def _default_unit(self, measure: Dimension, value: float) -> str:
        if self.system == "field" and measure.field:
            return measure.field
        example = measure.field or ("per stb" if measure == dimensions.MONEY else "stb/day")
        spellings = f'"{value:g} {example}" or "{value:g} {measure.metric}"'
        raise InputError(
            f"{value:g} needs its unit, since the scenario is not written in metric units; "
            f"write it like {spellings}"
        )


def _needs_unit(measure: Dimension, value: Any) -> bool:
    if type(value) not in (int, float):
        return False
    return measure == dimensions.TEMPERATURE or 0 < abs(value) < math.inf


def _split(text: str, measure: Dimension) -> tuple[float, str]:
    match = _AMOUNT.fullmatch(text.replace("−", "-"))
    if match is None or not match[2] or re.match(r"[\d,.']", match[2].removeprefix("1/")):
        raise InputError(
            f'must be a number without quotes, or a number and its unit like "1500.5 '
            f'{measure.field or measure.metric}" with no thousands mark, not {text!r:.60}'
        )
    return float(match[1]), match[2]


def _inside(holds: Holds, part: str | int) -> Holds:
    if isinstance(part, int):
        return holds
    sections = (section for section in holds if not isinstance(section, Dimension))
    return next((found for section in sections if (found := _keys(section).get(part))), ())


@functools.cache
def _keys(section: type[Section]) -> dict[str, Holds]:
    return {
        name: tuple(_search([key.annotation, *key.metadata]))
        for name, key in section.model_fields.items()
    }


def _search(hints: Sequence[Any]) -> Iterator[Dimension | type[Section]]:
    for hint in hints:
        if arguments := typing.get_args(hint):
            yield from _search(arguments)
        elif isinstance(hint, Dimension) or (isinstance(hint, type) and issubclass(hint, Section)):
            yield hint
