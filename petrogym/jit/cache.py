"""The disk cache of compiled kernels.

numba keys its cache on the caller's file only, so an edited callee or constant would leave stale
machine code. Here a file's name also holds a digest of everything that the kernel compiles in.
"""

import contextlib
import functools
import hashlib
import re
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.caching import FunctionCache, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic
from numba.core.runtime import rtsys

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
_FILE_NAME = re.compile(r"(?P<kernel>.+)_[0-9a-f]{12}-\d+(?P<python>\.py\w+)(\.\d+)?\.nb[ic]")
_sources: dict[str, str] = {}


def declare_source(module: str, file: str) -> None:
    """Add the whole source of a module to the digests, if it defines numba types or operations."""
    with contextlib.suppress(OSError):
        _sources[module] = hashlib.sha256(Path(file).read_bytes()).hexdigest()


class _Files(FunctionCache):  # type: ignore[misc]
    """Cache files. numba knows a named tuple by its class and types, but not its fields' order."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), *_field_names(getattr(sig, "args", sig)))


def _field_names(kinds: Any) -> Iterator[tuple[str, ...]]:
    """Yield the fields of each named tuple among numba types, at any depth."""
    for kind in kinds:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.fields
        if isinstance(kind, types.BaseTuple):
            yield from _field_names(kind)


class KernelCache(NullCache):  # type: ignore[misc]
    """The cache files of one kernel. If they cannot be used, the kernel is compiled again."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function = function
        self._options = options

    @functools.cached_property
    def _files(self) -> Any:
        """Open the cache at the first call, when every global of the kernel has its value."""
        parts = [repr(self._options), *_contents(self._function, (), set())]
        digest = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:12]
        self._function.__qualname__ = f"{self._function.__name__}_{digest}"
        try:
            return _Files(self._function)
        except (OSError, RuntimeError):  # no source file, or no writable folder
            return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load the machine code, without the compiler and SciPy that numba's method imports."""
        if self._files is None:
            return None
        rtsys.initialize(context)
        try:
            return self._files._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything
            with contextlib.suppress(OSError):
                self._files.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save the machine code, and delete outdated files."""
        if self._files is not None:
            with contextlib.suppress(OSError):
                self._files.save_overload(signature, compiled)
                self._prune()

    def _prune(self) -> None:
        """Delete this kernel's other versions, and the files that are older than their source."""
        source = Path(self._function.__code__.co_filename)
        current = self._files._impl.filename_base
        own = _FILE_NAME.fullmatch(f"{current}.nbi")
        edited = source.stat().st_mtime
        for path in Path(self._files.cache_path).glob(f"{source.stem}.*"):
            other = _FILE_NAME.fullmatch(path.name)
            if own and other and not path.name.startswith(f"{current}."):
                replaced = other.group("kernel", "python") == own.group("kernel", "python")
                if replaced or path.stat().st_mtime < edited < time.time():
                    path.unlink(missing_ok=True)


def _contents(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Describe a value and all that it refers to. For a module, describe only its `names`."""
    if isinstance(value, Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _contents(value.py_func, (), seen)
    elif isinstance(value, _Intrinsic):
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
