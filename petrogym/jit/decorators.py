"""How petrogym uses numba.

Kernels are serial and release the GIL. Parallel work runs them on plain Python threads, which,
unlike numba's own, survive a fork and leave the thread pools of BLAS and torch alone.

With `NUMBA_DISABLE_JIT=1`, kernels and transitions run as plain Python, for a debugger.
"""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from petrogym.common.arrays import Floats, Pointer
from petrogym.common.errors import InputError
from petrogym.jit.cache import attach_cache
from petrogym.jit.digest import declare_source as declare_source

Function = TypeVar("Function", bound=Callable[..., Any])
Transition = Callable[[Pointer, int, Pointer, Pointer, Pointer, Pointer], None]

_POINTER = numba.types.CPointer(numba.float64)
_TRANSITION = (_POINTER, numba.int64, _POINTER, _POINTER, _POINTER, _POINTER), numba.void
_IS_COMPILED = not numba.config.DISABLE_JIT
_transitions: dict[Transition, Any] = {}
_plain_transitions: dict[int, Transition] = {}

with contextlib.suppress(ImportError, AttributeError):  # another numba, or a system with no fork
    from numba.core.compiler_lock import global_compiler_lock

    # A child forked while another thread compiles would wait for ever for that thread's lock.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def require_compiler(work: str) -> None:
    """Refuse `work` that has no plain Python form, if numba's compiler is switched off."""
    if not _IS_COMPILED:
        raise InputError(f"{work} runs only as compiled code; unset NUMBA_DISABLE_JIT")


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so need not count references."""
    return _jit(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """Compile a small function with numba, to be inlined into the compiled code that calls it.

    Args:
        function: A function of numbers and arrays that allocates no array.

    Returns:
        The compiled function, which is cached on disk.
    """
    return _jit(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that allocates arrays."""
    return _jit(function)


def is_compiled() -> bool:
    """Return whether kernels are compiled, and do not run as plain Python."""
    return _IS_COMPILED


def bind(function: Any, *arguments: Any) -> Callable[[], Any]:
    """Fix the arguments of a kernel, so that numba need not find their types in each call."""
    if _IS_COMPILED:
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(function, *arguments)


def address_of(transition: Transition) -> int:
    """Compile a reservoir's transition, for `call_transition` in this process.

    Passing an address lets one cached kernel serve every reservoir, where passing the function
    would compile the kernel again in each process.
    """
    if not _IS_COMPILED:
        _plain_transitions[id(transition)] = transition
        return id(transition)
    if transition not in _transitions:
        _transitions.setdefault(transition, _compile_transition(transition))
    return int(_transitions[transition].address)


def _compile_transition(transition: Transition) -> Any:
    """Compile a C callback. numba's public decorator compiles before a cache can be attached."""
    options = {"error_model": "numpy", "forceinline": True}
    with contextlib.suppress(ImportError, AttributeError, TypeError):  # another numba
        from numba.core.ccallback import CFunc

        from petrogym.jit.compiler import EntryCompiler

        compiled = CFunc(
            transition, _TRANSITION, locals={}, options=options, pipeline_class=EntryCompiler
        )
        attach_cache(compiled, transition, options)
        compiled.compile()
        return compiled
    arguments, result = _TRANSITION
    return numba.cfunc(result(*arguments), **options)(transition)


def _call_transition(
    _: Any, address: Any, params: Any, month: Any, state: Any, action: Any, out: Any, flows: Any
) -> Any:
    """Generate the call of the transition at `address`, which writes the next state to `out`."""
    arrays = (params, state, action, out, flows)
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

    return numba.void(numba.int64, params, numba.int64, state, action, out, flows), generate


def _call_plain_transition(address: int, *arguments: Any) -> None:
    _plain_transitions[address](*arguments)


call_transition: Callable[[int, Floats, int, Floats, Floats, Floats, Floats], None] = (
    intrinsic(_call_transition) if _IS_COMPILED else _call_plain_transition
)


def _jit(function: Function, **options: Any) -> Function:
    """Compile a function that releases the GIL and uses the kernel cache."""
    if not _IS_COMPILED:
        return function if options.get("forceinline") else _without_warnings(function)
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        from petrogym.jit.compiler import Kernel

        compiled = Kernel(function, targetoptions=options)
    except (ImportError, TypeError):  # another numba
        compiled = numba.njit(**options)(function)
    attach_cache(compiled, function, compiled.targetoptions)
    return cast(Function, compiled)


def _without_warnings(function: Function) -> Function:
    """Let integers wrap around and floats overflow silently, as they do in compiled code."""

    @functools.wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return cast(Function, run)
