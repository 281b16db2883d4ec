"""Naming the columns of a history that a fit does not use."""

from collections.abc import Iterable

from petrogym.common.words import vocabulary
from petrogym.history.reading.columns import (
    FLUIDS,
    INJECTED,
    SIDE_STREAMS,
    is_empty,
    likely_columns,
)
from petrogym.history.reading.wells import FIELD, WELL, naming_columns
from petrogym.tables import Column, Table
from petrogym.tables.quantities import header_words, infer_quantity
from petrogym.tables.table import list_some

_FACTORS = vocabulary("multiplier scale interest share allocation")
_OTHER_GAS = vocabulary("associated casinghead solution dissolved")


def unused_columns(
    table: Table, used: Iterable[Column | None], fluid: str
) -> tuple[list[str], list[str]]:
    """Return notes and warnings on the columns of numbers, other than pressure and z, not `used`.

    A column gets a warning if it would change the material balance of `fluid`.
    """
    skip = [*used, *likely_columns(table, "z"), *naming_columns(table, WELL | FIELD)]
    columns = [c for c in table.value_columns if c not in skip and infer_quantity(c) != "pressure"]
    columns = [c for c in columns if not is_empty(c)]
    serious = [c for c in columns if _changes_balance(c, fluid)]
    water = likely_columns(table, "water")[:1] if fluid == "gas" else []
    others = [c for c in columns if c not in serious + water]
    notes = [f"Columns that are ignored: {list_some([str(c) for c in others])}."] if others else []
    notes += [f"Column {c} is ignored unless there is an aquifer." for c in water if c in columns]
    return notes, [f"column {c} is ignored, although it may change the result" for c in serious]


def _changes_balance(column: Column, fluid: str) -> bool:
    """Return whether a column holds a stream or a factor that the fit leaves out."""
    found = header_words(column)
    if found & _FACTORS:
        return True
    if fluid == "gas":
        is_other_gas = column.unit is not None and found & FLUIDS["gas"] and found & _OTHER_GAS
        return bool(is_other_gas or found & (INJECTED | SIDE_STREAMS))
    return "condensate" in found
