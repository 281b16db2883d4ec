"""Replaying a given plan of rates or bottom-hole pressures.

Each month takes the admissible action that comes nearest to the request. The rate is linear in the
action, and the bottom-hole pressure never rises with it, so that one is found by bisection.
Where injection is a control, it is linear in the second action once the first is settled.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.common.errors import InputError
from petrogym.common.months import month_labels
from petrogym.jit.decorators import call_transition, inline_kernel, kernel
from petrogym.model.modes import ABANDONED, PRODUCING, SHUT
from petrogym.model.reservoir import BOTTOM_HOLE_PRESSURE, CLOSED, RATE, Quantity, Reservoir
from petrogym.model.scenario import Scenario
from petrogym.plans.modes import UNSTATED, requested_modes
from petrogym.plans.plan import Plan, runs_of
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.simulator import Simulator

__all__ = ["simulate"]

BISECTIONS = 54  # to the last bit of an action in [-1, 1]
# What writing a plan with six digits can do: a share of the month's value, and of the plan's peak.
ROUNDING, DRIFT = 1e-5, 1e-6
RUNS_LISTED = 6


def simulate(
    scenario: Any,
    *,
    rates: ArrayLike | None = None,
    pressures: ArrayLike | None = None,
    injections: ArrayLike | None = None,
    prices: ArrayLike | None = None,
    modes: ArrayLike | None = None,
    abandon: int | str | None = None,
) -> Plan:
    """Replay `rates` (Sm³/month) or bottom-hole `pressures` (bar), one a month.

    A request that is not admissible moves to the nearest that is. The plan's `warnings` and its
    columns `requested` and `projected` say where. Where all actions give the same rate, as at a
    water cut of 1, the well lifts the least it may.

    A field whose injection is a control needs `injections` too, in Sm³/month of water. Its plan
    also has the columns `requested_injection` and `projected_injection`.

    `prices`, in €/Sm³, take the place of the scenario's, and are needed if those are random.

    A well with modes is shut by a rate of 0 or a pressure that draws nothing, unless `modes` gives
    each month's: 0 producing, 1 shut, 2 abandoned. `abandon` is a month's number or "2006-01".
    """
    field = load_scenario(scenario)
    if (rates is None) == (pressures is None):
        raise InputError("give either rates= or pressures=, with a value for each month")
    if rates is not None:
        flow, requested = RATE, _monthly("rates", rates, field.months)
    else:
        flow, requested = BOTTOM_HOLE_PRESSURE, _monthly("pressures", pressures, field.months)
    path = _price_path(field, prices)
    stated = None if modes is None else _monthly("modes", modes, field.months)
    wanted, warnings = requested_modes(field, stated, abandon)

    simulator = Simulator(field)
    reservoir = simulator.reservoir
    requests = {flow: requested} | _injection_request(reservoir, injections, field.months)
    state, flows = reservoir.initial.copy(), np.empty(len(reservoir.flows))
    controls = np.ones((field.months, simulator.action_set.width))
    followed, targets = np.array(list(requests)), np.column_stack(list(requests.values()))
    if not simulator.modes.can_stop:
        wanted[:] = PRODUCING
    overruled = wanted > PRODUCING
    _follow(simulator.dynamics, followed, targets, wanted, state, state.copy(), flows, controls)
    controls[wanted == SHUT], controls[wanted == ABANDONED] = simulator.action_set.resting, -1.0
    plan = Plan.played(simulator, controls, path)

    columns, units = dict(plan.columns), dict(plan.units)
    for suffix, (flow, requested) in zip(("", "_injection"), requests.items(), strict=False):
        quantity = reservoir.flows[flow]
        taken = plan[quantity.name]
        projected = np.abs(requested - taken) > ROUNDING * taken + DRIFT * taken.max()
        columns |= {f"requested{suffix}": requested, f"projected{suffix}": projected.astype(float)}
        units |= {f"requested{suffix}": quantity.unit, f"projected{suffix}": "0 or 1"}
        warnings += _warnings(field, quantity, requested - taken, projected & ~overruled)
        drawn = requested < taken if flow == BOTTOM_HOLE_PRESSURE else requested > taken
        if (ignored := projected & overruled & drawn).any():
            warnings.append(
                f"the well is shut or abandoned in {ignored.sum()} of the months that ask for "
                f"flow ({_runs(ignored, _labels(field))}), and produces nothing there"
            )
    return dataclasses.replace(
        plan, columns=columns, units=units, warnings=(*warnings, *plan.warnings)
    )


def _injection_request(reservoir: Reservoir, injections: Any, months: int) -> dict[int, Floats]:
    flow = reservoir.flow_index("injection_rate")
    if flow is None or "injection" not in reservoir.controls:
        if injections is not None:
            raise InputError("injections: this field's injection is not a control; leave them out")
        return {}
    if injections is None:
        raise InputError("injections: this field needs them; give one a month, 0 for none")
    return {flow: _monthly("injections", injections, months)}


def _monthly(name: str, values: Any, months: int) -> Floats:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a list of numbers, not {values!r:.60}") from None
    if numbers.shape != (months,):
        given = f"{len(numbers)} values" if numbers.ndim == 1 else f"shape {numbers.shape}"
        raise InputError(
            f"{name}: has {given} and the scenario has {months} months; give one value a month"
        )
    if not np.isfinite(numbers).all():
        month = np.flatnonzero(~np.isfinite(numbers))[0]
        raise InputError(f"{name}: month {month} is {numbers[month]}; give a finite number")
    return numbers


def _price_path(scenario: Scenario, prices: ArrayLike | None) -> Floats:
    if prices is not None:
        path = _monthly("prices", prices, scenario.months)
        if np.abs(path).max() > limits.PRICE:
            raise InputError(f"prices: must lie within ±{limits.PRICE:g} €/Sm³; check the unit")
        return path
    if scenario.prices.is_random:
        raise InputError(
            "prices: the scenario's are random and a replay needs one path; use a scenario with "
            "known prices, or pass prices= in Python"
        )
    return scenario.prices.chain(scenario.months).prices[:, 0].copy()


def _warnings(
    scenario: Scenario, quantity: Quantity, excess: Floats, projected: Bools
) -> list[str]:
    labels, months = _labels(scenario), scenario.months
    name = quantity.name.replace("bottom_hole_", "bottom-hole ").replace("_", " ")
    warnings = []
    for sign, side, moved in ((1, "above", "lowered"), (-1, "below", "raised")):
        chosen = projected & (sign * excess > 0)
        if chosen.any():
            worst = int(np.argmax(sign * excess * chosen))
            size = abs(excess[worst])
            amount = f"{size:,.0f}" if 1e3 <= size < 1e15 else f"{size:.3g}"
            warnings.append(
                f"the requested {name} is {side} the admissible range in {chosen.sum()} of "
                f"{months} months ({_runs(chosen, labels)}) and was {moved} to it, by up to "
                f"{amount} {quantity.unit} (month {labels[worst]})"
            )
    return warnings


def _labels(scenario: Scenario) -> list[str]:
    start, months = scenario.prices.start, scenario.months
    return month_labels(start, months) if start else [str(month) for month in range(months)]


def _runs(chosen: Bools, labels: list[str]) -> str:
    edges = runs_of(chosen)
    runs = [
        labels[first] if first == last else f"{labels[first]} to {labels[last]}"
        for first, last in edges[:RUNS_LISTED]
    ]
    return ", ".join(runs) + (", …" if len(edges) > RUNS_LISTED else "")


@inline_kernel
def _rising(flows: Floats, flow: int) -> float:
    """The flow, signed so that it never falls as the action rises."""
    value: float = -flows[flow] if flow == BOTTOM_HOLE_PRESSURE else flows[flow]
    return value


@kernel
def _follow(
    dynamics: Dynamics,
    followed: Ints,
    requested: Floats,
    modes: Ints,
    state: Floats,
    after: Floats,
    flows: Floats,
    controls: Floats,
) -> None:
    """Write the controls that bring each `followed` flow nearest to its request, in turn.

    Modes that are `UNSTATED` are settled on the way.
    """
    address, params, _, _ = dynamics
    for month in range(len(requested)):
        control = controls[month]
        if modes[month] != PRODUCING:
            control[0] = CLOSED
            call_transition(address, params, month, state, control, after, flows)
            if modes[month] == UNSTATED:
                asked, at_rest = requested[month, 0], flows[followed[0]] * (1.0 - ROUNDING)
                draws = asked > 0.0 if followed[0] == RATE else asked < at_rest
                modes[month] = PRODUCING if draws else SHUT
            if modes[month] != PRODUCING:
                call_transition(address, params, month, state, control, state, flows)
                continue
        for i, flow in enumerate(followed):
            linear = flow != BOTTOM_HOLE_PRESSURE
            target = requested[month, i] if linear else -requested[month, i]
            control[i] = -1.0
            call_transition(address, params, month, state, control, after, flows)
            least = _rising(flows, flow)
            control[i] = 1.0
            call_transition(address, params, month, state, control, after, flows)
            most = _rising(flows, flow)
            if target <= least or most <= least:
                control[i] = -1.0
            elif target < most and linear:
                control[i] = 2.0 * (target - least) / (most - least) - 1.0
            elif target < most:
                low, high = -1.0, 1.0
                for _ in range(BISECTIONS):
                    control[i] = 0.5 * (low + high)
                    call_transition(address, params, month, state, control, after, flows)
                    if _rising(flows, flow) < target:
                        low = control[i]
                    else:
                        high = control[i]
        call_transition(address, params, month, state, control, state, flows)
