"""A piecewise-linear function above or below the true value function, month by month.

Suppose that C bounds the true continuation value. Each cell gets a line that bounds the value of
this month against C. Each node takes the outer end of the lines of its two cells, so the chord
between two nodes is a bound too. Its expectation is the C of the month before.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from petrogym.baselines.bounds.enclosure import Enclosure
from petrogym.baselines.bounds.lines import ABOVE, SLOPE_SLACK, BoundStage, better, bound_production
from petrogym.baselines.bounds.meshes import calendar_of, producing_states
from petrogym.baselines.dp import simd
from petrogym.baselines.dp.bellman import Chain, expect
from petrogym.baselines.dp.cash_weights import cash_weights
from petrogym.baselines.dp.induction import aligned, padded, prepare_chain
from petrogym.baselines.dp.lookahead import value_of_abandoning
from petrogym.baselines.dp.simd import Vector, fma, load, maximum, minus, times
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import kernel
from petrogym.model.modes import PRODUCING, SHUT
from petrogym.prices import PriceChain
from petrogym.simulation import economics
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


class BoundModes(NamedTuple):
    """The modes in one month. The costs are discounted, and indexed by the previous mode."""

    producing: Floats  # the fixed costs of producing
    shut: Floats  # all the costs of being shut
    abandoning: float  # the value of abandoning, or −inf
    future: Floats  # C, [mode, node, level]
    values: Floats  # the result, [mode, node, level]


class Recursion:
    """One bound on the optimum.

    Args:
        simulator: A field with one physical state.
        chain: The prices.
        enclosures: The physics of each calendar state of `CashWeights.untaxed`, by its first
            month. All are on one mesh, whose top is the initial state.
        side: `ABOVE` or `BELOW`.

    Attributes:
        bound: The result, once `steps` is exhausted.
        landings: The number of lines that local maxima have given, as a measure of work.
    """

    def __init__(
        self,
        simulator: Simulator,
        chain: PriceChain,
        enclosures: Mapping[int, Enclosure],
        side: float,
    ) -> None:
        self._simulator = simulator
        self._chain = chain
        calendar = calendar_of(simulator).tolist()
        self._enclosures = [enclosures[month] for month in calendar]
        self._side = side
        self._starts = _lowest_cells(enclosures, calendar)
        self._weights = cash_weights(simulator)
        self._producing, self._shut = _costs_of_modes(self._weights.untaxed)
        self._abandoning = value_of_abandoning(simulator)
        slopes = enclosures[0].segments["cost_slope"]
        self._cost_scale = simulator.scenario.price_scale / MILLION + np.abs(slopes).max()
        self.bound = side * np.inf
        self.landings = 0

    def steps(self) -> Iterator[None]:
        """Step back through the months, and yield after each."""
        simulator = self._simulator
        chain = self._chain
        totals = self._enclosures[0].totals
        width = padded(chain.levels)
        future, values = aligned((2, len(self._producing), len(totals), width))
        lines = aligned((len(totals) - 1, 2, width))
        future[:] = simulator.terminal_values(producing_states(simulator, totals))[:, None]
        prices = np.zeros(width)
        prepared = prepare_chain(chain.transition, width)
        for t in range(simulator.months - 1, 0, -1):
            prices[: chain.levels] = chain.prices[t]
            prices[chain.levels :] = chain.prices[t, -1]
            month = self._month(t, prices, future, values, lines)
            if width == 1:
                self.landings += _bound(*month, 0.0)
                future, values = values, future
            else:
                self.landings += _bound_many_prices(*month, prepared)
            yield
        (level,), (weight,) = chain.locate(np.zeros(1, np.int64), np.array([chain.initial]))
        nearest = future[:, self._starts[1] :, [level, min(level + 1, width - 1)]]
        future, values = np.zeros((2, *future.shape[:2], 1))
        future[:, self._starts[1] :, 0] = nearest @ [1 - weight, weight]
        lines = np.empty((len(lines), 2, 1))
        _bound(*self._month(0, np.array([chain.initial]), future, values, lines), 0.0)
        self.bound = float(values[int(simulator.modes.of(simulator.reservoir.initial)), -1, 0])
        yield

    def charged(self, prices: Floats, charges: Floats, successors: Ints) -> Floats:
        """Bound the value of a field that pays a charge on its rate, in each state of month 0.

        The states are several copies of the chain's levels, each padded to whole SIMD vectors.

        Args:
            prices: The price per Sm³ of each [month, state].
            charges: The discounted charge per Sm³ of each [month, state], at least 0.
            successors: For each [month, state], the same level in the copy of the next month.
        """
        simulator = self._simulator
        totals = self._enclosures[0].totals
        width = padded(self._chain.levels)
        size = prices.shape[1]
        future, values = aligned((2, len(self._producing), len(totals), size))
        lines = aligned((len(totals) - 1, 2, size))
        future[:] = simulator.terminal_values(producing_states(simulator, totals))[:, None]
        prepared = prepare_chain(self._chain.transition, width)
        for t in range(simulator.months - 1, -1, -1):
            if (successors[t] != np.arange(size)).any():
                future[:] = future[..., successors[t]]
            month = self._month(t, prices[t], future, values, lines, charges[t] / MILLION)
            if width == 1:
                _bound(*month, 0.0)
                future[:] = values
            else:
                _bound_many_prices(*month, prepared)
        return np.array(values[int(simulator.modes.of(simulator.reservoir.initial)), -1])

    def _month(
        self,
        t: int,
        prices: Floats,
        future: Floats,
        values: Floats,
        lines: Floats,
        charges: Floats | None = None,
    ) -> tuple[Enclosure, BoundStage, BoundModes]:
        enclosure = self._enclosures[t]
        discount = self._weights.cost[t]
        prices = prices * (self._weights.revenue[t] / discount)
        if drift := self._weights.contract_drift[t]:
            # As delivered = rate − sold, a drift lowers the price and the operating cost alike.
            prices -= drift
            segments = enclosure.segments.copy()
            segments["cost_slope"] -= drift / MILLION
            enclosure = enclosure._replace(segments=segments)
        charges = np.zeros(len(prices)) if charges is None else charges
        scales = discount * (np.abs(prices) / MILLION + self._cost_scale) + charges
        starts = self._starts[t], self._starts[t + 1]
        money = discount * prices, charges, scales
        stage = BoundStage(self._side, future[PRODUCING], *money, discount, *starts, lines)
        costs = discount * self._producing, discount * self._shut
        return enclosure, stage, BoundModes(*costs, self._abandoning[t], future, values)


def _lowest_cells(enclosures: Mapping[int, Enclosure], calendar: list[int]) -> list[int]:
    """Return, for each month and the horizon, a cell below which no policy can be."""
    lowest = {
        month: np.minimum.accumulate(each.chords["first"].min(axis=1)[::-1])[::-1]
        for month, each in enclosures.items()
    }
    chords = enclosures[0].chords[:, 0]
    starts = [len(chords) - 1]
    for month in calendar:
        start = int(lowest[month][starts[-1]])
        # A cell that holds no state gives its lower node no value.
        starts.append(start - int(chords["first"][start] > chords["last"][start]))
    return starts


def _costs_of_modes(simulator: Simulator) -> tuple[Floats, Floats]:
    """Return the first two fields of `BoundModes`, undiscounted."""
    terms = simulator.dynamics.terms
    if not simulator.modes.can_stop:
        return np.zeros(1), np.full(1, np.inf)
    states = np.array([[simulator.reservoir.initial[0], mode] for mode in (PRODUCING, SHUT)])
    producing = terms[economics.PRODUCING_COST] + np.array([0.0, terms[economics.RESTART_COST]])
    shut = simulator.advance(0, states, np.tile(simulator.action_set.resting, (2, 1))).cost
    return producing, shut


@kernel
def _bound(enclosure: Enclosure, stage: BoundStage, modes: BoundModes, zero: Vector) -> int:
    """Write a bound on V_t into `modes.values`."""
    landings = bound_production(enclosure, stage, zero)
    side = stage.side
    _, nodes, levels = modes.values.shape
    slack = SLOPE_SLACK * enclosure.max_rate if side == ABOVE else 0.0
    abandoning = fma(zero, 1.0, modes.abandoning)
    for mode in range(len(modes.values)):
        values = modes.values[mode]
        is_first = True
        for cell in range(stage.start, nodes - 1):
            if enclosure.chords[cell, 0].first > enclosure.chords[cell, 0].last:
                is_first = True  # the cell holds no state
                continue
            for k in range(0, levels, simd.width(zero)):
                rest = fma(load(stage.scales, k, zero), slack, -modes.producing[mode])
                a = fma(load(stage.lines, 2 * cell * levels + k, zero), 1.0, rest)
                b = fma(load(stage.lines, (2 * cell + 1) * levels + k, zero), 1.0, rest)
                at = cell * levels + k
                if len(modes.values) > 1:
                    shut_at = SHUT * nodes * levels + at
                    c = minus(load(modes.future, shut_at, zero), modes.shut[mode])
                    d = minus(load(modes.future, shut_at + levels, zero), modes.shut[mode])
                    a, b = better(side, a, b, c, d)
                    a, b = better(side, a, b, abandoning, abandoning)
                if not is_first:
                    a = times(maximum(times(a, side), times(load(values, at, zero), side)), side)
                simd.store(values, at, a)
                simd.store(values, at + levels, b)
            is_first = False
    return landings


@kernel
def _bound_many_prices(
    enclosure: Enclosure, stage: BoundStage, modes: BoundModes, chain: Chain
) -> int:
    """Bound V_t, and replace `modes.future` by its expectation."""
    landings = _bound(enclosure, stage, modes, simd.zeros())
    for mode in range(len(modes.values)):
        values = modes.values[mode, stage.start :]
        expect(chain, values, values.size // len(chain.arrivals), modes.future[mode, stage.start :])
    return landings
