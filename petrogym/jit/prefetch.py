"""A hint to the processor that a kernel will soon read an entry of an array."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from petrogym.jit.decorators import is_compiled

_READ, _KEEP, _DATA = 0, 3, 1  # the arguments of LLVM's intrinsic


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Generate the hint. It reads nothing, so the index may lie outside the array."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (_READ, _KEEP, _DATA))])

    return numba.void(array, numba.intp), generate


def _ignore(array: Any, index: int) -> None:
    """Plain Python gains nothing from the hint."""


prefetch: Callable[[Any, int], None] = intrinsic(_prefetch) if is_compiled() else _ignore
