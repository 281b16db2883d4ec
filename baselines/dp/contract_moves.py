"""The moves of a field whose costs inflate while the price of its contract stays fixed."""

import numpy as np

from petrogym.baselines.dp.move_table import WINDOW_COSTS, Moves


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
        self._window_slopes = {
            name: (dearer.windows[name] - moves.windows[name]) / step for name in WINDOW_COSTS
        }

    def at(self, drift: float, first_node: int, end_node: int) -> Moves:
        """Return moves for a price that is higher by `drift`. Only these nodes may read them."""
        starts, listed, windows = self._moves
        part = slice(starts[first_node], starts[end_node])
        # Records are copied much faster as plain bytes.
        listed = listed[part].view(np.uint8).copy().view(listed.dtype)
        listed["cost"] += drift * self._slopes[part]
        if windows.size:
            windows = windows.view(np.uint8).copy().view(windows.dtype)
            for name, slopes in self._window_slopes.items():
                windows[name] += drift * slopes
        return Moves(starts - part.start, listed, windows)
