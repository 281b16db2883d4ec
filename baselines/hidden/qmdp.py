"""A Bayesian filter over the support points of the prior, with the QMDP rule for its actions.

An action is a share of the admissible range, so the state of each support point follows from the
actions alone, and the posterior is exact. QMDP (Littman, Cassandra and Kaelbling, 1995) takes the
action with the highest posterior mean of the known reservoirs' Q-values.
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

SHARES = 9  # Under continuous control, the filter chooses among this many rates.
NEGLIGIBLE = 1e-9  # A support point with a lower probability is ignored.
TIE = 1e-12  # A higher rate must gain this share of the value.


class Belief(NamedTuple):
    """For each episode: its month, and the log posterior and state of each support point."""

    months: Ints
    logs: Floats
    states: Floats

    @property
    def chances(self) -> Floats:
        """The posterior probability of each support point."""
        return np.exp(self.logs)


class BayesFilter(Policy):
    """`known` solves each support point. Without `reads_gauge`, the belief stays the prior."""

    name = "filter"
    _simulator: HiddenSimulator

    def __init__(
        self, simulator: HiddenSimulator, known: Sequence[Solution], reads_gauge: bool = True
    ) -> None:
        super().__init__(simulator)
        self.known = tuple(known)
        self._reads_gauge = reads_gauge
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
        """Update the belief and choose an action.

        Args:
            observation: One observation, or a batch with one row per episode.
            state: The belief that the call of the month before returned.
            episode_start: Ignored, because the observation of month 0 starts an episode.
            deterministic: Ignored.

        Returns:
            The action or the batch of actions, and the belief to pass as `state` next month.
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
        simulator = self._simulator
        months = batch.months
        log_posterior = np.tile(np.log(simulator.probabilities), (len(months), 1))
        states = np.tile(simulator.initial, (len(months), 1, 1))
        started = months > 0  # in month 0 every candidate has the same pressure
        if not started.any():
            return Belief(months, log_posterior, states)
        if not (
            isinstance(before, Belief)
            and before.states.shape == states.shape
            and (before.months[started] + 1 == months[started]).all()
        ):
            raise InputError(
                "state: the filter needs every month of an episode in turn; pass what predict "
                "returned last, as in action, state = policy.predict(observation, state)"
            )
        log_posterior[started] = before.logs[started]
        taken, gauges = batch.states[started].T
        now = np.minimum(months[started], simulator.months - 1)
        for k, candidate in enumerate(simulator.candidates):
            outcome = candidate.advance(before.months[started], before.states[started, k], taken)
            states[started, k] = outcome.next_states
            if self._reads_gauge:
                pressures = candidate.advance(now, outcome.next_states, -1.0).flows[:, PRESSURE]
                residuals = (gauges - pressures) / simulator.scenario.gauge.pressure_noise
                log_posterior[started, k] -= 0.5 * residuals**2
        log_posterior -= log_posterior.max(axis=1, keepdims=True)
        log_posterior -= np.log(np.exp(log_posterior).sum(axis=1, keepdims=True))
        return Belief(months, log_posterior, states)

    def _choice(self, belief: Belief, prices: Floats) -> Floats:
        choices = self._choices
        probabilities = belief.chances
        months = np.minimum(belief.months, self.scenario.months - 1)
        values = np.zeros((len(months), len(choices)))
        for k, solution in enumerate(self.known):
            likely = np.flatnonzero(probabilities[:, k] > NEGLIGIBLE)
            if len(likely):
                rows = likely.repeat(len(choices))
                batch = StateBatch(months[rows], prices[rows], belief.states[rows, k])
                own = solution._q(batch, np.tile(choices, (len(likely), 1)))
                values[likely] += probabilities[likely, k, None] * own.reshape(len(likely), -1)
        best = values.max(axis=1, keepdims=True)
        return np.asarray(choices[(values >= best - TIE * np.abs(best)).argmax(axis=1)])
