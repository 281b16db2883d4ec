"""The policies of a backtest. Each decides from a fitted process and the prices up to this month.

Months `t` count from the start of the window, as the field's do. The field always keeps its whole
horizon, so its discounting, downtime and costs stay in place when a process is fitted again.
"""

import abc
import dataclasses

import numpy as np

from petrogym.baselines.backtesting.models import Model
from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.simd import WIDTH
from petrogym.baselines.policies.base import Policy, TablePolicy
from petrogym.baselines.policies.heuristics import tune_threshold
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common.arrays import Floats
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import StateBatch

TUNING_PATHS = 256
ROUNDING = 1e-9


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


def _decide(policy: Policy, t: int, price: float, state: Floats) -> Floats:
    row: Floats = policy._controls(StateBatch(np.array([t]), np.array([price]), state[None]))[0]
    return row


class Optimal(Player):
    """The optimal policy of the fitted process.

    Beyond its price grid the policy would expect the future of the outermost level. So when the
    price leaves the grid, the same process is solved again from that price.
    """

    def adopt(self, model: Model, t: int, until: int) -> None:
        left = self._months - t
        chain = model.outlook(self._start + t, left).chain(left)
        chain = dataclasses.replace(chain, prices=np.pad(chain.prices, [(t, 0), (0, 0)], "edge"))
        mesh = self._induction.mesh
        require_room(self._simulator, *mesh.axis1.shape, chain.levels)
        table = self._induction.table(chain.prices, chain.transition, self._threads, first=t)
        self._policy = TablePolicy(self._simulator, mesh, chain, table)
        self._levels = chain.prices
        self._model = model

    def control(self, t: int, price: float, state: Floats) -> Floats:
        low, high = self._levels[t, [0, -1]]
        if not low * (1 - ROUNDING) <= price <= high * (1 + ROUNDING):
            self.off_grid += 1
            self.adopt(self._model, t, self._months)
        return _decide(self._policy, t, price, state)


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
