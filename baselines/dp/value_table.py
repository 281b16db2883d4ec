"""How the continuation values C[month, node, level] are kept: whole, or as checkpoints.

Episodes move forward in time, and the induction moves backward. With the last month of each segment
of √T months as a checkpoint, a segment can be computed again when an episode enters it. That takes
2√T months of memory in place of T, and one solve for each pass through the months. The arithmetic
is that of the first solve, so the values are the same.

Each thread that reads the table holds a segment of its own. Only the checkpoints are sent to
another process, which may later make its own whole table.
"""

import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.induction import Induction, aligned, padded
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain

WHOLE_BYTES = 64 * 2**20  # a table up to this size is kept whole
WASTED_SOLVES = 6  # after so much unpaid recomputation, a table is kept whole
VALUES_PER_STATE = 250  # a state pays for these entries, which take half the time of its lookahead


class Segment(NamedTuple):
    """Consecutive months of a table. `values` is valid until the next segment is asked for."""

    months: range
    values: Floats  # [month − months.start, node, level]


class ValueTable:
    """A table that is kept whole."""

    def __init__(self, values: Floats) -> None:
        self._values = values
        self.shape = values.shape
        self.dtype = values.dtype

    @property
    def nbytes(self) -> int:
        """The size of the whole table."""
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def held_bytes(self) -> int:
        """The size of the part that is in memory."""
        return self.nbytes

    def segments(self, months: Ints | None = None, states: int = 0) -> Iterator[Segment]:
        """Yield, in order, the segments that hold `months`. The default is every month.

        `states` is the number of states that the caller looks up in all these months together.
        """
        yield Segment(range(self.shape[0]), self._values)

    def keep_whole(self) -> None:
        """Prepare for many small reads, if memory allows."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        whole = np.empty(self.shape, dtype or self.dtype)
        for months, values in self.segments():
            whole[months.start : months.stop] = values
        return whole


class CheckpointedTable(ValueTable):
    """A table that keeps the last month of each segment, and the segment that was read last.

    Recomputation is paid for by the states that it serves. Single episodes pay almost nothing, so
    a loop over them soon makes the table whole.

    A reader takes a segment's array out of `_idle` and puts it back afterwards. So no thread writes
    where another reads or waits for another, and an interrupted reader leaves nothing half done.
    """

    _idle: dict[int, Floats]  # by segment
    _whole: Floats | None
    _filling: threading.Lock
    _unpaid: int  # entries

    def __init__(
        self, induction: Induction, chain: PriceChain, threads: int, progress: Progress | None
    ) -> None:
        months = len(chain.prices)
        self.shape = (months, len(induction.terminal), padded(chain.levels))
        self.dtype = np.dtype(np.float64)
        self._induction = induction
        self._chain = chain
        self._threads = threads
        self._length = length = segment_length(months)
        slots = np.arange(months) % length
        ends = np.arange(length - 1, months - 1, length)
        slots[ends] = length + np.arange(len(ends))
        storage = aligned((length + len(ends), *self.shape[1:]))
        storage[slots[-1]] = induction.terminal[:, None]
        span = months - 1, 0
        induction.fill(storage, slots, span, chain.prices, chain.passes, threads, progress)
        storage[length - 1] = storage[slots[length - 1]]
        self._checkpoints = storage[length:]
        self._forget()
        self._idle[0] = storage[:length]

    def segments(self, months: Ints | None = None, states: int = 0) -> Iterator[Segment]:
        if self._whole is not None:
            yield Segment(range(self.shape[0]), self._whole)
            return
        starts = range(0, self.shape[0], self._length)
        wanted = range(len(starts)) if months is None else set((months // self._length).tolist())
        for index in sorted(wanted):
            span = range(starts[index], min(starts[index] + self._length, self.shape[0]))
            values = self._idle.pop(index, None)
            if values is None:
                values = self._recompute(index, span)
                self._unpaid += values.size
            yield Segment(span, values[: len(span)])
            if self._whole is None:
                self._idle[index] = values
        self._unpaid = max(self._unpaid - states * VALUES_PER_STATE, 0)
        if self._unpaid > WASTED_SOLVES * math.prod(self.shape):
            self.keep_whole()

    @property
    def held_bytes(self) -> int:
        if self._whole is not None:
            return self.nbytes
        return int(self.nbytes * (self._length + len(self._checkpoints)) / self.shape[0])

    def keep_whole(self) -> None:
        self._unpaid = 0
        if not self._filling.acquire(blocking=False):
            return
        try:
            if self._whole is None:
                limits.require_memory("the table", float(self.nbytes), "keep checkpoints")
                chain = self._chain
                self._whole = self._induction.table(chain.prices, chain.passes, self._threads)
                self._checkpoints = self._whole[self._length - 1 : -1 : self._length]
                self._idle.clear()
        except (InputError, MemoryError):
            pass  # The checkpoints still give the same values.
        finally:
            self._filling.release()

    def __getstate__(self) -> dict[str, Any]:
        local = "_idle", "_whole", "_filling", "_unpaid"
        return {name: value for name, value in vars(self).items() if name not in local}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def _forget(self) -> None:
        self._idle = {}
        self._whole = None
        self._filling = threading.Lock()
        self._unpaid = 0

    def _recompute(self, index: int, span: range) -> Floats:
        try:
            _, values = self._idle.popitem()
        except KeyError:
            values = aligned((self._length, *self.shape[1:]))
        is_last = span.stop == self.shape[0]
        terminal = self._induction.terminal[:, None]
        values[len(span) - 1] = terminal if is_last else self._checkpoints[index]
        slots = np.arange(self.shape[0]) % self._length
        chain = self._chain
        ends = span[-1], span[0]
        self._induction.fill(values, slots, ends, chain.prices, chain.passes, self._threads)
        return values


def segment_length(months: int) -> int:
    """Return the number of months in a segment, which makes the memory smallest."""
    return math.ceil(math.sqrt(months))


def months_kept(months: int, nodes: int, levels: int) -> int:
    """Return the number of months that `solve_table` holds in memory.

    A known price path is followed at once, and its table is small for the work, so it stays whole.
    """
    length = segment_length(months)
    kept = length + (months - 1) // length
    is_large = 8 * months * nodes * padded(levels) > WHOLE_BYTES
    return kept if levels > 1 and is_large and 2 * kept <= months else months


def solve_table(
    induction: Induction,
    chain: PriceChain,
    threads: int,
    progress: Progress | None = None,
    whole_bytes: int = 0,
) -> ValueTable:
    """Run the induction under `chain`, and keep checkpoints if the table is large."""
    months = len(chain.prices)
    nodes = len(induction.terminal)
    is_allowed = 8 * months * nodes * padded(chain.levels) <= whole_bytes
    if months_kept(months, nodes, chain.levels) < months and not is_allowed:
        return CheckpointedTable(induction, chain, threads, progress)
    return ValueTable(induction.table(chain.prices, chain.passes, threads, progress))
