"""The simulator of a portfolio: each field's own transition, and the cut to the capacity.

Field i requests a rate r_i between its minimum m_i and its maximum. If Σ r_i exceeds the capacity
C, the part of every request above its minimum is cut by one factor:

    q_i = m_i + (r_i − m_i) · (C − Σ m_j) / (Σ r_j − Σ m_j)
"""

import math
from typing import Any, NamedTuple

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import MAX_RATE, MIN_RATE, OWN_FLOWS, RATE, Quantity, Reservoir
from petrogym.prices import PriceSource
from petrogym.reservoirs.portfolio.scenario import NEEDS_ONE_FIELD, GasPortfolioScenario
from petrogym.simulation.actions import ActionSet
from petrogym.simulation.economics import Dynamics, apply_control
from petrogym.simulation.observation import STATE
from petrogym.simulation.simulator import Outcome, Simulator, Trajectory

TOTALS = ("rate", "min_rate", "max_rate", "requested_rate")
REQUESTED_RATE, FIELD_RATES = range(3, 5)
"""The flows are the `TOTALS` over all fields, and then the rate of each field."""


class PortfolioDynamics(NamedTuple):
    """The `Dynamics` of all fields, with an address and a row of `params` and `terms` for each."""

    addresses: Ints
    params: Floats
    terms: Floats
    discount: Floats
    capacity: float


class PortfolioSimulator(Simulator):
    """The simulator of a portfolio. A state and a control have one entry for each field.

    `sold`, `cost` and terminal values are sums over the fields.

    Attributes:
        fields: The simulator of each field.
        capacity: The limit on the sum of the rates, in Sm³/month. It is infinite if there is none.
    """

    scenario: GasPortfolioScenario

    def __init__(self, scenario: GasPortfolioScenario, actions: int | None = None) -> None:
        if actions is not None:
            problem = "a portfolio has one continuous rate for each field; leave this out"
            raise InputError(problem, key="actions")
        self.scenario = scenario
        self.months = scenario.months
        self.fields = [Simulator(field) for field in scenario.scenarios]
        self.capacity = math.inf if scenario.capacity is None else float(scenario.capacity)
        first = self.fields[0]
        self.reservoir = _joined([field.reservoir for field in self.fields])
        self.modes = first.modes
        self.action_set = ActionSet(self.reservoir, None)
        self.action_set.resting = -np.ones(len(self.fields))
        self.actions = None
        self.discount = first.discount
        self.packed = PortfolioDynamics(
            np.array([field.dynamics.address for field in self.fields], np.int64),
            _padded([field.dynamics.params for field in self.fields]),
            _padded([field.dynamics.terms for field in self.fields]),
            self.discount,
            self.capacity,
        )
        self.scales = np.array([self.months, scenario.price_scale, *self.reservoir.highest])
        self.recorded = (*self.reservoir.flows, *first.recorded[len(first.reservoir.flows) :])
        volumes = zip(self.reservoir.states, self.fields, strict=True)
        self.observed = (
            *first.observed[:STATE],
            *(Quantity(state.name, field.observed[STATE].unit) for state, field in volumes),
        )
        self._low = np.array([0, -1] + [0] * len(self.fields), np.float32)

    def __getattr__(self, name: str) -> Any:
        if name in ("dynamics", "inflation", "cost_discount"):
            raise InputError(NEEDS_ONE_FIELD)
        raise AttributeError(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return PortfolioSimulator, (self.scenario,)

    def observed_as(self, prices: PriceSource) -> Simulator:
        return self

    def with_capacity(self, capacity: float) -> "PortfolioSimulator":
        """Return the simulator of the same fields with another capacity, in Sm³/month."""
        scenario = self.scenario.replace(capacity=f"{capacity!r} Sm3/month")
        assert isinstance(scenario, GasPortfolioScenario)
        return PortfolioSimulator(scenario)

    def advance(self, months: Ints | int, states: Floats, controls: Floats | float) -> Outcome:
        return self._play(months, states, controls)[0]

    def cut(self, months: Ints | int, states: Floats, controls: Floats | float) -> Floats:
        """Return the control that each field gets, after the cut to the capacity."""
        return self._play(months, states, controls)[1]

    def _play(
        self, months: Ints | int, states: Floats, controls: Floats | float
    ) -> tuple[Outcome, Floats]:
        count = len(states)
        flows = np.empty((count, len(self.reservoir.flows)))
        outcome = Outcome(np.empty(states.shape), np.empty(count), np.empty(count), flows)
        applied = self.action_set.rows(controls, count)
        months = np.full(count, months, np.int64)
        states = np.ascontiguousarray(states, float)
        _advance(self.packed[:], months, states, applied, *outcome, np.empty(OWN_FLOWS))
        return outcome, applied

    def rate_limits(self, months: Ints | int, states: Floats) -> tuple[Floats, Floats]:
        """Return the minimum and the maximum rate of each field in each state, in Sm³/month."""
        least = np.empty(states.shape)
        most = np.empty(states.shape)
        for index, field in enumerate(self.fields):
            flows = field.advance(months, states[:, index : index + 1], 1.0).flows
            least[:, index] = flows[:, MIN_RATE]
            most[:, index] = flows[:, MAX_RATE]
        return least, most

    def controls_for(self, months: Ints | int, states: Floats, rates: Floats) -> Floats:
        """Return the controls that request these rates, or the nearest rates that are possible."""
        least, most = self.rate_limits(months, states)
        shares = np.divide(rates - least, most - least, np.zeros(least.shape), where=most > least)
        controls: Floats = 2 * shares.clip(0.0, 1.0) - 1
        return controls

    def terminal_values(self, states: Floats) -> Floats:
        values = np.zeros(len(states))
        for index, field in enumerate(self.fields):
            values += field.terminal_values(states[:, index : index + 1])
        return values

    def trajectory(self, controls: Floats | float, prices: Floats | None = None) -> Trajectory:
        rows = self.action_set.rows(controls, self.months)
        prices = np.full(self.months, 0.0 if prices is None else prices, float)
        states = np.tile(self.reservoir.initial, (self.months + 1, 1))
        records = np.empty((self.months, len(self.recorded)))
        cash = np.empty(self.months)
        for month, price in enumerate(prices):
            outcome = self.advance(month, states[month : month + 1], rows[month : month + 1])
            states[month + 1] = outcome.next_states[0]
            cash[month] = price * outcome.sold[0] - outcome.cost[0]
            records[month] = *outcome.flows[0], price, cash[month], states[month + 1].sum()
        rewards = self.discount[:-1] * cash
        rewards[-1] += self.terminal_values(states[-1:])[0]
        return Trajectory(states, records, rewards)


def _no_transition(*arrays: Any) -> None:
    raise InputError(NEEDS_ONE_FIELD)


def _joined(fields: list[Reservoir]) -> Reservoir:
    """Describe the states, flows and controls of all fields. Each keeps its own transition."""
    numbers = range(1, len(fields) + 1)
    rates = tuple(f"rate_{number}" for number in numbers)
    return Reservoir(
        transition=_no_transition,
        params=np.zeros(0),
        states=tuple(Quantity(f"gas_{number}", "Sm³") for number in numbers),
        flows=tuple(Quantity(name, "Sm³/month") for name in TOTALS + rates),
        initial=np.concatenate([field.initial for field in fields]),
        lowest=np.concatenate([field.lowest for field in fields]),
        highest=np.concatenate([field.highest for field in fields]),
        tanks=len(fields),
        controls=rates,
    )


def _padded(rows: list[Floats]) -> Floats:
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


@kernel
def play_fields(
    packed: Any,
    month: int,
    state: Floats,
    control: Floats,
    next_state: Floats,
    flows: Floats,
    own_flows: Floats,
) -> tuple[float, float]:
    """Write the flows and the next state, which is not `state`. Return the total sold and cost.

    `control` is cut in place. The rate of a field is linear in its control.
    """
    addresses, params, terms, discount, capacity = packed
    sold = 0.0
    cost = 0.0
    for attempt in range(2):
        sold = 0.0
        cost = 0.0
        total = 0.0
        least = 0.0
        most = 0.0
        for i in range(len(state)):
            dynamics = Dynamics(addresses[i], params[i], terms[i], discount)
            own_sold, own_cost = apply_control(
                dynamics,
                month,
                state[i : i + 1],
                control[i : i + 1],
                next_state[i : i + 1],
                own_flows,
            )
            sold += own_sold
            cost += own_cost
            total += own_flows[RATE]
            least += own_flows[MIN_RATE]
            most += own_flows[MAX_RATE]
            flows[FIELD_RATES + i] = own_flows[RATE]
        flows[RATE] = min(total, capacity)  # The sum can pass the capacity by a rounding error.
        if attempt:
            break
        flows[MIN_RATE] = least
        flows[MAX_RATE] = min(most, capacity)
        flows[REQUESTED_RATE] = total
        if total <= max(capacity, least):
            break
        factor = max(capacity - least, 0.0) / (total - least)
        for i in range(len(state)):
            control[i] = factor * (control[i] + 1.0) - 1.0
    return sold, cost


@kernel
def _advance(
    packed: Any,
    months: Ints,
    states: Floats,
    controls: Floats,
    next_states: Floats,
    sold: Floats,
    cost: Floats,
    flows: Floats,
    own_flows: Floats,
) -> None:
    for i in range(len(states)):
        sold[i], cost[i] = play_fields(
            packed, months[i], states[i], controls[i], next_states[i], flows[i], own_flows
        )
