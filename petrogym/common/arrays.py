"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]
Records: TypeAlias = NDArray[Any]  # a structured array, whose fields kernels read by name
Observations: TypeAlias = NDArray[np.float32]
Pointer: TypeAlias = Any
"""A pointer to float64 in compiled code. It is indexed like an array, with no bounds check."""
