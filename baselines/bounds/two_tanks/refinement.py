"""Choose the meshes: small ones to find a good shape of cell, and then as fine a one as is needed.

Every mesh gives a valid interval, so nothing here can make the result wrong. Work is counted, not
timed, in units of about a nanosecond on one core. The two ends run on one thread each.
"""

import math
from typing import NamedTuple

import numpy as np

from petrogym.baselines.bounds.two_tanks.band import TankBand, axis, find_band, visited
from petrogym.baselines.bounds.two_tanks.induction import Bound
from petrogym.baselines.bounds.two_tanks.moves import CELL, MOVE, TankMoves, list_moves, max_moves
from petrogym.baselines.bounds.two_tanks.physics import Physics, UnprovableError
from petrogym.baselines.dp.induction import padded
from petrogym.baselines.dp.simd import WIDTH
from petrogym.jit.threads import Progress, run_together, thread_count
from petrogym.prices import PriceChain
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator

MAX_WORK = 3.2e10
MAX_BYTES = 5.5e8
PILOT_SHARE = 1 / 60  # of the work or the memory, for each mesh that tests a shape
MAX_PILOTS = 6
FIRST_SIZE = 24
MAX_COLUMNS = 30_000
MAX_STRIP_MONTHS = 2e6
SAMPLES = 2**12, 2**19  # of each curve of the physics: the minimum and the maximum

# The work for one peak, for enclosing one move, and for growing the band by one month.
PEAK_WORK = 40
MOVE_WORK = 4_000
MONTH_WORK = 500_000


class Trial(NamedTuple):
    """A mesh of about `size · shape` columns and `size / shape` rows, and what it gave."""

    size: float
    shape: float
    gap: float
    cells: int
    cell_work: float  # grows with the square of the size
    peak_work: float  # grows faster, up to its cube

    @property
    def work(self) -> float:
        return self.cell_work + self.peak_work

    @property
    def score(self) -> float:
        """Lower is better. The gap falls with a power of the work between 1/2 and 1."""
        return float(self.gap * self.work**0.7)


class Refinement:
    """The best interval so far, and the work that it took."""

    def __init__(
        self, physics: Physics, chain: PriceChain, earned: float | None, progress: Progress | None
    ) -> None:
        self._physics = physics
        self._chain = chain
        self._earned = earned
        self._progress = progress
        self._visited = visited(physics.simulator)
        self._modes = 1 + physics.simulator.modes.can_stop
        self._signs = (1.0, -1.0) if earned is None else (1.0,)
        self.lower = -math.inf if earned is None else earned
        self.upper = math.inf
        self.spent = 0.0
        records = CELL.itemsize + max_moves(physics.simulator) * MOVE.itemsize
        tables = 16 * self._modes * padded(chain.levels) + 4 * len(physics.cost.x) + 16
        self._max_cells = MAX_BYTES / (len(physics.wells) * records + len(self._signs) * tables)

    def run(self, size: float, shape: float) -> Trial | None:
        """Tighten the interval on one mesh. Return None if the mesh exceeds the limits."""
        physics = self._physics
        months = physics.simulator.months
        counts = min(size * shape, MAX_COLUMNS), min(size / shape, MAX_STRIP_MONTHS / months)
        x, y = map(axis, self._visited.T, physics.lowest, physics.highest, counts)
        self.spent += MONTH_WORK * months * (1 + len(physics.wells))
        band = find_band(physics, x, y, self._max_cells)
        if band is None:
            return None
        moves = {month: list_moves(physics, band, month) for month in physics.wells}
        cell_work = self._cell_work(band, moves)
        max_peaks = max(1.2 * MAX_WORK - self.spent - cell_work, 0.1 * MAX_WORK) / PEAK_WORK
        bounds = [Bound(physics, self._chain, sign, max_peaks) for sign in self._signs]

        def report(done: int, steps: int) -> None:
            if self._progress is not None:
                share = (self.spent + cell_work * done / steps) / MAX_WORK
                self._progress(min(int(1000 * share), 999), 1000)

        jobs = [bound.steps(band, moves) for bound in bounds]
        for group in [jobs] if thread_count(None) > 1 else [[job] for job in jobs]:
            run_together(group, months, report if group[-1] is jobs[-1] else None)
        upper = bounds[0].value
        lower = bounds[-1].value if self._earned is None else self._earned
        peak_work = PEAK_WORK * max(bound.peaks for bound in bounds)
        self.spent += cell_work + peak_work
        if not math.isfinite(upper - lower):
            return None
        self.upper = min(self.upper, upper)
        self.lower = max(self.lower, lower)
        return Trial(size, shape, upper - lower, band.cells, cell_work, peak_work)

    def _cell_work(self, band: TankBand, moves: dict[int, TankMoves]) -> float:
        width = padded(self._chain.levels)
        vectors = width // WIDTH
        listed = [len(each.moves) for each in moves.values()]
        per_cell = max(listed) / band.cells * (70 + 55 * vectors)
        per_cell += self._modes**2 * (10 + 5 * vectors) + self._modes * 0.08 * width**2
        per_cell += (len(self._physics.cost.x) - 1) * (15 + 10 * vectors)
        cell_months = np.maximum(band.end - band.first, 0)[:-1].sum()
        return float(per_cell * cell_months + MOVE_WORK * sum(listed))

    def growth(self, trial: Trial, work: float, memory_share: float = 0.95) -> float:
        """Return the factor by which the size can grow within some work and share of memory."""
        factors = np.geomspace(0.1, 100, 700)
        fits = trial.cell_work * factors**2 + trial.peak_work * factors**2.6 <= work
        fits &= trial.cells * factors**2 <= memory_share * self._max_cells
        return float(factors[fits].max(initial=0.1))

    def refine(self, allowed: float) -> None:
        """Try meshes until the interval is at most `allowed` wide, or the work is spent."""
        best = self.run(FIRST_SIZE, 1.0)
        while best is not None and self.upper - self.lower > allowed:
            factor = min(self.growth(best, PILOT_SHARE * MAX_WORK, 4 * PILOT_SHARE), 3.0)
            if factor < 1.4 or self.spent > 0.1 * MAX_WORK:
                best = self._find_shape(best, allowed)
                break
            best = self.run(factor * best.size, best.shape)
        while best is not None and self.upper - self.lower > allowed:
            left = MAX_WORK - self.spent
            needed = 2 * best.work * ((self.upper - self.lower) / allowed) ** 1.3
            work = max(needed, 4 * best.work)
            if work > left / 7:  # the work of the last mesh is predicted from one near its size
                work = left / 7 if best.work < left / 20 else left
            factor = self.growth(best, work)
            if factor < 1.2 or best.size * best.shape > MAX_COLUMNS:
                break
            best = self.run(factor * best.size, best.shape)

    def _find_shape(self, best: Trial, allowed: float) -> Trial:
        """Change the ratio of columns to rows fourfold, for as long as that helps."""
        step = 2.0
        for attempt in range(MAX_PILOTS):
            if self.upper - self.lower <= allowed or self.spent > 0.3 * MAX_WORK:
                break
            trial = self.run(best.size, best.shape * step)
            if trial is not None and trial.score < best.score:
                best = trial
            elif attempt == 0:
                step = 1 / step
            else:
                break
        return best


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
    allowed = tolerance * max(abs(value), 1e-3 * float(gross_value))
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
