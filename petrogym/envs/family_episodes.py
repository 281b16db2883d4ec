"""Episodes of a family. Each plays one field, as that field's own environment would."""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints, Keys, Observations
from petrogym.common.errors import InputError
from petrogym.envs.episodes import PATHS_AT_ONCE, Episodes, _place
from petrogym.envs.field_table import FieldDynamics, field_table
from petrogym.envs.render import Bars, injection_columns, tank_bars
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.prefetch import prefetch
from petrogym.model.reservoir import Quantity
from petrogym.simulation.economics import Dynamics
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.observation import encode
from petrogym.simulation.simulator import PRICE_PAID, Simulator, step_month

FIELD = Quantity("field", "number in the split")
MEASURED = ("rate", "mode", "price", "cash")
"""What `info` holds without context. The other quantities would show the parameters."""
AHEAD = 4  # episodes
_NO_CONTEXTS = np.zeros((0, 0), np.float32)


class FamilyEpisodes(Episodes):
    """An episode is selected by a key and a field. By default the key also draws the field.

    Attributes:
        fields: The field of each episode.
    """

    simulator: FamilySimulator
    options = ("field",)
    whole_numbers = (FIELD.name,)
    _changing = (*Episodes._changing, "fields", "_record")

    def _drawn_columns(self) -> list[int]:
        return injection_columns(self.simulator.field(0)) if self._shows_field else []

    @property
    def _shows_field(self) -> bool:
        return self.reveal or self.simulator.scenario.context

    def _prepare(self, count: int) -> None:
        simulator = self.simulator
        limits.require_memory("num_envs", 32.0 * count * simulator.months, "use fewer environments")
        self._table = field_table(simulator.scenario)
        self._contexts = self._table.contexts if simulator.scenario.context else _NO_CONTEXTS
        self.prices = np.zeros((simulator.months, count))
        self.fields = np.zeros(count, np.int64)
        self._has_random_prices = simulator.field(0).scenario.prices.is_random
        self.states = self._table.initial[self.fields]
        every = simulator.recorded
        shown = [i for i, (name, _) in enumerate(every) if self._shows_field or name in MEASURED]
        self._shown = np.array(shown)
        self._record = np.zeros(len(every))
        self.recorded = (*(every[column] for column in shown), FIELD)

    def _simulator_of(self, index: int) -> Simulator:
        return _field(self.simulator, int(self.fields[index]))

    def checked_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the field of each environment, if the options choose them."""
        given = options.get("field")
        if given is None:
            return {}
        count = len(self.months)
        check = self.simulator.scenario.checked_index
        if not isinstance(given, list | tuple | range) and np.ndim(given) == 0:
            return {"field": np.full(count, check(given))}
        if count == 1 and len(given) != 1:
            problem = "one environment takes one number; only a native vector divides a list"
            raise InputError(f"{problem} among its environments", key="field")
        if len(given) != count:
            problem = f"give one number, or one for each of the {count} environments"
            raise InputError(f"{problem}, not {len(given)}", key="field")
        return {"field": np.array([check(each) for each in given])}

    def simulators(self, **options: Any) -> list[tuple[Simulator, Ints]]:
        if not options:
            problem = "missing; each field has its own possible prices and states, so choose one"
            raise InputError(problem, key="field")
        fields = options["field"]
        return [
            (_field(self.simulator, field), np.flatnonzero(fields == field))
            for field in np.unique(fields).tolist()
        ]

    def _show_start(self, chosen: Ints, obs: Observations, records: Floats) -> None:
        for row in range(len(chosen)):
            one = slice(row, row + 1)
            super()._show_start(chosen[one], obs[one], records[one])

    def fork(self, key: np.uint64) -> Self:
        if not self._shows_field:
            raise InputError(
                "is False, and a fork would give the hidden field away; pass reveal=True to plan "
                "with the true field",
                key="context",
            )
        return super().fork(key)

    def begin(
        self, chosen: Ints, generators: Iterable[np.random.Generator], **options: Any
    ) -> tuple[Observations, Floats]:
        if self.first_months is not None:
            self.first_months[chosen] = 0
        keys = np.array([each.bit_generator.random_raw() for each in generators], np.uint64)
        return self.start(chosen, keys, options["field"][chosen] if options else None)

    def start(
        self, chosen: Ints, keys: Keys, fields: Ints | None = None
    ) -> tuple[Observations, Floats]:
        """Start episodes as `Episodes.start` does, on the given fields or else on those drawn."""
        table = self._table
        count = len(chosen)
        if fields is None:
            fields = self.simulator.fields_of(keys)
        self.keys[chosen] = keys
        self.fields[chosen] = fields
        self.months[chosen] = 0
        self.states[chosen] = table.initial[fields]
        for first in range(0, count, PATHS_AT_ONCE):
            part = slice(first, first + PATHS_AT_ONCE)
            _place(table.prices.paths(fields[part], keys[part]), chosen[part], self.prices)
        obs = np.empty((count, len(self.simulator.observed)), np.float32)
        records = np.empty((count, len(self.recorded)))
        _start(*self._arguments(self._contexts, table.at_rest, chosen, obs, records))
        return obs, records

    def start_again(self, chosen: Ints, keys: Keys, checks: Floats) -> tuple[Observations, Floats]:
        # A damaged number becomes a valid one, with which the replay then fails.
        fields = np.nan_to_num(checks[:, -1]).clip(0, self.simulator.scenario.fields - 1)
        return self.start(chosen, keys, fields.astype(np.int64))

    def checks(self, chosen: Ints) -> Floats:
        """Return the checks of each field's own environment, and then the field."""
        return np.column_stack([super().checks(chosen), self.fields[chosen]])

    def _arguments(self, *more: Any) -> tuple[Any, ...]:
        arrays = self.fields, self.months, self.states, self.prices, self._shown, self._record
        return self._table.dynamics[:], *arrays, *more

    def _play(self, *arrays: Any) -> None:
        _step(*self._arguments(self._contexts, *arrays))

    def stepper(self, *arrays: Any) -> Callable[[], None]:
        if self.rates is None:
            return self._bind(_step, *self._arguments(self._contexts, *arrays))
        return functools.partial(self.step, *arrays)

    def _step_together(
        self, controls: Floats, obs: Observations, rewards: Floats, info: bool
    ) -> Floats | None:
        """Step without writing the context, which a vector's `obs` holds since the start."""
        if self.rates is not None:
            return None
        records = np.empty((len(obs), len(self.names)))
        _step(*self._arguments(_NO_CONTEXTS, controls, obs, records, rewards))
        return records

    def _bars(self, index: int) -> Bars:
        field = self._simulator_of(index)
        bars = tank_bars(field, self.states[index])
        caption = f"{bars.caption} ({self.simulator.scenario.split} field {self.fields[index]})"
        if self._shows_field:
            return bars._replace(caption=caption)
        shares = 100 * bars.values / bars.full
        base = Simulator(self.simulator.scenario.base)
        full = np.full(len(shares), 100.0)
        return Bars(bars.names, shares, full, "In place (%)", [base], caption=caption)


@functools.lru_cache(maxsize=64)
def _field(simulator: FamilySimulator, index: int) -> Simulator:
    """Look a field up by its simulator, which is much faster to hash than its family."""
    return simulator.field(index)


@kernel
def _start(
    packed: Any,
    fields: Ints,
    months: Ints,
    states: Floats,
    prices: Floats,
    shown: Ints,
    record: Floats,
    contexts: Observations,
    at_rest: Floats,
    chosen: Ints,
    obs: Observations,
    records: Floats,
) -> None:
    table = FieldDynamics(*packed)
    for row in range(len(chosen)):
        i = chosen[row]
        field = fields[i]
        encode(table.scales[field], 0, prices[0, i], states[i], obs[row])
        _add_context(contexts, field, obs[row])
        for column in range(len(record)):
            record[column] = at_rest[field, column]
        record[PRICE_PAID] = prices[0, i]
        for column in range(len(shown)):
            records[row, column] = record[shown[column]]
        records[row, -1] = field


@kernel
def _step(
    packed: Any,
    fields: Ints,
    months: Ints,
    states: Floats,
    prices: Floats,
    shown: Ints,
    scratch: Floats,
    contexts: Observations,
    controls: Floats,
    obs: Observations,
    records: Floats,
    rewards: Floats,
) -> None:
    table = FieldDynamics(*packed)
    last = len(prices) - 1
    shows_all = len(shown) == len(scratch)
    for i in range(len(months)):
        if i + AHEAD < len(months):
            _load(table, np.uint64(fields[i + AHEAD]), months[i])
        month = months[i]
        if not 0 <= month <= last:
            continue
        field = np.uint64(fields[i])
        state = states[i]
        record = records[i, : len(scratch)] if shows_all else scratch
        discount = table.discounts[np.uint64(table.discount_rows[field])]
        dynamics = Dynamics(table.address, table.params[field], table.terms[field], discount)
        price = prices[month, i]
        rewards[i] = step_month(dynamics, month, price, state, controls[i], state, record)
        months[i] = month + 1
        encode(table.scales[field], month + 1, prices[min(month + 1, last), i], state, obs[i])
        _add_context(contexts, field, obs[i])
        for column in range(0 if shows_all else len(shown)):
            records[i, column] = scratch[np.uint64(shown[column])]
        records[i, len(shown)] = fields[i]


@inline_kernel
def _load(table: FieldDynamics, field: Any, month: int) -> None:
    """Ask for a field's numbers before they are needed. All fields do not fit in the cache."""
    prefetch(table.scales[field], 0)
    prefetch(table.discounts[np.uint64(table.discount_rows[field])], month)
    for entry in range(0, min(table.terms.shape[1], 40), 8):
        prefetch(table.terms[field], entry)
    for entry in range(0, min(table.params.shape[1], 256), 8):
        prefetch(table.params[field], entry)


@inline_kernel
def _add_context(contexts: Observations, field: Any, obs: Observations) -> None:
    first = len(obs) - contexts.shape[1]
    for entry in range(contexts.shape[1]):
        obs[np.uint64(first + entry)] = contexts[field, np.uint64(entry)]
