"""When a policy stops, restarts and abandons a well."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.policies.base import TablePolicy
from petrogym.baselines.streams import Purpose, episode_keys, episode_seeds
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.common.intervals import Estimate, estimate
from petrogym.model.modes import ABANDONED, PRODUCING, SHUT
from petrogym.simulation.simulator import Simulator, StateBatch

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
RESERVES = (1.0, 0.75, 0.5, 0.25)  # of the way from the emptiest state to the initial one
MAX_LEVELS = 65
BISECTIONS = 14
NORMAL_QUANTILE = 1.959964


@dataclass(frozen=True, eq=False)
class Abandonment:
    """When a policy abandons the well in each of many episodes. The statistics are estimates.

    Attributes:
        horizon: The number of months of an episode.
        months: The month of abandonment in each episode. It equals `horizon` if the well is kept
            to the end, when the cost of abandonment falls due.
        seeds: `env.reset(seed=seeds[i])` replays episode i.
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
        """The probability of abandoning before the horizon, with Wilson's 95 % interval."""
        share = float(np.mean(self.months < self.horizon))
        pull = NORMAL_QUANTILE**2 / len(self.months)
        radius = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
        low, high = ((share + pull / 2 + side) / (1 + pull) for side in (-radius, radius))
        return Estimate(share, min(max(low, 0.0), share), max(min(high, 1.0), share))

    @property
    def mean(self) -> Estimate:
        """The mean month, with its 95 % interval."""
        return estimate(self.months.astype(float))

    @property
    def quantiles(self) -> dict[float, int]:
        """The month by which 5, 25, 50, 75 and 95 % of the episodes have abandoned."""
        return {q: int(np.quantile(self.months, q, method="inverted_cdf")) for q in QUANTILES}


@dataclass(frozen=True, eq=False)
class SwitchingPrices:
    """The prices at which a well changes its mode, in currency per Sm³.

    A price is inf if the well is open at none of the month's price levels, and −inf if it is open
    even at the lowest level. Other prices are found by bisection between the solver's levels. Two
    tanks share a volume in place as they do under a well that is always open.

    Attributes:
        months: The month of each row.
        reserves: The volume in place of each column, in Sm³.
        restart: The lowest price at which a shut well opens, shape (months, reserves).
        shut_in: The lowest price at which a producing well stays open, in the same shape.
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
    limits.require_memory("episodes", 32.0 * len(seeds) * simulator.months, "use fewer")
    paths, long_run = simulator.quotes(episode_keys(simulator.scenario, seeds))
    months = np.full(len(seeds), simulator.months, np.int64)
    alive = np.arange(len(seeds))
    states = np.tile(simulator.reservoir.initial, (len(seeds), 1))
    for month in range(simulator.months):
        far = None if long_run is None else long_run[alive, month]
        batch = StateBatch(np.full(len(alive), month, np.int64), paths[alive, month], states, far)
        states = simulator.advance(month, states, policy._controls(batch)).next_states
        abandoned = states[:, -1] == ABANDONED
        months[alive[abandoned]] = month
        alive = alive[~abandoned]
        states = states[~abandoned]
        if not len(alive):
            break
    return Abandonment(simulator.months, months, seeds)


def find_switching_prices(
    policy: TablePolicy,
    months: ArrayLike | None,
    reserves: ArrayLike | None,
    long_run_price: float | None = None,
) -> SwitchingPrices:
    simulator = policy._simulator
    if not simulator.modes.can_stop:
        raise InputError("switching prices: the well has no modes; add costs to [operations]")
    if not simulator.scenario.prices.is_random:
        raise InputError("switching prices: the prices are known, not random; see the plan instead")
    last = simulator.months - 1
    when = _numbers("months", range(last + 1) if months is None else months, 0, last)
    if (when % 1).any():
        raise InputError("must be whole numbers", key="months")
    totals, states = _states_holding(simulator, reserves)
    limits.require_memory("months and reserves", 1024.0 * len(when) * len(totals), "ask for fewer")
    each = np.repeat(when.astype(np.int64), len(totals))
    states = np.tile(states, (len(when), 1))
    long_run = _long_run_prices(simulator, each, long_run_price)
    if long_run_price is not None:
        _require_on_grid(policy, when.astype(np.int64), float(long_run_price))
    found = []
    for mode in (SHUT, PRODUCING):
        states[:, -1] = mode
        prices = _lowest_open_price(policy, each, states, long_run)
        found.append(prices.reshape(len(when), len(totals)))
    return SwitchingPrices(when.astype(np.int64), totals, *found)


def _long_run_prices(simulator: Simulator, months: Ints, given: float | None) -> Floats | None:
    medians = simulator.scenario.prices.long_run_medians(simulator.months)
    if given is None:
        return None if medians is None else medians[months]
    if medians is None:
        raise InputError("only two-factor prices have one; leave it out", key="long_run_price")
    if not (isinstance(given, int | float | np.number) and 0 < given <= limits.PRICE):
        raise InputError(f"must be a positive number, not {given!r:.60}", key="long_run_price")
    return np.full(len(months), float(given))


def _require_on_grid(policy: TablePolicy, months: Ints, long_run: float) -> None:
    """Refuse a long-run price for which the policy would use the grid's edge at every price."""
    chain = policy._chain
    levels = chain.price_range(months, np.full(len(months), long_run), MAX_LEVELS)
    for month, prices in zip(months.tolist(), levels, strict=True):
        if not any(chain.covers(month, price, long_run) for price in prices):
            raise InputError(
                f"{long_run:g} {policy.scenario.price_unit} lies outside the solver's price grid "
                f"in month {month}; check its unit, or solve with prices that are nearer to it",
                key="long_run_price",
            )


def _numbers(name: str, given: Any, low: float, high: float) -> Floats:
    try:
        numbers = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    inside = (numbers >= low * (1 - 1e-9)) & (numbers <= high * (1 + 1e-9))
    if numbers.ndim > 1 or not numbers.size or not inside.all():
        raise InputError(f"must be a list of numbers from {low:.10g} to {high:.10g}", key=name)
    return numbers


def _states_holding(simulator: Simulator, reserves: ArrayLike | None) -> tuple[Floats, Floats]:
    """Return the totals and a state for each. Two tanks split a total as under an open well."""
    path = np.vstack([simulator.trajectory(1.0).states, simulator.reservoir.lowest])
    held, first = np.unique(simulator.in_place(path), return_index=True)
    if reserves is None:
        reserves = held[0] + np.array(RESERVES) * (held[-1] - held[0])
    totals = _numbers("reserves", reserves, held[0], held[-1])
    return totals, np.column_stack([np.interp(totals, held, part) for part in path[first].T])


def _lowest_open_price(
    policy: TablePolicy, months: Ints, states: Floats, long_run: Floats | None
) -> Floats:
    """Scan the levels from below and then bisect, because the well may shut at higher prices."""

    low, high = np.full((2, len(months)), [[-np.inf], [np.inf]])

    def narrow(cells: Ints, prices: Floats) -> None:
        far = None if long_run is None else long_run[cells]
        _, controls = policy._best(StateBatch(months[cells], prices, states[cells], far))
        opens = controls[:, 1] >= 0
        high[cells[opens]] = prices[opens]
        low[cells[~opens]] = prices[~opens]

    levels = policy._chain.price_range(months, long_run, MAX_LEVELS)
    for prices in levels.T:
        closed = np.flatnonzero(np.isinf(high))
        narrow(closed, prices[closed])
    between = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
    for _ in range(BISECTIONS):
        narrow(between, (low[between] + high[between]) / 2)
    high[np.isinf(low)] = -np.inf
    return np.asarray(high)
