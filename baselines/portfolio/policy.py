"""A policy that follows from a set of charges, and the control variate that its values give."""

import copy
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.portfolio.allocation import Allocator, Multipliers
from petrogym.baselines.portfolio.market import Market
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.intervals import Estimate, estimate
from petrogym.jit.threads import results_of
from petrogym.simulation.economics import MILLION
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.simulator import StateBatch

TABLE_BYTES = 400 * 2**20  # of the values of all fields, by default
BATCH_VALUES = 4e6  # the states of the paths that are played together
CAPACITY_STEP = 0.01  # of the capacity
FREE_NODES = (24, 800)  # the range of the mesh of a field that pays no charge
FREE_SMOOTHING = 1e-6  # of the price scale


class Rollout(NamedTuple):
    """Episodes of a portfolio.

    Attributes:
        states: The gas in each field, in Sm³, shape (episodes, months + 1, fields).
        rates: The rates in Sm³/month, shape (episodes, months, fields).
        cash: The undiscounted cash of each field in millions, in the shape of `rates`.
        returns: The NPV of each episode, shape (episodes,).
    """

    states: Floats
    rates: Floats
    cash: Floats
    returns: Floats


class MarginalValuePolicy(Policy):
    """Fills `capacity` with the gas whose cash most exceeds its value in the ground."""

    _simulator: PortfolioSimulator

    def __init__(
        self,
        simulator: PortfolioSimulator,
        capacity: float,
        multipliers: Multipliers,
        nodes: int,
        threads: int,
    ) -> None:
        super().__init__(simulator)
        size = nodes * bytes_per_node(simulator, multipliers.market)
        limits.require_memory("nodes", size, "use fewer, or fewer fields, months or price levels")
        self._chain = simulator.scenario.prices.chain(simulator.months)
        self._multipliers = multipliers
        self._table_nodes = nodes
        self._threads = threads
        self._allocator = Allocator(simulator.fields, capacity, multipliers, nodes, threads)

    def rollout(self, prices: Floats) -> Rollout:
        """Play the policy on price paths.

        Args:
            prices: Prices per Sm³, shape (episodes, months).

        Returns:
            The `states`, `rates` and `cash` of each field, and the `returns`.
        """
        simulator = self._simulator
        states, returns = self._play(prices)
        rates = np.empty(states[:, 1:].shape)
        cash = np.empty(rates.shape)
        for t in range(simulator.months):
            rates[:, t] = states[:, t] - states[:, t + 1]
            controls = simulator.controls_for(t, states[:, t], rates[:, t])
            for i, field in enumerate(simulator.fields):
                outcome = field.advance(t, states[:, t, [i]], controls[:, i])
                cash[:, t, i] = prices[:, t] * outcome.sold - outcome.cost
        return Rollout(states, rates, cash, returns)

    def corrections(self, prices: Floats, states: Floats) -> Floats:
        """Measure the luck of each episode, which can be subtracted from the return of any policy.

        It is the sum of the surprises in an approximate value function, as in
        `policies/correction.py`. Its mean is 0 if the policy does not see future prices.

        Args:
            prices: Paths of the scenario's prices, shape (episodes, months).
            states: The gas in each field at the start of each month, shape (episodes, months or
                months + 1, fields).

        Returns:
            One amount per episode, in millions.
        """
        count, months = prices.shape
        sums = np.zeros(count)
        if self._chain.levels == 1:
            return sums
        forecasts, volatility = self.scenario.prices.log_forecasts(prices)
        groups = self._multipliers.groups
        rows = np.vstack([self._chain.transition, self._chain.first_step()])
        rows = np.add.reduceat(rows, np.unique(groups, return_index=True)[1], axis=1)
        before = np.full(count, len(rows) - 1)
        places = self._places(np.zeros(count, np.int64), prices[:, 0])
        for t in range(1, months):
            values = self._allocator.values_by_level(t, places, states[:, t])
            when = np.full(count, t)
            levels, weights = self._chain.locate(when, prices[:, t])
            levels += weights > 0.5
            places = groups[levels].astype(float)
            if volatility:
                shocks = (np.log(prices[:, t]) - forecasts[:, t]) / volatility
                sums += self._normal_surprise(when, values, forecasts[:, t], volatility, shocks)
            else:
                sums += values[np.arange(count), groups[levels]] - (values * rows[before]).sum(1)
            before = levels
        return sums

    def _gain_per_capacity(self, paths: Floats) -> Estimate:
        """Estimate the NPV per MSm³/month by playing the same paths with a little more capacity."""
        simulator = self._simulator
        step = CAPACITY_STEP * simulator.capacity
        wider = copy.copy(self)
        wider._simulator = simulator.with_capacity(simulator.capacity + step)
        wider._allocator = self._allocator.with_capacity(simulator.capacity + step)

        def earned(policy: MarginalValuePolicy, prices: Floats) -> Floats:
            states, returns = policy._play(prices)
            return np.column_stack([returns, self.corrections(prices, states)])

        def play(prices: Floats) -> Floats:
            return (earned(wider, prices) - earned(self, prices)) * MILLION / step

        gains, luck = in_batches(simulator, paths, play, self._threads).T
        surprises = paths - self.scenario.prices.expected(simulator.months)
        # Both control variates have mean 0, so the intercept of the regression is the mean gain.
        columns = np.column_stack([np.ones(len(paths)), luck, surprises @ simulator.discount[:-1]])
        columns = columns[:, np.r_[True, np.ptp(columns[:, 1:], axis=0) > 0]]
        slopes = np.linalg.lstsq(columns, gains, rcond=None)[0][1:]
        return Estimate(*(max(each, 0.0) for each in estimate(gains - columns[:, 1:] @ slopes)))

    def _normal_surprise(
        self, months: Ints, values: Floats, forecasts: Floats, volatility: float, shocks: Floats
    ) -> Floats:
        """Fit a parabola in the standard normal shock to the values, and subtract its mean."""
        found = []
        for shock in (-math.sqrt(3), 0.0, math.sqrt(3)):
            places = self._places(months, np.exp(forecasts + volatility * shock))
            flat = np.arange(len(places)) * values.shape[1] + places
            found.append(np.interp(flat, np.arange(values.size), values.ravel()))
        low, middle, high = found
        slope = (high - low) / math.sqrt(12)
        return np.asarray(slope * shocks + (high - 2 * middle + low) / 6 * (shocks**2 - 1))

    def _play(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return the `states` and `returns` of a `Rollout`."""
        simulator = self._simulator
        count = len(prices)
        states = np.empty((simulator.months + 1, count, len(simulator.fields)))
        states[0] = simulator.reservoir.initial
        returns = np.zeros(count)
        for t in range(simulator.months):
            controls = self._controls(StateBatch(np.full(count, t), prices[:, t], states[t]))
            outcome = simulator.advance(t, states[t], controls)
            states[t + 1] = outcome.next_states
            returns += simulator.discount[t] * (prices[:, t] * outcome.sold - outcome.cost)
        return states.swapaxes(0, 1), returns + simulator.terminal_values(states[-1])

    def _controls(self, batch: StateBatch) -> Floats:
        places = self._places(batch.months, batch.prices)
        return self._allocator.controls(batch.months, batch.prices, places, batch.states)

    def _places(self, months: Ints, prices: Floats) -> Floats:
        """Return where the prices lie among the levels of the market."""
        levels, weights = self._chain.locate(months, prices)
        groups = self._multipliers.groups
        return np.asarray(np.interp(levels + weights, np.arange(len(groups)), groups))


def in_batches(
    simulator: PortfolioSimulator, prices: Floats, play: Callable[[Floats], Floats], threads: int
) -> Floats:
    """Join the results of `play` on parts of the paths, so that the memory stays bounded."""
    size = int(np.clip(BATCH_VALUES / (simulator.months * len(simulator.fields)), 50, 1000))
    parts = [prices[first : first + size] for first in range(0, len(prices), size)]
    return np.concatenate(results_of([functools.partial(play, each) for each in parts], threads))


def bytes_per_node(simulator: PortfolioSimulator, market: Market) -> int:
    """Return the memory that one more node of each field takes in a policy."""
    months, bins, _ = market.next_bins.shape
    return int(len(simulator.fields) * months * (4 * bins * market.width + 24))


def without_charges(simulator: PortfolioSimulator) -> tuple[Multipliers, int]:
    """Return charges of 0, and a mesh size for which the policy is each field's own optimal one."""
    market = Market.of(simulator.scenario.prices.chain(simulator.months))
    zeros = np.zeros(market.next_bins.shape)
    smoothing = FREE_SMOOTHING * simulator.scenario.price_scale
    nodes = int(np.clip(TABLE_BYTES // bytes_per_node(simulator, market), *FREE_NODES))
    return Multipliers(market, np.arange(len(market.start)), zeros, zeros, smoothing), nodes


def own_optima(simulator: PortfolioSimulator, threads: int) -> MarginalValuePolicy:
    """Return the policy in which each field requests the rate that is best without a pipeline."""
    return MarginalValuePolicy(simulator, math.inf, *without_charges(simulator), threads)
