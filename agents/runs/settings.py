"""Training settings: the tuned files in `tuned/`, and a user's changes to them."""

import contextlib
import copy
import datetime
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrogym.agents.runs.ranges import check_model_settings
from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.schema.section import plain

STOCK = "-stock"
MODIFIED = ("ppo", "sac", "dqn")
ALGORITHMS = (*MODIFIED, *(algo + STOCK for algo in MODIFIED))
MAX_FRAMES = 256
ADDITIONS = ("min_std", "overshoot_penalty", "rare_abandonment", "advantage_scale", "shared_weight")
MAXIMA = {
    "steps": limits.TRAINING_STEPS,
    "environments": limits.TRAINING_ENVIRONMENTS,
    "group": limits.TRAINING_ENVIRONMENTS,
    "checkpoints": 1_000,
}
SWITCHES = ("anneal", "normalize_rewards")
RETUNED = ("ppo",)


def base_algorithm(algo: str) -> str:
    """Return the Stable-Baselines3 algorithm of a modified or a stock agent, such as "ppo"."""
    return algo.removesuffix(STOCK)


def resolve_settings(
    algo: str, shaped: bool, changes: Mapping[str, Any] | None, earlier: bool = False
) -> dict[str, Any]:
    """Apply `changes` to the tuned settings. Keys that petrogym does not use go to `[model]`.

    With `earlier`, start from the settings that an algorithm had before it was tuned again.
    """
    if algo not in ALGORITHMS:
        raise InputError(f"{algo!r} is unknown; {suggestion(str(algo), ALGORITHMS)}", key="algo")
    name = f"{algo}-earlier" if earlier and algo in RETUNED else algo
    tuned = (Path(__file__).parents[1] / "tuned" / f"{name}.toml").read_text(encoding="utf-8")
    settings: dict[str, Any] = {"group": 1, "model": {}}
    for layer in (tomllib.loads(tuned), plain(changes or {})):
        when_shaped = layer.pop("shaped", {})
        if not isinstance(when_shaped, dict):
            raise InputError("shaped: must be a table of settings; start it with [shaped]")
        for key, value in [*layer.items(), *(when_shaped.items() if shaped else ())]:
            path = str(key).split(".")
            is_top_level = path[0] in (*MAXIMA, *SWITCHES, "actions", "frames", "model")
            _merge(settings, path if is_top_level else ["model", *path], value)
    for key, maximum in MAXIMA.items():
        settings[key] = limits.whole_number(key, settings[key], 1, maximum)
    for key in SWITCHES:
        if not isinstance(settings[key], bool):
            raise InputError(f"{key}: must be true or false, not {settings[key]!r}")
    if settings["model"].pop("gamma", 1) != 1:
        raise InputError("gamma: must be 1, because rewards are already discounted; leave it out")
    # One frame is left out, as it is in the records of runs that had no such setting.
    if (frames := limits.whole_number("frames", settings.pop("frames", 1), 1, MAX_FRAMES)) > 1:
        settings["frames"] = frames
    check_model_settings(base_algorithm(algo), settings["model"])
    if algo not in MODIFIED:
        _require_stock(algo, settings)
    try:
        return dict(json.loads(json.dumps(settings)))  # as the record of the run will hold them
    except TypeError as error:
        raise InputError(f"settings: {error}; give numbers, text, lists or tables") from None


def completed(algo: str, shaped: bool, stored: dict[str, Any]) -> dict[str, Any]:
    """Return stored settings with each addition that is newer than they are switched off."""
    if algo in RETUNED:
        with contextlib.suppress(InputError):
            return resolve_settings(algo, shaped, stored, earlier=True)
    return stored


def _require_stock(algo: str, settings: dict[str, Any]) -> None:
    """Refuse petrogym's additions, so that the name of a stock agent stays true."""
    used = [key for key in ADDITIONS if key in settings["model"].get("policy_kwargs", {})]
    used += ["group"] * (settings["group"] > 1)
    if used:
        raise InputError(
            f"{used[0]}: is an addition of petrogym, and {algo} has none; leave it out, or use "
            f"{base_algorithm(algo)}"
        )


def _has_date(value: Any) -> bool:
    """Return whether a value holds one of TOML's dates or times, which JSON cannot store."""
    if isinstance(value, dict | list):
        return any(map(_has_date, value.values() if isinstance(value, dict) else value))
    return isinstance(value, datetime.date | datetime.time)


def _merge(table: Any, path: list[str], value: Any) -> None:
    """Set `value` at the nested keys `path`. A mapping is merged key by key."""
    if isinstance(value, Mapping):
        for key, entry in value.items():
            _merge(table, [*path, key], entry)
        return
    if path == ["model"]:
        raise InputError("model: must be a table of settings; start it with [model]")
    if _has_date(value):
        raise InputError(f"{'.'.join(path)}: no setting is a date or a time; correct it")
    for key in path[:-1]:
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            raise InputError(f"{'.'.join(path)}: {key} is not a table; set its whole value")
    table[path[-1]] = copy.deepcopy(value)
