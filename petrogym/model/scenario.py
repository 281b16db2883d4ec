"""A scenario: a field, its prices and economics, and a horizon."""

import difflib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self
from warnings import warn

import pydantic
import tomli_w
from pydantic import BeforeValidator, Field, SerializeAsAny

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, write_text
from petrogym.model.discount_rate import (
    MAX_RATE,
    DiscountRate,
    DiscountRateWarning,
    discount_warnings,
)
from petrogym.model.fiscal import FISCAL_KEYS, MAX_COST_GROWTH, FiscalRate
from petrogym.model.modes import Modes
from petrogym.model.operations import Operations, UnitCost, UnitPrice
from petrogym.model.reservoir import Reservoir
from petrogym.prices import PriceSource, price_source
from petrogym.prices.base import month_zero_key
from petrogym.schema.convert_units import Converter
from petrogym.schema.registry import Registry
from petrogym.schema.section import BadKeyError, Month, Positive, Section, Whole, explain, plain
from petrogym.units import dimensions

FORMAT = 1
MODELS: Registry["Scenario"] = Registry("model")
PriceScale = Annotated[
    Positive,
    dimensions.MONEY,
    Field(description="The price per Sm³ that is observed as 0.5. It changes no cash flow."),
]


class Economics(Section):
    """The `[economics]` section: costs and values per volume, and the fiscal terms."""

    operating_cost: UnitPrice = Field(default=0.0, description="The cost per Sm³ sold.")
    injection_cost: UnitCost = Field(default=0.0, description="The cost per Sm³ of water injected.")
    terminal_price: UnitPrice = Field(
        default=0.0, description="The value per Sm³ that is left in the reservoir at the end."
    )
    royalty: FiscalRate = Field(
        default=0.0, ge=0, lt=1, description='The share of revenue that is paid, as 0.1 or "10%".'
    )
    tax: FiscalRate = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="The share of profit that is paid. Losses earn it back.",
    )
    cost_inflation: FiscalRate = Field(
        default=0.0,
        gt=-1,
        lt=1,
        description="The yearly rate at which all costs rise. Over the horizon, it may change "
        "them by a factor of at most 1,000,000.",
    )

    @property
    def has_fiscal_terms(self) -> bool:
        """Whether there is a royalty, a tax or cost inflation."""
        return bool(self.royalty or self.tax or self.cost_inflation)

    @property
    def revenue_share(self) -> float:
        """The share of revenue that is left after the royalty and the tax."""
        return (1 - self.tax) * (1 - self.royalty)

    @pydantic.model_serializer(mode="wrap")
    def _omit_unused_terms(self, serialize: pydantic.SerializerFunctionWrapHandler) -> Any:
        """Stored files identify a scenario by its keys, and older ones lack the fiscal keys."""
        keys = serialize(self)
        return {key: value for key, value in keys.items() if value or key not in FISCAL_KEYS}


class Scenario(Section):
    """A field, its prices and economics, and a horizon. It is validated and immutable.

    Each reservoir model is a subclass, which adds its own sections and builds the physics.
    A scenario holds metric numbers, whatever units it was written in. It remembers which
    dimensions were not metric, for `replace`, but that has no effect on equality.

    Args:
        **keys: The keys of a scenario file, with dicts for sections and lists or arrays for
            tables. `docs/reference/scenario-keys.md` lists them. `units="field"` selects
            oilfield units.

    Attributes:
        product: What the field sells, "gas" or "oil".
        fully_observed: Whether the observation shows the whole state.
        is_one_field: False for a family or a portfolio.
    """

    product: ClassVar[str]
    fully_observed: ClassVar[bool] = True
    is_one_field: ClassVar[bool] = True

    format: Whole = Field(default=FORMAT, description="The version of the file format.")
    model: str = Field(description="The name of the reservoir model.")
    months: Whole = Field(ge=1, le=limits.MONTHS, description="The horizon, in months.")
    start: Month | None = Field(
        default=None,
        description='The date of month 0, as "2027-01". It dates the plans and aligns the '
        "prices. The default is `prices.start`.",
    )
    discount_rate: DiscountRate = Field(
        gt=-1,
        le=MAX_RATE,
        description='The yearly rate, as 0.04 or "4%". A rate of 1 or more gives a warning, '
        "because 10 means 1,000 %.",
    )
    price_scale: PriceScale
    prices: Annotated[SerializeAsAny[PriceSource], BeforeValidator(price_source)] = Field(
        description="The known prices, or the random process that generates them."
    )
    economics: Economics = Field(default_factory=Economics, description="Costs and values per Sm³.")
    operations: Operations | None = Field(default=None, description="Fixed costs and a contract.")

    def __init__(self, /, **keys: Any) -> None:
        if type(self) is Scenario:
            raise InputError("Scenario is a base class; use load_scenario, or one like GasScenario")
        converter = Converter(keys.pop("units", "metric"))
        content = converter.convert(type(self), (), plain(keys))
        _date_prices(content)
        self._validate(content)
        vars(self)["_non_metric"] = converter.non_metric
        for warning in discount_warnings(self.discount_rate):
            warn(warning, DiscountRateWarning, stacklevel=1)

    def _validate(self, content: Mapping[str, Any]) -> None:
        """Check and set the keys, whose numbers are metric."""
        try:
            super().__init__(**content)
        except pydantic.ValidationError as error:
            raise InputError(explain(error)) from None

    def converter(self, units: str | None) -> Converter:
        """Return the converter of new values for this scenario, in the given system of units."""
        if units is not None:
            return Converter(units)
        return Converter(ambiguous=vars(self).get("_non_metric", frozenset()))

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        MODELS.add(cls)

    @pydantic.model_validator(mode="after")
    def _check_horizon(self) -> Self:
        _require_known_format(self.format)
        if math.log10(1 + self.discount_rate) * self.months / 12 < -100:
            raise BadKeyError("discount_rate", "is too far below zero for this horizon; raise it")
        self._require_valid_inflation()
        self.prices.require_horizon(self.months)
        self.prices.require_product(self.product)
        return self

    def require_valid_horizon(self) -> None:
        """Refuse keys of the field that do not suit `months` or the date of month 0."""
        self._require_valid_inflation()

    def _require_valid_inflation(self) -> None:
        growth = math.log(1 + self.economics.cost_inflation) * self.months / 12
        if abs(growth) > math.log(MAX_COST_GROWTH):
            problem = f"changes costs by a factor above {MAX_COST_GROWTH:,.0f} over this horizon"
            raise BadKeyError("economics.cost_inflation", f"{problem}; bring it nearer to 0")

    @property
    def first_month(self) -> str | None:
        """The date of month 0: `start`, or else `prices.start`, or None if neither is set."""
        return self.start or self.prices.start

    @property
    def warnings(self) -> list[str]:
        """Likely mistakes, such as a very high discount rate or prices of other dates."""
        mismatch = self.start and self.prices.date_mismatch(self.start, self.months)
        doubts = self.prices.doubts(self.months, self.price_scale)
        return [*discount_warnings(self.discount_rate), *([mismatch] if mismatch else []), *doubts]

    @property
    def modes(self) -> Modes:
        """The modes that `[operations]` gives the well."""
        return Modes() if self.operations is None else self.operations.modes

    @property
    def is_random(self) -> bool:
        """Whether episodes differ, through random prices or a hidden reservoir."""
        return self.prices.is_random or not self.fully_observed

    @property
    def scenarios(self) -> Sequence["Scenario"]:
        """The fields that produce in an episode. Only a portfolio has more than one."""
        return [self]

    @property
    def money_unit(self) -> str:
        """The unit of cash, rewards and values, such as "M€"."""
        return f"M{self.prices.symbol}"

    @property
    def price_unit(self) -> str:
        """The unit of prices, such as "€/Sm³"."""
        return f"{self.prices.symbol}/Sm³"

    def physics(self) -> Reservoir:
        """Build the physics of this field. Each reservoir model defines this method.

        Returns:
            The transition, its parameters, and the description of its states and flows.
        """
        raise NotImplementedError

    def require_one_field(self) -> Self:
        """Return this scenario, or raise `InputError` if it is a family or a portfolio."""
        if not self.is_one_field:
            self.physics()  # Their refusal says how to get one field.
        return self

    def to_dict(self) -> dict[str, Any]:
        """Convert the scenario to plain Python values.

        Returns:
            The keys of the scenario's file in metric units, with the defaults filled in. A price
            file is given by its name, without its folder.
        """
        return dict(plain(self), prices=self.prices.saved_keys())

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> "Scenario":
        """Return a validated copy in which some keys have other values.

        A section that is given, such as `prices={...}`, is replaced as a whole. `None` removes a
        key. If the scenario was not written in metric units, a number without a unit is ambiguous.
        Then give its unit, or add `units="metric"` or `units="field"`.

        Args:
            changes: The new values by the path of their key, such as "tank[0].gas_in_place".
            **keys: The new values of top-level keys, such as `months=60`.

        Returns:
            The new scenario.

        Example:
            >>> from petrogym import load_scenario
            >>> field = load_scenario("gas-one-tank")
            >>> small = field.replace({"tank[0].gas_in_place": "2 GSm3"}, months=60)
            >>> small.months, small.tank[0].gas_in_place
            (60, 2000000000.0)
        """
        content = dict(plain(self))
        changes = {**(changes or {}), **keys}
        non_metric = vars(self).get("_non_metric", frozenset())
        system = changes.pop("units", None)
        converter = self.converter(system)
        model = MODELS.get(str(changes.get("model")), type(self))
        prices = content["prices"]
        dated_by = month_zero_key(prices)
        if changes.get("start") and dated_by and prices.get(dated_by) == self.start:
            prices.pop(dated_by, None)  # prices that began with the scenario move with it
        for key, value in changes.items():
            _assign(content, key, converter.convert(model, key_path(key), plain(value)))
        changed = scenario_from_dict(content)
        vars(changed)["_non_metric"] = non_metric if system is None else converter.non_metric
        return changed

    def to_toml(self, folder: PathLike | None = None) -> str:
        """Convert the scenario to text, which holds no absolute path.

        Args:
            folder: Where the text will be saved. The path of a price file is relative to it.

        Returns:
            The TOML text that `save` writes.
        """
        return tomli_w.dumps(dict(plain(self), prices=self.prices.saved_keys(folder)))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as a TOML file, in metric units.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that exists.
        """
        write_text(path, self.to_toml(Path(path).parent), overwrite)


def scenario_from_dict(content: Mapping[str, Any]) -> Scenario:
    """Build a scenario of the class that the key `model` names.

    The format's version is checked first, because a newer file may have unknown models and keys.
    """
    _require_known_format(plain(content.get("format", FORMAT)))
    model = content.get("model")
    if model is None:
        for key in difflib.get_close_matches("model", [str(key) for key in content], n=1):
            raise BadKeyError(key, "unknown key; did you mean 'model'?")
        raise BadKeyError("model", f"missing; use one of {', '.join(MODELS)}")
    if not isinstance(model, str) or model not in MODELS:
        raise BadKeyError("model", f"{model!r} is unknown; {MODELS.remedy(str(model))}")
    return MODELS[model](**{str(key): value for key, value in content.items()})


def _date_prices(content: dict[str, Any]) -> None:
    """Let prices that have no `start` of their own begin at the scenario's `start`."""
    prices = content.get("prices")
    if content.get("start") is None or not isinstance(prices, dict):
        return
    if (key := month_zero_key(prices)) and prices.get(key) is None:
        content["prices"] = prices | {key: content["start"]}


def _require_known_format(version: Any) -> None:
    """Refuse a version of the file format that this release cannot read."""
    if type(version) is not int:
        raise BadKeyError("format", f"must be a whole number without quotes, not {version!r:.60}")
    if version != FORMAT:
        problem = f"this petrogym reads format {FORMAT}, not {version!r}; upgrade petrogym"
        raise BadKeyError("format", problem)


def key_path(key: str) -> list[str | int]:
    """Split a key such as `tank[0].gas_in_place` into its names and indices."""
    parts = re.findall(r"[^.\[\]]+", key)
    return [int(part) if re.fullmatch(r"\d{1,9}", part) else part for part in parts]


def _assign(content: dict[str, Any], key: str, value: Any) -> None:
    """Set a nested key of `content`, or remove the key if `value` is None."""
    parts: list[Any] = key_path(key)
    place: Any = content
    try:
        for part in parts[:-1]:
            place = place.setdefault(part, {}) if isinstance(place, dict) else place[part]
        if value is not None:
            place[parts[-1]] = value
        elif isinstance(place, list) or parts[-1] in place:
            del place[parts[-1]]
    except (IndexError, TypeError):
        remedy = "write it like prices.volatility or tank[0].gas_in_place"
        raise BadKeyError(key, f"no such key; {remedy}") from None
