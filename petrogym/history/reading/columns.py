"""Finding the columns of a history and their units from the headers.

A column's role is "pressure", "z", or the fluid produced: "gas", "oil" or "water".
"""

from petrogym.common.errors import InputError, argument
from petrogym.common.words import vocabulary, words
from petrogym.history.reading.timeline import Timeline, choose_column
from petrogym.tables import Column, Table, Unit, find_unit
from petrogym.tables.quantities import PRESSURE, PRODUCTS, RATE, header_words

CUMULATIVE = vocabulary(
    "cum cumul cumulative cumulated accumulated gp np wp fgpt fopt fwpt kum kumuliert kumulierte "
    "kumulativ kumulative cumulé cumulée acum acumulado acumulada cumulata cumulativa cumulatief "
    "cumulatieve akkumulert skumulowane накопленная"
)
_FLUIDS = {
    "gas": PRODUCTS["gas"] | vocabulary("gp fgpt fgpr gasförderung gasproduktion gasrate"),
    "oil": PRODUCTS["oil"] | vocabulary("np fopt fopr oilrate condensate"),
    "water": vocabulary("water wasser eau agua água acqua vann vand vatten woda вода wp qw fwpt"),
}
_NOT_PRODUCTION = vocabulary(
    "inj injected injection injektion wi gi price cost cut ratio gor wor bg bo bw rs rp min max "
    "least most limit remaining left place exchange requested projected gravity lift"
)
_WELL_PRESSURE = vocabulary(
    "bhp fbhp wbhp bhfp pwf pbh flowing fließdruck thp whp wellhead tubing casing head line "
    "separator drawdown second min max initial"
)
_RESERVOIR_PRESSURE = vocabulary(
    "reservoir res static average avg shut shutin fpr lagerstättendruck"
)


def find_column(
    table: Table, timeline: Timeline, role: str, name: str | int | None, key: str
) -> Column:
    """Return the column `name`, which the argument `key` gave, or the only one for `role`."""
    return choose_column(table, name, likely_columns(table, role, timeline.columns), key)


def likely_columns(table: Table, role: str, skip: tuple[Column, ...] = ()) -> list[Column]:
    """Return the columns, other than `skip`, whose headers fit `role` best."""
    columns = [column for column in table.value_columns if column not in skip]
    if role == "z":
        return [column for column in columns if _is_z(column)]
    if role == "pressure":
        found = [c for c in columns if _is_pressure(c) and not header_words(c) & _WELL_PRESSURE]
        found = [c for c in found if "bottom" not in header_words(c)] or found
        return [c for c in found if header_words(c) & _RESERVOIR_PRESSURE] or found
    found = [c for c in columns if _is_produced(c, role)]
    found = [c for c in found if header_words(c) & _FLUIDS[role]] or found
    found = [c for c in found if is_cumulative(c)] or found
    return [c for c in found if "total" not in header_words(c)] or found


def is_cumulative(column: Column) -> bool:
    """Return whether the header says that the column is a running total."""
    return bool(header_words(column) & CUMULATIVE)


def unit_of(table: Table, column: Column, given: str | None, quantity: str, key: str) -> Unit:
    """Return the unit that the argument `key` gave, or else the header's. It is never guessed.

    `quantity` is "pressure" or "volume". A rate counts as a volume.
    """
    unit = column.unit if given is None else find_unit(given)
    if unit is None and given is None and table.named("bottom_hole_pressure"):
        # The file is a plan that petrogym wrote.
        unit = find_unit({"rate": "Sm3/month", "pressure": "bar"}.get(column.name, ""))
    if unit is not None and (unit.kind == "pressure") == (quantity == "pressure"):
        return unit
    examples = "bar, psia or MPa" if quantity == "pressure" else "Sm3, MMscf, Sm3/day or Mscf/d"
    if given is not None:
        raise InputError(f"{given!r} is not a known unit of {quantity}; try {examples}", key=key)
    raise InputError(
        f"{table.source}: column {column} names no unit of {quantity}; "
        f"give {argument(key)}, such as {examples}"
    )


def _is_z(column: Column) -> bool:
    """Return whether the header names the z-factor, and not p/z or a depth."""
    found = header_words(column)
    named = bool(found & {"z", "zfactor", "realgasfaktor"}) or {"deviation", "factor"} <= found
    return named and column.unit is None and not found & (PRESSURE | {"p", "m", "ft", "depth"})


def _is_pressure(column: Column) -> bool:
    """Return whether the header names any kind of pressure."""
    found = header_words(column)
    if "z" in found:
        return False
    if column.unit is not None:
        return column.unit.kind == "pressure"
    return bool(found & (PRESSURE | {"fpr"})) or words(column.name)[:1] in (["p"], ["pres"], ["pr"])


def _is_produced(column: Column, fluid: str) -> bool:
    """Return whether the header could name the production of `fluid`."""
    found = header_words(column)
    if found & _NOT_PRODUCTION or _is_pressure(column) or _is_z(column):
        return False
    if found & _FLUIDS[fluid]:
        return True
    if fluid == "water" or any(found & names for names in _FLUIDS.values()):
        return False
    return (
        column.unit.product in (None, fluid) if column.unit else bool(found & (RATE | CUMULATIVE))
    )
