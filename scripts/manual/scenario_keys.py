"""The page that lists every key of a scenario, from the pydantic classes."""

import inspect
import json
import types
import typing
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal

from pydantic.fields import FieldInfo

import petrogym.catalog  # noqa: F401  (registers every model)
from petrogym.model.operations import Operations
from petrogym.model.scenario import MODELS, Economics, Scenario
from petrogym.prices.base import PROCESSES, PriceSource
from petrogym.prices.from_file import FilePrices, Reading
from petrogym.prices.known import ListedPrices, SeriesPrices
from petrogym.reservoirs.portfolio.members import Member
from petrogym.schema.section import Section
from petrogym.scripts.manual.markdown import page, prose, table
from petrogym.units.dimensions import Dimension

_INTRODUCTION = """
This page lists the keys of every reservoir model and every source of prices.
[Scenario files](scenarios.md) describes the file format, the units and the size limits.

The key `well.drawdown` is the key `drawdown` under the heading `[well]`. In `tank[i].gas_in_place`,
the index shows that the heading `[[tank]]` can be repeated. A required key of an optional section
is needed only if that section is given. The column "Unit" has the metric unit and, in parentheses,
the field unit. A key that has a unit there also accepts [other units](scenarios.md#units).
"""
_HEADER = ("Key", "Type", "Unit", "Default", "Meaning")
_NOUNS = {float: "number", int: "integer", str: "string", bool: "boolean"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_KNOWN_PRICES = (SeriesPrices, ListedPrices, FilePrices)
_NOT_WRITTEN_BY_USERS = (Reading, Member)


class _Sections:
    """Writes the page's sections, and links to a class that an earlier section has described."""

    def __init__(self) -> None:
        self.homes: dict[type[Section], str] = {
            Economics: "[Economics](#economics)",
            Operations: "[Operations](#operations)",
            PriceSource: "[Prices](#prices)",
        }

    def describe(
        self, heading: str, section: type[Section], keys: Iterable[str], prefix: str = ""
    ) -> list[str]:
        """Return a heading, the summary of a class and the table of some of its `keys`."""
        title = heading.lstrip("# ")
        link = f"[{title}](#{title.lower().replace(' ', '-')})"
        rows = list(self._rows(section, keys, prefix, link))
        return [heading, prose(_summary(section)), table(_HEADER, rows)]

    def _rows(
        self, section: type[Section], keys: Iterable[str], prefix: str, link: str
    ) -> Iterator[tuple[str, ...]]:
        for key in keys:
            field = section.model_fields[key]
            hint = Annotated[field.annotation, None, *field.metadata]  # type: ignore[name-defined]
            parts = list(_parts(hint))
            inner = [part for part in parts if _is_section(part)]
            inner = [part for part in inner if part not in _NOT_WRITTEN_BY_USERS]
            meaning = prose(field.description or "")
            if seen := sorted({self.homes[part] for part in inner if part in self.homes} - {link}):
                meaning += f" Its keys are listed under {' and '.join(seen)}."
            unit = next((_unit(part) for part in parts if isinstance(part, Dimension)), "")
            name = prefix + key
            yield f"`{name}`", _type(hint), unit, _default(field), meaning
            origins = {typing.get_origin(part) for part in parts}
            name += "[i]" if tuple in origins else ".NAME" if dict in origins else ""
            for part in inner:
                if self.homes.setdefault(part, link) == link:
                    yield from self._rows(part, part.model_fields, f"{name}.", link)


def scenario_keys_page() -> str:
    """Return the Markdown of `docs/reference/scenario-keys.md`."""
    sections = _Sections()
    blocks = [_INTRODUCTION]
    blocks += sections.describe("## Every model", Scenario, Scenario.model_fields)
    blocks += sections.describe("### Economics", Economics, Economics.model_fields, "economics.")
    blocks += sections.describe(
        "### Operations", Operations, Operations.model_fields, "operations."
    )
    blocks += ["## Models", "The key `model` selects one of these models."]
    for name, model in _built_in(MODELS):
        blocks += sections.describe(f"### {name}", model, _own_keys(model, Scenario))
    heading, _, shared = sections.describe("## Prices", PriceSource, PriceSource.model_fields)
    blocks += [heading, _PRICES, shared]
    known = [(source.marker, source) for source in _KNOWN_PRICES]
    for name, source in [*known, *_built_in(PROCESSES)]:
        blocks += sections.describe(f"### {name}", source, _own_keys(source, PriceSource))
    return page("Scenario keys", blocks)


_PRICES = """
These keys stand under `[prices]`. Known prices come from `series`, `values` or `file`, and must
cover the horizon. For random prices, the key `process` selects one of the
[price processes](../explanation/prices.md). Prices are per Sm³, whatever the scenario's `units`.
Every source accepts these keys:
"""


def _built_in(registry: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return the package's own classes, in an order that does not depend on that of the imports."""
    own = [item for item in registry.items() if item[1].__module__.startswith("petrogym.")]
    return sorted(own, key=lambda item: (not item[0].startswith("gas"), item[0]))


def _own_keys(section: type[Section], base: type[Section]) -> list[str]:
    """Return the keys that `section` adds to `base`, or changes."""

    def traits(field: FieldInfo | None) -> Any:
        return field and (field.annotation, field.default, field.description)

    return [
        key
        for key, field in section.model_fields.items()
        if traits(field) != traits(base.model_fields.get(key))
    ]


def _summary(section: type[Section]) -> str:
    """Return the first paragraph of a class's docstring."""
    return inspect.cleandoc(section.__doc__ or "").split("\n\n")[0]


def _parts(hint: Any) -> Iterator[Any]:
    """Yield a type annotation, and everything that occurs in it."""
    yield hint
    for argument in typing.get_args(hint):
        yield from _parts(argument)


def _is_section(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Section)


def _type(hint: Any, metadata: tuple[Any, ...] = ()) -> str:
    """Describe a type annotation and its bounds in the terms of TOML."""
    origin = typing.get_origin(hint)
    arguments = typing.get_args(hint)
    if origin is Annotated:
        return _type(arguments[0], (*arguments[1:], *metadata))
    if origin is Literal:
        return " or ".join(f"`{json.dumps(choice)}`" for choice in arguments)
    if origin in (typing.Union, types.UnionType):
        choices = [_type(each, metadata) for each in arguments if each is not types.NoneType]
        return " or ".join(dict.fromkeys(choices))
    if origin is tuple:
        noun, _, rest = _type(arguments[0]).partition(" ")
        return "list" if noun in ("any", "") else f"list of {noun}s {rest}".strip()
    if origin is dict or _is_section(hint):
        return "table"
    return f"{_NOUNS.get(hint, 'any')} {_bounds(metadata)}".strip()


def _bounds(metadata: Iterable[Any]) -> str:
    """Describe the bounds among a type's metadata, as in "≥ 0 and < 1"."""
    rules = [rule for each in metadata for rule in getattr(each, "metadata", [each])]
    found = {name: getattr(rule, name) for rule in rules for name in _BOUNDS if hasattr(rule, name)}
    # Bounds that only guard against overflow are among the size limits.
    shown = [name for name in _BOUNDS if abs(found.get(name, 1e9)) < 1e9]
    return " and ".join(f"{_BOUNDS[name]}\N{NO-BREAK SPACE}{found[name]:,g}" for name in shown)


def _unit(dimension: Dimension) -> str:
    return dimension.metric + (f" ({dimension.field})" if dimension.field else "")


def _default(field: FieldInfo) -> str:
    """Return the cell that shows a key's default, as it is written in TOML."""
    if field.is_required():
        return "required"
    if field.default_factory is not None or field.default is None:
        return "optional"
    return f"`{json.dumps(field.default).replace('Infinity', 'inf')}`"
