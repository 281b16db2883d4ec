"""What the physics can do anywhere inside each cell of a one-tank mesh.

The least and the most rate never fall as the content rises, and the cost of a unit never rises.
So between two samples each lies between its sampled values, and samples enclose it everywhere.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.mesh import find_column
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import call_transition, kernel
from petrogym.simulation.economics import MILLION, Dynamics, sold_and_cost
from petrogym.simulation.simulator import Simulator

# For a cell and an action, in MSm³ and M€: the yield at the cell's two ends, how far the volume can
# stray from the chord between them, and how far the cost can fall below its chord.
SOLD_A, SOLD_B, COST_A, COST_B, STRAY, SAVING = range(6)
# The columns at or above the next content of each end, and the span of cells that can be reached.
COLUMN_A, COLUMN_B, FIRST_CELL, LAST_CELL = range(4)
# For a cell: the range of the unit cost, and of next contents strictly inside the rate's range.
CHEAPEST, DEAREST, LOWEST, HIGHEST = range(4)
ROUNDING = 1e-9
CHUNK_SAMPLES = 2_000_000  # between looks at Ctrl-C


class Enclosure(NamedTuple):
    totals: Floats  # MSm³
    chords: Floats
    places: Ints
    cells: Floats


def enclose(simulator: Simulator, totals: Floats, samples: int) -> Enclosure | None:
    """From `samples` steps in each cell; None if they show that the physics is not monotone."""
    count, actions = len(totals) - 1, simulator.actions or 2
    chords, cells = np.empty((count, actions, 6)), np.empty((count, 4))
    scratch = np.empty((samples + 1, 5)), np.empty((3, 1)), np.empty(len(simulator.recorded))
    step = max(CHUNK_SAMPLES // (samples * actions), 1)
    for first in range(0, count, step):
        part = totals[first : first + step + 1], chords[first:], cells[first:]
        if not _sample(simulator.dynamics, *part, *scratch):
            return None
    totals, places = totals / MILLION, np.empty((count, actions, 4), np.int64)
    _place(totals, chords, places)
    return Enclosure(totals, chords, places, cells)


@kernel
def _sample(
    dynamics: Dynamics,
    totals: Floats,
    chords: Floats,
    cells: Floats,
    seen: Floats,
    buffers: Floats,
    flows: Floats,
) -> bool:
    """A row of `seen` is the least and most volume, their costs, and the cost of a unit."""
    address, params, terms, _ = dynamics
    state, action, after = buffers[0], buffers[1], buffers[2]
    steps, actions = len(seen) - 1, chords.shape[1]
    for cell in range(len(totals) - 1):
        low, high = totals[cell], totals[cell + 1]
        for s in range(steps + 1):
            state[0] = high if s == steps else low + (high - low) * (s / steps)
            for end in range(2):
                action[0] = 2.0 * end - 1.0
                call_transition(address, params, 0, state, action, after, flows)
                seen[s, end], seen[s, 2 + end] = sold_and_cost(terms, flows)
            seen[s, 4] = seen[s, 3] / seen[s, 1] if seen[s, 1] > 0.0 else np.inf
        lowest, highest, noise = np.inf, -np.inf, ROUNDING * high / MILLION
        for s in range(steps):
            a, b = seen[s], seen[s + 1]
            if b[0] < a[0] - noise or b[1] < a[1] - noise or b[4] > a[4] + ROUNDING * abs(a[4]):
                return False
            lowest = min(lowest, (low + (high - low) * (s / steps)) / MILLION - b[1])
            edge = high if s + 1 == steps else low + (high - low) * ((s + 1) / steps)
            highest = max(highest, edge / MILLION - a[0])
        cells[cell, CHEAPEST], cells[cell, DEAREST] = seen[steps, 4], seen[0, 4]
        cells[cell, LOWEST], cells[cell, HIGHEST] = lowest, highest
        if seen[0, 0] == seen[0, 1] and seen[steps, 0] == seen[steps, 1] == 0.0:
            cells[cell, LOWEST] = highest  # nothing flows, so there is no choice
        for k in range(actions):
            _fit_chord(seen, k / (actions - 1), chords[cell, k])
    return True


@kernel
def _fit_chord(seen: Floats, share: float, chord: Floats) -> None:
    steps = len(seen) - 1
    for end in range(2):
        row = seen[end * steps]
        chord[SOLD_A + end] = row[0] + share * (row[1] - row[0])
        chord[COST_A + end] = row[2] + share * (row[3] - row[2])
    sold_step = (chord[SOLD_B] - chord[SOLD_A]) / steps
    cost_step = (chord[COST_B] - chord[COST_A]) / steps
    stray, saving, before = 0.0, 0.0, chord[SOLD_A]
    for s in range(steps):
        row = seen[s + 1]
        sold, on_chord = row[0] + share * (row[1] - row[0]), chord[SOLD_A] + s * sold_step
        stray = max(stray, sold - on_chord, on_chord + sold_step - before)
        least_cost = min(row[4] * before, row[4] * sold) if row[1] > 0.0 else 0.0
        saving = max(saving, chord[COST_A] + s * cost_step + max(cost_step, 0.0) - least_cost)
        before = sold
    chord[STRAY], chord[SAVING] = stray, saving


@kernel
def _place(totals: Floats, chords: Floats, places: Ints) -> None:
    for cell in range(len(chords)):
        for k in range(chords.shape[1]):
            chord, place = chords[cell, k], places[cell, k]
            a, b = totals[cell] - chord[SOLD_A], totals[cell + 1] - chord[SOLD_B]
            place[COLUMN_A], place[COLUMN_B] = find_column(totals, a), find_column(totals, b)
            place[FIRST_CELL] = find_column(totals, min(a, b) - chord[STRAY]) - 1
            place[LAST_CELL] = find_column(totals, max(a, b) + chord[STRAY]) - 1
