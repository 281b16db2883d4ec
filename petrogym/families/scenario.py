"""A family of fields as a scenario."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
import tomli_w
from pydantic import Field, SerializeAsAny

from petrogym.common import limits
from petrogym.common.errors import InputError, argument, suggestion
from petrogym.common.files import PathLike
from petrogym.families.draws import draw
from petrogym.families.fields import FieldBuilder
from petrogym.families.ranges import KINDS, Range, flatten
from petrogym.model.reservoir import Reservoir
from petrogym.model.scenario import Scenario, key_path
from petrogym.prices.base import source_class
from petrogym.schema.convert_units import Converter
from petrogym.schema.section import BadKeyError, Whole, plain

NEEDS_ONE_FIELD = (
    "this needs one field, and the scenario is a family of fields; write one out, as in "
    'petrogym.load_scenario(family).field(0).save("field.toml")'
)
_OWN_KEYS = ("format", "model", "split", "fields", "context", "seed", "ranges", "shifted", "base")
_FROM_BASE = [key for key in Scenario.model_fields if key not in _OWN_KEYS]
_Ranges = Annotated[dict[str, Range], Field(max_length=limits.FAMILY_RANGES)]


class FamilyScenario(Scenario):
    """A family of fields. Each episode plays one field of its split. See `docs/families.md`.

    Keys such as `months` and `prices` are those of the base, and setting one changes the base.

    Args:
        base: The scenario that the ranges change: a built-in name, a TOML file, a dict of keys or
            a `Scenario`.
        ranges: The range of each parameter, by the key that it changes. A range has `uniform`,
            `log_uniform`, `factor` or `exponent` as `[min, max]`, or `choices`. With `keys`, it
            changes several keys, and its name is free.
        shifted: Other ranges for some of the parameters, which the split "shifted" uses.
        split: "train", "test" or "shifted". No field is in two splits.
        fields: The number of fields. They are the first ones of the split.
        context: Whether the observation ends with the scaled parameters.
        seed: Selects the fields of all splits.

    Example:
        >>> family = FamilyScenario(
        ...     base="gas-one-tank-stochastic",
        ...     ranges={"tank[0].gas_in_place": {"log_uniform": [1e9, 6e9]}},
        ... )
        >>> 1e9 <= family.field(0).tank[0].gas_in_place <= 6e9
        True
    """

    is_one_field: ClassVar[bool] = False

    model: Literal["family"] = Field(default="family", description="The kind of scenario.")
    split: Literal["train", "test", "shifted"] = Field(default="train", description="The split.")
    fields: Whole = Field(
        default=1_000, ge=1, le=limits.FAMILY_FIELDS, description="The number of fields."
    )
    context: bool = Field(
        default=True, strict=True, description="Whether the parameters are observed."
    )
    seed: Whole = Field(default=0, ge=0, lt=2**63, description="Selects the fields.")
    ranges: _Ranges = Field(min_length=1, description="The range of each parameter.")
    shifted: _Ranges = Field(default_factory=dict, description="The ranges of the shifted split.")
    base: SerializeAsAny[Scenario] = Field(description="The scenario that the ranges change.")

    def __init__(self, /, **keys: Any) -> None:
        system = keys.pop("units", None)
        base = _load_base(keys.pop("base", None), system)
        own = {key: plain(keys.pop(key)) for key in _OWN_KEYS if key in keys}
        own = {key: value for key, value in own.items() if value is not None}
        changes = _single_keys(plain(keys), plain(base)) if keys else {}
        base = _changed_base(base, changes, system)
        converter = base.converter(system)
        for section in own.keys() & {"ranges", "shifted"}:
            ranges = flatten(own[section])
            own[section] = _in_metric(section, ranges, own.get("ranges"), base, converter)
        shared = {key: plain(getattr(base, key)) for key in _FROM_BASE}
        self._validate(shared | own | {"base": base})
        vars(self)["_non_metric"] = converter.non_metric | converter.ambiguous
        _refuse_hidden_changes(changes, self.ranges)
        _check_fields(self.base, tuple(self.ranges.items()), tuple(self.shifted.items()))
        self.parameters(0)

    @pydantic.model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for name, each in self.ranges.items():
            if len(each.numbers) < 2:
                raise BadKeyError(f"ranges.{name}", "has one choice; set that value in the base")
        for name, each in self.shifted.items():
            key = f"shifted.{name}"
            if (usual := self.ranges.get(name)) is None:
                raise BadKeyError(key, f"is not in ranges; {suggestion(name, self.ranges)}")
            if each.effect != usual.effect or each.keys not in (None, usual.keys):
                problem = f"must change the same keys as ranges.{name}, in the same way"
                raise BadKeyError(key, f"{problem}; use {usual.kind}, and no keys")
            if usual.is_logarithmic and each.ends[0] <= 0:
                raise BadKeyError(key, f"must be above 0, because ranges.{name} is logarithmic")
        inside = [
            all(map(self.ranges[name].contains, each.numbers))
            and (each.choices is not None or self.ranges[name].choices is None)
            for name, each in self.shifted.items()
        ]
        if inside and all(inside):
            raise BadKeyError("shifted", "lies inside the ranges; move at least one outside")
        if self.split == "shifted" and not self.shifted:
            raise BadKeyError("split", "this family has no [shifted] ranges; add some")
        return self

    @pydantic.model_serializer(mode="wrap")
    def _omit_keys_of_base(self, serialize: pydantic.SerializerFunctionWrapHandler) -> Any:
        keys = serialize(self)
        return {key: keys[key] for key in _OWN_KEYS if keys.get(key) != {} and key in keys}

    def __hash__(self) -> int:
        return hash((self.base, self.split, self.fields, self.seed, *sorted(self.ranges)))

    def __eq__(self, other: object) -> bool:
        """Compare the order of the ranges too, because it is the order of the observation."""
        return super().__eq__(other) is True and list(self.ranges) == list(vars(other)["ranges"])

    @property
    def product(self) -> str:  # type: ignore[override]
        """What the fields sell, "gas" or "oil"."""
        return self.base.product

    @property
    def is_random(self) -> bool:
        """True, because episodes differ in their field."""
        return True

    def physics(self) -> Reservoir:
        """Refuse, because each field has its own physics."""
        raise InputError(NEEDS_ONE_FIELD)

    def parameters(self, index: int) -> dict[str, float]:
        """Draw the parameters of a field.

        Args:
            index: The field's number in the split, from 0 to `fields` - 1.

        Returns:
            The metric value, factor or exponent of each range, by its name.
        """
        return draw(self.ranges, self.shifted, self.seed, self.split, self.checked_index(index))

    def scaled(self, index: int) -> list[float]:
        """Scale the parameters of a field, as `context=True` observes them.

        Args:
            index: The field's number in the split.

        Returns:
            One number per range, from -1 to 1. A shifted parameter can lie outside.
        """
        return [self.ranges[name].scaled(value) for name, value in self.parameters(index).items()]

    def field(self, index: int) -> Scenario:
        """Build a field.

        Args:
            index: The field's number in the split.

        Returns:
            An ordinary scenario, which can be saved and solved.
        """
        values = self.parameters(index)
        try:
            return _builder(self.base, tuple(self.ranges.items())).build(values)
        except InputError as error:
            problem = f"field {index} of the {self.split} split is invalid: {error}"
            raise BadKeyError("ranges", problem) from None

    def checked_index(self, index: Any) -> int:
        """Return `index` as an int, or raise `InputError` if it is not the number of a field."""
        try:
            return limits.whole_number("field", index, 0, self.fields - 1)
        except InputError as error:
            raise InputError(f"{error}; {argument('fields')} sets how many there are") from None

    def to_dict(self) -> dict[str, Any]:
        """Convert the family to plain Python values, with its whole base."""
        return dict(plain(self), base=self.base.to_dict())

    def to_toml(self, folder: PathLike | None = None) -> str:
        """Convert the family to the text that `save` writes, with its whole base."""
        base = dict(plain(self.base), prices=self.prices.saved_keys(folder))
        return tomli_w.dumps(dict(plain(self), base=base))

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> "FamilyScenario":
        """Return a validated copy in which some keys have other values.

        Args:
            changes: New values by the path of their key. "ranges.prices.level" is the range of
                that name, and `None` removes it. Keys that a family lacks go to its base.
            **keys: New values of top-level keys, such as `split="test"` or `months=60`.

        Returns:
            The new family.
        """
        changes = {**(changes or {}), **keys}
        system = changes.pop("units", None)
        converter = self.converter(system)
        content = dict(plain(self), base=self.base)
        of_base = {}
        for key, value in changes.items():
            head, _, rest = key.partition(".")
            if head in ("ranges", "shifted"):
                _assign_range(content, head, rest, plain(value), self.base, converter)
            elif key in _OWN_KEYS:
                content[key] = value
            else:
                of_base[key.removeprefix("base.")] = value
        base = _load_base(content["base"], system)
        base = _changed_base(base, of_base, system)
        changed = FamilyScenario(**content | {"base": base, "units": "metric"})
        _refuse_hidden_changes(of_base, changed.ranges)
        vars(changed)["_non_metric"] = converter.non_metric | converter.ambiguous
        return changed


def _load_base(source: Any, system: str | None) -> Scenario:
    from petrogym.catalog import load_scenario  # The catalog imports this module.

    if source is None:
        raise BadKeyError("base", 'missing; give a built-in name or a file, as base = "waterflood"')
    if isinstance(source, Mapping) and system is not None:
        source = {"units": system, **source}
    try:
        base = load_scenario(source)
    except InputError as error:
        raise BadKeyError("base", str(error)) from None
    if not (base.fully_observed and base.is_one_field):
        raise BadKeyError("base", f"must be one fully observed field, not a {base.model!r} one")
    if base.prices.has_long_run_price:
        raise BadKeyError("base", "a family cannot have two-factor prices; use one factor")
    return base


def _single_keys(given: Mapping[str, Any], base: Mapping[str, Any], prefix: str = "") -> Any:
    """List the keys inside tables, so that a table changes the base's and does not replace it."""
    changes = {}
    for key, value in given.items():
        is_table = isinstance(value, dict) and isinstance(base.get(key), dict)
        if is_table and not (key == "prices" and _is_other_source(value, base[key])):
            changes |= _single_keys(value, base[key], f"{prefix}{key}.")
        else:
            changes[f"{prefix}{key}"] = value
    return changes


def _is_other_source(keys: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    try:
        return source_class(keys) is not source_class(old)
    except InputError:
        return False


def _changed_base(base: Scenario, changes: dict[str, Any], system: str | None) -> Scenario:
    known = dict.fromkeys([*_OWN_KEYS, *type(base).model_fields])
    for key in changes:
        if (head := str(next(iter(key_path(key)), key))) not in known:
            raise BadKeyError(key, f"unknown key; {suggestion(head, known)}")
    if not changes:
        return base
    return _load_base(base.replace(changes | ({} if system is None else {"units": system})), None)


def _in_metric(section: str, ranges: Any, usual: Any, base: Scenario, converter: Converter) -> Any:
    """Convert the ends and choices that have units. A malformed range is left for validation."""
    if not isinstance(ranges, dict):
        return ranges
    converted = dict(ranges)
    for name, each in ranges.items():
        if not isinstance(each, dict):
            continue
        named = usual.get(name) if isinstance(usual, dict) else None
        keys = each.get("keys") or (named.get("keys") if isinstance(named, dict) else None)
        path = key_path(str(keys[0]) if isinstance(keys, list) and keys else name)
        for kind in each.keys() & {"uniform", "log_uniform", "choices"}:
            try:
                numbers = converter.convert(type(base), path, each[kind])
            except BadKeyError as error:
                raise BadKeyError(f"{section}.{name}", error.problem) from None
            converted[name] = converted[name] | {kind: numbers}
    return converted


def _assign_range(
    content: dict[str, Any],
    section: str,
    name: str,
    value: Any,
    base: Scenario,
    converter: Converter,
) -> None:
    """Set or remove a whole section, one range, or one key of a range."""
    usual = content.get("ranges")
    if not name:
        content[section] = _in_metric(section, flatten(value), usual, base, converter)
        return
    ranges = content[section] = dict(content.get(section) or {})
    stem, _, last = name.rpartition(".")
    if stem and last in KINDS and value is not None:
        linked = ranges.get(stem, {}).get("keys")
        name = stem
        value = {last: value} | ({"keys": linked} if linked else {})
    if value is not None:
        ranges |= _in_metric(section, {name: value}, usual, base, converter)
    elif ranges.pop(name, None) is None:
        raise BadKeyError(f"{section}.{name}", f"no such range; {suggestion(name, ranges)}")
    elif section == "ranges":
        content["shifted"] = {k: v for k, v in (content.get("shifted") or {}).items() if k != name}


def _refuse_hidden_changes(changes: Mapping[str, Any], ranges: Mapping[str, Range]) -> None:
    """Refuse a new value of the base that a range would replace in every field."""
    paths = [key_path(key) for key, value in changes.items() if value is not None]
    for name, each in ranges.items():
        for key in each.keys or [name]:
            if each.effect == "value" and key_path(key) in paths:
                remedy = f"change ranges.{name}, or remove that range"
                raise BadKeyError(key, f"is drawn for each field; {remedy}")


_Items = tuple[tuple[str, Range], ...]


@functools.lru_cache(maxsize=16)
def _builder(base: Scenario, ranges: _Items) -> FieldBuilder:
    return FieldBuilder(base, dict(ranges))


@functools.lru_cache(maxsize=16)
def _check_fields(base: Scenario, ranges: _Items, shifted: _Items) -> None:
    """Refuse ranges that give an invalid field. The cache spares each split the same work."""
    builder = _builder(base, ranges)
    builder.check_keys()
    builder.check_corners("ranges", dict(ranges))
    if shifted:
        builder.check_corners("shifted", dict(ranges + shifted))
