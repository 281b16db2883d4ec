"""A local search that takes a plan from the mesh's resolution to that of its actions.

A best rate inside its range usually lands on a kink of the value function, such as the content at
which a plateau ends, and the kink lies between nodes. Each month's action is moved in turn: alone,
and with the next action inside its range making up the volume, which keeps later kinks in place.
Only changes that earn more on the true dynamics are kept. Several rates go to `ascend` instead.
"""

import numpy as np

from petrogym.baselines.dp.gradient_ascent import ascend
from petrogym.baselines.dp.lookahead import Scratch, scratch_for
from petrogym.common.arrays import Bools, Floats
from petrogym.jit.decorators import kernel
from petrogym.simulation.economics import Dynamics, apply_control, remaining
from petrogym.simulation.simulator import Simulator, step_month

BUDGET = 3_000_000  # months played
PROBE, FIRST_STEP, LAST_STEP = 1e-4, 1e-3, 3e-8
NUDGE = 1e-7  # share of the content, for slopes
NOISE = 1e-13  # share of the value that a change must gain


def refine_plan(simulator: Simulator, controls: Floats, prices: Floats) -> Floats:
    reservoir = simulator.reservoir
    if simulator.action_set.rates > 1:
        return ascend(simulator, controls, np.array(prices))
    states, _, rewards = simulator.trajectory(controls, prices)
    kept = controls.copy(), states, rewards
    trial = controls.copy(), states.copy(), rewards.copy()
    dynamics, prices, scratch = simulator.dynamics, np.array(prices), scratch_for(simulator)
    nudges = NUDGE * reservoir.highest[: reservoir.physical_size]
    promising, slopes = np.empty(len(prices), bool), np.empty((2, len(nudges)))
    budget = BUDGET // 10 if simulator.scenario.operations else BUDGET
    while budget > 0:
        _screen(dynamics, prices, kept, scratch, nudges, states[0].copy(), slopes, promising)
        budget = _improve(dynamics, prices, kept, trial, scratch, promising, budget)
    return kept[0]


@kernel
def _play_from(
    dynamics: Dynamics,
    prices: Floats,
    kept: tuple[Floats, Floats, Floats],
    trial: tuple[Floats, Floats, Floats],
    scratch: Scratch,
    month: int,
    control: float,
    making_up: int,
) -> float:
    """Write the plan with another control in `month` into `trial`, and return its gain."""
    controls, states, rewards = trial
    action, after, record = scratch
    for i in range(len(after)):
        states[month, i] = kept[1][month, i]
    gain = 0.0
    for t in range(month, len(prices)):
        for i in range(len(action)):
            controls[t, i] = action[i] = kept[0][t, i]
        if t == month:
            controls[t, 0] = np.float32(min(max(control, -1.0), 1.0))
        if t == making_up:
            action[0] = -1.0
            apply_control(dynamics, t, states[t], action, after, record)
            high, action[0] = remaining(dynamics.terms, after), 1.0
            apply_control(dynamics, t, states[t], action, after, record)
            low, wanted = (
                remaining(dynamics.terms, after),
                remaining(dynamics.terms, kept[1][t + 1]),
            )
            if high > low:
                controls[t, 0] = np.float32(
                    min(max(2 * (high - wanted) / (high - low), 0.0), 2.0) - 1
                )
        rewards[t] = step_month(
            dynamics, t, prices[t], states[t], controls[t], states[t + 1], record
        )
        gain += rewards[t] - kept[2][t]
    return gain


@kernel
def _screen(
    dynamics: Dynamics,
    prices: Floats,
    kept: tuple[Floats, Floats, Floats],
    scratch: Scratch,
    nudges: Floats,
    nudged: Floats,
    slopes: Floats,
    promising: Bools,
) -> None:
    """Mark the months worth moving, from the slopes of the later rewards against the state."""
    (controls, states, rewards), (action, after, record) = kept, scratch
    later, now, count = slopes[0], slopes[1], len(nudges)
    for i in range(count):
        later[i] = 0.0
    for t in range(len(prices) - 1, -1, -1):
        for varied in range(count + 1):  # each state, and then the rate
            for i in range(len(nudged)):
                nudged[i] = states[t, i] + (nudges[i] if i == varied < count else 0.0)
            for i in range(len(action)):
                action[i] = controls[t, i] * (1.0 - PROBE if i == varied - count else 1.0)
            gain = step_month(dynamics, t, prices[t], nudged, action, after, record) - rewards[t]
            for i in range(count):
                gain += later[i] * (after[i] - states[t + 1, i])
            if varied < count:
                now[varied] = gain / nudges[varied] if nudges[varied] > 0.0 else 0.0
            else:
                promising[t] = gain > 0.0 or abs(controls[t, 0]) < 1.0
        later, now = now, later


@kernel
def _improve(
    dynamics: Dynamics,
    prices: Floats,
    kept: tuple[Floats, Floats, Floats],
    trial: tuple[Floats, Floats, Floats],
    scratch: Scratch,
    promising: Bools,
    budget: int,
) -> int:
    """One pass over the months. Return the budget left, or 0 if nothing was gained."""
    controls, states, rewards = kept
    months, noise, improved, next_inside = len(prices), 0.0, False, -1
    for reward in rewards:
        noise += NOISE * abs(reward)
    for month in range(months - 1, -1, -1):
        for attempt in range(0 if promising[month] else 1, 1 if next_inside < 0 else 2):
            making_up = next_inside if attempt else -1
            at_end, failures = abs(controls[month, 0]) == 1.0, 0
            step, sign = (PROBE, -controls[month, 0]) if at_end else (FIRST_STEP, 1.0)
            while step > LAST_STEP and budget > 0:
                budget -= months - month
                change = month, controls[month, 0] + sign * step, making_up
                if _play_from(dynamics, prices, kept, trial, scratch, *change) > noise:
                    for t in range(month, months):
                        controls[t, 0], rewards[t] = trial[0][t, 0], trial[2][t]
                        for i in range(states.shape[1]):
                            states[t + 1, i] = trial[1][t + 1, i]
                    step, failures, at_end, improved = min(2 * step, 2.0), 0, False, True
                elif at_end:
                    break
                else:
                    sign, failures = -sign, failures + 1
                    step = step / 4 if failures % 2 == 0 else step
        if abs(controls[month, 0]) < 1.0:
            next_inside = month
    return budget if improved else 0
