"""Behaviour policies: those that make a data set, with the probability of each action.

A continuous control can be an atom, which has a probability, or come from a density. The number
that is stored is the product over the controls, and `is_density` tells which kind each factor is.
"""

import abc
import copy
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from petrogym.common.arrays import Bools, Floats
from petrogym.model.modes import ABANDON_BELOW
from petrogym.simulation.simulator import Simulator

BOUND_SHARE = 0.25  # the probability of each bound, in a random control of "soft"
NODES = 8  # Gauss-Legendre nodes of a random action, divided among its rates


class Choice(NamedTuple):
    """A batch of actions with their probabilities. `is_density` has the shape of `actions`."""

    actions: Any
    probabilities: Floats
    is_density: Bools


class Behaviour(abc.ABC):
    """A policy that knows the probability of what it does."""

    @abc.abstractmethod
    def choose(self, observations: Any, draws: Floats) -> Choice:
        """Act on a batch. `draws` are uniform in [0, 1), of shape (batch, 1 + controls)."""

    @abc.abstractmethod
    def approximations(self) -> list[Any]:
        """Return this policy for `policy_values`, and a coarser one if it needs quadrature."""


class Mixture(Behaviour):
    """A deterministic policy, whose action is replaced by a random one with probability `noise`.

    Args:
        policy: A function from a batch of observations to a batch of actions.
        simulator: The task.
        noise: The probability of a random action.
        full_support: Whether a random action can abandon the well, and has atoms at the bounds.
            If not, it is uniform, and keeps the policy's own control for abandonment.
    """

    takes_batches = True

    def __init__(
        self,
        policy: Callable[[Any], Any],
        simulator: Simulator,
        noise: float = 0.0,
        full_support: bool = False,
    ) -> None:
        self._policy = policy
        self._action_set = action_set = simulator.action_set
        self._noise = noise
        self._order = max(2, NODES // action_set.rates)
        self._bound_share = BOUND_SHARE if full_support else 0.0
        spared = 0 if full_support else int(simulator.modes.can_abandon)
        self._width = action_set.width - spared
        self._count = None if action_set.choices is None else len(action_set.choices) - spared

    def __call__(self, observations: Any) -> Any:
        """Sample a batch of actions with NumPy's global generator."""
        draws = np.random.random((len(observations), 1 + self._action_set.width))
        return self.choose(observations, draws).actions

    def choose(self, observations: Any, draws: Floats) -> Choice:
        planned = self._policy(observations)
        actions = planned.copy()
        is_random = draws[:, 0] < self._noise
        is_density = np.zeros(actions.shape, bool)
        if self._count is not None:
            actions[is_random] = np.floor(draws[is_random, 1] * self._count)
            shares = (actions < self._count) / self._count
            probabilities = (1 - self._noise) * (actions == planned) + self._noise * shares
            return Choice(actions, probabilities, is_density)
        width = self._width
        inside = 1 - 2 * self._bound_share
        actions[is_random, :width] = np.clip(
            (2 * draws[is_random, 1 : 1 + width] - 1) / inside, -1, 1
        )
        is_planned = (actions == planned).all(axis=1)
        at_bound = (np.abs(actions[:, :width]) == 1) & (self._bound_share > 0)
        is_density[:, :width] = ~at_bound & ~is_planned[:, None]
        random = np.where(at_bound, self._bound_share, inside / 2).prod(axis=1)
        # A density adds nothing to the probability of an atom.
        random[is_planned & ~at_bound.all(axis=1)] = 0.0
        return Choice(actions, (1 - self._noise) * is_planned + self._noise * random, is_density)

    def approximations(self) -> list[Any]:
        if not self._noise:
            return [self._policy]
        coarse = copy.copy(self)
        coarse._order //= 2
        return [self] if self._count is not None else [self, coarse]

    def action_probabilities(self, observations: Any) -> Any:
        """Return what `policy_values` averages over. A density is replaced by a quadrature rule."""
        planned = self._policy(observations)
        size = len(planned)
        if self._count is not None:
            assert self._action_set.choices is not None
            probabilities = np.zeros((size, len(self._action_set.choices)))
            probabilities[:, : self._count] = self._noise / self._count
            probabilities[np.arange(size), planned] += 1 - self._noise
            return probabilities
        nodes, weights = zip(*map(self._quadrature, range(self._width)), strict=True)
        rows = np.array(list(itertools.product(*nodes)))
        shares = np.prod(list(itertools.product(*weights)), axis=1)
        actions = np.repeat(planned[:, None], 1 + len(rows), axis=1)
        actions[:, 1:, : self._width] = rows
        return actions, np.tile(np.append(1 - self._noise, self._noise * shares), (size, 1))

    def _quadrature(self, control: int) -> tuple[Floats, Floats]:
        """Return the nodes and the weights of one random control."""
        bound = self._bound_share
        if control >= self._action_set.rates:  # Only the side of its threshold counts in a command.
            threshold = (0.0, ABANDON_BELOW)[control - self._action_set.rates]
            below = bound + (1 - 2 * bound) * (threshold + 1) / 2
            return np.array([-1.0, 1.0]), np.array([below, 1 - below])
        nodes, weights = np.polynomial.legendre.leggauss(self._order)
        weights = weights * (1 - 2 * bound) / 2
        if bound:
            return np.append(nodes, [-1.0, 1.0]), np.append(weights, [bound, bound])
        return nodes, weights
