"""Drawing a decline curve from a field, and the one-tank reservoir that obeys it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from petrogym.baselines.dp.mesh import build_mesh
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats, Pointer
from petrogym.common.errors import InputError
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
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator

INITIAL, FLOOR, MOST, LEAST, INJECTION = range(5)
STATES_SAMPLED = 20_000


@dataclass(frozen=True, eq=False)
class DeclineCurve:
    """At each `cumulative` production: the range of the rate, and the water injected per Sm³ sold.

    Volumes are in Sm³. The curve is linear between its points, and production ends at the last.
    """

    cumulative: Floats
    max_rate: Floats
    min_rate: Floats
    injection: Floats

    def coarsened(self, points: int) -> Self:
        """At most this many of the points, closer together where the curve bends."""
        points = limits.whole_number("breakpoints", points, 2, limits.TABLE_ROWS)
        x, y, kept = self.cumulative, self.max_rate, [0, len(self.cumulative) - 1]
        while len(kept) < points:
            misfit = np.abs(np.interp(x, x[kept], y[kept]) - y) / (y + 0.01 * y.max())
            if misfit.max() <= 1e-12:
                break
            kept = sorted([*kept, int(misfit.argmax())])
        return type(self)(x[kept], y[kept], self.min_rate[kept], self.injection[kept])

    def reservoir(self, content: float) -> Reservoir:
        """A tank that starts with `content` and declines along the curve."""
        floor, columns = (
            content - self.cumulative[-1],
            (self.max_rate, self.min_rate, self.injection),
        )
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
    """The curve along a plan (the paper's Algorithm 2), or by default at full rate (Algorithm 3).

    A pause may raise the highest rate and add no production; the rate before it is kept.
    """
    simulator = curve_simulator(load_scenario(source))
    if plan is not None and len(plan) != simulator.months:
        raise InputError(
            f"plan: has {len(plan)} months and the scenario {simulator.months}; match them"
        )
    controls: Floats | float = 1.0
    if plan is not None:
        fits = plan.controls.shape[1] == simulator.action_set.width
        controls = plan.controls if fits else plan["action"]
    states, physics = simulator.trajectory(controls).states, _without_modes(simulator)
    return _through(physics, states[:, : len(physics.reservoir.initial)])


def curve_simulator(scenario: Scenario) -> Simulator:
    """The simulator of a field for which a curve can stand."""
    simulator = Simulator(scenario)
    if simulator.reservoir.calendar is not None:
        raise InputError("downtime: a decline curve has no calendar; remove it, or use --method dp")
    simulator.require_one_rate("a decline curve")
    return simulator


def best_curve(simulator: Simulator) -> DeclineCurve:
    """With one state the highest rate is a function of production, and can be sampled anywhere."""
    simulator = _without_modes(simulator)
    if len(simulator.reservoir.initial) > 1:
        return _through(simulator, simulator.trajectory(1.0).states)
    return _through(simulator, build_mesh(simulator, STATES_SAMPLED, 1).states()[::-1])


def _without_modes(simulator: Simulator) -> Simulator:
    """A curve is a matter of physics alone."""
    if not simulator.modes.can_stop:
        return simulator
    return Simulator(simulator.scenario.replace(operations=None))


def _through(simulator: Simulator, states: Floats) -> DeclineCurve:
    contents = states.sum(axis=1)
    cumulative = np.maximum.accumulate(contents[0] - contents)
    kept = np.append(True, np.diff(cumulative) > 1e-12 * contents[0])
    if kept.sum() < 2:
        raise InputError(
            "plan: produces nothing, so it draws no curve; open the well in some month"
        )
    flows = simulator.advance(0, states[kept], 1.0).flows
    injected, injection = simulator.reservoir.flow_index("injection_rate"), np.zeros(len(flows))
    if injected is not None:
        flowing = flows[:, RATE] > 0
        each = flows[flowing, injected] / flows[flowing, RATE]
        injection = np.interp(cumulative[kept], cumulative[kept][flowing], each)
    return DeclineCurve(cumulative[kept], flows[:, MAX_RATE], flows[:, MIN_RATE], injection)


def transition(
    params: Pointer, month: int, state: Pointer, action: Pointer, after: Pointer, flows: Pointer
) -> None:
    produced = params[INITIAL] - state[0]
    most = max(min(interpolate(params, MOST, produced), state[0] - params[FLOOR]), 0.0)
    least = min(max(interpolate(params, LEAST, produced), 0.0), most)
    rate = within(least, most, action[0])
    after[0] = max(state[0] - rate, params[FLOOR])
    for flow in range(OWN_FLOWS):  # a curve knows no pressure
        flows[flow] = 0.0
    flows[RATE], flows[MIN_RATE], flows[MAX_RATE] = rate, least, most
    flows[OWN_FLOWS] = rate * interpolate(params, INJECTION, produced)
