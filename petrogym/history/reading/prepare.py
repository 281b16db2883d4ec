"""Reducing a user's table to the rows and columns of the history that is to be fitted."""

from dataclasses import replace

from petrogym.common.errors import InputError
from petrogym.common.words import vocabulary, words
from petrogym.history.reading.columns import (
    FLUIDS,
    INJECTED,
    injection_columns,
    is_uptime,
    likely_columns,
)
from petrogym.history.reading.quarters import with_dated_quarters
from petrogym.history.reading.timeline import choose_column, time_columns
from petrogym.history.reading.wells import (
    WELL,
    Names,
    naming_columns,
    relabel,
    select_rows,
)
from petrogym.history.reading.wide import to_long
from petrogym.tables import Column, Table
from petrogym.tables.cells import Cell, is_missing, text_of
from petrogym.tables.quantities import header_words
from petrogym.units.multipliers import title_multiplier

_SODIR = """
    prfInformationCarrier prfNpdidInformationCarrier prfYear prfMonth prfPrdOilNetMillSm3
    prfPrdGasNetBillSm3 prfPrdNGLNetMillSm3 prfPrdCondensateNetMillSm3 prfPrdOeNetMillSm3
    prfPrdProducedWaterInFieldMillSm3 prfPrdOilGrossMillSm3 prfPrdGasGrossBillSm3
    prfPrdCondensateGrossMillSm3 prfPrdOeGrossMillSm3
"""
_NSTA = {
    "periodyr": "Year",
    "periodmnth": "Month",
    "oilprodm3": "Oil (m3)",
    "agasproksm": "Associated gas (kSm3)",
    "dgasproksm": "Dry gas (kSm3)",
    "watprodvol": "Water (m3)",
}
_CODED_HEADERS = {name.lower(): name for name in _SODIR.split()} | _NSTA
_PRODUCT_HEADERS = vocabulary("product fluid phase commodity stream substance produkt producto")
_KIND_HEADERS = vocabulary("type kind flow role activity status typ tipo")
_INJECTOR = INJECTED | vocabulary("injector injecting gi wi")


def prepare_table(
    table: Table,
    fluid: str,
    column: str | int | None = None,
    field: Names = None,
    wells: Names = None,
    uptime_column: str | int | None = None,
    injection_column: str | int | None = None,
) -> Table:
    """Return the chosen field and wells, with one row for each well and time.

    `fluid` is "gas" or "oil", and `column` is its column if the user named one. The other
    arguments are those of `fit_history`.
    """
    table = _split_products(with_dated_quarters(_with_plain_headers(table)))
    if not naming_columns(table, WELL) and (column is None or wells is not None):
        by_field = wells is None and all(c.kind != "text" for c in table.columns)
        long = to_long(table, fluid, field if by_field else wells)
        if long is not table:
            wells = None
            field = None if by_field else field
        table = long
    table = select_rows(table, fluid, field, wells)
    table = _split_injectors(table, "gas" if fluid == "gas" else "water")
    uptimes = [c for c in table.columns if is_uptime(c) and c not in time_columns(table)]
    table = _choose(table, uptime_column, uptimes, "uptime_column", "uptime")
    injected = injection_columns(table)
    table = _choose(table, injection_column, injected, "injection_column", "gas injected")
    for title in filter(title_multiplier, table.titles):
        table.notes.append(
            f"{table.source}: the multiplier in the title {title!r:.60} is ignored; "
            "the units of the columns must include it"
        )
    _ = table.date_columns  # each copy of the table repeats the note on its dates
    table.notes[:] = dict.fromkeys(table.notes)
    return table


def _with_plain_headers(table: Table) -> Table:
    """Spell out the coded headers of public databases, in any letter case."""
    columns = [
        replace(c, labels=(_CODED_HEADERS[c.name.lower()], *c.labels[1:]))
        if c.name.lower() in _CODED_HEADERS
        else c
        for c in table.columns
    ]
    return table if columns == table.columns else replace(table, columns=columns)


def _choose(
    table: Table, name: str | int | None, found: list[Column], key: str, label: str
) -> Table:
    """Drop the `found` columns, except the one that the user named, which gets the `label`."""
    if name is None:
        return table
    chosen = None if name == "none" else choose_column(table, name, found, key)
    table = replace(table, columns=[c for c in table.columns if c is chosen or c not in found])
    return table if chosen is None else relabel(table, chosen, (*chosen.labels, label))


def _only(column: Column, rows: list[bool]) -> list[Cell]:
    """Return the cells of a column, emptied outside `rows`."""
    return [cell if kept else "" for cell, kept in zip(column.cells, rows, strict=True)]


def _split_products(table: Table) -> Table:
    """Turn the columns `Product` and `Volume` into one column for each product."""
    fluids = frozenset().union(*FLUIDS.values())
    for products in table.columns:
        if products.kind != "text" or not header_words(products) & _PRODUCT_HEADERS:
            continue
        names = list(dict.fromkeys(text_of(c) for c in products.cells if not is_missing(c)))
        volumes = [c for c in likely_columns(table, "gas") if not header_words(c) & fluids]
        if len(names) < 2 or len(volumes) != 1 or not fluids & set(words(" ".join(names))):
            continue
        if len(names) > 20:
            raise InputError(f"{table.source}: column {products} has over 20 products; keep fewer")
        units = [c for c in table.columns if c.kind == "text" and c.name.lower() in ("unit", "uom")]
        labels = tuple(label for label in volumes[0].labels if label != "(several units)")
        columns = [c for c in table.columns if c not in (products, *volumes, *units)]
        for number, name in enumerate(names, table.columns[-1].number + 1):
            rows = [text_of(cell) == name for cell in products.cells]
            own = {text_of(cell) for c in units for cell in _only(c, rows)} - {""}
            header = (f"{name} {labels[0]}", *labels[1:], *(own if len(own) == 1 else ()))
            columns.append(Column(number, header, "number", _only(volumes[0], rows)))
        return replace(table, columns=columns)
    return table


def _split_injectors(table: Table, fluid: str) -> Table:
    """Move the volumes of rows that are marked as injection to a column of their own."""
    volumes = likely_columns(table, fluid)
    if len(volumes) != 1 or any(header_words(c) & INJECTED for c in table.value_columns):
        return table
    for kinds in table.columns:
        if kinds.kind != "text" or not header_words(kinds) & _KIND_HEADERS:
            continue
        marks = {cell for cell in set(kinds.cells) if _INJECTOR & set(words(text_of(cell)))}
        rows = [cell in marks for cell in kinds.cells]
        cells = _only(volumes[0], rows)
        if all(rows) or all(map(is_missing, cells)):
            continue
        produced = replace(volumes[0], cells=_only(volumes[0], [not row for row in rows]))
        labels = (f"Injected {produced.name}", *produced.labels[1:], fluid)
        injected = Column(table.columns[-1].number + 1, labels, "number", cells)
        columns = [produced if c is volumes[0] else c for c in table.columns]
        return replace(table, columns=[*columns, injected])
    return table
