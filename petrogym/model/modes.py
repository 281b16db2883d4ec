"""The operating modes of a well: producing, shut or abandoned."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from petrogym.common.arrays import Floats

MODES = ("producing", "shut", "abandoned")
PRODUCING, SHUT, ABANDONED = range(3)
ABANDON_BELOW = -0.9
"""The third control abandons the well below this value, so an untrained policy seldom does."""


@dataclass(frozen=True)
class Modes:
    """The modes of a well that always produces, and the interface of the other variant.

    Attributes:
        names: The modes that the state can hold.
        state_size: The number of entries at the end of the state that hold the mode.
        commands: The names of the controls, after the rate, that change the mode.
        can_stop: Whether a command can shut the well in.
        can_abandon: Whether a command can abandon the well for good.
    """

    names: ClassVar[tuple[str, ...]] = MODES[:1]
    state_size: ClassVar[int] = 0
    can_stop: ClassVar[bool] = False
    commands: tuple[str, ...] = ()

    @property
    def can_abandon(self) -> bool:
        return len(self.commands) > 1

    def of(self, states: Floats) -> Floats:
        """Return the mode of each state."""
        return np.full(states.shape[:-1], float(PRODUCING))

    def attach(self, physical: Floats, modes: Floats) -> Floats:
        """Return full states, from rows of physical states and the mode of each."""
        return physical


@dataclass(frozen=True)
class SwitchableModes(Modes):
    """A well that can be shut in and restarted. Its mode is the last entry of the state."""

    names = MODES
    state_size = 1
    can_stop = True

    def of(self, states: Floats) -> Floats:
        return states[..., -1]

    def attach(self, physical: Floats, modes: Floats) -> Floats:
        return np.column_stack([physical, modes])
