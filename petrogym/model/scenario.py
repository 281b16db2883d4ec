"""A scenario: a field, its prices and economics, and a horizon."""

import difflib
import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import pydantic
import tomli_w
from pydantic import BeforeValidator, Field, SerializeAsAny

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, write_text
from petrogym.model.modes import Modes
from petrogym.model.operations import Operations
from petrogym.model.reservoir import Reservoir
from petrogym.prices import PriceSource, price_source
from petrogym.schema.convert_units import Converter
from petrogym.schema.registry import Registry
from petrogym.schema.section import (
    BadKeyError,
    NonNegative,
    Number,
    Positive,
    Price,
    Section,
    Whole,
    explain,
    plain,
)
from petrogym.units import dimensions

FORMAT = 1
MODELS: Registry["Scenario"] = Registry("model")
PriceScale = Annotated[Positive, dimensions.MONEY]


class Economics(Section):
    operating_cost: Annotated[Price, dimensions.MONEY] = 0.0
    injection_cost: Annotated[NonNegative, Field(le=limits.PRICE), dimensions.MONEY] = 0.0
    terminal_price: Annotated[Price, dimensions.MONEY] = 0.0


class Scenario(Section):
    """Validated and immutable. The keys are those of a scenario file: see `docs/scenarios.md`.

    Each reservoir model is a subclass, which adds its own sections and builds the physics.
    Whatever units it was written in, it holds metric numbers.
    """

    product: ClassVar[str]
    fully_observed: ClassVar[bool] = True

    format: Whole = FORMAT
    model: str
    months: Annotated[Whole, Field(ge=1, le=limits.MONTHS)]
    discount_rate: Annotated[Number, Field(gt=-1, le=10)]
    price_scale: PriceScale
    prices: Annotated[SerializeAsAny[PriceSource], BeforeValidator(price_source)]
    economics: Economics = Field(default_factory=Economics)
    operations: Operations | None = None

    def __init__(self, /, **keys: Any) -> None:
        if type(self) is Scenario:
            raise InputError("Scenario is a base class; use load_scenario, or one like GasScenario")
        converter = Converter(keys.pop("units", "metric"))
        content = converter.convert(type(self), (), plain(keys))
        try:
            super().__init__(**content)
        except pydantic.ValidationError as error:
            raise InputError(explain(error)) from None
        # Beside the keys and not among them, so that a scenario equals its metric twin.
        vars(self)["_foreign"] = frozenset(converter.foreign)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        MODELS.add(cls)

    @pydantic.model_validator(mode="after")
    def _check_horizon(self) -> Self:
        _require_known_format(self.format)
        if math.log10(1 + self.discount_rate) * self.months / 12 < -100:
            raise BadKeyError("discount_rate", "is too far below zero for this horizon; raise it")
        self.prices.require_horizon(self.months)
        self.prices.require_product(self.product)
        return self

    @property
    def modes(self) -> Modes:
        """The modes that `[operations]` gives the well."""
        return Modes() if self.operations is None else self.operations.modes

    @property
    def money_unit(self) -> str:
        """The unit of cash, rewards and values, such as "M€"."""
        return f"M{self.prices.symbol}"

    @property
    def price_unit(self) -> str:
        """The unit of prices, such as "€/Sm³"."""
        return f"{self.prices.symbol}/Sm³"

    def physics(self) -> Reservoir:
        """The physics of this field."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """The keys of the scenario's file, with defaults filled in."""
        return dict(plain(self))

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> "Scenario":
        """A checked copy with other values: `replace({"tank[0].gas_in_place": 4e9}, months=60)`.

        A whole section, such as `prices={...}`, is replaced whole. `None` removes a key.
        Where the scenario was written in other units, a bare number could mean either: give it a
        unit, or say with `units="metric"` or `units="field"` how you write numbers from here.
        """
        content, changes = self.to_dict(), {**(changes or {}), **keys}
        foreign = vars(self).get("_foreign", frozenset())
        system = changes.pop("units", None)
        converter = Converter(unsure=foreign) if system is None else Converter(system)
        model = MODELS.get(str(changes.get("model")), type(self))
        for key, value in changes.items():
            _assign(content, key, converter.convert(model, _path(key), plain(value)))
        changed = scenario_from_dict(content)
        vars(changed)["_foreign"] = foreign if system is None else frozenset(converter.foreign)
        return changed

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_text(path, self.to_toml(), overwrite)


def scenario_from_dict(content: Mapping[str, Any]) -> Scenario:
    # A newer file may have models and keys unknown here, so its version speaks first.
    _require_known_format(plain(content.get("format", FORMAT)))
    model = content.get("model")
    if model is None:
        for key in difflib.get_close_matches("model", [str(key) for key in content], n=1):
            raise BadKeyError(key, "unknown key; did you mean 'model'?")
        raise BadKeyError("model", f"missing; use one of {', '.join(MODELS)}")
    if not isinstance(model, str) or model not in MODELS:
        raise BadKeyError("model", f"{model!r} is unknown; {MODELS.remedy(str(model))}")
    return MODELS[model](**{str(key): value for key, value in content.items()})


def _require_known_format(version: Any) -> None:
    if type(version) is not int:
        raise BadKeyError("format", f"must be a whole number without quotes, not {version!r:.60}")
    if version != FORMAT:
        raise BadKeyError(
            "format", f"this petrogym reads format {FORMAT}, not {version!r}; upgrade petrogym"
        )


def _path(key: str) -> list[str | int]:
    return [int(part) if part.isdigit() else part for part in re.findall(r"[^.\[\]]+", key)]


def _assign(content: dict[str, Any], key: str, value: Any) -> None:
    parts: list[Any] = _path(key)
    place: Any = content
    try:
        for part in parts[:-1]:
            place = place.setdefault(part, {}) if isinstance(place, dict) else place[part]
        if value is not None:
            place[parts[-1]] = value
        elif isinstance(place, list) or parts[-1] in place:
            del place[parts[-1]]
    except (IndexError, TypeError):
        raise BadKeyError(
            key, "no such key; write it like prices.volatility or tank[0].gas_in_place"
        ) from None
