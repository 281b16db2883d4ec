"""A SIMD choice between two values, which only the bounds need."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

from petrogym.jit.decorators import declare_source

declare_source(__name__, __file__)


def _where_positive(_: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the elements in which `test` is above 0. All three have one type."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_positive = builder.fcmp_ordered(">", values[0], values[0].type(None))
        return builder.select(is_positive, values[1], values[2])

    return numba.core.typing.signature(test, test, test, test), generate


where_positive: Callable[[Any, Any, Any], Any] = intrinsic(_where_positive)
