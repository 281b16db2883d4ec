"""The simulator of a reservoir whose volume is hidden from the agent, which makes a POMDP."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.common.errors import InputError
from petrogym.model.reservoir import Quantity
from petrogym.prices.sampling import uniforms
from petrogym.reservoirs.gas.hidden import NEEDS_THE_TRUTH, HiddenGasScenario
from petrogym.simulation.observation import PRICE, TIME_LEFT
from petrogym.simulation.simulator import Simulator, StateBatch

LAST_ACTION, GAUGE = range(2, 4)
"""The entries of an observation that follow the time and the price."""
_RESERVOIR_STREAM = np.uint64(0x5851F42D4C957F2D)
"""Changes an episode's key, so that its reservoir and noise are independent of its prices."""


class HiddenSimulator(Simulator):
    """The simulator of a partially observed reservoir.

    The states of its `StateBatch` are the observed values: the last action, and the gauge in bar.
    It has no physics of its own, so it refuses any method that needs the true reservoir.

    Attributes:
        candidates: A simulator for each support point of the prior.
        probabilities: The prior probability of each candidate.
        initial: The initial state of each candidate.
    """

    scenario: HiddenGasScenario
    _tolerance = 0.0
    _low = np.array([0, -1, -1, -1], np.float32)

    def __init__(self, scenario: HiddenGasScenario, actions: int | None = None) -> None:
        self.scenario = scenario
        self.months = scenario.months
        self.candidates = [Simulator(field, actions) for field in scenario.candidates()]
        self.probabilities = scenario.prior.support()[1]
        self.initial = np.array([each.reservoir.initial for each in self.candidates])
        first = self.candidates[0]
        self.action_set = first.action_set
        self.actions = first.actions
        self.discount = first.discount
        self.inflation = first.inflation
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

    def given_state(self) -> tuple[Quantity, ...]:
        problem = "a hidden reservoir draws it from the prior; leave it out, or play one of"
        raise InputError(f"{problem} scenario.candidates()", key="state")

    def observe(self, batch: StateBatch) -> Observations:
        actions, gauges = batch.states.T
        columns = (
            (self.months - batch.months) / self.months,
            batch.prices / (np.abs(batch.prices) + self.scenario.price_scale),
            actions,
            gauges / (np.abs(gauges) + self.gauge_scale),
        )
        return np.column_stack(columns).astype(np.float32)

    def decode_observation(self, observations: ArrayLike) -> StateBatch:
        obs = self._checked(observations).astype(float)
        unsquashed = obs / np.maximum(1 - np.abs(obs), 1e-12)
        return StateBatch(
            np.rint(self.months * (1 - obs[:, TIME_LEFT])).astype(np.int64),
            self.scenario.price_scale * unsquashed[:, PRICE],
            np.column_stack([obs[:, LAST_ACTION], self.gauge_scale * unsquashed[:, GAUGE]]),
        )

    def truths(self, keys: Keys) -> Ints:
        """Draw the index of the true candidate of each episode, from the episode's key."""
        drawn = uniforms(keys ^ _RESERVOIR_STREAM, 1)[:, 0]
        return np.cumsum(self.probabilities)[:-1].searchsorted(drawn, "right")

    def errors(self, keys: Keys) -> tuple[Floats, Floats]:
        """Draw the gauge's noise in bar and the meter's in Sm³, by episode and month 0 … T.

        The Box-Muller transform gives both from one pair of uniform numbers.
        """
        drawn = uniforms(keys ^ _RESERVOIR_STREAM, 2 * self.months + 3)
        radius = np.sqrt(-2 * np.log(drawn[:, 1::2]))
        angle = 2 * np.pi * drawn[:, 2::2]
        pressure_errors = self.scenario.gauge.pressure_noise * radius * np.cos(angle)
        return pressure_errors, self.scenario.gauge.rate_noise * radius * np.sin(angle)
