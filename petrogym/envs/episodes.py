"""Episodes in progress: the state that the single and the vector environment both step."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from petrogym import limits
from petrogym.arrays import Floats, Ints, Observations
from petrogym.catalog import load_scenario
from petrogym.compiled import kernel
from petrogym.errors import InputError
from petrogym.observation import encode
from petrogym.reservoirs.base import RATE
from petrogym.simulator import Model, Moments, Simulator, play_month

RENDER_MODES = ["rgb_array"]


class Episodes:
    """`count` episodes. One that has not begun stands at its end."""

    def __init__(
        self,
        count: int,
        scenario: Any,
        prices: Mapping[str, Any] | None,
        actions: int | None,
        render_mode: str | None,
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"render_mode: must be 'rgb_array' or None, not {render_mode!r}")
        scenario = load_scenario(scenario)
        if prices is not None:
            scenario = scenario.replace(prices=prices)
        limits.require_memory("num_envs", 24.0 * count * scenario.months, "use fewer environments")
        self.simulator = simulator = Simulator(scenario, actions)
        self.names = [quantity.name for quantity in simulator.recorded]
        self.months = np.full(count, simulator.months)
        self.states = np.tile(simulator.reservoir.initial, (count, 1))
        self.prices = np.zeros((count, simulator.months))
        self.rates = np.zeros_like(self.prices) if render_mode else None

    def begin(
        self, chosen: Ints, generators: Sequence[np.random.Generator]
    ) -> tuple[Observations, Floats]:
        """Start the chosen episodes afresh, and return their observations and records."""
        simulator, source = self.simulator, self.simulator.scenario.prices
        keys = np.zeros(len(chosen), np.uint64)
        if source.is_random:
            keys[:] = [generator.bit_generator.random_raw() for generator in generators]
        self.prices[chosen] = paths = source.paths(keys, simulator.months)
        self.months[chosen] = 0
        self.states[chosen] = simulator.reservoir.initial
        moments = Moments(self.months[chosen], paths[:, 0].copy(), self.states[chosen])
        # Nothing has flowed yet: only what describes the state is kept.
        outcome = simulator.advance(0, moments.states[:1], -1.0)
        record = dict(zip(self.names, outcome.flows[0], strict=False))
        record |= {name: 0.0 for name, unit in simulator.recorded if unit == "Sm³/month"}
        record |= {
            "min_rate": outcome.flows[0, self.names.index("min_rate")],
            "max_rate": outcome.flows[0, self.names.index("max_rate")],
            "bottom_hole_pressure": record["pressure"],
            "remaining": simulator.reservoir.initial.sum(),
        }
        records = np.tile([record.get(name, 0.0) for name in self.names], (len(chosen), 1))
        records[:, self.names.index("price")] = moments.prices
        return simulator.observe(moments), records

    def step(self, controls: Floats, seen: Observations, records: Floats, rewards: Floats) -> None:
        """Play a month of each episode that has not ended."""
        simulator = self.simulator
        running = None if self.rates is None else np.flatnonzero(self.months < simulator.months)
        _step(
            simulator.model,
            simulator.scales,
            self.months,
            self.states,
            self.prices,
            controls,
            seen,
            records,
            rewards,
        )
        if self.rates is not None:
            self.rates[running, self.months[running] - 1] = records[running, RATE]

    def frame(self, index: int) -> Any:
        from petrogym.envs.render import draw_frame

        assert self.rates is not None
        month = self.months[index]
        # Future prices stay out of the picture, as out of the observation.
        prices, rates = self.prices[index, : month + 1], self.rates[index, :month]
        return draw_frame(self.simulator, self.states[index], rates, prices)


@kernel
def _step(
    model: Model,
    scales: Floats,
    months: Ints,
    states: Floats,
    prices: Floats,
    controls: Floats,
    seen: Observations,
    records: Floats,
    rewards: Floats,
) -> None:
    last = prices.shape[1] - 1
    for i in range(len(months)):
        month, state = months[i], states[i]
        if month <= last:
            price = prices[i, month]
            rewards[i] = play_month(model, month, price, state, controls[i], state, records[i])
            months[i] = month + 1
            encode(scales, month + 1, prices[i, min(month + 1, last)], state, seen[i])
