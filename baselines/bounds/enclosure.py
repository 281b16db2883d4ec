"""Bounds on what the physics can do anywhere inside each cell of a one-tank mesh.

A cell is the interval between two nodes. Inside it, the minimum and the maximum rate never fall as
the volume in place rises, and the injection per unit produced never rises. Between two samples,
each of them therefore lies between its sampled values, so the samples enclose it everywhere.

Volumes are in Sm³, and money is in millions.
"""

from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.candidate_actions import candidate_actions
from petrogym.common.arrays import Floats, Records
from petrogym.jit.decorators import call_transition, inline_kernel, kernel
from petrogym.model.operations import Operations
from petrogym.model.reservoir import RATE
from petrogym.simulation.economics import INJECTION_COST, INJECTION_FLOW, MILLION, Dynamics
from petrogym.simulation.simulator import Simulator

ROUNDING = 1e-9
CHUNK_SAMPLES = 2_000_000  # between checks for Ctrl-C
NOT_MONOTONE = 1
NOT_CONSERVED = 2
NOT_PROPORTIONAL = 3
FAILURES = {
    NOT_MONOTONE: "the proof does not cover rates that rise or unit costs that fall with depletion",
    NOT_CONSERVED: "the proof needs a volume in place that falls by exactly the volume produced",
    NOT_PROPORTIONAL: "the proof needs an injection that is proportional to the rate",
}


def _dtype(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


SEGMENT = _dtype("start end sold sold_slope cost cost_slope")
"""A range of rates f, on which the cash before injection and fixed costs is linear.

It is `price · (sold + sold_slope · f) − (cost + cost_slope · f)`.
"""

SAMPLE = _dtype("min_rate max_rate min_rate_cost max_rate_cost unit_cost rate cost low high")
"""The rates and the costs of injection at one volume in place.

`rate` and `cost` are those of the action that is being fitted. `low` and `high` enclose a cost
from this sample to the next.
"""

CHORD = _dtype(
    "rate_a rate_b deviation sold sold_error low_a low_b high_a high_b", "segment first last"
)
"""What one action yields across one cell, whose ends are called a and b.

Attributes:
    rate_a, rate_b: The rate at the two ends.
    deviation: How far the rate can deviate from the chord between the ends.
    segment: The segment whose slopes give the part of the cash that is proportional to the rate.
    sold, sold_error: The rest of the volume sold, and how far it can deviate from that.
    low_a, low_b, high_a, high_b: The ends of a line below and a line above the rest of the cost.
    first, last: The range of the cells that the action can reach. It is empty if the action
        repeats another, or if the cell holds no state.
"""

CELL = _dtype("low_a low_b high_a high_b cost_floor cost_ceiling")
"""The cost of injection per unit produced, across one cell.

Attributes:
    low_a, low_b, high_a, high_b: The ends of a line below it and a line above it.
    cost_floor: Its minimum over this cell and all lower ones.
    cost_ceiling: Its maximum over this cell and all higher ones.
"""

WINDOW = _dtype("low high sure_low sure_high", "first last")
"""Where the rates of one segment lead. Entry i describes both cell i and node i.

Attributes:
    low, high: The range of the next volumes that some state of the cell may reach.
    sure_low, sure_high: The range that every state of the cell can reach.
    first, last: The range of the cells that may land on the node.
"""


class Enclosure(NamedTuple):
    """The physics of one calendar state."""

    totals: Floats  # [node]
    segments: Records  # of SEGMENT
    chords: Records  # of CHORD, [cell, action]
    cells: Records  # of CELL
    windows: Records  # of WINDOW, [cell, segment]; no segments for discrete actions
    max_rate: float


def action_count(simulator: Simulator) -> int:
    """Count the discrete rates, or the ends of the range of rates and the knots between them."""
    return simulator.actions or len(candidate_actions(simulator).knots) + 2


def enclose(simulator: Simulator, totals: Floats, steps: int, month: int = 0) -> Enclosure | str:
    """Sample each cell in `steps` steps, or say which assumption the samples contradict."""
    segments = _segments(simulator)
    chords = np.zeros((len(totals) - 1, action_count(simulator)), CHORD)
    cells = np.zeros(len(chords), CELL)
    windows = np.zeros((len(chords), 0 if simulator.actions else len(segments)), WINDOW)
    whole = Enclosure(totals, segments, chords, cells, windows, 0.0)
    unit_cost = simulator.dynamics.terms[INJECTION_COST] / MILLION
    max_cost = unit_cost * simulator.reservoir.max_injection if unit_cost else 0.0
    samples = np.empty(steps + 1, SAMPLE)
    scratch = np.empty(1), np.empty(1), np.empty(len(simulator.reservoir.flows))
    chunk = max(CHUNK_SAMPLES // (steps * chords.shape[1]), 1)
    for first in range(0, len(cells), chunk):
        span = first, min(first + chunk, len(cells))
        if failure := _sample(simulator.dynamics, month, max_cost, whole, span, samples, scratch):
            return FAILURES[failure]
    cells["cost_floor"] = np.minimum.accumulate(cells["cost_floor"])
    cells["cost_ceiling"] = np.maximum.accumulate(cells["cost_ceiling"][::-1])[::-1]
    for window in windows.T:
        highs = np.maximum.accumulate(window["high"])
        lows = np.minimum.accumulate(window["low"][::-1])[::-1]
        window["first"] = np.searchsorted(highs, totals[:-1], side="right")
        window["last"] = np.searchsorted(lows, totals[:-1]) - 1
    return whole._replace(max_rate=float(chords["rate_b"].max()))


def _segments(simulator: Simulator) -> Records:
    operations = simulator.scenario.operations or Operations()
    starts = operations.knots()
    rates = np.append(starts, 2 * starts[-1] + MILLION)
    contracted = operations.contract.volume if operations.contract else 0.0
    costs = operations.cost_of(rates)
    slopes = np.diff(costs) / np.diff(rates)
    segments = np.empty(len(starts), SEGMENT)
    segments["start"] = starts
    segments["end"] = np.append(starts[1:], np.inf)
    segments["sold_slope"] = (starts >= contracted) / MILLION
    segments["sold"] = -contracted * segments["sold_slope"]
    segments["cost_slope"] = slopes + simulator.scenario.economics.operating_cost / MILLION
    segments["cost"] = costs[:-1] - slopes * starts
    return segments


@kernel
def _sample(
    dynamics: Dynamics,
    month: int,
    max_cost: float,
    enclosure: Enclosure,
    span: tuple[int, int],
    samples: Records,
    scratch: tuple[Floats, Floats, Floats],
) -> int:
    """Fill in a span of cells. Return a key of `FAILURES`, or 0."""
    totals, segments, chords, cells, windows, _ = enclosure
    state, control, flows = scratch
    steps = len(samples) - 1
    injection = int(dynamics.terms[INJECTION_FLOW])
    price = dynamics.terms[INJECTION_COST] / MILLION
    for i in range(span[0], span[1]):
        noise = ROUNDING * totals[i + 1]
        for s in range(steps + 1):
            inside = totals[i] + (totals[i + 1] - totals[i]) * (s / steps)
            total = totals[i + 1] if s == steps else inside
            b = samples[s]
            for end in range(2):
                state[0] = total
                control[0] = 2.0 * end - 1.0
                call_transition(
                    dynamics.address, dynamics.params, month, state, control, state, flows
                )
                if not abs(total - flows[RATE] - state[0]) <= noise or flows[RATE] < 0.0:
                    return NOT_CONSERVED
                b.max_rate = flows[RATE]
                b.max_rate_cost = price * flows[injection]
                if end == 0:
                    b.min_rate = b.max_rate
                    b.min_rate_cost = b.max_rate_cost
            b.unit_cost = np.inf if price else 0.0
            if b.max_rate > 0.0:
                b.unit_cost = b.max_rate_cost / b.max_rate
                if abs(b.unit_cost * b.min_rate - b.min_rate_cost) > ROUNDING * b.max_rate_cost:
                    return NOT_PROPORTIONAL
        # A cell between neighbouring floats holds no state. The rates may jump across it.
        is_empty = np.nextafter(totals[i], np.inf) == totals[i + 1]
        for s in range(0 if is_empty else steps):
            a = samples[s]
            b = samples[s + 1]
            rate_falls = b.min_rate < a.min_rate - noise or b.max_rate < a.max_rate - noise
            if rate_falls or b.unit_cost > a.unit_cost + ROUNDING * abs(a.unit_cost):
                return NOT_MONOTONE
        _fit_unit_cost(samples, cells[i])
        for k in range(chords.shape[1]):
            chord = chords[i, k]
            if not windows.shape[1]:
                _take_share(samples, k / (chords.shape[1] - 1))
            else:
                _take_rate(samples, segments[k].start if k < len(segments) else np.inf)
            _fit_chord(samples, segments, max_cost, chord)
            _locate(totals, i, chord)
            is_knot = 0 < k < windows.shape[1]
            is_used = is_knot and samples[0].min_rate < segments[k].start < samples[-1].max_rate
            if is_empty or (is_knot and not is_used):
                chord.last = chord.first - 1
        for k in range(windows.shape[1]):
            window = windows[i, k]
            window.sure_high, window.high = reach(totals, i, chords[i, k])
            window.low, window.sure_low = reach(totals, i, chords[i, k + 1])
            least = max(segments[k].start, samples[0].min_rate)
            if is_empty or least >= min(segments[k].end, samples[-1].max_rate):
                window.low = np.inf
                window.high = -np.inf
    return 0


@kernel
def _take_share(samples: Records, share: float) -> None:
    """Take the action that lies at this share of the range of rates."""
    for each in samples:
        each.rate = each.min_rate + share * (each.max_rate - each.min_rate)
        each.cost = each.min_rate_cost + share * (each.max_rate_cost - each.min_rate_cost)


@kernel
def _take_rate(samples: Records, rate: float) -> None:
    """Take the action whose rate is nearest to `rate`."""
    for each in samples:
        if rate <= each.min_rate:
            each.rate = each.min_rate
            each.cost = each.min_rate_cost
        elif rate >= each.max_rate:
            each.rate = each.max_rate
            each.cost = each.max_rate_cost
        else:
            each.rate = rate
            each.cost = rate * each.unit_cost


@kernel
def _fit_lines(samples: Records, at_a: float, at_b: float, lines: Any) -> None:
    """Fit a line below the samples' `low` and one above their `high`.

    Each is the shifted chord from `at_a` to `at_b`, or a constant where that is closer.
    """
    steps = len(samples) - 1
    step = (at_b - at_a) / steps
    lowest = np.inf
    highest = -np.inf
    under = 0.0
    over = 0.0
    for s in range(steps):
        lowest = min(lowest, samples[s].low)
        highest = max(highest, samples[s].high)
        under = max(under, at_a + s * step + max(step, 0.0) - samples[s].low)
        over = max(over, samples[s].high - at_a - s * step - min(step, 0.0))
    middle = 0.5 * (at_a + at_b)
    is_sloped = middle < np.inf and middle - under > lowest
    lines.low_a = at_a - under if is_sloped else lowest
    lines.low_b = at_b - under if is_sloped else lowest
    is_sloped = middle < np.inf and middle + over < highest
    lines.high_a = at_a + over if is_sloped else highest
    lines.high_b = at_b + over if is_sloped else highest


@inline_kernel
def _fit_unit_cost(samples: Records, cell: Any) -> None:
    for s in range(len(samples) - 1):
        samples[s].low = samples[s + 1].unit_cost
        samples[s].high = samples[s].unit_cost
    cell.cost_ceiling = samples[0].unit_cost
    cell.cost_floor = samples[-1].unit_cost
    _fit_lines(samples, cell.cost_ceiling, cell.cost_floor, cell)


@kernel
def _fit_chord(samples: Records, segments: Records, max_cost: float, chord: Any) -> None:
    """Enclose the rate, the volume sold and the cost of the action that the samples have taken."""
    steps = len(samples) - 1
    chord.rate_a = samples[0].rate
    chord.rate_b = samples[steps].rate
    step = (chord.rate_b - chord.rate_a) / steps
    deviation = 0.0
    for s in range(steps):
        a = samples[s]
        b = samples[s + 1]
        on_chord = chord.rate_a + s * step
        deviation = max(deviation, b.rate - on_chord, on_chord + step - a.rate)
        a.low = min(a.cost, b.cost)
        a.high = max(a.cost, b.cost)
        if b.rate > 0.0:
            a.low = b.unit_cost * a.rate
            a.high = min(a.unit_cost * b.rate, max_cost)
    chord.deviation = deviation
    _fit_lines(samples, samples[0].cost, samples[steps].cost, chord)

    # If the rate passes a knot, the cash leaves the line of its first segment.
    j = 0
    while segments[j].end <= chord.rate_a:
        j += 1
    chord.segment = j
    base = segments[j]
    min_sold = max_sold = base.sold
    low = high = base.cost
    while segments[j].end < chord.rate_b:
        j += 1
        other = segments[j]
        rate = min(other.end, chord.rate_b)
        sold = other.sold + (other.sold_slope - base.sold_slope) * rate
        cost = other.cost + (other.cost_slope - base.cost_slope) * rate
        min_sold = min(min_sold, sold)
        max_sold = max(max_sold, sold)
        low = min(low, cost)
        high = max(high, cost)
    chord.sold = 0.5 * (min_sold + max_sold)
    chord.sold_error = 0.5 * (max_sold - min_sold)
    chord.low_a += low
    chord.low_b += low
    chord.high_a += high
    chord.high_b += high


@inline_kernel
def next_totals(totals: Floats, cell: int, chord: Any) -> tuple[float, float]:
    """Return where an action leads from the two ends of a cell."""
    a = max(totals[cell] - chord.rate_a, totals[0])
    return a, max(totals[cell + 1] - chord.rate_b, totals[0])


@inline_kernel
def reach(totals: Floats, cell: int, chord: Any) -> tuple[float, float]:
    """Return the range of the volumes to which an action may lead from anywhere in a cell."""
    a, b = next_totals(totals, cell, chord)
    low = max(min(a, b) - chord.deviation, totals[0])
    return low, min(max(a, b) + chord.deviation, totals[cell + 1])


@kernel
def cell_of(totals: Floats, total: float, first: int, last: int) -> int:
    """Return the last of the cells `first` … `last` that starts at or below `total`."""
    while first < last:
        middle = (first + last + 1) >> 1
        if totals[middle] <= total:
            first = middle
        else:
            last = middle - 1
    return first


@inline_kernel
def _locate(totals: Floats, cell: int, chord: Any) -> None:
    low, high = reach(totals, cell, chord)
    chord.first = cell_of(totals, low, 0, cell)
    chord.last = chord.first
    while totals[chord.last + 1] < high:
        chord.last += 1
