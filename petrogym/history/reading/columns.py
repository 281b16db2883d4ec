"""Which column of a history plays which role, and in what unit."""

from collections.abc import Iterable

from petrogym.common.errors import InputError
from petrogym.common.words import vocabulary, words
from petrogym.history.reading.timeline import Timeline, choose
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
_OF_A_WELL = vocabulary(
    "bhp fbhp wbhp bhfp pwf pbh flowing fließdruck thp whp wellhead tubing casing head line "
    "separator drawdown second min max initial"
)
_STATIC = vocabulary("reservoir res static average avg shut shutin fpr lagerstättendruck")


def find_column(
    table: Table, line: Timeline, role: str, name: str | int | None, option: str
) -> Column:
    """The column that `name` picks, or else the only likely one for `role`."""
    return choose(table, name, likely_columns(table, line, role), option)


def likely_columns(table: Table, line: Timeline, role: str) -> list[Column]:
    """`role` is "pressure", "z", or what is produced: "gas", "oil" or "water"."""
    columns = [column for column in table.value_columns if column not in line.columns]
    if role == "z":
        return [column for column in columns if _is_z(column)]
    if role == "pressure":
        found = [c for c in columns if _is_pressure(c) and not header_words(c) & _OF_A_WELL]
        found = [c for c in found if "bottom" not in header_words(c)] or found
        return _preferring(found, (c for c in found if header_words(c) & _STATIC))
    found = [c for c in columns if _is_produced(c, role)]
    found = _preferring(found, (c for c in found if header_words(c) & _FLUIDS[role]))
    found = _preferring(found, (c for c in found if is_cumulative(c)))
    return _preferring(found, (c for c in found if "total" not in header_words(c)))


def is_cumulative(column: Column) -> bool:
    return bool(header_words(column) & CUMULATIVE)


def unit_of(table: Table, column: Column, given: str | None, pressure: bool, option: str) -> Unit:
    """The unit that `option` gives, or else the header's. None is assumed."""
    unit = column.unit if given is None else find_unit(given)
    if unit is None and given is None and table.named("bottom_hole_pressure"):
        # A plan as petrogym writes it.
        unit = find_unit({"rate": "Sm3/month", "pressure": "bar"}.get(column.name, ""))
    if unit is not None and (unit.kind == "pressure") == pressure:
        return unit
    examples = "bar, psia or MPa" if pressure else "Sm3, MMscf, Sm3/day or Mscf/d"
    if given is not None:
        raise InputError(f"{option}: {given!r} is unknown or does not fit; use such as {examples}")
    raise InputError(
        f"{table.source}: column {column} names no unit of {'pressure' if pressure else 'volume'}; "
        f"give {option}, such as {examples}"
    )


def _preferring(columns: list[Column], better: Iterable[Column]) -> list[Column]:
    return list(better) or columns


def _is_z(column: Column) -> bool:
    found = header_words(column)
    named = bool(found & {"z", "zfactor", "realgasfaktor"}) or {"deviation", "factor"} <= found
    return named and column.unit is None and not found & (PRESSURE | {"p", "m", "ft", "depth"})


def _is_pressure(column: Column) -> bool:
    found = header_words(column)
    if "z" in found:
        return False
    if column.unit is not None:
        return column.unit.kind == "pressure"
    return bool(found & (PRESSURE | {"fpr"})) or words(column.name)[:1] in (["p"], ["pres"], ["pr"])


def _is_produced(column: Column, fluid: str) -> bool:
    found, unit = header_words(column), column.unit
    if found & _NOT_PRODUCTION or _is_pressure(column) or _is_z(column):
        return False
    if found & _FLUIDS[fluid]:
        return True
    if fluid == "water" or any(found & names for names in _FLUIDS.values()):
        return False
    return unit.product in (None, fluid) if unit else bool(found & (RATE | CUMULATIVE))
