"""The simulator of a scenario, and the compiled step of one month."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.common.errors import InputError
from petrogym.jit.decorators import address_of, inline_kernel, kernel
from petrogym.model.operations import MODE
from petrogym.model.reservoir import Quantity, Reservoir
from petrogym.model.scenario import Scenario
from petrogym.prices import PriceSource
from petrogym.simulation import observation
from petrogym.simulation.actions import ActionSet
from petrogym.simulation.economics import (
    Dynamics,
    apply_control,
    discount_factors,
    inflation_factors,
    pack_terms,
    remaining,
    terminal_value,
)

PRICE_PAID, CASH, REMAINING = range(-3, 0)
"""A month's record holds the reservoir's flows, and then these three entries."""


class StateBatch(NamedTuple):
    """A batch of months, each with its price, the state at its start, and any long-run price."""

    months: Ints
    prices: Floats
    states: Floats
    long_run: Floats | None = None


class Outcome(NamedTuple):
    """The part of a step that is the same at any price. `sold` is in MSm³, `cost` in millions.

    Both include the month's fiscal terms, so the cash is always `price · sold − cost`.
    """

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
    """The physics, economics and observations of a scenario, for batches of states.

    Args:
        scenario: The scenario to simulate.
        actions: The number of evenly spaced values of each rate, or None for continuous control.
        reservoir: Physics to use in place of the scenario's, with the same prices and economics.
        price_model: The prices that the agent was made for, if they are not the scenario's. They
            decide whether it observes a long-run price.
    """

    _tolerance = 1e-5
    """How far an observation may lie outside the observation space, through rounding."""
    has_long_run_price = False
    price_model: PriceSource | None = None
    physics_override: Reservoir | None = None

    def __init__(
        self,
        scenario: Scenario,
        actions: int | None = None,
        reservoir: Reservoir | None = None,
        price_model: PriceSource | None = None,
    ) -> None:
        self.scenario = scenario
        self.months = scenario.months
        self.physics_override = reservoir
        reservoir = reservoir or scenario.physics()
        if scenario.operations is not None:
            reservoir = scenario.operations.extend(reservoir)
        self.reservoir = reservoir
        self.modes = reservoir.modes
        self.action_set = ActionSet(reservoir, actions)
        self.actions = self.action_set.count
        self.discount = discount_factors(scenario)
        self.inflation = inflation_factors(scenario)
        self.cost_discount = self.discount * self.inflation  # for an amount in costs of month 0
        address = address_of(reservoir.transition)
        terms = pack_terms(scenario, reservoir)
        self.dynamics = Dynamics(address, reservoir.params, terms, self.discount)
        self.scales = np.array([self.months, scenario.price_scale, *reservoir.highest])
        self.recorded = (
            *reservoir.flows,
            Quantity("price", scenario.price_unit),
            Quantity("cash", scenario.money_unit),
            Quantity("remaining", "Sm³"),
        )
        self.observed = (
            Quantity("time_left", "share of the horizon"),
            Quantity("price", f"p / (|p| + {scenario.price_scale:g} {scenario.price_unit})"),
            *map(_scaled, reservoir.states, reservoir.highest),
        )
        self.price_model = price_model
        self.has_long_run_price = (price_model or scenario.prices).has_long_run_price
        if self.has_long_run_price:
            self.observed += (Quantity("long_run_price", self.observed[observation.PRICE].unit),)
        self._low = np.array([0, -1] + [0] * (len(self.observed) - 2), np.float32)

    def __reduce__(self) -> tuple[Any, ...]:
        """Build a copy anew, because the transition's address is valid only in this process."""
        return Simulator, (self.scenario, self.actions, self.physics_override, self.price_model)

    def observed_as(self, prices: PriceSource) -> "Simulator":
        """Return this simulator, with the observations of an agent made for other prices."""
        if prices.has_long_run_price == self.has_long_run_price:
            return self
        return Simulator(self.scenario, self.actions, self.physics_override, prices)

    def quotes(self, keys: Keys) -> tuple[Floats, Floats | None]:
        """Return the prices that the keys select, and any long-run prices that are observed."""
        prices, long_run = self.scenario.prices.quotes(keys, self.months)
        if self.price_model is not None:
            return prices, self.price_model.filter_long_run(prices)
        return prices, long_run

    def observation_space(self) -> spaces.Space[Any]:
        """Return the Gymnasium observation space."""
        return spaces.Box(self._low, np.ones_like(self._low))

    def action_space(self) -> spaces.Space[Any]:
        """Return the Gymnasium action space."""
        return self.action_set.space()

    def controls(self, actions: ArrayLike, count: int | None) -> Floats:
        """Check `count` actions, or a single action if it is None, and return their controls."""
        return self.action_set.controls(actions, count)

    def given_state(self) -> tuple[Quantity, ...]:
        """Return the entries of a state at which a user starts an episode."""
        return self.reservoir.states

    def in_place(self, states: Floats) -> Floats:
        """Return the volume in place of each state, in Sm³."""
        return np.asarray(states[..., : self.reservoir.tanks].sum(axis=-1))

    def observe(self, batch: StateBatch) -> Observations:
        """Return the observation of each state in the batch."""
        obs = np.empty((len(batch.months), len(self.observed)), np.float32)
        observation.encode_batch(self.scales, batch.months, batch.prices, batch.states, obs)
        if self.has_long_run_price:
            assert batch.long_run is not None
            obs[:, -1] = batch.long_run / (batch.long_run + self.scenario.price_scale)
        return obs

    def decode_observation(self, observations: ArrayLike) -> StateBatch:
        """Return the month, price and state that each observation shows."""
        obs = self._checked(observations)
        count = len(obs)
        states = np.empty((count, len(self.reservoir.states)))
        long_run = None
        if self.has_long_run_price:
            squashed = np.maximum(obs[:, -1], 0.0, dtype=float)
            long_run = self.scenario.price_scale * squashed / np.maximum(1 - squashed, 1e-12)
        batch = StateBatch(np.empty(count, np.int64), np.empty(count), states, long_run)
        observation.decode_batch(self.scales, obs, batch.months, batch.prices, states)
        np.clip(batch.states, self.reservoir.lowest, self.reservoir.highest, out=batch.states)
        np.clip(batch.months, 0, self.months, out=batch.months)
        return batch

    def _checked(self, observations: ArrayLike) -> Observations:
        """Return one observation or a batch as rows, if they lie in the observation space."""
        try:
            obs = np.array(observations, dtype=np.float32, order="C")
        except (TypeError, ValueError):
            raise InputError(
                "an observation must be an array of numbers; reset and step return a tuple, so "
                "unpack it, as in obs, info = env.reset()"
            ) from None
        n = len(self.observed)
        if obs.ndim not in (1, 2) or obs.shape[-1] != n:
            raise InputError(f"observations must have shape ({n},) or (n, {n}), not {obs.shape}")
        if not ((obs >= self._low - self._tolerance) & (obs <= 1 + self._tolerance)).all():
            raise InputError(
                "an observation is NaN or outside the observation space; pass it as the "
                "environment gave it, without normalisation"
            )
        return obs.reshape(-1, n)

    def advance(self, months: Ints | int, states: Floats, controls: Floats | float) -> Outcome:
        """Simulate one month from each state."""
        count = len(states)
        flows = np.empty((count, len(self.reservoir.flows)))
        outcome = Outcome(np.empty(states.shape), np.empty(count), np.empty(count), flows)
        months = np.full(count, months, np.int64)
        states = np.ascontiguousarray(states, float)
        _advance(self.dynamics, months, states, self.action_set.rows(controls, count), *outcome)
        return outcome

    def open_value(self, prices: Floats) -> float:
        """Return the NPV of always producing at the maximum rate.

        That policy ignores prices, so its NPV at the mean prices is also its mean NPV.
        """
        return float(self.trajectory(1.0, prices).rewards.sum())

    def require_one_rate(self, method: str) -> None:
        """Refuse a field with several rates, which the named `method` cannot handle."""
        if len(others := self.reservoir.controls[1 : self.action_set.rates]):
            raise InputError(
                f"{method} has the rate as its one control, and this field also has "
                f"{' and '.join(map(repr, others))}; use solve"
            )

    def terminal_values(self, states: Floats) -> Floats:
        """Return the discounted terminal value ρ^T K of each state."""
        values = np.empty(len(states))
        _terminal_values(self.dynamics, np.ascontiguousarray(states, float), values)
        return values

    def trajectory(self, controls: Floats | float, prices: Floats | None = None) -> Trajectory:
        """Simulate an episode, with one control per month. Without `prices`, each price is 0."""
        states = np.empty((self.months + 1, len(self.reservoir.initial)))
        states[0] = self.reservoir.initial
        records = np.empty((self.months, len(self.recorded)))
        path = Trajectory(states, records, np.empty(self.months))
        prices = np.full(self.months, 0.0 if prices is None else prices, float)
        _rollout(self.dynamics, self.action_set.rows(controls, self.months), prices, *path)
        return path


def _scaled(state: Quantity, maximum: float) -> Quantity:
    """Return the label of the observation of one entry of the state."""
    unit = f"half of: {MODE.unit}" if state is MODE else f"share of {maximum:.6g} {state.unit}"
    return Quantity(state.name, unit)


@inline_kernel
def step_month(
    dynamics: Dynamics,
    month: int,
    price: float,
    state: Floats,
    control: Floats,
    next_state: Floats,
    record: Floats,
) -> float:
    """Write the next state, which may be `state` itself, and the record. Return the reward."""
    sold, cost = apply_control(dynamics, month, state, control, next_state, record)
    record[PRICE_PAID] = price
    record[CASH] = cash = price * sold - cost
    record[REMAINING] = remaining(dynamics.terms, next_state)
    reward: float = dynamics.discount[month] * cash
    if month + 2 == len(dynamics.discount):
        reward += dynamics.discount[month + 1] * terminal_value(dynamics, next_state)
    return reward


@kernel
def _rollout(
    dynamics: Dynamics,
    controls: Floats,
    prices: Floats,
    states: Floats,
    records: Floats,
    rewards: Floats,
) -> None:
    """Fill in the arrays of a `Trajectory` from its first state."""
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
    next_states: Floats,
    sold: Floats,
    cost: Floats,
    flows: Floats,
) -> None:
    """Fill in the arrays of an `Outcome`. numba takes them faster than the named tuple itself."""
    for i in range(len(states)):
        sold[i], cost[i] = apply_control(
            dynamics, months[i], states[i], controls[i], next_states[i], flows[i]
        )


@kernel
def _terminal_values(dynamics: Dynamics, states: Floats, values: Floats) -> None:
    """Write the discounted terminal value of each state."""
    for i in range(len(states)):
        values[i] = dynamics.discount[-1] * terminal_value(dynamics, states[i])
