"""Episodes in progress: the state that the single and the vector environment both step."""

import functools
import warnings
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.common.errors import InputError
from petrogym.envs.render import Bars, Injection, draw_frame, injection_columns, tank_bars
from petrogym.envs.starts import Start, at_rest, continuation_of
from petrogym.jit.decorators import bind, is_compiled, kernel
from petrogym.model.reservoir import PRESSURE, RATE
from petrogym.model.scenario import Scenario
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.observation import encode
from petrogym.simulation.simulator import PRICE_PAID, Simulator, StateBatch, step_month

if TYPE_CHECKING:
    from petrogym.envs.lockstep import Lockstep

RENDER_MODES = ["rgb_array"]
PATHS_AT_ONCE = 256  # so that they stay in the processor's cache
LOCKSTEP_COUNT = 32  # Fewer episodes gain nothing from `Lockstep`.
LOCKSTEP_AFTER = 250_000  # months played; a short run should not wait for more kernels to compile
_MOVED_STREAM = np.uint64(0xD1342543DE82EF95)  # separates a moved episode's prices from its path
_COMPILED: weakref.WeakKeyDictionary[Simulator, dict[Any, Any]] = weakref.WeakKeyDictionary()


class Episodes:
    """A batch of `count` episodes. An episode that has not started is in the final month.

    Attributes:
        options: The options of `reset` that `begin` takes.
        whole_numbers: The recorded quantities that `info` gives as integers.
        first_months: The month in which each episode began. It is None until one is moved.
    """

    options: tuple[str, ...] = ()
    whole_numbers: tuple[str, ...] = ()
    first_months: Ints | None = None
    _changing: tuple[str, ...] = ("months", "states", "prices", "rates", "_history", "first_months")
    """The arrays that a fork must not share."""

    def __init__(
        self, simulator: Simulator, count: int, render_mode: str | None = None, reveal: bool = False
    ) -> None:
        if render_mode not in (None, *RENDER_MODES):
            raise InputError(f"render_mode: must be 'rgb_array' or None, not {render_mode!r}")
        self.simulator = simulator
        self.reveal = reveal
        scenario = simulator.scenario
        limits.require_memory("num_envs", 24.0 * count * scenario.months, "use fewer environments")
        self.months = np.full(count, simulator.months)
        # One row per month, so that a step reads adjacent memory. Known prices need one column.
        self.prices = np.zeros((simulator.months, count if scenario.prices.is_random else 1))
        if not scenario.prices.is_random:
            self.prices[:] = scenario.prices.paths(np.zeros(1, np.uint64), simulator.months).T
        self.rates = np.zeros((count, simulator.months)) if render_mode else None
        self._drawn = self._drawn_columns() if render_mode else []
        self._history = np.zeros((count, simulator.months, len(self._drawn)))
        self.keys = np.zeros(count, np.uint64)
        self._is_random = scenario.is_random
        self._has_random_prices = scenario.prices.is_random
        self._played = 0
        self._lockstep: Lockstep | None = None
        self._prepare(count)
        self.names = [quantity.name for quantity in self.recorded]

    def _drawn_columns(self) -> list[int]:
        return injection_columns(self.simulator)

    def _prepare(self, count: int) -> None:
        self.recorded = self.simulator.recorded
        self.states = np.tile(self.simulator.reservoir.initial, (count, 1))
        self._first_record = record_at_rest(self.simulator)

    def scenario_of(self, index: int) -> Scenario:
        """Return the scenario that an episode plays."""
        return self._simulator_of(index).scenario

    def _simulator_of(self, index: int) -> Simulator:
        return self.simulator

    def checked_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Check the options of `reset`, and return the keywords for `begin`."""
        return {}

    def simulators(self, **options: Any) -> list[tuple[Simulator, Ints]]:
        """List each field that `begin` would play with these keywords, and its environments."""
        return [(self.simulator, np.arange(len(self.months)))]

    def begin(
        self, chosen: Ints, generators: Iterable[np.random.Generator], **options: Any
    ) -> tuple[Observations, Floats]:
        """Start the chosen episodes with keys that the generators draw."""
        if self.first_months is not None:
            self.first_months[chosen] = 0
        if not self._is_random:
            return self.start(chosen, np.zeros(len(chosen), np.uint64))
        keys = [each.bit_generator.random_raw() for each in generators]
        return self.start(chosen, np.array(keys, np.uint64))

    def start(self, chosen: Ints, keys: Keys) -> tuple[Observations, Floats]:
        """Start the episodes that the keys select, and return their observations and records.

        `chosen` holds their indices, in rising order.
        """
        simulator = self.simulator
        count = len(chosen)
        rows = slice(None) if count == len(self.months) else chosen  # A slice is much faster.
        self.keys[rows] = keys
        if self._has_random_prices:
            self._draw_prices(chosen, keys)
        self.months[rows] = 0
        self.states[rows] = simulator.reservoir.initial
        prices = self.prices[0].take(chosen, mode="clip")
        records = self._first_record.repeat(count, axis=0)
        records[:, PRICE_PAID] = prices
        batch = StateBatch(
            self.months[rows], prices, self.states[rows], self._long_run_of(0, chosen)
        )
        return simulator.observe(batch), records

    def start_again(self, chosen: Ints, keys: Keys, checks: Floats) -> tuple[Observations, Floats]:
        """Start the episodes that were logged with these keys and checks, to replay them."""
        return self.start(chosen, keys)

    def move(self, chosen: Ints, start: Start, obs: Observations, records: Floats) -> None:
        """Move episodes that have just begun, and correct their observations and records."""
        if self.first_months is None:
            self.first_months = np.zeros(len(self.months), np.int64)
        self.first_months[chosen] = self.months[chosen] = start.months[chosen]
        if start.states is not None:
            self.states[chosen] = start.states[chosen]
        for index in chosen.tolist() if start.has_prices and self._has_random_prices else ():
            month = int(start.months[index])
            continuation = continuation_of(self._simulator_of(index))
            path = self._path(index)
            continuation.place(path, month, *start.prices_of(index))
            continuation.redraw(path, month, month, self.keys[index] ^ _MOVED_STREAM)
            self._set_path(index, path)
        self._show_start(chosen, obs, records)

    def _show_start(self, chosen: Ints, obs: Observations, records: Floats) -> None:
        simulator = self._simulator_of(int(chosen[0]))
        months = self.months[chosen]
        states = self.states[chosen]
        batch = StateBatch(
            months, self._now(self.prices, chosen), states, self._long_run_now(chosen)
        )
        obs[:, : len(simulator.observed)] = simulator.observe(batch)
        record = at_rest(simulator, simulator.advance(months, states, -1.0).flows, states)
        record |= {"price": batch.prices, "long_run_price": batch.long_run}
        for column, name in enumerate(self.names):
            records[:, column] = record.get(name, records[:, column])

    def _now(self, table: Floats, chosen: Ints) -> Floats:
        """Return each episode's entry for its current month, from a table like `prices`."""
        return np.asarray(table[self.months[chosen], np.minimum(chosen, table.shape[1] - 1)])

    def _long_run_now(self, chosen: Ints) -> Floats | None:
        return None

    def _path(self, index: int) -> Floats:
        """Return a copy of an episode's prices, in the form that a `Continuation` takes."""
        return self.prices[None, :, index].copy()

    def _set_path(self, index: int, path: Floats) -> None:
        self.prices[:, index] = path[0]

    def _first_month(self, index: int) -> int:
        return 0 if self.first_months is None else int(self.first_months[index])

    def fork(self, key: np.uint64) -> Self:
        """Copy a batch of one episode, and let the key draw whatever has not been seen yet."""
        fork = object.__new__(type(self))
        own = fork.__dict__ = self.__dict__.copy()
        for name in self._changing:
            if (array := own.get(name)) is not None:
                own[name] = array.copy()
        fork.keys = np.array([key])
        month = self.months.item()
        if self._has_random_prices and month + 1 < len(self.prices):
            continuation = continuation_of(self._simulator_of(0))
            if continuation.caveat:
                warnings.warn(continuation.caveat, stacklevel=3)
            path = self._path(0)
            continuation.redraw(path, self._first_month(0), month, key)
            fork._set_path(0, path)
        return fork

    def _bind(self, function: Any, *arguments: Any) -> Callable[[], None]:
        """Do what `bind` does. A simulator's types are found once, which saves each fork's time."""
        compiled = _COMPILED.setdefault(self.simulator, {})
        if function in compiled:
            return functools.partial(compiled[function], *arguments)
        bound: Any = bind(function, *arguments)
        compiled[function] = bound.func
        return bound  # type: ignore[no-any-return]

    def _long_run_of(self, months: Any, chosen: Any) -> Floats | None:
        return None

    def checks(self, chosen: Ints) -> Floats:
        """Return the sum of the prices and the state of each chosen episode, to verify a replay."""
        prices = self.prices
        if len(chosen) < prices.shape[1]:
            prices = prices[:, chosen]
        checks = np.empty((len(chosen), 1 + self.states.shape[1]))
        checks[:, 0] = np.add.reduce(prices)
        checks[:, 1:] = self.states.take(chosen, axis=0)
        return checks

    def _draw_prices(self, chosen: Ints, keys: Keys) -> None:
        source = self.simulator.scenario.prices
        for first in range(0, len(keys), PATHS_AT_ONCE):
            part = slice(first, first + PATHS_AT_ONCE)
            _place(source.paths(keys[part], len(self.prices)), chosen[part], self.prices)

    def step(self, controls: Floats, obs: Observations, records: Floats, rewards: Floats) -> None:
        """Play a month of each episode that has not ended."""
        running = None if self.rates is None else np.flatnonzero(self.months < len(self.prices))
        self._play(controls, obs, records, rewards)
        if self.rates is not None:
            self.rates[running, self.months[running] - 1] = records[running, RATE]
            self._history[running, self.months[running] - 1] = records[running][:, self._drawn]

    def _play(self, *arrays: Any) -> None:
        _step(*self._arguments(), *arrays)

    def _arguments(self) -> tuple[Any, ...]:
        dynamics = self.simulator.dynamics[:]  # numba takes a plain tuple faster than a named one.
        return dynamics, self.simulator.scales, self.months, self.states, self.prices

    def stepper(self, *arrays: Any) -> Callable[[], None]:
        """Return a function that calls `step` on the same arrays each time, with less overhead."""
        if self.rates is None:
            return self._bind(_step, *self._arguments(), *arrays)
        return functools.partial(self.step, *arrays)

    def step_many(self, controls: Floats, obs: Observations, rewards: Floats, info: bool) -> Floats:
        """Do what `step` does, and return the records. They are new and whole only with `info`."""
        count = len(self.months)
        records = self._step_together(controls, obs, rewards, info)
        if records is None:
            records = np.empty((count, len(self.names)))
            self.step(controls, obs, records, rewards)
        return records

    def _step_together(
        self, controls: Floats, obs: Observations, rewards: Floats, info: bool
    ) -> Floats | None:
        if self._lockstep is None:
            count = len(self.months)
            self._played += count
            is_worthwhile = count >= LOCKSTEP_COUNT and self._played >= LOCKSTEP_AFTER
            if not (is_worthwhile and self.rates is None and is_compiled()):
                return None
            from petrogym.envs.lockstep import Lockstep

            self._lockstep = Lockstep(self.simulator, count, len(self.names), info)
        return self._lockstep.step(self.months, self.states, self.prices, controls, obs, rewards)

    def frame(self, index: int) -> Any:
        assert self.rates is not None
        month = self.months[index]
        # Future prices stay out of the picture, as out of the observation.
        prices = self._played_part(
            self.prices[: month + 1, min(index, self.prices.shape[1] - 1)], index
        )
        rates = np.nan_to_num(self._played_part(self.rates[index, :month], index))
        injection = None
        if self._drawn:
            injected, pressures = self._played_part(self._history[index, :month], index).T
            field = self._simulator_of(index)
            now = field.advance(0, self.states[index][None], -1.0).flows[0, PRESSURE]
            injection = Injection(np.nan_to_num(injected), np.append(pressures, now))
        long_run = self._long_run_of(slice(month + 1), index)
        if long_run is not None:
            long_run = self._played_part(long_run, index)
        bars = self._bars(index)
        return draw_frame(self.simulator.scenario, bars, rates, prices, injection, long_run)

    def _played_part(self, by_month: Floats, index: int) -> Floats:
        """Return a copy with NaN in the months before the episode began."""
        played = by_month.copy()
        played[: self._first_month(index)] = np.nan
        return played

    def _bars(self, index: int) -> Bars:
        return tank_bars(self.simulator, self.states[index])


def record_at_rest(simulator: Simulator) -> Floats:
    """Return the record of a reset: the pressures and limits of the state, and no flow."""
    names = [quantity.name for quantity in simulator.recorded]
    records = np.zeros((1, len(names)))
    _step(  # `Simulator.advance` would compile a second kernel before the first step.
        simulator.dynamics[:],
        simulator.scales,
        np.zeros(1, np.int64),
        np.array([simulator.reservoir.initial], float),
        np.zeros((1, 1)),
        simulator.action_set.rows(-1.0, 1),
        np.zeros((1, len(simulator.observed)), np.float32),
        records,
        np.zeros(1),
    )
    flows = records[0, : len(simulator.reservoir.flows)]
    record = at_rest(simulator, flows, simulator.reservoir.initial)
    return np.array([[record.get(name, 0.0) for name in names]])


@kernel
def _place(paths: Floats, columns: Ints, prices: Floats) -> None:
    for month in range(len(prices)):
        for i in range(len(columns)):
            prices[month, columns[i]] = paths[i, month]


@kernel
def _step(
    packed: Any,
    scales: Floats,
    months: Ints,
    states: Floats,
    prices: Floats,
    controls: Floats,
    obs: Observations,
    records: Floats,
    rewards: Floats,
) -> None:
    dynamics = Dynamics(*packed)
    last = len(prices) - 1
    for i in range(len(months)):
        month = months[i]
        state = states[i]
        path = min(i, prices.shape[1] - 1)
        if 0 <= month <= last:
            price = prices[month, path]
            rewards[i] = step_month(dynamics, month, price, state, controls[i], state, records[i])
            months[i] = month + 1
            encode(scales, month + 1, prices[min(month + 1, last), path], state, obs[i])
