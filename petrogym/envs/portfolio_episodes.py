"""Episodes of a portfolio, in which all fields of an episode sell at the same price."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.envs.episodes import Episodes
from petrogym.envs.portfolio_render import draw_portfolio
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import OWN_FLOWS, RATE
from petrogym.simulation.economics import Dynamics, terminal_value
from petrogym.simulation.observation import encode
from petrogym.simulation.portfolio import (
    FIELD_RATES,
    REQUESTED_RATE,
    PortfolioSimulator,
    play_fields,
)
from petrogym.simulation.simulator import CASH, PRICE_PAID, REMAINING


class PortfolioEpisodes(Episodes):
    """A record holds the totals of the portfolio, and the rate of each field."""

    simulator: PortfolioSimulator

    def __init__(
        self,
        simulator: PortfolioSimulator,
        count: int,
        render_mode: str | None = None,
        reveal: bool = False,
    ) -> None:
        numbers = len(simulator.fields) * (8 + simulator.months * bool(render_mode))
        limits.require_memory("num_envs", 8.0 * count * numbers, "use fewer environments")
        super().__init__(simulator, count, render_mode, reveal)

    def _drawn_columns(self) -> list[int]:
        return list(range(FIELD_RATES, FIELD_RATES + len(self.simulator.fields)))

    def _prepare(self, count: int) -> None:
        simulator = self.simulator
        initial = simulator.reservoir.initial
        self.recorded = simulator.recorded
        self.states = np.tile(initial, (count, 1))
        self._scratch = np.zeros((2, len(initial))), np.zeros(OWN_FLOWS)
        record = np.zeros((1, len(self.recorded)))
        _step(  # `advance` would compile a second kernel before the first step.
            simulator.packed[:],
            simulator.scales,
            np.zeros(1, np.int64),
            np.array([initial]),
            np.zeros((1, 1)),
            self._scratch,
            simulator.action_set.rows(-1.0, 1),
            np.zeros((1, len(simulator.observed)), np.float32),
            record,
            np.zeros(1),
        )
        record[0, RATE] = 0.0
        record[0, REQUESTED_RATE:] = 0.0
        record[0, REMAINING] = initial.sum()
        self._first_record = record

    def fork(self, key: np.uint64) -> Self:
        fork = super().fork(key)
        fork._scratch = self._scratch[0].copy(), self._scratch[1].copy()
        return fork

    def _own_arguments(self) -> tuple[Any, Floats, Ints, Floats, Floats, tuple[Floats, Floats]]:
        packed = self.simulator.packed[:]
        return packed, self.simulator.scales, self.months, self.states, self.prices, self._scratch

    def step(self, controls: Floats, obs: Observations, records: Floats, rewards: Floats) -> None:
        running = None if self.rates is None else np.flatnonzero(self.months < len(self.prices))
        _step(*self._own_arguments(), controls, obs, records, rewards)
        if running is not None:
            self._history[running, self.months[running] - 1] = records[running][:, self._drawn]

    def stepper(self, *arrays: Any) -> Callable[[], None]:
        if self.rates is None:
            return self._bind(_step, *self._own_arguments(), *arrays)
        return functools.partial(self.step, *arrays)

    def _step_together(
        self, controls: Floats, obs: Observations, rewards: Floats, info: bool
    ) -> None:
        """Decline, because `Lockstep` plays one field."""

    def frame(self, index: int) -> Any:
        month = self.months[index]
        prices = self.prices[: month + 1, min(index, self.prices.shape[1] - 1)]
        prices = self._played_part(prices, index)
        rates = np.nan_to_num(self._played_part(self._history[index, :month], index))
        return draw_portfolio(self.simulator, self.states[index], rates, prices)


@kernel
def _step(
    packed: Any,
    scales: Floats,
    months: Ints,
    states: Floats,
    prices: Floats,
    scratch: tuple[Floats, Floats],
    controls: Floats,
    obs: Observations,
    records: Floats,
    rewards: Floats,
) -> None:
    addresses, params, terms, discount, _ = packed
    rows, own_flows = scratch
    control = rows[0]
    next_state = rows[1]
    last = len(prices) - 1
    for i in range(len(months)):
        month = months[i]
        if not 0 <= month <= last:
            continue
        state = states[i]
        record = records[i]
        path = min(i, prices.shape[1] - 1)
        for field in range(len(state)):
            control[field] = controls[i, field]  # A recording keeps the request, not its cut.
        sold, cost = play_fields(packed, month, state, control, next_state, record, own_flows)
        record[PRICE_PAID] = prices[month, path]
        record[CASH] = prices[month, path] * sold - cost
        record[REMAINING] = 0.0
        rewards[i] = discount[month] * record[CASH]
        for field in range(len(state)):
            state[field] = next_state[field]
            record[REMAINING] += state[field]
            if month + 2 == len(discount):
                dynamics = Dynamics(addresses[field], params[field], terms[field], discount)
                rewards[i] += discount[-1] * terminal_value(dynamics, state[field : field + 1])
        months[i] = month + 1
        encode(scales, month + 1, prices[min(month + 1, last), path], state, obs[i])
