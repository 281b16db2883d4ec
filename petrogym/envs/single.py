"""The Gymnasium environment of every scenario."""

import copy
import functools
import hashlib
import secrets
import warnings
from collections.abc import Callable, Mapping
from typing import Any, Self

import gymnasium as gym
import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.envs.episodes import RENDER_MODES, Episodes
from petrogym.envs.log import EpisodeLog
from petrogym.envs.meter import metered
from petrogym.envs.starts import START_OPTIONS, Start, checked_start
from petrogym.envs.variants import episodes_for
from petrogym.model.scenario import Scenario
from petrogym.simulation.variants import simulator_for

_ONLY_EPISODE = np.zeros(1, np.int64)


class EnvMixin:
    """The set-up and the attributes that the single and the vector environment share."""

    def _describe(
        self,
        count: int,
        scenario: Any,
        prices: Mapping[str, Any] | None,
        actions: int | None,
        render_mode: str | None,
        reveal: bool,
        record: PathLike | None,
        info: bool,
        **keys: Any,
    ) -> None:
        for key, value in (("reveal", reveal), ("info", info)):
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"must be True or False, not {value!r:.60}", key=key)
        if reveal and not info and render_mode is None:
            raise InputError("shows the true values in info, so it needs info=True", key="reveal")
        self._has_info = bool(info)
        scenario = load_scenario(scenario)
        changes = {key: value for key, value in keys.items() if value is not ...}
        if prices is not None:
            changes["prices"] = prices
        if changes:
            scenario = scenario.replace(changes)
        simulator = simulator_for(scenario, actions)
        self._episodes = episodes_for(simulator, count, render_mode, reveal)
        self.task_scenario = simulator.scenario
        self.actions = simulator.actions
        self.observation_names = tuple(name for name, _ in simulator.observed)
        self.observation_units = tuple(unit for _, unit in simulator.observed)
        self.info_units = dict(self._episodes.recorded) if info else {}
        self._log: EpisodeLog | None = None
        if record is not None:
            from petrogym.envs.recording import Recorder

            self._log = EpisodeLog(self._episodes, Recorder(record, simulator))

    @property
    def scenario(self) -> Scenario:
        """The scenario that is played."""
        return self.task_scenario

    @property
    def scenarios(self) -> list[Scenario]:
        """The scenario of each field. Only a portfolio has more than one."""
        return list(self.scenario.scenarios)

    def run_in_process(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return `function(self, *arguments)`. Scoring uses this to reach a worker process."""
        return function(self, *arguments)

    def _check_options(
        self, options: Mapping[str, Any], known: tuple[str, ...] = ()
    ) -> tuple[dict[str, Any], Start | None]:
        """Return the keywords of `Episodes.begin` and any start. Warn of other options."""
        if not isinstance(options, Mapping):
            raise InputError(f"must be a dict, not {options!r:.60}", key="options")
        episodes = self._episodes
        known += START_OPTIONS + episodes.options
        if unknown := [repr(key) for key in options if key not in known]:
            problem = f"reset ignores the options {', '.join(unknown)}"
            warnings.warn(f"{problem}; it takes {', '.join(known)}", stacklevel=3)
        keywords = episodes.checked_options(options)
        simulators = functools.partial(episodes.simulators, **keywords)
        start = checked_start(options, len(episodes.months), episodes.simulator.months, simulators)
        if start is not None and self._log is not None:
            self._log.announce_moved()
        return keywords, start

    def _move(self, chosen: Ints, start: Start, obs: Observations, records: Floats) -> None:
        """Move episodes that have just begun. They are no longer whole, so they leave the log."""
        self._episodes.move(chosen, start, obs, records)
        if self._log is not None:
            self._log.leave_out(chosen[start.is_moved[chosen]])


def _dict_builder(keys: list[str], whole: tuple[str, ...] = ()) -> Callable[..., dict[str, Any]]:
    """Return a function from values to their dict. A literal is twice as fast as `dict(zip())`.

    Only numbered variables enter the source, so the keys can be any text.
    """
    values = ", ".join(f"v{i}" for i in range(len(keys)))
    items = ", ".join(f"k{i}: {'int' * (key in whole)}(v{i})" for i, key in enumerate(keys))
    names = {f"k{i}": key for i, key in enumerate(keys)}
    builder: Callable[..., dict[str, Any]] = eval(f"lambda {values}: {{{items}}}", names)
    return builder


class _Buffers:
    """The arrays that every step of one episode reuses, and the kernel that is bound to them.

    A memory view reads and writes single numbers faster than an array does.
    """

    def __init__(
        self, episodes: Episodes, info: Callable[..., dict[str, Any]] | None = None
    ) -> None:
        self.episodes = episodes
        self.controls = np.zeros((1, episodes.simulator.action_set.width))
        self.obs = np.zeros(len(episodes.simulator.observed), np.float32)
        record = np.zeros(len(episodes.names))
        reward = np.zeros(1)
        self.control: Any = self.controls[0].data
        self.record = record.data
        self.info = info or _dict_builder(episodes.names, episodes.whole_numbers)
        self.reward = reward.data
        self._arrays = self.controls, self.obs[None], record[None], reward
        self.step: Callable[[], None] | None = None  # The first step compiles it.

    def bind(self) -> Callable[[], None]:
        self.step = self.episodes.stepper(*self._arrays)
        return self.step

    def __reduce__(self) -> tuple[Any, ...]:
        return _Buffers, (self.episodes,)


@metered
class ReservoirEnv(EnvMixin, gym.Env[Observations, Any]):
    """Choose each month's production from a reservoir, to maximise its net present value.

    The action is one number in [-1, 1], from the minimum to the maximum admissible rate. A number
    outside that range is clipped. Injection, and commands to shut in or abandon the well, add
    further numbers.

    The observation holds the time left, this month's price and the volume in each tank. A hidden
    reservoir shows the last action and a noisy pressure gauge in place of its tanks. Two-factor
    prices add the long-run price as the last entry.

    The reward is the month's cash in millions, discounted to month 0. The last reward includes the
    terminal value. The sum of an episode's rewards is its NPV, so train with `gamma=1`.

    An episode starts in the scenario's initial state, and the seed selects its price path. It ends
    with `terminated=True` after the scenario's last month. The options of `reset` start it
    elsewhere, and `fork` copies it for a planner.

    Args:
        scenario: A built-in name, a TOML file, a dict of keys or a `Scenario`.
        prices: Keys that replace the scenario's `[prices]` section.
        actions: Make the action a choice among this many evenly spaced rates.
        render_mode: "rgb_array" or None.
        reveal: Put a hidden reservoir's true values in `info` and in the rendered frame.
        record: A folder to which every finished episode is added, for `score_recorded`.
        info: False leaves the physical quantities out of `info`, which makes a step faster.
        fields: For a portfolio, the number of built-in fields, or a list of scenarios or files.
            For a family, how many fields of the split are played.
        capacity: For a portfolio, the limit on the sum of the rates, in Sm³/month or as text with
            a unit. None means no limit.
        split: For a family, "train", "test" or "shifted". `reset(options={"field": i})` picks one
            of its fields.
        context: For a family, whether the observation ends with the field's scaled parameters.

    Attributes:
        scenario: The `Scenario` that is played. For a family it is the current field.
        task_scenario: The scenario of all episodes. It differs from `scenario` only for a family.
        scenarios: The scenario of each field. Only a portfolio has more than one.
        observation_names: The name of each entry of an observation.
        observation_units: The scale of each entry of an observation.
        info_units: The unit of each physical quantity in `info`.

    Example:
        >>> env = gym.make("petrogym/GasOneTank-v0")
        >>> env.unwrapped.observation_names
        ('time_left', 'price', 'gas')
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 12}
    _fork_seeds: tuple[int, ...] = ()  # of each fork on the way from the real episode to this one
    _fork_key: int | None = None
    _spaces: tuple[gym.Space[Any], gym.Space[Any]]  # those that a fork copies

    def __init__(
        self,
        scenario: Any = "gas-one-tank",
        prices: Mapping[str, Any] | None = None,
        actions: int | None = None,
        render_mode: str | None = None,
        reveal: bool = False,
        record: PathLike | None = None,
        info: bool = True,
        *,
        fields: Any = ...,
        capacity: Any = ...,
        split: Any = ...,
        context: Any = ...,
    ) -> None:
        keys = {"fields": fields, "capacity": capacity, "split": split, "context": context}
        self._describe(1, scenario, prices, actions, render_mode, reveal, record, info, **keys)
        simulator = self._episodes.simulator
        self.metadata = dict(self.metadata)  # SyncVectorEnv writes its autoreset mode here
        self.render_mode = render_mode
        self.observation_space = simulator.observation_space()
        self.action_space = simulator.action_space()
        self._months_left: int | None = None
        self._is_plain = simulator.action_set.width == 1
        self._buffers = _Buffers(self._episodes)

    @property
    def scenario(self) -> Scenario:
        """The scenario that is played. For a family it is the field of the current episode."""
        if self.task_scenario.is_one_field:
            return self.task_scenario  # Scoring can swap the episodes, for other prices.
        return self._episodes.scenario_of(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Selects the prices of this episode and of those that follow.
            options: Any of "month" (from 0), "price" and "long_run_price" (per Sm³), "state" (as
                for `Solution.observe`), and a family's "field". Later prices follow their process
                from the given ones. A price between two levels of a Markov chain is paid as given,
                and continues from one of them, drawn with the solver's interpolation weights. An
                episode with such a start has no score: `record` counts it as unfinished, and
                `evaluate` refuses it.

        Returns:
            The observation and the info.
        """
        keywords, start = self._check_options(options) if options else ({}, None)
        super().reset(seed=seed)
        obs, records = self._episodes.begin(_ONLY_EPISODE, [self.np_random], **keywords)
        if self._log is not None:
            self._log.begin(_ONLY_EPISODE)
        self._months_left = self.task_scenario.months
        if start is not None:
            self._move(_ONLY_EPISODE, start, obs, records)
            self._months_left -= int(start.months[0])
        return obs[0], self._buffers.info(*records.tolist()[0]) if self._has_info else {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        left = self._months_left
        if not left:
            raise gym.error.ResetNeeded("the episode has ended or not begun; call reset()")
        buffers = self._buffers
        if buffers.episodes is not self._episodes:  # Scoring can swap them, for other prices.
            buffers = self._buffers = _Buffers(self._episodes)
        # The usual actions skip the general check, which costs more than the physics.
        control = None
        if self._is_plain:
            if self.actions is None:
                if type(action) is np.ndarray and action.shape == (1,):
                    value = action.item()
                    if type(value) is float and value == value:
                        control = -1.0 if value < -1.0 else 1.0 if value > 1.0 else value
            elif type(action) in (int, np.int64) and 0 <= action < self.actions:
                control = 2 * int(action) / (self.actions - 1) - 1
        if control is None:
            buffers.controls[:] = self._episodes.simulator.controls(action, None)
        else:
            buffers.control[0] = control
        (buffers.step or buffers.bind())()
        self._months_left = left - 1
        log = self._log
        if log is not None:
            if control is None:
                log.ring[-left] = buffers.controls
            else:
                log.entries[-left] = control
            if log.has_waiting:
                log.start()
            if left == 1:
                log.finish_single()
        info = buffers.info(*buffers.record.tolist()) if self._has_info else {}
        return buffers.obs.copy(), buffers.reward[0], left == 1, False, info

    def fork(self, seed: int | None = None) -> Self:
        """Copy the episode with the same present and a fresh future, for a planner to try actions.

        Later prices are drawn again, given those so far. A hidden reservoir is drawn from its
        posterior. This environment and its random numbers do not change.

        Args:
            seed: Selects the future. Forks of one present with the same seed have the same future,
                which is independent of that of `reset(seed=seed)`. None gives a new one each time.

        Returns:
            An environment without wrappers that is ready for `step`, and records nothing.

        Example:
            >>> env = gym.make("petrogym/GasOneTankStochastic-v0")
            >>> _ = env.reset(seed=0)
            >>> len({env.unwrapped.fork(seed).step([1.0])[1] for seed in range(9)})
            1
        """
        if self._months_left is None:
            raise gym.error.ResetNeeded("call reset() before fork()")
        seed = secrets.randbits(63) if seed is None else limits.seed(seed)
        # A fork of a fork must not get its parent's future, even if it is given the same seed.
        text = b"%d %d" % (seed, self._fork_seeds.count(seed))
        key = int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")
        fork = object.__new__(type(self))
        own = fork.__dict__ = self.__dict__.copy()
        fork._episodes = self._episodes.fork(np.uint64(key))
        fork._buffers = _Buffers(fork._episodes, self._buffers.info)
        fork._log = None
        fork._fork_seeds = (*self._fork_seeds, seed)
        fork._fork_key = fork._np_random_seed = key
        fork.metadata = self.metadata.copy()
        if self._fork_key is None:
            fork._spaces = self.observation_space, self.action_space
        for name in ("observation_space", "action_space", "_np_random", "_tap"):
            own.pop(name, None)
        return fork

    # A fork makes its generators on first use, because seeding them takes longer than forking.

    @functools.cached_property
    def _np_random(self) -> np.random.Generator | None:  # type: ignore[override]
        return None if self._fork_key is None else np.random.default_rng(self._fork_key)

    @functools.cached_property
    def observation_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return self._forked_space(0)

    @functools.cached_property
    def action_space(self) -> gym.Space[Any]:  # type: ignore[override]
        return self._forked_space(1)

    def _forked_space(self, index: int) -> gym.Space[Any]:
        assert self._fork_key is not None
        space = copy.copy(self._spaces[index])
        space.seed(self._fork_key + 1 + index)
        return space

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make(..., render_mode='rgb_array')")
            return None
        if self._months_left is None:
            raise gym.error.ResetNeeded("call reset() before render()")
        return self._episodes.frame(0)
