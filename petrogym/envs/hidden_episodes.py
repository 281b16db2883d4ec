"""Episodes on a hidden reservoir: each draws its truth, and shows it only through instruments.

The meter's error is added to the rate that is paid for. The terminal value is that of the prior's
mean gas in place less the metered production. So under any policy the rewards have the mean of the
true ones, and say no more than the meter does.
"""

from collections.abc import Sequence

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.envs.episodes import Episodes, record_at_rest
from petrogym.envs.render import Bars, tank_bars
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import PRESSURE, RATE, Quantity
from petrogym.simulation.economics import (
    MILLION,
    OPERATING_COST,
    TERMINAL_PRICE,
    Dynamics,
    apply_control,
)
from petrogym.simulation.hidden import GAUGE, LAST_ACTION, HiddenSimulator
from petrogym.simulation.observation import PRICE, TIME_LEFT
from petrogym.simulation.simulator import PRICE_PAID, StateBatch, step_month

# A full record is these, and then a known reservoir's.
READINGS = (
    Quantity("gauge", "bar"),
    Quantity("metered_rate", "Sm³/month"),
    Quantity("gas_in_place", "Sm³"),
)
READING, METERED, GAS_IN_PLACE, TRUE = range(4)


class HiddenEpisodes(Episodes):
    """With `reveal`, records and pictures hold the true values too."""

    simulator: HiddenSimulator

    def _prepare(self, count: int) -> None:
        simulator = self.simulator
        limits.require_memory("num_envs", 96.0 * count * simulator.months, "use fewer environments")
        candidates, totals = simulator.candidates, simulator.initial.sum(axis=1)
        every = READINGS + candidates[0].recorded
        shown = range(len(every)) if self._reveal else (READING, METERED, len(every) + PRICE_PAID)
        self._shown = np.array(shown)
        self.recorded = tuple(every[column] for column in shown)
        self._at_rest = np.zeros((len(candidates), len(every)))
        self._at_rest[:, GAS_IN_PLACE] = totals
        self._at_rest[:, TRUE:] = np.vstack([record_at_rest(each) for each in candidates])
        self._params = np.array([each.reservoir.params for each in candidates])
        self._misjudged = simulator.probabilities @ totals - totals
        self._scales = np.array([simulator.scenario.price_scale, simulator.gauge_scale])
        self.states = np.zeros((count, simulator.initial.shape[1]))
        self._truths = np.zeros(count, np.int64)
        self._errors = np.zeros((2, count, simulator.months + 1))
        self._records = np.zeros((count, len(every)))
        self._scratch = np.zeros(self.states.shape[1]), np.zeros(len(every))

    def begin(
        self, chosen: Ints, generators: Sequence[np.random.Generator]
    ) -> tuple[Observations, Floats]:
        simulator, keys = self.simulator, self._keys(generators)
        if simulator.scenario.prices.is_random:
            self._draw_prices(chosen, keys)
        self._truths[chosen] = truths = simulator.truths(keys)
        self._errors[:, chosen] = simulator.errors(keys)
        self.months[chosen], self.states[chosen] = 0, simulator.initial[truths]
        records = self._at_rest[truths]
        records[:, PRICE_PAID] = prices = self.prices[0].take(chosen, mode="clip")
        records[:, READING] = gauges = simulator.gauge_scale + self._errors[0, chosen, 0]
        self._records[chosen] = records
        at_rest = np.column_stack([np.full(len(chosen), -1.0), gauges])
        seen = simulator.observe(StateBatch(self.months[chosen], prices, at_rest))
        return seen, records[:, self._shown]

    def step(self, controls: Floats, seen: Observations, records: Floats, rewards: Floats) -> None:
        simulator = self.simulator
        running = None if self.rates is None else np.flatnonzero(self.months < simulator.months)
        _step(
            simulator.candidates[0].dynamics[:],
            (self._params, self._misjudged, self._scales),
            (self._truths, self._errors, self.prices),
            self.months,
            self.states,
            controls,
            self._scratch,
            seen,
            self._records,
            rewards,
        )
        self._records.take(self._shown, axis=1, out=records)
        if self.rates is not None:
            column = TRUE + RATE if self._reveal else METERED
            self.rates[running, self.months[running] - 1] = self._records[running, column]

    def _bars(self, index: int) -> Bars:
        simulator = self.simulator
        if self._reveal:
            return tank_bars(simulator.candidates[self._truths[index]], self.states[index])
        full = np.array([simulator.gauge_scale])
        reading = self._records[index, READING : READING + 1]
        return Bars(["gauge"], reading, full, "Reading (bar)", simulator.candidates, 1.25 * full[0])


@kernel
def _step(
    dynamics: tuple[int, Floats, Floats, Floats],
    field: tuple[Floats, Floats, Floats],
    draws: tuple[Ints, Floats, Floats],
    months: Ints,
    states: Floats,
    controls: Floats,
    scratch: tuple[Floats, Floats],
    seen: Observations,
    records: Floats,
    rewards: Floats,
) -> None:
    (address, _, terms, discount), (params, misjudged, scales) = dynamics, field
    (truths, errors, prices), (after, flows) = draws, scratch
    last, last_path = len(prices) - 1, prices.shape[1] - 1
    for i in range(len(months)):
        month, state, path, record = months[i], states[i], min(i, last_path), records[i]
        if 0 <= month <= last:
            own, price = Dynamics(address, params[truths[i]], terms, discount), prices[month, path]
            reward = step_month(own, month, price, state, controls[i], state, record[TRUE:])
            error = errors[1, i, month]
            reward += discount[month] * (price - terms[OPERATING_COST]) * error / MILLION
            if month == last:
                unseen = misjudged[truths[i]] - errors[1, i, : last + 1].sum()
                reward += discount[-1] * terms[TERMINAL_PRICE] * unseen / MILLION
            coming = min(month + 1, last)
            apply_control(
                own, coming, state, controls[i], after, flows
            )  # for the pressure now reached
            gauge, price = flows[PRESSURE] + errors[0, i, month + 1], prices[coming, path]
            record[READING], record[METERED] = gauge, record[TRUE + RATE] + error
            rewards[i], months[i] = reward, month + 1
            seen[i, TIME_LEFT] = (last - month) / (last + 1)
            seen[i, PRICE] = price / (abs(price) + scales[0])
            seen[i, LAST_ACTION] = controls[i, 0]
            seen[i, GAUGE] = gauge / (abs(gauge) + scales[1])
