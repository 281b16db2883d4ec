"""When a policy stops, restarts and abandons a well."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.policies.base import TablePolicy
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common import limits
from petrogym.common.arrays import Bools, Floats, Ints
from petrogym.common.errors import InputError
from petrogym.common.intervals import Estimate, estimate
from petrogym.model.modes import ABANDONED, PRODUCING, SHUT
from petrogym.simulation.simulator import Simulator, StateBatch

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
RESERVES = (1.0, 0.75, 0.5, 0.25)  # of the way from the emptiest state to the initial one
MOST_LEVELS, BISECTIONS = 65, 14
NORMAL_QUANTILE = 1.959964


@dataclass(frozen=True, eq=False)
class Abandonment:
    """The month in which each episode abandons; `horizon` where the cost falls due at the end.

    `env.reset(seed=seeds[i])` replays episode i. The statistics are estimates, at 95 %.
    """

    horizon: int
    months: Ints = field(repr=False)
    seeds: list[int] = field(repr=False)

    @property
    def shares(self) -> Floats:
        """The share of the episodes for each month 0 … `horizon`."""
        return np.bincount(self.months, minlength=self.horizon + 1) / len(self.months)

    @property
    def early(self) -> Estimate:
        """The chance of abandoning before the horizon, with Wilson's interval."""
        share = float(np.mean(self.months < self.horizon))
        pull = NORMAL_QUANTILE**2 / len(self.months)
        centre, reach = share + pull / 2, math.sqrt(pull * share * (1 - share) + pull**2 / 4)
        low, high = (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
        return Estimate(share, min(max(low, 0.0), share), max(min(high, 1.0), share))

    @property
    def mean(self) -> Estimate:
        return estimate(self.months.astype(float))

    @property
    def quantiles(self) -> dict[float, int]:
        found = np.quantile(self.months, QUANTILES, method="inverted_cdf")
        return dict(zip(QUANTILES, map(int, found), strict=True))


@dataclass(frozen=True, eq=False)
class SwitchingPrices:
    """In €/Sm³, with a row for each of `months` and a column for each of `reserves`, in Sm³.

    `restart` is the lowest price at which a shut well opens, and `shut_in` the lowest at which a
    producing one stays open. Each is inf if the well is open at none of the month's price levels,
    and −inf if it is open even at the lowest.
    """

    months: Ints
    reserves: Floats
    restart: Floats
    shut_in: Floats


def sample_abandonment(policy: TablePolicy, episodes: int, seed: int) -> Abandonment:
    simulator = policy._simulator
    if not simulator.modes.can_abandon:
        raise InputError("abandonment: needs operations.abandonment_cost; set it in the scenario")
    seeds = episode_seeds(Purpose.SCORING, seed, episodes)
    paths = price_paths(simulator.scenario, seeds)
    months, alive = np.full(len(seeds), simulator.months, np.int64), np.arange(len(seeds))
    states = np.tile(simulator.reservoir.initial, (len(seeds), 1))
    for month in range(simulator.months):
        batch = StateBatch(np.full(len(alive), month, np.int64), paths[alive, month], states)
        states = simulator.advance(month, states, policy._controls(batch)).next_states
        left = states[:, -1] == ABANDONED
        months[alive[left]] = month
        alive, states = alive[~left], states[~left]
        if not len(alive):
            break
    return Abandonment(simulator.months, months, seeds)


def find_switching_prices(
    policy: TablePolicy, months: ArrayLike | None, reserves: ArrayLike | None
) -> SwitchingPrices:
    simulator = policy._simulator
    if not simulator.modes.can_stop:
        raise InputError("switching prices: the well has no modes; add costs to [operations]")
    if not simulator.scenario.prices.is_random:
        raise InputError("switching prices: need random prices; under known ones, see the plan")
    last = simulator.months - 1
    when = _numbers("months", range(last + 1) if months is None else months, 0, last)
    if (when % 1).any():
        raise InputError("months: must be whole numbers")
    totals, states = _states_holding(simulator, reserves)
    cells = len(when) * len(totals)
    limits.require_memory("months and reserves", 256.0 * cells, "ask for fewer")
    each, states = np.repeat(when.astype(np.int64), len(totals)), np.tile(states, (len(when), 1))
    found = []
    for mode in (SHUT, PRODUCING):
        states[:, -1] = mode
        found.append(_lowest_open_price(policy, each, states).reshape(len(when), len(totals)))
    return SwitchingPrices(when.astype(np.int64), totals, *found)


def _numbers(name: str, given: Any, low: float, high: float) -> Floats:
    try:
        numbers = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    inside = (numbers >= low * (1 - 1e-9)) & (numbers <= high * (1 + 1e-9))
    if numbers.ndim > 1 or not numbers.size or not inside.all():
        raise InputError(f"{name}: must be a list of numbers from {low:.10g} to {high:.10g}")
    return numbers


def _states_holding(simulator: Simulator, reserves: ArrayLike | None) -> tuple[Floats, Floats]:
    """The totals, and a state for each. Two tanks share it as they do under an open well."""
    path = np.vstack([simulator.trajectory(1.0).states, simulator.reservoir.lowest])
    held, first = np.unique(simulator.in_place(path), return_index=True)
    if reserves is None:
        reserves = held[0] + np.array(RESERVES) * (held[-1] - held[0])
    totals = _numbers("reserves", reserves, held[0], held[-1])
    return totals, np.column_stack([np.interp(totals, held, part) for part in path[first].T])


def _lowest_open_price(policy: TablePolicy, months: Ints, states: Floats) -> Floats:
    """The levels are tried from below, as nothing says that the well stays open at higher ones."""

    def is_open(cells: Ints, prices: Floats) -> Bools:
        return policy._best(StateBatch(months[cells], prices, states[cells]))[1][:, 1] >= 0

    chain, (low, high) = policy._chain, np.full((2, len(months)), [[-np.inf], [np.inf]])
    closed = np.arange(len(months))
    for level in np.unique(np.linspace(0, chain.levels - 1, MOST_LEVELS).round().astype(int)):
        prices = chain.prices[months[closed], level]
        opens = is_open(closed, prices)
        high[closed[opens]], low[closed[~opens]] = prices[opens], prices[~opens]
        closed = closed[~opens]
    between = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    for _ in range(BISECTIONS):
        prices = (low[between] + high[between]) / 2
        opens = is_open(between, prices)
        high[between[opens]], low[between[~opens]] = prices[opens], prices[~opens]
    high[np.isinf(low)] = -np.inf
    return np.asarray(high)
