"""All fields of a family's split as arrays, so that a reset only looks its field up."""

import functools
from typing import Any, NamedTuple

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.envs.episodes import record_at_rest
from petrogym.families.scenario import FamilyScenario
from petrogym.prices.batch import SourceBatch, stack
from petrogym.schema.section import BadKeyError
from petrogym.simulation.simulator import Simulator


class FieldDynamics(NamedTuple):
    """What a step needs. Each array has one row per field, except for `discounts`."""

    address: int
    params: Floats
    terms: Floats
    scales: Floats
    discount_rows: Ints
    discounts: Floats  # one row per discount rate


class FieldTable:
    """The dynamics, initial states, first records and prices of the fields. It never changes."""

    def __init__(self, family: FamilyScenario) -> None:
        self._family = family
        first = Simulator(family.field(0))
        size = 8.0 * (len(first.reservoir.params) + len(first.dynamics.terms) + 2 * family.months)
        limits.require_memory("fields", (2 * size + 4_000) * family.fields, "use fewer fields")
        rows = []
        sources = []
        rates: dict[float, int] = {}
        discounts: list[Floats] = []
        discount_rows = np.empty(family.fields, np.int64)
        for index in range(family.fields):
            field = Simulator(family.field(index))
            if _form(field) != _form(first):
                problem = f"fields 0 and {index} have different states or actions"
                raise BadKeyError("ranges", f"{problem}; narrow the range that changes them")
            address, params, terms, discount = field.dynamics
            discount_rows[index] = rates.setdefault(field.scenario.discount_rate, len(rates))
            if len(discounts) < len(rates):
                discounts.append(discount)
            at_rest = record_at_rest(field)[0]
            rows.append((params, terms, field.scales, field.reservoir.initial, at_rest))
            sources.append(field.scenario.prices)
        params, terms, scales, self.initial, self.at_rest = map(stack, zip(*rows, strict=True))
        self.contexts = np.array(
            [family.scaled(index) for index in range(family.fields)], np.float32
        )
        self.dynamics = FieldDynamics(
            address, params, terms, scales, discount_rows, stack(discounts)
        )
        self.prices = SourceBatch(sources, family.months)

    def __reduce__(self) -> tuple[Any, ...]:
        """Share or rebuild the table. Its address is valid only in this process."""
        return field_table, (self._family,)

    def __deepcopy__(self, memo: Any) -> "FieldTable":
        return self


def field_table(family: FamilyScenario) -> FieldTable:
    """Return the table of a family. Environments of the same fields share it."""
    return _cached(family if family.context else family.replace(context=True))


_cached = functools.lru_cache(maxsize=4)(FieldTable)


def _form(field: Simulator) -> tuple[Any, ...]:
    reservoir = field.reservoir
    return reservoir.transition, reservoir.states, reservoir.flows, reservoir.controls
