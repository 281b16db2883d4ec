"""Replaying the plan in a user's table file."""

import dataclasses
import re
from typing import Any

import numpy as np

from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.common.words import fold, vocabulary
from petrogym.model.modes import MODES
from petrogym.model.operations import MODE
from petrogym.plans.plan import Plan
from petrogym.plans.read_dates import counts_time, month_order
from petrogym.plans.replay import simulate
from petrogym.tables import Column, Table, Unit, find_unit, parse_unit, read_table
from petrogym.tables.quantities import PRODUCTS, header_words, measures
from petrogym.units.parse import EXAMPLES

__all__ = ["simulate_file"]

# The columns of `Plan.to_csv` that can be replayed. They are in the model's units.
OWN_COLUMNS = {"rate": "rate", "pressure": "bottom_hole_pressure"}
OWN_UNITS = {"rate": "Sm³/month", "pressure": "bar"}

_SOME_UNIT = re.compile(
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
    """Replay a table with a rate or a bottom-hole pressure for each month. See `docs/files.md`.

    The keywords decide what the file leaves open: `control` is "rate" or "pressure", `dates` is
    "dmy" or "mdy", and `decimal` is "." or ",". `injection` names the column of injected water,
    for a field that has that control. A well with modes follows a column `mode`, and `abandon`.
    """
    field = load_scenario(scenario)
    if control not in (None, *OWN_COLUMNS):
        raise InputError(f"--control: must be rate or pressure, not {control!r}")
    given = None if unit is None else parse_unit(unit)
    if given is not None:
        if control not in (None, _control_of(given)):
            raise InputError(f"--unit: {unit!r} is not a unit of {control}; change it or --control")
        control = _control_of(given)

    table = read_table(
        path,
        sheet=sheet,
        column=column,
        suits=lambda table: any(map(measures, _candidates(table, control, field.product))),
        decimal=decimal,
    )
    if column is None and all(counts_time(table, c) for c in table.value_columns):
        raise InputError(f"{table.source}: has no rates or pressures; add a column of them")
    chosen = table.choose(column, _candidates(table, control, field.product))
    if column is None and control and measures(chosen) not in (None, control):
        raise InputError(
            f"{table.source}, column {chosen}: seems to hold no {control}; change --control or "
            "--unit, or name the column with --column"
        )
    found = _unit(table, chosen, control, given, field.product)
    order = month_order(table, chosen, field, dates)
    requested, injections = found.convert(_values(table, chosen)[order]), None
    if "injection" in field.physics().controls:
        water, its_unit = _injection(table, chosen, injection, given)
        injections = its_unit.convert(_values(table, water)[order])
    elif injection is not None:
        raise InputError("--injection: this field's injection is not a control; leave it out")
    modes = _modes(table) if field.modes.can_stop else None
    request: dict[str, Any] = {"pressures" if found.kind == "pressure" else "rates": requested}
    request["modes"] = None if modes is None else modes[order]
    plan = simulate(field, injections=injections, abandon=abandon, **request)
    return dataclasses.replace(plan, warnings=(*table.notes, *plan.warnings))


def _values(table: Table, chosen: Column) -> Floats:
    values = table.numbers(chosen)
    if (missing := np.flatnonzero(np.isnan(values))).size:
        raise InputError(
            f"{table.where(int(missing[0]))}, column {chosen}: the value is missing; give one for "
            "every month (a shut well has rate 0)"
        )
    return values


def _modes(table: Table) -> Floats | None:
    """The column `mode`, which holds their numbers or names."""
    column = next((column for column in table.columns if _key(column) == MODE.name), None)
    if column is None:
        return None
    if column.kind == "number":
        modes = table.numbers(column)
    else:
        names = (str(cell).strip().lower() for cell in column.cells)
        modes = np.array([MODES.index(name) if name in MODES else np.nan for name in names], float)
    if (faults := np.flatnonzero(~np.isin(modes, range(len(MODES))))).size:
        raise InputError(
            f"{table.where(int(faults[0]))}, column {column}: is not a mode; give {MODE.unit}, "
            "as a number or a word, or rename the column"
        )
    return modes


def _injection(
    table: Table, played: Column, name: str | int | None, given: Unit | None
) -> tuple[Column, Unit]:
    """The column of injected water, and its unit: the header's, or else that `given` for rates."""
    found = [
        column
        for column in table.value_columns
        if column != played
        and (words := header_words(column)) & _INJECTION
        and words.isdisjoint(_NOT_INJECTED)
    ]
    if name is None and len(found) != 1:
        cause = f"{len(found)} columns" if found else "no column"
        raise InputError(
            f"{table.source}: has {cause} of injected water and this field needs one; head it "
            "injection (0 for none), or name it with --injection"
        )
    column = table.choose(name, found)
    where = f"{table.source}, column {column}"
    unit = column.unit or (given if given and _control_of(given) == "rate" else None)
    if unit is None and _key(column) == "injection_rate":
        unit = parse_unit(OWN_UNITS["rate"])
    unit = unit or _unstated_unit(table, column, "rate", where)
    if column == played or _control_of(unit) != "rate" or unit.product == "gas":
        raise InputError(f"{where}: holds no rates of injected water; change --injection")
    return column, unit


def _key(column: Column) -> str:
    return re.sub(r"[ -]", "_", column.name.lower())


def _control_of(unit: Unit) -> str:
    return "pressure" if unit.kind == "pressure" else "rate"


def _candidates(table: Table, control: str | None, product: str) -> list[Column]:
    """The columns that could hold the plan."""
    named = {_key(column): column for column in table.value_columns}
    if all(name in named for name in OWN_COLUMNS.values()):
        return [named[OWN_COLUMNS[control or "rate"]]]
    foreign = _NOT_A_CONTROL.union(
        _INJECTION, *(names for other, names in PRODUCTS.items() if other != product)
    )
    columns = [
        column
        for column in table.value_columns
        if not counts_time(table, column) and foreign.isdisjoint(header_words(column))
    ]
    wanted = (control,) if control else OWN_COLUMNS
    likely = [column for column in columns if measures(column) in wanted]
    if any(header_words(column) & _BOTTOM_HOLE for column in likely):
        return [c for c in likely if measures(c) == "rate" or header_words(c) & _BOTTOM_HOLE]
    return likely or [column for column in columns if measures(column) is None] or columns


def _unit(
    table: Table, column: Column, control: str | None, given: Unit | None, product: str
) -> Unit:
    where = f"{table.source}, column {column}"
    unit = given or column.unit
    if given and column.unit and given[1:] != column.unit[1:]:
        table.notes.append(f"{where}: read in the unit of --unit, which differs from the header's")
    if unit is None:
        unit = _unstated_unit(table, column, control or measures(column), where)
    if control not in (None, _control_of(unit)):
        raise InputError(f"{where}: its unit is not one of {control}; change --control or --column")
    if unit.product not in (None, product):
        raise InputError(
            f"{where}: the unit is one of {unit.product} and the field produces {product}; "
            "change --column or --unit"
        )
    return unit


def _unstated_unit(table: Table, column: Column, control: str | None, where: str) -> Unit:
    """The unit of a column whose header names none that we know."""
    if _SOME_UNIT.search(fold(" ".join(column.labels))):
        raise InputError(
            f"{where}: the unit is unknown or unclear; give --unit, such as {EXAMPLES}"
        )
    titled = {
        unit: title
        for title in table.titles
        if (unit := find_unit(title)) and control in (None, _control_of(unit))
    }
    if len(titled) == 1:
        unit, title = titled.popitem()
        table.notes.append(
            f"{where}: the unit was taken from the line {title!r:.80}; --unit changes it"
        )
        return unit
    if control is None:
        raise InputError(
            f"{where}: could be rates or bottom-hole pressures; add --control rate or "
            "--control pressure, or give --unit"
        )
    if titled or _key(column) != OWN_COLUMNS[control]:
        table.notes.append(
            f"{where}: has no unit and was read in {OWN_UNITS[control]}; --unit changes it"
        )
    return parse_unit(OWN_UNITS[control])
