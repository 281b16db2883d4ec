"""Finding a scenario: built in, in a file, or behind an environment."""

import functools
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import decode, read_bytes
from petrogym.model.scenario import MODELS, Scenario, scenario_from_dict
from petrogym.prices.base import PROCESSES
from petrogym.reservoirs import black_oil, network, waterflood  # noqa: F401  (each registers its model)
from petrogym.reservoirs.gas import hidden  # noqa: F401

BUILT_IN = {
    "gas-one-tank": "Gas in one tank, European gas prices of 2006-2020",
    "gas-two-tank": "Gas in two connected tanks, European gas prices of 2006-2020",
    "waterflood": "Oil under water injection, Brent prices of 2000-2019",
    "gas-one-tank-stochastic": "Gas in one tank, random mean-reverting prices",
    "gas-two-tank-stochastic": "Gas in two connected tanks, random mean-reverting prices",
    "waterflood-stochastic": "Oil under water injection, random mean-reverting prices",
    "black-oil": "Oil, gas and water with injection as a second control, Brent prices of 2000-2019",
    "black-oil-stochastic": "Oil, gas and water with injection, random mean-reverting prices",
    "gas-network": "Gas through three wells, pipes and downtime, European gas prices of 2006-2020",
    "gas-network-stochastic": "Gas through wells, pipes and downtime, random mean-reverting prices",
    "gas-hidden": "Gas of unknown volume, a noisy gauge, European gas prices of 2006-2020",
    "gas-hidden-stochastic": "Gas of unknown volume, a noisy gauge, random mean-reverting prices",
    "gas-operations-stochastic": "Gas with costs to run, stop and abandon, random seasonal prices",
    "waterflood-operations-stochastic": "Oil with costs to run, stop and abandon, random prices",
}
# Each of these is its field's file with the `[prices]` of another file.
_RANDOM_PRICES = {
    "gas-one-tank-stochastic": "random-gas-prices",
    "gas-two-tank-stochastic": "random-gas-prices",
    "gas-hidden-stochastic": "random-gas-prices",
    "gas-network-stochastic": "random-gas-prices",
    "waterflood-stochastic": "random-oil-prices",
    "black-oil-stochastic": "random-oil-prices",
}


def scenario_names() -> list[str]:
    """The names of the built-in scenarios."""
    return list(BUILT_IN)


def built_in_text(name: str) -> str:
    if name not in BUILT_IN:
        raise InputError(f"{name}: no such built-in scenario; {suggestion(name, BUILT_IN)}")
    if name not in _RANDOM_PRICES:
        return _data(name)
    field = name.removesuffix("-stochastic")
    head, _, rest = _data(field).partition("[prices]\n")
    tail = rest.partition("\n\n")[2]
    title = f"# The field of {field} under random prices. Any figures below are for history.\n"
    return f"{title}{head}{_data(_RANDOM_PRICES[name])}\n{tail}"


@functools.cache
def _data(name: str) -> str:
    return (Path(__file__).parent / "data" / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(source: Any) -> Scenario:
    """A scenario from a built-in name, a TOML file, a dict of its keys, or an environment."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return scenario_from_dict(source)
    if not isinstance(source, str | os.PathLike):
        scenario: Scenario = _from_environment(source, "scenario")
        return scenario
    if source in BUILT_IN:
        text = built_in_text(str(source))
    elif os.path.exists(source):
        text = decode(read_bytes(source))
    else:
        remedy = suggestion(str(source), BUILT_IN)
        raise InputError(f"{source}: no such file or built-in scenario; {remedy}")
    try:
        classes = (*MODELS.values(), *PROCESSES.values())
        return _from_text(text, classes) or scenario_from_dict(_keys_of(text, source))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@functools.lru_cache(maxsize=16)
def _from_text(text: str, classes: tuple[type, ...]) -> Scenario | None:
    """None if the scenario rests on another file, which may have changed since the last time.

    `classes` only keys the cache, which must not outlive a class that is defined anew.
    """
    # Scenarios are immutable, and reading one takes about as long as solving it.
    keys = _parse(text)
    rests_on_file = _price_file(keys) or _lift_files(keys) or "eclipse" in keys
    return None if rests_on_file else scenario_from_dict(keys)


def _price_file(keys: dict[str, Any]) -> str | None:
    prices = keys.get("prices")
    file = prices.get("file") if isinstance(prices, dict) else None
    return file if isinstance(file, str) else None


def _lift_files(keys: dict[str, Any]) -> list[dict[str, Any]]:
    """The `lift` of each well that names a file."""
    wells = keys["well"] if isinstance(keys.get("well"), list) else []
    lifts = [well.get("lift") for well in wells if isinstance(well, dict)]
    return [lift for lift in lifts if isinstance(lift, dict) and isinstance(lift.get("file"), str)]


def _keys_of(text: str, path: Any) -> dict[str, Any]:
    """Other files are relative to the scenario's, but for a price file that was read and kept."""
    keys = _parse(text)
    if isinstance(decks := keys.get("eclipse"), dict) and isinstance(decks.get("files"), list):
        decks["files"] = [_beside(path, f) if isinstance(f, str) else f for f in decks["files"]]
    for lift in _lift_files(keys):
        lift["file"] = _beside(path, lift["file"])
    if file := _price_file(keys):
        read = keys["prices"].get("read")
        if not isinstance(read, dict) or read.get("file") != file:
            keys["prices"]["file"] = _beside(path, file)
    return keys


def _beside(path: Any, file: str) -> str:
    return str(os.path.join(os.path.dirname(path), os.path.expanduser(file)))


def load_with_overrides(path: str, changes: Mapping[str, Any], new_prices: bool) -> Scenario | None:
    """A file's scenario after the `changes` to its price file's keys and its horizon.

    With `new_prices` to come, its prices are constant. None if it has no price file.
    """
    try:
        keys = _keys_of(decode(read_bytes(path)), path)
    except InputError:
        return None
    if not _price_file(keys):
        return None
    if new_prices or "prices" in changes:
        kept = {key: keys["prices"][key] for key in ("start", "currency") if key in keys["prices"]}
        keys["prices"] = {"level": 1.0, "persistence": 0.0, "volatility": 0.0, **kept}
    else:
        keys["prices"] |= {
            key.removeprefix("prices."): value
            for key, value in changes.items()
            if key.startswith("prices.")
        }
        keys["months"] = changes.get("months", keys.get("months"))
    try:
        return scenario_from_dict(keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    # Text pasted from a page brings no-break spaces, which TOML allows only between quotes.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f]""", lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = repr(text.split("\n")[int(place[1]) - 1].strip()[:60]) if place else "the last lines"
        raise InputError(f"not valid TOML: {error}; mend {line}") from None
    except (ValueError, RecursionError):
        raise InputError(
            "not valid TOML: a number is too long or a list too deep; mend it"
        ) from None


def load_problem(source: Any, actions: int | None = None) -> tuple[Scenario, int | None]:
    """A scenario and its number of discrete actions, which an environment brings with it."""
    if isinstance(source, Scenario | Mapping | str | os.PathLike):
        return load_scenario(source), actions
    own = _from_environment(source, "actions")
    if actions not in (None, own):
        raise InputError(f"actions: the environment has actions={own}; leave this argument out")
    return load_scenario(source), own


def _from_environment(env: Any, name: str) -> Any:
    inner = getattr(env, "unwrapped", None)
    if isinstance(getattr(inner, "scenario", None), Scenario):
        return getattr(inner, name)
    if hasattr(inner, "get_attr") and isinstance(_first(inner, "scenario"), Scenario):
        return _first(inner, name)
    raise InputError(
        f"expected a petrogym environment, a scenario, its name or its file, not {env!r:.80}"
    )


def _first(vector_env: Any, name: str) -> Any:
    # Asking a worker process for an attribute that it lacks would kill it.
    if hasattr(vector_env, "has_attr") and not vector_env.has_attr(name):
        return None
    try:
        return vector_env.get_attr(name)[0]
    except AttributeError:
        return None
