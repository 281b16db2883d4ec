"""Episodes of the policy that is greedy for an upper bound, which show where the mesh matters.

The result only places the nodes of the next mesh. The bounds do not rest on it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from petrogym.baselines.bounds.two_tanks.band import TankBand
from petrogym.common.arrays import Floats, Ints
from petrogym.model.modes import SHUT
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

EPISODES = 32
RATES = 33


class Paths:
    """Fixed paths of price levels, and the tables of the levels on them.

    Attributes:
        memory: The bytes that the tables of all months take.
    """

    def __init__(self, simulator: Simulator, chain: PriceChain, band: TankBand) -> None:
        self._simulator = simulator
        self._chain = chain
        self._band = band
        rng = np.random.default_rng(0)
        episodes = EPISODES if chain.levels > 1 else 1
        self._levels = np.zeros((simulator.months, episodes), np.int64)
        for t in range(1, simulator.months):
            rows = chain.transition[self._levels[t - 1]] if t > 1 else chain.first_step()[None]
            draws = (rng.permutation(episodes) + rng.random(episodes)) / episodes
            self._levels[t] = (rows.cumsum(axis=1)[:, :-1] < draws[:, None]).sum(axis=1)
        kept = sum(len(np.unique(levels)) for levels in self._levels)
        self.memory = 4 * kept * band.nodes * (1 + simulator.modes.can_stop)
        self._tables: dict[int, tuple[NDArray[np.float32], Ints]] = {}

    def keep(self, month: int, future: Floats) -> None:
        """Keep what the paths need of a month's expected values, [mode, node, level]."""
        levels, slots = np.unique(self._levels[month], return_inverse=True)
        with np.errstate(all="ignore"):  # nodes that cannot be reached yet hold anything
            self._tables[month] = future[:, :, levels].astype(np.float32), slots

    def errors(self, cells: NDArray[Any]) -> tuple[Floats, Floats]:
        """Play the episodes. Sum the second differences that they meet, by column and by strip.

        `cells` holds the records of the band's cells.
        """
        simulator = self._simulator
        band = self._band
        controls = simulator.action_set.grid(min(simulator.actions or RATES, RATES))
        controls = controls[: len(controls) - simulator.modes.can_abandon]
        episodes = self._levels.shape[1]
        states = np.tile(simulator.reservoir.initial, (episodes, 1))
        by_column = np.zeros(len(band.x) - 1)
        by_strip = np.zeros(len(band.y) - 1)
        for t in range(simulator.months):
            starts = np.repeat(states, len(controls), axis=0)
            after, sold, cost, _ = simulator.advance(t, starts, np.tile(controls, (episodes, 1)))
            episode = np.repeat(np.arange(episodes), len(controls))
            prices = self._chain.prices[t, self._levels[t, episode]] if t else self._chain.initial
            columns, s = _locate(band.x, after[:, 0] / MILLION)
            strips, u = _locate(band.y, after[:, 1] / MILLION)
            modes = (simulator.modes.of(after) == SHUT).astype(np.int64)
            values = simulator.discount[t] * (prices * sold - cost)
            for row, weight in ((strips, 1 - u), (strips + 1, u)):
                for column, share in ((columns, 1 - s), (columns + 1, s)):
                    values += weight * share * self._value(t, episode, modes, column, row)
            values = np.nan_to_num(values, nan=-np.inf).reshape(episodes, -1)
            chosen = values.argmax(axis=1) + len(controls) * np.arange(episodes)
            source, _ = _locate(band.x, states[:, 0] / MILLION)
            cell = band.cell_base[_locate(band.y, states[:, 1] / MILLION)[0]] + source
            image = cells["y"][cell.clip(0, band.cells - 1)]
            states = after[chosen]

            steps = np.arange(-1, 3)[:, None]
            near_columns = np.clip(columns[chosen] + steps, 0, len(band.x) - 1)
            near_rows = np.clip(strips[chosen] + steps, 0, len(band.y) - 1)
            near = self._value(t, episode[chosen], modes[chosen], near_columns[:, None], near_rows)
            np.add.at(by_column, columns[chosen], _bending(band.x[near_columns], near))
            # The exchange spreads a wide cell over many strips, and then more rows do not help.
            bending = _bending(band.y[near_rows], near.swapaxes(0, 1))
            share = np.abs(image["along"]) / (
                np.abs(image["along"]) + np.abs(image["across"]) + 1e-30
            )
            np.add.at(by_column, source, share * bending)
            np.add.at(by_strip, strips[chosen], (1 - share) * bending)
        return by_column, by_strip

    def _value(self, month: int, episodes: Ints, modes: Ints, columns: Ints, rows: Ints) -> Floats:
        """Look up nodes. Those outside the band give NaN."""
        band = self._band
        table, slots = self._tables[month]
        inside = np.zeros(np.broadcast(columns, rows).shape, bool)
        for strip in (np.maximum(rows - 1, 0), np.minimum(rows, len(band.y) - 2)):
            inside |= (band.first[month + 1, strip] <= columns) & (
                columns <= band.end[month + 1, strip]
            )
        nodes = np.where(inside, band.node_base[rows] + columns, 0)
        return np.where(inside, table[modes, nodes, slots[episodes]], np.nan).astype(float)


def _locate(nodes: Floats, points: Floats) -> tuple[Ints, Floats]:
    cells = np.clip(np.searchsorted(nodes, points) - 1, 0, len(nodes) - 2)
    return cells, (points - nodes[cells]) / (nodes[cells + 1] - nodes[cells])


def _bending(nodes: Floats, values: Floats) -> Floats:
    """Return the change of slope across a cell, times its width, from 4 × 4 nodes around it."""
    widths = np.diff(nodes, axis=0)
    with np.errstate(all="ignore"):  # at the edge of the mesh, nodes repeat
        slopes = np.diff(values[:, 1:3], axis=0) / widths[:, None]
        bends = np.nan_to_num(np.abs(np.diff(slopes, axis=0)), posinf=0.0)
    return np.asarray(bends.sum(axis=(0, 1)) * widths[1])
