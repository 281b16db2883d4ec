"""A digest of everything that a kernel compiles in: its code, its callees and its constants."""

import contextlib
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_sources: dict[str, str] = {}


def declare_source(module: str, file: str) -> None:
    """Add the whole source of a module to the digests, if it defines numba types or operations."""
    with contextlib.suppress(OSError):
        _sources[module] = hashlib.sha256(Path(file).read_bytes()).hexdigest()


def kernel_digest(function: Callable[..., Any], options: dict[str, Any]) -> str:
    """Return 12 hexadecimal digits that change whenever the kernel's machine code may change."""
    parts = [repr(options), *_contents(function, (), set())]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]


def name_by_digest(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Put the digest in a function's name, which also names its symbols and its cache files."""
    function.__qualname__ = f"{function.__name__}_{kernel_digest(function, options)}"


def _contents(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Describe a value and all that it refers to. For a module, describe only its `names`."""
    if numba.extending.is_jitted(value):
        yield repr(sorted(value.targetoptions.items()))
        yield from _contents(value.py_func, (), seen)
    elif isinstance(value, numba.core.extending._Intrinsic):
        yield from _contents(value._defn, (), seen)
    elif isinstance(value, FunctionType) and _is_followed(value.__module__):
        yield value.__name__
        if value not in seen:
            seen.add(value)
            yield _sources.get(value.__module__, "")
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            names = _names(value.__code__)
            read = [value.__globals__[name] for name in names if name in value.__globals__]
            yield from _contents((value.__code__, value.__defaults__, cells, read), names, seen)
    elif isinstance(value, ModuleType) and _is_followed(value.__name__):
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _contents([vars(value).get(name) for name in names], names, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _contents(value.co_consts, (), seen)
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _contents(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr(value)
    else:
        yield repr((getattr(value, "__name__", type(value)), getattr(value, "_fields", None)))


def _is_followed(module: str | None) -> bool:
    """Return whether the digest covers a module's code, which it does not for libraries."""
    return (module or "").partition(".")[0] not in _LIBRARIES


def _names(code: CodeType) -> tuple[str, ...]:
    """Return the global and attribute names that the code and its inner functions use."""
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return sum(inner, code.co_names)
