"""Replay a given plan of rates or bottom-hole pressures.

Each month takes the admissible action whose result is nearest to the request. The rate is linear
in the action, so its action is found directly. The bottom-hole pressure never rises with the
action, so its action is found by bisection. If injection is a control, it is linear in the second
action once the first is fixed.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import call_transition, inline_kernel, kernel
from petrogym.model.modes import ABANDONED, PRODUCING, SHUT
from petrogym.model.reservoir import BOTTOM_HOLE_PRESSURE, CLOSED, RATE, Quantity, Reservoir
from petrogym.model.scenario import Scenario
from petrogym.plans.modes import UNSTATED, requested_modes
from petrogym.plans.plan import Plan, runs_of
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.simulator import Simulator

__all__ = ["simulate"]

BISECTIONS = 54  # enough for the last bit of an action in [-1, 1]
ROUNDING = 1e-5  # the error of a plan written with six digits, relative to the month's value
DRIFT = 1e-6  # its effect on later months, relative to the plan's maximum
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
    """Replay a plan of monthly rates or bottom-hole pressures, and compute its value.

    A request that is not admissible is projected to the nearest admissible one. If all actions
    give the same rate, as at a water cut of 1, the well lifts the minimum that is allowed.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file.
        rates: Production rates in Sm³/month, shape (months,). Give this or `pressures`.
        pressures: Bottom-hole pressures in bar, shape (months,).
        injections: Water injection rates in Sm³/month, shape (months,). They are required if
            injection is a control of the field, and refused otherwise.
        prices: Prices in `scenario.price_unit`, shape (months,). They replace the scenario's
            prices, and are required if those are random.
        modes: For a well with modes, 0 (producing), 1 (shut) or 2 (abandoned), shape (months,).
            By default the well is shut by a rate of 0, or by a pressure that gives no flow.
        abandon: The month in which to abandon the well, as a number from 0 or as "2006-01".

    Returns:
        A `Plan` with the extra columns `requested` and `projected` (1 where the request was
        changed), and likewise `requested_injection` and `projected_injection`. Its `warnings`
        name the months that were changed.

    Example:
        >>> field = load_scenario("gas-one-tank").replace(months=3)
        >>> plan = simulate(field, rates=[12.5e6, 0, 900e6])
        >>> round(plan.value, 2), plan["projected"].tolist()
        (49.77, [0.0, 0.0, 1.0])
    """
    field = load_scenario(scenario).require_one_field()
    if (rates is None) == (pressures is None):
        raise InputError("give either rates= or pressures=, with a value for each month")
    if rates is not None:
        requests = {RATE: _monthly("rates", rates, field.months)}
    else:
        requests = {BOTTOM_HOLE_PRESSURE: _monthly("pressures", pressures, field.months)}
    path = _price_path(field, prices)
    stated = None if modes is None else _monthly("modes", modes, field.months)
    wanted, warnings = requested_modes(field, stated, abandon)

    simulator = Simulator(field)
    reservoir = simulator.reservoir
    requests |= _injection_request(reservoir, injections, field.months)
    state = reservoir.initial.copy()
    flows = np.empty(len(reservoir.flows))
    controls = np.ones((field.months, simulator.action_set.width))
    flow_indices = np.array(list(requests))
    targets = np.column_stack(list(requests.values()))
    if not simulator.modes.can_stop:
        wanted[:] = PRODUCING
    stopped = wanted > PRODUCING
    _match_requests(
        simulator.dynamics, flow_indices, targets, wanted, state, state.copy(), flows, controls
    )
    controls[wanted == SHUT] = simulator.action_set.resting
    controls[wanted == ABANDONED] = -1.0
    plan = Plan.played(simulator, controls, path)

    labels = plan.dates or list(map(str, range(field.months)))
    columns = dict(plan.columns)
    units = dict(plan.units)
    for suffix, (flow, requested) in zip(("", "_injection"), requests.items(), strict=False):
        quantity = reservoir.flows[flow]
        taken = plan[quantity.name]
        projected = np.abs(requested - taken) > ROUNDING * taken + DRIFT * taken.max()
        columns |= {f"requested{suffix}": requested, f"projected{suffix}": projected.astype(float)}
        units |= {f"requested{suffix}": quantity.unit, f"projected{suffix}": "0 or 1"}
        warnings += _warnings(labels, quantity, requested - taken, projected & ~stopped)
        asks_flow = requested < taken if flow == BOTTOM_HOLE_PRESSURE else requested > taken
        if (ignored := projected & stopped & asks_flow).any():
            warnings.append(
                f"the well is shut or abandoned in {ignored.sum()} of the months that ask for "
                f"flow ({_runs(ignored, labels)}), and produces nothing there"
            )
    warnings += plan.warnings
    return dataclasses.replace(plan, columns=columns, units=units, warnings=tuple(warnings))


def _injection_request(reservoir: Reservoir, injections: Any, months: int) -> dict[int, Floats]:
    """Return the requested injection by its flow index, or nothing if it is not a control."""
    flow = reservoir.flow_index("injection_rate")
    if flow is None or "injection" not in reservoir.controls:
        if injections is not None:
            raise InputError("injections: this field's injection is not a control; leave them out")
        return {}
    if injections is None:
        raise InputError("injections: this field needs them; give one per month, 0 for none")
    return {flow: _monthly("injections", injections, months)}


def _monthly(name: str, values: Any, months: int) -> Floats:
    """Check that the argument `name` has one finite number per month."""
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a list of numbers, not {values!r:.60}") from None
    if numbers.shape != (months,):
        given = f"{len(numbers)} values" if numbers.ndim == 1 else f"shape {numbers.shape}"
        cause = f"has {given} and the scenario has {months} months"
        raise InputError(f"{name}: {cause}; give one value per month")
    if (bad := np.flatnonzero(~np.isfinite(numbers))).size:
        raise InputError(f"{name}: month {bad[0]} is {numbers[bad[0]]}; give a finite number")
    return numbers


def _price_path(scenario: Scenario, prices: ArrayLike | None) -> Floats:
    """Return the given prices, or else the scenario's known prices."""
    if prices is not None:
        path = _monthly("prices", prices, scenario.months)
        if np.abs(path).max() > limits.PRICE:
            limit = f"±{limits.PRICE:g} {scenario.price_unit}"
            raise InputError(f"prices: must lie within {limit}; check the unit")
        return path
    if scenario.prices.is_random:
        raise InputError(
            "prices: the scenario's are random and a replay needs one path; use a scenario with "
            "known prices, or pass prices= in Python"
        )
    return scenario.prices.chain(scenario.months).prices[:, 0].copy()


def _warnings(labels: list[str], quantity: Quantity, excess: Floats, projected: Bools) -> list[str]:
    """Describe the months in which the request was lowered or raised."""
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
                f"{len(labels)} months ({_runs(chosen, labels)}) and was {moved} to it, by up to "
                f"{amount} {quantity.unit} (month {labels[worst]})"
            )
    return warnings


def _runs(chosen: Bools, labels: list[str]) -> str:
    """List the chosen months as "2006-01 to 2006-03, 2007-05"."""
    runs = [labels[i] if i == j else f"{labels[i]} to {labels[j]}" for i, j in runs_of(chosen)]
    return ", ".join(runs[:RUNS_LISTED]) + (", …" if runs[RUNS_LISTED:] else "")


@inline_kernel
def _signed_flow(flows: Floats, flow: int) -> float:
    """Return the flow, with the sign that makes it non-decreasing in the action."""
    value: float = -flows[flow] if flow == BOTTOM_HOLE_PRESSURE else flows[flow]
    return value


@kernel
def _match_requests(
    dynamics: Dynamics,
    flow_indices: Ints,
    requested: Floats,
    modes: Ints,
    state: Floats,
    next_state: Floats,
    flows: Floats,
    controls: Floats,
) -> None:
    """Write into `controls` the actions that bring each flow nearest to its request, in turn.

    Each `UNSTATED` entry of `modes` is replaced by producing or shut.
    """
    address = dynamics.address
    params = dynamics.params
    for month in range(len(requested)):
        control = controls[month]
        if modes[month] != PRODUCING:
            control[0] = CLOSED
            call_transition(address, params, month, state, control, next_state, flows)
            if modes[month] == UNSTATED:
                asked = requested[month, 0]
                at_rest = flows[flow_indices[0]] * (1.0 - ROUNDING)
                asks_flow = asked > 0.0 if flow_indices[0] == RATE else asked < at_rest
                modes[month] = PRODUCING if asks_flow else SHUT
            if modes[month] != PRODUCING:
                call_transition(address, params, month, state, control, state, flows)
                continue
        for i, flow in enumerate(flow_indices):
            linear = flow != BOTTOM_HOLE_PRESSURE
            target = requested[month, i] if linear else -requested[month, i]
            control[i] = -1.0
            call_transition(address, params, month, state, control, next_state, flows)
            min_flow = _signed_flow(flows, flow)
            control[i] = 1.0
            call_transition(address, params, month, state, control, next_state, flows)
            max_flow = _signed_flow(flows, flow)
            if target <= min_flow or max_flow <= min_flow:
                control[i] = -1.0
            elif target < max_flow and linear:
                control[i] = 2.0 * (target - min_flow) / (max_flow - min_flow) - 1.0
            elif target < max_flow:
                low = -1.0
                high = 1.0
                for _ in range(BISECTIONS):
                    control[i] = 0.5 * (low + high)
                    call_transition(address, params, month, state, control, next_state, flows)
                    if _signed_flow(flows, flow) < target:
                        low = control[i]
                    else:
                        high = control[i]
        call_transition(address, params, month, state, control, state, flows)
