"""Gradient ascent on a whole plan, for fields with several rates.

For such fields the mesh offers only a grid of controls, and a gain often needs many months to move
together. The gradient comes from the chain rule, month by month. The steps are Adam's (Kingma and
Ba, 2015), which shrink on a schedule and so pass over the kinks at which a line search stops.
BFGS then follows the ridges along those kinks, such as the saturation at which gas starts to flow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.lookahead import Scratch, scratch_for
from petrogym.baselines.dp.quasi_newton import maximise
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.simulator import Simulator, step_month

# A schedule is the first step size, the last step size, and the number of steps.
EXPLORE = (0.3, 0.01, 300)
CONVERGE = (0.1, 0.001, 1000)
SETTLE = (0.005, 1e-5, 400)
HOP = (0.2, 0.003, 200)  # basin hopping: a restart from a perturbation of the best plan
HOP_MONTHS = 2400  # for all hops together
MAX_HOPS = 30
FULL_EFFORT_MONTHS = 600  # longer plans get fewer steps
BFGS_CALLS = 600
INSIDE = 0.999  # at the very end of its range, a control has no gradient in its angle
BETA1 = 0.9
BETA2 = 0.99
STATE_STEP = 1e-8  # for finite differences, as a fraction of the state's maximum
CONTROL_STEP = 1e-6


class Rollout(NamedTuple):
    """A plan under known prices, with the states and rewards that it leads to."""

    prices: Floats
    controls: Floats
    states: Floats
    rewards: Floats


class _Found(NamedTuple):
    value: float
    controls: Floats


def ascend(simulator: Simulator, plans: Sequence[Floats], prices: Floats) -> Floats:
    """Ascend from each plan and from a few constant ones. The result is no worse than any."""
    constant = [np.full_like(plans[0], row) for row in simulator.action_set.grid(2) / 2]
    rough = [_adam(simulator, start, prices, EXPLORE) for start in (*plans, *constant)]
    rough.sort(key=lambda found: -found.value)
    fine = [_adam(simulator, found.controls, prices, CONVERGE) for found in rough[:2]]
    fine += [_played(simulator, plan, prices) for plan in plans]
    best = max((_bfgs(simulator, found, prices) for found in fine), key=lambda found: found.value)
    generator = np.random.default_rng(0)
    for hop in range(min(HOP_MONTHS // len(prices), MAX_HOPS, len(prices) // 2)):
        if hop % 2:
            found = _adam(simulator, _shifted(best.controls, generator), prices, HOP)
        else:
            found = _played(simulator, _shaken(best.controls, generator), prices)
        found = _bfgs(simulator, found, prices)
        best = found if found.value > best.value else best
    return _adam(simulator, best.controls, prices, SETTLE).controls


def _played(simulator: Simulator, controls: Floats, prices: Floats) -> _Found:
    rounded = controls.astype(np.float32).astype(float)  # as an environment would replay them
    return _Found(float(simulator.trajectory(rounded, prices).rewards.sum()), rounded)


def _bfgs(simulator: Simulator, start: _Found, prices: Floats) -> _Found:
    """Run BFGS on angles whose sines are the controls, which keeps these within their range."""
    if len(prices) > FULL_EFFORT_MONTHS:  # its matrix grows with the square of the months
        return start
    steps = STATE_STEP * simulator.reservoir.highest
    scratch = scratch_for(simulator)
    gradient = np.empty(start.controls.shape)
    work = np.empty((3, len(steps)))

    def value_and_gradient(angles: Floats) -> tuple[float, Floats]:
        controls = np.sin(angles).reshape(gradient.shape)
        states, _, rewards = simulator.trajectory(controls, prices)
        plan = Rollout(prices, controls, states, rewards)
        _gradient(simulator.dynamics, plan, scratch, steps, work, gradient)
        return float(rewards.sum()), gradient.ravel() * np.cos(angles)

    angles = maximise(value_and_gradient, np.arcsin(INSIDE * start.controls.ravel()), BFGS_CALLS)
    controls = np.sin(angles).reshape(gradient.shape)
    at_ends = np.where(np.abs(controls) > INSIDE, np.sign(controls), controls)
    found = (_played(simulator, each, prices) for each in (at_ends, controls))
    return max(start, *found, key=lambda found: found.value)


def _shaken(controls: Floats, generator: np.random.Generator) -> Floats:
    """Add noise to a few months in a row."""
    first = generator.integers(len(controls))
    moved = controls.copy()
    months = moved[first : first + generator.integers(2, 9)]
    months += generator.normal(0.0, 0.5, months.shape)
    return moved.clip(-1.0, 1.0)


def _shifted(controls: Floats, generator: np.random.Generator) -> Floats:
    """Shift a range of months a little in time, because a gradient cannot move a pulse."""
    first, end = np.sort(generator.choice(len(controls) + 1, 2, replace=False))
    moved = controls.copy()
    moved[first:end] = np.roll(controls[first:end], generator.choice([-2, -1, 1, 2]), axis=0)
    return moved


def _adam(
    simulator: Simulator, controls: Floats, prices: Floats, schedule: tuple[float, float, int]
) -> _Found:
    """Run Adam from `controls`, and return the best plan that it visits."""
    first, last, count = schedule
    count = max(int(count * min(FULL_EFFORT_MONTHS / len(prices), 1.0)), 2)
    steps = STATE_STEP * simulator.reservoir.highest
    scratch = scratch_for(simulator)
    gradient, mean, square = np.zeros((3, *controls.shape))
    work = np.empty((3, len(steps)))
    best = _Found(-np.inf, controls)
    for done, step in enumerate(np.geomspace(first, last, count), start=1):
        states, _, rewards = simulator.trajectory(controls, prices)
        if (value := float(rewards.sum())) > best.value:
            best = _Found(value, controls)
        plan = Rollout(prices, controls, states, rewards)
        _gradient(simulator.dynamics, plan, scratch, steps, work, gradient)
        mean += (1 - BETA1) * (gradient - mean)
        square += (1 - BETA2) * (gradient**2 - square)
        size = (np.sqrt(square / (1 - BETA2**done)) + 1e-300) * (1 - BETA1**done)
        # Round to float32, so that an environment replays the plan exactly.
        controls = (controls + step * mean / size).clip(-1.0, 1.0).astype(np.float32).astype(float)
    return best


@inline_kernel
def copy_to(out: Floats, values: Floats) -> None:
    for i in range(len(out)):
        out[i] = values[i]


@inline_kernel
def first_order_gain(
    dynamics: Dynamics, plan: Rollout, t: int, state: Floats, costate: Floats, scratch: Scratch
) -> float:
    """Return what the plan gains if month t starts from `state` and takes `scratch.control`.

    `costate` is the derivative of the later rewards with respect to the next state.
    """
    control, next_state, record = scratch
    gain = step_month(dynamics, t, plan.prices[t], state, control, next_state, record)
    gain -= plan.rewards[t]
    for i in range(len(costate)):
        gain += costate[i] * (next_state[i] - plan.states[t + 1, i])
    return float(gain)


@kernel
def _gradient(
    dynamics: Dynamics, plan: Rollout, scratch: Scratch, steps: Floats, work: Floats, out: Floats
) -> None:
    """Write the derivative of the plan's value with respect to each control."""
    later = work[0]
    now = work[1]
    state = work[2]
    later[:] = 0.0
    for t in range(len(plan.prices) - 1, -1, -1):
        copy_to(state, plan.states[t])
        copy_to(scratch.control, plan.controls[t])
        # Each difference goes towards the middle of the range, to stay within the range.
        for i in range(len(state)):
            change = steps[i] * (-1 if state[i] * STATE_STEP > steps[i] / 2 else 1)
            state[i] += change
            now[i] = first_order_gain(dynamics, plan, t, state, later, scratch) / change
            state[i] = plan.states[t, i]
        for i in range(len(scratch.control)):
            change = -CONTROL_STEP if scratch.control[i] > 0.0 else CONTROL_STEP
            scratch.control[i] += change
            out[t, i] = first_order_gain(dynamics, plan, t, state, later, scratch) / change
            scratch.control[i] = plan.controls[t, i]
        later, now = now, later
