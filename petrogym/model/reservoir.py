"""What a reservoir tells the environments and the solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Floats, Ints, Pointer
from petrogym.jit.decorators import Transition, inline_kernel
from petrogym.model.modes import Modes, SwitchableModes


class Quantity(NamedTuple):
    name: str
    unit: str


# Every transition writes these flows first, in this order, and then its own.
COMMON_FLOWS = (
    Quantity("rate", "Sm³/month"),
    Quantity("min_rate", "Sm³/month"),
    Quantity("max_rate", "Sm³/month"),
    Quantity("least_rate_unmet", "0 or 1"),
    Quantity("pressure", "bar"),
    Quantity("bottom_hole_pressure", "bar"),
)
RATE, MIN_RATE, MAX_RATE, LEAST_RATE_UNMET, PRESSURE, BOTTOM_HOLE_PRESSURE, OWN_FLOWS = range(7)
CLOSED = -2.0  # the action of a well that is shut in, whatever its least rate


@dataclass(frozen=True)
class Reservoir:
    """One field's physics.

    `transition(params, month, state, action, after, flows)` is the only statement of the dynamics.
    It reads the state and an action in [-1, 1], and writes the next state, which may share the
    state's memory, and the month's flows.
    With one control, next state, rate and injection are linear in it.

    The state starts with the product held in each of the `tanks`, in Sm³, and production leaves the
    first. One tank may have two further states. A `byproduct` is a flow that sells at this multiple
    of the price. `calendar` gives each month the first month with the same physics, if any differ.

    `is_monotone` promises one tank whose least and most rate never fall as its content rises, and
    whose cost for each unit sold never rises. The certificate rests on it.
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

    @property
    def modes(self) -> Modes:
        """The modes of the well. A well that has several has commands after its one rate."""
        return SwitchableModes(self.controls[1:]) if self.has_modes else Modes()

    @property
    def physical_size(self) -> int:
        """The number of entries of the state, apart from the mode."""
        return len(self.initial) - self.modes.state_size

    def flow_index(self, name: str) -> int | None:
        names = [flow.name for flow in self.flows]
        return names.index(name) if name in names else None


def pack(scalars: Sequence[float], tables: Sequence[Sequence[ArrayLike]]) -> Floats:
    """A transition's `params`: the scalars, then where each table starts, then the tables.

    A table is a list of columns. It is stored as its numbers of rows and columns, then its rows.
    """
    blocks = [np.concatenate([rows.shape, rows.ravel()]) for rows in map(np.column_stack, tables)]
    starts = np.cumsum([len(scalars) + len(tables)] + [len(block) for block in blocks])[:-1]
    return np.concatenate([scalars, starts, *blocks], dtype=np.float64)


def curve(x: ArrayLike, y: ArrayLike) -> list[ArrayLike]:
    """The table that `interpolate` reads: a row for each segment."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return [x[:-1], y[:-1], np.diff(y) / np.diff(x)]


@inline_kernel
def find_row(params: Pointer, table: int, x: float) -> int:
    """Where the last row that begins with `x` or less starts; the first row if there is none."""
    start = int(params[table])
    rows, width, row = int(params[start]), int(params[start + 1]), start + 2
    while rows > 1:
        half = rows >> 1
        probe = row + half * width
        row = probe if params[probe] <= x else row
        rows -= half
    return row


@inline_kernel
def interpolate(params: Pointer, table: int, x: float) -> float:
    """A `curve` at `x`, extended along its end segments."""
    row = find_row(params, table, x)
    value: float = params[row + 1] + params[row + 2] * (x - params[row])
    return value


@inline_kernel
def within(least: float, most: float, action: float) -> float:
    """The point of a range that an action picks, exact at both ends."""
    if action == CLOSED:
        return 0.0
    share = 0.5 * (action + 1.0)
    return most if share >= 1.0 else least + share * (most - least)
