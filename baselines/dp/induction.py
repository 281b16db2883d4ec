"""Backward induction: fill the table of continuation values, month by month.

Total content never rises, so a column depends only on itself and those below it. Each thread takes
a range of columns and follows the thread below it a few months behind. A node's arithmetic is the
same however the columns are divided, so results do not depend on the number of threads.
"""

import itertools
import threading
from collections.abc import Iterator

import numpy as np

from petrogym.baselines.dp.bellman import sweep_many_prices, sweep_one_price
from petrogym.baselines.dp.lookahead import value_after_abandonment
from petrogym.baselines.dp.mesh import Mesh, layers_for
from petrogym.baselines.dp.move_table import FIRST_TARGET, list_moves, most_moves
from petrogym.baselines.dp.simd import WIDTH
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.threads import Progress, run_together
from petrogym.simulation.economics import RESTART_COST, SHUT_IN_COST
from petrogym.simulation.simulator import Simulator

BLOCK_VALUES = 4096  # of the table, so that a block's month stays in the cache
THREAD_WORK = 400_000  # moves tried; a thread for less costs more than it saves
STEP_WORK = 20_000_000  # between looks at Ctrl-C
NEGLIGIBLE_CHANCE = 1e-18


def padded(levels: int) -> int:
    return 1 if levels == 1 else -(-levels // WIDTH) * WIDTH


def memory_needed(simulator: Simulator, columns: int, rows: int, levels: int) -> float:
    """Bytes for the table, the moves, and the arrays from which these are made."""
    calendar = simulator.reservoir.calendar
    listings = 3 + (0 if calendar is None else len(np.unique(calendar)))  # 2 while one is made
    per_node = simulator.months * padded(levels) + listings * 6 * most_moves(simulator, columns)
    return 8.0 * columns * rows * layers_for(simulator.reservoir, rows) * (per_node + 64)


def require_room(simulator: Simulator, columns: int, rows: int, levels: int) -> None:
    limits.require_memory("nodes", memory_needed(simulator, columns, rows, levels), "use fewer")


def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line."""
    size = int(np.prod(shape))
    raw = np.empty(size + WIDTH)
    skip = -raw.ctypes.data // 8 % WIDTH
    return raw[skip : skip + size].reshape(shape)


class Induction:
    """One field on one mesh, ready to be solved under any prices."""

    def __init__(self, simulator: Simulator, mesh: Mesh, only_open: bool = False) -> None:
        self.simulator, self.mesh = simulator, mesh
        calendar = simulator.reservoir.calendar
        self._calendar = np.zeros(simulator.months, np.int64) if calendar is None else calendar
        self._listings = {
            month: list_moves(simulator, mesh, month, only_open)
            for month in set(self._calendar.tolist())
        }
        self.moves = max(self._listings.values(), key=lambda moves: len(moves.listed))
        self._switches = np.empty((simulator.months, 0))
        if simulator.modes.can_stop and not only_open:
            self._switches = _switches(simulator)
        self._shares: dict[tuple[int, int], list[Ints]] = {}
        self.terminal = simulator.terminal_values(mesh.states())

    def table(
        self,
        prices: Floats,
        transition: Floats | None = None,
        threads: int = 1,
        progress: Progress | None = None,
        reuse: Floats | None = None,
        first: int = 0,
    ) -> Floats:
        """C[month, node, level], filled from month `first` on.

        Without `transition`, each column of `prices` is a known path.
        """
        months, levels = prices.shape
        lanes, (columns, rows), nodes = padded(levels), self.mesh.axis1.shape, len(self.terminal)
        discount = self.simulator.discount
        gains = np.zeros((months, lanes))
        gains[:, :levels] = prices * discount[:-1, None]
        table = aligned((months, nodes, lanes)) if reuse is None else reuse
        table[-1] = self.terminal[:, None]
        arrivals, bands = arrivals_of(transition, lanes)

        products = nodes * int(np.diff(bands).sum()) // 8
        work = (months - 1 - first) * (len(self.moves.listed) * -(-lanes // WIDTH) + products)
        threads = max(1, min(threads, work // THREAD_WORK, columns // 4))
        steps = min(
            months - 1 - first, max(1 + work // STEP_WORK, 1 if threads == 1 else 8 * threads)
        )
        stops = np.rint(np.linspace(months - 1, first, steps + 1)).astype(int).tolist()
        changes = np.flatnonzero(np.diff(self._calendar))
        stops = sorted({*stops, *changes[changes > first].tolist()}, reverse=True)
        if (threads, lanes) not in self._shares:
            self._shares[threads, lanes] = self._divide(threads, lanes)
        shares = self._shares[threads, lanes]
        finished = [threading.Semaphore(0) for _ in shares]
        shape = rows, self.mesh.axis2.shape[1], lanes, not self.simulator.modes.state_size
        by_month = gains, discount, self._switches

        def job(index: int) -> Iterator[None]:
            blocks = shares[index]
            scratch = aligned((1, int(np.diff(blocks).max()), lanes))[0]
            try:
                for span in itertools.pairwise(stops):
                    if index:
                        finished[index - 1].acquire()
                    starts, listed, windows, reach = self._listings[self._calendar[span[0]]]
                    common = (starts, listed, windows, reach), shape, by_month, table
                    if lanes == 1:
                        sweep_one_price(*common, blocks, span)
                    else:
                        sweep_many_prices(*common, blocks, span, arrivals, bands, scratch)
                    finished[index].release()
                    yield
            finally:  # after a failure, the next thread must not wait for ever
                finished[index].release(len(stops))

        run_together([job(index) for index in range(len(shares))], len(stops) - 1, progress)
        return table

    def _divide(self, threads: int, lanes: int) -> list[Ints]:
        """For each thread, the nodes at which its blocks start and end."""
        columns = len(self.mesh.axis0)
        rows = len(self.terminal) // columns  # of all layers
        size = max(2, min(BLOCK_VALUES // (lanes * rows), 1024))
        if len(self.moves.reach):
            # Each block scans the window below it for peaks, so it must outweigh that window.
            size = max(
                size, 4 * int((np.arange(columns) - self.moves.reach[:, :, FIRST_TARGET]).max())
            )
        size = -(-size // 8) * 8 if rows <= 2 else size
        work = self.moves.starts[::rows]
        edges = np.searchsorted(work, np.linspace(0, work[-1], threads + 1))
        edges = np.unique(np.where(edges == 1, 2, edges))
        return [
            np.append(np.arange(first, end, size), end) * rows
            for first, end in itertools.pairwise(edges)
        ]


def _switches(simulator: Simulator) -> Floats:
    """By month: the costs of shutting in and of restarting, and the value of abandoning."""
    terms, abandoning = simulator.dynamics.terms, np.full(simulator.months, -np.inf)
    if simulator.modes.can_abandon:
        cost = simulator.advance(0, simulator.reservoir.initial[None], -np.ones((1, 3))).cost
        abandoning = value_after_abandonment(simulator) - simulator.discount[:-1] * cost
    costs = np.tile(terms[[SHUT_IN_COST, RESTART_COST]], (simulator.months, 1))
    return np.column_stack([costs, abandoning])


def arrivals_of(transition: Floats | None, lanes: int) -> tuple[Floats, Ints]:
    """The transposed, padded transition, and for each group of lanes the rows that matter."""
    arrivals = aligned((lanes, lanes))
    if transition is None or lanes == 1:
        return arrivals, np.empty((0, 2), np.int64)
    arrivals[:] = 0.0
    arrivals[: len(transition), : len(transition)] = transition.T
    arrivals[arrivals < NEGLIGIBLE_CHANCE] = 0.0
    used = arrivals.reshape(lanes, -1, WIDTH).max(axis=2) > 0
    return arrivals, np.column_stack([used.argmax(axis=0), lanes - used[::-1].argmax(axis=0)])
