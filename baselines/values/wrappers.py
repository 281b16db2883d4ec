"""The wrappers of an environment, as functions of observations and of actions."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from petrogym.baselines.scoring.layers import describe, freeze, unwrap
from petrogym.baselines.scoring.stacks import Stack
from petrogym.common.errors import InputError

Function = Callable[[Any], Any]
REMEDY = "use evaluate, or pass the bare environment and a function of its observations"


class Wrappers(NamedTuple):
    """Functions of batches, each list in the order in which it is applied."""

    observations: list[Function]
    actions: list[Function]


def wrappers_of(stack: Stack | None) -> Wrappers:
    """Take the functions out of the wrappers, and refuse a wrapper that is more than a function."""
    found = Wrappers([], [])
    if stack is None or not stack.wrappers:
        return found
    layers = unwrap(stack.env)
    layers += unwrap(layers[-1].envs[0]) if "envs" in vars(layers[-1]) else []
    names = {layer.name for layer in stack.wrappers}
    for layer in layers:
        if type(layer).__name__ not in names or describe(layer).transparent:
            continue
        methods = getattr(type(layer), "step", None), getattr(type(layer), "reset", None)
        if methods == (gym.ObservationWrapper.step, gym.ObservationWrapper.reset):
            found.observations.insert(0, _ForBatches(_detached(layer).observation))
        elif methods == (gym.ActionWrapper.step, gym.ActionWrapper.reset):
            found.actions.append(_ForBatches(_detached(layer).action))
        else:
            raise _unusable(type(layer).__name__)
    if missed := names - {type(layer).__name__ for layer in layers}:
        raise InputError(f"its {min(missed)} is in another process; {REMEDY}", key="env")
    return found


def row_of(batch: Any, index: int) -> Any:
    """Return one observation or action of a batch, which may be a dict or a tuple of arrays."""
    if isinstance(batch, dict):
        return {key: row_of(part, index) for key, part in batch.items()}
    return tuple(row_of(part, index) for part in batch) if type(batch) is tuple else batch[index]


def rows_of(batch: Any) -> Any:
    """Return the observations or actions of a batch, one by one."""
    part = batch
    while isinstance(part, dict | tuple):
        part = next(iter(part.values() if isinstance(part, dict) else part))
    return batch if part is batch else [row_of(batch, index) for index in range(len(part))]


def stacked(rows: list[Any]) -> Any:
    """Undo `rows_of`."""
    if isinstance(rows[0], dict):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(stacked(list(parts)) for parts in zip(*rows, strict=True))
    return np.array(rows)


class _ForBatches:
    """Applies a function to a whole batch while that gives what some single rows give."""

    def __init__(self, function: Function) -> None:
        self._function = function
        self._takes_batches = True

    def __call__(self, batch: Any) -> Any:
        if self._takes_batches and isinstance(batch, np.ndarray) and len(batch) > 64:
            sample = np.linspace(0, len(batch) - 1, 8).astype(int)
            wanted = stacked([self._function(row) for row in batch[sample]])
            try:
                whole = self._function(batch.copy())
                if len(whole) == len(batch) and np.array_equal(whole[sample], wanted):
                    return whole
            except (ValueError, TypeError, IndexError, KeyError, AssertionError):
                pass
            self._takes_batches = False
        return stacked([self._function(row) for row in rows_of(batch)])


class _OnlySpaces:
    """Stands for the environment below a wrapper, which is not in the state that is evaluated."""

    def __init__(self, layer: Any) -> None:
        self._name = type(layer).__name__
        self.observation_space = layer.env.observation_space
        self.action_space = layer.env.action_space

    def __getattr__(self, name: str) -> Any:
        problem = f"its {self._name} reads the environment, and not only what it is given"
        raise InputError(f"{problem}; {REMEDY}", key="env")


def _detached(layer: Any) -> Any:
    other = copy.copy(layer)
    other.env = _OnlySpaces(layer)
    freeze(other)
    return other


def _unusable(name: str) -> InputError:
    return InputError(
        f"its {name} is no plain ObservationWrapper or ActionWrapper, so the policy may have "
        f"memory, and only a Markov policy has a value for each observation; {REMEDY}",
        key="env",
    )
