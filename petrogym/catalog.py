"""Loading a scenario from a built-in name, a file, a dict or an environment."""

import functools
import os
import re
from collections.abc import Mapping
from typing import Any

from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import decode, read_bytes, status
from petrogym.common.toml import parse_toml
from petrogym.data import BUILT_IN as BUILT_IN
from petrogym.data import read_data
from petrogym.families.scenario import FamilyScenario  # noqa: F401
from petrogym.model.fiscal import FISCAL_KEYS
from petrogym.model.scenario import MODELS, Scenario, scenario_from_dict
from petrogym.prices.base import PROCESSES, month_zero_key
from petrogym.prices.from_file import file_name
from petrogym.reservoirs import black_oil, network, waterflood  # noqa: F401  (each registers its model)
from petrogym.reservoirs.gas import hidden  # noqa: F401
from petrogym.reservoirs.portfolio.scenario import GasPortfolioScenario  # noqa: F401


def scenario_names() -> list[str]:
    """List the built-in scenarios.

    Returns:
        Their names, which `load_scenario` accepts.

    Example:
        >>> scenario_names()[:3]
        ['gas-one-tank', 'gas-two-tank', 'waterflood']
    """
    return list(BUILT_IN)


def built_in_text(name: str) -> str:
    """Return the TOML text of a built-in scenario."""
    if name not in BUILT_IN:
        raise InputError(f"{name}: no such built-in scenario; {suggestion(name, BUILT_IN)}")
    if (field := BUILT_IN[name].get("field")) is None:
        return read_data(name)
    head, _, rest = read_data(field).partition("[prices]\n")
    tail = rest.partition("\n\n")[2]
    title = f"# The field of {field} under random prices. Figures below are for past prices.\n"
    return f"{title}{head}{read_data(BUILT_IN[name]['prices'])}\n{tail}"


def load_scenario(source: Any) -> Scenario:
    """Load and validate a scenario.

    Args:
        source: A name from `scenario_names`, the path of a TOML file, a dict of a file's keys,
            a petrogym environment (also a wrapped or vector one), or a `Scenario`.

    Returns:
        The scenario, as the subclass of `Scenario` for its model, in metric units.

    Raises:
        InputError: If the source does not exist or has a mistake. The message names the key.

    Example:
        >>> field = load_scenario("gas-one-tank")
        >>> field.model, field.months
        ('gas', 180)
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return scenario_from_dict(source)
    if not isinstance(source, str | os.PathLike):
        scenario: Scenario = _from_environment(source, "scenario")
        return scenario
    if source in BUILT_IN:
        text = built_in_text(str(source))
    elif status(source) is not None:
        text = decode(read_bytes(source))
    else:
        named = [name for name, row in BUILT_IN.items() if row["env_id"].endswith(str(source))]
        listing = "check the path, or run `petrogym scenarios` to list the built-in names"
        remedy = suggestion(named[0] if len(named) == 1 else str(source), BUILT_IN, listing)
        raise InputError(f"{source}: no such file or built-in scenario; {remedy}")
    try:
        classes = (*MODELS.values(), *PROCESSES.values())
        return _from_text(text, classes) or scenario_from_dict(_parse_file(text, source))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@functools.lru_cache(maxsize=16)
def _from_text(text: str, classes: tuple[type, ...]) -> Scenario | None:
    """Return the scenario of a text, or None if it needs another file, which could change.

    The result is cached, because reading a scenario takes about as long as solving it.
    `classes` is only a part of the cache's key, so that redefining a class renews the cache.
    """
    keys = _parse(text)
    return None if _needs_file(keys) else scenario_from_dict(keys)


def _needs_file(keys: dict[str, Any]) -> bool:
    """Return whether a scenario, or the base of a family, names another file."""
    base = keys.get("base")
    if _is_file(base) or (isinstance(base, dict) and _needs_file(base)):
        return True
    lists_fields = isinstance(keys.get("fields"), list)
    return bool(_price_file(keys) or _lift_files(keys) or "eclipse" in keys or lists_fields)


def _is_file(source: Any) -> bool:
    return isinstance(source, str) and source not in BUILT_IN


def _price_file(keys: dict[str, Any]) -> str | None:
    """Return the key of `[prices]` that names a file of prices or a curve, if there is one."""
    prices = keys["prices"] if isinstance(keys.get("prices"), dict) else {}
    named = (key for key in ("file", "forward_file") if isinstance(prices.get(key), str))
    return next((key for key in named if prices[key]), None)


def _lift_files(keys: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each well's `lift` section that names a file."""
    wells = keys["well"] if isinstance(keys.get("well"), list) else []
    lifts = [well.get("lift") for well in wells if isinstance(well, dict)]
    return [lift for lift in lifts if isinstance(lift, dict) and isinstance(lift.get("file"), str)]


def _parse_file(text: str, path: Any) -> dict[str, Any]:
    """Parse a scenario file, and resolve the files that it names relative to its folder.

    Stored prices stay in use. If their file is gone, it is looked for beside the scenario.
    """
    return _locate_files(_parse(text), path)


def _locate_files(keys: dict[str, Any], path: Any) -> dict[str, Any]:
    """Make the file names in `keys` relative to the folder of `path`, in place."""
    if _is_file(keys.get("base")):
        keys["base"] = _relative_to(path, keys["base"])
    elif isinstance(keys.get("base"), dict):
        _locate_files(keys["base"], path)
    if isinstance(keys.get("fields"), list):
        keys["fields"] = [_locate_field(field, path) for field in keys["fields"]]
    if isinstance(decks := keys.get("eclipse"), dict) and isinstance(decks.get("files"), list):
        decks["files"] = [
            _relative_to(path, f) if isinstance(f, str) else f for f in decks["files"]
        ]
    for lift in _lift_files(keys):
        lift["file"] = _relative_to(path, lift["file"])
    if key := _price_file(keys):
        file = keys["prices"][key]
        read = keys["prices"].get(key.replace("file", "read"))
        found = _relative_to(path, file)
        if isinstance(read, dict) and read.get("file") == file:
            if os.path.exists(found):  # ".." leads out of the folder that a link points to.
                folder, name = os.path.split(found)
                found = os.path.join(os.path.realpath(folder), name)
            else:
                found = _relative_to(path, file_name(file))
            read["file"] = found
        keys["prices"][key] = found
    return keys


def _locate_field(field: Any, path: Any) -> Any:
    """Return one of a portfolio's `fields` with its files located. A bare path becomes a table."""
    table = {"file": field} if isinstance(field, str) else field
    file = _locate_files(table, path).get("file") if isinstance(table, dict) else None
    if file and _is_file(file):
        table["file"] = _relative_to(path, file)
    return table


def _relative_to(path: Any, file: str) -> str:
    """Return the path of `file`, taken relative to the folder of `path`."""
    return str(os.path.join(os.path.dirname(path), os.path.expanduser(file)))


def deck_options(changes: Mapping[str, Any]) -> list[str]:
    """Return the keys among `changes` that say how to read a scenario file's own Eclipse files."""
    return [] if "eclipse.files" in changes else [k for k in changes if k.startswith("eclipse.")]


def load_with_overrides(path: str, changes: Mapping[str, Any], new_prices: bool) -> Scenario | None:
    """Load a scenario that has a price file, after the `changes` to its prices and horizon.

    The changes come first, because they may fix a price file that could not be read otherwise.
    If `new_prices` will replace the prices, the file is not read and the price is a constant.
    The `deck_options` among the changes are applied too. The result is None if there are none
    and the scenario has no price file.
    """
    if status(path) is None:
        return None
    text = decode(read_bytes(path))
    try:
        keys = _parse_file(text, path)
    except InputError:
        return None
    options = {key.removeprefix("eclipse."): changes[key] for key in deck_options(changes)}
    if options and isinstance(keys.setdefault("eclipse", {}), dict):
        keys["eclipse"] |= options
    if not _price_file(keys):
        if not options:
            return None
    elif new_prices or "prices" in changes:
        kept = {key: keys["prices"][key] for key in ("start", "currency") if key in keys["prices"]}
        keys["prices"] = {"level": 1.0, "persistence": 0.0, "volatility": 0.0, **kept}
    else:
        keys["prices"] |= {
            key.removeprefix("prices."): value
            for key, value in changes.items()
            if key.startswith("prices.")
        }
        keys["months"] = changes.get("months", keys.get("months"))
        if "forward_file" in keys["prices"]:
            _prepare_curve(keys, changes.get("start"))
    try:
        return scenario_from_dict(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _prepare_curve(keys: dict[str, Any], start: Any) -> None:
    """Drop the removed keys of a process with a curve's file, and move it to a new `start`."""
    prices = keys["prices"] = {k: v for k, v in keys["prices"].items() if v is not None}
    if start is not None:
        if prices.get(dated_by := month_zero_key(prices)) == keys.get("start"):
            prices.pop(dated_by, None)
        keys["start"] = start


def _parse(text: str) -> dict[str, Any]:
    """Parse a scenario's TOML, in which a rate such as 8% needs no quotes."""
    space = r"[ \xa0\u202f]"
    keys = "|".join(["discount_rate", *FISCAL_KEYS])
    rate = rf"(?m)^({space}*(?:economics\.)?(?:{keys}){space}*={space}*)([-+\d.]+){space}?%"
    return parse_toml(re.sub(rate, r'\1"\2%"', text))


def load_problem(source: Any, actions: int | None = None) -> tuple[Scenario, int | None]:
    """Return a scenario and its number of discrete actions. An environment supplies both."""
    if isinstance(source, Scenario | Mapping | str | os.PathLike):
        return load_scenario(source), actions
    own = _from_environment(source, "actions")
    if actions not in (None, own):
        raise InputError(f"the environment has actions={own}; leave this out", key="actions")
    return load_scenario(source), own


def _from_environment(env: Any, name: str) -> Any:
    """Return an attribute of the petrogym environment inside wrappers or a vector environment."""
    inner = getattr(env, "unwrapped", None)
    # A family's `scenario` is its current field. A user's own class may have only that attribute.
    values: list[Any] = []
    for key in ("task_scenario", "scenario"):
        if isinstance(getattr(inner, key, None), Scenario):
            return getattr(inner, key if name == "scenario" else name)
        if hasattr(inner, "get_attr") and (values := _attributes(inner, key)):
            break
    if not values or not all(isinstance(value, Scenario) for value in values):
        raise InputError(
            f"expected a petrogym environment, a scenario, its name or its file, not {env!r:.80}"
        )
    values = values if name == "scenario" else _attributes(inner, name)
    if any(value != values[0] for value in values):
        raise InputError(
            f"the environments of this vector are different tasks: their {name} differs; "
            "pass one environment, or a vector of one task",
            key="env",
        )
    return values[0]


def _attributes(vector_env: Any, name: str) -> list[Any]:
    """Return an attribute of each environment of a vector, or nothing if one of them lacks it.

    The test comes first, because a worker process dies when it is asked for a missing attribute.
    """
    if getattr(vector_env, "__dict__", {}).get("closed"):
        if "envs" not in vars(vector_env):
            raise InputError("its worker processes are closed; make a new one", key="env")
    elif hasattr(vector_env, "call") and not all(vector_env.call("has_wrapper_attr", name)):
        return []
    if hasattr(vector_env, "has_attr") and not vector_env.has_attr(name):
        return []
    try:
        return list(vector_env.get_attr(name))
    except AttributeError:
        return []
