"""Replaying the plan in a user's table file."""

import dataclasses
import re
from typing import Any

import numpy as np

from petrogym.arrays import Ints
from petrogym.catalog import load_scenario
from petrogym.errors import InputError
from petrogym.files import PathLike
from petrogym.months import month_label, month_number
from petrogym.plan import Plan
from petrogym.replay import simulate
from petrogym.scenario import Scenario
from petrogym.tables import Column, Table, Unit, find_unit, parse_unit, read_table
from petrogym.tables.quantities import PRODUCTS, header_words, measures
from petrogym.tables.units import DAYS_A_MONTH, EXAMPLES
from petrogym.tables.words import DAY, MONTH, YEAR, vocabulary

__all__ = ["simulate_file"]

# The columns of `Plan.to_csv` that can be replayed. They are in the model's units.
OWN_COLUMNS = {"rate": "rate", "pressure": "bottom_hole_pressure"}
OWN_UNITS = {"rate": "Sm³/month", "pressure": "bar"}

_STEP = vocabulary("t step index stage")
_BOTTOM_HOLE = vocabulary("bhp fbhp wbhp bhfp pwf pbh bottom bottomhole flowing fond fondo fundo")
_NOT_A_CONTROL = vocabulary(
    "price preis prix precio preço prezzo prijs pris cena цена cash revenue cost npv reward "
    "water wasser eau agua acqua vann injection injected inj min max limit capacity unmet exchange "
    "cumulative cum cumul kumuliert acumulada acumulado gp np remaining reserves left "
    "reservoir static tank second wellhead whp thp tubing drawdown"
)


def simulate_file(
    scenario: Any,
    path: PathLike,
    *,
    column: str | int | None = None,
    control: str | None = None,
    unit: str | None = None,
    sheet: str | int | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> Plan:
    """Replay a table with a rate or a bottom-hole pressure for each month. See `docs/files.md`.

    The keywords decide what the file leaves open: `control` is "rate" or "pressure", `dates` is
    "dmy" or "mdy", and `decimal` is "." or ",".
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
    chosen = table.choose(column, _candidates(table, control, field.product))
    found = _unit(table, chosen, control, given, field.product)
    values = table.numbers(chosen)
    order = _month_order(table, chosen, field, dates)
    if (missing := np.flatnonzero(np.isnan(values))).size:
        raise InputError(
            f"{table.where(int(missing[0]))}, column {chosen}: the value is missing; give one for "
            "every month (a shut well has rate 0)"
        )
    requested = found.convert(values[order])
    if found.kind == "pressure":
        plan = simulate(field, pressures=requested)
    else:
        plan = simulate(field, rates=requested)
    return dataclasses.replace(plan, warnings=(*table.notes, *plan.warnings))


def _control_of(unit: Unit) -> str:
    return "pressure" if unit.kind == "pressure" else "rate"


def _candidates(table: Table, control: str | None, product: str) -> list[Column]:
    """The columns that could hold the plan."""
    named = {column.name.lower(): column for column in table.value_columns}
    if all(name in named for name in OWN_COLUMNS.values()):
        return [named[OWN_COLUMNS[control or "rate"]]]
    foreign = _NOT_A_CONTROL.union(
        *(names for other, names in PRODUCTS.items() if other != product)
    )
    columns = [
        column
        for column in table.value_columns
        if not _counts_time(table, column) and foreign.isdisjoint(header_words(column))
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
    header = " ".join(column.labels)
    if re.search(
        r"[(\[/%]|(?<![a-z])(per|mcm|[kmgt]wh|boe|[km]?t|tonnes?|daily)(?![a-z])", header, re.I
    ):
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
    if titled or column.name.lower() != OWN_COLUMNS[control]:
        table.notes.append(
            f"{where}: has no unit and was read in {OWN_UNITS[control]}; --unit changes it"
        )
    return parse_unit(OWN_UNITS[control])


def _counts_time(table: Table, column: Column) -> bool:
    """Whether a column numbers the rows, by its header or by running from 0 or 1."""
    if measures(column):
        return False
    if column.time_words or (header_words(column) and header_words(column) <= _STEP):
        return True
    if column is not table.value_columns[0] or len(table.value_columns) == 1:
        return False
    return bool(np.isin(np.diff(np.sort(table.numbers(column)), prepend=0), (0, 1)).all())


def _month_order(table: Table, chosen: Column, scenario: Scenario, order: str | None) -> Ints:
    """The rows from the first month to the last, once they are known to cover the horizon."""
    dates = table.dates(order, monthly=True)
    if dates is None:
        months = _month_numbers(table, chosen)
    else:
        months = dates.astype("datetime64[M]").astype(np.int64) + month_number("1970-01")
    label = (lambda month: f"month {month}") if dates is None else month_label
    rows = np.argsort(months, kind="stable")
    months = months[rows]
    if (faults := np.flatnonzero(np.diff(months) != 1)).size:
        before, after = map(int, months[faults[0] : faults[0] + 2])
        if after == before:
            fault = f"{label(after)} comes twice"
        elif after == before + 2:
            fault = f"{label(before + 1)} is missing"
        else:
            fault = f"{label(before + 1)} to {label(after - 1)} are missing"
        raise InputError(f"{table.where(rows[faults[0] + 1])}: {fault}; give one row a month")
    first, start = int(months[0]), scenario.prices.start
    if len(months) != scenario.months:
        span = f" ({label(first)} to {label(int(months[-1]))})"
        raise InputError(
            f"{table.source}: has {len(months)} months{span} and the scenario has "
            f"{scenario.months}; give one row a month, or change the scenario's months"
        )
    if dates is None and first not in (0, 1):
        raise InputError(f"{table.source}: starts in month {first}; number the months from 0 or 1")
    if dates is not None and start is not None and first != month_number(start):
        raise InputError(
            f"{table.source}: starts in {month_label(first)} and the scenario's prices in {start}; "
            "change prices.start, or number the months in place of the dates"
        )
    return rows


def _month_numbers(table: Table, chosen: Column) -> Ints:
    counters = [c for c in table.value_columns if c is not chosen and _counts_time(table, c)]
    if not counters:
        return np.arange(len(table))
    counter = min(counters, key=lambda c: (not c.time_words & MONTH, bool(c.time_words)))
    numbers = table.numbers(counter)
    if not counter.time_words & MONTH and counter.time_words & (DAY | YEAR):
        months = numbers * (1 / DAYS_A_MONTH if counter.time_words & DAY else 12)
        numbers = np.round(months - months.min())
    if (faults := np.flatnonzero((numbers != np.round(numbers)) | (np.abs(numbers) > 1e9))).size:
        raise InputError(
            f"{table.where(int(faults[0]))}, column {counter}: is neither a month's number nor a "
            "date; write it like 7 or 2006-07"
        )
    return numbers.astype(np.int64)
