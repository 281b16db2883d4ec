"""Episodes whose observation ends with the long-run price."""

from collections.abc import Callable
from typing import Any

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.envs.episodes import PATHS_AT_ONCE, Episodes, _place
from petrogym.jit.decorators import kernel
from petrogym.model.reservoir import Quantity
from petrogym.simulation.observation import squash
from petrogym.simulation.simulator import PRICE_PAID

LONG_RUN_PRICE = PRICE_PAID - 1
"""Its place in a record. The step writes the entries before and after it."""


class LongRunEpisodes(Episodes):
    """Adds the long-run price to what the common step writes."""

    _changing = (*Episodes._changing, "long_run")

    def _prepare(self, count: int) -> None:
        super()._prepare(count)
        simulator = self.simulator
        limits.require_memory("num_envs", 32.0 * count * simulator.months, "use fewer environments")
        self.long_run = np.zeros(self.prices.shape)
        if not self._has_random_prices:
            self._draw_prices(np.zeros(1, np.int64), np.zeros(1, np.uint64))
        added = Quantity("long_run_price", simulator.scenario.price_unit)
        self.recorded = (*self.recorded[:PRICE_PAID], added, *self.recorded[PRICE_PAID:])
        self._first_record = np.insert(self._first_record, PRICE_PAID, 0.0, axis=1)
        self._narrow_obs = np.zeros((count, len(simulator.observed) - 1), np.float32)

    def start(self, chosen: Ints, keys: Keys) -> tuple[Observations, Floats]:
        obs, records = super().start(chosen, keys)
        records[:, LONG_RUN_PRICE] = self.long_run[0].take(chosen, mode="clip")
        return obs, records

    def _long_run_of(self, months: Any, chosen: Any) -> Floats:
        return np.asarray(self.long_run[months].take(chosen, axis=-1, mode="clip"))

    def _long_run_now(self, chosen: Ints) -> Floats:
        return self._now(self.long_run, chosen)

    def _path(self, index: int) -> Floats:
        return np.array([self.prices[:, index], self.long_run[:, index]])

    def _set_path(self, index: int, path: Floats) -> None:
        self.prices[:, index] = path[0]
        self.long_run[:, index] = path[1]

    def _draw_prices(self, chosen: Ints, keys: Keys) -> None:
        for first in range(0, len(keys), PATHS_AT_ONCE):
            part = slice(first, first + PATHS_AT_ONCE)
            prices, long_run = self.simulator.quotes(keys[part])
            assert long_run is not None
            _place(prices, chosen[part], self.prices)
            _place(long_run, chosen[part], self.long_run)

    def step(self, controls: Floats, obs: Observations, records: Floats, rewards: Floats) -> None:
        super().step(controls, obs, records, rewards)
        _add_long_run(*self._long_run_arguments(), obs, records)

    def stepper(self, *arrays: Any) -> Callable[[], None]:
        step = super().stepper(*arrays)
        if self.rates is not None:
            return step
        add = self._bind(_add_long_run, *self._long_run_arguments(), *arrays[1:3])

        def both() -> None:
            step()
            add()

        return both

    def _long_run_arguments(self) -> tuple[Floats, Ints, Floats]:
        return self.simulator.scales, self.months, self.long_run

    def _step_together(
        self, controls: Floats, obs: Observations, rewards: Floats, info: bool
    ) -> Floats | None:
        records = super()._step_together(controls, self._narrow_obs, rewards, info)
        if records is not None:
            _widen(self._narrow_obs, obs)
            _add_long_run(*self._long_run_arguments(), obs, np.empty((0, 0)))
            if info:
                records[:, LONG_RUN_PRICE] = self.long_run[self.months[0] - 1]
        return records


@kernel
def _widen(narrow: Observations, obs: Observations) -> None:
    for i in range(len(narrow)):
        for entry in range(narrow.shape[1]):
            obs[i, entry] = narrow[i, entry]


@kernel
def _add_long_run(
    scales: Floats, months: Ints, long_run: Floats, obs: Observations, records: Floats
) -> None:
    """Observe the month that is next, and record the one that was played, as for the price."""
    for i in range(len(months)):
        path = min(i, long_run.shape[1] - 1)
        obs[i, -1] = squash(scales, long_run[min(months[i], len(long_run) - 1), path])
        if len(records):
            records[i, LONG_RUN_PRICE] = long_run[months[i] - 1, path]
