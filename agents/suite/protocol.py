"""The protocols of the suite. Each is a TOML file in this folder, which never changes."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrogym.agents.runs.folder import has_types
from petrogym.agents.sweeps.folder import is_same_scenario
from petrogym.catalog import load_scenario
from petrogym.common import limits

FULL = Path(__file__).with_name("full-1.toml")
QUICK = Path(__file__).with_name("quick-1.toml")
NUMBERS = ("version", "budget", "allowance", "seeds", "episodes", "test_seed")
TYPES = {"name": str, "tasks": dict} | dict.fromkeys(NUMBERS, int)
TASK_TYPES = {"group": str, "scenario": str, "scenario_toml": str}


def load_protocol(quick: bool) -> dict[str, Any]:
    """Return a protocol, with the whole scenario of each task, as a folder of results stores it."""
    protocol = tomllib.loads((QUICK if quick else FULL).read_text(encoding="utf-8"))
    for task in protocol["tasks"].values():
        scenario = load_scenario(task["scenario"])
        if changes := task.get("changes"):
            scenario = scenario.replace(changes)
        task["scenario_toml"] = scenario.to_toml()
    return protocol


def is_protocol(content: Any) -> bool:
    """Return whether stored data has the form of a protocol."""
    return (
        has_types(content, TYPES)
        and 0 < len(content["tasks"]) * content["seeds"] <= limits.SWEPT_JOBS
        and all(has_types(task, TASK_TYPES) for task in content["tasks"].values())
    )


def label(protocol: Mapping[str, Any]) -> str:
    """Return the name under which results are reported, such as "full-v1"."""
    return f"{protocol['name']}-v{protocol['version']}"


def groups_of(protocol: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return the tasks of each group."""
    groups: dict[str, list[str]] = {}
    for name, task in protocol["tasks"].items():
        groups.setdefault(task["group"], []).append(name)
    return groups


def difference(stored: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    """Say how a stored protocol differs from another, or return None if it does not."""
    if label(stored) != label(other):
        return f"has the protocol {label(stored)}, not {label(other)}"
    changed = [key for key in NUMBERS if stored[key] != other[key]]
    if groups_of(stored) != groups_of(other):
        changed.append("tasks")
    else:
        for name, task in stored["tasks"].items():
            if not is_same_scenario(task["scenario_toml"], other["tasks"][name]["scenario_toml"]):
                changed.append(name)
    return f"has a protocol that differs in {', '.join(changed)}" if changed else None
