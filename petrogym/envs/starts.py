"""The options of `reset` that start an episode at a given month, price and state."""

import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.common.errors import InputError
from petrogym.prices.continuation import ROUNDING, Continuation
from petrogym.simulation.simulator import Simulator

START_OPTIONS = ("month", "price", "long_run_price", "state")
_CONTINUATIONS: weakref.WeakKeyDictionary[Simulator, Continuation] = weakref.WeakKeyDictionary()


class Start(NamedTuple):
    """Where each environment starts. A part that is None is as in a usual episode."""

    months: Ints
    prices: Floats | None
    long_run: Floats | None
    states: Floats | None

    @property
    def has_prices(self) -> bool:
        return self.prices is not None or self.long_run is not None

    @property
    def is_moved(self) -> Bools:
        """Whether each episode differs from a whole one."""
        return (self.months > 0) | (self.has_prices or self.states is not None)

    def prices_of(self, index: int) -> tuple[float | None, float | None]:
        """Return the price and the long-run price of an environment, if they are given."""
        return (
            None if self.prices is None else float(self.prices[index]),
            None if self.long_run is None else float(self.long_run[index]),
        )


def continuation_of(simulator: Simulator) -> Continuation:
    """Return the distribution of a simulator's later prices, given those so far."""
    if (known := _CONTINUATIONS.get(simulator)) is not None:
        return known
    source = simulator.scenario.prices
    if simulator.price_model is not None or (
        source.has_long_run_price != simulator.has_long_run_price
    ):
        problem = "these prices have other factors than the environment shows, so they cannot be"
        raise InputError(f"{problem} continued; make the environment with them", key="prices")
    return _CONTINUATIONS.setdefault(simulator, source.continuation(simulator.months))


def checked_start(
    options: Mapping[str, Any],
    count: int,
    months: int,
    simulators: Callable[[], list[tuple[Simulator, Ints]]],
) -> Start | None:
    """Return the start that the options give to `count` environments, or None for the usual one.

    `simulators` lists each field that will be played, with its environments.
    """
    month, price, long_run, state = map(options.get, START_OPTIONS)
    if month is None and price is None and long_run is None and state is None:
        return None
    first = _numbers("month", 0 if month is None else month, count)
    for wrong in first[(first != first.round()) | (first < 0) | (first >= months)]:
        problem = f"must be a whole number from 0 to {months - 1}, not {wrong:g}"
        raise InputError(problem, key="month")
    start = Start(
        first.astype(np.int64),
        None if price is None else _numbers("price", price, count),
        None if long_run is None else _numbers("long_run_price", long_run, count),
        None,
    )
    for simulator, rows in simulators() if start.has_prices or state is not None else ():
        if long_run is not None and not simulator.has_long_run_price:
            raise InputError("only two-factor prices have one; leave it out", key="long_run_price")
        for index in rows.tolist() if start.has_prices else ():
            continuation_of(simulator).check(int(first[index]), *start.prices_of(index))
        if state is not None:
            states = _states(simulator, state, count) if start.states is None else start.states
            states[rows] = _possible(simulator, start.months[rows], states[rows])
            start = start._replace(states=states)
    return start if start.is_moved.any() else None


def at_rest(simulator: Simulator, flows: Floats, states: Floats) -> dict[str, Any]:
    """Return what a reset records, from the flows of a trial month in each state.

    That is the pressures and the limits of the state, and no flow.
    """
    record: dict[str, Any] = {}
    for (name, unit), column in zip(simulator.reservoir.flows, flows.T, strict=True):
        is_flow = unit == "Sm³/month" and name not in ("min_rate", "max_rate")
        record[name] = 0.0 if is_flow else column
    return record | {
        "bottom_hole_pressure": record.get("pressure"),
        "mode": simulator.modes.of(states),
        "remaining": simulator.in_place(states),
    }


def _finite(name: str, given: Any) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:  # rows of different lengths
        values = np.asarray(None)
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(f"must hold only finite numbers, not {given!r:.60}", key=name)
    return values.astype(float)


def _numbers(name: str, given: Any, count: int) -> Floats:
    values = _finite(name, given)
    if values.shape not in ((), (count,)):
        each = f", or one for each of the {count} environments" if count > 1 else ""
        raise InputError(f"give one number{each}, not the shape {values.shape}", key=name)
    return np.full(count, values)


def _states(simulator: Simulator, given: Any, count: int) -> Floats:
    entries = simulator.given_state()
    values = _finite("state", given)
    if len(entries) == 1 and values.shape in ((), (count,)):
        values = values[..., None]
    if values.shape not in ((len(entries),), (count, len(entries))):
        names = ", ".join(name for name, _ in entries)
        each = f", or such a row for each of the {count} environments" if count > 1 else ""
        raise InputError(f"give [{names}]{each}, not the shape {values.shape}", key="state")
    return np.full((count, len(entries)), values)


def _possible(simulator: Simulator, months: Ints, states: Floats) -> Floats:
    """Refuse states that the field cannot be in, and remove their rounding errors."""
    reservoir = simulator.reservoir
    slack = ROUNDING * np.abs(reservoir.highest)
    is_outside = (states < reservoir.lowest - slack) | (states > reservoir.highest + slack)
    for row, entry in np.argwhere(is_outside):
        name, unit = reservoir.states[entry]
        span = f"from {reservoir.lowest[entry]:.7g} to {reservoir.highest[entry]:.7g} ({unit})"
        raise InputError(f"{name} must be {span}, not {states[row, entry]:.7g}", key="state")
    states = states.clip(reservoir.lowest, reservoir.highest)
    modes = simulator.modes
    names = modes.names if modes.can_abandon else modes.names[:2]
    for mode in np.setdiff1d(modes.of(states), range(len(names))):
        choices = " or ".join(f"{number} ({name})" for number, name in enumerate(names))
        raise InputError(f"mode must be {choices}, not {mode:g}", key="state")
    flows = simulator.advance(months, states, -1.0).flows
    record = at_rest(simulator, flows, states)
    most = float(simulator.in_place(reservoir.initial))
    faults = {"the model has no finite flows there": ~np.isfinite(flows).all(axis=1)}
    if reservoir.tanks > 1:
        problem = f"the tanks together hold at most {most:.7g} Sm³"
        faults[problem] = record["remaining"] > most * (1 + ROUNDING)
    if "water_in_place" in record:
        problem = "this oil and gas do not fit in the pores at this pressure"
        faults[problem] = record["water_in_place"] < -10 * ROUNDING * most
    if "aquifer_pressure" in record:
        problem = "so much water would raise the tank's pressure above the aquifer's"
        faults[problem] = record["pressure"] > record["aquifer_pressure"] * (1 + 100 * ROUNDING)
    for problem, is_wrong in faults.items():
        for state in states[is_wrong]:
            values = ", ".join(f"{value:.7g}" for value in state)
            raise InputError(f"[{values}] is impossible, because {problem}", key="state")
    return states
