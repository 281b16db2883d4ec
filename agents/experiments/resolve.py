"""Policies named by text: a baseline, a run folder, a saved file or `module:callable`."""

import dataclasses
import functools
import importlib
import os
import re
import runpy
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from petrogym.agents.loading import load_model
from petrogym.agents.runs.folder import read_record
from petrogym.agents.runs.settings import ALGORITHMS, MODIFIED
from petrogym.baselines import Comparison, compare
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.registry import ALL_BASELINES, NEED_A_PROCESS, why_unavailable
from petrogym.baselines.solver import load_task
from petrogym.common import limits
from petrogym.common.errors import InputError, ScoreWarning, argument, suggestion
from petrogym.common.files import PathLike, status
from petrogym.model.scenario import Scenario

ALL = "all"
IN_CODE = re.compile(r"(.+\.py|\w+(?:\.\w+)*):(\w+(?:\.\w+)*)")


class Resolved(NamedTuple):
    """The policies and the notes for the user, both keyed by the text that named the policy."""

    policies: dict[str, Any]
    notes: dict[str, list[str]]


def applicable_baselines(scenario: Scenario) -> list[str]:
    """Return the baselines that "all" stands for.

    Re-planning with two controls takes minutes, so it runs only when it is named.
    """
    task = load_task(scenario)
    slow = ("replan",) * (scenario.prices.is_random and task.simulator.action_set.rates > 1)
    slow += task.slow
    return [
        name for name in task.baselines if name not in slow and not _why_unavailable(name, scenario)
    ]


def actions_of_runs(words: Sequence[str]) -> int | None:
    """Return the number of discrete actions, if all the named run folders agree on it."""
    folders = [word for word in words if word not in (*ALL_BASELINES, ALL) and os.path.isdir(word)]
    counts = {read_record(folder)["actions"] for folder in folders}
    return counts.pop() if len(counts) == 1 else None


def resolve_policies(
    words: Sequence[str],
    scenario: Scenario,
    actions: int | None = None,
    normalizations: Sequence[PathLike] = (),
) -> Resolved:
    """Load the policies that `words` name. Baselines stay names, which `compare` tunes.

    `normalizations` is empty, or has one `VecNormalize` file for each .zip model.
    """
    every = applicable_baselines(scenario)
    names = dict.fromkeys(n for word in words or [ALL] for n in (every if word == ALL else [word]))
    models = [name for name in names if name.lower().endswith(".zip")]
    if normalizations and len(normalizations) != len(models):
        counts = f"there are {len(normalizations)} for {len(models)}"
        raise InputError(f"give one for each .zip model, in order; {counts}", key="normalizations")
    paired = dict(zip(models, normalizations, strict=False))
    resolved = Resolved({}, {})
    for name in names:
        policy = load_model(name, paired.get(name)) if name in models else _resolve(name, scenario)
        _require_actions(name, policy, actions)
        resolved.policies[name] = policy
        notes = resolved.notes[name] = []
        origin = getattr(policy, "scenario", None)
        if isinstance(origin, Scenario) and (keys := other_keys(origin, scenario)):
            made = "solved" if isinstance(policy, Solution) else "made"
            notes.append(f"It was {made} with other values of {', '.join(keys)}.")
        if os.path.isdir(name) and name not in ALL_BASELINES:
            if (algo := policy.record["algo"]) in MODIFIED:
                notes.append(f"It is petrogym's modified {algo.upper()}.")
            if not policy.record["finished"]:
                notes.append("Its training is unfinished; this is its best checkpoint.")
    return resolved


def score_policies(
    resolved: Resolved,
    scenario: Scenario,
    episodes: int,
    seed: int,
    prices: Mapping[str, Any] | None = None,
    **options: Any,
) -> Comparison:
    """Call `compare`, and add the notes on each policy to its report."""
    with warnings.catch_warnings(action="ignore", category=ScoreWarning):  # The notes hold them.
        reports = compare(resolved.policies, scenario, episodes, seed, prices=prices, **options)
    return Comparison(
        {
            name: dataclasses.replace(report, notes=(*report.notes, *resolved.notes[name]))
            for name, report in reports.items()
        }
    )


def other_keys(first: Scenario, second: Scenario) -> list[str]:
    """Return the keys and sections, other than prices, in which two scenarios differ."""
    one = first.to_dict()
    other = second.to_dict()
    return [key for key in one | other if key != "prices" and one.get(key) != other.get(key)]


def _policy_error(word: str, message: str) -> InputError:
    return InputError(f"{argument('policies', word)}: {message}")


def _resolve(word: str, scenario: Scenario) -> Any:
    """Return the policy that `word` names, if it is not a .zip model."""
    if word in ALL_BASELINES:
        if reason := _why_unavailable(word, scenario):
            raise _policy_error(word, f"{reason}; use another baseline")
        return word
    if os.path.isdir(word):
        read_record(word)
        from petrogym.agents import Run

        return Run(word)
    if in_code := IN_CODE.fullmatch(word):
        return from_code(word, in_code[1], in_code[2])
    if word.endswith(".py"):
        raise _policy_error(word, f"name the callable too, as in {word}:policy")
    if status(word) is not None:
        return load_task(scenario).load_solution(word)
    if word.lower() in ALGORITHMS:
        raise _policy_error(word, "is an algorithm; run `train` first, and name its run folder")
    names = (*applicable_baselines(scenario), ALL)
    remedy = "check the path" if Path(word).suffix else suggestion(word, names)
    raise _policy_error(word, f"no such baseline, file or module:callable; {remedy}")


def _why_unavailable(name: str, scenario: Scenario) -> str | None:
    """Return why a baseline does not apply to the scenario, or None if it applies."""
    if reason := why_unavailable(name, load_task(scenario)):
        return reason
    if name in NEED_A_PROCESS and not scenario.prices.has_optimum:
        return "needs a price process, and these prices are resampled history"
    if name == "replan" and scenario.prices.is_random and scenario.months > limits.REPLANNED_MONTHS:
        return f"takes at most {limits.REPLANNED_MONTHS:,} months"
    return None


def from_code(word: str, module: str, attribute: str) -> Any:
    """Import `attribute` from a Python file or module."""
    is_file = module.endswith(".py")
    if is_file and not os.path.isfile(module):
        raise _policy_error(word, "no such file; check the path")
    # Python does the same for a script, so that the code can import the modules beside it.
    folder = str(Path(module).resolve().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
    first, *rest = attribute.split(".")
    try:
        names = runpy.run_path(module) if is_file else vars(importlib.import_module(module))
    except (ImportError, SyntaxError) as error:
        raise _policy_error(word, f"{error}; check the name and the module") from None
    if first not in names:
        public = [name for name in names if not name.startswith("_")]
        remedy = suggestion(first, public) if public else "define it"
        raise _policy_error(word, f"{module} has no {first!r}; {remedy}")
    try:
        policy = functools.reduce(getattr, rest, names[first])
    except AttributeError as error:
        raise _policy_error(word, f"{error}; check the name") from None
    if isinstance(policy, type):
        raise _policy_error(word, "is a class; name an instance of it")
    if not (callable(policy) or hasattr(policy, "predict")):
        raise _policy_error(word, "is not callable; name a function or a model")
    return policy


def _require_actions(name: str, policy: Any, actions: int | None) -> None:
    """Refuse a policy whose action space differs from the one that is scored."""
    if not hasattr(policy, "action_space"):
        return
    own = getattr(policy, "actions", getattr(policy.action_space, "n", None))
    if own is None and actions is not None:
        raise _policy_error(name, f"its actions are continuous; omit {argument('actions')}")
    if own != actions:
        raise _policy_error(name, f"it has {own} discrete actions; use {argument('actions', own)}")
