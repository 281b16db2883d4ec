"""A family of fields as a scenario."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self
from warnings import warn

import pydantic
import tomli_w
from pydantic import Field, SerializeAsAny

from petrogym.common import limits
from petrogym.common.errors import InputError, argument, suggestion
from petrogym.common.files import PathLike
from petrogym.families.draws import draw
from petrogym.families.fields import FieldBuilder
from petrogym.families.keys import (
    OWN_KEYS,
    assign_range,
    changed_base,
    in_metric,
    load_base,
    refuse_hidden_changes,
    single_keys,
)
from petrogym.families.ranges import Range, flatten
from petrogym.model.discount_rate import DiscountRateWarning, discount_warnings
from petrogym.model.reservoir import Reservoir
from petrogym.model.scenario import Scenario
from petrogym.schema.section import BadKeyError, Whole, plain

NEEDS_ONE_FIELD = (
    "this needs one field, and the scenario is a family of fields; write one out, as in "
    'petrogym.load_scenario(family).field(0).save("field.toml")'
)
_FROM_BASE = [key for key in Scenario.model_fields if key not in OWN_KEYS]
_Ranges = Annotated[dict[str, Range], Field(max_length=limits.FAMILY_RANGES)]


class FamilyScenario(Scenario):
    """A family of fields. Each episode plays one field of its split. See `docs/how-to/families.md`.

    Keys such as `months` and `prices` are those of the base, and setting one changes the base.
    A field first gets its drawn values, and then its exponents and factors. Each combination of
    draws belongs to either the train or the test split, so with few combinations fields repeat.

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
        base = load_base(keys.pop("base", None), system)
        own = {key: plain(keys.pop(key)) for key in OWN_KEYS if key in keys}
        own = {key: value for key, value in own.items() if value is not None}
        changes = single_keys(plain(keys), plain(base)) if keys else {}
        old = base
        base = changed_base(old, changes, system)
        converter = base.converter(system)
        for section in own.keys() & {"ranges", "shifted"}:
            ranges = flatten(own[section])
            own[section] = in_metric(section, ranges, own.get("ranges"), base, converter)
        shared = {key: getattr(base, key) for key in _FROM_BASE} | {"prices": plain(base.prices)}
        self._validate(shared | own | {"base": base})
        refuse_hidden_changes(old, base, self.ranges, among=changes)
        vars(self)["_non_metric"] = converter.non_metric | converter.ambiguous
        _check_fields(self.base, tuple(self.ranges.items()), tuple(self.shifted.items()))
        self.parameters(0)
        for warning in self._rate_warnings():
            warn(warning, DiscountRateWarning, stacklevel=1)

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
        return {key: keys[key] for key in OWN_KEYS if keys.get(key) != {} and key in keys}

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

    @property
    def warnings(self) -> list[str]:
        """Likely mistakes in the base, or in a range of discount rates."""
        return [*self.base.warnings, *self._rate_warnings()]

    def _rate_warnings(self) -> list[str]:
        rates = self.ranges.get("discount_rate")
        if rates is None:
            return []
        return list(discount_warnings(rates.applied(rates.ends[1], self.discount_rate)))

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
                assign_range(content, head, rest, plain(value), self.base, converter)
            elif key in OWN_KEYS:
                content[key] = value
            else:
                of_base[key.removeprefix("base.")] = value
        old = load_base(content["base"], system)
        base = changed_base(old, of_base, system)
        changed = FamilyScenario(**content | {"base": base, "units": "metric"})
        refuse_hidden_changes(old, base, changed.ranges)
        vars(changed)["_non_metric"] = converter.non_metric | converter.ambiguous
        return changed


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
