"""SIMD arithmetic for kernels, on eight price levels at once.

LLVM vectorises loops as short as a row of price levels poorly, so the vectors are explicit here.
LLVM splits them to suit any processor. Every function also takes plain floats, so one kernel
serves a single price and many prices. The kernel's argument `zero` chooses between the two: it is
either 0.0 or the vector `zeros()`.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from petrogym.jit.decorators import declare_source, inline_kernel

WIDTH = 8
Vector = Any  # a float, or WIDTH of them

declare_source(__name__, __file__)
_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _VectorType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Vector")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM_VECTOR)


register_model(_VectorType)(_VectorModel)
_VECTOR = _VectorType()
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic  # typed, for mypy


def _elementwise(kinds: tuple[Any, ...], build: Callable[..., Any], result: Any = None) -> Any:
    is_simd = _VECTOR in kinds
    kinds = tuple(kind if kind == _VECTOR else numba.float64 for kind in kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_broadcast(builder, x) if is_simd else x for x in values))

    returned = result or (_VECTOR if is_simd else numba.float64)
    return numba.core.typing.signature(returned, *kinds), generate


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _LLVM_VECTOR:
        return value
    first = builder.insert_element(_LLVM_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), values[2].type.as_pointer())


@_intrinsic
def zeros(_: Any) -> Any:
    """Return a vector of zeros."""
    return numba.core.typing.signature(_VECTOR), lambda *_: _LLVM_VECTOR(None)


@_intrinsic
def width(_: Any, zero: Any) -> Any:
    """Return the number of values in `zero`: 1 or WIDTH."""
    return numba.int64(zero), lambda *_: ir.IntType(64)(WIDTH if zero == _VECTOR else 1)


@_intrinsic
def load(_: Any, array: Any, offset: Any, zero: Any) -> Any:
    """Read a value of the type of `zero` at a flat offset of a contiguous array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return numba.core.typing.signature(zero, array, numba.int64, zero), generate


@_intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return numba.void(array, numba.int64, value), generate


@_intrinsic
def minus(_: Any, a: Any, b: Any) -> Any:
    return _elementwise((a, b), lambda builder, a, b: builder.fsub(a, b))


@_intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    return _elementwise((a, b), lambda builder, a, b: builder.fmul(a, b))


@_intrinsic
def divide(_: Any, a: Any, b: Any) -> Any:
    return _elementwise((a, b), lambda builder, a, b: builder.fdiv(a, b))


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a · b + c."""

    def build(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.fmuladd.{f'v{WIDTH}' if kind == _LLVM_VECTOR else ''}f64"
        shape = ir.FunctionType(kind, [kind] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return _elementwise((a, b, c), build)


@_intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _elementwise((a, b), build)


@_intrinsic
def greater(_: Any, a: Any, b: Any) -> Any:
    """Return a bit mask of the elements in which a > b."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.fcmp_ordered(">", a, b)
        if a.type == _LLVM_VECTOR:
            bits = builder.bitcast(bits, ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return _elementwise((a, b), build, numba.int64)


@inline_kernel
def lerp(a: Vector, b: Vector, weight: float) -> Vector:
    """Interpolate linearly from a to b."""
    return fma(minus(b, a), weight, a)


@inline_kernel
def raise_to(array: Any, offset: int, value: Vector) -> None:
    """Store `value` where it exceeds what the array holds."""
    store(array, offset, maximum(value, load(array, offset, value)))
