"""The error of a critic against the true values of its policy, and against the optimal values.

A critic predicts  scale · (Σ γ^k r_{t+k} − V_open if shaped) + any entropy bonus.  That is solved
for the sum of rewards, which is compared with backward induction on the same states.
"""

import functools
import math
import numbers
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from petrogym.agents.critics.networks import Critic, function_critic, model_critic
from petrogym.agents.critics.result import CriticError, ValueErrors
from petrogym.agents.critics.rewards import Rewards, rewards_of, rewards_of_run
from petrogym.baselines.evaluation import own_actions, warn_at_call
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.registry import require_baseline
from petrogym.baselines.scoring.protocol import PolicyAdapter
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.scoring.stacks import Stack, stack_of
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_keys, episode_seeds
from petrogym.baselines.tasks.interface import Task
from petrogym.baselines.true_values import require_values, values_of
from petrogym.baselines.values.result import PolicyValues
from petrogym.baselines.values.wrappers import wrappers_of
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.envs.variants import episodes_for
from petrogym.model.discount_rate import DiscountRateWarning

BATCH = 16_384  # states in one call of a critic
MIN_GAMMA = 0.9
MIN_NODES = 3
BYTES_PER_STATE = 300


def critic_error(
    agent: Any,
    env: Any,
    episodes: int = 200,
    seed: int = 0,
    *,
    values: Any = None,
    q_values: Any = None,
    reward_scale: float | None = None,
    gamma: float | None = None,
    deterministic: bool | None = None,
    batched: bool = False,
    normalization: Any = None,
    actions: int | None = None,
    solution: Any = None,
    threads: int | None = None,
) -> CriticError:
    """Measure a critic's error in money, on the states that its policy visits.

    The critic of PPO or A2C is compared with V of the policy that samples. That of SAC is compared
    with Q of the policy that samples, and that of TD3 or DQN with Q of the deterministic policy.

    SAC's critic is the minimum of its Q-networks. Its later entropy bonus is estimated from each
    episode and subtracted, and that noise is part of `reference_error`. The latest reward scale of
    `VecNormalize` is undone, and clipped rewards give a warning. Under `ShapedRewards`, the value
    of always open is added. Other wrappers that may change rewards need `reward_scale`.

    With a gamma below 1, both references include this second discount, so they are not NPVs.
    Shaped rewards and families need gamma = 1, and a family also needs `context=True`. For black
    oil, the optimal values are those of the best known policy.

    Args:
        agent: A Stable-Baselines3 model or a `Run`. With `values` or `q_values`, any policy
            without memory that `evaluate` takes.
        env: As for `policy_values`. Each field of a family that is played needs its own tables.
        episodes: The number of episodes whose states are measured.
        seed: Selects their price paths, which are those of `evaluate`.
        values: Your own critic, from observations of shape (n, features) to n values. It gets the
            observations that the policy gets, as NumPy arrays, or as tensors if it is a module.
        q_values: In place of `values`, a critic that also takes the n actions.
        reward_scale: The factor by which your own code multiplied the rewards. For a model's own
            critic, the factor of its `VecNormalize` is applied as well.
        gamma: The discount per step of your own critic, from 0.9 to 1. The default is 1.
        deterministic: Whether your own critic values the deterministic policy, as by default.
        batched: As for `compare`, and so are `normalization`, `actions`, `solution` and `threads`.

    Returns:
        A `CriticError`. Its `own` and `optimal` each have `bias`, `rmse` and `reference_error`, in
        millions discounted to month 0.

    Example:
        >>> from petrogym.baselines import solve
        >>> best = solve("gas-one-tank")
        >>> error = critic_error(best, "gas-one-tank", 1, values=lambda obs: best.values(obs) + 5)
        >>> round(error.optimal.bias, 2)
        5.0
    """
    if actions is None and not hasattr(env, "unwrapped"):
        actions = own_actions(agent)
    task = load_task(env, actions, threads)
    meter = CriticMeter(task, episode_seeds(Purpose.SCORING, seed, episodes), solution)
    if isinstance(agent, str):
        require_baseline(agent, task)
        agent = task.baseline(agent, solution)
    if values is None and q_values is None:
        for key, given in (("gamma", gamma), ("deterministic", deterministic)):
            if given is not None:
                raise InputError("is for your own critic; a model has its own setting", key=key)
        subject = model_subject(agent, env, task, normalization, reward_scale)
    elif values is not None and q_values is not None:
        raise InputError(f"give either this or {argument('values')}, not both", key="q_values")
    else:
        function, kind = (values, "V") if q_values is None else (q_values, "Q")
        gamma = 1.0 if gamma is None else _checked("gamma", gamma, MIN_GAMMA, 1.0)
        critic = function_critic(function, kind, gamma, deterministic is None or deterministic)
        subject = _subject(agent, stack_of(env), task, normalization, critic, batched)
        subject = subject._replace(rewards=Rewards(_checked_scale(reward_scale) or 1.0))
    result = meter.measure(subject)
    warn_at_call(result.warnings)
    return result


def _checked(key: str, value: Any, low: float, high: float) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        raise InputError(f"must be a number from {low:g} to {high:g}, not {value!r:.40}", key=key)
    return float(value)


def _checked_scale(scale: Any) -> float | None:
    return None if scale is None else _checked("reward_scale", scale, 1e-30, 1e30)


class Subject(NamedTuple):
    """A policy and its critic. `transforms` lead from bare observations to those of the critic."""

    runner: PolicyRunner
    stack: Stack | None
    critic: Critic
    transforms: list[Callable[[Any], Any]]
    rewards: Rewards


def model_subject(
    agent: Any, env: Any, task: Task, normalization: Any, reward_scale: float | None
) -> Subject:
    """Return the critic of a Stable-Baselines3 model or of a `Run`, or refuse it."""
    is_run = hasattr(agent, "normalizes_observations") and hasattr(agent, "record")
    model = agent.model if is_run else PolicyAdapter(agent).model
    if model is None:
        remedy = f"pass yours as {argument('values')} or {argument('q_values')}"
        raise InputError(f"has no critic that petrogym knows; {remedy}", key="agent")
    critic = model_critic(model)
    if not MIN_GAMMA <= critic.gamma <= 1:
        problem = f"its gamma is {critic.gamma:g}, and true values need {MIN_GAMMA} to 1"
        raise InputError(f"{problem}; train with gamma=1, as rewards are discounted", key="agent")
    stack = stack_of(env)
    subject = _subject(agent, stack, task, normalization, critic, False)
    if is_run:
        if reward_scale is not None:
            raise InputError("a run records its own; leave it out", key="reward_scale")
        transforms = [*subject.transforms, model.get_vec_normalize_env().normalize_obs]
        return subject._replace(transforms=transforms, rewards=rewards_of_run(agent))
    rewards = rewards_of(model, stack, normalization, _checked_scale(reward_scale))
    if rewards.shaped and critic.gamma != 1:
        problem = "a sum of shaped rewards is a value in money only if gamma is 1"
        raise InputError(f"{problem}; train with gamma=1", key="agent")
    return subject._replace(rewards=rewards)


def _subject(
    agent: Any, stack: Stack | None, task: Task, normalization: Any, critic: Critic, batched: bool
) -> Subject:
    """Check a policy and its critic against the environment. Rewards are left in money."""
    if stack is not None:
        stack.require_horizon(task.simulator.months)
    if critic.gamma != 1:
        task.require("gamma")
    given = normalization, critic.deterministic, batched
    runner = PolicyRunner(agent, task.simulator, stack, *given)
    wrappers = wrappers_of(None if isinstance(agent, Policy) else stack)
    if wrappers.actions and critic.kind == "Q":
        problem = "a wrapper changes the actions, so those that the critic takes are unknown"
        raise InputError(f"{problem}; pass the bare environment and q_values", key="env")
    if stack is not None and stack.observation_space.shape is None:
        problem = "its observations are no arrays"
        raise InputError(f"{problem}; pass the bare environment, and your own functions", key="env")
    normalize = [] if runner.statistics is None else [runner.statistics.normalize_obs]
    return Subject(runner, stack, critic, [*wrappers.observations, *normalize], Rewards())


def require_measurable(task: Task, subject: Subject) -> None:
    """Refuse on a tiny mesh what `CriticMeter.measure` would refuse after a long training."""
    episodes = episodes_for(task.simulator, 1)
    obs, _ = episodes.start(np.arange(1), np.zeros(1, np.uint64))
    values_of(task, subject.runner, subject.stack, MIN_NODES).values(obs)


class _Visits(NamedTuple):
    """Played steps. `obs` and `actions` have one row per step, and go through one month first."""

    obs: Any
    actions: Any
    rewards: Floats  # [month, episode]
    terminal: Floats  # [episode]: the discounted terminal value, if gamma is below 1


class CriticMeter:
    """Measures critics on the episodes of `seeds`, and keeps what does not depend on the agent."""

    def __init__(self, task: Task, seeds: list[int], solution: Any = None) -> None:
        require_values(task, "env")
        size = BYTES_PER_STATE * len(seeds) * task.simulator.months
        limits.require_memory("episodes", size, "use fewer")
        self.task = task
        self._seeds = seeds
        self._solution = None if solution is None else task.reference(solution)
        self._optima: dict[float, tuple[Any, Any]] = {}

    def measure(self, subject: Subject) -> CriticError:
        """Play the policy, and compare its critic with both references."""
        runner, stack, critic, transforms, rewards = subject
        task = self._with_gamma(critic.gamma)
        own = values_of(task, runner, stack)
        visits = self._visit(runner, critic.gamma)
        shape = visits.rewards.shape
        seen = functools.reduce(lambda obs, change: change(obs), transforms, visits.obs.copy())
        notes = [*critic.notes]
        doubts = [*runner.warnings, *own.warnings, *rewards.warnings]
        # Seeded, so that the result repeats and a training's random numbers stay as they are.
        with runner.adapter.playing(self._seeds[0] + 1):
            predicted = _in_batches(critic.predict, seen, visits.actions).reshape(shape)
            bonus = None if critic.bonus is None else _in_batches(critic.bonus, seen)
        if not np.isfinite(predicted).all():
            raise InputError("the critic returns NaN or infinity; check its weights")
        predicted = predicted / rewards.scale
        if rewards.scale != 1:
            notes.append(
                f"The critic's output was divided by {rewards.scale:.6g}, its reward scale."
            )

        unit = task.scenario.money_unit
        noise = 0.0  # of the conversion to money
        if bonus is not None:
            later = _later_sums(bonus.reshape(shape) / rewards.scale, critic.gamma, critic.steps)
            predicted -= later
            noise += _spread(later)
            notes.append(
                f"The entropy bonus of the later months was subtracted. It is estimated from each "
                f"episode, and is {later[0].mean():.3g} {unit} in month 0."
            )
        paid = visits.rewards
        if rewards.shaped:
            baseline = self._open_values.values(visits.obs).reshape(shape)
            predicted += baseline
            errors = self._open_values.values_error(visits.obs)
            noise += _rms(errors[np.isfinite(errors)])
            paid = self._open_values.q_values(visits.obs, visits.actions).reshape(shape) - baseline
            notes.append(
                "Rewards were shaped, so the value of always open was added to the critic."
            )
        limit = rewards.limit / rewards.scale
        if (cut := paid - paid.clip(-limit, limit)).any():
            doubts.append(
                f"VecNormalize clips {100 * np.mean(cut != 0):.2g} % of these rewards, which takes "
                f"{cut.sum(axis=0).mean():.3g} {unit} from the mean return that the critic learns. "
                "The error includes that loss. Raise clip_reward to avoid it."
            )

        # A task with a higher discount rate discounts to month 0, and a critic to its own month.
        factors = critic.gamma ** -np.arange(shape[0])[:, None]
        # It also discounts the terminal value once more than the last reward, which holds it.
        terminal = (1 - critic.gamma) * visits.terminal / factors[::-1]
        if critic.gamma != 1:
            notes.append(
                f"The critic discounts again with gamma = {critic.gamma:g}, and so do both "
                "references. These values are therefore not NPVs."
            )
        best, coarse = self._solved(task, critic.gamma)
        truth, error, optimum, rough = _references(own, best, coarse, visits, critic.kind) * factors
        # `grid_error` is that of the first state, and a poor policy visits others than the best.
        mesh_error = max(best.grid_error, _rms(optimum - rough))
        if not (is_known := np.isfinite(error)).all():
            doubts.append(
                f"The price lies outside the price grid in {np.sum(~is_known):,} of the "
                f"{error.size:,} states. The error of the references leaves these states out."
            )

        def against(reference: Floats, its_error: float) -> ValueErrors:
            reference = reference + terminal
            return ValueErrors(reference.T, (predicted - reference).T, its_error + noise)

        doubts = list(dict.fromkeys(doubts))
        return CriticError(
            kind=critic.kind,
            predicted=predicted.T,
            own=against(truth, _rms(error[is_known]) + _spread(terminal)),
            optimal=against(optimum, mesh_error + _rms(terminal)),
            reward_scale=rewards.scale,
            gamma=critic.gamma,
            money_unit=unit,
            notes=(*doubts, *notes),
            warnings=tuple(doubts),
        )

    @functools.cached_property
    def _open_values(self) -> PolicyValues:
        task = self.task
        return values_of(task, PolicyRunner(task.baseline("open"), task.simulator), None)

    def _solved(self, task: Task, gamma: float) -> tuple[Any, Any]:
        """Return the solution of the task with this gamma, and one with half as many nodes."""
        if gamma not in self._optima:
            best = (self._solution if gamma == 1 else None) or task.solve()
            self._optima[gamma] = best, task.solve(max(best.nodes // 2, MIN_NODES))
        return self._optima[gamma]

    def _with_gamma(self, gamma: float) -> Task:
        """Return the task in which the reward of month t is multiplied by `gamma` to the t."""
        task = self.task
        if gamma == 1:
            return task
        rate = (1 + task.scenario.discount_rate) / gamma**12 - 1
        with warnings.catch_warnings(action="ignore", category=DiscountRateWarning):
            scenario = task.scenario.replace(discount_rate=rate)
            return load_task(scenario, task.simulator.actions, task.threads)

    def _visit(self, runner: PolicyRunner, gamma: float) -> _Visits:
        simulator = self.task.simulator
        count = len(self._seeds)
        played = runner.play(self._seeds, episode_keys(simulator.scenario, self._seeds))
        controls = np.ascontiguousarray(played.controls.swapaxes(0, 1))
        episodes = episodes_for(simulator, count)
        first, records = episodes.start(np.arange(count), played.keys)
        obs = np.empty((simulator.months + 1, *first.shape), first.dtype)
        obs[0] = first
        rewards = np.empty((simulator.months, count))
        for month in range(simulator.months):
            episodes.step(controls[month], obs[month + 1], records, rewards[month])
        actions = simulator.action_set.to_actions(controls.reshape(rewards.size, -1))
        terminal = np.zeros(count) if gamma == 1 else simulator.terminal_values(episodes.states)
        return _Visits(obs[:-1].reshape(rewards.size, -1), actions, rewards, terminal)


def _references(own: PolicyValues, best: Any, coarse: Any, visits: _Visits, kind: str) -> Floats:
    """Return the policy's values, their errors, and both solutions', by month and episode."""
    rows = np.column_stack([visits.obs, visits.actions])
    # Under known prices, all episodes of a deterministic policy are the same.
    _, firsts, places = np.unique(rows, return_index=True, return_inverse=True, axis=0)
    obs = visits.obs[firsts]
    if kind == "V":
        found = [each(obs) for each in (own.values, own.values_error, best.values, coarse.values)]
    else:
        functions = own.q_values, own.q_values_error, best.q_values, coarse.q_values
        found = [each(obs, visits.actions[firsts]) for each in functions]
    return np.array(found)[:, places.reshape(visits.rewards.shape)]


def _later_sums(amounts: Floats, gamma: float, steps: int) -> Floats:
    """Sum the discounted amounts of every `steps`-th later month, as n-step targets do."""
    sums = np.zeros(amounts.shape)
    for month in range(len(amounts) - 1 - steps, -1, -1):
        sums[month] = gamma**steps * (amounts[month + steps] + sums[month + steps])
    return sums


def _in_batches(function: Any, *arrays: Any) -> Floats:
    starts = range(0, len(arrays[0]), BATCH)
    return np.concatenate([function(*(each[i : i + BATCH] for each in arrays)) for i in starts])


def _spread(amounts: Floats) -> float:
    """Estimate the noise from taking each episode's amount in place of its expectation.

    The variance among the episodes of a month is at least that which remains in a given state.
    """
    return _rms(amounts.std(axis=1, ddof=1) if amounts.shape[1] > 1 else amounts)


def _rms(errors: Floats) -> float:
    return math.sqrt(np.mean(np.square(errors)))
