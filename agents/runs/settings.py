"""Training settings: the tuned files in `tuned/`, and a user's changes to them."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.schema.section import plain

ALGORITHMS = ("ppo", "sac", "dqn")
RANGES = {
    "steps": limits.TRAINING_STEPS,
    "environments": limits.TRAINING_ENVIRONMENTS,
    "group": limits.TRAINING_ENVIRONMENTS,
    "checkpoints": 1_000,
}
SWITCHES = ("anneal", "normalize_rewards")


def settings_text(algo: str) -> str:
    if algo not in ALGORITHMS:
        raise InputError(f"algo: {algo!r} is unknown; {suggestion(str(algo), ALGORITHMS)}")
    return (Path(__file__).parents[1] / "tuned" / f"{algo}.toml").read_text(encoding="utf-8")


def resolve_settings(algo: str, shaped: bool, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """The tuned settings with `changes`. A key that is not one of ours goes to `[model]`."""
    settings: dict[str, Any] = {"group": 1, "model": {}}
    for layer in (tomllib.loads(settings_text(algo)), plain(changes or {})):
        when_shaped = layer.pop("shaped", {})
        for key, value in [*layer.items(), *(when_shaped.items() if shaped else ())]:
            path = key.split(".")
            ours = path[0] in (*RANGES, *SWITCHES, "actions", "model")
            _merge(settings, path if ours else ["model", *path], value)
    for key, most in RANGES.items():
        settings[key] = limits.whole_number(key, settings[key], 1, most)
    for key in SWITCHES:
        if not isinstance(settings[key], bool):
            raise InputError(f"{key}: must be true or false, not {settings[key]!r}")
    if settings["model"].pop("gamma", 1) != 1:
        raise InputError("gamma: must be 1, since rewards are already discounted; leave it out")
    return settings


def _merge(place: Any, path: list[str], value: Any) -> None:
    if isinstance(value, Mapping):
        for key, entry in value.items():
            _merge(place, [*path, key], entry)
        return
    for key in path[:-1]:
        place = place.setdefault(key, {})
        if not isinstance(place, dict):
            raise InputError(f"{'.'.join(path)}: {key} is not a table; set it whole")
    place[path[-1]] = copy.deepcopy(value)
