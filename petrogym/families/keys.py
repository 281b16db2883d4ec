"""Reading the keys of a family, and changes to them: its base, and ranges with units."""

import re
from collections.abc import Container, Mapping
from contextvars import ContextVar
from typing import Any

from petrogym.common.errors import InputError, suggestion
from petrogym.families.fields import refuse_shared_key
from petrogym.families.ranges import KINDS, Range, flatten
from petrogym.model.fiscal import FISCAL_KEYS
from petrogym.model.scenario import Scenario, key_path
from petrogym.prices.base import source_class
from petrogym.schema.convert_units import Converter
from petrogym.schema.section import BadKeyError, plain

OWN_KEYS = ("format", "model", "split", "fields", "context", "seed", "ranges", "shifted", "base")
_IS_LOADING_BASE = ContextVar("is_loading_base", default=False)


def load_base(source: Any, system: str | None) -> Scenario:
    """Load the base, if it is a scenario that a family can vary."""
    from petrogym.catalog import load_scenario  # The catalog imports this module.

    if source is None:
        raise BadKeyError("base", 'missing; give a built-in name or a file, as base = "waterflood"')
    if isinstance(source, Mapping) and system is not None:
        source = {"units": system, **source}
    if _IS_LOADING_BASE.get():  # A file that is its own base would be read for ever.
        raise InputError("a base must be one fully observed field, not a family")
    token = _IS_LOADING_BASE.set(True)
    try:
        base = load_scenario(source)
    except InputError as error:
        raise BadKeyError("base", str(error)) from None
    finally:
        _IS_LOADING_BASE.reset(token)
    if not (base.fully_observed and base.is_one_field):
        raise BadKeyError("base", f"must be one fully observed field, not a {base.model!r} one")
    if base.prices.has_long_run_price:
        raise BadKeyError("base", "a family cannot have two-factor prices; use one factor")
    return base


def single_keys(given: Mapping[str, Any], base: Mapping[str, Any], prefix: str = "") -> Any:
    """List the keys inside tables, so that a table changes the base's and does not replace it."""
    changes: dict[str, Any] = {}
    for key, value in given.items():
        is_table = isinstance(value, dict) and isinstance(base.get(key), dict)
        if is_table and not (key == "prices" and _is_other_source(value, base[key])):
            changes |= single_keys(value, base[key], f"{prefix}{key}.")
        else:
            changes[f"{prefix}{key}"] = value
    return changes


def _is_other_source(keys: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    try:
        return source_class(keys) is not source_class(old)
    except InputError:
        return False


def changed_base(base: Scenario, changes: dict[str, Any], system: str | None) -> Scenario:
    """Return the base with the changes."""
    known = dict.fromkeys([*OWN_KEYS, *type(base).model_fields])
    for key in changes:
        if (head := str(next(iter(key_path(key)), key))) not in known:
            raise BadKeyError(key, f"unknown key; {suggestion(head, known)}")
    if not changes:
        return base
    return load_base(base.replace(changes | ({} if system is None else {"units": system})), None)


def in_metric(section: str, ranges: Any, usual: Any, base: Scenario, converter: Converter) -> Any:
    """Convert the ends and choices that have units. A malformed range is left for validation."""
    if not isinstance(ranges, dict):
        return ranges
    converted = dict(ranges)
    for name, each in ranges.items():
        if not isinstance(each, dict):
            continue
        named = usual.get(name) if isinstance(usual, dict) else None
        keys = each.get("keys") or (named.get("keys") if isinstance(named, dict) else None)
        keys = [str(key) for key in (keys if isinstance(keys, list) and keys else [name])]
        for key in keys:
            refuse_shared_key(f"{section}.{name}", key)
        path = key_path(keys[0])
        for kind in each.keys() & {"uniform", "log_uniform", "choices"}:
            try:
                numbers = converter.convert(type(base), path, each[kind])
            except BadKeyError as error:
                raise BadKeyError(f"{section}.{name}", error.problem) from None
            if isinstance(numbers, list) and keys[0].endswith(("discount_rate", *FISCAL_KEYS)):
                numbers = [_from_percent(number) for number in numbers]
            converted[name] = converted[name] | {kind: numbers}
    return converted


def _from_percent(given: Any) -> Any:
    """Convert text such as "8%" to a fraction, and leave anything else for validation."""
    if isinstance(given, str) and (found := re.fullmatch(r"([-+]?\d+(\.\d+)?) ?%", given)):
        return float(f"{found[1]}e-2")
    return given


def assign_range(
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
        content[section] = in_metric(section, flatten(value), usual, base, converter)
        return
    ranges = content[section] = dict(content.get(section) or {})
    stem, _, last = name.rpartition(".")
    if stem and last in KINDS and value is not None:
        linked = ranges.get(stem, {}).get("keys")
        name = stem
        value = {last: value} | ({"keys": linked} if linked else {})
    if value is not None:
        ranges |= in_metric(section, {name: value}, usual, base, converter)
    elif ranges.pop(name, None) is None:
        raise BadKeyError(f"{section}.{name}", f"no such range; {suggestion(name, ranges)}")
    elif section == "ranges":
        content["shifted"] = {k: v for k, v in (content.get("shifted") or {}).items() if k != name}


def refuse_hidden_changes(
    old: Scenario, new: Scenario, ranges: Mapping[str, Range], among: Container[str] | None = None
) -> None:
    """Refuse a change to a value of the base that a range would replace in every field.

    `among` limits this to some keys, because a whole new table needs all of its values.
    """
    for name, each in ranges.items() if new is not old else ():
        for key in each.keys or [name]:
            if among is not None and key not in among:
                continue
            before, after = (_value(base, key) for base in (old, new))
            if each.effect == "value" and None not in (before, after) and before != after:
                remedy = f"leave it out and change ranges.{name}, or remove that range"
                raise BadKeyError(key, f"is drawn for each field; {remedy}")


def _value(base: Scenario, key: str) -> Any:
    """Return the value of a key, or None if the base has none."""
    value = plain(base)
    try:
        for part in key_path(key):
            value = value[part]
    except (LookupError, TypeError):
        return None
    return value
