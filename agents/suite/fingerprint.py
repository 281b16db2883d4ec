"""Digests of a user's code, by which a folder of results notices that an agent has changed."""

import ast
import contextlib
import functools
import hashlib
import inspect
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

PLAIN = (bool, int, float, str, bytes, Path, type(None), np.generic)


def file_digest(path: Path, root: Path) -> str:
    """Digest a Python file and the modules under `root` that it imports, but not their comments."""
    trees: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop(0)
        if file in trees or not file.is_file():
            continue
        content = file.read_bytes()
        try:
            tree = ast.parse(content)
        except (SyntaxError, ValueError):
            trees[file] = content.hex()
            continue
        trees[file] = ast.unparse(tree)
        waiting += _imported_files(tree, file, root)
    return _digest(list(trees.values()))


def _imported_files(tree: ast.AST, file: Path, root: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level = getattr(node, "level", 0)
        for alias in node.names:
            place = file.parents[min(level, len(file.parents)) - 1] if level else root
            parts = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
            for part in parts if parts[0] != "petrogym" else ():
                yield place / f"{part}.py"
                place /= part
                yield place / "__init__.py"


def object_digest(function: Any) -> str:
    """Digest a callable, with the values, functions and classes of its module that it names."""
    inner = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    return _digest(_describe(function, getattr(inner, "__module__", None), []))


def _describe(value: Any, module: str | None, parents: list[int]) -> Any:
    """Return nested lists of text that are the same in every process."""
    if isinstance(value, PLAIN):
        return repr(value)
    if id(value) in parents:
        return "..."
    inner = functools.partial(_describe, module=module, parents=[*parents, id(value)])
    if isinstance(value, np.ndarray):
        return inner(value.tolist())
    if isinstance(value, Mapping):
        return [[inner(key), inner(entry)] for key, entry in value.items()]
    if isinstance(value, list | tuple):
        return [inner(entry) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(entry)) for entry in value)
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, types.CodeType):
        return inner([value.co_code, value.co_consts, value.co_names])
    if inspect.ismethod(value):
        return inner([value.__func__, value.__self__])
    named = value if inspect.isroutine(value) or inspect.isclass(value) else type(value)
    if getattr(named, "__module__", None) != module:
        return getattr(named, "__qualname__", "")
    if inspect.isfunction(value):
        cells = []
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # It has no value yet.
                cells.append(cell.cell_contents)
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, cells, used])
    if inspect.isclass(value):
        skipped = ("__firstlineno__", "__slotnames__")
        own = {key: entry for key, entry in vars(value).items() if key not in skipped}
        return inner([value.__bases__, own])
    return inner([type(value), getattr(value, "__dict__", None)])


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _digest(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()
