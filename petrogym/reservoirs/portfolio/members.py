"""Reading the `fields` of a portfolio, and the keys on which they must agree."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import pydantic

import petrogym
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.model.scenario import Scenario
from petrogym.reservoirs.portfolio.built_in import NO_TERMS, built_in_field
from petrogym.reservoirs.portfolio.checks import require_supported
from petrogym.schema.section import BadKeyError, Section, plain

SHARED = ("months", "start", "discount_rate", "price_scale", "prices")
"""The keys that belong to the portfolio, and that each of its fields takes from it."""
MAX_NAME = 60  # characters

_IS_READING: ContextVar[bool] = ContextVar("is_reading", default=False)


class Member(Section):
    """A named field. Its `SHARED` keys are placeholders, and they are not saved."""

    name: str = pydantic.Field(description="The name of the field in tables and plots.")
    scenario: Any = pydantic.Field(description="The scenario of the field.")

    @pydantic.model_serializer
    def _own_keys(self) -> dict[str, Any]:
        keys = self.scenario.model_dump(exclude_none=True, exclude={"format", *SHARED})
        return {"name": self.name, **keys}


class Entry(NamedTuple):
    """A field as the user listed it.

    Attributes:
        name: Its name in plans and plots.
        label: Its file or name, for messages.
        scenario: The field.
        has_terms: Whether it came with a horizon, a discount rate and prices of its own.
    """

    name: str
    label: str
    scenario: Scenario
    has_terms: bool

    def member(self) -> Member:
        """Return the field without the keys that the portfolio holds."""
        return Member(name=self.name, scenario=with_terms(self.scenario, built_in_field(0)))


def with_terms(field: Scenario, source: Scenario) -> Scenario:
    """Return `field` with the `SHARED` keys of `source`. Both then use one price source."""
    return field.model_copy(update={key: getattr(source, key) for key in SHARED})


def default_name(index: int) -> str:
    """Return the name of a field that has neither a name nor a file."""
    return f"Field {index + 1}"


def brings_terms(entry: Any) -> bool:
    """Return whether an entry of `fields` is a whole scenario, and not only a field's own keys."""
    whole = ("file", "scenario", "start", *NO_TERMS)
    return not isinstance(entry, Mapping) or any(key in entry for key in whole)


def read_entries(listed: Sequence[Any], outer: Mapping[str, Any]) -> list[Entry]:
    """Load and check each field, given the portfolio's other keys."""
    if _IS_READING.get():
        raise InputError("a portfolio cannot be a field of a portfolio; list its fields instead")
    if not 2 <= len(listed) <= limits.PORTFOLIO_FIELDS:
        problem = f"must list from 2 to {limits.PORTFOLIO_FIELDS} fields, not {len(listed):,}"
        raise BadKeyError("fields", problem)
    entries: list[Entry] = []
    token = _IS_READING.set(True)
    try:
        for index, given in enumerate(listed):
            try:
                entries.append(_read_entry(given, index, outer, [each.name for each in entries]))
            except InputError as error:
                raise BadKeyError(f"fields[{index}]", str(error)) from None
    finally:
        _IS_READING.reset(token)
    return entries


def _read_entry(given: Any, index: int, outer: Mapping[str, Any], taken: list[str]) -> Entry:
    if isinstance(given, str | os.PathLike):
        given = {"file": given}
    elif isinstance(given, Scenario):
        given = {"scenario": given}
    elif not isinstance(given, Mapping):
        raise InputError(f"must be a scenario, its file or a table of keys, not {given!r:.60}")
    keys = dict(given)
    name = keys.pop("name", None)
    if name is not None:
        _require_name(name, taken)
    if "file" in keys:
        return _read_file(keys, name, index, taken)
    if "scenario" in keys:
        field = keys.pop("scenario")
        if keys or not isinstance(field, Scenario):
            raise InputError('give a name and a Scenario, or a path, as in file = "north.toml"')
    elif not any(key in keys for key in ("model", "tank")):
        raise InputError('has no file; add one, as in file = "north.toml"')
    else:
        own = {"model": "gas", "units": outer.get("units", "metric"), **keys}
        if not brings_terms(given):
            prices = outer.get("prices")
            dated = prices.get("start") if isinstance(prices, Mapping) else None
            own |= NO_TERMS | {"start": outer.get("start") or dated}  # Downtime can have dates.
        field = petrogym.load_scenario(own)
    require_supported(field)
    label = name or f"fields[{index}]"
    return Entry(name or _unused(default_name(index), taken), label, field, brings_terms(given))


def _read_file(keys: dict[str, Any], name: str | None, index: int, taken: list[str]) -> Entry:
    file = plain(keys.pop("file"))
    if not isinstance(file, str) or not file:
        raise InputError(f"file: must be the path of a scenario file, not {file!r:.60}")
    if keys:
        problem = f"{next(iter(keys))}: only a name can go with a file"
        raise InputError(f"{problem}; move this key above the first [[fields]], or into {file}")
    field = petrogym.load_scenario(file)
    try:
        require_supported(field)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    stem = "".join(filter(str.isprintable, Path(file).stem))[: MAX_NAME - 5].strip()
    return Entry(name or _unused(stem or default_name(index), taken), file, field, True)


def _require_name(name: Any, taken: list[str]) -> None:
    if not (isinstance(name, str) and name.strip()) or len(name) > MAX_NAME:
        raise InputError(f"name: must be text of 1 to {MAX_NAME} characters, not {name!r:.70}")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise InputError(f"name: {name!r} has a line break or a control character; remove it")
    if name in taken:
        raise InputError(f"name: {name!r} is used twice; give each field its own name")


def _unused(name: str, taken: list[str]) -> str:
    """Return `name`, with a number after it if another field has it."""
    numbered = (f"{name} ({number})" for number in range(2, len(taken) + 2))
    return name if name not in taken else next(each for each in numbered if each not in taken)


def common_terms(entries: list[Entry], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `SHARED` keys that are not `given`, from the fields, which must agree on them."""
    whole = [entry for entry in entries if entry.has_terms]
    if not whole:
        return {}
    require_currency(whole, whole[0].scenario.prices.symbol, whole[0].label)
    for other in whole[1:]:
        _require_same("months", whole[0], other)
    terms = {}
    for key in SHARED:
        stating = [entry for entry in whole if getattr(entry.scenario, key) is not None]
        if given.get(key) is not None or not stating:
            continue
        first, *others = stating
        terms[key] = getattr(first.scenario, key)
        if key == "price_scale":  # It only scales the observation. Its unit is always metric.
            terms[key] = f"{terms[key]!r} per Sm3"
            continue
        for other in others:
            _require_same(key, first, other)
    return terms


def _require_same(key: str, first: Entry, other: Entry) -> None:
    one = getattr(first.scenario, key)
    two = getattr(other.scenario, key)
    if key == "prices":
        if one.saved_keys() == two.saved_keys():
            return
        problem = f"{first.label} and {other.label} have different prices, and all sell at one"
        remedy = "give them the same [prices], or give the portfolio [prices] to use for all"
        raise BadKeyError("fields", f"{problem}; {remedy}")
    if one != two:
        what = {"months": "horizon", "start": "start", "discount_rate": "discount rate"}[key]
        remedy = "" if key == "months" else f", or give the portfolio a {key} to use for all"
        raise BadKeyError(
            "fields",
            f"{first.label} has {key} = {one} and {other.label} has {two}, but a portfolio has one "
            f"{what}; make them equal{remedy}",
        )


def replaced_terms(entries: list[Entry], portfolio: Scenario) -> tuple[str, ...]:
    """Return a warning for each number or date of the portfolio that replaces a field's own."""
    found = []
    for key in ("months", "start", "discount_rate"):
        used = getattr(portfolio, key)
        for entry in entries:
            if entry.has_terms and (own := getattr(entry.scenario, key)) not in (None, used):
                found.append(f"the portfolio's {key} = {used} replaces the {own} of {entry.label}")
                break
    return tuple(found)


def require_currency(entries: list[Entry], symbol: str, owner: str) -> None:
    """Refuse a field whose costs are in another currency than that of `owner`."""
    for entry in entries:
        if entry.has_terms and (own := entry.scenario.prices.symbol) != symbol:
            raise BadKeyError(
                "fields",
                f"{owner} is in {symbol.strip()} and {entry.label} in {own.strip()}, but a "
                "portfolio has one currency; convert the prices and costs, and set prices.currency",
            )
