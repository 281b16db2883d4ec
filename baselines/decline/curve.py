"""Drawing a decline curve from a field, and the one-tank reservoir that obeys it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from petrogym.baselines.dp.mesh import build_mesh
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats, Pointer
from petrogym.common.errors import InputError, argument
from petrogym.model.reservoir import (
    COMMON_FLOWS,
    MAX_RATE,
    MIN_RATE,
    OWN_FLOWS,
    RATE,
    Quantity,
    Reservoir,
    curve,
    interpolate,
    pack,
    within,
)
from petrogym.model.scenario import Scenario
from petrogym.plans.plan import Plan, require_plan
from petrogym.simulation.simulator import Simulator

INITIAL, FLOOR, MAX_CURVE, MIN_CURVE, INJECTION = range(5)
STATES_SAMPLED = 20_000


@dataclass(frozen=True, eq=False)
class DeclineCurve:
    """The range of a field's rate as a function of its cumulative production.

    The curve is linear between its points, and production ends at the last point. Every array has
    one entry per point.

    Attributes:
        cumulative: The cumulative production, in Sm³.
        max_rate: The maximum rate, in Sm³/month.
        min_rate: The minimum rate, in Sm³/month.
        injection: The water injected per Sm³ sold, in Sm³.
    """

    cumulative: Floats
    max_rate: Floats
    min_rate: Floats
    injection: Floats

    def coarsened(self, points: int) -> Self:
        """Simplify the curve, keeping more points where it bends.

        Args:
            points: The maximum number of points.

        Returns:
            A curve through a subset of this curve's points.
        """
        points = limits.whole_number("breakpoints", points, 2, limits.TABLE_ROWS)
        x = self.cumulative
        y = self.max_rate
        kept = [0, len(x) - 1]
        while len(kept) < points:
            misfit = np.abs(np.interp(x, x[kept], y[kept]) - y) / (y + 0.01 * y.max())
            if misfit.max() <= 1e-12:
                break
            kept = sorted([*kept, int(misfit.argmax())])
        return type(self)(x[kept], y[kept], self.min_rate[kept], self.injection[kept])

    def reservoir(self, content: float) -> Reservoir:
        """Make a tank that declines along the curve.

        Args:
            content: The initial volume in place, in Sm³.

        Returns:
            A `Reservoir` with one state.
        """
        floor = content - self.cumulative[-1]
        columns = self.max_rate, self.min_rate, self.injection
        return Reservoir(
            transition=transition,
            params=pack([content, floor], [curve(self.cumulative, column) for column in columns]),
            states=(Quantity("content", "Sm³"),),
            flows=(*COMMON_FLOWS, Quantity("injection_rate", "Sm³/month")),
            initial=np.array([content]),
            lowest=np.array([floor]),
            highest=np.array([content]),
        )


def decline_curve(source: Any, plan: Plan | None = None) -> DeclineCurve:
    """Record the decline curve of a field, as in Vessaire et al. (2022).

    A pause in production may raise the maximum rate without adding to the cumulative production.
    The curve then keeps the rate from before the pause.

    Args:
        source: A `Scenario`, a built-in name or a TOML file.
        plan: The plan to follow (the paper's Algorithm 2). By default the field produces at its
            maximum rate (Algorithm 3).

    Returns:
        A `DeclineCurve` with a point at the start and after each month that produces.

    Example:
        >>> len(decline_curve("gas-two-tank").cumulative)
        181
    """
    simulator = curve_simulator(load_scenario(source))
    controls: Floats | float = 1.0
    if plan is not None:
        require_plan(plan)
        if len(plan) != simulator.months:
            raise InputError(f"must have {simulator.months} months, not {len(plan)}", key="plan")
        fits = plan.controls.shape[1] == simulator.action_set.width
        controls = plan.controls if fits else plan["action"]
    physics = _without_modes(simulator)
    states = simulator.trajectory(controls).states
    return _through(physics, states[:, : len(physics.reservoir.initial)])


def curve_simulator(scenario: Scenario) -> Simulator:
    """Return the simulator of a field, after checking that a decline curve can describe it."""
    simulator = Simulator(scenario)
    if simulator.reservoir.calendar is not None:
        remedy = f"remove it, or use {argument('solve')}"
        raise InputError(f"downtime: a decline curve does not support it; {remedy}")
    simulator.require_one_rate("a decline curve")
    return simulator


def best_curve(simulator: Simulator) -> DeclineCurve:
    """Return the default curve. With one state it can be sampled anywhere, not just monthly."""
    simulator = _without_modes(simulator)
    if len(simulator.reservoir.initial) > 1:
        return _through(simulator, simulator.trajectory(1.0).states)
    return _through(simulator, build_mesh(simulator, STATES_SAMPLED, 1).states()[::-1])


def _without_modes(simulator: Simulator) -> Simulator:
    """Drop the modes, because a curve depends on the physics alone."""
    if not simulator.modes.can_stop:
        return simulator
    return Simulator(simulator.scenario.replace(operations=None))


def _through(simulator: Simulator, states: Floats) -> DeclineCurve:
    totals = simulator.in_place(states)
    cumulative = np.maximum.accumulate(totals[0] - totals)
    kept = np.append(True, np.diff(cumulative) > 1e-12 * totals[0])
    if kept.sum() < 2:
        raise InputError(
            "produces nothing, so it has no curve; open the well at some time", key="plan"
        )
    flows = simulator.advance(0, states[kept], 1.0).flows
    injection = np.zeros(len(flows))
    if (injected := simulator.reservoir.flow_index("injection_rate")) is not None:
        flowing = flows[:, RATE] > 0
        each = flows[flowing, injected] / flows[flowing, RATE]
        injection = np.interp(cumulative[kept], cumulative[kept][flowing], each)
    return DeclineCurve(cumulative[kept], flows[:, MAX_RATE], flows[:, MIN_RATE], injection)


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    produced = params[INITIAL] - state[0]
    max_rate = max(min(interpolate(params, MAX_CURVE, produced), state[0] - params[FLOOR]), 0.0)
    min_rate = min(max(interpolate(params, MIN_CURVE, produced), 0.0), max_rate)
    rate = within(min_rate, max_rate, action[0])
    after[0] = max(state[0] - rate, params[FLOOR])
    for flow in range(OWN_FLOWS):  # a curve has no pressures
        flows[flow] = 0.0
    flows[RATE] = rate
    flows[MIN_RATE] = min_rate
    flows[MAX_RATE] = max_rate
    flows[OWN_FLOWS] = rate * interpolate(params, INJECTION, produced)
