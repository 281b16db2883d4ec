"""`min`, `max` and `int` of numbers, as instructions in the calling kernel.

numba compiles a separate function for each of them and for each combination of types, which takes
as long as a small kernel. These use the same code generators, so the results are the same.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import get_definition, guard
from numba.cpython.builtins import cast_int, do_minmax
from numba.extending import intrinsic


def _are_numbers(kinds: Any) -> bool:
    return all(isinstance(kind, types.Integer | types.Float | types.Boolean) for kind in kinds)


def _extreme(typing: Any, kinds: Any, is_better: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, values[0])
        return do_minmax(context, builder, list(signature.args[0]), numbers, is_better)

    if not _are_numbers(kinds):
        return None
    return typing.unify_types(*kinds)(types.StarArgTuple.from_types(kinds)), generate


def min_of_numbers(typing: Any, *kinds: Any) -> Any:
    return _extreme(typing, kinds, operator.lt)


def max_of_numbers(typing: Any, *kinds: Any) -> Any:
    return _extreme(typing, kinds, operator.gt)


def int_of_number(typing: Any, kind: Any) -> Any:
    return cast_int._defn(typing, kind) if _are_numbers([kind]) else None


_OF_ONE = {"int": (int, intrinsic(int_of_number))}
_OF_SEVERAL = {"min": (min, intrinsic(min_of_numbers)), "max": (max, intrinsic(max_of_numbers))}


@register_pass(mutates_CFG=False, analysis_only=False)
class ReplaceScalarBuiltins(FunctionPass):  # type: ignore[misc]
    """The compiler pass that puts the instructions in place of the calls."""

    _name = "petrogym_replace_scalar_builtins"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                called = guard(get_definition, state.func_ir, call.func, lhs_only=False)
                # A variable that holds the function may also be called in other ways.
                is_direct = isinstance(called, ir.Global) and call.func.is_temp
                if is_direct and call.args and not call.kws and call.vararg is None:
                    known = _OF_ONE if len(call.args) == 1 else _OF_SEVERAL
                    builtin, replacement = known.get(called.name, (None, None))
                    if builtin is not None and called.value is builtin:
                        called.value = replacement
        return True
