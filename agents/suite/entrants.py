"""The agents that enter the suite: built-in ones, baselines and users' functions."""

import base64
import contextlib
import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from petrogym.agents.experiments.resolve import IN_CODE, from_code
from petrogym.agents.suite.fingerprint import file_digest, object_digest
from petrogym.agents.sweeps.folder import SOLUTION
from petrogym.agents.sweeps.planning import AGENTS, plan_agents
from petrogym.baselines.registry import ALL_BASELINES
from petrogym.common.errors import InputError, argument, argument_names, suggestion

OFFERED = ("seed", "make_vec")  # A function receives those that it names.


class Entrant(NamedTuple):
    """An agent.

    Attributes:
        identity: What the folder stores, and what must be equal for runs to be combined.
        code: How another process gets a user's function. It is never stored.
    """

    identity: dict[str, Any]
    code: dict[str, Any] | None = None


def resolve_entrants(agents: Any) -> dict[str, Entrant]:
    """Check the `agents` of `run_suite`, and return them by name."""
    if isinstance(agents, Mapping):
        pairs = list(agents.items())
    else:
        listed = agents if isinstance(agents, list | tuple) else [agents]
        pairs = [(_default_name(agent), agent) for agent in listed]
    entrants: dict[str, Entrant] = {}
    for name, agent in pairs:
        if not isinstance(name, str) or not 0 < len(name.strip()) <= 200 or name == SOLUTION:
            raise InputError(f"{name!r:.60} cannot be a name; choose another", key="agents")
        if name in (*AGENTS, *ALL_BASELINES) and agent != name:
            raise InputError(f"{name!r} is a built-in name; choose another", key="agents")
        entrant = _resolve(agent)
        if entrants.setdefault(name, entrant).identity != entrant.identity:
            raise InputError(f"two are called {name!r}; give each its own name", key="agents")
    if not entrants:
        raise InputError("give at least one", key="agents")
    return entrants


def _default_name(agent: Any) -> str:
    if isinstance(agent, str):
        return os.path.basename(agent)
    return str(getattr(getattr(agent, "func", agent), "__name__", type(agent).__name__))


def _resolve(agent: Any) -> Entrant:
    if callable(agent):
        offered_keywords(agent)
        try:
            content = base64.b64encode(cloudpickle.dumps(agent)).decode()
        except Exception as error:  # Pickling can raise anything.
            problem = f"the function cannot be sent to a job ({error!s:.100})"
            raise InputError(f"{problem}; name it as file.py:function", key="agents") from None
        code = {"pickle": content, "path": [os.path.abspath(folder) for folder in sys.path]}
        return Entrant({"kind": "function", "digest": object_digest(agent)}, code)
    if not isinstance(agent, str):
        raise InputError(f"give a name or a function, not {agent!r:.60}", key="agents")
    if agent in AGENTS:
        planned = plan_agents([agent], 1, None, {})[agent]
        return Entrant({"kind": "built-in", "name": agent, "settings": planned["settings"]})
    if agent in ALL_BASELINES:
        return Entrant({"kind": "baseline", "name": agent})
    if not (named := IN_CODE.fullmatch(agent)):
        remedy = suggestion(agent, (*AGENTS, *ALL_BASELINES))
        problem = f"{agent!r} is no agent, baseline, file.py:function or module:function"
        raise InputError(f"{problem}; {remedy}", key="agents")
    module, name = named.groups()
    module = os.path.abspath(module) if module.endswith(".py") else module
    code = {"module": module, "function": name, "path": [os.getcwd()]}
    function, digest = _import(code)
    offered_keywords(function)
    return Entrant({"kind": "function", "function": name, "digest": digest}, code)


def load_function(identity: Mapping[str, Any], code: Mapping[str, Any]) -> Any:
    """Return a user's function in the process of a job."""
    sys.path += [folder for folder in code["path"] if folder not in sys.path]
    if "pickle" in code:
        return cloudpickle.loads(base64.b64decode(code["pickle"]))
    function, digest = _import(code)
    if digest != identity["digest"]:
        raise InputError(f"{code['module']}: is not the code that the suite began with; restore it")
    return function


def _import(code: Mapping[str, Any]) -> tuple[Any, str]:
    """Return the function that `code` names, and the digest of its file."""
    module = code["module"]
    word = f"{module}:{code['function']}"
    try:
        with argument_names({"policies": argument("agents")}):
            function = from_code(word, module, code["function"])
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        problem = f"{module} raises {type(error).__name__} when it is imported ({error!s:.200})"
        raise InputError(f"{problem}; fix it", key="agents") from None
    if module.endswith(".py"):
        return function, file_digest(Path(module), Path(module).resolve().parent)
    file = getattr(importlib.import_module(module), "__file__", None)
    if file is None:
        return function, object_digest(function)
    path = Path(file).resolve()
    return function, file_digest(path, path.parents[module.count(".") + (path.stem == "__init__")])


def offered_keywords(function: Callable[..., Any]) -> list[str]:
    """Return those of `OFFERED` that a function takes. Refuse one that cannot be called."""
    with contextlib.suppress(TypeError, ValueError):
        signature = inspect.signature(function)
        takes_any = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
        names = [name for name in OFFERED if takes_any or name in signature.parameters]
        signature.bind("env", "budget", **dict.fromkeys(names))
        return names
    raise InputError(
        f"{_default_name(function)} must take (env, budget), and may also take seed and make_vec; "
        "it trains and returns a policy",
        key="agents",
    )
