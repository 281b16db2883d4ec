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
from petrogym.prices.chains import MarkovPrices, RouwenhorstPrices
from petrogym.prices.from_file import FilePrices, Reading
from petrogym.prices.known import ListedPrices, SeriesPrices
from petrogym.reservoirs.black_oil.tables import Eclipse
from petrogym.reservoirs.network.lift import LiftFile
from petrogym.reservoirs.portfolio.members import Member
from petrogym.schema.section import RISING, Section
from petrogym.scripts.manual.markdown import page, prose, table
from petrogym.units.dimensions import Dimension

_INTRODUCTION = """
This page lists the keys of every reservoir model and every source of prices.
[Scenario files](scenarios.md) describes the file format and the units.

The key `well.drawdown` is the key `drawdown` under the heading `[well]`. In `tank[i].gas_in_place`,
the index shows that the heading `[[tank]]` can be repeated. A required key of an optional section
is needed only if that section is given. The second column has the metric unit and, in parentheses,
the field unit. Bounds and defaults are metric.
A key that has a unit there also accepts [other units](scenarios.md#units).
"""
_HEADER = ("Key", "Type and unit", "Default", "Meaning")
_NOUNS = {float: "number", int: "integer", str: "string", bool: "boolean"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_SOURCES: dict[str, type[PriceSource]] = {  # The presence of a key selects these.
    "series": SeriesPrices,
    "values": ListedPrices,
    "file": FilePrices,
    "Mean-reverting chain": RouwenhorstPrices,
    "Your own chain": MarkovPrices,
}
_FILE_SECTIONS: dict[str, dict[str, type[Section]]] = {  # Loading replaces these with tables.
    "black-oil": {"eclipse.": Eclipse},
    "gas-network": {"well[i].lift.": LiftFile},
}
_FILLED_IN = ((FilePrices, "start"), (FilePrices, "read"))  # Reading the file sets these.
_NOT_EXPANDED = (Reading, Member, Scenario)

# These keys are converted on loading, so no class has a field for them.
_UNITS = (
    "`units`",
    '`"metric"` or `"field"`',
    '`"metric"`',
    "The [units](scenarios.md#units) of numbers that are written without a unit.",
)
_CURVE = [
    ("`forward`", "list of numbers", "optional", "The price of each month from 0, per Sm³."),
    (
        "`forward_file`",
        "string",
        "optional",
        "A price file, instead of `forward`. It takes the other keys of a [file](#file). Saved "
        "scenarios store its prices under `forward_read`.",
    ),
    (
        "`forward_start`",
        "string",
        "optional",
        "For resampled history, the file's month that is month 0. Other processes use `start`.",
    ),
]
_PRICES = """
These keys stand under `[prices]`. Known prices come from `series`, `values` or `file`, and must
cover the horizon. Random prices come from a [price process](../explanation/prices.md). The key
`process` selects one by name. Without that key, `persistence` or `levels` selects a Markov chain.
Prices are per Sm³, whatever the scenario's `units`. Every source accepts these keys:
"""
Row = tuple[str, ...]


class _Writer:
    """Collects the page's blocks. A section's keys are listed once, and later uses link to them."""

    def __init__(self) -> None:
        self.blocks = [_INTRODUCTION]
        self.link = ""
        self.homes: dict[type[Section], tuple[str, str]] = {
            Economics: ("economics", "[Economics](#economics)"),
            Operations: ("operations", "[Operations](#operations)"),
            PriceSource: ("prices", "[Prices](#prices)"),
        }

    def heading(self, heading: str, text: str) -> None:
        """Start a part of the page."""
        title = heading.lstrip("# ")
        self.link = f"[{title}](#{title.lower().replace(' ', '-')})"
        self.blocks += [heading, text]

    def keys(
        self,
        section: type[Section],
        prefix: str = "",
        base: type[Section] = Section,
        more: Iterable[Row] = (),
    ) -> None:
        """Add the table of the keys that `section` adds to `base`, and `more` rows."""
        self.blocks.append(table(_HEADER, [*self._rows(section, prefix, base), *more]))

    def _rows(self, section: type[Section], prefix: str, base: type[Section]) -> Iterator[Row]:
        for key in _own_keys(section, base):
            field = section.model_fields[key]
            hint = Annotated[field.annotation, None, *field.metadata]  # type: ignore[name-defined]
            parts = list(_parts(hint))
            forms = [part for part in parts if _is_section(part) and part not in _NOT_EXPANDED]
            meaning = prose(field.description or "")
            if len(forms) > 1:
                choices = (", ".join(f"`{name}`" for name in form.model_fields) for form in forms)
                meaning += f" Give either ({') or ('.join(choices)})."
            for other, link in dict.fromkeys(self.homes[f] for f in forms if f in self.homes):
                meaning += f" See `{other}`" + ("." if link == self.link else f" under {link}.")
            unit = next((_unit(part) for part in parts if isinstance(part, Dimension)), "")
            name = prefix + key
            default = _default(field) if (section, key) not in _FILLED_IN else "optional"
            yield f"`{name}`", _type(hint) + unit, default, meaning

            origins = {typing.get_origin(part) for part in parts}
            index = "[i]" if tuple in origins else ".NAME" if dict in origins else ""
            for form in forms:
                if form not in self.homes:
                    self.homes[form] = (name, self.link)
                    yield from self._rows(form, f"{name}{index}.", Section)


def scenario_keys_page() -> str:
    """Return the Markdown of `docs/reference/scenario-keys.md`."""
    writer = _Writer()
    writer.heading("## Every model", "These keys and sections belong to every scenario.")
    writer.keys(Scenario, more=[_UNITS])
    for name, section in (("economics", Economics), ("operations", Operations)):
        writer.heading(f"### {name.title()}", _summary(section))
        writer.keys(section, f"{name}.")

    writer.heading("## Models", "The key `model` selects one of these models.")
    for name, model in _built_in(MODELS):
        writer.heading(f"### {name}", _summary(model))
        writer.keys(model, base=Scenario)
        for prefix, source_keys in _FILE_SECTIONS.get(name, {}).items():
            writer.blocks.append(_summary(source_keys))
            writer.keys(source_keys, prefix)

    writer.heading("## Prices", _PRICES)
    writer.keys(PriceSource)
    for name, source in [*_SOURCES.items(), *_built_in(PROCESSES)]:
        writer.heading(f"### {name}", _summary(source))
        writer.keys(source, base=PriceSource)
    curves = "[forward curve](../explanation/prices.md#forward-curves)"
    writer.heading("### Forward curve", f"These keys scale a random process to a {curves}.")
    writer.blocks.append(table(_HEADER, _CURVE))
    return page("Scenario keys", writer.blocks)


def _built_in(registry: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return the package's own classes, in an order that does not depend on that of the imports."""
    own = [item for item in registry.items() if item[1].__module__.startswith("petrogym.")]
    return sorted(own, key=lambda item: (item[0] not in ("gas", "waterflood"), item[0]))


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
    return prose(inspect.cleandoc(section.__doc__ or "").split("\n\n")[0])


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
        kind = "rising list" if RISING in metadata else "list"
        return kind if noun == "any" else f"{kind} of {noun}s {rest}".strip()
    if origin is dict or _is_section(hint):
        return "table"
    return f"{_NOUNS.get(hint, 'any')} {_bounds(metadata)}".strip()


def _bounds(metadata: Iterable[Any]) -> str:
    """Describe the bounds among a type's metadata, as in "≥ 0 and < 1"."""
    rules = [rule for each in metadata for rule in getattr(each, "metadata", [each])]
    found = {name: getattr(rule, name) for rule in rules for name in _BOUNDS if hasattr(rule, name)}
    # Bounds that only guard against overflow are among the size limits.
    shown = [name for name in _BOUNDS if abs(found.get(name, 1e9)) < 1e9]
    return " and ".join(f"{_BOUNDS[name]}\N{NO-BREAK SPACE}{found[name]:,.12g}" for name in shown)


def _unit(dimension: Dimension) -> str:
    """Return the end of a cell that names the metric unit, and the field unit if there is one."""
    metric = dimension.metric if dimension.metric.startswith("per") else f"in {dimension.metric}"
    return f", {metric} ({dimension.field})" if dimension.field else f", {metric}"


def _default(field: FieldInfo) -> str:
    """Return the cell that shows a key's default, as it is written in TOML."""
    if field.is_required():
        return "required"
    if field.default_factory is not None or field.default is None:
        return "optional"
    return f"`{json.dumps(field.default).replace('Infinity', 'inf')}`"
