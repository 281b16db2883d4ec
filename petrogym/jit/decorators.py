"""How petrogym uses numba.

Kernels are serial and release the GIL. Parallel work runs them on plain Python threads, which,
unlike numba's own, survive a fork and leave the thread pools of BLAS and torch alone.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from petrogym.common.arrays import Floats, Pointer
from petrogym.jit.cache import KernelCache
from petrogym.jit.cache import declare_source as declare_source

Function = TypeVar("Function", bound=Callable[..., Any])
Transition = Callable[[Pointer, int, Pointer, Pointer, Pointer, Pointer], None]

_POINTER = numba.types.CPointer(numba.float64)
_TRANSITION = (_POINTER, numba.int64, _POINTER, _POINTER, _POINTER, _POINTER), numba.void
_transitions: dict[Transition, Any] = {}

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would wait for ever for that thread's lock.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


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


def address_of(transition: Transition) -> int:
    """Compile a reservoir's transition, for `call_transition` in this process.

    Passing an address lets one cached kernel serve every reservoir, where passing the function
    would compile the kernel again in each process.
    """
    if transition not in _transitions:
        options = {"error_model": "numpy", "forceinline": True}
        compiled = CFunc(transition, _TRANSITION, locals={}, options=options)
        compiled._cache = KernelCache(transition, options)
        compiled.compile()
        _transitions.setdefault(transition, compiled)
    return int(_transitions[transition].address)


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


call_transition: Callable[[int, Floats, int, Floats, Floats, Floats, Floats], None] = intrinsic(
    _call_transition
)


def _jit(function: Function, **options: Any) -> Function:
    """Compile a function that releases the GIL and uses the kernel cache."""
    options |= {"nogil": True, "error_model": "numpy"}
    compiled = numba.njit(**options)(function)
    compiled._cache = KernelCache(function, options)
    return cast(Function, compiled)
