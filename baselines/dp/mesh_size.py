"""The size of the mesh: what the user asked for, or the default for the field and its prices."""

import math
from typing import TypeAlias

from petrogym.baselines.dp.induction import memory_needed
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.simulation.simulator import Simulator

Nodes: TypeAlias = int | tuple[int, int] | None

# By number of states besides a mode, and whether there are several price levels.
DEFAULT_COLUMNS = {(1, False): 20_000, (1, True): 2_000, (2, False): 1_500, (2, True): 500}
DEFAULT_COLUMNS |= {(3, False): 100, (3, True): 40}
OPERATED_COLUMNS = {False: 10_000, True: 1_200}  # at most, since each has more moves
BATCH_COLUMNS = {1: 1_000, 2: 200, 3: 24}
DEFAULT_MEMORY = {1: 0.8 * 2**30, 2: 0.8 * 2**30, 3: 2.5 * 2**30}
FEWEST_COLUMNS = {1: 200, 2: 200, 3: 20}  # to which a default shrinks to fit that memory


def grid_size(simulator: Simulator, nodes: Nodes, levels: int) -> tuple[int, int]:
    """The numbers of columns and rows."""
    states = _dimensions(simulator)
    if isinstance(nodes, tuple | list):
        if states == 1 or len(nodes) != 2:
            raise InputError("nodes: give one number or, with a second state, a pair")
        columns, rows = (limits.whole_number("nodes", count, 2, limits.NODES) for count in nodes)
        return columns, rows
    if nodes is not None:
        columns = limits.whole_number("nodes", nodes, 2, limits.NODES)
        return columns, rows_for(states, columns)
    columns = DEFAULT_COLUMNS[states, levels > 1]
    if simulator.scenario.operations is not None:
        columns = min(columns, OPERATED_COLUMNS[levels > 1])
    while columns > FEWEST_COLUMNS[states]:
        needed = memory_needed(simulator, columns, rows_for(states, columns), levels)
        if needed <= DEFAULT_MEMORY[states]:
            break
        columns = int(0.9 * columns)
    return columns, rows_for(states, columns)


def batch_grid_size(simulator: Simulator, nodes: Nodes) -> tuple[int, int]:
    """The same for work that solves many problems and needs only their plans to be good."""
    if nodes is None:
        nodes = BATCH_COLUMNS[_dimensions(simulator)]
    return grid_size(simulator, nodes, 1)


def first_columns(simulator: Simulator) -> int:
    """Where refinement towards a tolerance starts."""
    if _dimensions(simulator) == 3:
        return 2 * BATCH_COLUMNS[3]
    # Half of this still holds the always-open orbit, without which two grids can agree by luck.
    return max(2 * simulator.months + 10, 200)


def checked_tolerance(tolerance: float) -> float:
    if not (isinstance(tolerance, float) and 1e-9 <= tolerance < 1):
        raise InputError(f"tolerance: must be a share from 1e-9 to below 1, not {tolerance!r}")
    return tolerance


def _dimensions(simulator: Simulator) -> int:
    return simulator.reservoir.physical_size


def rows_for(states: int, columns: int) -> int:
    """The value is far smoother across the split between two tanks than along their total."""
    share = 0.85 if states == 2 else 1.2
    return 1 if states == 1 else max(4, round(share * math.sqrt(columns)))
