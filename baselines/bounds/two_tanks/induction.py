"""Backward induction of one end of the interval, over all months."""

from collections.abc import Iterator

import numpy as np

from petrogym.baselines.bounds.two_tanks.backup import (
    TankPeaks,
    TankScratch,
    TankStage,
    back_up_many,
    back_up_one,
)
from petrogym.baselines.bounds.two_tanks.band import TankBand, cell_of, cells_between
from petrogym.baselines.bounds.two_tanks.moves import TankMoves
from petrogym.baselines.bounds.two_tanks.paths import Paths
from petrogym.baselines.bounds.two_tanks.physics import Physics
from petrogym.baselines.dp.induction import aligned, padded, prepare_chain
from petrogym.baselines.dp.lookahead import value_of_abandoning
from petrogym.common.arrays import Floats
from petrogym.prices import PriceChain
from petrogym.simulation import economics
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


class Bound:
    """The upper end if `sign` is 1, and the lower end if it is −1.

    Attributes:
        value: The bound, once `steps` has run to its end. It stays infinite if `max_peaks` is hit.
        peaks: The number of peaks that were looked at, which is part of the work.
    """

    def __init__(
        self, physics: Physics, chain: PriceChain, sign: float, max_peaks: float = np.inf
    ) -> None:
        self._max_peaks = max_peaks
        self._physics = physics
        self._chain = chain
        self._sign = sign
        self.value = sign * np.inf
        self.peaks = 0

    def steps(
        self, band: TankBand, moves: dict[int, TankMoves], paths: Paths | None = None
    ) -> Iterator[None]:
        """Step back through the months, and yield after each. `paths` is shown every table."""
        simulator = self._physics.simulator
        chain = self._chain
        sign = self._sign
        width = padded(chain.levels)
        modes = 1 + simulator.modes.can_stop
        future, values = aligned((2, modes, band.nodes, width))
        future[:] = sign * _terminal_values(simulator, band)[:, None]
        pieces = _pieces(self._physics)
        starts = np.zeros((len(pieces), band.nodes), np.int32)
        peaks = TankPeaks(starts, np.empty((band.nodes, 4), np.int32))
        scratch = TankScratch(aligned((modes, 4, width)), aligned((2, modes, len(band.x), width)))
        scratch.rows[:] = -np.inf
        later = prepare_chain(chain.transition, width)
        first = prepare_chain(np.tile(chain.first_step(), (chain.levels, 1)), width)
        fixed = _fixed_costs(simulator)
        abandoning = sign * value_of_abandoning(simulator)
        back_up = back_up_one if width == 1 else back_up_many
        gains = np.zeros(width)
        weights = self._physics.weights
        for t in reversed(range(simulator.months)):
            if paths is not None:
                paths.keep(t, future)
            discount = sign * weights.cost[t]
            prices = chain.prices[t] if t else chain.initial
            # As delivered = rate − sold, a drift lowers the price and the operating cost alike.
            drift = weights.contract_drift[t]
            gains[: chain.levels] = sign * weights.revenue[t] * prices - discount * drift
            stage = TankStage(t, sign, future, gains, discount, fixed, abandoning[t], pieces, drift)
            listed = moves[self._physics.calendar[t]]
            arrivals = later if t > 1 else first
            while (count := back_up(band, stage, listed, peaks, scratch, arrivals, values)) < 0:
                peaks = TankPeaks(starts, np.empty((-2 * count, 4), np.int32))
            self.peaks += count
            if self.peaks > self._max_peaks:
                return
            future, values = values, future
            yield
        initial = simulator.reservoir.initial
        table = future[int(simulator.modes.of(initial)), :, 0]
        self.value = sign * _interpolate(band, table, *initial[:2] / MILLION)


def _interpolate(band: TankBand, table: Floats, x: float, y: float) -> float:
    column = cell_of(band.x, x)
    strip = cell_of(band.y, y)
    nodes = band.node_base[strip : strip + 2] + column
    rows = [np.interp(x, band.x[column : column + 2], table[node : node + 2]) for node in nodes]
    return float(np.interp(y, band.y[strip : strip + 2], rows))


def _terminal_values(simulator: Simulator, band: TankBand) -> Floats:
    """Return the terminal value at the nodes. It is linear, so the table holds it exactly."""
    values = np.zeros(band.nodes)
    columns, strips = cells_between(band.first[-1], band.end[-1] + 1)
    for rows in (strips, strips + 1):
        gas = np.column_stack([band.x[columns], band.y[rows]]) * MILLION
        states = simulator.modes.attach(gas, np.zeros(len(gas)))
        values[band.node_base[rows] + columns] = simulator.terminal_values(states)
    return values


def _pieces(physics: Physics) -> Floats:
    """Return the ranges of rates on which cash is linear. Discrete actions need none."""
    rates = physics.cost.x
    columns = [rates[:-1], rates[1:]]
    for curve in (physics.sold, physics.cost):
        slopes = np.diff(curve.y) / np.diff(rates)
        columns += [curve.y[:-1] - slopes * rates[:-1], slopes]
    return np.column_stack(columns)[: 0 if physics.simulator.actions else None]


def _fixed_costs(simulator: Simulator) -> Floats:
    terms = simulator.dynamics.terms
    running = terms[[economics.PRODUCING_COST, economics.SHUT_COST]]
    switching = [[0.0, terms[economics.SHUT_IN_COST]], [terms[economics.RESTART_COST], 0.0]]
    return np.asarray(running + switching)
