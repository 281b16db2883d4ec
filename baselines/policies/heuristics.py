"""Simple rules, which are tuned on price paths that are separate from the test paths."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.dp.lookahead import Scratch, scratch_for
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common.arrays import Floats
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import run_together
from petrogym.model.reservoir import MAX_RATE, MIN_RATE
from petrogym.simulation.economics import Dynamics, apply_control
from petrogym.simulation.simulator import Simulator, StateBatch, step_month

TUNING_PATHS = 2000


class AlwaysOpen(Policy):
    name = "open"

    def _controls(self, batch: StateBatch) -> Floats:
        return self._simulator.action_set.rows(1.0, len(batch.months))


class ConstantRate(Policy):
    """The admissible rate nearest to `rate`, in Sm³ per month."""

    name = "constant"

    def __init__(self, simulator: Simulator, rate: float) -> None:
        super().__init__(simulator)
        self.rate = rate

    def _controls(self, batch: StateBatch) -> Floats:
        return controls_for_rates(self._simulator, batch, np.full(len(batch.months), self.rate))


class Threshold(Policy):
    """Open when the price is above `floor + (start − floor) · (1 − (t/T)^power)`, and else shut.

    `floor` is the price at which the last month breaks even. An infinite `power` keeps
    the threshold constant.
    """

    def __init__(self, simulator: Simulator, start: float, power: float, name: str) -> None:
        super().__init__(simulator)
        economics = self.scenario.economics
        self.name = name
        self.start = start
        self.power = power
        last_cost = economics.operating_cost * float(simulator.inflation[-2])
        self.floor = last_cost / (1 - economics.royalty) + economics.terminal_price
        kept = 1 - (np.arange(simulator.months) / simulator.months) ** power
        self.thresholds = self.floor + (start - self.floor) * kept

    def _controls(self, batch: StateBatch) -> Floats:
        is_high = batch.prices > self.thresholds[batch.months]
        return np.where(is_high[:, None], 1.0, self._simulator.action_set.resting)


def controls_for_rates(simulator: Simulator, batch: StateBatch, rates: Floats) -> Floats:
    """The admissible controls that come nearest to these rates."""
    flows = simulator.advance(batch.months, batch.states, 1.0).flows
    controls = simulator.action_set.rows(1.0, len(flows))
    _controls_for_rates(rates.copy(), simulator.actions or 0, flows, controls)
    return controls


def tune_constant_rate(simulator: Simulator, threads: int) -> ConstantRate:
    """The rule ignores prices, so its expected NPV is its NPV on the mean prices."""
    prices = mean_prices(simulator)
    highest = max(float(simulator.trajectory(1.0).records[:, MAX_RATE].max()), 1e-30)

    def value(shares: Floats) -> float:
        scratch = simulator.reservoir.initial.copy(), scratch_for(simulator)
        rate = highest * float(shares[0]) ** 2
        actions = simulator.actions or 0
        return _constant_rate_return(simulator.dynamics, rate, actions, np.array(prices), *scratch)

    return ConstantRate(simulator, highest * float(grid_search(value, [65])[0]) ** 2)


def tune_threshold(
    simulator: Simulator,
    threads: int,
    falling: bool = False,
    paths: Floats | None = None,
    was_open: ArrayLike = (),
) -> Threshold:
    """`was_open` has the decisions of the months that are past, and `paths` follow these."""
    paths = tuning_paths(simulator) if paths is None else paths
    past = np.where(was_open, -np.inf, np.inf)
    name = "falling-threshold" if falling else "threshold"
    # Candidates lie midway between prices, so that no price of a chain sits on the threshold.
    levels = np.unique(paths)
    margin = 1e-3 * simulator.scenario.price_scale
    edges = np.hstack([levels[0] - margin, levels, levels[-1] + max(np.ptp(levels), margin)])
    middles = (edges[:-1] + edges[1:]) / 2
    below = np.append(0, np.searchsorted(np.sort(paths.ravel()), levels, side="right"))
    shares = 0.8 * (below / paths.size) + 0.2 * np.linspace(0, 1, len(below))
    padded = np.pad(paths, [(0, 0), (len(past), 0)])

    def rule(point: Floats) -> Threshold:
        if not falling:
            nearest = np.abs(shares - point[0]).argmin()
            return Threshold(simulator, float(middles[nearest]), np.inf, name)
        start = float(np.interp(point[0], shares, middles))
        return Threshold(simulator, start, 0.3 * 100 ** float(point[1]), name)

    def value(point: Floats) -> float:
        thresholds = np.append(past, rule(point).thresholds[len(past) :])
        earned = np.empty(len(paths))

        def job(first: int, end: int) -> Iterator[None]:
            initial = simulator.reservoir.initial
            rows = np.array([simulator.action_set.resting, np.ones(simulator.action_set.width)])
            scratch = initial.copy(), rows, np.empty(len(simulator.recorded))
            share = padded[first:end], earned[first:end]
            threshold_returns(simulator.dynamics, thresholds, initial, *share, *scratch)
            yield

        edges = np.linspace(0, len(paths), min(threads, len(paths)) + 1).astype(int)
        run_together([job(*pair) for pair in itertools.pairwise(edges)])
        return float(earned.mean())

    # Under known prices a trial is cheap and the objective has many local maxima.
    sizes = ([9, 6] if falling else [25]) if len(paths) > 1 else ([65, 33] if falling else [1025])
    return rule(grid_search(value, sizes))


def tuning_paths(simulator: Simulator) -> Floats:
    count = TUNING_PATHS if simulator.scenario.prices.is_random else 1
    return price_paths(simulator.scenario, episode_seeds(Purpose.TUNING, 0, count))


def mean_prices(simulator: Simulator) -> Floats:
    source = simulator.scenario.prices
    if source.has_optimum:
        return source.expected(simulator.months)
    return np.asarray(tuning_paths(simulator).mean(axis=0))


def grid_search(value: Callable[[Floats], float], sizes: list[int], halvings: int = 5) -> Floats:
    """Maximise `value` on the unit cube: on a grid, then on finer grids around the best point."""
    known: dict[tuple[float, ...], float] = {}

    def best_of(axes: list[Floats]) -> Floats:
        for point in itertools.product(*(np.round(np.clip(axis, 0, 1), 12) for axis in axes)):
            if point not in known:
                known[point] = value(np.array(point))
        return np.array(max(known, key=known.__getitem__))

    best = best_of([np.linspace(0, 1, size) for size in sizes])
    for halving in range(1, halvings + 1):
        offsets = np.outer(1 / (np.array(sizes) - 1) / 2**halving, [-1, 0, 1])
        while not np.array_equal(best, better := best_of(list(best[:, None] + offsets))):
            best = better
    return best


@inline_kernel
def _control_for_rate(rate: float, actions: int, flows: Floats) -> float:
    span = flows[MAX_RATE] - flows[MIN_RATE]
    share: float = min(max((rate - flows[MIN_RATE]) / span, 0.0), 1.0) if span > 0.0 else 0.0
    if actions:
        share = np.rint(share * (actions - 1)) / (actions - 1)
    return 2.0 * share - 1.0


@kernel
def _controls_for_rates(rates: Floats, actions: int, flows: Floats, controls: Floats) -> None:
    for i in range(len(flows)):
        controls[i, 0] = _control_for_rate(rates[i], actions, flows[i])


@kernel
def _constant_rate_return(
    dynamics: Dynamics,
    rate: float,
    actions: int,
    prices: Floats,
    state: Floats,
    scratch: Scratch,
) -> float:
    control, next_state, record = scratch
    earned = 0.0
    for month in range(len(prices)):
        control[0] = 1.0
        apply_control(dynamics, month, state, control, next_state, record)
        control[0] = _control_for_rate(rate, actions, record)
        earned += step_month(dynamics, month, prices[month], state, control, state, record)
    return earned


@kernel
def threshold_returns(
    dynamics: Dynamics,
    thresholds: Floats,
    initial: Floats,
    paths: Floats,
    earned: Floats,
    state: Floats,
    rows: Floats,
    record: Floats,
) -> None:
    for episode in range(len(paths)):
        for i in range(len(state)):
            state[i] = initial[i]
        earned[episode] = 0.0
        for month, price in enumerate(paths[episode]):
            control = rows[int(price > thresholds[month])]
            earned[episode] += step_month(dynamics, month, price, state, control, state, record)
