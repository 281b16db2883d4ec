"""Bounds on what the physics can do anywhere inside each cell of a one-tank mesh.

A cell is the interval between two columns. The minimum and the maximum rate never fall as the
volume in place rises, and the unit cost never rises. Between two samples, each of them therefore
lies between its sampled values, so the samples enclose it everywhere.

Volumes are in MSm³, and money is in millions.
"""

from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.lookahead import Scratch, scratch_for
from petrogym.baselines.dp.mesh import find_column
from petrogym.common.arrays import Floats, Records
from petrogym.jit.decorators import call_transition, inline_kernel, kernel
from petrogym.simulation.economics import MILLION, Dynamics, sold_and_cost
from petrogym.simulation.simulator import Simulator

ROUNDING = 1e-9
CHUNK_SAMPLES = 2_000_000  # between checks for Ctrl-C


def _dtype(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


SAMPLE = _dtype("total min_sold max_sold min_rate_cost max_rate_cost unit_cost")
"""What the minimum and the maximum rate yield at one volume in place."""

CHORD = _dtype("sold_a sold_b cost_a cost_b deviation saving", "column_a column_b first last")
"""What one action yields across one cell, whose ends are called a and b.

Attributes:
    sold_a, sold_b, cost_a, cost_b: The volume sold and the cost at the two ends.
    deviation: How far the volume can deviate from the chord between the ends.
    saving: How far the cost can fall below its chord.
    column_a, column_b: The column at or above the next total of each end.
    first, last: The range of the cells that the action can reach.
"""

CELL = _dtype("min_cost low high cost_floor cost_ceiling")
"""What the rates strictly inside their range can do across one cell.

Attributes:
    min_cost: The minimum unit cost.
    low, high: The range of the next total.
    cost_floor: The minimum unit cost of this cell and all lower ones.
    cost_ceiling: The maximum unit cost of this cell and all higher ones.
"""

SOURCES = _dtype("", "first last")
"""The range of the cells that may land on one column."""


class Enclosure(NamedTuple):
    totals: Floats  # [column]
    chords: Records  # of CHORD, [cell, action]
    cells: Records  # of CELL
    sources: Records  # of SOURCES, [column]; empty for discrete actions


def enclose(simulator: Simulator, totals: Floats, steps: int) -> Enclosure | None:
    """Sample each cell in `steps` steps. Return None if the physics is not monotone."""
    chords = np.empty((len(totals) - 1, simulator.actions or 2), CHORD)
    cells = np.empty(len(chords), CELL)
    work = np.empty(steps + 1, SAMPLE), np.empty(1), scratch_for(simulator)
    chunk = max(CHUNK_SAMPLES // (steps * chords.shape[1]), 1)
    for first in range(0, len(cells), chunk):
        part = totals[first : first + chunk + 1], chords[first:], cells[first:]
        if not _sample(simulator.dynamics, *part, *work):
            return None
    totals = totals / MILLION
    _locate_chords(totals, chords)
    cells["cost_floor"] = np.minimum.accumulate(cells["min_cost"])
    cells["cost_ceiling"] = np.maximum.accumulate(cells["cost_ceiling"][::-1])[::-1]
    sources = np.empty(len(totals), SOURCES)
    sources["first"] = np.searchsorted(np.maximum.accumulate(cells["high"]), totals, side="right")
    sources["last"] = np.searchsorted(np.minimum.accumulate(cells["low"][::-1])[::-1], totals) - 1
    return Enclosure(totals, chords, cells, sources[:0] if simulator.actions else sources)


@kernel
def _sample(
    dynamics: Dynamics,
    totals: Floats,
    chords: Records,
    cells: Records,
    samples: Records,
    state: Floats,
    scratch: Scratch,
) -> bool:
    """Fill in each cell and its chords. `cost_ceiling` gets the maximum of the cell alone."""
    control, next_state, flows = scratch
    steps = len(samples) - 1
    for i in range(len(totals) - 1):
        cell = cells[i]
        cell.low = np.inf
        cell.high = -np.inf
        noise = ROUNDING * totals[i + 1] / MILLION
        for s in range(steps + 1):
            inside = totals[i] + (totals[i + 1] - totals[i]) * (s / steps)
            state[0] = totals[i + 1] if s == steps else inside
            b = samples[s]
            control[0] = -1.0
            call_transition(dynamics.address, dynamics.params, 0, state, control, next_state, flows)
            b.min_sold, b.min_rate_cost = sold_and_cost(dynamics.terms, flows)
            control[0] = 1.0
            call_transition(dynamics.address, dynamics.params, 0, state, control, next_state, flows)
            b.max_sold, b.max_rate_cost = sold_and_cost(dynamics.terms, flows)
            b.unit_cost = b.max_rate_cost / b.max_sold if b.max_sold > 0.0 else np.inf
            b.total = state[0] / MILLION
        for s in range(steps):
            a = samples[s]
            b = samples[s + 1]
            rate_falls = b.min_sold < a.min_sold - noise or b.max_sold < a.max_sold - noise
            if rate_falls or b.unit_cost > a.unit_cost + ROUNDING * abs(a.unit_cost):
                return False
            cell.low = min(cell.low, a.total - b.max_sold)
            cell.high = max(cell.high, b.total - a.min_sold)
        cell.min_cost = samples[-1].unit_cost
        cell.cost_ceiling = samples[0].unit_cost
        no_flow = samples[-1].min_sold == samples[-1].max_sold == 0.0
        if no_flow and samples[0].min_sold == samples[0].max_sold:
            cell.low = cell.high  # there is no rate to choose
        for k in range(chords.shape[1]):
            _fit_chord(samples, k / (chords.shape[1] - 1), chords[i, k])
    return True


@inline_kernel
def _yield_at(sample: Any, share: float) -> tuple[float, float]:
    """Return the volume sold and the cost at this share of the range of rates."""
    sold = sample.min_sold + share * (sample.max_sold - sample.min_sold)
    return sold, sample.min_rate_cost + share * (sample.max_rate_cost - sample.min_rate_cost)


@kernel
def _fit_chord(samples: Records, share: float, chord: Any) -> None:
    steps = len(samples) - 1
    chord.sold_a, chord.cost_a = _yield_at(samples[0], share)
    chord.sold_b, chord.cost_b = _yield_at(samples[steps], share)
    sold_step = (chord.sold_b - chord.sold_a) / steps
    cost_step = (chord.cost_b - chord.cost_a) / steps
    deviation = saving = 0.0
    before = chord.sold_a
    for s in range(steps):
        end = samples[s + 1]
        sold, _ = _yield_at(end, share)
        on_chord = chord.sold_a + s * sold_step
        deviation = max(deviation, sold - on_chord, on_chord + sold_step - before)
        min_cost = min(end.unit_cost * before, end.unit_cost * sold) if end.max_sold > 0.0 else 0.0
        saving = max(saving, chord.cost_a + s * cost_step + max(cost_step, 0.0) - min_cost)
        before = sold
    chord.deviation = deviation
    chord.saving = saving


@kernel
def _locate_chords(totals: Floats, chords: Records) -> None:
    for cell in range(len(chords)):
        for chord in chords[cell]:
            a = totals[cell] - chord.sold_a
            b = totals[cell + 1] - chord.sold_b
            chord.column_a = find_column(totals, a)
            chord.column_b = find_column(totals, b)
            chord.first = find_column(totals, min(a, b) - chord.deviation) - 1
            chord.last = find_column(totals, max(a, b) + chord.deviation) - 1
