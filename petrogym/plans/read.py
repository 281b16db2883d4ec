"""Replay the plan in a user's table file."""

import dataclasses
import re
from typing import Any

import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.words import fold, vocabulary
from petrogym.model.modes import MODES
from petrogym.model.operations import MODE
from petrogym.plans.plan import Plan
from petrogym.plans.read_dates import counts_time, month_order
from petrogym.plans.replay import simulate
from petrogym.tables import Column, Table, Unit, find_unit, parse_unit, read_table
from petrogym.tables.quantities import PRODUCTS, header_words, infer_quantity, quantity_of
from petrogym.units.parse import EXAMPLES

__all__ = ["simulate_file"]

# The columns of `Plan.to_csv` that can be replayed. They are in the model's units.
CSV_COLUMNS = {"rate": "rate", "pressure": "bottom_hole_pressure"}
CSV_UNITS = {"rate": "Sm³/month", "pressure": "bar"}

_LOOKS_LIKE_UNIT = re.compile(
    r"[(\[/%]|m3|scf|stb|bbl|(?<![a-z])(per|mcm|[kmgt]wh|mmbtu|boe|[km]?t|tonnes?|daily|day)(?![a-z])"
)
_BOTTOM_HOLE = vocabulary("bhp fbhp wbhp bhfp pwf pbh bottom bottomhole flowing fond fondo fundo")
_INJECTION = vocabulary(
    "injection injections injected inject inj winj wir fwir wwir injektion injeksjon inyección "
    "injeção iniezione"
)
_NOT_INJECTED = vocabulary(
    "action requested projected min max limit capacity cost price pressure bhp gas "
    "cumulative cum cumul"
)
_NOT_A_CONTROL = vocabulary(
    "price preis prix precio preço prezzo prijs pris cena цена cash revenue cost npv reward "
    "water wasser eau agua acqua vann injection injected inj min max limit capacity unmet exchange "
    "cumulative cum cumul kumuliert acumulada acumulado gp np remaining reserves left "
    "reservoir static tank second wellhead whp thp tubing drawdown mode"
)


def simulate_file(
    scenario: Any,
    path: PathLike,
    *,
    column: str | int | None = None,
    control: str | None = None,
    unit: str | None = None,
    injection: str | int | None = None,
    abandon: int | str | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> Plan:
    """Replay a table with a rate or a bottom-hole pressure for each month.

    See `docs/how-to/replay-a-plan.md`.

    The keywords are needed only where the file is ambiguous. A well with modes follows the
    column `mode` if the table has one.

    Rows may be in any order, and month numbers start at 0 or 1. No value may be missing. Columns of
    prices, water, cumulative volumes, limits or reservoir pressure are replayed only if `column`
    names them.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file. Its prices must be known.
        path: A text file or workbook with one row per month.
        column: The name of the column to replay, or its number from 1.
        control: What that column holds: "rate" or "pressure".
        unit: The unit of that column, such as "MSm3/month" or "psia". It overrides the header.
        injection: The name or number of the column of injected water, for a field in which
            injection is a control.
        abandon: The month in which to abandon the well, as a number from 0 or as "2006-01".
        sheet: The name of a sheet, or its number from 1.
        dates: The order within a date: "dmy", "mdy" or "ymd".
        decimal: The decimal mark, "." or ",".

    Returns:
        The `Plan`, as from `simulate`. Its `warnings` include the assumptions made in reading.
    """
    field = load_scenario(scenario).require_one_field()
    if control not in (None, *CSV_COLUMNS):
        raise InputError(f"must be rate or pressure, not {control!r}", key="control")
    given = None if unit is None else parse_unit(unit)
    if given is not None:
        if control not in (None, quantity_of(given)):
            remedy = f"change it or {argument('control')}"
            raise InputError(f"{unit!r} is not a unit of {control}; {remedy}", key="unit")
        control = quantity_of(given)

    table = read_table(
        path,
        sheet=sheet,
        column=column,
        suits=lambda table: any(map(infer_quantity, _candidates(table, control, field.product))),
        decimal=decimal,
    )
    if column is None and all(counts_time(table, c) for c in table.value_columns):
        raise InputError(f"{table.source}: has no rates or pressures; add a column of them")
    chosen = table.choose(column, _candidates(table, control, field.product))
    if column is None and control and infer_quantity(chosen) not in (None, control):
        raise InputError(
            f"{table.source}, column {chosen}: seems to hold no {control}; change "
            f"{argument('control')} or {argument('unit')}, or name it with {argument('column')}"
        )
    found = _unit(table, chosen, control, given, field.product)
    order = month_order(table, chosen, field, dates)
    keyword = "pressures" if found.kind == "pressure" else "rates"
    request: dict[str, Any] = {keyword: found.convert(_values(table, chosen)[order])}
    if "injection" in field.physics().controls:
        water, water_unit = _injection(table, chosen, injection, given)
        request["injections"] = water_unit.convert(_values(table, water)[order])
    elif injection is not None:
        raise InputError("this field's injection is not a control; leave it out", key="injection")
    if field.modes.can_stop and (modes := _modes(table)) is not None:
        request["modes"] = modes[order]
    plan = simulate(field, abandon=abandon, **request)
    return dataclasses.replace(plan, warnings=(*table.notes, *plan.warnings))


def _values(table: Table, chosen: Column) -> Floats:
    """Parse a column of numbers in which no value may be missing."""
    values = table.numbers(chosen)
    if (missing := np.flatnonzero(np.isnan(values))).size:
        cause = f"{table.where(int(missing[0]))}, column {chosen}: the value is missing"
        raise InputError(f"{cause}; give one for every month (a shut well has rate 0)")
    return values


def _modes(table: Table) -> Floats | None:
    """Parse the column `mode`, which holds numbers or names, if the table has one."""
    if (column := next((c for c in table.columns if _key(c) == MODE.name), None)) is None:
        return None
    if column.kind == "number":
        modes = table.numbers(column)
    else:
        names = (str(cell).strip().lower() for cell in column.cells)
        modes = np.array([MODES.index(name) if name in MODES else np.nan for name in names], float)
    if (bad := np.flatnonzero(~np.isin(modes, range(len(MODES))))).size:
        raise InputError(
            f"{table.where(int(bad[0]))}, column {column}: is not a mode; give {MODE.unit}, "
            "as a number or a word, or rename the column"
        )
    return modes


def _injection(
    table: Table, production: Column, name: str | int | None, given: Unit | None
) -> tuple[Column, Unit]:
    """Find the column of injected water, and its unit: the header's, or else the `given` one."""
    found = [c for c in table.value_columns if c != production and header_words(c) & _INJECTION]
    found = [c for c in found if header_words(c).isdisjoint(_NOT_INJECTED)]
    if name is None and len(found) != 1:
        cause = f"{len(found)} columns" if found else "no column"
        raise InputError(
            f"{table.source}: has {cause} of injected water and this field needs one; call it "
            f"injection (0 for none), or name it with {argument('injection')}"
        )
    column = table.choose(name, found)
    where = f"{table.source}, column {column}"
    unit = column.unit or (given if given and quantity_of(given) == "rate" else None)
    if unit is None and _key(column) == "injection_rate":
        unit = parse_unit(CSV_UNITS["rate"])
    unit = unit or _default_unit(table, column, "rate", where)
    if column == production or quantity_of(unit) != "rate" or unit.product == "gas":
        raise InputError(
            f"{where}: holds no rates of injected water; change {argument('injection')}"
        )
    return column, unit


def _key(column: Column) -> str:
    """Spell a column's name as `Plan.to_csv` would."""
    return re.sub(r"[ -]", "_", column.name.lower())


def _candidates(table: Table, control: str | None, product: str) -> list[Column]:
    """Return the columns that could hold the plan."""
    named = {_key(column): column for column in table.value_columns}
    if "least_rate_unmet" in named:  # `Plan.to_csv` in field units writes "rate (MMscf/d)"
        named = {fold(name).partition("(")[0].rstrip("_"): column for name, column in named.items()}
    if all(name in named for name in CSV_COLUMNS.values()):
        return [named[CSV_COLUMNS[control or "rate"]]]
    excluded = _NOT_A_CONTROL.union(
        _INJECTION, *(names for other, names in PRODUCTS.items() if other != product)
    )
    columns = [c for c in table.value_columns if not counts_time(table, c)]
    columns = [c for c in columns if excluded.isdisjoint(header_words(c))]
    wanted = (control,) if control else CSV_COLUMNS
    likely = [column for column in columns if infer_quantity(column) in wanted]
    if any(header_words(column) & _BOTTOM_HOLE for column in likely):
        return [c for c in likely if infer_quantity(c) == "rate" or header_words(c) & _BOTTOM_HOLE]
    return likely or [column for column in columns if infer_quantity(column) is None] or columns


def _unit(
    table: Table, column: Column, control: str | None, given: Unit | None, product: str
) -> Unit:
    """Return the unit of the plan's column, checked against the control and the product."""
    where = f"{table.source}, column {column}"
    unit = given or column.unit
    if given and column.unit and given[1:] != column.unit[1:]:
        table.notes.append(f"{where}: read in the given unit, which differs from the header's")
    if unit is None:
        unit = _default_unit(table, column, control or infer_quantity(column), where)
    if control not in (None, quantity_of(unit)):
        remedy = f"change {argument('control')} or {argument('column')}"
        raise InputError(f"{where}: its unit is not a unit of {control}; {remedy}")
    if unit.product not in (None, product):
        raise InputError(
            f"{where}: the unit is one of {unit.product} and the field produces {product}; "
            f"change {argument('column')} or {argument('unit')}"
        )
    return unit


def _default_unit(table: Table, column: Column, control: str | None, where: str) -> Unit:
    """Choose a unit for a header without one: from a title line, or else the model's own."""
    name = argument("unit")
    remedy = f"give {name} to change it"
    if _LOOKS_LIKE_UNIT.search(fold(" ".join(column.labels))):
        raise InputError(f"{where}: the unit is not recognised; give {name}, such as {EXAMPLES}")
    titled = {
        unit: title
        for title in table.titles
        if (unit := find_unit(title)) and control in (None, quantity_of(unit))
    }
    if len(titled) == 1:
        unit, title = titled.popitem()
        table.notes.append(f"{where}: the unit is from the line {title!r:.80}; {remedy}")
        return unit
    if control is None:
        raise InputError(
            f"{where}: could be rates or bottom-hole pressures; add {argument('control', 'rate')} "
            f"or {argument('control', 'pressure')}, or give {name}"
        )
    if titled or _key(column) != CSV_COLUMNS[control]:
        cause = f"has no unit and was read in {CSV_UNITS[control]}"
        table.notes.append(f"{where}: {cause}; {remedy}")
    return parse_unit(CSV_UNITS[control])
