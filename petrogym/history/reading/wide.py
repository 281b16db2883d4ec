"""Turning a history with one column for each well into one with a row for each well and time."""

import math
import re
from dataclasses import replace

from petrogym.common.errors import InputError, argument
from petrogym.common.words import fold, vocabulary, words
from petrogym.history.reading.columns import (
    CALENDAR_DAY,
    CUMULATIVE,
    FLUIDS,
    HOURS,
    INJECTED,
    SIDE_STREAMS,
    is_cumulative,
    is_uptime,
    likely_columns,
)
from petrogym.history.reading.timeline import time_columns
from petrogym.history.reading.wells import FIELD, SUM, WELL, Names, is_all, name_key, split_names
from petrogym.tables import Column, Table, find_unit
from petrogym.tables.cells import Cell, require_size
from petrogym.tables.quantities import RATE, header_words, infer_quantity
from petrogym.tables.table import list_some
from petrogym.units.multipliers import split_multiplier

_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]")
_NUMBERED = re.compile(r"(?<![^\s_:(\[,])#?(?:[^\W_]|[/-])*\d(?:[^\W_]|[/-])*")
_CALLED_WELL = re.compile(rf"\b(?:{'|'.join(sorted(WELL))})[ _-]([a-z])(?![^\W_])", re.IGNORECASE)
_NOT_A_WELL = re.compile(r"p[159]0|[123]p|co2|h2s|n2|c\d|\d+ ?[cf]|(19|20)\d\d|10+|.*(m|ft)3.*")
_ECLIPSE_WELL = re.compile(r"w(?:[gow][pi][rt]h?|bp\d?|bhp|thp)(?![a-z])", re.IGNORECASE)
_FIELD_WORDS = (SUM | FIELD | CUMULATIVE | RATE | vocabulary("wells prod")).union(*FLUIDS.values())
_QUANTITY_WORDS = _FIELD_WORDS | INJECTED | SIDE_STREAMS | CALENDAR_DAY | HOURS

Header = tuple[str, ...]


def to_long(table: Table, fluid: str, wells: Names) -> Table:
    """Stack the columns of the wells. A table without such columns is returned as it is.

    A column for the whole field replaces those of the wells, unless `wells` chooses some.
    """
    chosen = [] if is_all(wells) else split_names(wells)
    parts = _split_headers(table, [] if wells is None else [*_own_words(table, fluid), *chosen])
    names = {name_key(name): name for name, _ in parts.values()}
    groups: dict[object, dict[str, Column]] = {}
    for column, (name, header) in parts.items():
        bare = replace(column, labels=header, kind="number")
        group = groups.setdefault(_quantity_key(bare), {})
        if group.setdefault(name_key(name), bare) is not bare:
            return table
    if not any(len(group) > 1 and _is_volume(table, group) for group in groups.values()):
        return table
    for name in chosen:
        if name_key(name) not in names:
            choices = list_some(list(names.values()))
            raise InputError(f"{table.source} has no {name!r}; choose from {choices}", key="wells")
    names = {name_key(name): names[name_key(name)] for name in chosen} or names
    shared = [column for column in table.columns if column not in parts]
    require_size(len(names) * len(table) * (len(shared) + len(groups)))
    stacked = []
    for group in groups.values():
        totals = [c for c in shared if _is_total_of(table, c, next(iter(group.values())))]
        if totals and wells is None:
            _check_total(table, totals[0], list(group.values()))
            continue
        shared = [column for column in shared if column not in totals]
        stacked.append(_stack(table, group, list(names)))
    if not stacked:
        return replace(table, columns=shared)
    blank: list[Cell] = [""] * (len(table) * (len(names) - 1))
    times = time_columns(table)
    for column in shared:
        repeats = column.kind != "number" or column in times or is_uptime(column)
        cells = column.cells * len(names) if repeats else column.cells + blank
        stacked.append(replace(column, cells=cells))
    stacked.sort(key=lambda column: column.number)
    owners: list[Cell] = [name for name in names.values() for _ in table.lines]
    stacked.append(Column(table.columns[-1].number + 1, ("Well",), "text", owners))
    return replace(table, columns=stacked, lines=table.lines * len(names))


def _own_words(table: Table, fluid: str) -> list[str]:
    """Return what tells the columns of a fluid apart: the names in `North gas` and `South gas`."""
    columns = [c for c in table.value_columns if likely_columns(replace(table, columns=[c]), fluid)]
    names = []
    for column in columns:
        tokens = re.split(r"[\s_:,]+", _BRACKETS.sub("", " ".join(column.labels)))
        own = [x for x in tokens if x and not find_unit(x) and not set(words(x)) <= _FIELD_WORDS]
        common = [x for x in own if all(set(words(x)) <= header_words(c) for c in columns)]
        names.append(" ".join(x for x in own if x not in common))
    return sorted(filter(None, names), key=len, reverse=True)


def _is_volume(table: Table, group: dict[str, Column]) -> bool:
    """Return whether the columns of a group could hold production."""
    column = next(iter(group.values()))
    alone = replace(table, columns=[column])
    return not column.labels or any(likely_columns(alone, fluid) for fluid in FLUIDS)


def _split_headers(table: Table, chosen: list[str]) -> dict[Column, tuple[str, Header]]:
    """Return the well and the rest of the header of each column that belongs to a well."""
    parts: dict[Column, tuple[str, Header]] = {}
    headers = [column.labels for column in table.columns]
    times = time_columns(table)
    name = ""
    rest: Header = ()
    spans = False
    for column in table.value_columns:
        if column in times:
            continue
        if own := _well_name(column, chosen):
            pattern = rf"(?i)(?<![^\W_])(?:well[ _-]?)?{re.escape(own)}(?![^\W_])"
            labels = (re.sub(pattern, "", label, count=1) for label in column.labels)
            labels = (" ".join(re.sub(r"\(\)|\[]", "", x).split()).strip("_:-, ") for x in labels)
            labels = (label.replace("__", "_") for label in labels)
            # A merged cell, with the quantity or the well, is only above its first column.
            rest = tuple(filter(None, labels)) or rest
            name = own
            spans = own in column.labels
            parts[column] = name, rest
        elif spans and headers.count(column.labels) > 1:
            parts[column] = name, column.labels
    return parts


def _well_name(column: Column, chosen: list[str]) -> str | None:
    """Find a name such as `A-1`, `15/9-F-12`, `Well B` or one of `chosen` in a header."""
    if match := _ECLIPSE_WELL.match(column.name):
        others = (column.name[match.end() :].strip(":_ "), *column.labels[1:])
        for label in others:
            text = _BRACKETS.sub("", split_multiplier(label)[0]).strip()
            if text and not find_unit(text):
                return text
    for label in column.labels:
        text = split_multiplier(label)[0]
        text = _BRACKETS.sub(lambda found: "" if find_unit(found[0]) else found[0], text)
        for match in _NUMBERED.finditer(text):
            if not _NOT_A_WELL.fullmatch(fold(match[0])) and not find_unit(match[0]):
                before = text[: match.start()].split()[-1:]
                is_number = match[0].lstrip("#").isdecimal()
                if is_number and before and fold(before[0]) not in _FIELD_WORDS:
                    return f"{before[0]} {match[0]}"
                return match[0]
        if match := _CALLED_WELL.search(text):
            return match[0]
        for name in chosen:
            if match := re.search(rf"(?i)(?<![^\W_]){re.escape(name)}(?![^\W_])", text):
                return match[0]
    return None


def _quantity_key(column: Column) -> object:
    """Return what the columns of one quantity share. Volumes may differ in the size of the unit."""
    unit = column.unit
    if unit is not None and unit.kind != "pressure":
        unit = unit._replace(size=1.0, product=None)
    own = _plain_words(replace(column, labels=column.labels[:1]))
    return own | (_plain_words(column) & _QUANTITY_WORDS), unit


def _plain_words(column: Column) -> frozenset[str]:
    """Return the words of a header without those of its unit."""
    tokens = (token for label in column.labels for token in re.split(r"[\s_]", label))
    return frozenset(word for token in tokens if not find_unit(token) for word in words(token))


def _is_total_of(table: Table, column: Column, part: Column) -> bool:
    """Return whether `column` gives for the whole field what `part` gives for a well."""
    if column.kind != "number" or not column.name or infer_quantity(part) == "pressure":
        return False
    if not _plain_words(column) - _plain_words(part) <= _FIELD_WORDS:
        return False
    alone = [replace(table, columns=[c]) for c in (column, part)]
    roles = [{role for role in FLUIDS if likely_columns(t, role)} for t in alone]
    return bool(roles[0] & roles[1])


def _check_total(table: Table, total: Column, parts: list[Column]) -> None:
    """Warn if the field's column is not the sum of the columns of the wells."""
    remedy = f"to use them, give {argument('wells', 'all')}"
    if any(
        part.unit != total.unit or is_cumulative(part) != is_cumulative(total) for part in parts
    ):
        table.notes.append(f"{table.source}: the wells' columns are ignored for {total}; {remedy}")
        return
    whole, *each = (math.fsum(x for x in table.numbers(c) if x == x) for c in (total, *parts))
    if not math.isclose(whole, sum(each), rel_tol=0.01):
        table.notes.append(
            f"{table.source}: column {total} differs from the sum of the wells' columns, which are "
            f"ignored; {remedy}"
        )


def _stack(table: Table, group: dict[str, Column], wells: list[str]) -> Column:
    """Join the columns of one quantity, in the unit of the first of them."""
    first = next(iter(group.values()))
    cells: list[Cell] = []
    for well in wells:
        column = group.get(well)
        if column is None:
            cells += [""] * len(table)
            continue
        scale = column.unit.size / first.unit.size if column.unit and first.unit else 1.0
        cells += ["" if math.isnan(x) else x for x in (scale * table.numbers(column)).tolist()]
    return Column(first.number, first.labels or ("Production",), "number", cells)
