"""The size of an adaptive mesh. The default is the largest within budgets of work and memory."""

import math

from petrogym.baselines.dp.adaptive_induction import CACHED_MOVE, searched_controls
from petrogym.baselines.dp.adaptive_mesh import PERIODS, Shape, shape_for
from petrogym.simulation.simulator import Simulator

MAX_COLUMNS = 150
MIN_COLUMNS = 20
ROW_FACTOR = 1.6
MEMORY = 1.3 * 2**30
WORK = (1.2e7, 3.6e7)  # for one price level, whose plan is refined afterwards, and for several
TYPICAL_TRIALS = 16
NEW_MESH_WORK = 12  # months of backups that take as long as simulating the moves of a period


def adaptive_size(simulator: Simulator, columns: int | None, levels: int) -> tuple[int, int]:
    """Return the numbers of columns and rows. Without `columns`, return the default."""
    if columns is not None:
        return columns, max(4, round(ROW_FACTOR * math.sqrt(columns)))
    for columns in range(MAX_COLUMNS, MIN_COLUMNS - 1, -1):
        shape = shape_for(*adaptive_size(simulator, columns, levels))
        fits = adaptive_memory(simulator, shape, levels) <= MEMORY
        if fits and _work(simulator, shape, levels) <= WORK[levels > 1]:
            break
    return shape.columns, shape.rows


def adaptive_memory(simulator: Simulator, shape: Shape, levels: int) -> float:
    """Estimate the bytes for the table and the moves."""
    moves = len(searched_controls(simulator)[0]) * CACHED_MOVE.itemsize
    return float(shape.nodes * (4 * simulator.months * levels + moves + 64))


def _work(simulator: Simulator, shape: Shape, levels: int) -> float:
    """Estimate the work, in units of one node and month under known prices."""
    controls, stride = searched_controls(simulator)
    tried = max(len(controls) / stride / TYPICAL_TRIALS, 1.0)
    months = simulator.months + NEW_MESH_WORK * min(PERIODS, simulator.months)
    return shape.nodes * months * tried * (1 + (levels > 1) + levels / 16)
