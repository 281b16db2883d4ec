"""Simple rules for a portfolio. They are tuned on price paths apart from the test paths."""

import functools
from collections.abc import Callable

import numpy as np

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.policies.heuristics import grid_search
from petrogym.baselines.portfolio.policy import own_optima
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common.arrays import Floats, Ints
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.simulator import StateBatch

TUNING_PATHS = 128


class ProRata(Policy):
    """A field asks for its highest rate when the price is above its threshold, and else its lowest.

    The pipeline then cuts all requests by the same share.

    Attributes:
        thresholds: The price per Sm³ by month and field.
    """

    _simulator: PortfolioSimulator

    def __init__(self, simulator: PortfolioSimulator, thresholds: Floats, name: str) -> None:
        super().__init__(simulator)
        self.thresholds = thresholds
        self.name = name

    def _controls(self, batch: StateBatch) -> Floats:
        return np.where(batch.prices[:, None] > self.thresholds[batch.months], 1.0, -1.0)


class CheapestFirst(ProRata):
    """The fields that are above their thresholds fill the pipeline, cheapest first."""

    @functools.cached_property
    def _order(self) -> Ints:
        return np.argsort(break_even_prices(self._simulator), axis=1, kind="stable")

    def _controls(self, batch: StateBatch) -> Floats:
        thresholds = self.thresholds[batch.months]
        low, high = self._simulator.rate_limits(batch.months, batch.states)
        wanted = (high - low) * (batch.prices[:, None] > thresholds)
        order = self._order[batch.months]
        queue = np.take_along_axis(wanted, order, axis=1)
        room = self._simulator.capacity - low.sum(axis=1, keepdims=True)
        granted = np.empty_like(wanted)
        taken = np.clip(room - (queue.cumsum(axis=1) - queue), 0.0, queue)
        np.put_along_axis(granted, order, taken, axis=1)
        return np.asarray(2 * granted / np.maximum(high - low, 1e-300) - 1)


def own_optimal(simulator: PortfolioSimulator, threads: int) -> Policy:
    """Each field follows the policy that is optimal for it alone, and the pipeline cuts the sum."""
    policy = own_optima(simulator, threads)
    policy.name = "own-optimal"
    return policy


def break_even_prices(simulator: PortfolioSimulator) -> Floats:
    """Return the price, by month and field, at which selling equals keeping gas to the horizon."""
    columns = []
    for field in simulator.fields:
        economics = field.scenario.economics
        cost = economics.operating_cost * field.inflation[:-1] / (1 - economics.royalty)
        columns.append(cost + economics.terminal_price * field.discount[-1] / field.discount[:-1])
    return np.column_stack(columns)


def tune_pro_rata(simulator: PortfolioSimulator, threads: int) -> ProRata:
    return _tune_above_costs(ProRata, "pro-rata", simulator)


def tune_cheapest_first(simulator: PortfolioSimulator, threads: int) -> ProRata:
    return _tune_above_costs(CheapestFirst, "cheapest-first", simulator)


def tune_common_threshold(
    simulator: PortfolioSimulator, threads: int, falling: bool = False
) -> ProRata:
    """Tune one threshold for all fields. A falling one ends at their mean break-even price."""
    costs = break_even_prices(simulator)
    floors = np.full(costs.shape, costs[-1].mean() if falling else 0.0)
    name = "falling-threshold" if falling else "threshold"
    return _tune(lambda found: ProRata(simulator, found, name), simulator, floors, falling)[1]


def _tune_above_costs(kind: type[ProRata], name: str, simulator: PortfolioSimulator) -> ProRata:
    """Tune a margin over each field's own cost, and one over their mean cost. Keep the better."""
    costs = break_even_prices(simulator)
    mean = np.broadcast_to(costs.mean(axis=1, keepdims=True), costs.shape)

    def make(thresholds: Floats) -> ProRata:
        return kind(simulator, np.maximum(thresholds, costs), name)

    tuned = [_tune(make, simulator, floors, falling=True) for floors in (costs, mean)]
    return max(tuned, key=lambda pair: pair[0])[1]


def _tune(
    make: Callable[[Floats], ProRata], simulator: PortfolioSimulator, floors: Floats, falling: bool
) -> tuple[float, ProRata]:
    """Find the best thresholds `floors + margin · (1 − (t/T)^power)`, and what they earn."""
    scenario = simulator.scenario
    count = TUNING_PATHS if scenario.prices.is_random else 1
    paths = price_paths(scenario, episode_seeds(Purpose.TUNING, 0, count))
    elapsed = np.arange(simulator.months)[:, None] / simulator.months
    # The margins reach from always open, or nearly, to a price that is rarely paid.
    lowest = min(paths.min() - 1e-3 * scenario.price_scale - floors.min(), 0.0)
    highest = max(np.quantile(paths, 0.99) - floors.min(), 0.0)

    def rule(point: Floats) -> ProRata:
        margin = float(point[0]) ** 2 * highest if point[0] > 0 else lowest
        kept = 1 - elapsed ** (0.3 * 100 ** float(point[1])) if falling else 1.0
        return make(floors + margin * kept)

    def value(point: Floats) -> float:
        policy = rule(point)
        states = np.tile(simulator.reservoir.initial, (count, 1))
        earned = 0.0
        for month, prices in enumerate(paths.T):
            controls = policy._controls(StateBatch(np.full(count, month), prices, states))
            states, sold, cost, _ = simulator.advance(month, states, controls)
            earned += simulator.discount[month] * float(prices @ sold - cost.sum())
        return earned + float(simulator.terminal_values(states).sum())

    best = grid_search(value, [6, 3] if falling else [13], halvings=2)
    return value(best), rule(best)
