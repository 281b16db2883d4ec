"""Raw memory for kernels whose loops the compiler should turn into SIMD instructions.

The compiler knows that memory on the stack overlaps no array, and that a pointer has no negative
indices. These functions exist only in compiled code.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from petrogym.common.arrays import Pointer


def _on_stack(_: Any, size: Any) -> Any:
    """Generate a pointer to a constant number of floats, which last until the kernel returns."""
    if not isinstance(size, numba.types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        kind = context.get_value_type(numba.float64)
        return cgutils.alloca_once(builder, kind, size=size.literal_value)

    return numba.types.CPointer(numba.float64)(size), generate


def _pointer_to(_: Any, array: Any) -> Any:
    """Generate a pointer to the first entry of a contiguous array."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return numba.types.CPointer(array.dtype)(array), generate


def _array_at(_: Any, pointer: Any, start: Any, size: Any) -> Any:
    """Generate the array `pointer[start : start + size]`, for a kernel that needs its length."""
    kind = numba.types.Array(pointer.dtype, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        bytes_each = context.get_constant(numba.intp, pointer.dtype.bitwidth // 8)
        data = builder.gep(values[0], [values[1]])
        context.populate_array(
            array,
            data=data,
            shape=[values[2]],
            strides=[bytes_each],
            itemsize=bytes_each,
            meminfo=None,
        )
        return array._getvalue()

    return kind(pointer, numba.intp, numba.intp), generate


array_at: Callable[[Pointer, int, int], Any] = intrinsic(_array_at)
on_stack: Callable[[int], Pointer] = intrinsic(prefer_literal=True)(_on_stack)
pointer_to: Callable[[Any], Pointer] = intrinsic(_pointer_to)
