"""Gymnasium's `AutoresetMode`, also in Gymnasium 1.0, which lacks it and which d3rlpy requires."""

import enum
from typing import TYPE_CHECKING

import gymnasium.vector

if TYPE_CHECKING or hasattr(gymnasium.vector, "AutoresetMode"):
    from gymnasium.vector import AutoresetMode
else:

    class AutoresetMode(enum.Enum):
        """When a vector environment starts a new episode."""

        NEXT_STEP = "NextStep"
        SAME_STEP = "SameStep"
        DISABLED = "Disabled"


__all__ = ["AutoresetMode"]
