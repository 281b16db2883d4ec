"""The simulator of a family of fields."""

import functools
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from petrogym.common.arrays import Ints, Keys, Observations
from petrogym.common.errors import InputError
from petrogym.families.scenario import NEEDS_ONE_FIELD, FamilyScenario
from petrogym.model.operations import MODE
from petrogym.model.reservoir import Quantity
from petrogym.simulation.observation import STATE
from petrogym.simulation.simulator import Simulator, StateBatch


class FamilySimulator(Simulator):
    """The spaces of a family, and the simulator of each of its fields.

    An observation is that of the field's own environment, and then any scaled parameters. A
    family has no physics of its own, so it refuses any method that needs them.

    Attributes:
        field_width: The number of entries of an observation that come before the parameters.
    """

    scenario: FamilyScenario

    def __init__(self, scenario: FamilyScenario, actions: int | None = None) -> None:
        self.scenario = scenario
        self.months = scenario.months
        first = Simulator(scenario.field(0), actions)
        self.action_set = first.action_set
        self.actions = first.actions
        self.modes = first.modes
        self.recorded = first.recorded
        self.field_width = len(first.observed)
        # The units of a field's own states would show its size.
        states = [
            own if own.name == MODE.name else Quantity(own.name, "share of the field's maximum")
            for own in first.observed[STATE:]
        ]
        self.observed = (*first.observed[:STATE], *states)
        low = first._low.tolist()
        high = [1.0] * self.field_width
        for name, each in scenario.ranges.items() if scenario.context else ():
            is_taken = any(name == own.name for own in first.observed)
            label = f"ranges.{name}" if is_taken else name
            self.observed += (Quantity(label, each.describe_scale()),)
            # All splits have the same space, so that one agent can play them all.
            lowest, highest = map(each.scaled, scenario.shifted.get(name, each).ends)
            low.append(min(lowest, -1.0))
            high.append(max(highest, 1.0))
        self._low = np.array(low, np.float32)
        self._high = np.array(high, np.float32)

    def __getattr__(self, name: str) -> Any:
        if name in ("reservoir", "dynamics", "scales", "discount", "inflation", "cost_discount"):
            raise InputError(NEEDS_ONE_FIELD)
        raise AttributeError(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return FamilySimulator, (self.scenario, self.actions)

    def field(self, index: int) -> Simulator:
        """Return the simulator of a field."""
        return _field(self.scenario, self.scenario.checked_index(index), self.actions)

    def fields_of(self, keys: Keys) -> Ints:
        """Return the field that each episode's key draws. Its prices come from the key's hash."""
        return (keys % np.uint64(self.scenario.fields)).astype(np.int64)

    def contexts(self, fields: ArrayLike) -> Observations:
        """Return the end of each field's observations. It has no columns without context."""
        indices = np.ravel(fields).tolist()
        if not self.scenario.context:
            return np.empty((len(indices), 0), np.float32)
        rows = {index: self.scenario.scaled(index) for index in set(indices)}
        scaled = np.array([rows[index] for index in indices], np.float32)
        return scaled.reshape(len(indices), len(self.scenario.ranges))

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(self._low, self._high)

    def quotes(self, keys: Keys) -> Any:
        raise InputError(NEEDS_ONE_FIELD)

    def decode_observation(self, observations: ArrayLike) -> StateBatch:
        raise InputError(NEEDS_ONE_FIELD)


@functools.lru_cache(maxsize=64)
def _field(family: FamilyScenario, index: int, actions: int | None) -> Simulator:
    return Simulator(family.field(index), actions)
