"""Backward induction: fill the table of continuation values, month by month.

The total volume in place never rises, so a column depends only on itself and those below it. Each
thread takes a range of columns and follows the thread below it a few months behind. A node's
arithmetic is the same however the columns are divided, so results do not depend on the number of
threads.
"""

import itertools
import math
import threading
from collections.abc import Iterator

import numpy as np

from petrogym.baselines.dp.bellman import Backup, Chain, Layout, back_up_many, back_up_one
from petrogym.baselines.dp.lookahead import value_after_abandonment
from petrogym.baselines.dp.mesh import Mesh, layers_for
from petrogym.baselines.dp.move_table import list_moves, max_moves
from petrogym.baselines.dp.simd import WIDTH
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress, run_together
from petrogym.simulation.economics import RESTART_COST, SHUT_IN_COST
from petrogym.simulation.simulator import Simulator

BLOCK_VALUES = 4096  # table entries per block and month, few enough to stay in the CPU cache
THREAD_WORK = 400_000  # moves tried; a thread with less work costs more than it saves
STEP_WORK = 20_000_000  # moves tried between checks for Ctrl-C
NEGLIGIBLE_PROBABILITY = 1e-18


def padded(levels: int) -> int:
    """Round a number of price levels up to whole SIMD vectors, unless it is one."""
    return 1 if levels == 1 else -(-levels // WIDTH) * WIDTH


def memory_needed(simulator: Simulator, columns: int, rows: int, levels: int) -> float:
    """Estimate the bytes for the table, the moves, and the arrays from which they are made."""
    calendar = simulator.reservoir.calendar
    listings = 3 + (0 if calendar is None else len(np.unique(calendar)))  # 2 while one is made
    moves = max_moves(simulator, columns, rows)
    per_node = simulator.months * padded(levels) + listings * 6 * moves
    return 8.0 * columns * rows * layers_for(simulator.reservoir, rows) * (per_node + 64)


def require_room(simulator: Simulator, columns: int, rows: int, levels: int) -> None:
    limits.require_memory("nodes", memory_needed(simulator, columns, rows, levels), "use fewer")


def aligned(shape: tuple[int, ...]) -> Floats:
    """Return an empty array that starts on a cache line."""
    size = math.prod(shape)
    raw = np.empty(size + WIDTH)
    skip = -raw.ctypes.data // 8 % WIDTH
    return raw[skip : skip + size].reshape(shape)


class Induction:
    """One field on one mesh, ready to be solved under any prices."""

    def __init__(
        self, simulator: Simulator, mesh: Mesh, only_open: bool = False, rate_share: float = 1.0
    ) -> None:
        require_compiler("the solver")
        self.simulator = simulator
        self.mesh = mesh
        calendar = simulator.reservoir.calendar
        self._calendar = np.zeros(simulator.months, np.int64) if calendar is None else calendar
        self._changes = np.flatnonzero(np.diff(self._calendar)).tolist()
        months = set(self._calendar.tolist())
        self._moves = {
            month: list_moves(simulator, mesh, month, only_open, rate_share) for month in months
        }
        self._largest = max(self._moves.values(), key=lambda moves: len(moves.listed))
        self._abandoning = np.empty(0) if only_open else _value_of_abandoning(simulator)
        self._edges: dict[tuple[int, int], list[Ints]] = {}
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
        """Return C[month, node, level], filled from month `first` on.

        Without `transition`, each column of `prices` is a known path. `reuse` is an earlier table
        of the same shape, which is overwritten.
        """
        simulator = self.simulator
        months, levels = prices.shape
        columns, rows = self.mesh.axis1.shape
        width = padded(levels)
        gains = np.zeros((months, width))
        gains[:, :levels] = prices * simulator.discount[:-1, None]
        table = aligned((months, len(self.terminal), width)) if reuse is None else reuse
        table[-1] = self.terminal[:, None]
        chain = prepare_chain(transition, width)

        products = len(self.terminal) * int(np.diff(chain.bands).sum()) // 8
        work = (months - 1 - first) * (len(self._largest.listed) * -(-width // WIDTH) + products)
        threads = max(1, min(threads, work // THREAD_WORK, columns // 4))
        steps = max(1 + work // STEP_WORK, 1 if threads == 1 else 8 * threads)
        evenly = np.rint(np.linspace(months - 1, first, min(months - 1 - first, steps) + 1))
        stops = sorted({*map(int, evenly), *(t for t in self._changes if t > first)}, reverse=True)
        if (threads, width) not in self._edges:
            self._edges[threads, width] = self._divide(threads, width)
        edges = self._edges[threads, width]
        finished = [threading.Semaphore(0) for _ in edges]
        layout = Layout(rows, self.mesh.axis2.shape[1], width, not simulator.modes.state_size)
        costs = simulator.dynamics.terms[SHUT_IN_COST], simulator.dynamics.terms[RESTART_COST]
        common = layout, table, gains, simulator.discount, *costs, self._abandoning

        def job(index: int) -> Iterator[None]:
            scratch = aligned((int(np.diff(edges[index]).max()), width))
            try:
                for span in itertools.pairwise(stops):
                    if index:
                        finished[index - 1].acquire()
                    backup = Backup(self._moves[self._calendar[span[0]]], *common)
                    if width == 1:
                        back_up_one(backup, edges[index], span)
                    else:
                        back_up_many(backup, edges[index], span, chain, scratch)
                    finished[index].release()
                    yield
            finally:  # after a failure, the next thread must not wait for ever
                finished[index].release(len(stops))

        run_together([job(index) for index in range(len(edges))], len(stops) - 1, progress)
        return table

    def _divide(self, threads: int, width: int) -> list[Ints]:
        """Return, for each thread, the nodes at which its blocks start and end."""
        columns = len(self.mesh.axis0)
        rows = len(self.terminal) // columns  # of all layers
        size = max(2, min(BLOCK_VALUES // (width * rows), 1024))
        # Each block also scans the columns that it can reach below it, so it must be much wider.
        targets = self._largest.windows["first_target"]
        if len(targets):
            size = max(size, 4 * int((np.arange(columns) - targets).max()))
        size = -(-size // 8) * 8 if rows <= 2 else size
        work = self._largest.starts[::rows]
        edges = np.searchsorted(work, np.linspace(0, work[-1], threads + 1))
        ranges = itertools.pairwise(np.unique(np.where(edges == 1, 2, edges)))
        return [np.append(np.arange(first, end, size), end) * rows for first, end in ranges]


def _value_of_abandoning(simulator: Simulator) -> Floats:
    """Return it for each month: −inf if abandoning is not allowed, and nothing without modes."""
    if not simulator.modes.can_abandon:
        return np.full(simulator.months if simulator.modes.can_stop else 0, -np.inf)
    cost = simulator.advance(0, simulator.reservoir.initial[None], -np.ones((1, 3))).cost
    return value_after_abandonment(simulator) - simulator.discount[:-1] * cost


def prepare_chain(transition: Floats | None, width: int) -> Chain:
    arrivals = aligned((width, width))
    if transition is None or width == 1:
        return Chain(arrivals, np.empty((0, 2), np.int64))
    arrivals[:] = 0.0
    arrivals[: len(transition), : len(transition)] = transition.T
    arrivals[arrivals < NEGLIGIBLE_PROBABILITY] = 0.0
    used = arrivals.reshape(width, -1, WIDTH).max(axis=2) > 0
    return Chain(arrivals, np.column_stack([used.argmax(0), width - used[::-1].argmax(0)]))
