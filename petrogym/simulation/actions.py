"""Conversion between a user's actions and rows of controls in [-1, 1]."""

import math
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.model.modes import ABANDON_BELOW
from petrogym.model.reservoir import Reservoir


class ActionSet:
    """The actions of an environment, continuous or discrete.

    A row of controls holds the rates, and then any commands to the well. A row of ones produces
    at the maximum rate.

    Attributes:
        width: The number of controls in a row.
        rates: The number of controls that are rates.
        count: The number of evenly spaced values of each rate, or None for continuous actions.
        resting: The row that produces as little as possible without abandoning the well.
        choices: The row of each discrete action, or None for continuous actions.
    """

    def __init__(self, reservoir: Reservoir, count: int | None) -> None:
        self.width = len(reservoir.controls)
        self.rates = self.width - len(reservoir.modes.commands)
        limit = int(limits.ACTIONS ** (1 / self.rates))
        self.count = None if count is None else limits.whole_number("actions", count, 2, limit)
        self.resting = np.where(np.arange(self.width) < 2, -1.0, 1.0)
        self.choices = None if self.count is None else self.grid(self.count)

    def grid(self, count: int) -> Floats:
        """Return each combination of `count` values per rate, then any rows to shut and abandon."""
        steps = np.indices([count] * self.rates).reshape(self.rates, -1).T
        producing = np.ones((len(steps), self.width))
        producing[:, : self.rates] = 2 * steps / (count - 1) - 1
        stopped = [self.resting, -np.ones(self.width)][: self.width - self.rates]
        return np.vstack([producing, *stopped])

    def rows(self, controls: Floats | float, count: int) -> Floats:
        """Return `count` rows of controls. A number in place of a row sets all of its rates."""
        given = np.asarray(controls, dtype=float)
        if given.ndim == 2 and given.shape[1] == self.width:
            return np.full((count, self.width), given)
        rows = np.ones((count, self.width))
        rows[:, : self.rates] = given.reshape(-1, 1)
        return rows

    def effort(self, controls: Floats) -> Floats:
        """Return the first control of each row, or −1 if the row stops the well."""
        stops = (controls[..., self.rates : self.rates + 1] < 0).any(axis=-1)
        return np.where(stops, -1.0, controls[..., 0])

    def space(self) -> spaces.Space[Any]:
        """Return the Gymnasium action space."""
        if self.choices is None:
            return spaces.Box(-1.0, 1.0, (self.width,), np.float32)
        return spaces.Discrete(len(self.choices))

    def controls(self, actions: ArrayLike, count: int | None) -> Floats:
        """Check `count` actions, or a single action if it is None, and return their rows."""
        batch = () if count is None else (count,)
        shape = (*batch, self.width) if self.choices is None else batch
        try:
            given = np.asarray(actions)
        except ValueError:
            given = np.asarray(None)
        if given.dtype.kind not in "fiub":
            raise InputError(f"the action must be numbers of shape {shape}, not {actions!r:.60}")
        if given.shape != shape:
            raise InputError(f"the action must have shape {shape}, not {given.shape}")
        numbers = given.astype(np.float64, order="C")
        # This is faster than `min`, and it finds any NaN too.
        low = given.item(given.argmin()) if given.size else 0.0
        if math.isnan(low):
            raise InputError("the action is NaN; check the policy's inputs and weights")
        if self.choices is None:
            if low < -1.0 or (given.size and given.item(given.argmax()) > 1):
                numbers.clip(-1.0, 1.0, out=numbers)
            return numbers.reshape(-1, self.width)
        last = len(self.choices) - 1
        if given.dtype.kind == "f" and (numbers != np.round(numbers)).any():
            raise InputError(f"the action must be a whole number from 0 to {last}")
        if numbers.size and not 0 <= numbers.min() <= numbers.max() <= last:
            problem = f"the action must be from 0 to {last}"
            if self.width > self.rates:  # Clipping would stop the well.
                raise InputError(f"{problem}, not {actions!r:.60}")
            warnings.warn(f"{problem}, and is clipped to that range", stacklevel=3)
        return self.choices[np.clip(numbers.ravel(), 0, last).astype(np.int64)]

    def to_actions(self, controls: Floats) -> Any:
        """Return the action of each row. If actions are discrete, it is the nearest one."""
        if self.count is None:
            return controls.astype(np.float32)
        steps = np.rint((controls[:, : self.rates] + 1) / 2 * (self.count - 1)).astype(np.int64)
        chosen = steps @ self.count ** np.arange(self.rates)[::-1]
        if self.width == self.rates:
            return chosen
        abandons = (controls[:, 2:] < ABANDON_BELOW).any(axis=1)
        return np.where(controls[:, 1] >= 0, chosen, self.count + abandons)
