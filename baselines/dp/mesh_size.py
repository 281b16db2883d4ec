"""The size of the mesh: what the user asked for, or the default for the field and its prices.

A default shrinks where its whole table would exceed a budget of memory, as on very long horizons.
Two tanks get twice the rows under random prices if production can reach a wide band of states. If
one open month can take over 12 % of the first tank, they get fewer columns and many more rows.
"""

import math
from typing import TypeAlias

from petrogym.baselines.dp.adaptive_mesh import is_adaptive, shape_for
from petrogym.baselines.dp.adaptive_size import adaptive_memory, adaptive_size
from petrogym.baselines.dp.induction import memory_needed, padded
from petrogym.baselines.dp.mesh import band_width, drains_quickly, has_cumulative_state, layers_for
from petrogym.baselines.dp.value_table import months_kept
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.simulation.simulator import Simulator

Nodes: TypeAlias = int | tuple[int, int] | None

# The keys are the number of states besides the mode. A pair is for one price level and for several.
DEFAULT_COLUMNS = {1: (20_000, 2_000), 2: (1_500, 500), 3: (100, 40)}
MAX_COLUMNS_WITH_OPERATIONS = (10_000, 1_200)  # each node then has more moves
BATCH_COLUMNS = {1: 1_000, 2: 200, 3: 24}
DEFAULT_MEMORY = {1: 0.8 * 2**30, 2: 0.8 * 2**30, 3: 2.5 * 2**30}
MIN_COLUMNS = {1: 200, 2: 200, 3: 20}  # a default shrinks no further to fit that memory

# Two tanks whose band is wide, or whose first tank drains quickly, need more rows.
WIDE_BAND = 0.06  # of the initial gas in place
QUICK_ROW_FACTOR = 8
QUICK_COLUMNS = 250
MAX_RAISED_ROWS = 120  # each row is also a move, so the time grows with the square of the rows
MEMORY_WITH_MORE_ROWS = 1.5 * 2**30  # for a default
MEMORY_TO_RAISE_ROWS = 8 * 2**30  # for a given number of columns

# The water from an aquifer has a wide band, so more rows come before more columns.
CUMULATIVE_COLUMNS = (1_000, 400)
CUMULATIVE_ROW_FACTOR = 3
CUMULATIVE_MIN_COLUMNS = 100
CUMULATIVE_MEMORY = 0.5 * 2**30  # leaves room for the solves of `grid_error` within 1 GB

FEW_LEVELS = 200  # With more, two price factors have their own default.
LATTICE_COLUMNS = {1: 500, 2: 200}
LATTICE_PLANNING_COLUMNS = {1: 300, 2: 60}
LATTICE_MIN_COLUMNS = 40
LATTICE_MEMORY = 0.35 * 2**30  # of the checkpoints; the solves of `grid_error` need as much again


def grid_size(simulator: Simulator, nodes: Nodes, levels: int) -> tuple[int, int]:
    """Return the numbers of columns and rows of the mesh."""
    states = simulator.reservoir.physical_size
    if isinstance(nodes, tuple | list):
        if states == 1 or len(nodes) != 2:
            raise InputError("give one number, or a pair if there is a second state", key="nodes")
        columns, rows = (limits.whole_number("nodes", count, 2, limits.NODES) for count in nodes)
        return columns, rows
    if nodes is not None:
        columns = limits.whole_number("nodes", nodes, 2, limits.NODES)
        for factor in range(row_factor(simulator, levels), 0, -1):
            rows = _rows_for(states, columns, factor)
            if (
                factor == 1
                or memory_needed(simulator, columns, rows, levels) <= MEMORY_TO_RAISE_ROWS
            ):
                break
        return columns, rows
    if simulator.has_long_run_price and levels > FEW_LEVELS and states in LATTICE_COLUMNS:
        return _lattice_size(simulator, levels)
    if has_cumulative_state(simulator):
        return _cumulative_size(simulator, levels)
    factor = row_factor(simulator, levels)
    columns = QUICK_COLUMNS if factor == QUICK_ROW_FACTOR else DEFAULT_COLUMNS[states][levels > 1]
    if simulator.scenario.operations is not None:
        columns = min(columns, MAX_COLUMNS_WITH_OPERATIONS[levels > 1])
    while columns > MIN_COLUMNS[states] // min(factor, 2):
        needed = memory_needed(simulator, columns, _rows_for(states, columns, factor), levels)
        if needed <= (DEFAULT_MEMORY[states] if factor == 1 else MEMORY_WITH_MORE_ROWS):
            break
        columns = int(0.9 * columns)
    return columns, _rows_for(states, columns, factor)


def _lattice_size(simulator: Simulator, levels: int) -> tuple[int, int]:
    """Return the default under two price factors, whose many levels leave room for few nodes."""
    states = simulator.reservoir.physical_size
    columns = LATTICE_COLUMNS[states]
    while columns > LATTICE_MIN_COLUMNS:
        rows = _rows_for(states, columns)
        nodes = columns * rows * layers_for(simulator.reservoir, rows)
        if 8 * nodes * levels * months_kept(simulator.months, nodes, levels) <= LATTICE_MEMORY:
            break
        columns = int(0.9 * columns)
    return columns, _rows_for(states, columns)


def _cumulative_size(simulator: Simulator, levels: int) -> tuple[int, int]:
    """Return the default for a tank with an aquifer. To save memory, drop extra rows first."""
    columns = CUMULATIVE_COLUMNS[levels > 1]
    rows = _rows_for(2, columns, CUMULATIVE_ROW_FACTOR)
    # Without operations, a column for each month of the open well matters more than the rows.
    min_factor = 1.0 if simulator.scenario.operations is None else 1.6
    while memory_needed(simulator, columns, rows, levels) > CUMULATIVE_MEMORY:
        if rows > min_factor * _rows_for(2, columns):
            rows -= 1
        elif columns > CUMULATIVE_MIN_COLUMNS:
            columns = int(0.95 * columns)
        else:
            break
    return columns, rows


def solver_grid_size(simulator: Simulator, nodes: Nodes, levels: int) -> tuple[int, int]:
    """Return the columns and rows that `solve` uses, whose mesh may be adaptive."""
    size = grid_size(simulator, nodes, levels)
    if not is_adaptive(simulator) or isinstance(nodes, tuple | list):
        return size
    return adaptive_size(simulator, None if nodes is None else size[0], levels)


def require_few_states(simulator: Simulator) -> None:
    """Refuse a table over three states and two price factors."""
    if simulator.has_long_run_price and simulator.reservoir.physical_size not in LATTICE_COLUMNS:
        raise InputError(
            "two price factors and the three states of this reservoir are too many for the "
            'solver; use a process with one factor, such as "mean-reverting"',
            key="prices.process",
        )


def require_solver_room(simulator: Simulator, columns: int, rows: int, levels: int) -> None:
    if is_adaptive(simulator):
        needed = adaptive_memory(simulator, shape_for(columns, rows), levels)
    else:
        needed = memory_needed(simulator, columns, rows, levels)
        # The fixed limit is for the whole table, which a file holds. The machine needs less room.
        if needed <= limits.MEMORY_BYTES:
            nodes = columns * rows * layers_for(simulator.reservoir, rows)
            dropped = simulator.months - months_kept(simulator.months, nodes, levels)
            needed -= 8.0 * dropped * nodes * padded(levels)
    limits.require_memory("nodes", needed, "use fewer")


def batch_grid_size(simulator: Simulator, nodes: Nodes) -> tuple[int, int]:
    """Return the size for work that solves many problems and needs only good plans."""
    if nodes is not None:
        return grid_size(simulator, nodes, 1)
    states = simulator.reservoir.physical_size
    columns = BATCH_COLUMNS[states]
    return columns, _rows_for(states, columns, min(row_factor(simulator, 1), 2))


def planning_grid_size(simulator: Simulator) -> tuple[int, int]:
    """Return the size for the baselines that keep a whole table over the price levels."""
    require_few_states(simulator)
    if not simulator.has_long_run_price:
        return batch_grid_size(simulator, None)
    states = simulator.reservoir.physical_size
    columns = LATTICE_PLANNING_COLUMNS[states]
    return columns, _rows_for(states, columns)


def first_columns(simulator: Simulator) -> int:
    """Return the number of columns at which refinement towards a tolerance starts."""
    if simulator.reservoir.physical_size == 3:
        return 2 * BATCH_COLUMNS[3]
    # Half of this still holds the always-open trajectory. Coarser meshes can agree by luck.
    return max(2 * simulator.months + 10, 200)


def row_factor(simulator: Simulator, levels: int) -> int:
    """Return how many times the usual number of rows a field needs."""
    if simulator.reservoir.tanks != 2:
        return 1
    if drains_quickly(simulator):
        return QUICK_ROW_FACTOR
    # Under known prices the value comes from a polished plan, which few rows suffice for.
    return 2 if levels > 1 and band_width(simulator) > WIDE_BAND else 1


def check_tolerance(tolerance: float) -> None:
    if not (isinstance(tolerance, float) and 1e-9 <= tolerance < 1):
        raise InputError(f"must be at least 1e-9 and below 1, not {tolerance!r}", key="tolerance")


def _rows_for(states: int, columns: int, factor: int = 1) -> int:
    """Few rows suffice where the value is smoother in the split of the tanks than in the total."""
    if states == 1:
        return 1
    usual = max(4, round((0.85 if states == 2 else 1.2) * math.sqrt(columns)))
    return max(usual, min(factor * usual, MAX_RAISED_ROWS))
