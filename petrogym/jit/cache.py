"""The disk cache of compiled kernels.

numba keys its cache on the caller's file only, so an edited callee or constant would leave stale
machine code. Here a file's name also holds a digest of everything that the kernel compiles in.

This needs parts of numba that are not public. Each is looked up only under a guard, so with a
numba in which they differ, kernels are compiled in each process.
"""

import contextlib
import functools
import inspect
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba

from petrogym.common.errors import InputError
from petrogym.jit.cache_files import CacheFiles
from petrogym.jit.digest import name_by_digest

FORMAT = 2


def attach_cache(compiled: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Give a numba dispatcher or C callback the kernel cache, if it has the expected interface."""
    with contextlib.suppress(Exception):
        kind: Any = type(compiled._cache)
        if _has_known_interface(kind):
            compiled._cache = KernelCache(function, options, compiled._cache)


def cache_folder() -> Path:
    """Return the folder under which kernels are saved. Refuse if it is not the one asked for."""
    chosen = numba.config.CACHE_DIR
    try:
        from numba.core.caching import CompileResultCacheImpl

        folder = Path(CompileResultCacheImpl(cache_folder).locator.get_cache_path())
    except Exception:  # no writable folder, or another numba
        folder = None
    if folder is None or (chosen and not folder.is_relative_to(chosen)):
        where = f" in {chosen}" if chosen else ""
        raise InputError(
            f"kernels cannot be saved{where}; set NUMBA_CACHE_DIR to a writable folder"
        )
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent


def processor_name() -> str:
    """Return LLVM's name of the processor that kernels are compiled and cached for."""
    from llvmlite import binding

    return str(numba.config.CPU_NAME or binding.get_host_cpu_name())


@functools.cache
def _has_known_interface(cache: Any) -> bool:
    methods = (cache.load_overload, cache.save_overload)
    return all(len(inspect.signature(method).parameters) == 3 for method in methods)


class KernelCache:
    """The cache of one kernel. If anything in it fails, the kernel is compiled again."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], idle: Any) -> None:
        self._function = function
        self._options = options
        self._idle = idle

    def __getattr__(self, name: str) -> Any:
        """Leave every other request to numba's own cache, which does nothing."""
        return getattr(self._idle, name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load the machine code, without the compiler and SciPy that numba's method imports."""
        with contextlib.suppress(Exception):
            from numba.core.runtime import rtsys

            if self._store is None:
                return None
            serializer, files, preferred = self._store
            key = _key(sig, target_context.codegen())
            content = files.read(key) or preferred.read(key)
            if content is None:
                return None
            compiled_for, payload = pickle.loads(content)
            if compiled_for == (sig, self._closure()):
                rtsys.initialize(target_context)
                return serializer.rebuild(target_context, payload)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Save the machine code, if it can be saved."""
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            if self._store is None:
                return
            serializer, files, _ = self._store
            if serializer.check_cachable(cres):
                content = dumps(((sig, self._closure()), serializer.reduce(cres)))
                files.write(_key(sig, cres.codegen), content)

    @functools.cached_property
    def _store(self) -> tuple[Any, CacheFiles, CacheFiles] | None:
        """Open the cache at the first call, when every global of the kernel has its value.

        numba passes over a folder that it cannot write to. Such a folder may have been filled when
        a container was built, so the files of numba's first choice are returned too, for reading.
        """
        function = self._function
        try:
            name_by_digest(function, self._options)
            serializer = _serializer(function)
            locator = serializer.locator
            stamp = (FORMAT, numba.__version__, llvmlite.__version__, locator.get_source_stamp())
            source = Path(function.__code__.co_filename)
            files, preferred = (
                CacheFiles(
                    Path(each.get_cache_path()), serializer.filename_base, source, repr(stamp)
                )
                for each in (locator, _first_locator()(function, str(source)))
            )
            return serializer, files, preferred
        except Exception:  # no source file, or another numba
            return None

    def _closure(self) -> Any:
        """Return the values that the kernel closes over, which the digest knows only in part."""
        from numba.core.serialize import dumps

        cells = self._function.__closure__
        return dumps([cell.cell_contents for cell in cells]) if cells else None


def _first_locator() -> Any:
    """Return the class that finds numba's first choice of a cache folder."""
    from numba.core import caching

    return (
        caching.UserProvidedCacheLocator if numba.config.CACHE_DIR else caching.InTreeCacheLocator
    )


def _serializer(function: Callable[..., Any]) -> Any:
    """Return numba's serializer of a function's machine code, even with no writable folder."""
    from numba.core.caching import CompileResultCacheImpl

    with contextlib.suppress(RuntimeError):
        return CompileResultCacheImpl(function)

    class ReadOnlyLocator(_first_locator()):  # type: ignore[misc]
        def ensure_cache_path(self) -> None:
            pass

    class ReadOnlySerializer(CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (ReadOnlyLocator,)

    return ReadOnlySerializer(function)


def _key(signature: Any, codegen: Any) -> str:
    """Describe the types of the arguments and the processor, the same way in every process."""
    named = list(_named_tuples(getattr(signature, "args", signature)))
    return repr((signature, codegen.magic_tuple(), named))


def _named_tuples(kinds: Any) -> Iterator[tuple[str, ...]]:
    """Yield the module and fields of each named tuple, which the name of a numba type omits."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield (kind.instance_class.__module__, *kind.fields)
        if isinstance(kind, numba.types.BaseTuple):
            yield from _named_tuples(kind)
