"""Gradient ascent on a whole plan, for fields with several rates.

There the mesh offers only a grid of controls, and a gain often needs many months to move together.
Slopes come from the chain rule, month by month. The steps are Adam's (Kingma and Ba, 2015), which
shrink on a schedule and so pass over the kinks at which a line search stops.
"""

import numpy as np

from petrogym.baselines.dp.lookahead import Scratch, scratch_for
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import kernel
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.simulator import Simulator, step_month

# A run's first step, its last, and their number.
EXPLORE, CONVERGE, SETTLE = (0.3, 0.01, 300), (0.1, 0.001, 1000), (0.005, 1e-5, 400)
HOP, HOP_MONTHS, MOST_HOPS = (0.2, 0.003, 200), 1200, 30  # from the best plan, disturbed
FULL_EFFORT_MONTHS = 600  # longer plans get fewer steps
MOMENTUM, MEMORY = 0.9, 0.99
NUDGE, PROBE = 1e-8, 1e-6  # for slopes: a share of a state's highest, and a change of a control


def ascend(simulator: Simulator, controls: Floats, prices: Floats) -> Floats:
    """A plan that earns no less than `controls`: the best from it and from a few plain starts."""
    held = [np.full_like(controls, row) for row in simulator.action_set.grid(2) / 2]
    own = _climb(simulator, controls, prices, CONVERGE)
    rough = [_climb(simulator, start, prices, EXPLORE) for start in (controls, *held)]
    rough.sort(key=lambda found: -found[0])
    fine = [own, *(_climb(simulator, start, prices, CONVERGE) for _, start in rough[:2])]
    best, generator = max(fine, key=lambda found: found[0]), np.random.default_rng(0)
    for _ in range(min(HOP_MONTHS // len(prices), MOST_HOPS, len(prices))):
        found = _climb(simulator, _shifted(best[1], generator), prices, HOP)
        best = max(best, found, key=lambda found: found[0])
    return _climb(simulator, best[1], prices, SETTLE)[1]


def _shifted(controls: Floats, generator: np.random.Generator) -> Floats:
    """The plan with a stretch of months moved a little, which slopes cannot do to a pulse."""
    first, end = np.sort(generator.choice(len(controls) + 1, 2, replace=False))
    moved = controls.copy()
    moved[first:end] = np.roll(controls[first:end], generator.choice([-2, -1, 1, 2]), axis=0)
    return moved


def _climb(
    simulator: Simulator, start: Floats, prices: Floats, run: tuple[float, float, int]
) -> tuple[float, Floats]:
    """The best value and plan that a run passes."""
    first, last, count = run
    count = max(int(count * min(FULL_EFFORT_MONTHS / len(prices), 1.0)), 2)
    nudges, scratch = NUDGE * simulator.reservoir.highest, scratch_for(simulator)
    slopes, mean, square = np.zeros((3, *start.shape))
    work, controls, best = np.empty((3, len(nudges))), start, (-np.inf, start)
    for done, step in enumerate(np.geomspace(first, last, count), start=1):
        states, _, rewards = simulator.trajectory(controls, prices)
        if (value := float(rewards.sum())) > best[0]:
            best = value, controls
        path = controls, states, rewards
        _slopes(simulator.dynamics, prices, path, scratch, nudges, work, slopes)
        mean += (1 - MOMENTUM) * (slopes - mean)
        square += (1 - MEMORY) * (slopes**2 - square)
        size = (np.sqrt(square / (1 - MEMORY**done)) + 1e-300) * (1 - MOMENTUM**done)
        # As float32, so that an environment replays the plan exactly.
        controls = np.clip(controls + step * mean / size, -1, 1).astype(np.float32).astype(float)
    return best


@kernel
def _slopes(
    dynamics: Dynamics,
    prices: Floats,
    path: tuple[Floats, Floats, Floats],
    scratch: Scratch,
    nudges: Floats,
    work: Floats,
    slopes: Floats,
) -> None:
    """Write the slope of the plan's value against each control."""
    (controls, states, rewards), (action, after, record) = path, scratch
    later, now, nudged, count = work[0], work[1], work[2], len(nudges)
    for i in range(count):
        later[i] = 0.0
    for t in range(len(prices) - 1, -1, -1):
        for varied in range(count + len(action)):  # each state, and then each control
            for i in range(count):
                nudged[i] = states[t, i]
            for i in range(len(action)):
                action[i] = controls[t, i]
            # Towards the middle of the range, to stay within it.
            if varied < count:
                change = nudges[varied] * (-1 if nudged[varied] * NUDGE > nudges[varied] / 2 else 1)
                nudged[varied] += change
            else:
                change = -PROBE if action[varied - count] > 0.0 else PROBE
                action[varied - count] += change
            gain = step_month(dynamics, t, prices[t], nudged, action, after, record) - rewards[t]
            for i in range(count):
                gain += later[i] * (after[i] - states[t + 1, i])
            if varied < count:
                now[varied] = gain / change
            else:
                slopes[t, varied - count] = gain / change
        later, now = now, later
