"""A hidden reservoir made ready to run: a simulator for each candidate, and what an agent sees."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.common.errors import InputError
from petrogym.model.reservoir import Quantity
from petrogym.prices.sampling import uniforms
from petrogym.reservoirs.gas.hidden import NEEDS_THE_TRUTH, HiddenGasScenario
from petrogym.simulation.observation import PRICE, TIME_LEFT
from petrogym.simulation.simulator import Simulator, StateBatch

LAST_ACTION, GAUGE = 2, 3  # of an observation, after time and price
APART_FROM_PRICES = np.uint64(0x5851F42D4C957F2D)


class HiddenSimulator(Simulator):
    """The states of its `StateBatch` are what is seen: the last action, and the gauge in bar.

    Only its `candidates` have physics, so whatever needs the true reservoir is refused.
    """

    scenario: HiddenGasScenario

    def __init__(self, scenario: HiddenGasScenario, actions: int | None = None) -> None:
        self.scenario, self.months = scenario, scenario.months
        self.candidates = [Simulator(field, actions) for field in scenario.candidates()]
        self.probabilities = scenario.prior.support()[1]
        self.initial = np.array([each.reservoir.initial for each in self.candidates])
        first = self.candidates[0]
        self.action_set, self.actions, self.discount = (
            first.action_set,
            first.actions,
            first.discount,
        )
        self.modes = first.modes
        self.gauge_scale = scenario.tank[0].initial_pressure
        self.observed = (
            *first.observed[:LAST_ACTION],
            Quantity("last_action", "-1 to 1"),
            Quantity("gauge", f"g / (|g| + {self.gauge_scale:g} bar)"),
        )

    def __getattr__(self, name: str) -> Any:
        if name in ("reservoir", "dynamics", "scales"):
            raise InputError(NEEDS_THE_TRUTH)
        raise AttributeError(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return HiddenSimulator, (self.scenario, self.actions)

    def observation_space(self) -> spaces.Space[Any]:
        low = np.array([0, -1, -1, -1], np.float32)
        return spaces.Box(low, np.ones_like(low))

    def observe(self, batch: StateBatch) -> Observations:
        months, prices, (actions, gauges) = *batch[:2], batch.states.T
        columns = (
            (self.months - months) / self.months,
            prices / (np.abs(prices) + self.scenario.price_scale),
            actions,
            gauges / (np.abs(gauges) + self.gauge_scale),
        )
        return np.column_stack(columns).astype(np.float32)

    def decode_observation(self, observations: ArrayLike) -> StateBatch:
        seen = np.array(observations, dtype=np.float32).astype(float)
        if seen.ndim not in (1, 2) or seen.shape[-1] != 4:
            raise InputError(f"observations must have shape (4,) or (n, 4), not {seen.shape}")
        seen = seen.reshape(-1, 4)
        if not (np.abs(seen) <= 1).all() or (seen[:, TIME_LEFT] < 0).any():
            raise InputError(
                "an observation is NaN or outside the observation space; pass it as the "
                "environment gave it, without normalisation"
            )
        stretched = seen / np.maximum(1 - np.abs(seen), 1e-12)
        return StateBatch(
            np.rint(self.months * (1 - seen[:, TIME_LEFT])).astype(np.int64),
            self.scenario.price_scale * stretched[:, PRICE],
            np.column_stack([seen[:, LAST_ACTION], self.gauge_scale * stretched[:, GAUGE]]),
        )

    def truths(self, keys: Keys) -> Ints:
        """The candidate that the key of each episode draws."""
        drawn = uniforms(keys ^ APART_FROM_PRICES, 1)[:, 0]
        return np.cumsum(self.probabilities)[:-1].searchsorted(drawn, "right")

    def errors(self, keys: Keys) -> tuple[Floats, Floats]:
        """The gauge's errors in bar and the meter's in Sm³, by episode and month 0 … T."""
        drawn = uniforms(keys ^ APART_FROM_PRICES, 2 * self.months + 3)
        radius, angle = np.sqrt(-2 * np.log(drawn[:, 1::2])), 2 * np.pi * drawn[:, 2::2]
        gauge = self.scenario.gauge
        return (
            gauge.pressure_noise * radius * np.cos(angle),
            gauge.rate_noise * radius * np.sin(angle),
        )
