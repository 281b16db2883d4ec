"""A compass search that refines the best control of a grid, for fields with several rates.

Each round tries a step up and a step down in each rate, and then halves the step.
"""

import numpy as np

from petrogym.baselines.dp.lookahead import TIE, Problem, Scratch, _q, market_at
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import kernel
from petrogym.prices.base import Located

FIRST_STEP = 0.25  # half the distance between the candidate actions
ROUNDS = 5


@kernel
def refine_controls(
    problem: Problem,
    batch: tuple[Ints, Floats, Floats],
    located: Located,
    scratch: Scratch,
    values: Floats,
    controls: Floats,
) -> None:
    """Improve the values and controls that `best_controls` wrote for the same arguments."""
    states = batch[2]
    for i in range(len(states)):
        market = market_at(batch, located, i)
        control = controls[i]
        step = FIRST_STEP
        for _ in range(ROUNDS):
            for rate in range(len(control)):
                centre = chosen = control[rate]
                for moved in (centre - step, centre + step):
                    if np.abs(moved) <= 1.0:
                        control[rate] = moved
                        q = _q(problem, market, states[i], control, scratch)
                        if q > values[i] + TIE * abs(values[i]):
                            values[i] = q
                            chosen = moved
                control[rate] = chosen
            step /= 2
