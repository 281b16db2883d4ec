"""Backward induction: fill the table of continuation values, month by month.

The total volume in place never rises, so a column depends only on itself and those below it. The
threads take runs of months in turn. Each works up through the columns, a little behind the thread
that has the later months, so all threads do the same work and fill their own part of the memory.
A node's arithmetic is the same however the work is divided, so results do not depend on the number
of threads.
"""

import itertools
import math
import threading
from collections.abc import Iterator

import numpy as np

from petrogym.baselines.dp.bellman import (
    NODES_AT_ONCE,
    Backup,
    Chain,
    Layout,
    back_up_many,
    back_up_one,
)
from petrogym.baselines.dp.cash_weights import cash_weights, without_fiscal_terms
from petrogym.baselines.dp.contract_moves import ContractMoves
from petrogym.baselines.dp.lattice import back_up_lattice, prepare_long_pass
from petrogym.baselines.dp.lookahead import value_of_abandoning
from petrogym.baselines.dp.mesh import Mesh, layers_for
from petrogym.baselines.dp.move_table import Moves, list_moves, max_moves
from petrogym.baselines.dp.simd import WIDTH
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress, run_together
from petrogym.prices.base import Transition
from petrogym.simulation.economics import CONTRACT_PRICE, RESTART_COST, SHUT_IN_COST
from petrogym.simulation.simulator import Simulator

BLOCK_VALUES = 4096  # table entries per block and month, few enough to stay in the CPU cache
THREAD_WORK = 400_000  # moves tried; a thread with less work costs more than it saves
STEP_WORK = 20_000_000  # moves tried between checks for Ctrl-C
RUNS_PER_THREAD = 4  # with fewer runs of months, threads wait longer at the start and the end
PAGE = 512  # table entries in 4 KiB
HUGE_PAGE = 512 * PAGE  # NumPy asks Linux for these pages, which are much faster to obtain
SPARE_COLUMNS = 2  # see `Induction.skip_below`
NEGLIGIBLE_PROBABILITY = 1e-18


def padded(levels: int) -> int:
    """Round a number of price levels up to whole SIMD vectors, unless it is one."""
    return 1 if levels == 1 else -(-levels // WIDTH) * WIDTH


def memory_needed(simulator: Simulator, columns: int, rows: int, levels: int) -> float:
    """Estimate the bytes for the table, the moves, and the arrays from which they are made."""
    calendar = simulator.reservoir.calendar
    listings = 3 + (0 if calendar is None else len(np.unique(calendar)))  # 2 while one is made
    operations = simulator.scenario.operations
    if operations and operations.contract and simulator.scenario.economics.cost_inflation:
        listings += 1 + listings // 6  # for `ContractMoves`
    moves = max_moves(simulator, columns, rows)
    per_node = simulator.months * padded(levels) + listings * 6 * moves
    return 8.0 * columns * rows * layers_for(simulator.reservoir, rows) * (per_node + 64)


def require_room(simulator: Simulator, columns: int, rows: int, levels: int) -> None:
    limits.require_memory("nodes", memory_needed(simulator, columns, rows, levels), "use fewer")


def aligned(shape: tuple[int, ...]) -> Floats:
    """Return an empty array that starts on a cache line, or on a huge page if it is large."""
    size = math.prod(shape)
    boundary = HUGE_PAGE if size >= 16 * HUGE_PAGE else WIDTH
    raw = np.empty(size + 2 * boundary)  # the array's last page must be whole too
    skip = -raw.ctypes.data // 8 % boundary
    return raw[skip : skip + size].reshape(shape)


class Induction:
    """One field on one mesh, ready to be solved under any prices."""

    def __init__(
        self,
        simulator: Simulator,
        mesh: Mesh,
        only_open: bool = False,
        rate_share: float = 1.0,
        threads: int = 1,
    ) -> None:
        require_compiler("the solver")
        self.simulator = simulator
        self.mesh = mesh
        calendar = simulator.reservoir.calendar
        self._calendar = np.zeros(simulator.months, np.int64) if calendar is None else calendar
        self._changes = (self._calendar[1:] != self._calendar[:-1]).nonzero()[0].tolist()
        months = set(self._calendar.tolist())
        self.weights = cash_weights(simulator)

        def listing(field: Simulator, month: int) -> Moves:
            return list_moves(field, mesh, month, only_open, rate_share, threads)

        self._moves = {month: listing(self.weights.untaxed, month) for month in months}
        self._contract_moves: dict[int, ContractMoves] = {}
        if self.weights.contract_drift.any():
            price = float(self.weights.untaxed.dynamics.terms[CONTRACT_PRICE])
            dearer = without_fiscal_terms(simulator, 2 * price)
            for month, moves in self._moves.items():
                self._contract_moves[month] = ContractMoves(moves, listing(dearer, month), price)
            self._changes = list(range(simulator.months - 1))
        self._largest = max(self._moves.values(), key=lambda moves: len(moves.listed))
        switches = simulator.modes.can_stop and not only_open
        self._abandoning = value_of_abandoning(simulator) if switches else np.empty(0)
        self._edges: dict[tuple[int, int], list[Ints]] = {}
        self._floors = np.zeros(simulator.months, np.int64)
        self.terminal = simulator.terminal_values(mesh.states())

    def skip_below(self, totals: Floats) -> None:
        """From now on, leave out the columns far below `totals[t]` in the table of month t.

        Their entries keep what they held. Two months' moves and `SPARE_COLUMNS` lie between them
        and `totals[t]`, because interpolation spreads a state over the columns around it. A table
        of one price level is still filled in full.
        """
        per_column = len(self.terminal) // len(self.mesh.axis0)
        lowest = np.arange(len(self.mesh.axis0))  # the lowest column that each column reads
        for moves in self._moves.values():
            targets = np.minimum.reduceat(moves.listed["node"], moves.starts[:-1:per_column])
            lowest = np.minimum(lowest, targets // per_column - 1)
        lowest = np.minimum.accumulate(lowest[::-1])[::-1]
        columns = self.mesh.axis0[:-1].searchsorted(np.minimum.accumulate(totals))
        self._floors = np.maximum(lowest[lowest[columns]] - SPARE_COLUMNS, 0) * per_column

    def table(
        self,
        prices: Floats,
        transition: Transition | None = None,
        threads: int = 1,
        progress: Progress | None = None,
        reuse: Floats | None = None,
        first: int = 0,
    ) -> Floats:
        """Return C[month, node, level], filled from month `first` on.

        Without `transition`, each column of `prices` is a known path. `reuse` is an earlier table
        of the same shape, which is overwritten.
        """
        months, levels = prices.shape
        table = aligned((months, len(self.terminal), padded(levels))) if reuse is None else reuse
        table[-1] = self.terminal[:, None]
        span = months - 1, first
        slots = np.arange(months)
        self.fill(table, slots, span, prices, transition, threads, progress, reuse is None)
        return table

    def fill(
        self,
        table: Floats,
        slots: Ints,
        span: tuple[int, int],
        prices: Floats,
        transition: Transition | None = None,
        threads: int = 1,
        progress: Progress | None = None,
        is_new: bool = False,
    ) -> None:
        """Step back from month `span[0]`, which is given, to month `span[1]`.

        Month t is `table[slots[t]]`. Months that share a slot overwrite each other. `is_new` says
        that the system has yet to provide the table's memory.
        """
        simulator = self.simulator
        last, first = span
        months, levels = prices.shape
        columns, rows = self.mesh.axis1.shape
        width = padded(levels)
        gains = np.zeros((months, width))
        gains[:, :levels] = prices * self.weights.revenue[:-1, None]
        long_pass = None
        if isinstance(transition, tuple):
            chain = prepare_chain(transition[0], len(transition[0]))
            long_pass = prepare_long_pass(transition[1])
        else:
            chain = prepare_chain(transition, width)

        products = len(self.terminal) * sum(end - start for start, end in chain.bands.tolist()) // 8
        products *= width // len(chain.arrivals)
        steps = last - first
        work = steps * (len(self._largest.listed) * -(-width // WIDTH) + products)
        lead = _largest_lead(slots[first : last + 1])
        threads = max(1, min(threads, work // THREAD_WORK, columns // 4, steps, lead))
        pieces = self._pieces(1 if threads == 1 else 2 * threads, width)
        turns = max(
            1 + work // (STEP_WORK * len(pieces) * threads), RUNS_PER_THREAD * (threads > 1)
        )
        # Each thread has one run in progress, and together they must not span more than `lead`.
        count = min(steps, max(turns * threads, -(-steps // (lead // threads))))
        stops = [last - steps * run // max(count, 1) for run in range(count + 1)]
        runs = list(itertools.pairwise(stops))
        finished = [threading.Semaphore(0) for _ in range(threads)]
        layout = Layout(rows, self.mesh.axis2.shape[1], width, not simulator.modes.state_size)
        costs = simulator.dynamics.terms[SHUT_IN_COST], simulator.dynamics.terms[RESTART_COST]
        common = (
            layout,
            table,
            slots,
            self._floors,
            gains,
            self.weights.cost,
            *costs,
            self._abandoning,
        )
        block = 0 if width == 1 else max(int((ends[1:] - ends[:-1]).max()) for ends in pieces)

        def job(thread: int) -> Iterator[None]:
            scratch = aligned((block + 1, width))
            try:
                for later, earlier in runs[thread::threads]:
                    if threads > 1 and is_new:
                        # Obtain the memory now, while no other thread waits for this run.
                        table.reshape(len(table), -1)[slots[earlier:later], ::PAGE] = 0.0
                    changes = [t for t in reversed(self._changes) if earlier < t < later]
                    for edges in pieces:
                        if threads > 1 and later != last:
                            finished[thread - 1].acquire()
                        for span in itertools.pairwise([later, *changes, earlier]):
                            backup = Backup(self.moves_in(span[0], edges), *common)
                            if width == 1:
                                back_up_one(backup, edges, span)
                            elif long_pass is not None:
                                back_up_lattice(backup, edges, span, chain, long_pass, scratch)
                            else:
                                back_up_many(backup, edges, span, chain, scratch)
                        finished[thread].release()
                        yield
            finally:  # after a failure, the next thread must not wait for ever
                finished[thread].release(1 + count * len(pieces))

        reported = count // threads * len(pieces)
        try:
            run_together([job(thread) for thread in range(threads)], reported, progress)
        finally:  # Ctrl-C can come before the last job has started
            finished[-1].release(1 + count * len(pieces))

    def moves_in(self, month: int, edges: Ints) -> Moves:
        """Return a month's moves, which `weights` values, for the nodes between the `edges`."""
        state = self._calendar[month]
        if not self._contract_moves:
            return self._moves[state]
        drift = self.weights.contract_drift[month]
        return self._contract_moves[state].at(drift, edges[0], edges[-1])

    def _pieces(self, count: int, width: int) -> list[Ints]:
        """Divide the nodes into pieces of equal work. Return the edges of each piece's blocks."""
        if (count, width) not in self._edges:
            self._edges[count, width] = self._divide(count, width)
        return self._edges[count, width]

    def _divide(self, count: int, width: int) -> list[Ints]:
        columns = len(self.mesh.axis0)
        rows = len(self.terminal) // columns  # of all layers
        size = max(2, min(BLOCK_VALUES // (width * rows), 1024))
        # Each block also scans the columns that it can reach below it, so it must be much wider.
        targets = self._largest.windows["first_target"]
        if len(targets):
            size = max(size, 4 * int((np.arange(columns) - targets).max()))
        size += -size % NODES_AT_ONCE if rows <= 2 else 0
        work = self._largest.starts[::rows]
        inner = work.searchsorted([work[-1] * piece // count for piece in range(1, count)])
        # The first column reads the second, so the two must be in one block.
        edges = sorted({0, *(max(edge, 2) for edge in inner.tolist()), columns})
        ranges = itertools.pairwise(edges)
        return [np.array([*range(first, end, size), end]) * rows for first, end in ranges]


def _largest_lead(slots: Ints) -> int:
    """Return how many months one block may be ahead of another, before it overwrites its input."""
    if (slots[1:] > slots[:-1]).all():
        return 2**20
    order = np.argsort(slots, kind="stable")
    distances = np.diff(order)[np.diff(slots[order]) == 0]
    return int(distances.min()) - 1 if len(distances) else 2**20


def prepare_chain(transition: Floats | None, width: int) -> Chain:
    if transition is None or width == 1:
        return Chain(np.empty((width, width)), np.empty((0, 2), np.int64))
    arrivals = aligned((width, width))
    arrivals[:] = 0.0
    arrivals[: len(transition), : len(transition)] = transition.T
    kept = np.abs(arrivals) >= NEGLIGIBLE_PROBABILITY
    arrivals[~kept] = 0.0
    used = kept.view(f"u{WIDTH}") != 0  # tests the flags of one vector at once
    return Chain(arrivals, np.column_stack([used.argmax(0), width - used[::-1].argmax(0)]))
