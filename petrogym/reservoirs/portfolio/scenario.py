"""A portfolio: gas fields that sell at one price, through one pipeline of limited capacity."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
from pydantic import BeforeValidator, Field

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.model.discount_rate import as_fraction
from petrogym.model.reservoir import Reservoir
from petrogym.model.scenario import Economics, PriceScale, Scenario
from petrogym.reservoirs.portfolio import members
from petrogym.reservoirs.portfolio.built_in import built_in_field, built_in_terms
from petrogym.reservoirs.portfolio.checks import initial_max_rate, least_rate
from petrogym.reservoirs.portfolio.members import SHARED, Member
from petrogym.schema.section import BadKeyError, Positive, plain
from petrogym.units import dimensions

NO_LIMIT = "none"
SLOWEST_MONTHS = 3_600  # to carry all the gas; a smaller capacity probably lacks its unit
_FIELD_KEY = re.compile(r"fields\[(\d{1,9})\]\.(.+)")
_NO_FIELDS = 'missing; list them, as in fields = ["north.toml", "south.toml"], or under [[fields]]'
_NO_CAPACITY = f'missing; add it, as in capacity = "2 MSm3/day", or "{NO_LIMIT}" for no limit'
NEEDS_ONE_FIELD = (
    "model: this needs a single field, and gas-portfolio has several; use solve, evaluate or "
    "train, or give the scenario of one field"
)


class GasPortfolioScenario(Scenario):
    """Gas fields that sell at one price, through one pipeline. See `docs/how-to/portfolio.md`.

    `months`, `start`, `discount_rate` and `prices` apply to every field. Each that is left out is
    taken from the listed fields, which must then agree on it. They must always have the same
    horizon and currency. Built-in fields bring those of `gas-portfolio`.

    Args:
        fields: The number of built-in fields, from 2 to 64. Or a list, in which each entry is a
            scenario, the path of its file, or a dict with a `name` and a `file` or a `scenario`.
        capacity: The limit on the sum of the rates, in Sm³/month or as text with a unit. None
            means no limit, and a file writes it as "none".
        capacity_share: In place of `capacity`, its ratio to the sum of the fields' maximum rates
            in month 0.

    Example:
        >>> pair = GasPortfolioScenario(fields=["gas-one-tank"] * 2, capacity="50 MSm3/month")
        >>> len(pair.scenarios), pair.months, pair.capacity
        (2, 180, 50000000.0)
    """

    product: ClassVar[str] = "gas"
    is_one_field: ClassVar[bool] = False

    model: Literal["gas-portfolio"] = Field(default="gas-portfolio", description="The model.")
    price_scale: PriceScale = 0.25
    capacity: Annotated[Positive, dimensions.GAS_RATE] | None = Field(
        default=None,
        description='The limit on the sum of the rates, in Sm³/month, or "none". A bare number '
        "follows the `units` of this file, not those of the fields.",
    )
    capacity_share: Annotated[Positive, Field(le=1), BeforeValidator(as_fraction)] | None = Field(
        default=None,
        description="In place of `capacity`: its share of the sum of the maximum rates in month 0.",
    )
    fields: int | tuple[Member, ...] = Field(
        description="The number of built-in fields, from 2 to 64, or a list of fields. Each entry "
        "is the path of a scenario file, or a table with a `file` and an optional `name`."
    )

    def __init__(self, /, **keys: Any) -> None:
        given = keys.get("fields")
        entries = []
        if isinstance(given, list | tuple):
            entries = members.read_entries(given, keys)
            keys |= members.common_terms(entries, keys)
            keys["fields"] = _Checked(tuple(entry.member() for entry in entries))
        elif given is None:
            raise BadKeyError("fields", _NO_FIELDS)
        elif type(plain(given)) is int and 2 <= given <= limits.PORTFOLIO_FIELDS:
            keys |= {key: own for key, own in built_in_terms().items() if keys.get(key) is None}
        else:
            problem = f"must be a number from 2 to {limits.PORTFOLIO_FIELDS} or a list of files"
            raise BadKeyError("fields", f"{problem}, not {given!r:.60}")
        is_stated = "capacity" in keys
        if is_stated and _is_unlimited(keys["capacity"]):
            keys["capacity"] = None
        super().__init__(**keys)
        if is_stated == (self.capacity_share is not None):
            problem = "cannot go with capacity_share; remove one" if is_stated else _NO_CAPACITY
            raise BadKeyError("capacity", problem)
        members.require_currency(entries, self.prices.symbol, "the portfolio")
        vars(self)["_replaced"] = members.replaced_terms(entries, self)
        if self.capacity_share is not None:
            total = math.fsum(map(initial_max_rate, self.scenarios))
            if total <= 0:
                raise BadKeyError("capacity_share", "no field can produce in month 0; use capacity")
            # Four digits are the same on every machine.
            vars(self)["capacity"] = float(f"{self.capacity_share * total:.4g}")
        self._require_room()

    @pydantic.field_validator("fields", mode="before")
    @classmethod
    def _unwrap(cls, given: Any) -> Any:
        return given.members if isinstance(given, _Checked) else given

    @pydantic.model_validator(mode="after")
    def _check_sections(self) -> Self:
        for key, unused in (("economics", Economics()), ("operations", None)):
            if getattr(self, key) != unused:
                problem = (
                    f"belongs to each field; set it in the field's file, or as fields[0].{key}"
                )
                raise BadKeyError(key, problem)
        if self.prices.has_long_run_price:
            problem = (
                "a portfolio takes prices with one factor; give it [prices] of another process"
            )
            raise BadKeyError("prices.process", problem)
        for index, field in enumerate(self.scenarios):
            try:
                field.require_valid_horizon()
            except BadKeyError as error:
                raise BadKeyError(f"fields[{index}].{error.key}", error.problem) from None
        return self

    def _require_room(self) -> None:
        least = math.fsum(map(least_rate, self.scenarios))
        if self.capacity is not None and least > self.capacity:
            raise BadKeyError(
                "capacity",
                f"is {self.capacity:,.0f} Sm³/month, and the fields' minimum rates add up to "
                f"{least:,.0f}; raise it, or lower limits.gas of the fields",
            )

    @pydantic.model_serializer(mode="wrap")
    def _saved_keys(self, serialize: pydantic.SerializerFunctionWrapHandler) -> Any:
        """TOML has no None, and a capacity that follows from its share is not saved."""
        keys = serialize(self)
        keys.pop("economics", None)
        if self.capacity_share is not None:
            keys.pop("capacity", None)
        elif self.capacity is None:
            keys["capacity"] = NO_LIMIT
        return keys

    @property
    def members(self) -> tuple[Member, ...]:
        """The named fields, without the keys that they share."""
        if not isinstance(self.fields, int):
            return self.fields
        return tuple(
            Member(name=members.default_name(index), scenario=built_in_field(index))
            for index in range(self.fields)
        )

    @property
    def names(self) -> list[str]:
        """The name of each field."""
        return [member.name for member in self.members]

    @property
    def scenarios(self) -> list[Scenario]:
        """Each field as an ordinary scenario, with the portfolio's horizon and prices."""
        return [members.with_terms(each.scenario, self) for each in self.members]

    @property
    def warnings(self) -> list[str]:
        """Likely mistakes, such as a tiny capacity, or a horizon that replaces the fields' own."""
        found = [*super().warnings, *vars(self).get("_replaced", ())]
        gas = math.fsum(member.scenario.tank[0].gas_in_place for member in self.members)
        if self.capacity is not None and self.capacity * SLOWEST_MONTHS < gas:
            found.append(
                f"capacity = {self.capacity:,g} Sm³/month needs over {SLOWEST_MONTHS // 12} years "
                "to carry the gas; check its number and its unit"
            )
        return found

    def physics(self) -> Reservoir:
        """Refuse to build the dynamics of one field. Each of the `scenarios` has its own.

        Raises:
            InputError: Always.
        """
        raise InputError(NEEDS_ONE_FIELD)

    def replace(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Scenario:
        """Return a validated copy in which some keys have other values, as for any scenario.

        `capacity=None` removes the limit. A list of scenarios or files in `fields` brings its own
        horizon, discount rate and prices, except for those that are changed in the same call.

        Args:
            changes: The new values by the path of their key, such as "fields[0].economics.tax".
            **keys: The new values of top-level keys, such as `fields=16`.

        Returns:
            The new portfolio.
        """
        changes = {**(changes or {}), **keys}
        listed = changes.get("fields")
        if isinstance(listed, list | tuple) and any(map(members.brings_terms, listed)):
            return self._with_fields(changes)
        first: dict[str, Any] = {}
        if "capacity" in changes:
            first["capacity_share"] = None
            if _is_unlimited(changes["capacity"]):
                changes["capacity"] = math.inf
        elif changes.get("capacity_share") is not None:
            first["capacity"] = None
        units = {"units": changes["units"]} if "units" in changes else {}
        if isinstance(listed, list | tuple):
            entries = members.read_entries(listed, {"start": self.first_month} | changes)
            changes["fields"] = plain([entry.member() for entry in entries])
        if any(key.startswith("fields[") for key in changes):
            if "fields" in changes:
                source = self.replace(fields=changes.pop("fields"), capacity=None)
            else:
                source = self
            assert isinstance(source, GasPortfolioScenario)
            first["fields"] = source._changed_fields(changes, units)
        changed = super().replace(first | changes)
        if not any(key in changes for key in ("fields", *SHARED)):
            vars(changed)["_replaced"] = vars(self).get("_replaced", ())
        return changed

    def _changed_fields(self, changes: dict[str, Any], units: dict[str, Any]) -> list[Any]:
        """Take the keys of single fields out of `changes`, and return the fields with them."""
        named = list(self.members)
        own: dict[int, dict[str, Any]] = {}
        for match in filter(None, map(_FIELD_KEY.fullmatch, list(changes))):
            if int(match[1]) >= len(named):
                raise BadKeyError(match[0], f"no such field; count from 0 to {len(named) - 1}")
            if (top := match[2].partition(".")[0]) in SHARED:
                raise BadKeyError(match[0], f"all fields share {top}; set {match[2]} instead")
            own.setdefault(int(match[1]), {})[match[2]] = changes.pop(match[0])
        listed: list[Any] = plain(named)
        for index, keys in own.items():
            name = keys.pop("name", named[index].name)
            try:
                field = members.with_terms(named[index].scenario, self).replace(keys | units)
            except InputError as error:
                raise InputError(f"fields[{index}].{error}") from None
            listed[index] = plain(Member(name="", scenario=field)) | {"name": name}
        return listed

    def _with_fields(self, changes: dict[str, Any]) -> Scenario:
        """Do what `replace` does, for `fields` that bring their own horizon and prices."""
        keys = {key: changes.pop(key) for key in ("fields", *SHARED) if key in changes}
        keys = {key: value for key, value in keys.items() if value is not None}
        fresh = type(self)(**keys, capacity=None, units=changes.get("units", "metric"))
        vars(fresh)["_non_metric"] |= vars(self).get("_non_metric", frozenset())
        if "capacity" not in changes and "capacity_share" not in changes:
            if self.capacity_share is not None:
                changes["capacity_share"] = self.capacity_share
            elif self.capacity is not None:
                changes["capacity"] = f"{self.capacity!r} {dimensions.GAS_RATE.metric}"
        return fresh.replace(changes)


class _Checked:
    """Carries fields that are already valid past the conversion of units."""

    def __init__(self, checked: tuple[Member, ...]) -> None:
        self.members = checked


def _is_unlimited(capacity: Any) -> bool:
    if isinstance(capacity, str):
        return capacity.strip().lower() in (NO_LIMIT, "null", "inf")
    return capacity is None or (isinstance(capacity, float) and capacity == math.inf)
