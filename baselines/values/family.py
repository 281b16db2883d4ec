"""The values of a policy on a family, which are computed for each field when it is needed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.values.result import FieldValues, PolicyValues
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.simulation.family import FamilySimulator

KEPT_FIELDS = 4  # besides the first; each has a table
MAX_FIELDS = 200  # in the mean over a split


class FamilyValues(PolicyValues):
    """`value` is the mean over the fields. An observation shows its field by its context."""

    def __init__(self, simulator: FamilySimulator, compute: Callable[[int], FieldValues]) -> None:
        self._simulator = simulator
        self._compute = compute
        self._first = compute(0)
        self._kept: dict[int, FieldValues] = {}
        self._starts = {0: self._first._at_start()}
        self._fields: dict[bytes, int] = {}
        self.scenario = simulator.scenario
        self.warnings = self._first.warnings

    def __repr__(self) -> str:
        return f"PolicyValues(fields={self._simulator.scenario.fields})"

    def field(self, index: int) -> PolicyValues:
        """Return the values on one field, which take observations without context.

        Args:
            index: The field's number in the split.

        Returns:
            The `PolicyValues` of `scenario.field(index)`.
        """
        index = self._simulator.scenario.checked_index(index)
        if index == 0:
            return self._first
        self._first.policy.require_unchanged()
        self._kept[index] = found = self._kept.pop(index, None) or self._compute(index)
        if len(self._kept) > KEPT_FIELDS:
            del self._kept[next(iter(self._kept))]
        self._starts[index] = found._at_start()
        return found

    def _at_start(self) -> Floats:
        count = self._simulator.scenario.fields
        if count > MAX_FIELDS:
            raise InputError(
                f"the mean needs a table for each of {count:,} fields, and the limit is "
                f"{MAX_FIELDS}; lower {argument('fields')}, or use field(i).value or evaluate"
            )
        for index in sorted(set(range(count)) - set(self._starts)):
            self.field(index)
        return np.asarray(np.mean([self._starts[index] for index in range(count)], axis=0))

    def _values(self, observation: ArrayLike) -> Floats:
        return self._by_field(observation, lambda values, obs, _: values._values(obs))

    def _q_values(self, observation: ArrayLike, action: ArrayLike | None) -> Floats:
        if action is None:
            return self._by_field(observation, lambda values, obs, _: values._q_values(obs, None))
        is_batch = np.ndim(observation) == 2
        self._simulator.controls(action, np.shape(observation)[0] if is_batch else None)
        actions = np.asarray(action) if is_batch else np.asarray(action)[None]
        return self._by_field(observation, lambda each, obs, at: each._q_values(obs, actions[at]))

    def _by_field(
        self, observation: ArrayLike, compute: Callable[[PolicyValues, Any, Ints], Floats]
    ) -> Floats:
        simulator = self._simulator
        if not simulator.scenario.context:
            raise InputError(
                "without context an observation does not show its field; use "
                "field(info['field']), or make the environment with context=True"
            )
        width = len(simulator.observed)
        given = np.asarray(observation, np.float32)
        if given.ndim not in (1, 2) or given.shape[-1] != width or not given.size:
            shapes = f"({width},) or (n, {width})"
            raise InputError(f"observations must have shape {shapes}, not {given.shape}")
        obs = np.atleast_2d(given)
        fields = np.array([self._field_with(row) for row in obs[:, simulator.field_width :]])
        parts = []
        for index in np.unique(fields).tolist():
            rows = np.flatnonzero(fields == index)
            parts.append(compute(self.field(index), obs[rows, : simulator.field_width], rows))
        found = np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(fields, kind="stable"))]
        return found if given.ndim == 2 else found[:, 0]

    def _field_with(self, context: Any) -> int:
        if not self._fields:
            every = self._simulator.contexts(np.arange(self._simulator.scenario.fields))
            self._fields = {row.tobytes(): index for index, row in enumerate(every)}
        if context.tobytes() not in self._fields:
            raise InputError(
                "no field of this split has the parameters that an observation shows; pass it as "
                "the environment gave it"
            )
        return self._fields[context.tobytes()]
