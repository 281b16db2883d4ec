"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]
Observations: TypeAlias = NDArray[np.float32]
Pointer: TypeAlias = Any  # to float64 inside compiled code: indexed like an array, unchecked
