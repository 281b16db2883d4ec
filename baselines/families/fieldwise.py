"""Policies of a family that know the field, and play a policy that is made for it alone."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.policies.base import Policy
from petrogym.common import limits
from petrogym.common.arrays import Ints, Observations
from petrogym.common.errors import InputError, argument
from petrogym.families.draws import SPLITS
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.simulator import Simulator

KEPT_BYTES = 256 * 2**20  # of the tables of fields that are not being played
SEARCHED_FIELDS = 1_000  # of another split, when a context is looked up
NEEDS_CONTEXT = (
    "without context an observation does not show its field; use policy.field(info['field']), "
    "or make the environment with context=True"
)


class FamilyPolicy(Policy):
    """A policy that takes the observations of a family."""

    _simulator: FamilySimulator

    def observe(self, *_: Any, **__: Any) -> Any:
        """Refuse, because a state belongs to one field."""
        raise InputError("a state belongs to one field; use solve(env).field(i).observe")

    def _checked(self, observation: ArrayLike) -> Observations:
        """Return one observation or a batch as rows."""
        width = len(self._simulator.observed)
        try:
            obs = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            problem = "an observation must be an array of numbers"
            raise InputError(f"{problem}; unpack it, as in obs, info = env.reset()") from None
        if obs.ndim not in (1, 2) or obs.shape[-1] != width:
            shapes = f"({width},) or (n, {width})"
            raise InputError(f"observations must have shape {shapes}, not {obs.shape}")
        return obs.reshape(-1, width)


class FieldwisePolicy(FamilyPolicy):
    """Finds the field from the context, and plays the policy that `build` makes for it.

    The policies of the latest fields are kept. Each field of a batch needs its own at once.
    """

    def __init__(
        self, simulator: FamilySimulator, name: str, build: Callable[[Simulator], Policy]
    ) -> None:
        super().__init__(simulator)
        self.name = name
        self._build = build
        self._kept: dict[Any, Any] = {}  # by scenario, from the least recently used on
        self._known: dict[bytes, tuple[FamilySimulator, int]] = {}
        self._unsearched = [(split, 0) for split in self._splits()]
        self._playing: dict[bytes, Any] = {}

    def field(self, index: int) -> Any:
        """Return the policy of one field, which takes that field's own observations.

        Args:
            index: The field's number in the split.

        Returns:
            A policy for `scenario.field(index)`. That of a solution is a `Solution`.
        """
        return self._policy_of(self._simulator.field(index))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Choose an action, as a Stable-Baselines3 model does. See `Solution.predict`."""
        return self._by_field(observation, lambda policy, obs, _: policy(obs)), None

    def made_for(self, scored: FamilySimulator, index: int) -> Policy:
        """Make the policy of a field that is being scored, under this policy's own prices."""
        family = scored.scenario
        own = self._variant(family.split, family.fields)
        if own.scenario.parameters(index) != family.parameters(index):
            problem = "it was made for a family with other fields; make it for this one"
            raise InputError(problem, key="policy")
        return self._build(own.field(index))

    def _by_field(self, observation: ArrayLike, compute: Callable[[Any, Any, Ints], Any]) -> Any:
        """Call `compute(policy, observations, rows)` for each field, and order the results."""
        obs = self._checked(observation)
        if not self._simulator.scenario.context:
            raise InputError(NEEDS_CONTEXT)
        width = self._simulator.field_width
        groups: dict[bytes, list[int]] = {}
        for row, context in enumerate(obs[:, width:]):
            groups.setdefault(context.tobytes(), []).append(row)
        self._playing = {key: self._playing[key] for key in groups if key in self._playing}
        parts = []
        for context, rows in groups.items():
            if context not in self._playing:
                policy = self._policy_of(self._field_with(context))
                needed = float(_size(policy) * len(groups))
                limits.require_memory("the fields of a batch", needed, "play fewer at once")
                self._playing[context] = policy
            parts.append(compute(self._playing[context], obs[rows, :width], np.array(rows)))
        order = np.argsort(np.concatenate(list(groups.values())))
        results = np.concatenate(parts)[order]
        return results if np.ndim(observation) == 2 else results[0]

    def _policy_of(self, field: Simulator) -> Any:
        policy = self._kept.pop(field.scenario, None) or self._build(field)
        room = KEPT_BYTES - _size(policy)
        while self._kept and sum(map(_size, self._kept.values())) > room:
            del self._kept[next(iter(self._kept))]
        self._kept[field.scenario] = policy
        return policy

    def _field_with(self, context: bytes) -> Simulator:
        """Look a context up, first in this split and then in the others."""
        if context not in self._known and not any(each == context for each in self._search()):
            raise InputError(
                "no field of this family has the parameters that an observation shows; pass it as "
                f"the environment gave it, and use the same family and {argument('fields')}"
            )
        family, index = self._known[context]
        return family.field(index)

    def _search(self) -> Iterator[bytes]:
        """Yield the contexts that have not been seen yet, and note their fields."""
        count = max(self._simulator.scenario.fields, SEARCHED_FIELDS)
        while self._unsearched:
            split, first = self._unsearched[0]
            family = self._variant(split, count)
            for index in range(first, count):
                context = family.contexts([index]).tobytes()
                self._known.setdefault(context, (family, index))
                self._unsearched[0] = split, index + 1
                yield context
            del self._unsearched[0]

    def _splits(self) -> list[str]:
        family = self._simulator.scenario
        others = (split for split in SPLITS if split != "shifted" or family.shifted)
        return list(dict.fromkeys([family.split, *others]))

    def _variant(self, split: str, fields: int) -> FamilySimulator:
        return variant(self._simulator, split, fields)


def variant(simulator: FamilySimulator, split: str, fields: int) -> FamilySimulator:
    """Return the simulator of the first `fields` fields of a split of the same family."""
    family = simulator.scenario
    if (family.split, family.fields) == (split, fields):
        return simulator
    return FamilySimulator(family.replace(split=split, fields=fields), simulator.actions)


def _size(policy: Any) -> int:
    return int(policy._table.held_bytes)
