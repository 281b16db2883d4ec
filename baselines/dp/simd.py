"""Arithmetic on eight price levels at once, for kernels.

LLVM vectorises loops as short as a row of price levels poorly, so the vectors are explicit here.
It splits them to suit any processor. Every function also takes plain floats, and so one kernel
serves a single price and many.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from petrogym.jit.decorators import declare_source

WIDTH = 8
Lanes = Any  # a float, or WIDTH of them

declare_source(__name__, __file__)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_LanesType)(_LanesModel)
_WIDE = _LanesType()


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    operation: Callable[..., Any] = intrinsic(typer)
    return operation


def _elementwise(kinds: tuple[Any, ...], build: Callable[..., Any], result: Any = None) -> Any:
    is_wide = _WIDE in kinds
    kinds = tuple(kind if kind == _WIDE else numba.float64 for kind in kinds)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_widen(builder, value) if is_wide else value for value in values))

    returned = result or (_WIDE if is_wide else numba.float64)
    return numba.core.typing.signature(returned, *kinds), generate


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), values[2].type.as_pointer())


@_operation
def wide(_: Any) -> Any:
    """Eight zeros: the `like` of many prices, as 0.0 is that of one."""
    return numba.core.typing.signature(_WIDE), lambda *_: _VECTOR(None)


@_operation
def width(_: Any, like: Any) -> Any:
    return numba.int64(like), lambda *_: ir.IntType(64)(WIDTH if like == _WIDE else 1)


@_operation
def load(_: Any, array: Any, offset: Any, like: Any) -> Any:
    """The values from a flat offset of a contiguous array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return numba.core.typing.signature(like, array, numba.int64, like), generate


@_operation
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return numba.void(array, numba.int64, value), generate


@_operation
def minus(_: Any, a: Any, b: Any) -> Any:
    return _elementwise((a, b), lambda builder, a, b: builder.fsub(a, b))


@_operation
def times(_: Any, a: Any, b: Any) -> Any:
    return _elementwise((a, b), lambda builder, a, b: builder.fmul(a, b))


@_operation
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c."""

    def build(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.fmuladd.{f'v{WIDTH}' if kind == _VECTOR else ''}f64"
        shape = ir.FunctionType(kind, [kind] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return _elementwise((a, b, c), build)


@_operation
def larger(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _elementwise((a, b), build)


@_operation
def above(_: Any, a: Any, b: Any) -> Any:
    """An integer with a bit set for each lane in which a > b."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.fcmp_ordered(">", a, b)
        if a.type == _VECTOR:
            bits = builder.bitcast(bits, ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return _elementwise((a, b), build, numba.int64)
