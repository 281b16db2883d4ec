"""From what follows `--policy` to something that `compare` scores."""

import dataclasses
import functools
import importlib
import os
import re
import runpy
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from petrogym.agents.loading import load_model, seems_normalized
from petrogym.agents.runs.folder import read_record
from petrogym.baselines import Comparison, compare
from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.registry import ALL_BASELINES, NEED_A_PROCESS
from petrogym.baselines.solver import load_task
from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import PathLike
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario

ALL = "all"
IN_CODE = re.compile(r"(.+\.py|\w+(?:\.\w+)*):(\w+(?:\.\w+)*)")


class Resolved(NamedTuple):
    """Policies by the words that named them, and what to tell the user about each."""

    policies: dict[str, Any]
    notes: dict[str, list[str]]


def applicable_baselines(scenario: Scenario) -> list[str]:
    task = load_task(scenario)
    # Re-planning two controls takes minutes, so it must be asked for by name.
    slow = ("replan",) * (scenario.prices.is_random and task.simulator.action_set.rates > 1)
    return [
        name for name in task.baselines if name not in slow and not _why_unavailable(name, scenario)
    ]


def actions_of_runs(words: Sequence[str]) -> int | None:
    """The number of discrete actions, if every run folder named has the same."""
    folders = [word for word in words if word not in (*ALL_BASELINES, ALL) and os.path.isdir(word)]
    counts = {read_record(folder)["actions"] for folder in folders}
    return counts.pop() if len(counts) == 1 else None


def resolve_policies(
    words: Sequence[str],
    scenario: Scenario,
    actions: int | None = None,
    normalizations: Sequence[PathLike] = (),
) -> Resolved:
    """Baselines stay names, for `compare` to tune. `normalizations` has a file for each model."""
    every = applicable_baselines(scenario)
    names = dict.fromkeys(n for word in words or [ALL] for n in (every if word == ALL else [word]))
    models = [name for name in names if name.lower().endswith(".zip")]
    if normalizations and len(normalizations) != len(models):
        raise InputError(
            f"--normalization: give one for each .zip model, in their order; "
            f"there are {len(normalizations)} for {len(models)}"
        )
    paired, resolved = dict(zip(models, normalizations, strict=False)), Resolved({}, {})
    for name in names:
        policy = load_model(name, paired.get(name)) if name in models else _resolve(name, scenario)
        _require_actions(name, policy, actions)
        resolved.policies[name], resolved.notes[name] = policy, []
        if name in models and name not in paired and seems_normalized(policy):
            resolved.notes[name].append(
                "It was trained on normalised observations and is scored on raw ones. "
                "Give its VecNormalize with --normalization."
            )
        maker = getattr(policy, "scenario", None)
        if isinstance(maker, Scenario) and (keys := other_keys(maker, scenario)):
            made = "solved" if isinstance(policy, Solution) else "made"
            resolved.notes[name].append(f"It was {made} with other values of {', '.join(keys)}.")
        if os.path.isdir(name) and name not in ALL_BASELINES and not policy.record["finished"]:
            resolved.notes[name].append("Its training is unfinished; this is its best checkpoint.")
    return resolved


def score_policies(
    resolved: Resolved,
    scenario: Scenario,
    episodes: int,
    seed: int,
    prices: Mapping[str, Any] | None = None,
    *,
    actions: int | None,
    nodes: Nodes,
    threads: int | None,
    progress: Progress | None,
) -> Comparison:
    """`compare`, with the notes on each policy added to its report."""
    settings: dict[str, Any] = {"actions": actions, "nodes": nodes, "threads": threads}
    reports = compare(
        resolved.policies, scenario, episodes, seed, prices=prices, progress=progress, **settings
    )
    return Comparison(
        {
            name: dataclasses.replace(report, notes=(*report.notes, *resolved.notes[name]))
            for name, report in reports.items()
        }
    )


def other_keys(first: Scenario, second: Scenario) -> list[str]:
    """The keys and sections, prices apart, in which two scenarios differ."""
    one, other = first.to_dict(), second.to_dict()
    return [key for key in one | other if key != "prices" and one.get(key) != other.get(key)]


def _resolve(word: str, scenario: Scenario) -> Any:
    if word in ALL_BASELINES:
        if reason := _why_unavailable(word, scenario):
            raise InputError(f"--policy {word}: {reason}; use another baseline")
        return word
    if os.path.isdir(word):
        read_record(word)
        from petrogym.agents import Run

        return Run(word)
    if in_code := IN_CODE.fullmatch(word):
        return _from_code(word, in_code[1], in_code[2])
    if word.endswith(".py"):
        raise InputError(f"--policy {word}: name the callable too, as in {word}:policy")
    if os.path.exists(word):
        return Solution.load(word)
    names = (*applicable_baselines(scenario), ALL)
    remedy = "check the path" if Path(word).suffix else suggestion(word, names)
    raise InputError(f"--policy {word}: no such baseline, file or module:callable; {remedy}")


def _why_unavailable(name: str, scenario: Scenario) -> str | None:
    if reason := load_task(scenario).unavailable.get(name):
        return reason
    if name in NEED_A_PROCESS and not scenario.prices.has_optimum:
        return "needs a price process, and these prices are resampled history"
    if name == "replan" and scenario.prices.is_random and scenario.months > limits.REPLANNED_MONTHS:
        return f"takes at most {limits.REPLANNED_MONTHS:,} months"
    return None


def _from_code(word: str, place: str, attribute: str) -> Any:
    is_file = place.endswith(".py")
    if is_file and not os.path.isfile(place):
        raise InputError(f"--policy {word}: no such file; check the path")
    # As Python does for a script, so that the code finds the modules beside it.
    folder = str(Path(place).resolve().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
    first, *rest = attribute.split(".")
    try:
        names = runpy.run_path(place) if is_file else vars(importlib.import_module(place))
    except (ImportError, SyntaxError) as error:
        raise InputError(f"--policy {word}: {error}; check the name and the module") from None
    if first not in names:
        public = [name for name in names if not name.startswith("_")]
        remedy = suggestion(first, public) if public else "define it"
        raise InputError(f"--policy {word}: {place} has no {first!r}; {remedy}")
    try:
        policy = functools.reduce(getattr, rest, names[first])
    except AttributeError as error:
        raise InputError(f"--policy {word}: {error}; check the name") from None
    if isinstance(policy, type):
        raise InputError(f"--policy {word}: is a class; name an instance of it")
    if not (callable(policy) or hasattr(policy, "predict")):
        raise InputError(f"--policy {word}: is not callable; name a function or a model")
    return policy


def _require_actions(name: str, policy: Any, actions: int | None) -> None:
    if not hasattr(policy, "action_space"):
        return
    own = getattr(policy, "actions", getattr(policy.action_space, "n", None))
    if own is None and actions is not None:
        raise InputError(f"--policy {name}: its actions are continuous; leave out --actions")
    if own != actions:
        raise InputError(f"--policy {name}: it has {own} discrete actions; use --actions {own}")
