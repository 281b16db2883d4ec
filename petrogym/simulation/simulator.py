"""A scenario made ready to run: its physics, economics and observations, for batches of states."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.common.errors import InputError
from petrogym.jit.decorators import address_of, inline_kernel, kernel
from petrogym.model.operations import MODE
from petrogym.model.reservoir import Quantity, Reservoir
from petrogym.model.scenario import Scenario
from petrogym.simulation import observation
from petrogym.simulation.actions import ActionSet
from petrogym.simulation.economics import (
    Dynamics,
    apply_control,
    discount_factors,
    pack_terms,
    remaining,
    terminal_value,
)

# A month's record is the reservoir's flows followed by these.
LEDGER = (Quantity("price", "€/Sm³"), Quantity("cash", "M€"), Quantity("remaining", "Sm³"))
PRICE_PAID, CASH, REMAINING = -3, -2, -1


class StateBatch(NamedTuple):
    """Points of episodes: a month, its price and the state at its start, a row each."""

    months: Ints
    prices: Floats
    states: Floats


class Outcome(NamedTuple):
    """What actions yield whatever the price: next states, MSm³ sold, costs in M€, and flows."""

    next_states: Floats
    sold: Floats
    cost: Floats
    flows: Floats


class Trajectory(NamedTuple):
    """One episode: the states of months 0 … T, and each month's record and reward."""

    states: Floats
    records: Floats
    rewards: Floats


class Simulator:
    """`actions` is the number of evenly spaced rates, or None for continuous control.

    `reservoir` takes the place of the scenario's physics, and keeps its prices and economics.
    """

    def __init__(
        self, scenario: Scenario, actions: int | None = None, reservoir: Reservoir | None = None
    ) -> None:
        self.scenario, self._other_physics = scenario, reservoir
        self.months = scenario.months
        reservoir = reservoir or scenario.physics()
        if scenario.operations is not None:
            reservoir = scenario.operations.extend(reservoir)
        self.reservoir, self.action_set = reservoir, ActionSet(reservoir, actions)
        self.actions = self.action_set.count
        self.discount = discount_factors(scenario)
        self.modes = reservoir.modes
        self.dynamics = Dynamics(
            address_of(reservoir.transition),
            reservoir.params,
            pack_terms(scenario, reservoir),
            self.discount,
        )
        self.scales = np.array([self.months, scenario.price_scale, *reservoir.highest])
        money = scenario.prices.symbol
        ledger = tuple(Quantity(name, unit.replace("€", money)) for name, unit in LEDGER)
        self.recorded = reservoir.flows + ledger
        self.observed = (
            Quantity("time_left", "share of the horizon"),
            Quantity("price", f"p / (|p| + {scenario.price_scale:g} {money}/Sm³)"),
            *(
                Quantity(
                    state.name,
                    f"half of: {MODE.unit}"
                    if state is MODE
                    else f"share of {most:.6g} {state.unit}",
                )
                for state, most in zip(reservoir.states, reservoir.highest, strict=True)
            ),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # The transition's address holds in this process only.
        return Simulator, (self.scenario, self.actions, self._other_physics)

    def observation_space(self) -> spaces.Space[Any]:
        low = np.zeros(len(self.observed), np.float32)
        low[observation.PRICE] = -1
        return spaces.Box(low, np.ones_like(low))

    def action_space(self) -> spaces.Space[Any]:
        return self.action_set.space()

    def controls(self, actions: ArrayLike, count: int | None) -> Floats:
        """A user's actions as rows of controls in [-1, 1]; `count` is None for a single action."""
        return self.action_set.controls(actions, count)

    def in_place(self, states: Floats) -> Floats:
        """The product in the tanks of each state."""
        return np.asarray(states[..., : self.reservoir.tanks].sum(axis=-1))

    def observe(self, batch: StateBatch) -> Observations:
        seen = np.empty((len(batch.months), len(self.observed)), np.float32)
        observation.encode_batch(self.scales, *batch, seen)
        return seen

    def decode_observation(self, observations: ArrayLike) -> StateBatch:
        """What one observation, or a batch, says."""
        seen = np.array(observations, dtype=np.float32, order="C")
        width = len(self.observed)
        if seen.ndim not in (1, 2) or seen.shape[-1] != width:
            raise InputError(
                f"observations must have shape ({width},) or (n, {width}), not {seen.shape}"
            )
        seen = seen.reshape(-1, width)
        if not (np.abs(seen) <= 1 + 1e-5).all() or (np.delete(seen, 1, axis=1) < -1e-5).any():
            raise InputError(
                "an observation is NaN or outside the observation space; pass it as the "
                "environment gave it, without normalisation"
            )
        count = len(seen)
        batch = StateBatch(np.empty(count, np.int64), np.empty(count), np.empty((count, width - 2)))
        observation.decode_batch(self.scales, seen, *batch)
        np.clip(batch.states, self.reservoir.lowest, self.reservoir.highest, out=batch.states)
        np.clip(batch.months, 0, self.months, out=batch.months)
        return batch

    def advance(self, months: Ints | int, states: Floats, controls: Floats | float) -> Outcome:
        """One month from each state."""
        count = len(states)
        flows = np.empty((count, len(self.reservoir.flows)))
        outcome = Outcome(np.empty(states.shape), np.empty(count), np.empty(count), flows)
        months, states = np.full(count, months, np.int64), np.ascontiguousarray(states, float)
        _advance(self.dynamics, months, states, self.action_set.rows(controls, count), *outcome)
        return outcome

    def open_value(self, prices: Floats) -> float:
        """The NPV of always open. It ignores prices, so on mean prices this is its mean NPV."""
        return float(self.trajectory(1.0, prices).rewards.sum())

    def require_one_rate(self, method: str) -> None:
        if len(others := self.reservoir.controls[1 : self.action_set.rates]):
            raise InputError(
                f"{method} has the rate as its one control, and this field also has "
                f"{' and '.join(map(repr, others))}; use solve"
            )

    def terminal_values(self, states: Floats) -> Floats:
        """ρ^T K of each state."""
        values = np.empty(len(states))
        _terminal_values(self.dynamics, np.ascontiguousarray(states, float), values)
        return values

    def trajectory(self, controls: Floats | float, prices: Floats | None = None) -> Trajectory:
        """Play a control a month from the start. Without prices, cash is that of a zero price."""
        states = np.empty((self.months + 1, len(self.reservoir.initial)))
        states[0] = self.reservoir.initial
        path = Trajectory(
            states, np.empty((self.months, len(self.recorded))), np.empty(self.months)
        )
        prices = np.full(self.months, 0.0 if prices is None else prices, float)
        _play(self.dynamics, self.action_set.rows(controls, self.months), prices, *path)
        return path


@inline_kernel
def step_month(
    dynamics: Dynamics,
    month: int,
    price: float,
    state: Floats,
    control: Floats,
    after: Floats,
    record: Floats,
) -> float:
    """Write the next state, which may be `state` itself, and the record. Return the reward."""
    _, _, terms, discount = dynamics
    sold, cost = apply_control(dynamics, month, state, control, after, record)
    record[PRICE_PAID] = price
    record[CASH] = cash = price * sold - cost
    record[REMAINING] = remaining(terms, after)
    reward: float = discount[month] * cash
    if month + 2 == len(discount):
        reward += discount[month + 1] * terminal_value(terms, after)
    return reward


@kernel
def _play(
    dynamics: Dynamics,
    controls: Floats,
    prices: Floats,
    states: Floats,
    records: Floats,
    rewards: Floats,
) -> None:
    for t in range(len(controls)):
        rewards[t] = step_month(
            dynamics, t, prices[t], states[t], controls[t], states[t + 1], records[t]
        )


@kernel
def _advance(
    dynamics: Dynamics,
    months: Ints,
    states: Floats,
    controls: Floats,
    after: Floats,
    sold: Floats,
    cost: Floats,
    flows: Floats,
) -> None:
    for i in range(len(states)):
        sold[i], cost[i] = apply_control(
            dynamics, months[i], states[i], controls[i], after[i], flows[i]
        )


@kernel
def _terminal_values(dynamics: Dynamics, states: Floats, values: Floats) -> None:
    _, _, terms, discount = dynamics
    for i in range(len(states)):
        values[i] = discount[-1] * terminal_value(terms, states[i])
