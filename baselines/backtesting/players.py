"""The policies of a backtest. Each decides from a fitted process and the prices up to this month.

Months `t` count from the start of the window, as the field's do. The field always keeps its whole
horizon, so its discounting, downtime and costs stay in place when a process is fitted again.
"""

import abc
import math
from collections.abc import Iterator

import numpy as np

from petrogym.baselines.backtesting.models import REFIT_MONTHS, Model
from petrogym.baselines.dp.induction import Induction, aligned, padded
from petrogym.baselines.dp.mesh_size import require_few_states
from petrogym.baselines.dp.simd import WIDTH
from petrogym.baselines.dp.value_table import Segment, ValueTable
from petrogym.baselines.policies.base import Policy, TablePolicy
from petrogym.baselines.policies.heuristics import tune_threshold
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import StateBatch

TUNING_PATHS = 256
TABLE_BYTES = 2**28
SPARE_MONTHS = 8  # take turns to hold the later months, whose values are not kept


class Player(abc.ABC):
    """A policy in the window that begins in the month `start`.

    Attributes:
        off_grid: The number of months in which the price was outside the policy's price grid.
    """

    def __init__(self, induction: Induction, start: int, threads: int) -> None:
        self.off_grid = 0
        self._induction = induction
        self._simulator = induction.simulator
        self._months = induction.simulator.months
        self._start = start
        self._threads = threads

    @abc.abstractmethod
    def adopt(self, model: Model, t: int, until: int) -> None:
        """Use `model` from month `t` to month `until` − 1, or raise `InputError`."""

    @abc.abstractmethod
    def control(self, t: int, price: float, state: Floats) -> Floats:
        """Return the row of controls of month `t`."""


def _decide(
    policy: Policy, t: int, price: float, state: Floats, long_run: float | None = None
) -> Floats:
    levels = None if long_run is None else np.array([long_run])
    row: Floats = policy._controls(
        StateBatch(np.array([t]), np.array([price]), state[None], levels)
    )[0]
    return row


class _PartialTable(ValueTable):
    """The continuation values of some consecutive months."""

    def __init__(self, part: Segment) -> None:
        super().__init__(part.values)
        self._part = part

    def segments(self, months: Ints | None = None, states: int = 0) -> Iterator[Segment]:
        yield self._part


class Optimal(Player):
    """The optimal policy of the fitted process.

    Beyond its price grid the policy would expect the future of the outermost level. So when the
    price leaves the grid, the same process is solved again from that price. That also happens when
    the months that fit in `TABLE_BYTES` have passed.
    """

    def adopt(self, model: Model, t: int, until: int) -> None:
        induction = self._induction
        left = self._months - t
        source = model.outlook(self._start + t, left)
        require_few_states(self._simulator.observed_as(source))
        chain = source.chain(left).delayed(t)
        shape = len(induction.terminal), padded(chain.levels)
        month_bytes = 8 * math.prod(shape)
        kept = range(t, min(until, t + max(TABLE_BYTES // month_bytes, REFIT_MONTHS)))
        limits.require_memory("nodes", month_bytes * (len(kept) + SPARE_MONTHS), "use fewer")
        table = aligned((len(kept) + SPARE_MONTHS, *shape))
        slots = len(kept) + np.arange(self._months) % SPARE_MONTHS
        slots[kept.start : kept.stop] = np.arange(len(kept))
        table[slots[-1]] = induction.terminal[:, None]
        span = self._months - 1, t
        induction.fill(table, slots, span, chain.prices, chain.passes, self._threads)
        values = _PartialTable(Segment(kept, table[: len(kept)]))
        self._policy = TablePolicy(self._simulator, induction.mesh, chain, values)
        self._chain = chain
        self._kept = kept
        self._model = model
        self._until = until

    def control(self, t: int, price: float, state: Floats) -> Floats:
        long_run = self._model.long_run_price(self._start + t)
        is_on_grid = self._chain.covers(t, price, long_run)
        self.off_grid += not is_on_grid
        if t not in self._kept or not (is_on_grid or t == self._kept.start):
            self.adopt(self._model, t, self._until)
        return _decide(self._policy, t, price, state, long_run)


class Replanner(Player):
    """Each month, the first step of the best plan for the prices that are then expected.

    The forecast starts from the real price, so there is no price grid to leave.
    """

    def __init__(self, induction: Induction, start: int, threads: int) -> None:
        super().__init__(induction, start, threads)
        self._table = np.zeros((self._months, len(induction.terminal), 1))
        self._plans: Floats | None = None
        chain = PriceChain(np.zeros((self._months, 1)), np.ones((1, 1)), 0.0)
        self._policy = TablePolicy(self._simulator, induction.mesh, chain, self._table)

    def adopt(self, model: Model, t: int, until: int) -> None:
        # The plans of several months are solved side by side. Each has its own month's forecast.
        for first in range(t, until, WIDTH):
            batch = range(first, min(first + WIDTH, until))
            forecasts = np.zeros((self._months, WIDTH))
            for column, month in enumerate(batch):
                left = self._months - month
                forecasts[month:, column] = model.outlook(self._start + month, left).expected(left)
            self._plans = self._induction.table(forecasts, reuse=self._plans, first=first)
            for column, month in enumerate(batch):
                self._table[month, :, 0] = self._plans[month, :, column]

    def control(self, t: int, price: float, state: Floats) -> Floats:
        return _decide(self._policy, t, price, state)


class ThresholdRule(Player):
    """A threshold rule, tuned on paths of the fitted process from the state that it has reached."""

    falling = False

    def __init__(self, induction: Induction, start: int, threads: int) -> None:
        super().__init__(induction, start, threads)
        self._was_open = np.ones(self._months, bool)  # a window is open until it has a model

    def adopt(self, model: Model, t: int, until: int) -> None:
        left = self._months - t
        keys = np.array(episode_seeds(Purpose.TUNING, 0, TUNING_PATHS), np.uint64)
        paths = model.outlook(self._start + t, left).paths(keys, left)
        self._policy = tune_threshold(self._simulator, 1, self.falling, paths, self._was_open[:t])

    def control(self, t: int, price: float, state: Floats) -> Floats:
        self._was_open[t] = price > self._policy.thresholds[t]
        return _decide(self._policy, t, price, state)


class FallingThresholdRule(ThresholdRule):
    falling = True


PLAYERS: dict[str, type[Player]] = {
    "threshold": ThresholdRule,
    "falling-threshold": FallingThresholdRule,
    "replan": Replanner,
    "optimal": Optimal,
}
