"""Playing a policy, to learn which controls it applies on which price paths.

Where it is certain to give the same episodes, the policy plays a batch of our own. Otherwise it
plays the user's environment, and the petrogym environment at the bottom logs what really happened.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.scoring.compatibility import check_spaces, choose_statistics
from petrogym.baselines.scoring.protocol import PolicyAdapter, map_arrays, shape_of
from petrogym.baselines.scoring.stacks import SingleStack, Stack
from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats, Keys
from petrogym.common.errors import InputError
from petrogym.envs.log import Finished
from petrogym.envs.meter import running_meter
from petrogym.envs.single import ReservoirEnv
from petrogym.envs.variants import episodes_for
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

BATCH = 4096
MAX_STEPS_PER_MONTH = 100  # A wrapper may split a month into several steps.
NO_MASKS = (
    "The model takes action masks, and the environment has neither an action_masks method nor an "
    "action_mask in its info. It was scored with every action allowed."
)
OTHER_PRICES = (
    "A wrapper reports other prices in info than the petrogym environment paid. The score is for "
    "the prices that were paid. To score under other prices, make the environment with prices=."
)


class Rollouts(NamedTuple):
    """Played episodes.

    Attributes:
        keys: What selects the prices, and any hidden reservoir, of each episode.
        controls: The applied controls, of shape (episodes, months, controls).
        warnings: What the reader of their score must know.
        checks: What the environment logged at the end of each episode, if one was stepped.
    """

    keys: Keys
    controls: Floats
    warnings: tuple[str, ...] = ()
    checks: Floats | None = None


class PolicyRunner:
    """A policy, checked against a task and an environment, and ready to play.

    Args:
        policy: Any policy. One of our own always sees the bare environment.
        simulator: The task.
        stack: The user's environment, if there is one.
        normalization: As for `compare`, and so are `deterministic` and `batched`.
    """

    def __init__(
        self,
        policy: Any,
        simulator: Simulator,
        stack: Stack | None = None,
        normalization: Any = None,
        deterministic: bool = True,
        batched: bool = False,
    ) -> None:
        self.adapter = adapter = PolicyAdapter(policy, deterministic, batched)
        self.policy = adapter.policy
        self.simulator = simulator
        if isinstance(policy, Policy):
            stack = None
            normalization = False
        self.warnings = check_spaces(adapter, stack, simulator)
        self.statistics, warnings = choose_statistics(adapter, stack, simulator, normalization)
        self.warnings += warnings
        has_masks = adapter.takes_masks and stack is not None and stack.mask_function() is not None
        self.is_direct = stack is None or not (stack.wrappers or has_masks)
        self._stack = stack

    @property
    def may_hide_memory(self) -> bool:
        """Whether the policy played one episode after another, and nothing reset it."""
        return self.is_direct and not self.adapter.batched and self.adapter.reset is None

    def on(self, simulator: Simulator) -> "PolicyRunner":
        """Return this runner for another task with the same spaces, such as another split."""
        other = copy.copy(self)
        other.simulator = simulator
        return other

    def play(self, seeds: list[int], keys: Keys, progress: Progress | None = None) -> Rollouts:
        """Play one episode for each seed. `keys` are those that the bare environment draws."""
        adapter = self.adapter
        repeats = self.is_direct and adapter.is_deterministic and adapter.reset is None
        count = 1 if repeats and not self.simulator.scenario.is_random else len(seeds)
        warnings = list(self.warnings)
        checks = None
        if (meter := running_meter()) is not None and meter.counts_rollouts:
            meter.admit(self.simulator.scenario, seeds)
            if self.is_direct and adapter.batched:  # No environment takes these steps.
                meter.add(count * self.simulator.months)
        with adapter.playing(seeds[0]):
            if self.is_direct and adapter.batched:
                if adapter.takes_masks and adapter.model is not None:
                    warnings.append(NO_MASKS)
                controls = self._play_batches(keys[:count], progress)
                controls = controls.repeat(len(seeds) // count, axis=0)
            else:
                played = self._play_stack(self._stack_to_step(), seeds, warnings, progress)
                require_replay(self.simulator, played, "a wrapper changes")
                keys = played.keys
                checks = played.checks
                controls = np.ascontiguousarray(played.controls.swapaxes(0, 1))
        return Rollouts(keys, controls, tuple(dict.fromkeys(adapter.warnings + warnings)), checks)

    def without_memory(self) -> Callable[[Any], Any] | None:
        """Return the policy as a function of a batch of bare observations, if it is one."""
        if not self.is_direct or self.adapter.has_memory:
            return None
        return _Memoryless(self.adapter, self.statistics, self.simulator.action_space())

    def _batch_size(self, limit: int, space: gym.Space[Any]) -> int:
        """Choose how many episodes the policy plays at once."""
        if not self.adapter.batched or self.adapter.reset is not None:
            return 1  # Episodes that ran at once would share the policy's memory.
        # A square batch of actions would hide that it is transposed.
        return max(limit - (space.shape == (limit,)), 1)

    def _play_batches(self, keys: Keys, progress: Progress | None) -> Floats:
        simulator = self.simulator
        space = simulator.action_space()
        controls = np.empty((len(keys), simulator.months, simulator.action_set.width))
        size = self._batch_size(min(len(keys), BATCH), space)
        for first in range(0, len(keys), size):
            count = len(keys[first : first + size])
            act = self.adapter.actor(space, count)
            episodes = episodes_for(simulator, count)
            obs, records = episodes.start(np.arange(count), keys[first : first + size])
            for month in range(simulator.months):
                try:
                    chosen = simulator.controls(act(_normalize(self.statistics, obs), None), count)
                except ValueError as error:
                    raise _blamed(error, month) from None
                controls[first : first + size, month] = chosen
                obs = np.empty_like(obs)
                episodes.step(chosen, obs, records, np.empty(count))
            if progress is not None:
                progress(first + count, len(keys))
        return controls

    def _stack_to_step(self) -> Stack:
        """Return the user's stack, or a bare environment if its wrappers make no difference."""
        stack = self._stack
        if stack is not None and not self.is_direct:
            return stack
        if stack is not None and not stack.is_vector:
            return SingleStack(stack.env.unwrapped)  # The policy may read this very object.
        simulator = self.simulator
        # The tap then swaps the prices, and the environment keeps its observations.
        scenario = simulator.scenario
        if simulator.price_model is not None:
            scenario = scenario.model_copy(update={"prices": simulator.price_model})
        return SingleStack(ReservoirEnv(scenario, actions=simulator.actions))

    def _play_stack(
        self, stack: Stack, seeds: list[int], warnings: list[str], progress: Progress | None
    ) -> Finished:
        size = self._batch_size(min(stack.size, len(seeds)), stack.action_space)
        finished: list[Finished] = []
        with stack.tapped(self.simulator):
            statistics = self.statistics
            if stack.normalizer is not None:
                # The statistics apply at the place of the environment's own VecNormalize.
                if statistics is not stack.normalizer:
                    replacement = (
                        (lambda obs: obs) if statistics is None else statistics.normalize_obs
                    )
                    stack.normalizer.normalize_obs = replacement
                statistics = None
            for first in range(0, len(seeds), size):
                chosen = seeds[first : first + size]
                finished += self._play_round(stack, first, chosen, statistics, warnings)
                if progress is not None:
                    progress(len(finished), len(seeds))
        keys, controls, checks = zip(*finished, strict=True)
        return Finished(np.concatenate(keys), np.hstack(controls), np.vstack(checks))

    def _play_round(
        self, stack: Stack, first: int, seeds: list[int], statistics: Any, warnings: list[str]
    ) -> list[Finished]:
        """Play one episode for each seed, in the environments from number `first` on.

        Any other environments of a vector repeat these episodes, and are not counted.
        """
        adapter = self.adapter
        months = self.simulator.months
        indices = (first + np.arange(len(seeds))) % stack.size
        rows = (np.arange(stack.size) - first) % stack.size % len(seeds)
        to_policy, to_env = _converters(stack, adapter.batched, indices, rows)
        mask_function = stack.mask_function() if adapter.takes_masks else None
        obs, info = stack.reset([seeds[row] for row in rows])
        stack.take()  # A wrapper may have played whole episodes while it reset.
        act = adapter.actor(stack.action_space, len(seeds))
        lengths = np.zeros(stack.size, int)
        reported = []
        for step in range(MAX_STEPS_PER_MONTH * months):
            masks = None
            if adapter.takes_masks:
                masks = mask_function() if mask_function else _from_info(info, "action_mask")
                if masks is None and adapter.model is not None:
                    warnings.append(NO_MASKS)
                masks = None if masks is None else to_policy(np.asarray(masks, bool))
            try:
                action = to_env(act(to_policy(_normalize(statistics, obs)), masks))
                obs, ended, info = stack.step(action)
            except ValueError as error:
                raise _blamed(error, step) from None
            if not stack.is_vector:
                if first == 0:
                    reported.append(_from_info(info, "price"))
                if ended:
                    lengths[0] = step + 1
                    break
                continue
            lengths[(lengths == 0) & ended] = step + 1
            if lengths[indices].all():
                break
            if first == 0 and not lengths[0] and (prices := _from_info(info, "price")) is not None:
                reported.append(prices[0])
        taken = stack.take()
        for index in indices.tolist():
            # An environment that ended before the others went on with a further episode.
            _require_one_episode(len(taken[index]), lengths[index], step + 1, months)
        if first == 0 and not self._were_paid(reported, taken[0][0]):
            warnings.append(OTHER_PRICES)
        return [taken[index][0] for index in indices.tolist()]

    def _were_paid(self, reported: list[Any], played: Finished) -> bool:
        episodes = episodes_for(self.simulator, 1)
        episodes.start_again(np.arange(1), played.keys, played.checks)
        paid = episodes.prices[:, 0]
        prices = np.array([price for price in reported if isinstance(price, float)])
        return bool(np.isin(prices, paid).all())


@dataclass(frozen=True)
class _Memoryless:
    """A policy as a function from a batch of observations to a batch of actions."""

    adapter: PolicyAdapter
    statistics: Any
    space: gym.Space[Any]

    def __call__(self, obs: Any) -> Any:
        obs = _normalize(self.statistics, obs)
        with self.adapter.playing(0):
            if self.adapter.batched:
                return self.adapter.actor(self.space, len(obs))(obs, None)
            return np.array([self.adapter.actor(self.space, 1)(row, None) for row in obs])


def maker_of(policy: Any) -> Scenario | None:
    """Return the scenario that a policy was made for or trained on, if it tells."""
    maker = getattr(policy, "scenario", None)
    if isinstance(maker, Scenario):
        return maker
    try:
        return load_scenario(policy.get_env())
    except (AttributeError, InputError, EOFError, OSError):
        return None


def require_replay(simulator: Simulator, played: Finished, cause: str) -> None:
    """Refuse episodes that the scenario's own prices and physics do not reproduce."""
    for first in range(0, len(played.keys), BATCH):
        part = slice(first, first + BATCH)
        chosen = np.arange(len(played.keys[part]))
        episodes = episodes_for(simulator, len(chosen))
        obs, records = episodes.start_again(chosen, played.keys[part].copy(), played.checks[part])
        for controls in played.controls[:, part]:
            episodes.step(np.array(controls, order="C"), obs, records, np.empty(len(chosen)))
        replayed = episodes.checks(chosen)
        scales = np.append(simulator.scenario.price_scale, np.abs(replayed[:, 1:]).max(axis=0))
        same = np.isclose(played.checks[part], replayed, rtol=1e-9, atol=1e-9 * scales)
        if not same.all():
            what = "the reservoir" if same[:, 0].all() else "the prices"
            raise InputError(
                f"{cause} {what}, so the episodes are not those of the scenario and its optimum "
                "does not apply; make the environment with prices= or scenario= instead"
            )


def _require_one_episode(finished: int, length: int, steps: int, months: int) -> None:
    if not length:
        problem = (
            f"an episode had not ended after {steps:,} steps; remove the wrapper that hides its end"
        )
    elif not finished and length >= months:
        problem = (
            "a wrapper played another environment than the one it was made with, or reset it; "
            "to change the prices, make the environment with prices="
        )
    elif not finished:
        problem = (
            f"a wrapper cut the episode at step {length}, before its {months} months; remove it"
        )
    elif finished > 1 and length == steps:
        problem = "a wrapper joins several episodes into one; remove it, or use record="
    else:
        return
    raise InputError(problem, key="env")


def _converters(
    stack: Stack, batched: bool, indices: Any, rows: Any
) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """Return functions from the stack's observations to the policy's, and back for actions."""

    def add_axis(value: Any) -> Any:
        return (value if hasattr(value, "ndim") else np.asarray(value))[None]

    def select(index: Any) -> Callable[[Any], Any]:
        return lambda batch: map_arrays(lambda part: part[index], batch)

    def to_vector(actions: Any) -> Any:
        actions = actions if batched else map_arrays(add_axis, actions)
        _require_valid(actions, stack.action_space, len(indices))
        return map_arrays(lambda part: add_axis(part)[0][rows], actions)

    if stack.is_vector:
        return select(indices if batched else indices[0]), to_vector
    if batched:
        return lambda obs: map_arrays(add_axis, obs), select(0)
    return lambda obs: obs, lambda action: action


def _require_valid(actions: Any, space: gym.Space[Any], count: int) -> None:
    """Refuse here what the environment would refuse, because an error kills a worker process."""
    if space.shape is None:
        return
    if (given := shape_of(actions)) != (count, *space.shape):
        raise InputError(f"the action must have shape {space.shape}, not {(given or ())[1:]}")
    numbers = np.asarray(actions)
    if numbers.dtype.kind not in "fiub" or np.isnan(numbers).any():
        raise InputError("the action is NaN or no number; check the policy's inputs and weights")
    if isinstance(space, gym.spaces.Discrete):
        last = space.start + space.n - 1
        if (numbers != np.clip(np.rint(numbers), space.start, last)).any():
            raise InputError(f"the action must be a whole number from {space.start} to {last}")


def _normalize(statistics: Any, obs: Any) -> Any:
    return obs if statistics is None else statistics.normalize_obs(obs)


def _from_info(info: Any, key: str) -> Any:
    """Return an entry of an info dict, or a list of it from a list of dicts."""
    if isinstance(info, Mapping):
        return info.get(key)
    return [each[key] for each in info] if all(key in each for each in info) else None


def _blamed(error: ValueError, month: int) -> ValueError:
    if isinstance(error, InputError):
        return InputError(f"policy, in month {month}: {error}")
    if "nan" in str(error).lower() and "constraint" in str(error):  # torch's own check
        return InputError(f"policy, in month {month}: its output is NaN; check its weights")
    return error
