"""Any policy, as a function from observations of the bare environment to mixtures of controls."""

import functools
from typing import Any

import numpy as np

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.scoring.protocol import map_arrays
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.scoring.stacks import Stack
from petrogym.baselines.streams import Purpose, episode_keys, episode_seeds
from petrogym.baselines.values import memory
from petrogym.baselines.values.backup import Mixture
from petrogym.baselines.values.distributions import Distribution, distribution_of
from petrogym.baselines.values.wrappers import REMEDY, rows_of, stacked, wrappers_of
from petrogym.common.arrays import Floats, Observations
from petrogym.common.errors import InputError
from petrogym.model.modes import ABANDON_BELOW
from petrogym.simulation.simulator import Simulator, StateBatch

BATCH = 4096  # A network is fastest on batches that stay in the CPU cache.
PROBED_EPISODES = 12
POINTS = 6  # of the quadrature; costs of operations have kinks, and get twice as many
DRAWS = {True: 16, False: 4}  # for each node, by whether the policy takes batches
SAMPLES = (
    "The policy samples its actions, so its values are averages over draws, with a large error. "
    "Give it an action_probabilities method to avoid that."
)
CHANGED = "it has changed since its values were computed; compute them again, or pass a copy"


class MarkovPolicy:
    """A policy that has been played on a few episodes, and has shown no memory.

    Args:
        runner: The policy, checked against the environment.
        stack: The user's environment, if there is one.
        simulator: The field.
        context: What a family appends to the observations of this field.

    Attributes:
        is_certain: Whether each observation has one action.
        is_sampled: Whether the mixtures are draws, because the probabilities are not known.
        uses_quadrature: Whether the mixtures stand for a continuous distribution.
        visited: The states of the played episodes, of shape (months, episodes, state).
        observations: The observations of these states.
    """

    def __init__(
        self,
        runner: PolicyRunner,
        stack: Stack | None,
        simulator: Simulator,
        context: Observations | None = None,
    ) -> None:
        self.adapter = adapter = runner.adapter
        self.simulator = simulator
        self._context = context
        self._statistics = runner.statistics
        stack = None if isinstance(runner.policy, Policy) else stack
        self._wrappers = wrappers_of(stack)
        self._space = simulator.action_space() if stack is None else stack.action_space
        self._distribution: Distribution | None = None
        self.uses_quadrature = False
        if adapter.takes_masks and stack is not None and stack.mask_function() is not None:
            raise InputError(f"its action masks need a running episode; {REMEDY}", key="env")
        seeds = episode_seeds(Purpose.CHOOSING, 0, PROBED_EPISODES)
        with adapter.playing(0):
            obs, controls, self.visited = self._play(seeds)
            self.observations = obs
            is_random = memory.is_random(self._ask_again, obs, controls)
            self._probes = obs.reshape(-1, obs.shape[2])[:: max(obs[..., 0].size // 16, 1)]
            self._find_distribution(is_random, obs, controls)
            self.is_sampled = is_random and self._distribution is None
            self.is_certain = not is_random and self._distribution is None
            self._answers = None if self.is_sampled else self._summary(self._probes)
        if self.is_certain and stack is not None and context is None and not adapter.batched:
            self._require_same_play(runner, seeds[0], controls[:, 0])
        self.warnings = (*runner.warnings, *adapter.warnings, *[SAMPLES] * self.is_sampled)

    def mixture(self, obs: Observations, refinement: int = 1) -> Mixture:
        """Return what the policy does. `refinement` multiplies the draws or quadrature points."""
        parts = [self._mixture(obs[i : i + BATCH], refinement) for i in range(0, len(obs), BATCH)]
        return parts[0] if len(parts) == 1 else Mixture(*map(np.concatenate, zip(*parts)))  # noqa: B905

    def require_unchanged(self) -> None:
        """Refuse a policy that has been trained further, or whose statistics have moved."""
        if self._answers is not None:
            with self.adapter.playing(0):
                if np.abs(self._summary(self._probes) - self._answers).max() > memory.ROUNDING:
                    raise InputError(CHANGED, key="policy")

    def _mixture(self, obs: Observations, refinement: int) -> Mixture:
        if self.is_certain:
            return Mixture.certain(self._ask(obs))
        if self._distribution is None:
            draws = refinement * DRAWS[self.adapter.batched]
            controls = np.stack([self._ask(obs) for _ in range(draws)], axis=1)
            return Mixture(controls, np.full((len(obs), draws), 1 / draws))
        return self._from_distribution(self._distribution, obs, refinement)

    def _from_distribution(
        self, distribution: Distribution, obs: Observations, refinement: int
    ) -> Mixture:
        points = POINTS * refinement * (1 + self.simulator.modes.can_stop)
        actions, probabilities = distribution(self._seen(obs), points)
        totals = probabilities.sum(axis=1, keepdims=True)
        if not ((probabilities >= 0).all() and (np.abs(totals - 1) < 1e-4).all()):
            problem = "the probabilities of its actions must be at least 0 and sum to 1 in each row"
            raise InputError(problem, key="policy")
        flat = actions.reshape(probabilities.size, *(self._space.shape or ()))
        controls = self._controls(flat, probabilities.size).reshape(*probabilities.shape, -1)
        return Mixture(controls, probabilities / totals)

    def _summary(self, obs: Observations) -> Floats:
        return _mean_controls(self.mixture(obs))

    def _seen(self, obs: Observations) -> Any:
        """Return what the policy is given in place of the field's observations."""
        seen: Any = obs.copy()
        if self._context is not None:
            seen = np.hstack([obs, self._context.repeat(len(obs), axis=0)])
        for function in self._wrappers.observations:
            seen = function(seen)
        return seen if self._statistics is None else self._statistics.normalize_obs(seen)

    def _ask(self, obs: Observations) -> Floats:
        """Return the controls of one action for each observation."""
        seen = self._seen(obs)
        if self.adapter.batched:
            actions = self.adapter.actor(self._space, len(obs))(seen, None)
        else:
            act = self.adapter.actor(self._space, 1)
            # A policy may return the same array each time, with other numbers in it.
            is_array = self._space.shape is not None
            copied: Any = np.array if is_array else functools.partial(map_arrays, np.array)
            actions = stacked([copied(act(row, None)) for row in rows_of(seen)])
        if self.adapter.has_memory:
            cause = "a reset method" if self.adapter.reset else "a recurrent state"
            raise InputError(memory.HAS_MEMORY.format(cause), key="policy")
        return self._controls(actions, len(obs))

    def _ask_again(self, obs: Observations) -> Floats:
        if self.adapter.batched:
            return np.array([self._ask(month) for month in obs])
        return np.stack([self._ask(episode) for episode in obs.swapaxes(0, 1)], axis=1)

    def _controls(self, actions: Any, count: int) -> Floats:
        """Return controls that are equal where they have the same effect."""
        for function in self._wrappers.actions:
            actions = function(actions)
        try:
            controls = self.simulator.controls(actions, count)
        except InputError as error:
            raise InputError(str(error), key="policy") from None
        if self.simulator.modes.can_stop:
            stops = controls[:, 1] < 0
            controls[stops, 0] = -1.0
            controls[:, 1] = np.where(stops, -1.0, 1.0)
            controls[:, 2:] = np.where(stops[:, None] & (controls[:, 2:] < ABANDON_BELOW), -1, 1)
        return controls

    def _play(self, seeds: list[int]) -> tuple[Observations, Floats, Floats]:
        """Return the observations, the controls and the states, each by month and episode."""
        simulator = self.simulator
        prices, long_run = simulator.quotes(episode_keys(simulator.scenario, seeds))
        every = np.arange(len(seeds))
        played = []
        # A function of one observation plays one episode after another, as it does in `evaluate`.
        for rows in [every] if self.adapter.batched else every[:, None]:
            states = np.tile(simulator.reservoir.initial, (len(rows), 1))
            steps = []
            for month in range(simulator.months):
                quoted = None if long_run is None else long_run[rows, month]
                batch = StateBatch(np.full(len(rows), month), prices[rows, month], states, quoted)
                obs = simulator.observe(batch)
                controls = self._ask(obs)
                steps.append((obs, controls, states))
                states = simulator.advance(month, states, controls).next_states
            played.append([np.array(part) for part in zip(*steps, strict=True)])
        obs, controls, states = (np.hstack(part) for part in zip(*played, strict=True))
        return obs, controls, states

    def _find_distribution(self, is_random: bool, obs: Observations, controls: Floats) -> None:
        """Take the probabilities that the policy states, if its actions agree with them."""
        adapter = self.adapter
        policy = adapter.policy
        model = getattr(policy, "model", None) if hasattr(policy, "normalize_obs") else None
        states_them = hasattr(policy, "action_probabilities")
        found: Distribution | None = None
        if states_them and (is_random or not (adapter.deterministic and adapter.takes_mode)):
            found = self._stated
        elif not adapter.deterministic and (model is not None or adapter.is_stable_baselines):
            has_commands = self.simulator.modes.can_stop and not self._wrappers.actions
            owner = model or (policy if hasattr(policy, "action_space") else None)
            own = None if owner is None else distribution_of(owner, has_commands)
            found = own
            if own is not None and model is not None:
                found = lambda seen, points: own(policy.normalize_obs(seen), points)  # noqa: E731
        if found is None:
            return
        means = _mean_controls(self._from_distribution(found, np.vstack(list(obs)), 1))
        errors = controls.reshape(means.shape) - means
        # An action that is too rare to have been drawn moves the mean a little.
        if not any(memory.is_significant(each) and abs(each.mean()) > 0.02 for each in errors.T):
            self._distribution = found
            self.uses_quadrature = not states_them and self._space.shape != ()
        elif states_them:
            problem = "its actions do not follow its action_probabilities; make the two agree"
            raise InputError(problem, key="policy")

    def _stated(self, seen: Any, _: int) -> tuple[Any, Floats]:
        """Call the policy's `action_probabilities`, and check the shapes."""
        count = len(rows_of(seen))
        result = self.adapter.policy.action_probabilities(seen)
        choices = getattr(self._space, "n", None)
        if not isinstance(result, tuple):
            result = np.tile(np.arange(choices or 0), (count, 1)), result
        actions = np.asarray(result[0])
        probabilities = np.asarray(result[1], float)
        size = probabilities.size * int(np.prod(self._space.shape or ()))
        is_matrix = probabilities.ndim == 2 and len(probabilities) == count
        if not is_matrix or actions.shape[:2] != probabilities.shape or actions.size != size:
            wanted = "a pair of actions, shape (n, k, controls), and probabilities, shape (n, k)"
            wanted = wanted if choices is None else f"an array of shape (n, {choices})"
            problem = f"for n observations, action_probabilities must return {wanted}"
            raise InputError(problem, key="policy")
        return actions, probabilities

    def _require_same_play(self, runner: PolicyRunner, seed: int, controls: Floats) -> None:
        """Refuse a policy that acts differently while its environment is really running."""
        simulator = self.simulator
        real = runner.play([seed], episode_keys(simulator.scenario, [seed])).controls[0]
        gaps = np.abs(simulator.trajectory(real).states - simulator.trajectory(controls).states)
        if (gaps > 1e-4 * simulator.reservoir.highest).any():
            problem = "it acts on more than its observation, such as the environment object"
            raise InputError(f"{problem}; use evaluate", key="policy")


def _mean_controls(mixture: Mixture) -> Floats:
    return np.asarray(np.einsum("nk,nkc->nc", mixture.probabilities, mixture.controls))
