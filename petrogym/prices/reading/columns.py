"""Select the rows and the column of a table that form one price series."""

import re
from collections.abc import Sequence
from dataclasses import replace

from petrogym.common.errors import InputError, argument
from petrogym.common.words import UNIT, fold, vocabulary, words
from petrogym.prices.reading.curve_dates import EXPIRY, day_in
from petrogym.prices.reading.periods import with_periods_dated
from petrogym.tables import Column, Table
from petrogym.tables.cells import is_missing, text_of
from petrogym.tables.date_columns import date_cells
from petrogym.tables.table import list_some
from petrogym.units.price import PriceUnit, find_price_unit

_PRICE = vocabulary(
    "price prices preis prix precio preço prezzo prijs pris cena цена kurs cours koers value obs "
    "valor valeur valore wert close closing last settle settlement schluss schlusskurs zuletzt "
    "dernier clôture último cierre fechamento chiusura slot slotkoers siste senaste zamknięcie "
    "ostatnio px"
)
_OTHER_QUOTES = vocabulary(
    "open opening high low bid ask min max adj adjusted previous prev eröffnung eröffnungskurs "
    "erster hoch tief ouverture ouv haut bas apertura abertura máximo mínimo máxima mínima massimo "
    "hoog laag otwarcie najwyższy najniższy"
)
_NO_PRICE = vocabulary(
    "volume vol volumen volym wolumen umsatz change chg var variation variación variação return "
    "interest oi openint trades count id dividends splits hour"
)
SERIES = UNIT | vocabulary("series commodity product symbol ticker hub currency")


def pick_series(table: Table, name: str | None) -> tuple[Table, Column, str]:
    """Return the table reduced to one series, its price column, and a name that selects it.

    In a table with several series below one another, `name` is the name of a series, the name of
    a column, or "series: column".
    """
    table = with_periods_dated(table)
    series = ""
    if not table.date_columns:
        raise InputError(
            f"{table.source}: has no column of dates; add one, or list the prices as prices.values"
        )
    header = words(table.date_columns[0].name)
    if (EXPIRY.intersection(header) or header in (["contract"], ["contract", "month"])) and any(
        day_in(text_of(cell)) and not text_of(cell).endswith("-01")
        for cell in table.date_columns[0].cells
    ):
        raise InputError(
            f"{table.source}: is dated by expiry or by another day, not by the month of "
            "delivery; give a column 'Contract' with months such as 2027-03"
        )
    if name is not None and (labels := _series_columns(table)):
        for series, rest in ((name, ""), name.rpartition(":")[::2], ("", name)):
            if rows := _rows_named(labels, series):
                table = _select_rows(table, rows)
                name = rest.strip() or None
                break
    if labels := _series_columns(table):
        names = dict.fromkeys(map(text_of, max(labels, key=_distinct).cells))
        listed = list_some([f"{each!r:.50}" for each in names])
        remedy = f"give {argument('column')} the name of one: {listed}"
        raise InputError(f"{table.source}: holds several series; {remedy}")
    column = table.choose(name, _likely_prices(table))
    if column not in table.value_columns:
        table.choose(None, [])  # raises an error that lists the choices
    if name is None and (others := list_some([str(c) for c in _plausible(table) if c != column])):
        table.notes.append(f"{table.source}: {column} was read as the price, and not {others}")
    label = ": ".join(filter(None, [series, column.name or str(column.number)]))
    table = _with_own_dates(table, column)
    return table, next(c for c in table.columns if c.number == column.number), label


def _likely_prices(table: Table) -> list[Column]:
    """Return the closing price of market quotes, or else all columns that could be prices."""
    found = _plausible(table)
    named = [c for c in found if _PRICE & set(words(c.name)) or header_unit(c)]
    return named if len(named) == 1 and _PRICE.issuperset(words(named[0].name)) else found


def header_unit(column: Column, beside: Sequence[str] = ()) -> PriceUnit | None:
    """Find the price unit in one header cell, or spread over several and the texts `beside`."""
    texts = [*column.labels, *beside]
    if units := set(filter(None, map(find_price_unit, texts))):
        return units.pop() if len(units) == 1 else None
    return find_price_unit(" / ".join(text.strip("()[]") for text in texts))


def price_unit(table: Table, column: Column) -> PriceUnit | None:
    """Find the price unit in the header, or else in a title line.

    A title is ignored if the header has a unit of another kind, such as $/tonne.
    """
    signs = {sign for cell in column.cells for sign in re.findall(r"[A-Z]*[€$£]", text_of(cell))}
    beside = [*_constant_texts(table), *signs]
    if unit := header_unit(column, beside):
        return unit
    if any(re.search(r"[/€$£]|\bper\b", text) for text in (*column.labels, *beside)):
        return None
    if len(titled := set(filter(None, map(find_price_unit, table.titles)))) != 1:
        return None
    table.notes.append(f"{table.source}: the unit, {(unit := titled.pop())}, is from a title line")
    return unit


def _constant_texts(table: Table) -> list[str]:
    """Return the text of the columns that are the same in every row, such as `Currency`."""
    return [text_of(c.cells[0]) for c in table.columns if c.kind == "text" and _distinct(c) == 1]


def is_price_column(column: Column) -> bool:
    """Return whether a column of numbers could hold prices, unlike volumes or changes."""
    if header_unit(column):
        return "change" not in words(column.name)
    is_other = _NO_PRICE & set(words(column.name)) or "%" in column.name
    return not is_other and not (column.time_words and len(words(column.name)) == 1)


def _plausible(table: Table) -> list[Column]:
    """Return the columns that could be prices, without opening, high or low quotes if possible."""
    prices = list(filter(is_price_column, table.value_columns))
    return [c for c in prices if _OTHER_QUOTES.isdisjoint(words(c.name))] or prices


def _distinct(column: Column) -> int:
    """Count the distinct cells of a column."""
    return len(set(column.cells))


def _series_columns(table: Table) -> list[Column]:
    """Return the text columns that say which series a row belongs to."""
    dates = date_cells(table.date_columns)
    repeats = len(dates) - len(set(dates))

    def separates(column: Column) -> bool:
        if any(map(is_missing, column.cells)) or re.match(r"\d+:\d\d", text_of(column.cells[0])):
            return False
        if SERIES.intersection(words(column.name)):
            return True
        return len(set(zip(dates, column.cells, strict=True))) - len(set(dates)) > repeats / 4

    texts = [c for c in table.columns if c.kind == "text" and c not in table.date_columns]
    return [column for column in texts if _distinct(column) > 1 and separates(column)]


def _rows_named(columns: list[Column], name: str) -> list[int]:
    """Return the rows of the series with this name, or else with all of its words."""
    wanted = set(re.findall(r"\w+", fold(name)))
    for exactly in (True, False) if wanted else ():
        for column in columns:
            texts = {cell: fold(text_of(cell)) for cell in set(column.cells)}
            hits = {
                cell
                for cell, text in texts.items()
                if (text == fold(name) if exactly else wanted <= set(re.findall(r"\w+", text)))
            }
            if hits:
                return [row for row, cell in enumerate(column.cells) if cell in hits]
    return []


def _select_rows(table: Table, rows: Sequence[int]) -> Table:
    """Return a table with only these rows."""
    columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in table.columns]
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def _with_own_dates(table: Table, column: Column) -> Table:
    """Use the nearest date column to the left if each series has one, and drop empty rows."""
    dated = [c for c in table.columns if c.kind == "date" and c.number < column.number]
    if dated[1:] and any(dated[0].number < c.number < dated[-1].number for c in _plausible(table)):
        table.notes[:] = [note for note in table.notes if "gave the dates" not in note]
        table = replace(table, columns=[dated[-1], column])
    pairs = enumerate(zip(date_cells(table.date_columns), column.cells, strict=True))
    return _select_rows(table, [row for row, pair in pairs if not all(map(is_missing, pair))])
