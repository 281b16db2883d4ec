"""A Bayesian filter over the candidates, acting on the posterior mean of their Q-values.

An action is a share of the admissible range, so each candidate's state follows from the actions
alone, and the posterior is exact. The rule is QMDP (Littman, Cassandra and Kaelbling, 1995).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.policies.base import Policy
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.model.reservoir import PRESSURE
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.simulator import StateBatch

SHARES = 9  # of the range, among which continuous control chooses
NEGLIGIBLE = 1e-9  # a less likely candidate has no say
TIE = 1e-12  # a higher rate must gain this share of the value


class Belief(NamedTuple):
    """A row an episode: its month, and each candidate's log posterior and state."""

    months: Ints
    logs: Floats
    states: Floats

    @property
    def chances(self) -> Floats:
        return np.exp(self.logs)


class BayesFilter(Policy):
    """`known` solves each candidate. Without `reads_gauge`, the belief stays the prior."""

    name = "filter"
    _simulator: HiddenSimulator

    def __init__(
        self, simulator: HiddenSimulator, known: Sequence[Solution], reads_gauge: bool = True
    ) -> None:
        super().__init__(simulator)
        self.known, self._reads_gauge = tuple(known), reads_gauge
        self._choices = simulator.action_set.grid(self.actions or SHARES)
        self._last: Belief | None = None
        if not reads_gauge:
            self.name = "blind"

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action, or a batch of them, and the `Belief` to pass as `state` next month.

        The observation of month 0 begins an episode, so `episode_start` may be left out.
        """
        batch = self._simulator.decode_observation(observation)
        belief = self._updated(state, batch)
        actions = self._simulator.action_set.to_actions(self._choice(belief, batch.prices))
        return (actions if np.ndim(observation) == 2 else actions[0]), belief

    def __call__(self, observation: ArrayLike) -> Any:
        """As `predict`, keeping the belief here between calls."""
        action, self._last = self.predict(observation, self._last)
        return action

    def _updated(self, before: Belief | None, batch: StateBatch) -> Belief:
        simulator, months = self._simulator, batch.months
        logs = np.tile(np.log(simulator.probabilities), (len(months), 1))
        states = np.tile(simulator.initial, (len(months), 1, 1))
        going = months > 0  # in month 0 every candidate has the same pressure
        if not going.any():
            return Belief(months, logs, states)
        if not (
            isinstance(before, Belief)
            and before.states.shape == states.shape
            and (before.months[going] + 1 == months[going]).all()
        ):
            raise InputError(
                "state: the filter needs every month of an episode in turn; pass what predict "
                "returned last, as in action, state = policy.predict(observation, state)"
            )
        logs[going], (taken, gauges) = before.logs[going], batch.states[going].T
        now = np.minimum(months[going], simulator.months - 1)
        for k, candidate in enumerate(simulator.candidates):
            after = candidate.advance(
                before.months[going], before.states[going, k], taken
            ).next_states
            states[going, k] = after
            if self._reads_gauge:
                misses = gauges - candidate.advance(now, after, -1.0).flows[:, PRESSURE]
                logs[going, k] -= 0.5 * (misses / simulator.scenario.gauge.pressure_noise) ** 2
        logs -= logs.max(axis=1, keepdims=True)
        return Belief(months, logs - np.log(np.exp(logs).sum(axis=1, keepdims=True)), states)

    def _choice(self, belief: Belief, prices: Floats) -> Floats:
        choices, chances = self._choices, belief.chances
        months = np.minimum(belief.months, self.scenario.months - 1)
        values = np.zeros((len(months), len(choices)))
        for k, solution in enumerate(self.known):
            likely = np.flatnonzero(chances[:, k] > NEGLIGIBLE)
            if len(likely):
                rows = likely.repeat(len(choices))
                batch = StateBatch(months[rows], prices[rows], belief.states[rows, k])
                own = solution._q(batch, np.tile(choices, (len(likely), 1)))
                values[likely] += chances[likely, k, None] * own.reshape(len(likely), -1)
        best = values.max(axis=1, keepdims=True)
        return np.asarray(choices[(values >= best - TIE * np.abs(best)).argmax(axis=1)])
