"""The fields and wells of a history with one row for each well and time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from petrogym.common.arrays import Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.words import fold, vocabulary, words
from petrogym.history.reading.columns import is_cumulative, likely_columns
from petrogym.history.reading.timeline import time_columns
from petrogym.tables import Column, Table
from petrogym.tables.cells import is_missing, text_of
from petrogym.tables.table import list_some

Names = str | Sequence[str] | None

WELL = vocabulary(
    "well wellbore borehole bore wlb wgname completion string sidetrack lease api uwi producer "
    "bohrung sonde puits pozo poço pozzo put boorgat brønn brønnbane brønd odwiert скважина"
)
FIELD = vocabulary(
    "field reservoir pool discovery carrier feld lagerstätte champ gisement campo yacimiento "
    "giacimento felt veld voorkomen złoże месторождение"
)
SUM = vocabulary(
    "total totals subtotal totale totaal totalt sum summe suma soma somme gesamt razem итого всего "
    "all alle combined"
)
_ZONE = vocabulary("zone formation layer horizon sand")
_IDENTIFIER = vocabulary(
    "name names id no nr num number code label identifier npd npdid prf information of oil gas "
    "nom nombre nome naam navn du de del do"
)
_WHOLE = FIELD | WELL | vocabulary("wells fields wellbores grand full whole")


def name_key(name: str) -> str:
    """Return the form in which names are compared: `A-1`, `a 1` and `A1` are the same well."""
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", fold(name))


def split_names(names: Names) -> list[str]:
    """Return the names in a list, or in a text that separates them with commas."""
    parts = names.split(",") if isinstance(names, str) else names or ()
    return [name for part in parts if (name := str(part).strip())]


def is_all(names: Names) -> bool:
    """Return whether the user asked for the sum of all fields or wells."""
    return [fold(name) for name in split_names(names)] == ["all"]


def naming_columns(table: Table, nouns: frozenset[str]) -> list[Column]:
    """Return the columns that hold names: `Well` or `WELL_ID`, but not `Well status`."""

    def holds_names(column: Column) -> bool:
        found = {
            re.sub("(?<=...)(name|id|no|nr|naam|navn)$", "", word) if word not in nouns else word
            for word in words(column.name)
            if word not in _IDENTIFIER
        }
        is_quantity = column.kind == "number" and {"oil", "gas"} & set(words(column.name))
        return bool(found and found <= nouns and not is_quantity and column.unit is None)

    found = [c for c in table.columns if holds_names(c) and not all(map(is_missing, c.cells))]
    if len(dated := [c for c in table.columns if c.kind == "date"]) == 1:
        found = [c for c in found if c not in dated]  # the corner of a table with wells in rows
    return sorted(found, key=lambda column: column.kind != "text")


def names_in(column: Column) -> list[str]:
    """Return each row's name. Names that stand only at the top of their blocks are filled down."""
    names = ["" if is_missing(cell) else text_of(cell) for cell in column.cells]
    given = list(filter(None, names))
    if names[0] and len(set(given)) == len(given):
        for row in range(1, len(names)):
            names[row] = names[row] or names[row - 1]
    return names


def well_of_rows(table: Table) -> tuple[Ints, list[str]]:
    """Return the index of each row's well, shape (rows,), and the names of the wells.

    Each wellbore, completion or zone of a well counts as a well.
    """
    columns = [c for nouns in (WELL, FIELD, _ZONE) for c in naming_columns(table, nouns)]
    columns = [c for c in columns if len(set(c.cells)) > 1]
    if not columns:
        return np.zeros(len(table), np.int64), [""]
    rows = list(zip(*map(names_in, columns), strict=True))
    keys = {row: tuple(map(name_key, row)) for row in dict.fromkeys(rows)}
    names = {key: row[0] or "(no name)" for row, key in keys.items()}
    index = {key: number for number, key in enumerate(names)}
    return np.array([index[keys[row]] for row in rows]), list(names.values())


def select_rows(table: Table, fluid: str, field: Names, wells: Names) -> Table:
    """Keep the rows of the chosen field and wells, without rows of totals.

    Raises:
        InputError: The rows belong to several fields, and none was chosen.
    """
    table = _fill_names(table)
    for column in naming_columns(table, WELL) + naming_columns(table, FIELD):
        table = _drop_totals(table, column.number)
    for column in table.date_columns:  # such as a row for the year among the months
        cells = next(c.cells for c in table.columns if c.number == column.number)
        totals = {cell for cell in set(cells) if SUM.intersection(words(text_of(cell)))}
        if len(totals) < len(set(cells)):
            table = _take(table, [cell not in totals for cell in cells])
    table = _drop_unnamed_total(table, fluid)
    if field is not None and not is_all(field):
        table = _keep_named(table, FIELD | _ZONE, field, "field")
    if wells is not None and not is_all(wells):
        table = _keep_named(table, WELL, wells, "wells")
    if not is_all(field) and len(split_names(field)) < 2:
        _require_one_field(table)
    return _with_well_column(table, fluid, asked=wells is not None or field is not None)


def select_surveys(table: Table, field: Names, wells: Names) -> Table:
    """Keep the surveys of the chosen field and wells, as far as their table names them."""
    table = _fill_names(table)
    if field is not None and not is_all(field) and naming_columns(table, FIELD | _ZONE):
        table = _keep_named(table, FIELD | _ZONE, field, "field")
    if not is_all(field) and len(split_names(field)) < 2:
        _require_one_field(table)
    columns = naming_columns(table, WELL)
    if wells is None or is_all(wells) or not columns:
        return table
    keys = set(map(name_key, split_names(wells))) | {""}
    keep = [name_key(name) in keys for name in names_in(columns[0])]
    if not any(keep):
        raise InputError(f"{table.source} has no survey of these wells; add some", key="wells")
    if not all(keep):
        table.notes.append(
            f"{table.source}: {keep.count(False)} surveys of other wells are left out"
        )
    return _take(table, keep)


def relabel(table: Table, column: Column, labels: tuple[str, ...]) -> Table:
    """Return the table with another header for one column."""
    columns = [replace(c, labels=labels) if c is column else c for c in table.columns]
    return replace(table, columns=columns)


def _take(table: Table, keep: Sequence[bool]) -> Table:
    """Return the table with only the rows to `keep`."""
    if all(keep):
        return table
    rows = np.flatnonzero(keep).tolist()
    columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in table.columns]
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def _fill_names(table: Table) -> Table:
    """Fill the names down, so that they survive the removal of rows."""
    named = naming_columns(table, WELL | FIELD | _ZONE)
    if not named:
        return table
    columns = [replace(c, cells=[*names_in(c)]) if c in named else c for c in table.columns]
    return replace(table, columns=columns)


def _distinct(column: Column) -> list[str]:
    """Return the different names in a column, in the order of the file."""
    return list({name_key(name): name for name in dict.fromkeys(names_in(column)) if name}.values())


def _drop_totals(table: Table, number: int) -> Table:
    """Drop the rows that a column of names calls `Total`, `All wells` or `Field`."""
    names = names_in(next(c for c in table.columns if c.number == number))
    totals = {
        name
        for name in set(names)
        if SUM.intersection(words(name)) or set(fold(name).split() or [""]) <= _WHOLE
    }
    if not totals or totals >= set(names) - {""}:
        return table
    return _take(table, [name not in totals for name in names])


def _time_keys(table: Table) -> list[tuple[object, ...]]:
    """Return the cells that give each row's time, or an empty list if there are none."""
    return list(zip(*(column.cells for column in time_columns(table)), strict=True))


def _drop_unnamed_total(table: Table, fluid: str) -> Table:
    """Drop the rows of a "well" that is the sum of the others, such as the field by its name."""
    well, names = well_of_rows(table)
    produced = likely_columns(table, fluid)
    if len(names) < 3 or not produced or not (times := _time_keys(table)):
        return table
    index = {time: number for number, time in enumerate(dict.fromkeys(times))}
    time = np.array([index[key] for key in times])
    values = np.nan_to_num(table.numbers(produced[0]))
    largest = int(np.argmax(np.bincount(well, values)))
    own = np.bincount(time, values * (well == largest))
    others = np.bincount(time, values * (well != largest))
    has_well_name = re.search(r"\d", names[largest])
    if not own.any() or not np.allclose(own, others, rtol=2e-3):
        return table
    problem = f"{table.source}: {names[largest]!r} equals the sum of the other wells"
    if has_well_name:
        table.notes.append(f"{problem}; if it is their total, leave it out of {argument('wells')}")
        return table
    table.notes.append(f"{problem}, and was left out as their total")
    return _take(table, (well != largest).tolist())


def _keep_named(table: Table, nouns: frozenset[str], wanted: Names, key: str) -> Table:
    """Keep the rows with the `wanted` names, and those that name no well or field."""
    proper = naming_columns(table, nouns)
    columns = proper or [c for c in table.columns if c.kind == "text"]
    known = {column: set(map(name_key, _distinct(column))) for column in columns}
    names = split_names(wanted)
    if isinstance(wanted, str) and any(name_key(wanted) in found for found in known.values()):
        names = [wanted]  # one name that holds a comma
    keys = set(map(name_key, names))
    if not keys:
        raise InputError("is empty; give a name, or leave it out", key=key)
    for column, found in known.items():
        if keys <= found:
            return _take(table, [name_key(name) in keys | {""} for name in names_in(column)])
    if not columns and key == "field":  # the name may be meant for a file of surveys
        table.notes.append(f"{table.source}: names no fields, so all of its rows are read")
        return table
    if not proper:
        raise InputError(f"{table.source} has no column with {list_some(names)}", key=key)
    missing = next(name for name in names if name_key(name) not in known[proper[0]])
    choices = list_some(_distinct(proper[0]))
    raise InputError(f"{table.source} has no {missing!r}; choose from {choices}", key=key)


def _require_one_field(table: Table) -> None:
    """Refuse rows of several fields or reservoirs."""
    for column in naming_columns(table, FIELD):
        names = _distinct(column)
        is_measured = column.kind == "number" and len(names) > len(table) / 2
        if names[1:] and not is_measured:
            raise InputError(
                f"{table.source}: column {column} holds {len(names)} fields: {list_some(names)}; "
                f"choose one with {argument('field')}, or sum them with {argument('field', 'all')}"
            )


def _with_well_column(table: Table, fluid: str, asked: bool) -> Table:
    """Find the wells under a header such as `Name`, by the rows that share a time."""
    produced = likely_columns(table, fluid)
    if not produced or not (times := _time_keys(table)):
        return table
    well, _ = well_of_rows(table)
    rows = [row for row, cell in enumerate(produced[0].cells) if not is_missing(cell)]
    slots = {(well[row], times[row]) for row in rows}
    is_repeated = len(slots) < len(rows)
    if is_cumulative(produced[0]):  # several gauges may repeat one running total
        totals = {(well[row], times[row], produced[0].cells[row]) for row in rows}
        is_repeated = len(slots) < len(totals)
    for column in table.columns:
        if column.kind != "text" or column in time_columns(table):
            continue
        names = _distinct(column)
        if not 2 <= len(names) <= len(rows) / 2:
            continue
        parts = len({(well[row], times[row], column.cells[row]) for row in rows})
        numbered = all(re.search(r"\d", name) for name in names)
        if is_repeated and parts == len(rows):
            if asked or (numbered and not {"case", "scenario", "run"} & set(words(column.name))):
                return relabel(table, column, ("Well",))
            raise InputError(
                f"{table.source}: column {column} divides the rows into {list_some(names)}; choose "
                f"one with {argument('field')}, or sum them with {argument('wells', 'all')}"
            )
        if numbered and not well.any() and not naming_columns(table, WELL):
            if asked:
                return relabel(table, column, ("Well",))
            table.notes.append(
                f"{table.source}: column {column} is ignored; if it names wells whose production "
                f"must be summed, give {argument('wells', 'all')}"
            )
    return table
