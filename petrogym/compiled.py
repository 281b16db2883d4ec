"""How petrogym uses numba.

Kernels are serial and release the GIL. Parallel work runs them on plain Python threads, which,
unlike numba's own, survive a fork and leave the thread pools of BLAS and torch alone.

numba keys its disk cache on the caller's file only, so an edited callee would leave stale machine
code. Here the cache's file name also holds a digest of everything that the kernel's module
compiles in.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

from petrogym.arrays import Floats, Pointer

Function = TypeVar("Function", bound=Callable[..., Any])
Transition = Callable[[Pointer, int, Pointer, Pointer, Pointer, Pointer], None]

_POINTER = numba.types.CPointer(numba.float64)
_TRANSITION = numba.void(_POINTER, numba.int64, _POINTER, _POINTER, _POINTER, _POINTER)
_COMPILED = (numba.core.dispatcher.Dispatcher, numba.core.extending._Intrinsic)
_module_digests: dict[str, str] = {}
_transitions: dict[Transition, Any] = {}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so need not count references."""
    return cast(Function, _cached(numba.njit, function, nogil=True, _nrt=False))


def inline_kernel(function: Function) -> Function:
    """A small `kernel` that is merged into its callers."""
    return cast(Function, _cached(numba.njit, function, nogil=True, _nrt=False, forceinline=True))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays."""
    return cast(Function, _cached(numba.njit, function, nogil=True))


def address_of(transition: Transition) -> int:
    """Compile a reservoir's transition, for `call_transition` in this process.

    Passing an address lets one cached kernel serve every reservoir, where passing the function
    would compile the kernel again in each process.
    """
    if transition not in _transitions:
        compiler = functools.partial(numba.cfunc, _TRANSITION)
        _transitions.setdefault(transition, _cached(compiler, transition))
    return int(_transitions[transition].address)


def _call_transition(
    _: Any, address: Any, params: Any, month: Any, state: Any, action: Any, after: Any, flows: Any
) -> Any:
    arrays = (params, state, action, after, flows)
    if any(array.dtype != numba.float64 or array.layout != "C" for array in arrays):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, numba.types.Array)
            else value
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        shape = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), arguments)

    return numba.void(numba.int64, params, numba.int64, state, action, after, flows), generate


call_transition: Callable[[int, Floats, int, Floats, Floats, Floats, Floats], None] = intrinsic(
    _call_transition
)


def declare_source(module: str, file: str) -> None:
    """Let the digests cover a module that has no kernel but is compiled into others."""
    _module_digests[module] = hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _cached(compiler: Any, function: Callable[..., Any], **options: Any) -> Any:
    options["error_model"] = "numpy"
    try:
        function.__qualname__ = f"{function.__name__}_{_digest(function)}"
        return compiler(cache=True, **options)(function)
    except (OSError, RuntimeError):  # no source file, or no writable folder for the cache
        return compiler(**options)(function)


def _digest(function: Callable[..., Any]) -> str:
    """Digest of a kernel's file, with the kernels and constants that the file imports."""
    if function.__module__ not in _module_digests:
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        digest.update(Path(__file__).read_bytes())
        for name, value in list(function.__globals__.items()):
            if isinstance(value, ModuleType):
                digest.update(_module_digests.get(value.__name__, "").encode())
            elif isinstance(value, _COMPILED):
                digest.update(_module_digests.get(value.__module__, "").encode())
            elif name.isupper() and isinstance(value, int | float):
                digest.update(repr(value).encode())
        _module_digests[function.__module__] = digest.hexdigest()[:12]
    return _module_digests[function.__module__]
