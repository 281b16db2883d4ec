"""Episodes on a hidden reservoir. Each draws a true reservoir, which only noisy instruments show.

The meter's error is added to the rate that is paid for. The terminal value is that of the prior's
mean gas in place minus the metered production. So under any policy the rewards have the same mean
as the true rewards, and they reveal no more than the meter does.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.envs import posterior
from petrogym.envs.episodes import Episodes, record_at_rest
from petrogym.envs.render import Bars, tank_bars
from petrogym.envs.starts import Start
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import PRESSURE, RATE, Quantity
from petrogym.simulation.economics import (
    MILLION,
    OPERATING_COST,
    TERMINAL_PRICE,
    Dynamics,
    apply_control,
    fiscal_factors,
)
from petrogym.simulation.hidden import GAUGE, LAST_ACTION, HiddenSimulator
from petrogym.simulation.observation import PRICE, TIME_LEFT
from petrogym.simulation.simulator import PRICE_PAID, StateBatch, step_month

# A full record holds these readings, and then the record of the true reservoir.
READINGS = (
    Quantity("gauge", "bar"),
    Quantity("metered_rate", "Sm³/month"),
    Quantity("gas_in_place", "Sm³"),
)
READING, METERED, GAS_IN_PLACE, TRUE = range(4)
_FORK_STREAM = np.uint64(0xA0761D6478BD642F)  # separates a fork's reservoir from its prices


class _Draws(NamedTuple):
    """What is random in each episode, and what each support point of the prior implies."""

    truths: Ints  # the support point of each episode
    gauge_errors: Floats
    meter_errors: Floats
    prices: Floats
    params: Floats
    prior_errors: Floats  # the prior's mean gas in place minus that of the support point
    price_scale: float
    gauge_scale: float


class HiddenEpisodes(Episodes):
    """With `reveal`, records and pictures hold the true values too."""

    simulator: HiddenSimulator
    _changing = (*Episodes._changing, "_readings")

    def _drawn_columns(self) -> list[int]:
        return []

    def _prepare(self, count: int) -> None:
        simulator = self.simulator
        limits.require_memory("num_envs", 96.0 * count * simulator.months, "use fewer environments")
        candidates = simulator.candidates
        totals = simulator.initial.sum(axis=1)
        every = READINGS + candidates[0].recorded
        shown = range(len(every)) if self.reveal else (READING, METERED, len(every) + PRICE_PAID)
        self._shown = np.array(shown)
        self.recorded = tuple(every[column] for column in shown)
        self._at_rest = np.zeros((len(candidates), len(every)))
        self._at_rest[:, GAS_IN_PLACE] = totals
        self._at_rest[:, TRUE:] = np.vstack([record_at_rest(each) for each in candidates])
        self._draws = _Draws(
            truths=np.zeros(count, np.int64),
            gauge_errors=np.zeros((count, simulator.months + 1)),
            meter_errors=np.zeros((count, simulator.months + 1)),
            prices=self.prices,
            params=np.array([each.reservoir.params for each in candidates]),
            prior_errors=simulator.probabilities @ totals - totals,
            price_scale=float(simulator.scenario.price_scale),
            gauge_scale=float(simulator.gauge_scale),
        )
        self.states = np.zeros((count, simulator.initial.shape[1]))
        self._records = np.zeros((count, len(every)))
        self._scratch = np.zeros(self.states.shape[1]), np.zeros(len(every))
        # Only a single episode can be forked, so a vector keeps no readings.
        self._readings = np.zeros((simulator.months if count == 1 else 0, 3))
        self._belief: tuple[int, Floats] | None = None  # the month up to which it holds
        gauge = simulator.scenario.gauge
        self._noise = float(gauge.pressure_noise), float(gauge.rate_noise)

    def start(self, chosen: Ints, keys: Keys) -> tuple[Observations, Floats]:
        simulator = self.simulator
        draws = self._draws
        self.keys[chosen] = keys
        self._belief = None
        if simulator.scenario.prices.is_random:
            self._draw_prices(chosen, keys)
        draws.truths[chosen] = truths = simulator.truths(keys)
        draws.gauge_errors[chosen], draws.meter_errors[chosen] = simulator.errors(keys)
        self.months[chosen] = 0
        self.states[chosen] = simulator.initial[truths]
        records = self._at_rest[truths]
        records[:, PRICE_PAID] = prices = self.prices[0].take(chosen, mode="clip")
        records[:, READING] = gauges = simulator.gauge_scale + draws.gauge_errors[chosen, 0]
        self._records[chosen] = records
        at_rest = np.column_stack([np.full(len(chosen), -1.0), gauges])
        obs = simulator.observe(StateBatch(self.months[chosen], prices, at_rest))
        return obs, records[:, self._shown]

    def move(self, chosen: Ints, start: Start, obs: Observations, records: Floats) -> None:
        super().move(chosen, start, obs, records)
        is_before = np.arange(self.simulator.months + 1) < start.months[chosen, None]
        self._draws.meter_errors[chosen] *= ~is_before

    def _show_start(self, chosen: Ints, obs: Observations, records: Floats) -> None:
        months = self.months[chosen]
        self._records[chosen, PRICE_PAID] = prices = self._now(self.prices, chosen)
        at_rest = np.column_stack([np.full(len(chosen), -1.0), self._records[chosen, READING]])
        obs[:] = self.simulator.observe(StateBatch(months, prices, at_rest))
        records[:] = self._records[chosen][:, self._shown]

    def fork(self, key: np.uint64) -> Self:
        """Draw the reservoir from its posterior, and the errors of the later readings."""
        belief = self._current_belief()
        fork = super().fork(key)
        errors = np.empty(self._draws.gauge_errors.shape), np.empty(self._draws.gauge_errors.shape)
        month = self.months.item()
        truth = posterior.draw_from_belief(belief, self._noise, month, key ^ _FORK_STREAM, *errors)
        # This is faster than `_replace`.
        fork._draws = _Draws._make((np.array([truth]), *errors, fork.prices, *self._draws[4:]))
        fork.states[0] = belief[truth, posterior.STATE :]
        fork._records = self._at_rest[truth : truth + 1].copy()
        fork._records[0, :GAS_IN_PLACE] = self._records[0, :GAS_IN_PLACE]
        fork._scratch = self._scratch[0].copy(), self._scratch[1].copy()
        return fork

    def _current_belief(self) -> Floats:
        """Return the posterior. It is kept, so that each month's readings are weighed once."""
        simulator = self.simulator
        if self._belief is None:
            logs = np.log(simulator.probabilities)
            prior = np.column_stack([logs, np.zeros(len(logs)), simulator.initial])
            self._belief = self._first_month(0), prior
        first, belief = self._belief
        month = self.months.item()
        if first < month:
            belief = belief.copy()  # Forks share the earlier one.
            posterior.update_belief(
                simulator.candidates[0].dynamics[:],
                self._draws.params,
                self._noise,
                self._readings,
                first,
                month,
                (self._scratch[0].copy(), self._scratch[1].copy()),
                belief,
            )
            self._belief = month, belief
        return belief

    def step(self, controls: Floats, obs: Observations, records: Floats, rewards: Floats) -> None:
        simulator = self.simulator
        running = None if self.rates is None else np.flatnonzero(self.months < simulator.months)
        _step(
            simulator.candidates[0].dynamics[:],
            self._draws[:],
            self.months,
            self.states,
            controls,
            self._scratch,
            self._readings,
            obs,
            self._records,
            rewards,
        )
        self._records.take(self._shown, axis=1, out=records)
        if self.rates is not None:
            column = TRUE + RATE if self.reveal else METERED
            self.rates[running, self.months[running] - 1] = self._records[running, column]

    def stepper(self, *arrays: Any) -> Callable[[], None]:
        return functools.partial(self.step, *arrays)

    def _step_together(
        self, controls: Floats, obs: Observations, rewards: Floats, info: bool
    ) -> None:
        """Decline, because each episode has its own reservoir."""

    def _bars(self, index: int) -> Bars:
        simulator = self.simulator
        if self.reveal:
            return tank_bars(simulator.candidates[self._draws.truths[index]], self.states[index])
        full = np.array([simulator.gauge_scale])
        reading = self._records[index, READING : READING + 1]
        return Bars(["gauge"], reading, full, "Reading (bar)", simulator.candidates, 1.25 * full[0])


@kernel
def _step(
    packed_dynamics: Any,
    packed_draws: Any,
    months: Ints,
    states: Floats,
    controls: Floats,
    scratch: tuple[Floats, Floats],
    readings: Floats,
    obs: Observations,
    records: Floats,
    rewards: Floats,
) -> None:
    address, _, terms, discount = packed_dynamics
    draws = _Draws(*packed_draws)
    next_state, flows = scratch
    last = len(draws.prices) - 1
    for i in range(len(months)):
        month = months[i]
        if not 0 <= month <= last:
            continue
        state = states[i]
        record = records[i]
        prices = draws.prices[:, min(i, draws.prices.shape[1] - 1)]
        dynamics = Dynamics(address, draws.params[draws.truths[i]], terms, discount)
        price = prices[month]
        reward = step_month(dynamics, month, price, state, controls[i], state, record[TRUE:])
        error = draws.meter_errors[i, month]
        on_revenue, on_costs = fiscal_factors(terms, month)
        margin = on_revenue * price - on_costs * terms[OPERATING_COST]
        reward += discount[month] * margin * error / MILLION
        if month == last:
            unseen = draws.prior_errors[draws.truths[i]] - draws.meter_errors[i, : last + 1].sum()
            reward += discount[-1] * on_revenue * terms[TERMINAL_PRICE] * unseen / MILLION
        next_month = min(month + 1, last)
        # This trial step gives the pressure of the new state.
        apply_control(dynamics, next_month, state, controls[i], next_state, flows)
        gauge = flows[PRESSURE] + draws.gauge_errors[i, month + 1]
        record[READING] = gauge
        record[METERED] = record[TRUE + RATE] + error
        if len(readings):
            readings[month, posterior.CONTROL] = controls[i, 0]
            readings[month, posterior.GAUGE_AFTER] = gauge
            readings[month, posterior.METER] = record[METERED]
        rewards[i] = reward
        months[i] = month + 1
        obs[i, TIME_LEFT] = (last - month) / (last + 1)
        obs[i, PRICE] = prices[next_month] / (abs(prices[next_month]) + draws.price_scale)
        obs[i, LAST_ACTION] = controls[i, 0]
        obs[i, GAUGE] = gauge / (abs(gauge) + draws.gauge_scale)
