"""A sequence of ever finer meshes, each of which shows where the next one needs its nodes.

Every mesh gives a valid interval, so nothing here can make the result wrong. Work is counted, not
timed, in units of about a nanosecond on one core. The two ends run on one thread each.
"""

import math
from typing import NamedTuple

import numpy as np

from petrogym.baselines.bounds.two_tanks.band import TankBand, find_band
from petrogym.baselines.bounds.two_tanks.induction import Bound
from petrogym.baselines.bounds.two_tanks.moves import CELL, MOVE, TankMoves, list_moves, max_moves
from petrogym.baselines.bounds.two_tanks.nodes import (
    adapted,
    first_axis,
    resampled,
    snapped,
    visited,
)
from petrogym.baselines.bounds.two_tanks.paths import Paths
from petrogym.baselines.bounds.two_tanks.physics import Physics, UnprovableError
from petrogym.baselines.dp.induction import padded
from petrogym.baselines.dp.simd import WIDTH
from petrogym.common.arrays import Floats
from petrogym.jit.threads import Progress, run_together, thread_count
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

MAX_WORK = 3.2e10
MAX_BYTES = 5.5e8
FIRST_CELLS = 32  # along each axis
STEP = 4  # the ratio of the work of one mesh to that of the one before
MAX_COLUMNS = 30_000
MAX_STRIP_MONTHS = 2e6
SAMPLES = 2**12, 2**19  # of each curve of the physics: the minimum and the maximum

# The work for one peak, for enclosing one move, and for the overhead of one month of a mesh.
PEAK_WORK = 40
MOVE_WORK = 4_000
MONTH_WORK = 700_000

Axes = tuple[Floats, Floats]


class Trial(NamedTuple):
    """What one mesh cost, and a mesh of about the same size that should do better."""

    cells: int
    cell_work: float  # grows with the square of the number of nodes on each axis
    peak_work: float  # grows faster, up to the cube
    better: Axes


class Refinement:
    """The best interval so far, and the work that it took."""

    def __init__(
        self, physics: Physics, chain: PriceChain, earned: float | None, progress: Progress | None
    ) -> None:
        self._physics = physics
        self._chain = chain
        self._progress = progress
        states = visited(physics.simulator)
        self._neutral = [
            first_axis(states[:, i], physics.lowest[i], physics.highest[i], 1000) for i in (0, 1)
        ]
        self._modes = 1 + physics.simulator.modes.can_stop
        self._signs = (1.0, -1.0) if earned is None else (1.0,)
        self.lower = -math.inf if earned is None else earned
        self.upper = math.inf
        self.spent = 0.0
        records = CELL.itemsize + max_moves(physics.simulator) * MOVE.itemsize
        tables = 16 * self._modes * padded(chain.levels) + 4 * len(physics.cost.x) + 16
        self._max_cells = MAX_BYTES / (len(physics.wells) * records + len(self._signs) * tables)

    def refine(self, allowed: float) -> None:
        """Try ever finer meshes until the interval is at most `allowed` wide, or a limit is hit."""
        x, y = (resampled(nodes, FIRST_CELLS) for nodes in self._neutral)
        trial = self.run((x, y), False)
        while trial is not None and self.upper - self.lower > allowed:
            band = self._band(trial.better)
            if band is None:
                return
            scale = band.cells / trial.cells
            work = trial.cell_work + trial.peak_work
            left = MAX_WORK - self.spent
            is_last = 3 * STEP * work > left or STEP * trial.cells > self._max_cells
            # A mesh that is not the last leaves most of the work to the last.
            target = left if is_last else min(STEP * work, left / 6)
            factors = np.geomspace(0.1, 10, 400)
            fits = scale * (trial.cell_work * factors**2 + trial.peak_work * factors**2.6) <= target
            fits &= band.cells * factors**2 <= 0.95 * self._max_cells
            factor = factors[fits].max(initial=0.0)
            if target < work or not factor:
                return
            x, y = trial.better
            rows = min(factor * (len(y) - 1), MAX_STRIP_MONTHS / self._physics.simulator.months)
            axes = resampled(x, min(factor * (len(x) - 1), MAX_COLUMNS)), resampled(y, rows)
            if len(x) > MAX_COLUMNS:
                is_last = True
            trial = self.run(axes, is_last)

    def _band(self, axes: Axes) -> TankBand | None:
        physics = self._physics
        self.spent += MONTH_WORK * physics.simulator.months * (1 + len(physics.wells) / 2)
        return find_band(physics, snapped(axes[0], physics.kinks), axes[1], self._max_cells)

    def run(self, axes: Axes, is_last: bool) -> Trial | None:
        """Tighten the interval on one mesh. Return None if no other mesh is to follow."""
        physics = self._physics
        band = self._band(axes)
        if band is None:
            return None
        moves = {month: list_moves(physics, band, month) for month in physics.wells}
        cell_work = self._cell_work(band, moves)
        max_peaks = max(1.3 * MAX_WORK - self.spent - cell_work, 0.1 * MAX_WORK) / PEAK_WORK
        bounds = [Bound(physics, self._chain, sign, max_peaks) for sign in self._signs]
        paths = Paths(physics.simulator, self._chain, band)
        adapts = not is_last and paths.memory <= MAX_BYTES * (1 - band.cells / self._max_cells)

        def report(done: int, steps: int) -> None:
            if self._progress is not None:
                share = (self.spent + cell_work * done / steps) / MAX_WORK
                self._progress(min(int(1000 * share), 999), 1000)

        jobs = [bounds[0].steps(band, moves, paths if adapts else None)]
        jobs += [bound.steps(band, moves) for bound in bounds[1:]]
        for group in [jobs] if thread_count(None) > 1 else [[job] for job in jobs]:
            run_together(group, physics.simulator.months, report if group[-1] is jobs[-1] else None)
        peak_work = PEAK_WORK * max(bound.peaks for bound in bounds)
        self.spent += cell_work + peak_work
        self.upper = min(self.upper, bounds[0].value)
        self.lower = max([self.lower, *(bound.value for bound in bounds[1:])])
        if is_last or not math.isfinite(bounds[0].value):
            return None
        better = axes
        if adapts:
            better = adapted(axes, paths.errors(moves[0].cells), band, self._neutral)
        return Trial(band.cells, cell_work, peak_work, better)

    def _cell_work(self, band: TankBand, moves: dict[int, TankMoves]) -> float:
        width = padded(self._chain.levels)
        vectors = width // WIDTH
        listed = [len(each.moves) for each in moves.values()]
        per_cell = max(listed) / band.cells * (70 + 55 * vectors)
        per_cell += self._modes**2 * (10 + 5 * vectors) + self._modes * 0.08 * width**2
        per_cell += (len(self._physics.cost.x) - 1) * (15 + 10 * vectors)
        cell_months = np.maximum(band.end - band.first, 0)[:-1].sum()
        return float(per_cell * cell_months + MOVE_WORK * sum(listed))


def prove(
    simulator: Simulator,
    chain: PriceChain,
    value: float,
    tolerance: float,
    progress: Progress | None,
) -> tuple[float, float] | str:
    """Bound the optimum of two gas tanks from both sides.

    Args:
        simulator: The field.
        chain: Its known prices or its Markov chain.
        value: The value of a solution, in millions. Under known prices a plan must earn it.
        tolerance: The width of the interval to aim for, relative to `value`.
        progress: A function that is called with the work done and its limit.

    Returns:
        The lower and the upper bound in millions, or the reason why there is no proof.
    """
    scenario = simulator.scenario
    # A field that is worth nothing has no relative gap to reach.
    gross_value = scenario.price_scale * simulator.in_place(simulator.reservoir.initial) / MILLION
    allowed = tolerance * max(abs(value), 1e-4 * float(gross_value))
    try:
        physics = Physics(simulator, int(np.clip(100 / tolerance, *SAMPLES)))
        refinement = Refinement(
            physics, chain, None if scenario.prices.is_random else value, progress
        )
        refinement.refine(allowed)
    except UnprovableError as error:
        return str(error)
    if progress is not None:
        progress(1000, 1000)
    if not math.isfinite(refinement.upper):
        return "the proof for two tanks needs too much memory for so many actions or price levels"
    return refinement.lower, refinement.upper
