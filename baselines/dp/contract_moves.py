"""The moves of a field whose costs inflate while the price of its contract stays fixed."""

import numpy as np

from petrogym.baselines.dp.move_table import Moves
from petrogym.common.arrays import Floats, Records
from petrogym.jit.decorators import kernel


class ContractMoves:
    """Gives the moves at any price of the contract, in which their costs are linear.

    Args:
        moves: The moves at the contract's price of month 0.
        dearer: The same moves at a price that is higher by `step`.
        step: That difference, per Sm³.
    """

    def __init__(self, moves: Moves, dearer: Moves, step: float) -> None:
        self._moves = moves
        self._slopes = (dearer.listed["cost"] - moves.listed["cost"]) / step
        self._base_slopes = (dearer.windows["base_cost"] - moves.windows["base_cost"]) / step
        rises = dearer.windows["unit_cost"] - moves.windows["unit_cost"]
        self._unit_slopes = np.array([np.median(row) for row in rises]) / step

    def at(self, drift: float, first_node: int, end_node: int) -> Moves:
        """Return moves for a price that is higher by `drift`. Only these nodes may read them."""
        starts, listed, windows = self._moves
        part = slice(starts[first_node], starts[end_node])
        moves = Moves(starts - part.start, _copy(listed[part]), _copy(windows))
        _shift_costs(moves, drift, self._slopes[part], self._base_slopes, self._unit_slopes)
        return moves


def _copy(records: Records) -> Records:
    """NumPy copies records much faster as plain bytes."""
    return records.ravel().view(np.uint8).copy().view(records.dtype).reshape(records.shape)


@kernel
def _shift_costs(
    moves: Moves, drift: float, slopes: Floats, base_slopes: Floats, unit_slopes: Floats
) -> None:
    for i in range(len(slopes)):
        moves.listed[i].cost += drift * slopes[i]
    for row in range(len(unit_slopes)):
        # A range of rates lies wholly inside the contract or outside it, in every column.
        shift = drift * unit_slopes[row]
        for column in range(moves.windows.shape[1]):
            window = moves.windows[row, column]
            window.base_cost += drift * base_slopes[row, column]
            window.unit_cost += shift
            window.max_cost += shift
            window.min_cost += shift
            window.max_source_cost += shift
            window.min_source_cost += shift
