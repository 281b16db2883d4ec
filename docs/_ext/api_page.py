"""A Sphinx extension that fills the API page from every `__all__` of the package."""

import importlib
import inspect
import pydoc
import re
import sys
import textwrap
import typing
from pathlib import Path

from sphinx.pycode import ModuleAnalyzer

ROOT = Path(__file__).parents[2]
PAGE = "reference/api"
PLACEHOLDER = "<!-- The build inserts the API here. -->"
# `gym.make` returns these classes, so no `__all__` names them.
ENVIRONMENTS = {
    "petrogym.envs.single": ["ReservoirEnv"],
    "petrogym.envs.vector": ["ReservoirVectorEnv"],
}
# These have an `__all__` only for the package's own imports.
INTERNAL = ("petrogym.baselines.bounds.two_tanks", "petrogym.envs.autoreset")
# Only the package itself uses these classes, and the methods that return them.
INTERNAL_CLASSES = re.compile(
    r"\b(Converter|DriveRegression|Located|Modes|Production|Regression|Volume)\b"
)
RETURNED = (
    "The functions and classes above return these objects, or hold them as attributes. You do not "
    "need to import them, and their modules can change."
)
FIRST = ("petrogym", *ENVIRONMENTS, "petrogym.baselines", "petrogym.agents", "petrogym.extend")
ARRAY = re.compile(r"~?numpy\.ndarray\[.*?dtype\[.*?\]\]")
MENTION = re.compile(r"`?docs/([\w/-]+)\.md(#[\w-]+)?`?")


def public_modules():
    """Return the names of the modules that have an `__all__`, the most used first."""
    found = [
        ".".join(["petrogym", *path.relative_to(ROOT).with_suffix("").parts])
        .replace("petrogym.petrogym", "petrogym")
        .removesuffix(".__init__")
        for folder in ("petrogym", "baselines", "agents", "scripts")
        for path in (ROOT / folder).rglob("*.py")
        if "\n__all__ = " in path.read_text(encoding="utf-8")
    ]
    return [*FIRST, *sorted(set(found) - {*FIRST, *INTERNAL})]


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("petrogym.")


def public_members(cls):
    """Return the methods and properties that a class has from this package's classes."""
    members = {}
    for base in filter(is_ours, cls.__mro__):
        for name in [name for name in vars(base) if not name.startswith("_")]:
            member = vars(base)[name]
            function = getattr(member, "fget", None) or getattr(member, "func", None)
            function = inspect.unwrap(function or getattr(member, "__func__", member))
            if inspect.isfunction(function) and is_ours(function):
                members.setdefault(name, (base, function))
    return {
        name: (base, function)
        for name, (base, function) in members.items()
        if not INTERNAL_CLASSES.search(str(function.__annotations__.get("return")))
    }


def returned_classes(value, classes):
    """Yield those of `classes` that a function returns, or that a class returns or holds."""
    if inspect.isclass(value):
        hints = [hint for name, hint in inspect.get_annotations(value).items() if name[0] != "_"]
        functions = [function for _, function in public_members(value).values()]
    else:
        hints = []
        functions = [value] if inspect.isfunction(value) else []
    hints += [function.__annotations__.get("return") for function in functions]
    while hints:
        hint = hints.pop()
        hint = getattr(hint, "__forward_arg__", hint)
        if isinstance(hint, str):
            yield from (classes[word] for word in re.findall(r"\w+", hint) if word in classes)
        elif inspect.isclass(hint) and is_ours(hint):
            yield hint
        else:
            hints += typing.get_args(hint)


def classes_by_name():
    """Return the loaded classes whose name is unique, to resolve annotations that are strings."""
    found = {}
    for name, module in list(sys.modules.items()):
        if name.startswith("petrogym."):
            for value in list(vars(module).values()):
                if inspect.isclass(value) and is_ours(value):
                    found.setdefault(value.__name__, set()).add(value)
    return {name: same.pop() for name, same in found.items() if len(same) == 1}


def directive(module, name, value, listed):
    """Return the reStructuredText that documents one object."""
    if inspect.isclass(value):
        bases = [base for base in value.__mro__[1:] if listed.get(id(base))]
        members = public_members(value).items()
        own = [key for key, (home, _) in members if not any(issubclass(b, home) for b in bases)]
        options = [f"   :members: {', '.join(own)}"] * bool(own)
        options += ["   :show-inheritance:"] * bool(bases)
        return "\n".join([f".. autoclass:: {module}.{name}", *options])
    if callable(value) and not typing.get_origin(value):
        return f".. autofunction:: {module}.{name}"
    text = textwrap.indent(constant_docstring(name, value), "   ")
    shown = "" if callable(value) else f"   :value: {value!r}\n"
    return f".. py:data:: {name}\n   :module: {module}\n{shown}\n{text}"


def constant_docstring(name, value):
    """Return the docstring of a constant, which stands in the module that defines it."""
    for key, module in list(sys.modules.items()):
        if key.startswith("petrogym.") and vars(module).get(name) is value:
            lines = ModuleAnalyzer.for_module(key).find_attr_docs().get(("", name))
            if lines:
                return "\n".join(lines)
    return ""


def api_markdown():
    """Return a section for each public module, and one for the classes that they return."""
    listed = {}
    sections = {}
    repeated = {}
    for name in public_modules():
        module = importlib.import_module(name)
        sections[name] = []
        for key in ENVIRONMENTS.get(name) or module.__all__:
            value = getattr(module, key)
            if not callable(value) or listed.setdefault(id(value), name) == name:
                sections[name].append((name, key, value))
            else:
                repeated.setdefault(name, []).append(f"{{py:obj}}`~{listed[id(value)]}.{key}`")
    classes = classes_by_name()
    pending = [value for entries in sections.values() for _, _, value in entries]
    results = []
    while pending:
        for found in returned_classes(pending.pop(), classes):
            is_keys = hasattr(found, "model_fields")  # The page of scenario keys has those.
            is_internal = found.__name__[0] == "_" or INTERNAL_CLASSES.fullmatch(found.__name__)
            if id(found) not in listed and not is_internal and not is_keys:
                listed[id(found)] = None  # It has no public module, so subclasses repeat it.
                results.append((found.__module__, found.__name__, found))
                pending.append(found)
    sections["Returned objects"] = sorted(results, key=lambda entry: (entry[1], entry[0]))

    blocks = []
    for title, entries in sections.items():
        if not entries:
            continue
        blocks.append(f"## {title}")
        if title in sys.modules:
            summary = sys.modules[title].__doc__.split("\n\n")[0]
            blocks.append(MENTION.sub(r"[](/\1.md)", summary))
        else:
            blocks.append(RETURNED)
        if title in repeated:
            blocks.append(f"This module also exports {', '.join(repeated[title])}.")
        text = "\n\n".join(directive(*entry, listed) for entry in entries)
        blocks.append(f"```{{eval-rst}}\n{text}\n```")
    return "\n\n".join(blocks)


def fill_page(app, name, source):
    if name == PAGE:
        source[0] = source[0].replace(PLACEHOLDER, api_markdown())


def tidy_docstring(app, kind, name, value, options, lines):
    """Link the pages that a docstring mentions, shorten types, and drop other packages' text."""
    if kind == "method" and not value.__doc__:
        owner, _, method = name.rpartition(".")
        bases = pydoc.locate(owner).__mro__
        home = next((b for b in bases if getattr(vars(b).get(method), "__doc__", None)), None)
        if home is not None and not is_ours(home):
            lines[:] = [f"As in `{home.__name__}` of {home.__module__.partition('.')[0]}.", ""]
    for index, line in enumerate(lines):
        if line.startswith((":vartype", ":type")):
            line = ARRAY.sub("ndarray", line)
            line = re.sub(r"(?<![\w.~])(petrogym|collections|pathlib)\.", r"~\g<0>", line)
        lines[index] = MENTION.sub(r":doc:`/\1`", line)


def hide_constructor(app, kind, name, value, options, signature, returns):
    """Show no arguments for a result whose constructor takes private ones."""
    if kind == "class" and re.search(r"[( ]_", signature or ""):
        return "", None
    return None


def setup(app):
    app.connect("source-read", fill_page)
    app.connect("autodoc-process-docstring", tidy_docstring)
    app.connect("autodoc-process-signature", hide_constructor)
