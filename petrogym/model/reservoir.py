"""The interface of a reservoir model, and helpers for writing its transition."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Ints, Pointer
from petrogym.jit.decorators import Transition, inline_kernel
from petrogym.model.modes import Modes, SwitchableModes


class Quantity(NamedTuple):
    """The label of a state, a flow or an observation.

    Attributes:
        name: Its name in `info` and in plans, such as "pressure".
        unit: Its unit, such as "bar".
    """

    name: str
    unit: str


COMMON_FLOWS = (
    Quantity("rate", "Sm³/month"),
    Quantity("min_rate", "Sm³/month"),
    Quantity("max_rate", "Sm³/month"),
    Quantity("least_rate_unmet", "0 or 1"),
    Quantity("pressure", "bar"),
    Quantity("bottom_hole_pressure", "bar"),
)
"""Every transition writes these flows first, in this order, and then its own flows."""
RATE, MIN_RATE, MAX_RATE, LEAST_RATE_UNMET, PRESSURE, BOTTOM_HOLE_PRESSURE, OWN_FLOWS = range(7)
CLOSED = -2.0
"""The action of a well that is shut in. It gives a rate of 0, whatever the minimum rate is."""


@dataclass(frozen=True)
class Reservoir:
    """The physics of one field, as the environments and the solver use it.

    The state starts with the volume in place of each tank, in Sm³. Production leaves the first
    tank. A model with one tank may have two further states, such as a pressure. Each adds an axis
    to the solver's mesh. The well's mode, which `[operations]` adds, counts as one of them.

    Attributes:
        transition: The function `(params, month, state, action, next_state, flows)`, which is the
            only definition of the dynamics. It reads the state and an action in [-1, 1]. It writes
            the month's flows and the next state, which may share its memory with the state. With
            one control, the next state, the rate and the injection must be linear in the action.
        params: The numbers that the transition reads, usually from `pack`.
        states: The name and unit of each entry of the state.
        flows: The name and unit of each flow, starting with `COMMON_FLOWS`. The transition writes
            further flows from index `OWN_FLOWS` on, and they appear in `info` and in plans. A flow
            named "injection_rate" is charged `economics.injection_cost`.
        initial: The state at month 0, a float array of shape (states,).
        lowest: The minimum of each entry of the state, of shape (states,).
        highest: The maximum of each entry of the state, of shape (states,). It must be above 0.
        tanks: The number of tanks, 1 or 2.
        controls: The name of each entry of the action. `("rate", "injection")` adds a second
            control, as in black oil. Linearity is then not required, but the solver's result is
            an estimate, and `[operations]` is refused.
        byproduct: The name of a flow that is also sold, and its price as a multiple of the price.
        calendar: For each month, the first month that has the same physics. It is None if the
            physics is the same in all months; the solver then uses that of month 0 throughout.
            The solver's memory grows with the number of distinct months.
        is_monotone: Promises that there is one tank, that the minimum and maximum rates never fall
            as its volume in place rises, and that the cost per unit sold never rises with it.
            The certificate relies on this promise.
        jump_pressures: The tank pressures, in bar, at which the rates may jump, and so break that
            promise. The rates at such a pressure continue those above it.
        max_injection: A limit on the flow "injection_rate" in any state, in Sm³/month. The
            certificate's lower bound needs it where water is injected and nothing is produced.
        has_modes: Whether the state ends with the well's mode. `[operations]` sets this.
    """

    transition: Transition
    params: Floats
    states: tuple[Quantity, ...]
    flows: tuple[Quantity, ...]
    initial: Floats
    lowest: Floats
    highest: Floats
    tanks: int = 1
    controls: tuple[str, ...] = ("rate",)
    byproduct: tuple[str, float] = ("rate", 0.0)
    calendar: Ints | None = None
    is_monotone: bool = False
    has_modes: bool = False
    jump_pressures: tuple[float, ...] = ()
    max_injection: float = np.inf

    @property
    def modes(self) -> Modes:
        """The modes of the well. A well that has several has commands after its one rate."""
        return SwitchableModes(self.controls[1:]) if self.has_modes else Modes()

    @property
    def physical_size(self) -> int:
        """The number of entries of the state, apart from the mode."""
        return len(self.initial) - self.modes.state_size

    def flow_index(self, name: str) -> int | None:
        """Find a flow by its name.

        Args:
            name: The name of a flow, such as "injection_rate".

        Returns:
            Its index in `flows`, or None if the model has no such flow.
        """
        names = [flow.name for flow in self.flows]
        return names.index(name) if name in names else None


def pack(scalars: Sequence[float], tables: Sequence[Sequence[ArrayLike]]) -> Floats:
    """Pack numbers and tables into the one array that a transition reads.

    Args:
        scalars: The numbers. Scalar `i` becomes `params[i]`.
        tables: The tables, each a list of columns of equal length, such as `curve` returns.
            Kernels refer to table `j` by the index `len(scalars) + j`.

    Returns:
        A flat array of the scalars, the start of each table, and the tables. A table is stored
        as its number of rows, its number of columns, and then its rows.

    Example:
        >>> pack([7.0], [curve([0, 2], [1, 5])]).tolist()
        [7.0, 2.0, 1.0, 3.0, 0.0, 1.0, 2.0]
    """
    blocks = [np.concatenate([rows.shape, rows.ravel()]) for rows in map(np.column_stack, tables)]
    starts = np.cumsum([len(scalars) + len(tables)] + [len(block) for block in blocks])[:-1]
    return np.concatenate([scalars, starts, *blocks], dtype=np.float64)


def curve(x: ArrayLike, y: ArrayLike) -> list[ArrayLike]:
    """Make the table of a piecewise-linear function, for `pack` and `interpolate`.

    Args:
        x: Points that rise strictly, of shape (n,).
        y: The function's value at each point, of shape (n,).

    Returns:
        Three columns of shape (n - 1,): the first x, the first y and the slope of each segment.
    """
    x = np.asarray(x, dtype=float)
    y = np.asarray(y, dtype=float)
    return [x[:-1], y[:-1], (y[1:] - y[:-1]) / (x[1:] - x[:-1])]


@inline_kernel
def find_row(params: Pointer, table: int, x: float) -> int:
    """Return the index of the last row whose first entry is at most `x`, or of the first row."""
    start = int(params[table])
    rows = int(params[start])
    width = int(params[start + 1])
    row = start + 2
    while rows > 1:
        half = rows >> 1
        probe = row + half * width
        row = probe if params[probe] <= x else row
        rows -= half
    return row


@inline_kernel
def interpolate(params: Pointer, table: int, x: float) -> float:
    """Evaluate a `curve` in a transition.

    Args:
        params: The array from `pack`.
        table: The index of the curve: the number of scalars plus its position among the tables.
        x: The point at which to evaluate the curve.

    Returns:
        The value at `x`. Outside the table, the first or last segment is extrapolated.
    """
    row = find_row(params, table, x)
    value: float = params[row + 1] + params[row + 2] * (x - params[row])
    return value


@inline_kernel
def within(least: float, most: float, action: float) -> float:
    """Map an action linearly to a rate.

    Args:
        least: The minimum rate, which action -1 gives exactly.
        most: The maximum rate, which action 1 gives exactly.
        action: A number in [-1, 1].

    Returns:
        The rate. It is 0 when `[operations]` shuts the well in, whatever the minimum rate is.
    """
    if action == CLOSED:
        return 0.0
    share = 0.5 * (action + 1.0)
    return most if share >= 1.0 else least + share * (most - least)
