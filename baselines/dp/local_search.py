"""A local search that takes a plan from the resolution of the mesh to that of its actions.

A best rate inside its range usually lands on a kink of the value function, such as the volume at
which a plateau ends, and the kink lies between nodes. Each month's action is moved in turn: first
alone, and then while the next interior action compensates for the volume, which keeps later kinks
in place. Only changes that earn more on the true dynamics are kept. A field with several rates
uses gradient ascent instead.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.gradient_ascent import Rollout, ascend, copy_to, first_order_gain
from petrogym.baselines.dp.lookahead import Scratch, scratch_for, try_control
from petrogym.common.arrays import Bools, Floats
from petrogym.jit.decorators import kernel
from petrogym.simulation.economics import Dynamics, remaining
from petrogym.simulation.simulator import Simulator, step_month

BUDGET = 3_000_000  # months simulated
PROBE = 1e-4  # the first step away from an end of the range
FIRST_STEP = 1e-3
LAST_STEP = 3e-8
STATE_STEP = 1e-7  # for finite differences, as a fraction of the state's maximum
NOISE = 1e-13  # a change must gain this fraction of the value


class _Search(NamedTuple):
    dynamics: Dynamics
    best: Rollout
    trial: Rollout
    scratch: Scratch
    promising: Bools  # the months whose action is worth moving alone


def refine_plan(simulator: Simulator, controls: Floats, prices: Floats) -> Floats:
    """Return controls that earn at least as much as `controls` under the known `prices`."""
    if simulator.action_set.rates > 1:
        return ascend(simulator, [controls], np.array(prices))
    states, _, rewards = simulator.trajectory(controls, prices)
    best = Rollout(np.array(prices), controls.copy(), states, rewards)
    trial = Rollout(*(array.copy() for array in best))
    promising = np.empty(len(prices), bool)
    search = _Search(simulator.dynamics, best, trial, scratch_for(simulator), promising)
    steps = STATE_STEP * simulator.reservoir.highest[: simulator.reservoir.physical_size]
    budget = BUDGET // 10 if simulator.scenario.operations else BUDGET
    while budget > 0:
        _screen(search, steps, states[0].copy(), np.zeros(len(steps)), np.empty(len(steps)))
        budget = _improve(search, budget)
    return best.controls


@kernel
def _try_change(search: _Search, month: int, control: float, compensating: int) -> float:
    """Write the plan with another control in `month` into `search.trial`, and return its gain."""
    dynamics, best, trial, scratch, _ = search
    prices, controls, states, rewards = trial
    copy_to(states[month], best.states[month])
    gain = 0.0
    for t in range(month, len(prices)):
        copy_to(controls[t], best.controls[t])
        if t == month:
            controls[t, 0] = np.float32(min(max(control, -1.0), 1.0))
        if t == compensating:
            copy_to(scratch.control, best.controls[t])
            scratch.control[0] = -1.0
            _, _, high = try_control(dynamics, t, states[t], scratch.control, scratch)
            scratch.control[0] = 1.0
            _, _, low = try_control(dynamics, t, states[t], scratch.control, scratch)
            if high.total > low.total:
                wanted = remaining(dynamics.terms, best.states[t + 1])
                above_min = 2 * (high.total - wanted) / (high.total - low.total)
                controls[t, 0] = np.float32(min(max(above_min, 0.0), 2.0) - 1)
        rewards[t] = step_month(
            dynamics, t, prices[t], states[t], controls[t], states[t + 1], scratch.record
        )
        gain += rewards[t] - best.rewards[t]
    return gain


@kernel
def _screen(search: _Search, steps: Floats, state: Floats, later: Floats, now: Floats) -> None:
    """Mark the promising months. `later` and `now` hold the costates of two months in turn."""
    dynamics, plan, _, scratch, promising = search
    for t in range(len(plan.prices) - 1, -1, -1):
        copy_to(state, plan.states[t])
        copy_to(scratch.control, plan.controls[t])
        for i in range(len(steps)):
            state[i] += steps[i]
            gain = first_order_gain(dynamics, plan, t, state, later, scratch)
            now[i] = gain / steps[i] if steps[i] > 0.0 else 0.0
            state[i] = plan.states[t, i]
        scratch.control[0] *= 1.0 - PROBE
        gain = first_order_gain(dynamics, plan, t, state, later, scratch)
        promising[t] = gain > 0.0 or abs(plan.controls[t, 0]) < 1.0
        later, now = now, later


@kernel
def _improve(search: _Search, budget: int) -> int:
    """Make one pass over the months. Return the budget left, or 0 if nothing was gained."""
    _, controls, states, rewards = search.best
    months = len(rewards)
    improved = False
    next_interior = -1
    noise = 0.0
    for reward in rewards:
        noise += NOISE * abs(reward)
    for month in range(months - 1, -1, -1):
        for attempt in range(0 if search.promising[month] else 1, 1 if next_interior < 0 else 2):
            at_end = abs(controls[month, 0]) == 1.0
            step = PROBE if at_end else FIRST_STEP
            sign = -controls[month, 0] if at_end else 1.0
            failures = 0
            while step > LAST_STEP and budget > 0:
                budget -= months - month
                control = controls[month, 0] + sign * step
                if _try_change(search, month, control, next_interior if attempt else -1) > noise:
                    for t in range(month, months):
                        controls[t, 0] = search.trial.controls[t, 0]
                        rewards[t] = search.trial.rewards[t]
                        copy_to(states[t + 1], search.trial.states[t + 1])
                    step = min(2 * step, 2.0)
                    failures = 0
                    at_end = False
                    improved = True
                elif at_end:
                    break
                else:
                    sign = -sign
                    failures += 1
                    step = step / 4 if failures % 2 == 0 else step
        if abs(controls[month, 0]) < 1.0:
            next_interior = month
    return budget if improved else 0
