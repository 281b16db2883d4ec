"""BFGS with a weak Wolfe line search, which follows the ridges of a function with kinks.

Lewis and Overton (2013) describe why it works there. SciPy's methods use a strong Wolfe search,
which fails at the first kink. The algebra avoids BLAS, whose rounding depends on its threads.
"""

from collections.abc import Callable

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.jit.decorators import kernel

FIRST_STEP = 0.1
SUFFICIENT_GAIN = 1e-4
CURVATURE = 0.9
MAX_TRIALS = 25  # in one line search


def maximise(function: Callable[[Floats], tuple[float, Floats]], x: Floats, calls: int) -> Floats:
    """Climb from `x` for about `calls` calls of `function`, which gives value and gradient."""
    value, gradient = function(x)
    if not gradient.any():
        return x
    inverse = np.eye(len(x)) * (FIRST_STEP / np.abs(gradient).max())  # of the negative Hessian
    while calls > 0:
        direction = np.einsum("ij,j->i", inverse, gradient)
        slope = (direction * gradient).sum()
        if not slope > 0:
            return x
        low = 0.0
        high = np.inf
        length = 1.0
        for _ in range(MAX_TRIALS):
            calls -= 1
            new_value, new_gradient = function(x + length * direction)
            if not new_value >= value + SUFFICIENT_GAIN * length * slope:
                high = length
            elif (new_gradient * direction).sum() > CURVATURE * slope:
                low = length
            else:
                break
            length = 2 * low if high == np.inf else (low + high) / 2
        else:
            return np.asarray(x + low * direction)
        step = length * direction
        change = gradient - new_gradient
        mapped = np.einsum("ij,j->i", inverse, change)
        product = (step * change).sum()
        other = ((1 + (change * mapped).sum() / product) / 2 * step - mapped) / product
        _add_symmetric(inverse, step, other)
        x = x + step
        value = new_value
        gradient = new_gradient
    return x


@kernel
def _add_symmetric(matrix: Floats, a: Floats, b: Floats) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            matrix[i, j] += a[i] * b[j] + b[i] * a[j]
