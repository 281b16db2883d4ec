"""Saving the state of a user's environment, and putting it back into the same objects.

A copy would not do. A policy or a callback may hold a reference to a wrapper or to its statistics,
and a worker process keeps its own environment. So scoring steps the real objects, and then
restores each list, dict, array and generator in place.
"""

import functools
import random
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from petrogym.schema.section import Section
from petrogym.simulation.simulator import Simulator

_CONSTANT = (type, types.ModuleType, EnvSpec, Section, Simulator)


class Snapshot:
    """The state of an object and of everything that its attributes lead to.

    It leaves out models, functions, and the standard library's files, locks and loggers.
    """

    def __init__(self, root: Any) -> None:
        self._restorers: list[Callable[[], Any]] = []
        visited: dict[int, Any] = {}
        pending = [root]
        while pending:
            value = pending.pop()
            if id(value) not in visited and not isinstance(value, float | int | str | bytes):
                visited[id(value)] = value
                pending.extend(self._save(value))

    def restore(self) -> None:
        for restore in self._restorers:
            restore()

    def _save(self, value: Any) -> Iterable[Any]:
        """Save the direct content of one object, and return the objects that it holds."""
        kind = type(value)
        torch = sys.modules.get("torch")
        if isinstance(value, dict | list | set | deque):
            content = list(value.items() if isinstance(value, dict) else value)
            self._later(_refill, value, content)
            return value.values() if isinstance(value, dict) else content
        if isinstance(value, tuple):
            return value
        if isinstance(value, np.ndarray):
            if value.flags.writeable:
                self._later(np.copyto, value, value.copy())
        elif isinstance(value, np.random.Generator):
            self._later(setattr, value.bit_generator, "state", value.bit_generator.state)
        elif isinstance(value, np.random.RandomState):
            self._later(value.set_state, value.get_state(legacy=False))
        elif kind is random.Random:
            self._later(value.setstate, value.getstate())
        elif torch is not None and isinstance(value, torch.Tensor):
            self._later(value.data.copy_, value.detach().clone())
        elif not (isinstance(value, _CONSTANT) or hasattr(kind, "predict")):
            package = kind.__module__.partition(".")[0]
            if kind is types.SimpleNamespace or package not in sys.stdlib_module_names:
                return [getattr(value, "__dict__", None)]
        return ()

    def _later(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._restorers.append(functools.partial(function, *arguments))


def _refill(container: Any, content: list[Any]) -> None:
    container.clear()
    if isinstance(container, dict):
        for key, value in content:
            container[key] = value
    elif isinstance(container, set):
        container.update(content)
    else:
        container.extend(content)
